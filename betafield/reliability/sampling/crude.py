"""Crude Monte Carlo: P_f is the share of samples that fail."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import Problem
from betafield.reliability.results import Estimate, Status
from betafield.reliability.sampling.rounds import Sampler

BOTH_WAYS = "the bounds count that both ways. Bound the variables, or mend the model"


def binomial_interval(failures: int, samples: int, level: float = 0.95) -> tuple[float, float]:
    """Clopper and Pearson's exact interval."""
    tail = (1 - level) / 2
    lower = special.betaincinv(failures, samples - failures + 1, tail) if failures else 0.0
    upper = special.betainccinv(failures + 1, samples - failures, tail) if failures < samples else 1.0
    return float(lower), float(upper)


def counted(tally: Tally, check: int, samples: int) -> Estimate:
    """The estimate of one check from the counts of ``samples`` samples."""
    failures, undefined = int(tally["failures"][check]), int(tally["undefined"][check])
    if undefined:
        reason = f"the margin is undefined (NaN) in {undefined:,} of {samples:,} samples; {BOTH_WAYS}"
        lower, upper = binomial_interval(failures, samples)[0], binomial_interval(failures + undefined, samples)[1]
        counts = Estimate(pf_lower=lower, pf_upper=upper, samples=samples, failures=failures, evaluations=samples)
        return replace(counts, status=Status.UNDEFINED_MARGIN, reason=reason)
    return from_counts(failures, samples)


def from_counts(failures: int, samples: int) -> Estimate:
    """P_f = failures / samples, with its exact interval."""
    pf = failures / samples
    lower, upper = binomial_interval(failures, samples)
    spread = math.sqrt(pf * (1 - pf) / samples)
    return Estimate(0.0 - float(special.ndtri(pf)), pf, spread, lower, upper, samples, failures, samples)


def samples_for(cov: float, events: int, samples: int) -> float:
    """The samples that bring the coefficient of variation to ``cov``: (1 - p) / (p cov^2)."""
    return max(samples - events, 1) / events / cov**2 if events else math.inf


def held_to(cov: float, estimate: Estimate, limit: str) -> Estimate:
    """``estimate``, with a status if it stopped short of ``cov``; ``limit`` is the option to raise."""
    if estimate.status != Status.OK or (estimate.pf > 0 and estimate.pf_std <= cov * estimate.pf * (1 + 1e-9)):
        return estimate
    reached = f"the cov is {estimate.pf_std / estimate.pf:.2g}" if estimate.pf else "no failure was seen"
    reason = f"{reached} after {estimate.samples:,} samples, and {cov:g} was asked; raise {limit}"
    return replace(estimate, status=Status.BUDGET_EXHAUSTED, reason=reason)


def sampler(name: str, seed: int, block_size: int, first_block: int = 0) -> Sampler:
    """Blocks of the problem's own ``count``."""
    return Sampler(name, functools.partial(_count, seed, first_block), block_size)


def _count(seed: int, first_block: int, problem: Problem, block: int, samples: int) -> Tally:
    return problem.count(seed, first_block + block, samples)


def needed(cov: float, checks: Sequence[int], tally: Tally, samples: int) -> float:
    """The samples that the rarest of ``checks`` needs. One with undefined margins gains nothing from more."""
    failures = tally["failures"][checks][tally["undefined"][checks] == 0]
    return samples_for(cov, int(np.min(failures)), samples) if failures.size else 0.0


def monte_carlo(problem: Problem, pool: Pool, seed: int, most: int, cov: float | None) -> list[Estimate]:
    """One pass serves every check: ``most`` samples, or fewer once all have reached ``cov``."""
    checks, blocks = list(range(problem.checks)), sampler("mc", seed, problem.block_size)
    if cov is None:
        tally, samples = blocks.run(pool, most, most)
    else:
        tally, samples = blocks.run(pool, 100, most, functools.partial(needed, cov, checks))
    estimates = []
    for check in checks:
        estimate = counted(tally, check, samples)
        if estimate.status == Status.OK:
            estimate = replace(estimate, fields=problem.sampled_fields(check, tally, samples))
        estimates.append(estimate if cov is None else held_to(cov, estimate, "max_samples"))
    return estimates
