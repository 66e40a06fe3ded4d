"""Rows that sum up a table, and must not be read as part of it.

A summary shows by its place and by its arithmetic, in any language. The list of words is only a further hint.
A row is refused where the signs are strong, and read with a warning where chance may well have made them.
"""

import functools
import itertools
import math
import re
import statistics
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from betafield.schema import as_keyword, tidy
from betafield.study.files.delimited import Cell
from betafield.study.files.doubts import doubt
from betafield.study.files.headings import NOTE, UNIT, is_numeric, read_heading, squeezed
from betafield.study.files.numerals import Unreadable
from betafield.study.files.options import IGNORE
from betafield.study.files.table import Row, Sheet, Table

#: No table ends in a row of one of these names.
_TOTALS = ("total", "totals", "total:", "grand total", "sum", "average", "mean", "合計", "計", "平均")
_WORDS = re.compile(
    r"(?:grand|sub)?totals?|sum|average|avg|mean(?:value)?|median|sd|std(?:dev)?|stdev|standarddeviation|variance|cov"
    r"|count|m(?:in|ax)(?:imum)?|[合小総]?計|平均値?|標準偏差|変動係数|最[大小]値?|中央値|summe|gesamt|mittel(?:wert)?"
    r"|moyenne|somme|media|média|promedio|suma|totale|среднее|итого|合计|평균|합계|[σμ∑ø⌀]|x̄"
    r"|range|(?:number|no)of.+|(?:characteristic|design|specified|required|nominal)(?:value|strength)?|fc[km]"
    r"|設計基準強度|呼び強度|(?:規格|特性|設計|基準)値|範囲"
)
#: As a part of a label: "Pier mean".
_PARTS = re.compile(r"(?i)\b(?:mean|average|avg|(?:sub)?total)\b|平均|[合小]計|標準偏差")
_ERA_YEAR = r"(?:明治|大正|昭和|平成|令和) ?(?:\d+|元)(?:年度?)?"
_MISSING = ("n/a", "na", "nan", "?", "nd", "欠測")
_USUAL = ("sum", "mean", "standard deviation")
#: Fewer values than this have a statistic in common with another value too often by chance.
_ENOUGH = 3
#: A coincidence that is likelier than this is only a weak sign.
_CHANCE = 0.02
#: In deviations from the mean, a value that is unlike the others.
_FAR = 2.5

Figures = list[tuple[str, float]]


def _kind(cell: Cell) -> str:
    """blank, number (also 3a), code (C12, 1-4), letter, or word."""
    text = tidy(str(cell))
    if not text or text.lower() in _MISSING:
        return "blank"
    if re.fullmatch(r"\d+ ?[-–~] ?\d+", text):
        return "code"
    if isinstance(cell, Unreadable) or re.fullmatch(_ERA_YEAR, text) or (is_numeric(text) and "%" not in text):
        return "number"
    if re.fullmatch(r"[<>~]? ?\d[-\d.,/: ]*(?:[a-zA-Z'*)]|bis)?", text):
        return "number"
    return "code" if re.search(r"\d", text) else "letter" if len(text) == 1 and text.isascii() else "word"


def _is_summary_word(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_WORDS.fullmatch(squeezed(read_heading(cell.rstrip("=: "), {}).key)))


