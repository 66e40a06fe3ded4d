"""Panes that show the report's blocks. All text passes through its escaping templates."""

from collections.abc import Sequence
from typing import Any

import panel as pn
from matplotlib.figure import Figure

from betafield.views.report.figures import as_svg
from betafield.views.report.markup import render
from betafield.views.report.tables import Drawing, Table

_STYLE = render("blocks.css") + "table { font-size: 9pt; } h3 { font-size: 10pt; margin: .8em 0 .3em; }"
COLUMN_WIDTH = 690


def pane(role: str, **layout: Any) -> pn.pane.HTML:
    """An empty pane, whose CSS class is ``role``."""
    layout = layout or {"sizing_mode": "stretch_width"}
    return pn.pane.HTML("", stylesheets=[_STYLE], disable_math=True, css_classes=[role], **layout)


def column_pane(role: str) -> pn.pane.HTML:
    return pane(role, width=COLUMN_WIDTH)


def picture(figure: Figure, title: str, role: str) -> str:
    return render("fragment.html", drawing=Drawing(title, as_svg(figure, role)))


def tables(found: Sequence[Table]) -> str:
    return render("fragment.html", tables=found)


def sentences(lines: Sequence[str], passed: bool | None = None, title: str = "") -> str:
    """Lines beside a bar that is green if ``passed``, red if not, and grey for None."""
    return render("fragment.html", title=title, lines=lines, passed=passed)


def preformatted(text: str) -> str:
    return render("fragment.html", text=text)
