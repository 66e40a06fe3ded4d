"""The limits of trusses and frames: their keys, and what makes each check fail."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula, apply, number
from betafield.models.skeleton import Skeleton
from betafield.models.spec import Check, LimitSpec
from betafield.reliability.results import Caution
from betafield.reliability.variables.space import RandomSpace
from betafield.schema import Name, Number, as_number


def _as_direction(value: Any) -> float | str | tuple[float | str, ...]:
    return tuple(map(as_number, value)) if isinstance(value, list | tuple) else as_number(value)


Direction = Annotated[
    float | str | tuple[float | str, ...],
    BeforeValidator(_as_direction),
    WithJsonSchema({"type": ["number", "string", "array"], "items": {"type": ["number", "string"]}}),
]


class Displacement(LimitSpec):
    """Fails when a node has moved the allowable distance in one direction, or the structure collapses."""

    node: Name = Field(description="The node that is watched")
    direction: Direction = Field(description="Degrees from x toward y, a vector, or an axis such as -y")
    allowable: Number = Field(description="The allowable displacement along that direction")
    relative_to: Name | None = Field(None, description="A node whose own displacement is taken off, as for a drift")


class Collapse(LimitSpec):
    """Fails when no member forces within the capacities balance the loads."""


class FirstYield(LimitSpec):
    """Fails when any member yields. A bar without a capacity, such as a cable in compression, only goes slack."""


LIMIT_TYPES: dict[str, type[LimitSpec]] = {
    "displacement": Displacement,
    "collapse": Collapse,
    "first_yield": FirstYield,
}


@dataclass(frozen=True)
class Gauge:
    """Where a displacement is measured: a node and a unit vector, and perhaps a node that it is measured from."""

    node: int
    direction: tuple[Formula, ...]
    relative_to: int | None = None

    @property
    def nodes(self) -> dict[int, float]:
        """The sign with which each node's displacement counts."""
        return {self.node: 1.0} if self.relative_to is None else {self.node: 1.0, self.relative_to: -1.0}


@dataclass(frozen=True)
class Criterion:
    """What makes one check fail. ``key`` is its place in the study."""

    key: str = field(compare=False)
    kind: Literal["displacement", "collapse", "first_yield"]
    gauge: Gauge | None = None
    allowable: Formula = field(default_factory=lambda: number(0))


def gauges_of(criteria: Sequence[Criterion]) -> tuple[Gauge, ...]:
    """The distinct displacements that these checks watch."""
    return tuple(dict.fromkeys(criterion.gauge for criterion in criteria if criterion.gauge))


def read_criterion(check: Check, skeleton: Skeleton) -> Criterion:
    """One check's limit, as formulas."""
    limit, key = check.limit, check.key
    if not isinstance(limit, Displacement):
        return Criterion(key, "first_yield" if isinstance(limit, FirstYield) else "collapse")
    node = skeleton.node(limit.node, f"{key}.node")
    other = None if limit.relative_to is None else skeleton.node(limit.relative_to, f"{key}.relative_to")
    if other == node:
        raise StudyError(f"{key}.relative_to", "this is the watched node itself; name the node at the other end")
    gauge = Gauge(node, _direction(check, limit, skeleton.axes[: skeleton.dimensions]), other)
    return Criterion(key, "displacement", gauge, check.scope.quantity(limit.allowable, f"{key}.allowable"))


def _direction(check: Check, limit: Displacement, axes: tuple[str, ...]) -> tuple[Formula, ...]:
    """The unit vector along which a displacement is measured."""
    key, scope, given = f"{check.key}.direction", check.scope, limit.direction
    if isinstance(given, str) and (name := given.lstrip("+-")) not in scope:
        if name.lower() in axes:
            return tuple(number((axis == name.lower()) * (-1 if given[0] == "-" else 1)) for axis in axes)
        if name.lower() in ("z", "rx", "ry", "rz"):
            raise StudyError(key, f"a displacement is measured along {', '.join(axes)}, an angle or a vector")
    if not isinstance(given, tuple):
        angle = apply("*", scope.quantity(given, key), number(math.pi / 180))
        return (apply("cos", angle), apply("sin", angle), number(0))[: len(axes)]
    if len(given) != len(axes):
        raise StudyError(key, f"expected an angle or a vector of {len(axes)} numbers, got {len(given)}")
    parts = [scope.quantity(part, key) for part in given]
    length = apply("sqrt", apply("+", *(apply("*", part, part) for part in parts)))
    return tuple(apply("/", part, length) for part in parts)


def check_displacements(criteria: Sequence[Criterion], skeleton: Skeleton, space: RandomSpace) -> None:
    """Refuse a displacement limit that makes no sense at the mean values."""
    mean, sound = dict(zip(space.names, space.mean, strict=True)), set[Gauge]()
    for criterion in criteria:
        if (gauge := criterion.gauge) is None:
            continue
        if gauge not in sound:  # a sweep of allowables has many checks on one gauge
            _check_gauge(gauge, [part.evaluate(mean) for part in gauge.direction], skeleton, criterion.key)
            sound.add(gauge)
        if not 0 <= (allowable := criterion.allowable.evaluate(mean)) < np.inf:
            cause = f"expected a distance of zero or more, got {allowable:g}; 'direction' says which way it is measured"
            raise StudyError(f"{criterion.key}.allowable", cause)


def _check_gauge(gauge: Gauge, direction: Sequence[float], skeleton: Skeleton, key: str) -> None:
    if not np.isfinite(direction).all():
        raise StudyError(f"{key}.direction", "this gives no direction: it is zero or undefined")
    if not any(_moves(skeleton, node, direction) for node in gauge.nodes):
        cause = f"a support holds node '{skeleton.nodes[gauge.node]}' in this direction, so it never moves"
        raise StudyError(f"{key}.direction", cause)


def wrong_way(criterion: Criterion, skeleton: Skeleton, space: RandomSpace, displacements: Floats) -> list[Caution]:
    """A displacement limit whose node, with these ``displacements`` at the mean, passes the allowable the other way."""
    gauge = criterion.gauge
    assert gauge is not None
    *direction, allowable = Quantities([*gauge.direction, criterion.allowable], space.names)(space.mean)
    moved = sum(sign * displacements[node, : len(direction)] for node, sign in gauge.nodes.items())
    if not -np.dot(moved, direction) > allowable > 0:
        return []
    text = (
        f"at the mean values node '{skeleton.nodes[gauge.node]}' moves more than the allowable against the "
        "limit's direction, which does not count; if that movement is meant, reverse 'direction' (-y is downward)"
    )
    return [Caution(text, unsafe=False)]


def _moves(skeleton: Skeleton, node: int, direction: Sequence[float]) -> bool:
    x, y, *rest = direction
    own = complex(x, y) * np.exp(-1j * (0.0 if skeleton.angles is None else skeleton.angles[node]))
    return math.hypot(*np.where(skeleton.held[node, : len(direction)], 0.0, [own.real, own.imag, *rest])) >= 1e-12
