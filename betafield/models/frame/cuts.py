"""The sections at which a frame's forces are worked out, and those forces.

Each place is a *cut*, and is two if a point load makes N jump there. The forces of a cut are N and Mz, and in space My
and T: those of its member's ends, in proportion, plus the free ones of the loads on its span.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betafield.arrays import Floats
from betafield.formulas.tree import Formula
from betafield.models.frame.layout import Hinge, PointLoad, same_place
from betafield.models.state import State

#: Which of N, Mz, My and T each of a member's forces is.
KINDS = np.array([0, 1, 1, 2, 2, 3])
#: A section whose utilisation is this near to 1 has yielded, to the accuracy of a design point.
_YIELDED = 1 - 1e-5


class Cuts:
    """Those of ``places``, which run member by member and include each end, under point loads that are ``pulling``."""

    def __init__(self, places: Sequence[Hinge], pulling: Sequence[PointLoad]) -> None:
        sided = {(place.member, place.at) for place in places if place.after}  # an applied moment has both already
        jumps = defaultdict[int, list[Formula]](list)
        for load in pulling:
            jumps[load.member].append(load.at)
        twice = [
            any(same_place(place.at, at) for at in jumps[place.member]) and (place.member, place.at) not in sided
            for place in places
        ]
        #: Each cut's place, by its number, and whether it is the second there.
        self.place_of = np.repeat(np.arange(len(places)), np.add(1, twice))
        self.second = np.diff(self.place_of, prepend=-1) == 0
        self.places = [
            replace(places[place], after=True) if second else places[place]
            for place, second in zip(self.place_of.tolist(), self.second.tolist(), strict=True)
        ]
        #: Whether it lies beyond a point load at its place.
        self.after = np.array([place.after or place.end == 1 for place in self.places])
        #: Each cut's member, and where each member's cuts begin.
        self.owners = np.array([place.member for place in self.places])
        self.first = np.searchsorted(self.owners, np.arange(self.owners[-1] + 2))

    def forces(self, at: Floats, own: Floats) -> Floats:
        """(cuts, 2 or 4, samples) without the free forces, ``at`` (cuts, samples) and for the members' ``own``."""
        felt = own[self.owners] * between_ends(at, own.shape[1]).swapaxes(1, 2)
        found = felt[:, [0, 1, 3, 5] if own.shape[1] == 6 else [0, 1]]
        found[:, 1:3] += felt[:, 2:5:2]
        return found

    def state(
        self,
        points: Floats,
        loads: Floats,
        reactions: Floats,
        moved: Floats | None,
        at: Floats,
        forces: Floats,
        used: Floats,
    ) -> State:
        """The state in which the cuts have these ``forces``, and so much of their strength is ``used``."""
        forces = forces[:, [0, 3, 2, 1]] if forces.shape[1] == 4 else forces
        return State(points, loads, reactions, moved, self.owners, at, forces, used, used >= _YIELDED)


def between_ends(at: Floats, forces: int) -> Floats:
    """(..., forces): how much of each of a member's forces is felt ``at`` a fraction of its length."""
    return (np.array([1.0, 1, 0, 1, 0, 1]) + at[..., None] * [0, -1, 1, -1, 1, 0])[..., :forces]
