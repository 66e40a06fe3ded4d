"""The pictures of a report, as SVG whose lettering stays text: the reader's own fonts then serve any script."""

import io
import re
import threading
import warnings
from collections.abc import Iterable

import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from betafield.views.pictures.curves import Course
from betafield.views.pictures.design_point import notable
from betafield.views.pictures.gallery import drawn
from betafield.views.pictures.heat_map import map_axes
from betafield.views.pictures.subject import NothingToDraw, Source, Subject
from betafield.views.pictures.table import offered
from betafield.views.report.tables import Drawing

#: A chart of fewer values says no more than the table beside it.
FEWEST_POINTS = 3
# These would repeat the picture of beta, and the table of modes.
_REPEATS = ("pf", "modes")
# Matplotlib takes the choice of SVG text from its global settings alone.
_ONE_AT_A_TIME = threading.Lock()


class Album:
    """Hands out each picture of a report once, and none that would be noise."""

    def __init__(self, source: Source) -> None:
        self._kinds = {name: kind for name, kind in offered(source).items() if name not in _REPEATS}
        self._taken: set[tuple[str, int | None]] = set()

    def names(self, *of: str) -> list[str]:
        """The pictures that are of "all" results, of the "model", or of one "limit"."""
        return [name for name, kind in self._kinds.items() if kind.of in of]

    def every(self, names: Iterable[str], subject: Subject) -> list[Drawing]:
        return [drawing for name in names if (drawing := self.first([name], subject))]

    def first(self, names: Iterable[str], subject: Subject) -> Drawing | None:
        """The first of these pictures that is still to be shown."""
        for name in filter(self._kinds.__contains__, names):
            kind = self._kinds[name]
            of_one_limit = kind.of == "limit" or (
                name == "beta" and Course(subject).along != "limit" and subject.picked
            )
            key = name, subject.positions["limit"] if of_one_limit else None
            if key not in self._taken and self._tells(name, subject):
                self._taken.add(key)
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Glyph .* missing from")
                    try:
                        return Drawing(kind.title, as_svg(drawn(kind, subject), f"picture{len(self._taken)}"))
                    except NothingToDraw:
                        continue
        return None

    def _tells(self, name: str, subject: Subject) -> bool:
        if name == "beta":
            return len(Course(subject).x) >= FEWEST_POINTS
        if name == "heat_map":  # with fewer rows, the curves hold them all
            return min(len(subject.source.axes[axis]) for axis in map_axes(subject)) >= FEWEST_POINTS
        if name == "alpha":
            return len(notable(subject.fields.alpha.values)) >= FEWEST_POINTS
        # In uniform soils the map of slips tells too little for its cost.
        return name != "slip_map" or "realisation" in self._kinds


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
