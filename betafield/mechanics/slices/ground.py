"""The ground as a path, and the places on it from which the search sets out."""

import math

import numpy as np

from betafield.arrays import Floats
from betafield.mechanics.slices.arcs import Ends, ground_point
from betafield.mechanics.slices.compiling import lean
from betafield.mechanics.slices.section import ALONG, FEATURE, LEFT, SURCHARGE, Section, X, Y, level, row_at, sink

# The corners that shape the grid: at most this many, each standing out by this share of the section's height.
_CORNERS, _PROMINENCE = 12, 0.004
# Stations start this share of the height from a knot, nearer beside a short or steep stretch, and then spread out.
_NEAREST, _FARTHEST, _GROWTH = 0.08, 0.25, 2.3
# A finer grid has this many steps on either side of each end of an arc, each this share of its length.
_FINE_STEPS, _FINE_STEP = 3, 0.06
# As shares of such a step: how far apart its stations stand at least, and those at knots; and those beside an outcrop.
_APART, _APART_AT_KNOTS, _BESIDE = 0.2, 0.02, 0.04
# It also takes in corners that turn by more than this tangent, up to this many stations, as its cost is their square.
_BENT, _MOST_FINE = 0.01, 40
# A soil with a grain may be weak anywhere, so up to this many stations fill the gaps. A knot has at most the second.
_MOST_FILLED, _MOST_BY_KNOT = 40, 30
# Points within this many hairs are one, so that rounding leaves no stretch too short to have a direction.
_ONE_PLACE = 100


@lean
def _append(section: Section, x: float, y: float, feature: bool) -> None:
    site, path = section.site, section.path
    last = site.points - 1
    step = math.sqrt((x - path[last, X]) ** 2 + (y - path[last, Y]) ** 2) if last >= 0 else 0.0
    if (last < 0 or step > _ONE_PLACE * site.hair) and last + 1 < len(path):
        path[last + 1, ALONG] = path[last, ALONG] + step if last >= 0 else 0.0
        path[last + 1, X], path[last + 1, Y], path[last + 1, FEATURE] = x, y, feature
        site.points += 1
    elif feature:
        path[last, FEATURE] = 1.0


@lean
def surface_layer(section: Section, strip: int) -> int:
    """The layer that shows at the ground in a strip."""
    middle, surface = 0.5 * (section.strips[strip, LEFT] + section.strips[strip + 1, LEFT]), 0
    for line in range(1, section.site.layers + 1):
        if level(section, strip, line, middle) >= level(section, strip, 0, middle) - 2 * section.site.hair:
            surface = line
    return surface


@lean
def trace_ground(section: Section) -> None:
    """Fill ``section.path``, marking where the surface layer or the surcharge changes."""
    site, strips = section.site, section.strips
    site.points, before = 0, -1
    for strip in range(site.strips):
        left, right = strips[strip, LEFT], strips[strip + 1, LEFT]
        y, surface = level(section, strip, 0, left), surface_layer(section, strip)
        changed = strip > 0 and (surface != before or strips[strip, SURCHARGE] != strips[strip - 1, SURCHARGE])
        if strip > 0:  # the layers that show on a vertical face
            last = level(section, strip - 1, 0, left)
            for at in range(1, site.layers + 1):
                high_side, line = (strip, site.layers + 1 - at) if y > last else (strip - 1, at)
                top = level(section, high_side, line, left)
                if min(y, last) < top < max(y, last) and (top - section.path[site.points - 1, Y]) * (y - last) > 0:
                    _append(section, left, top, True)
        _append(section, left, y, changed)
        _append(section, right, level(section, strip, 0, right), False)
        before = surface


@lean
def _add_knot(section: Section, along: float) -> float:
    """Insert a knot, in order, and return it; or return the knot that is there already."""
    site, knots = section.site, section.knots
    for at in range(site.knots):
        if abs(knots[at] - along) <= _ONE_PLACE * site.hair:
            return knots[at]
    at = site.knots
    while at > 0 and knots[at - 1] > along:
        knots[at] = knots[at - 1]
        at -= 1
    knots[at] = along
    site.knots += 1
    return along


