"""Rows that sum up a table, and must not be read as part of it.

A summary shows by its place and by its arithmetic, in any language. The list of words is only a further hint.
"""

import functools
import itertools
import math
import re
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal

from betafield.schema import as_keyword, tidy
from betafield.study.files.delimited import Cell
from betafield.study.files.headings import NOTE, UNIT, is_numeric, read_heading, squeezed
from betafield.study.files.numerals import Unreadable
from betafield.study.files.table import Row, Sheet, Table

#: No table ends in a row of one of these names.
_TOTALS = ("total", "totals", "total:", "grand total", "sum", "average", "mean", "合計", "計", "平均")
_WORDS = re.compile(
    r"(?:grand|sub)?totals?|sum|average|avg|mean(?:value)?|median|sd|std(?:dev)?|stdev|standarddeviation|variance|cov"
    r"|count|m(?:in|ax)(?:imum)?|[合小総]?計|平均値?|標準偏差|変動係数|最[大小]値?|中央値|summe|gesamt|mittel(?:wert)?"
    r"|moyenne|somme|media|média|promedio|suma|totale|среднее|итого|合计|평균|합계|[σμ∑ø⌀]|x̄"
)
_MISSING = ("n/a", "na", "nan", "?", "nd", "欠測")
_USUAL = ("sum", "mean", "standard deviation")
#: Fewer values than this have a statistic in common with another value too often by chance.
_ENOUGH = 3

Figures = list[tuple[str, float]]


def _kind(cell: Cell) -> str:
    """blank, number (also 3a), code (C12), letter, or word."""
    text = tidy(str(cell))
    if not text or text.lower() in _MISSING:
        return "blank"
    if isinstance(cell, Unreadable) or (is_numeric(text) and "%" not in text):
        return "number"
    if re.fullmatch(r"[<>~]? ?\d[-\d.,/: ]*(?:[a-zA-Z'*)]|bis)?", text):
        return "number"
    return "code" if re.search(r"\d", text) else "letter" if len(text) == 1 and text.isascii() else "word"


def _is_summary_word(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_WORDS.fullmatch(squeezed(read_heading(cell.rstrip("=: "), {}).key)))


def _digits(value: float) -> int:
    return max(0, -int(Decimal(repr(value)).normalize().as_tuple().exponent))


