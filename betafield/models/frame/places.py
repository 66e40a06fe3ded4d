"""The sections of a member at which hinges may form, and the strength of each."""

import functools
from collections.abc import Mapping, Sequence

from betafield.arrays import Bools
from betafield.formulas.tree import Formula, apply, number
from betafield.models.frame.layout import SAME_PLACE, PointLoad, same_place
from betafield.models.sections import Kind, Section

#: The capacity of each force of a member after N.
TURNING = ("Mpz", "Mpz", "Mpy", "Mpy", "Tp")
_FIRST_YIELD = {"Mpz": "Mez", "Mpy": "Mey", "Tp": "Te"}


def strength(section: Section, at: Formula, hinge: str, carried: Bools, end: int | None) -> dict[str, Formula]:
    """The capacities ``at`` a fraction of a member with these ``carried`` forces, with the variables of ``hinge``."""
    found = {}
    for name in _capacities(section.kind, tuple(carried.tolist()), end):
        start = section.get(name, end or 0, hinge)
        stop = section.get(name, 1, hinge) if end is None else start
        assert start and stop
        found[name] = _blend(start, stop, at)
    return found


@functools.lru_cache(maxsize=64)
def _capacities(kind: Kind, carried: tuple[bool, ...], end: int | None) -> list[str]:
    """The names of those that count there. Most places of a frame ask for the same."""
    acting = [force for force in range(len(carried) - 1) if carried[1 + force] or (end is None and force < 4)]
    names = list(dict.fromkeys(TURNING[force] for force in acting if force == 4 or end in (None, force % 2)))
    return list(filter(kind.has, [*names, *map(_FIRST_YIELD.__getitem__, names), "tension", "compression"]))


def span_places(
    loads: Sequence[PointLoad], stretches: Mapping[tuple[Formula, Formula], str], ends: dict[int, str], divisions: int
) -> list[tuple[str, Formula, str]]:
    """Label, position and family of each section within a member that has these rigid ``ends``.

    It carries point ``loads``, and its ``stretches`` are divided. Each of those comes with the key of its load.
    """
    points: dict[str, Formula] = {}
    places: dict[str, tuple[Formula, str]] = {}
    for load in sorted(loads, key=lambda load: load.axis[0] != "r"):
        label = _find(load.at, points) or _label(load.at, load.key)
        if label not in points:
            points[label] = load.at
            places.update({label + side: (load.at, label + side) for side in ("-+" if load.axis[0] == "r" else [""])})
    anchors = [(at, label) for label, (at, _) in places.items()] or [(number(0.5), "span")]
    anchors += [(number(end), node) for end, node in ends.items()]
    taken = {"0": number(0), "1": number(1), **points}
    for stretch, key in stretches.items():
        for step in range(divisions + 1):
            at = _blend(*stretch, number(step / divisions))
            if _find(at, taken) is None:
                label = _label(at, key, f".{step}")
                taken[label], places[label] = at, (at, _family(at, anchors))
    ordered = sorted(places.items(), key=lambda place: (place[1][0].constant is None, place[1][0].value))
    return [(label, at, family) for label, (at, family) in ordered]


def _find(at: Formula, known: dict[str, Formula]) -> str | None:
    """The label of a known place that is the same as ``at``."""
    return next((label for label, other in known.items() if same_place(other, at)), None)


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
    if share.constant in (0, 1) or start is end or start == end:
        return end if share.constant == 1 else start
    if start.op == end.op == share.op == "number":
        return number((1 - share.value) * start.value + share.value * end.value)
    return apply("+", apply("*", apply("+", number(1), apply("neg", share)), start), apply("*", share, end))
