"""A checked survey as numbers, and the grid of trial flows."""

import math
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats

#: The unknowns, in the order of the grid's dimensions. Diameter and velocity are independent and lognormal.
UNKNOWNS = ("diameter_mean", "diameter_std", "velocity_mean", "velocity_std")
#: Stands in for the number of dents behind a mean and a deviation that come without it.
ASSUMED_COUNT = 20

Interval = tuple[float, float]


@dataclass(frozen=True)
class Group:
    """Like pipes, alike exposed: a boulder dents one by min(1, scale * D^p * v^q). ``count`` is None if unknown."""

    name: str
    scale: float
    exposure: float
    mean: float
    std: float
    count: int | None


@dataclass(frozen=True)
class Evidence:
    """``powers`` is (p, q). ``ranges`` are searched; ``known`` are what other evidence allows, if there is any."""

    groups: tuple[Group, ...]
    powers: tuple[float, float]
    ranges: tuple[Interval, ...]
    known: tuple[Interval | None, ...]
    points: int
    samples: int
    seed: int

    @property
    def axes(self) -> list[Floats]:
        """The trial values of each unknown; one alone where its range has no width."""
        return [np.linspace(low, high, self.points if high > low else 1) for low, high in self.ranges]

    @property
    def surveyed(self) -> Floats:
        """(2, groups): the dents' means and deviations."""
        return np.array([(group.mean, group.std) for group in self.groups]).T

    @property
    def scales(self) -> Floats:
        """Each group's ``scale``."""
        return np.array([group.scale for group in self.groups])

    def misfit(self, moments: Floats) -> Floats:
        """Eq. 2 of Shiraishi et al.: the distance of ``moments``, of shape (2, groups, ...), from the survey's."""
        return np.sqrt(((moments.T - self.surveyed.T) ** 2).T.sum(axis=(0, 1)))


def log_moments(mean: Floats | float, std: Floats | float) -> tuple[Floats, Floats]:
    """The mean and the deviation of the logarithm of a lognormal variable."""
    variance = np.log1p((np.asarray(std) / mean) ** 2)
    return np.log(mean) - variance / 2, np.sqrt(variance)


def confidence(mean: float, std: float, count: int) -> tuple[Interval, Interval]:
    """About 95% intervals of the mean and the deviation of a lognormal variable, from ``count`` measurements."""
    from scipy.special import stdtrit

    w, quantile = 1 + (std / mean) ** 2, float(stdtrit(count - 1, 0.975))
    kurtosis = w**4 + 2 * w**3 + 3 * w**2 - 3
    errors = std / mean / math.sqrt(count), math.sqrt((kurtosis - (count - 3) / (count - 1)) / (4 * count))
    for_mean, for_std = (math.exp(min(quantile * error, 20)) for error in errors)
    return (mean / for_mean, mean * for_mean), (std / for_std, std * for_std)
