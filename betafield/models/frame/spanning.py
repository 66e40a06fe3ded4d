"""What a unit of each load between a member's ends does to that member, for many loads and samples at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.mechanics.members import Members
from betafield.mechanics.spans import concentrated, distributed
from betafield.models.frame.layout import SAME_PLACE, Layout, LineLoad, NodeLoad

#: Which of N, Mz, My and T each of a member's forces is.
KINDS = np.array([0, 1, 1, 2, 2, 3])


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
    """The loads of a ``layout`` that stand on members. ``indices`` are their places among all its loads."""

    def __init__(self, layout: Layout) -> None:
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

    def directions(self, members: Members) -> Floats:
        """(..., loads, 6): a unit of each load in its member's own axes, if distributed for a unit of its length."""
        own = np.zeros((*members.lengths.shape[:-1], len(self.owners), 6))
        own[..., self._axes] = members.own_axes.swapaxes(-1, -2)[..., self.owners, self._axis, :]
        own[..., self._axis < 0, :] = np.eye(6)[1]
        return own * np.where(self._projected, np.hypot(own[..., 1], own[..., 2]), 1.0)[..., None]

    def groups(self, first: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Loads of one kind on members with equally many cuts, and those (loads, cuts). ``first`` is each member's."""
        counts = np.diff(first)[self.owners]
        for count, spread in sorted(set(zip(counts.tolist(), self.spread.tolist(), strict=True))):
            group = np.flatnonzero((counts == count) & (self.spread == spread))
            yield group, first[self.owners[group], None] + np.arange(count)

    def effects(
        self, members: Members, stretches: Floats, first: Ints, at: Floats, after: Bools, terms: int = 2
    ) -> Iterator[Effects]:
        """For samples of ``members``, ``stretches`` (loads, 2) and the places ``at`` of the cuts, a group at a time.

        A cut at a point load lies beyond it if it is ``after``.
        """
        own = self.directions(members) if len(self.owners) else np.zeros(0)
        for group, cuts in self.groups(first):
            owners = self.owners[group]
            lengths, where = members.lengths[:, owners], stretches[:, group]
            if self.spread[group[0]]:
                near, far = self._shapes[group].T[:, :, None]
                span = distributed(lengths, where, (near, far), own[:, group], at[:, cuts], terms)
            else:
                beyond = at[:, cuts] - where[..., :1]
                past = np.where(np.abs(beyond) <= SAME_PLACE, after[cuts], beyond > 0)
                span = concentrated(lengths, where[..., 0], own[:, group], at[:, cuts], 1.0 * past, terms)
            ends = span.ends[..., self._axes] @ members.own_axes[:, owners]
            yield Effects(
                self.indices[group], owners, cuts, ends, span.free, span.turns[..., : members.forces], span.series
            )


def between_ends(at: Floats, forces: int) -> Floats:
    """(..., forces): how much of each of a member's forces is felt ``at`` a fraction of its length."""
    return (np.array([1.0, 1, 0, 1, 0, 1]) + at[..., None] * [0, -1, 1, -1, 1, 0])[..., :forces]
