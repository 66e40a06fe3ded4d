"""``betafield design``."""

import argparse

from betafield.cli import options
from betafield.cli.exits import Exit
from betafield.reliability.table import METHODS
from betafield.schema import tidy
from betafield.views.progress import ProgressBar
from betafield.views.text import warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    parser.add_argument("--vary", required=True, type=tidy, metavar="NAME", help="the parameter to find")
    parser.add_argument("--between", required=True, nargs=2, type=float, metavar=("LO", "HI"), help="its range")
    parser.add_argument("--method", choices=METHODS, help="default: the study's first method")
    options.add_cluster(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    study = options.chosen_study(arguments)

    from betafield.analyses.design import design, design_study
    from betafield.views.design import design_lines, design_warnings

    scan = design_study(study, arguments.vary, arguments.between, arguments.method)
    with ProgressBar() as progress:
        designs = design(scan, arguments.vary, options.chosen_cluster(arguments), progress)
    for found in designs:
        print(*design_lines(scan, arguments.vary, found), sep="\n")
    warn(design_warnings(designs))
    if any(found.fault for found in designs):
        return Exit.SOME_NOT_OK
    met = all(found.crossings and all(one.is_met for one in found.crossings) for found in designs)
    return Exit.DONE if met else Exit.CHECK_FAILED
