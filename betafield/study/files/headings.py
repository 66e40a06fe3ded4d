"""What a column's heading says, and which row of a table holds the headings."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from betafield.schema import tidy
from betafield.study.files.delimited import Cell, Line
from betafield.study.files.options import OTHERS, Source
from betafield.study.files.units import is_unit, unit_label

#: Rows that may stand above a header.
MAX_PREAMBLE = 50
#: The keys of columns that any table may have: one for people only, and one of units.
NOTE, UNIT = "note", "unit"
COMMON = {
    NOTE: (
        *("notes", "comment", "comments", "remark", "remarks", "description", "source", "reference"),
        *("備考", "メモ", "説明", "摘要", "出典", "Bemerkung", "Kommentar", "remarque", "commentaire"),
    ),
    UNIT: ("units", "uom", "単位", "单位", "Einheit", "unité", "unidad", "unità"),
}

_BRACKETED = re.compile(r"(.*?)([(\[【〔](?:[^()\[\]]|\([^()]*\))*[)\]】〕])")


@dataclass(frozen=True)
class Heading:
    """A column's key, its unit ("" if none is given), its heading as typed, and its position.

    ``mapped`` says that the study gave it its key, and ``factor`` is the formula by which the study multiplies it.
    """

    key: str
    unit: str
    text: str
    at: int = 0
    mapped: bool = False
    factor: str = ""
    negated: bool = False

    @property
    def quoted(self) -> str:
        """As a message about units names it. The unit may be the title's."""
        return f"'{self.text}'" + f" (in {self.unit})" * (self.unit not in self.text)


def squeezed(word: str) -> str:
    """``word`` without what people vary: ``Node 1``, ``node_1`` and ``node1`` are one heading."""
    return re.sub(r"[\s_.'′’-]", "", word.lower())


def spellings_of(columns: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Each way to head a column, with the column's key."""
    return {squeezed(word): key for key, words in columns.items() for word in (key, *words)}


COMMON_SPELLINGS = spellings_of(COMMON)


def with_mapped(spellings: Mapping[str, str], source: Source) -> dict[str, str]:
    """``spellings`` and the headings that the study names, which help to find the header as well."""
    named = [read_heading(text, {}).key for text in (*source.columns, *source.where) if text != OTHERS]
    return {squeezed(word): word for word in named} | dict(spellings)


def read_heading(cell: Cell, spellings: Mapping[str, str]) -> Heading:
    """``Yield stress (kPa)`` as the key ``yield_stress``; ``spellings`` maps squeezed words to keys."""
    text = " ".join(tidy(str(cell))[:200].split())
    word, unit = _word_and_unit(text, spellings)
    key = re.sub(r"[\s_-]+", "_", word.lower().lstrip("#").strip(" .:")) or word.strip()
    key, unit = spellings.get(squeezed(key), key), unit_label(unit)
    # The brackets may hold the symbol: "thickness (t)".
    return Heading(key, "" if unit == "T" or spellings.get(squeezed(unit)) == key else unit, text)


def _word_and_unit(text: str, spellings: Mapping[str, str]) -> tuple[str, str]:
    if found := _BRACKETED.fullmatch(text):
        # "Mean (μ) [kN]" has both a symbol and a unit, in either order.
        word, inner = _word_and_unit(found[1].strip(), spellings)
        return word, inner if is_unit(inner) else found[2]
    if squeezed(text) not in spellings:
        for gap in re.finditer(r" in |[ ,/_]+|(?=%)", text):
            word, unit = text[: gap.start()], text[gap.end() :]
            # After a mere space, one letter is more likely a symbol: "thickness t".
            plain = len(unit) > 1 or unit in "m%°" or gap[0].strip()
            if word and is_unit(unit) and plain and (squeezed(word) in spellings or len(unit) > 1 or unit == "%"):
                return word, unit
        if text.startswith("%") and squeezed(text[1:]) in spellings:
            return text[1:], "%"
    return text, ""


def is_numeric(cell: Cell) -> bool:
    """Whether ``cell`` is a number in any notation."""
    return bool(re.match(r"[-+]?[.,]?\d[-+\d.,eE%'’ ]*$", tidy(str(cell))[:100]))


def _follows_title(rows: Sequence[Line], at: int) -> bool:
    """Whether a row of words is the header, and the like row above it a title: numbers or units follow it."""
    above, row, below = (
        [str(cell) for cell in cells if cell != ""] for _, cells in [*rows[at - 1 : at + 2], (0, [])][:3]
    )
    words = not any(is_numeric(cell) or is_unit(cell) or not unit_label(cell) for cell in row)
    labelled = any(is_unit(read_heading(cell, {}).unit) for cell in above)
    return words and not labelled and any(is_numeric(cell) or is_unit(cell) for cell in below)


def find_header(rows: Sequence[Line], spellings: Mapping[str, str]) -> tuple[int, int] | None:
    """The header's index in ``rows`` and its count of known headings.

    It is the first row with two known headings, or else the first of the fullest rows of words.
    """
    keys, best, fullest = set(spellings.values()), None, (0, 0)
    for at, (_, cells) in enumerate(rows[: MAX_PREAMBLE + 1]):
        filled = [cell for cell in cells if cell != ""]
        known = len({read_heading(cell, spellings).key for cell in filled} & keys)
        if known >= 2:
            return at, known
        if not any(map(is_numeric, filled)) and (known or not keys) and (known, len(filled)) > fullest:
            best, fullest = (at, known), (known, len(filled))
        elif not keys and best and best[0] == at - 1 and len(filled) == fullest[1] and _follows_title(rows, at):
            best = at, 0
    return best
