"""A truss of fixed stiffness while it is elastic, as linear functions of the features. Units are those of mechanics."""

from functools import cached_property

import numpy as np
from scipy import sparse

from betafield.arrays import Floats, Ints
from betafield.mechanics.yielding import Yielding
from betafield.models.truss.inputs import Inputs

#: A table of so many numbers is kept whole, and one of a quarter as many is worked on at a time.
WHOLE = 1 << 22


class ElasticRows:
    """The capacity that is left in each side (``members``, ``signs``), and then the ``vital`` inputs times a ``scale``.

    A row holds its value at the origin, and then its slopes. Only the elastic forces are dense, and only in the
    features that the loads have.
    """

    def __init__(
        self,
        inputs: Inputs,
        structure: Yielding,
        gauges: Floats,
        members: Ints,
        signs: Ints,
        vital: Ints,
        scale: Floats,
    ) -> None:
        terms, self._space = sparse.hstack([inputs.offset[:, None], inputs.slopes], format="csr"), inputs.space
        own = terms[np.append(np.arange(inputs.capacities.start, inputs.capacities.stop), vital)]
        self._own = (own * np.append(1 / structure.root[members], scale)[:, None]).tocsr()
        #: Each row falls by its sign times its member's force.
        self.members, self.signs = np.pad(members, (0, len(vital))), np.pad(signs, (0, len(vital)))
        loads, self.size = terms[inputs.loads], self._own.shape[0] * self._own.shape[1]
        self._loading = np.union1d(0, loads.indices)
        loads, self._forces = loads[:, self._loading].tocsc(), np.empty((len(structure.root), len(self._loading)))
        #: The largest force by column, and the displacement along each gauge.
        self.largest, self.moved = np.zeros(terms.shape[1]), np.zeros((len(gauges), terms.shape[1]))
        for part in _parts(len(self._loading), len(structure.root)):
            self._forces[:, part] = forces = structure.carry(loads[:, part].toarray())
            self.largest[self._loading[part]] = np.maximum(forces.max(axis=0), -forces.min(axis=0))
        self.moved[:, self._loading], self.allowables = gauges @ self._forces, terms[inputs.allowables].toarray()
        self.values = self._own[:, [0]].toarray()[:, 0] - self.signs * self._forces[self.members, 0]
        self._whole = None
        if self.size <= WHOLE:
            self._whole = self[np.arange(len(self.members))]

    def __getitem__(self, rows: Ints) -> Floats:
        if self._whole is not None:
            return self._whole[rows]
        table = self._own[rows].toarray()
        table[:, self._loading] -= self.signs[rows, None] * self._forces[self.members[rows]]
        return table

    def standard(self, slopes: Floats) -> Floats:
        """For normal inputs: slopes in the features as slopes in standard normal space."""
        return slopes if self._space.factor is None else slopes @ self._space.factor

    @cached_property
    def spread(self) -> Floats:
        """For normal inputs: each row's standard deviation, or a hair more."""
        if self._space.factor is not None or self._whole is not None:
            parts = (np.arange(len(self.members))[part] for part in _parts(*self._own.shape))
            return np.concatenate([np.linalg.norm(self.standard(self[rows][:, 1:]), axis=1) for rows in parts])
        forces, shared = self._forces[:, 1:], self._own[:, self._loading[1:]].tocoo()
        squares = (
            self._own[:, 1:].power(2).sum(axis=1) + self.signs**2 * np.einsum("ij,ij->i", forces, forces)[self.members]
        )
        mixed = np.bincount(shared.row, shared.data * forces[self.members[shared.row], shared.col], len(squares))
        return np.sqrt(squares * (1 + 1e-12) - 2 * self.signs * mixed)


def _parts(count: int, each: int) -> list[slice]:
    step = max(1, WHOLE // 4 // each)
    return [slice(start, start + step) for start in range(0, max(count, 1), step)]
