"""Measured values in a table: a survey's dents, or a variable's ``data``."""

import itertools
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from betafield.errors import StudyError, placing
from betafield.schema import tidy
from betafield.study.files.delimited import Cell
from betafield.study.files.doubts import doubt
from betafield.study.files.grid import Grid, read_grid
from betafield.study.files.headings import NOTE, UNIT, Heading, is_numeric, spellings_of
from betafield.study.files.limits import MAX_VALUES
from betafield.study.files.numerals import DATE, HOLDS_DATE, Unreadable
from betafield.study.files.options import IGNORE, MeasurementFile
from betafield.study.files.qualifiers import doubt_brackets
from betafield.study.files.summaries import refuse_among_measurements
from betafield.study.files.table import Row, Sheet, Table, read_sheet, refuse_unknown, tabulate
from betafield.study.files.units import PERCENT, parse_unit

_COUNT = {
    "count": ("counts", "frequency", "freq", "quantity", "qty", "個数", "本数", "度数", "件数", "Anzahl", "Häufigkeit")
}
#: Headings of columns that tell rows apart: by a number, by what was measured, or by when.
_NUMBER = re.compile(r"(?:.*[ _.])?(?:id|no|nr)\.?|#|n°|.*番号")
_SUBJECT = re.compile(r"index|member|element|pipe|bar|row|specimen|sample|core|test|dent|depth|[xyz]|部材|供試体")
_TIME = re.compile(r"date|time|year|age|datum|jahr|日付|年度?|材齢|.*日")
_SEASON = r"(?:1[89]|20)\d\d ?[-/–] ?(?:\d\d){1,2}"
#: The number of a test that was repeated, as 3R.
_RETEST = re.compile(r"\d+-?[A-Za-z'*]")
_MOST_SPECIMENS = 6
_NINES = re.compile(r"(?:-99|999)9*(?:\.9+)?")


def read_values(path: Path, source: MeasurementFile, name: str, spellings: Sequence[str] = ()) -> list[float]:
    """The measured values of ``name``: the column that ``source`` names, or is so headed, or alone holds any."""
    table = read_measurements(path, source, {"measurement": (name, *_greek(name), *spellings)}, subject=name)
    return [float(row.cells["measurement"]) for row in table.rows]


def _greek(name: str) -> list[str]:
    """``φ`` for ``phi``, and ``γ_t`` for ``gamma_t``."""
    letter, _, rest = name.upper().replace("LAMBDA", "LAMDA").partition("_")
    try:
        return [unicodedata.lookup(f"GREEK SMALL LETTER {letter}") + rest]
    except KeyError:
        return []


def read_measurements(
    path: Path, source: MeasurementFile, columns: Mapping[str, Sequence[str]], subject: str = ""
) -> Table:
    """A table with a row for each measurement: a row with a ``count`` comes as often.

    ``columns`` gives the keys with their other spellings. ``group`` is text, and the first of the others that the table
    has holds the values. Further columns are not read, but they are searched for signs of summaries and of counts.
    """
    spellings, keys = spellings_of({**_COUNT, **columns}), [key for key in columns if key != "group"]
    if source.column is not None:
        source = source.model_copy(update={"columns": {source.column: (keys[0],), **source.columns}})
    grid = read_grid(path, source, spellings, subject)
    if len(keys) == 1 and all(len(cells) == 1 and is_numeric(cells[0]) for _, cells in grid.lines):
        grid = Grid(grid.file, [(0, [keys[0]]), *grid.lines], grid.delimiter)
    if len(keys) > 1 or source.columns or not (parts := _specimens(grid, keys[0])):
        return _measurements(grid, source, columns, spellings)
    tables = [_measurements(part, source, columns, spellings) for part in parts]
    return replace(tables[0], rows=sorted((row for one in tables for row in one.rows), key=lambda row: row.line))


