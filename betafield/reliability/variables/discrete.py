"""A variable that takes a few values."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.reliability.variables.extremes import normal_of_power
from betafield.reliability.variables.families import Normal
from betafield.reliability.variables.marginals import Marginal, Range, between, normal_from_tails

#: Thirds written as 0.333 add up to 1 within this.
_ROUNDED_SUM = 2e-3


@dataclass(frozen=True)
class Discrete(Marginal):
    """x is ``values[k]`` where z lies between ``steps[k - 1]`` and ``steps[k]``. Both rise."""

    name = "discrete"
    values: tuple[float, ...]
    steps: tuple[float, ...]

    @functools.cached_property
    def _edges(self) -> Floats:
        return np.array([-np.inf, *self.steps, np.inf])

    @functools.cached_property
    def _true_moments(self) -> tuple[float, float]:
        values, probabilities = np.array(self.values), between(self._edges[:-1], self._edges[1:])
        mean = float(probabilities @ values)
        return mean, math.sqrt(probabilities @ (values - mean) ** 2)

    @property
    def support(self) -> Range:
        return self.values[0], self.values[-1]

    def _from_normal(self, z: Floats) -> Floats:
        return np.where(np.isnan(z), np.nan, np.take(self.values, np.searchsorted(self._edges[1:-1], z)))

    def _to_normal(self, x: Floats) -> Floats:
        return self._edges[np.searchsorted(self.values, x, side="right")]

    def _log_pdf(self, x: Floats) -> Floats:
        return np.where(np.isin(x, self.values), np.inf, -np.inf)

    def inner_normal(self, x: Floats) -> Floats:
        """A finite z that gives ``x``: the middle of its step, or one unit into an end step."""
        edges = np.array([self.steps[0] - 2, *self.steps, self.steps[-1] + 2])
        return np.interp(x, self.values, (edges[:-1] + edges[1:]) / 2)


def discrete(values: Sequence[float], probabilities: Sequence[float], repeats: float = 1.0) -> Marginal:
    """The largest of ``repeats`` draws from ``values``."""
    if len(values) != len(probabilities):
        raise StudyError("probabilities", f"there are {len(values)} values and {len(probabilities)} probabilities")
    if min(probabilities) < 0:
        raise StudyError("probabilities", f"a probability cannot be negative, got {min(probabilities):g}")
    if abs(math.fsum(probabilities) - 1) > _ROUNDED_SUM:
        raise StudyError("probabilities", f"these must add up to 1, and give {math.fsum(probabilities):g}")
    distinct, place = np.unique(values, return_inverse=True)
    shares = np.bincount(place, probabilities) / math.fsum(probabilities)
    distinct, shares = distinct[shares > 0], shares[shares > 0]
    if distinct.size == 1:
        return Normal(float(distinct[0]), 0.0)
    steps = normal_from_tails(np.cumsum(shares)[:-1], np.cumsum(shares[::-1])[-2::-1])
    with np.errstate(all="ignore"):
        return Discrete(tuple(distinct.tolist()), tuple(normal_of_power(steps, repeats).tolist()))
