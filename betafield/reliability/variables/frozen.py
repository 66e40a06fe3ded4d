"""A SciPy distribution as a variable: a frozen one, or one of the newer objects such as ``scipy.stats.Normal()``."""

import copyreg
import functools
import hashlib
import math
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from betafield.arrays import Floats
from betafield.errors import suggest
from betafield.reliability.variables.marginals import FARTHEST, Marginal, Range, bisect, normal_from_tails, special

_QUARTERS = np.array([0.25, 0.5, 0.75])
#: An inverse is tested in tails under the first, and trusted if the round trip has less than this relative error.
_TESTED_TAIL, _ROUND_TRIP = 1e-4, 1e-9


def is_frozen(value: Any) -> bool:
    """Whether ``value`` looks like ``scipy.stats.gamma(2)``; asking does not import SciPy."""
    return hasattr(value, "cdf") and (hasattr(value, "ppf") or hasattr(value, "icdf"))


def mend_pickling() -> None:
    """A copy of ``scipy.stats.Normal(mu=..., sigma=...)`` comes back as the standard normal, by its ``__new__``."""
    if normal := getattr(sys.modules.get("scipy.stats"), "Normal", None):
        copyreg.pickle(normal, lambda law: (object.__new__, (type(law),), vars(law)))


class _Newer:
    """One of SciPy's newer objects, under the method names of a frozen distribution."""

    def __init__(self, law: Any) -> None:
        self.cdf, self.sf, self.ppf, self.isf, self.logpdf = law.cdf, law.ccdf, law.icdf, law.iccdf, law.logpdf
        self.mean, self.std, self.support = law.mean, law.standard_deviation, law.support
        self.name = type(law).__name__


class Frozen(Marginal):
    """Any continuous SciPy distribution. Two are equal when their descriptions are."""

    name = "scipy"

    def __init__(self, distribution: Any) -> None:
        kinds = [kind.__name__ for kind in type(distribution).__mro__]
        if not hasattr(distribution, "pdf") or "DiscreteDistribution" in kinds:
            raise ValueError(
                "a SciPy distribution must be continuous; give dist: discrete its values and probabilities"
            )
        try:
            if hasattr(distribution, "icdf") and not isinstance(distribution, type):
                self.distribution = _Newer(distribution)
            else:
                self.distribution = distribution if hasattr(distribution, "dist") else distribution.freeze()
        except (TypeError, AttributeError):
            raise ValueError("give the distribution its parameters, as in scipy.stats.gamma(2.0)") from None
        median = self.distribution.ppf(0.5)
        if np.ndim(median) or not np.isfinite(median):
            raise ValueError("the distribution's parameters must be single numbers in their valid range")
        self.description = _describe(self.distribution)
        self._key, self._quartiles = repr(self.description), self.distribution.ppf(_QUARTERS)
        mend_pickling()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not np.allclose(
            self.distribution.ppf(_QUARTERS), self._quartiles, rtol=1e-6, atol=1e-9 * np.ptp(self._quartiles)
        ):
            raise ValueError(f"a copy of the SciPy distribution '{self.description['scipy']}' has other quantiles")

    @classmethod
    def described(cls, description: Mapping[str, Any]) -> "Frozen":
        """The distribution of ``scipy.stats`` that a ``description`` names."""
        import scipy.stats

        known = {name: item for name, item in vars(scipy.stats).items() if isinstance(item, scipy.stats.rv_continuous)}
        parameters = dict(description)
        name = str(parameters.pop("scipy", ""))
        if "quantiles" in parameters:
            raise ValueError(f"'{name}' was defined in Python, and can only be given from Python")
        if name not in known:
            raise ValueError(f"scipy.stats has no continuous distribution '{name}'" + suggest(name, known))
        try:
            return cls(known[name](**{key: float(value) for key, value in parameters.items()}))
        except TypeError:
            raise ValueError(f"'{name}' takes the numbers {', '.join(_parameter_names(known[name]))}") from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frozen) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"Frozen({self._key})"

    @functools.cached_property
    def _true_moments(self) -> tuple[float, float]:
        return float(self.distribution.mean()), float(self.distribution.std())

    @property
    def support(self) -> Range:
        low, high = self.distribution.support()
        return float(low), float(high)

    def _from_normal(self, z: Floats) -> Floats:
        tail, x, law = special().ndtr(-np.minimum(np.abs(z), FARTHEST)), np.empty(z.shape), self.distribution
        low, high = law.support()
        for side, inverse, forward, end in ((z < 0, law.ppf, law.cdf, low), (~(z < 0), law.isf, law.sf, high)):
            if side.any():
                x[side] = _quantiles(tail[side], inverse, forward, end)
        return x

    def _to_normal(self, x: Floats) -> Floats:
        return normal_from_tails(self.distribution.cdf(x), self.distribution.sf(x))

    def _log_pdf(self, x: Floats) -> Floats:
        return self.distribution.logpdf(x)


def _quantiles(tail: Floats, inverse: Callable[..., Any], forward: Callable[..., Any], end: float) -> Floats:
    """Many SciPy inverses go through 1 - p. Where the round trip shows it, solve ``forward`` by bisection."""
    x = np.full(tail.shape, np.nan)
    try:
        x[:] = inverse(tail)
    except (ArithmeticError, ValueError, RuntimeError):
        x[tail >= _TESTED_TAIL] = inverse(tail[tail >= _TESTED_TAIL])
    off = tail < _TESTED_TAIL
    if off.any():
        off[off] = ~(np.abs(forward(x[off]) / tail[off] - 1) < _ROUND_TRIP)
    if off.any():
        start = float(inverse(1e-3))
        step = start - float(inverse(0.25))
        far = min(200.0, math.asinh(abs((end - start) / step)))
        reached = bisect(lambda at: ~(forward(start + step * np.sinh(at)) > tail[off]), np.zeros(off.sum()), far)
        x[off] = start + step * np.sinh(reached)
    return x


def _parameter_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _describe(frozen: Any) -> dict[str, Any]:
    """The family and its parameters. A newer object, or a family of the user's own, is known by its quantiles."""
    import scipy.stats

    if isinstance(frozen, _Newer):
        return {"scipy": frozen.name, "quantiles": _digest(frozen)}
    family = frozen.dist
    given = {"loc": 0, "scale": 1, **dict(zip(_parameter_names(family), frozen.args, strict=False)), **frozen.kwds}
    description = {"scipy": str(family.name), **{name: float(given[name]) for name in sorted(given)}}
    if type(getattr(scipy.stats, str(family.name), None)) is not type(family):
        description["quantiles"] = _digest(frozen)
    return description


def _digest(frozen: Any) -> str:
    quantiles = frozen.ppf(special().ndtr(np.linspace(-5, 5, 101)))
    return hashlib.sha256(" ".join(f"{x:.9g}" for x in quantiles).encode()).hexdigest()[:16]
