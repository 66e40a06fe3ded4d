"""Run a model where its surrogate is in doubt, until P_f is known well enough, or cannot be vouched for."""

import functools
import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from betafield.arrays import Floats
from betafield.errors import ModelError
from betafield.reliability.first_order.margin import OutOfBudgetError
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import Problem
from betafield.reliability.results import Estimate, Status
from betafield.reliability.surrogate.reach import why_not
from betafield.reliability.surrogate.survey import (
    FLOOR,
    Runs,
    Survey,
    audit,
    final_masses,
    first_points,
    leads,
    looks,
    survey,
)

#: The look around comes once the surrogate's error is down to this share, and so tells how far out to look.
LOOK_AT = 0.5
#: It lies beyond any plane that could hide this share of the probability.
HIDDEN = 0.05
#: Halvings of the steepest step from safe to failed. A continuous margin's gap falls by 64, and must fall by 8.
HALVINGS, CONTINUOUS = 6, 1 / 8
#: A surrogate can also settle on a step. That is tested where a typical margin is lost within 1 / STEEP deviations.
STEEP = 2.0
#: So many of the first runs have a twin this near. A margin is noisy if they differ by this share of a typical one.
TWINS, NEAR, NOISY = 2, 1e-4, 0.01
#: The most runs of earlier checks that a later one learns from: the algebra grows with their cube.
MOST_INHERITED = 250


@dataclass(frozen=True)
class Aim:
    """Stop at a 95% error of ``tolerance``, or where the interval is clear of the probability ``against``.

    ``cov`` is that of the last sample, which asks only the surrogate.
    """

    tolerance: float
    batch: int
    budget: int
    against: float = math.nan
    cov: float = 0.012


class _Declined(Exception):
    """Carries the reason."""


