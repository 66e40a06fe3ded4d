"""Pictures of a slope."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Polygon

from betafield.arrays import Floats
from betafield.models.slope.problem import SlopeProblem
from betafield.views.pictures.board import RULERS, Board, fitted_height
from betafield.views.pictures.sheet import BLUE, GREY, INK, PINK, RED, Sheet, short
from betafield.views.pictures.subject import Subject, rounded

SAMPLED_CIRCLES = 40
_SOILS = ("#eadfc4", "#d3c19b", "#cfd8bd", "#d9c0b0", "#bfc7c9", "#f2ecd9")
_MARGIN = 0.3


def _arcs(problem: SlopeProblem, x: Floats) -> list[tuple[float, Floats, Floats]]:
    """The factor, the centre and the slip surface of each sample that can slip."""
    slips, arcs = problem.slips(x), []
    for at in np.flatnonzero(np.isfinite(slips.radius)):
        centre, radius = slips.centre[:, at], slips.radius[at]
        ends = np.array([slips.entry[0, at], slips.exit[0, at]])
        first, last = np.arcsin(np.clip((ends - centre[0]) / radius, -1, 1))
        turns = np.linspace(first, last, 60)
        arcs.append((slips.factor[at], centre, centre + radius * np.column_stack([np.sin(turns), -np.cos(turns)])))
    return arcs


def _outline(problem: SlopeProblem, arcs: list[Floats]) -> Floats:
    """Two corners around the section and its slips, with some depth of the lowest stratum."""
    drawing = problem.drawing
    lines = [*drawing.tops, *arcs, *(line for line in (drawing.base, drawing.water_table) if line is not None)]
    low, high = np.vstack(lines).min(axis=0), np.vstack(lines).max(axis=0)
    return np.array([low - [0, 0.08 * max(high[1] - low[1], 0.2 * (high[0] - low[0]))], high])


class Section:
    """The portrait of a slope: its soils, its water and its surcharges."""

    def height(self, subject: Subject, width: float) -> float:
        return _height(_outline(subject.problem, []), width)

    def draw(self, sheet: Sheet, subject: Subject, axes: Axes, inches: tuple[float, float]) -> None:
        _section(sheet, subject, axes, inches, _outline(subject.problem, []))


def _height(outline: Floats, width: float) -> float:
    return float(fitted_height(outline, width - RULERS[0], _MARGIN) + 0.1 + RULERS[1])


def _section(sheet: Sheet, subject: Subject, axes: Axes, inches: tuple[float, float], outline: Floats) -> Board:
    problem: SlopeProblem = subject.problem
    drawing, source = problem.drawing, subject.source
    board = Board(sheet, axes, outline, inches - RULERS, _MARGIN)
    board.axes.set_ylim(*np.array(board.axes.get_ylim()) + 12 * board.unit)
    board.rulers(source)
    floor = np.array([(drawing.ground[-1, 0], outline[0, 1]), (drawing.ground[0, 0], outline[0, 1])])
    for at, (top, name, (c, phi, gamma)) in enumerate(
        zip(drawing.tops, problem.layer_names, drawing.soil, strict=False)
    ):
        colour = _SOILS[at % len(_SOILS)]
        axes.add_artist(Polygon(np.vstack([top, floor]), facecolor=colour, edgecolor="none"))
        board.path(top, GREY if at else INK, 0.5 if at else 1.3, zorder=2 if at else 3)
        sheet.key(
            f"{short(name, 0.8)}: c {rounded(c, 3)}, φ {rounded(phi, 3)}°, γ {rounded(gamma, 3)}", Patch(color=colour)
        )
    if drawing.base is not None:
        firm: dict[str, Any] = {"facecolor": "#dddddd", "edgecolor": GREY, "hatch": "////", "linewidth": 0.5}
        axes.add_artist(Polygon(np.vstack([drawing.base, floor]), zorder=2.1, **firm))
        sheet.key("firm base", Patch(**firm))
    if drawing.water_table is not None:
        board.path(drawing.water_table, BLUE, 1.1, linestyle="--", zorder=3)
        sheet.key("water table", color=BLUE, linestyle="--")
    for left, right, pressure in drawing.loads:
        _surcharge(board, drawing.ground, sorted((left, right)), pressure)
    if (length := source.unit("length")) and (force := source.unit("force")):
        sheet.note(f"c{' and q' * len(drawing.loads[:1])} in {force}/{length}², γ in {force}/{length}³.")
    return board


def _surcharge(board: Board, ground: Floats, span: list[float], pressure: float) -> None:
    left, right = np.clip(span, ground[0, 0], ground[-1, 0])
    x = np.linspace(left, right, int((right - left) / board.unit / 11) + 2)
    tips = np.column_stack([x, np.interp(x, *ground.T)])
    tails = tips + np.array([0, 13 * board.unit])
    for tail, tip in zip(tails, tips, strict=True):
        board.arrow(tail, tip, RED, 4, 0.6)
    board.path(tails, RED, 0.6)
    board.label(tails[len(x) // 2], f"q = {rounded(pressure)}", (0, 1), color=RED)


def draw_circles(sheet: Sheet, subject: Subject) -> None:
    problem: SlopeProblem = subject.problem
    space, sheet.where = problem.space, subject.where()
    named = [("at the mean values", INK, arc) for arc in _arcs(problem, space.mean[:, None])]
    if subject.has("design_point"):
        point = subject.values("design_point", variable=space.names)
        named += [("at the design point", PINK, arc) for arc in _arcs(problem, point[:, None])]
    sampled = []
    if problem.searched and space.std.any():
        u = np.random.default_rng(0).standard_normal((space.size, SAMPLED_CIRCLES))
        sampled = [arc for *_, arc in _arcs(problem, space.to_physical(u))]
    outline = _outline(problem, [arc for *_, (_, _, arc) in named] + sampled)
    # The centre of a shallow slip is too far off to show.
    near = [
        centre
        for *_, (_, centre, _) in named
        if np.abs(centre - outline.mean(axis=0)).max() < 0.5 * np.ptp(outline[:, 0])
    ]
    outline[1] = np.max([outline[1], *near], axis=0)
    inches = sheet.width, _height(outline, sheet.width)
    board = _section(sheet, subject, sheet.panels(inches[1])[0], inches, outline)
    for arc in sampled:
        board.axes.plot(*arc.T, color=GREY, alpha=0.3, linewidth=0.5, zorder=3)
        sheet.key(f"critical slips of {len(sampled)} random samples", color=GREY, alpha=0.5, linewidth=0.5)
    for turn, (text, colour, (factor, centre, arc)) in enumerate(named):
        style: dict[str, Any] = {"linestyle": "--" if turn else "-", "zorder": 4}
        board.path(arc, colour, 1.9, **style)
        if any(centre is each for each in near):
            board.lines([(arc[0], centre), (arc[-1], centre)], colour, 0.5, linestyles=":")
            board.axes.plot(*centre, "+", color=colour)
        sheet.key(f"{text}: F = {factor:.3f}", color=colour, linewidth=1.9, **style)
        radius = subject.source.amount(np.hypot(*(arc[0] - centre)), "length")
        sheet.note(f"Circle {text}: centre ({rounded(centre[0], 5)}, {rounded(centre[1], 5)}), radius {radius}.")
    sheet.note("The soils, the water and the loads are drawn at their mean values.")
