"""The templates of the report and the dashboard. Whatever they are given is escaped, so users' text stays text."""

import functools
from typing import Any

import jinja2
from markupsafe import Markup, escape

from betafield.views.report.tables import breaking
from betafield.views.text import printable


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda text: text if isinstance(text, Markup) else printable(str(text)),
    )
    templates.filters["lines"] = lambda text: Markup("\n").join(map(printable, text.splitlines()))
    templates.filters["symbols"] = lambda text: escape(text).replace("P_f", Markup("P<sub>f</sub>"))
    templates.filters["breakable"] = lambda text: escape(text).replace("_", Markup("_<wbr>"))
    templates.filters["breaking"] = breaking
    return templates


def render(template: str, /, **values: Any) -> str:
    return _templates().get_template(template).render(**values)
