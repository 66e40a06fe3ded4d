"""The slices of a slip of straight segments."""

import math

from betafield.arrays import Floats
from betafield.mechanics.slices.balance import SINE_PIECES, next_piece
from betafield.mechanics.slices.columns import (
    HOLDS,
    SLIVER,
    Column,
    Point,
    add_anchors_across,
    add_step,
    close_end,
    column_over,
    put_slice,
    water_level,
)
from betafield.mechanics.slices.compiling import lean, merged
from betafield.mechanics.slices.grids import parts_of
from betafield.mechanics.slices.loading import crack_height
from betafield.mechanics.slices.section import GRADIENT, LEFT, Section, layer_at, level, row_at, strip_at
from betafield.mechanics.slices.slopes import CRACK, ENTRY, EXIT, MORGENSTERN_PRICE, OFF_FACE, POINTS
from betafield.mechanics.slices.soils import DATUM, GROWTH, strength_at

# Two Gauss points are exact on a straight piece of uniform soil.
_NODE = 1 / math.sqrt(3)
# A searched slip runs along a line within this many hairs of it. A given one, with its rounded points, does so within
# this share of the height; but not in a piece under so many times as long, which merely crosses the line.
_SEARCHED_NEAR, _GIVEN_NEAR, _ALONG = 8, 0.001, 30


@lean
def _weaker_side(section: Section, column: Column, half: float, slope: float, near: float) -> int:
    """The weakest soil that runs within ``near`` of the piece, all the way from ``half`` before its middle to after."""
    site, strip, x = section.site, column.strip, column.x
    soil, least = section.extras.fills[strip, column.layer], math.inf
    head = max(min(water_level(section, strip, x), level(section, strip, 0, x)) - column.y, 0.0)
    stress = max(column.w0 * (1 - site.ru) - site.gamma_water * head, 0.0)
    for side in (0.0, -1.0, 1.0):
        y = column.y + side * near
        layer = layer_at(section.strips, strip, site.layers, x - half, y - slope * half) if side else column.layer
        if side and (layer != layer_at(section.strips, strip, site.layers, x + half, y + slope * half)):
            continue
        other = section.extras.fills[strip, layer]
        cohesion, tan_phi = strength_at(section, other, x, column.y)
        inside = level(section, strip, site.layers, x) < y < level(section, strip, 0, x)
        if (inside or not side) and cohesion + stress * tan_phi < least:
            soil, least = other, cohesion + stress * tan_phi
    return soil


@merged
def _soil_of(section: Section, column: Column, half: float, slope: float) -> int:
    """The soil of a piece. One that runs along a line lies in the weaker of the soils on its two sides."""
    site, strip, layer = section.site, column.strip, column.layer
    near = _SEARCHED_NEAR * site.hair if site.searched else _GIVEN_NEAR * site.height
    top = layer > 0 and level(section, strip, layer, column.x) - column.y < near
    floor = layer + 1 < site.layers and column.y - level(section, strip, layer + 1, column.x) < near
    if (top or floor) and 2 * half * (1 + abs(slope)) > _ALONG * near:
        return _weaker_side(section, column, half, slope, near)
    return section.extras.fills[strip, layer]


@merged
def _piece_end(section: Section, strip: int, x: float, y: float, slope: float, end: float) -> float:
    """Where the slip from (x, y) first crosses a line or a datum of c, if before ``end``."""
    site = section.site
    for line in range(1, site.layers + 1 + site.wet):
        gap = level(section, strip, line, x) - 2 * site.hair - y
        closing = slope - section.strips[strip, GRADIENT + 2 * line]
        if gap * (gap - closing * (end - x)) < 0 and line != site.layers and gap / closing > site.hair:
            end = x + gap / closing
    for soil in range(len(section.soil) if site.graded else 0):
        run = (section.soil[soil, DATUM] - y) / slope
        end = x + run if section.soil[soil, GROWTH] != 0 and site.hair < run < end - x else end
    return end


