"""A variable from measured values, and how far those bear it out."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.reliability.results import Caution
from betafield.reliability.variables import inference
from betafield.reliability.variables.extremes import Maximum
from betafield.reliability.variables.families import Exponentiated, Lognormal, Normal, Student
from betafield.reliability.variables.fitting import NATIVE, Numbers, in_range, repeated, truncate
from betafield.reliability.variables.inference import Sample
from betafield.reliability.variables.marginals import Derived, Marginal, Truncated, special
from betafield.reliability.variables.mixture import mixture

MOST_VALUES = 100_000
#: Anderson and Darling's statistic, which one sound sample in about 100 passes when the parameters are fitted to it.
_POOR_FIT, _POOR_FIT_OF_ONE_UNKNOWN = 1.04, 1.96
#: A point is far outside n values if it would take this many times n to see one like it.
_FAR = 100
#: Bounds that leave less than this share of a fit, which was made without them, get a warning.
_LEAST_KEPT = 0.95
_KNOWN_SPREAD = {"normal": ("std",), "lognormal": ("sigma_log", "cov"), "student": ("dof",)}


@dataclass(frozen=True)
class Fitted(Derived):
    """``parent``, with the ``sample`` that it came from. ``best`` is the likeliest law of one measured value."""

    name = "fitted"
    parent: Marginal
    sample: Sample = field(compare=False)
    best: Marginal = field(compare=False)
    #: The law of one further value: ``parent`` before any maximum is taken.
    single: Marginal = field(compare=False)
    predictive: bool = field(compare=False)

    @property
    def _true_moments(self) -> tuple[float, float]:
        return self.parent._true_moments

    def standard(self) -> tuple[Marginal, float, float]:
        return self.parent.standard()

    def _from_normal(self, z: Floats) -> Floats:
        return self.parent._from_normal(z)

    def _to_normal(self, x: Floats) -> Floats:
        return self.parent._to_normal(x)

    def _log_pdf(self, x: Floats) -> Floats:
        return self.parent._log_pdf(x)

    def plotted(self) -> tuple[Floats, Floats]:
        """The values in order, and their normal scores by Blom's plotting position (i - 3/8) / (n + 1/4)."""
        values = np.sort(self.sample.array)
        return values, special().ndtri((np.arange(values.size) + 0.625) / (values.size + 0.25))

    @functools.cached_property
    def misfit(self) -> float:
        """Anderson and Darling's A^2 of ``best``, with Stephens's correction for a small sample."""
        z = np.clip(self.best.to_normal(np.sort(self.sample.array)), -8, 8)
        n, log_cdf = z.size, special().log_ndtr
        statistic = -n - (2 * np.arange(n) + 1) @ (log_cdf(z) + log_cdf(-z[::-1])) / n
        return float(statistic * (1 + 0.6 / n))

    @property
    def most_misfit(self) -> float:
        """The ``misfit`` above which the fit is poor."""
        return _POOR_FIT if self.sample.unknowns > 1 else _POOR_FIT_OF_ONE_UNKNOWN

    @property
    def is_poor(self) -> bool:
        """Whether the values speak against the family."""
        return self.misfit > self.most_misfit

    def doubts(self) -> list[str]:
        found = []
        if self.is_poor:
            found.append(
                f"a {self.sample.family} is a poor fit to its {self.sample.array.size} data (Anderson-Darling "
                f"{self.misfit:.2f}, above {self.most_misfit}); look at the probability plot for outliers or mixed "
                "batches, and compare other families"
            )
        if isinstance(self.best, Truncated) and self.best.mass < _LEAST_KEPT:
            found.append(
                f"its bounds cut off {1 - self.best.mass:.0%} of a fit that was made without them; choose a family "
                "that ends there by itself"
            )
        return found

    def cautions(self, name: str, x: Floats) -> list[Caution]:
        """Whether any of ``x``, the copies of variable ``name`` at a point of failure, is far outside the data."""
        values, z = self.sample.array, self.best.to_normal(x)
        rare = special().ndtr(-np.abs(z)) * _FAR * values.size < 1
        sides = {"below": rare & (x < values.min()), "above": rare & (x > values.max())}
        remedy = "get more data or compare other families" if self.predictive else "use fit: predictive"
        return [
            Caution(
                f"the design point of '{name}' lies far {side} its {values.size} data ({values.min():g} to "
                f"{values.max():g}), so beta rests on the tail of the {self.sample.family} that was assumed; {remedy}",
                unsafe=self.is_poor or not self.predictive,
            )
            for side, outside in sides.items()
            if outside.any()
        ]


def from_data(family: str, values: tuple[float, ...], given: Numbers, predictive: bool) -> Fitted:
    """The variable of ``family`` that ``values`` were drawn from. ``given`` holds what is known beside them."""
    return _from_data(family, values, tuple(in_range(family, given).items()), predictive)


