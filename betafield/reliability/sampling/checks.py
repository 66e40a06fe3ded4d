"""The rare-event samplers take a problem's checks one by one. This is what they do for each."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from betafield.errors import ModelError
from betafield.reliability.first_order.defaults import SYSTEM_REQUEST
from betafield.reliability.first_order.margin import OutOfBudgetError
from betafield.reliability.first_order.search import find_modes, spread
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem
from betafield.reliability.results import CannotFail, Estimate, Search, Status
from betafield.reliability.sampling.averages import UNPREPARED, Goal, noted
from betafield.reliability.sampling.crude import counted
from betafield.reliability.sampling.events import UNLIMITED, Event, Probe, affordable
from betafield.reliability.sampling.planning import Plan, plan
from betafield.reliability.sampling.streams import Stream

#: Of a budget that the user sets, the search for design points may take this share, and needs this much.
SEARCH_SHARE, LEAST_FOR_A_SEARCH = 1 / 3, 50


@dataclass(frozen=True)
class Start:
    """One check: a few crude samples, the event that they show to be the rarer, and the plan if one was wanted."""

    glance: Estimate
    event: Event
    plan: Plan | None
    evaluations: int

    @property
    def always_fails(self) -> bool:
        """Whether every crude sample failed."""
        return self.glance.failures == self.glance.samples

    def finished(self, estimate: Estimate) -> Estimate:
        """``estimate`` with all its evaluations. Where survival is too rare to weigh, the crude P_f of 1 stands."""
        if self.always_fails and estimate.status == Status.NOT_CONVERGED:
            estimate = noted(replace(self.glance, evaluations=estimate.evaluations), "every crude sample failed")
        return noted(estimate, "", self.evaluations)

    def never_hit(self) -> Estimate:
        """The result when nothing could find the event."""
        if self.event.survival:
            return noted(replace(self.glance, evaluations=0), "no safe point was found")
        reason = "no failing point was found: P_f is zero or very small, or failure is confined to a small region"
        return Estimate(pf_upper=self.glance.pf_upper, status=Status.NOT_CONVERGED, reason=reason)


def each_check(
    problem: Problem,
    pool: Pool,
    seed: int,
    goal: Goal,
    sample: Callable[[Start], Estimate],
    explore: bool = True,
    planned: bool = True,
    checks: Sequence[int] | None = None,
) -> list[Estimate]:
    """``sample`` of each of ``checks``, or of all. A model that raises spoils only the check that it was asked for."""
    checks = range(problem.checks) if checks is None else checks
    if not problem.space.std.any():
        return pool.map(_certain, checks)
    budget = goal.evaluations if goal.capped else UNLIMITED
    if planned and budget < LEAST_FOR_A_SEARCH:
        return [UNPREPARED for _ in checks]
    request = replace(SYSTEM_REQUEST, max_evaluations=int(SEARCH_SHARE * budget) if goal.capped else None)
    searches = find_modes(problem, pool, request) if planned else None
    twin = _twins(pool, searches, checks) if searches else {check: check for check in checks}
    items = [(check, searches[check] if searches else None) for check in checks if twin[check] == check]
    starts = pool.once(
        f"sampling starts {seed} {explore} {planned} {budget} {[check for check, _ in items]}",
        lambda: spread(problem, pool, functools.partial(_start, seed=seed, explore=explore, budget=budget), items),
    )
    estimates = {}
    for (check, _), start in zip(items, starts, strict=True):
        try:
            estimates[check] = start if isinstance(start, Estimate) else start.finished(sample(start))
        except ModelError as error:
            estimates[check] = Estimate(status=Status.MODEL_ERROR, reason=str(error))
    return [estimates[twin[check]] for check in checks]


def _certain(problem: Problem, check: int) -> Estimate:
    fails, undefined = problem.classify(check, problem.space.mean[:, None])
    if undefined[0]:
        return Estimate(evaluations=1, status=Status.UNDEFINED_MARGIN, reason="the margin is undefined (NaN)")
    pf = float(fails[0])
    return Estimate(-np.inf if pf else np.inf, pf, 0.0, pf, pf, evaluations=1, reason="nothing is random")


def _start(
    problem: Problem, item: tuple[int, Search | None], seed: int, explore: bool, budget: int, pool: Pool | None = None
) -> Start | Estimate:
    check, search = item
    samples = min(affordable(problem, 1 / 64, 50, 1000), budget // 8)
    try:
        x = problem.space.to_physical(Stream(seed, "glance", 0).normals(problem.space.size, samples))
        failures, undefined = map(np.count_nonzero, problem.classify(check, x))
        glance = counted({"failures": np.array([failures]), "undefined": np.array([undefined])}, 0, samples)
        if undefined:
            return noted(glance, "", search.evaluations if search else 0)
        event = Event(check, survival=bool(2 * failures > samples))
        if search is None:
            return Start(glance, event, None, samples)
        if isinstance(search, CannotFail) and not failures:
            proof = "the model proves that this limit cannot be reached"
            return Estimate(np.inf, 0.0, 0.0, 0.0, 0.0, evaluations=samples + search.evaluations, reason=proof)
        spent = samples + search.evaluations
        probe = Probe(problem, event, pool, budget - spent)
        planned = plan(probe, search, seed, explore)
    except OutOfBudgetError:
        return replace(UNPREPARED, evaluations=spent + probe.evaluations)
    except ModelError as error:
        return Estimate(status=Status.MODEL_ERROR, reason=str(error))
    return Start(glance, event, planned, spent + planned.evaluations)


def _twins(pool: Pool, searches: Sequence[Search], checks: Sequence[int]) -> dict[int, int]:
    """For each check, the first with the same proven modes and the same margins around them.

    A sweep of allowable displacements repeats the collapse check in every cell, and one estimate serves them all.
    """
    alike: dict[bytes, list[int]] = {}
    for check in checks:
        if searches[check].certified and searches[check].modes:
            alike.setdefault(b"".join(mode.point.tobytes() for mode in searches[check].modes), []).append(check)
    repeated = [(modes, check) for modes, group in alike.items() if len(group) > 1 for check in group]
    prints = pool.map(_fingerprint, [(check, searches[check].modes[0].point) for _, check in repeated])
    first: dict[tuple[bytes, bytes], int] = {}
    twin = {check: check for check in checks}
    for (modes, check), margins in zip(repeated, prints, strict=True):
        twin[check] = first.setdefault((modes, margins), check)
    return twin


def _fingerprint(problem: Problem, item: tuple[int, np.ndarray]) -> bytes:
    check, point = item
    u = np.nan_to_num(point, posinf=0, neginf=0)[:, None] * np.linspace(0, 1.5, 32)
    u += Stream(0, "twins", 0).normals(*u.shape)
    return problem.margin(check, problem.space.to_physical(u)).astype(np.float32).tobytes()
