"""The polylines from which the search for a convex slip sets out.

They are the hollows of a grid of planes, bowls and wedges along each layer's floor; small slips at each outcrop and
edge of a load; and the critical circle.
"""

import math

import numpy as np

from betafield.arrays import Floats
from betafield.mechanics.slices.arcs import SHORTEST, Ends, ground_point
from betafield.mechanics.slices.compiling import allocating, lean, merged
from betafield.mechanics.slices.ground import is_hollow, place_of, place_stations
from betafield.mechanics.slices.moves import PLACE, START_CORNERS, START_FACTOR, START_TILT, WAY, Work, end_at
from betafield.mechanics.slices.section import ALONG, FEATURE, LEFT, ON_LINE, Section, X, Y, level, sink, strip_at
from betafield.mechanics.slices.slopes import ENTRY, EXIT, FACTOR, RADIUS, XC, YC
from betafield.mechanics.slices.trials import Trial, afresh, copy_corners, solve_trial

# A descent seldom gains this ratio on its start.
_PROMISING = 1.5
# The sags of bowls, as shares of their width; the first is a plane.
_SAGS = (0.0, 0.07, 0.18, 0.36)
# The slopes of a wedge's foot and head, near those of Rankine's passive and active planes.
_PASSIVE, _ACTIVE = 0.55, 1.3
_EASES = 1.0, 0.75, 0.55
# A head may lie under its foot by this share of the slip's width or the section's height: a load or water drives it.
_FALLING = 0.3
# Small slips have these lengths, as shares of the height, and these shares of them lie before their feature.
_SMALL, _SHARES = (1.2 * SHORTEST, 3 * SHORTEST, 8 * SHORTEST), (0.07, 0.2, 0.5, 0.8, 0.93)
# A start that does not count loses these shares of its sag, in turn.
_FLATTENINGS = (0.003, 0.012, 0.05, 0.2, 0.3, 0.3, 0.0)
# Corners within this share of the chord are one.
_APART = 1e-4
_MOST_LEVELS = 12

Floor = tuple[int, float]  # the higher of a line and a level


@merged
def _level(section: Section, floor: Floor, strip: int, x: float) -> float:
    return max(level(section, strip, floor[0], x), level(section, strip, section.site.layers, x), floor[1])


@lean
def _levels(section: Section) -> tuple[float, float, int]:
    """A soil with a grain may be weak at any level, so wedges also run along these: the top, the step and the count."""
    site, top, bottom, base = section.site, -math.inf, math.inf, math.inf
    for at in range(site.points if site.deepening else 0):
        x, y = ground_point(section, section.path[at, ALONG])
        top, bottom, base = max(top, y), min(bottom, y), min(base, level(section, strip_at(section, x), site.layers, x))
    span = top - max(base, bottom - 2 * site.height)
    count = min(int(span / (2 * site.deepening)), _MOST_LEVELS) if site.deepening else 0
    return top, span / (count + 1), count


@lean
def _meets(section: Section, floor: Floor, x: float, y: float, slope: float, end: float) -> float:
    """The x at which a ray from (x, y) toward x = ``end``, falling by ``slope``, reaches a floor; or ``end``."""
    side = 1 if end > x else -1
    strip = strip_at(section, x + side * section.site.hair)
    while True:
        edge = section.strips[strip + (side > 0), LEFT]
        edge = end if side * (edge - end) >= 0 else edge
        near, far = (
            y - _level(section, floor, strip, x),
            y - slope * abs(edge - x) - _level(section, floor, strip, edge),
        )
        if near <= ON_LINE * section.site.hair:
            return x
        if far <= 0:
            return x + (edge - x) * near / (near - far)
        if edge == end:
            return end
        x, y, strip = edge, y - slope * abs(edge - x), strip + side


@lean
def lower_hull(points: Floats, corners: int, apart: float) -> int:
    """Keep the corners of the lower hull that are ``apart`` in x, and count them."""
    count = 1
    for at in range(1, corners):
        x, y = points[at, X], points[at, Y]
        if at < corners - 1 and not points[count - 1, X] + apart < x < points[corners - 1, X] - apart:
            continue
        while count > 1:
            run, rise = points[count - 1, X] - points[count - 2, X], points[count - 1, Y] - points[count - 2, Y]
            if run * (y - points[count - 2, Y]) - rise * (x - points[count - 2, X]) > apart * apart:
                break
            count -= 1
        points[count, X], points[count, Y], points[count, ALONG], count = x, y, points[at, ALONG], count + 1
    return count


