"""P_f as the average of independent, unbiased terms: weighted samples, directions or whole subset runs."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from betafield.arrays import Floats
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import Problem
from betafield.reliability.results import Estimate, Status
from betafield.reliability.sampling.crude import BOTH_WAYS
from betafield.reliability.sampling.events import UNLIMITED, Event, affordable
from betafield.reliability.sampling.rounds import Sampler

#: Undefined margins are let pass, with a note, while they hold less than this share of the probability.
NEGLIGIBLE = 1e-3
#: A sample variance is trusted once the sum rests on this many terms, by Kish's effective number.
TRUSTED_TERMS = 10
UNPREPARED = Estimate(
    status=Status.BUDGET_EXHAUSTED, reason="the search and the pilots left nothing to sample; raise max_evaluations"
)


@dataclass(frozen=True)
class Goal:
    """When to stop: after ``terms`` if that is set, and otherwise at ``cov``; and in any case after ``evaluations``.

    ``capped`` says that the user has set them, so that searches too must be told.
    """

    cov: float
    evaluations: int
    terms: int | None = None
    capped: bool = False

    @classmethod
    def within(cls, problem: Problem, cov: float, evaluations: int | None, terms: int | None = None) -> "Goal":
        """With the user's ``evaluations``, or else with those that the model's cost allows."""
        usual = UNLIMITED if terms else affordable(problem, 2048, 200_000, 10**8)
        return cls(cov, evaluations or usual, terms, capped=bool(evaluations))

    def after(self, spent: int) -> "Goal":
        """What is left."""
        return replace(self, evaluations=self.evaluations - spent)


def tally_of(terms: Floats, undefined: float, hits: int, evaluations: int) -> Tally:
    """A block's sums. ``undefined`` is the part of the terms' sum that has no margin."""
    return {
        "sum": np.array(terms.sum()),
        "squares": np.array((terms * terms).sum()),
        "undefined": np.array(float(undefined)),
        "hits": np.array(hits, np.int64),
        "evaluations": np.array(evaluations, np.int64),
    }


@dataclass(frozen=True)
class Average:
    """How to sample one event. Terms are divided by exp(``log_unit``), so that their squares cannot underflow."""

    event: Event
    sampler: Sampler
    log_unit: float
    least_terms: int
    evaluations_a_term: int = 1

    def estimate(self, pool: Pool, goal: Goal) -> Estimate:
        """Sample until ``goal`` is met."""
        most = min(goal.terms or UNLIMITED, goal.evaluations // self.evaluations_a_term)
        if most < 2:
            return UNPREPARED
        tally, terms = self.sampler.run(
            pool, goal.terms or self.least_terms, most, functools.partial(_needed, goal.cov)
        )
        samples, hits = int(tally["evaluations"]), int(tally["hits"])
        counts = Estimate(
            samples=samples, failures=samples - hits if self.event.survival else hits, evaluations=samples
        )
        if tally["undefined"] > NEGLIGIBLE * tally["sum"]:
            share = float(tally["undefined"]) / terms * math.exp(self.log_unit)
            reason = f"the margin is undefined (NaN) with a probability of about {share:.2g}"
            if tally["sum"] ** 2 <= TRUSTED_TERMS * tally["squares"]:
                return replace(counts, status=Status.UNDEFINED_MARGIN, reason=reason + "; too few samples to bound P_f")
            ends = self._summed(counts, tally, terms)
            counts = replace(counts, pf_lower=ends.pf_lower, pf_upper=ends.pf_upper)
            return replace(counts, status=Status.UNDEFINED_MARGIN, reason=f"{reason}; {BOTH_WAYS}")
        if tally["sum"] ** 2 <= TRUSTED_TERMS * tally["squares"]:
            reason = f"too few of {samples:,} samples carry weight to give an estimate; "
            if goal.capped and terms != goal.terms:
                return replace(counts, status=Status.BUDGET_EXHAUSTED, reason=reason + "raise max_evaluations")
            return replace(counts, status=Status.NOT_CONVERGED, reason=reason + "allow more, or use auto")
        estimate = self._summed(counts, tally, terms)
        if terms >= (goal.terms or max(_needed(goal.cov, tally, terms), self.least_terms)):
            return estimate
        asked = f"{goal.terms:,} were" if goal.terms else f"{goal.cov:g} was"
        reached = f"after {terms:,}" if goal.terms else f"at a cov of {_cov(tally, terms):.2g} or more"
        reason = f"stopped {reached}, and {asked} asked"
        return replace(estimate, status=Status.BUDGET_EXHAUSTED, reason=reason + "; raise max_evaluations")

    def _summed(self, counts: Estimate, tally: Tally, terms: int) -> Estimate:
        """Student's interval, taken on the logarithm because the terms are skewed to the right."""
        log_p, cov = min(math.log(tally["sum"] / terms) + self.log_unit, 0.0), _cov(tally, terms)
        p, beta = math.exp(log_p), -float(special.ndtri_exp(log_p))
        factor = math.exp(special.stdtrit(terms - 1, 0.975) * cov)
        lower, upper = p / factor, min(p * factor, 1.0)
        if tally["undefined"]:  # they are hits for the upper end, and none for the lower
            defined = max(float(tally["sum"] - tally["undefined"]), 1e-100 * float(tally["sum"]))
            spread = special.stdtrit(terms - 1, 0.975) * _cov({**tally, "sum": np.array(defined)}, terms)
            lower = p * defined / float(tally["sum"]) * math.exp(-spread)
            counts = replace(counts, reason=f"undefined margins hold under {NEGLIGIBLE:.1%} of the probability")
        if self.event.survival:
            return replace(counts, beta=-beta, pf=1 - p, pf_std=p * cov, pf_lower=1 - upper, pf_upper=1 - lower)
        return replace(counts, beta=beta, pf=p, pf_std=p * cov, pf_lower=lower, pf_upper=upper)


def _cov(tally: Tally, terms: int) -> float:
    # The floor stands for rounding, which is all the error there is when every term is the same.
    return math.sqrt(max(terms * tally["squares"] / tally["sum"] ** 2 - 1, 1e-15) / (terms - 1))


def _needed(cov: float, tally: Tally, terms: int) -> float:
    if tally["sum"] ** 2 <= TRUSTED_TERMS * tally["squares"]:
        return math.inf
    if tally["undefined"] > 10 * NEGLIGIBLE * tally["sum"]:
        return 0.0
    return terms * (_cov(tally, terms) / cov) ** 2


def noted(estimate: Estimate, note: str, evaluations: int = 0) -> Estimate:
    """``estimate`` with a note before its reason, and with the evaluations that prepared it."""
    reason = "; ".join(part for part in (note, estimate.reason) if part)
    return replace(estimate, reason=reason, evaluations=estimate.evaluations + evaluations)


def withdrawn(estimate: Estimate, reason: str) -> Estimate:
    """Only the counts of an estimate that cannot be vouched for."""
    counts = Estimate(samples=estimate.samples, failures=estimate.failures, evaluations=estimate.evaluations)
    return replace(counts, status=Status.NOT_CONVERGED, reason=reason)
