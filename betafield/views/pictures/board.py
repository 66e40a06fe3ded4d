"""A panel that is drawn to scale, with the symbols of supports and loads at a fixed size on the page."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from betafield.arrays import Floats
from betafield.views.pictures.sheet import FAINT, INK, Sheet
from betafield.views.pictures.subject import Source

#: Inches that ticks and axis titles take from a panel's width and height.
RULERS = np.array([0.65, 0.5])

# Symbols for a support below its node, in points.
_TRIANGLE = [[(0, 0), (-5, -8)], [(0, 0), (5, -8)], [(-5, -8), (5, -8)]]
_ZIGZAG = [(0, 0), (0, -3), (3, -4.5), (-3, -7.5), (3, -10.5), (-3, -13.5), (0, -15), (0, -18)]


def _ground(depth: float) -> list[list[tuple[float, float]]]:
    hatching = [[(x, -depth), (x - 3, -depth - 3.5)] for x in (-5.0, -1.0, 3.0, 7.0)]
    return [[(-8, -depth), (8, -depth)], *hatching]


def _chain(points: Sequence[tuple[float, float]]) -> list[tuple[tuple[float, float], ...]]:
    return list(itertools.pairwise(points))


SUPPORTS: dict[str, Any] = {
    "pin": [*_TRIANGLE, *_ground(8)],
    "roller": [*_TRIANGLE, *_ground(11)],
    "fixed": _ground(0),
    "guide": [[(-8, 0), (8, 0)], *_ground(3)],
    "spring": [*_chain(_ZIGZAG), *_ground(18)],
    "coil": _chain([(turn / 1.5 * np.sin(turn), -turn / 1.5 * np.cos(turn)) for turn in np.linspace(0, 4 * np.pi, 40)]),
    "no turn": [[(-4, -4), (4, -4)], [(4, -4), (4, 4)], [(4, 4), (-4, 4)], [(-4, 4), (-4, -4)]],
}


def fitted_height(points: Floats, width: float, margin: float, most: float = 5.0) -> float:
    """The height in inches at which ``points`` fill a panel of that width, with ``margin`` inches all round."""
    across, up = np.ptp(points, axis=0)
    return float(np.clip((width - 2 * margin) * up / max(across, 1e-9 * up) + 2 * margin, 0.0, most))


class Board:
    """A panel of about ``inches`` that shows all of ``points`` undistorted. ``unit`` is a printer's point, to scale."""

    def __init__(self, sheet: Sheet, axes: Axes, points: Floats, inches: ArrayLike, margin: float | Floats) -> None:
        self.sheet, self.axes = sheet, axes
        size, extent = np.asarray(inches, float), np.ptp(points, axis=0)
        scale = (extent / np.maximum(size - 2 * margin, 0.2)).max()
        # A slender structure does not need the panel's whole width.
        size = np.minimum(size, np.maximum(extent / scale + 2 * margin + [1.0, 0.0], [2.5, 0.0]))
        self.unit: float = scale / 72
        low, high = points.min(axis=0) + extent / 2 + np.outer([-0.5, 0.5], size * scale)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()

    def rulers(self, source: Source, *, upright: bool = True) -> None:
        """Coordinate axes."""
        axes = self.axes
        axes.set_axis_on()
        axes.set(xlabel=source.labelled("x", "length"), ylabel=source.labelled("y", "length"))
        axes.spines[:].set_color(FAINT)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        axes.yaxis.set_visible(upright)
        axes.spines["left"].set_visible(upright)

    def lines(self, segments: ArrayLike, colour: Any = INK, width: Any = 1.2, **style: Any) -> LineCollection:
        """Segments of shape (n, 2 ends, 2), which labels will avoid."""
        ends = np.asarray(segments, float).reshape(-1, 2, 2)
        lines = LineCollection(list(ends), colors=colour, linewidths=width, **{"capstyle": "round", **style})
        self.axes.add_collection(lines, autolim=False)
        self.sheet.keep_clear(self.axes, ends)
        return lines

    def path(self, points: Floats, colour: Any = INK, width: float = 1.2, **style: Any) -> None:
        """A line through ``points``."""
        self.axes.plot(*points.T, color=colour, linewidth=width, **style)
        self.sheet.keep_clear(self.axes, np.stack([points[:-1], points[1:]], axis=1))

    def label(self, point: Any, text: str, toward: Any = (1, 1), **style: Any) -> None:
        self.sheet.label(self.axes, point, text, toward, **style)

    def support(self, point: Floats, symbol: str, toward: Floats, size: float = 1.0) -> None:
        """One of ``SUPPORTS``, on the side ``toward`` of its node."""
        turn = np.array([[-toward[1], toward[0]], -toward])
        self.lines(point + size * self.unit * np.array(SUPPORTS[symbol], float) @ turn, width=0.8 * size, zorder=4)

    def arrow(self, tail: Floats, tip: Floats, colour: str, head: float = 6.0, width: float = 1.3) -> None:
        """An arrow whose head is ``head`` points long, if there is room."""
        length = float(np.hypot(*(tip - tail)))
        if length > 1.5 * self.unit:
            back = (tail - tip) / length * min(head * self.unit, length)
            side = 0.36 * back[::-1] * [-1, 1]
            self.lines([tail, tip + back], colour, width, zorder=5, capstyle="butt")
            self.axes.add_artist(
                Polygon([tip, tip + back + side, tip + back - side], color=colour, linewidth=0, zorder=5)
            )

    def moment(self, point: Floats, sign: float, colour: str) -> None:
        """A curved arrow around a point, anticlockwise if ``sign`` is positive."""
        turns = np.radians(90 + np.copysign(1, sign) * np.array([*np.linspace(-130, 100, 20), 135]))
        arc = point + 11 * self.unit * np.column_stack([np.cos(turns), np.sin(turns)])
        self.path(arc[:-1], colour, zorder=5)
        self.arrow(arc[-2], arc[-1], colour)
