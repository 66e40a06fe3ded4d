"""Samples of the variables, (variables, samples), to load factors, verdicts and hinges."""

import contextlib

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.mechanics.screening import COLLAPSED, LIMIT, UNDEFINED
from betafield.models.frame.analysis import Analysis
from betafield.models.frame.statics import Frame, Statics


class Together:
    """All samples share one set of dense tables, and compiled code."""

    def __init__(self, analysis: Analysis) -> None:
        self._inputs, self._limit = analysis.inputs, analysis.limit

    def load_factors(self, x: Floats) -> Floats:
        """The collapse load factors; NaN where undefined."""
        return self._limit.load_factors(self._inputs(x))

    def classify(self, x: Floats) -> tuple[Bools, Bools]:
        """Which samples collapse, and which are undefined."""
        verdicts = self._limit.verdicts(self._inputs(x))
        return verdicts == COLLAPSED, verdicts == UNDEFINED

    def hinged(self, x: Floats) -> Floats:
        """(samples, hinges): 1 where a section turns in a governing mechanism."""
        return self._limit.hinged(self._inputs(x))


class OneByOne:
    """The same where coordinates or load positions are random, or the frame is too large for those tables."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame

    def load_factors(self, x: Floats) -> Floats:
        """The collapse load factors."""
        return np.array([self._solve(point)[0] for point in x.T])

    def classify(self, x: Floats) -> tuple[Bools, Bools]:
        """Which samples collapse, and which are undefined."""
        factors = self.load_factors(x)
        return factors <= LIMIT, np.isnan(factors)

    def hinged(self, x: Floats) -> Floats:
        """The sections that turn."""
        return np.reshape([self._solve(point, True)[1] for point in x.T], (x.shape[1], len(self._frame.layout.hinges)))

    def _solve(self, x: Floats, hinged: bool = False) -> tuple[float, Floats]:
        """A sample is undefined unless it is a stable frame with its loads on it."""
        frame, statics = self._frame, self._frame.statics
        capacities, loads = frame.capacities(x), frame.loads(x)
        if frame.random_geometry:
            statics = Statics(frame.layout, dict(zip(frame.space.names, x, strict=True)))
        defined = all(np.isfinite(values).all() for values in (statics.members.along, capacities, loads))
        if defined and not any(statics.misplaced_loads()):
            with contextlib.suppress(np.linalg.LinAlgError):
                return statics.collapse(capacities, loads, hinged)
        return np.nan, np.zeros(len(capacities))
