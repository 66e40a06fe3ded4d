"""The independent mechanisms of a rigid-plastic frame: equilibrium by virtual work, in its yield planes alone.

A force that enters no plane never yields, so only motions that leave it unstrained matter. With the values q of the
planes, equilibrium on these is ``rotations @ q = work``. Where only Mz yields, q holds the hinges' moments, and a
moment or a rotation is positive if it sags a member that is drawn from left to right. Where a section has more planes
than forces, some mechanisms only say how its planes depend on each other.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from betafield.arrays import Bools, Floats, Ints
from betafield.errors import StudyError
from betafield.mechanics.elastic import Equations, factorise
from betafield.mechanics.members import Members, sparse_rows

#: A line of members with a smaller kink, in radians, is straight. Otherwise the rounding of an inclined beam's
#: coordinates would turn it into an arch, which rigid members make infinitely strong.
STRAIGHT = 2e-3
#: Rotations of order one that are smaller than this are round-off.
ROUND_OFF = 1e-11
#: Where mechanisms have been combined, it grows by this factor.
SUMMED = 100.0
#: What is left of a plane, free of units, after others are taken out of it, counts if it is larger.
_INDEPENDENT = 1e-9
#: Members whose lengths tie each other's motion are reduced together, in 500 MB at most; a few at least, to save calls.
MOST_TIED, _FEW_TIED = 8000, 128


class Mechanisms:
    """``sways`` mechanisms first, then joint rotations, then kinks in members; ``rotations`` is (mechanisms, planes).

    Each of ``planes`` (planes, forces) is a moment, as a sum of the forces of the member that is its ``owner``. A kink
    under ``straight``, or a line that turns by less than ``flat`` in all, counts as straight. Both are in radians.
    """

    def __init__(
        self, members: Members, planes: Floats, owner: Ints, flat: float = 0.0, straight: float = STRAIGHT
    ) -> None:
        self.members, self._unit, self._plain = members, float(members.lengths.mean()), members.without_units()
        self._turns, count = members.free % members.moving.shape[1] >= members.chords.shape[1], len(planes)
        #: A free displacement in the user's units, for one that is free of units; and each force, for a moment.
        self._scale, self._levers = np.where(self._turns, 1.0, self._unit), np.ones(members.forces)
        self._levers[0], self._tolerances = self._unit, (straight, flat)
        planes, unit = planes / self._levers, np.eye(members.forces)
        # The forces that yield are ``inverse @ q[base]``. A member's other planes each make a kink with those.
        self._base = base = _base_planes(planes, owner, len(members.ends))
        self._yields = yields = base < count
        blocks = np.where(yields[:, :, None], np.vstack([planes, unit[0]])[base], unit)
        self._inverse = np.linalg.inv(blocks) * yields[:, None]
        turn = np.zeros((count + 1, self._plain.strains.shape[2]))
        turn[base] = self._inverse.swapaxes(1, 2) @ self._plain.strains
        #: The flow of each plane, and the strain of each force that never yields, for a unit of each freedom.
        self._turn = members.assemble(turn[:count, None], owner)
        self._rigid = ~yields if members.carried is None else members.carried & ~yields
        self._strain = self._strains(self._rigid)
        self._stiff, self._motions, self.sways = _unstretched(self._strain, self._turns, *self._tolerances)
        others = np.setdiff1d(np.arange(count), base)
        shares = np.column_stack([np.ones(len(others)), -(planes[others, None] @ self._inverse[owner[others]])[:, 0]])
        kinks = sparse_rows(shares, np.column_stack([others, base[owner[others]]]), count)
        self.rotations = cleaned_sparse(sparse.vstack([self._motions @ self._turn.T, kinks], format="csr"))

    @property
    def equilibrium(self) -> sparse.csr_array:
        """B for the forces that count, free of units: it has a free motion if the frame moves without any hinge."""
        return sparse.vstack([self._strain[self._stiff], self._turn], format="csr").T.tocsr()

    @property
    def storeys(self) -> Floats:
        """The rotations of the sways that stretch no member, even where members could stretch."""
        if not self._yields[:, 0].any():
            return self.rotations[: self.sways].toarray()
        unstretched = self._strains(self._rigid | (np.arange(self.members.forces) == 0))
        _, motions, sways = _unstretched(unstretched, self._turns, *self._tolerances)
        return cleaned((motions[:sways] @ self._turn.T).toarray())

    def work(self, loads: sparse.csr_array) -> sparse.csr_array:
        """(mechanisms, cases) for ``loads`` on the freedoms, and then what each case adds to the planes."""
        size, count = len(self._scale), self.rotations.shape[0]
        nodal, motions = loads[:size] * self._scale[:, None], self._motions.copy()
        motions.resize((count, size))
        return cleaned_sparse(motions @ nodal + self.rotations @ loads[size:], abs(nodal).sum(axis=0))

    def motion(self, rotations: Floats) -> Floats:
        """How the nodes move, (modes, nodes, axes), for ``rotations`` (modes, planes)."""
        shares = self._compatible.solve(np.zeros((self.rotations.shape[0], len(rotations))), rotations.T)[1]
        moved = shares[: self._motions.shape[0]].T @ self._motions * self._scale
        return np.moveaxis(self.members.from_freedoms(moved.T), -1, 0)

    def elongations(self, other: "Mechanisms") -> Floats:
        """The most that each member would stretch in a sway of ``other``, which takes more lines to be straight."""
        stretch = self._plain.assemble(self._plain.strains[:, :1])
        return np.ravel(abs(other._motions[: other.sways] @ stretch.T).max(axis=0).toarray())

    def forces(self, loads: Floats, values: Floats) -> Floats:
        """(members, forces) for ``values`` of the planes that balance ``loads``, which are as in :meth:`work`.

        Those that never yield are the least that keep the balance. A slight kink carries nothing.
        """
        size, strain = len(self._scale), self._strain
        values = values - loads[size:]
        forces = (self._inverse @ np.append(values, 0.0)[self._base][:, :, None])[:, :, 0]
        if strain.shape[0]:
            damping = (STRAIGHT / 20) ** 2 * sparse.eye_array(strain.shape[0])
            unbalanced = loads[:size] * self._scale - values @ self._turn
            rigid = factorise(strain @ strain.T + damping).solve(strain @ unbalanced)
            forces[self._rigid] = rigid[: np.count_nonzero(self._rigid)]
        return forces / self._levers

    def _strains(self, chosen: Bools) -> sparse.csr_array:
        """Of the ``chosen`` (members, forces), and of the springs, which never yield."""
        return self._plain.with_springs(
            self._plain.assemble(self._plain.strains[chosen][:, None], np.nonzero(chosen)[0])
        )

    @cached_property
    def _compatible(self) -> Equations:
        return Equations(self.rotations.T.tocsr())


def _base_planes(planes: Floats, owner: Ints, members: int) -> Ints:
    """(members, forces): by elimination, a plane for each force that enters any, and otherwise one past the last."""
    base, left = np.full((members, planes.shape[1]), len(planes)), planes.copy()
    for force in np.roll(np.arange(planes.shape[1]), -1):  # the axial force last, as it weighs least in a plane
        sizes = np.abs(left[:, force])
        order = np.lexsort((-sizes, owner))
        best = order[np.diff(owner[order], prepend=-1) > 0]
        best = best[sizes[best] > _INDEPENDENT]
        base[owner[best], force] = best
        leads = np.zeros((members, planes.shape[1]))
        leads[owner[best]] = left[best] / left[best, force, None]
        left -= left[:, [force]] * leads[owner]
    return base


def _unstretched(
    strain: sparse.csr_array, turns: Bools, straight: float, flat: float
) -> tuple[Ints, sparse.csr_array, int]:
    """The rows that matter, motions (sways and then joints, freedoms) that strain none, and the number of sways."""
    count, size = strain.shape
    batch = np.zeros(count, np.int64)
    if count > _FEW_TIED:  # in a regular frame, each floor and each line of columns stands alone
        groups = connected_components(abs(strain) @ abs(strain).T, directed=False)[1]
        batch = (np.cumsum(np.bincount(groups)) // _FEW_TIED)[groups]
    stiff, tied, entries = [batch[:0]], [batch[:0]], []
    for rows in (np.flatnonzero(batch == number) for number in np.unique(batch)):
        if len(rows) > MOST_TIED:
            cause = f"{len(rows):,} members hold each other in place, and the limit is {MOST_TIED:,}"
            raise StudyError("model", f"{cause}; model a part of the frame, or draw its floors level and columns plumb")
        part = strain[rows] if len(rows) < count else strain
        columns = np.unique(part.indices)
        block = np.zeros((len(rows), len(columns)))
        block[np.repeat(np.arange(len(rows)), np.diff(part.indptr)), columns.searchsorted(part.indices)] = part.data
        reduced, kept, pivots = row_reduce(block, straight, flat)
        reduced[:, pivots] = 0.0
        follower, leader = np.nonzero(reduced)
        stiff.append(rows[kept])
        tied.append(columns[pivots])
        entries.append((columns[leader], tied[-1][follower], -reduced[follower, leader]))
    loose = np.setdiff1d(np.arange(size), np.concatenate(tied))
    loose, number = loose[np.argsort(turns[loose], kind="stable")], np.zeros(size, np.int64)
    number[loose] = np.arange(len(loose))
    leaders, followers, shares = map(np.concatenate, zip(*entries, (loose, loose, np.ones(len(loose))), strict=True))
    motions = sparse.csr_array((shares, (number[leaders], followers)), shape=(len(loose), size))
    return np.concatenate(stiff), motions, int(np.count_nonzero(~turns[loose]))


def row_reduce(matrix: Floats, tolerance: float, least_sum: float = 0.0) -> tuple[Floats, Ints, Ints]:
    """Gauss-Jordan elimination with complete pivoting, in place: the reduced independent rows, indices and pivots.

    What is left of a row is nothing if no entry exceeds ``tolerance``, or their sizes do not add up to ``least_sum``.
    """

    def largest(rows: Floats) -> Floats:
        sizes = np.abs(rows)
        return sizes.max(axis=1, initial=0.0) * (sizes.sum(axis=1) >= least_sum)

    waiting, rows, columns = largest(matrix), list[int](), list[int]()
    while waiting.max(initial=0.0) > tolerance:
        rows.append(row := int(waiting.argmax()))
        columns.append(column := int(np.abs(matrix[row]).argmax()))
        matrix[row] /= matrix[row, column]
        others = np.flatnonzero(matrix[:, column])
        others = others[others != row]
        matrix[others] -= np.outer(matrix[others, column], matrix[row])
        waiting[row], others = -1.0, others[waiting[others] >= 0]
        waiting[others] = largest(matrix[others])
    return cleaned(matrix[rows]), np.array(rows, np.int64), np.array(columns, np.int64)


def cleaned(values: Floats, scale: Floats | float = 1.0) -> Floats:
    """``values`` with round-off, relative to ``scale``, made exactly zero."""
    return np.where(np.abs(values) > ROUND_OFF * scale, values, 0.0)


def cleaned_sparse(matrix: sparse.csr_array, scale: Floats | None = None) -> sparse.csr_array:
    """The same in place, with a ``scale`` for each column."""
    matrix.data = cleaned(matrix.data, 1.0 if scale is None else scale[matrix.indices])
    matrix.eliminate_zeros()
    return matrix
