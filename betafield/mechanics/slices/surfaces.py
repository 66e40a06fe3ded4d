"""The factor of safety on a given polyline, which the ground and a crack cut to its length."""

import math

from betafield.arrays import Floats
from betafield.mechanics.slices.balance import on_plane, rigorous, shape_shear, simplified
from betafield.mechanics.slices.bishop import TOLERANCE
from betafield.mechanics.slices.columns import SLIVER
from betafield.mechanics.slices.compiling import entry, lean
from betafield.mechanics.slices.loading import load_full
from betafield.mechanics.slices.polylines import add_segment, depths, level_on, mark_anchors, record_polyline
from betafield.mechanics.slices.section import LEFT, Section, level, row_at, strip_at
from betafield.mechanics.slices.slopes import (
    FACTOR,
    FAULT,
    FINE,
    MISSES,
    NO_SOLUTION,
    RUNS_OFF,
    SLACK,
    UNDER_BASE,
    Slopes,
)


@lean
def _next_stretch(section: Section, surface: Floats, x: float, right: float, depth: float) -> tuple[float, float]:
    """The first range, from ``x`` to ``right``, over which the slip lies deeper than ``depth``; or NaN."""
    start = math.nan
    while x < right:
        strip, corner = strip_at(section, x), row_at(surface, 0, 0, len(surface) - 2, x) + 1
        end = min(right, section.strips[strip + 1, LEFT], surface[corner, 0])
        near = level(section, strip, 0, x) - level_on(surface, len(surface), x, x) - depth
        far = level(section, strip, 0, end) - level_on(surface, len(surface), end, x) - depth
        if near <= 0 and start < x:
            return start, x
        if math.isnan(start) and max(near, far) > 0:
            start = x if near > 0 else x + (end - x) * near / (near - far)
        if near > 0 >= far:
            return start, x + (end - x) * near / (near - far)
        x = end
    return start, right


@lean
def _cracked(section: Section, surface: Floats, left: float, right: float) -> tuple[float, float]:
    """The range of x of the mass, which ends where the slip first lies as deep as the crack, seen from its head."""
    site, x, head = section.site, left, math.nan
    while x < right and site.crack > 0:
        start, x = _next_stretch(section, surface, x, right, site.crack - site.hair)
        if start < x and site.way < 0:
            return start, right
        head, x = x if start < x else head, x + site.hair
    return left, right if math.isnan(head) else head


@lean
def _solve_mass(section: Section, surface: Floats, left: float, right: float, slip: Floats) -> int:
    """Write the row of this mass if it is weaker than the one there. Returns its flags if so, and else -1."""
    site, points, corners, count = section.site, section.extras.corners, 1, 0
    mark_anchors(section, surface, len(surface), (left, right))
    points[0, 0], points[0, 1] = left, level_on(surface, len(surface), left, left)
    for at in range(1, len(surface)):
        start, x = (points[corners - 1, 0], points[corners - 1, 1]), min(surface[at, 0], right)
        if x > start[0]:
            end = points[corners, 0], points[corners, 1] = x, level_on(surface, len(surface), x, surface[at - 1, 0])
            count, corners = add_segment(section, count, start, end, (left, right)), corners + 1
            if depths(section, start, end)[2] < -SLACK * site.height:
                slip[FAULT] = UNDER_BASE
    guess = factor = simplified(section, count, 0.0, TOLERANCE)
    if 0 < guess < math.inf:
        shape_shear(section, count, left, right)
        factor = on_plane(section, count)
        factor = factor if factor >= 0 else rigorous(section, count, guess)
    if (guess if math.isnan(factor) else factor) >= slip[FACTOR]:
        return -1
    slip[FACTOR] = guess if math.isnan(factor) else factor
    record_polyline(section, points, corners, slip)
    return NO_SOLUTION * math.isnan(factor)


@entry
def on_given_surfaces(section: Section, slopes: Slopes, slips: Floats) -> None:
    """Fill the rows of ``slips``. Of several masses on one surface, the weakest counts."""
    site, shape_flags = section.site, -1
    for at in range(len(slips)):
        if slopes.flags[at] < 0:
            continue
        shape_flags = load_full(section, slopes, at, shape_flags)
        if site.strips == 0:
            continue
        surface, slip, flags = slopes.extras.surface[at % len(slopes.extras.surface)], slips[at], 0
        first, last = section.strips[0, LEFT], section.strips[site.strips, LEFT]
        x, end = max(surface[0, 0], first), min(surface[len(surface) - 1, 0], last)
        slip[FACTOR], slip[FAULT] = math.inf, MISSES
        while x < end:
            left, right = _next_stretch(section, surface, x, end, 4 * site.hair)
            x = right + site.hair
            if not right - left > 4 * SLIVER * site.hair:
                continue
            slip[FAULT] = FINE if slip[FAULT] == MISSES else slip[FAULT]
            for edge, inside in ((left, left), (right, right - site.hair)):
                depth = level(section, strip_at(section, inside), 0, edge)
                depth -= level_on(surface, len(surface), edge, inside)
                if not first < edge < last and depth > site.crack + SLACK * site.height:
                    slip[FAULT] = RUNS_OFF
            for way in (1.0, -1.0):
                site.way = way
                start, stop = _cracked(section, surface, left, right)
                if site.direction != -way and stop - start > 4 * SLIVER * site.hair:
                    found = _solve_mass(section, surface, start, stop, slip)
                    flags = flags if found < 0 else found
        if slip[FAULT] == FINE:
            slopes.flags[at] |= flags
        else:
            slip[FACTOR] = math.nan
