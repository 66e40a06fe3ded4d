"""From a frame's keys to its layout, with the checks that it makes sense at the mean."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from betafield.errors import StudyError
from betafield.formulas.tree import Formula, apply, number
from betafield.models.doubts import refuse_stray_nodes
from betafield.models.frame.spec import FrameSpec
from betafield.models.frame.statics import Frame
from betafield.models.frame.structure import SAME_PLACE, Hinge, Layout, LineLoad, Load, NodeLoad, PointLoad
from betafield.models.plane_loads import LoadSpec
from betafield.models.scope import Scope
from betafield.models.skeleton import Skeleton, refuse_mechanism
from betafield.models.spec import Check
from betafield.schema import as_keyword

_AXES = {"fx": "x", "fy": "y", "mz": "rz", "qx": "x", "qy": "y", "qn": "n"}
_MOST_DIVISIONS = 1000
#: Possible hinges: ten times those of 60 storeys by 10 bays with a distributed load on every beam.
MOST_SECTIONS = 150_000


def read(spec: FrameSpec, scope: Scope, checks: Sequence[Check]) -> Frame:
    """The checked frame in one cell of the study."""
    layout = _layout(spec, scope)
    frame, skeleton = Frame(layout, scope.space(), len(checks)), layout.skeleton
    for fault in frame.statics.misplaced_loads():
        raise fault
    for at in np.flatnonzero(~np.isfinite(frame.mean_loads)):
        raise StudyError(layout.loads[at].key, "the load is undefined at the mean values")
    for at in np.flatnonzero(~(np.isfinite(frame.mean_capacities) & (frame.mean_capacities > 0))):
        hinge, capacity = layout.hinges[at], frame.mean_capacities[at]
        cause = f"the plastic moment must be positive at the mean values, and is {capacity:g} at {hinge.name}"
        raise StudyError(f"model.sections.{skeleton.sections[hinge.member]}.Mp", cause)
    refuse_stray_nodes(skeleton, frame.points)
    freedoms = [(skeleton.nodes[node], skeleton.axes[axis]) for node, axis in np.argwhere(layout.moving)]
    refuse_mechanism(frame.statics.mechanisms.equilibrium, freedoms)
    return frame


def _layout(spec: FrameSpec, scope: Scope) -> Layout:
    skeleton = spec.skeleton(scope, spec.sections, bending=True)
    divisions = scope.whole(spec.divisions, "model.divisions", least=2)
    if divisions > _MOST_DIVISIONS:
        raise StudyError("model.divisions", f"expected at most {_MOST_DIVISIONS}, got {divisions}")
    if not spec.loads:
        raise StudyError("model.loads", "there is no load")
    loads = [part for at, load in enumerate(spec.loads) for part in _load(load, f"model.loads.{at}", skeleton, scope)]
    carried = defaultdict(list)
    for load in loads:
        if not isinstance(load, NodeLoad):
            carried[load.member].append(load)
    spread = {(load.member, load.between) for load in loads if isinstance(load, LineLoad)}
    if (count := 2 * len(skeleton.members) + (divisions - 1) * len(spread)) > MOST_SECTIONS:
        cause = f"the frame has about {count:,} possible hinges, and the limit is {MOST_SECTIONS:,}"
        raise StudyError("model.divisions", cause + "; use fewer divisions, or model a part of the frame")
    rigid = _rigid_ends(spec, skeleton, scope, loads)
    hinges = []
    for member, name in enumerate(skeleton.members):
        ends = {end: skeleton.nodes[skeleton.ends[member, end]] for end in (0, 1) if (member, end) in rigid}
        places = _span_places(carried[member], ends, divisions)
        for end, node in ends.items():
            places.insert(end * len(places), (node, number(end), node))
        for label, at, family in places:
            copy = family if family in ends.values() else family.rstrip("+-")
            end_of = int(at.value) if at.constant in (0, 1) else None
            capacity = _capacity(spec, scope, name, at, f"{name}@{copy}")
            after = end_of is None and label.endswith("+")
            hinges.append(Hinge(f"{name}@{label}", member, at, capacity, f"{name}@{family}", end_of, after))
    return Layout(skeleton, tuple(hinges), tuple(loads), divisions)


def _load(spec: LoadSpec, key: str, skeleton: Skeleton, scope: Scope) -> Iterator[Load]:
    """One part for each component of a load."""
    if spec.node is not None:
        node = skeleton.node(spec.node, f"{key}.node")
        for name in spec.given("fx", "fy", "mz"):
            yield NodeLoad(f"{key}.{name}", scope.quantity(getattr(spec, name), f"{key}.{name}"), node, _AXES[name])
        return
    member = skeleton.member(str(spec.member), f"{key}.member")

    def quantity(value: float | str, name: str) -> Formula:
        return scope.quantity(value, f"{key}.{name}", member=skeleton.members[member])

    if spec.at is not None:
        at = quantity(spec.at, "at")
        end = next((end for end in (0, 1) if at.constant is not None and abs(at.value - end) <= SAME_PLACE), None)
        if end is not None and spec.mz is not None:
            raise StudyError(f"{key}.mz", "a moment at a member's end acts on the node: give it with node")
        for name in spec.given("fx", "fy", "mz"):
            value = quantity(getattr(spec, name), name)
            if end is None:
                yield PointLoad(f"{key}.{name}", value, member, _AXES[name], at)
            else:
                yield NodeLoad(f"{key}.{name}", value, int(skeleton.ends[member, end]), _AXES[name])
    first, last = (quantity(end, "between") for end in spec.between or (0.0, 1.0))
    for name in spec.given("qx", "qy", "qn"):
        given = getattr(spec, name)
        parts = zip(given, [(1.0, 0.0), (0.0, 1.0)], strict=True) if isinstance(given, tuple) else [(given, (1.0, 1.0))]
        for size, shape in parts:
            yield LineLoad(
                f"{key}.{name}", quantity(size, name), member, _AXES[name], (first, last), shape, spec.projected
            )


def _rigid_ends(spec: FrameSpec, skeleton: Skeleton, scope: Scope, loads: Sequence[Load]) -> set[tuple[int, int]]:
    """The (member, end) pairs that can carry a moment."""
    rigid = {(member, end) for member in range(len(skeleton.members)) for end in (0, 1)}
    for name, pins in spec.pinned.items():
        member = skeleton.member(name, f"model.pinned.{name}")
        nodes = [skeleton.nodes[node] for node in skeleton.ends[member]]
        for pin in pins:
            if pin not in nodes and as_keyword(pin) not in ("start", "end"):
                cause = f"'{pin}' is not an end of this member; choose from {nodes[0]}, {nodes[1]}, start, end"
                raise StudyError(f"model.pinned.{name}", cause)
            rigid.discard((member, nodes.index(pin) if pin in nodes else int(as_keyword(pin) == "end")))
    trial = scope.trial()  # a pin must not leave a copy of a variable behind
    for member, end in sorted(rigid):
        if _capacity(spec, trial, skeleton.members[member], number(end), "").constant == 0:
            rigid.discard((member, end))
    # A lone member end at a node that turns freely carries no moment, as at a pinned support or a cantilever's tip.
    meeting = Counter(skeleton.ends[place] for place in rigid)
    turned = {load.node for load in loads if isinstance(load, NodeLoad) and load.axis == "rz"}
    lone = {node for node, ends in meeting.items() if ends == 1 and not skeleton.held[node, 2] and node not in turned}
    return {place for place in rigid if skeleton.ends[place] not in lone}


def _span_places(
    loads: Sequence[PointLoad | LineLoad], ends: dict[int, str], divisions: int
) -> list[tuple[str, Formula, str]]:
    """Label, position and family of each section within a member that carries ``loads`` and has rigid ``ends``."""
    points: dict[str, Formula] = {}
    places: dict[str, tuple[Formula, str]] = {}
    for load in sorted((load for load in loads if isinstance(load, PointLoad)), key=lambda load: load.axis != "rz"):
        label = _find(load.at, points) or _label(load.at, load.key)
        if label not in points:
            points[label] = load.at
            places.update({label + side: (load.at, label + side) for side in ("-+" if load.axis == "rz" else [""])})
    anchors = [(at, label) for label, (at, _) in places.items()] or [(number(0.5), "span")]
    anchors += [(number(end), node) for end, node in ends.items()]
    taken = {"0": number(0), "1": number(1), **points}
    for stretch, key in {load.between: load.key for load in loads if isinstance(load, LineLoad)}.items():
        for step in range(divisions + 1):
            at = _blend(*stretch, number(step / divisions))
            if _find(at, taken) is None:
                label = _label(at, key, f".{step}")
                taken[label], places[label] = at, (at, _family(at, anchors))
    ordered = sorted(places.items(), key=lambda place: (place[1][0].constant is None, place[1][0].value))
    return [(label, at, family) for label, (at, family) in ordered]


def _find(at: Formula, known: dict[str, Formula]) -> str | None:
    """The label of a known place that is the same as ``at``."""
    for label, other in known.items():
        if other == at or (not (other.names or at.names) and abs(other.value - at.value) <= SAME_PLACE):
            return label
    return None


def _label(at: Formula, key: str, suffix: str = "") -> str:
    return f"load{key.split('.')[2]}{suffix}" if at.names else f"{at.value:.6f}".rstrip("0")


def _family(at: Formula, anchors: Sequence[tuple[Formula, str]]) -> str:
    """A trial position belongs to the nearest of a member's own hinges; on a tie, to the one in the span."""
    fixed = [(place.value, label) for place, label in anchors if not place.names]
    if at.names or not fixed:
        return anchors[0][1]
    # Of the two sections beside an applied moment, the one that faces the position is the nearer.
    nudge = {"-": -SAME_PLACE, "+": SAME_PLACE}
    return min(fixed, key=lambda anchor: round(abs(anchor[0] + nudge.get(anchor[1][-1], 0.0) - at.value), 9))[1]


def _blend(start: Formula, end: Formula, share: Formula) -> Formula:
    """(1 - share) start + share end."""
    if share.constant in (0, 1) or start == end:
        return end if share.constant == 1 else start
    return apply("+", apply("*", apply("+", number(1), apply("neg", share)), start), apply("*", share, end))


def _capacity(spec: FrameSpec, scope: Scope, member: str, at: Formula, hinge: str) -> Formula:
    section = spec.members[member][2]
    given = spec.sections[section].Mp
    ends = given if isinstance(given, tuple) else (given, given)
    if at.constant in (0, 1):
        ends = (ends[int(at.value)],) * 2
    start, end = (scope.quantity(value, f"model.sections.{section}.Mp", member=member, hinge=hinge) for value in ends)
    return _blend(start, end, at)
