"""The rows of an xlsx sheet."""

import contextlib
import copy
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from betafield.errors import StudyError, suggest
from betafield.formulas.parser import parse
from betafield.schema import as_keyword, tidy
from betafield.study.files.delimited import Cell, Line, Spread, refuse_oversize
from betafield.study.files.headings import MAX_PREAMBLE, find_header, is_numeric
from betafield.study.files.limits import MAX_COLUMNS, MAX_UNPACKED_BYTES
from betafield.study.files.numerals import HOLDS_DATE, Stored, Unreadable

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_ONLY_STYLED = re.compile(rb"""<c r=["'][A-Z]+\d+["'](?: [st]=["']\w+["'])* ?(?:/>|></c>)""")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](?:1|true)""")
_EXCEL_ROWS = 1_048_576


@dataclass(frozen=True)
class SheetChoice:
    """The sheet that the study names; else the table's ``subject``, all ``subjects``, and the table's headings."""

    sheet: str | None
    subject: str
    subjects: Collection[str]
    spellings: Mapping[str, str]

    def among(self, pages: list[Any]) -> str:
        """The title of the named sheet; else of the one called as the subject, or of the only one with a table."""
        titles = {as_keyword(page.title): page for page in pages}
        if self.sheet is not None:
            if as_keyword(self.sheet) not in titles:
                known = [page.title for page in pages]
                raise StudyError("sheet", f"there is no sheet '{self.sheet}'" + suggest(self.sheet, known))
            return str(titles[as_keyword(self.sheet)].title)
        named = titles.get(as_keyword(self.subject))
        if named is not None and named.sheet_state == "visible":
            return str(named.title)
        tops = {str(page.title): _top_rows(page) for page in pages if page.sheet_state == "visible"}
        used = [title for title, rows in tops.items() if self.spellings and find_header(rows, self.spellings)]
        if named is not None:
            # A hidden sheet is often an old one, so it counts only where no visible sheet could be its successor.
            rivals = [title for title in used if as_keyword(title) not in self.subjects]
            used = [f"{named.title} (hidden)", *rivals] if rivals else [str(named.title)]
        used = used or [title for title, rows in tops.items() if any(is_numeric(c) for _, row in rows for c in row)]
        used = used or [title for title, rows in tops.items() if rows]
        if len(used) > 1:
            cause = f"the workbook has the sheets {', '.join(used)}; name one, as in {{file: ..., sheet: NAME}}"
            raise StudyError("", cause)
        return used[0] if used else str(pages[0].title)


def sheet_rows(data: bytes, choice: SheetChoice) -> list[Line]:
    """The rows that hold anything in the chosen sheet."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops; none changes a value.
            warnings.simplefilter("ignore")
            return _sheet_rows(data, choice)
    except StudyError:
        raise
    except Exception as error:  # A damaged archive raises anything from zlib.error to KeyError.
        raise StudyError("", f"this is not a readable xlsx workbook ({error!s:.80}); save it again as xlsx") from None


def _sheet_rows(data: bytes, choice: SheetChoice) -> list[Line]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise StudyError("", f"a workbook may unpack to at most {MAX_UNPACKED_BYTES // 10**6} MB")
        # openpyxl reports this flag as set even where the file lacks it.
        books = [name for name in archive.namelist() if name.lower().endswith("workbook.xml")]
        calculated = not any(_NEVER_CALCULATED.search(archive.read(name)) for name in books)
    with contextlib.ExitStack() as stack:
        # openpyxl shows either a formula or its last result, and a missing result looks like an empty cell.
        results, formulas = (
            stack.enter_context(contextlib.closing(openpyxl.load_workbook(io.BytesIO(data), True, data_only=only)))
            for only in (True, False)
        )
        for page in (*results.worksheets, *formulas.worksheets):
            page.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
        title = choice.among(formulas.worksheets)
        with results[title]._get_source() as source:
            # One styled cell at the far right would have openpyxl pad its row with thousands of empty ones.
            xml = _ONLY_STYLED.sub(b"", source.read())
        results[title]._get_source = formulas[title]._get_source = lambda: io.BytesIO(xml)
        rows = _cells(results[title], formulas[title], calculated)
        _fill_merged(rows, [found.decode() for found in _MERGED.findall(xml)])
    return list(rows.items())


def _top_rows(page: Any) -> list[Line]:
    rows = enumerate(page.iter_rows(max_row=4 * MAX_PREAMBLE, max_col=100, values_only=True), 1)
    return [(number, ["" if cell is None else str(cell) for cell in cells]) for number, cells in rows if any(cells)]


