"""The blocks that a report is made of. A table cuts itself to the width of the page."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from markupsafe import Markup

from betafield.views.inputs import inline
from betafield.views.pictures.sheet import ems
from betafield.views.text import Listing, is_numeric

MOST_ROWS, MOST_ITEMS = 3000, 24
#: The width of the page, and the space between columns, in ems of a table's letters.
PAGE, GAP = 60.0, 1.1
#: Letters up to which a text stays on one line, and beyond which it may break anywhere; it then gets so many ems.
SHORT, LONG, LEAST_ROOM = 12, 27, 9.0


class Column(NamedTuple):
    at: int
    is_numeric: bool
    #: In ems: with every line broken that can be, and with none.
    least: float
    most: float


@dataclass(frozen=True)
class Table:
    """Texts in rows, of which the first ``keys`` columns name the row. Columns that are blank are not shown."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    keys: int = 1

    def _column(self, at: int) -> Column:
        texts, heading = {row[at] for row in self.rows}, self.header[at]
        numeric = is_numeric(texts) and max(map(len, texts)) <= LONG
        least = max(map(_room, (*texts, *([heading] if len(heading) > LONG else re.split(" |(?<=_)", heading)))))
        return Column(at, numeric, least + GAP, max(map(_width, (heading, *texts))) + GAP)

    @property
    def bands(self) -> list[list[Column]]:
        """The columns that are shown. Those that would run off the page go on below, after the keys again."""
        columns = [self._column(at) for at in range(len(self.header)) if any(row[at] for row in self.rows)]
        keys = [column for column in columns if column.at < self.keys]
        bands = [list(keys)]
        for column in columns[len(keys) :]:
            if len(bands[-1]) > len(keys) and not self.fits([*bands[-1], column]):
                bands.append(list(keys))
            bands[-1].append(column)
        return bands

    @staticmethod
    def fits(band: Sequence[Column]) -> bool:
        return sum(column.least for column in band) <= PAGE

    def abreast(self, band: Sequence[Column]) -> list[Sequence[Sequence[str]]]:
        """The rows in one piece, or those of a long and narrow table in several, to stand side by side."""
        pieces = max(1, min(4, int(PAGE // (sum(column.most for column in band) + 1.6)), len(self.rows) // 6))
        size = -(-len(self.rows) // pieces) or 1
        return [self.rows[start : start + size] for start in range(0, len(self.rows), size)]


def breaking(text: str) -> str:
    """The CSS class that says where a cell's text may break: nowhere, at its spaces, or anywhere."""
    return "whole" if len(text) <= SHORT else "" if len(text) <= LONG else "long"


def _width(text: str) -> float:
    """The page's digits and stops are narrower than those of a picture."""
    return ems(text) - 0.12 * sum(map(str.isdigit, text)) - 0.2 * sum(map(text.count, " .,"))


def _room(text: str) -> float:
    return {"whole": _width(text), "": max(map(_width, text.split(" "))), "long": LEAST_ROOM}[breaking(text)]


class Drawing(NamedTuple):
    description: str
    svg: Markup


#: A text is a paragraph, or keeps its columns if it has several lines. A list holds the items of a list.
Block = Table | Drawing | str | list[str]


def _entry(value: Any, heading: str) -> str:
    if heading in ("swept over", "data") and value is not None and len(value) > MOST_ITEMS:
        return f"{inline(value[:3])}, ..., {inline(value[-1])} ({len(value):,} values)"
    return inline(value)


def as_table(listing: Listing) -> Table:
    caption, header, rows = listing
    note = f"The first {MOST_ROWS:,} of {len(rows):,} rows; a workbook holds all." * (len(rows) > MOST_ROWS)
    return Table(caption, header, [list(map(_entry, row, header)) for row in rows[:MOST_ROWS]], note)


def as_block(block: str | Listing) -> Block:
    return block if isinstance(block, str) else as_table(block)


def listed(caption: str, entries: Mapping[str, Any]) -> Table:
    return Table(caption, ["", ""], [[name, inline(value)] for name, value in entries.items() if value is not None])
