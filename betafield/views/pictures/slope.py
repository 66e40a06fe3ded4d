"""Pictures of a slope's slips: the critical ones, a sample that fails, and where slips pass when it fails."""

import functools
from typing import Any, NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.patches import Polygon
from matplotlib.ticker import PercentFormatter

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.models.slope.drawing import Drawing
from betafield.reliability.sampling.events import affordable
from betafield.reliability.sampling.failures import failing_samples
from betafield.study.study import Study
from betafield.views.pictures.board import Board
from betafield.views.pictures.sheet import GREY, INK, PINK, RED, Sheet, short
from betafield.views.pictures.slope_section import draw_section, height_of, outline_of
from betafield.views.pictures.subject import NothingToDraw, Source, Subject, rounded

SAMPLED_SLIPS, MOST_FIELDS, MOST_VALUES = 40, 4, 12
# The map's squares: about so many cover the box around the slips.
_SQUARES = 1200
# Inches that a colour bar takes from a panel's width.
_BAR = 0.8
_AT_MEAN = "The soils, the water and the loads are drawn at their mean values."
_PRIOR = "These are failures in one step, without any evidence."


class Slip(NamedTuple):
    """The slip of one sample. The centre of a polyline is NaN."""

    sample: int
    factor: float
    centre: Floats
    line: Floats


def has_fields(source: Source) -> bool:
    return any("field" in variable for variable in source.document.get("variables", {}).values())


def has_variables(source: Source) -> bool:
    return bool(source.document.get("variables"))


def _slips(subject: Subject, x: Floats) -> list[Slip]:
    """Of each sample that can slip. Of limits in series or parallel, that of the part with the least margin."""
    study, problem = subject.study, subject.problem
    names = getattr(study.limits[subject.cell["limit"]], "of", [subject.cell["limit"]])
    checks, found = np.array([study.check_order.index(name) for name in names]), []
    weakest = checks[problem.margins(x)[checks].argmin(axis=0) if len(checks) > 1 else [0] * x.shape[1]]
    for check in np.unique(weakest):
        model, own = problem, check
        if study.assessment:
            limit, step, _ = problem.history.questions[check]
            model, own = problem.history.settings[step].model, problem.history.settings[step].check(limit, step)
        slips = model.slips(x[:, (samples := np.flatnonzero(weakest == check))], own)
        for at in np.flatnonzero(slips.found):
            found.append(Slip(samples[at], slips.factor[at], slips.centre[:, at], slips.line(at)))
    return found


def draw_critical(sheet: Sheet, subject: Subject) -> None:
    problem, space, sheet.where = subject.problem, subject.problem.space, subject.where()
    named = [("at the mean values", INK, slip) for slip in _slips(subject, space.mean[:, None])]
    if subject.has("design_point"):
        point = subject.values("design_point", variable=space.names)
        named += [("at the design point", PINK, slip) for slip in _slips(subject, point[:, None])]
    sampled = []
    if problem.searched and space.std.any():
        u = np.random.default_rng(0).standard_normal((space.size, SAMPLED_SLIPS))
        sampled = [slip.line for slip in _slips(subject, space.to_physical(u))]
    outline = outline_of(problem.drawing, [slip.line for *_, slip in named] + sampled)
    # The centre of a shallow slip is too far off to show.
    near = [np.abs(slip.centre - outline.mean(axis=0)).max() < 0.5 * np.ptp(outline[:, 0]) for *_, slip in named]
    outline[1] = np.max([outline[1], *(slip.centre for (*_, slip), on in zip(named, near, strict=True) if on)], axis=0)
    inches = sheet.width, height_of(outline, sheet.width)
    board = draw_section(sheet, subject, sheet.panels(inches[1])[0], inches, problem.drawing, outline)
    for line in sampled:
        board.axes.plot(*line.T, color=GREY, alpha=0.3, linewidth=0.5, zorder=3)
        sheet.key(f"critical slips of {len(sampled)} random samples", color=GREY, alpha=0.5, linewidth=0.5)
    for turn, (text, colour, (_, factor, centre, line)) in enumerate(named):
        style: dict[str, Any] = {"linestyle": "--" if turn else "-", "zorder": 4}
        board.path(line, colour, 1.9, **style)
        sheet.key(f"{text}: F = {factor:.3f}", color=colour, linewidth=1.9, **style)
        if near[turn]:
            head = line[int(line[0, 0] == line[1, 0])]  # under any crack
            board.lines([(head, centre), (line[-1], centre)], colour, 0.5, linestyles=":")
            board.axes.plot(*centre, "+", color=colour)
        if np.isfinite(centre).all():
            radius = subject.source.amount(np.hypot(*(line[-1] - centre)), "length")
            sheet.note(f"Circle {text}: centre {_point(centre)}, radius {radius}.")
        else:
            sheet.note(f"Slip {text}: from {_point(line[0])} to {_point(line[-1])}.")
    sheet.note(_AT_MEAN)


def _point(point: Floats) -> str:
    x, y = point.round(9)  # so that rounding beside a zero does not show
    return f"({rounded(x, 5)}, {rounded(y, 5)})"


@functools.lru_cache(maxsize=1)
def _failures(subject: Subject) -> tuple[Floats, list[Slip]]:
    """Samples given failure, and their slips. They take seconds, and a report asks twice."""
    problem = subject.problem
    x = np.empty((0, 0))
    if problem.space.std.any():
        x = failing_samples(problem, subject.check, subject.study.seed, affordable(problem, 8, 150, 500))
    if not x.size or not (slips := _slips(subject, x)):
        raise NothingToDraw("No sample that fails was found.")
    return x, slips


