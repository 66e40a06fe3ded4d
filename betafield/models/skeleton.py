"""Nodes, supports and members: the input that trusses, frames and check dams have in common."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from betafield.arrays import Bools, Floats, Ints
from betafield.errors import StudyError, suggest
from betafield.formulas.parser import NAME
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula, apply, number
from betafield.mechanics.members import Members, free_motion
from betafield.models.scope import Scope
from betafield.models.spec import ModelSpec
from betafield.schema import Name, Named, Number, as_keyword, as_number

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: Five times the largest structure of the benchmarks, which takes under 1 GB.
MOST_MEMBERS = 100_000
#: Held directions that differ by less than this, in degrees, are one.
_SAME_ANGLE = 1e-9
#: A member under this share of the longest has no length.
_NO_LENGTH = 1e-10


class Spring(NamedTuple):
    """An elastic support of a node, along or about one of the global axes. It never yields."""

    node: int
    axis: int
    stiffness: Formula


@dataclass(frozen=True)
class Skeleton:
    """Checked topology. ``coordinates`` runs node by node; ``held`` is (nodes, axes); ``ends`` is (members, 2).

    A node on an inclined support has axes of its own, which ``held`` refers to: they are turned by its entry in
    ``angles``, in radians, so that x is the held direction.
    """

    nodes: tuple[str, ...]
    axes: tuple[str, ...]
    coordinates: tuple[Formula, ...]
    held: Bools
    members: tuple[str, ...]
    ends: Ints
    sections: tuple[str, ...]
    angles: Floats | None = None
    springs: tuple[Spring, ...] = ()

    @property
    def dimensions(self) -> int:
        """2 in a plane, 3 in space."""
        return 3 if "z" in self.axes else 2

    @property
    def bending(self) -> bool:
        """Whether the nodes turn as well as move."""
        return "rz" in self.axes

    @cached_property
    def lengths(self) -> tuple[Formula, ...]:
        """Each member's length."""
        size = self.dimensions
        points = [self.coordinates[at : at + size] for at in range(0, len(self.coordinates), size)]
        return tuple(_distance(points[start], points[end]) for start, end in self.ends.tolist())

    @cached_property
    def reacting(self) -> Bools:
        """(nodes, global axes): where a support or a spring can put a force."""
        reacting = self.held.copy()
        if self.angles is not None:
            reacting[self.angles != 0, :2] = True
        for node, axis, _ in self.springs:
            reacting[node, axis] = True
        return reacting

    @property
    def supported(self) -> Bools:
        """The nodes that have a support or a spring."""
        return self.reacting.sum(axis=1) > 0

    def holds(self, node: int, axis: int) -> bool:
        """Whether a support stops all movement of a node along a global axis."""
        return bool(self.held[node, axis]) and not (axis < 2 and self.angles is not None and self.angles[node])

    def check_springs(self, names: Sequence[str], mean: Floats) -> None:
        """Refuse a spring without stiffness where the variables ``names`` are at their ``mean``."""
        for node, axis, formula in self.springs:
            if not 0 < (value := Quantities([formula], names)(mean)[0]) < np.inf:
                key = f"model.springs.{self.nodes[node]}.{self.axes[axis]}"
                raise StudyError(key, f"expected a positive stiffness at the mean values, got {value:g}")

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

    def joining(self, points: Floats, moving: Bools) -> Members:
        """The members with their nodes at ``points``, on these supports and springs."""
        springs = np.array([spring[:2] for spring in self.springs]) if self.springs else None
        return replace(Members.between(points, self.ends, moving), angles=self.angles, springs=springs)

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
        for member in np.flatnonzero(lengths <= _NO_LENGTH * lengths.max()):
            start, end = (self.nodes[node] for node in self.ends[member])
            cause = f"the member has zero length: nodes '{start}' and '{end}' coincide"
            raise StudyError(f"model.members.{self.members[member]}", cause)
        return points


def _distance(start: Sequence[Formula], end: Sequence[Formula]) -> Formula:
    if not any(part.names for part in (*start, *end)):
        return number(math.dist([part.value for part in start], [part.value for part in end]))
    sides = [apply("+", last, apply("neg", first)) for first, last in zip(start, end, strict=True)]
    return apply("sqrt", apply("+", *(apply("**", side, number(2)) for side in sides)))


def _as_held(value: Any) -> float | str:
    held = as_number(value)
    return as_keyword(held) if as_keyword(held) in _ALL_AXES else held


_ALL_AXES = ("x", "y", "z", "rx", "ry", "rz")
Held = Annotated[float | str, BeforeValidator(_as_held)]


