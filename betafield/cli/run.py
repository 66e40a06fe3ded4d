"""``betafield run``."""

import argparse
import sys

from betafield.cli import options
from betafield.cli.exits import Exit
from betafield.views.progress import ProgressBar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    options.add_store(parser)
    options.add_cluster(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    study = options.chosen_study(arguments)
    study.check()

    from betafield.analyses.sweep import sweep
    from betafield.analyses.verdict import MISSED, NOT_SHOWN, Verdict
    from betafield.views.table import open_for_table, result_table

    out = options.chosen_store(arguments, arguments.study)
    with ProgressBar() as progress:
        sweep(study, out, options.chosen_cluster(arguments), overwrite=arguments.overwrite, progress=progress)
    print(f"Results are in {out}", file=sys.stderr)
    result = open_for_table(out)
    print(result_table(result))
    verdict = Verdict.of(result)
    if verdict.faulty:
        return Exit.SOME_NOT_OK
    return Exit.CHECK_FAILED if verdict.count(MISSED) or verdict.count(NOT_SHOWN) else Exit.DONE
