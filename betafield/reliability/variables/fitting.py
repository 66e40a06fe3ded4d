"""From a variable's numbers to its distribution. Refusals carry keys relative to the variable."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from betafield.errors import StudyError
from betafield.reliability.variables import families
from betafield.reliability.variables.marginals import Marginal, Scaled, Stretched, Truncated

Numbers = Mapping[str, float]

# The sets of native parameters that fix each family, and the keys that may go with them or with moments.
NATIVE: dict[str, tuple[tuple[str, ...], ...]] = {
    "normal": (),
    "lognormal": (("mu_log", "sigma_log"), ("median", "sigma_log")),
    "uniform": (("lower", "upper"),),
    "gumbel": (("location", "scale"),),
    "weibull": (("shape", "scale"),),
    "gamma": (("shape", "scale"), ("shape", "rate")),
    "exponential": (("rate",), ("scale",), ("mean",)),
    "beta": (("a", "b"),),
}
SHIFTED = ("lognormal", "weibull", "gamma", "exponential")
POSITIVE = ("median", "scale", "shape", "rate", "a", "b")


def fit(family: str, given: Numbers) -> Marginal:
    """The distribution of ``family`` with these moments or native parameters, truncated if bounds are given."""
    for key, value in given.items():
        if key in ("std", "cov", "sigma_log") and value < 0:
            raise StudyError(key, f"a spread cannot be negative, got {value:g}")
        if key in POSITIVE and value <= 0:
            raise StudyError(key, f"this must be above zero, got {value:g}")
    try:
        parent = _by_moments(family, given) if _uses_moments(family, given) else _by_parameters(family, given)
        usable = math.isfinite(parent.mean + parent.std)
    except (OverflowError, ZeroDivisionError):
        usable = False
    if not usable:
        raise StudyError("", "these numbers give a mean or a deviation too large to compute with")
    return parent if family in ("uniform", "beta") else truncate(parent, given)


def truncate(parent: Marginal, given: Numbers) -> Marginal:
    """``parent`` between the ``lower`` and ``upper`` of ``given``, if it has either."""
    if "lower" not in given and "upper" not in given:
        return parent
    lower, upper = _bounds(given, -math.inf, math.inf)
    if parent.std == 0 and lower <= parent.mean <= upper:
        return parent
    truncated = Truncated(parent, lower, upper)
    if not truncated.mass > 1e-100:
        raise StudyError("lower" if "lower" in given else "upper", "the bounds leave no probability between them")
    return truncated


def with_moments(marginal: Marginal, mean: float, std: float) -> Marginal:
    """The same family with other moments. A lower end stays where it is; shapes with no such fit are stretched."""
    if isinstance(marginal, Scaled):
        kept = {"location": marginal.location}
        if marginal.name == "beta":
            kept = {"lower": marginal.location, "upper": marginal.location + marginal.scale}
        if marginal.name in ("gumbel", "exponential"):
            kept = {}
        return _by_moments(marginal.name, {"mean": mean, "std": std, **kept})
    return Stretched(mean - marginal.mean * std / marginal.std, std / marginal.std, marginal)


def _bounds(given: Numbers, lower: float, upper: float) -> tuple[float, float]:
    lower, upper = given.get("lower", lower), given.get("upper", upper)
    if not lower < upper:
        raise StudyError("upper", f"upper ({upper:g}) must be above lower ({lower:g})")
    return lower, upper


def _uses_moments(family: str, given: Numbers) -> bool:
    """Whether the keys are a mean with a spread, rather than native parameters; any other mix is refused."""
    free = () if family == "uniform" else ("lower", "upper", *(("location",) if family in SHIFTED else ()))
    keys = set(given).difference(free)
    if {"std", "cov"} <= keys:
        raise StudyError("cov", "give std or cov, not both")
    forms = [("mean", "std"), ("mean", "cov"), *NATIVE[family]]
    if keys in map(set, forms):
        return "std" in keys or "cov" in keys
    choices = "; or ".join(["mean with std or cov", *(" and ".join(form) for form in NATIVE[family])])
    nearest = max(forms, key=lambda form: len(keys.intersection(form)))
    if extra := sorted(keys.difference(nearest)):
        raise StudyError(extra[0], f"this key does not go with the others: a {family} variable takes {choices}")
    raise StudyError(min(set(nearest) - keys), f"this is required: a {family} variable takes {choices}")


def _by_parameters(family: str, given: Numbers) -> Scaled:
    location = given.get("location", 0.0)
    scale = 1 / given["rate"] if "rate" in given else given.get("scale", 1.0)
    if family == "lognormal":
        median = given["median"] if "median" in given else math.exp(given["mu_log"])
        sigma = given["sigma_log"]
        return families.Lognormal(location, median, sigma) if sigma else families.Normal(location + median, 0.0)
    if family == "uniform" and given["lower"] == given["upper"]:
        return families.Normal(given["lower"], 0.0)
    if family in ("uniform", "beta"):
        lower, upper = _bounds(given, 0.0, 1.0)
        if family == "uniform":
            return families.Uniform(lower, upper - lower)
        return families.Beta(lower, upper - lower, given["a"], given["b"])
    if family == "gumbel":
        return families.Gumbel(location, scale)
    if family == "exponential":
        return families.Exponential(location, _above(family, given) if "mean" in given else scale)
    return (families.Weibull if family == "weibull" else families.Gamma)(location, scale, given["shape"])


def _above(family: str, given: Numbers) -> float:
    """How far the mean lies above the lower end."""
    mean, location = given["mean"], given.get("location", 0.0)
    if mean <= location:
        raise StudyError("mean", f"the mean of a {family} variable must be above {location:g}, got {mean:g}")
    return mean - location


_UNIT_BY_COV: dict[str, Callable[[float], Scaled]] = {
    "lognormal": lambda cov: families.Lognormal(0.0, 1.0, math.sqrt(math.log1p(cov * cov))),
    "weibull": lambda cov: families.Weibull(0.0, 1.0, families.weibull_shape(cov)),
    "gamma": lambda cov: families.Gamma(0.0, 1.0, cov**-2),
}
_ONE_SHAPE = {"uniform": families.Uniform, "gumbel": families.Gumbel, "exponential": families.Exponential}


def _by_moments(family: str, given: Numbers) -> Scaled:
    mean = given["mean"]
    std = given["std"] if "std" in given else given["cov"] * abs(mean)
    if family == "normal" or std == 0:
        return families.Normal(mean, std)
    if family == "beta":
        return _beta(mean, std, given)
    if family in _ONE_SHAPE:
        unit = _ONE_SHAPE[family](0.0, 1.0)
        location, scale = mean - unit.mean * std / unit.std, std / unit.std
        if "location" in given and abs(given["location"] - location) > 1e-9 * std:
            raise StudyError("location", f"the mean and deviation already put the lower end at {location:g}")
    else:
        above = _above(family, given)
        unit = _UNIT_BY_COV[family](std / above)
        location, scale = given.get("location", 0.0), above / unit.mean
    fitted = replace(unit, location=location, scale=scale)  # type: ignore[type-var]
    vars(fitted)["_moments"] = (mean, std)  # as the user wrote them, free of rounding
    return fitted


def _beta(mean: float, std: float, given: Numbers) -> Scaled:
    lower, upper = _bounds(given, 0.0, 1.0)
    if not lower < mean < upper:
        raise StudyError("mean", f"the mean must lie between lower ({lower:g}) and upper ({upper:g}), got {mean:g}")
    widest = math.sqrt((mean - lower) * (upper - mean))
    if std >= widest:
        key = "std" if "std" in given else "cov"
        raise StudyError(key, f"with this mean and these bounds the deviation must be below {widest:g}, got {std:g}")
    total, share = (widest / std) ** 2 - 1, (mean - lower) / (upper - lower)
    return families.Beta(lower, upper - lower, total * share, total * (1 - share))
