"""A table's header: which row it is, and what its columns are called."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from betafield.errors import StudyError
from betafield.schema import tidy
from betafield.study.files.delimited import Cell, Line

#: Rows that may stand above a header.
MAX_PREAMBLE = 50
#: Columns that are for people only.
NOTES = frozenset({"note", "notes", "comment", "comments", "remark", "remarks", "description", "備考", "メモ", "説明"})

_UNIT = re.compile(r"(.*?)(?:[(\[]([^()\[\]]*)[)\]]|(%))")
_UNIT_FAMILIES = (("mm", "cm", "m", "in", "ft"), ("n", "kn", "mn", "kgf", "tf", "kip"), ("pa", "kpa", "mpa", "gpa"))


@dataclass(frozen=True)
class Heading:
    """A column's key, its unit ("" if none is given), and the heading as it was typed."""

    key: str
    unit: str
    text: str


def read_heading(cell: Cell, spellings: Mapping[str, str]) -> Heading:
    """``Yield stress (kPa)`` as the key ``yield_stress``; ``spellings`` maps squeezed words to keys."""
    text = tidy(str(cell))[:200]
    found = _UNIT.fullmatch(" ".join(text.split()))
    word, unit = (found[1], found[2] or found[3] or "") if found else (text, "")
    key = re.sub(r"[\s_-]+", "_", word.lower().lstrip("#").strip(" .:")) or word.strip()
    unit = unit.strip().removeprefix("in ")
    return Heading(spellings.get(squeezed(key), key), "%" if unit.lower() == "percent" else unit, text)


def squeezed(word: str) -> str:
    """``word`` without what people vary: ``Node 1``, ``node_1`` and ``node1`` are one heading."""
    return re.sub(r"[\s_.-]", "", word.lower())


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
        words = not any(re.match(r"[-+]?[.,]?\d[-+\d.,eE% ]*$", tidy(str(cell))[:100]) for cell in filled)
        if words and (known or not keys) and (known, len(filled)) > fullest:
            best, fullest = (at, known), (known, len(filled))
    return best


def check_headings(headings: Sequence[Heading], place: str) -> None:
    """Refuse a repeated column, and units that cannot belong to one consistent set: none is converted."""
    seen: dict[str, Heading] = {}
    for heading in headings:
        if heading.key in seen:
            cause = f"the columns '{seen[heading.key].text}' and '{heading.text}' both give '{heading.key}'; remove one"
            raise StudyError(place, cause)
        seen[heading.key] = heading
        if re.search(r"^[x×*]? ?1(?:0|e|[.,]0)|‰|^rad", heading.unit.lower()):
            raise StudyError(place, f"'{heading.text}' is not converted; give plain values, and angles in degrees")
    for family in _UNIT_FAMILIES:
        used = {
            word: heading.text
            for heading in headings
            for word in re.findall("[a-z]+", heading.unit.lower())
            if word in family
        }
        if len(used) > 1:
            first, second = list(used.values())[:2]
            raise StudyError(place, f"'{first}' and '{second}' mix units, and none is converted; use one set of units")
