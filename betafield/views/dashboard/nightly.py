"""The page of a history of verifications."""

import numpy as np
import panel as pn
import xarray as xr

from betafield.analyses.agreement import Outcome
from betafield.store.history import outcomes_by_time
from betafield.views.dashboard import panes
from betafield.views.dashboard.selectors import choice
from betafield.views.dashboard.watch import Watch
from betafield.views.pictures.history import TITLE, draw_history
from betafield.views.report.tables import Table
from betafield.views.text import printable, shown_beta

MOST_NIGHTS, MOST_ROWS = 30, 100
_ALL = ""


class HistoryPage:
    def __init__(self, watch: Watch[xr.Dataset]) -> None:
        self.watch = watch
        self._verdict, self._numbers = panes.pane("latest"), panes.pane("nights")
        self._picture = panes.column_pane("history")
        self._subject = choice("study", {"all": _ALL}, self._draw)
        self._body = pn.Column(self._subject, self._picture, self._numbers, sizing_mode="stretch_width")
        self.view = pn.Column(self._verdict, self._body, sizing_mode="stretch_width")
        self.refresh(now=True)

    def refresh(self, *, now: bool = False) -> None:
        """Look at the history, and draw again if it has grown."""
        if self.watch.look(now=now):
            names = [] if self.watch.content is None else sorted(set(self.watch.content.subject.values))
            self._subject.options = {"all studies": _ALL} | {printable(name): name for name in names}
            self._draw()

    def _draw(self) -> None:
        rows = self.watch.content
        self._body.visible = rows is not None and bool(rows.time.size)
        if rows is None or not rows.time.size:
            self._verdict.object = panes.sentences(["There is no history to show.", self.watch.trouble])
            return
        if self._subject.value != _ALL:
            rows = rows.isel(comparison=rows.subject.values == self._subject.value)
        counts = outcomes_by_time(rows)
        times = sorted(counts, reverse=True)
        latest = ", ".join(f"{outcome}: {counts[times[0]][outcome]:,}" for outcome in Outcome)
        passed = not any(counts[times[0]][outcome] for outcome in Outcome if outcome != Outcome.AGREES)
        self._verdict.object = panes.sentences([f"The latest verification, {times[0]}", latest], passed)
        self._picture.object = panes.picture(draw_history(rows), TITLE, "history")
        nights = [[time, *(f"{counts[time][outcome]:,}" for outcome in Outcome)] for time in times[:MOST_NIGHTS]]
        note = f"The latest {MOST_NIGHTS} of {len(times):,}." * (len(times) > MOST_NIGHTS)
        self._numbers.object = panes.tables([_doubts(rows), Table("Verifications", ["time", *Outcome], nights, note)])


def _doubts(rows: xr.Dataset) -> Table:
    doubtful = np.flatnonzero(rows.outcome.values != Outcome.AGREES.value)[::-1]
    part = rows.isel(comparison=doubtful[:MOST_ROWS])
    texts = [part[name].values for name in ("time", "subject", "limit", "cell", "outcome")]
    betas = [list(map(shown_beta, part[name].values)) for name in ("reference_beta", "sampled_beta")]
    header = ["time", "study", "limit", "cell", "outcome", "reference β", "sampled β", "note"]
    note = f"The latest {MOST_ROWS} of {len(doubtful):,}." * (len(doubtful) > MOST_ROWS)
    return Table("Cells that did not agree", header, list(zip(*texts, *betas, part.note.values, strict=True)), note)
