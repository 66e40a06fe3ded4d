"""The slope at the mean values, in the user's axes: what is checked before any work, and what pictures show."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.models.slope.inputs import FAR, SCALARS, SlopeInputs, Table
from betafield.models.slope.rules import SLACK, STEEPEST_PHI

_NO_SOIL = (
    "the ground lies {} above the first layer's top, so there is no soil there; "
    "leave this top out to start the layer at the ground"
)
_PONDED = (
    "the water table lies {} above the ground, and ponded water is not modelled; "
    "draw the water table along the ground there"
)
_CROSSING = (
    "this top lies {} above that of layers.{}, so the layers cross; list them from the top down, "
    "and let a layer that pinches out share the top of the next"
)
_OUTCROP = ". For a layer that crops out, leave out the first layer's top: the ground then cuts this one off"


@dataclass(frozen=True)
class Drawing:
    """Lines are (points, 2) from left to right, span the ground, and are cut off by it."""

    ground: Floats
    tops: tuple[Floats, ...]  # one for each layer; the first is the ground
    base: Floats | None
    water_table: Floats | None
    soil: Floats  # c, phi, gamma of each layer
    loads: Floats  # x1, x2, q of each surcharge


def at_mean(table: Table, mean: Mapping[str, Floats], key: str) -> Floats:
    """The table's values at the mean, which must be defined."""
    values = table(mean, 1)[0]
    if not np.isfinite(values).all():
        raise StudyError(f"model.{key}", "a formula here has no finite value at the mean of the variables")
    return values


def checked_drawing(inputs: SlopeInputs, mean: Mapping[str, Floats]) -> Drawing:
    """The slope at the mean, or a StudyError that says what is wrong with it."""
    lines = {key: _in_order(at_mean(table, mean, key), key) for key, table in inputs.lines.items()}
    ground = lines.pop("ground")
    water, base = lines.pop("water_table", None), lines.pop("base")
    slack = SLACK * max(np.ptp(ground[:, 1]), 0.01 * np.ptp(ground[:, 0]))
    if inputs.first_top is not None:
        first = _in_order(at_mean(inputs.first_top, mean, "layers.0.top"), "layers.0.top")
        _refuse_above(ground, first, ground, slack, "layers.0.top", _NO_SOIL)
    tops = _checked_tops(ground, lines, slack, inputs.first_top is not None)
    _refuse_above(base, ground, ground, slack, "base", "the base lies {} above the ground")
    if np.all(_gaps(ground, base, ground)[1] <= slack):
        raise StudyError("model.base", "the base leaves no soil under the ground")
    if water is not None:
        _refuse_above(water, ground, _overlap(water, ground), slack, "water_table", _PONDED)
    loads = np.hstack([at_mean(inputs.edges, mean, "loads"), at_mean(inputs.pressures, mean, "loads")])
    drawing = Drawing(
        ground,
        tops,
        _under(base, ground) if base[0, 1] > -FAR else None,
        None if water is None else _under(water, ground),
        at_mean(inputs.soil, mean, "layers"),
        loads,
    )
    _check_soil_and_loads(drawing)
    _check_scalars(inputs.scalars, mean, water is not None)
    for name, span in zip(("entry", "exit"), at_mean(inputs.spans, mean, "search"), strict=True):
        if span.max() < ground[0, 0] or span.min() > ground[-1, 0]:
            raise StudyError(f"model.search.{name}", f"this range lies off the ground, {_extent(ground)}")
    for circle in at_mean(inputs.circle, mean, "circle"):
        _check_circle(ground, *circle)
    return drawing


def _extent(ground: Floats) -> str:
    return f"which runs from x = {ground[0, 0]:g} to {ground[-1, 0]:g}"


def _in_order(line: Floats, key: str) -> Floats:
    if len(line) > 1 and line[0, 0] == line[-1, 0]:
        raise StudyError(f"model.{key}", "the line's two ends have the same x; give a line from one side to the other")
    backward = line[-1, 0] < line[0, 0]
    turns = np.flatnonzero(np.diff(line[:, 0]) * (-1 if backward else 1) < 0)
    if len(turns):
        raise StudyError(f"model.{key}.{turns[0] + 1}", "x turns back here; give the points in order, with no overhang")
    return line[::-1] if backward else line


def _levels(line: Floats, x: Floats) -> Floats:
    """The line at both ends of each interval of ``x``, which holds its corners: shape (intervals, 2)."""
    start, end = x[:-1], x[1:]
    near, far = (np.interp(start + share * (end - start), *line.T) for share in (0.25, 0.75))
    return np.column_stack([1.5 * near - 0.5 * far, 1.5 * far - 0.5 * near])


def _corners(within: Floats, *lines: Floats) -> Floats:
    x = np.unique(np.clip(np.concatenate([line[:, 0] for line in (within, *lines)]), within[0, 0], within[-1, 0]))
    return x[np.diff(x, prepend=-np.inf) > 1e-9 * np.ptp(x)]


def _gaps(upper: Floats, lower: Floats, within: Floats) -> tuple[Floats, Floats]:
    """Places x across ``within``, and by how much ``upper`` lies over ``lower`` at each."""
    x = _corners(within, upper, lower)
    return np.column_stack([x[:-1], x[1:]]).ravel(), (_levels(upper, x) - _levels(lower, x)).ravel()