def _specimens(grid: Grid, key: str) -> list[Grid]:
    """A table headed ``Lot, 1, 2, 3`` as one table for each number; none if it is not of that kind."""
    at = next((at for at, (_, cells) in enumerate(grid.lines) if any(map(is_numeric, cells))), None)
    if at is None or any(sum(cell != "" for cell in cells) > 1 for _, cells in grid.lines[:at]):
        return []
    (line, top), *body = grid.lines[at:]
    places = [n for n, cell in enumerate(top) if is_numeric(cell)]
    if len(places) < 2 or not places[0] or _whole_numbers(top) != list(range(1, len(places) + 1)):
        return []
    cause = f"the columns 1 to {len(places)}"
    if len(places) > _MOST_SPECIMENS:
        raise StudyError(grid.place(line), f"{cause} may be months or ages; put the values in one column", grid.file)
    doubt(grid.file, grid.place(line), f"{cause} are read as one sample; if they are not, put the values in one column")
    labels = places[0]
    parts = ([(n, [*cells[:labels], *cells[place : place + 1]]) for n, cells in body] for place in places)
    return [replace(grid, lines=[(line, [*top[:labels], key]), *part]) for part in parts]


def _measurements(
    grid: Grid, source: MeasurementFile, columns: Mapping[str, Sequence[str]], spellings: Mapping[str, str]
) -> Table:
    usable, keys = [*columns, "count"], [key for key in columns if key != "group"]
    sheet = read_sheet(grid, source, spellings, usable, ["group"])
    sheet = replace(sheet, headings=[replace(one, key=one.text) if _is_rate(one) else one for one in sheet.headings])
    refuse_unknown(replace(sheet, headings=[one for one in sheet.headings if one.mapped]), usable, usable)
    with placing(file=grid.file):
        _refuse_values_above(sheet)
        sheet, key = _with_values(sheet, keys)
    table = tabulate(sheet, [key, "count", *(["group"] if "group" in columns else [])], ["group"])
    if not any(key in row.cells for row in table.rows):
        raise table.refusal(None, "the table is empty: it holds no measurement")
    for row in table.rows:
        if not isinstance(value := row.cells.get(key), float):
            got = "nothing" if value is None else f"{value!r:.60}"
            raise table.refusal(row, f"expected a number under '{table.columns[key].text}', got {got}")
    _refuse_missing_marks(table, key)
    refuse_among_measurements(sheet, table, key)
    _refuse_mixed_units(table, key)
    doubt_brackets(sheet, table.columns[key])
    if "count" not in table.columns:
        _refuse_hidden_count(sheet, table, key)
        return table
    counter = table.columns["count"]
    single = any(re.fullmatch("specimen|sample|core|test|供試体", one.key) for one in sheet.headings)
    if single and not counter.mapped and counter.text.lower().startswith("freq"):
        remedy = f"write {{file: ..., columns: {{{counter.text}: count}}}}, or ignore in place of count"
        doubt(table.file, "", f"'{counter.text}' is read as a count, though each row seems to be one test; {remedy}")
    counts = [_count(table, row) for row in table.rows]
    if not 0 < sum(counts) <= MAX_VALUES:
        raise table.refusal(None, f"the counts must add up to between 1 and {MAX_VALUES:,}")
    return replace(table, rows=[row for row, count in zip(table.rows, counts, strict=True) for _ in range(count)])


def _is_rate(heading: Heading) -> bool:
    """What has a unit counts nothing, as ``Frequency (Hz)``."""
    return heading.key == "count" and not heading.mapped and heading.unit not in "nN" and bool(parse_unit(heading.unit))


def _is_value(cell: Cell) -> bool:
    """Whether a cell is a number, or is meant to be one."""
    if isinstance(cell, Unreadable):
        return HOLDS_DATE not in cell
    text = tidy(str(cell))
    return bool(re.match(r"[-+<>~=%(]? ?[.,]?\d", text)) and not re.fullmatch(rf"{DATE}|{_SEASON}", text)


