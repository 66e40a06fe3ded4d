"""Probes: a model's margins at a few points. They show a change that no hash can see, as in a file that it reads."""

import math
import os
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from betafield.errors import ModelError, StudyError
from betafield.study.study import Study
from betafield.tasks.job import Job

MOST_GROUPS = 16
#: Those of the first group.
FIRST_PROBES = 4
_PROCESS = uuid.uuid4().hex


@dataclass(frozen=True)
class Probe:
    """The ``margins`` of some ``checks`` of a group at the point ``x``; None if unknown, or if the model raised."""

    group: int
    checks: list[int]
    x: list[float]
    margins: list[float] | None = None
    error: str = ""


def plan_probes(study: Study) -> list[Probe]:
    """Two opposite points some three deviations out, in a spread of groups; in the first, two near the middle too."""
    probes: list[Probe] = []
    for group in _spread(study.grid.groups, MOST_GROUPS):
        try:
            problem = study.problem(group)
        except StudyError:  # these cells get a status of their own
            continue
        checks, index = _spread(problem.checks, 4 * len(study.limits)), np.arange(problem.space.size)
        uneven = (index + 1) * math.sqrt(2) % 1  # so that changes to two variables do not cancel
        rays = [(-1.0) ** index * (3 - uneven / 2), *([] if probes else [0.2 + uneven])]
        points = problem.space.to_physical(np.stack([sign * ray for ray in rays for sign in (1, -1)], axis=1))
        probes += [Probe(group, checks, x) for x in points.T.tolist()]
    return probes


def _spread(count: int, most: int) -> list[int]:
    positions: list[int] = np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()
    return positions


def take_probes(job: Job, probes: Sequence[Probe]) -> list[Probe]:
    """``probes`` with the margins that the model gives now."""
    taken = []
    for probe in probes:
        try:
            # A problem of its own, since one that has run may remember this point.
            margins = job.study.problem(probe.group).margins(np.array(probe.x, float)[:, None])
            taken.append(replace(probe, margins=margins[probe.checks, 0].tolist(), error=""))
        except (ModelError, StudyError) as error:
            taken.append(replace(probe, margins=None, error=str(error)))
    return taken


def code_here(job: Job) -> tuple[str, str]:
    """Which process this is, and the digest of the model's code in it."""
    return f"{_PROCESS} {os.getpid()}", job.study.model.code_digest()
