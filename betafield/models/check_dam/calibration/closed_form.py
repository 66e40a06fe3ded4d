"""The dent of a lognormal boulder at a lognormal velocity is lognormal too, until it is capped at 1."""

import numpy as np
from scipy.special import log_ndtr, ndtr

from betafield.arrays import Floats
from betafield.models.check_dam.calibration.evidence import log_moments


def severity(unknowns: Floats, powers: tuple[float, float]) -> Floats:
    """The mean and the deviation of ln(D^p v^q): all that dents can tell of the four ``unknowns``."""
    (size, size_spread), (speed, speed_spread) = log_moments(*unknowns[:2]), log_moments(*unknowns[2:])
    return np.array([powers[0] * size + powers[1] * speed, np.hypot(powers[0] * size_spread, powers[1] * speed_spread)])


def dent_moments(scales: Floats, level: Floats | float, spread: Floats | float) -> Floats:
    """(2, groups, ...): the mean and the deviation of min(1, X), where ln X is normal (ln scale + level, spread).

    E min(1, X)^k = exp(k mu + k^2 s^2 / 2) Phi(-mu / s - k s) + Phi(mu / s).
    """
    mu, s = np.log(scales) + level, np.maximum(spread, 1e-12)
    first, second = (np.exp(k * mu + (k * s) ** 2 / 2 + log_ndtr(-mu / s - k * s)) + ndtr(mu / s) for k in (1, 2))
    return np.array([first, np.sqrt(np.maximum(second - first**2, 0))])
