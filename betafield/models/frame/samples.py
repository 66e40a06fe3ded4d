"""Samples of the variables, (variables, samples), to collapse load factors and hinges."""

import contextlib
import math

import numpy as np

from betafield.arrays import Floats
from betafield.models.elastoplastic.problem import UNBREAKABLE, ElastoplasticProblem
from betafield.models.frame.analysis import Analysis
from betafield.models.frame.statics import Frame

#: For a verdict, no load factor is sought above this.
_SURELY_SAFE = 1.001


class Together:
    """All samples share one set of dense tables, and compiled code."""

    def __init__(self, analysis: Analysis) -> None:
        self._inputs, self._limit, self._structure = analysis.inputs, analysis.limit, analysis.statics.structure

    def load_factors(self, x: Floats) -> Floats:
        """The collapse load factors; NaN where undefined."""
        return self._limit.load_factors(self._inputs(x))

    def rough_factors(self, x: Floats) -> Floats:
        """Numbers that tell as well as those which samples collapse."""
        return self._limit.rough_factors(self._inputs(x))

    def hinged(self, x: Floats) -> Floats:
        """(samples, hinges): 1 where a section turns in a governing mechanism."""
        return self._structure.hinges_marked(self._limit.hinged(self._inputs(x)))


class OneByOne:
    """The same where each sample has its own equations, or the frame is too large for those tables.

    The ``compiled`` elastoplastic solver takes what it can. The rest is left to each sample's own statics.
    """

    def __init__(self, frame: Frame, compiled: ElastoplasticProblem | None) -> None:
        self._frame, self._compiled = frame, compiled

    def load_factors(self, x: Floats, ceiling: float = UNBREAKABLE) -> Floats:
        """The collapse load factors; one above the ``ceiling`` may be given as infinite."""
        factors = np.full(x.shape[1], np.nan)
        if self._compiled:
            analysis = self._compiled.analysis
            factors = analysis.solver.load_factors(analysis.inputs.features(x), np.full(len(factors), ceiling))
            factors[factors >= ceiling] = np.inf
        for at in np.flatnonzero(np.isnan(factors)):
            factors[at] = self._solve(x[:, at])
        return factors

    def rough_factors(self, x: Floats) -> Floats:
        """Numbers that tell as well as those which samples collapse."""
        return self.load_factors(x, _SURELY_SAFE)

    def hinged(self, x: Floats) -> Floats:
        """The sections that turn."""
        frame, marks = self._frame, np.zeros((x.shape[1], len(self._frame.rigid.planes)))
        for row, point in zip(marks, x.T, strict=True):
            if (statics := frame.at(point)) and (statics.ratios > 0).all():
                with contextlib.suppress(np.linalg.LinAlgError):
                    row[:] = statics.hinged(frame.rigid.bounds(point), frame.loads(point))
        return frame.rigid.hinges_marked(marks)

    def _solve(self, x: Floats) -> float:
        """A sample is undefined unless it is a stable frame with its loads on it."""
        frame = self._frame
        if statics := frame.at(x):
            with contextlib.suppress(np.linalg.LinAlgError):
                spent = not (statics.ratios > 0).all()
                return 0.0 if spent else statics.collapse(frame.rigid.bounds(x), frame.loads(x)).factor
        return math.nan