def _cells(results: Any, formulas: Any, calculated: bool) -> dict[int, list[Cell]]:
    rows, count, any_result = {}, 0, False
    zeros: list[tuple[int, int, str, str]] = []
    for number, (shown, typed) in enumerate(zip(results.iter_rows(), formulas.iter_rows(), strict=True), 1):
        cells = [_cell(*pair, calculated) for pair in zip(shown, typed, strict=True)]
        for at, (cell, source) in enumerate(zip(cells, typed, strict=True) if not calculated else ()):
            if source.data_type == "f" and isinstance(cell, Unreadable) and shown[at].value == 0:
                zeros.append((number, at, source.coordinate, str(source.value)))
            any_result |= source.data_type == "f" and not isinstance(cell, str)
        count += len(cells)
        while cells and cells[-1] == "":
            cells.pop()
        refuse_oversize(count if number <= _EXCEL_ROWS else number, len(cells), f"row {number}")
        if cells:
            rows[number] = cells
    for number, at, name, formula in zeros:
        if (result := _worked_out(formula, rows)) == 0:
            rows[number][at] = 0
        elif result is None and any_result:  # The script did store results, so this may be one.
            rows[number][at] = zero = Stored(0)
            zero.doubt = f"the formula in {name} has a stored 0, perhaps never calculated; recalculate and save"
    return rows


def _worked_out(formula: str, rows: Mapping[int, list[Cell]]) -> float | None:
    """The result of a formula of + - * / over numbers of its own sheet; None for any other."""
    from openpyxl.utils import column_index_from_string

    def number(found: re.Match[str]) -> str:
        cell = rows[int(found[2])][column_index_from_string(found[1]) - 1]
        return "?" if isinstance(cell, str) or (isinstance(cell, Stored) and cell.doubt) else f"({cell:.17f})"

    with contextlib.suppress(LookupError, ValueError, ArithmeticError):
        if re.fullmatch(r"[-+*/(). \d]+", text := re.sub(r"\$?([A-Z]{1,3})\$?(\d+)", number, formula[1:300])):
            return parse(text).constant if len(formula) < 300 else None
    return None


def _cell(shown: Any, typed: Any, calculated: bool) -> Cell:
    value = shown.value
    formula = str(getattr(typed.value, "text", typed.value)) if typed.data_type == "f" else ""
    if formula and not value:
        empty_text = value != 0 and shown.data_type in ("s", "str") and (calculated or '""' in formula)
        # A script that cannot calculate stores 0 for each formula, and asks the spreadsheet program to do it.
        if not empty_text and (value is None or not calculated):
            fault = "no stored result" if value is None else "a stored 0 that was never calculated"
            remedy = "open the workbook in a spreadsheet program, recalculate and save it, or type the value"
            return Unreadable(f"the formula in {typed.coordinate} has {fault}; {remedy}")
    if value is None:
        return ""
    if isinstance(value, bool | str):
        return str(value).strip()
    if not isinstance(value, int | float):
        return Unreadable(f"{shown.coordinate} {HOLDS_DATE} {value}; format it as text or a number and retype it")
    if not formula and shown.number_format == "General":
        return value
    if "‰" in shown.number_format:
        return Unreadable(f"{shown.coordinate} shows {value} as per mille; type the plain value")
    number = Stored(value)
    number.percent = "%" in tidy(shown.number_format)
    number.fraction = "%" in re.sub(r'"[^"]*"|[\\_*].', "", shown.number_format)
    own = rf"(?<![A-Z!$])\$?{typed.column_letter}\$?\d+"
    number.summary = bool(re.search(rf"{own}:{own}|SUBTOTAL\(", formula))
    return number if number.percent or number.summary else value


def _fill_merged(rows: dict[int, list[Cell]], ranges: list[str]) -> None:
    """A cell merged downwards holds for each of its rows. A number merged across columns belongs to none."""
    from openpyxl.utils import range_boundaries

    count, last = 0, max(rows, default=0)
    for area in ranges:
        left, top, right, bottom = range_boundaries(area)
        value = rows[top][left - 1] if left <= len(rows.get(top, ())) else ""
        if right > left and not isinstance(value, str):
            rows[top][left - 1] = Unreadable(f"the number in {area} is merged across columns; unmerge the cells")
        elif right > left and value != "":
            cells, right = rows[top], min(right, left + MAX_COLUMNS)
            cells.extend([""] * (right - len(cells)))
            cells[left:right] = [Spread(str(value))] * (right - left)
            count += right
            refuse_oversize(count, 0, area)
        elif value != "":
            count += max(0, min(bottom, last) - top) * left
            refuse_oversize(count, left, area)
            if not isinstance(value, str):
                value = copy.copy(value) if isinstance(value, Stored) else Stored(value)
                value.merged = True
            for cells in filter(None, map(rows.get, range(top + 1, min(bottom, last) + 1))):
                cells.extend([""] * (left - len(cells)))
                cells[left - 1] = value
