"""A family's parameters from measured values: the likeliest, and all that the values leave open.

Parameters are written as theta = (a, b, shape), of order one whatever the units. For a family with a location and a
scale, in x or in ln x, scale = s exp(b) and location = m + a scale, where m and s are the sample's moments. The prior
is 1 / scale, which for a normal variable gives Student's t, and for any such family gives fractiles that are exceeded
with exactly their stated probability. A shape has a weak prior of its own.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.errors import StudyError
from betafield.reliability.variables.extremes import Exponential, Frechet, Gev, Gumbel, GumbelMin, Weibull
from betafield.reliability.variables.families import Beta, Exponentiated, Gamma, Lognormal, Normal, Pearson3, Student
from betafield.reliability.variables.marginals import Marginal, special

_IN_X: dict[str, Callable[..., Marginal]] = {
    "normal": Normal,
    "gumbel": Gumbel,
    "gumbel_min": GumbelMin,
    "student": Student,
    "gev": Gev,
    "pearson3": Pearson3,
}
#: From the lower end, and the location and scale of the logarithm above it.
_IN_LOG_X: dict[str, Callable[..., Marginal]] = {
    "lognormal": lambda end, mu, sigma: Lognormal(end, np.exp(mu), sigma),
    "weibull": lambda end, mu, sigma: Weibull(end, np.exp(mu), 1 / sigma),
    "frechet": lambda end, mu, sigma: Frechet(end, np.exp(mu), 1 / sigma),
    "log_pearson3": lambda end, mu, sigma, skew: Exponentiated(end, np.exp(mu), sigma, Pearson3(0.0, 1.0, skew)),
}
FAMILIES = (*_IN_X, *_IN_LOG_X, "gamma", "exponential", "beta")
WITH_LOWER_END = (*_IN_LOG_X, "gamma", "exponential")
#: The deviation of a shape's normal prior about 0, and its bound: beyond that a density, or the mean, is infinite.
SHAPE_PRIORS = {"gev": (0.3, 1.0), "pearson3": (1.0, 2.0), "log_pearson3": (1.0, 2.0)}

_MOST_NODES = 300_000
_VALUES_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Sample:
    """Measured ``values`` of a variable of ``family``, with what is known: its ends, and a Student's ``dof``."""

    family: str
    values: tuple[float, ...]
    lower: float = 0.0
    upper: float = 1.0
    dof: float | None = None

    @property
    def unknowns(self) -> int:
        """How many parameters the values must fix."""
        return 1 if self.family == "exponential" else 3 if self.family in SHAPE_PRIORS else 2

    @functools.cached_property
    def array(self) -> Floats:
        """The values."""
        return np.array(self.values)

    @functools.cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the deviation (over n) of the values, or of their logarithms for such a family."""
        values = np.log(self.array - self.lower) if self.family in _IN_LOG_X else self.array
        return float(values.mean()), float(values.std())

    def law(self, theta: Any) -> Marginal:
        """The distribution at ``theta``, whose first axis runs over the unknowns."""
        (m, s), end = self.moments, self.lower
        if self.family == "exponential":
            return Exponential(end, (m - end) * np.exp(theta[0]))
        a, b, *shapes = theta
        if self.family == "gamma":  # the cov plays the part of the scale
            cov = s / (m - end) * np.exp(b)
            return Gamma(end, (m - end) * np.exp(a * cov) * cov**2, cov**-2)
        if self.family == "beta":  # likewise 1 / sqrt(a + b), for the logit of the mean
            width = self.upper - end
            share = (m - end) / width
            spread = s / width / np.sqrt(share * (1 - share)) * np.exp(b)
            logit, expit = special().logit(share) + a * spread / np.sqrt(share * (1 - share)), special().expit
            return Beta(end, width, expit(logit) / spread**2, expit(-logit) / spread**2)
        scale = s * np.exp(b)
        if self.family in _IN_LOG_X:
            return _IN_LOG_X[self.family](end, m + a * scale, scale, *shapes)
        return _IN_X[self.family](m + a * scale, scale, *(shapes if self.dof is None else [self.dof]))

    def log_likelihood(self, theta: Floats) -> Floats:
        """For each column of ``theta``; minus infinity where the shape is out of bounds."""
        step = max(1, _VALUES_AT_ONCE // self.array.size)
        with np.errstate(all="ignore"):
            laws = (self.law(theta[:, at : at + step, None]) for at in range(0, theta.shape[1], step))
            found = np.concatenate([law.log_pdf(self.array).sum(axis=1) for law in laws])
        allowed = np.abs(theta[2]) < SHAPE_PRIORS[self.family][1] if self.unknowns == 3 else True
        return np.where(np.isfinite(found) & allowed, found, -np.inf)

    def log_shape_prior(self, theta: Floats) -> Floats | float:
        """For each column of ``theta``."""
        return -0.5 * (theta[2] / SHAPE_PRIORS[self.family][0]) ** 2 if self.unknowns == 3 else 0.0

    def log_posterior(self, theta: Floats) -> Floats:
        """The density in ``theta``, in which the prior d location d scale / scale is exp(b) da db."""
        return self.log_likelihood(theta) + self.log_shape_prior(theta) + (theta[1] if self.unknowns > 1 else 0.0)


@functools.lru_cache(maxsize=256)
def likeliest(sample: Sample, with_prior: bool) -> Floats:
    """The theta of greatest likelihood, with or without the weight of the shape's prior."""
    theta = np.zeros(sample.unknowns)
    if sample.family in ("normal", "lognormal", "exponential"):
        return theta
    from scipy.optimize import minimize

    def cost(at: Floats) -> float:
        prior = sample.log_shape_prior(at[:, None]) if with_prior else 0.0
        return min(-float((sample.log_likelihood(at[:, None]) + prior)[0]) / sample.array.size, 1e300)

    # The support's end moves with the shape, so the likelihood has cliffs: a simplex copes, if restarted once.
    for size in (0.2, 0.02):
        simplex = theta + size * np.vstack([np.zeros(theta.size), np.eye(theta.size)])
        options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-12, "maxfev": 3000}
        found = minimize(cost, theta, method="Nelder-Mead", options=options)
        theta = found.x
    at_bound = sample.unknowns == 3 and abs(theta[2]) > 0.999 * SHAPE_PRIORS[sample.family][1]
    if at_bound and not with_prior:
        raise StudyError("fit", f"for these data the likelihood of a {sample.family} has no maximum; use predictive")
    if found.fun >= 1e300 or theta[1] < -12 or not (found.success or at_bound):
        raise _unfit(sample)
    return theta


