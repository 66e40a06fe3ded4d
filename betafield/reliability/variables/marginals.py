"""One random variable, as an increasing function of a standard normal: x = F^-1(Phi(z))."""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from betafield.arrays import Floats

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# The trapezoid rule in z converges geometrically for smooth transforms, and still well for kinked ones.
GRID = np.arange(-448, 449) / 32
WEIGHTS = np.exp(-0.5 * GRID**2 - LOG_ROOT_TWO_PI) / 32


@functools.cache
def special() -> Any:
    """``scipy.special``, imported at first use so that a refusal need not wait for it."""
    import scipy.special

    return scipy.special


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
    def _moments(self) -> tuple[float, float]:
        values = self.from_normal(GRID)
        mean = float(WEIGHTS @ values)
        return mean, math.sqrt(WEIGHTS @ (values - mean) ** 2)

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
        return True

    def standard(self) -> "tuple[Marginal, float, float]":
        """``(shape, shift, scale)`` with x = shift + scale * shape: variables of one shape share tables."""
        return self, 0.0, 1.0

    def from_normal(self, z: ArrayLike) -> Floats:
        """x = F^-1(Phi(z))."""
        with np.errstate(all="ignore"):
            return self._from_normal(np.asarray(z, float))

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

    def pdf(self, x: ArrayLike) -> Floats:
        """The density."""
        with np.errstate(all="ignore"):
            return np.exp(self._log_pdf(np.asarray(x, float)))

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

    @abstractmethod
    def _unit_from_normal(self, z: Floats) -> Floats: ...

    @abstractmethod
    def _unit_to_normal(self, y: Floats) -> Floats: ...

    @abstractmethod
    def _unit_log_pdf(self, y: Floats) -> Floats: ...

    @abstractmethod
    def _unit_moments(self) -> tuple[float, float]: ...

    @functools.cached_property
    def _moments(self) -> tuple[float, float]:
        mean, std = self._unit_moments()
        return self.location + self.scale * mean, self.scale * std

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
        return self.unit._moments


def normal_from_tails(below: Floats, above: Floats) -> Floats:
    """Phi^-1 of a probability given with its complement, from whichever is smaller."""
    return np.where(below < above, 1.0, -1.0) * special().ndtri(np.minimum(below, above))


@dataclass(frozen=True)
class Truncated(Marginal):
    """``parent`` given that it lies between ``lower`` and ``upper``."""

    name = "truncated"
    parent: Marginal
    lower: float = -math.inf
    upper: float = math.inf

    @functools.cached_property
    def _ends(self) -> tuple[float, float]:
        low, high = self.parent.to_normal([self.lower, self.upper])
        return float(low), float(high)

    @functools.cached_property
    def mass(self) -> float:
        """The parent's probability between the bounds."""
        return float(_between(*self._ends))

    @property
    def has_moments(self) -> bool:
        return self.parent.has_moments or math.isfinite(self.upper - self.lower)

    def _from_normal(self, z: Floats) -> Floats:
        (low, high), ndtr = self._ends, special().ndtr
        z = np.clip(z, -37, 37)
        inner = normal_from_tails(ndtr(low) + ndtr(z) * self.mass, ndtr(-high) + ndtr(-z) * self.mass)
        return np.clip(self.parent.from_normal(np.clip(inner, -38, 38)), self.lower, self.upper)

    def _to_normal(self, x: Floats) -> Floats:
        low, high = self._ends
        inner = np.clip(self.parent.to_normal(x), low, high)
        return normal_from_tails(_between(low, inner) / self.mass, _between(inner, high) / self.mass)

    def _log_pdf(self, x: Floats) -> Floats:
        return np.where((x < self.lower) | (x > self.upper), -np.inf, self.parent._log_pdf(x) - math.log(self.mass))


def _between(low: Floats | float, high: Floats | float) -> Floats:
    ndtr = special().ndtr
    return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
