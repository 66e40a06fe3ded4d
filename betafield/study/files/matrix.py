"""Correlations kept as a matrix, with the variables' names along its top and down its side."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

from betafield.errors import StudyError
from betafield.schema import as_keyword, tidy
from betafield.study.files.delimited import Cell, Line
from betafield.study.files.doubts import doubt
from betafield.study.files.grid import Grid
from betafield.study.files.headings import (
    COMMON,
    COMMON_SPELLINGS,
    MAX_PREAMBLE,
    Heading,
    is_numeric,
    read_heading,
)
from betafield.study.files.options import TableFile
from betafield.study.files.table import Sheet, Table, tabulate

#: The kinds of coefficient other than Pearson's, as a heading may name them.
_KINDS = {
    "spearman": r"spearman|スピアマン|(?<![a-z])(?:ρ|r|rho)[_ ]?s\b",
    "kendall": r"kendall|\btau\b|τ|ケンドール",
    "normal": r"^normal$|\(normal\)|normal (?:space|scores?|corr)|underlying normal|gaussian copula|正規空間",
}
#: A rank correlation of which the kind is not said.
RANK = "spearman or kendall"
_PLAIN_CORNER = r"(?:(?:name|var|cor|coef|matri|pearson)\w*|rho|of|[rρijxy]|確率|変数|相関|係数|行列|名|[\W_])*+"


def kind_named(heading: str) -> str | None:
    """The kind of coefficient that a heading names, unless it is Pearson's."""
    kinds = [kind for kind, sign in _KINDS.items() if re.search(sign, heading.lower())]
    kinds = kinds or [RANK] * bool(re.search(r"\brank|\brang(?!e)|順位|秩|순위|ранг", heading.lower()))
    return kinds[0] if len(kinds) == 1 and "pearson" not in heading.lower() else None


def matrix_pairs(grid: Grid, source: TableFile) -> list[list[Any]] | None:
    """The ``[first, second, correlation]`` entries that are not zero, or None if ``grid`` is no such matrix."""
    faults = []
    for at, (line, top) in enumerate(grid.lines[: MAX_PREAMBLE + 1]):
        body = grid.lines[at + 1 :]
        if len(body) > 2 * len(top) + 2:
            continue
        for side in _sides(top, body):
            names = [_name(*cells[side : side + 1]) for _, cells in body]
            heads = {n: _name(cell) for n, cell in enumerate(top) if n != side and cell != ""}
            heads = {n: text for n, text in heads.items() if text in names or not _is_note(text)}
            places = [_place(name, heads) for name in names]
            if len(names) > 1 and sorted(places) == sorted(heads):
                # Headings match in any letter case and variables do not, so the columns go by position.
                columns = [Heading("name", "", "name", side), *(Heading(str(n), "", heads[n], n) for n in places)]
                table = tabulate(Sheet(grid, source, line, (), columns, body), [one.key for one in columns], ["name"])
                if len(table.rows) < len(names):
                    continue
                kind = _kind(grid, source, at, _name(*top[side : side + 1]))
                return [pair + kind for pair in _pairs(table, names)]
            if len({place for place in places if place >= 0}) > 1 and top[side : side + 1] in ([], [""]):
                faults.append((line, ", ".join(heads.values()), ", ".join(names)))
    for line, along, down in faults[:1]:
        cause = f"a matrix needs the same names along its top ({along:.200}) as down its side ({down:.200})"
        raise StudyError(grid.place(line), cause, grid.file)
    return None


def _sides(top: list[Cell], body: Sequence[Line]) -> list[int]:
    """Where the names may stand: in the first column that is filled, or in a later one with no heading."""
    first = min((next(n for n, cell in enumerate(cells) if cell != "") for _, cells in body[:2]), default=0)
    cells = body[0][1] if body else []
    later = [n for n, cell in enumerate(cells) if cell != "" and not is_numeric(cell) and top[n : n + 1] in ([], [""])]
    return list(dict.fromkeys([first, *later[:1]]))


def _name(cell: Cell = "") -> str:
    return tidy(str(cell))


def _is_note(text: str) -> bool:
    return read_heading(text, COMMON_SPELLINGS).key in COMMON


def _place(name: str, heads: dict[int, str]) -> int:
    """The one column that is headed ``name``, or -1."""
    places = [n for n, text in heads.items() if text == name]
    places = places or [n for n, text in heads.items() if text.lower() == name.lower()]
    return places[0] if len(places) == 1 else -1


def _kind(grid: Grid, source: TableFile, at: int, corner: str) -> list[str]:
    """A kind of coefficient is given under ``fill`` or in the corner. A title that speaks of one is not enough."""
    kind = next((as_keyword(value) for key, value in source.fill.items() if as_keyword(key) == "kind"), None)
    kind = kind or kind_named(corner)
    if kind == RANK:
        cause = f"'{corner}' does not say which rank correlation this is; write Spearman or Kendall there"
        raise StudyError(grid.place(grid.lines[at][0]), cause, grid.file)
    if kind is None and not re.fullmatch(_PLAIN_CORNER, corner.lower()):
        cause = f"'{corner:.60}' is read as Pearson's correlation; say the kind, as in fill: {{kind: pearson}}"
        doubt(grid.file, grid.place(grid.lines[at][0]), cause)
    if kind is None and (titled := kind_named(" ".join(str(cell) for _, cells in grid.lines[:at] for cell in cells))):
        cause = f"the title speaks of {titled}; say which kind these are, as in fill: {{kind: {titled.split()[0]}}}"
        raise StudyError("", cause, grid.file)
    return [] if kind in (None, "pearson") else [kind]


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
