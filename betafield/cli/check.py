"""``betafield check``."""

import argparse

from betafield.cli import options
from betafield.cli.exits import Exit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    study = options.chosen_study(arguments)
    study.check()

    from betafield.views.summary import study_summary

    print(study_summary(study))
    return Exit.DONE
