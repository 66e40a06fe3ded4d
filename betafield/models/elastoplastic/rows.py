"""The elastic forces under a fixed stiffness, as linear functions of the features, in the units of mechanics."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from betafield.arrays import Floats, Ints
from betafield.mechanics.yielding import Yielding
from betafield.models.elastoplastic.inputs import Inputs

#: A table of so many numbers is kept whole, and one of a quarter as many is worked on at a time.
WHOLE = 1 << 22
#: A bound stays one in spite of rounding.
ROUNDED_UP = 1 + 1e-12


class Loads:
    """With fixed stiffness: the loads on the freedoms and planes are ``offset + slopes @ features[self.features]``."""

    def __init__(self, inputs: Inputs, matrix: sparse.csr_array, yielding: Yielding) -> None:
        self._yielding, self.offset = yielding, matrix @ inputs.offset[inputs.loads]
        slopes = (matrix @ inputs.slopes[inputs.loads]).tocsc()
        self.features: Ints = np.flatnonzero(np.diff(slopes.indptr))
        starts = np.append(slopes.indptr[self.features], slopes.nnz)  # the other columns are empty
        self.slopes = sparse.csc_array((slopes.data, slopes.indices, starts), (slopes.shape[0], len(self.features)))

    @cached_property
    def forces(self) -> Floats:
        """The elastic forces where the features are zero."""
        return self._yielding.carry(self.offset)

    @cached_property
    def forces_by_feature(self) -> Floats:
        """(members, features): their slopes."""
        forces = np.empty((len(self.forces), len(self.features)))
        for part in _parts(*forces.shape[::-1]):
            slopes = self.slopes if part.start == 0 and part.stop >= len(self.features) else self.slopes[:, part]
            forces[:, part] = self._yielding.carry(slopes.toarray())
        return forces


class ElasticRows:
    """Each row is one of the input ``values`` times a ``scale``, less its sign times the force of its member.

    Its columns are *cases*: its ``extra`` capacity, its value where the features are zero, and its slope in each.
    Only the elastic forces are dense, and only in the features that the loads have.
    """

    def __init__(
        self,
        inputs: Inputs,
        loads: Loads,
        values: Ints,
        scale: Floats,
        members: Ints,
        signs: Ints,
        extra: Floats,
    ) -> None:
        self.members, self.signs, self._scale, self._space = members, signs, scale, inputs.space
        self._own, self.size = inputs.slopes[values], len(values) * inputs.size
        self._loading, self._mean_forces, self._cases = loads.features, loads.forces, 2 + inputs.size
        self._forces, forces = loads.forces_by_feature, loads.forces
        #: The first two columns of all rows.
        self.first = np.column_stack([extra * scale, inputs.offset[values] * scale - signs * forces[members]])
        #: The largest force in each case.
        self.largest = self.of_forces(lambda part: np.maximum(part.max(axis=0), -part.min(axis=0)))
        self._whole: Floats | None = None
        if self.size <= WHOLE:
            self._whole = self[np.arange(len(values))]

    def __getitem__(self, rows: Ints) -> Floats:
        if self._whole is not None:
            return self._whole[rows]
        table = np.hstack([self.first[rows], self._own[rows].toarray() * self._scale[rows, None]])
        table[:, 2 + self._loading] -= self.signs[rows, None] * self._forces[self.members[rows]]
        return table

    def of_forces(self, reduce: Callable[[Floats], Floats]) -> Floats:
        """``reduce`` of the forces (members, cases), which keeps its last axis, for all cases."""
        varying = reduce(self._forces)
        found = np.zeros((*varying.shape[:-1], self._cases))
        found[..., 1:2], found[..., 2 + self._loading] = reduce(self._mean_forces[:, None]), varying
        return found

    def standard(self, slopes: Floats) -> Floats:
        """For normal inputs: slopes in the features as slopes in standard normal space."""
        return slopes if self._space.factor is None else slopes @ self._space.factor

    @cached_property
    def spread(self) -> Floats:
        """For normal inputs: each row's standard deviation, or a little more."""
        if self._space.factor is None and self._whole is None:
            return self.fall(*np.ones((2, self._space.size)))
        parts = (np.arange(len(self.members))[part] for part in _parts(len(self.members), self._cases))
        return np.concatenate([np.linalg.norm(self.standard(self[rows][:, 2:]), axis=1) for rows in parts] or [[]])

    def at(self, features: Floats) -> Floats:
        """Every row's value at one point."""
        forces = self._forces @ features[self._loading]
        return self.first[:, 1] + self._scale * (self._own @ features) - self.signs * forces[self.members]

    def fall(self, down: Floats, up: Floats) -> Floats:
        """The most that each row falls in a unit of distance, if each feature can go ``down`` or ``up`` so fast."""
        own, squares = self._own, np.zeros((2, len(self._forces)))
        terms = (own.data * np.where(own.data > 0, down[own.indices], up[own.indices])) ** 2
        rows, shared = np.repeat(np.arange(own.shape[0]), np.diff(own.indptr)), np.isin(own.indices, self._loading)
        apart, mixed = (np.bincount(rows, terms * kind, own.shape[0]) * self._scale**2 for kind in (~shared, shared))
        ways = np.array([down, up])[:, self._loading] ** 2
        for part in _parts(*self._forces.shape):
            forces = self._forces[part]
            squares[:, part] = ways @ (forces**2).T
            if not np.array_equal(down, up):
                squares[:, part] += (ways[::-1] - ways) @ (np.minimum(forces, 0) ** 2).T
        by_loads = np.maximum(squares[np.maximum(self.signs, 0), self.members], 0) * self.signs**2
        return np.sqrt(apart + (np.sqrt(mixed) + np.sqrt(by_loads)) ** 2) * ROUNDED_UP


def _parts(count: int, each: int) -> list[slice]:
    step = max(1, WHOLE // 4 // max(each, 1))
    return [slice(start, start + step) for start in range(0, count, step)]
