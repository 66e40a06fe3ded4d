"""From the study's keys to a checked dam. Nothing here is compiled, so a refusal is quick."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.formulas.tree import Formula, number
from betafield.mechanics.members import Members
from betafield.models.check_dam import denting
from betafield.models.check_dam.flows import MAX_FLOWS, Boulders, History, refuse_mixed_correlation, repeat
from betafield.models.check_dam.loads import Loads, read_loads
from betafield.models.check_dam.members import Member, read_members
from betafield.models.check_dam.numbers import Reader, formula, names_in
from betafield.models.check_dam.spec import CheckDamSpec, Damage, Gauge
from betafield.models.check_dam.units import check_units
from betafield.models.doubts import refuse_stray_nodes
from betafield.models.scope import Scope
from betafield.models.skeleton import Skeleton, refuse_mechanism, require
from betafield.models.spec import Check
from betafield.reliability.variables.conditional import with_parents
from betafield.reliability.variables.space import stem_of

# The forces for a unit of each load are held in full, and each member may bring loads of its own.
MOST_MEMBERS = 2000


@dataclass(frozen=True)
class Growth:
    """How a member's dent grows: dent^power = start + gain * (the sum of ``blows`` over the flows so far)."""

    start: Formula
    gain: Formula
    blows: Formula


@dataclass(frozen=True)
class Dam:
    """A checked dam. ``section`` has the rows dent, area left and modulus left, and no column for the open ring."""

    skeleton: Skeleton
    positions: Floats
    frame: Members  # at the mean values
    members: Sequence[Member]
    loads: Loads
    growth: Sequence[Growth]
    power: float
    section: Floats
    deepest_row: float  # of the user's own
    history: History
    flows: tuple[int, ...]  # by check
    cumulative: tuple[bool, ...]
    gauges: Mapping[int, int | Formula]  # by check: the member whose dent it gives, or what else it gives


def read_dam(spec: CheckDamSpec, scope: Scope, checks: Sequence[Check]) -> Dam:
    """The dam with one history, long enough for every check: the flows that dent it, and one more that loads it."""
    counts = tuple(_flows_before(spec.damage, check) for check in checks)
    cumulative, flows = tuple(check.limit.cumulative for check in checks), max(counts, default=0)
    if flows > MAX_FLOWS:
        raise StudyError("model.damage.flows", f"at most {MAX_FLOWS:,} flows can be simulated, not {flows:,}")
    if len(spec.members) > MOST_MEMBERS:
        raise StudyError(
            "model.members", f"a dam may have {MOST_MEMBERS:,} members, and this has {len(spec.members):,}"
        )
    scope = _with_lasting(scope, spec.damage)
    reader = Reader(scope, spec.skeleton(scope, spec.sections, bending=True))
    for name, parts in spec.rows.items():
        reader.add_row(name, parts)
    members = read_members(spec, reader)
    boulders = Boulders(spec.damage, reader)
    # Evidence may lie before or after the checked flow, so then the same variables must last for any count of flows.
    struck = bool(flows) or (scope.assessed and None not in (spec.damage.boulder_diameter, spec.damage.velocity))
    growth = [_growth(*each, boulders, struck) for each in zip(members, reader.skeleton.members, strict=True)]
    gauges = {at: _gauged(check, boulders) for at, check in enumerate(checks) if isinstance(check.limit, Gauge)}
    loads = read_loads(spec, reader, members, boulders)
    if not (spec.loads or spec.debris_flow or spec.sediment or loads.on_spans):
        raise StudyError("model.loads", "the dam carries no load; give loads, debris_flow or sediment")
    if flows and not (spec.damage.members or spec.damage.rows):
        raise StudyError("model.damage", "no member is exposed to the flows; list those struck under members or rows")
    acting = [*loads.formulas, *(each for each in gauges.values() if isinstance(each, Formula))]
    history = _history(boulders, members, growth, acting, flows, any(cumulative) or scope.assessed)
    space = history.space
    mean = dict(zip(space.names, space.mean, strict=True))
    reader.check(mean)
    positions = reader.skeleton.positions(space.names, space.mean)
    frame = _frame(reader.skeleton, positions, loads)
    _check_pipes(reader.skeleton, members, mean)
    if spec.damage.check_units:
        check_units(spec, boulders, loads, {at for at, each in enumerate(growth) if each.gain.constant != 0}, mean)
    power, (table, deepest) = boulders.summed, _section(spec.damage, scope)
    built = reader.skeleton, positions, frame, members, loads, growth, power, table, deepest, history
    return Dam(*built, counts, cumulative, gauges)


def _flows_before(damage: Damage, check: Check) -> int:
    """With ``time``, each step is one more flow, after those of ``damage.flows``. A dent is read after its step."""
    scope, key = check.scope, "model.damage.flows"
    if not scope.time:
        return scope.whole(damage.flows, key)
    step = int(scope.parameters[scope.time])
    first, given = (scope.with_parameters({scope.time: max(at, 1.0)}).whole(damage.flows, key) for at in (1, step))
    if given not in (first, first + step - 1):
        raise StudyError(key, f"each step of '{scope.time}' is one flow; give here only those before the first step")
    return first + max(step - (check.limit.type != "dent"), 0)


