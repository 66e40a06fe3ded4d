"""Results as tidy tables, in CSV and xlsx. Numbers keep every digit, and no text can become a formula."""

import csv
import io
import itertools
import json
import math
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import openpyxl
import xarray as xr
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from betafield.analyses.verdict import Verdict
from betafield.errors import StoreError
from betafield.reliability.results import Status
from betafield.store import calibration, history, layout
from betafield.store.layout import field_name
from betafield.store.place import Location
from betafield.store.reader import open_store, stored_document
from betafield.store.runs import open_runs
from betafield.views.inputs import inline, input_listings
from betafield.views.pictures.subject import Source
from betafield.views.quantities import direction_unit, field_unit
from betafield.views.table import STANDINGS
from betafield.views.text import Listing, with_unit

#: Columns of equal length by name.
Columns = dict[str, np.ndarray]

#: Rows that a worksheet holds under its header, and letters that a cell holds.
SHEET_ROWS, CELL_LETTERS = 1_048_575, 32_767
_SHEET_NAMES: dict[tuple[str, ...], str] = {
    ("variable",): "design points",
    ("mode",): "modes",
    ("support", "direction"): "reactions",
}
_OF_MAIN_TABLES = {"estimator", history.ROW, "diameter_mean"}
# A spreadsheet starts a formula at these signs, also after a semicolon where that is the list separator.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[-=+@－＝＋＠])")
_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def _flat(fields: Mapping[str, xr.DataArray], dims: Sequence[str], result: xr.Dataset, keep: Any = None) -> Columns:
    """A row for each position along ``dims``, or for those where ``keep`` holds."""
    sizes = {dim: result.sizes[dim] for dim in dims}
    # A dimension without labels is counted from 1.
    labels = {dim: result[dim].variable if dim in result.coords else result[dim].variable + 1 for dim in dims}
    rows = slice(None) if keep is None else keep.variable.set_dims(sizes).values
    variables = labels | {name: field.variable for name, field in fields.items()}
    return {name: variable.set_dims(sizes).values[rows].ravel() for name, variable in variables.items()}


def _words(codes: xr.DataArray, words: Mapping[Any, str]) -> xr.DataArray:
    known, at = np.unique(codes, return_inverse=True)
    return codes.copy(data=np.array([words[code] for code in known.tolist()], object)[at].reshape(codes.shape))


def _by_dimensions(result: xr.Dataset, common: Sequence[str]) -> dict[tuple[str, ...], dict[str, xr.DataArray]]:
    """The fields, by their dimensions beyond ``common``."""
    groups: dict[tuple[str, ...], dict[str, xr.DataArray]] = defaultdict(dict)
    for name, field in result.data_vars.items():
        groups[tuple(str(dim) for dim in field.dims if dim not in common)][str(name)] = field
    return groups


def main_table(result: xr.Dataset) -> Columns:
    """A row for each limit, cell and method of a sweep; for each point on a calibration's ridge; or a history's own."""
    if result.attrs["betafield_store"] == calibration.KIND:
        if not result.attrs["finished"]:
            raise StoreError("the calibration is unfinished, so it has no ridge to export; the same command resumes it")
        grid = list(map(str, result.misfit.dims))
        return _flat({name: result[name] for name in ("misfit", "on_narrowed_ridge")}, grid, result, result.on_ridge)
    if result.attrs["betafield_store"] != layout.KIND:
        return {str(name): column.values for name, column in result.data_vars.items()}
    cell, statuses = list(map(str, result.mean_status.dims)), {code: code.name.lower() for code in Status}
    fields: dict[str, xr.DataArray] = {}
    if result.sizes["estimator"]:
        fields = {name: result[name] for name in layout.ESTIMATES} | {"status": _words(result.status, statuses)}
        own = result.estimator == result.mode_label.attrs["stage"]
        fields["mode_label"] = result.mode_label.isel(mode=0).where(own, "")
    if (standings := Verdict.of(result).standings) is not None:
        fields["target_beta_is"] = _words(standings, {code: word.lower() for code, word in STANDINGS.items()})
    fields |= _by_dimensions(result, cell)[()] | {"mean_status": _words(result.mean_status, statuses)}
    return _flat(fields, cell + ["estimator"] * bool(result.sizes["estimator"]), result)


