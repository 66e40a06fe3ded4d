"""The mechanisms one step from a given one.

Only *simple* mechanisms count: those with one degree of freedom. Any other is a sum of simple ones, and its margin is
the sum of theirs, so it cannot fail unless one of them does.
"""

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.compiled import kernel
from betafield.mechanics.mechanisms import cleaned
from betafield.mechanics.simplex import Base, pivot


@kernel
def _confine(table: Floats, basic: Ints, free: Ints, mechanism: Floats) -> int:
    """Pivot the hinges of ``mechanism`` out of the base as far as they go. Those left count its degrees of freedom."""
    freedoms = 0
    for i in range(basic.size):
        if mechanism[basic[i]] != 0.0:
            best, largest = -1, 1e-8
            for j in range(free.size):
                if abs(table[i, j]) > largest and mechanism[free[j]] == 0.0:
                    best, largest = j, abs(table[i, j])
            if best < 0:
                freedoms += 1
            else:
                pivot(table, basic, free, i, best)
    return freedoms


@kernel
def _mark_simple(base: Base, mechanisms: Floats, simple: Bools) -> None:
    table, basic, free = np.empty_like(base.table), np.empty_like(base.basic), np.empty_like(base.free)
    for row in range(mechanisms.shape[0]):
        count = 0
        for j in range(free.size):
            free[j] = base.free[j]
        for i in range(basic.size):
            if mechanisms[row, base.basic[i]] != 0.0:
                basic[count] = base.basic[i]
                for j in range(free.size):
                    table[count, j] = base.table[i, j]
                count += 1
        simple[row] = _confine(table[:count], basic[:count], free, mechanisms[row]) == 1


def are_simple(base: Base, mechanisms: Floats) -> Bools:
    """Which of ``mechanisms`` have one degree of freedom. It is quickest with a base that is near them."""
    simple = np.empty(len(mechanisms), bool)
    _mark_simple(base, mechanisms, simple)
    return simple


def base_around(base: Base, mechanism: Floats) -> Base:
    """``base`` pivoted until ``mechanism`` is one of its rows."""
    table, basic, free = base.table.copy(), base.basic.copy(), base.free.copy()
    _confine(table, basic, free, mechanism)
    return base._replace(table=table, basic=basic, free=free)


def rows_of(base: Base) -> Floats:
    """The rotations (rows, hinges) of the mechanisms that are the rows of ``base``."""
    rotations = np.zeros((base.basic.size, base.basic.size + base.free.size))
    rotations[:, base.free] = base.table
    rotations[np.arange(base.basic.size), base.basic] = 1.0
    return rotations


def localised(sways: Floats) -> Floats:
    """``sways`` combined in pairs until none loses hinges: the shifts of single floors become the sways of storeys."""
    sways, improved = sways.copy(), True
    while improved:
        improved = False
        for row, sway in enumerate(sways):
            others, hinges = np.nonzero(sways * sway)
            others, hinges = others[others != row], hinges[others != row]
            trials = cleaned(sway - (sway[hinges] / sways[others, hinges])[:, None] * sways[others], 100.0)
            counts = np.count_nonzero(trials, axis=1)
            if counts.size and 0 < counts.min() < np.count_nonzero(sway):
                best = trials[counts.argmin()]
                sways[row], improved = best / np.abs(best).max(), True
    return sways
