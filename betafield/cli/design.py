"""``betafield design``."""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from betafield.cli import options
from betafield.cli.exits import Exit
from betafield.errors import StudyError
from betafield.reliability.table import METHODS
from betafield.schema import tidy
from betafield.views.progress import ProgressBar
from betafield.views.text import warn

if TYPE_CHECKING:
    from betafield.study.study import Study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    parser.add_argument("--method", choices=METHODS, help="default: the study's first method")
    many = parser.add_argument_group("by the study's design entry")
    many.add_argument("--json", metavar="FILE", help="write the parameters, the objective and the rest here")
    many.add_argument("--out", metavar="STORE", help="the design's results (default: STUDY_designed.zarr)")
    many.add_argument("--study-out", metavar="FILE", help="the designed study (default: STUDY_designed.yaml)")
    many.add_argument("--overwrite", action="store_true", help="replace those even if no design wrote them")
    one = parser.add_argument_group("or one parameter, in each cell")
    one.add_argument("--vary", action="append", type=tidy, metavar="NAME", help="the parameter to find")
    one.add_argument("--between", action="append", nargs=2, type=float, metavar=("LO", "HI"), help="its range")
    options.add_cluster(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    if bool(arguments.vary) != bool(arguments.between):
        raise StudyError("--between" if arguments.vary else "--vary", "this is required: give --vary with --between")
    if len(set(arguments.vary or ())) > 1:
        raise StudyError("--vary", "this finds one parameter; for several, give the study a design entry")
    study = options.chosen_study(arguments)
    return _one_parameter(study, arguments) if arguments.vary else _by_its_entry(study, arguments)


def _one_parameter(study: "Study", arguments: argparse.Namespace) -> Exit:
    for name in ("json", "out", "study_out"):
        if getattr(arguments, name):
            raise StudyError("--" + name.replace("_", "-"), "this goes with the study's design entry, not with --vary")

    from betafield.analyses.design.crossings import design, design_study
    from betafield.views.design import design_lines, design_warnings

    vary = arguments.vary[0]
    scan = design_study(study, vary, arguments.between[-1], arguments.method)
    with ProgressBar(search=True) as progress:
        designs = design(scan, vary, options.chosen_cluster(arguments), progress)
    for found in designs:
        print(*design_lines(scan, vary, found), sep="\n")
    warn(design_warnings(designs))
    if any(found.fault for found in designs):
        return Exit.SOME_NOT_OK
    met = all(found.crossings and all(one.is_met for one in found.crossings) for found in designs)
    return Exit.DONE if met else Exit.CHECK_FAILED


def _by_its_entry(study: "Study", arguments: argparse.Namespace) -> Exit:
    from betafield.analyses.design.space import Space

    space = Space(study)

    from betafield.analyses.design.optimum import optimum
    from betafield.analyses.verdict import Verdict
    from betafield.views.cautions import stored_warnings
    from betafield.views.optimum import (
        check_record_replaceable,
        check_replaceable,
        designed_file,
        optimum_lines,
        optimum_warnings,
    )
    from betafield.views.saving import check_target, save

    beside = Path(arguments.json).parent if arguments.json and "://" not in arguments.json else Path()
    stem = f"{beside / Path(arguments.study).stem}_designed"
    out, file = arguments.out or f"{stem}.zarr", arguments.study_out or f"{stem}.yaml"
    for target in filter(None, (file, arguments.json)):
        check_target(target)
        if Path(target).resolve() == Path(arguments.study).resolve():
            raise StudyError("", "this would be written over the study itself; name another file", target)
    if arguments.json and Path(arguments.json).resolve() == Path(file).resolve():
        raise StudyError("--json", "the designed study goes to this file; name another")
    if not arguments.overwrite:
        check_replaceable(file)
        if arguments.json:
            check_record_replaceable(arguments.json)
    with ProgressBar(search=True) as progress:
        found = optimum(space, out, options.chosen_cluster(arguments), arguments.method, arguments.overwrite, progress)
    save(file, designed_file(found))
    if arguments.json:
        save(arguments.json, json.dumps(found.record, indent=1, ensure_ascii=False) + "\n")
    print(f"The designed study is in {file}, and its results are in {out}", file=sys.stderr)
    print(*optimum_lines(found.record, found.result), sep="\n")
    warn([*optimum_warnings(found.record), *stored_warnings(found.result)])
    if found.record["outcome"] == "no beta" or Verdict.of(found.result).faulty:
        return Exit.SOME_NOT_OK
    return Exit.DONE if found.record["outcome"] in ("met", "fitted") else Exit.CHECK_FAILED
