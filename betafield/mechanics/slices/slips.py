"""A block of slopes in, and each one's slip out."""

import math

import numpy as np

from betafield.arrays import Floats
from betafield.compiled import kernel
from betafield.mechanics.slices.arcs import FLATTEST, chord_between, circle_on
from betafield.mechanics.slices.bishop import TOLERANCE, Circle, bishop
from betafield.mechanics.slices.given import weakest_mass
from betafield.mechanics.slices.ground import trace_ground
from betafield.mechanics.slices.outline import SURVEYED, draw_outline
from betafield.mechanics.slices.search import critical_arc
from betafield.mechanics.slices.section import ALONG, Section, blank_section, cut_strips, lean, spread_loads
from betafield.mechanics.slices.slopes import AT_EDGE, FAR, FINE, ILL_CONDITIONED, Slopes

# Columns of the result.
FACTOR, XC, YC, RADIUS, ENTRY, EXIT, FAULT = range(7)


def weakest_slips(slopes: Slopes) -> Floats:
    """A row for each slope: F, the circle, the x of the slip's head and foot, and any fault of a given circle.

    F is infinite if no slip that anything drives was found, and NaN for a skipped slope or a faulty circle.
    """
    layers, slips = slopes.soil.shape[1], np.full((len(slopes.flags), FAULT + 1), np.nan)
    sizes = slopes.points.shape[1] + slopes.edges[0].size, layers, len(slopes.starts) > layers + 2
    if slopes.circle.size:
        _on_given_circles(blank_section(*sizes), slopes, slips)
    else:
        _on_critical_circles(blank_section(*sizes), blank_section(*sizes), slopes, slips)
    return slips


@lean
def _load(section: Section, slopes: Slopes, at: int, shape_flags: int) -> int:
    """Set the section to slope ``at``, and return the flags of its shape: ``shape_flags`` is -1 at first."""
    site, edges = section.site, slopes.edges[at % len(slopes.edges)]
    if shape_flags < 0 or len(slopes.points) > 1 or len(slopes.edges) > 1:
        shape_flags = cut_strips(section, slopes.points[at % len(slopes.points)], slopes.starts, edges)
    spread_loads(section, edges, slopes.pressures[at % len(slopes.pressures)])
    soil, scalars = slopes.soil[at % len(slopes.soil)], slopes.scalars[at % len(slopes.scalars)]
    for layer in range(site.layers):
        for column in range(3):
            section.soil[layer, column] = soil[layer, column]
    site.gamma_water, site.ru, site.kh, site.min_depth, site.max_depth = scalars
    slopes.flags[at] |= shape_flags
    return shape_flags


@lean
def _record(section: Section, circle: Circle, left: float, right: float, slip: Floats) -> int:
    """Write a slip's row, and return its flag."""
    slip[FACTOR], direction = bishop(section, circle, left, right, TOLERANCE)
    slip[XC], slip[YC], slip[RADIUS] = circle
    slip[ENTRY], slip[EXIT] = (right, left) if direction > 0 else (left, right)
    return ILL_CONDITIONED * section.site.ill_conditioned


@kernel
def _on_given_circles(section: Section, slopes: Slopes, slips: Floats) -> None:
    shape_flags = np.int64(-1)
    for at in range(len(slips)):
        if slopes.flags[at] >= 0:
            shape_flags = _load(section, slopes, at, shape_flags)
            xc, yc, r = slopes.circle[at % len(slopes.circle), 0]
            left, right, slips[at, FAULT] = weakest_mass(section, (xc, yc, r))
            if slips[at, FAULT] == FINE:
                slopes.flags[at] |= _record(section, (xc, yc, r), left, right, slips[at])


@kernel
def _on_critical_circles(section: Section, outline: Section, slopes: Slopes, slips: Floats) -> None:
    shape_flags = np.int64(-1)
    for at in range(len(slips)):
        if slopes.flags[at] < 0:
            continue
        shape_flags = _load(section, slopes, at, shape_flags)
        if section.site.strips == 0:
            continue
        trace_ground(section)
        outline.site.strips = 0
        if section.site.strips > SURVEYED:
            _load(outline, slopes, at, np.int64(-1))
            draw_outline(section, outline)
            trace_ground(outline)
        spans = slopes.spans[at % len(slopes.spans)]
        limited = min(spans[0, 1] - spans[0, 0], spans[1, 1] - spans[1, 0]) < FAR
        slips[at, FACTOR], flags = math.inf, 0
        # Which end is the entry depends on the way the mass slides, so limits on the ends need a search for each.
        for entry_is_left in range(2 if limited else 1):
            section.site.direction = outline.site.direction = (1.0 - 2 * entry_is_left) * limited
            left, right = spans[1 - entry_is_left], spans[entry_is_left]
            arc = critical_arc(section, outline, (left[0], left[1], right[0], right[1]))
            if arc.factor < slips[at, FACTOR]:
                chord = chord_between(section, arc.a, arc.b)
                flags = _record(section, circle_on(chord, arc.sag), chord[0], chord[2], slips[at])
                room = min(arc.a, section.path[section.site.points - 1, ALONG] - arc.b)
                flags |= AT_EDGE * (room <= section.site.hair and arc.sag > FLATTEST)
        slopes.flags[at] |= flags
