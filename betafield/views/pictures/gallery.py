"""``plot`` and ``kinds``: the pictures as users ask for them."""

from typing import Any

from matplotlib.figure import Figure

from betafield.errors import StudyError
from betafield.views.pictures.sheet import GREY, Sheet, wrapped
from betafield.views.pictures.subject import Drawable, NothingToDraw, Source, Subject
from betafield.views.pictures.table import Kind, offered


def kinds(source: Drawable | Source) -> dict[str, str]:
    """The pictures that ``plot`` can draw of ``source``: their titles by name, the default one first."""
    return {name: kind.title for name, kind in offered(_opened(source)).items()}


def plot(source: Drawable | Source, kind: str | None = None, /, **cell: Any) -> Figure:
    """A picture of a Study, of the Dataset of its results, or of a store.

    ``cell`` picks ``limit`` and swept parameters by label, as in ``plot(result, "alpha", u_allow=1.2)``. Curves and
    heat maps run along the parameters that are not picked. ``kind=`` names the picture too, unless it picks a value
    of a swept parameter of that name. A cell that has nothing to show gives a picture that says why.
    """
    opened = _opened(source)
    if kind is None and "kind" in cell and ("kind" not in opened.axes or _names_a_picture(cell["kind"], opened)):
        kind = cell.pop("kind")
    pictures = offered(opened)
    if not pictures:
        raise StudyError("kind", "there is nothing to draw: this model has no geometry, and there are no results")
    if kind is not None and kind not in pictures:
        raise StudyError("kind", f"there is no picture '{kind}' of this source; choose from {', '.join(pictures)}")
    return drawn_or_excused(pictures[kind or next(iter(pictures))], Subject(opened, cell, nominal=True))


def drawn_or_excused(kind: Kind, subject: Subject) -> Figure:
    """The picture, or one that says why there is none."""
    try:
        return drawn(kind, subject)
    except NothingToDraw as why:
        sheet = Sheet(kind.title)
        sheet.where, (axes,) = subject.where(), sheet.panels(1.0)
        axes.text(0.5, 0.5, wrapped(str(why), 6, 9, 4), ha="center", va="center", color=GREY, fontsize=9)
        axes.set_axis_off()
        return sheet.finished()


def drawn(kind: Kind, subject: Subject) -> Figure:
    """The picture, or NothingToDraw."""
    sheet = Sheet(kind.title)
    kind.draw(sheet, subject)
    return sheet.finished()


def _opened(source: Drawable | Source) -> Source:
    return source if isinstance(source, Source) else Source(source)


def _names_a_picture(word: Any, source: Source) -> bool:
    return isinstance(word, str) and word not in source.axes["kind"] and word in offered(source)