def _spans(label: str, places: Mapping[str, int]) -> bool:
    """Whether ``label`` runs from one row's label to a later one's, as C1-C6 does."""
    found = re.fullmatch(r"(.*\d) ?(?:[-–~〜]|to|\.\.+) ?(.+)", tidy(label))
    if not found or found[1] not in places:
        return False
    return places.get(found[2], 0) > places[found[1]] + 1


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
            ("range", max(values) - min(values)),
        ]

    @functools.cached_property
    def digits(self) -> list[int]:
        return sorted(map(_digits, self.values))

    def statistic(self, value: float, among: Sequence[str] = ()) -> str:
        """The statistic that ``value`` is, to the digits that it shows; or ""."""
        if len(self.values) < 2:
            return ""
        slack = 0.5001 * self._step(value) + 1e-9 * abs(value)
        found = (name for name, figure in self.figures if abs(figure - value) <= slack)
        return next((name for name in found if name in among or not among), "")

    def _step(self, value: float) -> float:
        return 10.0 ** -max(_digits(value), self.digits[len(self.digits) // 2])

    def chance(self, value: float) -> float:
        """About how often a further measurement would be ``value``, to the digits that it shows."""
        step, figures = self._step(value), dict(self.figures)
        spread = max(self.figures[2][1], step)
        # Beyond the values, tails as heavy as Cauchy's, since they are few and may be skewed.
        away = 2 * max(0, figures["least"] - value - step, value - figures["greatest"] - step) / spread
        return step / (2.5 * spread) / (1 + away * away)

    def is_far(self, value: float) -> bool:
        """Whether ``value`` lies well outside these."""
        outside = len(self.values) >= _ENOUGH and not min(self.values) <= value <= max(self.values)
        return outside and abs(value - self.figures[1][1]) > _FAR * self.figures[2][1]


class _Measurements:
    """What sets a row apart: it is ``labelled`` beyond doubt, ``odd`` in its identifier, or ``noted`` in some way.

    A row is ``faint`` if that is only one name among other names, and ``unlike`` if its label deserves a warning.
    """

    def __init__(self, sheet: Sheet, table: Table, key: str) -> None:
        self.rows = table.rows
        self.values = [float(row.cells[key]) for row in table.rows]
        self.labelled: dict[int, str] = {}
        self.odd: set[int] = set()
        self.noted: set[int] = set()
        self.faint: set[int] = set()
        self.unlike: dict[int, str] = {}
        self.breaks: set[int] = set()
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
                merged = (at for at, cell in enumerate(cells) if getattr(cell, "merged", False))
                # Several members may well share a dent, while one test gives one value.
                sure = self.labelled if key == "measurement" else self.unlike
                sure |= dict.fromkeys(merged, "its value is merged with the one above, and would count again")
            else:
                free = one.key == NOTE or (one.key == "group" and "" not in cells)
                self._read_labels(cells, one.text, one is labels[0], free)
        gaps = [at for at in range(1, len(self.rows)) if self.rows[at].line > self.rows[at - 1].line + 1]
        if len(gaps) == 1:
            fewer = range(gaps[0]) if 2 * gaps[0] < len(self.rows) else range(gaps[0], len(self.rows))
            self.noted.update(fewer)
            self.faint.difference_update(fewer)

    def _read_labels(self, cells: list[Cell], heading: str, first: bool, free: bool) -> None:
        """The ``first`` column that is not read identifies the rows, and a ``free`` one may hold any text."""
        kinds = [_kind(cell) for cell in cells]
        counts, repeats = Counter(kinds), Counter(cells)
        usual = counts.most_common(1)[0][0]
        stems = Counter(
            re.sub(r"\d+", "", str(cell)) for cell, kind in zip(cells, kinds, strict=True) if kind == "code"
        )
        series = max(stems.values(), default=0) >= max(_ENOUGH, counts["code"] - 2)
        whole = usual == "number" and not any(re.fullmatch(r"\d*[.,]\d*[1-9]0*", str(cell)) for cell in repeats)
        self.numbered |= first and (whole or usual == "code") and len(repeats) > len(cells) / 2
        places = {tidy(str(cell)): at for at, cell in enumerate(cells)}
        for at, (cell, kind) in enumerate(zip(cells, kinds, strict=True)):
            last = at == len(cells) - 1
            wordy = kind in ("word", "letter") or (kind == "code" and re.search(r"%|[^\W\d]{3}|[^ -~]", str(cell)))
            off_series = series and first and (kind != "code" or stems[re.sub(r"\d+", "", str(cell))] == 1)
            unlike = kind != usual and {kind, usual} != {"number", "code"}
            last_word = kind == "word" and last and not free
            lone = kind == "code" and counts["code"] == 1 and counts["number"] >= _ENOUGH and str(cell)[0].isalpha()
            usual_word = kind not in ("number", "blank") and _is_summary_word(cell)
            if not free and (lone or (wordy and (counts["number"] >= 2 or off_series))):
                self.labelled[at] = f"{cell!r:.40} stands among the numbers under '{heading}'"
            elif usual_word and not free and (first or repeats[cell] == 1):
                self.labelled[at] = f"it is labelled {cell!r:.40}"
            elif not free and _spans(str(cell), places):
                self.labelled[at] = f"{cell!r:.40} spans other rows"
            elif not free and _PARTS.search(str(cell)) and repeats[cell] < len(cells) / 2:
                self.odd.add(at)
                self.unlike[at] = f"it is labelled {cell!r:.40}"
            elif usual_word or (unlike and first and usual != "blank" and not (free and usual == "word")):
                self.odd.add(at)
                if usual == "word" and kind != "blank" and not usual_word:
                    self.faint.add(at)
                if not free and counts[usual] >= max(_ENOUGH, len(cells) - 2) and (last or kind == "word"):
                    self.unlike[at] = f"its label {cell!r:.40} is unlike the others"
            elif (unlike and kind == "blank" and not free) or (repeats[cell] == 1 and (kind != usual or last_word)):
                self.noted.add(at)
                if kind == usual:
                    self.faint.add(at)
                    self._read_last(cells)
            elif last and off_series and not free:
                self.noted.add(at)
                self.unlike[at] = f"its label {cell!r:.40} is unlike the others"
        runs = [list(run) for _, run in itertools.groupby(range(len(cells)), cells.__getitem__)]
        grouped = Counter(cells[at] for run in runs if len(run) > 1 for at in run)
        if not free and grouped.total() > len(cells) / 2:
            self.breaks.update(run[0] for run in runs if cells[run[0]] not in grouped)

    def _read_last(self, cells: list[Cell]) -> None:
        """A last name among names stands out by its script, by coming only once, or by its value."""
        *others, last = map(str, cells)
        foreign = last.isascii() not in map(str.isascii, others)
        alone = min(Counter(others).values(), default=0) > 1
        if len(others) >= _ENOUGH and (foreign or alone or _Sample(self.values[:-1]).is_far(self.values[-1])):
            self.unlike[len(others)] = f"the row {last!r:.40} is unlike the others"

    def suspects(self) -> tuple[dict[int, str], dict[int, str]]:
        """The reasons for each row that shows strong signs of a summary, and for each that shows weak ones."""
        strong, weak = dict(self.labelled), dict(self.unlike)
        unmarked = () if self.numbered else self._unmarked()
        for at, name, sure in itertools.chain(self._marked(), self._of_groups(), unmarked):
            (strong if sure else weak).setdefault(at, f"{self.values[at]:g} is the {name} of other rows")
        return strong, weak

    def _of_groups(self) -> Iterator[tuple[int, str, bool]]:
        """Rows that part the table into groups, and are each the mean or the sum of the group above, or below."""
        count, apart = len(self.rows), sorted({*self.labelled, *self.odd, *self.noted, *self.breaks})
        edges = [-1, *apart, count]
        blocks = [_Sample(self.values[start + 1 : end]) for start, end in itertools.pairwise(edges)]
        for samples in (blocks[:-1], blocks[1:]):
            tried = [(at, one) for at, one in zip(apart, samples, strict=True) if len(one.values) > 1]
            hits = [(at, name, one) for at, one in tried if (name := one.statistic(self.values[at], _USUAL[:2]))]
            chance = math.prod(min(1, one.chance(self.values[at])) for at, _, one in hits)
            sure = len(hits) > 1 and chance * math.comb(len(tried), min(len(tried) - len(hits), 20)) < _CHANCE
            yield from (
                (at, name, sure) for at, name, _ in hits if sure or at in self.breaks or len(hits) == len(tried) > 1
            )

    def _marked(self) -> Iterator[tuple[int, str, bool]]:
        """Rows that stand apart, and are a statistic of the others: of all, of their group, or of those beside them."""
        count, doubtful = len(self.rows), {*self.labelled, *self.odd}
        apart = doubtful | self.noted
        blocks = [list(block) for _, block in itertools.groupby(range(count), apart.__contains__)]
        beside = [_Sample([self.values[at] for at in block]) for block in blocks]
        # A row with a remark may be a measurement or a summary, so the others are taken with and without such rows.
        pools = [self._by_group(apart), self._by_group(doubtful)]
        for n, block in enumerate(blocks):
            for at in block if block[0] in apart else ():
                odd, groups = at in self.odd, (None, self.rows[at].cells.get("group", ""))
                samples = [pool[group] for pool in pools[: 1 + odd] for group in groups if group in pool]
                samples += [*beside[max(n - 1, 0) : n], *beside[n + 1 : n + 2]] if odd else []
                samples += [self._by_group({at})[None]] if at in (0, count - 1) and count > 1 else []
                for sample in (one for one in samples if odd or len(one.values) >= _ENOUGH):
                    # In the midst of a table, a remark beside a value that happens to be the mean is nothing unusual.
                    telling = odd or _digits(self.values[at]) > sample.digits[-1]
                    among = () if telling else _USUAL[: 2 if n in (0, len(blocks) - 1) else 1]
                    far = at == count - 1 and sample.is_far(self.values[at])
                    if name := sample.statistic(self.values[at], () if far else among):
                        # Any measurement may repeat the least, the greatest or the median.
                        rare = sample.chance(self.values[at]) < _CHANCE and (name in _USUAL or far or not odd)
                        yield at, name, rare or at not in self.faint

    def _by_group(self, without: set[int]) -> dict[object, _Sample]:
        """The values of each group, and under None those of all."""
        groups: dict[object, list[float]] = {}
        for at, row in enumerate(self.rows):
            for group in (None, row.cells.get("group", "")) if at not in without else ():
                groups.setdefault(group, []).append(self.values[at])
        return {group: _Sample(values) for group, values in groups.items()}

    def _unmarked(self) -> Iterator[tuple[int, str, bool]]:
        """Where nothing numbers the rows: a mean with more digits; at either end a sum, or a mean and a deviation."""
        count, digits = len(self.values), list(map(_digits, self.values))
        most = max(digits)
        if digits.count(most) <= 2 and count - digits.count(most) >= _ENOUGH:
            sample = _Sample([value for value, shown in zip(self.values, digits, strict=True) if shown < most])
            found = ((at, sample.statistic(self.values[at], _USUAL[1:])) for at in range(count) if digits[at] == most)
            # With two figures, 0.15 among tenths is an ordinary value.
            yield from ((at, name, True) for at, name in found if name and abs(self.values[at]) >= 10.0 ** (2 - most))
        for size in range(1, min(6, count - _ENOUGH) + 1):
            for ends, rest in ((range(count - size, count), slice(-size)), (range(size), slice(size, None))):
                sample = _Sample(self.values[rest])
                names = [sample.statistic(self.values[at]) for at in ends]
                finer = any(_digits(self.values[at]) > sample.digits[-1] for at in ends)
                summed = "sum" in names and min(sample.values) >= 0 and sum(map(bool, sample.values)) >= _ENOUGH
                # Among coarse values, one in ten is the mean of the others by chance; so it takes more than that.
                paired = _USUAL[1:] in itertools.pairwise(names) and (ends[0] or finer)
                once = len(set(names)) >= size - 1  # a block of summaries repeats none but the deviation
                if all(names) and once and (summed or paired or (finer and "mean" in names)):
                    usual = {name: self.values[at] for at, name in zip(ends, names, strict=True) if name in _USUAL}
                    sure = finer or size * math.prod(map(sample.chance, usual.values())) < _CHANCE
                    yield from ((at, name, sure) for at, name in zip(ends, names, strict=True))


def refuse_among_measurements(sheet: Sheet, table: Table, key: str) -> None:
    """Refuse the rows of ``table`` whose value under ``key`` may be a summary of the others."""
    strong, weak = _Measurements(sheet, table, key).suspects()
    _refuse(table, [(table.rows[at], reason) for at, reason in sorted(strong.items())])
    _warn(table, [(table.rows[at], reason) for at, reason in sorted(weak.items())])


def refuse_among_entries(sheet: Sheet, table: Table) -> None:
    """Refuse a last row called Total, and a row of sums or means in a list whose rows nothing else names."""
    place = next((one.at for one in sheet.headings if one.key == "label"), None)
    lines, first = dict(sheet.body), sheet.headings[0]
    place = first.at if place is None and first.key in (NOTE, IGNORE) else place
    labels = ["" if place is None else "".join(map(str, lines[row.line][place : place + 1])) for row in table.rows]
    kinds = list(map(_kind, labels))
    usual, suspects = Counter(kinds).most_common(1)[0][0], []
    for at, row in enumerate(table.rows):
        start, last = next(cell for cell in lines[row.line] if cell != ""), at == len(table.rows) - 1
        if last and at and as_keyword(start) in _TOTALS:
            suspects.append((row, f"it is labelled '{start}'"))
        elif not {"name", "node", "member", "first"} & row.cells.keys() and len(table.rows) > 2:
            apart = _is_summary_word(labels[at]) or (kinds[at] != usual and (last or at == 0))
            if apart and _sums_up(row, [other for other in table.rows if other is not row]):
                suspects.append((row, "it holds the sums or the means of the other rows"))
    _refuse(table, suspects)
    if "name" not in table.columns and {"node", "member"} & table.columns.keys():
        _among_loads(sheet, table)


def _among_loads(sheet: Sheet, table: Table) -> None:
    """Loads add up, so a total at the place of its parts, or a value that is merged over them, would count twice."""
    lines = dict(sheet.body)
    strong: list[tuple[Row, str]] = []
    weak: list[tuple[Row, str]] = []
    values = [one.at for key, one in table.columns.items() if key[0] in "fqm" and key != "member"]
    places = {one.at for key, one in table.columns.items() if key in ("node", "member")}
    for _, group in itertools.groupby(table.rows, lambda row: (row.cells.get("node"), row.cells.get("member"))):
        rows = list(group)
        for at, row in enumerate(rows):
            cells = lines[row.line]
            texts = [str(cell) for n, cell in enumerate(cells) if cell != "" and n not in (*values, *places)]
            word = next((text for text in texts if as_keyword(text) in _TOTALS or _PARTS.search(text)), "")
            last = at == len(rows) - 1
            pools = [rows[:at]] * last + [table.rows[:-1]] * bool(word and row is table.rows[-1])
            adds_up = any(_adds_up(row, pool) for pool in pools)
            if word and (adds_up or (at and last and as_keyword(word) in _TOTALS)):
                strong.append((row, f"it is labelled {word!r:.40}"))
            elif adds_up:
                summed = any(getattr(cell, "summary", False) for cell in cells)
                (strong if summed else weak).append((row, "it holds the sums of the loads above, at the same place"))
            elif at and any(getattr(cell, "merged", False) and cell for n, cell in enumerate(cells) if n in values):
                weak.append((row, "a load is merged with the one above, and counts again"))
    _refuse(table, strong)
    _warn(table, weak)


def _adds_up(row: Row, parts: Sequence[Row]) -> bool:
    loads = {key: value for key, value in row.cells.items() if isinstance(value, float) and key != "at"}
    terms = {key: [one for part in parts if isinstance(one := part.cells.get(key), float) and one] for key in loads}
    agree = all(math.isclose(sum(terms[key]), value, rel_tol=2e-3) for key, value in loads.items())
    return agree and any(len(found) > 1 for found in terms.values())


def _sums_up(row: Row, others: Sequence[Row]) -> bool:
    numbers = {key: value for key, value in row.cells.items() if isinstance(value, float)}
    columns = {key: [one for other in others if isinstance(one := other.cells.get(key), float)] for key in numbers}
    return bool(numbers) and all(_Sample(columns[key]).statistic(value, _USUAL[:2]) for key, value in numbers.items())


def _warn(table: Table, suspects: Sequence[tuple[Row, str]]) -> None:
    for row, reason in [(row, reason) for row, reason in suspects if row.line not in table.source.keep_rows][:30]:
        remedy = f"if it is a summary, write {{file: ..., skip_rows: [{row.line}]}}, or else keep_rows: [{row.line}]"
        doubt(table.file, row.place, f"this is read like the other rows, but {reason}; {remedy}")


def _refuse(table: Table, suspects: Sequence[tuple[Row, str]]) -> None:
    if suspects := [(row, reason) for row, reason in suspects if row.line not in table.source.keep_rows]:
        lines = [row.line for row, _ in suspects[:30]]
        remedy = f"delete it, or write {{file: ..., skip_rows: {lines}}}; if it is no summary, keep_rows: {lines}"
        raise table.refusal(suspects[0][0], f"this looks like a summary, since {suspects[0][1]}; {remedy}")
