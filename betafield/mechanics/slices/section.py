"""One sample's cross-section, cut into vertical strips inside which every line is straight.

Lines are numbered from the top: the ground (0), the tops of the lower layers, the base, and last the water table.
Zones add their edges to the tops, so that a "layer" is then a band whose soil may change from strip to strip.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.mechanics.slices.compiling import lean, merged
from betafield.mechanics.slices.nodes import Grain, Grids
from betafield.mechanics.slices.slopes import CROSSED, PONDED, SLACK, Slopes

GROUND = 0
# Columns of ``strips``; each line's level at the strip's left edge, and its gradient, follow.
LEFT, SURCHARGE, LEVEL, GRADIENT = 0, 1, 2, 3
# Columns of ``path``, and but for the last of a polyline. ALONG is the distance along the ground, which a polyline
# has at its two ends only. FEATURE marks an outcrop or the edge of a load.
X, Y, ALONG, FEATURE = range(4)
# Lengths under this share of the section's size are rounding; a level section counts as this share of its width high.
_HAIR, _LEAST_HEIGHT = 1e-11, 0.01

#: A point within this many hairs of a line lies on it.
ON_LINE = 1.5

# So many rows are scanned quicker than they are bisected.
_FEW = 8

_COUNTS = (
    *("strips", "points", "knots", "layers", "wet", "ill_conditioned"),
    *("sample", "method", "searched", "ponded", "zoned", "graded", "weighed", "unsolved", "regular"),
)
_NUMBERS = (
    *("height", "hair", "gamma_water", "ru", "kh", "direction", "min_depth", "max_depth"),
    *("crack", "crack_water", "foremost", "still", "buoyed", "way", "pulled", "pressed", "tilt"),
    *Grain._fields,
)
# The columns of ``slices`` and of ``soil``: in a plain section, and in any other.
_PLAIN_WIDTHS, _FULL_WIDTHS = (4, 3), (12, 5)
_SITE = np.dtype((np.record, [(name, np.int64) for name in _COUNTS] + [(name, np.float64) for name in _NUMBERS]))


class Fittings(NamedTuple):
    """The further arrays of a section that is not plain."""

    fills: Ints  # the soil of each strip and layer
    anchors: Floats  # as in ``Extras``, and whether each holds the mass that is being sliced
    layered: Floats  # work space: the strips before the zones are laid in
    corners: Floats  # work space: those of a given slip that lie in the soil
    grids: Grids


class Section(NamedTuple):
    """The arrays that the kernels share. ``site`` is a record of scalars, and of how much of each array is in use."""

    site: Any
    strips: Floats
    soil: Floats  # c, tan(phi), gamma of each soil; and its growth, if the section is not plain
    path: Floats  # the ground, vertical faces included
    knots: Floats  # distances along the ground at which the factor may have a kink
    cuts: Floats  # work space: where an arc crosses the lines of one strip
    slices: Floats  # work space: the terms of the method's sums
    extras: Any  # ``Fittings``, or None in a plain section


def blank_section(slopes: Slopes, zone_lines: int = 0, more_slices: int = 0) -> Section:
    """Room for any of the ``slopes``, whose zones add up to ``zone_lines`` layers."""
    extras, soils = slopes.extras, slopes.soil.shape[1]
    points = slopes.points.shape[1] + slopes.edges[0].size + (extras.corners.shape[1] if extras else 0)
    layers = soils - (len(extras.starts) - 1 if extras else 0)
    site = np.zeros(1, _SITE)[0]
    site["layers"], site["wet"] = layers, len(slopes.starts) > layers + 2
    layers += zone_lines
    lines = layers + 2
    # Between two points, each line can meet the envelope of those above it twice.
    strips = np.empty(((points + 1) * (2 * lines + 1), 2 + 2 * lines))
    path, fittings = len(strips) * 2 + points * layers, None
    if extras:
        fills = np.tile(np.arange(layers), (len(strips), 1))
        layered = np.empty_like(strips if zone_lines else strips[:0])
        anchors, corners = np.zeros((extras.anchors.shape[1], 6)), np.empty((extras.surface.shape[1], 2))
        fittings = Fittings(fills, anchors, layered, corners, extras.grids)
    terms, properties = _FULL_WIDTHS if extras else _PLAIN_WIDTHS
    slices = np.empty((3 * (len(strips) + 2 * lines * (points + 1) + 16) + more_slices, terms))
    work = np.empty((path, 4)), np.empty(path + 4), np.empty(2 * lines + 2), slices
    return Section(site, strips, np.empty((soils, properties)), *work, fittings)


@merged
def level_in(strips: Floats, strip: int, line: int, x: float) -> float:
    """The elevation of ``line`` at ``x``."""
    return strips[strip, LEVEL + 2 * line] + strips[strip, GRADIENT + 2 * line] * (x - strips[strip, LEFT])


@merged
def level(section: Section, strip: int, line: int, x: float) -> float:
    """The same, among the strips of a section."""
    return level_in(section.strips, strip, line, x)


@lean
def layer_at(strips: Floats, strip: int, layers: int, x: float, y: float) -> int:
    """Which of the first ``layers`` holds a point."""
    layer = 0
    while layer + 1 < layers and level_in(strips, strip, layer + 1, x) > y:
        layer += 1
    return layer


@merged
def row_at(table: Floats, column: int, first: int, last: int, value: float) -> int:
    """The last row from ``first`` to ``last`` whose rising ``column`` is at most ``value``; or else the first."""
    while last - first > _FEW:
        middle = (first + last + 1) >> 1
        first, last = (middle, last) if table[middle, column] <= value else (first, middle - 1)
    while first < last and table[first + 1, column] <= value:
        first += 1
    return first


@lean
def sink(table: Floats, row: int, column: int) -> None:
    """Move ``row`` to its place among the rows before it, which are sorted by ``column``."""
    while row > 0 and table[row, column] < table[row - 1, column]:
        for at in range(table.shape[1]):
            table[row, at], table[row - 1, at] = table[row - 1, at], table[row, at]
        row -= 1


@merged
def strip_at(section: Section, x: float) -> int:
    """The strip that holds ``x``, or the nearest."""
    return row_at(section.strips, LEFT, 0, section.site.strips - 1, x)


@merged
def strips_between(section: Section, left: float, right: float) -> range:
    """The strips that hold some of the range of x; or all, if they are so few that looking for those costs more."""
    if section.site.strips <= _FEW:
        return range(section.site.strips)
    first = row_at(section.strips, LEFT, 0, section.site.strips - 1, left)
    return range(first, row_at(section.strips, LEFT, first, section.site.strips - 1, right) + 1)


@lean
def _piece(points: Floats, first: int, last: int, x: float) -> tuple[float, float, float]:
    """A line's level and gradient just right of ``x``, and where they end. Beyond its ends it is level."""
    if first < last and x < points[first, 0]:
        return points[first, 1], 0.0, points[first, 0]
    at = row_at(points, 0, first, last, x)
    if at == last:
        return points[last, 1], 0.0, math.inf
    gradient = (points[at + 1, 1] - points[at, 1]) / (points[at + 1, 0] - points[at, 0])
    return points[at, 1] + gradient * (x - points[at, 0]), gradient, points[at + 1, 0]


