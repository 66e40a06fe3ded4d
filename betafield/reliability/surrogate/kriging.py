"""Kriging of a margin g in standard normal space: a Gaussian process with a quadratic trend.

The process models y = s asinh(g / s), which has the sign of g but tames its far values. Its covariance is

    variance * [bell(r) + rough * Matern(r) + linear * (1 + u.v / R^2) + quadratic * (u.v / R^2)^2 + nugget]

with r = |(u - v) / lengths|. The Gaussian bell follows smooth waves, and Matern's 5/2 function follows kinks.
All these settings are those of the greatest posterior density. Lengths are in standard deviations.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from betafield.arrays import Floats, Ints
from betafield.reliability.joints import Joint

#: R^2 above: the runs lie some four deviations out.
_REACH = 16.0
#: Logarithms of rough, linear, quadratic, nugget and s, the last in units of a typical margin: start, least and most.
#: The nugget can hold a solver's rounding, but is too small to explain a rough margin away as noise.
_OTHERS = np.log([[3.0, 1e-3, 1e2], [1.0, 1e-3, 1e4], [0.1, 1e-4, 1e4], [1e-8, 1e-10, 1e-5], [10.0, 0.3, 1e3]])
_LENGTHS = math.log(0.1), math.log(100.0)
#: Of the lengths' logarithms about their own mean: a few runs must not declare a variable irrelevant.
_SPREAD = 1.0
_POINTS_AT_ONCE = 1024


def _shapes(squared: Floats) -> tuple[Floats, Floats]:
    """The bell and Matern's function of the squared distance. Far tails are cut, since subnormal numbers are slow."""
    r = np.sqrt(5 * np.minimum(squared, 1000))
    return np.exp(-np.minimum(squared, 200) / 2), (1 + r + r * r / 3) * np.exp(-r)


class Kriging:
    """The process given margins ``g`` at the rows of ``u``. ``settings`` are the logarithms of lengths and others."""

    def __init__(self, u: Floats, g: Floats, settings: Floats) -> None:
        self.u, self.g, self.settings = u, g, settings
        *_, self._rough, self._linear, self._quadratic, self._nugget, self.knee = values = np.exp(settings)
        self._lengths = values[: u.shape[1]]
        self.y = self.knee * np.arcsinh(g / self.knee)
        root = linalg.cholesky(self._prior(u, u) + np.diag(self._jitter(u)), lower=True, check_finite=False)
        self._whiten = linalg.lapack.dtrtri(root, lower=True)[0]
        white = self._whiten @ self.y
        self._weights = white @ self._whiten
        self.variance = max(float(white @ white) / len(g), 1e-300)

    @classmethod
    def fit(cls, u: Floats, g: Floats, starts: Sequence[Floats] = ()) -> "Kriging":
        """The likeliest process that a descent finds from ``starts``, or from lengths as long as the runs' reach."""

        def cost(settings: Floats) -> tuple[float, Floats]:
            try:
                return cls(u, g, settings)._cost()
            except linalg.LinAlgError:
                return 1e10, np.zeros_like(settings)

        bounds = [_LENGTHS] * u.shape[1] + _OTHERS[:, 1:].tolist()
        options = {"maxfun": 40, "ftol": 1e-4}
        found = [
            optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
            for start in starts or [cls.usual(u.shape[1])]
        ]
        return cls(u, g, min(found, key=lambda one: one.fun).x)

    @staticmethod
    def usual(size: int) -> Floats:
        """Settings to start from."""
        return np.append(np.full(size, math.log(2 * math.sqrt(size))), _OTHERS[:, 0])

    def _prior(self, a: Floats, b: Floats) -> Floats:
        products = a @ b.T / _REACH
        trend = self._linear + products * (self._linear + self._quadratic * products)
        bell, matern = _shapes(cdist(a / self._lengths, b / self._lengths, "sqeuclidean"))
        return bell + self._rough * matern + trend

    def _prior_variance(self, u: Floats) -> Floats:
        products = np.einsum("ij,ij->i", u, u) / _REACH
        return 1 + self._rough + self._linear + products * (self._linear + self._quadratic * products)

    def _jitter(self, u: Floats) -> Floats:
        """The nugget, and enough beside a large trend to outweigh rounding."""
        return self._nugget + 1e-13 * self._prior_variance(u)

    def _cost(self) -> tuple[float, Floats]:
        """Minus the log posterior density of the settings, with the variance at its best; and its gradient."""
        u, ratio = self.u / self._lengths, self.g / self.knee
        cost = len(u) / 2 * math.log(self.variance) - np.log(np.diag(self._whiten)).sum() + np.log1p(ratio**2).sum() / 2
        pull = (self._whiten.T @ self._whiten - np.outer(self._weights, self._weights) / self.variance) / 2
        squared, products = cdist(u, u, "sqeuclidean"), self.u @ self.u.T / _REACH
        (bell, matern), r = _shapes(squared), np.sqrt(5 * squared)
        along = pull * (bell + self._rough * matern * 5 * (1 + r) / (3 + 3 * r + r * r))
        lengths = 2 * (along.sum(axis=1) @ u**2 - np.einsum("ij,ij->j", along @ u, u))
        knee = self._weights @ (self.y - self.g / np.hypot(1, ratio)) / self.variance - (1 - 1 / (1 + ratio**2)).sum()
        terms = self._rough * matern, self._linear * (1 + products), self._quadratic * products**2
        shares = [(pull * term).sum() for term in terms]
        apart = (np.log(self._lengths) - np.log(self._lengths).mean()) / _SPREAD
        gradient = np.append(lengths + apart / _SPREAD, [*shares, self._nugget * np.trace(pull), knee])
        return float(cost + apart @ apart / 2), gradient

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of y at the rows of ``points``."""
        mean, variance = np.empty(len(points)), self._prior_variance(points) + self._jitter(points)
        for start in range(0, len(points), _POINTS_AT_ONCE):
            span = slice(start, start + _POINTS_AT_ONCE)
            cross = self._prior(points[span], self.u)
            white = cross @ self._whiten.T
            mean[span] = cross @ self._weights
            variance[span] -= np.einsum("ij,ij->i", white, white)
        return mean, np.sqrt(self.variance * np.maximum(variance, self._nugget))

    def correlation(self, points: Floats) -> Floats:
        """That of the errors at the rows of ``points``."""
        white = self._prior(points, self.u) @ self._whiten.T
        covariance = self._prior(points, points) - white @ white.T + np.diag(self._jitter(points))
        deviation = np.sqrt(np.maximum(np.diag(covariance), self._nugget))
        return np.clip(covariance / np.outer(deviation, deviation), -1, 1)


@dataclass(frozen=True)
class Surrogate:
    """A process for each branch of a ``joint``. Branches are compared in their own deviations, so units drop out."""

    krigings: Sequence[Kriging]
    joint: Joint

    def predict(self, points: Floats) -> tuple[Floats, Floats, Ints]:
        """As for one process, of the branch that governs each point; and that branch."""
        mean, deviation = np.array([kriging.predict(points) for kriging in self.krigings]).swapaxes(0, 1)
        branch, at = self.joint.governing(mean / deviation), np.arange(len(points))
        return mean[branch, at], deviation[branch, at], branch

    def correlation(self, points: Floats) -> Floats:
        """The errors of different branches are independent."""
        branch, correlation = self.predict(points)[2], np.zeros((len(points), len(points)))
        for row in np.unique(branch):
            correlation[np.ix_(branch == row, branch == row)] = self.krigings[row].correlation(points[branch == row])
        return correlation
