"""Soil that varies from place to place: what it has over its uniform numbers, bilinear between the nodes of a grid.

``grids`` has a row for each soil, and ``nodes`` a row for each node of each, column by column from the bottom up.
Beyond its grid a soil goes on as it is at the edge.
"""

import math

from betafield.arrays import Floats
from betafield.compiled import kernel
from betafield.mechanics.slices.nodes import (
    COHESION,
    COLUMNS,
    FIRST,
    GAMMA,
    MOMENT,
    PER_X,
    PER_Y,
    ROWS,
    TAN_PHI,
    WEIGHED,
    WEIGHT,
    X0,
    Y0,
)

_merged = kernel(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"contract"}, forceinline=True)

# Three Gauss points stand for this many cells.
_CELLS_A_PART = 4.0


@_merged
def _cell(place: float, nodes: float) -> tuple[int, float]:
    """The cell that holds a ``place``, which is counted in steps from the first node, and the share of the way in."""
    place = min(place, nodes - 1.0) if place > 0 else 0.0
    cell = min(int(place), int(nodes) - 2)
    return max(cell, 0), place - cell


@_merged
def excess_strength(grids: Floats, nodes: Floats, soil: int, x: float, y: float) -> tuple[float, float]:
    """What a soil has at a point over its uniform c and tan(phi)."""
    rows = int(grids[soil, ROWS])
    if rows == 0:
        return 0.0, 0.0
    column, s = _cell((x - grids[soil, X0]) * grids[soil, PER_X], grids[soil, COLUMNS])
    row, t = _cell((y - grids[soil, Y0]) * grids[soil, PER_Y], grids[soil, ROWS])
    near = max(int(grids[soil, FIRST]) + column * rows + row, 0)
    far = max(near + rows, 0)
    a, b, c, d = (1 - s) * (1 - t), (1 - s) * t, s * (1 - t), s * t
    return (
        a * nodes[near, COHESION]
        + b * nodes[near + 1, COHESION]
        + c * nodes[far, COHESION]
        + d * nodes[far + 1, COHESION],
        a * nodes[near, TAN_PHI] + b * nodes[near + 1, TAN_PHI] + c * nodes[far, TAN_PHI] + d * nodes[far + 1, TAN_PHI],
    )


@_merged
def _weight_under(grids: Floats, nodes: Floats, soil: int, x: float, y: float) -> tuple[float, float]:
    """The integrals of the excess unit weight, and of that times y, from the grid's bottom up to a point."""
    rows, step = int(grids[soil, ROWS]), 1.0 / grids[soil, PER_Y]
    column, s = _cell((x - grids[soil, X0]) * grids[soil, PER_X], grids[soil, COLUMNS])
    row, t = _cell((y - grids[soil, Y0]) * grids[soil, PER_Y], grids[soil, ROWS])
    near = max(int(grids[soil, FIRST]) + column * rows + row, 0)
    far = near + rows
    below = (1 - s) * nodes[near, GAMMA] + s * nodes[far, GAMMA]
    here = (1 - t) * below + t * ((1 - s) * nodes[near + 1, GAMMA] + s * nodes[far + 1, GAMMA])
    low = grids[soil, Y0] + row * step
    high = low + t * step
    weight = (1 - s) * nodes[near, WEIGHT] + s * nodes[far, WEIGHT] + 0.5 * (high - low) * (below + here)
    moment = (1 - s) * nodes[near, MOMENT] + s * nodes[far, MOMENT]
    moment += (high - low) * (below * (2 * low + high) + here * (low + 2 * high)) / 6
    return weight + here * (y - high), moment + 0.5 * here * (y - high) * (y + high)


@_merged
def excess_weight(grids: Floats, nodes: Floats, soil: int, x: float, low: float, high: float) -> tuple[float, float]:
    """The excess weight of a column of soil from y = ``low`` to ``high``, and that weight times its y."""
    if not grids[soil, WEIGHED] or high <= low:
        return 0.0, 0.0
    top, bottom = _weight_under(grids, nodes, soil, x, high), _weight_under(grids, nodes, soil, x, low)
    return top[0] - bottom[0], top[1] - bottom[1]


@_merged
def parts(grids: Floats, soil: int, dx: float, dy: float) -> int:
    """The parts, of three Gauss points each, that a piece of slip needs in this soil: 1 if it is uniform."""
    across = min(abs(dx * grids[soil, PER_X]), grids[soil, COLUMNS])
    up = min(abs(dy * grids[soil, PER_Y]), grids[soil, ROWS])
    return 1 + int(math.sqrt(across * across + up * up) / _CELLS_A_PART)


def extra_slices(grids: Floats) -> int:
    """Room for the further Gauss points of one slip, which goes down once and up once."""
    return int(3 * (4 * (grids[:, COLUMNS] + 2 * grids[:, ROWS]).sum() / _CELLS_A_PART + len(grids)))
