"""From a variable's numbers to its distribution. Refusals carry keys relative to the variable.

A number may be an array of samples, as for a variable given other variables. What is refused of one number then makes
that sample undefined (NaN).
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from betafield.errors import StudyError
from betafield.reliability.variables.extremes import (
    Exponential,
    Frechet,
    Gev,
    Gumbel,
    GumbelMin,
    Maximum,
    Weibull,
    shape_of_cov,
)
from betafield.reliability.variables.families import (
    Beta,
    Exponentiated,
    Gamma,
    Lognormal,
    Normal,
    Pearson3,
    Student,
    Triangular,
    Uniform,
)
from betafield.reliability.variables.marginals import Marginal, Scaled, Stretched, Truncated, bisect, special

#: A variable's keys. Its ``fractile`` is the value here, and ``probability`` is that of falling below it.
Numbers = Mapping[str, Any]
Form = tuple[str, ...]


@dataclass(frozen=True)
class Family:
    """The keys that fix a family: any of ``native``; or mean, std or cov, and ``with_moments`` if that is not None."""

    native: tuple[Form, ...] = ()
    with_moments: Form | None = ()
    #: What may go with either. ``lower`` and ``upper`` truncate a family that is not ``bounded`` by them.
    optional: Form = ("lower", "upper")
    bounded: bool = False
    #: Whether an infinite variance is in the family's nature, rather than a slip.
    heavy: bool = False

    @property
    def forms(self) -> list[Form]:
        moments = [] if self.with_moments is None else [("mean", key, *self.with_moments) for key in ("std", "cov")]
        return [*moments, *self.native]

    def in_words(self) -> str:
        moments = [] if self.with_moments is None else [", and ".join(("mean with std or cov", *self.with_moments))]
        return "; or ".join([*moments, *(" and ".join(form) for form in self.native)])


_SHIFTED = ("lower", "upper", "location")
NATIVE = {
    "normal": Family(),
    "lognormal": Family((("mu_log", "sigma_log"), ("median", "sigma_log")), optional=_SHIFTED),
    "uniform": Family((("lower", "upper"),), optional=(), bounded=True),
    "gumbel": Family((("location", "scale"),)),
    "weibull": Family((("shape", "scale"),), optional=_SHIFTED),
    "gamma": Family((("shape", "scale"), ("shape", "rate")), optional=_SHIFTED),
    "exponential": Family((("rate",), ("scale",), ("mean",)), optional=_SHIFTED),
    "beta": Family((("a", "b"),), bounded=True),
    "gumbel_min": Family((("location", "scale"),)),
    "frechet": Family((("shape", "scale"),), optional=_SHIFTED, heavy=True),
    "gev": Family((("location", "scale", "shape"),), ("shape",), heavy=True),
    "triangular": Family((("lower", "mode", "upper"),), None, (), bounded=True),
    "pearson3": Family((), ("skew",)),
    "log_pearson3": Family((("mu_log", "sigma_log", "skew_log"),), ("skew",), heavy=True),
    "student": Family((("location", "scale", "dof"),), ("dof",), heavy=True),
    "constant": Family((("value",),), None, ()),
    "discrete": Family((("values", "probabilities"),), None, ()),
}


def fit(family: str, given: Numbers) -> Marginal:
    """The distribution of ``family`` with these numbers: truncated if it has bounds, and then its maximum if asked."""
    with np.errstate(all="ignore"):
        given = in_range(family, given)
        stated = {key: value for key, value in given.items() if key != "maximum_of"}
        try:
            parent = _by_fractile(family, stated) if "fractile" in stated else _one_repeat(family, stated)
            usable = _are_samples(stated) or (
                (NATIVE[family].heavy or parent.has_moments) and math.isfinite(parent.mean + parent.std)
            )
        except (OverflowError, ZeroDivisionError):
            usable = False
        if not usable:
            raise StudyError("", "these numbers give a mean or a deviation too large to compute with")
        return repeated(parent if NATIVE[family].bounded else truncate(parent, given), given)


def in_range(family: str, given: Numbers) -> Numbers:
    """``given``, with each number checked on its own."""
    checked = dict(given)
    for key, value in given.items():
        if key in ("std", "cov", "sigma_log"):
            checked[key] = _valid(value, value >= 0, key, "a spread cannot be negative, got {:g}", value)
        elif key in ("median", "scale", "rate", "a", "b", "dof") or (key == "shape" and family != "gev"):
            checked[key] = _valid(value, value > 0, key, "this must be above zero, got {:g}", value)
        elif key == "maximum_of":
            checked[key] = _valid(value, value >= 1, key, "expected at least 1 repeat, got {:g}", value)
        elif key == "probability":
            cause = "expected [probability, value] with a probability between 0 and 1, such as 0.05; got {:g}"
            checked[key] = _valid(value, (value > 0) & (value < 1), "fractile", cause, value)
    return checked


def truncate(parent: Marginal, given: Numbers) -> Marginal:
    """``parent`` between the ``lower`` and ``upper`` of ``given``, if it has either."""
    if "lower" not in given and "upper" not in given:
        return parent
    lower, upper = _bounds(given, -math.inf, math.inf)
    if not _are_samples(given) and parent.std == 0 and lower <= parent.mean <= upper:
        return parent
    key, cause = "lower" if "lower" in given else "upper", "the bounds leave no probability between them"
    return Truncated(parent, _valid(lower, Truncated(parent, lower, upper).mass > 1e-100, key, cause), upper)


def repeated(parent: Marginal, given: Numbers) -> Marginal:
    """The largest of ``maximum_of`` repeats of ``parent``, if ``given`` has that key."""
    if "maximum_of" not in given or (not _are_samples(given) and (given["maximum_of"] == 1 or parent.std == 0)):
        return parent
    return Maximum(parent, given["maximum_of"])


def with_moments(marginal: Marginal, mean: float, std: float) -> Marginal:
    """The same family with other moments. A lower end stays where it is; shapes with no such fit are stretched."""
    if isinstance(marginal, Beta):
        return _beta(mean, std, {"lower": marginal.location, "upper": marginal.location + marginal.scale})
    if isinstance(marginal, Scaled) and marginal.name in _UNIT_BY_COV:
        return _by_moments(marginal.name, {"mean": mean, "std": std, "location": marginal.location})
    return Stretched(mean - marginal.mean * std / marginal.std, std / marginal.std, marginal)


def check_keys(family: str, given: Numbers) -> Form:
    """The form that the keys of ``given`` make; any other mix is refused."""
    keys = set(given).difference(NATIVE[family].optional)
    if {"std", "cov"} <= keys:
        raise StudyError("cov", "give std or cov, not both")
    nearest = max(NATIVE[family].forms, key=lambda form: (keys == set(form), len(keys.intersection(form))))
    choices = f"a {family} variable takes {NATIVE[family].in_words()}"
    if extra := sorted(keys.difference(nearest)):
        raise StudyError(extra[0], f"this key does not go with the others: {choices}")
    if missing := set(nearest) - keys:
        raise StudyError(min(missing), f"this is required: {choices}")
    return nearest


def _are_samples(given: Numbers) -> bool:
    return any(isinstance(value, np.ndarray) and value.ndim for value in given.values())


def _valid(value: Any, sound: Any, key: str, cause: str, *numbers: Any) -> Any:
    """``value`` where it is ``sound``. Else a sample is NaN, and one number is refused with ``cause``, formatted."""
    if isinstance(sound, np.ndarray) and sound.ndim:
        return value if sound.all() else np.where(sound, value, np.nan)
    if not sound:
        raise StudyError(key, cause.format(*numbers))
    return value


def _is_zero(value: Any) -> bool:
    return np.ndim(value) == 0 and value == 0


def _bounds(given: Numbers, lower: Any, upper: Any) -> tuple[Any, Any]:
    lower, upper = given.get("lower", lower), given.get("upper", upper)
    return _valid(lower, lower < upper, "upper", "upper ({:g}) must be above lower ({:g})", upper, lower), upper


def _one_repeat(family: str, given: Numbers) -> Scaled:
    by_moments = {"std", "cov"}.intersection(check_keys(family, given))
    return _by_moments(family, given) if by_moments else _by_parameters(family, given)


_BY_SHAPE: dict[str, tuple[Callable[..., Scaled], Form]] = {
    "gumbel": (Gumbel, ()),
    "gumbel_min": (GumbelMin, ()),
    "uniform": (Uniform, ()),
    "exponential": (Exponential, ()),
    "weibull": (Weibull, ("shape",)),
    "gamma": (Gamma, ("shape",)),
    "frechet": (Frechet, ("shape",)),
    "gev": (Gev, ("shape",)),
    "pearson3": (Pearson3, ("skew",)),
    "student": (Student, ("dof",)),
}


def _unit(family: str, given: Numbers) -> Scaled:
    """The family at a location of 0 and a scale of 1, with the shape that ``given`` states."""
    kind, keys = _BY_SHAPE[family]
    return kind(0.0, 1.0, *(given[key] for key in keys))


def _by_parameters(family: str, given: Numbers) -> Scaled:
    location = given.get("location", 0.0)
    if family == "constant":
        return Normal(given["value"], 0.0)
    if family in ("lognormal", "log_pearson3"):
        centre, sigma = given["median"] if "median" in given else np.exp(given["mu_log"]), given["sigma_log"]
        if _is_zero(sigma):
            return Normal(location + centre, 0.0)
        if family == "lognormal":
            return Lognormal(location, centre, sigma)
        return Exponentiated(location, centre, sigma, Pearson3(0.0, 1.0, given["skew_log"]))
    if family == "beta":
        lower, upper = _bounds(given, 0.0, 1.0)
        return Beta(lower, upper - lower, given["a"], given["b"])
    if NATIVE[family].bounded:
        return _between_ends(given)
    scale = 1 / given["rate"] if "rate" in given else _above(family, given) if "mean" in given else given["scale"]
    return replace(_unit(family, given), location=location, scale=scale)  # type: ignore[type-var]


def _between_ends(given: Numbers) -> Scaled:
    """A uniform, or with a mode a triangular."""
    lower, upper = given["lower"], given["upper"]
    mode = given.get("mode", lower)
    if _is_zero(upper - lower) and _is_zero(mode - lower):
        return Normal(lower, 0.0)
    lower, upper = _bounds(given, lower, upper)
    if "mode" not in given:
        return Uniform(lower, upper - lower)
    cause = "the mode must lie from lower ({:g}) to upper ({:g}), got {:g}"
    mode = _valid(mode, (lower <= mode) & (mode <= upper), "mode", cause, lower, upper, mode)
    return Triangular(lower, upper - lower, (mode - lower) / (upper - lower))


def _above(family: str, given: Numbers) -> Any:
    """How far the mean lies above the lower end."""
    mean, location = given["mean"], given.get("location", 0.0)
    cause = "the mean of a {} variable must be above {:g}, got {:g}"
    return _valid(mean - location, mean > location, "mean", cause, family, location, mean)


_UNIT_BY_COV: dict[str, Callable[[Any], Scaled]] = {
    "lognormal": lambda cov: Lognormal(0.0, 1.0, np.sqrt(np.log1p(cov * cov))),
    "weibull": lambda cov: Weibull(0.0, 1.0, shape_of_cov(cov, heavy=False)),
    "frechet": lambda cov: Frechet(0.0, 1.0, shape_of_cov(cov, heavy=True)),
    "gamma": lambda cov: Gamma(0.0, 1.0, cov**-2),
}


def _by_moments(family: str, given: Numbers) -> Scaled:
    mean = given["mean"]
    std = given["std"] if "std" in given else given["cov"] * abs(mean)
    if family == "normal" or _is_zero(given.get("cov", std)) or _is_zero(std):
        return Normal(mean, std)
    if family == "beta":
        return _beta(mean, std, given)
    if family == "log_pearson3":
        fitted: Scaled = _log_pearson3(_above(family, given), std, given["skew"])
    elif family in _UNIT_BY_COV:
        above = _above(family, given)
        unit = _UNIT_BY_COV[family](given["cov"] if "cov" in given and "location" not in given else std / above)
        scale = above / unit._true_moments[0]
        fitted = replace(unit, location=given.get("location", 0.0), scale=scale)  # type: ignore[type-var]
    else:
        unit = _unit(family, given)
        centre, spread = unit._true_moments
        cause = "with this value the variance is infinite; give location and scale in place of the moments"
        spread = _valid(spread, np.isfinite(spread), "".join(_BY_SHAPE[family][1]), cause)
        location = mean - centre * std / spread
        agrees = abs(given["location"] - location) <= 1e-9 * std if "location" in given else True
        cause = "the mean and deviation already put the lower end at {:g}"
        location = _valid(location, agrees, "location", cause, location)
        fitted = replace(unit, location=location, scale=std / spread)  # type: ignore[type-var]
    vars(fitted)["_true_moments"] = (mean, std)  # as the user wrote them, free of rounding
    return fitted


def _beta(mean: Any, std: Any, given: Numbers) -> Scaled:
    lower, upper = _bounds(given, 0.0, 1.0)
    cause = "the mean must lie between lower ({:g}) and upper ({:g}), got {:g}"
    mean = _valid(mean, (lower < mean) & (mean < upper), "mean", cause, lower, upper, mean)
    widest = np.sqrt((mean - lower) * (upper - mean))
    cause = "with this mean and these bounds the deviation must be below {:g}, got {:g}"
    std = _valid(std, std < widest, "cov" if "cov" in given else "std", cause, widest, std)
    total, share = (widest / std) ** 2 - 1, (mean - lower) / (upper - lower)
    return Beta(lower, upper - lower, total * share, total * (1 - share))


class _LogPearson3ByMoments(Exponentiated):
    """Flood manuals state the moments of log10 x under the same three names, and those are small numbers."""

    def doubts(self) -> list[str]:
        if self.mean > 7 or self.std > 1:
            return []
        remedy = "for those of log10 write mu_log: MEAN * ln(10), sigma_log: STD * ln(10) and skew_log"
        return [f"mean, std and skew are read as those of the variable itself, not of its logarithm; {remedy}"]


def _log_pearson3(mean: Any, std: Any, skew: Any) -> Scaled:
    """With ln x = c + b Gamma(k), E x^r = exp(r c) (1 - r b)^-k. The moments' ratio below depends on b alone."""

    def logs(b: Any) -> tuple[Any, Any]:
        """ln(E x^2 / mean^2) / k and ln(E x^3 / mean^3) / k."""
        return -np.log1p(-((b / (1 - b)) ** 2)), -np.log1p(-b * b * (3 - b) / (1 - b) ** 3)

    cov, least, most = std / mean, -1e3, 1 / 3 - 1e-9
    second, third = np.log1p(cov * cov), np.log1p(cov * cov * (3 + skew * cov))

    def too_skewed(b: Any) -> Any:
        return logs(b)[1] * second > logs(b)[0] * third

    b = np.sinh(bisect(lambda t: too_skewed(np.sinh(t)), math.asinh(least), math.asinh(most)))
    cause = "no log_pearson3 has this skew with this mean and deviation"
    b = _valid(b, too_skewed(most) & ~too_skewed(least), "skew", cause)
    b = np.where(np.abs(b) < 1e-8, 1e-8, b)[()]  # at 0 it is a lognormal, and k is infinite
    k = second / logs(b)[0]
    centre = mean * np.exp(k * (b + np.log1p(-b)))
    return _LogPearson3ByMoments(0.0, centre, np.abs(b) * np.sqrt(k), Pearson3(0.0, 1.0, 2 * np.sign(b) / np.sqrt(k)))