@lean
def _most_prominent(section: Section) -> tuple[float, float]:
    """The point that lies farthest from the straight lines between the knots: that distance, and its own."""
    site, path = section.site, section.path
    farthest, where, first, knot = 0.0, 0.0, 0, 1
    for last in range(1, site.points):
        if path[last, ALONG] == section.knots[knot]:
            dx, dy = path[last, X] - path[first, X], path[last, Y] - path[first, Y]
            for at in range(first + 1, last):
                off = abs((path[at, X] - path[first, X]) * dy - (path[at, Y] - path[first, Y]) * dx)
                if off > farthest * math.sqrt(dx * dx + dy * dy):
                    farthest, where = off / math.sqrt(dx * dx + dy * dy), path[at, ALONG]
            first, knot = last, knot + 1
    return farthest, where


@lean
def choose_knots(section: Section, limits: Ends) -> Ends:
    """Make knots of the ends, the features, the main corners and the ``limits`` on x; return those as distances."""
    site, path = section.site, section.path
    site.knots = 0
    for at in range(site.points):
        if at == 0 or at == site.points - 1 or path[at, FEATURE]:
            _add_knot(section, path[at, ALONG])
    for _ in range(_CORNERS):
        off, where = _most_prominent(section)
        if off < _PROMINENCE * site.height:
            break
        _add_knot(section, where)
    return (
        _add_knot(section, _distance_at(section, limits[0], -1.0)),
        _add_knot(section, _distance_at(section, limits[1], 1.0)),
        _add_knot(section, _distance_at(section, limits[2], -1.0)),
        _add_knot(section, _distance_at(section, limits[3], 1.0)),
    )


@lean
def _distance_at(section: Section, x: float, side: float) -> float:
    """The distance along the ground at ``x``: of a vertical face, its start if ``side`` is -1 and its end if 1."""
    path, x = section.path, x + side * section.site.hair
    at = row_at(path, X, 0, section.site.points - 1, x)
    if x <= path[0, X] or at == section.site.points - 1:
        return path[at, ALONG]
    share = (x - path[at, X]) / (path[at + 1, X] - path[at, X])
    return path[at, ALONG] + share * (path[at + 1, ALONG] - path[at, ALONG])


@lean
def place_of(section: Section, x: float, y: float) -> float:
    """The distance along the ground at ``x``; on a vertical face, at the level nearest to ``y``."""
    start = _distance_at(section, x, -1.0)
    return min(start + abs(y - ground_point(section, start)[1]), _distance_at(section, x, 1.0))


@lean
def is_at_edge(section: Section, a: float, b: float) -> bool:
    """Whether a slip from the distance ``a`` to ``b`` reaches an end of the ground."""
    return min(a, section.path[section.site.points - 1, ALONG] - b) <= section.site.hair


def blank_stations(section: Section) -> Floats:
    """Room for the stations of any grid."""
    return np.empty((_MOST_BY_KNOT * len(section.knots) + _MOST_FILLED, 2))


@lean
def is_hollow(grid: Floats, stations: Floats, i: int, j: int, shape: int, ridge: float) -> bool:
    """Whether no neighbour in a grid of factors is lower. One across a knot must be lower by the ratio ``ridge``."""
    for k in range(max(i - 1, 0), min(i + 2, len(grid))):
        for m in range(max(j - 1, 0), min(j + 2, len(grid))):
            across = stations[k, 1] != stations[i, 1] or stations[m, 1] != stations[j, 1]
            if grid[k, m, shape] * (ridge if across else 1.0) < grid[i, j, shape]:
                return False
    return True


@lean
def _first_step(section: Section, knot: int) -> float:
    """How far from a knot its nearest stations stand. The section's two ends need none."""
    site, knots = section.site, section.knots
    if knot == 0 or knot == site.knots - 1:
        return math.inf
    x = ground_point(section, knots[knot])[0]
    shorter = min(x - ground_point(section, knots[knot - 1])[0], ground_point(section, knots[knot + 1])[0] - x)
    return min(max(0.4 * shorter, _NEAREST * site.height), _FARTHEST * site.height)


