"""Numbers and tables as plain text."""

import math
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple


class Listing(NamedTuple):
    """A table for the terminal, a page or a workbook. Its entries are texts or a study's values; None is a blank."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


def printable(text: str) -> str:
    """``text`` without control characters: a title must not be able to steer a terminal."""
    return "".join(" " if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") else char for char in text)


def warn(lines: Iterable[str]) -> None:
    """Print each line as a warning on standard error, after all that has gone to standard output."""
    sys.stdout.flush()
    for line in lines:
        print(f"warning: {printable(line)}", file=sys.stderr)


def shown(value: Any, digits: int = 6) -> str:
    """A parameter or a field: text as it is, a whole number in full, and nothing for NaN."""
    if isinstance(value, str):
        return value
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(float(value))
    return str(int(value)) if value == int(value) and abs(value) < 1e15 else f"{value:.{digits}g}"


def with_unit(text: str, unit: str) -> str:
    return f"{text} [{unit}]" if unit else text


def shown_cell(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {shown(value, 12)}" for name, value in values.items())


def shown_pf(value: float) -> str:
    return "" if math.isnan(value) else "0" if value == 0 else f"{value:.3e}"


def shown_beta(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.4f}"


def shown_against(beta: float, target: float, decimals: int) -> str:
    """With further decimals where rounding would carry ``beta`` across its target."""
    while decimals < 9 and (round(beta, decimals) < target) != (beta < target):
        decimals += 1
    return f"{beta:.{decimals}f}"


def _width(text: str) -> int:
    return len(text) + sum(unicodedata.east_asian_width(char) in "WF" for char in text)


def is_numeric(column: Iterable[str]) -> bool:
    return all(text.lstrip("<>= -")[:1].isdigit() or text in ("", "inf", "-inf") for text in column)


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table in columns, less those that are blank in every row. Columns of numbers align to the right."""
    columns = [[printable(text) for text in column] for column in zip(header, *rows, strict=True) if any(column[1:])]
    for column in columns:
        width = max(map(_width, column))
        numeric = is_numeric(column[1:])
        column.insert(1, "-" * (width if column is not columns[-1] or numeric else min(width, 40)))
        gaps = [" " * (width - _width(text)) for text in column]
        column[:] = [gap + text if numeric else text + gap for text, gap in zip(column, gaps, strict=True)]
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))
