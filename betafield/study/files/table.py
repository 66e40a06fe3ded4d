"""A CSV or xlsx table as rows of names, numbers and formulas."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from betafield.errors import StudyError, placing, suggest
from betafield.schema import as_keyword, as_name, tidy
from betafield.study.files.columns import find_column, mapped_headings
from betafield.study.files.delimited import Cell, Line, Spread
from betafield.study.files.doubts import doubt
from betafield.study.files.grid import Grid
from betafield.study.files.header import Column, read_header
from betafield.study.files.headings import NOTE, UNIT, Heading, find_header, with_mapped
from betafield.study.files.numerals import Notation, Stored, Unreadable, multiplied, shows_percent
from betafield.study.files.options import IGNORE, Source
from betafield.study.files.scalars import number_or_text
from betafield.study.files.unit_row import take_units
from betafield.study.files.units import PERCENT, check_one_set, is_scaled, is_unit, unit_label

BLANKS = ("", "-", "–", "—", "―", "－", "ー")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?]|#+)")


@dataclass(frozen=True)
class Row:
    """The cells that hold something, by column key. ``place`` is "line 7" or "row 7", for messages.

    ``units`` are those that the row itself gives its cells. A cell in per cent holds the fraction already.
    """

    place: str
    cells: Mapping[str, float | str]
    units: Mapping[str, str] = field(default_factory=dict)
    line: int = 0


@dataclass(frozen=True)
class Table:
    """``columns`` maps each key to its heading, from left to right."""

    file: str
    columns: Mapping[str, Heading]
    rows: Sequence[Row]
    source: Source
    title: str = ""

    def refusal(self, row: Row | None, cause: str) -> StudyError:
        """An error that names the file and the row."""
        return StudyError(row.place if row else "", cause, self.file)

    def unit(self, row: Row, key: str) -> str:
        """The unit of a cell, or ""."""
        return row.units.get(key) or (self.columns[key].unit if key in self.columns else "")

    def required(self, row: Row, *keys: str) -> list[float | str]:
        """The cells that a row cannot do without."""
        for key in keys:
            if key not in row.cells and key not in self.columns:
                raise self.refusal(None, f"a column '{key}' is needed")
            if key not in row.cells:
                raise self.refusal(row, f"the cell under '{self.columns[key].text}' is empty")
        return [row.cells[key] for key in keys]

    def unit_labels(self) -> dict[str, str]:
        """The units in use, by the words in which a message names them."""
        numeric = {key for row in self.rows for key, cell in row.cells.items() if isinstance(cell, float)}
        labels = {one.quoted: one.unit for one in self.columns.values() if one.unit and one.key in numeric}
        places: dict[str, str] = {}
        for row in self.rows:
            for unit in row.units.values():
                places.setdefault(unit, row.place)
        return labels | {f"'{unit}' in {place}": unit for unit, place in places.items()}


@dataclass(frozen=True)
class Sheet:
    """A grid whose header is read, and whose cells are not. ``line`` is the header's number."""

    grid: Grid
    source: Source
    line: int
    columns: Sequence[Column]
    headings: Sequence[Heading]
    body: Sequence[Line]

    def cells(self, at: int) -> list[Cell]:
        """A column's cells, with "" for each kind of blank."""
        return ["" if at >= len(cells) or cells[at] in BLANKS else cells[at] for _, cells in self.body]

    def title(self) -> list[str]:
        """The rows above the header, each as one text."""
        headed = " ".join(one.heading.text for one in self.columns)
        rows = (
            [" ".join(tidy(str(cell)).split()) for cell in row] for line, row in self.grid.lines if line < self.line
        )
        return [", ".join(filter(None, row))[:1000] for row in rows if not all(text in headed for text in row)]


def read_sheet(
    grid: Grid,
    source: Source,
    spellings: Mapping[str, str],
    keys: Collection[str],
    names: Collection[str],
    index: str = "",
) -> Sheet:
    """``grid`` under its header. ``keys`` are the columns that can be used, and ``names`` those of them with text.

    A first column with no heading has the key ``index``, if no other column has.
    """
    with placing(file=grid.file):
        sought = with_mapped(spellings, source)
        header = find_header(grid.lines, sought) or find_header(grid.lines, {})
        if header is None:
            wanted = ", ".join(list(dict.fromkeys(spellings.values()))[:8]) or "words"
            raise StudyError("", f"no header was found; put names ({wanted}), not numbers, above the values")
        columns, start = read_header(grid.lines, header[0], sought, merges_known=not grid.delimiter)
        headings = mapped_headings(columns, source, spellings, keys)
        body = _data_rows(grid, grid.lines[header[0] : start], list(grid.lines[start:]))
        headings = _with_unheaded(grid, headings, body, index)
        headings, body = take_units(headings, body, names, keys)
        return Sheet(grid, source, grid.lines[header[0]][0], columns, headings, _selected(source, columns, body))


