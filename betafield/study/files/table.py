"""A CSV or xlsx table as rows of names, numbers and formulas."""

import itertools
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from betafield.errors import StudyError
from betafield.schema import as_keyword, as_name, tidy
from betafield.study.files.delimited import Cell, Line, delimiters, split_rows
from betafield.study.files.headings import (
    MAX_PREAMBLE,
    NOTES,
    Heading,
    check_headings,
    find_header,
    read_heading,
    squeezed,
)
from betafield.study.files.numerals import Notation, Unreadable
from betafield.study.files.scalars import number_or_text
from betafield.study.files.text import decode, naming, read_bytes
from betafield.study.files.workbook import sheet_rows

_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_BLANKS = ("", "-", "–", "—", "―", "－", "ー")
_SUMMARIES = ("total", "totals", "total:", "grand total", "sum", "average", "mean", "合計", "計", "平均")
_COUNTERS = ("no", "#", "番号")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?]|#+)")


@dataclass(frozen=True)
class Row:
    """The cells that hold something, by column key. ``place`` is "line 7" or "row 7", for messages."""

    place: str
    cells: Mapping[str, float | str]


@dataclass(frozen=True)
class Table:
    """``columns`` maps each key to its heading, from left to right."""

    file: str
    columns: Mapping[str, Heading]
    rows: Sequence[Row]

    def refusal(self, row: Row | None, cause: str) -> StudyError:
        """An error that names the file and the row."""
        return StudyError(row.place if row else "", cause, self.file)


@dataclass(frozen=True)
class Grid:
    """A file's rows before any is taken as the header. ``delimiter`` is "" for a workbook."""

    file: str
    lines: Sequence[Line]
    delimiter: str

    def place(self, line: int) -> str:
        """How a message names ``line``."""
        return f"{'line' if self.delimiter else 'row'} {line}"


