"""Reading the dam's numbers as formulas, with the range that each must keep at the mean values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from betafield.errors import StudyError
from betafield.formulas.parser import parse
from betafield.formulas.tree import Formula, number
from betafield.models.scope import Scope
from betafield.models.skeleton import Skeleton, require


def formula(text: str, **parts: Formula | float) -> Formula:
    """The equation ``text`` with its names replaced by ``parts``; ``nan`` marks an undefined value."""
    known = {"nan": math.nan, **parts}
    return parse(text).bind(lambda name: part if isinstance(part := known[name], Formula) else number(part))


def names_in(formulas: Iterable[Formula]) -> set[str]:
    """The variables that any of ``formulas`` uses."""
    return set().union(*(each.names for each in formulas))


_RANGES = {
    "finite": (lambda value: True, "a finite number"),
    "positive": (lambda value: value > 0, "a number above 0"),
    "not negative": (lambda value: value >= 0, "a number that is not negative"),
    "share": (lambda value: 0 <= value <= 1, "a fraction from 0 to 1"),
    "rising": (lambda value: value >= 0, "[from, to] with to - from of 0 or more"),
}


@dataclass
class Reader:
    """The means are known only once everything is read, so ranges are noted first and checked last."""

    scope: Scope
    skeleton: Skeleton
    rows: dict[str, tuple[int, ...]] = field(default_factory=dict)
    _noted: list[tuple[Formula, str, str]] = field(default_factory=list)

    def read(self, value: float | str, key: str, within: str = "finite", member: int | None = None) -> Formula:
        """``value`` as a formula of the variables, with the copies that belong to ``member``."""
        places = {} if member is None else {"member": self.skeleton.members[member]}
        found = self.scope.quantity(value, key, **places)
        self.note(found, key, within)
        return found

    def note(self, found: Formula, key: str, within: str) -> None:
        """Have ``check`` see that ``found`` is ``within`` its range."""
        self._noted.append((found, key, within))

    def check(self, mean: Mapping[str, float]) -> None:
        """Refuse the first number that is out of its range at the ``mean`` of the variables."""
        for found, key, within in self._noted:
            holds, wanted = _RANGES[within]
            value = float(found.evaluate(mean))
            if not (math.isfinite(value) and holds(value)):
                raise StudyError(key, f"expected {wanted}, got {value:g}" + " at the mean values" * bool(found.names))

    def add_row(self, name: str, parts: Sequence[str]) -> None:
        """Define a row from members and earlier rows."""
        key = f"model.rows.{name}"
        if name in self.skeleton.members and tuple(parts) != (name,):
            raise StudyError(key, "a member has this name too; rename the row")
        self.rows[name] = self.members(parts, key)

    def members(self, names: Sequence[str], key: str) -> tuple[int, ...]:
        """The members that ``names`` of members and rows stand for, each once."""
        if not names:
            raise StudyError(key, "name at least one member")
        known = {**self.rows, **{name: (at,) for at, name in enumerate(self.skeleton.members)}}
        for name in names:
            require(name, known, "member or row", key)
        return tuple(dict.fromkeys(member for name in names for member in known[name]))
