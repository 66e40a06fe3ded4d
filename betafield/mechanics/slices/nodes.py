"""The tables of soils that vary from place to place, and the sums that they hold. Nothing here is compiled."""

from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats

#: Columns of ``layout``: the first node, nodes to a unit of length (PER_X may be negative), their counts (0 for a
#: uniform soil), the soil's first row among the nodes, and whether the growth of its c and its unit weight vary.
X0, Y0, PER_X, PER_Y, COLUMNS, ROWS, FIRST, GRADED, WEIGHED = range(9)
#: Further columns: the Gauss rules that a slip needs for a unit of its run, and of its rise.
BY_RUN, BY_RISE = 9, 10
#: Columns of ``nodes``, which ends after the last one that is needed. GAMMA is the excess over the soil's uniform
#: unit weight; WEIGHT and MOMENT are the integrals of it, and of it times y, from the bottom of the grid.
COHESION, TAN_PHI, GROWTH, GAMMA, WEIGHT, MOMENT = range(6)


class Grain(NamedTuple):
    """How a search suits itself to the weak places of a soil. With zeros it is that of uniform soils."""

    spacing: float = 0.0  # the ends of the first trial slips lie at most this far apart,
    deepening: float = 0.0  # and their bottoms this far
    resolution: float = 0.0  # a descent stops at steps of this share of the slip


class Grids(NamedTuple):
    """A row of ``layout`` for each soil; and by sample, the ``nodes`` of each, column by column from the bottom up."""

    layout: Floats
    nodes: Floats
    grain: Grain


def uniform_grids(soils: int) -> Grids:
    """The tables of so many soils, of which none varies."""
    return Grids(np.zeros((soils, BY_RISE + 1)), np.empty((1, 0, TAN_PHI + 1)), Grain())


def sum_weights(nodes: Floats, y: Floats) -> None:
    """Fill WEIGHT and MOMENT among the ``nodes`` of one soil, whose rows lie at the levels ``y``."""
    gamma = nodes[..., GAMMA].reshape(len(nodes), -1, len(y))
    below, above, low, high = gamma[..., :-1], gamma[..., 1:], y[:-1], y[1:]
    means = {WEIGHT: (below + above) / 2, MOMENT: (below * (2 * low + high) + above * (low + 2 * high)) / 6}
    for column, mean in means.items():
        sums = np.pad(np.cumsum((high - low) * mean, axis=2), ((0, 0), (0, 0), (1, 0)))
        nodes[..., column] = sums.reshape(len(nodes), -1)
