"""Nelder and Mead's simplex, for the minima that lie along a crease which no single coordinate follows."""

from betafield.arrays import Floats
from betafield.mechanics.slices.compiling import lean
from betafield.mechanics.slices.descent import Arc, Bounds, trial
from betafield.mechanics.slices.section import Section, sink

# The factor's column, and the rows after the corners.
_FACTOR, _CENTRE, _SPARE = 3, 4, 5
# The corners' factors agree to this share at the end, which is below what FORM's differences can see.
_SETTLED, _MOST_MOVES = 1e-11, 250


@lean
def _blend(section: Section, bounds: Bounds, corners: Floats, row: int, start: int, end: int, share: float) -> float:
    """Set ``row`` to the point ``share`` of the way from row ``start`` to row ``end``, and return its factor."""
    for axis in range(3):
        corners[row, axis] = corners[start, axis] + share * (corners[end, axis] - corners[start, axis])
    corners[row, _FACTOR] = trial(section, bounds, corners[row, 0], corners[row, 1], corners[row, 2]).factor
    return corners[row, _FACTOR]


@lean
def follow_crease(section: Section, bounds: Bounds, arc: Arc, step: float, corners: Floats) -> Arc:
    """The best arc of a simplex search from ``arc``. ``corners`` is work space of at least (7, 4)."""
    worst = 2 if bounds.follow else 3
    for row in range(worst + 1):
        corners[row, 0] = arc.a + (row == 1) * step * (arc.b - arc.a)
        corners[row, 1] = arc.b - (row == 2) * step * (arc.b - arc.a)
        corners[row, 2] = arc.sag + (row == 3) * step
        _blend(section, bounds, corners, row, row, row, 0.0)
    for move in range(_MOST_MOVES + 1):
        for row in range(1, worst + 1):
            sink(corners, row, _FACTOR)
        if move == _MOST_MOVES or corners[worst, _FACTOR] - corners[0, _FACTOR] <= _SETTLED * corners[0, _FACTOR]:
            break
        for axis in range(3):
            corners[_CENTRE, axis] = (corners[0, axis] + corners[1, axis] + (worst - 2) * corners[2, axis]) / worst
        kept = _SPARE
        reflected = _blend(section, bounds, corners, _SPARE, _CENTRE, worst, -1.0)
        if reflected < corners[0, _FACTOR]:
            if _blend(section, bounds, corners, _SPARE + 1, _CENTRE, worst, -2.0) < reflected:
                kept = _SPARE + 1
        elif reflected >= corners[worst - 1, _FACTOR]:
            least = min(reflected, corners[worst, _FACTOR])
            share = -0.5 if reflected < corners[worst, _FACTOR] else 0.5
            if not _blend(section, bounds, corners, _SPARE, _CENTRE, worst, share) < least:
                for row in range(1, worst + 1):
                    _blend(section, bounds, corners, row, 0, row, 0.5)
                continue
        for column in range(4):
            corners[worst, column] = corners[kept, column]
    return trial(section, bounds, corners[0, 0], corners[0, 1], corners[0, 2])