def _by_fractile(family: str, given: Numbers) -> Scaled:
    """The fractile stands for the key that places the distribution: the mean, or a native one."""
    value, z = given["fractile"], special().ndtri(given["probability"])
    rest = {key: number for key, number in given.items() if key not in ("fractile", "probability")}
    keys = set(rest).difference(NATIVE[family].optional)
    if clash := sorted(keys & {"mean", "median", "mu_log", "rate"}):
        raise StudyError(clash[0], "the fractile stands in place of this key; give only one of them")
    forms = [set(form) for form in NATIVE[family].forms]
    if not any("mean" in form for form in forms):
        raise StudyError("fractile", f"a {family} variable takes {NATIVE[family].in_words()}")
    key = next((key for key in ("median", "scale", "location") if key not in keys and {*keys, key} in forms), "mean")
    check_keys(family, {**rest, key: 1.0})

    def placed(at: Any) -> Scaled:
        return _one_repeat(family, {**rest, key: at})

    def reached(at: Any) -> Any:
        return placed(at).from_normal(z)[()]

    lowest = rest.get("location", 0.0)
    if family == "exponential" and key == "mean" and "location" in rest:  # the spread fixes that, so only check it
        free = _by_fractile(family, {name: number for name, number in given.items() if name != "location"})
        return placed(free._true_moments[0])
    unreachable = f"no {family} variable with this spread has this fractile"
    has_end = family in (*_UNIT_BY_COV, "log_pearson3", "beta")
    if key in ("median", "scale"):
        at = (value - lowest) / (reached(1.0) - lowest)
        return placed(_valid(at, at > 0, "fractile", unreachable))
    if "cov" in rest and "location" not in rest and family != "beta":  # all values are in proportion to the mean
        sign = 1.0 if has_end else np.where(value < 0, -1.0, 1.0)[()]
        ratio = value / reached(sign)
        return placed(sign * _valid(ratio, (ratio > 0) & np.isfinite(ratio), "fractile", unreachable))
    if not has_end:
        return placed(value - reached(0.0))
    # The shape changes with the mean, and several means may fit. That of the last rising crossing is the least skewed.
    if family == "beta":
        (low, high), shares = _bounds(rest, 0.0, 1.0), np.linspace(0, 1, 100)
    else:
        low, high, shares = lowest, lowest + 1e3 * (abs(value - lowest) + rest.get("std", 0)), np.geomspace(1e-6, 1, 48)
    # Trial means are arrays, so that one out of range is NaN rather than refused.
    means = low + np.multiply.outer(shares, np.broadcast_to(high - low, np.broadcast(*given.values()).shape))
    found = reached(means)
    rising = (found[:-1] <= value) & (found[1:] > value)
    last = len(rising) - 1 - rising[::-1].argmax(axis=0, keepdims=True)
    at = bisect(lambda mean: reached(mean) > value, *(np.take_along_axis(means, last + up, 0) for up in (0, 1)))[0]
    return placed(_valid(at, rising.any(axis=0), "fractile", unreachable))
