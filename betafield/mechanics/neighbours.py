"""The mechanisms one step from a given one.

Only *simple* mechanisms count: those with one degree of freedom. Any other is a sum of simple ones, and its margin is
the sum of theirs, so it cannot fail unless one of them does.
"""

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.compiled import plain_kernel
from betafield.mechanics.mechanisms import SUMMED, cleaned
from betafield.mechanics.simplex import Base, pivot

#: A rotation of order one is no pivot if it is smaller.
_LEAST_PIVOT = 1e-8


@plain_kernel
def _confine(table: Floats, basic: Ints, free: Ints, mechanism: Floats) -> int:
    """Pivot the hinges of ``mechanism`` out of the base as far as they go. Those left count its degrees of freedom."""
    freedoms = 0
    for i in range(basic.size):
        if mechanism[basic[i]] != 0.0:
            best, largest = -1, _LEAST_PIVOT
            for j in range(free.size):
                if abs(table[i, j]) > largest and mechanism[free[j]] == 0.0:
                    best, largest = j, abs(table[i, j])
            if best < 0:
                freedoms += 1
            else:
                pivot(table, basic, free, i, best)
    return freedoms


def is_simple(base: Base, mechanism: Floats) -> bool:
    """Whether it has one degree of freedom. This is quickest with a base that is near it."""
    rows = mechanism[base.basic].nonzero()
    return bool(_confine(base.table[rows], base.basic[rows], base.free.copy(), mechanism) == 1)


def base_around(base: Base, mechanism: Floats) -> Base:
    """``base`` pivoted until ``mechanism`` is one of its rows, or none of its hinges is basic."""
    table, basic, free = base.table.copy(), base.basic.copy(), base.free.copy()
    _confine(table, basic, free, mechanism)
    return base._replace(table=table, basic=basic, free=free)


def localised(sways: Floats) -> Floats:
    """``sways`` combined in pairs until none loses hinges: the shifts of single floors become the sways of storeys."""
    sways, improved = sways.copy(), True
    while improved:
        improved = False
        for row, sway in enumerate(sways):
            others, hinges = np.nonzero(sways * sway)
            others, hinges = others[others != row], hinges[others != row]
            trials = cleaned(sway - (sway[hinges] / sways[others, hinges])[:, None] * sways[others], SUMMED)
            counts = np.count_nonzero(trials, axis=1)
            if counts.size and 0 < counts.min() < np.count_nonzero(sway):
                best = trials[counts.argmin()]
                sways[row], improved = best / np.abs(best).max(), True
    return sways