@functools.lru_cache(maxsize=64)
def _from_data(
    family: str, values: tuple[float, ...], known: tuple[tuple[str, float], ...], predictive: bool
) -> Fitted:
    given = dict(known)
    sample = _sample(family, values, given)
    bounds: Numbers = {key: end for key, end in known if key in ("lower", "upper") and not NATIVE[family].bounded}
    spread = _known_spread(sample, given)
    if spread is None:
        best = truncate(sample.law(inference.likeliest(sample, predictive)), bounds)
    else:
        best = truncate(_normal_family(sample, spread), bounds)
    if not predictive:
        return Fitted(repeated(best, given), sample, best, best, predictive)
    n = len(values)
    if family in ("normal", "lognormal"):  # EN 1990, annex D
        scale = (spread or sample.moments[1] * math.sqrt(n / (n - 1))) * math.sqrt(1 + 1 / n)
        single = truncate(_normal_family(sample, scale, None if spread else n - 1), bounds)
    else:
        single = _predicted(sample, best, spread, bounds, 1.0)
    repeats = given.get("maximum_of", 1.0)
    law = single if repeats == 1 else _predicted(sample, best, spread, bounds, repeats)
    return Fitted(law, sample, best, single, predictive)


def _known_spread(sample: Sample, given: Numbers) -> float | None:
    """The deviation of x, or of ln(x - location) for a lognormal, whose ``cov`` is that of x itself."""
    if "cov" not in given:
        return given.get("std", given.get("sigma_log"))
    mean = float(sample.array.mean())
    return math.sqrt(math.log1p((given["cov"] * (abs(mean) / (mean - sample.lower))) ** 2))


def _normal_family(sample: Sample, scale: float, dof: int | None = None) -> Marginal:
    """A normal, or with ``dof`` a Student, about the sample's mean: in x, or in ln x for a lognormal."""
    centre = sample.moments[0]
    if sample.family == "normal":
        return Normal(centre, scale) if dof is None else Student(centre, scale, dof)
    if dof is None:
        return Lognormal(sample.lower, math.exp(centre), scale)
    return Exponentiated(sample.lower, math.exp(centre), scale, Student(0.0, 1.0, dof))


def _predicted(sample: Sample, best: Marginal, spread: float | None, bounds: Numbers, repeats: float) -> Marginal:
    """The mean over the posterior of F^repeats. Repeats share their unknown parameters, so the power comes first."""
    if spread is None:
        nodes, weights = inference.posterior(sample)
    else:  # only the mean is unknown
        z = np.arange(-100, 101) / 10
        weights = np.exp(-0.5 * z * z)
        nodes = np.array([z / math.sqrt(sample.array.size), np.full(z.size, math.log(spread / sample.moments[1]))])
    with np.errstate(all="ignore"):
        parts = Truncated(sample.law(nodes[:, :, None]), **bounds) if bounds else sample.law(nodes[:, :, None])
    if repeats != 1:
        parts, best = Maximum(parts, repeats), Maximum(best, repeats)
    # An end that a shape sets differs from part to part, and is no end of the mixture.
    low, high = best.support if sample.unknowns < 3 or sample.family == "log_pearson3" else (-math.inf, math.inf)
    support = max(low, bounds.get("lower", low)), min(high, bounds.get("upper", high))
    return mixture(parts.to_normal, weights, best, support)


def _sample(family: str, values: tuple[float, ...], given: Numbers) -> Sample:
    """The checked sample."""
    if family not in inference.FAMILIES:
        cause = f"a {family} variable cannot be fitted to data, and takes {NATIVE[family].in_words()}"
        raise StudyError("data", cause)
    allowed = (*NATIVE[family].optional, "maximum_of", *_KNOWN_SPREAD.get(family, ()))
    if extra := sorted(given.keys() - set(allowed)):
        raise StudyError(extra[0], f"the data fix this; beside them a {family} variable takes {', '.join(allowed)}")
    if {"cov", "sigma_log"} <= given.keys():
        raise StudyError("cov", "give sigma_log or cov, not both")
    if zero := [key for key in _KNOWN_SPREAD.get(family, ()) if given.get(key) == 0]:
        raise StudyError(zero[0], "a known spread must be above zero")
    if family == "student" and "dof" not in given:
        raise StudyError("dof", "this is required: data fix only the location and scale of a student variable")
    lower = given.get("lower" if family == "beta" else "location", 0.0)
    sample = Sample(family, values, lower, given.get("upper", 1.0) if family == "beta" else 1.0, given.get("dof"))
    least = 5 if sample.unknowns == 3 else 3
    if not least <= len(values) <= MOST_VALUES:
        raise StudyError("data", f"a {family} takes from {least} to {MOST_VALUES:,} values, got {len(values):,}")
    smallest, largest = min(values), max(values)
    if largest - smallest <= 1e-12 * abs(largest):
        raise StudyError("data", "all these values are equal, so they say nothing of the scatter")
    if smallest < given.get("lower", smallest) or largest > given.get("upper", largest):
        raise StudyError("data", f"the values run from {smallest:g} to {largest:g}, which is outside lower and upper")
    outside = smallest < lower or (smallest == lower and family != "exponential")
    if outside and family in (*inference.WITH_LOWER_END, "beta"):
        raise StudyError("data", f"the values of a {family} variable must be above {lower:g}, got {smallest:g}")
    if family == "beta" and largest >= sample.upper:
        raise StudyError("data", f"the values of a beta variable must be below {sample.upper:g}, got {largest:g}")
    return sample
