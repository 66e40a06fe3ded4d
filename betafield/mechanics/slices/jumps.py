"""The factor drops where an arc clears an anchor's tip, or first reaches the bottom of a crack with water in it.

No descent follows such an edge, so the arcs that pass just under those points are searched here.
"""

import math

from betafield.arrays import Floats
from betafield.mechanics.slices.arcs import chord_between, ground_point, sag_through
from betafield.mechanics.slices.columns import Point
from betafield.mechanics.slices.compiling import lean
from betafield.mechanics.slices.descent import Arc, Bounds, no_arc, trial
from betafield.mechanics.slices.section import ALONG, GROUND, Section, X, Y, level, strip_at

# An arc that sags this much more than one through a point clears it.
_CLEAR = 1 + 1e-7
# Its ends move by the first share of its length, and settle to the second. A move must gain beyond rounding.
_FIRST_STEP, _LAST_STEP, _GAIN = 0.06, 1e-5, 1 - 1e-9
# In depths of the crack: a slab's foot lies so far down the ground from a brow, and its arc ends so far behind.
_FEET, _HEADS = (1.0, 1.1, 1.4, 2.0), (1.5, 4.0)
# The ground at the last of those feet lies this many depths under a brow. The crack stands so many behind it.
_DROP, _BEHIND_BROW = 0.9, 1e-4


@lean
def _under(section: Section, bounds: Bounds, point: Point, a: float, b: float, best: Arc) -> Arc:
    """The arc from ``a`` to ``b`` that just clears a point, if it is weaker than the ``best``."""
    a, b = min(max(a, bounds.ends[0]), bounds.ends[1]), min(max(b, bounds.ends[2]), bounds.ends[3])
    sag = sag_through(chord_between(section, a, b), point[0], point[1])
    arc = trial(section, bounds, a, b, _CLEAR * sag) if sag > 0 else best
    return arc if arc.factor < best.factor else best


@lean
def _settled(section: Section, bounds: Bounds, point: Point, best: Arc) -> Arc:
    """The minimum near ``best`` among the arcs that just clear a point."""
    step = _FIRST_STEP
    while step > _LAST_STEP and best.factor < math.inf:
        start, reach = best, step * (best.b - best.a)
        for way in range(9):
            a, b = start.a + (way // 3 - 1) * reach, start.b + (way % 3 - 1) * reach
            best = _under(section, bounds, point, a, b, best)
        step *= 1.0 if best.factor < start.factor * _GAIN else 0.5
    return best


@lean
def behind_tip(section: Section, bounds: Bounds, anchor: int, stations: Floats, count: int) -> Arc:
    """The weakest arc that just clears an anchor's tip, from those between the first ``count`` stations."""
    tip = section.extras.anchors[anchor, 2], section.extras.anchors[anchor, 3]
    best = no_arc()
    for i in range(count):
        for j in range(i + 1, count):
            best = _under(section, bounds, tip, stations[i, 0], stations[j, 0], best)
    return _settled(section, bounds, tip, best)


@lean
def weakest_slab(section: Section, bounds: Bounds) -> Arc:
    """The weakest slab that water can push off a steep face: its crack is at a brow, or as near as the limits allow."""
    site, path = section.site, section.path
    best, bottom = no_arc(), (math.nan, math.nan)
    if site.crack == 0 or not (site.crack_water > 0 or site.wet):
        return best
    for at in range(1, site.points - 1):
        along, length = path[at, ALONG], path[site.points - 1, ALONG]
        for way in (-1.0, 1.0):
            foot = ground_point(section, min(max(along - way * _FEET[-1] * site.crack, 0.0), length))
            if way * site.direction < 0 or path[at, Y] - foot[1] < _DROP * site.crack:
                continue
            setback = max(site.foremost - way * path[at, X], 0.0) if site.direction else 0.0
            x = path[at, X] + way * (setback + _BEHIND_BROW * site.crack)
            point, before = (x, level(section, strip_at(section, x), GROUND, x) - site.crack), best.factor
            for down in _FEET:
                for back in _HEADS:
                    a, b = along - way * down * site.crack, along + way * (setback + back * site.crack)
                    best = _under(section, bounds, point, min(a, b), max(a, b), best)
            bottom = point if best.factor < before else bottom
    return _settled(section, bounds, bottom, best)
