"""From the keys of the sections to each member's properties, as formulas."""

import functools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.formulas.named import parsed
from betafield.formulas.parser import parse
from betafield.formulas.tree import Formula, number
from betafield.mechanics.interaction import INTERACTIONS
from betafield.models.scope import Scope
from betafield.models.section_spec import SectionSpec
from betafield.models.shapes import SHAPES, SIZES, Shape
from betafield.models.skeleton import Skeleton
from betafield.models.tables import Table
from betafield.reliability.results import Field, Fields
from betafield.reliability.variables.space import RandomSpace
from betafield.schema import as_keyword

#: The imperfection factor of each buckling curve of EN 1993-1-1.
CURVES = {"a0": 0.13, "a": 0.21, "b": 0.34, "c": 0.49, "d": 0.76}

#: A property that is not given follows from the first of its formulas whose names are all known.
_DERIVED = {
    "I": ("Iz",),
    "Mp": ("Mpz",),
    "Me": ("Mez",),
    "Np": ("area * yield_stress",),
    "tension": ("Np",),
    "squash": ("Np", "tension"),
    "compression": ("buckling_resistance(squash, euler, imperfection)", "squash"),
    "Mpy": ("Zy * yield_stress", "Zy / Zz * Mpz"),
    "Mpz": ("Zz * yield_stress",),
    "Tp": ("Zt / sqrt(3) * yield_stress",),
    "Mey": ("Wy / Zy * Mpy", "Mpy"),
    "Mez": ("Wz / Zz * Mpz", "Mpz"),
    "Te": ("Wt / Zt * Tp", "Tp"),
    "weight": ("area * unit_weight",),
    "buckling_length": ("1",),
    "least_I": ("min(Iy, Iz)", "Iy", "Iz"),
    "euler": ("pi**2 * least_I / (buckling_length * length)**2 * E",),
    # Where these are not known, a beam gets the benefit of the doubt: the mildest steel, and flanges far apart.
    "most_E": ("E", "900 * yield_stress", "900 * Mpz / Zz"),
    "Iw": ("2 * Iy * Iz / area",),
}
_CAPACITIES = ("tension", "compression", "Np")
_MAY_VANISH = (*_CAPACITIES, "Mp", "Mpy", "Mpz", "Tp", "yield_stress", "unit_weight", "restraint_spacing")
#: No member is so many times as deep as it is long, unless it stands for a rigid link.
_SQUAT = 2.0
_MISSING = number(np.nan)
_WORDS = ("shape", "buckling_curve", "interaction")


#: Formulas by (name, end, hinge).
Read = dict[tuple[str, int, str | None], Formula]


def _varies(value: float | str | tuple[float | str, ...], scope: Scope, key: str) -> bool:
    """Whether a key's value names the member's length, or a variable that has copies."""
    if isinstance(value, tuple):
        return any(_varies(part, scope, key) for part in value)
    names = scope.formulas.reached(parsed(value, key).names)
    return any(scope.variables[name].per if name in scope.variables else name not in scope for name in names)


