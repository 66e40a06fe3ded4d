"""The page of a sweep or a calibration: verdict, selectors, two pictures, and the chosen cell in numbers."""

from collections.abc import Mapping

import panel as pn

from betafield.errors import StoreError
from betafield.reliability.results import Status
from betafield.views.calibration import calibration_report
from betafield.views.dashboard import panes
from betafield.views.dashboard.selectors import Selectors, choice
from betafield.views.dashboard.slot import Slot
from betafield.views.dashboard.watch import Watch
from betafield.views.inputs import evidence_listing, pipes_listing
from betafield.views.pictures.subject import Source
from betafield.views.pictures.table import TELLING, Kind, offered
from betafield.views.report import response, results
from betafield.views.report.tables import as_table

# The right-hand picture starts as the first of these that the results have.
_ON_THE_RIGHT = (*TELLING, "sobol", "heat_map", "structure", "pf")


class ResultsPage:
    def __init__(self, watch: Watch[Source]) -> None:
        self.watch = watch
        self._verdict, self._numbers = panes.pane("summary"), panes.column_pane("numbers")
        self._slots = {role: Slot(role, self._clicked) for role in ("left", "right")}
        self._kind_slots = {role: pn.Column() for role in self._slots}
        self._kind_choices: dict[str, pn.widgets.Select] = {}
        self._kinds: dict[str, Kind] = {}
        self._preferred: dict[str, str] = {}
        self._selectors: Selectors | None = None
        self._layout: object = None
        self._bar, self._busy = pn.FlexBox(), panes.Busy()
        left, right = (pn.Column(self._kind_slots[role], slot.view) for role, slot in self._slots.items())
        left.append(self._numbers)
        self._body = pn.Column(self._bar, pn.FlexBox(left, right), sizing_mode="stretch_width")
        self.view = pn.Column(self._verdict, self._busy.view, self._body, sizing_mode="stretch_width")
        self.refresh(now=True)

    def refresh(self, *, now: bool = False) -> None:
        """Look at the store, and draw again if it has changed."""
        if self.watch.look(now=now):
            with self._busy.saying("New results are being drawn."):
                self._draw()

    def _redraw(self) -> None:
        # Until this is done, the numbers on show are those of another cell.
        with self._busy.saying("Drawing your choice.", self._numbers):
            self._draw()

    def _clicked(self, positions: Mapping[str, int]) -> None:
        assert self._selectors is not None
        self._selectors.choose(positions)

    def _draw(self) -> None:
        source, trouble = self.watch.content, self.watch.trouble
        if source is not None:
            try:
                self._offer(source)
                self._fill(source)
            except StoreError as error:  # a cell's fields are read only now
                trouble = str(error)
                self.watch.forget()
            except Exception as error:
                self._show_trouble(f"internal error: {error!r}")
                raise
        self._show_trouble(trouble)

    def _show_trouble(self, trouble: str) -> None:
        # Old numbers must not stand in for ones that cannot be read.
        self._body.visible = not trouble
        if trouble:
            self._verdict.object = panes.sentences(["There are no results to show.", trouble])

    def _offer(self, source: Source) -> None:
        """Make the widgets anew only if the choices have changed, so that the user's own stay."""
        layout = (source.axes, source.units)
        if layout != self._layout:
            self._layout, self._selectors = layout, Selectors(source, self._redraw)
            self._bar.objects = self._selectors.widgets
        if list(kinds := offered(source)) != list(self._kinds):
            self._kinds, options = kinds, {kind.title: name for name, kind in kinds.items()}
            starts = {"left": None, "right": next((name for name in _ON_THE_RIGHT if name in kinds), None)}
            for role, start in starts.items():
                widget = choice(f"{role} picture", options, self._redraw, self._preferred.get(role, start))
                widget.param.watch(lambda event, role=role: self._preferred.update({role: event.new}), "value")
                widget.width = 340
                self._kind_choices[role], self._kind_slots[role].objects = widget, [widget] * bool(kinds)

    def _fill(self, source: Source) -> None:
        assert self._selectors is not None
        subject = self._selectors.subject(source)
        for role, slot in self._slots.items():
            name = self._kind_choices[role].value if self._kinds else ""
            slot.show(name, self._kinds.get(name), subject)
        if not source.document:
            self._verdict.object = panes.sentences([], title=source.title)
            text = panes.preformatted(calibration_report(source.results.assign_attrs(title="")))
            self._numbers.object = text + panes.tables([as_table(pipes_listing(source))])
            return
        tables = [*results.cell_tables(subject), as_table(evidence_listing(source)), *response.member_table(subject)]
        self._numbers.object = panes.tables([*tables, response.formula_table(subject)])
        passed, lines = results.verdict(source)
        codes = source.results.status if source.methods else source.results.mean_status
        known = int((codes != Status.PENDING).sum())
        lines = [
            f"{known:,} of {codes.size:,} results are in.",
            *(line for line in lines if not line.startswith("Unfinished")),
        ]
        self._verdict.object = panes.sentences(lines, passed if known == codes.size else None, source.title)
