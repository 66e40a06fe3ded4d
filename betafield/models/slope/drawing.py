"""The slope at the mean values, in the user's axes: what is checked before any work, and what pictures show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.errors import StudyError
from betafield.mechanics.slices.slopes import FAR, SLACK

STEEPEST_PHI = 89.0
_NO_SOIL = (
    "the ground lies {} above the first layer's top, so there is no soil there; "
    "leave this top out to start the layer at the ground"
)
_PONDED = (
    "the water table lies {} above the ground. If water stands there, add 'ponded: true', and give the soils' "
    "whole unit weights, not buoyant ones"
)
_CROSSING = (
    "this top lies {} above that of layers.{}, so the layers cross; list them from the top down, "
    "and let a layer that pinches out share the top of the next"
)
_STOPS_SHORT = (
    "model.water_table: beyond its end this line goes on level and would stand above the ground, so it is taken "
    "along the ground there, with no ponded water; draw it across the whole section"
)
_OUTCROP = ". For a layer that crops out, leave out the first layer's top: the ground then cuts this one off"


@dataclass(frozen=True)
class Drawing:
    """Lines are (points, 2) from left to right, span the ground, and are cut off by it; all but ponded water."""

    ground: Floats
    tops: tuple[Floats, ...]  # one for each layer; the first is the ground
    base: Floats | None
    water_table: Floats | None
    soil: Floats  # c, phi, gamma of each layer, and then of each zone
    loads: Floats  # x1, x2, q of each surcharge
    doubts: Sequence[str]
    ponded: bool = False
    zones: tuple[Floats, ...] = ()  # polygons
    anchors: Floats = field(default_factory=lambda: np.empty((0, 5)))  # x, y of the head and of the tip, force
    crack: tuple[float, float] = (0.0, 0.0)  # depth, share of water
    growth: Floats = field(default_factory=lambda: np.empty((0, 2)))  # c_gradient, c_datum of each soil

    @property
    def height(self) -> float:
        """That of the ground. A level section counts as a tenth of its width high."""
        return float(np.ptp(self.ground[:, 1]) or 0.1 * np.ptp(self.ground[:, 0]))

    @property
    def floor(self) -> Floats:
        """The base, or a level far below."""
        return np.array([[0, -FAR]]) if self.base is None else self.base

    def soil_at(self, points: Floats) -> Ints:
        """The row of ``soil`` at each of these points [x, y] under the ground."""
        x, y = points.T
        found = np.zeros(len(x), np.int64)
        for top in self.tops[1:]:
            found += np.interp(x, *top.T) > y
        for zone, corners in enumerate(self.zones, len(self.tops)):
            (x1, y1), (x2, y2) = corners.T[..., None], np.roll(corners, -1, axis=0).T[..., None]
            over = ((x1 > x) != (x2 > x)) & (((y1 - y) * (x2 - x) - (y2 - y) * (x1 - x)) * (x2 - x1) > 0)
            found[over.sum(axis=0) % 2 == 1] = zone
        return found

    def refuse_beside(self, span: Floats, key: str, what: str) -> None:
        """Refuse a range of x that misses the ground."""
        left, right = self.ground[[0, -1], 0]
        if span.max() < left or span.min() > right:
            raise StudyError(
                f"model.{key}", f"this {what} lies off the ground, which runs from x = {left:g} to {right:g}"
            )

    def refuse_missing(self, xc: float, yc: float, r: float) -> None:
        """Refuse a circle that misses the ground."""
        if r <= 0:
            raise StudyError("model.circle.r", f"expected a positive radius, got {r:g}")
        if (nearest := distance_to(self.ground, np.array([xc, yc]))) >= r:
            cause = f"the circle misses the ground, which is {nearest:g} from its centre; r is {r:g}"
            raise StudyError("model.circle", cause)


def area_of(corners: Floats) -> float:
    """The area of a polygon."""
    x, y = (corners - corners[0]).T
    return float(abs(x @ np.roll(y, -1) - y @ np.roll(x, -1))) / 2


def distance_to(line: Floats, point: Floats) -> float:
    """The distance from a point to the nearest place on a line."""
    start, along = line[:-1] - point, np.diff(line, axis=0)
    share = np.clip(-(start * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-300), 0, 1)
    return float(np.hypot(*(start + share[:, None] * along).T).min())


def checked_drawing(lines: dict[str, Floats], soils: Mapping[str, Floats], loads: Floats, ponded: bool) -> Drawing:
    """The slope with these ``lines`` and ``soils`` by key, or a StudyError that says what is wrong with it."""
    ground, base = lines.pop("ground"), lines.pop("base")
    first, water, doubts = lines.pop("layers.0.top", None), lines.pop("water_table", None), []
    slack = SLACK * max(np.ptp(ground[:, 1]), 0.01 * np.ptp(ground[:, 0]))
    if first is not None:
        _refuse_above(ground, first, ground, slack, "layers.0.top", _NO_SOIL)
    tops = _checked_tops(ground, lines, slack, first is not None)
    _refuse_above(base, ground, ground, slack, "base", "the base lies {} above the ground")
    if np.all(_gaps(ground, base, ground)[1] <= slack):
        raise StudyError("model.base", "the base leaves no soil under the ground")
    if water is not None and ponded:
        x = _corners(ground, water)
        water = np.column_stack([np.repeat(x, 2)[1:-1], _levels(water, x).ravel()])
    elif water is not None:
        _refuse_above(water, ground, _overlap(water, ground), slack, "water_table", _PONDED)
        doubts += [_STOPS_SHORT] * bool(_gaps(water, ground, ground)[1].max() > slack)
        water = _under(water, ground)
    floor, soil = _under(base, ground) if base[0, 1] > -FAR else None, np.array([*soils.values()])
    drawing = Drawing(ground, tops, floor, water, soil, loads, doubts, ponded)
    _check_soil_and_loads(drawing, soils)
    return drawing


def in_order(line: Floats, key: str) -> Floats:
    """``line`` from left to right."""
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


def _check_soil_and_loads(drawing: Drawing, soils: Mapping[str, Floats]) -> None:
    for key, (c, phi, gamma) in soils.items():
        if c < 0:
            raise StudyError(f"model.{key}.c", f"cohesion cannot be negative, got {c:g}")
        if not 0 <= phi <= STEEPEST_PHI:
            raise StudyError(f"model.{key}.phi", f"expected 0 to {STEEPEST_PHI:g} degrees, got {phi:g}")
        if gamma < 0:
            raise StudyError(f"model.{key}.gamma", f"unit weight cannot be negative, got {gamma:g}")
    for at, (x1, x2, q) in enumerate(drawing.loads):
        if q < 0:
            raise StudyError(f"model.loads.{at}.q", f"a surcharge presses down and is positive, got {q:g}")
        if x1 == x2:
            raise StudyError(f"model.loads.{at}", "x1 equals x2, so the load has no width")
        drawing.refuse_beside(np.nextafter([x1, x2], [x2, x1]), f"loads.{at}", "load")
    if not drawing.soil[:, 2].any() and not drawing.loads[:, 2].any():
        raise StudyError("model.layers", "no layer has weight and there is no load, so nothing can slide")
