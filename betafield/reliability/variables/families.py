"""The named distributions, extremes aside. Each is x = location + scale * y, and states the standard form of y."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from betafield.arrays import Floats
from betafield.reliability.variables.marginals import (
    FARTHEST,
    GRID,
    LOG_LARGEST,
    LOG_ROOT_TWO_PI,
    Marginal,
    Range,
    Scaled,
    either,
    log_gamma,
    moments_on_grid,
    normal_from_tails,
    special,
)

# Above this shape, SciPy's incomplete gamma function goes wrong beyond 4.5 deviations below the mean.
_NARROW_GAMMA = 3e5
# Cornish and Fisher's correction stops growing at this score, far short of where its powers would turn it round.
_SERIES_REACH = 40


@dataclass(frozen=True)
class Normal(Scaled):
    """y = z. A scale of zero makes a constant, which is what any variable becomes without scatter."""

    name = "normal"
    location: float
    scale: float

    def _unit_from_normal(self, z: Floats) -> Floats:
        return z

    def _unit_to_normal(self, y: Floats) -> Floats:
        return y if np.all(self.scale) else np.where(np.isnan(y) & (self.scale == 0), 0.0, y)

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
    _unit_support = (0.0, math.inf)

    def _unit_from_normal(self, z: Floats) -> Floats:
        return np.exp(self.sigma * z)

    def _unit_to_normal(self, y: Floats) -> Floats:
        return np.log(np.maximum(y, 0)) / self.sigma

    def _unit_log_pdf(self, y: Floats) -> Floats:
        return np.where(y <= 0, -np.inf, -0.5 * self._unit_to_normal(y) ** 2 - LOG_ROOT_TWO_PI - np.log(self.sigma * y))

    def _unit_moments(self) -> tuple[float, float]:
        mean = np.exp(self.sigma**2 / 2)
        return mean, mean * np.sqrt(np.expm1(self.sigma**2))


@dataclass(frozen=True)
class Uniform(Scaled):
    """y = Phi(z)."""

    name = "uniform"
    location: float
    scale: float
    _unit_support = (0.0, 1.0)

    def _unit_from_normal(self, z: Floats) -> Floats:
        return special().ndtr(z)

    def _unit_to_normal(self, y: Floats) -> Floats:
        return special().ndtri(np.clip(y, 0, 1))

    def _unit_log_pdf(self, y: Floats) -> Floats:
        return np.where((y < 0) | (y > 1 + 1e-15), -np.inf, 0.0)

    def _unit_moments(self) -> tuple[float, float]:
        return 0.5, math.sqrt(1 / 12)


@dataclass(frozen=True)
class Triangular(Scaled):
    """F = y^2 / peak up to the peak, and 1 - (1 - y)^2 / (1 - peak) beyond it."""

    name = "triangular"
    location: float
    scale: float
    peak: float
    _unit_support = (0.0, 1.0)

    def _unit_from_normal(self, z: Floats) -> Floats:
        below, above = special().ndtr(z), special().ndtr(-z)
        # This is 1 - sqrt(above (1 - peak)), in a form that does not cancel.
        falling = (self.peak + below * (1 - self.peak)) / (1 + np.sqrt(above * (1 - self.peak)))
        return np.where(below <= self.peak, np.sqrt(below * self.peak), np.minimum(falling, 1))

    def _unit_to_normal(self, y: Floats) -> Floats:
        y, peak = np.clip(y, 0, 1), self.peak
        rising = (y <= peak) & (peak > 0)
        below = np.where(rising, y * y / peak, (y * (2 - y) - peak) / (1 - peak))
        return normal_from_tails(below, np.where(rising, (peak - y * y) / peak, (1 - y) ** 2 / (1 - peak)))

    def _unit_log_pdf(self, y: Floats) -> Floats:
        height = np.fmin(y / self.peak, (1 - y) / (1 - self.peak))
        return np.where((y < 0) | (y > 1), -np.inf, np.log(2 * height))

    def _unit_moments(self) -> tuple[float, float]:
        return (1 + self.peak) / 3, np.sqrt((1 - self.peak + self.peak**2) / 18)


def _by_tails(z: Floats, lower: Callable[..., Any], upper: Callable[..., Any], *shapes: float) -> Floats:
    """The inverse ``lower`` of Phi(z) below the median, and ``upper`` of 1 - Phi(z) above it."""
    z, *spread = np.broadcast_arrays(z, *shapes)
    tail, y = special().ndtr(-np.minimum(np.abs(z), FARTHEST)), np.empty(z.shape)
    for side, inverse in ((z < 0, lower), (~(z < 0), upper)):
        y[side] = inverse(*(shape[side] for shape in spread), tail[side])
    return y


def _skewed(z: Floats, skew: float) -> Floats:
    """The standardised quantile of a slightly skewed gamma, by Cornish and Fisher's series."""
    s, near = skew / 2, np.clip(z, -_SERIES_REACH, _SERIES_REACH)
    square = near * near
    third, fourth = (16 - square * (7 + 3 * square)) / 810, near * (square * (256 + 9 * square) - 433) / 38880
    return z + s * ((square - 1) / 3 + s * (near * (square - 7) / 36 + s * (third + s * fourth)))