class Kind:
    """One named section in one cell: which properties it has, and the key or the formula that gives each."""

    def __init__(self, name: str, spec: SectionSpec, scope: Scope) -> None:
        self.name, self.key = name, f"model.sections.{name}"
        self.given = {key: value for key, value in spec if value is not None and key not in _WORDS}
        self.shape_name = self._word(spec, scope, "shape", SHAPES)
        self.shape: Shape | None = SHAPES.get(self.shape_name)
        self.curve = self._word(spec, scope, "buckling_curve", CURVES)
        #: The key that states each property.
        self.stated = {key: key for key in self.given}
        for both in self.given.keys() & {"I", "Mp"}:
            # Beside a shape, a catalogue's value for the strong axis must not stand for the weak one too.
            for axis in "yz" if self.shape is None or self.shape.round else "z":
                self.stated.setdefault(both + axis, both)
        #: The properties that are the same in all its members, as far as they have been read.
        self.common: Read = {}
        self._varying = {key: _varies(value, scope, f"{self.key}.{key}") for key, value in self.given.items()}
        # A size is held against the others, so they vary together.
        self._varying |= dict.fromkeys(SIZES, any(map(self._varying.get, SIZES))) | {"length": True}
        self.rules = dict(self.shape.properties) if self.shape else {}
        if self.curve:
            self.rules["imperfection"] = str(CURVES[self.curve])
        self._check_sizes(spec.shape is not None and spec.shape in scope)
        self._check_needs()
        axial = self.has("tension") or self.has("compression")
        self.interaction = self._word(spec, scope, "interaction", INTERACTIONS) or ("linear" if axial else "none")

    def has(self, name: str) -> bool:
        """Whether the property is stated, or follows from those that are."""
        if name in self.stated or name in self.rules or name == "length":
            return True
        for rule in _DERIVED.get(name, ()):
            if all(map(self.has, parse(rule).names)):
                self.rules[name] = rule
                return True
        return False

    def varies(self, name: str) -> bool:
        """Whether a property that it has may differ from one member or hinge to another."""
        name = self.stated.get(name, name)
        if name not in self._varying:
            self._varying[name] = any(map(self.varies, parse(self.rules[name]).names))
        return self._varying[name]

    def _word(self, spec: SectionSpec, scope: Scope, key: str, choices: Collection[str]) -> str:
        if (word := getattr(spec, key)) is None:
            return ""
        # Curve b is curve b, although a width is often called b too.
        if as_keyword(word) in choices and not isinstance(scope.parameters.get(word), str):
            return str(as_keyword(word))
        return scope.word(word, f"{self.key}.{key}", choices)

    def _check_sizes(self, shape_varies: bool) -> None:
        sizes = self.shape.sizes if self.shape else ()
        takes = f"the shape {self.shape_name} takes {', '.join(sizes)}"
        for size in SIZES:
            if size in self.given and size not in sizes and not shape_varies:
                cause = takes if self.shape else f"a size needs a shape: {', '.join(SHAPES)}"
                raise StudyError(f"{self.key}.{size}", cause)
        for size in sizes:
            if size not in self.given:
                raise StudyError(f"{self.key}.{size}", f"this is required: {takes}")

    def _check_needs(self) -> None:
        """Refuse a key that would have no effect."""
        for key in ("yield_stress", "unit_weight"):
            if key in self.given and not self.has("area"):
                raise StudyError(f"{self.key}.{key}", "this needs a shape or an area")
        if not self.curve:
            if "buckling_length" in self.given:
                raise StudyError(f"{self.key}.buckling_length", "this needs a buckling_curve")
            return
        if "compression" in self.given:
            cause = "the buckling_curve gives the capacity in compression; give one of the two"
            raise StudyError(f"{self.key}.compression", cause)
        for name, keys in {"E": "E", "least_I": "a shape or I", "squash": "yield_stress or Np"}.items():
            if not self.has(name):
                raise StudyError(f"{self.key}.buckling_curve", f"this needs {keys}")


@dataclass(frozen=True)
class Section:
    """The section of one member. Reading a property creates the copies of ``per`` variables that it needs.

    Beside the keys there are ``Me``, ``Mey``, ``Mez`` and ``Te`` (first yield), ``weight`` (a unit length), ``squash``
    and ``euler``. A plane frame bends about the strong axis, with ``I``, ``Mp`` and ``Me``.
    """

    kind: Kind
    member: str
    length: Formula
    scope: Scope
    #: What has been read of the properties that vary.
    read: Read = field(default_factory=dict)

    @property
    def interaction(self) -> str:
        """The yield rule for axial force with bending."""
        return self.kind.interaction

    def has(self, name: str) -> bool:
        """Whether ``get`` would give a formula."""
        return self.kind.has(name)

    def key(self, name: str) -> str:
        """Where the study states the property; or the section, if it is worked out."""
        return f"{self.kind.key}.{self.kind.stated[name]}" if name in self.kind.stated else self.kind.key

    def on(self, scope: Scope) -> "Section":
        """The same section, read through another scope."""
        return replace(self, scope=scope, read={})

    def get(self, name: str, end: int = 0, hinge: str | None = None) -> Formula | None:
        """A property at the member's start or end, with the variables of ``hinge``; None if there is none."""
        return self._formula(name, end, hinge) if self.has(name) else None

    def need(self, name: str, why: str = "") -> Formula:
        """A property that the analysis cannot do without."""
        if not self.has(name):
            shape = ", or a shape" if name in (*SHAPES["tube"].properties, "I") else ""
            raise StudyError(f"{self.kind.key}.{name}", f"this is required{shape}" + (f": {why}" if why else ""))
        return self._formula(name, 0, None)

    def worked_out(self, rule: str, end: int = 0, hinge: str | None = None) -> Formula:
        """A formula of this section's properties."""
        if rule.isidentifier():
            return self._formula(rule, end, hinge)
        return _bound(rule, *(self._formula(name, end, hinge) for name in sorted(parse(rule).names)))

    def _formula(self, name: str, end: int, hinge: str | None) -> Formula:
        if name == "length":
            return self.length
        read, hinge = (self.read, hinge) if self.kind.varies(name) else (self.kind.common, None)
        if (name, end, hinge) not in read:
            if name in self.kind.stated:
                value = self.kind.given[self.kind.stated[name]]
                value = value[end] if isinstance(value, tuple) else value
                places = {"member": self.member} | ({} if hinge is None else {"hinge": hinge})
                found = self.scope.quantity(value, self.key(name), {"length": self.length}, **places)
            else:
                found = self.worked_out(self.kind.rules[name], end, hinge)
            read[name, end, hinge] = found
        return read[name, end, hinge]


