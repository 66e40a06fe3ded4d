"""Random fields in a slope's soils: where each is read, and its nodes as the kernels take them."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats
from betafield.formulas.tree import Formula
from betafield.mechanics.slices.nodes import (
    COHESION,
    GAMMA,
    GROWTH,
    MOMENT,
    TAN_PHI,
    Grain,
    Grids,
    sum_weights,
    uniform_grids,
)
from betafield.models.scope import Scope
from betafield.models.slope.drawing import Drawing
from betafield.reliability.results import Caution
from betafield.reliability.variables.fields import Lattice
from betafield.reliability.variables.space import RandomSpace
from betafield.reliability.variables.spreading import Region, spread_fields

#: The formulas of one soil that name variables, by their column among the nodes.
Properties = Mapping[int, Formula]

# Without a base, a field reaches this many heights of the slope under the lowest line.
_DEPTH = 1.5
# A layer's extent is read at this many places, and a box is at least this share of the slope's height across.
_PLACES, _THINNEST = 257, 1e-3
# A Gauss rule spans this share of a scale, or so many cells if that is more. A search finds and uses the errors of
# longer ones: at twice this, F is 0.4% low.
_RULE, _LEAST_RULE = 1 / 6, 2.0
# The ``Grain``: shares of the two scales, and of the slip. Finer ones lower F by under 0.2% on average.
_SPACING, _DEEPENING, _RESOLUTION = 0.3, 0.25, 0.005
_TOO_DEEP = (
    "The slip goes deeper than the grid of the random field '{}', under which the soil is taken to vary no further "
    "with depth. Give the firm stratum as 'base'; the grid then reaches it."
)


class VariedSoil(NamedTuple):
    """A soil that reads fields, and the columns and rows of their ``lattice`` that it covers."""

    soil: int
    properties: Properties
    fields: tuple[str, ...]
    lattice: Lattice
    window: tuple[slice, slice]

    def places(self, axis: int) -> Floats:
        """The x, or y, of its nodes."""
        return self.lattice.places(axis)[self.window[axis]]

    @property
    def size(self) -> int:
        """The number of its nodes."""
        return math.prod(span.stop - span.start for span in self.window)

    def values(self, space: RandomSpace, x: Floats) -> dict[str, Floats]:
        """Its fields, of shape (columns, rows, samples)."""
        shape = *self.lattice.shape, x.size // len(x)
        return {name: x[space.fields[name][1]].reshape(shape)[self.window] for name in self.fields}


def place_of(key: str) -> dict[str, str]:
    """What tells the scope that the value under ``key`` may read a field."""
    holder, _, name = key.rpartition(".")
    return {"soil": holder} if name in ("c", "phi", "gamma", "c_gradient") else {}


def properties(soil: Mapping[int, Formula], growth: Mapping[int, Formula]) -> Properties:
    """From the random entries of a soil's rows (c, phi, gamma) and (c_gradient, c_datum)."""
    found = {(COHESION, TAN_PHI, GAMMA)[at]: formula for at, formula in soil.items()}
    return found | ({GROWTH: growth[0]} if 0 in growth else {})


def spread_soils(
    scope: Scope, space: RandomSpace, drawing: Drawing, soils: Sequence[Properties], sway: Callable[[int], Floats]
) -> tuple[RandomSpace, list[VariedSoil]]:
    """``space`` with nodes for its fields, and the soils that vary. A soil's outline moves by ``sway`` in x and y."""
    laws = {
        name: variable.field.autocorrelation(scope.number, scope.word, f"variables.{name}.field")
        for name, variable in scope.variables.items()
        if variable.field
    }
    regions = {}
    for at, formulas in enumerate(soils):
        if read := sorted({name for formula in formulas.values() for name in formula.names if name in laws}):
            regions[at] = Region(read, *_box(drawing, at, sway(at)))
    space, varied = spread_fields(space, laws, list(regions.values())), []
    for at, (names, low, high) in regions.items():
        if fields := tuple(name for name in names if name in space.fields):
            lattice = space.fields[fields[0]][0].lattice
            formulas = {column: formula for column, formula in soils[at].items() if formula.names & set(fields)}
            varied.append(VariedSoil(at, formulas, fields, lattice, lattice.window(low, high)))
    return space, varied


