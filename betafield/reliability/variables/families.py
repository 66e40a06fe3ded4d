"""The named distributions. Each is x = location + scale * y, with y in the standard form that it states."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from betafield.arrays import Floats
from betafield.reliability.variables.marginals import LOG_ROOT_TWO_PI, Scaled, normal_from_tails, special

GUMBEL_STD = math.pi / math.sqrt(6)
# Above this shape, SciPy's incomplete gamma function goes wrong beyond 4.5 deviations below the mean.
_NARROW_GAMMA = 3e5


@dataclass(frozen=True)
class Normal(Scaled):
    """y = z. A scale of zero makes a constant, which is what any variable becomes without scatter."""

    name = "normal"
    location: float
    scale: float

    def _unit_from_normal(self, z: Floats) -> Floats:
        return z

    def _unit_to_normal(self, y: Floats) -> Floats:
        return y if self.scale else np.where(np.isnan(y), 0.0, y)

    def _unit_log_pdf(self, y: Floats) -> Floats:
        return -0.5 * y * y - LOG_ROOT_TWO_PI

    def _unit_moments(self) -> tuple[float, float]:
        return 0.0, 1.0

    def cdf(self, x: ArrayLike) -> Floats:
        return super().cdf(x) if self.scale else np.where(np.asarray(x) >= self.location, 1.0, 0.0)

    def sf(self, x: ArrayLike) -> Floats:
        return super().sf(x) if self.scale else np.where(np.asarray(x) < self.location, 1.0, 0.0)

    def pdf(self, x: ArrayLike) -> Floats:
        return super().pdf(x) if self.scale else np.where(np.asarray(x) == self.location, np.inf, 0.0)

    def slope(self, z: ArrayLike) -> Floats:
        return np.full(np.shape(z), self.scale)


@dataclass(frozen=True)
class Lognormal(Scaled):
    """y = exp(sigma z)."""

    name = "lognormal"
    location: float
    scale: float
    sigma: float

    def _unit_from_normal(self, z: Floats) -> Floats:
        return np.exp(self.sigma * z)

    def _unit_to_normal(self, y: Floats) -> Floats:
        return np.log(np.maximum(y, 0)) / self.sigma

    def _unit_log_pdf(self, y: Floats) -> Floats:
        return np.where(y <= 0, -np.inf, -0.5 * self._unit_to_normal(y) ** 2 - LOG_ROOT_TWO_PI - np.log(self.sigma * y))

    def _unit_moments(self) -> tuple[float, float]:
        mean = math.exp(self.sigma**2 / 2)
        return mean, mean * math.sqrt(math.expm1(self.sigma**2))


@dataclass(frozen=True)
class Uniform(Scaled):
    """y = Phi(z)."""

    name = "uniform"
    location: float
    scale: float

    def _unit_from_normal(self, z: Floats) -> Floats:
        return special().ndtr(z)

    def _unit_to_normal(self, y: Floats) -> Floats:
        return special().ndtri(np.clip(y, 0, 1))

    def _unit_log_pdf(self, y: Floats) -> Floats:
        return np.where((y < 0) | (y > 1 + 1e-15), -np.inf, 0.0)

    def _unit_moments(self) -> tuple[float, float]:
        return 0.5, math.sqrt(1 / 12)


def _log_hazard(z: Floats) -> Floats:
    """log(-log(1 - Phi(z))). Far below zero the inner logarithm is -Phi(z) to rounding, and would underflow."""
    return np.where(z < -9, special().log_ndtr(z), np.log(-special().log_ndtr(-z)))


def _from_log_hazard(value: Floats) -> Floats:
    return np.where(value < -40, special().ndtri_exp(value), -special().ndtri_exp(-np.exp(value)))


@dataclass(frozen=True)
class Gumbel(Scaled):
    """Largest values: F = exp(-exp(-y))."""

    name = "gumbel"
    location: float
    scale: float

    def _unit_from_normal(self, z: Floats) -> Floats:
        return -_log_hazard(-z)

    def _unit_to_normal(self, y: Floats) -> Floats:
        return -_from_log_hazard(-y)

    def _unit_log_pdf(self, y: Floats) -> Floats:
        return np.where(np.isinf(y), -np.inf, -y - np.exp(-y))

    def _unit_moments(self) -> tuple[float, float]:
        return np.euler_gamma, GUMBEL_STD


@dataclass(frozen=True)
class Weibull(Scaled):
    """Smallest values: F = 1 - exp(-y^shape)."""

    name = "weibull"
    location: float
    scale: float
    shape: float

    def _unit_from_normal(self, z: Floats) -> Floats:
        return np.exp(_log_hazard(z) / self.shape)

    def _unit_to_normal(self, y: Floats) -> Floats:
        return _from_log_hazard(self.shape * np.log(np.maximum(y, 0)))

    def _unit_log_pdf(self, y: Floats) -> Floats:
        inside = math.log(self.shape) + special().xlogy(self.shape - 1, y) - y**self.shape
        return np.where((y < 0) | np.isinf(y), -np.inf, inside)

    def _unit_moments(self) -> tuple[float, float]:
        mean = math.gamma(1 + 1 / self.shape)
        return mean, mean * _weibull_cov(self.shape)


def _weibull_cov(shape: float) -> float:
    t = 1 / shape
    if t < 3e-4:  # the two log-gammas cancel, so take their series
        return math.sqrt(math.expm1(t * t * (GUMBEL_STD**2 - t * (2.4041138063191885 - t * 3.788131317988984))))
    return math.sqrt(math.expm1(math.lgamma(1 + 2 * t) - 2 * math.lgamma(1 + t)))


@functools.lru_cache(maxsize=1024)
def weibull_shape(cov: float) -> float:
    """The shape with this coefficient of variation, by bisection of its logarithm."""
    low, high = -4.0, 50.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if _weibull_cov(math.exp(middle)) > cov else (low, middle)
    return math.exp(low)


@dataclass(frozen=True)
class Exponential(Weibull):
    """F = 1 - exp(-y)."""

    name = "exponential"
    shape: float = 1.0


@dataclass(frozen=True)
class Gamma(Scaled):
    """f = y^(shape - 1) exp(-y) / Gamma(shape)."""

    name = "gamma"
    location: float
    scale: float
    shape: float

    def _unit_from_normal(self, z: Floats) -> Floats:
        if self.shape > _NARROW_GAMMA:
            z = np.clip(z, -37, 37)
            return self.shape + math.sqrt(self.shape) * (z + self._skew(z))
        tail, y = special().ndtr(-np.minimum(np.abs(z), 37)), np.empty(z.shape)
        y[z < 0] = special().gammaincinv(self.shape, tail[z < 0])
        y[~(z < 0)] = special().gammainccinv(self.shape, tail[~(z < 0)])
        return y

    def _unit_to_normal(self, y: Floats) -> Floats:
        y = np.maximum(y, 0)
        if self.shape > _NARROW_GAMMA:
            z = standard = (y - self.shape) / math.sqrt(self.shape)
            for _ in range(10):
                z = standard - self._skew(np.clip(z, -40, 40))
            return np.where(y == 0, -np.inf, z)
        return normal_from_tails(special().gammainc(self.shape, y), special().gammaincc(self.shape, y))

    def _skew(self, z: Floats) -> Floats:
        """The standardised quantile less z, by Cornish and Fisher's series in 1 / sqrt(shape)."""
        s, square = self.shape**-0.5, z * z
        third, fourth = (16 - square * (7 + 3 * square)) / 810, z * (square * (256 + 9 * square) - 433) / 38880
        return s * ((square - 1) / 3 + s * (z * (square - 7) / 36 + s * (third + s * fourth)))

    def _unit_log_pdf(self, y: Floats) -> Floats:
        inside = special().xlogy(self.shape - 1, y) - y - math.lgamma(self.shape)
        return np.where((y < 0) | np.isinf(y), -np.inf, inside)

    def _unit_moments(self) -> tuple[float, float]:
        return self.shape, math.sqrt(self.shape)