class _Sample:
    """Values of which another may be a statistic."""

    def __init__(self, values: Sequence[float]) -> None:
        self.values = values

    @functools.cached_property
    def figures(self) -> Figures:
        values, count = self.values, len(self.values)
        mean = sum(values) / count
        squares = sum((value - mean) * (value - mean) for value in values)
        spreads = [math.sqrt(squares / size) for size in (count - 1, count)]
        return [
            *zip((*_USUAL, _USUAL[2]), (sum(values), mean, *spreads), strict=True),
            *(("variance", squares / (count - 1)), ("cov", spreads[0] / mean if mean else math.nan), ("count", count)),
            *(("least", min(values)), ("greatest", max(values)), ("median", statistics.median(values))),
        ]

    @functools.cached_property
    def digits(self) -> list[int]:
        return sorted(map(_digits, self.values))

    def statistic(self, value: float, among: Sequence[str] = ()) -> str:
        """The statistic that ``value`` is, to the digits that it shows; or ""."""
        if len(self.values) < 2:
            return ""
        slack = 0.5001 * 10.0 ** -max(_digits(value), self.digits[len(self.digits) // 2]) + 1e-9 * abs(value)
        found = (name for name, figure in self.figures if abs(figure - value) <= slack)
        return next((name for name in found if name in among or not among), "")


class _Measurements:
    """What sets a row apart: it is ``labelled`` beyond doubt, ``odd`` in its identifier, or ``noted`` in some way."""

    def __init__(self, sheet: Sheet, table: Table, key: str) -> None:
        self.rows = table.rows
        self.values = [float(row.cells[key]) for row in table.rows]
        self.labelled: dict[int, str] = {}
        self.odd: set[int] = set()
        self.noted: set[int] = set()
        self.numbered = False
        position = {line: at for at, (line, _) in enumerate(sheet.body)}
        taken = {one.at for name, one in table.columns.items() if name != "group"}
        labels = [one for one in sheet.headings if one.at not in taken and one.key != UNIT]
        for one in (table.columns[key], *labels):
            column = sheet.cells(one.at)
            cells = [column[position[row.line]] for row in table.rows]
            if one.key == key:
                summed = (at for at, cell in enumerate(cells) if getattr(cell, "summary", False))
                self.labelled |= dict.fromkeys(summed, "its formula takes in its own column")
            else:
                self._read_labels(cells, one.text, one is labels[0], free=one.key in (NOTE, "group"))
        gaps = [at for at in range(1, len(self.rows)) if self.rows[at].line > self.rows[at - 1].line + 1]
        if len(gaps) == 1:
            self.noted.update(range(gaps[0]) if 2 * gaps[0] < len(self.rows) else range(gaps[0], len(self.rows)))

    def _read_labels(self, cells: list[Cell], heading: str, first: bool, free: bool) -> None:
        kinds = [_kind(cell) for cell in cells]
        counts, repeats = Counter(kinds), Counter(cells)
        usual = counts.most_common(1)[0][0]
        stems = Counter(
            re.sub(r"\d+", "", str(cell)) for cell, kind in zip(cells, kinds, strict=True) if kind == "code"
        )
        series = max(stems.values(), default=0) >= max(_ENOUGH, counts["code"] - 2)
        self.numbered |= first and usual in ("number", "code") and len(repeats) > len(cells) / 2
        for at, (cell, kind) in enumerate(zip(cells, kinds, strict=True)):
            wordy = kind in ("word", "letter") or (kind == "code" and re.search(r"%|[^\W\d]{3}|[^ -~]", str(cell)))
            astray = wordy and (kind != "code" or stems[re.sub(r"\d+", "", str(cell))] == 1)
            if not free and ((wordy and counts["number"] >= 2) or (astray and series and first)):
                self.labelled[at] = f"{cell!r:.40} stands among the numbers under '{heading}'"
            elif _is_summary_word(cell) and not free and (first or repeats[cell] == 1):
                self.labelled[at] = f"it is labelled {cell!r:.40}"
            elif _is_summary_word(cell) or (kind != usual and first and usual != "blank"):
                self.odd.add(at)
            elif kind != usual or (kind == "word" and repeats[cell] == 1 and at == len(cells) - 1 and not free):
                self.noted.add(at)

    def suspects(self) -> dict[int, str]:
        """For each row that may be a summary, the reason."""
        found = dict(self.labelled)
        for at, name in itertools.chain(self._marked(), () if self.numbered else self._unmarked()):
            found.setdefault(at, f"{self.values[at]:g} is the {name} of other rows")
        return dict(sorted(found.items()))

    def _marked(self) -> Iterator[tuple[int, str]]:
        """Rows that stand apart, and are a statistic of the plain rows: of all, of their group, or of those beside."""
        count, apart = len(self.rows), {*self.labelled, *self.odd, *self.noted}
        blocks = [list(block) for _, block in itertools.groupby(range(count), apart.__contains__)]
        samples = [_Sample([self.values[at] for at in block]) for block in blocks]
        by_group: dict[object, list[float]] = {}
        for at in sorted(set(range(count)) - apart):
            for group in (None, self.rows[at].cells.get("group", "")):
                by_group.setdefault(group, []).append(self.values[at])
        groups = {group: _Sample(values) for group, values in by_group.items()}
        for n, block in enumerate(blocks):
            for at in block if block[0] in apart else ():
                near = [*samples[max(n - 1, 0) : n], *samples[n + 1 : n + 2]] if at in self.odd else []
                near += [groups[one] for one in (None, self.rows[at].cells.get("group", "")) if one in groups]
                # In the midst of a table, a remark beside a value that happens to be the mean is nothing unusual.
                among = () if at in self.odd else _USUAL if n in (0, len(blocks) - 1) else _USUAL[:1]
                enough = [one for one in near if at in self.odd or len(one.values) >= _ENOUGH]
                yield from ((at, name) for one in enough if (name := one.statistic(self.values[at], among)))

    def _unmarked(self) -> Iterator[tuple[int, str]]:
        """Where nothing labels the rows: at either end a sum, a mean with more digits, or a mean and a deviation."""
        count = len(self.values)
        for size in range(1, min(6, count - _ENOUGH) + 1):
            for ends, rest in ((range(count - size, count), slice(-size)), (range(size), slice(size, None))):
                sample = _Sample(self.values[rest])
                names = {at: sample.statistic(self.values[at], _USUAL) for at in ends}
                inner = ends[0] if ends[0] else ends[-1]
                summed = names[inner] == "sum" and sum(value > 0 for value in sample.values) >= _ENOUGH
                finer = names[inner] and _digits(self.values[inner]) > sample.digits[-1]
                paired = set(_USUAL[1:]) <= set(names.values()) and sample.statistic(self.values[inner])
                if (summed and min(sample.values) >= 0) or (finer and size == 1) or paired:
                    yield from ((at, name) for at, name in names.items() if name)


def refuse_among_measurements(sheet: Sheet, table: Table, key: str) -> None:
    """Refuse the rows of ``table`` whose value under ``key`` may be a summary of the others."""
    suspects = _Measurements(sheet, table, key).suspects()
    _refuse(table, [(table.rows[at], reason) for at, reason in suspects.items()])


def refuse_among_entries(table: Table) -> None:
    """Refuse a last row called Total, and a row of sums or means in a list whose rows nothing else names."""
    suspects = []
    kinds = [_kind(row.cells.get("label", "")) for row in table.rows]
    usual = Counter(kinds).most_common(1)[0][0]
    for at, row in enumerate(table.rows):
        label, last = next(iter(row.cells.values())), at == len(table.rows) - 1
        if last and at and as_keyword(label) in _TOTALS:
            suspects.append((row, f"it is labelled '{label}'"))
        elif not {"name", "node", "member"} & row.cells.keys() and len(table.rows) > 2:
            apart = _is_summary_word(row.cells.get("label", "")) or (kinds[at] != usual and (last or at == 0))
            if apart and _sums_up(row, [other for other in table.rows if other is not row]):
                suspects.append((row, "it holds the sums or the means of the other rows"))
    _refuse(table, suspects)


def _sums_up(row: Row, others: Sequence[Row]) -> bool:
    numbers = {key: value for key, value in row.cells.items() if isinstance(value, float)}
    columns = {key: [one for other in others if isinstance(one := other.cells.get(key), float)] for key in numbers}
    return bool(numbers) and all(_Sample(columns[key]).statistic(value, _USUAL[:2]) for key, value in numbers.items())


def _refuse(table: Table, suspects: Sequence[tuple[Row, str]]) -> None:
    if suspects := [(row, reason) for row, reason in suspects if row.line not in table.source.keep_rows]:
        lines = [row.line for row, _ in suspects[:30]]
        remedy = f"delete it, or write {{file: ..., skip_rows: {lines}}}; if it is no summary, keep_rows: {lines}"
        raise table.refusal(suspects[0][0], f"this looks like a summary, since {suspects[0][1]}; {remedy}")
