"""Straight members and their equilibrium: ``B @ s = f``, and by virtual work, deformations ``B.T @ u``.

The member forces s are, for a bar, the axial force N (tension positive). A plane member that bends has N and the
moments at its start and its end, which are positive if they sag it when it runs from left to right. The deformations
that belong to them are its elongation and its two end rotations against the chord.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: A motion is a mechanism if it strains the members less than this, for a unit of itself.
_UNSTRAINED = 1e-9
#: Each pass halves a motion at that limit, and leaves a hundredth of one that strains ten times as much.
_PASSES = 6
#: With so few freedoms and forces, singular values give the same sooner.
_FEW = 100


@dataclass(frozen=True)
class Members:
    """``chords`` (members, 2 or 3) run between the nodes ``ends`` (members, 2); ``moving`` is (nodes, axes).

    The members bend if a node has more axes than coordinates: x, y and then the rotation rz.
    """

    chords: Floats
    ends: Ints
    moving: Bools

    @classmethod
    def between(cls, points: Floats, ends: Ints, moving: Bools) -> "Members":
        """The members between nodes at ``points``."""
        return cls(points[ends[:, 1]] - points[ends[:, 0]], ends, moving)

    @property
    def bend(self) -> bool:
        """Whether the members carry moments."""
        return bool(self.moving.shape[1] > self.chords.shape[1])

    @cached_property
    def lengths(self) -> Floats:
        """Each member's length."""
        return np.sqrt(np.einsum("ij,ij->i", self.chords, self.chords))

    @cached_property
    def along(self) -> Floats:
        """Each member's unit vector."""
        with np.errstate(all="ignore"):
            return self.chords / self.lengths[:, None]

    @cached_property
    def across(self) -> Floats:
        """Each plane member's unit normal, toward its left."""
        return self.along[:, ::-1] * [-1.0, 1.0]

    @cached_property
    def free(self) -> Ints:
        """The freedoms, as indices into a flattened (nodes, axes) array."""
        return np.flatnonzero(self.moving)

    @cached_property
    def numbers(self) -> Ints:
        """(nodes, axes): each freedom's place among the free ones, or ``len(free)`` if it is held."""
        return np.where(self.moving, np.cumsum(self.moving).reshape(self.moving.shape) - 1, len(self.free))

    @cached_property
    def freedoms(self) -> Ints:
        """(members, 2 * axes): those numbers at each member's ends."""
        return self.numbers[self.ends].reshape(len(self.ends), -1)

    @cached_property
    def strains(self) -> Floats:
        """(members, forces, 2 * axes): each member's deformations for a unit displacement of its ends."""
        if not self.bend:
            return np.hstack([-self.along, self.along])[:, None]
        turn, strains = self.across / self.lengths[:, None], np.zeros((len(self.ends), 3, 6))
        strains[:, :, 3:5] = np.stack([self.along, turn, -turn], axis=1)
        strains[:, :, :2] = -strains[:, :, 3:5]
        strains[:, 1, 2], strains[:, 2, 5] = -1.0, 1.0
        return strains

    @cached_property
    def equilibrium(self) -> "csr_array":
        """B, of shape (freedoms, members * forces)."""
        return self.assemble(self.strains).T.tocsr()

    def assemble(self, blocks: Floats, members: Ints | slice = slice(None)) -> "csr_array":
        """The matrix (members * forces, freedoms) whose rows are ``blocks``, which are shaped like ``strains``."""
        from scipy.sparse import csr_array

        columns = np.broadcast_to(self.freedoms[members, None], blocks.shape)
        kept = (columns < len(self.free)) & (blocks != 0)
        starts = np.append(0, np.cumsum(kept.sum(axis=2)))
        return csr_array((blocks[kept], columns[kept], starts), shape=(len(starts) - 1, len(self.free)))

    def stiffness(self, stretching: Floats, bending: Floats | None = None) -> Floats:
        """(members, forces, forces): the inverse of each member's flexibility, from EA and, if it bends, EI."""
        if bending is None:
            return (stretching / self.lengths)[:, None, None]
        blocks = (bending / self.lengths)[:, None, None] * np.array([[0.0, 0, 0], [0, 4, -2], [0, -2, 4]])
        blocks[:, 0, 0] = stretching / self.lengths
        return blocks

    def without_units(self) -> "Members":
        """The same with a mean length of one, so that forces and moments, shifts and rotations can be compared."""
        return Members(self.chords / self.lengths.mean(), self.ends, self.moving)


def unresisted(equilibrium: "csr_array | Floats", loads: Floats) -> Floats:
    """The part of ``loads`` that no member forces can balance. ``equilibrium`` is B, free of units.

    This is inverse iteration on B B.T, which is solved in its augmented form so as not to square the tolerance.
    """
    from scipy import sparse

    matrix, shift, (freedoms, forces) = sparse.csr_array(equilibrium), _UNSTRAINED, equilibrium.shape
    if freedoms + forces <= _FEW:
        motions, strains, _ = np.linalg.svd(matrix.toarray())
        return motions @ (loads @ motions / (1 + np.pad(strains / shift, (0, freedoms - len(strains))) ** 2) ** _PASSES)
    from scipy.sparse.linalg import splu

    blocks = [[shift * sparse.eye_array(freedoms), matrix], [matrix.T, -shift * sparse.eye_array(forces)]]
    factors = splu(sparse.block_array(blocks, format="csc"))
    for _ in range(_PASSES):
        loads = shift * factors.solve(np.append(loads, np.zeros(forces)))[:freedoms]
    return loads


def free_motion(equilibrium: "csr_array | Floats") -> Floats | None:
    """Displacements that strain no member, if there are any: they are what is unresisted of arbitrary loads."""
    if not equilibrium.shape[0]:
        return None
    motion = unresisted(equilibrium, np.random.default_rng(0).standard_normal(equilibrium.shape[0]))
    size = np.linalg.norm(motion)
    return motion / size if size > 0.5**_PASSES / 1000 else None
