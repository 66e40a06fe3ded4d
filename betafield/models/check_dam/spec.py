"""The keys of a ``check_dam`` model."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from betafield.errors import StudyError
from betafield.models.plane_loads import LoadSpec
from betafield.models.skeleton import SkeletonSpec
from betafield.models.spec import LimitSpec
from betafield.reliability.variables.spec import VariableSpec
from betafield.schema import Name, Named, Number, Spec, as_number, validate


def _as_uncertain(value: Any) -> VariableSpec | float | str:
    return validate(VariableSpec, value) if isinstance(value, Mapping | VariableSpec) else as_number(value)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


Uncertain = Annotated[
    VariableSpec | float | str,
    PlainValidator(_as_uncertain, json_schema_input_type=VariableSpec | float | str),
    PlainSerializer(lambda value: value, return_type=Any),
]
Names = Annotated[tuple[Name, ...], BeforeValidator(_as_list, json_schema_input_type=list[Name] | Name)]


class Pipe(Spec):
    """A circular steel tube."""

    E: Number = Field(description="Young's modulus.")
    diameter: Number = Field(description="Outside diameter.")
    thickness: Number = Field(description="Wall thickness.")
    yield_stress: Number = Field(description="Static yield stress.")
    unit_weight: Number = Field(0.0, description="Weight of the steel per volume, for self weight along -y.")


class Pressure(Spec):
    """A horizontal pressure on a face of the dam."""

    members: Names = Field(description="The members or rows that form the loaded face.")
    width: Number = Field(description="Width of channel that this frame carries: the spacing of the frames.")
    depth: Number = Field(description="Depth of the layer, from its base up.")
    base: Number | None = Field(None, description="Level (y) of the layer's underside.")
    unit_weight: Number = Field(description="Weight of the layer per volume.")


class Sediment(Pressure):
    """Earth pressure: coefficient * (surcharge + unit_weight * depth below the top). Its base is the face's foot."""

    coefficient: Number = Field(description="Earth pressure coefficient.")
    surcharge: Number = Field(0.0, description="Vertical pressure on top of the sediment.")


class DebrisFlow(Pressure):
    """Pressure unit_weight * velocity^2 / gravity, and a boulder's blow. Its base is the top of the sediment."""

    velocity: Number | None = Field(None, description="By default each flow's own, from damage.velocity.")
    gravity: Number = Field(9.80665, description="Acceleration of gravity, in the study's units.")
    impact: Number = Field(1.0, description="Factor on the force of the flow's largest boulder; 0 leaves it out.")
    impact_height: Number | None = Field(None, description="Height of the blow above the base; by default the depth.")


class MemberDamage(Spec):
    """The state of a member, or of each member of a row."""

    dent: Uncertain | None = Field(None, description="Surveyed dent depth / pipe diameter, 0 to 1; by default 0.")
    exposure: Number | None = Field(None, description="Share of each boulder's energy taken, 0 to 1; by default 1.")


class SectionRow(Spec):
    """What is left of a pipe's section at one dent."""

    dent: Number = Field(description="Dent depth / pipe diameter.")
    area: Number = Field(description="Axial capacity left, as a share of the intact pipe's.")
    modulus: Number = Field(description="Bending capacity left, as a share of the intact pipe's.")


class Damage(Spec):
    """The dents now, and the flows that add to them."""

    flows: Number = Field(0.0, description="Flows that dent the dam before the one that is checked.")
    boulder_diameter: Uncertain | None = Field(None, description="A distribution, drawn anew for each boulder.")
    velocity: Uncertain | None = Field(None, description="A distribution, drawn anew for each flow.")
    boulder_density: Number | None = Field(None, description="Mass per volume: 2650 with N and m, 2.65 with kN and m.")
    dynamic_factor: Number = Field(1.0, description="Dynamic / static yield stress.")
    accumulation: Name = Field("energy", description="energy (dent^1.8 adds up) or linear (dents add up).")
    dent_formula: Name = Field("pipe", description="pipe (D0^0.8) or printed (D^0.8, as the paper prints it).")
    boulders_per_flow: Number = Field(1.0, description="Boulders that strike each exposed member in one flow.")
    same_boulders: bool = Field(True, description="Whether all members meet the same boulders, or each its own.")
    members: Named[MemberDamage] = Field({}, description="Dent and exposure by member. Unlisted ones are not struck.")
    rows: Named[MemberDamage] = Field({}, description="The same by row. A member's own entry goes first.")
    repair: Names = Field((), description="Members or rows whose surveyed dents are mended; or a parameter naming one.")
    dented_section: tuple[SectionRow, ...] = Field((), description="Your own table, in place of the open ring.")
    persistent: Names = Field((), description="Variables of the loads that keep one value through all flows.")
    lasting: Named[VariableSpec] = Field({}, description="Further variables that keep one value, as calibrate writes.")
    check_units: bool = Field(True, description="Whether to refuse sizes that look like a slip of units.")


class Gauge(LimitSpec):
    """What evidence may name: a member's ``dent``, the flow's ``velocity``, or one of ``damage.lasting``."""

    member: Name | None = None


class CheckDamSpec(SkeletonSpec):
    """A plane elastic frame of dented pipes, with y up."""

    steps = "betafield.models.check_dam.reading:read_dam", "betafield.models.check_dam.problem:CheckDam"
    first_order_caveat = "any of the flows may be the large one"
    limit_types = {"first_yield": LimitSpec}  # noqa: RUF012
    shared_keys = ("model.damage.flows",)
    keeps_history = True
    damaging_keys = ("model.damage.velocity", "model.damage.boulder_diameter")
    gauges = ("dent", "velocity")
    table_fields = ("likeliest_member",)

    sections: Named[Pipe] = Field(description="The pipes by name.")
    rows: Named[Names] = Field({}, description="Named groups of members, or of rows given earlier.")
    loads: tuple[LoadSpec, ...] = Field((), description="Loads that act in every flow.")
    debris_flow: DebrisFlow | None = Field(None, description="Flow pressure and boulder impact.")
    sediment: Sediment | None = Field(None, description="Pressure of the trapped sediment.")
    downstream: Name = Field("right", description="Which way the pressures push: right (+x) or left.")
    damage: Damage = Field(default_factory=lambda: validate(Damage, {}), description="Dents and repeated flows.")

    def gauge(self, name: str, at: Mapping[str, Any]) -> LimitSpec | None:
        if name == "dent" and not isinstance(at.get("member"), str):
            raise StudyError("member", "say whose dent this is")
        if name not in (*self.gauges, *self.damage.lasting):
            return None
        return Gauge.model_construct(type=name, member=at["member"] if name == "dent" else None)