@lean
def add_segment(section: Section, count: int, start: Point, end: Point, mass: Point) -> int:
    """Add the slices of one segment of a slip whose ends have the x of ``mass``; return their new count."""
    site, strips = section.site, section.strips
    run, rise = end[0] - start[0], end[1] - start[1]
    slope, secant = rise / run, math.sqrt(run * run + rise * rise) / run
    cos, sin = 1 / secant, slope / secant
    x, strip, step = start[0], strip_at(section, start[0] + site.hair), (mass[1] - mass[0]) / SINE_PIECES
    while x < end[0]:
        edge = strips[strip + 1, LEFT] if strip + 1 < site.strips else math.inf
        reach = min(edge, end[0])
        if site.method == MORGENSTERN_PRICE:
            reach = min(reach, next_piece(mass[0], step, x))
        y = start[1] + slope * (x - start[0])
        reach = _piece_end(section, strip, x, y, slope, reach)
        half = 0.5 * (reach - x)
        if half > SLIVER * site.hair:
            column = column_over(section, strip, x + half, y + slope * half)
            soil = _soil_of(section, column, half, slope)
            parts = parts_of(section.extras.grids, soil, 2 * half, 2 * half * abs(slope))
            if count + 2 * parts > len(section.slices):
                return len(section.slices)
            half /= parts
            for node in range(2 * parts):
                along = half * ((node | 1) + (_NODE if node & 1 else -_NODE))
                base = x + along, y + slope * along, cos, sin
                put_slice(section, count, column, soil, base, half * secant, x + half * (node + 1))
                count += 1
        x = reach
        if edge <= x + site.hair:
            strip += 1
            if site.ponded and edge < mass[1] - site.hair:
                count = add_step(section, count, strip, (edge, start[1] + slope * (edge - start[0]), cos, sin))
    if len(section.extras.anchors):
        count = add_anchors_across(section, count, (start[0], start[1], cos, sin), start, (run, rise))
    if site.ponded or site.crack > 0 or len(section.extras.anchors):
        if start[0] == mass[0]:
            count = close_end(section, count, (start[0], start[1], cos, sin), -1.0)
        if end[0] == mass[1]:
            count = close_end(section, count, (end[0], end[1], cos, sin), 1.0)
    return count


@lean
def depths(section: Section, start: Point, end: Point) -> tuple[float, float, float]:
    """A segment's least and greatest depth under the ground, and its least height over the base."""
    site, strips, slope = section.site, section.strips, (end[1] - start[1]) / (end[0] - start[0])
    least, most, clear = math.inf, -math.inf, math.inf
    strip = strip_at(section, start[0] + site.hair)
    while strip < site.strips and strips[strip, LEFT] < end[0] - site.hair:
        for x in (max(start[0], strips[strip, LEFT]), min(end[0], strips[strip + 1, LEFT])):
            y = start[1] + slope * (x - start[0])
            depth = level(section, strip, 0, x) - y
            least, most = min(least, depth), max(most, depth)
            clear = min(clear, y - level(section, strip, site.layers, x))
        strip += 1
    return least, most, clear


@merged
def level_on(points: Floats, corners: int, x: float, inside: float) -> float:
    """The level at ``x`` of the polyline's segment that holds the x ``inside``, or of the nearest."""
    at = row_at(points, 0, 0, corners - 2, inside)
    share = (x - points[at, 0]) / (points[at + 1, 0] - points[at, 0])
    return points[at, 1] + share * (points[at + 1, 1] - points[at, 1])


@lean
def mark_anchors(section: Section, points: Floats, corners: int, mass: Point) -> None:
    """Mark the anchors whose heads are on the mass over a polyline. Any other merely passes through it."""
    anchors, slack = section.extras.anchors, OFF_FACE * section.site.height
    for anchor in range(len(anchors)):
        x, y = anchors[anchor, 0], anchors[anchor, 1]
        over = y > level_on(points, corners, x, min(max(x, mass[0]), mass[1] - section.site.hair))
        anchors[anchor, HOLDS] = over and mass[0] - slack <= x <= mass[1] + slack


@lean
def record_polyline(section: Section, points: Floats, count: int, slip: Floats) -> None:
    """Write the shape of a slip in its row."""
    way = section.site.way
    for at in range((len(slip) - POINTS) // 2):
        for axis in range(2):
            slip[POINTS + 2 * at + axis] = points[count - 1 - at if way > 0 else at, axis] if at < count else math.nan
    slip[ENTRY], slip[EXIT] = slip[POINTS], slip[POINTS + 2 * count - 2]
    slip[CRACK] = crack_height(section, slip[POINTS], slip[POINTS + 1])
