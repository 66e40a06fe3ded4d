"""``betafield show``."""

import argparse

from betafield.cli.exits import Exit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a folder or URL that run, calibrate or verify has written")
    parser.add_argument("--all", action="store_true", help="print every cell of a large sweep")


def execute(arguments: argparse.Namespace) -> Exit:
    from betafield.views.showing import print_store

    print_store(arguments.store, everything=arguments.all)
    return Exit.DONE
