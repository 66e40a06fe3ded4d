"""The one run that ``check`` makes of a program, at the mean values."""

import contextlib
from collections.abc import Iterator, Sequence

from betafield.cluster.choice import Cluster
from betafield.errors import ModelError
from betafield.models.runs import Call, Run, RunSpec, require_leave, running, starts_programs
from betafield.study.study import Study


@contextlib.contextmanager
def trial_runs(study: Study, cluster: Cluster) -> Iterator[dict[Call, Run]]:
    """Let the study's program run in this block, and gather the runs. The first that fails is an error.

    They are made on a worker if a scheduler is chosen, and otherwise here.
    """
    require_leave(study.model, cluster.allow_commands, study.file)
    made: dict[Call, Run] = {}

    def runner(calls: Sequence[Call]) -> list[Run]:
        for call in calls:
            if call not in made:
                made[call] = run = _make(study, cluster, call)
                if run.error:
                    output = f"\nIts last output:\n{run.output}" * bool(run.output)
                    raise ModelError(f"the run at the mean values failed: {run.failure}{output}")
        return [made[call] for call in calls]

    with running(runner if starts_programs(study.model) else None):
        yield made


def _make(study: Study, cluster: Cluster, call: Call) -> Run:
    from betafield.cluster.connection import connect, scheduler_of
    from betafield.tasks.job import Job
    from betafield.tasks.runs import make_runs

    assert isinstance(study.model, RunSpec)
    if not scheduler_of(cluster):
        return study.model.make_runs([call])[0][0]
    with connect(cluster) as window:
        return window.call(make_runs, Job.of(study), [call])[0][0]
