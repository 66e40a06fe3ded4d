"""From a frame's keys to its layout, with the checks that it makes sense at the mean."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.errors import StudyError
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula, apply, number
from betafield.mechanics.members import Members
from betafield.models.doubts import refuse_stray_nodes
from betafield.models.frame.layout import SAME_PLACE, Hinge, Layout, LineLoad, Load, NodeLoad, PointLoad
from betafield.models.frame.places import TURNING, span_places, strength
from betafield.models.frame.spanning import on_member
from betafield.models.frame.spec import FrameLoad, FrameSpec
from betafield.models.frame.statics import Frame
from betafield.models.limits import check_displacements, read_criterion
from betafield.models.scope import Scope
from betafield.models.sections import Sections
from betafield.models.skeleton import Skeleton, refuse_mechanism
from betafield.models.spec import Check
from betafield.schema import as_keyword

_MOST_DIVISIONS = 1000
#: Possible hinges: ten times those of 60 storeys by 10 bays with a distributed load on every beam.
MOST_SECTIONS = 150_000
#: Directions at a smaller angle, in radians, are in line, to the rounding of a drawing.
_IN_LINE = 1e-3
_WHOLE = (number(0), number(1))
_SWITCH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


def read(spec: FrameSpec, scope: Scope, checks: Sequence[Check]) -> Frame:
    """The checked frame in one cell of the study."""
    layout = _layout(spec, scope, checks)
    _check_needs(layout)
    skeleton, space = layout.skeleton, scope.space()
    points = skeleton.positions(space.names, space.mean)
    layout = replace(layout, toward=_toward(spec, scope, skeleton, layout.members(points)))
    frame = Frame(layout, space)
    _check_places(frame)
    _check_numbers(frame)
    members = frame.statics.members
    _check_torques(frame, members)
    refuse_stray_nodes(skeleton, points)
    freedoms = [(skeleton.nodes[node], skeleton.axes[axis]) for node, axis in np.argwhere(layout.moving)]
    if layout.second_order or not layout.hinges:
        refuse_mechanism(members.without_units().equilibrium, freedoms)
    else:
        refuse_mechanism(frame.statics.mechanisms.equilibrium, freedoms)
    check_displacements(layout.criteria, skeleton, space)
    return frame


def _layout(spec: FrameSpec, scope: Scope, checks: Sequence[Check]) -> Layout:
    skeleton = spec.skeleton(scope, spec.sections, bending=True)
    divisions = scope.whole(spec.divisions, "model.divisions", least=2)
    if divisions > _MOST_DIVISIONS:
        raise StudyError("model.divisions", f"expected at most {_MOST_DIVISIONS}, got {divisions}")
    sections, second_order = Sections(spec.sections, skeleton, scope), _switch(spec.second_order, scope)
    loads = [part for key, load in spec.acting_loads(scope) for part in _load(load, key, skeleton, scope)]
    weights = list(_weights(sections))
    if not spec.loads and not weights:
        raise StudyError("model.loads", "there is no load")
    spanning = [load for load in loads if not isinstance(load, NodeLoad)]
    spanning += [weight for weight in weights if not _is_plumb(skeleton, weight.member)]
    loads = [*loads, *weights] or [NodeLoad("model.loads", number(0), int(skeleton.ends[0, 0]), "x")]
    carried = _carried(spec, sections, scope, loads)
    places = _places(sections, scope, spanning, carried, divisions, second_order)
    known = ("E", "area", "Iz") + (("Iy", "G", "J") if skeleton.dimensions == 3 else ())
    stiffness = tuple({name: section.need(name) for name in known if section.has(name)} for section in sections)
    criteria = tuple(read_criterion(check, skeleton) for check in checks)
    return Layout(skeleton, sections, places, tuple(loads), divisions, stiffness, carried, criteria, second_order)


def _switch(given: bool | str, scope: Scope) -> bool:
    """``second_order``, which a parameter may set with a word, or with 0 and 1."""
    if isinstance(given, bool):
        return given
    if (value := scope.parameters.get(given)) in (0, 1):
        return bool(value)
    return _SWITCH[scope.word(given, "model.second_order", _SWITCH)]


def _places(
    sections: Sections,
    scope: Scope,
    loads: Sequence[PointLoad | LineLoad],
    carried: Bools,
    divisions: int,
    second_order: bool,
) -> tuple[Hinge, ...]:
    """The sections that are checked. In second order any member may bow, so each that can yield is divided."""
    skeleton, trial = sections.skeleton, scope.trial()
    points, stretches = defaultdict(list), defaultdict[int, dict[tuple[Formula, Formula], str]](dict)
    for load in loads:
        if isinstance(load, PointLoad):
            points[load.member].append(load)
        else:
            stretches[load.member][load.between] = load.key
    for member, section in enumerate(sections if second_order else ()):
        middle = strength(section.on(trial), number(0.5), "", carried[member], None)
        if any(middle[name].constant != 0 for name in middle.keys() & TURNING[:4]):
            stretches[member].setdefault(_WHOLE, "")
    if (count := 2 * len(skeleton.members) + (divisions - 1) * sum(map(len, stretches.values()))) > MOST_SECTIONS:
        cause = f"the frame has about {count:,} possible hinges, and the limit is {MOST_SECTIONS:,}"
        raise StudyError("model.divisions", cause + "; use fewer divisions, or model a part of the frame")
    places = []
    for member, (name, section) in enumerate(zip(skeleton.members, sections, strict=True)):
        nodes = [skeleton.nodes[node] for node in skeleton.ends[member]]
        rigid = {end: nodes[end] for end in (0, 1) if carried[member, 1 + end : 5 : 2].any()}
        within = span_places(points[member], stretches[member], rigid, divisions)
        for label, at, family in [(nodes[0], number(0), nodes[0]), *within, (nodes[1], number(1), nodes[1])]:
            copy = family if family in nodes else family.rstrip("+-")
            end = int(at.value) if at.constant in (0, 1) else None
            found = strength(section, at, f"{name}@{copy}", carried[member], end)
            after = end is None and label.endswith("+")
            places.append(Hinge(f"{name}@{label}", member, at, found, f"{name}@{family}", end, after))
    return tuple(places)


def _load(spec: FrameLoad, key: str, skeleton: Skeleton, scope: Scope) -> Iterator[Load]:
    """One part for each component of a load."""
    axes = {name: "r" * (name[0] == "m") + name[1] for name in spec.given(*spec.at_a_point, *spec.distributed)}
    for name in [name for name, axis in axes.items() if axis not in (*skeleton.axes, "n")]:
        if getattr(spec, name) != 0:
            raise StudyError(f"{key}.{name}", "a plane frame has no such load; give each node 3 coordinates")
        del axes[name]
    if spec.node is not None:
        node = skeleton.node(spec.node, f"{key}.node")
        for name, axis in axes.items():
            yield NodeLoad(f"{key}.{name}", scope.quantity(getattr(spec, name), f"{key}.{name}"), node, axis)
        return
    member = skeleton.member(str(spec.member), f"{key}.member")

    def quantity(value: float | str, name: str) -> Formula:
        return scope.quantity(value, f"{key}.{name}", member=skeleton.members[member])

    if spec.at is not None:
        at = quantity(spec.at, "at")
        end = next((end for end in (0, 1) if at.constant is not None and abs(at.value - end) <= SAME_PLACE), None)
        for name, axis in axes.items():
            value = quantity(getattr(spec, name), name)
            if end is None:
                yield PointLoad(f"{key}.{name}", value, member, axis, at)
            elif axis.startswith("r"):
                raise StudyError(f"{key}.{name}", "a moment at a member's end acts on the node: give it with node")
            else:
                yield NodeLoad(f"{key}.{name}", value, int(skeleton.ends[member, end]), axis)
        return
    first, last = (quantity(end, "between") for end in spec.between or (0.0, 1.0))
    for name, axis in axes.items():
        given = getattr(spec, name)
        parts = zip(given, [(1.0, 0.0), (0.0, 1.0)], strict=True) if isinstance(given, tuple) else [(given, (1.0, 1.0))]
        for size, shape in parts:
            yield LineLoad(f"{key}.{name}", quantity(size, name), member, axis, (first, last), shape, spec.projected)


def _weights(sections: Sections) -> Iterator[LineLoad]:
    upward = sections.skeleton.axes[sections.skeleton.dimensions - 1]
    for member, section in enumerate(sections):
        if (weight := section.get("weight")) is not None and weight.constant != 0:
            yield LineLoad(section.key("unit_weight"), apply("neg", weight), member, upward, _WHOLE, (1.0, 1.0), False)


def _is_plumb(skeleton: Skeleton, member: int) -> bool:
    """Whether a member stands upright in every sample, so that its weight does not bend it."""
    size = skeleton.dimensions
    foot, head = (skeleton.coordinates[node * size : (node + 1) * size - 1] for node in skeleton.ends[member])
    return foot == head


def _carried(spec: FrameSpec, sections: Sections, scope: Scope, loads: Sequence[Load]) -> Bools:
    """(members, forces): those that no pin releases. In space a pin is a ball joint, which frees the torque too."""
    skeleton, plane = sections.skeleton, sections.skeleton.dimensions == 2
    carried = np.ones((len(skeleton.members), 3 if plane else 6), bool)
    for name, pins in spec.pinned.items():
        member = skeleton.member(name, f"model.pinned.{name}")
        nodes = [skeleton.nodes[node] for node in skeleton.ends[member]]
        for pin in pins:
            if pin not in nodes and as_keyword(pin) not in ("start", "end"):
                cause = f"'{pin}' is not an end of this member; choose from {nodes[0]}, {nodes[1]}, start, end"
                raise StudyError(f"model.pinned.{name}", cause)
            end = nodes.index(pin) if pin in nodes else int(as_keyword(pin) == "end")
            carried[member, 1 + end : 5 : 2] = carried[member, 5:] = False
    trial = scope.trial()  # a pin must not leave a copy of a variable behind
    for member, force in np.argwhere(carried[:, 1:]).tolist():
        capacity = sections[member].on(trial).get(TURNING[force], force % 2, "")
        carried[member, 1 + force] = capacity is None or capacity.constant != 0
    if plane:
        # A lone member end at a node that turns freely carries no moment, as at a pinned support or a cantilever's tip.
        lone = (np.bincount(skeleton.ends[carried[:, 1:]], minlength=len(skeleton.nodes)) == 1) & ~skeleton.held[:, 2]
        lone[[load.node for load in loads if isinstance(load, NodeLoad) and load.axis == "rz"]] = False
        lone[[spring.node for spring in skeleton.springs if spring.axis == 2]] = False
        carried[:, 1:] &= ~lone[skeleton.ends]
    return carried


def _toward(spec: FrameSpec, scope: Scope, skeleton: Skeleton, members: Members) -> Floats | None:
    """In space, each member's own y at the mean, so that random coordinates cannot turn its section round."""
    if skeleton.dimensions == 2:
        if spec.orientation:
            raise StudyError(
                "model.orientation", "a plane frame bends in its plane only; give each section that I and Mp"
            )
        return None
    toward = members.across.copy()
    for name, given in spec.orientation.items():
        key = f"model.orientation.{name}"
        member = skeleton.member(name, key)
        if isinstance(given, tuple):
            if len(given) != 3:
                raise StudyError(key, f"expected an angle or a vector of 3 numbers, got {len(given)}")
            toward[member] = [scope.number(part, key) for part in given]
        elif isinstance(given, str) and given not in scope and given.lower() in skeleton.axes[:3]:
            toward[member] = np.eye(3)[skeleton.axes.index(given.lower())]
        else:
            angle = np.radians(scope.number(given, key))
            toward[member] = np.round([np.cos(angle), np.sin(angle)], 15) @ members.own_axes[member, 1:3, :3]
        if np.linalg.norm(np.cross(members.along[member], toward[member])) <= _IN_LINE * np.linalg.norm(toward[member]):
            raise StudyError(key, "this must point across the member, toward the depth of its section")
    return replace(members, toward=toward).across


