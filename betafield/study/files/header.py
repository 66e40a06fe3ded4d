"""A table's columns, from a header of one or more rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from betafield.errors import StudyError
from betafield.study.files.delimited import Cell, Line, Spread, shown
from betafield.study.files.headings import (
    COMMON,
    COMMON_SPELLINGS,
    UNIT,
    Heading,
    is_numeric,
    read_heading,
    squeezed,
)
from betafield.study.files.units import PERCENT, is_scaled, is_unit, unit_label

#: Under a heading that is merged over a value and its unit.
_VALUE = ("value", "値", "数値")


@dataclass(frozen=True)
class Column:
    """A heading, and the words by which a study may call it: those of the whole header, then those of each row."""

    heading: Heading
    words: Sequence[str]
    #: Whether only one row of the header gives the key, as "Node" under "Reference" does.
    partial: bool = False


def read_header(
    lines: Sequence[Line], at: int, spellings: Mapping[str, str], merges_known: bool
) -> tuple[list[Column], int]:
    """The columns of the header in ``lines[at]``, with a row of it above or below; and where the rows after it start.

    A CSV file keeps no merges, so there a heading of the upper row is taken to reach as far as the next.
    """
    above, main, below = (lines[n][1] if 0 <= n < len(lines) else [] for n in (at - 1, at, at + 1))
    stack = [main]
    if at > 0 and lines[at - 1][0] == lines[at][0] - 1 and _heads_groups(above, main):
        # Over a first column of names that has no heading, an unknown word is the start of a title.
        stray = main[0] == "" and read_heading(above[0], spellings).key not in spellings.values()
        stack = [["", *above[1:]] if stray and main[1] != "" else above, main]
    columns = _stacked(stack, spellings, merges_known)
    if below and not any(map(is_numeric, below)):
        deeper = _stacked([*stack, below], spellings, merges_known)
        if _continues(columns, deeper, main, below, spellings):
            return deeper, at + 2
    return columns, at + 1


def _heads_groups(above: list[Cell], main: list[Cell]) -> bool:
    """Whether a row is more than a title, which is one cell at the left."""
    filled = [at for at, cell in enumerate(above) if cell != ""]
    first = next(at for at, cell in enumerate(main) if cell != "")
    title = len(filled) == 1 and (filled[0] < first or (filled[0] == first and not (first and _unit_of(above[first]))))
    return not (title or str(above[filled[0]]).startswith("#") or any(map(is_numeric, above)))


def _unit_of(group: Cell) -> str:
    """The unit of a heading over several columns. What stands in its brackets may be a mere remark: (cov in %)."""
    heading = read_heading(shown(group), {})
    remark = re.search(r"[(\[]([^()\[\]]*)[)\]]$", heading.text)
    return heading.unit if is_unit(remark[1] if remark else heading.unit) or is_scaled(heading.unit) else ""


def _continues(
    columns: list[Column], deeper: list[Column], main: list[Cell], below: list[Cell], spellings: Mapping[str, str]
) -> bool:
    """Whether ``below`` is a further row of the header. A row of names and formulas must never pass for one."""
    keys = set(spellings.values())
    known = {one.heading.at: one.heading.key for one in columns if one.heading.key in keys}
    gain = len({one.heading.key for one in deeper} & keys) - len(set(known.values()))
    under = {at: str(below[at]) if at < len(below) else "" for at in known}
    translated = "".join(map(str, main)).isascii() != "".join(map(str, below)).isascii() and "name" in known.values()
    if translated and all(read_heading(under[at], spellings).key == key for at, key in known.items()):
        return True  # the same headings again, in symbols or in another language
    agrees = all(
        text in ("", main[at : at + 1] and main[at])
        or is_unit(text)
        or text.lower() in _VALUE
        or any(squeezed(words) in spellings for words in (text, *deeper[at].words[:1]))
        for at, text in under.items()
    )
    merged = any(cell != "" and main[at : at + 1] in ([], [""]) for at, cell in enumerate(below))
    beside_units = any(COMMON_SPELLINGS.get(squeezed(str(cell))) == UNIT for cell in below[1:]) and merged
    return ((gain > 0 or beside_units) and agrees) or (gain > 1 and merged)


def _stacked(stack: list[list[Cell]], spellings: Mapping[str, str], merges_known: bool) -> list[Column]:
    spellings, width = COMMON_SPELLINGS | dict(spellings), max(map(len, stack))
    rows = [[*cells, *[""] * (width - len(cells))] for cells in stack]
    for upper in rows[:-1]:
        for at in range(1, width):
            if not merges_known and upper[at] == "" and rows[-1][at] != "" and rows[-1][at - 1] != "":
                upper[at] = Spread(shown(upper[at - 1]))
                own = read_heading(rows[-1][at], spellings)
                if _unit_of(upper[at]) == PERCENT and own.key in spellings.values() and not _has_own_unit(own):
                    cause = f"it is unclear whether '{shown(upper[at])}' stands over '{rows[-1][at]}' too"
                    raise StudyError("", cause + "; give each of these columns its own unit, or [-] for none")
    return [_column(at, cells, spellings) for at, cells in enumerate(zip(*rows, strict=True))]


def _has_own_unit(heading: Heading) -> bool:
    return bool(heading.unit) or heading.text.endswith((")", "]")) or heading.key in COMMON


def _column(at: int, cells: Sequence[Cell], spellings: Mapping[str, str]) -> Column:
    if all(cell == "" for cell in cells):
        return Column(Heading("", "", "", at), ())
    parts = [read_heading(text, spellings) for text in dict.fromkeys(map(shown, cells)) if text]
    units = [part for part in parts if len(parts) > 1 and _only_unit(part, spellings)]
    named = [part for part in parts if part not in units] or parts
    upper = named[-2].key if len(named) > 1 else ""
    if named[-1].text.lower() in _VALUE and upper in spellings.values() and upper not in ("name", "fractile"):
        named.pop()
    labels = [named[-1].unit] if _has_own_unit(named[-1]) else [_unit_of(part.text) for part in named[:-1]]
    unit = next(filter(None, [*reversed(labels), *(unit_label(part.text) for part in reversed(units))]), "")
    words = [re.sub(r"\s*[(\[].*[)\]]$", "", part.text) for part in named]
    words = [" ".join(words), *reversed(words)]
    keys = [read_heading(words[0], spellings).key] * (len(named) > 1) + [part.key for part in reversed(named)]
    key = next((key for key in keys if key in spellings.values()), keys[0])
    return Column(Heading(key, unit, " ".join(part.text for part in parts), at), words, key != keys[0])


def _only_unit(part: Heading, spellings: Mapping[str, str]) -> bool:
    symbol = part.key in spellings.values() or (len(part.text) == 1 and part.text not in "mN%°")
    return not part.key or not unit_label(part.text) or (is_unit(part.text) and not symbol)
