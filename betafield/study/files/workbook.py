"""The rows of an xlsx sheet."""

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any

from betafield.errors import StudyError, suggest
from betafield.schema import as_keyword
from betafield.study.files.delimited import Cell, Line, refuse_oversize
from betafield.study.files.headings import MAX_PREAMBLE, find_header
from betafield.study.files.limits import MAX_UNPACKED_BYTES
from betafield.study.files.numerals import Percentage, Unreadable

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_EXCEL_ROWS = 1_048_576


def sheet_rows(data: bytes, sheet: str | None, subject: str, spellings: Mapping[str, str]) -> list[Line]:
    """The rows that hold anything in ``sheet``; else in the sheet called ``subject``, or the only one with a table."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops; none changes a value.
            warnings.simplefilter("ignore")
            return _sheet_rows(data, sheet, subject, spellings)
    except StudyError:
        raise
    except Exception as error:  # A damaged archive raises anything from zlib.error to KeyError.
        raise StudyError("", f"this is not a readable xlsx workbook ({error!s:.80}); save it again as xlsx") from None


def _sheet_rows(data: bytes, sheet: str | None, subject: str, spellings: Mapping[str, str]) -> list[Line]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise StudyError("", f"a workbook may unpack to at most {MAX_UNPACKED_BYTES // 10**6} MB")
    with contextlib.ExitStack() as stack:
        # openpyxl shows either a formula or its last result, and a missing result looks like an empty cell.
        results, formulas = (
            stack.enter_context(contextlib.closing(openpyxl.load_workbook(io.BytesIO(data), True, data_only=only)))
            for only in (True, False)
        )
        for page in (*results.worksheets, *formulas.worksheets):
            page.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
        title = _choose(formulas.worksheets, sheet, subject, spellings)
        rows = _cells(results[title], formulas[title])
        with results[title]._get_source() as source:
            _fill_merged(rows, [found.decode() for found in _MERGED.findall(source.read())])
    return list(rows.items())


def _choose(pages: list[Any], sheet: str | None, subject: str, spellings: Mapping[str, str]) -> str:
    titles = {as_keyword(page.title): str(page.title) for page in pages}
    if sheet is not None:
        if as_keyword(sheet) not in titles:
            raise StudyError("sheet", f"there is no sheet '{sheet}'" + suggest(sheet, titles.values()))
        return titles[as_keyword(sheet)]
    if subject in titles:
        return titles[subject]
    tops = {str(page.title): _top_rows(page) for page in pages if page.sheet_state == "visible"}
    used = [title for title, rows in tops.items() if _holds_table(rows, spellings)]
    used = used or [title for title, rows in tops.items() if rows]
    if len(used) > 1:
        cause = f"the workbook has the sheets {', '.join(used)}; name one, as in {{file: ..., sheet: {used[0]}}}"
        raise StudyError("", cause)
    return used[0] if used else str(pages[0].title)


def _top_rows(page: Any) -> list[Line]:
    rows = enumerate(page.iter_rows(max_row=4 * MAX_PREAMBLE, max_col=100, values_only=True), 1)
    return [(number, ["" if cell is None else str(cell) for cell in cells]) for number, cells in rows if any(cells)]


def _holds_table(rows: list[Line], spellings: Mapping[str, str]) -> bool:
    return bool(spellings) and find_header(rows, spellings) is not None


def _cells(results: Any, formulas: Any) -> dict[int, list[Cell]]:
    rows, count = {}, 0
    for number, (shown, typed) in enumerate(zip(results.iter_rows(), formulas.iter_rows(), strict=True), 1):
        cells = [_cell(*pair) for pair in zip(shown, typed, strict=True)]
        count += len(cells)
        while cells and cells[-1] == "":
            cells.pop()
        refuse_oversize(count if number <= _EXCEL_ROWS else number, len(cells), f"row {number}")
        if cells:
            rows[number] = cells
    return rows


def _cell(shown: Any, typed: Any) -> Cell:
    value = shown.value
    if value is None:
        if typed.data_type == "f" and shown.data_type not in ("s", "str"):
            cause = "has no stored result; open the workbook in a spreadsheet program and save it, or type the value"
            return Unreadable(f"the formula in {typed.coordinate} {cause}")
        return ""
    if isinstance(value, bool | str):
        return str(value).strip()
    if isinstance(value, int | float):
        return Percentage(value) if "%" in re.sub(r'"[^"]*"|\\.', "", shown.number_format) else value
    return Unreadable(f"{shown.coordinate} holds the date or time {value}; format it as text or a number and retype it")


def _fill_merged(rows: dict[int, list[Cell]], ranges: list[str]) -> None:
    """A cell merged downwards holds for each of its rows. A number merged across columns belongs to none."""
    from openpyxl.utils import range_boundaries

    count, last = 0, max(rows, default=0)
    for area in ranges:
        left, top, right, bottom = range_boundaries(area)
        value = rows[top][left - 1] if left <= len(rows.get(top, ())) else ""
        if right > left and not isinstance(value, str):
            rows[top][left - 1] = Unreadable(f"the number in {area} is merged across columns; unmerge the cells")
        elif right == left and value != "":
            count += max(0, min(bottom, last) - top) * left
            refuse_oversize(count, left, area)
            for cells in filter(None, map(rows.get, range(top + 1, min(bottom, last) + 1))):
                cells.extend([""] * (left - len(cells)))
                cells[left - 1] = value
