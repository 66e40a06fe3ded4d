"""Each pipe of the dam: its geometry, its steel and its surveyed dent, as formulas of the variables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from betafield.errors import StudyError, suggest
from betafield.formulas.tree import Formula, number
from betafield.models.check_dam.numbers import Reader, formula
from betafield.models.check_dam.spec import CheckDamSpec, Damage
from betafield.reliability.variables.spec import VariableSpec


@dataclass(frozen=True)
class Member:
    """A pipe from ``start`` to ``end``, each (x, y). ``dent_key`` is where its dent stands in the study."""

    start: tuple[Formula, Formula]
    end: tuple[Formula, Formula]
    modulus: Formula
    diameter: Formula
    thickness: Formula
    yield_stress: Formula
    unit_weight: Formula
    dent: Formula
    exposure: Formula
    dent_key: str
    repaired: bool

    @property
    def formulas(self) -> list[Formula]:
        """All that describes the member."""
        return [*self.start, *self.end, *(value for value in vars(self).values() if isinstance(value, Formula))]

    def derive(self, text: str, **more: Formula | float) -> Formula:
        """An equation in dx, dy, the length L, E, D0, t, fy, the mid-wall radius r, the area A and ``more``."""
        return formula(text, **self._terms, **more)

    @cached_property
    def _terms(self) -> dict[str, Formula]:
        dx, dy = (formula("b - a", a=a, b=b) for a, b in zip(self.start, self.end, strict=True))
        wall = {"D0": self.diameter, "t": self.thickness}
        radius = formula("where(0 < t < D0 / 2, (D0 - t) / 2, nan)", **wall)
        length, area = formula("sqrt(dx**2 + dy**2)", dx=dx, dy=dy), formula("2 * pi * r * t", r=radius, **wall)
        return dict(dx=dx, dy=dy, L=length, E=self.modulus, fy=self.yield_stress, r=radius, A=area, **wall)


def read_members(spec: CheckDamSpec, reader: Reader) -> list[Member]:
    """The members, in the study's order."""
    skeleton, points = reader.skeleton, reader.skeleton.coordinates
    states, repaired = _states(spec.damage, reader), _repaired(spec.damage, reader)
    members = []
    for at, (section, ends) in enumerate(zip(skeleton.sections, skeleton.ends, strict=True)):
        pipe, key = spec.sections[section], f"model.sections.{section}"
        start, end = ((points[2 * node], points[2 * node + 1]) for node in ends)
        dent, dent_key = states[at].get("dent", (0.0, ""))
        exposure, exposure_key = states[at].get("exposure", (0.0, ""))
        member = Member(
            start,
            end,
            modulus=reader.read(pipe.E, f"{key}.E", "positive", at),
            diameter=reader.read(pipe.diameter, f"{key}.diameter", "positive", at),
            thickness=reader.read(pipe.thickness, f"{key}.thickness", "positive", at),
            yield_stress=reader.read(pipe.yield_stress, f"{key}.yield_stress", "positive", at),
            unit_weight=reader.read(pipe.unit_weight, f"{key}.unit_weight", "not negative", at),
            dent=_dent(dent, dent_key, reader, at),
            exposure=reader.read(exposure, exposure_key, "share", at),
            dent_key=dent_key,
            repaired=at in repaired,
        )
        members.append(member)
    return members


def _states(damage: Damage, reader: Reader) -> list[dict[str, tuple[Any, str]]]:
    """Each member's dent and exposure with their keys. The smallest group that gives a value decides."""
    entries = []
    for kind, listed in (("rows", damage.rows), ("members", damage.members)):
        for name, state in listed.items():
            key = f"model.damage.{kind}.{name}"
            if name not in reader.rows and name not in reader.skeleton.members and kind == "rows":
                raise StudyError(key, "list this row's members under model.rows" + suggest(name, reader.rows))
            entries.append((reader.members([name], key), state, key))
    states: list[dict[str, tuple[Any, str]]] = [{} for _ in reader.skeleton.members]
    for members, state, key in sorted(entries, key=lambda entry: -len(entry[0])):
        for member in members:
            states[member].setdefault("exposure", (1.0, key))
            states[member].update({name: (value, f"{key}.{name}") for name, value in state if value is not None})
    return states


def _repaired(damage: Damage, reader: Reader) -> set[int]:
    known = {*reader.rows, *reader.skeleton.members}
    repaired: set[int] = set()
    for given in damage.repair:
        value = given if given in known else reader.scope.parameters.get(given, given)
        name = value if isinstance(value, str) else f"{value:g}"
        if name in known or name.lower() != "none":
            repaired.update(reader.members([name], "model.damage.repair"))
    return repaired


def _dent(dent: VariableSpec | float | str, key: str, reader: Reader, member: int) -> Formula:
    if not isinstance(dent, VariableSpec):
        return reader.read(dent, key, member=member)
    marginal = reader.scope.marginal(dent, key)
    name = f"surveyed_dent[{reader.skeleton.members[member]}]"
    return reader.scope.add_variable(name, marginal) if marginal.std else number(marginal.mean)
