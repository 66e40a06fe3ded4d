"""The unit of work of a costly model: its runs, and nothing of any method."""

from collections.abc import Sequence

from betafield.models.runs import Call, Run, RunSpec
from betafield.tasks.job import Job


def make_runs(job: Job, calls: Sequence[Call]) -> tuple[list[Run], dict[str, str]]:
    """As ``RunSpec.make_runs``."""
    model = job.study.model
    assert isinstance(model, RunSpec)
    return model.make_runs(calls)