@functools.lru_cache(maxsize=4096)
def _bound(rule: str, *values: Formula) -> Formula:
    """``rule`` with ``values`` for its names in their order. Most members of a section ask for the same."""
    tree = parse(rule)
    return tree.bind(dict(zip(sorted(tree.names), values, strict=True)).__getitem__)


class Sections:
    """Each member's section, by the member's index. Make it before ``scope.space()``, and ``check`` it after."""

    def __init__(self, specs: Mapping[str, SectionSpec], skeleton: Skeleton, scope: Scope) -> None:
        self.skeleton, self._scope = skeleton, scope
        self._tables: dict[str, Table] = {}
        self.kinds = {name: Kind(name, specs[name], scope) for name in dict.fromkeys(skeleton.sections)}
        rows = zip(skeleton.sections, skeleton.members, skeleton.lengths, strict=True)
        self._sections = [Section(self.kinds[name], member, length, scope) for name, member, length in rows]
        if skeleton.bending:
            for kind in self.kinds.values():
                _check_bending(kind, plane=len(skeleton.axes) == 3)
        # What the totals and the cautions use must be among the variables, whether or not the analysis asks for it.
        always = ("E", "area", *(("restraint_spacing",) if skeleton.bending else ("tension", "compression")), "weight")
        waiting = {kind: list(filter(kind.has, always)) for kind in self.kinds.values()}
        for section in self:
            for name in waiting[section.kind]:
                section.get(name)
            waiting[section.kind] = list(filter(section.kind.varies, waiting[section.kind]))

    def __getitem__(self, member: int) -> Section:
        return self._sections[member]

    def __iter__(self) -> Iterator[Section]:
        return iter(self._sections)

    def check(self, space: RandomSpace) -> None:
        """Refuse the keys that have been read and make no sense at the mean values."""
        means = dict(zip(space.names, space.mean, strict=True))
        common = {name: kind.common for name, kind in self.kinds.items()}
        for section in self:
            for (name, end, hinge), formula in (common.pop(section.kind.name, {}) | section.read).items():
                if name not in section.kind.stated:
                    continue
                value = _value(formula, means)
                got = f"got {value:g}{' at the mean values' if formula.names else ''}"
                if not (0 < value < np.inf or (value == 0 and name in _MAY_VANISH)):
                    wanted = "zero or more" if name in _MAY_VANISH else "a positive number"
                    wanted = f"a yield force without its sign ({wanted})" if name in _CAPACITIES else wanted
                    raise StudyError(section.key(name), f"expected {wanted}, {got}")
                if section.kind.shape and (most := section.kind.shape.fits.get(name)):
                    room = section.worked_out(most, end, hinge).evaluate(means)
                    if 0 < room < value:
                        cause = f"expected at most {most}, which is {room:g}, {got}; are all sizes in one unit?"
                        raise StudyError(section.key(name), cause)

    def values(self, rule: str, space: RandomSpace, x: Floats) -> Floats:
        """A formula of the properties in each member, at the vector ``x``; NaN where one of them is missing."""
        if rule not in self._tables:
            trial, variables, names = self._scope.trial(), set(space.names), parse(rule).names
            rows, alike = [], {kind: _MISSING for kind in self.kinds.values() if not all(map(kind.has, names))}
            for section in self:
                if (formula := alike.get(section.kind)) is None:
                    # Where each hinge has variables of its own, the first stands for the member.
                    hinge = next((hinge for *_, hinge in section.read if hinge), None)
                    formula = section.on(trial).worked_out(rule, 0, hinge)
                    formula = formula if formula.names <= variables else _MISSING
                    if not any(map(section.kind.varies, names)):
                        alike[section.kind] = formula
                rows.append(formula)
            self._tables[rule] = Table(rows, space)
        return self._tables[rule].at(x)

    def amounts(self, space: RandomSpace) -> dict[str, float]:
        """At the mean: ``volume``, if every section has an area, and ``weight``, if any has a unit weight."""
        per_length = {"volume": "area"} if all(kind.has("area") for kind in self.kinds.values()) else {}
        per_length |= {"weight": "weight"} if any(kind.has("weight") for kind in self.kinds.values()) else {}
        means = dict(zip(space.names, space.mean, strict=True))
        return {
            total: sum(_value(each.length, means) * _value(each.need(name), means) for each in self if each.has(name))
            for total, name in per_length.items()
        }

    def fields(self, space: RandomSpace) -> Fields:
        """The ``amounts``, for the store."""
        return {name: Field(value, f"the members' {name} at the mean") for name, value in self.amounts(space).items()}

    def doubts(self, space: RandomSpace, points: Floats) -> list[str]:
        """Axes that were probably meant the other way round, and sizes that are probably in another unit."""
        lines, skeleton = [], self.skeleton
        if skeleton.bending and any("Iy" in kind.given or "Mpy" in kind.given for kind in self.kinds.values()):
            turned = [self.values(rule, space, space.mean) > 0 for rule in ("Iy - Iz", "Mpy - Mpz")]
            where = "in the frame's plane" if skeleton.dimensions == 2 else "under gravity, unless it is turned"
            lines += [
                f"section '{name}' is stronger about y than about z, and a beam bends about z {where}; if the "
                "values are from a table in which y is the strong axis, swap them"
                for name in dict.fromkeys(skeleton.sections[member] for member in np.flatnonzero(np.any(turned, 0)))
            ]
        if skeleton.dimensions == 3 and any(kind.has("weight") for kind in self.kinds.values()):
            feet = points[skeleton.supported]
            if feet[:, 1].max() == points[:, 1].min() and np.ptp(feet[:, 2]) > 0 and np.ptp(points[:, 1]) > 0:
                lines.append(
                    "the supports all lie at the least y, as if y were upward, but in space self weight acts along "
                    "-z; unless the structure hangs on a wall, swap y and z"
                )
        # Without bending, weight or a curve, the unit of the coordinates makes no difference to a force.
        if skeleton.bending or any(kind.curve or kind.has("weight") for kind in self.kinds.values()):
            depths = self.values("2 * sqrt(Iz / area) / length", space, space.mean)
            if np.fmin.reduce(depths) > _SQUAT:
                lines.append(
                    "the sections are deeper than their members are long; nothing is converted, so give sizes, areas "
                    "and second moments in the unit of the coordinates"
                )
        return lines


def _value(formula: Formula, values: Mapping[str, float]) -> float:
    return float(formula.evaluate(values)) if formula.names else formula.value


def _check_bending(kind: Kind, plane: bool) -> None:
    """Refuse a frame's section that would never yield in bending, although its keys suggest that it does."""
    if "yield_stress" in kind.given and not kind.has("Mp"):
        cause = "without a shape this gives no plastic moment; add shape or Mp, or give Np if only axial force counts"
        raise StudyError(f"{kind.key}.yield_stress", cause)
    if plane and "Mpy" in kind.given and not kind.given.keys() & {"Mp", "Mpz"}:
        raise StudyError(f"{kind.key}.Mpy", "a plane frame has one plastic moment: give it as Mp")
    if plane and "Iy" in kind.given and not kind.has("I"):
        raise StudyError(f"{kind.key}.Iy", "a plane frame bends with I; Iy is only for buckling out of its plane")
