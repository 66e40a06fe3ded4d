"""Many formulas of a structure at once: as a table of values, and as far as it goes as an affine map."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula
from betafield.reliability.variables.space import RandomSpace


class Table:
    """Formulas of which many are equal. If none is random, the values are a single column."""

    def __init__(self, formulas: Sequence[Formula], space: RandomSpace) -> None:
        distinct: dict[Formula, int] = {}
        self._rows = np.array([distinct.setdefault(formula, len(distinct)) for formula in formulas], np.int64)
        self._distinct = Quantities(list(distinct), space.names)
        self.random = any(space.std[space.row[name]] for formula in distinct for name in formula.names)
        self.mean: Floats = self._distinct(space.mean)[self._rows, None]

    def __call__(self, x: Floats) -> Floats:
        return self._distinct(x)[self._rows] if self.random else self.mean

    def at(self, x: Floats) -> Floats:
        """The values at the vector ``x``."""
        return self._distinct(x)[self._rows]


class Affine(NamedTuple):
    """Formulas as ``constants + A @ x``, where A has ``slopes`` at ``rows`` and ``columns``; but for the ``curved``."""

    constants: Floats
    rows: Ints
    columns: Ints
    slopes: Floats
    curved: list[int]


def affine(formulas: Sequence[Formula], space: RandomSpace) -> Affine:
    """The map of those ``formulas`` that have one."""
    constants, entries, curved = np.zeros(len(formulas)), [], []
    for row, formula in enumerate(formulas):
        if (form := formula.affine()) is None:
            curved.append(row)
        else:
            constants[row] = form[0]
            entries += [(row, space.row[name], slope) for name, slope in form[1].items() if slope]
    rows, columns, slopes = np.array(entries).reshape(-1, 3).T
    return Affine(constants, rows.astype(np.int64), columns.astype(np.int64), slopes, curved)
