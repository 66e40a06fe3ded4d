"""``betafield export``."""

import argparse
import sys

from betafield.cli.exits import Exit
from betafield.cli.targets import add_store_and_file, chosen_file

SUFFIXES = (".csv", ".xlsx")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_and_file(parser, SUFFIXES)
    parser.add_argument("--runs", action="store_true", help="write the saved runs of a costly model, not the results")


def execute(arguments: argparse.Namespace) -> Exit:
    file = chosen_file(arguments, SUFFIXES, "_runs" * arguments.runs)

    from betafield.views.export import as_csv, as_xlsx
    from betafield.views.saving import save

    what = arguments.store, arguments.runs
    content, left_out = (as_csv(*what), []) if file.lower().endswith(".csv") else as_xlsx(*what)
    save(file, content)
    for name in left_out:
        print(
            f"The sheet '{name}' has too many rows for Excel and is left out; betafield.open reads it.", file=sys.stderr
        )
    print(f"Wrote {file}", file=sys.stderr)
    return Exit.DONE
