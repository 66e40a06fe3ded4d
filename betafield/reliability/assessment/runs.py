"""Subset simulation of one question: independent runs of particles along a pilot's stages, over whole histories."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from betafield.reliability.assessment.history import History, Point, Question
from betafield.reliability.assessment.particles import (
    Aim,
    Particles,
    Path,
    evidence_first,
    failure_first,
    retraced,
)
from betafield.reliability.assessment.ratios import Ratio, stopped_short, summed
from betafield.reliability.first_order.margin import OutOfBudgetError
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.results import Estimate, Status
from betafield.reliability.sampling.averages import UNPREPARED, Goal, noted
from betafield.reliability.sampling.rounds import Sampler
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.sampling.subset import LEAST_RUNS

#: The longer path from wide samples is taken only if it finds so many times the probability.
MISLED = 1.5
#: What a stage adds to variance / P^2 of one particle, roughly.
_STAGE_VARIANCE = 3.0
NEVER_FAILED = Estimate(status=Status.NOT_CONVERGED, reason="no failing point was found")


@dataclass(frozen=True)
class Route:
    """The path to failure; and that to the condition alone, if the first does not lead through it."""

    question: Question
    failure: Path
    condition: Path | None
    log_unit: float
    point: Point


def _better(aim: Aim, stream: Stream, count: int) -> Path | None:
    near, far = evidence_first(aim, stream, count), failure_first(aim, stream, count)
    return far if far and (not near or far.log_probability > near.log_probability + math.log(MISLED)) else near


def _route(seed: int, count: int, budget: int, history: History, question: Question) -> tuple[Route | Estimate, int]:
    aim = Aim(history, question.limit, question.failing, question.standing, budget)
    given, stream = Aim(history, question.limit, (), question.standing), Stream(seed, "route", 0)
    try:
        if not (failure := _better(aim, stream, count)):
            return NEVER_FAILED, aim.evaluations
        worst = aim.margins(aim.failing, u := failure.cloud.u).argmin(axis=0)
        given.budget = budget - aim.evaluations
        condition = _better(given, stream, count) if aim.is_conditional else None
    except OutOfBudgetError:
        return UNPREPARED, aim.evaluations + given.evaluations
    step = aim.failing[likeliest := int(np.bincount(worst).argmax())]
    u = u[:, worst == likeliest]
    centre = np.vstack([u[: history.size], aim.draws(u).get(step, np.zeros((history.renewed, u.shape[1])))]).mean(
        axis=1
    )
    log_unit = condition.log_probability if condition else 0.0
    if condition and condition.spread == failure.spread == 1:
        condition = None
    route = Route(question, _light(failure), condition and _light(condition), log_unit, Point(centre, step))
    return route, aim.evaluations + given.evaluations


def _light(path: Path) -> Path:
    return replace(path, cloud=Particles(*(part[..., :0] for part in path.cloud)))


def _run(route: Route, seed: int, count: int, history: History, block: int, _: int) -> Tally:
    limit, question, stream = route.question.limit, route.question, Stream(seed, "subset", block)
    aim, given = Aim(history, limit, question.failing, question.standing), Aim(history, limit, (), question.standing)
    logs, undefined = retraced(aim, stream, count, route.failure.spread, route.failure.stages)
    log_given = logs[route.failure.conditioned]
    if route.condition:
        log_given = retraced(given, stream, count, route.condition.spread, route.condition.stages)[0][-1]
    fails, condition = np.exp(np.array([[logs[-1]], [log_given]]) - route.log_unit)
    sums = summed(fails, np.maximum(condition - fails, 0), condition, undefined * fails, np.zeros(1))
    return {"sums": sums, "evaluations": np.array(aim.evaluations + given.evaluations, np.int64)}


def subset_runs(
    pool: Pool, question: Question, seed: int, goal: Goal, usual: int, count: int | None
) -> tuple[Estimate, Point | None]:
    """Runs of ``count`` particles until ``goal`` is met; by default, so large that the fewest runs about meet it."""
    history: History = pool.subject
    pilot = functools.partial(_route, seed, count or usual, goal.evaluations // 2)
    route, spent = pool.once(f"route {question} {pilot.args}", lambda: pool.map(pilot, [question])[0])
    if isinstance(route, Estimate):
        return replace(route, evaluations=spent), None
    stages = [stage for path in (route.failure, route.condition) if path for stage in path.stages]
    count = count or int(np.clip(_STAGE_VARIANCE * len(stages) / (LEAST_RUNS * goal.cov**2), usual / 6, usual))
    each = history.evidence_runs + history.runs(question.failing) + history.runs(question.standing)
    most = (goal.evaluations - spent) // (count * each * (3 + sum(len(stage.moves) for stage in stages)))
    if most < 2:
        return replace(UNPREPARED, evaluations=spent), None

    def needed(tally: Tally, runs: int) -> float:
        ratio = Ratio.of(tally["sums"], runs)
        return 0.0 if ratio.is_undefined else goal.terms or max(runs * (ratio.cov / goal.cov) ** 2, LEAST_RUNS)

    # Another budget gives other stages, whose runs must not join a saved total.
    name = f"runs-{question.limit}-{question.step}-{question.period.name}-{count}-{route.failure.log_probability!r}"
    sampler = Sampler(name, functools.partial(_run, route, seed, count), 1)
    tally, runs = sampler.run(pool, goal.terms or LEAST_RUNS, min(most, goal.terms or most), needed)
    estimate = Ratio.of(tally["sums"], runs).estimate(int(tally["evaluations"]), runs * count)
    estimate = stopped_short(estimate, goal.cov) if runs < needed(tally, runs) else estimate
    note = f"subset simulation on {len(route.failure.stages)} levels"
    return noted(estimate, note, spent + int(tally["evaluations"])), route.point
