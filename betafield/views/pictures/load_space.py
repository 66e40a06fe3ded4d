"""The plane of two random variables: where the model fails, and in which mode it is."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy import ndimage

from betafield.arrays import Floats, Ints
from betafield.reliability.variables.space import RandomSpace
from betafield.views.pictures.sheet import BLUE, GREY, INK, RED, Sheet, short
from betafield.views.pictures.subject import NothingToDraw, Source, Subject

#: Names the mode at a vector of the variables.
Region = Callable[[Floats], str]

MOST_REGIONS = 12
# Modes are asked for on a coarse grid, and then only along their borders, as its step is halved.
_COARSE, _HALVINGS = 20, 3
_TINTS = ("#f4f4f4", "#cfe6f5", "#fdeab8", "#cdebdd", "#efd6e6", "#e2e2b6", "#d9d4f0", "#f6d5bd")


def has_two_variables(source: Source) -> bool:
    if "variable" in source.results:
        return source.results.sizes["variable"] == 2
    return source.study is not None and source.study.problem().space.size == 2


def draw_load_space(sheet: Sheet, subject: Subject, region: Callable[[Subject], Region] | None = None) -> None:
    source, space, sheet.where = subject.source, subject.problem.space, subject.where()
    if space.size != 2 or not space.std.all():
        raise NothingToDraw("This cell has not two random variables.")
    found = subject.has("design_point")
    point = subject.values("design_point", variable=space.names) if found else None
    beta = 0.0 if point is None else float(np.hypot(*space.to_standard(point)))
    reach = min(max(beta + 1.5, 4.5), 37.0)
    rim = _circle(space, reach)
    low, high = np.nanmin(rim, axis=1), np.nanmax(rim, axis=1)
    (axes,) = sheet.panels(4.4)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set(xlabel=short(source.labelled(space.names[0]), 3), ylabel=short(source.labelled(space.names[1]), 3))
    if region:
        _regions(sheet, axes, region(subject), low, high)
    _failure(sheet, axes, subject, low, high)
    axes.plot(*space.mean, "+", color=INK, markersize=9)
    sheet.key("mean", marker="+", color=INK, linestyle="none")
    if point is not None:
        axes.plot(*_circle(space, beta), color=BLUE, linewidth=1)
        axes.plot(*point, "o", color=BLUE, zorder=5)
        sheet.key("design point", marker="o", color=BLUE, linestyle="none")
        sheet.key("points as likely as it", color=BLUE, linewidth=1)
        sheet.note(f"Design point, {subject.mode}")


def _circle(space: RandomSpace, radius: float) -> Floats:
    turns = np.linspace(0, 2 * np.pi, 241)
    return space.to_physical(radius * np.array([np.cos(turns), np.sin(turns)]))


def _failure(sheet: Sheet, axes: Axes, subject: Subject, low: Floats, high: Floats) -> None:
    # A model with costly samples has small blocks, and gets a coarser grid.
    points = int(np.clip(np.sqrt(8 * subject.problem.block_size), 21, 121))
    grid = np.array(np.meshgrid(*np.linspace(low, high, points).T))
    with np.errstate(all="ignore"):
        margins = subject.problem.margin(subject.check, grid.reshape(2, -1)).reshape(grid.shape[1:])
    if (undefined := np.isnan(margins)).any():
        axes.contourf(*grid, undefined * 1.0, [0.5, 1.5], colors=GREY, alpha=0.5)
        sheet.key("margin undefined", Patch(color=GREY, alpha=0.5))
    # Clipped, so that a jump to collapse does not pull the line to one side of its step of the grid.
    steps = np.abs(np.diff(margins[np.isfinite(margins)]))
    cap = 16 * np.median(steps[steps > 0]) if (steps > 0).any() else 1.0
    margins = np.ma.masked_invalid(np.clip(np.where(margins == 0, -1e-9 * cap, margins), -cap, cap))
    if (margins < 0).any():
        hatched = axes.contourf(*grid, margins, [-2 * cap, 0], colors="none", hatches=["//"])
        hatched.set(edgecolor=(RED, 0.6), linewidth=0)
        sheet.key("failure", Patch(facecolor="none", edgecolor=RED, hatch="///"))
    if (margins < 0).any() and (margins > 0).any():
        axes.contour(*grid, margins, [0], colors=RED, linewidths=1.6)


def map_regions(name: Region, low: Floats, high: Floats) -> tuple[Ints, list[str]]:
    """The number of the mode at each point of a grid, by row (y) and column (x), and the modes' names."""
    size, numbers = _COARSE << _HALVINGS, dict[str, int]()
    found = np.full((size + 1, size + 1), -1)
    step = 1 << _HALVINGS
    while step:
        for row, column in np.argwhere(found[::step, ::step] < 0) * step:
            # The neighbours on the coarser grid, between which this point lies.
            up, across = row % (2 * step), column % (2 * step)
            around = found[row - up : row + up + 1 : 2 * step, column - across : column + across + 1 : 2 * step]
            if step < 1 << _HALVINGS and (around == around[0, 0]).all():
                found[row, column] = around[0, 0]
            else:
                mode = name(low + (high - low) * [column / size, row / size])
                found[row, column] = numbers.setdefault(mode, len(numbers))
        step //= 2
    return found, list(numbers)


def _regions(sheet: Sheet, axes: Axes, name: Region, low: Floats, high: Floats) -> None:
    found, names = map_regions(name, low, high)
    x, y = np.linspace(low, high, len(found)).T
    areas = np.bincount(found.ravel())
    order = [number for number in np.argsort(-areas) if areas[number] > 0.001 * found.size]
    for turn, number in enumerate(order):
        inside = ndimage.gaussian_filter((found == number) * 1.0, 1.0)
        axes.contourf(x, y, inside, [0.5, 2], colors=_TINTS[turn % len(_TINTS)], zorder=0.5)
        if inside.min() < 0.5 < inside.max():
            axes.contour(x, y, inside, [0.5], colors=GREY, linewidths=0.5, zorder=0.6)
        if turn < MOST_REGIONS:
            depth = ndimage.distance_transform_edt(np.pad(found == number, 1))[1:-1, 1:-1]
            row, column = np.unravel_index(depth.argmax(), depth.shape)
            sheet.label(axes, (x[column], y[row]), str(turn + 1), (0, 0), gap=0, size=8.5, weight="bold")
            sheet.note(f"{turn + 1}: {names[number]}")