def draw_realisation(sheet: Sheet, subject: Subject) -> None:
    """The failing sample whose factor is the median, in a panel for each field."""
    space, sheet.where = subject.problem.space, subject.where()
    names = list(dict.fromkeys(name for soil in subject.problem.varied_soils for name in soil.fields))
    if not names:
        raise NothingToDraw("No field varies within the soil here.")
    samples, slips = _failures(subject)
    slip = sorted(slips, key=lambda one: one.factor)[len(slips) // 2]
    x = samples[:, slip.sample]
    values = {name: float(value) for name, value in space.named(x).items()}
    drawing = _drawing_at(subject, values)
    outline, width = outline_of(drawing, [slip.line]), sheet.width - _BAR
    inches, shown = (width, height_of(outline, width)), names[:MOST_FIELDS]
    for name, axes in zip(shown, sheet.panels(inches[1], len(shown)), strict=True):
        nodes = x[space.fields[name][1]]
        colours = ScalarMappable(Normalize(nodes.min(), nodes.max()), "cividis_r")
        painter = functools.partial(_paint_field, subject, name, x, colours)
        board = draw_section(sheet, subject, axes, inches, drawing, outline, painter)
        halo = [patheffects.withStroke(linewidth=3.4, foreground="white")]
        board.path(slip.line, RED, 1.9, zorder=4, path_effects=halo)
        _bar(board, colours, short(subject.source.labelled(name)))
    sheet.key(f"critical slip: F = {slip.factor:.3f}", color=RED, linewidth=1.9)
    plain = [f"{space.names[row]} = {subject.source.amount(x[row], space.names[row])}" for row in space.plain]
    sheet.note(f"One of {len(slips)} samples that fail: the one with the median F.")
    sheet.note(f"Here {', '.join(plain[:MOST_VALUES])}{', ...' * (len(plain) > MOST_VALUES)}." * bool(plain))
    sheet.note(f"Not shown: the fields {', '.join(names[MOST_FIELDS:])}." * (len(names) > MOST_FIELDS))
    sheet.note(_PRIOR * bool(subject.study.assessment))
    sheet.note(_AT_MEAN * (drawing is subject.problem.drawing))


def _drawing_at(subject: Subject, values: dict[str, float]) -> Drawing:
    """The section with these values for its variables; or at the mean, where they would be refused as input."""
    study = subject.study
    try:
        parameters, limits = {**study.parameters, **values}, {"slip": {"type": "slip"}}
        fixed: Any = Study(parameters=parameters, formulas=study.formulas, model=study.model, limits=limits).problem()
    except StudyError:
        fixed = subject.problem
    drawing: Drawing = fixed.drawing
    return drawing


def _paint_field(subject: Subject, name: str, x: Floats, colours: ScalarMappable, at: int, patch: Polygon) -> bool:
    soil = next((soil for soil in subject.problem.varied_soils if soil.soil == at), None)
    if soil is None or name not in soil.fields:
        return soil is not None  # its own panel shows it, and the key has no one value to give
    axes: Any = patch.axes
    across, up = (soil.places(axis)[[0, -1]] + soil.lattice.step(axis) * np.array([-0.5, 0.5]) for axis in range(2))
    nodes, limits = soil.values(subject.problem.space, x)[name][..., 0], (axes.get_xlim(), axes.get_ylim())
    style = {"cmap": colours.cmap, "norm": colours.norm, "interpolation": "bilinear", "zorder": patch.zorder + 1e-6}
    axes.imshow(nodes.T, origin="lower", extent=(*across, *up), **style).set_clip_path(patch)
    axes.set(xlim=limits[0], ylim=limits[1])
    return True


def _bar(board: Board, colours: ScalarMappable, label: str, **style: Any) -> None:
    bar = board.sheet.figure.colorbar(colours, board.axes.inset_axes((1.01, 0.0, 0.02, 1.0)), label=label, **style)
    bar.ax.tick_params(labelsize=8)


def draw_slip_map(sheet: Sheet, subject: Subject) -> None:
    """For each square of the section, the share of failures whose slip crosses it."""
    drawing, sheet.where = subject.problem.drawing, subject.where()
    lines = [slip.line for slip in _failures(subject)[1]]
    low, extent = np.vstack(lines).min(axis=0), np.ptp(np.vstack(lines), axis=0)
    side = float(f"{max(np.sqrt(extent.prod() / _SQUARES), np.ptp(drawing.ground[:, 0]) / 200):.1g}")
    edges = [start + side * np.arange(-0.5, size / side + 1) for start, size in zip(low, extent, strict=True)]
    share = np.mean([np.histogramdd(_dotted(line, side / 4), edges)[0] > 0 for line in lines], axis=0)
    outline, width = outline_of(drawing, lines), sheet.width - _BAR
    inches = width, height_of(outline, width)
    board = draw_section(sheet, subject, sheet.panels(inches[1])[0], inches, drawing, outline)
    style: dict[str, Any] = {"cmap": "magma_r", "norm": PowerNorm(0.6, 0, share.max()), "rasterized": True}
    mesh = board.axes.pcolormesh(*edges, np.ma.masked_equal(share.T, 0), zorder=2.5, **style)
    _bar(board, mesh, "share of failures", format=PercentFormatter(1, decimals=0))
    sheet.note(
        f"The share of {len(lines)} samples that fail whose critical slip crosses each square, of side "
        f"{subject.source.amount(side, 'length')}. They come from Markov chains, so rare kinds of slip may be missing."
    )
    sheet.note(_PRIOR * bool(subject.study.assessment))
    sheet.note(_AT_MEAN)


def _dotted(line: Floats, step: float) -> Floats:
    """Points along ``line``, at most ``step`` apart."""
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(line, axis=0).T))]
    places = np.linspace(0, along[-1], int(along[-1] / step) + 2)
    return np.column_stack([np.interp(places, along, values) for values in line.T])
