"""The keys of a ``slope`` model and of its ``slip`` limit."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from betafield.errors import StudyError
from betafield.models.spec import LimitSpec, ModelSpec
from betafield.schema import Keyword, Name, Number, Spec, as_number, validate

Pair = tuple[float | str, float | str]


def _as_list(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _as_pair(value: Any, form: str = "[least x, greatest x]") -> Pair:
    value = _as_list(value)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"expected {form}, got {value!r:.60}")
    return as_number(value[0]), as_number(value[1])


def _as_point(value: Any) -> Pair:
    named = isinstance(value, Mapping) and set(value) == {"x", "y"}
    return _as_pair((value["x"], value["y"]) if named else value, "a point [x, y]")


def _as_points(value: Any) -> tuple[Pair, ...]:
    value = _as_list(value)
    if not isinstance(value, list | tuple) or len(value) < 2:
        raise ValueError(f"expected a list of two or more points [x, y], got {value!r:.60}")
    points = []
    for at, point in enumerate(value):
        try:
            points.append(_as_point(point))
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
Point = Annotated[Pair, PlainValidator(_as_point), _AS_IS, WithJsonSchema(_POINT)]
Points = Annotated[tuple[Pair, ...], PlainValidator(_as_points), _AS_IS, WithJsonSchema(_POINTS)]
Line = Annotated[
    float | str | tuple[Pair, ...], PlainValidator(_as_line), _AS_IS, WithJsonSchema({"anyOf": [_NUMBER, _POINTS]})
]


class SoilSpec(Spec):
    """The properties of a layer or a zone."""

    c: Number = Field(description="Cohesion, or the undrained strength where phi is 0.")
    phi: Number = Field(description="Friction angle, in degrees.")
    gamma: Number = Field(description="Unit weight, its pore water included.")
    c_gradient: Number | None = Field(None, description="What c gains for each unit of depth under c_datum.")
    c_datum: Number | None = Field(None, description="The level under which c gains; by default, a layer's level top.")
    name: str = Field("", description="A label for pictures.")


class _Topped(Spec):
    """Puts ``top`` first among a layer's keys, whose order is part of a study's hash."""

    top: Line | None = Field(None, description="Points [x, y], or one level. The first layer starts at the ground.")


class LayerSpec(SoilSpec, _Topped):
    """A soil, from its top down to the next layer's."""


class ZoneSpec(SoilSpec):
    """A soil that replaces the layers, and any earlier zone, inside its polygon."""

    polygon: Points = Field(description="The corners [x, y], in order around the zone.")


class CrackSpec(Spec):
    """A vertical tension crack, at which a slip ends where it first lies this deep, seen from its head."""

    depth: Number = Field(description="Depth under the ground.")
    water: Number = Field(0.0, description="The share of the depth that water fills, from 0 to 1.")


class AnchorSpec(Spec):
    """A tendon that pulls on the mass where the slip cuts it."""

    head: Point = Field(description="Its end [x, y] at the face.")
    tip: Point = Field(description="Its end [x, y] in the ground. The whole force acts on any slip in front of this.")
    force: Number = Field(description="Tension on a unit width of the slope. It is not divided by F.")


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
    """The slips that are searched."""

    entry: Span | None = Field(None, description="Range of x for the slip's head, where the mass moves down.")
    exit: Span | None = Field(None, description="Range of x for the slip's foot, toward which the mass moves.")
    min_depth: Number | None = Field(
        None, description="The mass is at least this thick somewhere, measured vertically."
    )
    max_depth: Number | None = Field(None, description="The mass is nowhere thicker than this.")
    shape: Name = Field("circular", description="circular, or noncircular for the least convex slip.")


class SlipSpec(LimitSpec):
    """Failure by sliding: the margin is model_factor * F - required."""

    required: Number = Field(1.0, description="The factor of safety at or under which the slope counts as failed.")
    face: Keyword[Literal["left", "right"]] | None = Field(
        None, description="Count only slips that move toward smaller x (left) or greater x (right)."
    )


class SlopeSpec(ModelSpec):
    """A plane slope of layered soil, judged by a method of slices."""

    steps = "betafield.models.slope.reading:read_slope", "betafield.models.slope.problem:SlopeProblem"
    limit_types: ClassVar = {"slip": SlipSpec}
    shared_keys = ("limits.*.required",)
    gauges = ("safety_factor",)
    table_fields = (
        *("negative_cohesion", "ill_conditioned", "other_rules", "stand_in", "no_solution"),
        *("clipped_share", "field_error", "rules_applied", "design_rules_applied"),
    )

    analysis: Name = Field("bishop", description="The method: bishop, spencer or morgenstern_price.")
    ground: Points = Field(description="The surface as points [x, y], in order; y is up. Faces may be vertical.")
    base: Line | None = Field(None, description="Level, or points [x, y], of the firm stratum that no slip enters.")
    layers: tuple[LayerSpec, ...] = Field(min_length=1, description="The soils, from the top down.")
    zones: tuple[ZoneSpec, ...] = Field((), description="Polygons of other soils.")
    water_table: Line | None = Field(None, description="Points [x, y], or one level; above the ground only if ponded.")
    ponded: bool = Field(False, description="Whether water above the ground weighs on it and pushes against it.")
    gamma_water: Number | None = Field(None, description="Unit weight of water; needed with a water table.")
    ru: Number = Field(0.0, description="Pore pressure over the weight of the soil above; instead of a water table.")
    kh: Number = Field(0.0, description="Horizontal seismic coefficient, acting out of the slope on the soil.")
    loads: tuple[SurchargeSpec, ...] = Field((), description="Surcharges.")
    tension_crack: CrackSpec | None = Field(None, description="A vertical crack at the head of every slip.")
    anchors: tuple[AnchorSpec, ...] = Field((), description="Anchors or tie rods.")
    surface: Points | None = Field(None, description="A fixed slip of any shape, as points [x, y] in order.")
    circle: CircleSpec | None = Field(None, description="A fixed slip circle. Without it, every sample is searched.")
    search: SearchSpec | None = Field(
        None, description="The shape of searched slips, and limits on their ends and depth."
    )
    model_factor: Number = Field(1.0, description="Multiplies the factor of safety, for the method's own error.")

    def gauge(self, name: str, at: Mapping[str, Any]) -> LimitSpec | None:
        """Where next to nothing is required, the margin is the factor of safety."""
        return validate(SlipSpec, {**at, "type": "slip", "required": 1e-100}) if name in self.gauges else None