def further_tables(result: xr.Dataset) -> Iterator[tuple[str, Columns | None]]:
    """The other fields, a table for each set of dimensions, less blank rows. None for one too long for a worksheet."""
    cell = list(map(str, result.mean_status.dims)) if "mean_status" in result else []
    groups = _by_dimensions(result, cell)
    for own in sorted(groups, key=lambda own: (own not in _SHEET_NAMES, len(own), own != ("variable",))):
        fields = groups[own]
        if not own or _OF_MAIN_TABLES.intersection(own):
            continue
        filled = [field != "" if field.dtype == object else field.notnull() for field in fields.values()]
        keep = filled[0].copy(data=np.any(filled, axis=0))
        if rows := int(keep.sum()):
            table = _flat(fields, [*cell, *own], result, keep) if rows <= SHEET_ROWS else None
            yield _SHEET_NAMES.get(own, "by " + ", ".join(own)), table


def runs_table(store: Location) -> Columns:
    """A row for each saved run of a costly model."""
    runs = open_runs(store)
    return {str(name): runs[name].values for name in ("run", *runs.data_vars)}


def as_csv(store: Location, runs: bool = False) -> bytes:
    """The main table, or that of the ``runs``, in UTF-8 with the byte order mark by which Excel knows that."""
    table, text = runs_table(store) if runs else main_table(open_store(store)), io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_csv_cells(np.array(list(table), object)))
    for start in range(0, len(next(iter(table.values()))), 1 << 16):
        writer.writerows(
            zip(*(_csv_cells(column[start : start + (1 << 16)]) for column in table.values()), strict=True)
        )
    return text.getvalue().encode("utf-8-sig")


def _csv_cells(column: np.ndarray) -> list[Any]:
    values = column.tolist()
    if column.dtype.kind in "OUT":
        harmless = {text: _FORMULA.sub(r"\1'", _NOT_TEXT.sub(" ", text)) for text in set(values)}
        return [harmless[text] for text in values]
    if column.dtype.kind == "f":
        # Excel would take a bare -inf for a formula.
        return ["" if value != value else " -inf" if value == -math.inf else value for value in values]
    return list(values)


def as_xlsx(store: Location, runs: bool = False) -> tuple[bytes, list[str]]:
    """A workbook of the main table, the further ones, the inputs and a legend; and the tables that were too long."""
    result = open_store(store)
    main, further = (runs_table(store), {}) if runs else (main_table(result), dict(further_tables(result)))
    if (rows := len(next(iter(main.values())))) > SHEET_ROWS:
        raise StoreError(f"the results have {rows:,} rows, and a worksheet holds {SHEET_ROWS:,}; export to .csv")
    left_out = [name for name, table in further.items() if table is None]
    sheets = {"runs" if runs else "results": main, **{name: table for name, table in further.items() if table}}
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    source = None if result.attrs["betafield_store"] == history.KIND else Source(result)
    for name, table in sheets.items():
        _add_table(book, name, _with_units(table, source, runs) if source else table)
    if source:
        _add_inputs(book, input_listings(source))
    _add_table(book, "about", _about(result, left_out))
    book.save(file)
    return file.getvalue(), left_out


def _with_units(table: Columns, source: Source, runs: bool) -> Columns:
    """Units go into the headings. Where they differ from row to row, they go into a last column."""
    units = {name: source.unit(name) if runs else field_unit(source, name) for name in table}
    by_row: list[str] = []
    for dim in {"variable", "response"} & set(table) - set(source.axes) if not runs else ():
        by_row = list(map(source.unit, table[dim]))
    if (reactions := {"reaction", "mean_reaction"} & set(table) - set(source.axes)) and "direction" in table:
        by_row = [direction_unit(source, str(axis)) for axis in table["direction"]]
        units |= dict.fromkeys(reactions, ", ".join(dict.fromkeys(filter(None, by_row))))
    labelled = {with_unit(name, units[name]): column for name, column in table.items()}
    return labelled | ({field_name("unit", table): np.array(by_row, object)} if any(by_row) else {})