def _refuse_values_above(sheet: Sheet) -> None:
    """What passed for the header may head a block of summaries, below the measurements."""
    filled = [(line, [cell for cell in cells if cell != ""]) for line, cells in sheet.grid.lines if line < sheet.line]
    lines = [
        line for line, row in filled if re.search(r"\d", str(row[0])) and is_numeric(row[-1]) and _is_value(row[-1])
    ]
    if len(lines) > 1:
        cause = f"values stand above the header in {sheet.grid.place(sheet.line)}; keep one table, or use skip_rows"
        raise StudyError(sheet.grid.place(lines[0]), cause)


def _with_values(sheet: Sheet, keys: Sequence[str]) -> tuple[Sheet, str]:
    """The sheet with one column of values, and that column's key."""
    headed = sorted((one for one in sheet.headings if one.key in keys), key=lambda one: keys.index(one.key))
    if mapped := [one for one in headed if one.mapped]:
        headings = [replace(one, key=IGNORE) if one in headed and not one.mapped else one for one in sheet.headings]
        return replace(sheet, headings=headings), mapped[0].key
    if headed:
        return sheet, headed[0].key
    if len(keys) > 1:
        choice = " or ".join(f"'{key}'" for key in keys)
        raise StudyError("", f"there is no column {choice}; head one so, or write columns: {{HEADING: {keys[0]}}}")
    numeric = [
        one
        for one in sheet.headings
        if one.key not in (NOTE, UNIT) and not (one.mapped or (one.key == "count" and not one.unit))
        if not (_NUMBER.fullmatch(one.text.lower()) or _TIME.fullmatch(one.key))
        if any(map(_is_value, sheet.cells(one.at)))
    ]
    if not numeric:
        raise StudyError("", "no column holds measured values")
    if len(numeric) > 1 and numeric[0] is sheet.headings[0] and not numeric[0].unit:
        numeric = numeric[_is_running(sheet.cells(numeric[0].at)) :]
    if len(numeric) != 1 or _is_running(sheet.cells(numeric[0].at), starts=(0, 1)):
        texts = ", ".join(f"'{one.text}'" for one in numeric)
        raise StudyError("", f"it is unclear which of {texts} holds the values; write {{file: ..., column: HEADING}}")
    headings = [replace(one, key=keys[0]) if one is numeric[0] else one for one in sheet.headings]
    return replace(sheet, headings=headings), keys[0]


def _whole_numbers(cells: Sequence[Cell]) -> list[int]:
    found = (re.fullmatch(r"(\d{1,9})(?:[.,]0*)?", tidy(str(cell))) for cell in cells)
    return [int(one[1]) for one in found if one]


def _is_running(cells: Sequence[Cell], starts: Sequence[int] = (0, 1, *range(1800, 2200))) -> bool:
    """Whether a column numbers its rows, or gives their years."""
    cells = [cell for cell in cells if not _RETEST.fullmatch(str(cell))]
    numbers = _whole_numbers(cells)
    rising = all(a < b for a, b in itertools.pairwise(numbers)) and len(numbers) == sum(map(_is_value, cells)) > 1
    return rising and numbers[0] in starts and numbers[-1] - numbers[0] < 1.25 * len(numbers)


def _count(table: Table, row: Row) -> int:
    (count,) = table.required(row, "count")
    if isinstance(count, str) or count < 0 or count != int(count) or table.unit(row, "count") == PERCENT:
        heading = table.columns["count"].text
        cause = f"{count!r:.40} under '{heading}' is no whole number of measurements"
        raise table.refusal(row, f"{cause}; if the column counts nothing, write columns: {{{heading}: ignore}}")
    return int(count)


def _refuse_missing_marks(table: Table, key: str) -> None:
    """Loggers write -999 or 9999.9 for no reading. Such a number counts only if the others come anywhere near it."""
    marked = [row for row in table.rows if _NINES.fullmatch(f"{row.cells[key]:g}")]
    lines = [row.line for row in marked]
    others = [float(row.cells[key]) for row in table.rows if row.line not in lines]
    for row in marked if len(others) > 1 else ():
        gap = min(abs(float(row.cells[key]) - value) for value in others)
        if gap > 3 * (max(others) - min(others)) and row.line not in table.source.keep_rows:
            remedy = f"write {{file: ..., skip_rows: {lines[:30]}}}; if it was measured, keep_rows: {lines[:30]}"
            raise table.refusal(row, f"{row.cells[key]:g} looks like a mark for a missing value; {remedy}")


