"""The keys of a ``slope`` model and of its ``slip`` limit."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from betafield.errors import StudyError
from betafield.models.spec import LimitSpec, ModelSpec
from betafield.schema import Number, Spec, as_number

Pair = tuple[float | str, float | str]


def _as_list(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _as_pair(value: Any, form: str = "[least x, greatest x]") -> Pair:
    value = _as_list(value)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"expected {form}, got {value!r:.60}")
    return as_number(value[0]), as_number(value[1])


def _as_points(value: Any) -> tuple[Pair, ...]:
    value = _as_list(value)
    if not isinstance(value, list | tuple) or len(value) < 2:
        raise ValueError(f"expected a list of two or more points [x, y], got {value!r:.60}")
    points = []
    for at, point in enumerate(value):
        try:
            named = isinstance(point, Mapping) and set(point) == {"x", "y"}
            points.append(_as_pair((point["x"], point["y"]) if named else point, "a point [x, y]"))
        except ValueError as error:
            raise StudyError(str(at), str(error)) from None
    return tuple(points)


def _as_line(value: Any) -> float | str | tuple[Pair, ...]:
    return _as_points(value) if isinstance(_as_list(value), list | tuple) else as_number(value)


_AS_IS = PlainSerializer(lambda value: value)
_NUMBER = {"type": ["number", "string"]}
_PAIR = {"type": "array", "items": _NUMBER, "minItems": 2, "maxItems": 2}
_POINT = {"anyOf": [_PAIR, {"type": "object", "properties": {"x": _NUMBER, "y": _NUMBER}, "required": ["x", "y"]}]}
_POINTS = {"type": "array", "items": _POINT, "minItems": 2}
Span = Annotated[Pair, PlainValidator(lambda value: _as_pair(value)), _AS_IS, WithJsonSchema(_PAIR)]
Points = Annotated[tuple[Pair, ...], PlainValidator(_as_points), _AS_IS, WithJsonSchema(_POINTS)]
Line = Annotated[
    float | str | tuple[Pair, ...], PlainValidator(_as_line), _AS_IS, WithJsonSchema({"anyOf": [_NUMBER, _POINTS]})
]


class LayerSpec(Spec):
    """A soil, from its top down to the next layer's."""

    top: Line | None = Field(None, description="Points [x, y], or one level. The first layer starts at the ground.")
    c: Number = Field(description="Cohesion, or the undrained strength where phi is 0.")
    phi: Number = Field(description="Friction angle, in degrees.")
    gamma: Number = Field(description="Unit weight, its pore water included.")
    name: str = Field("", description="A label for pictures.")


class SurchargeSpec(Spec):
    """A uniform vertical pressure on the ground."""

    x1: Number = Field(description="Where the load starts.")
    x2: Number = Field(description="Where the load ends.")
    q: Number = Field(description="Downward force on a unit of plan area.")


class CircleSpec(Spec):
    """A slip circle that is given rather than searched."""

    xc: Number = Field(description="x of the centre.")
    yc: Number = Field(description="y of the centre.")
    r: Number = Field(description="Radius.")


class SearchSpec(Spec):
    """Limits on the circles that are searched."""

    entry: Span | None = Field(None, description="Range of x for the slip's head, where the mass moves down.")
    exit: Span | None = Field(None, description="Range of x for the slip's foot, toward which the mass moves.")
    min_depth: Number | None = Field(
        None, description="The mass is at least this thick somewhere, measured vertically."
    )
    max_depth: Number | None = Field(None, description="The mass is nowhere thicker than this.")


class SlipSpec(LimitSpec):
    """Failure by sliding: the margin is model_factor * F - required."""

    required: Number = Field(1.0, description="The factor of safety at or under which the slope counts as failed.")


class SlopeSpec(ModelSpec):
    """A plane slope of layered soil, judged by Bishop's simplified method."""

    steps = "betafield.models.slope.reading:read_slope", "betafield.models.slope.problem:SlopeProblem"
    limit_types: ClassVar = {"slip": SlipSpec}
    shared_keys = ("limits.*.required",)
    table_fields = (
        *("negative_cohesion", "ill_conditioned", "other_rules"),
        *("clipped_share", "rules_applied", "design_rules_applied"),
    )

    ground: Points = Field(description="The surface as points [x, y], in order; y is up. Faces may be vertical.")
    base: Line | None = Field(None, description="Level, or points [x, y], of the firm stratum that no circle enters.")
    layers: tuple[LayerSpec, ...] = Field(min_length=1, description="The soils, from the top down.")
    water_table: Line | None = Field(None, description="Points [x, y], or one level; not above the ground.")
    gamma_water: Number | None = Field(None, description="Unit weight of water; needed with a water table.")
    ru: Number = Field(0.0, description="Pore pressure over the weight of the soil above; instead of a water table.")
    kh: Number = Field(0.0, description="Horizontal seismic coefficient, acting out of the slope on the soil.")
    loads: tuple[SurchargeSpec, ...] = Field((), description="Surcharges.")
    circle: CircleSpec | None = Field(None, description="A fixed slip circle. Without it, every sample is searched.")
    search: SearchSpec | None = Field(None, description="Limits on the entry, exit and depth of searched circles.")
    model_factor: Number = Field(1.0, description="Multiplies the factor of safety, for the method's own error.")