def _unfit(sample: Sample) -> StudyError:
    return StudyError("data", f"these values cannot fix a {sample.family}; give more, or choose a simpler family")


@functools.lru_cache(maxsize=64)
def posterior(sample: Sample) -> tuple[Floats, Floats]:
    """Nodes (unknowns, nodes) and weights that integrate over the posterior: the trapezoid rule on a lattice.

    The lattice follows the posterior's own axes, and reaches out as far as the weights matter. With few values the far
    tails of a prediction come from far out, so there it goes down to weights of 1e-19.
    """
    centre, axes = likeliest(sample, True), np.eye(sample.unknowns) / np.sqrt(sample.array.size)
    for _ in range(2):
        nodes, weights = _lattice(sample, centre, 0.7 * axes, depth=6.0)
        offsets = nodes - (nodes @ weights)[:, None]
        centre = nodes[:, weights.argmax()]
        axes = np.linalg.cholesky((offsets * weights) @ offsets.T + 0.02 * axes @ axes.T)
    if sample.array.size > 500:
        return _lattice(sample, centre, 1.1 * axes, depth=22.0)
    return _lattice(sample, centre, (0.8 if sample.unknowns == 3 else 0.4) * axes, depth=44.0)


def _lattice(sample: Sample, centre: Floats, axes: Floats, depth: float) -> tuple[Floats, Floats]:
    """The points centre + axes @ integers, outward for as long as the log density is within ``depth`` of the top."""
    size = len(centre)
    strides: Ints = 1 << 20 * np.arange(size)  # a point's integers, each offset by 2^19, are packed into one
    moves, front = np.concatenate([strides, -strides]), np.array([strides.sum() << 19])
    seen, nodes, logs, top = set(front.tolist()), [], [], -np.inf
    while front.size:
        nodes.append(centre[:, None] + axes @ (front // strides[:, None] % (1 << 20) - (1 << 19)))
        logs.append(sample.log_posterior(nodes[-1]))
        top = max(top, logs[-1].max())
        new = set((front[logs[-1] > top - depth, None] + moves).ravel().tolist()) - seen
        seen |= new
        front = np.array(sorted(new), np.int64)
        if len(seen) > _MOST_NODES:
            raise _unfit(sample)
    weights = np.exp(np.concatenate(logs) - top)
    kept = weights > np.exp(-depth)
    return np.hstack(nodes)[:, kept], weights[kept] / weights[kept].sum()
