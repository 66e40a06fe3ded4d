"""The keys of a load on a plane structure whose members bend: frames and check dams write loads alike."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from betafield.errors import StudyError
from betafield.schema import Name, Number, Spec, as_number


def _one_or_two(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return as_number(value)
    if len(value) != 2:
        raise ValueError(f"expected one value or [start, end], got {len(value)} values")
    return tuple(map(as_number, value))


_VALUE = {"type": ["number", "string"]}
Varying = Annotated[
    float | str | tuple[float | str, float | str],
    BeforeValidator(_one_or_two),
    WithJsonSchema({"anyOf": [_VALUE, {"type": "array", "items": _VALUE, "minItems": 2, "maxItems": 2}]}),
]


class LoadSpec(Spec):
    """A load at a ``node``, at a point of a ``member``, or distributed along one."""

    at_a_point: ClassVar[tuple[str, ...]] = ("fx", "fy", "mz")
    distributed: ClassVar[tuple[str, ...]] = ("qx", "qy", "qn")

    node: Name | None = Field(None, description="The loaded node.")
    member: Name | None = Field(None, description="The loaded member.")
    at: Number | None = Field(None, description="Where a point load stands, as a fraction of the member's length.")
    fx: Number | None = Field(None, description="Force along x.")
    fy: Number | None = Field(None, description="Force along y.")
    mz: Number | None = Field(None, description="Moment, anticlockwise.")
    qx: Varying | None = Field(None, description="Force a unit length along x: one value or [start, end].")
    qy: Varying | None = Field(None, description="Force a unit length along y: one value or [start, end].")
    qn: Varying | None = Field(None, description="Force a unit length toward the member's left, seen from its start.")
    between: tuple[Number, Number] | None = Field(None, description="The loaded stretch, as fractions; else all.")
    projected: bool = Field(False, description="Whether q is a unit of the length seen along it, as on plan.")

    def given(self, *keys: str) -> list[str]:
        """Those of ``keys`` that have a value."""
        return [key for key in keys if getattr(self, key) is not None]

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        point, spread = self.given(*self.at_a_point), self.given(*self.distributed)
        if (self.node is None) == (self.member is None):
            raise ValueError("give either a node or a member")
        if self.node is not None:
            for key in self.given("at", *self.distributed, "between"):
                raise StudyError(key, "this belongs to a load on a member, not at a node")
        if not point and not spread:
            raise ValueError("the load has no value: give fx, fy or mz, or qx, qy or qn along a member")
        if spread and (point or self.at is not None):
            raise ValueError("a load is either at a point (at, fx, fy, mz) or distributed (qx, qy, qn); list two loads")
        if point and (self.between is not None or self.projected):
            raise ValueError("between and projected belong to a distributed load (qx, qy, qn)")
        if point and self.member is not None and self.at is None:
            raise StudyError("at", "a point load on a member needs this; for a distributed load use qx, qy or qn")
        return self
