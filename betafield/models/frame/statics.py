"""Equilibrium by virtual work: the independent mechanisms of a frame, and the work of each load on them.

With hinge moments M and load values P, equilibrium is ``rotations @ M = work @ P``. Members do not stretch, so axial
forces do not appear. A moment or a rotation is positive if it sags a member that is drawn from left to right.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.models.frame.layout import SAME_PLACE, Layout, LineLoad, NodeLoad, PointLoad
from betafield.models.skeleton import refuse_mechanism

#: A line of members with a smaller kink, in radians, is straight. Otherwise the rounding of an inclined beam's
#: coordinates would turn it into an arch, which rigid members make infinitely strong.
STRAIGHT = 2e-3
#: Rotations of order one that are smaller than this are round-off.
ROUND_OFF = 1e-11
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


def row_reduce(matrix: Floats, tolerance: float, least_sum: float = 0.0) -> tuple[Floats, Ints, Ints]:
    """Gauss-Jordan elimination with complete pivoting: the reduced independent rows, their indices and pivots.

    What is left of a row is nothing if no entry exceeds ``tolerance``, or their sizes do not add up to ``least_sum``.
    """

    def sizes(rows: Floats) -> Floats:
        found = np.abs(rows)
        return found * (found.sum(axis=1, keepdims=True) >= least_sum) if least_sum else found

    work, waiting = matrix.copy(), sizes(matrix)
    rows: list[int] = []
    columns: list[int] = []
    while waiting.size and waiting.max() > tolerance:
        row, column = divmod(int(waiting.argmax()), work.shape[1])
        work[row] /= work[row, column]
        others = np.flatnonzero(work[:, column])
        others = others[others != row]
        work[others] -= np.outer(work[others, column], work[row])
        rows.append(row)
        columns.append(column)
        waiting[others] = sizes(work[others])
        waiting[rows] = 0.0
    return cleaned(work[rows]), np.array(rows, np.int64), np.array(columns, np.int64)


def cleaned(values: Floats, scale: Floats | float = 1.0) -> Floats:
    """``values`` with round-off, relative to ``scale``, made exactly zero."""
    return np.where(np.abs(values) > ROUND_OFF * scale, values, 0.0)


@dataclass(frozen=True)
class Shape:
    """A frame's geometry at one value of the variables. ``at`` is each hinge's fraction of its member's length."""

    layout: Layout
    values: Mapping[str, float]
    points: Floats
    at: Floats
    owner: Ints
    lengths: Floats
    along: Floats

    @classmethod
    def of(cls, layout: Layout, values: Mapping[str, float]) -> "Shape":
        """The shape with these values of the variables."""
        skeleton = layout.skeleton
        points = np.array([c.evaluate(values) if c.names else c.value for c in skeleton.coordinates]).reshape(-1, 2)
        at = np.array([h.at.evaluate(values) if h.at.names else h.at.value for h in layout.hinges], float)
        chords = points[skeleton.ends[:, 1]] - points[skeleton.ends[:, 0]]
        lengths = np.hypot(*chords.T)
        owner = np.array([hinge.member for hinge in layout.hinges], np.int64)
        with np.errstate(all="ignore"):
            return cls(layout, values, points, at, owner, lengths, chords / lengths[:, None])

    @property
    def across(self) -> Floats:
        """Each member's unit normal, toward its left."""
        return self.along[:, ::-1] * [-1.0, 1.0]

    def stretch(self, load: LineLoad) -> tuple[float, float]:
        """The fractions between which ``load`` acts."""
        return float(load.between[0].evaluate(self.values)), float(load.between[1].evaluate(self.values))

    def direction(self, load: PointLoad | LineLoad) -> Floats:
        """The force vector of a unit value of ``load``; of a distributed one, for a unit of the member's length."""
        if load.axis == "n":
            return self.across[load.member]
        unit = np.array([load.axis == "x", load.axis == "y"], float)
        return unit * np.abs(self.across[load.member]) if isinstance(load, LineLoad) and load.projected else unit

    def at_hinges(self, nodal: Floats) -> Floats:
        """Vectors (..., nodes, 2) interpolated along the members to (..., hinges, 2)."""
        start, end = self.layout.skeleton.ends[self.owner].T
        return nodal[..., start, :] * (1 - self.at[:, None]) + nodal[..., end, :] * self.at[:, None]


