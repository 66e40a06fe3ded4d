"""``betafield warm``."""

import argparse

from betafield.analyses.warm import warm
from betafield.cli.exits import Exit
from betafield.views.progress import ProgressBar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("models", nargs="*", metavar="MODEL", help="a model's type, such as truss (default: all)")
    parser.add_argument(
        "--portable", action="store_true", help="for other processors too, as an image or a shared installation needs"
    )


def execute(arguments: argparse.Namespace) -> Exit:
    with ProgressBar() as progress:
        folder = warm(arguments.models, arguments.portable, progress)
    print(f"The kernels are in {folder}")
    return Exit.DONE
