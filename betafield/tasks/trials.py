"""A study at other values of its parameters, on one group of cells: the tasks of a design.

Requests and answers are plain data, so that they can be kept as JSON. A check with no answer gets NaN.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from betafield.errors import ModelError, StudyError
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem
from betafield.reliability.results import Estimate, Status
from betafield.study.study import Study
from betafield.tasks.job import Job
from betafield.tasks.stages import run_stage

Answer = dict[str, Any]
#: The parameters, the group, and a method's name or else pairs of a check and a point of standard normal space.
Request = tuple[dict[str, Any], int, str | list[tuple[int, list[float]]]]
#: Of the margin's slope at a design point, in standard deviations.
_STEP = 1e-3
#: A branch that does not govern is taken to lie at most so many standard deviations beyond the design point.
_FAR = 10.0


def run_trials(job: Job, requests: Sequence[Request]) -> list[Answer]:
    """The answer to each request. One that the study refuses has a ``fault``."""
    answers = []
    for values, group, asked in requests:
        try:
            study = job.study.with_parameters(**values)
            problem = study.problem(group)
            found = _estimates(study, group, problem, asked) if isinstance(asked, str) else _margins(problem, asked)
            answers.append({**found, "amounts": problem.amounts()})
        except StudyError as error:
            answers.append({"fault": str(StudyError(error.key, error.cause))})
        except ModelError as error:
            answers.append({"fault": str(error)})
    return answers


def _margins(problem: Problem, points: Sequence[tuple[int, Sequence[float]]]) -> Answer:
    """At each point, the branches of its check's margin that are in series."""
    margins = [[math.inf]] * len(points)  # a point of another space tells nothing here
    if own := [at for at, (_, u) in enumerate(points) if len(u) == problem.space.size]:
        branches = problem.branches(problem.space.to_physical(np.array([points[at][1] for at in own]).T))
        for at, column in zip(own, branches.T, strict=True):
            margins[at] = problem.joint(points[at][0]).in_series(column[:, None])[:, 0].tolist()
    return {"margins": margins, "evaluations": len(points)}


def _estimates(study: Study, group: int, problem: Problem, method: str) -> Answer:
    study, pool = study.with_method(method), Pool(problem)
    rows = run_stage(study, group, method, lambda: pool, {})
    checks = [plain(row.estimate) | _design_point(problem, check, row.estimate) for check, row in enumerate(rows)]
    return {"checks": checks, "evaluations": sum(row.estimate.evaluations for row in rows) + 4 * len(rows)}


def plain(found: Estimate) -> Answer:
    """What a design needs of an estimate."""
    numbers = {name: float(getattr(found, name)) for name in ("beta", "pf_upper")}
    return numbers | {"status": int(found.status), "reason": found.reason}


def _design_point(problem: Problem, check: int, found: Estimate) -> Answer:
    """Its direction, and what each branch of the margin loses in one standard deviation, in its own unit."""
    if found.status != Status.OK or "alpha" not in found.fields or not math.isfinite(found.beta):
        return {}
    alpha = np.nan_to_num(np.asarray(found.fields["alpha"].values, float))
    points = [(check, (found.beta + k * _STEP) * alpha) for k in (-2, -1, 1, 2)]
    farther, nearer, past, beyond = np.array(_margins(problem, points)["margins"])
    with np.errstate(invalid="ignore", divide="ignore"):
        # On the safe side, since a margin may jump where the structure collapses.
        slopes = np.fmax(np.abs(farther - nearer) / _STEP, nearer / _FAR)
        # But there a model's own min may show another response, in a smaller unit.
        through_zero = (past < 0) & (np.abs(beyond / past - 2) < 0.5)
        slopes = np.where(through_zero, np.fmax(slopes, (past - beyond) / _STEP), slopes)
    return {"alpha": alpha.tolist(), "slope": np.where((slopes > 0) & (slopes < math.inf), slopes, 1.0).tolist()}
