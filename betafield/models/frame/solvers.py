"""Samples of the variables, (variables, samples), to load factors, verdicts and hinges."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.formulas.quantities import Quantities
from betafield.models.frame.layout import Layout
from betafield.models.frame.limit_analysis import LimitAnalysis
from betafield.models.frame.mechanics import Mechanics
from betafield.models.frame.screening import COLLAPSED, LIMIT, UNDEFINED
from betafield.models.frame.statics import Shape, Statics, cleaned
from betafield.models.frame.validity import misplaced_loads
from betafield.reliability.variables.space import RandomSpace


class Solver(Protocol):
    """Exact limit analysis of each sample."""

    def load_factors(self, x: Floats) -> Floats:
        """The collapse load factors; NaN where undefined."""

    def classify(self, x: Floats) -> tuple[Bools, Bools]:
        """Which samples collapse, and which are undefined."""

    def hinged(self, x: Floats) -> Floats:
        """(samples, hinges): 1 where a section turns in a governing mechanism."""


class FixedGeometry(Solver):
    """All samples share one set of equations."""

    def __init__(self, mechanics: Mechanics) -> None:
        self._inputs, self._analysis = mechanics.inputs, mechanics.analysis

    def load_factors(self, x: Floats) -> Floats:
        return self._analysis.load_factors(self._inputs(x))

    def classify(self, x: Floats) -> tuple[Bools, Bools]:
        verdicts = self._analysis.verdicts(self._inputs(x))
        return verdicts == COLLAPSED, verdicts == UNDEFINED

    def hinged(self, x: Floats) -> Floats:
        return self._analysis.hinged(self._inputs(x))


class RandomGeometry(Solver):
    """Coordinates or load positions are random, so each sample has equations of its own."""

    def __init__(self, layout: Layout, space: RandomSpace) -> None:
        self._layout, self._names = layout, space.names
        self._capacities = Quantities([hinge.capacity for hinge in layout.hinges], space.names)
        self._loads = Quantities([load.value for load in layout.loads], space.names)

    def load_factors(self, x: Floats) -> Floats:
        factors = np.full(x.shape[1], np.nan)
        for sample, analysis, inputs in self._analyses(x):
            factors[sample] = analysis.load_factors(inputs)[0]
        return factors

    def classify(self, x: Floats) -> tuple[Bools, Bools]:
        factors = self.load_factors(x)
        return factors <= LIMIT, np.isnan(factors)

    def hinged(self, x: Floats) -> Floats:
        marks = np.zeros((x.shape[1], len(self._layout.hinges)))
        for sample, analysis, inputs in self._analyses(x):
            marks[sample] = analysis.hinged(inputs)[0]
        return marks

    def _analyses(self, x: Floats) -> Iterator[tuple[int, LimitAnalysis, Floats]]:
        """The analysis and the inputs of each sample that is a stable frame with its loads on it."""
        for sample, (capacities, loads) in enumerate(zip(self._capacities(x).T, self._loads(x).T, strict=True)):
            shape = Shape.of(self._layout, dict(zip(self._names, x[:, sample], strict=True)))
            if not (np.isfinite(shape.along).all() and np.isfinite(loads).all()) or any(misplaced_loads(shape)):
                continue
            statics = Statics(shape)
            work = cleaned(statics.work @ loads, np.abs(statics.work) @ np.abs(loads))
            size = np.abs(work).max(initial=0.0) or 1.0
            try:
                analysis = LimitAnalysis(np.column_stack([statics.rotations, work / size]), capacities.size)
            except np.linalg.LinAlgError:
                continue
            yield sample, analysis, np.append(capacities, size)[:, None]
