"""The one run that ``check`` makes of a program, at the mean values."""

from collections.abc import Sequence

from betafield.cluster.choice import Cluster
from betafield.errors import ModelError
from betafield.models.runs import Call, Run
from betafield.study.study import Study


def trial_runs(study: Study, cluster: Cluster, calls: Sequence[Call]) -> list[Run]:
    """The runs, made on a worker if a scheduler is chosen, and otherwise here. One that fails is an error."""
    from betafield.cluster.connection import connect, scheduler_of
    from betafield.tasks.job import Job
    from betafield.tasks.runs import make_runs

    if scheduler_of(cluster):
        with connect(cluster) as window:
            runs, _ = window.call(make_runs, Job.of(study), calls)
    else:
        runs, _ = make_runs(Job.of(study), calls)
    for run in runs:
        if run.error:
            output = f"\nIts last output:\n{run.output}" * bool(run.output)
            raise ModelError(f"the run at the mean values failed: {run.failure}{output}")
    return runs
