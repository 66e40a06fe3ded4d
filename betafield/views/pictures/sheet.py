"""The figure that every picture is drawn on: a heading, panels, a key and notes. It needs no pyplot and no display."""

import io
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, NullFormatter, ScalarFormatter
from numpy.typing import ArrayLike

from betafield.arrays import Floats
from betafield.views.pictures.fonts import families_for
from betafield.views.pictures.labels import Label, place
from betafield.views.text import printable

#: Inches: the text of an A4 page, so that a report shows lettering at its true size.
WIDTH = 7.2
INK, GREY, FAINT = "#222222", "#666666", "#c4c4c4"
# Okabe and Ito's colours, which people with any kind of colour vision can tell apart.
COLOURS = BLUE, RED, GREEN, PINK, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
#: For more series than that.
PALETTE = (*COLOURS, INK, GREY, "#882255", "#999933")
#: Behind a text that may lie over a line.
GROUND = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.4}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MARGIN = 0.08


def ems(text: str) -> float:
    """About how wide a text is."""
    return sum(1.0 if ord(char) >= 0x1100 else 0.68 if char.isupper() or char.isdigit() else 0.55 for char in text)


def wrapped(text: str, inches: float, size: float = 8, most: int = 3) -> str:
    """``text`` in at most ``most`` lines of that width, in letters of ``size`` points. Japanese breaks anywhere."""
    lines = [""]
    for word in re.findall(r" ?(?:[\u1100-\U0010ffff]|[^ \u1100-\U0010ffff]{1,24})", printable(text)):
        if lines[-1] and ems(lines[-1] + word) * size > inches * 72:
            lines.append(word.lstrip())
        else:
            lines[-1] += word
    return "\n".join(lines[:most]) + ("…" if len(lines) > most else "")


def short(text: str, inches: float = 1.6) -> str:
    """``text`` on one line, less its middle if it is too long: names tend to differ at their ends."""
    keep = int(len(text) * inches * 9 / max(ems(text), 1) / 2)
    return printable(text if 2 * keep >= len(text) - 2 else f"{text[:keep]}…{text[-keep:]}")


def power_of_ten(value: float, _: Any = None) -> str:
    """Such as 2×10⁻⁴."""
    digits, power = f"{value:.1e}".split("e")
    if -2 <= int(power) <= 3:
        return f"{value:.4g}"
    return f"{float(digits):g}×".removeprefix("1×") + "10" + str(int(power)).translate(_SUPERSCRIPTS)


def rule(axes: Axes, which: Literal["x", "y"]) -> None:
    """Faint lines at the ticks of one axis."""
    axes.grid(axis=which, color="#e6e6e6", linewidth=0.6)


def use_log_scale(axes: Axes, which: str, values: ArrayLike) -> None:
    """A logarithmic axis for ``values``, with the steps between decades named if there are few of those."""
    axes.set(**{f"{which}scale": "log"})
    axis, positive = getattr(axes, f"{which}axis"), np.asarray(values)[np.asarray(values) > 0]
    axis.set_major_formatter(FuncFormatter(power_of_ten))
    axis.set_minor_formatter(NullFormatter())
    if not positive.size or positive.max() < 30 * positive.min():
        low, high = (positive.min(), positive.max()) if positive.size else (1e-6, 0.1)
        axes.set(**{f"{which}lim": (low / 2, high * 2)})
        axis.set_minor_formatter(FuncFormatter(lambda v, _: power_of_ten(v) if f"{v:.0e}"[0] in "25" else ""))


