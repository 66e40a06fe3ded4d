"""Results for a person at a terminal: the verdict first, and tables without what repeats."""

import itertools
from collections.abc import Sequence

import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from betafield.analyses.verdict import Verdict
from betafield.views.table import MOST_CELLS, governing_line, limit_rows, sweep_dims, verdict_lines
from betafield.views.text import is_numeric, printable

_STYLES = {"met": "green", "MISSED": "bold red", "not shown": "bold yellow"}


def print_results(result: xr.Dataset, most: int | None = MOST_CELLS, console: Console | None = None) -> None:
    """The verdict comes again at the end if the tables have pushed it off the screen."""
    console, verdict = console or Console(highlight=False), Verdict.of(result)
    is_sound = verdict.all_met and not verdict.faulty and not verdict.pending
    lines = [printable(line) for line in (*verdict_lines(verdict), governing_line(result)) if line]
    summary = Text("\n".join(lines), "bold" if verdict.evidence is None else "bold green" if is_sound else "bold red")
    parts: list[Text | Table] = [Text(printable(str(result.attrs["title"])), "bold"), summary]
    for limit in result.limit.values:
        parts.append(
            _table(f"Limit {printable(limit)}", *folded(*limit_rows(result, limit, most), len(sweep_dims(result))))
        )
        if (hidden := result.mean_status.size // result.sizes["limit"] - (most or 1 << 62)) > 0:
            parts.append(Text(f"... and {hidden:,} more cells: use show --all, or export"))
    if sum(len(console.render_lines(part)) + 1 for part in parts) > console.height:
        parts.append(summary)
    for part in parts:
        if isinstance(part, Table) or part.plain:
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
            row[at] not in (("", "0") if at >= counters and header[at] != "safety_factor" else ("",)) for row in rows
        )
    ]
    return [header[at] for at in kept], [[row[at] for at in kept] for row in rows]


def _table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    """Notes wrap; a number is never cut."""
    table = Table(
        title=Text(title, "bold"),
        title_justify="left",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        padding=(0, 1, 0, 0),
        pad_edge=False,
    )
    for at, name in enumerate(header):
        side = "right" if is_numeric([row[at] for row in rows]) else "left"
        widest = max(len(word) for row in rows for word in (row[at].split() or [""]))
        table.add_column(
            Text(printable(name.replace("_", " ") if at and name != "P_f" else name)),
            justify=side,
            overflow="fold",
            min_width=min(widest, 12),
        )  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(Text(printable(text), _STYLES.get(text, "")) for text in row))
    return table