def read_table(
    path: str | os.PathLike[str],
    columns: Mapping[str, Sequence[str]] | None = None,
    *,
    names: Collection[str] = (),
    only_known: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """The table in a CSV or xlsx file, or a :class:`StudyError` that names the file, the line and the cause.

    ``columns`` gives the expected keys, each with its other spellings, and is how the header is found. Further columns
    come back under their headings in lower case, unless ``only_known``. The columns ``names`` hold text; in the others,
    a cell is a float or the text of a formula.
    """
    spellings = spellings_of(columns or {})
    grid = read_grid(Path(path), spellings, sheet=sheet, encoding=encoding)
    return tabulate(grid, spellings, names=names, only_known=only_known, decimal=decimal)


def spellings_of(columns: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Each way to head a column, with the column's key."""
    return {squeezed(word): key for key, words in columns.items() for word in (key, *words)}


def read_grid(
    path: Path, spellings: Mapping[str, str], *, sheet: str | None, encoding: str | None, subject: str = ""
) -> Grid:
    """The file's rows. Its content tells its format, whatever its name says."""
    with naming(path):
        data = read_bytes(path)
        if data.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() in (".ods", ".numbers"):
            raise StudyError("", "this format cannot be read; save it as xlsx with no password, or as CSV")
        if data.startswith(b"PK\x03\x04"):
            return Grid(str(path), sheet_rows(data, sheet, subject, spellings), "")
        if sheet is not None:
            raise StudyError("sheet", "only an xlsx workbook has sheets")
        text = decode(data, encoding)
        delimiter = max(delimiters(text), key=lambda sign: _fit(text, sign, spellings))
        return Grid(str(path), list(split_rows(text, delimiter)), delimiter)


def _fit(text: str, delimiter: str, spellings: Mapping[str, str]) -> tuple[int, int]:
    """How well ``delimiter`` splits the table: known headings, and then rows as wide as the header."""
    rows: list[Line] = []
    try:
        for row in itertools.islice(split_rows(text, delimiter), 2 * MAX_PREAMBLE):
            rows.append(row)
    except StudyError:
        pass  # The rows so far still tell, and the full reading refuses if this delimiter wins.
    at, known = find_header(rows, spellings) or find_header(rows, {}) or (0, 0)
    widths = [len(cells) for _, cells in rows[at:]]
    return known, widths.count(widths[0]) if widths and widths[0] > 1 else 0


def tabulate(
    grid: Grid,
    spellings: Mapping[str, str],
    *,
    names: Collection[str] = (),
    only_known: bool = False,
    decimal: str | None = None,
    index: str = "",
) -> Table:
    """``grid`` as a table. A first column with no heading has the key ``index``, if no other column has."""
    with naming(Path(grid.file)):
        header = find_header(grid.lines, spellings)
        if header is None:
            wanted = ", ".join(list(dict.fromkeys(spellings.values()))[:8]) or "words"
            raise StudyError("", f"no header was found; put a row of column names ({wanted}) above the values")
        (line, top), *body = grid.lines[header[0] :]
        headings = [read_heading(cell, spellings) for cell in top]
        body = _data_rows(grid, top, _take_units(headings, body))
        used = _used_columns(grid, headings, body, index)
        known = set(spellings.values())
        used = {at: one for at, one in used.items() if one.key in known or not (only_known or one.key in NOTES)}
        used = _without_counter(used)
        check_headings(list(used.values()), grid.place(line))
        numeric = (
            cell
            for _, cells in body
            for at, cell in enumerate(cells)
            if isinstance(cell, str) and at in used and used[at].key not in names
        )
        notation = Notation.of(numeric, grid.delimiter) if decimal is None else _declared(decimal)
        rows = [_row(grid.place(line), cells, used, names, notation) for line, cells in body]
        return Table(grid.file, {one.key: one for one in used.values()}, [row for row in rows if row.cells])


def _declared(decimal: str) -> Notation:
    if as_keyword(decimal) not in _DECIMAL_MARKS:
        raise StudyError("decimal", f"expected 'point' or 'comma', got {decimal!r:.40}")
    return Notation(_DECIMAL_MARKS[as_keyword(decimal)], declared=True)


def _take_units(headings: list[Heading], body: list[Line]) -> list[Line]:
    """``body`` without a first row of units in brackets, which go to ``headings``."""
    texts = [tidy(str(cell)) for cell in body[0][1]] if body else []
    if not texts or not all(re.fullmatch(r"|-|[(\[](?!\d)[^()\[\]]*[)\]]", text) for text in texts):
        return body
    for at, text in enumerate(texts[: len(headings)]):
        if text[1:-1]:
            headings[at] = Heading(headings[at].key, text[1:-1], f"{headings[at].text} {text}")
    return body[1:]


def _data_rows(grid: Grid, top: list[Cell], body: list[Line]) -> list[Line]:
    """``body`` without comments and repeated headers; a row that a stray delimiter has shifted is refused."""

    def marked(cells: list[Cell]) -> bool:
        return str(cells[0]).startswith("#") and not _SPREADSHEET_ERROR.fullmatch(str(cells[0]))

    rows = [row for row in body if row[1] != top and not (marked(row[1]) and not any(row[1][1:]))]
    all_marked, all_alike = all(marked(cells) for _, cells in rows), len({len(cells) for _, cells in rows}) == 1
    for line, cells in rows:
        if marked(cells) and not all_marked:
            raise StudyError(grid.place(line), f"'{cells[0]}' could start a comment or a name; delete the row or the #")
        if grid.delimiter == "," and len(cells) > len(top) and (any(cells[len(top) :]) or not all_alike):
            cause = (
                f"there are {len(cells)} cells under {len(top)} headings; put quotes round a cell with a comma in it"
            )
            raise StudyError(grid.place(line), cause)
    if len(rows) > 1 and (label := next(filter(None, rows[-1][1]), "")) and as_keyword(label) in _SUMMARIES:
        raise StudyError(grid.place(rows[-1][0]), f"'{label}' looks like a summary; delete the row, or move it up")
    return rows


def _used_columns(grid: Grid, headings: list[Heading], body: list[Line], index: str) -> dict[int, Heading]:
    used = {at: heading for at, heading in enumerate(headings) if heading.key}
    first = min(used, default=0) - 1
    if first >= 0 and any(cells[first : first + 1] not in ([], [""]) for _, cells in body):
        counted = [tidy(str(cells[first])) for _, cells in body if first < len(cells)]
        if index and all(heading.key != index for heading in headings):
            used = {first: Heading(index, "", index), **used}
        elif not any(counted == [str(start + at) for at in range(len(body))] for start in (0, 1)):
            first = -1
    for line, cells in body:
        for at, cell in enumerate(cells):
            if cell != "" and at not in used and at != first:
                raise StudyError(grid.place(line), f"{cell!r:.40} stands in column {at + 1}, which has no heading")
    return used


def _without_counter(used: dict[int, Heading]) -> dict[int, Heading]:
    """A column "No." gives the names only where no other column does."""
    keys = [heading.key for heading in used.values()]
    return {at: one for at, one in used.items() if keys.count(one.key) == 1 or squeezed(one.text) not in _COUNTERS}


def _row(place: str, cells: list[Cell], used: Mapping[int, Heading], names: Collection[str], notation: Notation) -> Row:
    values: dict[str, float | str] = {}
    for at, cell in enumerate(cells):
        if at not in used or cell in _BLANKS:
            continue
        heading = used[at]
        if isinstance(cell, Unreadable):
            raise StudyError(place, str(cell))
        try:
            if isinstance(cell, str) and _SPREADSHEET_ERROR.fullmatch(cell):
                raise ValueError("is a spreadsheet's error value; mend its formula")
            if heading.key in names:
                values[heading.key] = as_name(number_or_text(tidy(cell)) if isinstance(cell, str) else cell)
            else:
                values[heading.key] = notation.value(cell, percent=heading.unit == "%")
        except (ValueError, OverflowError) as error:
            raise StudyError(place, f"{cell!r:.60} under '{heading.text}' {error}") from None
    return Row(place, values)