def _unskewed(y: Floats, skew: float) -> Floats:
    """The inverse of ``_skewed``."""
    z = y
    for _ in range(10):
        near = np.clip(z, -_SERIES_REACH, _SERIES_REACH)
        z = y - (_skewed(near, skew) - near)
    return z


@dataclass(frozen=True)
class Gamma(Scaled):
    """f = y^(shape - 1) exp(-y) / Gamma(shape)."""

    name = "gamma"
    location: float
    scale: float
    shape: float
    _unit_support = (0.0, math.inf)

    def _unit_from_normal(self, z: Floats) -> Floats:
        root = np.sqrt(self.shape)
        return either(
            self.shape > _NARROW_GAMMA,
            lambda: self.shape + root * _skewed(np.clip(z, -FARTHEST, FARTHEST), 2 / root),
            lambda: _by_tails(z, special().gammaincinv, special().gammainccinv, self.shape),
        )

    def _unit_to_normal(self, y: Floats) -> Floats:
        y, root = np.maximum(y, 0), np.sqrt(self.shape)
        return either(
            self.shape > _NARROW_GAMMA,
            lambda: np.where(y == 0, -np.inf, _unskewed((y - self.shape) / root, 2 / root)),
            lambda: normal_from_tails(special().gammainc(self.shape, y), special().gammaincc(self.shape, y)),
        )

    def _unit_log_pdf(self, y: Floats) -> Floats:
        inside = special().xlogy(self.shape - 1, y) - y - log_gamma(self.shape)
        return np.where((y < 0) | np.isinf(y), -np.inf, inside)

    def _unit_moments(self) -> tuple[float, float]:
        return self.shape, np.sqrt(self.shape)


@dataclass(frozen=True)
class Pearson3(Scaled):
    """A gamma with a mean of 0, a deviation of 1 and this ``skew``; mirrored if that is negative."""

    name = "pearson3"
    location: float
    scale: float
    skew: float

    @property
    def _unit_support(self) -> Range:
        end = -2 / self.skew if self.skew else math.inf
        return (end, math.inf) if self.skew > 0 else (-math.inf, end)

    def _by_skew(self, slight: Callable[[], Floats], marked: Callable[[Gamma, Floats], Floats]) -> Floats:
        """``slight()`` for a nearly normal variable; else ``marked`` of the unmirrored gamma and the skew's sign."""
        is_slight = self.skew**2 < 4 / _NARROW_GAMMA
        size = np.where(is_slight, 1.0, np.abs(self.skew))[()]
        gamma: Any = (-2 / size, size / 2, 4 / size**2)
        return either(is_slight, slight, lambda: marked(Gamma(*gamma), np.where(self.skew < 0, -1.0, 1.0)))

    def _unit_from_normal(self, z: Floats) -> Floats:
        return self._by_skew(lambda: _skewed(z, self.skew), lambda gamma, sign: sign * gamma._from_normal(sign * z))

    def _unit_to_normal(self, y: Floats) -> Floats:
        return self._by_skew(lambda: _unskewed(y, self.skew), lambda gamma, sign: sign * gamma._to_normal(sign * y))

    def _unit_log_pdf(self, y: Floats) -> Floats:
        def slight() -> Floats:
            z, s = _unskewed(y, self.skew), self.skew / 2
            near = np.clip(z, -_SERIES_REACH, _SERIES_REACH)
            return -0.5 * z * z - LOG_ROOT_TWO_PI - np.log1p(s * (2 * near / 3 + s * (3 * near * near - 7) / 36))

        return self._by_skew(slight, lambda gamma, sign: gamma._log_pdf(sign * y))

    def _unit_moments(self) -> tuple[float, float]:
        return 0.0, 1.0