def _overlap(line: Floats, ground: Floats) -> Floats:
    """The ends of the stretch of the ground over which ``line`` is given."""
    return ground if len(line) == 1 else np.clip(line[[0, -1]], ground[0, 0], ground[-1, 0])


def _refuse_above(line: Floats, roof: Floats, within: Floats, slack: float, key: str, cause: str) -> None:
    x, gap = _gaps(line, roof, within)
    if not len(gap):
        raise StudyError(f"model.{key}", "this line lies wholly beside the ground")
    if gap.max() > slack:
        raise StudyError(f"model.{key}", f"at x = {x[gap.argmax()]:g} " + cause.format(f"{gap.max():.4g}"))


def _under(line: Floats, roof: Floats) -> Floats:
    """``line`` across the whole of ``roof``, and cut off by it."""
    x = _corners(roof, line)
    gap = _levels(line, x) - _levels(roof, x)
    cross = gap[:, 0] * gap[:, 1] < 0
    meetings = x[:-1][cross] + np.diff(x)[cross] * gap[cross, 0] / (gap[cross, 0] - gap[cross, 1])
    x = _corners(roof, line, meetings[:, None])
    return np.column_stack([np.repeat(x, 2)[1:-1], np.minimum(_levels(line, x), _levels(roof, x)).ravel()])


def _checked_tops(ground: Floats, given: Mapping[str, Floats], slack: float, drawn: bool) -> tuple[Floats, ...]:
    """The layers' tops. If the first is ``drawn``, an inclined one over the ground crosses it; a level crops out."""
    tops = [ground]
    for above, (key, line) in enumerate(given.items()):
        if drawn and np.ptp(line[:, 1]) > 0:
            _refuse_above(line, ground, _overlap(line, ground), slack, key, _CROSSING.format("{}", 0) + _OUTCROP)
        if drawn and not above and _gaps(line, ground, ground)[1].min() >= 0:  # the first layer would have no soil
            _refuse_above(line, ground, ground, slack, key, _CROSSING.format("{}", 0))
        top = _under(line, ground)
        _refuse_above(top, tops[-1], ground, slack, key, _CROSSING.format("{}", above))
        tops.append(_under(top, tops[-1]))
    return tuple(tops)


def _check_soil_and_loads(drawing: Drawing) -> None:
    for at, (c, phi, gamma) in enumerate(drawing.soil):
        if c < 0:
            raise StudyError(f"model.layers.{at}.c", f"cohesion cannot be negative, got {c:g}")
        if not 0 <= phi <= STEEPEST_PHI:
            raise StudyError(f"model.layers.{at}.phi", f"expected 0 to {STEEPEST_PHI:g} degrees, got {phi:g}")
        if gamma < 0:
            raise StudyError(f"model.layers.{at}.gamma", f"unit weight cannot be negative, got {gamma:g}")
    for at, (x1, x2, q) in enumerate(drawing.loads):
        if q < 0:
            raise StudyError(f"model.loads.{at}.q", f"a surcharge presses down and is positive, got {q:g}")
        if x1 == x2:
            raise StudyError(f"model.loads.{at}", "x1 equals x2, so the load has no width")
        if max(x1, x2) <= drawing.ground[0, 0] or min(x1, x2) >= drawing.ground[-1, 0]:
            raise StudyError(f"model.loads.{at}", f"this load lies off the ground, {_extent(drawing.ground)}")
    if not drawing.soil[:, 2].any() and not drawing.loads[:, 2].any():
        raise StudyError("model.layers", "no layer has weight and there is no load, so nothing can slide")


def _check_scalars(scalars: Table, mean: Mapping[str, Floats], wet: bool) -> None:
    given = {}
    for name, formula in zip(SCALARS, scalars.rows[0], strict=True):
        given[name] = at_mean(Table(((formula,),), 1), mean, "search." * name.endswith("depth") + name).item()
    for key, fine, cause in (
        ("gamma_water", given["gamma_water"] > 0 or not wet, "expected a positive unit weight"),
        ("ru", 0 <= given["ru"] < 1, "expected a ratio from 0 to under 1"),
        ("ru", given["ru"] == 0 or not wet, "give a water_table or ru, not both"),
        (
            "kh",
            0 <= given["kh"] <= 2,
            "expected a share of gravity from 0 to 2; it acts out of the slope on either face",
        ),
        ("model_factor", given["model_factor"] > 0, "expected a positive factor"),
        ("search.min_depth", given["min_depth"] >= 0, "a depth cannot be negative"),
        ("search.max_depth", given["max_depth"] > given["min_depth"], "expected more than min_depth, and than 0"),
    ):
        if not fine:
            raise StudyError(f"model.{key}", f"{cause}, got {given[key.removeprefix('search.')]:g}")


def _check_circle(ground: Floats, xc: float, yc: float, r: float) -> None:
    if r <= 0:
        raise StudyError("model.circle.r", f"expected a positive radius, got {r:g}")
    start, along = ground[:-1] - (xc, yc), np.diff(ground, axis=0)
    share = np.clip(-(start * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-300), 0, 1)
    nearest = np.hypot(*(start + share[:, None] * along).T).min()
    if nearest >= r:
        raise StudyError(
            "model.circle", f"the circle misses the ground, which is {nearest:g} from its centre; r is {r:g}"
        )
