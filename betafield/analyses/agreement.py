"""The test behind ``verify``: does a sampled probability agree with a reference, within a tolerance in beta?"""

import enum
import math
from dataclasses import dataclass

from scipy.special import betaincinv, ndtri

# The chance of any false alarm in one verification, shared equally among its comparisons (Bonferroni).
FALSE_ALARM = 0.005
TOLERANCE = 0.1
# A reference whose own range of beta is wider than this would agree with almost anything.
WIDEST = 1.0


class Outcome(enum.StrEnum):
    AGREES = "agrees"
    DISAGREES = "disagrees"
    INCONCLUSIVE = "inconclusive"


@dataclass(frozen=True)
class Span:
    """A reliability index, and the range within which it is known."""

    beta: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @classmethod
    def of_pf(cls, pf: float, lower: float, upper: float) -> "Span":
        return cls(*(-float(ndtri(min(max(value, 0.0), 1.0))) for value in (pf, upper, lower)))


def counted_span(failures: int, samples: int, risk: float) -> Span:
    """The exact binomial (Clopper-Pearson) range, which misses with probability ``risk`` at most."""
    lower = betaincinv(failures, samples - failures + 1, risk / 2) if failures else 0.0
    upper = betaincinv(failures + 1, samples - failures, 1 - risk / 2) if failures < samples else 1.0
    return Span.of_pf(failures / samples, lower, upper)


def weighted_span(pf: float, pf_std: float, risk: float) -> Span:
    """The normal range of a weighted estimate. One without any spread has seen nothing, and fixes no range."""
    if not pf_std > 0:
        return Span.of_pf(pf, 0.0, 1.0)
    reach = -float(ndtri(risk / 2)) * pf_std
    return Span.of_pf(pf, pf - reach, pf + reach)


def judge(reference: Span, sampled: Span, tolerance: float) -> Outcome:
    """Disagreement needs the whole sampled range outside the reference's, widened by ``tolerance``.

    Agreement needs evidence too: a sampled range that lies wholly inside, or that is no wider than the tolerance.
    """
    low, high = reference.low - tolerance, reference.high + tolerance
    if sampled.high < low or sampled.low > high:
        return Outcome.DISAGREES
    if not reference.high - reference.low <= WIDEST:
        return Outcome.INCONCLUSIVE
    inside = low <= sampled.low and sampled.high <= high
    return Outcome.AGREES if inside or sampled.high - sampled.low <= tolerance else Outcome.INCONCLUSIVE
