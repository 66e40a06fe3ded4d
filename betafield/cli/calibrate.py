"""``betafield calibrate``."""

import argparse
import sys
from pathlib import Path

from betafield.cli import options
from betafield.cli.exits import Exit
from betafield.errors import StudyError
from betafield.views.progress import ProgressBar
from betafield.views.text import warn

_HEADING = "# Written by betafield calibrate, which replaces it. A study includes it under model.damage."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("survey", metavar="SURVEY", help="a YAML or JSON file of surveyed dents")
    parser.add_argument(
        "--damage",
        type=Path,
        metavar="FILE",
        help="the file with the estimate, for a study to include (default: NAME_damage.yaml here, for "
        "NAME_survey.yaml); NAME_ridge.yaml, with the whole ridge, is written beside it",
    )
    options.add_store(parser)
    options.add_cluster(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    from betafield.study.survey import load_survey

    survey = load_survey(arguments.survey)
    file = arguments.damage or Path(f"{Path(arguments.survey).stem.removesuffix('_survey')}_damage.yaml")
    _check_replaceable(file)
    ridge = file.with_stem(f"{file.stem.removesuffix('_damage')}_ridge")
    _check_replaceable(ridge)
    warn(survey.table_doubts)  # before the wait

    from betafield.analyses.calibrate import fit
    from betafield.store.reader import open_store
    from betafield.views.calibration import calibration_report, damage_file
    from betafield.views.saving import save

    out = options.chosen_store(arguments, arguments.survey)
    with ProgressBar() as progress:
        fit(survey, out, options.chosen_cluster(arguments), overwrite=arguments.overwrite, progress=progress)
    print(f"Results are in {out}", file=sys.stderr)
    result = open_store(out)
    print(calibration_report(result))
    if result.estimate.isnull().any():
        state = "left as an earlier run wrote them" if file.exists() else "not written"
        print(f"\nThere is no estimate, so {file} and {ridge} are {state}.")
        return Exit.CHECK_FAILED
    save(file, damage_file(result, _HEADING, "damage"))
    save(ridge, damage_file(result, _HEADING, "ridge"))
    print(f"\nTo use the whole ridge and the surveyed dents, write under a study's model.damage:\n  include: {ridge}")
    print(f"To take the estimate as certain instead, which can understate P_f:\n  include: {file}")
    return Exit.DONE


def _check_replaceable(file: Path) -> None:
    try:
        if not file.parent.is_dir():
            raise StudyError("", "its folder does not exist", str(file))
        if file.exists() and not (file.is_file() and file.read_bytes().startswith(_HEADING.encode())):
            raise StudyError("", "calibrate did not write this file; move it, or choose another --damage", str(file))
    except OSError as error:
        raise StudyError("", f"cannot be read: {error.strerror}", str(file)) from None
