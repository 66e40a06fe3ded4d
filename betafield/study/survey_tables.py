"""Measurements that a survey keeps in CSV or xlsx tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from betafield.errors import StudyError, suggest
from betafield.models.check_dam.denting import check_dent
from betafield.schema import validate
from betafield.study.files.measurements import read_measurements, read_values
from betafield.study.files.options import MeasurementFile, options_of
from betafield.study.files.references import locate
from betafield.study.files.units import PERCENT, Unit, parse_unit

_DENT_COLUMNS = {
    "group": ("row", "列"),
    "dent": ("dents", "dent ratio", "へこみ率"),
    "depth": ("dent depth", "へこみ量"),
}
#: In m, diameters far beyond those of any pipe of a dam.
_PIPES = (0.01, 10.0)
_SPELLINGS = {"boulder_diameter": ("diameter", "size", "礫径"), "velocity": ("speed", "流速")}


def _located(source: Any, folder: Path, key: str) -> tuple[Path, MeasurementFile]:
    options = validate(MeasurementFile, options_of(source), key)
    return locate(options.file, folder, key), options


def dent_of_depth(depth: float, diameter: float, key: str) -> float:
    """A dent's ratio, from its depth."""
    if not 0 <= depth <= diameter:
        cause = f"a dent of depth {depth:g} does not fit a pipe of diameter {diameter:g}; give both in the same unit"
        raise StudyError(key, cause)
    return depth / diameter


def tabulated_dents(source: Any, folder: Path, diameters: Mapping[str, float]) -> dict[str, list[float]]:
    """The dents of each group that the table names. ``diameters`` are those of the groups' pipes."""
    table = read_measurements(*_located(source, folder, "measurements"), _DENT_COLUMNS)
    column = "dent" if "dent" in table.columns else "depth"
    heading, unit = table.columns[column], table.unit(table.rows[0], column)
    if column == "dent" and (parse_unit(unit) or Unit()).length:
        raise table.refusal(None, f"'{heading.text}' is a length in {unit}, so head it 'depth'; a dent is a ratio")
    if column == "depth" and unit == PERCENT:
        raise table.refusal(None, f"'{heading.text}' is in per cent, so head it 'dent'; a depth is a length")
    length = parse_unit(unit) if column == "depth" else None
    for name, diameter in diameters.items():
        if length and not _PIPES[0] < diameter * length.size < _PIPES[1]:
            cause = f"the pipe of '{name}' cannot be {diameter:g} {unit} wide, and '{heading.text}' is not converted"
            raise table.refusal(None, cause + "; give the depths in the same unit as the diameter")
    dents: dict[str, list[float]] = {}
    for row in table.rows:
        group = str(row.cells.get("group", next(iter(diameters)) if len(diameters) == 1 else ""))
        if group not in diameters:
            cause = f"unknown group '{group}'" if group else "the column 'group' must say where this dent is"
            raise table.refusal(row, cause + suggest(group, diameters))
        value = float(row.cells[column])
        try:
            value = dent_of_depth(value, diameters[group], "") if column == "depth" else value
            check_dent(value, "")
        except StudyError as error:
            raise table.refusal(row, error.cause) from None
        dents.setdefault(group, []).append(value)
    return dents


def tabulated_values(source: Any, folder: Path, name: str) -> list[float]:
    """Measured boulder diameters or velocities."""
    return read_values(*_located(source, folder, f"known.{name}.measurements"), name, _SPELLINGS[name])
