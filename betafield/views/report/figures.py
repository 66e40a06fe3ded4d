"""The pictures of a report, as SVG whose lettering stays text: the reader's own fonts then serve any script."""

import contextlib
import io
import re
import threading
import warnings
from collections.abc import Iterator

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from betafield.views.pictures.gallery import drawn
from betafield.views.pictures.subject import NothingToDraw, Source, Subject
from betafield.views.pictures.table import offered

MOST_LIMITS = 4
# Matplotlib takes the choice of SVG text from its global settings alone.
_ONE_AT_A_TIME = threading.Lock()


def featured(source: Source) -> list[Subject]:
    """A cell for each limit, or for those with the least beta."""
    limits = source.axes.get("limit", [])
    order = np.arange(len(limits))
    if source.methods:
        order = np.argsort(source.least_beta.min(list(source.axes)[1:]).values, kind="stable")
    return [Subject(source, {"limit": limits[at]}) for at in sorted(order[:MOST_LIMITS])]


def pictures(source: Source) -> Iterator[tuple[str, str, Markup]]:
    """The name, a description and the SVG of each picture that has something to show."""
    kinds, whole, cells = offered(source), Subject(source, {}), featured(source)
    jobs = [(name, whole) for name, kind in kinds.items() if kind.of in ("all", "model")]
    jobs += [(name, cell) for cell in cells for name, kind in kinds.items() if kind.of == "limit"]
    for number, (name, subject) in enumerate(jobs):
        if name == "modes" and np.count_nonzero(subject.fields.mode_beta.notnull()) < 2:
            continue
        if name == "slip_map" and "realisation" not in kinds:  # in uniform soils it tells too little for its cost
            continue
        with contextlib.suppress(NothingToDraw), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            yield name, kinds[name].title, as_svg(drawn(kinds[name], subject), f"picture{number}")


def as_svg(figure: Figure, salt: str) -> Markup:
    """An element to put into a page. Each of a page's pictures needs its own ``salt``."""
    text = io.StringIO()
    with (
        _ONE_AT_A_TIME,
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": salt, "svg.image_inline": True}),
    ):
        figure.savefig(text, format="svg", dpi=200, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    # Matplotlib has escaped the texts. Inside HTML, an SVG needs no prologue or namespace, and its ids must be unique.
    svg = re.sub(
        r'<svg [^>]*?(viewBox="[^"]*")[^>]*>', r"<svg \1>", text.getvalue()[text.getvalue().index("<svg") :], count=1
    )
    return Markup(re.sub(r'<g id="[^"]*"', "<g", svg))
