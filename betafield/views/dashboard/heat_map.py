"""The deciding beta over two swept parameters, for the mouse. It is one image, so a large sweep stays quick."""

from typing import Any

import numpy as np
from bokeh.events import Tap
from bokeh.models import ColumnDataSource, CustomJSHover, HoverTool, LinearColorMapper
from bokeh.models.annotations.geometry import BoxAnnotation
from bokeh.models.annotations.legends import ColorBar

from betafield.analyses.verdict import MET, MISSED
from betafield.reliability.results import Status
from betafield.views.dashboard.chart import Chart, Choose, add_legend, blank_figure, name_ticks
from betafield.views.pictures.heat_map import BLANK, border_between, map_axes
from betafield.views.pictures.sheet import RED
from betafield.views.pictures.subject import Subject
from betafield.views.table import STANDINGS
from betafield.views.text import printable, shown

_NOTES = ["", "no failure seen: β is above this", "some results are pending", "some results are not ok"]


def _looked_up(words: list[str], place: str) -> CustomJSHover:
    """A tooltip's text: the word at the position that the script ``place`` gives."""
    return CustomJSHover(args={"words": words}, code=f"return words[Math.round({place})] ?? ''")


class HeatMap(Chart):
    def __init__(self, subject: Subject, choose: Choose) -> None:
        super().__init__(subject, choose, map_axes(subject))
        labels = [subject.source.axes[name] for name in self.names]
        #: For the columns and for the rows, their positions in the sweep.
        self._orders = [np.arange(len(own)) if isinstance(own[0], str) else np.argsort(own) for own in labels]

    def _build(self) -> Any:
        source, (across, up) = self._source, map(len, self._orders)
        titles = [source.labelled(name) for name in self.names]
        figure = blank_figure(*titles, x_range=(-0.5, across - 0.5), y_range=(-0.5, up - 0.5))
        figure.grid.visible = False
        self._cells, self._border, self._faults = ColumnDataSource(), ColumnDataSource(), ColumnDataSource()
        self._colours = LinearColorMapper(palette="Viridis256", nan_color=BLANK)
        image = figure.image("colour", -0.5, -0.5, across, up, source=self._cells, color_mapper=self._colours)
        border = figure.segment("x0", "y0", "x1", "y1", source=self._border, color=RED, line_width=3)
        faults = figure.scatter("x", "y", size=9, marker="x", source=self._faults, color=RED, line_width=2)
        add_legend(figure, ({"border of the target": [border]} if source.targets else {}) | {"not ok": [faults]})
        self._fault_key = figure.legend[0].items[-1]
        figure.add_layout(ColorBar(color_mapper=self._colours, title="β that decides", width=14), "right")
        self._chosen = BoxAnnotation(fill_alpha=0, line_color="white", line_alpha=1, line_width=3)
        figure.add_layout(self._chosen)
        formats: dict[str, Any] = {"@beta": "printf", "@note": _looked_up(_NOTES, "value")}
        formats["@standing"] = _looked_up([STANDINGS[which] for which in sorted(STANDINGS)], f"value - ({MISSED})")
        for name, order, axis, sign in zip(self.names, self._orders, (figure.xaxis, figure.yaxis), "xy", strict=True):
            labels = [source.axes[name][at] for at in order]
            name_ticks(axis, labels)
            formats[f"${sign}"] = _looked_up([printable(shown(label, 12)) for label in labels], f"special_vars.{sign}")
        rows = [*zip(map(printable, titles), ("$x{word}", "$y{word}"), strict=True), ("β", "@beta{%.4f}")]
        rows += [("target", "@standing{word}")] * bool(source.targets) + [("note", "@note{word}")]
        figure.add_tools(HoverTool(renderers=[image], tooltips=rows, formatters=formats, visible=False))
        figure.on_event(Tap, self._tapped)
        return figure

    def _tapped(self, tap: Any) -> None:
        places = [round(tap.x), round(tap.y)]
        if all(0 <= at < len(order) for at, order in zip(places, self._orders, strict=True)):
            self._choose({name: int(own[at]) for name, own, at in zip(self.names, self._orders, places, strict=True)})

    def fill(self, subject: Subject) -> None:
        source, _ = subject.source, self.figure
        held: dict[str, Any] = subject.positions | dict(zip(self.names, self._orders, strict=True))

        def grid(values: Any) -> Any:
            return values.isel(held).transpose(..., *self.names[::-1]).values

        beta, standing = grid(source.evidence.beta), grid(source.evidence.standings)
        status, bounds = grid(source.results.status), grid(source.evidence.bounded)
        faulty = ((status != Status.OK) & (status != Status.PENDING)).any(axis=0)
        note = np.select([faulty, (status == Status.PENDING).any(axis=0), bounds], [3, 2, 1], 0)
        finite = beta[np.isfinite(beta)] if np.isfinite(beta).any() else np.array([0.0, 1.0])
        low, high = finite.min() - 1e-3, finite.max() + 1e-3
        self._colours.update(low=low, high=high)
        layers = {"colour": np.clip(beta, low, high), "beta": beta, "standing": standing, "note": note}
        self._cells.data = {name: [np.ascontiguousarray(layer, np.float32)] for name, layer in layers.items()}
        # A cell that is not shown to be met lies outside the border too.
        ends = np.reshape(border_between(standing == MET, standing < MET), (-1, 4))
        self._border.data = dict(zip(("x0", "y0", "x1", "y1"), ends.T.copy(), strict=True))
        self._faults.data = dict(zip("yx", np.array(np.nonzero(faulty), float), strict=True))
        self._fault_key.visible = bool(faulty.any())
        x, y = (own.tolist().index(subject.positions[name]) for name, own in zip(self.names, self._orders, strict=True))
        self._chosen.update(left=x - 0.5, right=x + 0.5, bottom=y - 0.5, top=y + 0.5)
