"""The independent mechanisms of a rigid-plastic plane frame: equilibrium by virtual work, without the axial forces.

Members do not stretch, so only motions that keep their lengths matter. With hinge moments M, equilibrium on these is
``rotations @ M = work``. A moment or a rotation is positive if it sags a member that is drawn from left to right.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from betafield.arrays import Bools, Floats, Ints
from betafield.errors import StudyError
from betafield.mechanics.elastic import Equations, factorise
from betafield.mechanics.members import Members
from betafield.mechanics.spans import free_moment

#: A line of members with a smaller kink, in radians, is straight. Otherwise the rounding of an inclined beam's
#: coordinates would turn it into an arch, which rigid members make infinitely strong.
STRAIGHT = 2e-3
#: Rotations of order one that are smaller than this are round-off.
ROUND_OFF = 1e-11
#: Members whose lengths tie each other's motion are reduced together, in 500 MB at most; a few at least, to save calls.
MOST_TIED, _FEW_TIED = 8000, 128


class Mechanisms:
    """``sways`` mechanisms first, then joint rotations, then kinks in spans; ``rotations`` is (mechanisms, hinges).

    A hinge lies ``at`` a fraction of the member that is its ``owner``. Its ``end`` is 0 or 1, or -1 within the span.
    A member end without a hinge is pinned. A line that turns by less than ``flat`` radians in all counts as straight.
    """

    def __init__(self, members: Members, owner: Ints, at: Floats, end: Ints, flat: float = 0.0) -> None:
        self.members, self._owner, self._at, self._inner = members, owner, at, np.flatnonzero(end < 0)
        self._unit, plain = float(members.lengths.mean()), members.without_units()
        turns = members.free % 3 == 2
        #: A free displacement in the user's units, for one that is free of units.
        self._scale = np.where(turns, 1.0, self._unit)
        # Elongations of members, and rotations of end hinges, for a unit of each freedom.
        self._strain, outer = plain.assemble(plain.strains[:, :1]), np.flatnonzero(end >= 0)
        blocks = plain.strains[owner, 1 + end] * (end >= 0)[:, None]
        self._turn = plain.assemble(blocks[:, None], owner)
        self._stiff, self._motions = _unstretched(self._strain, turns, flat)
        self.sways = self._motions.shape[0] - np.count_nonzero(turns)
        # A kink's moment is its free moment, and its share of each end's.
        hinge_at, inner = np.full((len(members.ends), 2), -1), self._inner
        hinge_at[owner[outer], end[outer]] = outer
        columns = np.column_stack([inner, hinge_at[owner[inner]]])
        shares = np.column_stack([np.ones(len(inner)), at[inner] - 1, -at[inner]])[columns >= 0]
        starts = np.append(0, np.cumsum(np.count_nonzero(columns >= 0, axis=1)))
        kinks = sparse.csr_array((shares, columns[columns >= 0], starts), shape=(len(inner), len(owner)))
        self.rotations = cleaned_sparse(sparse.vstack([self._motions @ self._turn.T, kinks], format="csr"))

    @property
    def equilibrium(self) -> sparse.csr_array:
        """B for the forces that count, free of units: it has a free motion if the frame moves without any hinge."""
        return sparse.vstack([self._strain[self._stiff], self._turn], format="csr").T.tocsr()

    def work(self, nodal: sparse.csr_array, free_moments: sparse.csr_array) -> sparse.csr_array:
        """(mechanisms, cases) for loads on (freedoms, cases) that leave ``free_moments`` at (span hinges, cases)."""
        nodal = nodal * self._scale[:, None]
        return cleaned_sparse(
            sparse.vstack([self._motions @ nodal, free_moments], format="csr"), abs(nodal).sum(axis=0)
        )

    def displacements(self, rotations: Floats) -> tuple[Floats, Floats]:
        """The motion of nodes (modes, nodes, 2) and hinges (modes, hinges, 2) for ``rotations`` (modes, hinges)."""
        members, owner, at, inner = self.members, self._owner, self._at, self._inner
        shares = self._compatible.solve(np.zeros((self.rotations.shape[0], len(rotations))), rotations.T)[1]
        nodal = np.zeros((len(rotations), *members.moving.shape))
        nodal[:, members.moving] = shares[: self._motions.shape[0]].T @ self._motions * self._scale
        own = sparse.csr_array((np.ones(len(owner)), (np.arange(len(owner)), owner)), (len(owner), len(members.ends)))
        sag = (own[inner] @ own.T).tocoo()
        sag.data = free_moment(at[inner][sag.row], at[sag.col])
        start, end = (nodal[:, nodes, :2] for nodes in members.ends[owner].T)
        aside = (rotations[:, inner] @ sag)[:, :, None] * (members.lengths[:, None] * members.across)[owner]
        moved = start + at[:, None] * (end - start) - aside
        return cleaned(nodal[:, :, :2], self._unit), cleaned(moved, self._unit)

    def elongations(self, other: "Mechanisms") -> Floats:
        """The most that each member would stretch in a sway of ``other``, which takes more lines to be straight."""
        return np.ravel(abs(other._motions[: other.sways] @ self._strain.T).max(axis=0).toarray())

    def axial_forces(self, nodal: Floats, moments: Floats) -> Floats:
        """The least tensions that balance ``nodal`` loads and hinge ``moments``. A slight kink carries nothing."""
        unbalanced, strain = (nodal * self._scale - moments @ self._turn) / self._unit, self._strain
        damping = (STRAIGHT / 20) ** 2 * sparse.eye_array(strain.shape[0])
        forces = factorise(strain @ strain.T + damping).solve(strain @ unbalanced)
        return cleaned(forces, STRAIGHT / ROUND_OFF * np.abs(nodal).max(initial=0.0))

    @cached_property
    def _compatible(self) -> Equations:
        return Equations(self.rotations.T.tocsr())


def _unstretched(strain: sparse.csr_array, turns: Bools, flat: float) -> tuple[Ints, sparse.csr_array]:
    """The members whose lengths matter, and motions (sways and then joints, freedoms) that stretch none of them."""
    count, size = strain.shape
    batch = np.zeros(count, np.int64)
    if count > _FEW_TIED:  # in a regular frame, each floor and each line of columns stands alone
        groups = connected_components(abs(strain) @ abs(strain).T, directed=False)[1]
        batch = (np.cumsum(np.bincount(groups)) // _FEW_TIED)[groups]
    stiff, tied, entries = [], [], []
    for rows in (np.flatnonzero(batch == number) for number in np.unique(batch)):
        if len(rows) > MOST_TIED:
            cause = f"{len(rows):,} members hold each other in place, and the limit is {MOST_TIED:,}"
            raise StudyError("model", f"{cause}; model a part of the frame, or draw its floors level and columns plumb")
        part = strain[rows] if len(rows) < count else strain
        columns = np.unique(part.indices)
        block = np.zeros((len(rows), len(columns)))
        block[np.repeat(np.arange(len(rows)), np.diff(part.indptr)), columns.searchsorted(part.indices)] = part.data
        reduced, kept, pivots = row_reduce(block, STRAIGHT, flat)
        reduced[:, pivots] = 0.0
        follower, leader = np.nonzero(reduced)
        stiff.append(rows[kept])
        tied.append(columns[pivots])
        entries.append((columns[leader], tied[-1][follower], -reduced[follower, leader]))
    loose = np.setdiff1d(np.arange(size), np.concatenate(tied))
    loose, number = loose[np.argsort(turns[loose], kind="stable")], np.zeros(size, np.int64)
    number[loose] = np.arange(len(loose))
    leaders, followers, shares = map(np.concatenate, zip(*entries, (loose, loose, np.ones(len(loose))), strict=True))
    return np.concatenate(stiff), sparse.csr_array((shares, (number[leaders], followers)), shape=(len(loose), size))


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
