"""Straight members and their equilibrium: ``B @ s = f``, and by virtual work, deformations ``B.T @ u``.

| member | forces s | deformations |
| --- | --- | --- |
| a bar | N, positive in tension | its elongation |
| bending in a plane | N, and Mz at its start and its end | also its two end rotations against the chord |
| bending in space | those, My at its start and its end, and the torque T | also two more rotations, and its twist |

A member's own x runs along it, and in a plane its y points to its left. Mz bends it in its x-y plane and My in its x-z
plane. Each is positive if it sags the member, which stretches the side toward -y or -z. The forces of springs follow
those of all members.
"""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.mechanics.spans import BENDING

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: A motion is a mechanism if it strains the members less than this, for a unit of itself.
_UNSTRAINED = 1e-9
#: Each pass halves a motion at that limit, and leaves a hundredth of one that strains ten times as much.
_PASSES = 6
#: With so few freedoms and forces, singular values give the same sooner.
_FEW = 100
#: A member that leans by less than this is a column. Otherwise a slight lean would decide which way its section faces.
_PLUMB = 0.1
#: The end moments by whether the start, and then the end, is rigid. Facing a pin, an end has 3 EI / L.
_PROPPED = 1 / np.linalg.inv(BENDING)[0, 0]
_BENDING = np.array([[np.zeros((2, 2)), np.diag([0, _PROPPED])], [np.diag([_PROPPED, 0]), BENDING]])