@lean
def place_stations(section: Section, stations: Floats) -> int:
    """Put the grid's distances in column 0 of ``stations``, with 1 in column 1 at a knot; return their count."""
    knots, count = section.knots, 0
    for knot in range(section.site.knots - 1):
        start, end = knots[knot], knots[knot + 1]
        ahead, behind = _first_step(section, knot), _first_step(section, knot + 1)
        reach = 0.8 if max(ahead, behind) == math.inf else 0.4
        stations[count, 0], stations[count, 1] = start, 1.0
        first = count = count + 1
        while ahead < reach * (end - start):
            stations[count, 0], count, ahead = start + ahead, count + 1, ahead * _GROWTH
        if reach < 0.5 or (count == first and behind >= reach * (end - start)):
            stations[count, 0], count = 0.5 * (start + end), count + 1
        steps = 0
        while behind * _GROWTH**steps < reach * (end - start):
            steps += 1
        for step in range(steps - 1, -1, -1):
            stations[count, 0], count = end - behind * _GROWTH**step, count + 1
        for at in range(first, count):
            stations[at, 1] = 0.0
    length = knots[section.site.knots - 1]
    stations[count, 0], stations[count, 1], count = length, 1.0, count + 1
    gaps = min(int(length / section.site.spacing) + 1, _MOST_FILLED) if section.site.spacing else 0
    for gap in range(1, gaps):
        count = _add_station(stations, count, length * gap / gaps, 0.0, 0.6 * length / gaps)
    return count


@lean
def _add_station(stations: Floats, count: int, along: float, knot: float, apart: float) -> int:
    """Insert a station, in order, unless another is nearer than ``apart``; return the new count."""
    for at in range(count):
        if abs(stations[at, 0] - along) <= apart:
            return count
    stations[count, 0], stations[count, 1] = along, knot
    sink(stations, count, 0)
    return count + 1


@lean
def stations_around(section: Section, a: float, b: float, stations: Floats) -> tuple[int, float]:
    """Fine stations around the places ``a`` and ``b``: their count, and how far they reach.

    Here even the lesser corners of a surveyed ground become knots, since each of them may hold a minimum.
    """
    site, path, count = section.site, section.path, 0
    step = _FINE_STEP * (b - a)
    reach = (_FINE_STEPS + 0.01) * step
    for at in range(1, site.points - 1):
        ahead_x, ahead_y = path[at + 1, X] - path[at, X], path[at + 1, Y] - path[at, Y]
        behind_x, behind_y = path[at, X] - path[at - 1, X], path[at, Y] - path[at - 1, Y]
        bent = abs(ahead_x * behind_y - ahead_y * behind_x) > _BENT * (ahead_x * behind_x + ahead_y * behind_y)
        if bent and min(abs(path[at, ALONG] - a), abs(path[at, ALONG] - b)) < reach:
            _add_knot(section, path[at, ALONG])
    for at in range(site.knots):
        if min(abs(section.knots[at] - a), abs(section.knots[at] - b)) < reach and count < _MOST_FINE:
            count = _add_station(stations, count, section.knots[at], 1.0, _APART_AT_KNOTS * step)
    for at in range(site.points):  # beside an outcrop the factor changes as the root of the distance
        if path[at, FEATURE] and min(abs(path[at, ALONG] - a), abs(path[at, ALONG] - b)) < step and count < _MOST_FINE:
            for along in (path[at, ALONG] - _BESIDE * step, path[at, ALONG] + _BESIDE * step):
                count = _add_station(stations, count, along, 0.0, _APART_AT_KNOTS * step)
    for at in range(-_FINE_STEPS, _FINE_STEPS + 1):
        for along in (a + at * step, b + at * step):
            count = _add_station(stations, count, along, 0.0, _APART * step)
    return count, reach
