"""The rows of a CSV file."""

import csv
import io
import re
from collections.abc import Iterator

from betafield.errors import StudyError
from betafield.study.files.limits import MAX_COLUMNS, MAX_VALUES

Cell = str | int | float
#: A row's number in its file, and its cells. An empty cell is "".
Line = tuple[int, list[Cell]]

_END = "\x1e"
_WIDE = 100


class Spread(str):
    """An empty cell over which ``text`` is merged from the left."""

    text: str

    def __new__(cls, text: str) -> "Spread":
        cell = super().__new__(cls)
        cell.text = text
        return cell


def shown(cell: Cell) -> str:
    """The text that stands in a cell, or is merged over it."""
    return cell.text if isinstance(cell, Spread) else str(cell)


def delimiters(text: str) -> str:
    """The separators that ``text`` may use; Excel's ``sep=;`` line settles it."""
    declared = re.match(r'\s*"?sep=([^\w"\n])"?\n', text, re.IGNORECASE)
    return declared[1] if declared else ";" + "".join(sign for sign in "\t,|，；" if sign in text)


def split_rows(text: str, delimiter: str) -> Iterator[Line]:
    """The rows that hold anything."""
    # A quote that is never closed swallows the rest of the file without complaint, and so the end mark too.
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    line, count = 1, 0
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if any("\n" in cell and _swallows_rows(cell, delimiter, len(cells)) for cell in cells):
                raise StudyError(f"line {line}", 'a quote (") opens here and is not closed in its cell')
            while len(cells) > _WIDE and not cells[-1]:  # A spreadsheet also writes cells that are only styled.
                cells.pop()
            count += 1 + len(cells) if cells else 0
            refuse_oversize(count, len(cells), f"line {line}")
            if any(cell.strip() for cell in cells):
                yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        raise StudyError(f"line {line}", 'a cell is too long; look for a quote (") that is not closed') from None


def refuse_oversize(cells: int, columns: int, place: str) -> None:
    """Refuse a table that has grown past the limits."""
    if cells > MAX_VALUES or columns > MAX_COLUMNS:
        raise StudyError(place, f"a table may have at most {MAX_VALUES:,} cells and {MAX_COLUMNS:,} columns")


def _swallows_rows(cell: str, delimiter: str, width: int) -> bool:
    return cell.endswith(_END) or any(line.count(delimiter) >= max(1, width - 1) for line in cell.split("\n")[1:])