@dataclass(frozen=True)
class Members:
    """``chords`` (members, 2 or 3) run between the nodes ``ends`` (members, 2); ``moving`` is (nodes, axes).

    The members bend if a node has more axes than coordinates: x, y and rz, or x, y, z, rx, ry and rz. Chords may have
    samples as leading dimensions, and then all that is worked out member by member has them too.
    """

    chords: Floats
    ends: Ints
    moving: Bools
    _: KW_ONLY
    #: (members, 3): in space, where each member's own y points, as nearly as it can; by default :func:`upright`.
    toward: Floats | None = None
    #: (members, forces): False for a force that a pin releases.
    carried: Bools | None = None
    #: (nodes,): in a plane, the radians by which each node's own axes are turned. ``moving`` refers to those axes.
    angles: Floats | None = None
    #: (springs, 2): the node and the global axis of each spring.
    springs: Ints | None = None

    @classmethod
    def between(cls, points: Floats, ends: Ints, moving: Bools) -> "Members":
        """The members between nodes at ``points``."""
        return cls(points[..., ends[:, 1], :] - points[..., ends[:, 0], :], ends, moving)

    def at(self, points: Floats) -> "Members":
        """The same members with their nodes at other ``points``."""
        return replace(self, chords=Members.between(points, self.ends, self.moving).chords)

    @property
    def planes(self) -> int:
        """The number of planes in which the members bend."""
        return self.chords.shape[-1] - 1 if self.moving.shape[1] > self.chords.shape[-1] else 0

    @property
    def forces(self) -> int:
        """The number of forces in each member."""
        return (1, 3, 6)[self.planes]

    @cached_property
    def lengths(self) -> Floats:
        """Each member's length."""
        return np.sqrt(np.einsum("...i,...i->...", self.chords, self.chords))

    @cached_property
    def along(self) -> Floats:
        """Each member's unit vector."""
        with np.errstate(all="ignore"):
            return self.chords / self.lengths[..., None]

    @cached_property
    def across(self) -> Floats:
        """Each member's own y."""
        if self.chords.shape[-1] == 2:
            return self.along[..., ::-1] * [-1.0, 1.0]
        normal = np.cross(np.cross(self.along, upright(self.along) if self.toward is None else self.toward), self.along)
        with np.errstate(all="ignore"):
            return normal / np.linalg.norm(normal, axis=-1, keepdims=True)

    @cached_property
    def own_axes(self) -> Floats:
        """(members, axes, axes): what turns a node's global shifts and rotations into the member's own."""
        size, axes = self.chords.shape[-1], self.moving.shape[1]
        rows = [self.along, self.across] + ([np.cross(self.along, self.across)] if size == 3 else [])
        turn = np.zeros((*self.lengths.shape, axes, axes))
        turn[..., :size, :size] = np.stack(rows, axis=-2)
        turn[..., size:, size:] = turn[..., :3, :3] if self.planes == 2 else 1.0
        return turn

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
    def node_axes(self) -> Floats:
        """(nodes, axes, axes): what turns each node's global shifts and rotations into its own."""
        turn = np.tile(np.eye(self.moving.shape[1]), (len(self.moving), 1, 1))
        if self.angles is not None:
            cos, sin = np.cos(self.angles), np.sin(self.angles)
            turn[:, :2, :2] = np.round([[cos, sin], [-sin, cos]], 15).transpose(2, 0, 1)  # a right angle is exact
        return turn

    def to_freedoms(self, loads: Floats) -> Floats:
        """(freedoms, ...) for ``loads`` of shape (nodes, axes, ...) along the global axes."""
        return (loads if self.angles is None else np.einsum("nab,nb...->na...", self.node_axes, loads))[self.moving]

    def from_freedoms(self, moved: Floats) -> Floats:
        """(nodes, axes, ...) along the global axes, for displacements of shape (freedoms, ...)."""
        nodal = np.zeros((*self.moving.shape, *moved.shape[1:]))
        nodal[self.moving] = moved
        return nodal if self.angles is None else np.einsum("nba,nb...->na...", self.node_axes, nodal)

    @cached_property
    def strains(self) -> Floats:
        """(members, forces, 2 * axes): each member's deformations for a unit of each freedom at its ends."""
        return self._of_freedoms(self._global_strains)

    @cached_property
    def sways(self) -> Floats:
        """(members, 1 or 2, 2 * axes): the same for the rotation of its chord toward its own y, and then z."""
        return self._of_freedoms(self._global_sways)

    @cached_property
    def _global_sways(self) -> Floats:
        turn = self.own_axes[..., 1 : self.chords.shape[-1], :] / self.lengths[..., None, None]
        return np.concatenate([-turn, turn], axis=-1)

    @cached_property
    def _global_strains(self) -> Floats:
        if not self.planes:
            return np.concatenate([-self.along, self.along], axis=-1)[..., None, :]
        own, axes = self.own_axes, self.moving.shape[1]
        strains = np.zeros((*self.lengths.shape, self.forces, 2 * axes))
        for row in (0, 5)[: self.planes]:  # stretch and twist
            strains[..., row, axes:] = own[..., min(row, 3), :]
            strains[..., row, :axes] = -own[..., min(row, 3), :]
        # A rotation about z tilts the member toward y, and one about y tilts it away from z.
        for plane, tilt in enumerate([own[..., -1, :], -own[..., -2, :]][: self.planes]):
            strains[..., 1 + 2 * plane, :] = self._global_sways[..., plane, :]
            strains[..., 2 + 2 * plane, :] = -self._global_sways[..., plane, :]
            strains[..., 1 + 2 * plane, :axes] -= tilt
            strains[..., 2 + 2 * plane, axes:] += tilt
        return strains if self.carried is None else strains * self.carried[:, :, None]

    def _of_freedoms(self, rows: Floats) -> Floats:
        if self.angles is None:
            return rows
        at_ends = rows.reshape(*rows.shape[:-1], 2, -1)
        return np.einsum("meab,...mfeb->...mfea", self.node_axes[self.ends], at_ends).reshape(rows.shape)

    @cached_property
    def spring_strains(self) -> "csr_array":
        """(springs, freedoms): each spring's extension for a unit of each freedom."""
        nodes, axes = np.zeros((2, 0), np.int64) if self.springs is None else self.springs.T
        return sparse_rows(self.node_axes[nodes, :, axes], self.numbers[nodes], len(self.free))

    @cached_property
    def equilibrium(self) -> "csr_array":
        """B, of shape (freedoms, members * forces + springs)."""
        return self.with_springs(self.assemble(self.strains)).T.tocsr()

    def assemble(self, blocks: Floats, members: Ints | slice = slice(None)) -> "csr_array":
        """The matrix (members * forces, freedoms) whose rows are ``blocks``, which are shaped like ``strains``."""
        return sparse_rows(blocks, self.freedoms[members, None], len(self.free))

    def with_springs(self, matrix: "csr_array", scale: Floats | None = None) -> "csr_array":
        """Such a ``matrix``, and below it the springs' strains, each times its ``scale``."""
        from scipy.sparse import vstack

        if self.springs is None:
            return matrix
        return vstack([matrix, self.spring_strains * (1.0 if scale is None else scale[:, None])], format="csr")

    def stiffness(self, *rigidities: Floats) -> Floats:
        """(members, forces, forces): the inverse of each member's flexibility, and zero for a released force.

        The ``rigidities`` are EA; in bending also EIz; and in space also EIy and GJ.
        """
        each = np.broadcast_arrays(*(rigidity / self.lengths for rigidity in rigidities))
        blocks = np.zeros((*each[0].shape, self.forces, self.forces))
        rigid = np.ones((len(self.ends), self.forces), int) if self.carried is None else self.carried.astype(int)
        for row, stiffness in zip((0, 5), each[::3], strict=False):
            blocks[..., row, row] = stiffness * rigid[:, row]
        for plane in range(self.planes):
            pair = slice(1 + 2 * plane, 3 + 2 * plane)
            blocks[..., pair, pair] = each[1 + plane][..., None, None] * _BENDING[*rigid[:, pair].T]
        return blocks

    def reactions(self, forces: Floats, loads: Floats, sway_forces: Floats | None = None) -> Floats:
        """(nodes, axes): what supports and springs put on the nodes, for member ``forces`` and global nodal ``loads``.

        In second-order theory, ``sway_forces`` (members, planes) are the couples of axial forces on turned chords.
        """
        on_ends = np.einsum("mf,mfa->ma", forces, self._global_strains)
        if sway_forces is not None:
            on_ends += np.einsum("mf,mfa->ma", sway_forces, self._global_sways)
        reactions = -loads
        np.add.at(reactions, self.ends, on_ends.reshape(len(self.ends), 2, -1))
        return reactions

    def without_units(self) -> "Members":
        """The same with a mean length of one, so that forces and moments, shifts and rotations can be compared."""
        return replace(self, chords=self.chords / self.lengths.mean())