@lean
def _draw(section: Section, a: float, b: float, shape: int, ease: float, points: Floats) -> int:
    """Draw a start between two places on the ground, and count its corners: 0 if there is none.

    The first shapes are bowls. Each of the others is a wedge: down to the floor of a layer, along it, and up.
    An ``ease`` under 1 flattens them, which relieves the tension that leaves many a slip without a sound root.
    """
    site, line = section.site, shape - len(_SAGS) + 1
    xa, ya, _ = points[0, X], points[0, Y], points[0, ALONG] = end_at(section, a, -1.0)
    xb, yb, _ = points[4, X], points[4, Y], points[4, ALONG] = end_at(section, b, 1.0)
    run, rise = xb - xa, yb - ya
    chord = math.sqrt(run * run + rise * rise)
    if run <= 10 * _APART * chord or site.way * rise < -_FALLING * min(run, site.height):
        return 0
    if line < 1:
        for at in range(1, 4):
            sag = ease * _SAGS[shape] * run * at * (4 - at) / 4
            x, y = xa + at / 4 * run + sag * rise / chord, ya + at / 4 * rise - sag * run / chord
            points[at, X], points[at, Y] = x, max(y, level(section, strip_at(section, x), site.layers, x))
    else:
        floor, passive, active = (line, -math.inf), _PASSIVE * ease * ease, _ACTIVE * ease
        if line > site.layers:
            top, step, _ = _levels(section)
            floor, line = (site.layers, top - (line - site.layers) * step), 1
            if floor[1] > max(ya, yb):
                return 0
        left = _meets(section, floor, xa, ya, passive if site.way > 0 else active, xb)
        right = _meets(section, floor, xb, yb, active if site.way > 0 else passive, xa)
        middle, strip = 0.5 * (left + right), strip_at(section, 0.5 * (left + right))
        if (
            left >= right
            or level(section, strip, line - 1, middle) - _level(section, floor, strip, middle) <= site.hair
        ):
            return 0
        for at in range(1, 4):
            x = left + (at - 1) / 2 * (right - left)
            points[at, X], points[at, Y] = x, _level(section, floor, strip_at(section, x), x)
    count = lower_hull(points, 5, _APART * chord)
    return count if count > 2 or shape == 0 or line > 0 else 0


@lean
def _offer(work: Work, trial: Trial, way: float) -> None:
    """Keep the polyline ``work.moved`` if it is among the best starts."""
    starts, row = work.starts, len(work.starts) - 1
    if trial.factor < starts[row, START_FACTOR]:
        starts[row, START_FACTOR], starts[row, START_TILT] = trial.factor, trial.tilt
        starts[row, START_CORNERS], starts[row, WAY] = trial.corners, way
        copy_corners(work.moved, trial.corners, work.pool[int(starts[row, PLACE])])
        sink(starts, row, START_FACTOR)


@allocating
def _grid_starts(section: Section, work: Work, ends: Ends, count: int, least: float) -> float:
    """Offer the hollows of a grid between the first ``count`` stations.

    Returns the least of Janbu's factors on the shapes that have no sound root.
    """
    shapes = len(_SAGS) + section.site.layers + _levels(section)[2]
    unsolved, points, stations, grid = math.inf, work.moved, work.stations, np.empty((count, count, shapes))
    for hollows in range(2):
        for i in range(count):
            for j in range(count):
                inside = i < j and ends[0] <= stations[i, 0] <= ends[1] and ends[2] <= stations[j, 0] <= ends[3]
                for shape in range(shapes):
                    if not hollows:
                        grid[i, j, shape] = math.inf
                    elif not (grid[i, j, shape] < _PROMISING * least and is_hollow(grid, stations, i, j, shape, 1.0)):
                        continue
                    for ease in _EASES:
                        corners = _draw(section, stations[i, 0], stations[j, 0], shape, ease, points) if inside else 0
                        if corners == 0:
                            break
                        trial, guess = solve_trial(section, points, corners, afresh(least))
                        grid[i, j, shape], least = trial.factor, min(least, trial.factor)
                        unsolved = min(unsolved, guess)
                        if hollows:
                            _offer(work, trial, section.site.way)
                        if guess == math.inf:
                            break
    return unsolved


