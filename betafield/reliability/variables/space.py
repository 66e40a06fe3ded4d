"""All variables of a problem, and the map between them and independent standard normals."""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from betafield.arrays import Floats, Ints
from betafield.reliability.variables.marginals import Marginal
from betafield.reliability.variables.nataf import Pair, correlate

if TYPE_CHECKING:
    from betafield.reliability.variables.tables import Tables

# Batches below either size use the distributions' own equations: a search or a check then compiles nothing.
COMPILED_SAMPLES, COMPILED_VALUES = 256, 4096


class RandomSpace:
    """x_i = F_i^-1(Phi(z_i)) with z = factor @ u. Points are vectors, or arrays of shape (variables, samples)."""

    def __init__(self, marginals: Mapping[str, Marginal], pairs: Sequence[Pair] = ()) -> None:
        self.marginals = dict(marginals)
        self.names = tuple(marginals)
        self.size = len(self.names)
        self.pairs = tuple(pairs)
        self._groups = correlate(self.marginals, self.pairs)

    @functools.cached_property
    def mean(self) -> Floats:
        """The means, in the order of ``names``."""
        return np.array([marginal.mean for marginal in self.marginals.values()], float)

    @functools.cached_property
    def std(self) -> Floats:
        """The standard deviations; zero for a constant."""
        return np.array([marginal.std for marginal in self.marginals.values()], float)

    @functools.cached_property
    def factor(self) -> Floats | None:
        """The symmetric root of Nataf's matrix, which favours no order of the variables; None if independent."""
        return self._correlated(np.eye(self.size)) if self._groups else None

    def affine(self) -> tuple[Floats, Floats] | None:
        """``(c, A)`` with x = c + A @ u, if all variables are normal."""
        if any(marginal.name != "normal" for marginal in self.marginals.values()):
            return None
        return self.mean, self.jacobian(np.zeros(self.size))

    def to_physical(self, u: ArrayLike) -> Floats:
        """The variables at ``u``, as a new array."""
        z = self._correlated(np.asarray(u, float))
        if z.ndim == 2 and z.shape[1] >= COMPILED_SAMPLES and z.size >= COMPILED_VALUES:
            return self._tables.from_normal(z)
        shift, scale, shapes = self._layout
        y = z.copy()
        for shape, rows in shapes.items():
            y[rows] = shape.from_normal(z[rows])
        return np.ascontiguousarray((shift + scale * y.T).T)

    def to_standard(self, x: ArrayLike) -> Floats:
        """The ``u`` of ``x``; the nearest to the origin where constants or full correlation leave a choice."""
        x = np.asarray(x, float)
        u = np.zeros(x.shape)
        for row, marginal in enumerate(self.marginals.values()):
            if marginal.std:
                u[row] = marginal.to_normal(x[row])
        for group in self._groups:
            u[group.rows] = group.inverse @ u[group.rows]
        return u

    def jacobian(self, u: ArrayLike) -> Floats:
        """dx_i/du_j at the vector ``u``."""
        z = self._correlated(np.asarray(u, float))
        _, scale, shapes = self._layout
        slopes = scale.copy()
        for shape, rows in shapes.items():
            slopes[rows] *= shape.slope(z[rows])
        return np.diag(slopes) if self.factor is None else slopes[:, None] * self.factor

    def _correlated(self, u: Floats) -> Floats:
        if not self._groups:
            return u
        if self._groups[0].rows.size == self.size:
            return self._groups[0].root @ u
        z = u.copy()
        for group in self._groups:
            z[group.rows] = group.root @ u[group.rows]
        return z

    @functools.cached_property
    def _layout(self) -> tuple[Floats, Floats, dict[Marginal, Ints]]:
        """Shifts, scales, and the rows of each shape that is not normal."""
        shift, scale = np.empty((2, self.size))
        rows: dict[Marginal, list[int]] = {}
        for row, marginal in enumerate(self.marginals.values()):
            shape, shift[row], scale[row] = marginal.standard()
            if shape.name != "normal":
                rows.setdefault(shape, []).append(row)
        return shift, scale, {shape: np.array(found) for shape, found in rows.items()}

    @functools.cached_property
    def _tables(self) -> "Tables":
        from betafield.reliability.variables.tables import Tables

        return Tables(*self._layout)
