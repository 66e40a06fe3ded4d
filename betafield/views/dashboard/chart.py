"""What the charts that answer the mouse share. Bokeh draws them in the browser, from scripts that Panel serves."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from bokeh.models import BoxZoomTool, FixedTicker, PlainText
from bokeh.models.annotations.legends import Legend
from bokeh.plotting import figure as new_figure

from betafield.views.dashboard.panes import COLUMN_WIDTH
from betafield.views.pictures.sheet import short
from betafield.views.pictures.subject import Subject
from betafield.views.text import printable, shown

#: Takes the positions that a click chose, by dimension.
Choose = Callable[[Mapping[str, int]], None]
MOST_TICKS = 12


class Chart(ABC):
    """Results over the dimensions ``names``. Charts of equal ``layout`` differ only in what ``fill`` puts in."""

    def __init__(self, subject: Subject, choose: Choose, names: Sequence[str]) -> None:
        source = self._source = subject.source
        self._choose, self.names = choose, list(names)
        self.layout = (type(self), self.names, source.axes, source.methods, source.units, source.targets)

    @cached_property
    def figure(self) -> Any:
        return self._build()

    @abstractmethod
    def _build(self) -> Any:
        """The figure with its tools, and glyphs that are still empty."""

    @abstractmethod
    def fill(self, subject: Subject) -> None:
        """Show the results around this cell."""


def blank_figure(x_label: str, y_label: str, **options: Any) -> Any:
    """The wheel zooms only once its tool is chosen, so that the page still scrolls."""
    box = BoxZoomTool()
    figure = new_figure(width=COLUMN_WIDTH, height=380, tools=[box, "pan", "wheel_zoom", "reset"], **options)
    figure.toolbar.update(logo=None, active_drag=box)
    # As plain strings, texts between $$ would be read as TeX.
    figure.xaxis.axis_label, figure.yaxis.axis_label = (PlainText(text=printable(text)) for text in (x_label, y_label))
    figure.axis.axis_label_text_font_style = "normal"
    return figure


def add_legend(figure: Any, items: Mapping[str, Sequence[Any]]) -> None:
    entries: list[Any] = [(text, list(renderers)) for text, renderers in items.items()]
    style: dict[str, Any] = {"border_line_color": None, "label_text_font_size": "9pt", "padding": 0, "spacing": 6}
    figure.add_layout(Legend(items=entries, ncols=4, location="left", click_policy="hide", **style), "below")


def name_ticks(axis: Any, labels: Sequence[Any]) -> None:
    """For an axis that has ``labels`` at 0, 1, 2 and so on."""
    ticks = np.arange(0, len(labels), -(-len(labels) // MOST_TICKS)).tolist()
    axis.ticker = FixedTicker(ticks=ticks)
    axis.major_label_overrides = {at: PlainText(text=short(shown(labels[at], 4), 1.2)) for at in ticks}
