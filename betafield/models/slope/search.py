"""The critical circle of one sample: a grid of arcs for each layer, then a descent from each of the grid's hollows.

Nothing is carried from one sample to the next, so the result depends on the sample alone.
"""

import math

import numpy as np

from betafield.arrays import Floats
from betafield.compiled import kernel
from betafield.models.slope.arcs import SHORTEST, arc_factor, chord_between, sag_range, touching_sag
from betafield.models.slope.descent import Arc, Bounds, improve, trial
from betafield.models.slope.ground import add_knot, choose_knots, distance_at, place_stations
from betafield.models.slope.section import ALONG, FEATURE, Section, lean
from betafield.models.slope.simplex import follow_crease

Ends = tuple[float, float, float, float]

# A start is followed if its factor is within this ratio of the least so far; at most this many are.
_PROMISING, _STARTS = 1.35, 24
_ROUGH_TOLERANCE = 0.1


@lean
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
        for at in range(count):
            sag = high if at == count - 1 else low + (high - low) * (0.5 if count == 2 else 0.2 + 0.35 * at)
            factor = arc_factor(section, chord, sag, _ROUGH_TOLERANCE)
            if factor < cells[layer, 0]:
                cells[layer, 0], cells[layer, 1] = factor, sag
            least = min(least, factor)
        low = high * (1 + 1e-9)
    return least


@lean
def _offer(starts: Floats, arc: Arc) -> None:
    """Keep ``arc`` among the best ``starts``, which are sorted by factor."""
    row = len(starts) - 1
    if not arc.factor < starts[row, 3]:
        return
    while row > 0 and starts[row - 1, 3] > arc.factor:
        for column in range(4):
            starts[row, column] = starts[row - 1, column]
        row -= 1
    starts[row, 0], starts[row, 1], starts[row, 2], starts[row, 3] = arc


@lean
def _is_hollow(grid: Floats, stations: Floats, i: int, j: int, layer: int) -> bool:
    """Whether no neighbour in the grid is lower. A knot may be a ridge, so an end on one is only compared along it."""
    for k in range(max(i - 1, 0), min(i + 2, len(grid))):
        for m in range(max(j - 1, 0), min(j + 2, len(grid))):
            if stations[k, 1] == stations[i, 1] and stations[m, 1] == stations[j, 1]:
                if grid[k, m, layer, 0] < grid[i, j, layer, 0]:
                    return False
            elif grid[k, m, layer, 0] * 1.06 < grid[i, j, layer, 0]:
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
                if grid[i, j, layer, 0] < _PROMISING * least and _is_hollow(grid, stations, i, j, layer):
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
def _joins(arc: Arc, found: Floats, count: int) -> bool:
    """Whether the arc has come so near a minimum found earlier that it will end there."""
    for row in range(count):
        apart = max(abs(arc.a - found[row, 0]), abs(arc.b - found[row, 1])) / (arc.b - arc.a)
        if max(apart, abs(arc.sag - found[row, 2])) < 0.01 and arc.factor >= found[row, 3]:
            return True
    return False


@lean
def _descend(section: Section, ends: Ends, arc: Arc, least: float, found: Floats, count: int, work: Floats) -> Arc:
    """The minimum under ``arc``, unless the descent joins one of ``found`` or levels out well above ``least``."""
    step = 0.08
    for _ in range(4):
        bounds, rough = Bounds(ends, count * 0, count * 0), False
        for _ in range(50):
            arc, bounds, step, rough = improve(section, ends, arc, step, work)
            if _joins(arc, found, count) or (step < 0.004 and arc.factor > (1.15 if rough else 1.02) * least):
                return arc
            if step == 0:
                break
        if step == 0 and not rough:
            break
        creased = follow_crease(section, bounds, arc, 0.03, work)
        if not creased.factor < arc.factor * (1 - 1e-9):
            break
        arc, step = creased, 0.002
    return arc


@lean
def _descend_all(section: Section, ends: Ends, starts: Floats, best: Arc, work: Floats) -> Arc:
    """The least of ``best`` and the minima under ``starts``, which those minima replace."""
    free = Bounds(ends, np.int64(0), np.int64(0))
    for row in range(len(starts)):
        if not starts[row, 3] < _PROMISING * best.factor:
            break
        arc = trial(section, free, starts[row, 0], starts[row, 1], starts[row, 2])
        if 0 < arc.factor < math.inf:
            arc = _descend(section, ends, arc, best.factor, starts, row, work)
        starts[row, 0], starts[row, 1], starts[row, 2], starts[row, 3] = arc
        best = arc if arc.factor < best.factor else best
    return best


@lean
def _corner_starts(section: Section, bounds: Bounds, best: Arc, starts: Floats) -> None:
    """On rough ground every corner may hold a minimum: try either end of the best arc at each."""
    for row in range(len(starts)):
        starts[row, 3] = math.inf
    for at in range(section.site.points):
        along = add_knot(section, section.path[at, ALONG])
        _offer(starts, trial(section, bounds, along, best.b, best.sag))
        _offer(starts, trial(section, bounds, best.a, along, best.sag))


@kernel(no_cpython_wrapper=True, no_cfunc_wrapper=True)
def critical_arc(section: Section, limits: Ends) -> Arc:
    """The arc of least factor whose left end has its x in ``limits[:2]``, and its right end in ``limits[2:]``."""
    rough = choose_knots(section)
    ends = (
        add_knot(section, distance_at(section, limits[0], -1.0)),
        add_knot(section, distance_at(section, limits[1], 1.0)),
        add_knot(section, distance_at(section, limits[2], -1.0)),
        add_knot(section, distance_at(section, limits[3], 1.0)),
    )
    stations, starts, work = np.empty((24 * section.site.knots, 2)), np.empty((_STARTS, 4)), np.empty((8, 4))
    count = place_stations(section, stations)
    for row in range(_STARTS):
        starts[row, 3] = math.inf
    free = Bounds(ends, np.int64(0), np.int64(0))
    _grid_starts(section, ends, stations, np.empty((count, count, section.site.layers, 2)), starts)
    _small_starts(section, free, starts)
    best = _descend_all(section, ends, starts, Arc(math.nan, math.nan, math.nan, math.inf), work)
    if rough and best.factor < math.inf:
        _corner_starts(section, free, best, starts[:8])
        best = _descend_all(section, ends, starts[:8], best, work)
    return best
