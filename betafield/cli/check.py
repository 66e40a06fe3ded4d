"""``betafield check``."""

import argparse
import functools

from betafield.cli import options
from betafield.cli.exits import Exit
from betafield.views.text import warn

#: A problem holds its analysis at the mean, which the summary and the warnings share.
KEPT_PROBLEMS = 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    options.add_cluster(parser)


def execute(arguments: argparse.Namespace) -> Exit:
    study = options.chosen_study(arguments)
    problem_of = functools.lru_cache(KEPT_PROBLEMS)(study.problem)
    study.check(problem_of)

    from betafield.analyses.trial import trial_runs
    from betafield.models.runs import running_here
    from betafield.views.cautions import study_warnings
    from betafield.views.summary import study_summary

    make = functools.partial(trial_runs, study, options.chosen_cluster(arguments))
    with running_here(study.model, arguments.allow_commands, make) as runs:
        print(study_summary(study, runs.values(), problem_of))
    warn(study_warnings(study, problem_of))
    return Exit.DONE