def _gauged(check: Check, boulders: Boulders) -> int | Formula:
    assert isinstance(check.limit, Gauge)
    if (member := check.limit.member) is not None:
        require(member, boulders.reader.skeleton.members, "member", check.key)
        return boulders.reader.skeleton.members.index(member)
    return boulders.velocity() if check.limit.type == "velocity" else boulders.reader.read(check.limit.type, check.key)


def _with_lasting(scope: Scope, damage: Damage) -> Scope:
    for name in damage.lasting:
        if name in scope:
            raise StudyError(f"model.damage.lasting.{name}", "the study has this name too; rename the study's")
    return replace(scope, variables={**scope.variables, **damage.lasting}) if damage.lasting else scope


def _frame(skeleton: Skeleton, positions: Floats, loads: Loads) -> Members:
    frame = Members.between(positions, skeleton.ends, skeleton.moving([load.freedom // 3 for load in loads.at_nodes]))
    refuse_stray_nodes(skeleton, positions)
    freedoms = [(skeleton.nodes[node], skeleton.axes[axis]) for node, axis in np.argwhere(frame.moving)]
    refuse_mechanism(frame.without_units().equilibrium, freedoms)
    return frame


def _growth(member: Member, name: str, boulders: Boulders, struck: bool) -> Growth:
    power = boulders.summed
    start = number(0) if member.repaired else formula("min(max(dent, 0), 1)**power", dent=member.dent, power=power)
    if not struck or member.exposure.constant == 0:
        return Growth(start, number(0), number(0))
    gain = formula("min(max(share, 0), 1) * soft", share=member.exposure, soft=boulders.softness(member))
    if power != denting.EXPONENT:
        gain = formula("gain**(1 / n)", gain=gain, n=denting.EXPONENT)
    return Growth(start, gain, boulders.blows("" if boulders.damage.same_boulders else name))


def _history(
    boulders: Boulders,
    members: Sequence[Member],
    growth: Sequence[Growth],
    acting: Sequence[Formula],
    flows: int,
    several: bool,
) -> History:
    """The steel stays, and loads and boulders are drawn anew. Unless ``several`` flows load it, loads need no copies.

    A study that gives any variable ``per: step`` has said by that which of them are drawn anew.
    """
    scope, persistent = boulders.reader.scope, boulders.damage.persistent
    for name in persistent:
        require(name, scope.variables, "variable", "model.damage.persistent")
    marked = {name for name, variable in scope.variables.items() if variable.per == "step"}
    study, persistent = scope.space(), (*persistent, *boulders.damage.lasting)
    persistent += tuple(scope.variables.keys() - marked if marked else ())
    kept = names_in(part for member in members for part in member.formulas) | names_in(each.gain for each in growth)
    kept |= boulders.dynamic_factor.names | {name for name in study.names if stem_of(name) in persistent}
    # What a variable is given stays with it, or else is drawn anew with it.
    laws = {**study.marginals, **boulders.own}
    kept = with_parents(kept, laws)
    for name in sorted(marked & kept):
        cause = "this describes the pipes or the site, which last; only loads, boulders and velocity are drawn anew"
        raise StudyError(f"variables.{name}.per", cause)
    loading = with_parents({*names_in(acting), *marked}, laws) - kept
    striking = with_parents(names_in(each.blows for each in growth), laws) - kept
    if scope.assessed:  # correlated variables come from the same normals in every build only if all are there
        loading |= striking - boulders.own.keys()
    if flows and (several or striking - boulders.own.keys()):
        refuse_mixed_correlation(study, loading | striking, kept)
    elif not scope.assessed:
        loading &= boulders.own.keys()
    return repeat(study, boulders.own, dict.fromkeys(striking, flows) | dict.fromkeys(loading, flows + 1))


def _check_pipes(skeleton: Skeleton, members: Sequence[Member], mean: Mapping[str, float]) -> None:
    for member, section in zip(members, skeleton.sections, strict=True):
        diameter, thickness = float(member.diameter.evaluate(mean)), float(member.thickness.evaluate(mean))
        denting.check_wall(diameter, thickness, f"model.sections.{section}")
        denting.check_dent(float(member.dent.evaluate(mean)), member.dent_key)


def _section(damage: Damage, scope: Scope) -> tuple[Floats, float]:
    """The user's table, completed to an intact pipe at a dent of 0 and nothing left at 1; and its deepest dent."""
    rows: list[list[float]] = []
    for at, row in enumerate(damage.dented_section):
        key = f"model.damage.dented_section.{at}"
        dent, *left = (scope.number(value, f"{key}.{name}") for name, value in row)
        denting.check_dent(dent, f"{key}.dent")
        if not all(0 <= share <= 1 for share in left):
            raise StudyError(key, "area and modulus are the shares of the intact pipe's that are left, from 0 to 1")
        if rows and (dent <= rows[-1][0] or left[0] > rows[-1][1] or left[1] > rows[-1][2]):
            raise StudyError(key, "down the table the dent must rise, and the area and modulus that are left must not")
        rows.append([dent, *left])
    deepest = rows[-1][0] if rows else 1.0
    if rows:
        rows = [[0.0, 1.0, 1.0]] * (rows[0][0] > 0) + rows + [[1.0, 0.0, 0.0]] * (rows[-1][0] < 1)
    return np.array(rows).reshape(-1, 3).T.copy(), deepest
