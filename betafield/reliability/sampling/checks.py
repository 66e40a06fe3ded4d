"""The rare-event samplers take a problem's checks one by one. This is what they do for each."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from betafield.errors import ModelError
from betafield.reliability.first_order.defaults import SYSTEM_REQUEST
from betafield.reliability.first_order.search import find_modes, spread
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem
from betafield.reliability.results import CannotFail, Estimate, Search, Status
from betafield.reliability.sampling.averages import noted
from betafield.reliability.sampling.crude import counted
from betafield.reliability.sampling.events import Event, Probe, affordable
from betafield.reliability.sampling.planning import Plan, plan
from betafield.reliability.sampling.streams import Stream


@dataclass(frozen=True)
class Start:
    """One check: a few crude samples, the event that they show to be the rarer, and the plan if one was wanted."""

    glance: Estimate
    event: Event
    plan: Plan | None
    evaluations: int

    def never_hit(self) -> Estimate:
        """The result when nothing could find the event."""
        if self.event.survival:
            return noted(self.glance, "no safe point was found")
        reason = "no failing point was found: P_f is zero or very small, or failure is confined to a small region"
        return Estimate(pf_upper=self.glance.pf_upper, status=Status.NOT_CONVERGED, reason=reason)


def each_check(
    problem: Problem,
    pool: Pool,
    seed: int,
    sample: Callable[[Start], Estimate],
    explore: bool = True,
    planned: bool = True,
    checks: Sequence[int] | None = None,
) -> list[Estimate]:
    """``sample`` of each of ``checks``, or of all. A model that raises spoils only the check that it was asked for."""
    checks = range(problem.checks) if checks is None else checks
    if not problem.space.std.any():
        return pool.map(_certain, checks)
    searches = find_modes(problem, pool, SYSTEM_REQUEST) if planned else None
    twin = _twins(pool, searches, checks) if searches else {check: check for check in checks}
    items = [(check, searches[check] if searches else None) for check in checks if twin[check] == check]
    starts = pool.once(
        f"sampling starts {seed} {explore} {planned} {[check for check, _ in items]}",
        lambda: spread(problem, pool, functools.partial(_start, seed=seed, explore=explore), items),
    )
    estimates = {}
    for (check, _), start in zip(items, starts, strict=True):
        try:
            estimates[check] = start if isinstance(start, Estimate) else noted(sample(start), "", start.evaluations)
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
    problem: Problem, item: tuple[int, Search | None], seed: int, explore: bool, pool: Pool | None = None
) -> Start | Estimate:
    check, search = item
    samples = affordable(problem, 1 / 64, 50, 1000)
    try:
        x = problem.space.to_physical(Stream(seed, "glance", 0).normals(problem.space.size, samples))
        failures, undefined = map(np.count_nonzero, problem.classify(check, x))
        glance = counted({"failures": np.array([failures]), "undefined": np.array([undefined])}, 0, samples)
        if undefined:
            return glance
        event = Event(check, survival=bool(2 * failures > samples))
        if search is None:
            return Start(glance, event, None, samples)
        if isinstance(search, CannotFail) and not failures:
            proof = "the model proves that this limit cannot be reached"
            return Estimate(np.inf, 0.0, 0.0, 0.0, 0.0, evaluations=samples + search.evaluations, reason=proof)
        planned = plan(Probe(problem, event, pool), search, seed, explore)
    except ModelError as error:
        return Estimate(status=Status.MODEL_ERROR, reason=str(error))
    return Start(glance, event, planned, samples + search.evaluations + planned.evaluations)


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