def _check_needs(layout: Layout) -> None:
    """Refuse a limit that the sections' keys cannot serve."""
    for criterion in layout.criteria:
        if criterion.kind == "displacement" or (criterion.kind == "collapse" and layout.second_order):
            continue
        if not layout.hinges and not any(kind.has("Mp") for kind in layout.sections.kinds.values()):
            raise StudyError(
                criterion.key, "every member is elastic, so this limit cannot be reached; give a section 'Mp'"
            )
    needing = ["second_order"] * layout.second_order + [c.key for c in layout.criteria if c.kind != "collapse"]
    for member, section in enumerate(layout.sections):
        if not section.kind.given:
            raise StudyError(
                section.key("Mp") + ".Mp", "this is required, or E, area and I for a member that stays elastic"
            )
        for name in layout.needs(member) if needing else ():
            if not section.has(name):
                both = name in ("Iy", "Iz") and not (section.has("Iy") or section.has("Iz"))
                section.need("I" if both else name, f"{needing[0]} needs every member's stiffness")


def _check_places(frame: Frame) -> None:
    """Refuse a load that is not on its member at the mean values."""
    mean = dict(zip(frame.space.names, frame.space.mean, strict=True))
    for load in frame.layout.loads:
        key = load.key.rpartition(".")[0]
        if isinstance(load, PointLoad) and not 0 <= (at := load.at.evaluate(mean)) <= 1:
            raise StudyError(f"{key}.at", f"expected a fraction of the member's length, from 0 to 1, got {at:g}")
        if isinstance(load, LineLoad) and load.between != _WHOLE:
            first, last = (end.evaluate(mean) for end in load.between)
            if not on_member(np.array([first, last])):
                cause = f"expected two rising fractions of the member's length, from 0 to 1, got {first:g} and {last:g}"
                raise StudyError(f"{key}.between", cause)


