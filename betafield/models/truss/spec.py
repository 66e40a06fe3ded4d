"""The keys of a truss and of its limits, and their translation into a checked :class:`Truss`."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field, WithJsonSchema

from betafield.errors import StudyError
from betafield.formulas.tree import Formula, apply, number
from betafield.models.scope import Scope
from betafield.models.skeleton import Skeleton, SkeletonSpec
from betafield.models.spec import Check, LimitSpec
from betafield.models.truss.structure import Criterion, Gauge, Truss
from betafield.schema import Name, Named, Number, Spec, as_number

if TYPE_CHECKING:
    from betafield.reliability.problem import Problem


def _as_direction(value: Any) -> float | str | tuple[float | str, ...]:
    return tuple(map(as_number, value)) if isinstance(value, list | tuple) else as_number(value)


Direction = Annotated[
    float | str | tuple[float | str, ...],
    BeforeValidator(_as_direction),
    WithJsonSchema({"type": ["number", "string", "array"], "items": {"type": ["number", "string"]}}),
]


class Section(Spec):
    """A bar's stiffness and yield forces. With neither force it stays elastic."""

    E: Number = Field(description="Young's modulus")
    area: Number = Field(description="Cross-sectional area")
    tension: Number | None = Field(None, description="Yield force in tension")
    compression: Number | None = Field(None, description="Yield force in compression, positive; by default as tension")


class Load(Spec):
    """A force on a node. Several on one node add up."""

    node: Name = Field(description="The loaded node")
    fx: Number = Field(0.0, description="Force along x")
    fy: Number = Field(0.0, description="Force along y")
    fz: Number = Field(0.0, description="Force along z, in a space truss")


class Displacement(LimitSpec):
    """Fails when a node has moved the allowable distance in one direction, or the truss collapses."""

    node: Name = Field(description="The node that is watched")
    direction: Direction = Field(description="Degrees from x toward y, a vector, or an axis such as -y")
    allowable: Number = Field(description="The allowable displacement along that direction")


class Collapse(LimitSpec):
    """Fails when no member forces within the capacities balance the loads."""


class FirstYield(LimitSpec):
    """Fails when any member yields. One without a capacity, such as a cable in compression, only goes slack."""


class TrussSpec(SkeletonSpec):
    """A pin-jointed plane or space truss."""

    limit_types: ClassVar = {"displacement": Displacement, "collapse": Collapse, "first_yield": FirstYield}
    shared_keys: ClassVar = ("limits.*.allowable",)

    sections: Named[Section] = Field(description="Stiffness and yield forces by section name")
    loads: tuple[Load, ...] = Field(description="Forces on nodes")

    def build(self, scope: Scope, checks: Sequence[Check]) -> "Problem":
        skeleton = self.skeleton(scope, self.sections, bending=False)
        moduli, areas, tensions, compressions = zip(*self._bars(scope, skeleton), strict=True)
        loads = self._loads(scope, skeleton)
        criteria = tuple(_criterion(check, skeleton, any(tensions + compressions)) for check in checks)
        unbuckled = frozenset(name for name, section in self.sections.items() if section.compression is None)
        truss = Truss(skeleton, scope.space(), moduli, areas, tensions, compressions, loads, criteria, unbuckled)
        truss.check()

        from betafield.models.truss.problem import TrussProblem

        return TrussProblem(truss)

    def _bars(self, scope: Scope, skeleton: Skeleton) -> list[tuple[Any, ...]]:
        """Modulus, area and the two yield forces (None if there is none) of each member."""
        bars = []
        for member, name in zip(skeleton.members, skeleton.sections, strict=True):
            found = {
                key: scope.quantity(value, f"model.sections.{name}.{key}", member=member)
                for key, value in self.sections[name]
                if value is not None
            }
            tension = found.get("tension")
            bars.append((found["E"], found["area"], tension, found.get("compression", tension)))
        return bars

    def _loads(self, scope: Scope, skeleton: Skeleton) -> tuple[Formula, ...]:
        """The total force on each node along each axis."""
        if not self.loads:
            raise StudyError("model.loads", "there is no load")
        size = len(skeleton.axes)
        terms: list[list[Formula]] = [[] for _ in range(skeleton.held.size)]
        for at, load in enumerate(self.loads):
            node = skeleton.node(load.node, f"model.loads.{at}.node")
            if size == 2 and load.fz != 0:
                raise StudyError(f"model.loads.{at}.fz", "a plane truss has no z axis; give each node 3 coordinates")
            for axis, (name, force) in enumerate(zip(skeleton.axes, (load.fx, load.fy, load.fz), strict=False)):
                if force != 0:
                    terms[node * size + axis].append(scope.quantity(force, f"model.loads.{at}.f{name}"))
        return tuple(apply("+", *forces) if forces else number(0) for forces in terms)


def _criterion(check: Check, skeleton: Skeleton, can_yield: bool) -> Criterion:
    limit = check.limit
    if isinstance(limit, Displacement):
        gauge = Gauge(skeleton.node(limit.node, f"{check.key}.node"), _direction(check, limit, skeleton.axes))
        allowable = check.scope.quantity(limit.allowable, f"{check.key}.allowable")
        return Criterion(check.key, "displacement", gauge, allowable)
    if not can_yield:
        raise StudyError(
            check.key, "every member is elastic, so this limit cannot be reached; give a section 'tension'"
        )
    return Criterion(check.key, "collapse" if isinstance(limit, Collapse) else "first_yield")


def _direction(check: Check, limit: Displacement, axes: tuple[str, ...]) -> tuple[Formula, ...]:
    """The unit vector along which a displacement is measured."""
    key, scope, given = f"{check.key}.direction", check.scope, limit.direction
    if isinstance(given, str):
        name = given.lstrip("+-")
        if name.lower() in axes and name not in scope:
            return tuple(number((axis == name.lower()) * (-1 if given[0] == "-" else 1)) for axis in axes)
    if not isinstance(given, tuple):
        angle = apply("*", scope.quantity(given, key), number(math.pi / 180))
        return (apply("cos", angle), apply("sin", angle), number(0))[: len(axes)]
    if len(given) != len(axes):
        raise StudyError(key, f"expected an angle or a vector of {len(axes)} numbers, got {len(given)}")
    parts = [scope.quantity(part, key) for part in given]
    length = apply("sqrt", apply("+", *(apply("*", part, part) for part in parts)))
    return tuple(apply("/", part, length) for part in parts)
