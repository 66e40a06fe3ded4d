"""A conditional probability as the ratio of two sums over independent terms, with its error by the delta method."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from betafield.arrays import Floats
from betafield.reliability.results import Estimate, Status
from betafield.reliability.sampling.averages import NEGLIGIBLE, TRUSTED_TERMS

#: The sums that :func:`summed` gives for one question.
SUMS = 10
UNDEFINED = "the margin or the evidence is undefined (NaN) where it matters; bound the variables or the model"


def summed(fails: Floats, holds: Floats, given: Floats, undefined: Floats, unjudged: Floats) -> Floats:
    """Sums along the last axis of the terms for failure, for survival, and for what both are conditional on.

    ``undefined`` is the part of ``fails``, and ``unjudged`` that of ``given``, which rests on a NaN.
    """
    pairs = ((fails, fails), (fails, given), (holds, holds), (holds, given), (given, given))
    products = [np.einsum("...i,...i->...", *pair) for pair in pairs]
    return np.stack([*(terms.sum(axis=-1) for terms in (fails, holds, given, undefined, unjudged)), *products], -1)


@dataclass(frozen=True)
class Ratio:
    """P_f, or where that is over a half the chance of survival, as ``p`` with its ``std``."""

    p: float
    std: float
    survival: bool
    terms: int
    #: Kish's effective numbers of terms in the two sums.
    effective: tuple[float, float]
    is_undefined: bool
    #: A lower end for P_f if undefined margins are all safe; NaN if the evidence itself is in doubt.
    least: float = math.nan

    @classmethod
    def of(cls, sums: Floats, terms: int) -> "Ratio":
        fails, holds, given, undefined, unjudged, *products = sums.tolist()
        survival = holds < fails
        total, squares, mixed = (holds, *products[2:4]) if survival else (fails, *products[:2])
        if not products[4] > 0:
            return cls(0.0, math.inf, False, terms, (0.0, 0.0), False)
        p = min(total / given, 1.0)
        # The floor stands for rounding, which is all the error there is when every term is the same.
        variance = max(squares - 2 * p * mixed + p * p * products[4], 1e-15 * squares) * terms / max(terms - 1, 1)
        effective = (total**2 / squares if squares > 0 else 0.0, given**2 / products[4])
        is_undefined = undefined > NEGLIGIBLE * fails or unjudged > NEGLIGIBLE * given
        # The squares of all failures stand for those of the defined ones, which errs on the wide side.
        least = max(fails - undefined - special.stdtrit(max(terms - 1, 1), 0.975) * math.sqrt(products[0]), 0.0) / given
        least = math.nan if unjudged > NEGLIGIBLE * given else float(least)
        return cls(p, math.sqrt(variance) / given, survival, terms, effective, is_undefined, least)

    @property
    def pf(self) -> float:
        return 1 - self.p if self.survival else self.p

    @property
    def cov(self) -> float:
        """Of P_f; infinite while too few terms carry weight. Where nothing survives, one over their number."""
        if self.survival and self.effective[0] <= TRUSTED_TERMS < self.effective[1]:
            return max(self.std / self.pf, TRUSTED_TERMS / self.effective[1])
        return self.std / self.pf if min(self.effective) > TRUSTED_TERMS else math.inf

    def estimate(self, samples: int, hits: int) -> Estimate:
        """With Student's interval, taken on the logarithm because the terms are skewed to the right."""
        counts = Estimate(samples=samples, failures=min(hits, samples))
        if self.is_undefined:
            if not math.isnan(self.least) and self.cov < math.inf:
                most = replace(self, is_undefined=False).estimate(samples, hits).pf_upper
                counts = replace(counts, pf_lower=self.least, pf_upper=most)
            return replace(counts, status=Status.UNDEFINED_MARGIN, reason=UNDEFINED)
        if self.cov == math.inf:
            reason = f"too few of {samples:,} samples carry weight to give an estimate"
            return replace(counts, status=Status.NOT_CONVERGED, reason=reason)
        if self.effective[0] > TRUSTED_TERMS:
            factor = math.exp(special.stdtrit(self.terms - 1, 0.975) * self.std / self.p)
            lower, upper = self.p / factor, min(self.p * factor, 1.0)
        else:
            lower, upper = 0.0, min(self.p + 2 * self.std + 4 / self.effective[1], 1.0)
        beta = -float(special.ndtri(self.p))
        if self.survival:
            return replace(counts, beta=-beta, pf=self.pf, pf_std=self.std, pf_lower=1 - upper, pf_upper=1 - lower)
        return replace(counts, beta=beta, pf=self.p, pf_std=self.std, pf_lower=lower, pf_upper=upper)


def stopped_short(estimate: Estimate, cov: float) -> Estimate:
    """``estimate`` with the status of a sampler that could not go on."""
    if estimate.status != Status.OK:
        return estimate
    reason = f"stopped at a cov of {estimate.pf_std / estimate.pf:.2g} or more, and {cov:g} was asked"
    return replace(estimate, status=Status.BUDGET_EXHAUSTED, reason=reason + "; raise max_evaluations")
