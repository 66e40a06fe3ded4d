"""Importance, subset and directional sampling of one check, each with its safeguards."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from betafield.reliability.first_order.margin import OutOfBudgetError
from betafield.reliability.first_order.search import spread
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem
from betafield.reliability.results import Estimate, Status
from betafield.reliability.sampling import directional, subset
from betafield.reliability.sampling.averages import UNPREPARED, Goal, noted, withdrawn
from betafield.reliability.sampling.checks import Start
from betafield.reliability.sampling.events import Event, Probe
from betafield.reliability.sampling.importance import weighted_samples
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.sampling.subset import Ladder

#: Two estimates this many standard errors apart contradict each other.
CONTRADICTION = 4.5


@dataclass(frozen=True)
class Job:
    """One method's run on one problem. ``name`` keeps its saved totals apart from those of other methods."""

    problem: Problem
    pool: Pool
    seed: int
    goal: Goal
    name: str

    @property
    def _remedy(self) -> str:
        return "raise max_evaluations, or " * self.goal.capped + "use subset or mc"

    def importance(self, start: Start) -> Estimate:
        """Samples from the planned mixture."""
        plan = start.plan
        if plan is None or plan.forecast is None:
            return start.never_hit()
        name = f"{self.name}-weights"
        average = weighted_samples(self.problem, start.event, plan.forecast, self.seed, self.goal.cov, name)
        estimate = average.estimate(self.pool, self.goal.after(start.evaluations))
        if estimate.status == Status.UNDEFINED_MARGIN and not plan.complete:
            estimate = replace(estimate, pf_lower=math.nan, pf_upper=math.nan, reason="the margin is undefined (NaN)")
        if estimate.status in (Status.OK, Status.BUDGET_EXHAUSTED):
            if not plan.complete:
                return withdrawn(estimate, "there are more failure regions than could be located; " + self._remedy)
            if plan.forecast.relative_variance > estimate.samples:
                reason = "subset simulation found failures where these samples seldom go; allow more, or use auto"
                return withdrawn(estimate, reason)
        return noted(estimate, f"importance sampling at {plan.described()}")

    def subset(self, start: Start, samples: int | None, level_probability: float) -> Estimate:
        """Runs on levels from a pilot of their own size."""
        climb = functools.partial(_climb, self.seed, samples, level_probability)
        return self._after_pilot(start, climb, self.subset_on)

    def subset_on(self, start: Start, ladder: Ladder) -> Estimate:
        """Runs on given levels."""
        if not ladder.cloud.size:
            if start.plan and start.plan.forecast:
                return withdrawn(Estimate(), "the margin does not lead to the failure region; use importance or auto")
            return start.never_hit()
        estimate = subset.runs(start.event, ladder, self.seed, f"{self.name}-runs").estimate(
            self.pool, self.goal.after(start.evaluations)
        )
        return _cross_checked(noted(estimate, f"subset simulation on {len(ladder.levels) + 1} levels"), start)

    def directional(self, start: Start) -> Estimate:
        """Rays in uniformly random directions."""
        if start.plan and not start.plan.forecast and not (start.plan.ladder and start.plan.ladder.cloud.size):
            return start.never_hit()
        return self._after_pilot(start, functools.partial(_shells, self.seed), self._directions)

    def _directions(self, start: Start, shells: int) -> Estimate:
        if start.always_fails and shells == directional.MOST_SHELLS:  # no ray will get out
            return start.never_hit()
        average = directional.directions(self.problem, start.event, shells, self.seed)
        return _cross_checked(average.estimate(self.pool, self.goal.after(start.evaluations)), start)

    def _after_pilot(
        self, start: Start, pilot: Callable[[Probe], Any], sample: Callable[[Start, Any], Estimate]
    ) -> Estimate:
        """``sample`` on what ``pilot`` finds, both within what is left of the budget."""
        item = (pilot, start.event, self.goal.evaluations - start.evaluations)
        found, spent = spread(self.problem, self.pool, _run_pilot, [item])[0]
        estimate = UNPREPARED if found is None else sample(replace(start, evaluations=start.evaluations + spent), found)
        return noted(estimate, "", spent)


def _run_pilot(
    problem: Problem, item: tuple[Callable[[Probe], Any], Event, int], pool: Pool | None = None
) -> tuple[Any, int]:
    pilot, event, budget = item
    probe = Probe(problem, event, pool, budget)
    try:
        return pilot(probe), probe.evaluations
    except OutOfBudgetError:
        return None, probe.evaluations


def _climb(seed: int, samples: int | None, level_probability: float, probe: Probe) -> Ladder:
    return subset.climb(probe, Stream(seed, "levels", 0), samples or subset.usual_samples(probe), level_probability)


def _shells(seed: int, probe: Probe) -> int:
    return directional.shells_needed(probe, Stream(seed, "shells", 0))


def _cross_checked(estimate: Estimate, start: Start) -> Estimate:
    """A sampler that misses a region comes out low with a small error; the plan's own pilot may know better."""
    forecast = start.plan.forecast if start.plan else None
    if forecast is None or math.isnan(estimate.pf):
        return estimate
    ours, theirs = 1 - estimate.pf if start.event.survival else estimate.pf, math.exp(forecast.log_probability)
    # The pilot's error is taken on the logarithm, so that a noisy pilot still exposes an estimate far too low.
    if theirs * math.exp(-CONTRADICTION * forecast.cov) > ours + CONTRADICTION * estimate.pf_std + 1e-15 * estimate.pf:
        reason = (
            f"this gave {ours:.2g}, but importance sampling gives about {theirs:.2g}: a region was missed; use auto"
        )
        return withdrawn(estimate, reason)
    return estimate
