"""``betafield report``."""

import argparse
import sys

from betafield.cli.exits import Exit
from betafield.cli.targets import add_store_and_file, chosen_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_and_file(parser, (".html",))


def execute(arguments: argparse.Namespace) -> Exit:
    file = chosen_file(arguments, (".html", ".htm"))

    from betafield.store.reader import heading_of
    from betafield.views.saving import save

    heading_of(arguments.store)  # refuses a study file, which could be drawn but has no results

    from betafield.views.pictures.subject import Source
    from betafield.views.report.document import report

    save(file, report(Source(arguments.store)))
    print(f"Wrote {file}", file=sys.stderr)
    return Exit.DONE