class Picture(Figure):
    """A Figure that shows in a notebook whether or not pyplot has been used there."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=120)
        return image.getvalue()


class Sheet:
    """A picture in the making. ``where`` is the line under the title, and ``notes`` stand at the foot."""

    def __init__(self, title: str, width: float = WIDTH) -> None:
        self.title, self.where, self.width = title, "", width
        self.notes: list[str] = []
        self.figure = Picture(figsize=(width, 1), dpi=100, facecolor="white")
        self.figure.set_layout_engine("none")
        FigureCanvasAgg(self.figure)
        self._key: dict[str, Artist] = {}
        self._labels: dict[Axes, list[Label]] = defaultdict(list)
        self._lines: dict[Axes, list[Floats]] = defaultdict(list)

    def panels(self, height: float, count: int = 1, columns: int = 1, **options: Any) -> list[Axes]:
        """``count`` panels in rows of ``columns``, each row ``height`` inches high."""
        columns = min(columns, count)
        rows = -(-count // columns)
        self.figure.set_figheight(rows * height)
        panels: list[Axes] = list(self.figure.subplots(rows, columns, squeeze=False, **options).flat)
        for spare in panels[count:]:
            spare.remove()
        for axes in panels[:count]:
            axes.spines[["top", "right"]].set_visible(False)
            axes.tick_params(which="both", labelsize=8, color=GREY)
            axes.set_axisbelow(True)
        return panels[:count]

    def key(self, text: str, handle: Artist | None = None, **line: Any) -> None:
        """An entry of the legend: ``handle``, or a line with the style ``line``."""
        self._key.setdefault(short(text, 3.0), handle or Line2D([], [], **line))

    def note(self, text: str) -> None:
        if text and text not in self.notes:
            self.notes.append(text)

    def label(
        self, axes: Axes, point: Any, text: str, toward: Any = (1, 1), gap: float = 3, size: float = 7, **style: Any
    ) -> None:
        """A text near ``point``. Earlier labels get the better places."""
        style = {"ha": "center", "va": "center", "fontsize": size, "color": INK, "bbox": GROUND, "zorder": 9, **style}
        written = axes.annotate(text, tuple(point), (0, 0), textcoords="offset points", in_layout=False, **style)
        self._labels[axes].append(Label(written, tuple(toward), gap))

    def keep_clear(self, axes: Axes, segments: ArrayLike) -> None:
        """Lines, of shape (n, 2 ends, 2), that labels should not cover."""
        self._lines[axes].append(np.asarray(segments, float).reshape(-1, 2, 2))

    def finished(self) -> Picture:
        """The figure, grown by its heading and its foot, and laid out for good."""
        figure, room = self.figure, self.width - 2 * _MARGIN
        top = [self._text(wrapped(self.title, room, 11.5), 10.5, INK, weight="bold")]
        top += [self._text(wrapped(self.where, room, 8.5), 8.5, GREY)] if self.where else []
        notes = "\n".join(wrapped(note, room, 7.5) for note in self.notes)
        foot = [self._text(notes, 7.5, GREY)] if notes else []
        blocks = top, [*self._legend(room), *foot]
        self._plain_text()
        heights = [[block.get_window_extent().height / figure.dpi + 0.05 for block in part] for part in blocks]
        above, below = (sum(part) + _MARGIN for part in heights)
        total = figure.get_figheight() + above + below
        figure.set_figheight(total)
        for part, sizes, level in zip(blocks, heights, (total - _MARGIN, below), strict=True):
            for block, size in zip(part, sizes, strict=True):
                if isinstance(block, Text):
                    block.set_position((_MARGIN / self.width, level / total))
                else:
                    block.set_bbox_to_anchor((_MARGIN / self.width, level / total))
                level -= size
        figure.set_layout_engine(
            "constrained", rect=(0.012, below / total, 0.976, 1 - (above + below) / total), h_pad=0.06
        )
        # Panels that are drawn to scale settle only at the second pass.
        for _ in range(1 + any(axes.get_aspect() != "auto" for axes in figure.axes)):
            figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine("none")
        for axes, labels in self._labels.items():
            axes.apply_aspect()
            place(axes, labels, self._lines[axes])
        return figure

    def _text(self, text: str, size: float, colour: str, **style: Any) -> Text:
        return self.figure.text(0, 0, text, fontsize=size, color=colour, va="top", linespacing=1.3, **style)

    def _legend(self, room: float) -> Sequence[Any]:
        if not self._key:
            return []
        widths = [ems(text) / 9 + 0.5 for text in self._key]
        columns = next(
            count
            for count in range(len(widths), 0, -1)
            if count == 1 or sum(part.max() for part in np.array_split(widths, count)) <= room
        )
        style: dict[str, Any] = {"frameon": False, "borderaxespad": 0, "borderpad": 0.2, "columnspacing": 1.2}
        handles, texts = list(self._key.values()), list(self._key)
        return [self.figure.legend(handles, texts, loc="upper left", ncols=columns, fontsize=8, **style)]

    def _plain_text(self) -> None:
        """No text is read as mathematics or TeX, and each has fonts for its script."""
        for axes in self.figure.axes:
            for title in (axes.title, axes.xaxis.label, axes.yaxis.label):
                title.set_fontsize(8.5)
            for axis in (axes.xaxis, axes.yaxis):
                axis.get_offset_text().set_fontsize(8)
                if isinstance(numbers := axis.get_major_formatter(), ScalarFormatter):
                    numbers.set_useOffset(False)
                    numbers.set_useMathText(False)
                    numbers.set_usetex(False)
        texts = self.figure.findobj(Text)
        for text in texts:
            text.set_text("\n".join(map(printable, text.get_text().split("\n"))))
        families = families_for("".join(text.get_text() for text in texts))
        for text in texts:
            text.set(parse_math=False, usetex=False, fontfamily=families)
