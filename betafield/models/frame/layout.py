"""A frame as read from a study: where hinges may form and what loads it, with every number still a formula."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.formulas.tree import Formula, apply
from betafield.mechanics.members import Members
from betafield.models.limits import Criterion, Gauge, gauges_of
from betafield.models.sections import Sections
from betafield.models.skeleton import Skeleton

#: Places on a member that are closer than this fraction of its length are one place.
SAME_PLACE = 1e-6
#: The two factors of the rigidity against each of N, Mz, My and T.
RIGIDITIES = (("E", "area"), ("E", "Iz"), ("E", "Iy"), ("G", "J"))


def same_place(first: Formula, second: Formula) -> bool:
    """Whether two fractions of a member's length are one place in every sample."""
    return abs(first.value - second.value) <= SAME_PLACE if first.op == second.op == "number" else first == second


@dataclass(frozen=True)
class Hinge:
    """A section that is checked, ``at`` a fraction of its member's length.

    Its ``strength`` holds those that it has of Mpz, Mpy, Tp, tension and compression, and of Mez, Mey and Te for first
    yield. A force that a pin releases has none.

    ``end`` is 0 or 1 at a member's ends. An applied moment has a section on each side of it, and ``after`` marks the
    farther. Sections with the same ``family`` are the trial positions of one hinge under a distributed load.
    """

    name: str
    member: int
    at: Formula
    strength: Mapping[str, Formula]
    family: str
    end: int | None = None
    after: bool = False


@dataclass(frozen=True)
class NodeLoad:
    """A force or a moment on a global ``axis`` of a node."""

    key: str
    value: Formula
    node: int
    axis: str


@dataclass(frozen=True)
class PointLoad:
    """A force or a moment on a global ``axis``, ``at`` a fraction of a member's length."""

    key: str
    value: Formula
    member: int
    axis: str
    at: Formula


@dataclass(frozen=True)
class LineLoad:
    """A force a unit length on ``axis`` (x, y, z or n), which is ``value * shape`` at the ends of its stretch."""

    key: str
    value: Formula
    member: int
    axis: str
    between: tuple[Formula, Formula]
    shape: tuple[float, float]
    projected: bool


Load = NodeLoad | PointLoad | LineLoad


@dataclass(frozen=True)
class Layout:
    """The whole frame. ``places`` run along each member in turn, and include both its ends, pinned or not.

    ``stiffness`` holds those that each member has of E, G, area, Iy, Iz and J. ``carried`` and ``toward`` are those of
    :class:`Members`.
    """

    skeleton: Skeleton
    sections: Sections
    places: tuple[Hinge, ...]
    loads: tuple[Load, ...]
    divisions: int
    stiffness: tuple[Mapping[str, Formula], ...]
    carried: Bools
    criteria: tuple[Criterion, ...]
    second_order: bool
    toward: Floats | None = None

    @cached_property
    def hinges(self) -> tuple[Hinge, ...]:
        """The places that may yield."""
        return tuple(place for place in self.places if place.strength)

    @cached_property
    def interactions(self) -> tuple[str, ...]:
        """Each member's yield rule."""
        return tuple(section.interaction for section in self.sections)

    @cached_property
    def gauges(self) -> tuple[Gauge, ...]:
        """The distinct displacements that the checks watch."""
        return gauges_of(self.criteria)

    def needs(self, member: int) -> list[str]:
        """The properties without which a member's stiffness is not known."""
        carried = self.carried[member]
        bending = [name for name, ends in (("Iz", carried[1:3]), ("Iy", carried[3:5])) if ends.any()]
        if self.second_order:
            bending = ["Iz", "Iy"][: self.skeleton.dimensions - 1]
        return ["E", "area", *bending, *(("G", "J") if carried[5:].any() else ())]

    @cached_property
    def rigidities(self) -> tuple[tuple[Formula, ...], ...] | None:
        """EA, EIz and in space EIy and GJ, each by member; None if one is lacking.

        A member that is pinned at both ends needs no I, and then has that of a stocky one, which never buckles.
        """
        if any(name not in given for member, given in enumerate(self.stiffness) for name in self.needs(member)):
            return None
        products = RIGIDITIES[: 2 * self.skeleton.dimensions - 2]
        rows = []
        for given, length in zip(self.stiffness, self.skeleton.lengths, strict=True):
            stocky = apply("*", given["area"], apply("*", length, length))
            rows.append([apply("*", given.get(a, given["E"]), given.get(b, stocky)) for a, b in products])
        return tuple(zip(*rows, strict=True))

    def members(self, points: Floats) -> Members:
        """The members with their nodes at ``points`` (nodes, 2 or 3), with their pins, axes, supports and springs."""
        return replace(self.skeleton.joining(points, self.moving), toward=self.toward, carried=self.carried)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Each hinge's name."""
        return tuple(hinge.name for hinge in self.hinges)

    @cached_property
    def owners(self) -> Ints:
        """Each hinge's member."""
        return np.array([hinge.member for hinge in self.hinges], np.int64)

    @cached_property
    def moving(self) -> Bools:
        """The freedoms by node and axis. A node turns only if a member is fixed to it, or a moment acts on it."""
        loads, carried = [load for load in self.loads if isinstance(load, NodeLoad)], self.carried
        turning = [load.node for load in loads if load.axis.startswith("r") and load.value.constant != 0]
        fixed = np.column_stack(
            [carried[:, 1::2].any(axis=1), carried[:, 2::2].any(axis=1) | carried[:, 5:].any(axis=1)]
        )
        turning += self.skeleton.ends[fixed].tolist()
        watched = [node for gauge in self.gauges for node in gauge.nodes]
        moving = self.skeleton.moving([*(load.node for load in loads), *watched])
        moving[:, self.skeleton.dimensions :] &= np.isin(np.arange(len(moving)), turning)[:, None]
        return moving

    @property
    def geometry(self) -> list[Formula]:
        """All that the equations of equilibrium depend on."""
        spreads = [end for load in self.loads if isinstance(load, LineLoad) for end in load.between]
        return [*self.skeleton.coordinates, *(place.at for place in self.places), *spreads]
