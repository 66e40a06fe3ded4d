"""A frame as read from a study: where hinges may form and what loads it, with every number still a formula."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from betafield.arrays import Bools, Ints
from betafield.formulas.tree import Formula
from betafield.models.skeleton import Skeleton

#: Places on a member that are closer than this fraction of its length are one place.
SAME_PLACE = 1e-6


@dataclass(frozen=True)
class Hinge:
    """A section that may yield, ``at`` a fraction of its member's length.

    ``end`` is 0 or 1 at a member's ends. An applied moment has a section on each side of it, and ``after`` marks the
    farther. Sections with the same ``family`` are the trial positions of one hinge under a distributed load.
    """

    name: str
    member: int
    at: Formula
    capacity: Formula
    family: str
    end: int | None = None
    after: bool = False


@dataclass(frozen=True)
class NodeLoad:
    """A force or a moment on ``axis`` (x, y or rz) of a node."""

    key: str
    value: Formula
    node: int
    axis: str


@dataclass(frozen=True)
class PointLoad:
    """A force or a moment on ``axis`` (x, y or rz), ``at`` a fraction of a member's length."""

    key: str
    value: Formula
    member: int
    axis: str
    at: Formula


@dataclass(frozen=True)
class LineLoad:
    """A force a unit length on ``axis`` (x, y or n), which is ``value * shape`` at the ends of its stretch."""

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
    """The whole frame. ``hinges`` run member by member; a pinned end has none."""

    skeleton: Skeleton
    hinges: tuple[Hinge, ...]
    loads: tuple[Load, ...]
    divisions: int

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Each hinge's name."""
        return tuple(hinge.name for hinge in self.hinges)

    @cached_property
    def owners(self) -> Ints:
        """Each hinge's member."""
        return np.array([hinge.member for hinge in self.hinges], np.int64)

    @cached_property
    def hinge_ends(self) -> Ints:
        """Each hinge's end, or -1."""
        return np.array([-1 if hinge.end is None else hinge.end for hinge in self.hinges], np.int64)

    @cached_property
    def moving(self) -> Bools:
        """The freedoms by node and axis. A node turns only if a member is fixed to it, or a moment acts on it."""
        loads = [load for load in self.loads if isinstance(load, NodeLoad)]
        turning = [load.node for load in loads if load.axis == "rz" and load.value.constant != 0]
        turning += self.skeleton.ends[self.owners, self.hinge_ends][self.hinge_ends >= 0].tolist()
        moving = self.skeleton.moving([load.node for load in loads])
        moving[:, 2] &= np.isin(np.arange(len(moving)), turning)
        return moving

    @property
    def geometry(self) -> list[Formula]:
        """All that the equations of equilibrium depend on."""
        spreads = [end for load in self.loads if isinstance(load, LineLoad) for end in load.between]
        return [*self.skeleton.coordinates, *(hinge.at for hinge in self.hinges), *spreads]