class SkeletonSpec(ModelSpec):
    """The keys of a model made of straight members."""

    #: Whether it may stand in space, and on inclined supports.
    general: ClassVar[bool] = False

    nodes: Named[tuple[Number, ...]]
    supports: Named[tuple[Held, ...]] = Field(
        description="The held axes of a node; in a plane also an angle in degrees"
    )
    members: Named[tuple[Name, Name, Name]]

    def skeleton(self, scope: Scope, sections: Collection[str], *, bending: bool) -> Skeleton:
        """The checked topology: plane or spatial, and with rotations among its axes if members bend."""
        if not self.members:
            raise StudyError("model.members", "there is no member")
        if len(self.members) > MOST_MEMBERS:
            cause = f"there are {len(self.members):,} members, and the limit is {MOST_MEMBERS:,}"
            raise StudyError("model.members", cause + "; model a part of the structure, or use its symmetry")
        size = 3 if self.general and any(len(point) == 3 for point in self.nodes.values()) else 2
        axes = _ALL_AXES[:size] + (() if not bending else _ALL_AXES[3:] if size == 3 else ("rz",))
        coordinates = []
        for name, point in self.nodes.items():
            if len(point) != size:
                raise StudyError(f"model.nodes.{name}", f"expected {size} coordinates, got {len(point)}")
            coordinates += [scope.quantity(value, f"model.nodes.{name}") for value in point]
        index = {name: at for at, name in enumerate(self.nodes)}
        held, angles = np.zeros((len(index), len(axes)), bool), np.zeros(len(index))
        for name, fixed in self.supports.items():
            require(name, index, "node", f"model.supports.{name}")
            held[index[name]], angles[index[name]] = self._support(fixed, axes, scope, f"model.supports.{name}")
        for name, (start, end, section) in self.members.items():
            require(start, index, "node", f"model.members.{name}")
            require(end, index, "node", f"model.members.{name}")
            require(section, sections, "section", f"model.members.{name}")
        ends = np.array([(index[start], index[end]) for start, end, _ in self.members.values()], np.int64)
        used = tuple(section for *_, section in self.members.values())
        turned = angles if angles.any() else None
        return Skeleton(tuple(index), axes, tuple(coordinates), held, tuple(self.members), ends, used, turned)

    def _support(
        self, fixed: Sequence[float | str], axes: Sequence[str], scope: Scope, key: str
    ) -> tuple[list[bool], float]:
        """Which of a node's own axes are held, and the angle by which they are turned, in radians."""
        named, degrees = set(), []
        if _like_marks([entry for entry in fixed if not isinstance(entry, str)]):
            cause = "a number here is a held direction in degrees, and these look like marks; name the held axes"
            raise StudyError(key, f"{cause}, as in [x, y]")
        for entry in fixed:
            if isinstance(entry, str) and (entry in _ALL_AXES or (NAME.fullmatch(entry) and entry not in scope)):
                require(entry, axes, "axis", key)
                named.add(entry)
            elif "z" in axes or not self.general:
                cause = f"expected an axis ({', '.join(axes)}): only a plane truss or frame takes an inclined support"
                raise StudyError(key, cause)
            else:
                degrees.append(scope.number(entry, key))
        if not degrees:
            return [axis in named for axis in axes], 0.0
        degrees += [angle for axis, angle in (("x", 0.0), ("y", 90.0)) if axis in named]
        along = {axis for axis, angle in (("x", 0.0), ("y", 90.0)) if _in_line(degrees[0], angle)}
        if not all(_in_line(degrees[0], angle) for angle in degrees):
            along = {"x", "y"}
        return [axis in named | (along or {"x"}) for axis in axes], 0.0 if along else math.radians(degrees[0])


def _like_marks(numbers: Sequence[float]) -> bool:
    """Whether they may be another program's flags (0 and 1) or numbers of axes (1 to 6, or 123456)."""
    small = all(value in range(7) for value in numbers)
    return (small and (len(numbers) > 1 or 1 in numbers)) or any(abs(value) > 360 for value in numbers)


def _in_line(first: float, second: float) -> bool:
    return abs(math.remainder(first - second, 180)) < _SAME_ANGLE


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
        moved = np.abs(motion) * [1e-3 if axis.startswith("r") else 1.0 for _, axis in freedoms]
        node, axis = freedoms[int(np.argmax(np.round(moved / moved.max(), 5)))]
        cause = f"the structure is a mechanism: node '{node}' can move in direction {axis} without straining a member"
        raise StudyError("model", cause + "; add a member or a support")
