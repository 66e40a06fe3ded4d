"""Numbers as spreadsheets of any locale write them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from betafield.errors import StudyError
from betafield.formulas.parser import parse
from betafield.schema import as_keyword, tidy
from betafield.study.files.units import without_percent


class Stored(float):
    """A workbook's number, of which its format or its formula tells more.

    ``percent``: it shows with that sign. ``fraction``: it is stored as the fraction already, as 0.1 for 10%.
    ``summary``: its formula takes in a range of its own column. ``merged``: it is merged down from the row above.
    ``doubt``: why it may be wrong.
    """

    percent = fraction = summary = merged = False
    doubt = ""


HOLDS_DATE = "holds the date or time"


class Unreadable(str):
    """In place of a cell's value, the reason why it has none. It matters only in a column that is used."""


def _numeral(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?P<group>[{other} '’])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]{{1,4}})?")


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}
_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}
DATE = r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(?:[ T].*)?|\d\d?-(?:Jan|Feb|Mar|Apr|May|Ju[nl]|Aug|Sep|Oct|Nov|Dec)"
_TRAPS = {
    DATE: "looks like a date; format the column as numbers and retype it",
    r"(?i)nan|[-+]?inf(?:inity)?|n/a": "is not a number; write one, or leave the cell empty",
    r"\([\d.,' ]+\)": "could be a negative number as accountants write it; use a minus sign, or no brackets",
    r"[\d.]+ ?- ?[\d.]+": "could be a range or a difference; write one number",
}


def _readings(text: str) -> dict[str, Decimal]:
    """The value of ``text`` under each decimal mark that can read it."""
    text = re.sub(r"^[-–] ?", "-", without_percent(text) or text)
    marks = ".,"
    if "e" in text.lower():  # Nobody groups the digits of 2,050E+11.
        marks = "," if "," in text else "."
    return {
        mark: Decimal(re.sub(rf"[^-+0-9eE{mark}]", "", text).replace(",", "."))
        for mark in marks
        if len(text) < 100 and _NUMERALS[mark].fullmatch(text)
    }


@dataclass(frozen=True)
class Notation:
    """How one table writes numbers. ``mark`` settles 1,234 and 1.234, or is "" if nothing does."""

    mark: str
    declared: bool = False

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> "Notation":
        """What the numbers that can be read in only one way, and the delimiter, show."""
        found = (_readings(tidy(cell)) for cell in set(cells) if not cell.isdigit())
        marks = {mark for readings in found if len(readings) == 1 for mark in readings}
        return cls(marks.pop() if len(marks) == 1 else "" if marks or delimiter != "," else "point only")

    @classmethod
    def declared_as(cls, decimal: str) -> "Notation":
        """The notation that the option ``decimal`` names."""
        if as_keyword(decimal) not in _DECIMAL_MARKS:
            raise StudyError("decimal", f"expected 'point' or 'comma', got {decimal!r:.40}")
        return cls(_DECIMAL_MARKS[as_keyword(decimal)], declared=True)

    def value(self, cell: str | float, percent: bool) -> float | str:
        """A number, or the text of a formula; a ValueError says why the cell is neither."""
        if not isinstance(cell, str):
            exact = Decimal(repr(float(cell)))
            return _finite(exact, (percent or shows_percent(cell)) and not (isinstance(cell, Stored) and cell.fraction))
        if re.search(r"\d[²³¹⁰-⁻¼-¾]", cell):
            raise ValueError("holds a raised digit or a fraction sign; write 1e3, 10**3 or 1.5")
        text = tidy(cell)
        if readings := _readings(text):
            return _finite(self._choose(text, readings), percent or shows_percent(text))
        self._check_formula(text)
        return f"({text})/100" if percent else text

    def _choose(self, text: str, readings: dict[str, Decimal]) -> Decimal:
        if self.mark in readings:
            return readings[self.mark]
        if self.declared:
            raise ValueError(f"is not a number with '{self.mark}' as its decimal mark")
        if len(set(readings.values())) == 1 or (self.mark == "point only" and "," not in text):
            return next(iter(readings.values()))
        raise ValueError(
            f"is {readings['.']} with a decimal point and {readings[',']} with a decimal comma; "
            "say which, as in {file: ..., decimal: comma} or {file: ..., decimal: point}"
        )

    def _check_formula(self, text: str) -> None:
        for pattern, cause in _TRAPS.items():
            if re.fullmatch(pattern, text):
                raise ValueError(cause)
        if self.mark == "," and re.search(r"\d,\d|(?<![\d.])[1-9]\d{0,2}\.\d{3}(?!\d)", text):
            raise ValueError("is not a number; in a formula, write decimals with a point and 1.234 as 1.2340")
        if not text[:1].isalpha():
            try:
                parse(text)
            except ValueError as error:
                raise ValueError(f"is neither a number nor a formula ({error}); leave units to the heading") from None


def shows_percent(cell: str | float) -> bool:
    """Whether the cell itself says that it is in per cent."""
    return without_percent(tidy(cell)) is not None if isinstance(cell, str) else getattr(cell, "percent", False)


def multiplied(value: float | str, factor: str) -> float | str:
    """``value`` times a number or a formula. Numbers multiply as decimals, so that 20 * 1e-4 is exactly 0.002."""
    constant = parse(factor).constant
    if isinstance(value, str) or (constant is None and value != 0):
        return f"({value}) * ({factor})"
    return _finite(Decimal(repr(value)) * Decimal(repr(float(constant or 0))), False) + 0.0


def _finite(number: Decimal, percent: bool) -> float:
    value = float(number.scaleb(-2) if percent else number)
    if not math.isfinite(value):
        raise ValueError("is too large a number")
    return value
