"""Zones: polygons whose soil replaces the layers. Their edges join the lines of each strip, in order of level."""

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.mechanics.slices.compiling import lean, merged
from betafield.mechanics.slices.section import GRADIENT, LEFT, LEVEL, Section, layer_at, level, level_in, row_at


@lean
def zone_lines(corners: Floats, first: int, end: int) -> int:
    """At most so many edges of a polygon cut one vertical: as many as the times that it turns back in x."""
    turns, heading = 0, 0.0
    for lap in range(2):
        for at in range(first, end):
            run = corners[at + 1 if at + 1 < end else first, 0] - corners[at, 0]
            turns += lap * (run * heading < 0)
            heading = run if run else heading
    return turns


def most_zone_lines(corners: Floats, starts: Ints) -> int:
    """A bound on the sum of ``zone_lines``, for corners with a sample axis."""
    back = [np.diff(x, append=x[:, :1]) < 0 for x in np.split(corners[..., 0], starts[1:-1], axis=1)]
    return sum(int((each != np.roll(each, 1, axis=1)).sum(axis=1).max(initial=0)) for each in back)


@lean
def _edge(corners: Floats, first: int, end: int, at: int, x: float) -> tuple[float, float, float, float]:
    """The range of x of the edge from corner ``at``, its level at ``x``, and its gradient."""
    to = at + 1 if at + 1 < end else first
    gradient = (corners[to, 1] - corners[at, 1]) / (corners[to, 0] - corners[at, 0])
    left, right = min(corners[at, 0], corners[to, 0]), max(corners[at, 0], corners[to, 0])
    return left, right, corners[at, 1] + gradient * (x - corners[at, 0]), gradient


@merged
def _set_line(section: Section, strip: int, line: int, y: float, gradient: float) -> None:
    section.strips[strip, LEVEL + 2 * line], section.strips[strip, GRADIENT + 2 * line] = y, gradient


@lean
def _sort_lines(section: Section, strip: int, end: float) -> float:
    """End the strip where two of its layers' tops cross, if before ``end``; cut them off by the ground; sort them."""
    site, strips, x = section.site, section.strips, section.strips[strip, LEFT]
    for line in range(1, site.layers):
        for other in range(line):
            gap = strips[strip, LEVEL + 2 * other] - strips[strip, LEVEL + 2 * line]
            closing = strips[strip, GRADIENT + 2 * line] - strips[strip, GRADIENT + 2 * other]
            if abs(gap) > site.hair and gap * closing > 0 and x + gap / closing > x:
                end = min(end, x + gap / closing)
    middle = 0.5 * (x + end)
    for line in range(1, site.layers):
        source = 0 if level(section, strip, line, middle) > level(section, strip, 0, middle) - site.hair else line
        y, gradient, at = strips[strip, LEVEL + 2 * source], strips[strip, GRADIENT + 2 * source], line
        while at > 1 and level(section, strip, at - 1, middle) < y + gradient * (middle - x):
            _set_line(section, strip, at, strips[strip, LEVEL + 2 * at - 2], strips[strip, GRADIENT + 2 * at - 2])
            at -= 1
        _set_line(section, strip, at, y, gradient)
    return end


@lean
def _is_inside(corners: Floats, first: int, end: int, x: float, y: float) -> bool:
    inside = False
    for at in range(first, end):
        left, right, edge, _ = _edge(corners, first, end, at, x)
        inside ^= left <= x < right and edge > y
    return inside


@lean
def inlay_zones(section: Section, layers: int, corners: Floats, starts: Ints, reach: Floats) -> None:
    """Add the polygons ``corners[starts[i]:starts[i + 1]]`` to a section of ``layers``. A later one covers an earlier.

    If the strips run out, the section is left with none.
    """
    site, strips, layered, sources = section.site, section.strips, section.extras.layered, section.site.strips
    for strip in range(sources + 1):
        for column in range(LEVEL + 2 * (layers + 2)):
            layered[strip, column] = strips[strip, column]
    for zone in range(len(starts) - 1):
        site.layers += zone_lines(corners, starts[zone], starts[zone + 1])
    x, count, site.strips = layered[0, LEFT], 0, 0
    while x < layered[sources, LEFT]:
        if count + 1 == len(strips):
            return
        source = row_at(layered, LEFT, 0, sources - 1, x)
        strips[count, LEFT], end, within = x, layered[source + 1, LEFT], reach[0] <= x < reach[1]
        probe = x if within else min(max(x, reach[0]), reach[1] - site.hair)
        for line in range(layers + 1 + site.wet):
            gradient, place = layered[source, GRADIENT + 2 * line], line + (line >= layers) * (site.layers - layers)
            _set_line(section, count, place, level_in(layered, source, line, x), gradient)
        line = layers
        for zone in range(len(starts) - 1):
            first, last = starts[zone], starts[zone + 1]
            full, mean_x, mean_y = line + zone_lines(corners, first, last), 0.0, 0.0
            for at in range(first, last):
                left, right, y, gradient = _edge(corners, first, last, at, probe)
                end = min(end, corners[at, 0]) if within and corners[at, 0] > x else end
                mean_x, mean_y = mean_x + corners[at, 0] / (last - first), mean_y + corners[at, 1] / (last - first)
                if left <= probe < right:
                    _set_line(section, count, line, y, gradient * within)
                    line += 1
            # Spare lines lie on the top of the layer around the zone, so that the others keep their numbers.
            host = layer_at(layered, row_at(layered, LEFT, 0, sources - 1, mean_x), layers, mean_x, mean_y)
            while line < full:
                _set_line(section, count, line, strips[count, LEVEL + 2 * host], strips[count, GRADIENT + 2 * host])
                line += 1
        end = _sort_lines(section, count, end)
        middle = 0.5 * (x + end)
        for line in range(site.layers):
            y = level(section, count, line, middle) - site.hair
            y = 0.5 * (y + level(section, count, line + 1, middle)) if line + 1 < site.layers else y - site.hair
            soil = layer_at(layered, source, layers, middle, y)
            for zone in range(len(starts) - 1):
                if _is_inside(corners, starts[zone], starts[zone + 1], middle if within else probe, y):
                    soil = layers + zone
            section.extras.fills[count, line] = soil
        x, count = end, count + 1
    strips[count, LEFT], site.strips = x, count
