"""The distributions of largest and smallest values, and the largest of several repeats of any variable."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.variables.marginals import (
    LOG_LARGEST,
    Derived,
    Marginal,
    Range,
    Scaled,
    bisect,
    either,
    log_gamma,
    special,
)

GUMBEL_STD = math.pi / math.sqrt(6)


def log_hazard(z: Floats) -> Floats:
    """log(-log(1 - Phi(z))). Far below zero the inner logarithm is -Phi(z) to rounding, and would underflow."""
    return np.where(z < -9, special().log_ndtr(z), np.log(-special().log_ndtr(-z)))


def from_log_hazard(value: Floats) -> Floats:
    """The inverse of ``log_hazard``."""
    return np.where(value < -40, special().ndtri_exp(value), -special().ndtri_exp(-np.exp(value)))


@dataclass(frozen=True)
class Gumbel(Scaled):
    """Largest values: F = exp(-exp(-y))."""

    name = "gumbel"
    location: float
    scale: float

    def _unit_from_normal(self, z: Floats) -> Floats:
        return -log_hazard(-z)

    def _unit_to_normal(self, y: Floats) -> Floats:
        return -from_log_hazard(-y)

    def _unit_log_pdf(self, y: Floats) -> Floats:
        return np.where(np.isinf(y), -np.inf, -y - np.exp(-y))

    def _unit_moments(self) -> tuple[float, float]:
        return np.euler_gamma, GUMBEL_STD


@dataclass(frozen=True)
class GumbelMin(Scaled):
    """Smallest values: F = 1 - exp(-exp(y))."""

    name = "gumbel_min"
    location: float
    scale: float

    def _unit_from_normal(self, z: Floats) -> Floats:
        return log_hazard(z)

    def _unit_to_normal(self, y: Floats) -> Floats:
        return from_log_hazard(y)

    def _unit_log_pdf(self, y: Floats) -> Floats:
        return np.where(np.isinf(y), -np.inf, y - np.exp(y))

    def _unit_moments(self) -> tuple[float, float]:
        return -np.euler_gamma, GUMBEL_STD


@dataclass(frozen=True)
class Weibull(Scaled):
    """Smallest values: F = 1 - exp(-y^shape)."""

    name = "weibull"
    location: float
    scale: float
    shape: float
    _unit_support = (0.0, math.inf)

    def _unit_from_normal(self, z: Floats) -> Floats:
        return np.exp(log_hazard(z) / self.shape)

    def _unit_to_normal(self, y: Floats) -> Floats:
        return from_log_hazard(self.shape * np.log(np.maximum(y, 0)))

    def _unit_log_pdf(self, y: Floats) -> Floats:
        inside = np.log(self.shape) + special().xlogy(self.shape - 1, y) - y**self.shape
        return np.where((y < 0) | np.isinf(y), -np.inf, inside)

    def _unit_moments(self) -> tuple[float, float]:
        return _exponential_power_moments(1 / self.shape)


def _exponential_power_moments(power: Any) -> tuple[Any, Any]:
    """The mean and deviation of E^power for a unit exponential E, of which Weibull, Frechet and GEV are made."""
    mean = either(power > -1, lambda: np.exp(log_gamma(1 + power)), lambda: np.inf)
    return mean, either(power > -0.5, lambda: mean * _exponential_power_cov(power), lambda: np.inf)


def _exponential_power_cov(t: Any) -> Any:
    def series() -> Any:  # near zero the two log-gammas cancel
        return t * t * (GUMBEL_STD**2 - t * (2.4041138063191885 - t * 3.788131317988984))

    return np.sqrt(np.expm1(either(np.abs(t) < 3e-4, series, lambda: log_gamma(1 + 2 * t) - 2 * log_gamma(1 + t))))


def shape_of_cov(cov: Any, heavy: bool) -> Any:
    """The shape of the Weibull, or of the ``heavy`` Frechet, with this coefficient of variation."""
    return (_shape_of_cov.__wrapped__ if np.ndim(cov) else _shape_of_cov)(cov, heavy)


@functools.lru_cache(maxsize=1024)
def _shape_of_cov(cov: Any, heavy: bool) -> Any:
    sign, least = (-1, math.log(2 + 1e-9)) if heavy else (1, -4.0)
    found = bisect(lambda log_shape: _exponential_power_cov(sign * np.exp(-log_shape)) <= cov, least, 50.0)
    return np.exp(found) + 0 * cov  # an undefined cov stays undefined


@dataclass(frozen=True)
class Exponential(Weibull):
    """F = 1 - exp(-y)."""

    name = "exponential"
    shape: float = 1.0


@dataclass(frozen=True)
class Frechet(Scaled):
    """Largest values with a heavy tail: F = exp(-y^-shape)."""

    name = "frechet"
    location: float
    scale: float
    shape: float
    _unit_support = (0.0, math.inf)

    def _unit_from_normal(self, z: Floats) -> Floats:
        return np.exp(np.minimum(-log_hazard(-z) / self.shape, LOG_LARGEST))

    def _unit_to_normal(self, y: Floats) -> Floats:
        return -from_log_hazard(-self.shape * np.log(np.maximum(y, 0)))

    def _unit_log_pdf(self, y: Floats) -> Floats:
        return np.where(y <= 0, -np.inf, np.log(self.shape) - (self.shape + 1) * np.log(y) - y**-self.shape)

    def _unit_moments(self) -> tuple[float, float]:
        return _exponential_power_moments(-1 / self.shape)


@dataclass(frozen=True)
class Gev(Scaled):
    """The generalised extreme value distribution, F = exp(-(1 + shape y)^(-1 / shape)). A positive shape is heavy."""

    name = "gev"
    location: float
    scale: float
    shape: float

    @property
    def _unit_support(self) -> Range:
        end = -1 / self.shape if self.shape else math.inf
        return (end, math.inf) if self.shape > 0 else (-math.inf, end)

    def _unit_from_normal(self, z: Floats) -> Floats:
        gumbel = -log_hazard(-z)
        power = np.minimum(self.shape * gumbel, LOG_LARGEST)
        return either(self.shape == 0, lambda: gumbel, lambda: np.expm1(power) / self.shape)

    def _as_gumbel(self, y: Floats) -> Floats:
        return either(self.shape == 0, lambda: y, lambda: np.log1p(np.maximum(self.shape * y, -1)) / self.shape)

    def _unit_to_normal(self, y: Floats) -> Floats:
        return -from_log_hazard(-self._as_gumbel(y))

    def _unit_log_pdf(self, y: Floats) -> Floats:
        gumbel = self._as_gumbel(y)
        return np.where(np.isinf(gumbel), -np.inf, -(1 + self.shape) * gumbel - np.exp(-gumbel))

    def _unit_moments(self) -> tuple[float, float]:
        mean, std = _exponential_power_moments(-self.shape)
        flat = np.abs(self.shape) < 1e-8  # a Gumbel, to the rounding of what follows
        centre = either(flat, lambda: np.euler_gamma, lambda: (mean - 1) / self.shape)
        return centre, either(flat, lambda: GUMBEL_STD, lambda: std / np.abs(self.shape))


@dataclass(frozen=True)
class Maximum(Derived):
    """The largest of ``repeats`` independent values of ``parent``: F = F_parent^repeats."""

    name = "maximum"
    parent: Marginal
    repeats: float

    def standard(self) -> tuple[Marginal, float, float]:
        shape, shift, scale = self.parent.standard()
        return Maximum(shape, self.repeats), shift, scale

    def _from_normal(self, z: Floats) -> Floats:
        return self.parent._from_normal(normal_of_power(z, 1 / self.repeats))

    def _to_normal(self, x: Floats) -> Floats:
        return normal_of_power(self.parent._to_normal(x), self.repeats)

    def _log_pdf(self, x: Floats) -> Floats:
        others = (self.repeats - 1) * special().log_ndtr(self.parent._to_normal(x))
        return np.log(self.repeats) + np.where(self.repeats == 1, 0.0, others) + self.parent._log_pdf(x)


def normal_of_power(z: Floats, power: float) -> Floats:
    """Phi^-1(Phi(z)^power)."""
    return -from_log_hazard(log_hazard(-z) + np.log(power))