def _data_rows(grid: Grid, header: Sequence[Line], body: list[Line]) -> list[Line]:
    """``body`` without comments and repeated headers; a row that a stray delimiter has shifted is refused."""

    def marked(cells: list[Cell]) -> bool:
        return str(cells[0]).startswith("#") and not _SPREADSHEET_ERROR.fullmatch(str(cells[0]))

    tops = [cells for _, cells in header]
    width = max(map(len, tops))
    rows = [row for row in body if row[1] not in tops and not (marked(row[1]) and not any(row[1][1:]))]
    all_marked, all_alike = all(marked(cells) for _, cells in rows), len({len(cells) for _, cells in rows}) == 1
    for line, cells in rows:
        if marked(cells) and not all_marked:
            raise StudyError(grid.place(line), f"'{cells[0]}' could start a comment or a name; delete the row or the #")
        if grid.delimiter == "," and len(cells) > width and (any(cells[width:]) or not all_alike):
            cause = f"there are {len(cells)} cells under {width} headings; put quotes round a cell with a comma in it"
            raise StudyError(grid.place(line), cause)
    return rows


def _with_unheaded(grid: Grid, headings: list[Heading], body: list[Line], index: str) -> list[Heading]:
    """A column with no heading may hold units, or at the left the rows' names or numbers. Any other is refused."""
    headed, first = {one.at for one in headings}, min((one.at for one in headings), default=0) - 1
    loose: dict[int, list[tuple[int, Cell]]] = {}
    for line, cells in body:
        for at, cell in enumerate(cells):
            if cell != "" and at not in headed:
                loose.setdefault(at, []).append((line, cell))
    for at, found in loose.items():
        texts = [tidy(str(cell)) for _, cell in found]
        if at == first and index and all(one.key != index for one in headings):
            key = index
        elif at == first and any(texts == [str(start + n) for n in range(len(body))] for start in (0, 1)):
            key = NOTE
        elif at > first and all(is_unit(text) or not unit_label(text) for text in texts):
            key = UNIT
        else:
            cause = f"{found[0][1]!r:.40} stands in column {at + 1}, which has no heading"
            raise StudyError(grid.place(found[0][0]), f"{cause}; head it, or add columns: {{column {at + 1}: ignore}}")
        headings = sorted([*headings, Heading(key, "", key, at)], key=lambda one: one.at)
    return headings


def _selected(source: Source, columns: Sequence[Column], body: list[Line]) -> list[Line]:
    for name, wanted in source.where.items():
        at = find_column(columns, name, "where").at
        texts = [_name(cells[at]) if cells[at : at + 1] not in ([], [""]) else "" for _, cells in body]
        for value in wanted:
            if as_keyword(value) not in map(as_keyword, texts):
                raise StudyError("where", f"no row has '{value}' under '{name}'" + suggest(value, filter(None, texts)))
        body = [row for row, text in zip(body, texts, strict=True) if as_keyword(text) in map(as_keyword, wanted)]
    return body


def tabulate(sheet: Sheet, keys: Collection[str], names: Collection[str]) -> Table:
    """The columns ``keys`` of a sheet. Those of ``names`` hold text; in the others a cell is a float or a formula."""
    grid, used = sheet.grid, [one for one in sheet.headings if one.key in keys]
    with placing(file=grid.file):
        _check_headings(used, names, grid.place(sheet.line))
        numeric = [one for one in used if one.key not in names]
        texts = (cell for one in numeric for cell in sheet.cells(one.at) if isinstance(cell, str))
        decimal = sheet.source.decimal
        notation = Notation.of(texts, grid.delimiter) if decimal is None else Notation.declared_as(decimal)
        reader = _RowReader(grid.file, used, names, notation, _unit_columns(sheet.headings, numeric))
        rows = [reader.row(grid.place(line), line, cells) for line, cells in sheet.body]
    rows = [row for row in rows if row.cells]
    return Table(grid.file, {one.key: one for one in used}, rows, sheet.source, " ".join(sheet.title()))


