"""``betafield run``."""

import argparse
import sys

from betafield.cli import options
from betafield.cli.exits import Exit
from betafield.views.progress import ProgressBar
from betafield.views.text import warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    options.add_store(parser)
    parser.add_argument("--keep-runs", action="store_true", help="start afresh, but use the saved runs of the model")
    parser.add_argument("--retry-failed", action="store_true", help="the same, and make failed runs again")
    options.add_cluster(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    study = options.chosen_study(arguments)
    study.check()

    from betafield.analyses.sweep import sweep
    from betafield.analyses.verdict import Verdict
    from betafield.views.cautions import stored_warnings
    from betafield.views.showing import print_table
    from betafield.views.table import open_for_table

    out = options.chosen_store(arguments, arguments.study)
    warn(early := study.doubts(study.problem()))  # before the wait
    with ProgressBar() as progress:
        afresh = {name: getattr(arguments, name) for name in ("overwrite", "keep_runs", "retry_failed")}
        sweep(study, out, options.chosen_cluster(arguments), **afresh, progress=progress)
    print(f"Results are in {out}", file=sys.stderr)
    result = open_for_table(out)
    print_table(result)
    warn(line for line in stored_warnings(result) if line not in early)
    verdict = Verdict.of(result)
    if verdict.faulty:
        return Exit.SOME_NOT_OK
    return Exit.DONE if verdict.all_met else Exit.CHECK_FAILED