def _refuse_mixed_units(table: Table, key: str) -> None:
    """Values in a column share one unit."""
    first = table.columns[key].unit
    in_percent = first != PERCENT and any(row.units.get(key) == PERCENT for row in table.rows)
    for row in table.rows:
        unit = row.units.get(key, "")
        if in_percent and not unit and abs(float(row.cells[key])) > 1:
            raise table.refusal(row, f"{row.cells[key]:g} stands among values in per cent; write it with % too")
        if unit != PERCENT and not parse_unit(unit):
            continue
        ours, theirs = parse_unit(first := first or unit), parse_unit(unit)
        alike = ours and theirs and ours == replace(theirs, size=ours.size) and not ours.clashes(theirs)
        if unit != first and not alike and (ours or first == PERCENT):
            raise table.refusal(row, f"'{unit}' here and '{first}' above mix units, and none is converted")


def _refuse_hidden_count(sheet: Sheet, table: Table, key: str) -> None:
    """A tally lists each value once, mostly in order, beside whole numbers or shares, whatever heads these."""
    pairs = [(row.cells.get("group"), float(row.cells[key])) for row in table.rows]
    once = len(set(pairs)) == len(pairs) > 1
    ordered = once and len({b > a for (group, a), (other, b) in itertools.pairwise(pairs) if group == other}) == 1
    steps = {round(b - a, 9) for a, b in itertools.pairwise(sorted(value for _, value in pairs))}
    # Where the study chose the column, others beside it are expected, unless the values are evenly spaced classes.
    sure = not table.columns[key].mapped or (len(steps) == 1 and len(pairs) > 3)
    lines = {row.line for row in table.rows}
    for one in sheet.headings:
        if one.key in (*table.columns, NOTE, UNIT, IGNORE) or parse_unit(one.unit):
            continue
        cells = [cell for cell, (line, _) in zip(sheet.cells(one.at), sheet.body, strict=True) if line in lines]
        offset = one.at - table.columns[key].at
        if _may_count(one, cells, once and offset >= -1, ordered, offset > 0):
            cause = f"the column '{one.text}' may say how often each value was found"
            remedy = f"write {{file: ..., columns: {{{one.text}: count}}}}, or ignore in place of count"
            if sure or _may_count(one, cells, False, ordered, offset > 0):
                raise table.refusal(None, f"{cause}; {remedy}")
            doubt(table.file, "", f"{cause}; {remedy}")


def _may_count(heading: Heading, cells: Sequence[Cell], beside: bool, ordered: bool, after: bool) -> bool:
    """``beside``: the column follows values that each come once, or just precedes them; ``after``: it follows."""
    if _SUBJECT.fullmatch(heading.key) or _TIME.fullmatch(heading.key):
        return False
    numbers = _whole_numbers(cells)
    if len(numbers) < sum(cell != "" for cell in cells) or len(numbers) < len(cells) / 2:
        shares = [re.fullmatch(r"(\d*\.?\d+) ?%?", tidy(str(cell)).replace(",", ".")) for cell in cells]
        total = sum(float(share[1]) if share else math.nan for share in shares)
        return ordered and any(math.isclose(total, whole, rel_tol=0.005) for whole in (1, 100))
    serial = len(set(numbers)) == len(numbers) and max(numbers) - min(numbers) < 1.25 * len(numbers)
    if set(numbers) == {1} or min(numbers) >= 1800 or (serial and not (ordered and after)):
        return False
    # Numbers that never fall number the rows, or sort them into groups.
    falls = any(a > b for a, b in itertools.pairwise(numbers))
    if re.fullmatch(r"n|num|number|(?:no|number)_of.*|数", heading.key):
        return falls or ordered or after
    if _NUMBER.fullmatch(heading.text.lower()):
        return falls and ordered and after
    few = min(numbers) <= (10 if after else 5)
    return (ordered and (len(set(numbers)) > 1 or (after and few))) or (beside and falls and few)
