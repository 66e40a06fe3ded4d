"""The cheapest sound way to a target cov, chosen check by check."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from betafield.reliability.pool import Tally, add
from betafield.reliability.results import Estimate, Status
from betafield.reliability.sampling import crude
from betafield.reliability.sampling.averages import noted, withdrawn
from betafield.reliability.sampling.checks import Start, each_check
from betafield.reliability.sampling.events import UNLIMITED, affordable, block_within
from betafield.reliability.sampling.methods import Job
from betafield.reliability.sampling.subset import Ladder
from betafield.reliability.surrogate.options import BATCH, MOST_RUNS
from betafield.reliability.surrogate.reach import is_worthwhile

#: Crude samples here use other blocks than ``mc``, so that the two results are independent.
FIRST_BLOCK = 1 << 40
#: What a sample costs beside a crude one. Subset simulation's figure also stands for its being the easiest to mislead.
IMPORTANCE_COST, SUBSET_COST = 4, 8
#: No search and pilots fit into fewer evaluations, so a smaller budget goes to crude samples.
LEAST_FOR_A_PLAN = 2000


class Chooser:
    """Crude Monte Carlo first, for all checks at once; what is too rare for it gets a plan, and the best method.

    A costly model gets a surrogate before all that, and is sampled only where the surrogate declines.
    """

    def __init__(self, job: Job) -> None:
        self.job, self.cov = job, job.goal.cov
        self.block_size = min(block_within(job.problem, job.goal.evaluations), 1 << 16)
        self.tally: Tally = {}
        self.samples = 0

    def estimates(self, checks: Sequence[int]) -> list[Estimate]:
        """One for each of ``checks``."""
        job, learnt = self.job, {}
        if is_worthwhile(job.problem):
            from betafield.reliability.surrogate import learning

            # The surrogate's error and that of its sample then add up to just under the cov.
            aim = learning.Aim(1.5 * self.cov, BATCH, min(MOST_RUNS, job.goal.evaluations // 2), cov=0.6 * self.cov)
            learner = learning.Learner(job.problem, job.pool, job.seed)
            learnt = {check: learner.estimate(check, aim) for check in checks}
            self.job = replace(job, goal=job.goal.after(max(found.evaluations for found in learnt.values())))
        final = (Status.OK, Status.UNDEFINED_MARGIN, Status.MODEL_ERROR)
        found = {check: one for check, one in learnt.items() if one.status in final}
        if rest := [check for check in checks if check not in found]:
            for check, one in zip(rest, self.sampled(rest), strict=True):
                found[check] = noted(one, "", learnt[check].evaluations) if learnt else one
        return [found[check] for check in checks]

    def sampled(self, checks: Sequence[int]) -> list[Estimate]:
        """The same without a surrogate."""
        job, budget = self.job, self.job.goal.evaluations
        if not job.problem.space.std.any():
            return each_check(job.problem, job.pool, job.seed, job.goal, self._planned, checks=checks)
        # Planning and importance sampling cost about this much, so crude samples are the better buy below it.
        cheap = min(affordable(job.problem, 8, 5000, 300_000) + 8 / self.cov**2, budget)
        cheap = cheap if budget >= LEAST_FOR_A_PLAN else math.inf

        def needed(tally: Tally, samples: int) -> float:
            needs = (self._crude_need(check, tally, samples) for check in checks)
            return max((need for need in needs if need <= cheap), default=0.0)

        blocks = crude.sampler(f"auto-crude-{self.block_size}", job.seed, self.block_size, FIRST_BLOCK)
        self.tally, self.samples = blocks.run(job.pool, min(1000, budget // 8), budget, needed)
        found = {check: noted(crude.counted(self.tally, check, self.samples), "crude Monte Carlo") for check in checks}
        rare = [check for check in checks if self._crude_need(check, self.tally, self.samples) > self.samples]
        if self.samples == budget:
            found |= {check: crude.held_to(self.cov, found[check], "max_evaluations") for check in rare}
        elif rare:
            self.job = job = replace(job, goal=job.goal.after(self.samples))
            planned = each_check(job.problem, job.pool, job.seed, job.goal, self._planned, checks=rare)
            for check, estimate in zip(rare, planned, strict=True):
                if estimate.pf == 0 and found[check].failures and estimate.status == Status.OK:
                    estimate = withdrawn(estimate, "the search finds no way to fail, yet crude samples fail; use mc")
                elif estimate.status == Status.BUDGET_EXHAUSTED and math.isnan(estimate.pf):
                    pilot = crude.held_to(self.cov, found[check], "max_evaluations")
                    estimate = replace(pilot, evaluations=estimate.evaluations)
                found[check] = noted(estimate, "", self.samples)
        return list(found.values())

    def _crude_need(self, check: int, tally: Tally, samples: int) -> float:
        """Samples that give the rarer of failure and survival to the target."""
        failures = int(tally["failures"][check])
        return (
            0.0
            if tally["undefined"][check]
            else crude.samples_for(self.cov, min(failures, samples - failures), samples)
        )

    def _planned(self, start: Start) -> Estimate:
        """The first method, by forecast cost, whose result stands; or else the most telling of the failed attempts."""
        attempts: list[Estimate] = []
        pilot = crude.counted(self.tally, start.event.check, self.samples)
        for method in self._methods(start):
            spent = start.evaluations + sum(attempt.evaluations for attempt in attempts)
            attempts.append(_held_against(method(replace(start, evaluations=spent)), pilot))
            if attempts[-1].status in (Status.OK, Status.UNDEFINED_MARGIN):
                best = attempts[-1]
                break
        else:
            numbered = [attempt for attempt in attempts if attempt.pf > 0]
            best = min(numbered, key=lambda one: one.pf_std / one.pf) if numbered else attempts[0]
            if start.event.survival and pilot.pf_std <= self.cov * pilot.pf:
                best = noted(replace(pilot, evaluations=0), "crude Monte Carlo")
        return replace(best, evaluations=sum(attempt.evaluations for attempt in attempts))

    def _methods(self, start: Start) -> list[Callable[[Start], Estimate]]:
        """The methods that may reach the target, cheapest first. Costs are evaluations times cov^2."""
        plan = start.plan
        costs: list[tuple[float, Callable[[Start], Estimate]]] = []
        assert plan is not None and plan.ladder is not None
        if plan.forecast is None and not plan.ladder.cloud.size:
            return [self._last_look]
        log_probability = plan.ladder.log_probability
        if plan.ladder.cloud.size:
            levels = len(plan.ladder.levels) + 1
            costs.append((SUBSET_COST * 40.0 * levels**2, functools.partial(self._subset, ladder=plan.ladder)))
        if plan.forecast:
            log_probability = max(plan.forecast.log_probability, log_probability if costs else -math.inf)
            # A pilot that rests on a few hits can only say that the variance is large.
            doubt = math.inf if not plan.complete else 10 if plan.forecast.cov > 0.4 else 1
            # Every hit is weighed against every density, which matters beside a quick model.
            each = IMPORTANCE_COST + plan.forecast.mixture.shares.size * self.block_size / (1 << 18)
            costs.append((each * doubt * (plan.forecast.relative_variance + 1), self.job.importance))
        if -log_probability < math.log(10 * self.job.goal.evaluations * self.cov**2):
            costs.append((math.exp(-log_probability), self._crude))
        return [method for _, method in sorted(costs, key=lambda pair: pair[0])]

    def _subset(self, start: Start, ladder: Ladder) -> Estimate:
        """Runs so large that about 40 reach the target: a model costs less a point in large batches."""
        most = min(self.block_size, (1 << 21) // self.job.problem.space.size)
        chains = int(min((len(ladder.levels) + 1) / self.cov**2, most)) // ladder.length
        return self.job.subset_on(start, replace(ladder, chains=max(chains, ladder.chains)))

    def _crude(self, start: Start, patience: int = UNLIMITED) -> Estimate:
        """Further crude samples, which join the first. They stop once ``patience`` of them have shown no failure."""
        check, most = start.event.check, self.job.goal.evaluations - start.evaluations
        tally, samples = self.tally, 0

        def needed(more: Tally, count: int) -> float:
            need = self._crude_need(check, add(self.tally, more), self.samples + count) - self.samples
            return need if math.isfinite(need) else patience

        if most > 0:
            # Rounds differ from check to check, and a saved total can only grow: so each check has its own.
            name = f"auto-more-{self.block_size}-{check}"
            blocks = crude.sampler(name, self.job.seed, self.block_size, 2 * FIRST_BLOCK)
            more, samples = blocks.run(self.job.pool, min(self.samples, most), most, needed)
            tally = add(tally, more)
        estimate = crude.held_to(self.cov, crude.counted(tally, check, self.samples + samples), "max_evaluations")
        return noted(replace(estimate, evaluations=samples), "crude Monte Carlo")

    def _last_look(self, start: Start) -> Estimate:
        """Nothing found the event, but a small region that the margin does not point to may still be hit by chance."""
        if start.event.survival:
            return replace(start, glance=crude.counted(self.tally, start.event.check, self.samples)).never_hit()
        look = self._crude(start, 64 * self.block_size)
        if look.status == Status.BUDGET_EXHAUSTED and not look.failures:
            return replace(replace(start, glance=look).never_hit(), samples=look.samples, evaluations=look.evaluations)
        return look


def _held_against(estimate: Estimate, pilot: Estimate) -> Estimate:
    """Crude samples cannot be misled, so an estimate that they all but rule out is withdrawn."""
    lower, upper = crude.binomial_interval(pilot.failures, pilot.samples, 1 - 1e-6)
    if estimate.pf + 4 * estimate.pf_std < lower or estimate.pf - 4 * estimate.pf_std > upper:
        seen = f"{pilot.failures:,} of {pilot.samples:,} crude samples failed"
        return withdrawn(estimate, f"P_f came out as {estimate.pf:.2g}, yet {seen}; use mc")
    return estimate