def _check_numbers(frame: Frame) -> None:
    """Refuse loads, capacities, sizes and springs that make no sense at the mean values."""
    layout, skeleton, space = frame.layout, frame.layout.skeleton, frame.space
    named = [(place, name) for place in layout.hinges for name in place.strength if name[:2] not in ("Me", "Te")]
    capacities = Quantities([place.strength[name] for place, name in named], space.names)(space.mean)
    for at in np.flatnonzero(~(np.isfinite(capacities) & (capacities > 0))):
        place, name = named[at]
        if name not in layout.sections[place.member].kind.stated:
            layout.sections.check(space)
        what = "plastic moment" if name.startswith("M") else "capacity"
        cause = f"the {what} must be positive at the mean values, and is {capacities[at]:g} at {place.name}"
        raise StudyError(layout.sections[place.member].key(name), cause)
    layout.sections.check(space)
    for at in np.flatnonzero(~np.isfinite(frame.mean_loads)):
        raise StudyError(layout.loads[at].key, "the load is undefined at the mean values")
    skeleton.check_springs(space.names, space.mean)


def _check_torques(frame: Frame, members: Members) -> None:
    """Refuse a moment that would twist a member whose torque is released."""
    twisting: dict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros(3))
    for load, size in zip(frame.layout.loads, frame.mean_loads, strict=True):
        if isinstance(load, PointLoad) and load.axis[0] == "r" and not frame.layout.carried[load.member, 5:].all():
            twisting[load.member, load.key.rpartition(".")[0]]["xyz".index(load.axis[1])] += size or 1.0
    for (member, key), moment in twisting.items():
        if abs(moment @ members.along[member]) > _IN_LINE * np.linalg.norm(moment):
            raise StudyError(key, "this moment twists a pinned member; split the member there, and put it on that node")
