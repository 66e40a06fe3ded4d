"""The loads of one flow, from forces or from physical inputs, as formulas of the variables."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from betafield.errors import StudyError
from betafield.formulas.tree import Formula, apply, number
from betafield.models.check_dam.denting import EXPONENT
from betafield.models.check_dam.flows import Boulders
from betafield.models.check_dam.members import Member
from betafield.models.check_dam.numbers import Reader, formula
from betafield.models.check_dam.spec import CheckDamSpec, DebrisFlow, Pressure, Sediment
from betafield.models.plane_loads import LoadSpec

ZERO, ONE = number(0), number(1)
_IN_MEMBER_AXES = {"x": ("f * (dx / L)", "f * (-dy / L)"), "y": ("f * (dy / L)", "f * (dx / L)"), "n": ("0", "f")}


@dataclass(frozen=True)
class NodeLoad:
    """A force or moment on the freedom ``3 * node + axis``."""

    freedom: int
    size: Formula


@dataclass(frozen=True)
class SpanLoad:
    """A load on a member that varies linearly between two fractions of its length; a point load if they are equal.

    ``shape`` is (from, to, along at from, along at to, across at from, across at to). Each of the last four, times
    ``size``, is the whole force if that end's intensity held throughout. Across is to the left of the member.
    """

    member: int
    size: Formula
    shape: tuple[Formula, ...]
    source: str


@dataclass
class Loads:
    """All loads of a flow."""

    members: Sequence[Member]
    at_nodes: list[NodeLoad] = field(default_factory=list)
    on_spans: list[SpanLoad] = field(default_factory=list)
    faces: list[tuple[str, Formula, Formula, list[int]]] = field(default_factory=list)  # key, base, top, members

    @property
    def formulas(self) -> list[Formula]:
        """All that describes them."""
        return [load.size for load in self.at_nodes] + [f for load in self.on_spans for f in (load.size, *load.shape)]

    def add(self, member: int, axis: str, size: Formula, source: str, *ramp: Formula) -> None:
        """A load along x, y or the normal n. ``ramp`` is (from, to, force at from, force at to) for a size of one."""
        start, end, *forces = ramp
        if size.constant == 0 or all(force.constant == 0 for force in forces):
            return
        local = [self.members[member].derive(text, f=force) for text in _IN_MEMBER_AXES[axis] for force in forces]
        self.on_spans.append(SpanLoad(member, size, (start, end, *local), source))


def read_loads(spec: CheckDamSpec, reader: Reader, members: Sequence[Member], boulders: Boulders) -> Loads:
    """Self weight, the listed loads, the sediment and the debris flow."""
    loads = Loads(members)
    for at, member in enumerate(members):
        if member.unit_weight.constant != 0:
            weight = member.derive("-A * L")
            loads.add(at, "y", member.unit_weight, "self weight", ZERO, ONE, weight, weight)
    for at, load in enumerate(spec.loads):
        _add_listed(loads, load, f"model.loads.{at}", reader)
    sign = 1.0 if reader.scope.word(spec.downstream, "model.downstream", ("right", "left")) == "right" else -1.0
    bed = None
    if spec.sediment:
        face = _Face(loads, spec.sediment, "sediment", reader, sign, bed)
        _add_sediment(face, spec.sediment)
        bed = face.top
    if spec.debris_flow:
        _add_debris_flow(_Face(loads, spec.debris_flow, "debris_flow", reader, sign, bed), spec.debris_flow, boulders)
    return loads


def _add_listed(loads: Loads, load: LoadSpec, key: str, reader: Reader) -> None:
    if load.node is not None:
        node = reader.skeleton.node(load.node, f"{key}.node")
        for name in load.given("fx", "fy", "mz"):
            size = reader.read(getattr(load, name), f"{key}.{name}")
            loads.at_nodes.append(NodeLoad(3 * node + ("fx", "fy", "mz").index(name), size))
        return
    if load.mz is not None:
        raise StudyError(f"{key}.mz", "a check dam takes moments at nodes only; put a node here")
    for member in reader.members([load.member or ""], f"{key}.member"):
        for name in load.given("fx", "fy"):
            at = _fraction(load.at or 0.0, f"{key}.at", reader, member)
            size = reader.read(getattr(load, name), f"{key}.{name}", member=member)
            loads.add(member, name[1], size, "load", at, at, ONE, ONE)
        for name in load.given("qx", "qy", "qn"):
            _add_distributed(loads, load, name, key, reader, member)


def _fraction(value: float | str, key: str, reader: Reader, member: int) -> Formula:
    return formula("min(max(at, 0), 1)", at=reader.read(value, key, "share", member))


def _add_distributed(loads: Loads, load: LoadSpec, name: str, key: str, reader: Reader, member: int) -> None:
    start, end = (_fraction(value, f"{key}.between", reader, member) for value in load.between or (0.0, 1.0))
    reader.note(formula("end - start", start=start, end=end), f"{key}.between", "rising")
    end = apply("max", start, end)
    length = {"qx": "abs(dy)", "qy": "abs(dx)", "qn": "L"}[name] if load.projected else "L"
    stretch = loads.members[member].derive(f"{length} * (end - start)", start=start, end=end)
    value = getattr(load, name)
    parts = zip(value, [(stretch, ZERO), (ZERO, stretch)], strict=True) if isinstance(value, tuple) else None
    for intensity, forces in parts or [(value, (stretch, stretch))]:
        loads.add(member, name[1], reader.read(intensity, f"{key}.{name}", member=member), "load", start, end, *forces)


class _Face:
    """The members that a layer of sediment or debris presses on."""

    def __init__(
        self, loads: Loads, layer: Pressure, name: str, reader: Reader, sign: float, bed: Formula | None
    ) -> None:
        self.loads, self.layer, self.name, self.reader, self.sign = loads, layer, name, reader, sign
        listed = reader.members(layer.members, f"model.{name}.members")
        self.levels = {at: (loads.members[at].start[1], loads.members[at].end[1]) for at in listed}
        self.levels = {at: (a, b) for at, (a, b) in self.levels.items() if a != b}
        if not self.levels:
            raise StudyError(f"model.{name}.members", "all of these are level, so a horizontal pressure misses them")
        heights = list(dict.fromkeys(level for pair in self.levels.values() for level in pair))
        self.foot, self.crest = apply("min", *heights), apply("max", *heights)
        self.base = (bed or self.foot) if layer.base is None else self.read("base", "finite")
        self.depth = formula("max(depth, 0)", depth=self.read("depth"))
        self.top = apply("+", self.base, self.depth)
        loads.faces.append((name, self.base, self.top, [*listed]))
        if formula("base >= crest", base=self.base, crest=self.crest).constant:
            cause = f"this layer starts at level {self.base.value:g}, and its members end at {self.crest.value:g}"
            raise StudyError(f"model.{name}", cause + ", so it would load nothing; check its base and members")
        if formula("min(top <= foot, depth > 0)", top=self.top, foot=self.foot, depth=self.depth).constant:
            cause = f"this layer ends at level {self.top.value:g}, and its members start at {self.foot.value:g}"
            raise StudyError(f"model.{name}", cause + ", so it would load nothing; check its base and members")

    def read(self, name: str, within: str = "not negative", member: int | None = None) -> Formula:
        """One of the layer's numbers."""
        return self.reader.read(getattr(self.layer, name), f"model.{self.name}.{name}", within, member)

    def press(self, member: int, pressure: Formula, profile: str) -> None:
        """Add ``pressure`` times ``profile``, an equation in the level y, over the part of a member in the layer."""
        y0, y1 = self.levels[member]
        cuts = [formula("min(max((y - y0) / (y1 - y0), 0), 1)", y=y, y0=y0, y1=y1) for y in (self.base, self.top)]
        rising = formula("y1 > y0", y0=y0, y1=y1)
        start, end = apply("where", rising, *cuts), apply("where", rising, *cuts[::-1])
        height = formula("sign * abs(y1 - y0) * (end - start)", sign=self.sign, y0=y0, y1=y1, start=start, end=end)
        levels = [formula("y0 + at * (y1 - y0)", y0=y0, y1=y1, at=at) for at in (start, end)]
        forces = [formula(f"height * ({profile})", height=height, y=y, top=self.top) for y in levels]
        if height.constant != 0 and pressure.constant != 0:
            size = apply("*", pressure, self.read("width", "positive", member))
            self.loads.add(member, "x", size, self.name.replace("_", " "), start, end, *forces)