class Learner:
    """The runs of one problem. Each gives the margins of all checks, so later checks go on from earlier ones."""

    def __init__(self, problem: Problem, pool: Pool, seed: int) -> None:
        self.problem, self.pool, self.seed = problem, pool, seed
        self._random = np.flatnonzero(problem.space.std)
        self._u, self._branches = np.empty((0, self._random.size)), np.empty((0, 0))
        #: Batches of runs so far, for which a large enough cluster takes one run's time each.
        self.rounds = self._made = 0
        #: By branch, the largest difference between twin runs.
        self.noise = np.empty(0)

    def estimate(self, check: int, aim: Aim) -> Estimate:
        """P_f of ``check``. Its ``evaluations`` are the runs that it added."""
        if reason := why_not(self.problem):
            return Estimate(status=Status.NOT_APPLICABLE, reason=reason)
        before = self._made
        try:
            found = _Lesson(self, check, aim).learn()
        except _Declined as reason:
            found = Estimate(status=Status.NOT_CONVERGED, reason=str(reason))
        except ModelError as error:
            found = Estimate(status=Status.MODEL_ERROR, reason=str(error))
        return replace(found, evaluations=self._made - before)

    def known(self, check: int) -> Runs:
        """Earlier runs: the first ones, which lie all around, and those nearest to this check's limit."""
        joint = self.problem.joint(check)
        branches, joint = self._branches[joint.rows], joint.among(joint.rows)
        nearness = np.abs(joint.margin(branches / _typical(branches)))
        nearness[: MOST_INHERITED // 4] = 0
        kept = np.sort(np.argsort(nearness, kind="stable")[:MOST_INHERITED])
        return Runs(self._u[kept], branches[:, kept], joint)

    def run(self, points: Floats) -> Floats:
        """The (branches, points) of a batch, side by side on the workers."""
        branches = self._ask(points)
        self._u, self._branches = np.vstack([self._u, points]), np.hstack([self._branches, branches])
        return branches

    def begin(self, budget: int) -> int:
        """Make the first runs unless they are made, and say how many. No surrogate learns from their twins."""
        if len(self._u):
            return 0
        points = first_points(self._random.size, self.seed)
        if len(points) + TWINS > budget:
            raise OutOfBudgetError
        branches = self._ask(np.vstack([points, points[:TWINS] + NEAR]))
        self._u, self._branches = points, branches[:, :-TWINS]
        with np.errstate(invalid="ignore"):
            self.noise = np.fmax.reduce(np.abs(branches[:, -TWINS:] - branches[:, :TWINS]), axis=1, initial=0)
        return len(points) + TWINS

    def _ask(self, points: Floats) -> Floats:
        u = np.zeros((self.problem.space.size, len(points)))
        u[self._random] = points.T
        self.rounds, self._made = self.rounds + 1, self._made + len(points)
        return np.column_stack(self.pool.map(_branches, list(self.problem.space.to_physical(u).T)))


def _branches(problem: Problem, x: Floats) -> Floats:
    return problem.branches(x[:, None])[:, 0]


def _sizes(g: Floats) -> Floats:
    return np.abs(g[np.isfinite(g) & (g != 0)])


def _typical(branches: Floats) -> Floats:
    """The size of each, as a column."""
    return np.array([[np.median(sizes) if sizes.size else 1.0] for sizes in map(_sizes, branches)])


def _as_tally(compute: Callable[[], Any], _: Problem, __: int) -> Tally:
    with threadpool_limits(1):  # sums must not depend on the number of threads
        found = compute()
    return {str(at): np.asarray(part) for at, part in enumerate(found if isinstance(found, tuple) else [found])}


class _Lesson:
    """The learning of one check."""

    def __init__(self, learner: Learner, check: int, aim: Aim) -> None:
        self.learner, self.check, self.aim, self.seed = learner, check, aim, learner.seed
        self.rows, self.left, self.looked = learner.problem.joint(check).rows, aim.budget, 0.0

    def _begin(self) -> None:
        self.left -= self.learner.begin(self.left)
        self.u, self.branches, self.joint = self.learner.known(self.check)
        self.size, self.units = self.u.shape[1], _typical(self.branches)

    @property
    def g(self) -> Floats:
        """The margins, in the user's units."""
        return self.joint.margin(self.branches)

    @property
    def runs(self) -> Runs:
        """Infinite margins keep their sign, and pass the others by no more than the surrogate can follow."""
        branches = self.branches / self.units
        most = 2 * np.abs(branches).max(axis=1, keepdims=True, initial=1.0, where=np.isfinite(branches))
        return Runs(self.u, np.clip(branches, -most, most), self.joint)

    def learn(self) -> Estimate:
        last: Survey | None = None
        try:
            self._begin()
            if _sizes(self.g).size < 3:
                cause = "most of the first runs gave no margin, or one of zero; check the model"
                return Estimate(status=Status.UNDEFINED_MARGIN, reason=cause)
            noise = self.learner.noise[self.rows]
            if (noisy := noise[noise > NOISY * self.units[:, 0]]).size:
                raise _rough(noisy[0], NEAR * math.sqrt(self.size))
            is_audited, next_test = False, len(self.g) + 40 + 10 * self.size
            while True:
                last = Survey(*self._saved(survey, last, self.seed, self.aim.batch))
                if last.error <= LOOK_AT and self._look_around(last):
                    is_audited = False
                    continue
                is_known = self.looked > 0 and self._is_known(last.masses, last)
                if is_known and not is_audited:
                    last = Survey(*self._saved(audit, last, self.seed, _plane(last, HIDDEN)))
                elif is_known:
                    (masses,) = self._saved(final_masses, last, self.seed, self.aim.cov)
                    if self._is_known(masses, last):
                        self._refuse_a_step(STEEP)
                        return self._result(masses, last)
                is_audited = is_known
                if len(self.g) >= next_test and not is_known:
                    next_test = 2 * len(self.g)
                    self._refuse_a_step()
                else:
                    self._run(last.points)
        except OutOfBudgetError:
            return self._unfinished(last)

    def _run(self, points: Floats) -> Floats:
        if not self.left:
            raise OutOfBudgetError
        whole, points = len(points), points[: self.left]
        self.left -= len(points)
        branches = self.learner.run(points)[self.rows]
        self.u, self.branches = np.vstack([self.u, points]), np.hstack([self.branches, branches])
        if len(points) < whole:
            raise OutOfBudgetError
        return self.joint.margin(branches)

    def _saved(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """``function`` of the runs, as a saved total: a resumed run then asks for the same points on any processor."""
        asked = repr((self.check, self.aim.batch, self.aim.cov)).encode()
        digest = hashlib.sha256(self.u.tobytes() + asked).hexdigest()[:16]
        task = functools.partial(_as_tally, functools.partial(function, self.runs, *arguments))
        tally = self.learner.pool.fold(f"active-{function.__name__}-{digest}", task, range(1))
        return [tally[str(at)] for at in range(len(tally))]

    def _look_around(self, last: Survey) -> bool:
        """Whether a look was due. In more dimensions it lies farther out, where a point tells of more directions."""
        plane = _plane(last, HIDDEN)
        radius = min(plane * min(1 + 0.06 * self.size, 1.4), max(plane + 0.5, 8.0))
        if self.looked > radius - 0.5:
            return False
        (points,) = self._saved(looks, last, self.seed, radius)
        surprised = len(points) and ((self._run(points) <= 0) != last.survival).any()
        if len(points) and not surprised:
            (onward,) = self._saved(leads, last, radius)
            surprised = len(onward) and ((self._run(onward) <= 0) != last.survival).any()
        # A region that was missed may have fellows, so the look is repeated once that one is known.
        self.looked = 0.0 if surprised else radius
        return bool(len(points))

    def _is_known(self, masses: Floats, last: Survey) -> bool:
        found = last._replace(masses=masses)
        if found.scale > FLOOR and not ((self.g <= 0) != last.survival).any() and not np.isnan(self.g).any():
            return False  # only a run that is in the event shows that there is one
        lower, upper = _bounds(masses, bool(last.survival))
        is_clear = found.error <= LOOK_AT and (upper < self.aim.against or lower > self.aim.against)
        return is_clear or found.error <= self.aim.tolerance

    def _refuse_a_step(self, steeper_than: float = 0.0) -> None:
        """Decline if the margin does not pass through zero between the steepest pair of a safe and a failed run."""
        runs = self.runs
        safe, failed = np.flatnonzero(runs.g > 0), np.flatnonzero(runs.g <= 0)
        if not (safe.size and failed.size):
            return
        slopes = (runs.g[safe, None] - runs.g[failed]) / np.maximum(cdist(self.u[safe], self.u[failed]), 1e-12)
        if slopes.max() <= steeper_than:
            return
        first, second = np.unravel_index(slopes.argmax(), slopes.shape)
        ends = [int(safe[first]), int(failed[second])]
        gap = runs.g[ends[0]] - runs.g[ends[1]]
        for _ in range(HALVINGS):
            if np.isnan(g := self._run(self.u[ends].mean(axis=0)[None])[0]):
                return
            ends[int(g <= 0)] = len(self.g) - 1
            if np.subtract(*self.runs.g[ends]) <= CONTINUOUS * gap:
                return
        raise _rough(np.subtract(*self.g[ends]), float(np.linalg.norm(np.subtract(*self.u[ends]))))

    def _result(self, masses: Floats, last: Survey) -> Estimate:
        probability, loss, gain, unknown, spread = masses.tolist()
        survival = bool(last.survival)
        lower, upper = _bounds(masses, survival)
        reason = f"a surrogate on {len(self.g)} runs"
        if failed := int(np.isnan(self.g).sum()):
            reason += f", of which {failed} gave no margin: the bounds count the points around those both ways"
        if unknown > self.aim.tolerance * max(probability, FLOOR):
            return Estimate(pf_lower=lower, pf_upper=upper, status=Status.UNDEFINED_MARGIN, reason=reason)
        probability = probability if probability > FLOOR else 0.0
        beta, deviation = -float(special.ndtri(probability)), math.hypot(spread, (loss + gain) / 2 / 1.96)
        pf = 1 - probability if survival else probability
        counts = len(self.g), int((self.g <= 0).sum())
        return Estimate(-beta if survival else beta, pf, deviation, lower, upper, *counts, reason=reason)

    def _unfinished(self, last: Survey | None) -> Estimate:
        """Without the look around there is no interval, since a verdict might lean on it."""
        reason = f"{self.aim.budget} runs were too few for a surrogate"
        if last is not None and self.looked and last.counts[1] == len(self.g) and last.error <= LOOK_AT:
            (masses,) = self._saved(final_masses, last, self.seed, self.aim.cov)
            if (found := self._result(masses, last)).status == Status.OK:
                reason = f"{found.reason}, too few for the tolerance; raise max_evaluations"
                return replace(found, status=Status.BUDGET_EXHAUSTED, reason=reason)
        pf = float(abs(last.survival - last.masses[0])) if last and last.masses[0] > FLOOR else math.nan
        reason += " to vouch for any interval; raise max_evaluations"
        return Estimate(-float(special.ndtri(pf)), pf, status=Status.BUDGET_EXHAUSTED, reason=reason)


def _rough(difference: float, distance: float) -> _Declined:
    return _Declined(
        f"the margin jumps or is noisy: it differs by {difference:.3g} between two runs that are {distance:.1g} "
        "deviations apart; print more digits, tighten the solver's tolerance, or use auto"
    )


def _plane(last: Survey, share: float) -> float:
    """The distance of a plane beyond which lies this ``share`` of the probability."""
    return -float(special.ndtri(share * min(last.scale, 0.5)))


def _bounds(masses: Floats, survival: bool) -> tuple[float, float]:
    """The 95% interval of P_f. The surrogate's error and the sampling error are independent."""
    probability, loss, gain, unknown, spread = masses.tolist()
    lower = max(probability - math.hypot(loss, 1.96 * spread), 0.0) if probability > FLOOR else 0.0
    upper = min(max(probability + math.hypot(gain, 1.96 * spread) + unknown, FLOOR), 1.0)
    return (1 - upper, 1 - lower) if survival else (lower, upper)
