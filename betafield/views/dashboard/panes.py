"""Panes that show the report's blocks. All text passes through its escaping templates."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import panel as pn
from markupsafe import escape
from matplotlib.figure import Figure

from betafield.views.report.figures import as_svg
from betafield.views.report.markup import render
from betafield.views.report.tables import Drawing, Table

_STYLE = render("blocks.css") + "table { font-size: 9pt; } h3 { font-size: 10pt; margin: .8em 0 .3em; }"
_SPINNER = """
span { color: #0072b2; font-weight: bold; white-space: nowrap; }
span::before { content: ""; display: inline-block; width: .7em; height: .7em; margin-right: .5em; border-radius: 50%;
  border: 2px solid; border-right-color: transparent; animation: turn 1s linear infinite; }
@keyframes turn { to { transform: rotate(1turn); } }
"""
COLUMN_WIDTH = 690


def pane(role: str, **layout: Any) -> pn.pane.HTML:
    """An empty pane, whose CSS class is ``role``."""
    layout = layout or {"sizing_mode": "stretch_width"}
    return pn.pane.HTML("", stylesheets=[_STYLE], disable_math=True, css_classes=[role], **layout)


def column_pane(role: str) -> pn.pane.HTML:
    return pane(role, width=COLUMN_WIDTH)


class Busy:
    """A line that says what the page is working on. It keeps its room, so that nothing jumps under the mouse."""

    def __init__(self) -> None:
        self.view = pn.pane.HTML("", stylesheets=[_SPINNER], css_classes=["busy"], height=18, margin=(0, 10))

    @contextlib.contextmanager
    def saying(self, text: str, *stale: pn.pane.HTML) -> Iterator[None]:
        """Meanwhile the ``stale`` panes are faint."""
        try:
            # Panel would hold the change back until the work is done.
            with pn.io.immediate_dispatch():
                self.view.object = f'<span role="status">{escape(text)}</span>'
                for one in stale:
                    one.styles = {"opacity": "0.25"}
            yield
        finally:
            self.view.object = ""
            for one in stale:
                one.styles = {"opacity": "1"}


def picture(figure: Figure, title: str, role: str) -> str:
    return render("fragment.html", drawing=Drawing(title, as_svg(figure, role)))


def caption(title: str, note: str) -> str:
    return render("fragment.html", caption=title, note=note)


def tables(found: Sequence[Table]) -> str:
    return render("fragment.html", tables=found)


def sentences(lines: Sequence[str], passed: bool | None = None, title: str = "") -> str:
    """Lines beside a bar that is green if ``passed``, red if not, and grey for None."""
    return render("fragment.html", title=title, lines=lines, passed=passed)


def preformatted(text: str) -> str:
    return render("fragment.html", text=text)
