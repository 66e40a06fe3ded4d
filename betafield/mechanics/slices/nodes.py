"""The layout of the two tables in ``grids``, and the sums that they hold. Nothing here is compiled."""

import numpy as np

from betafield.arrays import Floats

#: Columns of ``grids``: the first node, nodes to a unit of length (PER_X may be negative), their counts (0 for a
#: uniform soil), the soil's first row in ``nodes``, and whether its unit weight varies.
X0, Y0, PER_X, PER_Y, COLUMNS, ROWS, FIRST, WEIGHED = range(8)
#: Columns of ``nodes``. The last three are there only if some unit weight varies.
COHESION, TAN_PHI, GAMMA, WEIGHT, MOMENT = range(5)


def sum_weights(nodes: Floats, y: Floats) -> None:
    """Fill WEIGHT and MOMENT, the integrals of GAMMA and of GAMMA times y up each column, in (..., rows, 5)."""
    below, above, low, high = nodes[..., :-1, GAMMA], nodes[..., 1:, GAMMA], y[:-1], y[1:]
    nodes[..., 0, WEIGHT:] = 0.0
    nodes[..., 1:, WEIGHT] = np.cumsum(0.5 * (high - low) * (below + above), axis=-1)
    nodes[..., 1:, MOMENT] = np.cumsum(
        (high - low) * (below * (2 * low + high) + above * (low + 2 * high)) / 6, axis=-1
    )
