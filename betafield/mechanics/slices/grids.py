"""Reading ``Grids``: a soil is bilinear between its nodes, and beyond them it goes on as it is at the edge."""

import math

import numpy as np

from betafield.mechanics.slices.compiling import lean, merged
from betafield.mechanics.slices.nodes import (
    BY_RISE,
    BY_RUN,
    COLUMNS,
    FIRST,
    GAMMA,
    MOMENT,
    PER_X,
    PER_Y,
    ROWS,
    WEIGHT,
    X0,
    Y0,
    Grids,
)

#: The nodes at the foot of a cell's two sides, and the shares of the way across and up it.
Place = tuple[int, int, float, float]


@merged
def _cell(steps: float, nodes: float) -> tuple[float, float]:
    """The cell that lies so many ``steps`` from the first node, and the share of the way through it."""
    steps = min(steps, nodes - 1.0) if steps > 0 else 0.0
    cell = min(np.floor(steps), nodes - 2.0)
    return cell, steps - cell


@merged
def locate(grids: Grids, soil: int, x: float, y: float) -> Place:
    """Where a point lies in the grid of a soil that has one."""
    layout = grids.layout
    column, across = _cell((x - layout[soil, X0]) * layout[soil, PER_X], layout[soil, COLUMNS])
    row, up = _cell((y - layout[soil, Y0]) * layout[soil, PER_Y], layout[soil, ROWS])
    near = layout[soil, FIRST] + column * layout[soil, ROWS] + row
    return int(near), int(near + layout[soil, ROWS]), across, up


@merged
def _at_foot(grids: Grids, sample: int, place: Place, column: int) -> float:
    near, far = grids.nodes[sample, place[0], column], grids.nodes[sample, place[1], column]
    return near + place[2] * (far - near)


@merged
def value_at(grids: Grids, sample: int, place: Place, column: int) -> float:
    """One column of the nodes, interpolated."""
    near, far, across, up = place
    below = _at_foot(grids, sample, place, column)
    return below + up * (_at_foot(grids, sample, (near + 1, far + 1, across, up), column) - below)


@lean
def weight_under(grids: Grids, sample: int, soil: int, x: float, y: float) -> tuple[float, float]:
    """The integrals of a soil's excess unit weight, and of that times y, from the bottom of its grid up to a point."""
    layout, place = grids.layout, locate(grids, soil, x, y)
    below, here = _at_foot(grids, sample, place, GAMMA), value_at(grids, sample, place, GAMMA)
    high = min(max(y, layout[soil, Y0]), layout[soil, Y0] + (layout[soil, ROWS] - 1) / layout[soil, PER_Y])
    low = high - place[3] / layout[soil, PER_Y]
    weight = _at_foot(grids, sample, place, WEIGHT) + (high - low) * (below + here) / 2
    moment = _at_foot(grids, sample, place, MOMENT)
    moment += (high - low) * (below * (2 * low + high) + here * (low + 2 * high)) / 6
    return weight + here * (y - high), moment + here * (y - high) * (y + high) / 2


@merged
def parts_of(grids: Grids, soil: int, run: float, rise: float) -> int:
    """The parts, each with a Gauss rule, that a piece of slip needs to follow a soil's grid: 1 if it has none."""
    layout = grids.layout
    if not layout[soil, ROWS]:
        return 1
    across = min(run, (layout[soil, COLUMNS] - 1) / abs(layout[soil, PER_X])) * layout[soil, BY_RUN]
    up = min(rise, (layout[soil, ROWS] - 1) / layout[soil, PER_Y]) * layout[soil, BY_RISE]
    return 1 + int(math.sqrt(across * across + up * up))


def further_slices(grids: Grids) -> int:
    """Room for the Gauss points that ``parts_of`` adds: four times those of a slip down and up through every grid."""
    layout = grids.layout[grids.layout[:, ROWS] > 0].T
    across, up = layout[COLUMNS] / np.abs(layout[PER_X]), layout[ROWS] / layout[PER_Y]
    return int(12 * (across * layout[BY_RUN] + 2 * up * layout[BY_RISE] + 1).sum())
