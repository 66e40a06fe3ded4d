"""Nodes, supports and members: the input that trusses, frames and check dams have in common."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.errors import StudyError, suggest
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula
from betafield.mechanics.members import free_motion
from betafield.models.scope import Scope
from betafield.models.spec import ModelSpec
from betafield.schema import Keyword, Name, Named, Number

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: Five times the largest structure of the benchmarks, which takes under 1 GB.
MOST_MEMBERS = 100_000


@dataclass(frozen=True)
class Skeleton:
    """Checked topology. ``coordinates`` runs node by node; ``held`` is (nodes, axes); ``ends`` is (members, 2)."""

    nodes: tuple[str, ...]
    axes: tuple[str, ...]
    coordinates: tuple[Formula, ...]
    held: Bools
    members: tuple[str, ...]
    ends: Ints
    sections: tuple[str, ...]

    @cached_property
    def _node_index(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.nodes)}

    @cached_property
    def _member_index(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.members)}

    @cached_property
    def joined(self) -> Bools:
        """The nodes at which a member ends."""
        return np.bincount(self.ends.ravel(), minlength=len(self.nodes)) > 0

    def moving(self, used: Sequence[int]) -> Bools:
        """The free (nodes, axes). A node without members is no part of the structure, unless it is ``used``."""
        return ~self.held & (self.joined | np.isin(np.arange(len(self.nodes)), used))[:, None]

    def node(self, name: str, key: str) -> int:
        """The index of a node that ``key`` names."""
        require(name, self._node_index, "node", key)
        return self._node_index[name]

    def member(self, name: str, key: str) -> int:
        """The index of a member that ``key`` names."""
        require(name, self._member_index, "member", key)
        return self._member_index[name]

    def positions(self, names: Sequence[str], mean: Floats) -> Floats:
        """Coordinates of shape (nodes, 2 or 3) with the variables ``names`` at their ``mean``."""
        points = Quantities(self.coordinates, names)(mean).reshape(len(self.nodes), -1)
        for node in np.flatnonzero(~np.isfinite(points).all(axis=1)):
            raise StudyError(f"model.nodes.{self.nodes[node]}", "a coordinate is undefined at the mean values")
        lengths = np.linalg.norm(points[self.ends[:, 1]] - points[self.ends[:, 0]], axis=1)
        for member in np.flatnonzero(lengths <= 1e-10 * lengths.max()):
            start, end = (self.nodes[node] for node in self.ends[member])
            cause = f"the member has zero length: nodes '{start}' and '{end}' coincide"
            raise StudyError(f"model.members.{self.members[member]}", cause)
        return points


class SkeletonSpec(ModelSpec):
    """The keys of a model made of straight members."""

    nodes: Named[tuple[Number, ...]]
    supports: Named[tuple[Keyword[str], ...]]
    members: Named[tuple[Name, Name, Name]]

    def skeleton(self, scope: Scope, sections: Collection[str], *, bending: bool) -> Skeleton:
        """The checked topology: plane with the axis ``rz`` if members bend, otherwise plane or spatial."""
        if not self.members:
            raise StudyError("model.members", "there is no member")
        if len(self.members) > MOST_MEMBERS:
            cause = f"there are {len(self.members):,} members, and the limit is {MOST_MEMBERS:,}"
            raise StudyError("model.members", cause + "; model a part of the structure, or use its symmetry")
        size = 3 if not bending and any(len(point) == 3 for point in self.nodes.values()) else 2
        axes = ("x", "y", "rz") if bending else ("x", "y", "z")[:size]
        coordinates = []
        for name, point in self.nodes.items():
            if len(point) != size:
                raise StudyError(f"model.nodes.{name}", f"expected {size} coordinates, got {len(point)}")
            coordinates += [scope.quantity(value, f"model.nodes.{name}") for value in point]
        index = {name: at for at, name in enumerate(self.nodes)}
        held = np.zeros((len(index), len(axes)), bool)
        for name, fixed in self.supports.items():
            require(name, index, "node", f"model.supports.{name}")
            for axis in fixed:
                require(axis, axes, "axis", f"model.supports.{name}")
                held[index[name], axes.index(axis)] = True
        for name, (start, end, section) in self.members.items():
            require(start, index, "node", f"model.members.{name}")
            require(end, index, "node", f"model.members.{name}")
            require(section, sections, "section", f"model.members.{name}")
        ends = np.array([(index[start], index[end]) for start, end, _ in self.members.values()], np.int64)
        used = tuple(section for *_, section in self.members.values())
        return Skeleton(tuple(index), axes, tuple(coordinates), held, tuple(self.members), ends, used)


def require(name: str, known: Collection[str], kind: str, key: str) -> None:
    """Refuse a ``name`` that is not among the ``known`` ones of its ``kind``."""
    if name not in known:
        raise StudyError(key, f"unknown {kind} '{name}'" + suggest(name, known))


def refuse_mechanism(equilibrium: "csr_array | Floats", freedoms: Sequence[tuple[str, str]]) -> None:
    """Refuse a structure that moves without straining a member, naming the node and direction that move most.

    ``equilibrium`` is (freedoms, member forces), free of units; ``freedoms`` gives each row's node and axis.
    """
    if (motion := free_motion(equilibrium)) is not None:
        # A sway also turns joints, but the sway is what the engineer needs to hear of.
        moved = np.abs(motion) * [1e-3 if axis == "rz" else 1.0 for _, axis in freedoms]
        node, axis = freedoms[int(np.argmax(np.round(moved / moved.max(), 5)))]
        cause = f"the structure is a mechanism: node '{node}' can move in direction {axis} without straining a member"
        raise StudyError("model", cause + "; add a member or a support")