@lean
def _small_starts(section: Section, work: Work, ends: Ends) -> None:
    """Slips that fall through the grid: small ones across each outcrop, and each edge of a load."""
    site, points = section.site, work.moved
    for at in range(site.points):
        along, best = section.path[at, ALONG], afresh(_PROMISING * work.starts[0, START_FACTOR])
        for turn in range(3 * len(_SMALL) * len(_SHARES) if section.path[at, FEATURE] else 0):
            size, share = _SMALL[turn // 3 % len(_SMALL)] * site.height, _SHARES[turn // 3 // len(_SMALL)]
            a, b = max(along - share * size, ends[0]), min(along + (1 - share) * size, ends[3])
            corners = _draw(section, a, b, turn % 3, 1.0, points) if a <= ends[1] and b >= ends[2] else 0
            if corners == 2:  # in place of the plane, two wedges that meet under the feature
                points[2, X], points[2, Y], points[2, ALONG] = points[1, X], points[1, Y], points[1, ALONG]
                x, y = ground_point(section, along)
                points[1, X], points[1, Y], corners = x, y - _ACTIVE * min(share, 1 - share, 0.15) * size, 3
            if corners:
                _offer(work, solve_trial(section, points, corners, best)[0], site.way)


@lean
def offer_flattened(section: Section, work: Work, corners: int) -> None:
    """Offer the polyline ``work.moved``; or, if it does not count, one that sags less."""
    points, last = work.moved, corners - 1
    slope = (points[last, Y] - points[0, Y]) / (points[last, X] - points[0, X])
    for flattening in _FLATTENINGS:
        trial = solve_trial(section, points, corners, afresh(math.inf))[0]
        if trial.factor < math.inf:
            _offer(work, trial, section.site.way)
            return
        for at in range(1, last):
            sag = points[0, Y] + slope * (points[at, X] - points[0, X]) - points[at, Y]
            points[at, Y] += sag * flattening


@lean
def put_end(section: Section, points: Floats, at: int, limits: Ends) -> None:
    """Move the first or the last corner to the nearest end that a slip may have."""
    side = 1.0 if at else -1.0
    along = place_of(section, points[at, X], points[at, Y] + section.site.crack * (side == section.site.way))
    along = min(max(along, limits[2 if at else 0]), limits[3 if at else 1])
    points[at, X], points[at, Y], points[at, ALONG] = end_at(section, along, side)


@lean
def _circle_start(section: Section, work: Work, limits: Ends, circle: Floats) -> None:
    """Offer a polygon on the critical circle."""
    points, xc, yc, r = work.moved, circle[XC], circle[YC], circle[RADIUS]
    first, last = min(circle[ENTRY], circle[EXIT]), max(circle[ENTRY], circle[EXIT])
    first, last = math.asin(max((first - xc) / r, -1.0)), math.asin(min((last - xc) / r, 1.0))
    for at in range(7):
        angle = first + at / 6 * (last - first)
        points[at, X], points[at, Y] = xc + r * math.sin(angle), yc - r * math.cos(angle)
        if at % 6 == 0:
            put_end(section, points, at, limits)
        elif section.site.min_depth > 0:  # the sides of the polygon must reach as deep as the arc
            points[at, Y] -= r * (1 / math.cos((last - first) / 12) - 1) / math.cos(angle)
    offer_flattened(section, work, lower_hull(points, 7, _APART * r * (last - first)))


@lean
def limits_of(ends: Ends, way: float) -> Ends:
    """The ranges of a slip's left and right ends for this way of sliding, from those of its entry and exit."""
    return (ends[2], ends[3], ends[0], ends[1]) if way > 0 else ends


@lean
def first_starts(section: Section, work: Work, ends: Ends, circle: Floats) -> float:
    """Fill ``work.starts``. Returns the least of Janbu's factors on the shapes that have no sound root."""
    site, count, unsolved = section.site, place_stations(section, work.stations), math.inf
    for way in (1.0, -1.0):
        site.way, limits = way, limits_of(ends, way)
        if way * site.direction >= 0:
            if way * (circle[ENTRY] - circle[EXIT]) > 0:
                _circle_start(section, work, limits, circle)
            least = min(work.starts[0, START_FACTOR], _PROMISING * circle[FACTOR])
            unsolved = min(unsolved, _grid_starts(section, work, limits, count, least))
            _small_starts(section, work, limits)
    return unsolved
