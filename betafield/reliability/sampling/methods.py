"""Importance, subset and directional sampling of one check, each with its safeguards."""

import math
from dataclasses import dataclass

from betafield.reliability.first_order.search import spread
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem
from betafield.reliability.results import Estimate, Status
from betafield.reliability.sampling import directional, subset
from betafield.reliability.sampling.averages import Goal, noted, withdrawn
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

    def importance(self, start: Start) -> Estimate:
        """Samples from the planned mixture."""
        plan = start.plan
        if plan is None or plan.forecast is None:
            return start.never_hit()
        name = f"{self.name}-weights"
        average = weighted_samples(self.problem, start.event, plan.forecast, self.seed, self.goal.cov, name)
        estimate = average.estimate(self.pool, self.goal)
        if estimate.status in (Status.OK, Status.BUDGET_EXHAUSTED):
            if not plan.complete:
                return withdrawn(estimate, "there are more failure regions than could be located; use subset or mc")
            if plan.forecast.relative_variance > estimate.samples:
                reason = "subset simulation found failures where these samples seldom go; allow more, or use auto"
                return withdrawn(estimate, reason)
        return noted(estimate, f"importance sampling at {plan.described()}")

    def subset(self, start: Start, samples: int | None, level_probability: float) -> Estimate:
        """Runs on levels from a pilot of their own size."""
        item = (start.event, self.seed, samples or subset.usual_samples(self.problem), level_probability)
        ladder, evaluations = spread(self.problem, self.pool, _climb, [item])[0]
        return noted(self.subset_on(start, ladder), "", evaluations)

    def subset_on(self, start: Start, ladder: Ladder) -> Estimate:
        """Runs on given levels."""
        if not ladder.cloud.size:
            if start.plan and start.plan.forecast:
                return withdrawn(Estimate(), "the margin does not lead to the failure region; use importance or auto")
            return start.never_hit()
        estimate = subset.runs(start.event, ladder, self.seed, f"{self.name}-runs").estimate(self.pool, self.goal)
        return _cross_checked(noted(estimate, f"subset simulation on {len(ladder.levels) + 1} levels"), start)

    def directional(self, start: Start) -> Estimate:
        """Rays in uniformly random directions."""
        if start.plan and not start.plan.forecast and not (start.plan.ladder and start.plan.ladder.cloud.size):
            return start.never_hit()
        shells, evaluations = spread(self.problem, self.pool, _shells, [(start.event, self.seed)])[0]
        estimate = directional.directions(self.problem, start.event, shells, self.seed).estimate(self.pool, self.goal)
        return _cross_checked(noted(estimate, "", evaluations), start)


def _climb(problem: Problem, item: tuple[Event, int, int, float], pool: Pool | None = None) -> tuple[Ladder, int]:
    event, seed, samples, level_probability = item
    probe = Probe(problem, event, pool)
    return subset.climb(probe, Stream(seed, "levels", 0), samples, level_probability), probe.evaluations


def _shells(problem: Problem, item: tuple[Event, int], pool: Pool | None = None) -> tuple[int, int]:
    probe = Probe(problem, item[0], pool)
    return directional.shells_needed(probe, Stream(item[1], "shells", 0)), probe.evaluations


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
