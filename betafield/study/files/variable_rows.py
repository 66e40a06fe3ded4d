"""A row of a table of variables: its scatter, its lists and its characteristic value."""

import re
from decimal import Decimal
from typing import Any

from betafield.study.files.numerals import Notation
from betafield.study.files.table import Row, Table
from betafield.study.files.units import PERCENT, parse_unit

LISTS = ("values", "probabilities", "data")
#: Keys in the variable's own unit.
LEVELS = ("mean", "characteristic", "median", "value", "mode", "location", "scale", "lower", "upper")


def variable(table: Table, row: Row, record: dict[str, Any]) -> dict[str, Any]:
    """The keys of a variable, from the ``record`` of its row."""
    _check_units(table, row)
    level = next((key for key in LEVELS[:3] if key in record), "")
    if level and table.unit(row, level) != PERCENT:
        _read_percentages(table, row, record, level)
    if "std" in record and "cov" in record:
        del record[_rounder(table, row, record)]
    if "characteristic" in record or isinstance(record.get("fractile"), float | str):
        record["fractile"] = table.required(row, "fractile", "characteristic")
        del record["characteristic"]
    for key in LISTS:
        if key in record and not re.search(r"\.[a-zA-Z]{3,4}$", record[key]):
            record[key] = _listed(table, row, key)
    return record


def _check_units(table: Table, row: Row) -> None:
    """A unit that we do not know may be per cent in another language."""
    level = next((table.unit(row, key) for key in LEVELS if key in row.cells), "")
    for key in ("std", "cov"):
        value, unit = row.cells.get(key), table.unit(row, key)
        if key == "cov" and not unit and isinstance(value, float) and value >= 5 and _in_percent(table, key):
            raise table.refusal(row, f"the cov {value:g} stands among others in per cent; write it with % too")
        if key == "std" and value is not None and not unit and _is_ratio(table, level):
            raise table.refusal(row, f"'{table.columns[key].text}' has no unit; if it is std / mean, head it 'cov'")
        if value is None or unit in ("", PERCENT, level):
            continue
        ours, theirs = parse_unit(unit), parse_unit(level)
        if key == "std" and ours and theirs and ours.clashes(theirs):
            raise table.refusal(row, f"'{level}' and '{unit}' mix units, and none is converted; use one for a variable")
        absolute = ours or re.match("(?i)abs|same|unit|[a-zσ]{1,2}$", unit)
        if not absolute if key == "std" else isinstance(value, float) and value > 2:
            cause = f"the unit of '{table.columns[key].text}' is unclear; write (%) for per cent, or no unit"
            raise table.refusal(row, cause)


def _is_ratio(table: Table, level: str) -> bool:
    """Whether the deviation is headed as a pure number, and the mean, whose unit is ``level``, is not."""
    std, mean = (table.columns[key].text.lower() if key in table.columns else "" for key in ("std", "mean"))
    return bool(parse_unit(level) and re.search(r"[(\[](?:\W+|\w{4,})[)\]]$", std)) or (
        "ratio" in std and "ratio" not in mean
    )


def _in_percent(table: Table, key: str) -> bool:
    return any(row.units.get(key) == PERCENT for row in table.rows)


def _read_percentages(table: Table, row: Row, record: dict[str, Any], level: str) -> None:
    """Beside a mean that is not in per cent, a deviation in per cent is a share of the mean."""
    mean, std = record[level], record.get("std")
    size = abs(mean) if isinstance(mean, float) else float("inf")
    for key in LEVELS:
        if key in record and table.unit(row, key) == PERCENT and size >= 2:
            raise table.refusal(row, f"'{key}' is in per cent and '{level}' is not; give both in the same unit")
    # Of a mean of 1 both readings are the same, and a mean of 0 has no share.
    if std is None or table.unit(row, "std") != PERCENT or (level == "mean" and size in (0, 1)) or std == 0:
        return
    if isinstance(std, float) and std < size < 1 and not parse_unit(table.unit(row, level)):
        cause = f"a std of {100 * std:g}% may be {std:g}, or that share of {mean:g}"
        raise table.refusal(row, cause + "; write it as a plain number, or under 'cov'")
    if record.setdefault("cov", std) != record.pop("std"):
        raise table.refusal(row, "'std' in per cent and 'cov' disagree; correct or remove one")


def _rounder(table: Table, row: Row, record: dict[str, Any]) -> str:
    """Which of ``std`` and ``cov`` was rounded from the other. They must agree to the digits that they show."""
    mean, std, cov = (record.get(key) for key in ("mean", "std", "cov"))
    if not (isinstance(mean, float) and isinstance(std, float) and isinstance(cov, float)) or min(std, cov) < 0:
        raise table.refusal(row, "'std' and 'cov' can be compared only as numbers beside a mean; remove one")
    if mean == 0 and cov == 0:
        return "cov"
    # A file drops the zeros of 0.10 and 20.0, so at least two decimals of a cov and two digits of a std count.
    slack = {"std": min(_last_digit(std), 10.0 ** (Decimal(std).adjusted() - 1)) / 2 if std else 0.0}
    slack["cov"] = abs(mean) * min(_last_digit(cov), 0.01) / 2 if cov else 0.0
    rounder = max(("cov", "std"), key=slack.__getitem__)
    if abs(std - cov * abs(mean)) > slack[rounder] + 1e-9 * std:
        cause = f"'std' is {std:g}, but 'cov' times the mean is {cov * abs(mean):g}; correct or remove one"
        raise table.refusal(row, cause)
    return rounder


def _last_digit(value: float) -> float:
    return 10.0 ** min(0, int(Decimal(repr(value)).normalize().as_tuple().exponent))


def _listed(table: Table, row: Row, key: str) -> list[float | str]:
    items = re.split(r";|,\s", str(row.cells[key]).strip("[]"))
    try:
        if any("," in item for item in items):
            raise ValueError("is unclear; write a list as 1.5; 2; 2.5")
        return [Notation("point only").value(item, table.columns[key].unit == PERCENT) for item in items]
    except ValueError as error:
        raise table.refusal(row, f"{row.cells[key]!r:.60} under '{table.columns[key].text}' {error}") from None
