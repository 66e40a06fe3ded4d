"""Trial polylines of the search: which of them count, and their factor."""

import math
from typing import NamedTuple

from betafield.arrays import Floats
from betafield.mechanics.slices.arcs import SHORTEST
from betafield.mechanics.slices.balance import (
    first_tilt,
    has_passive_foot,
    on_plane,
    root_from,
    shape_shear,
    simplified,
)
from betafield.mechanics.slices.columns import SLIVER, Point
from betafield.mechanics.slices.compiling import lean, merged
from betafield.mechanics.slices.polylines import add_segment, depths, mark_anchors
from betafield.mechanics.slices.section import Section, X, Y

# The factor can go on falling with states that no soil has: a shear of over three times the thrust; or a negative
# lambda, with which the shear would drive the slices of a convex slip past each other instead of resisting.
STEEPEST_TILT = 3.0
# A segment of this slope is steeper than an active wedge in any common soil.
_STEEP = 2.0
# A mass is this share of the height thick somewhere. On the ground itself, F would be a ratio of roundings.
_THINNEST = 1e-5
# Janbu's factor is only a first guess. Over this many times the least factor so far, no root is sought.
_ROUGH, _HOPELESS = 0.01, 1.5


class Trial(NamedTuple):
    """The count of a polyline's corners and of its slices, and its F and lambda. F is infinite if it does not count."""

    corners: int
    slices: int
    factor: float
    tilt: float
    planar: bool  # lambda then has no effect
    regular: bool


@merged
def afresh(least: float) -> Trial:
    """What stands for a trial nearby where there is none, with the ``least`` factor so far."""
    return Trial(0, 0, least, 0.0, False, False)


@merged
def chord_of(points: Floats, corners: int) -> float:
    """The distance between a polyline's ends."""
    return math.sqrt((points[corners - 1, X] - points[0, X]) ** 2 + (points[corners - 1, Y] - points[0, Y]) ** 2)


@lean
def copy_corners(source: Floats, corners: int, target: Floats) -> None:
    """Copy a polyline."""
    for at in range(corners):
        for column in range(3):
            target[at, column] = source[at, column]


@merged
def depth_if_allowed(section: Section, start: Point, end: Point) -> float:
    """The greatest depth of a segment; or NaN if it leaves the soil, lies too deep or has no width."""
    site, rounding = section.site, SLIVER * section.site.hair
    if end[0] - start[0] <= 10 * rounding:
        return math.nan
    least, most, clear = depths(section, start, end)
    return most if min(least, clear) >= -rounding and most <= site.max_depth + rounding else math.nan


@merged
def is_wedged(section: Section, pulled: float, start: Point, end: Point) -> bool:
    """Whether anchors drive the steep segment that was just sliced; ``pulled`` is their drive before it.

    That is a bearing failure under a plate, which a point load on one slice overstates many times.
    """
    return section.site.pulled > pulled and abs(end[1] - start[1]) > _STEEP * (end[0] - start[0])


@lean
def _slice_trial(section: Section, points: Floats, corners: int) -> int:
    """Slice a polyline, and count its slices: 0 if it breaks a limit."""
    site, count, deepest = section.site, 0, 0.0
    mass = points[0, X], points[corners - 1, X]
    if chord_of(points, corners) < SHORTEST * site.height - SLIVER * site.hair:
        return 0
    site.pulled = site.pressed = 0.0
    mark_anchors(section, points, corners, mass)
    for at in range(corners - 1):
        start, end = (points[at, X], points[at, Y]), (points[at + 1, X], points[at + 1, Y])
        depth, pulled = depth_if_allowed(section, start, end), site.pulled
        if math.isnan(depth):
            return 0
        count, deepest = add_segment(section, count, start, end, mass), max(deepest, depth)
        if is_wedged(section, pulled, start, end):
            return 0
    least = max(site.min_depth - SLIVER * site.hair, _THINNEST * site.height)
    return count if deepest >= least and count < len(section.slices) else 0


@lean
def solve_trial(section: Section, points: Floats, corners: int, near: Trial) -> tuple[Trial, float]:
    """Solve a polyline from the root of a trial ``near`` it; or afresh, if that has no corners.

    A fresh one is left unsolved if it is far over ``near``. If it has no sound root, Janbu's F is returned beside it.
    """
    site, count = section.site, _slice_trial(section, points, corners)
    failed, guess, fresh = Trial(corners, count, math.inf, 0.0, False, False), near.factor, near.corners == 0
    if count == 0:
        return failed, math.inf
    if fresh or site.pulled > 0:
        guess = simplified(section, count, 0.0, _ROUGH)
        if not guess < _HOPELESS * near.factor:
            return failed, math.inf
    slope = site.way * (points[corners - 1, Y] - points[0, Y]) / (points[corners - 1, X] - points[0, X])
    shape_shear(section, count, points[0, X], points[corners - 1, X])
    plane = on_plane(section, count)
    if plane >= 0 or guess == 0:
        return Trial(corners, count, plane if guess else 0.0, slope, True, False), math.inf
    best, passive = failed, has_passive_foot(section, count)
    for start in range(3 if fresh else 1):
        tilt = near.tilt if not fresh else slope if start == 2 else 0.0 if start else first_tilt(section, count)
        factor = root_from(section, count, guess if fresh else near.factor, tilt, False)
        # Without a passive foot, a mass in tension has a sound root that is not regular, and may have two.
        if 0 < factor < best.factor and 0 <= site.tilt <= STEEPEST_TILT and (site.regular or not passive):
            best = Trial(corners, count, factor, site.tilt, False, site.regular != 0)
            if passive:
                break
    return best, guess if best.factor == math.inf else math.inf
