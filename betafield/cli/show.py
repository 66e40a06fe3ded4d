"""``betafield show``."""

import argparse

from betafield.cli.exits import Exit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a folder or URL that a run has written")
    parser.add_argument("--all", action="store_true", help="print every cell of a large sweep")


def execute(arguments: argparse.Namespace) -> Exit:
    from betafield.views.table import MOST_CELLS, open_for_table, result_table

    print(result_table(open_for_table(arguments.store), None if arguments.all else MOST_CELLS))
    return Exit.DONE
