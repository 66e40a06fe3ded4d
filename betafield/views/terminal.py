"""Results for a person at a terminal: the verdict first, and tables without what repeats."""

import itertools
import textwrap
from collections.abc import Sequence

import xarray as xr
from rich import box
from rich.cells import cell_len
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from betafield.analyses.verdict import Verdict
from betafield.views.table import MOST_CELLS, governing_line, limit_rows, more_cells, sweep_dims, verdict_lines
from betafield.views.text import is_numeric, printable

_STYLES = {"met": "green", "MISSED": "bold red", "not shown": "bold yellow"}


def print_results(result: xr.Dataset, most: int | None = MOST_CELLS, console: Console | None = None) -> None:
    """The verdict comes again at the end if the tables have pushed it off the screen."""
    console, verdict = console or Console(highlight=False), Verdict.of(result)
    is_sound = verdict.all_met and not verdict.faulty and not verdict.pending
    lines = [printable(line) for line in (*verdict_lines(verdict), governing_line(result)) if line]
    summary = Text("\n".join(lines), "bold" if verdict.evidence is None else "bold green" if is_sound else "bold red")
    parts: list[Text | Group] = [Text(printable(str(result.attrs["title"])), "bold"), summary]
    more = more_cells(result, most)
    for limit in result.limit.values:
        # A parameter that changes nothing among the first cells may do so among the others.
        header, rows = folded(*limit_rows(result, limit, most), 0 if more else len(sweep_dims(result)))
        parts += [_fitted(f"Limit {printable(limit)}", header, rows, console.width), *[Text(more)] * bool(more)]
    if sum(len(console.render_lines(part)) + 1 for part in parts) > console.height:
        parts.append(summary)
    for part in parts:
        if isinstance(part, Group) or part.plain:
            console.print(part)
            console.print()


def folded(header: Sequence[str], rows: Sequence[Sequence[str]], swept: int) -> tuple[list[str], list[list[str]]]:
    """Without parameters that change nothing, and columns that hold nothing. The first ``swept`` name the cell."""
    cells = {
        place: [list(row[swept:]) for row in own]
        for place, own in itertools.groupby(rows, lambda row: tuple(row[:swept]))
    }
    for axis in range(swept):
        merged: dict[tuple[str, ...], list[list[str]]] = {}
        places = {place: (*place[:axis], "any", *place[axis + 1 :]) for place in cells}
        is_idle = all(merged.setdefault(places[place], own) == own for place, own in cells.items())
        if is_idle and len({place[axis] for place in cells}) * len(merged) == len(cells) > len(merged):
            cells = merged
    rows = [[*(place if at == 0 else [""] * swept), *row] for place, own in cells.items() for at, row in enumerate(own)]
    counters = header.index("failures") + 1
    kept = [
        at
        for at in range(len(header))
        if any(
            row[at] not in (("", "0") if at >= counters and not header[at].endswith("_factor") else ("",))
            for row in rows
        )
    ]
    return [header[at] for at in kept], [[row[at] for at in kept] for row in rows]


def _fitted(title: str, header: list[str], rows: list[list[str]], width: int) -> Group:
    """Where the screen is too narrow, notes go under the table and lesser columns are left out. No number is broken."""
    header = [name.replace("_", " ") if name in ("safety_factor", "collapse_factor") else name for name in header]
    kept, method, notes = list(range(len(header))), header.index("method"), dict[str, int]()

    def excess() -> int:
        headings = (max(map(cell_len, header[at].split())) for at in kept)
        texts = (max(cell_len(row[at]) for row in rows) for at in kept)
        return sum(max(pair) + 2 for pair in zip(headings, texts, strict=True)) - 2 - width

    if excess() > 0:
        for row in rows:
            row[method] = row[method].removesuffix(" sample")
            if header[-1] == "note" and row[-1]:
                row[-1] = f"({notes.setdefault(row[-1], len(notes) + 1)})"
    lesser = [at for at in kept[method + 1 :] if header[at] not in ("beta", "P_f", "target", "note")]
    for at in sorted(lesser, key=lambda at: (header[at] != "failures", -at)):
        if excess() > 0:
            kept.remove(at)
    lines = [f"({number}) {note}" for note, number in notes.items()]
    if left_out := [header[at] for at in lesser if at not in kept]:
        lines.append(f"A wider screen, or a pipe, also shows: {', '.join(left_out)}.")
    under = [Text(printable(line)) for line in lines]
    if excess() > 0:
        records = (", ".join(f"{header[at]} {row[at]}" for at in kept if row[at]) for row in rows)
        return Group(Text(title, "bold"), *(Text(printable(record)) for record in records), *under)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    for at in kept:
        column = [row[at] for row in rows]
        heading = textwrap.fill(printable(header[at]), max(map(len, column)), break_long_words=False)
        table.add_column(Text(heading), justify="right" if is_numeric(column) else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(row[at]), _STYLES.get(row[at], "")) for at in kept))
    return Group(Text(title, "bold"), table, *under)