@dataclass(frozen=True)
class Student(Scaled):
    """f is proportional to (1 + y^2 / dof)^(-(dof + 1) / 2)."""

    name = "student"
    location: float
    scale: float
    dof: float

    def _unit_from_normal(self, z: Floats) -> Floats:
        # dof / (dof + y^2) is beta distributed. It and its complement each come from an inverse of their own.
        both_tails = 2 * special().ndtr(-np.minimum(np.abs(z), FARTHEST))
        share, rest = _small_beta(self.dof / 2, 0.5, both_tails), special().betainccinv(0.5, self.dof / 2, both_tails)
        rest = np.where(share < 0.5, 1 - share, rest)
        return np.sign(z) * np.minimum(np.sqrt(self.dof * rest / share), math.exp(LOG_LARGEST))

    def _unit_to_normal(self, y: Floats) -> Floats:
        return -np.sign(y) * special().ndtri(special().stdtr(self.dof, -np.abs(y)))

    def _unit_log_pdf(self, y: Floats) -> Floats:
        area = special().betaln(self.dof / 2, 0.5) + np.log(self.dof) / 2
        return -(self.dof + 1) / 2 * np.log1p(y * y / self.dof) - area

    def _unit_moments(self) -> tuple[float, float]:
        std = either(self.dof > 2, lambda: np.sqrt(self.dof / (self.dof - 2)), lambda: np.inf)
        return 0.0, std


def _small_beta(a: Any, b: Any, tail: Floats) -> Floats:
    """A beta's quantile at ``tail``. The library's inverse gives up near 0, where one term of the series is exact."""
    first_term = np.exp((np.log(tail * a) + special().betaln(a, b)) / a)
    found = special().betaincinv(a, b, tail)
    return np.where(np.isnan(found) | (first_term * np.maximum(b, 1) < 1e-17), first_term, found)


@dataclass(frozen=True)
class Beta(Scaled):
    """f = y^(a - 1) (1 - y)^(b - 1) / B(a, b)."""

    name = "beta"
    location: float
    scale: float
    a: float
    b: float
    _unit_support = (0.0, 1.0)

    def _unit_from_normal(self, z: Floats) -> Floats:
        def upper(a: Floats, b: Floats, tail: Floats) -> Floats:
            y = special().betainccinv(a, b, tail)
            return either(np.isnan(y), lambda: 1 - _small_beta(b, a, tail), lambda: y)

        return _by_tails(z, _small_beta, upper, self.a, self.b)

    def _unit_to_normal(self, y: Floats) -> Floats:
        y = np.clip(y, 0, 1)
        return normal_from_tails(special().betainc(self.a, self.b, y), special().betaincc(self.a, self.b, y))

    def _unit_log_pdf(self, y: Floats) -> Floats:
        inside = special().xlogy(self.a - 1, y) + special().xlog1py(self.b - 1, -y) - special().betaln(self.a, self.b)
        return np.where((y < 0) | (y > 1), -np.inf, inside)

    def _unit_moments(self) -> tuple[float, float]:
        total = self.a + self.b
        return self.a / total, np.sqrt(self.a * self.b / (total + 1)) / total


@dataclass(frozen=True)
class Exponentiated(Scaled):
    """y = exp(sigma t), where t follows ``logarithm``: the log-Pearson III and the log-Student."""

    name = "exponentiated"
    location: float
    scale: float
    sigma: float
    logarithm: Marginal
    _unit_support = (0.0, math.inf)

    def _unit_from_normal(self, z: Floats) -> Floats:
        return np.exp(np.clip(self.sigma * self.logarithm._from_normal(z), -LOG_LARGEST, LOG_LARGEST))

    def _unit_to_normal(self, y: Floats) -> Floats:
        return self.logarithm._to_normal(np.log(np.maximum(y, 0)) / self.sigma)

    def _unit_log_pdf(self, y: Floats) -> Floats:
        return np.where(y <= 0, -np.inf, self.logarithm._log_pdf(np.log(y) / self.sigma) - np.log(self.sigma * y))

    def _unit_moments(self) -> tuple[float, float]:
        return moments_on_grid(self._unit_from_normal(GRID))
