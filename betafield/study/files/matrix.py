"""Correlations kept as a matrix, with the variables' names along its top and down its side."""

import itertools
from typing import Any

from betafield.schema import tidy
from betafield.study.files.delimited import Cell
from betafield.study.files.grid import Grid
from betafield.study.files.headings import MAX_PREAMBLE, Heading
from betafield.study.files.options import Source
from betafield.study.files.table import Sheet, Table, tabulate


def matrix_pairs(grid: Grid, source: Source) -> list[list[Any]] | None:
    """The ``[first, second, correlation]`` entries that are not zero, or None if ``grid`` is no such matrix."""
    for at, (line, top) in enumerate(grid.lines[: MAX_PREAMBLE + 1]):
        body = grid.lines[at + 1 :]
        side = min((next(n for n, cell in enumerate(cells) if cell != "") for _, cells in body[:2]), default=0)
        names = [_name(cell) for cell in top[side + 1 :] if cell != ""]
        if len(names) == len(body) > 1 and names == [_name(*cells[side : side + 1]) for _, cells in body]:
            # Headings match in any letter case and variables do not, so the columns go by position.
            places = [n for n, cell in enumerate(top) if n > side and cell != ""]
            headings = [Heading("name", "", "name", side), *(Heading(str(n), "", str(top[n]), n) for n in places)]
            table = tabulate(Sheet(grid, source, line, (), headings, body), [one.key for one in headings], ["name"])
            return _pairs(table, names) if len(table.rows) == len(names) else None
    return None


def _name(cell: Cell = "") -> str:
    return tidy(str(cell))


def _pairs(table: Table, names: list[str]) -> list[list[Any]]:
    keys, pairs = [key for key in table.columns if key != "name"], []
    for name, key, row in zip(names, keys, table.rows, strict=True):
        if row.cells.get(key, 1) != 1:
            raise table.refusal(row, f"the correlation of '{name}' with itself must be 1, not {row.cells[key]}")
    for i, j in itertools.combinations(range(len(names)), 2):
        upper, lower = table.rows[i].cells.get(keys[j]), table.rows[j].cells.get(keys[i])
        if None not in (upper, lower) and upper != lower:
            cause = f"'{names[i]}' with '{names[j]}' is {lower} here and {upper} in {table.rows[i].place}"
            raise table.refusal(table.rows[j], cause + "; make them equal, or leave one half of the matrix empty")
        if upper or lower:
            pairs.append([names[i], names[j], upper or lower])
    return pairs
