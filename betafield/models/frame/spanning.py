"""What a unit of each load between a member's ends does to that member, for many loads and samples at once."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.mechanics.members import Members
from betafield.mechanics.spans import concentrated, distributed
from betafield.models.frame.cuts import Cuts
from betafield.models.frame.layout import SAME_PLACE, Hinge, Layout, LineLoad, NodeLoad, PointLoad


class Effects(NamedTuple):
    """Of some ``loads`` on their ``owners``, whose sections are ``cuts`` (loads, cuts). Samples lead the other shapes.

    ``ends`` (loads, 2, axes) goes to the nodes, in global axes. ``free`` (loads, cuts, 4) is N, Mz, My and T in a
    simple span. ``turns`` (loads, forces) are the imposed deformations, times the rigidity over the length.
    ``series`` (loads, terms, 4) is that of the free forces.
    """

    loads: Ints
    owners: Ints
    cuts: Ints
    ends: Floats
    free: Floats
    turns: Floats
    series: Floats


class Spanning:
    """The loads of a ``layout`` that stand on members. ``indices`` are their places among all its loads.

    ``members`` are at the mean, and the ``cuts`` are those of ``places``.
    """

    def __init__(self, layout: Layout, members: Members, places: Sequence[Hinge]) -> None:
        self.indices = np.flatnonzero([not isinstance(load, NodeLoad) for load in layout.loads])
        loads, axes = [load for load in layout.loads if not isinstance(load, NodeLoad)], layout.skeleton.axes
        self.owners = np.array([load.member for load in loads], np.int64)
        self.spread = np.array([isinstance(load, LineLoad) for load in loads], bool)
        #: Where each begins and ends.
        self.stretches = [
            end for load in loads for end in (load.between if isinstance(load, LineLoad) else [load.at] * 2)
        ]
        self._shapes = np.reshape([getattr(load, "shape", (1.0, 1.0)) for load in loads], (-1, 2))
        self._projected = np.array([getattr(load, "projected", False) for load in loads], bool)
        self._axis = np.array([axes.index(load.axis) if load.axis in axes else -1 for load in loads], np.int64)
        #: A plane frame's axes among those of space.
        self._axes = [0, 1, 5] if len(axes) == 3 else list(range(6))
        moves = any(formula.names for formula in layout.skeleton.coordinates)
        pulls, twists = ((self.directions(members)[:, [0, 3]] != 0) | moves).T
        #: (members, 4): whether N, Mz, My and T may vary along each.
        self.varies = np.tile([False, True, True, False], (len(members.ends), 1))
        self.varies[self.owners[pulls], 0] = self.varies[self.owners[twists], 3] = True
        self.cuts = Cuts(places, [load for load in itertools.compress(loads, pulls) if isinstance(load, PointLoad)])

    def directions(self, members: Members) -> Floats:
        """(..., loads, 6): a unit of each load in its member's own axes, if distributed for a unit of its length."""
        own = np.zeros((*members.lengths.shape[:-1], len(self.owners), 6))
        own[..., self._axes] = members.own_axes.swapaxes(-1, -2)[..., self.owners, self._axis, :]
        own[..., self._axis < 0, :] = np.eye(6)[1]
        return own * np.where(self._projected, np.hypot(own[..., 1], own[..., 2]), 1.0)[..., None]

    def groups(self) -> Iterator[tuple[Ints, Ints]]:
        """Loads of one kind on members with equally many cuts, and those (loads, cuts)."""
        counts = np.diff(self.cuts.first)[self.owners]
        for count, spread in sorted(set(zip(counts.tolist(), self.spread.tolist(), strict=True))):
            group = np.flatnonzero((counts == count) & (self.spread == spread))
            yield group, self.cuts.first[self.owners[group], None] + np.arange(count)

    def effects(self, members: Members, stretches: Floats, at: Floats, terms: int = 2) -> Iterator[Effects]:
        """For samples of ``members``, ``stretches`` (loads, 2) and the places ``at`` of the cuts, a group at a time."""
        own = self.directions(members) if len(self.owners) else np.zeros(0)
        for group, cuts in self.groups():
            owners = self.owners[group]
            lengths, where = members.lengths[:, owners], stretches[:, group]
            if self.spread[group[0]]:
                near, far = self._shapes[group].T[:, :, None]
                span = distributed(lengths, where, (near, far), own[:, group], at[:, cuts], terms)
            else:
                beyond = at[:, cuts] - where[..., :1]
                past = np.where(np.abs(beyond) <= SAME_PLACE, self.cuts.after[cuts], beyond > 0)
                span = concentrated(lengths, where[..., 0], own[:, group], at[:, cuts], 1.0 * past, terms)
            ends = span.ends[..., self._axes] @ members.own_axes[:, owners]
            yield Effects(
                self.indices[group], owners, cuts, ends, span.free, span.turns[..., : members.forces], span.series
            )


def on_member(stretches: Floats) -> Bools:
    """Whether each of ``stretches`` (..., 2) rises, and lies between 0 and 1."""
    return np.asarray((np.diff(stretches, prepend=-SAME_PLACE, append=1 + SAME_PLACE) >= 0).all(axis=-1))
