"""Limit analysis by the bounded dual simplex method: the largest load factor that moments within +-Mp can carry.

A tableau holds ``x[basic[i]] + sum(table[i, j] * x[free[j]]) = 0``, where x is the hinge moments followed by the load
factor. Each row is a mechanism, so the row of the load factor gives an upper bound that falls with each pivot, and
is the answer once all moments are within their bounds. A solve starts from a fixed base and takes microseconds, where
the call alone of a general solver would cost more; and it never depends on the samples before it.
"""

from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.compiled import kernel, plain_kernel
from betafield.mechanics.mechanisms import ROUND_OFF

#: For loops over whole rows, whose sums may be taken in any order.
row_kernel = kernel(_nrt=False, fastmath={"reassoc", "contract", "nsz"})
_LEAST_PIVOT = 1e-9
#: A moment is within its bound up to this share of it, and of the load's own moments.
_OVERSTRESS = 1e-11
#: However low the load factor, those count with this share of their size at a factor of one.
_LEAST_LOAD = 1e-3
#: Costs that differ by a smaller share are tied, and a relief that falls short by a smaller share is enough.
_TIED, _ENOUGH = 1e-12, 1e-9


class Base(NamedTuple):
    """A statically determinate base: ``M[basic] + table @ M[free] = terms @ work``."""

    table: Floats
    work: Floats
    basic: Ints
    free: Ints


class Tableau(NamedTuple):
    """Room for a solve, in which ``determinate`` and ``redundant`` are the values of x at ``basic`` and at ``free``.

    After it, ``rotations`` is the governing mechanism and ``moments`` the field at collapse.
    """

    table: Floats
    basic: Ints
    free: Ints
    determinate: Floats
    redundant: Floats
    moments: Floats
    rotations: Floats

    @classmethod
    def for_base(cls, base: Base) -> "Tableau":
        """An empty tableau of the right size."""
        rows, columns = base.table.shape
        indices = np.empty(rows, np.int64), np.empty(columns + 1, np.int64)
        values = map(np.zeros, (rows, columns + 1, rows + columns + 1, rows + columns))
        return cls(np.empty((rows, columns + 1)), *indices, *values)


@row_kernel
def pivot(table: Floats, basic: Ints, free: Ints, row: int, column: int) -> None:
    """Swap ``basic[row]`` and ``free[column]``."""
    lead = table[row]
    scale = 1.0 / lead[column]
    lead[column] = 1.0
    for j in range(lead.size):
        lead[j] *= scale
    for i in range(table.shape[0]):
        factor = table[i, column]
        if factor != 0.0 and i != row:
            table[i, column] = 0.0
            for j in range(lead.size):
                value = table[i, j] - factor * lead[j]
                table[i, j] = value if abs(value) > ROUND_OFF else 0.0
    basic[row], free[column] = free[column], basic[row]


@row_kernel
def _start(base: Base, inputs: Floats, tableau: Tableau) -> tuple[int, float, float]:
    """Copy the base; its weakest row becomes the load factor's. Gives that row (or -1), its bound and its unit."""
    rows, columns = base.table.shape
    table, work, capacity, hinges = tableau.table, tableau.determinate, tableau.redundant, rows + columns
    for i in range(rows):
        work[i] = 0.0
        tableau.basic[i] = base.basic[i]
    for term in range(base.work.shape[0]):
        size = inputs[hinges + term]
        for i in range(rows):
            work[i] += size * base.work[term, i]
    for j in range(columns):
        tableau.free[j] = base.free[j]
        capacity[j] = inputs[base.free[j]]
    tableau.free[columns] = hinges
    largest = 0.0
    for i in range(rows):
        largest = max(largest, abs(work[i]))
    weakest, least = -1, np.inf
    for i in range(rows):
        resisted = inputs[base.basic[i]]
        for j in range(columns):
            table[i, j] = base.table[i, j]
            resisted += abs(base.table[i, j]) * capacity[j]
        if abs(work[i]) <= ROUND_OFF * largest:
            work[i] = 0.0
        elif resisted / abs(work[i]) < least:
            weakest, least = i, resisted / abs(work[i])
    if weakest < 0:
        return weakest, least, 0.0
    for i in range(rows):
        table[i, columns] = -work[i] / largest
    pivot(table, tableau.basic, tableau.free, weakest, columns)
    return weakest, least, 1.0 / largest