class Statics:
    """The independent mechanisms of a shape: ``sways`` of them first, then joint rotations, then kinks in spans.

    ``rotations`` is (mechanisms, hinges), ``motions`` is (mechanisms, nodes, 3) and ``work`` is (mechanisms, loads).
    A line of members that turns by less than ``flat`` radians in all counts as straight.
    """

    def __init__(self, shape: Shape, flat: float = 0.0) -> None:
        self.shape, layout = shape, shape.layout
        self._unit = float(shape.lengths.mean())
        self._end = np.array([-1 if hinge.end is None else hinge.end for hinge in layout.hinges], np.int64)
        self._inner = np.flatnonzero(self._end < 0)
        self._strain, self._turn = self._compatibility()
        self._free = layout.skeleton.moving([load.node for load in layout.loads if isinstance(load, NodeLoad)])
        self._free[:, 2] &= self._turning_joints()
        moves = np.flatnonzero(self._free & [True, True, False])
        reduced, self._stiff, tied = row_reduce(self._strain[:, moves], STRAIGHT, flat)
        loose, joints = np.setdiff1d(np.arange(moves.size), tied), np.flatnonzero(self._free & [False, False, True])
        self.sways = loose.size
        motions = np.zeros((loose.size + joints.size + self._inner.size, self._free.size))
        motions[np.arange(loose.size + joints.size), np.concatenate([moves[loose], joints])] = 1.0
        motions[: loose.size, moves[tied]] = -reduced[:, loose].T
        rotations = motions @ self._turn.T
        self._kinks = np.arange(len(motions) - self._inner.size, len(motions))
        ours = shape.owner[self._inner, None] == shape.owner
        at = shape.at[self._inner, None]
        rotations[self._kinks] = ours * ((at - 1) * (self._end == 0) - at * (self._end == 1))
        rotations[self._kinks, self._inner] = 1.0
        self.rotations = cleaned(rotations)
        self.motions = motions.reshape(len(motions), *self._free.shape) * [self._unit, self._unit, 1.0]
        self.work = np.zeros((len(motions), len(layout.loads)))
        for column, load in enumerate(layout.loads):
            self.work[:, column] = self._work(load)

    def refuse_unstable(self) -> None:
        """Refuse a frame that moves without any hinge, by node and direction."""
        skeleton = self.shape.layout.skeleton
        freedoms = [(skeleton.nodes[node], skeleton.axes[axis]) for node, axis in np.argwhere(self._free)]
        forces = np.vstack([self._strain[self._stiff], self._turn[self._end >= 0]])
        refuse_mechanism(forces[:, self._free.ravel()].T, freedoms)

    def displacements(self, rotations: Floats) -> tuple[Floats, Floats]:
        """The motion of nodes (modes, nodes, 2) and hinges (modes, hinges, 2) for ``rotations`` (modes, hinges)."""
        shape = self.shape
        shares = np.linalg.lstsq(self.rotations.T, rotations.T)[0].T
        nodal = np.tensordot(shares, self.motions[:, :, :2], 1)
        ours = shape.owner[self._inner, None] == shape.owner
        sag = rotations[:, self._inner] @ (ours * _sag(shape.at[self._inner, None], shape.at))
        moved = shape.at_hinges(nodal) - sag[:, :, None] * (shape.lengths[:, None] * shape.across)[shape.owner]
        return cleaned(nodal, self._unit), cleaned(moved, self._unit)

    def elongations(self, motions: Floats) -> Floats:
        """(motions, members) for ``motions`` (motions, nodes, 3)."""
        return motions.reshape(len(motions), -1) @ self._strain.T

    def axial_forces(self, loads: Floats, moments: Floats) -> Floats:
        """The tension at the middle of each member that balances ``loads`` and hinge ``moments``, by least squares."""
        nodal = np.zeros(self._free.shape)
        for load, size in zip(self.shape.layout.loads, loads, strict=True):
            nodal += size * self._nodal(load)
        moves = np.flatnonzero(self._free & [True, True, False])
        unbalanced = nodal.ravel() - moments @ self._turn / self._unit
        forces = np.linalg.lstsq(self._strain[:, moves].T, unbalanced[moves], rcond=STRAIGHT / 20)[0].astype(float)
        return cleaned(forces, STRAIGHT / ROUND_OFF * np.abs(nodal).max())

    def _compatibility(self) -> tuple[Floats, Floats]:
        """Elongations of members and rotations of end hinges for a unit of each (node, axis), free of units."""
        shape, skeleton = self.shape, self.shape.layout.skeleton
        strain, chord = np.zeros((2, len(skeleton.members), len(skeleton.nodes), 3))
        members = np.arange(len(skeleton.members))
        for nodes, sign in zip(skeleton.ends.T, (-1.0, 1.0), strict=True):
            strain[members, nodes, :2] = sign * shape.along
            chord[members, nodes, :2] = sign * shape.across * (self._unit / shape.lengths[:, None])
        outer = np.flatnonzero(self._end >= 0)
        turn = np.zeros((self._end.size, *chord.shape[1:]))
        turn[outer] = chord[shape.owner[outer]]
        turn[outer, skeleton.ends[shape.owner[outer], self._end[outer]], 2] = -1.0
        turn[self._end == 1] *= -1.0
        return strain.reshape(len(members), -1), turn.reshape(len(turn), skeleton.held.size)

    def _turning_joints(self) -> Bools:
        """Nodes whose rotation means something: a member is fixed to them, or a moment acts on them."""
        turning = np.abs(self._turn[:, 2::3]).sum(axis=0) > 0
        for load in self.shape.layout.loads:
            if isinstance(load, NodeLoad) and load.axis == "rz" and load.value.constant != 0:
                turning[load.node] = True
        return turning

    def _work(self, load: NodeLoad | PointLoad | LineLoad) -> Floats:
        shape, nodal = self.shape, self._nodal(load)
        nodes, axes = np.nonzero(nodal)
        work: Floats = self.motions[:, nodes, axes] @ nodal[nodes, axes]
        if isinstance(load, NodeLoad):
            return work
        length, across = shape.lengths[load.member], shape.across[load.member]
        ours = shape.owner[self._inner] == load.member
        kinks, at = self._kinks[ours], shape.at[self._inner[ours]]
        if isinstance(load, PointLoad) and load.axis == "rz":
            beyond = at - load.at.evaluate(shape.values)
            after = np.array([shape.layout.hinges[hinge].after for hinge in self._inner[ours]])
            work[kinks] = at - np.where(np.abs(beyond) <= SAME_PLACE, after, beyond > 0)
            return cleaned(work)
        where, size = self._point_forces(load, at)
        work[kinks] = -length * (shape.direction(load) @ across) * (size * _sag(at[:, None], where)).sum(axis=1)
        return cleaned(work, self._unit * np.abs(nodal).sum())

    def _nodal(self, load: NodeLoad | PointLoad | LineLoad) -> Floats:
        """What a unit of ``load`` puts on (nodes, axes) when its member is a simple span."""
        shape, skeleton, nodal = self.shape, self.shape.layout.skeleton, np.zeros(self._free.shape)
        if isinstance(load, NodeLoad):
            nodal[load.node, skeleton.axes.index(load.axis)] = 1.0
        elif load.axis == "rz":
            couple = shape.across[load.member] / shape.lengths[load.member]
            nodal[skeleton.ends[load.member], :2] = -couple, couple
        else:
            (where,), (size,) = self._point_forces(load, np.array([0.5]))
            nodal[skeleton.ends[load.member], :2] = np.outer([size @ (1 - where), size @ where], shape.direction(load))
        return nodal

    def _point_forces(self, load: PointLoad | LineLoad, kinks: Floats) -> tuple[Floats, Floats]:
        """Positions and sizes, a row for each kink, of forces that do exactly the work of a unit of ``load``."""
        if isinstance(load, PointLoad):
            return np.full((kinks.size, 1), load.at.evaluate(self.shape.values)), np.ones((kinks.size, 1))
        first, last = self.shape.stretch(load)
        split = np.clip((kinks[:, None] - first) / max(last - first, ROUND_OFF), 0.0, 1.0)
        share = np.hstack([split * _GAUSS, split + (1 - split) * _GAUSS])
        weight = np.hstack([split, split, 1 - split, 1 - split]) * (last - first) * self.shape.lengths[load.member] / 2
        return first + share * (last - first), weight * (load.shape[0] * (1 - share) + load.shape[1] * share)


def _sag(kink: Floats, at: Floats) -> Floats:
    """The deflection ``at`` a place of a member of unit length that has a unit rotation at ``kink``."""
    return np.minimum(kink, at) * (1 - np.maximum(kink, at))
