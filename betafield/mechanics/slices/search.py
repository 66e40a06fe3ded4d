"""The critical circle of one sample: a grid of arcs for each layer, then a descent from each of the grid's hollows.

Nothing is carried from one sample to the next, so the result depends on the sample alone.
"""

import math
from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats
from betafield.mechanics.slices.arcs import (
    SHORTEST,
    Ends,
    chord_between,
    circle_on,
    sag_range,
    touching_sag,
)
from betafield.mechanics.slices.circles import circle_solver
from betafield.mechanics.slices.compiling import allocating, by_section, lean
from betafield.mechanics.slices.descent import Arc, Bounds, improve, no_arc, trial
from betafield.mechanics.slices.ground import (
    blank_stations,
    choose_knots,
    is_hollow,
    place_of,
    place_stations,
    stations_around,
)
from betafield.mechanics.slices.jumps import behind_tip, weakest_slab
from betafield.mechanics.slices.outline import MISLED
from betafield.mechanics.slices.section import ALONG, FEATURE, Section, sink
from betafield.mechanics.slices.simplex import follow_crease

# A start is followed if its factor is within this ratio of the least so far; at most this many are.
_PROMISING, _STARTS = 1.35, 24
# Minima also lie side by side, so a finer grid is laid around the best, and again if that finds a better one.
_NEAR, _ZOOMS = 1.08, 3
# The grid needs two digits, and tries no more sags where the middle one is this many times the least so far.
_ROUGH_TOLERANCE, _HOPELESS = 0.1, 2.2
# A layer's range of sags gets a second arc if it is this wide, and a third if so wide. The first lies at the third
# share of the range, the second on the layer's floor, and the third at the last share.
_TWO_SAGS, _THREE_SAGS, _MIDDLE, _SHALLOW = 0.06, 0.25, 0.53, 0.2
# An arc that sags this much more than one on a layer's floor lies in the next.
_UNDER = 1 + 1e-9
# In a soil with a grain, a chord gets at most this many sags in a layer.
_MOST_SAGS = 16
# A neighbour across a knot hides a hollow only if it is lower by this ratio.
_RIDGE = 1.06
# Arcs whose ends are this share of their length apart lead to one minimum: on smooth ground, and among kinks.
_SAME, _SAME_IF_ROUGH = 0.04, 0.002
# One that is lower than that minimum by more than rounding goes on.
_NO_LOWER = 1 - 1e-12
# Once its step is this short, a descent can gain no more than these ratios: on smooth ground, and among kinks.
_LEVELLED, _LEFT, _LEFT_IF_ROUGH = 0.003, 1.02, 1.15
# A descent that takes this many rounds is on a crease. The simplex follows a few, while it gains beyond rounding.
_MOST_ROUNDS, _MOST_CREASES, _CREASE_GAIN = 40, 4, 1 - 1e-9
# First steps, as shares of the arc: the spacing of the first grid and of a finer one; into a crease, and after it.
_FIRST_STEP, _ZOOM_STEP, _CREASE_STEP, _AFTER_CREASE = 0.06, 0.02, 0.03, 0.002
# A finer grid is worth another only if it gained this ratio.
_ZOOM_GAIN = 1 - 1e-4
# Small circles have these lengths, as shares of the height; these shares of them before their feature; and these sags.
_SMALL, _SMALL_SHARES, _SMALL_SAGS = (1.2 * SHORTEST, 6 * SHORTEST), (0.15, 0.5, 0.85), (0.25, 0.6)
# Any bump of rough ground may hold a minimum, so each end is tried at this many places, within this share of the arc.
# So many of those go on.
_BUMPS, _BUMP_REACH, _KEPT_BUMPS = 24, 0.1, 3
# The column of the factor in a table of arcs.
_FACTOR = 3


class Work(NamedTuple):
    """Work space. A table of arcs has a row for each, and is sorted by factor."""

    stations: Floats
    minima: Floats  # the arcs from the first grid, and then those at which their descents ended
    starts: Floats  # the arcs from any later one
    bumps: Floats
    descent: Floats


def blank_work(section: Section) -> Work:
    """Room for one search."""
    return Work(blank_stations(section), *(np.empty((rows, 4)) for rows in (_STARTS, _STARTS, _KEPT_BUMPS, 8)))


@lean
def _arc_in(arcs: Floats, row: int) -> Arc:
    return Arc(arcs[row, 0], arcs[row, 1], arcs[row, 2], arcs[row, 3])


@lean
def _put(arcs: Floats, row: int, arc: Arc) -> None:
    arcs[row, 0], arcs[row, 1], arcs[row, 2], arcs[row, 3] = arc


