"""Several formulas of the same variables, evaluated together."""

from collections.abc import Sequence

import numpy as np

from betafield.arrays import Floats
from betafield.formulas.tree import Formula


class Quantities:
    """``formulas`` as functions of the rows of ``x``, which are the variables ``names``."""

    def __init__(self, formulas: Sequence[Formula], names: Sequence[str]) -> None:
        self.formulas, self.names = tuple(formulas), tuple(names)

    def __call__(self, x: Floats) -> Floats:
        """Values of shape (formulas, samples) for ``x`` of shape (variables, samples); or of one point, as vectors."""
        rows = dict(zip(self.names, x, strict=True))
        values = np.empty((len(self.formulas), *x.shape[1:]))
        for at, formula in enumerate(self.formulas):
            values[at] = formula.value if formula.op == "number" else formula.evaluate(rows)
        return values
