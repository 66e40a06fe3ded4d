"""The section of a slope: its soils, its water, and what loads or holds it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Polygon

from betafield.arrays import Floats
from betafield.models.slope.drawing import Drawing
from betafield.views.pictures.board import RULERS, Board, fitted_height
from betafield.views.pictures.sheet import BLUE, GREEN, GREY, INK, RED, SKY, Sheet, short
from betafield.views.pictures.subject import Subject, rounded

_SOILS = ("#eadfc4", "#d3c19b", "#cfd8bd", "#d9c0b0", "#bfc7c9", "#f2ecd9", "#c5b8cf", "#b3c4a4")
_MARGIN = 0.3
# Soils lie in the order of their painting between the first two levels, then come the sky, the base and the lines.
_SOIL_LEVEL, _SKY_LEVEL, _BASE_LEVEL, _LINE_LEVEL = 1.0, 2.0, 2.1, 3.0

#: Paints a soil in its own way, given its number and its patch, and says whether it did.
Painter = Callable[[int, Polygon], bool]


def outline_of(drawing: Drawing, slips: Sequence[Floats] = ()) -> Floats:
    """Two corners around the section and its slips, with some depth of the lowest stratum."""
    lines = [*drawing.tops, *slips, *(line for line in (drawing.base, drawing.water_table) if line is not None)]
    within = [*drawing.zones, drawing.anchors[:, :4].reshape(-1, 2)] if drawing.base is None else []
    low, high = np.vstack(lines).min(axis=0), np.vstack(lines).max(axis=0)
    low[1] = min([low[1], *(points[:, 1].min(initial=np.inf) for points in within)])
    return np.array([low - [0, 0.08 * max(high[1] - low[1], 0.2 * (high[0] - low[0]))], high])


def height_of(outline: Floats, width: float) -> float:
    """Inches of a panel of that width."""
    return float(fitted_height(outline, width - RULERS[0], _MARGIN) + 0.1 + RULERS[1])


class Section:
    """The portrait of a slope at the mean values."""

    def height(self, subject: Subject, width: float) -> float:
        return height_of(outline_of(subject.problem.drawing), width)

    def draw(self, sheet: Sheet, subject: Subject, axes: Axes, inches: tuple[float, float]) -> None:
        drawing = subject.problem.drawing
        draw_section(sheet, subject, axes, inches, drawing, outline_of(drawing))


def draw_section(
    sheet: Sheet,
    subject: Subject,
    axes: Axes,
    inches: tuple[float, float],
    drawing: Drawing,
    outline: Floats,
    painter: Painter = lambda soil, patch: False,
) -> Board:
    """A panel with ``drawing`` in it."""
    source = subject.source
    board = Board(sheet, axes, outline, inches - RULERS, _MARGIN)
    board.axes.set_ylim(*np.array(board.axes.get_ylim()) + 12 * board.unit)
    board.rulers(source)
    _soils(board, subject, drawing, outline[0, 1], painter)
    if drawing.water_table is not None:
        _water(board, drawing.ground, drawing.water_table, drawing.ponded)
    if drawing.crack[0] > 0:
        _crack(board, drawing.ground, *drawing.crack, source.amount(drawing.crack[0], "length"))
    for *ends, force in drawing.anchors:
        _anchor(board, np.reshape(ends, (2, 2)), source.amount(force, "force/length"))
    for left, right, pressure in drawing.loads:
        _surcharge(board, drawing.ground, sorted((left, right)), pressure)
    if (length := source.unit("length")) and (force := source.unit("force")):
        sheet.note(f"c{' and q' * len(drawing.loads[:1])} in {force}/{length}², γ in {force}/{length}³.")
    return board


def _soils(board: Board, subject: Subject, drawing: Drawing, bottom: float, painter: Painter) -> None:
    """Each soil is painted over those before it, and the page's white over whatever leaves the ground."""
    sheet, axes, ground = board.sheet, board.axes, drawing.ground
    floor = np.array([(ground[-1, 0], bottom), (ground[0, 0], bottom)])
    shapes = [*(np.vstack([top, floor]) for top in drawing.tops), *drawing.zones]
    varied = {soil.soil: soil.fields for soil in subject.problem.varied_soils}
    for at, (shape, name) in enumerate(zip(shapes, subject.problem.layer_names, strict=True)):
        colour, level = _SOILS[at % len(_SOILS)], _SOIL_LEVEL + (_SKY_LEVEL - _SOIL_LEVEL) * at / len(shapes)
        patch = Polygon(shape, facecolor=colour, edgecolor=GREY, linewidth=0.5, zorder=level)
        axes.add_artist(patch)
        if not painter(at, patch):
            (c, phi, gamma), (growth, datum) = drawing.soil[at], drawing.growth[at]
            label = f"{short(name, 0.8)}: c {rounded(c, 3)}, φ {rounded(phi, 3)}°, γ {rounded(gamma, 3)}"
            sheet.key(label, Patch(color=colour))
            if growth:
                sheet.note(f"{short(name)}: c gains {rounded(growth, 3)} a unit of depth under y = {rounded(datum)}.")
            if at in varied:
                sheet.note(f"{short(name)} varies from place to place, with {' and '.join(varied[at])}.")
    (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
    around = [floor[0], (floor[0, 0], low), (right, low), (right, high), (left, high), (left, low), (floor[0, 0], low)]
    sky = np.vstack([ground, *around, *floor])
    axes.add_artist(Polygon(sky, facecolor="white", edgecolor="none", zorder=_SKY_LEVEL))
    board.path(ground, INK, 1.3, zorder=_LINE_LEVEL)
    if drawing.base is not None:
        firm: dict[str, Any] = {"facecolor": "#dddddd", "edgecolor": GREY, "hatch": "////", "linewidth": 0.5}
        axes.add_artist(Polygon(np.vstack([drawing.base, floor]), zorder=_BASE_LEVEL, **firm))
        sheet.key("firm base", Patch(**firm))


def _water(board: Board, ground: Floats, table: Floats, ponded: bool) -> None:
    board.path(table, BLUE, 1.1, linestyle="--", zorder=_LINE_LEVEL)
    board.sheet.key("water table", color=BLUE, linestyle="--")
    hair = 1e-9 * np.ptp(ground[:, 0])
    x = np.add.outer(np.union1d(ground[:, 0], table[:, 0]), [-hair, hair]).ravel()
    bed, level = np.interp(x, *ground.T), np.interp(x, *table.T)
    if ponded and (standing := level > bed + hair).any():
        style: dict[str, Any] = {"facecolor": SKY, "alpha": 0.45, "linewidth": 0}
        board.axes.fill_between(x, bed, level, where=standing, interpolate=True, zorder=_BASE_LEVEL, **style)
        board.sheet.key("ponded water", Patch(**style))


def _crack(board: Board, ground: Floats, depth: float, water: float, amount: str) -> None:
    style: dict[str, Any] = {"linestyle": (0, (1, 2))}
    board.path(ground - [0, depth], INK, 0.7, zorder=_LINE_LEVEL, **style)
    filled = f"{water:.0%} full" if water else "dry"
    board.sheet.key(f"depth of a crack: {amount}, {filled}", color=INK, linewidth=0.7, **style)


def _anchor(board: Board, ends: Floats, force: str) -> None:
    board.path(ends, GREEN, 1.4, marker="s", markevery=[0], markersize=4, zorder=_LINE_LEVEL)
    board.label(ends[1], force, np.sign(ends[1] - ends[0]), color=GREEN)
    board.sheet.key("anchor, from its head", color=GREEN, linewidth=1.4, marker="s", markersize=4)


def _surcharge(board: Board, ground: Floats, span: list[float], pressure: float) -> None:
    left, right = np.clip(span, ground[0, 0], ground[-1, 0])
    x = np.linspace(left, right, int((right - left) / board.unit / 11) + 2)
    tips = np.column_stack([x, np.interp(x, *ground.T)])
    tails = tips + np.array([0, 13 * board.unit])
    for tail, tip in zip(tails, tips, strict=True):
        board.arrow(tail, tip, RED, 4, 0.6)
    board.path(tails, RED, 0.6)
    board.label(tails[len(x) // 2], f"q = {rounded(pressure)}", (0, 1), color=RED)