@dataclass(frozen=True)
class Beta(Scaled):
    """f = y^(a - 1) (1 - y)^(b - 1) / B(a, b)."""

    name = "beta"
    location: float
    scale: float
    a: float
    b: float

    def _unit_from_normal(self, z: Floats) -> Floats:
        tail, y = special().ndtr(-np.minimum(np.abs(z), 37)), np.empty(z.shape)
        y[z < 0] = special().betaincinv(self.a, self.b, tail[z < 0])
        y[~(z < 0)] = special().betainccinv(self.a, self.b, tail[~(z < 0)])
        # The library's inverse gives up within about 1e-20 of an end, where the series' first term is exact.
        power = np.where(z < 0, self.a, self.b)
        gap = np.exp((np.log(tail * power) + special().betaln(self.a, self.b)) / power)
        return np.where(np.isnan(y), np.where(z < 0, gap, 1 - gap), y)

    def _unit_to_normal(self, y: Floats) -> Floats:
        y = np.clip(y, 0, 1)
        return normal_from_tails(special().betainc(self.a, self.b, y), special().betaincc(self.a, self.b, y))

    def _unit_log_pdf(self, y: Floats) -> Floats:
        inside = special().xlogy(self.a - 1, y) + special().xlog1py(self.b - 1, -y) - special().betaln(self.a, self.b)
        return np.where((y < 0) | (y > 1), -np.inf, inside)

    def _unit_moments(self) -> tuple[float, float]:
        total = self.a + self.b
        return self.a / total, math.sqrt(self.a * self.b / (total + 1)) / total
