"""The keys of a truss and of its limits."""

from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field, WithJsonSchema

from betafield.models.load_cases import CasedLoad
from betafield.models.spec import LimitSpec
from betafield.models.structure import StructureSpec
from betafield.schema import Name, Number, as_number


def _as_direction(value: Any) -> float | str | tuple[float | str, ...]:
    return tuple(map(as_number, value)) if isinstance(value, list | tuple) else as_number(value)


Direction = Annotated[
    float | str | tuple[float | str, ...],
    BeforeValidator(_as_direction),
    WithJsonSchema({"type": ["number", "string", "array"], "items": {"type": ["number", "string"]}}),
]


class Load(CasedLoad):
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


class TrussSpec(StructureSpec):
    """A pin-jointed plane or space truss."""

    limit_types: ClassVar = {"displacement": Displacement, "collapse": Collapse, "first_yield": FirstYield}
    steps: ClassVar = ("betafield.models.truss.reading:read", "betafield.models.truss.problem:TrussProblem")
    shared_keys: ClassVar = ("limits.*.allowable",)

    loads: tuple[Load, ...] = Field((), description="Forces on nodes")
