"""A place on the page for one picture: a chart that answers the mouse if its kind has one, or else a drawing."""

from collections.abc import Callable

import panel as pn

from betafield.views.dashboard import panes
from betafield.views.dashboard.chart import Chart, Choose
from betafield.views.dashboard.curves import BetaCurves, PfCurves
from betafield.views.dashboard.heat_map import HeatMap
from betafield.views.pictures.gallery import drawn_or_excused
from betafield.views.pictures.subject import Subject
from betafield.views.pictures.table import Kind

CHARTS: dict[str, Callable[[Subject, Choose], Chart]] = {"beta": BetaCurves, "pf": PfCurves, "heat_map": HeatMap}
_HINT = "Hover for values, drag to zoom, and click to choose a cell."


class Slot:
    """A chart lasts while its axes do, so that new results and other cells leave the user's zoom alone."""

    def __init__(self, role: str, choose: Choose) -> None:
        self._role, self._choose = role, choose
        self._text = panes.column_pane(role)
        self._canvas = pn.pane.Bokeh(None, css_classes=[f"{role}-chart"])
        self.view = pn.Column(self._text, self._canvas)
        self.chart: Chart | None = None
        self._drawn: tuple[object, ...] = ()

    def show(self, name: str, kind: Kind | None, subject: Subject) -> None:
        # The other slot's choice is no reason to draw again.
        if (wanted := (name, subject.source, subject.picked, subject.along)) == self._drawn:
            return
        self._drawn = ()
        if kind and name in CHARTS:
            self._show_chart(CHARTS[name](subject, self._choose), kind, subject)
        else:
            self.chart = self._canvas.object = None
            self._text.object = panes.picture(drawn_or_excused(kind, subject), kind.title, self._role) if kind else ""
        self._canvas.visible, self._drawn = self.chart is not None, wanted

    def _show_chart(self, fresh: Chart, kind: Kind, subject: Subject) -> None:
        if self.chart is None or self.chart.layout != fresh.layout:
            self.chart = fresh
        self.chart.fill(subject)
        if self._canvas.object is not self.chart.figure:
            self._canvas.object = self.chart.figure
        pn.io.push_notebook(self._canvas)
        where = subject.where(but=tuple(self.chart.names))
        title = kind.title + " against age" * (self.chart.names == [subject.source.document.get("time")])
        self._text.object = panes.caption(title, f"{where}. {_HINT}" if where else _HINT)