def refuse_unknown(sheet: Sheet, keys: Collection[str], offered: Collection[str]) -> None:
    """Name all columns that hold something and have none of ``keys``. The message lists those ``offered``."""
    unknown = [one for one in sheet.headings if one.key not in (*keys, IGNORE, NOTE, UNIT)]
    for one in unknown:
        if one.mapped:
            cause = f"'{one.text}' is mapped to '{one.key}', which this table cannot have"
            raise StudyError("columns", cause + suggest(one.key, offered), sheet.grid.file)
    if unknown := [one for one in unknown if any(cell != "" for cell in sheet.cells(one.at))]:
        texts = ", ".join(f"'{one.text}'" for one in unknown[:100])
        choice = suggest(unknown[0].key if len(unknown) == 1 else "", offered)
        remedy = f'{{file: ..., columns: {{"{unknown[0].text}": KEY, "*": ignore}}}}'
        cause = f"unknown column{'s' * (len(unknown) > 1)} {texts}{choice} (to map or ignore columns, write {remedy})"
        raise StudyError(sheet.grid.place(sheet.line), cause, sheet.grid.file)


def _check_headings(headings: Sequence[Heading], names: Collection[str], place: str) -> None:
    """Refuse a repeated column, and units that cannot belong to one consistent set: none is converted."""
    seen: dict[str, Heading] = {}
    for one in headings:
        if one.key in seen:
            cause = f"the columns '{seen[one.key].text}' and '{one.text}' both give '{one.key}'"
            raise StudyError(place, cause + "; remove one, or ignore it under 'columns'")
        seen[one.key] = one
        if (one.factor or one.negated) and one.key in names:
            raise StudyError("columns", f"'{one.key}' is no number, so it takes no sign and no factor")
        if is_scaled(one.unit) and one.key not in names:
            cause = "is not converted; give plain values, and angles in degrees, or its factor under 'columns'"
            raise StudyError(place, f"'{one.text}' {cause}")
    check_one_set({one.quoted: one.unit for one in headings if one.key not in names}, place)


def _unit_columns(headings: Sequence[Heading], numeric: Sequence[Heading]) -> dict[str, int]:
    """For a key, where its unit stands. One column of units serves the whole row, and several each their neighbour."""
    places = [one.at for one in headings if one.key == UNIT]
    numeric = [one for one in numeric if not one.factor]
    if len(places) == 1:
        return {one.key: places[0] for one in numeric}
    return {one.key: one.at + 1 for one in numeric if one.at + 1 in places}


def _name(cell: Cell) -> str:
    return as_name(number_or_text(tidy(cell)) if isinstance(cell, str) else cell)


@dataclass(frozen=True)
class _RowReader:
    file: str
    headings: Sequence[Heading]
    names: Collection[str]
    notation: Notation
    unit_columns: Mapping[str, int]

    def row(self, place: str, line: int, cells: list[Cell]) -> Row:
        values: dict[str, float | str] = {}
        units: dict[str, str] = {}
        for one in self.headings:
            cell = cells[one.at] if one.at < len(cells) else ""
            if isinstance(cell, Spread) and any(other.at == one.at - 1 for other in self.headings):
                raise StudyError(place, f"{cell.text!r:.60} is merged across columns; unmerge the cells")
            if cell in BLANKS:
                continue
            if isinstance(cell, Unreadable):
                raise StudyError(place, str(cell))
            if isinstance(cell, Stored) and cell.doubt:
                doubt(self.file, place, cell.doubt)
            try:
                if isinstance(cell, str) and _SPREADSHEET_ERROR.fullmatch(cell):
                    raise ValueError("is a spreadsheet's error value; mend its formula")
                if one.key in self.names:
                    values[one.key] = _name(cell)
                    continue
                unit = PERCENT if shows_percent(cell) else self._unit(one, cells)
                value = self.notation.value(cell, percent=PERCENT in (unit, one.unit))
                value = multiplied(value, "-1") if one.negated else value
                values[one.key] = multiplied(value, one.factor) if one.factor else value
                units |= {one.key: unit} if unit else {}
            except (ValueError, OverflowError) as error:
                raise StudyError(place, f"{cell!r:.60} under '{one.text}' {error}") from None
        return Row(place, values, units, line)

    def _unit(self, heading: Heading, cells: list[Cell]) -> str:
        at = self.unit_columns.get(heading.key, len(cells))
        unit = unit_label(str(cells[at])) if at < len(cells) else ""
        if unit == PERCENT and heading.unit != PERCENT and list(self.unit_columns.values()).count(at) > 1:
            cause = "write % in each cell that is to be divided by 100, or ignore the units under 'columns'"
            raise ValueError(f"may or may not be in the row's per cent; {cause}")
        if re.search("‰|10", unit) and is_scaled(unit):
            raise ValueError(f"is in '{unit}', which is not converted; give plain values")
        return "" if heading.unit == PERCENT else unit