def _box(drawing: Drawing, soil: int, sway: Floats) -> tuple[tuple[float, float], tuple[float, float]]:
    """The lower left and upper right corners of all that a soil may fill."""
    ground, layers = drawing.ground, len(drawing.tops)
    width, height = np.ptp(ground[:, 0]), drawing.height
    lowest = min(line[:, 1].min() for line in drawing.tops) - min(_DEPTH * height, 0.5 * width)
    floor = np.array([[0.0, lowest]]) if drawing.base is None else drawing.base
    if soil >= layers:
        corners = drawing.zones[soil - layers]
    else:
        lines = [*drawing.tops, floor][soil : soil + 2]
        x = np.unique(
            np.concatenate([np.linspace(ground[0, 0], ground[-1, 0], _PLACES), *(line[:, 0] for line in lines)])
        )
        x = np.add.outer(x, [-1e-9 * width, 1e-9 * width]).ravel()  # both sides of a vertical face
        top, bottom = (np.maximum(np.interp(x, *line.T), np.interp(x, *floor.T)) for line in lines)
        thick = np.convolve(top - bottom > 1e-6 * height, np.ones(5), "same") > 0
        thick |= sway.any() or not thick.any()
        corners = np.column_stack([np.tile(x[thick], 2), np.r_[top[thick], bottom[thick]]])
    deepest = -np.inf if drawing.base is None else floor[:, 1].min()
    sway = np.minimum(sway, [width, 2 * height])
    low = np.maximum(corners.min(axis=0), [ground[0, 0], deepest]) - sway
    high = np.maximum(np.minimum(corners.max(axis=0), ground.max(axis=0)) + sway, low + _THINNEST * height)
    return (float(low[0]), float(low[1])), (float(high[0]), float(high[1]))


def grids_of(
    space: RandomSpace,
    varied: Sequence[VariedSoil],
    uniform: Floats,
    axes: tuple[Floats, Floats],
    at_nodes: Callable[[VariedSoil, int], Floats],
) -> Grids:
    """The kernels' tables, in the ``axes`` of an origin and a facing.

    ``uniform`` has each soil's c, tan(phi), growth and gamma by sample, and ``at_nodes(soil, column)`` gives one of
    them where it varies, of shape (samples, nodes).
    """
    (x0, y0), (facing, _) = axes
    used = max(column for soil in varied for column in soil.properties)
    sizes = [soil.size for soil in varied]
    layout = uniform_grids(uniform.shape[1]).layout
    nodes = np.empty((len(uniform), sum(sizes), 1 + (MOMENT if used == GAMMA else max(used, TAN_PHI))))
    for soil, size, end in zip(varied, sizes, np.cumsum(sizes), strict=True):
        x, y, own = soil.places(0), soil.places(1) - y0, nodes[:, end - size : end]
        steps, counts = (facing / soil.lattice.step(0), 1 / soil.lattice.step(1)), (len(x), len(y), end - size)
        flags = GROWTH in soil.properties, GAMMA in soil.properties
        layout[soil.soil] = facing * (x[0] - x0), y[0], *steps, *counts, *flags, *_rules(space, soil)
        for column in {COHESION, TAN_PHI, *soil.properties}:
            own[..., column] = at_nodes(soil, column) if column in soil.properties else uniform[:, [soil.soil], column]
        if GAMMA in soil.properties:
            own[..., GAMMA] -= uniform[:, [soil.soil], GAMMA]
            sum_weights(own, y)
    return Grids(layout, nodes, _grain(space, varied))


def _scales(space: RandomSpace, soils: Sequence[VariedSoil]) -> Floats:
    """The shortest scales of fluctuation in these soils."""
    scales = [space.fields[name][0].fields[name].scale for soil in soils for name in soil.fields]
    shortest: Floats = np.min(scales, axis=0)
    return shortest


def _rules(space: RandomSpace, soil: VariedSoil) -> Floats:
    """The Gauss rules to a unit of length along x and y."""
    steps = np.array([soil.lattice.step(axis) for axis in range(2)])
    return 1 / np.maximum(_RULE * _scales(space, [soil]), _LEAST_RULE * steps)


def _grain(space: RandomSpace, varied: Sequence[VariedSoil]) -> Grain:
    """A field of few nodes gets the search of uniform soils, whose F is smooth enough for gradients."""
    across, up = _scales(space, varied).tolist()
    return Grain(_SPACING * across, _DEEPENING * up, _RESOLUTION) if space.rough else Grain()


def field_cautions(
    space: RandomSpace, varied: Sequence[VariedSoil], drawing: Drawing, slip: Floats
) -> Iterator[Caution]:
    """Where the grids are too coarse, or end above the points of ``slip``."""
    for joint in dict.fromkeys(joint for joint, _ in space.fields.values()):
        yield from joint.cautions()
    for soil in varied:
        bottomless = drawing.base is None and soil.soil == len(drawing.tops) - 1
        if bottomless and slip[:, 1].min(initial=np.inf) < soil.lattice.low[1]:
            yield Caution(_TOO_DEEP.format(soil.fields[0]))