@lean
def _fill_strip(section: Section, strip: int, points: Floats, starts: Ints) -> float:
    """Set the strip's lines, each cut off by the one above it, and return where the first of them bends."""
    site, strips = section.site, section.strips
    x, end = strips[strip, LEFT], math.inf
    for line in range(len(starts) - 1):
        y, gradient, bend = _piece(points, starts[line], starts[line + 1] - 1, x)
        end = min(end, bend)
        if line > 0:
            above = line - 1 if line < site.layers else 0
            gap = strips[strip, LEVEL + 2 * above] - y
            closing = gradient - strips[strip, GRADIENT + 2 * above]
            stands = site.ponded and line > site.layers
            if (gap < -site.hair or (gap <= site.hair and closing > 0)) and not stands:
                y, gradient = y + gap, strips[strip, GRADIENT + 2 * above]
            if abs(gap) > site.hair and gap * closing > 0 and x + gap / closing > x:
                end = min(end, x + gap / closing)
        strips[strip, LEVEL + 2 * line], strips[strip, GRADIENT + 2 * line] = y, gradient
    return end


@lean
def _overlaps(section: Section, strip: int, points: Floats, starts: Ints) -> int:
    """The rules that the strip needed: water above the ground, or layers that cross under it."""
    site, met = section.site, 0
    left, right = section.strips[strip, LEFT], section.strips[strip + 1, LEFT]
    middle, slack = 0.5 * (left + right), SLACK * site.height
    for line in range(2, len(starts) - 1):
        first, last = starts[line], starts[line + 1] - 1
        y, gradient, _ = _piece(points, first, last, left)
        cut = y - level(section, strip, line, left)
        cut = max(cut, y + gradient * (right - left) - level(section, strip, line, right))
        if cut > slack and line > site.layers and (first == last or points[first, 0] < middle < points[last, 0]):
            met |= PONDED
        buried = level(section, strip, line, middle) < level(section, strip, 0, middle) - site.hair
        if cut > slack and line < site.layers and buried:
            met |= CROSSED
    return met


@lean
def cut_strips(section: Section, points: Floats, starts: Ints, edges: Floats) -> int:
    """Lay out the lines ``points[starts[i]:starts[i + 1]]`` and the loads' ``edges``; return the rules met."""
    site, strips = section.site, section.strips
    x, end = points[0, 0], points[starts[1] - 1, 0]
    lowest = highest = points[0, 1]
    for at in range(starts[1]):
        lowest, highest = min(lowest, points[at, 1]), max(highest, points[at, 1])
    site.height = max(highest - lowest, _LEAST_HEIGHT * (end - x))
    site.hair = _HAIR * (site.height + end - x)
    count, met = 0, 0
    strips[0, LEFT] = x
    while x < end and count < len(strips) - 1:
        bend = _fill_strip(section, count, points, starts)
        for load in range(len(edges)):
            edge = edges[load, 0] if edges[load, 0] > x else edges[load, 1]
            bend = min(bend, edge) if edge > x else bend
        x = strips[count + 1, LEFT] = min(bend, end)
        met |= _overlaps(section, count, points, starts)
        count += 1
    site.strips = count
    return met


@lean
def spread_loads(section: Section, edges: Floats, pressures: Floats) -> None:
    """Put on each strip the sum of the surcharges that cover it."""
    strips = section.strips
    for strip in range(section.site.strips):
        strips[strip, SURCHARGE] = 0.0
        for load in range(len(edges)):
            if edges[load, 0] <= strips[strip, LEFT] < edges[load, 1]:
                strips[strip, SURCHARGE] += pressures[load]
