"""One random variable, as an increasing function of a standard normal: x = F^-1(Phi(z)).

A distribution's parameters may be arrays, which broadcast against z or x: one object then stands for many. That is how
a variable given other variables, and a fit to data, are computed. Such an object cannot be hashed.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from betafield.arrays import Floats

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# The trapezoid rule in z converges geometrically for smooth transforms, and still well for kinked ones.
GRID = np.arange(-448, 449) / 32
WEIGHTS = np.exp(-0.5 * GRID**2 - LOG_ROOT_TWO_PI) / 32
# Batches below either size use the distributions' own equations: a search or a check then compiles nothing.
COMPILED_SAMPLES, COMPILED_VALUES = 256, 4096
#: A heavy tail is cut off here, so that sums and products of variables stay finite.
LOG_LARGEST = math.log(1e100)
#: Phi(-z) is 6e-300 at this score, and underflows a little beyond it.
FARTHEST = 37.0

Range = tuple[float, float]


@functools.cache
def special() -> Any:
    """``scipy.special``, imported at first use so that a refusal need not wait for it."""
    import scipy.special

    return scipy.special


def log_gamma(x: Any) -> Any:
    """log Gamma(x), which for one number needs no SciPy."""
    return special().gammaln(x) if np.ndim(x) else math.lgamma(x)


def either(test: Any, yes: Callable[[], Any], no: Callable[[], Any]) -> Any:
    """``np.where`` that computes only what it needs."""
    if np.all(test):
        return yes()
    return np.where(test, yes(), no()) if np.any(test) else no()


def bisect(above: Callable[[Any], Any], low: Any, high: Any) -> Any:
    """Where ``above`` turns from false at ``low`` to true at ``high``, to rounding; for numbers or arrays."""
    for _ in range(60):
        middle = (low + high) / 2
        turned = above(middle)
        low, high = np.where(turned, low, middle), np.where(turned, middle, high)
    return low[()]


def moments_on_grid(values: Floats) -> tuple[float, float]:
    """The mean and deviation from quantiles on ``GRID``; infinite if the far tails hold much of the variance."""
    with np.errstate(all="ignore"):
        mean = float(WEIGHTS @ values)
        squares = WEIGHTS * (values - mean) ** 2
    cut_off = not np.abs(values).max() < math.exp(LOG_LARGEST - 1)
    settled = not cut_off and squares[np.abs(GRID) > 8].sum() <= 0.1 * squares.sum()
    return (mean, math.sqrt(squares.sum())) if settled else (math.inf, math.inf)


class Marginal(ABC):
    """A distribution. Subclasses are frozen and hashable, and never form 1 - p, so both tails keep their digits."""

    name: ClassVar[str]

    @abstractmethod
    def _from_normal(self, z: Floats) -> Floats: ...

    @abstractmethod
    def _to_normal(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _log_pdf(self, x: Floats) -> Floats: ...

    @functools.cached_property
    def _true_moments(self) -> tuple[float, float]:
        """The mean and the deviation, which may be infinite."""
        return moments_on_grid(self.from_normal(GRID))

    @functools.cached_property
    def _moments(self) -> tuple[float, float]:
        mean, std = self._true_moments
        if self.has_moments:
            return float(mean), float(std)
        low, median, high = self.from_normal([-1, 0, 1]).tolist()
        return float(mean) if math.isfinite(mean) else median, (high - low) / 2

    @property
    def mean(self) -> float:
        """The mean of the variable itself, after any truncation."""
        return self._moments[0]

    @property
    def std(self) -> float:
        """Its standard deviation; zero for a constant."""
        return self._moments[1]

    @property
    def has_moments(self) -> bool:
        """False if the variance is infinite: ``mean`` and ``std`` are then only a centre and a scale."""
        return math.isfinite(sum(self._true_moments))

    @property
    def support(self) -> Range:
        """Bounds that no value passes."""
        return -math.inf, math.inf

    def doubts(self) -> list[str]:
        """What looks wrong about the way that the variable was given."""
        return []

    def standard(self) -> "tuple[Marginal, float, float]":
        """``(shape, shift, scale)`` with x = shift + scale * shape: variables of one shape share tables."""
        return self, 0.0, 1.0

    def from_normal(self, z: ArrayLike) -> Floats:
        """x = F^-1(Phi(z))."""
        with np.errstate(all="ignore"):
            return self._from_normal(np.asarray(z, float))

    def from_many_normals(self, z: Floats) -> Floats:
        """The same, by compiled tables if there are enough values to pay for them."""
        if z.size < COMPILED_VALUES:
            return self.from_normal(z)
        from betafield.reliability.variables.tables import Tables

        return Tables(np.zeros(1), np.ones(1), {self: np.zeros(1, int)}).from_normal(z.reshape(1, -1)).reshape(z.shape)

    def to_normal(self, x: ArrayLike) -> Floats:
        """z = Phi^-1(F(x)), infinite outside the support."""
        with np.errstate(all="ignore"):
            return self._to_normal(np.asarray(x, float))

    def cdf(self, x: ArrayLike) -> Floats:
        """P(X <= x)."""
        return special().ndtr(self.to_normal(x))

    def sf(self, x: ArrayLike) -> Floats:
        """P(X > x)."""
        return special().ndtr(-self.to_normal(x))

    def log_pdf(self, x: ArrayLike) -> Floats:
        """The logarithm of the density."""
        with np.errstate(all="ignore"):
            return self._log_pdf(np.asarray(x, float))

    def pdf(self, x: ArrayLike) -> Floats:
        """The density."""
        return np.exp(self.log_pdf(x))

    def slope(self, z: ArrayLike) -> Floats:
        """dx/dz = phi(z) / f(x); zero where x has reached the end of its support to rounding."""
        z = np.asarray(z, float)
        with np.errstate(all="ignore"):
            slope = np.exp(-0.5 * z * z - LOG_ROOT_TWO_PI - self._log_pdf(self._from_normal(z)))
        return np.where(np.isfinite(slope), slope, 0.0)


class Scaled(Marginal):
    """A family with ``location`` and ``scale``, which states its equations for y = (x - location) / scale."""

    location: float
    scale: float

    @property
    def _unit_support(self) -> Range:
        return -math.inf, math.inf

    @abstractmethod
    def _unit_from_normal(self, z: Floats) -> Floats: ...

    @abstractmethod
    def _unit_to_normal(self, y: Floats) -> Floats: ...

    @abstractmethod
    def _unit_log_pdf(self, y: Floats) -> Floats: ...

    @abstractmethod
    def _unit_moments(self) -> tuple[float, float]: ...

    @functools.cached_property
    def _true_moments(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            mean, std = self._unit_moments()
            return self.location + self.scale * mean, self.scale * std

    @property
    def support(self) -> Range:
        low, high = self._unit_support if self.scale else (0.0, 0.0)
        return self.location + self.scale * low, self.location + self.scale * high

    def standard(self) -> tuple[Marginal, float, float]:
        shapes = (getattr(self, name) for name in self.__match_args__[2:])  # type: ignore[attr-defined]
        return type(self)(0.0, 1.0, *shapes), self.location, self.scale  # type: ignore[call-arg]

    def _from_normal(self, z: Floats) -> Floats:
        return self.location + self.scale * self._unit_from_normal(z)

    def _to_normal(self, x: Floats) -> Floats:
        return self._unit_to_normal((x - self.location) / self.scale)

    def _log_pdf(self, x: Floats) -> Floats:
        return self._unit_log_pdf((x - self.location) / self.scale) - np.log(self.scale)


@dataclass(frozen=True)
class Stretched(Scaled):
    """Any distribution, moved and stretched."""

    name = "stretched"
    location: float
    scale: float
    unit: Marginal

    def _unit_from_normal(self, z: Floats) -> Floats:
        return self.unit._from_normal(z)

    def _unit_to_normal(self, y: Floats) -> Floats:
        return self.unit._to_normal(y)

    def _unit_log_pdf(self, y: Floats) -> Floats:
        return self.unit._log_pdf(y)

    def _unit_moments(self) -> tuple[float, float]:
        return self.unit._true_moments

    @property
    def _unit_support(self) -> Range:
        return self.unit.support


class Derived(Marginal):
    """A distribution that is made from another."""

    parent: Marginal

    @property
    def support(self) -> Range:
        return self.parent.support

    def doubts(self) -> list[str]:
        return self.parent.doubts()


def normal_from_tails(below: Floats, above: Floats) -> Floats:
    """Phi^-1 of a probability given with its complement, from whichever is smaller."""
    return np.where(below < above, 1.0, -1.0) * special().ndtri(np.minimum(below, above))


@dataclass(frozen=True)
class Truncated(Derived):
    """``parent`` given that it lies between ``lower`` and ``upper``."""

    name = "truncated"
    parent: Marginal
    lower: float = -math.inf
    upper: float = math.inf

    @functools.cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        return self.parent.to_normal(self.lower), self.parent.to_normal(self.upper)

    @functools.cached_property
    def mass(self) -> Floats:
        """The parent's probability between the bounds."""
        return between(*self._ends)

    @property
    def support(self) -> Range:
        low, high = self.parent.support
        return max(low, self.lower), min(high, self.upper)

    def _from_normal(self, z: Floats) -> Floats:
        (low, high), ndtr = self._ends, special().ndtr
        z = np.clip(z, -FARTHEST, FARTHEST)
        inner = normal_from_tails(ndtr(low) + ndtr(z) * self.mass, ndtr(-high) + ndtr(-z) * self.mass)
        return np.clip(self.parent.from_normal(np.clip(inner, -FARTHEST - 1, FARTHEST + 1)), self.lower, self.upper)

    def _to_normal(self, x: Floats) -> Floats:
        low, high = self._ends
        inner = np.clip(self.parent.to_normal(x), low, high)
        return normal_from_tails(between(low, inner) / self.mass, between(inner, high) / self.mass)

    def _log_pdf(self, x: Floats) -> Floats:
        return np.where((x < self.lower) | (x > self.upper), -np.inf, self.parent._log_pdf(x) - np.log(self.mass))


def between(low: Floats | float, high: Floats | float) -> Floats:
    """Phi(high) - Phi(low), from the nearer tail."""
    ndtr = special().ndtr
    return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