def _add_sediment(face: _Face, sediment: Sediment) -> None:
    for member in face.levels:
        coefficient = face.read("coefficient", member=member)
        face.press(member, apply("*", coefficient, face.read("unit_weight", member=member)), "top - y")
        if sediment.surcharge != 0:
            face.press(member, apply("*", coefficient, face.read("surcharge", member=member)), "1")


def _add_debris_flow(face: _Face, flow: DebrisFlow, boulders: Boulders) -> None:
    """Katsuki et al.'s eq. 41, unit weight * depth * v^2 / g for each unit of width, spread evenly over the depth."""
    velocity = boulders.velocity() if flow.velocity is None else face.read("velocity")
    head = formula("v**2 / g", v=velocity, g=face.read("gravity", "positive"))
    for member in face.levels:
        face.press(member, apply("*", face.read("unit_weight", member=member), head), "1")
    factor = face.read("impact")
    if factor.constant == 0:
        return
    height = face.depth if flow.impact_height is None else face.read("impact_height")
    level = formula(
        "min(max(base + height, foot), crest)", base=face.base, height=height, foot=face.foot, crest=face.crest
    )
    largest = apply("max", *boulders.diameters(), ZERO)
    met = []
    for member, (y0, y1) in face.levels.items():
        # A blow at a joint counts once: on the member below it, or at the foot on the one above.
        text = "max(min(y0, y1) < y <= max(y0, y1), y == min(y0, y1) == foot)"
        met.append(formula(text, y=level, y0=y0, y1=y1, foot=face.foot))
        at = formula("min(max((y - y0) / (y1 - y0), 0), 1)", y=level, y0=y0, y1=y1)
        force = apply("*", factor, _impact(face.loads.members[member], boulders, largest, velocity))
        share = apply("*", number(face.sign), met[-1])
        face.loads.add(member, "x", force, "boulder", at, at, share, share)
    if all(meets.constant == 0 for meets in met):
        raise StudyError(
            "model.debris_flow.members", f"none of these is at level {level.value:g}, where boulders strike"
        )


def _impact(member: Member, boulders: Boulders, diameter: Formula, velocity: Formula) -> Formula:
    """The peak force that eq. 1 implies: force grows as dent^0.8, so F = 1.8 * energy / dent depth."""
    density, power, soft = boulders.density(), boulders.power, boulders.softness(member)
    text = "n * pi / 12 * density / (D0 * soft**(1 / n)) * D**(3 - power / n) * abs(v)**(2 - 2 / n)"
    return member.derive(text, n=EXPONENT, density=density, soft=soft, D=diameter, v=velocity, power=power)
