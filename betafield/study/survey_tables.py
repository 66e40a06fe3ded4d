"""Measurements that a survey keeps in CSV or xlsx tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from betafield.errors import StudyError, suggest
from betafield.models.check_dam.denting import check_dent
from betafield.schema import validate
from betafield.study.files.references import TableFile, locate
from betafield.study.files.table import Row, Table, read_table

_DENT_COLUMNS = {
    "group": ("row", "列"),
    "dent": ("dents", "dent ratio", "へこみ率"),
    "depth": ("dent depth", "へこみ量"),
}
_SPELLINGS = {"boulder_diameter": ("diameter", "size", "礫径"), "velocity": ("speed", "流速")}


def _read(source: Any, folder: Path, key: str, columns: Mapping[str, Sequence[str]]) -> Table:
    named = validate(TableFile, {"file": source} if isinstance(source, str) else source, key)
    options = {"sheet": named.sheet, "encoding": named.encoding, "decimal": named.decimal}
    table = read_table(locate(named.file, folder, key), columns, names=["group"], only_known=True, **options)
    if not table.rows:
        raise table.refusal(None, "the table is empty: it holds no measurement")
    return table


def _number(table: Table, row: Row, column: str) -> float:
    value = row.cells.get(column)
    if value is None or isinstance(value, str):
        raise table.refusal(row, f"expected a number for {column}, got {'nothing' if value is None else repr(value)}")
    return value


def dent_of_depth(depth: float, diameter: float, key: str) -> float:
    """A dent's ratio, from its depth."""
    if not 0 <= depth <= diameter:
        cause = f"a dent of depth {depth:g} does not fit a pipe of diameter {diameter:g}; give both in the same unit"
        raise StudyError(key, cause)
    return depth / diameter


def tabulated_dents(source: Any, folder: Path, diameters: Mapping[str, float]) -> dict[str, list[float]]:
    """The dents of each group that the table names. ``diameters`` are those of the groups' pipes."""
    table = _read(source, folder, "measurements", _DENT_COLUMNS)
    if "dent" not in table.columns and "depth" not in table.columns:
        raise table.refusal(None, "there is no column 'dent' (depth / diameter) or 'depth'")
    column = "dent" if "dent" in table.columns else "depth"
    if column == "dent" and table.columns[column].unit in ("mm", "cm", "m", "in"):
        raise table.refusal(None, f"'{table.columns[column].text}' is a length, so head it 'depth'; a dent is a ratio")
    dents: dict[str, list[float]] = {}
    for row in table.rows:
        group = str(row.cells.get("group", next(iter(diameters)) if len(diameters) == 1 else ""))
        if group not in diameters:
            cause = f"unknown group '{group}'" if group else "the column 'group' must say where this dent is"
            raise table.refusal(row, cause + suggest(group, diameters))
        value = _number(table, row, column)
        try:
            value = dent_of_depth(value, diameters[group], "") if column == "depth" else value
            check_dent(value, "")
        except StudyError as error:
            raise table.refusal(row, error.cause) from None
        dents.setdefault(group, []).append(value)
    return dents


def tabulated_values(source: Any, folder: Path, name: str) -> list[float]:
    """Measured boulder diameters or velocities."""
    table = _read(source, folder, f"known.{name}.measurements", {name: _SPELLINGS[name]})
    return [_number(table, row, name) for row in table.rows]
