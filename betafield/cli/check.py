"""``betafield check``."""

import argparse

from betafield.cli import options
from betafield.cli.exits import Exit
from betafield.views.text import warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    study = options.chosen_study(arguments)
    study.check()

    from betafield.views.cautions import study_warnings
    from betafield.views.summary import study_summary

    print(study_summary(study))
    warn(study_warnings(study))
    return Exit.DONE
