"""Several formulas of the same variables, evaluated together."""

from collections.abc import Sequence

import numpy as np

from betafield.arrays import Floats
from betafield.formulas.tree import Formula


class Quantities:
    """``formulas`` as functions of the rows of ``x``, which are the variables ``names``."""

    def __init__(self, formulas: Sequence[Formula], names: Sequence[str]) -> None:
        self.formulas, self.names = tuple(formulas), tuple(names)

    @property
    def random(self) -> bool:
        """Whether any of them depends on a variable."""
        return any(formula.names for formula in self.formulas)

    def __call__(self, x: Floats) -> Floats:
        """Values of shape (formulas, samples) for ``x`` of shape (variables, samples); or of one point, as vectors."""
        rows = dict(zip(self.names, x, strict=True))
        values = np.empty((len(self.formulas), *x.shape[1:]))
        for at, formula in enumerate(self.formulas):
            values[at] = formula.value if formula.op == "number" else formula.evaluate(rows)
        return values

    def affine(self) -> tuple[Floats, Floats] | None:
        """``(c, A)`` if the values are ``c + A @ x``."""
        column = {name: at for at, name in enumerate(self.names)}
        offset, matrix = np.zeros(len(self.formulas)), np.zeros((len(self.formulas), len(self.names)))
        for row, formula in enumerate(self.formulas):
            form = formula.affine()
            if form is None:
                return None
            offset[row] = form[0]
            for name, slope in form[1].items():
                matrix[row, column[name]] = slope
        return offset, matrix
