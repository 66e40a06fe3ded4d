"""The critical circle of one sample: a grid of arcs for each layer, then a descent from each of the grid's hollows.

Nothing is carried from one sample to the next, so the result depends on the sample alone.
"""

import math

import numpy as np

from betafield.arrays import Floats
from betafield.mechanics.slices.arcs import SHORTEST, chord_between, circle_on, ground_point, sag_range, touching_sag
from betafield.mechanics.slices.circles import circle_solver
from betafield.mechanics.slices.descent import Arc, Bounds, Ends, improve, trial
from betafield.mechanics.slices.ground import (
    MOST_FILLED,
    add_knot,
    choose_knots,
    distance_at,
    place_stations,
    stations_around,
)
from betafield.mechanics.slices.section import ALONG, FEATURE, Section, by_section, lean, pasted, sink
from betafield.mechanics.slices.simplex import follow_crease

# A start is followed if its factor is within this ratio of the least so far; at most this many are.
_PROMISING, _STARTS = 1.35, 24
# Minima also lie side by side, so a finer grid is laid around the best, and again if that finds a better one.
_NEAR, _ZOOMS = 1.08, 3
# The grid needs two digits, and tries no more sags where the middle one is this many times the least so far.
_ROUGH_TOLERANCE, _HOPELESS = 0.1, 2.2
# In a soil with a grain, a chord gets at most this many sags in a layer.
_MOST_SAGS = 16
# An arc that sags this much more than one through an anchor's tip clears it. Its ends settle to the second share.
_BEHIND, _AT_TIP = 1 + 1e-7, 1e-5
# A neighbour across a knot hides a hollow only if it is lower by this ratio.
_RIDGE = 1.06
# Arcs whose ends are this share of their length apart lead to one minimum: on smooth ground, and among kinks.
_SAME, _SAME_IF_ROUGH = 0.04, 0.002
# Once its step is this short, a descent can gain no more than these ratios: on smooth ground, and among kinks.
_LEVELLED, _LEFT, _LEFT_IF_ROUGH = 0.003, 1.02, 1.15
# A descent that takes this many rounds is on a crease. The simplex follows a few, while it gains beyond rounding.
_MOST_ROUNDS, _MOST_CREASES, _CREASE_GAIN = 40, 4, 1 - 1e-9
# First steps, as shares of the arc: the spacing of the first grid and of a finer one; into a crease, and after it.
_FIRST_STEP, _ZOOM_STEP, _CREASE_STEP, _AFTER_CREASE = 0.06, 0.02, 0.03, 0.002
# A finer grid is worth another only if it gained this ratio.
_ZOOM_GAIN = 1 - 1e-4
# A section's factor is seldom 1% over its outline's. Beyond this ratio, the outline has misled the search.
_MISLED = 1.03
# Any bump of rough ground may hold a minimum, so each end is tried at this many places, within this share of the arc.
_BUMPS, _BUMP_REACH = 24, 0.1


