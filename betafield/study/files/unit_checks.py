"""The units that a study's tables state, held against each other and against its formulas."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from betafield.errors import StudyError
from betafield.formulas.parser import NAME, parse
from betafield.formulas.tree import Formula
from betafield.schema import as_keyword
from betafield.study.files.table import Table
from betafield.study.files.together import entry
from betafield.study.files.units import PERCENT, Unit, check_consistent, leading_unit, parse_unit
from betafield.study.files.variable_rows import LEVELS

_SAME_UNIT = ("+", "neg", "abs", "min", "max", "hypot", "<", "<=", ">", ">=", "==", "!=")
_LENGTHS_MATTER = ("unit_weight", "buckling_curve", "length")
_KEYS_OF_WORDS = ("node", "member", "name", "shape", "buckling_curve", "interaction")


def label_and_check(document: dict[str, Any], tables: Mapping[str, list[Table]]) -> None:
    """Keep the units of variables and parameters as labels, and refuse units that the study uses as if they agreed."""
    labels = {}
    for key in ("parameters", "variables"):
        for table in tables.get(key, ()):
            for row in table.rows:
                label = next((row.units[one] for one in (*LEVELS, "std") if one in row.units), "")
                # A variable with no unit is a ratio, while such a parameter may be the factor between two units.
                if label not in ("", PERCENT) or key == "variables":
                    labels[str(row.cells["name"])] = label.replace(PERCENT, "")
    if not any(labels.values()):
        labels = {}
    elif all(isinstance(value, dict) for name, value in document.items() if as_keyword(name) == "units"):
        key = next((name for name in document if as_keyword(name) == "units"), "units")
        document[key] = {name: label for name, label in labels.items() if label} | document.get(key, {})
    fixed = {
        name: value for name, value in entry(document, "parameters").items() if name not in entry(document, "sweep")
    }
    named = {name: str(value) for name, value in (fixed | entry(document, "formulas")).items() if name not in labels}
    formulas = _Formulas(labels, named)
    for key in ("formulas", "limits") if labels else ():
        for place, text in _texts(entry(document, key), key):
            formulas.unit(text, place)
    check_consistent(_of_model(document, tables, formulas), "model")


def _of_model(document: dict[str, Any], tables: Mapping[str, list[Table]], formulas: "_Formulas") -> dict[str, Unit]:
    found: dict[str, Unit | None] = {}
    model = entry(document, "model")
    sections = [one for one in entry(model, "sections").values() if isinstance(one, dict)]
    words = {as_keyword(key) for one in sections for key in one}
    if not any("length" in entry(document, key) for key in ("parameters", "sweep", "variables", "formulas")):
        words |= {
            word for _, text in _texts([sections, entry(document, "formulas")], "") for word in NAME.findall(text)
        }
    # The forces in a truss depend on its shape alone, so its nodes may have a length unit of their own.
    any_scale = as_keyword(entry(model, "type", str)) == "truss" and not entry(model, "springs")
    any_scale &= words.isdisjoint(_LENGTHS_MATTER)
    for key, group in tables.items():
        if key.startswith("model.") and not key.startswith("model.damage") and not (any_scale and key == "model.nodes"):
            for table in group:
                for name, label in table.unit_labels().items():
                    found[f"{name} of {Path(table.file).name}"] = leading_unit(label)
    for key in ("sections", "springs", "loads", "layers") if formulas.labels else ():
        for place, text in _texts(entry(model, key, object), f"model.{key}"):
            if as_keyword(place.rpartition(".")[2]) not in _KEYS_OF_WORDS:
                found[f"{place} ({formulas.described(text)})"] = formulas.unit(text, place)
    return {name: unit for name, unit in found.items() if unit}


def _texts(value: Any, place: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield place, value
    for key, item in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield from _texts(item, f"{place}.{key}")


class _Formulas:
    """The units of formulas. One is unknown, and so never refused, if a number in it may be a conversion."""

    def __init__(self, labels: Mapping[str, str], named: Mapping[str, Any]) -> None:
        self.labels, self.named = labels, dict(named)
        self.units = {name: parse_unit(label) if label else Unit() for name, label in labels.items()}

    def unit(self, text: str, place: str) -> Unit | None:
        """The unit of a formula; adding or comparing two sizes of one unit is refused."""
        try:
            return self._unit(parse(text))
        except _Clash:
            cause = f"this mixes units, and none is converted: {self.described(text)}"
            remedy = "use one set of units, or write the factor into the formula"
            raise StudyError(place, f"{cause}; {remedy}") from None
        except (ValueError, ArithmeticError, RecursionError):
            return None  # The schema says what is wrong with it.

    def described(self, text: str) -> str:
        """The names in a formula, with their units."""
        names: set[str] = set()
        with contextlib.suppress(ValueError):
            names = set(parse(text).names)
        return ", ".join(f"{name} in {self.labels[name]}" for name in sorted(names) if self.labels.get(name)) or text

    def _unit(self, formula: Formula) -> Unit | None:
        if formula.op == "number":
            # 0.9, 1.35 and 8 are no conversions, while 10, 9.81 and 0.3048 may be.
            return Unit() if 0.1 < abs(formula.value) < 9 and round(formula.value * 20, 9).is_integer() else None
        if formula.op == "name":
            if isinstance(text := self.named.pop(formula.name, None), str):
                self.units[formula.name] = self._unit(parse(text))
            return self.units.get(formula.name)
        parts = [self._unit(part) for part in formula.args]
        known = [part for part in parts if part]
        if formula.op in _SAME_UNIT:
            if any(part.clashes(other) for part in set(known) for other in set(known)):
                raise _Clash
            return known[0] if len(set(known)) == 1 and len(known) == len(parts) else None
        if formula.op == "**" and parts[0] and formula.args[1].constant is not None:
            return parts[0] ** formula.args[1].constant
        if len(known) < len(parts) or formula.op not in ("*", "/", "sqrt"):
            return None
        return known[0] ** 0.5 if formula.op == "sqrt" else known[0] * known[1] ** (1 if formula.op == "*" else -1)


class _Clash(Exception):
    pass
