"""Weighted points: how many they are worth, their mean, and a plain sample in their place."""

import math

import numpy as np
from scipy import special

from betafield.arrays import Floats, Ints


def effective(logs: Floats) -> float:
    """Kish's effective number of points with these log weights: (sum w)^2 / sum w^2."""
    return float(1 / np.square(special.softmax(logs)).sum()) if logs.size else 0.0


def log_mean_weight(logs: Floats) -> float:
    """Of all but the largest hundredth of some log weights, which are too few to tell anything."""
    logs = np.sort(logs)[: math.ceil(0.99 * logs.size)]
    return float(special.logsumexp(logs)) - math.log(logs.size)


def resample(weights: Floats, count: int, offset: float | Floats = 0.5) -> Ints:
    """Systematic resampling: ``count`` places, evenly spread over the ``weights`` from an ``offset`` of 0 to 1 step.

    A uniform offset makes it unbiased. Rounding never picks a last place that has no weight.
    """
    sums = np.cumsum(weights)
    marks = (np.arange(count) + offset) * (sums[-1] / count)
    places: Ints = np.minimum(np.searchsorted(sums, marks), np.searchsorted(sums, sums[-1]))
    return places