@row_kernel
def _balance(table: Floats, redundant: Floats, determinate: Floats) -> None:
    for i in range(table.shape[0]):
        total = 0.0
        for j in range(table.shape[1]):
            total -= table[i, j] * redundant[j]
        determinate[i] = total


@plain_kernel
def _relieve(tableau: Tableau, inputs: Floats, top: int, row: int, careful: bool) -> bool:
    """Bring the moment of ``row`` back to its bound, moving first the free moments that cost the least load."""
    table, determinate, redundant = tableau.table, tableau.determinate, tableau.redundant
    side = 1.0 if determinate[row] > 0 else -1.0
    bound = side * inputs[tableau.basic[row]]
    while True:
        best, least, most = -1, np.inf, 0.0
        for j in range(redundant.size):
            entry = side * table[row, j]
            if abs(entry) > _LEAST_PIVOT:
                relief = abs(entry) * inputs[tableau.free[j]] - entry * redundant[j]
                ratio = abs(table[top, j] / entry)
                if relief > 0.0 and ratio <= least * (1 + _TIED):
                    wins = tableau.free[j] < tableau.free[best] if careful else relief > most
                    if best < 0 or ratio < least * (1 - _TIED) or wins:
                        best, least, most = j, ratio, relief
        if best < 0:
            return False
        excess = side * (determinate[row] - bound)
        last = careful or most >= excess * (1 - _ENOUGH)
        end = inputs[tableau.free[best]] if side * table[row, best] > 0 else -inputs[tableau.free[best]]
        step = side * excess / table[row, best] if last else end - redundant[best]
        for i in range(determinate.size):
            determinate[i] -= table[i, best] * step
        if last:
            determinate[row], redundant[best] = redundant[best] + step, bound
            pivot(table, tableau.basic, tableau.free, row, best)
            return True
        redundant[best] = end


@plain_kernel
def _overstressed(basic: Ints, inputs: Floats, determinate: Floats, top: int, floor: float, careful: bool) -> int:
    """The row whose moment most exceeds its bound, or the lowest-numbered one if ``careful``; -1 if none does."""
    worst, most = -1, 0.0
    for i in range(basic.size):
        if i != top:
            excess = abs(determinate[i]) - inputs[basic[i]] * (1 + _OVERSTRESS) - floor
            if excess > 0.0 and (worst < 0 or (basic[i] < basic[worst] if careful else excess > most)):
                worst, most = i, excess
    return worst


@plain_kernel
def load_factor(base: Base, inputs: Floats, guess: Floats, enough: float, tableau: Tableau) -> float:
    """The collapse load factor, or the first upper bound on it that is at most ``enough``; NaN if the solve fails.

    No plastic moment in ``inputs`` is negative. ``guess`` is a field for a factor of one; a good one saves pivots.
    """
    table, basic, free = tableau.table, tableau.basic, tableau.free
    rows, columns = table.shape
    top, bound, unit = _start(base, inputs, tableau)
    for h in range(tableau.rotations.size):
        tableau.rotations[h] = 0.0
    if top < 0:
        return np.inf
    determinate, redundant = tableau.determinate, tableau.redundant
    for j in range(columns):
        capacity = inputs[free[j]]
        idle = min(capacity, max(-capacity, guess[free[j]] * (bound if enough < 0 else 1.0)))
        redundant[j] = idle if table[top, j] == 0.0 else -capacity if table[top, j] > 0 else capacity
    _balance(table, redundant, determinate)
    fresh, patience = True, 4 * (rows + columns)
    for step in range(100 * patience):
        # Bland's rule is slow but cannot cycle, so it takes over from a solve that drags on.
        careful, floor = step > patience, _OVERSTRESS * max(abs(determinate[top]), _LEAST_LOAD / unit)
        row = (
            -1 if determinate[top] * unit <= enough else _overstressed(basic, inputs, determinate, top, floor, careful)
        )
        if row < 0 and fresh:
            for j in range(columns):
                tableau.rotations[free[j]], tableau.moments[free[j]] = -table[top, j], redundant[j]
            for i in range(rows):
                tableau.moments[basic[i]] = determinate[i]
            return max(determinate[top] * unit, 0.0)
        if row < 0:
            _balance(table, redundant, determinate)
        elif not _relieve(tableau, inputs, top, row, careful):
            break
        fresh = row < 0
    return np.nan