def _about(result: xr.Dataset, left_out: Sequence[str]) -> Columns:
    attributes = result.attrs
    study = stored_document(result) if "study" in attributes else {"units": json.loads(attributes.get("units", "{}"))}
    rows = [(name, attributes[name]) for name in ("title", "study_hash", "seed") if name in attributes]
    rows += [("target_beta", study["target_beta"])] if "target_beta" in study else []
    own = {name: limit.get("target_beta") for name, limit in study.get("limits", {}).items()}
    rows += [(f"target_beta of {name}", target) for name, target in own.items() if target is not None]
    rows += [(f"{name} version", number) for name, number in json.loads(attributes["versions"]).items()]
    rows += [(f"unit of {name}", unit) for name, unit in study.get("units", {}).items()]
    rows += [(name, "left out: too many rows for a worksheet") for name in left_out]
    rows += [(str(name), text) for name, field in result.data_vars.items() if (text := field.attrs.get("long_name"))]
    return dict(zip(("name", "value or meaning"), np.array(rows, object).astype(str).T, strict=True))


def _add_table(book: openpyxl.Workbook, name: str, table: Columns) -> None:
    sheet, columns = book.create_sheet(name[:31]), [column.tolist() for column in table.values()]
    for at, (heading, values) in enumerate(zip(table, columns, strict=True), 1):
        longest = max(len(value.encode()) if isinstance(value, str) else 10 for value in (heading, *values[:1000]))
        sheet.column_dimensions[get_column_letter(at)].width = min(longest + 4, 70)
    sheet.freeze_panes, sheet.auto_filter.ref = "A2", f"A1:{get_column_letter(len(table))}{len(columns[0]) + 1}"
    sheet.append(_bold(sheet, table))
    for row in zip(*columns, strict=True):
        sheet.append([_cell(sheet, value) for value in row])


def _add_inputs(book: openpyxl.Workbook, listings: Sequence[Listing]) -> None:
    """The tables one under another. A list too long for one cell goes on in the rows below."""
    sheet = book.create_sheet("inputs")
    for at in range(max(len(listing.header) for listing in listings)):
        sheet.column_dimensions[get_column_letter(at + 1)].width = 22
    for caption, header, rows in listings:
        sheet.append(_bold(sheet, [caption], 13))
        sheet.append(_bold(sheet, header))
        for row in rows:
            for line in itertools.zip_longest(*map(_pieces, row), fillvalue=""):
                sheet.append([_cell(sheet, value) for value in line])
        sheet.append([])


def _pieces(entry: Any) -> list[Any]:
    if isinstance(entry, int | float):
        return [entry]
    text = entry if isinstance(entry, str) else inline(entry)
    return [text] if len(text) <= CELL_LETTERS else textwrap.wrap(text, CELL_LETTERS)


def _bold(sheet: Any, texts: Iterable[str], size: int = 11) -> list[Any]:
    cells = [_cell(sheet, text) for text in texts]
    for cell in cells:
        cell.font = Font(bold=True, size=size)
    return cells


def _cell(sheet: Any, value: Any) -> Any:
    """Cells get their type from us: openpyxl would make a formula of =text, and round numbers to 16 digits."""
    if value != value or value == "":
        return None
    if isinstance(value, bool):
        return value
    cell = WriteOnlyCell(sheet, _NOT_TEXT.sub(" ", str(value)))
    cell.data_type = "s" if isinstance(value, str) or math.isinf(value) else "n"
    if cell.data_type == "s" and _FORMULA.match(cell.value):
        cell.quotePrefix = True  # so that it stays text when the user edits it
    return cell