def roots(stiffness: Floats) -> Floats:
    """Each member's R, for which its ``stiffness`` is R.T @ R. A released force has no entry in it."""
    released = np.eye(stiffness.shape[-1]) * (stiffness == 0)
    return np.linalg.cholesky(stiffness + released).swapaxes(1, 2) - released


def matches(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """All i and j for which ``left[i] == right[j]``."""
    order = np.argsort(right, kind="stable")
    first, last = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    ours = np.repeat(np.arange(len(left)), last - first)
    return ours, order[np.arange(len(ours)) + (last - np.cumsum(last - first))[ours]]


def sparse_rows(values: Floats, columns: Ints, width: int) -> "csr_array":
    """The matrix whose rows have ``values`` (..., entries) at ``columns``. A column past the ``width`` is left out."""
    from scipy.sparse import csr_array

    columns = np.broadcast_to(columns, values.shape)
    kept = (columns < width) & (values != 0)
    starts = np.append(0, np.cumsum(kept.sum(axis=-1)))
    return csr_array((values[kept], columns[kept], starts), shape=(len(starts) - 1, width))


def upright(along: Floats) -> Floats:
    """Where the own y of members in space points by default: upward, or for a column along the global x."""
    plumb = np.hypot(along[..., :1], along[..., 1:2]) < _PLUMB
    return np.where(plumb, [1.0, 0.0, 0.0], [0.0, 0.0, 1.0])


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
