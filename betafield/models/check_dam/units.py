"""Slips of units in a dam, found from ratios that have none."""

from collections.abc import Mapping

from betafield.errors import StudyError
from betafield.formulas.tree import Formula
from betafield.models.check_dam.denting import UNITS_ADVICE, check_blow_units, check_wall_units
from betafield.models.check_dam.flows import Boulders
from betafield.models.check_dam.loads import Loads
from betafield.models.check_dam.spec import CheckDamSpec


def check_units(
    spec: CheckDamSpec, boulders: Boulders, loads: Loads, struck: set[int], mean: Mapping[str, float]
) -> None:
    """Refuse sizes that do not go together at the ``mean`` values. ``struck`` are the members that flows dent."""
    reader, flow = boulders.reader, spec.debris_flow

    def typical(value: Formula) -> float:
        return float(value.evaluate({**mean, **{name: marginal.mean for name, marginal in boulders.own.items()}}))

    for member, (name, (*_, section)) in zip(loads.members, spec.members.items(), strict=True):
        diameter, length = typical(member.diameter), typical(member.derive("L"))
        check_wall_units(diameter, typical(member.thickness), f"model.sections.{section}")
        if diameter > 50 * length:
            cause = f"the pipe's diameter is {diameter:g}, and its length only {length:g}"
            raise StudyError(f"model.members.{name}", cause + UNITS_ADVICE)
    for at in sorted(struck | {load.member for load in loads.on_spans if load.source == "boulder"}):
        member, name = loads.members[at], reader.skeleton.members[at]
        size = typical(boulders.diameters("" if spec.damage.same_boulders or at not in struck else name)[0])
        velocity = 0.0 if spec.damage.velocity is None else typical(boulders.velocity())
        pipe = typical(member.diameter), typical(member.yield_stress)
        check_blow_units("model.damage", *pipe, size, velocity, typical(boulders.density()))
    pressed = [load.member for load in loads.on_spans if load.source == "debris flow"]
    if flow and pressed:
        gravity = typical(reader.read(flow.gravity, "model.debris_flow.gravity"))
        if 9.7 < gravity < 10.1 and (diameter := typical(loads.members[pressed[0]].diameter)) > 10:
            cause = f"{gravity:g} is in m/s2, and a pipe of diameter {diameter:g} is not in metres"
            raise StudyError("model.debris_flow.gravity", cause + UNITS_ADVICE)
    if flow and pressed and spec.damage.boulder_density is not None:
        key = "model.debris_flow.unit_weight"
        mud = typical(reader.read(flow.unit_weight, key, member=pressed[0])) / gravity
        if mud and not 0.15 < mud / (rock := typical(boulders.density())) < 1.2:
            cause = f"unit_weight / gravity makes the flow's density {mud:g}, against {rock:g} for its boulders"
            raise StudyError(key, cause + UNITS_ADVICE)