@pasted
def _scan_chord(section: Section, a: float, b: float, cells: Floats, least: float) -> float:
    """For each layer, put in ``cells`` the least factor of the chord's arcs that bottom out in it, and its sag."""
    chord = chord_between(section, a, b)
    low, deepest = sag_range(section, chord)
    for layer in range(section.site.layers):
        if low > deepest:
            break
        high = deepest
        if layer + 1 < section.site.layers:
            high = min(high, touching_sag(section, chord, layer + 1, 0.0))
        if high < low:
            continue
        count = 3 if high - low > 0.25 else 2 if high - low > 0.06 else 1
        if section.site.deepening:
            depth = 0.5 * (high - low) * math.hypot(chord[2] - chord[0], chord[3] - chord[1])
            count = max(count, min(int(depth / section.site.deepening), _MOST_SAGS))
        for at in range(count):
            sag = high if at == min(1, count - 1) else low + (high - low) * (0.2 if at else 0.53)
            if count > 3:
                sag = high - (high - low) * ((at + count // 2) % count) / count
            factor = circle_solver(section)(section, circle_on(chord, sag), chord[0], chord[2], _ROUGH_TOLERANCE)[0]
            if factor < cells[layer, 0]:
                cells[layer, 0], cells[layer, 1] = factor, sag
            least = min(least, factor)
            if factor > _HOPELESS * least:
                break
        low = high * (1 + 1e-9)
    return least


@lean
def _offer(starts: Floats, arc: Arc) -> None:
    """Keep ``arc`` among the best ``starts``, which are sorted by factor."""
    row = len(starts) - 1
    if arc.factor < starts[row, 3]:
        starts[row, 0], starts[row, 1], starts[row, 2], starts[row, 3] = arc
        sink(starts, row, 3)


@lean
def _is_hollow(grid: Floats, stations: Floats, i: int, j: int, layer: int) -> bool:
    """Whether no neighbour in the grid is lower. A knot may be a ridge, so an end on one is only compared along it."""
    for k in range(max(i - 1, 0), min(i + 2, len(grid))):
        for m in range(max(j - 1, 0), min(j + 2, len(grid))):
            if stations[k, 1] == stations[i, 1] and stations[m, 1] == stations[j, 1]:
                if grid[k, m, layer, 0] < grid[i, j, layer, 0]:
                    return False
            elif grid[k, m, layer, 0] * _RIDGE < grid[i, j, layer, 0]:
                return False
    return True


@lean
def _grid_starts(section: Section, ends: Ends, stations: Floats, grid: Floats, starts: Floats) -> None:
    least = math.inf
    for i in range(len(grid)):
        for j in range(len(grid)):
            for layer in range(section.site.layers):
                grid[i, j, layer, 0] = math.inf
            if i < j and ends[0] <= stations[i, 0] <= ends[1] and ends[2] <= stations[j, 0] <= ends[3]:
                least = _scan_chord(section, stations[i, 0], stations[j, 0], grid[i, j], least)
    for i in range(len(grid)):
        for j in range(i + 1, len(grid)):
            for layer in range(section.site.layers):
                if grid[i, j, layer, 0] <= _PROMISING * least < math.inf and _is_hollow(grid, stations, i, j, layer):
                    _offer(starts, Arc(stations[i, 0], stations[j, 0], grid[i, j, layer, 1], grid[i, j, layer, 0]))


@lean
def _small_starts(section: Section, bounds: Bounds, starts: Floats) -> None:
    """Slips that fall through the grid: the skin of each straight stretch, and small circles at each feature."""
    site, path = section.site, section.path
    for at in range(site.points - 1):
        start, end = path[at, ALONG], path[at + 1, ALONG]
        _offer(starts, trial(section, bounds, start, end, 0.0))
        if path[at, FEATURE]:
            best = Arc(start, end, 0.0, math.inf)
            for size in (1.2 * SHORTEST * site.height, 6 * SHORTEST * site.height):
                for share in (0.15, 0.5, 0.85):
                    for sag in (0.25, 0.6):
                        arc = trial(section, bounds, start - share * size, start + (1 - share) * size, sag)
                        best = arc if arc.factor < best.factor else best
            _offer(starts, best)


@lean
def _behind_tip(section: Section, bounds: Bounds, anchor: int, a: float, b: float, best: Arc) -> Arc:
    """The arc from ``a`` to ``b`` that just clears an anchor's tip, if it is weaker than the ``best``."""
    xa, ya, xb, yb = chord_between(section, a, b)
    x, y = section.extras.anchors[anchor, 2], section.extras.anchors[anchor, 3]
    below = (x - xa) * (yb - ya) - (y - ya) * (xb - xa)
    if not (xa < x < xb and below > 0):
        return best
    angle = math.atan2(below, (x - xa) * (xb - x) + (y - ya) * (yb - y))
    arc = trial(section, bounds, a, b, _BEHIND * math.tan(0.5 * angle))
    return arc if arc.factor < best.factor else best


@lean
def _tip_starts(section: Section, bounds: Bounds, stations: Floats, starts: Floats) -> None:
    """The factor drops where an arc clears an anchor's tip. No descent follows that edge, so it is searched here."""
    for anchor in range(len(section.extras.anchors)):
        best, step = Arc(math.nan, math.nan, math.nan, math.inf), _FIRST_STEP
        for i in range(len(stations)):
            for j in range(i + 1, len(stations)):
                best = _behind_tip(section, bounds, anchor, stations[i, 0], stations[j, 0], best)
        while step > _AT_TIP and best.factor < math.inf:
            start, reach = best, step * (best.b - best.a)
            for way in range(9):
                a, b = start.a + (way // 3 - 1) * reach, start.b + (way % 3 - 1) * reach
                best = _behind_tip(section, bounds, anchor, a, b, best)
            step *= 1.0 if best.factor < start.factor * _CREASE_GAIN else 0.5
        _offer(starts, best)


@lean
def _no_starts(section: Section, bounds: Bounds, stations: Floats, starts: Floats) -> None:
    """A plain section has no anchors."""


_anchor_starts = by_section(_no_starts, _tip_starts)


@lean
def _joins(arc: Arc, a: float, b: float, sag: float, factor: float, rough: bool) -> bool:
    """Whether the arc has come so near a minimum found earlier that it will end there. Kinks can hide close ones."""
    apart = max(abs(arc.a - a), abs(arc.b - b)) / (arc.b - arc.a)
    near = _SAME_IF_ROUGH if rough else _SAME
    return apart < near and abs(arc.sag - sag) < 2 * near and arc.factor >= factor * (1 - 1e-12)


@pasted
def _descend(section: Section, ends: Ends, arc: Arc, step: float, best: Arc, found: Floats, work: Floats) -> Arc:
    """The minimum under ``arc``, unless the descent joins one ``found`` or levels out well above the ``best``."""
    rounds = creases = 0
    while True:
        arc, bounds, step, rough = improve(section, ends, arc, step, work)
        rounds += 1
        done = arc.factor == 0 or _joins(arc, best.a, best.b, best.sag, best.factor, rough)
        for row in range(len(found)):
            done |= _joins(arc, found[row, 0], found[row, 1], found[row, 2], found[row, 3], rough)
        done |= step < _LEVELLED and arc.factor > (_LEFT_IF_ROUGH if rough else _LEFT) * best.factor
        done |= step < section.site.resolution
        if done or (step == 0 and not rough) or creases == _MOST_CREASES:
            break
        if step == 0 or rounds == _MOST_ROUNDS:
            creased = follow_crease(section, bounds, arc, _CREASE_STEP, work)
            if not creased.factor < arc.factor * _CREASE_GAIN:
                break
            arc, step, rounds, creases = creased, _AFTER_CREASE, 0, creases + 1
    return arc


@lean
def _descend_all(section: Section, ends: Ends, starts: Floats, best: Arc, work: Floats, within: float) -> Arc:
    """The least of ``best`` and the minima under the ``starts`` that are ``within`` a ratio of it."""
    free, step = Bounds(ends, np.int64(0), np.int64(0)), _FIRST_STEP if best.factor == math.inf else _ZOOM_STEP
    for row in range(len(starts)):
        if not starts[row, 3] < within * best.factor:
            break
        arc = trial(section, free, starts[row, 0], starts[row, 1], starts[row, 2])
        if 0 < arc.factor < math.inf:
            arc = _descend(section, ends, arc, step, best, starts[:row], work)
        starts[row, 0], starts[row, 1], starts[row, 2], starts[row, 3] = arc
        best = arc if arc.factor < best.factor else best
    return best


@lean
def _knotted(section: Section, limits: Ends) -> Ends:
    """Choose the knots, and return the ``limits`` on x as distances along the ground."""
    choose_knots(section)
    return (
        add_knot(section, distance_at(section, limits[0], -1.0)),
        add_knot(section, distance_at(section, limits[1], 1.0)),
        add_knot(section, distance_at(section, limits[2], -1.0)),
        add_knot(section, distance_at(section, limits[3], 1.0)),
    )


@pasted
def _grid_search(section: Section, limits: Ends, minima: Floats) -> Arc:
    """The least arc. ``minima`` receives the arcs at which the descents from the first grid ended."""
    ends = window = _knotted(section, limits)
    stations, work = np.empty((30 * section.site.knots + MOST_FILLED, 2)), np.empty((8, 4))
    count, best = place_stations(section, stations), Arc(math.nan, math.nan, math.nan, math.inf)
    # In a soil with a grain the first grid is finer, and a further one pays only among layers.
    for zoom in range(min(section.site.layers, 2) if section.site.resolution else 1 + _ZOOMS):
        starts = np.empty_like(minima) if zoom else minima
        starts.fill(math.inf)
        _grid_starts(section, window, stations, np.empty((count, count, section.site.layers, 2)), starts)
        if zoom == 0:
            _anchor_starts(section)(section, Bounds(ends, zoom, zoom), stations[:count], starts)
            _small_starts(section, Bounds(ends, zoom, zoom), starts)
        before, best = (
            best.factor,
            _descend_all(section, ends, starts, best, work, _NEAR if zoom else _PROMISING),
        )
        if not 0 < best.factor < before * _ZOOM_GAIN:
            break
        count, reach = stations_around(section, best.a, best.b, stations)
        window = (
            max(ends[0], best.a - reach),
            min(ends[1], best.a + reach),
            max(ends[2], best.b - reach),
            min(ends[3], best.b + reach),
        )
    return best


@lean
def _same_place(section: Section, outline: Section, along: float) -> float:
    """The distance along the ground of ``section`` that stands for this one on its ``outline``."""
    x, y = ground_point(outline, along)
    start = distance_at(section, x, -1.0)
    return min(start + abs(y - ground_point(section, start)[1]), distance_at(section, x, 1.0))


@pasted
def _refined(section: Section, outline: Section, limits: Ends, best: Arc, minima: Floats) -> Arc:
    """The critical arc of ``section``: from the ``best`` arc and other ``minima`` of its outline, or a small slip."""
    free, starts = Bounds(_knotted(section, limits), np.int64(0), np.int64(0)), np.full_like(minima, math.inf)
    bumps = np.full((3, 4), math.inf)
    for row in range(len(minima)):
        arc = Arc(minima[row, 0], minima[row, 1], minima[row, 2], minima[row, 3])
        arc = arc if row + 1 < len(minima) else best
        if arc.factor <= _PROMISING * best.factor < math.inf:
            a, b = _same_place(section, outline, arc.a), _same_place(section, outline, arc.b)
            _offer(starts, trial(section, free, a, b, arc.sag))
    a, b, sag, factor = starts[0]
    for shift in np.linspace(-_BUMP_REACH, _BUMP_REACH, _BUMPS if factor < math.inf else 0):
        _offer(bumps, trial(section, free, a + shift * (b - a), b, sag))
        _offer(bumps, trial(section, free, a, b + shift * (b - a), sag))
    for a, b, sag, factor in bumps:
        _offer(starts, Arc(a, b, sag, factor))
    _small_starts(section, free, starts)
    return _descend_all(
        section, free.ends, starts, Arc(math.nan, math.nan, math.nan, math.inf), np.empty((8, 4)), _NEAR
    )


@pasted
def critical_arc(section: Section, outline: Section, limits: Ends) -> Arc:
    """The arc of least factor whose left end has its x in ``limits[:2]``, and its right end in ``limits[2:]``.

    An ``outline`` that has any strips is searched first, and mostly alone.
    """
    minima = np.empty((_STARTS, 4))
    for on_outline in range(min(outline.site.strips, 1), -1, -1):
        best = _grid_search(outline if on_outline else section, limits, minima)
        arc = _refined(section, outline, limits, best, minima) if on_outline else best
        if arc.factor <= _MISLED * best.factor:
            break
    return arc