@lean
def _clear(arcs: Floats) -> None:
    for row in range(len(arcs)):
        _put(arcs, row, no_arc())


@lean
def _offer(arcs: Floats, arc: Arc) -> None:
    """Keep ``arc`` if it is among the best."""
    row = len(arcs) - 1
    if arc.factor < arcs[row, _FACTOR]:
        _put(arcs, row, arc)
        sink(arcs, row, _FACTOR)


@lean
def _scan_chord(section: Section, a: float, b: float, factors: Floats, sags: Floats, least: float) -> float:
    """For each layer, note the least factor of the chord's arcs that bottom out in it, and its sag."""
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
        count = 3 if high - low > _THREE_SAGS else 2 if high - low > _TWO_SAGS else 1
        if section.site.deepening:
            depth = 0.5 * (high - low) * math.hypot(chord[2] - chord[0], chord[3] - chord[1])
            count = max(count, min(int(depth / section.site.deepening), _MOST_SAGS))
        for at in range(count):
            sag = high if at == min(1, count - 1) else low + (high - low) * (_SHALLOW if at else _MIDDLE)
            if count > 3:
                sag = high - (high - low) * ((at + count // 2) % count) / count
            factor = circle_solver(section)(section, circle_on(chord, sag), chord[0], chord[2], _ROUGH_TOLERANCE)[0]
            if factor < factors[layer]:
                factors[layer], sags[layer] = factor, sag
            least = min(least, factor)
            if factor > _HOPELESS * least:
                break
        low = high * _UNDER
    return least


@allocating
def _grid_starts(section: Section, ends: Ends, stations: Floats, count: int, starts: Floats) -> None:
    """Offer the hollows of a grid of arcs between the first ``count`` stations."""
    layers, least = section.site.layers, math.inf
    factors, sags = np.empty((count, count, layers)), np.empty((count, count, layers))
    for i in range(count):
        for j in range(count):
            for layer in range(layers):
                factors[i, j, layer] = math.inf
            if i < j and ends[0] <= stations[i, 0] <= ends[1] and ends[2] <= stations[j, 0] <= ends[3]:
                least = _scan_chord(section, stations[i, 0], stations[j, 0], factors[i, j], sags[i, j], least)
    for i in range(count):
        for j in range(i + 1, count):
            for layer in range(layers):
                factor = factors[i, j, layer]
                if factor <= _PROMISING * least < math.inf and is_hollow(factors, stations, i, j, layer, _RIDGE):
                    _offer(starts, Arc(stations[i, 0], stations[j, 0], sags[i, j, layer], factor))


@lean
def _small_starts(section: Section, bounds: Bounds, starts: Floats) -> None:
    """Slips that fall through the grid: the skin of each straight stretch, and small circles at each feature."""
    site, path = section.site, section.path
    for at in range(site.points - 1):
        start, end = path[at, ALONG], path[at + 1, ALONG]
        _offer(starts, trial(section, bounds, start, end, 0.0))
        if path[at, FEATURE]:
            best = no_arc()
            for size in (_SMALL[0] * site.height, _SMALL[1] * site.height):
                for share in _SMALL_SHARES:
                    for sag in _SMALL_SAGS:
                        arc = trial(section, bounds, start - share * size, start + (1 - share) * size, sag)
                        best = arc if arc.factor < best.factor else best
            _offer(starts, best)


@lean
def _edge_starts(section: Section, bounds: Bounds, stations: Floats, count: int, starts: Floats) -> None:
    """Arcs on the edges at which the factor jumps."""
    for anchor in range(len(section.extras.anchors)):
        _offer(starts, behind_tip(section, bounds, anchor, stations, count))
    _offer(starts, weakest_slab(section, bounds))


@lean
def _no_starts(section: Section, bounds: Bounds, stations: Floats, count: int, starts: Floats) -> None:
    """A plain section has no anchors and no crack."""


_jump_starts = by_section(_no_starts, _edge_starts)


@lean
def _joins(arc: Arc, found: Arc, rough: bool) -> bool:
    """Whether the arc has come so near a minimum ``found`` that it will end there. Kinks can hide close ones."""
    apart = max(abs(arc.a - found.a), abs(arc.b - found.b)) / (arc.b - arc.a)
    near = _SAME_IF_ROUGH if rough else _SAME
    return apart < near and abs(arc.sag - found.sag) < 2 * near and arc.factor >= found.factor * _NO_LOWER


@lean
def _descend(
    section: Section, work: Work, ends: Ends, arc: Arc, step: float, best: Arc, found: Floats, count: int
) -> Arc:
    """The minimum under ``arc``, unless the descent joins one of ``count`` found or levels out well over the best."""
    rounds = creases = 0
    while True:
        arc, bounds, step, rough = improve(section, ends, arc, step, work.descent)
        rounds += 1
        done = arc.factor == 0 or _joins(arc, best, rough)
        for row in range(count):
            done |= _joins(arc, _arc_in(found, row), rough)
        done |= step < _LEVELLED and arc.factor > (_LEFT_IF_ROUGH if rough else _LEFT) * best.factor
        done |= step < section.site.resolution
        if done or (step == 0 and not rough) or creases == _MOST_CREASES:
            break
        if step == 0 or rounds == _MOST_ROUNDS:
            creased = follow_crease(section, bounds, arc, _CREASE_STEP, work.descent)
            if not creased.factor < arc.factor * _CREASE_GAIN:
                break
            arc, step, rounds, creases = creased, _AFTER_CREASE, 0, creases + 1
    return arc


@lean
def _descend_all(section: Section, work: Work, free: Bounds, starts: Floats, best: Arc, within: float) -> Arc:
    """The least of ``best`` and the minima under the ``starts`` that are ``within`` a ratio of it."""
    step = _FIRST_STEP if best.factor == math.inf else _ZOOM_STEP
    for row in range(len(starts)):
        arc = _arc_in(starts, row)
        if not arc.factor < within * best.factor:
            break
        arc = trial(section, free, arc.a, arc.b, arc.sag)
        if 0 < arc.factor < math.inf:
            arc = _descend(section, work, free.ends, arc, step, best, starts, row)
        _put(starts, row, arc)
        best = arc if arc.factor < best.factor else best
    return best


@lean
def _grid_search(section: Section, work: Work, limits: Ends) -> Arc:
    """The least arc."""
    ends = window = choose_knots(section, limits)
    free, count, best = Bounds(ends, 0, 0), place_stations(section, work.stations), no_arc()
    # In a soil with a grain the first grid is finer, and a further one pays only among layers.
    for zoom in range(min(section.site.layers, 2) if section.site.resolution else 1 + _ZOOMS):
        starts = work.starts if zoom else work.minima
        _clear(starts)
        _grid_starts(section, window, work.stations, count, starts)
        if zoom == 0:
            _jump_starts(section)(section, free, work.stations, count, starts)
            _small_starts(section, free, starts)
        before, best = best.factor, _descend_all(section, work, free, starts, best, _NEAR if zoom else _PROMISING)
        if not 0 < best.factor < before * _ZOOM_GAIN:
            break
        count, reach = stations_around(section, best.a, best.b, work.stations)
        window = (
            max(ends[0], best.a - reach),
            min(ends[1], best.a + reach),
            max(ends[2], best.b - reach),
            min(ends[3], best.b + reach),
        )
    return best


@lean
def _refined(section: Section, outline: Section, work: Work, limits: Ends, best: Arc) -> Arc:
    """The critical arc of ``section``: from the ``best`` arc and other minima of its outline, or a small slip."""
    free, starts = Bounds(choose_knots(section, limits), 0, 0), work.starts
    _clear(starts)
    _clear(work.bumps)
    for row in range(_STARTS):
        arc = _arc_in(work.minima, row) if row + 1 < _STARTS else best
        if arc.factor <= _PROMISING * best.factor < math.inf:
            xa, ya, xb, yb = chord_between(outline, arc.a, arc.b)
            _offer(starts, trial(section, free, place_of(section, xa, ya), place_of(section, xb, yb), arc.sag))
    a, b, sag, factor = _arc_in(starts, 0)
    for bump in range(_BUMPS if factor < math.inf else 0):
        shift = _BUMP_REACH * (2 * bump / (_BUMPS - 1) - 1) * (b - a)
        _offer(work.bumps, trial(section, free, a + shift, b, sag))
        _offer(work.bumps, trial(section, free, a, b + shift, sag))
    for row in range(_KEPT_BUMPS):
        _offer(starts, _arc_in(work.bumps, row))
    _jump_starts(section)(section, free, work.stations, 0, starts)
    _small_starts(section, free, starts)
    return _descend_all(section, work, free, starts, no_arc(), _NEAR)


@lean
def critical_arc(section: Section, outline: Section, work: Work, limits: Ends) -> Arc:
    """The arc of least factor whose left end has its x in ``limits[:2]``, and its right end in ``limits[2:]``.

    An ``outline`` that has any strips is searched first, and mostly alone.
    """
    if outline.site.strips:
        sketched = _grid_search(outline, work, limits)
        arc = _refined(section, outline, work, limits, sketched)
        if arc.factor <= MISLED * sketched.factor:
            return arc
    return _grid_search(section, work, limits)
