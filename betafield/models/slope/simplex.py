"""Nelder and Mead's simplex, for the minima that lie along a crease which no single coordinate follows."""

from betafield.arrays import Floats
from betafield.models.slope.descent import Arc, Bounds, trial
from betafield.models.slope.section import Section, lean

_FACTOR, _CENTRE, _SPARE = 3, 4, 5


@lean
def _blend(section: Section, bounds: Bounds, corners: Floats, row: int, start: int, end: int, share: float) -> float:
    """Set ``row`` to the point ``share`` of the way from row ``start`` to row ``end``, and return its factor."""
    for axis in range(3):
        corners[row, axis] = corners[start, axis] + share * (corners[end, axis] - corners[start, axis])
    corners[row, _FACTOR] = trial(section, bounds, corners[row, 0], corners[row, 1], corners[row, 2]).factor
    return corners[row, _FACTOR]


@lean
def _sort(corners: Floats, count: int) -> None:
    for row in range(1, count):
        while row > 0 and corners[row, _FACTOR] < corners[row - 1, _FACTOR]:
            for column in range(4):
                corners[row, column], corners[row - 1, column] = corners[row - 1, column], corners[row, column]
            row -= 1


@lean
def follow_crease(section: Section, bounds: Bounds, arc: Arc, step: float, corners: Floats) -> Arc:
    """The best arc of a simplex search from ``arc``. ``corners`` is work space of at least (7, 4)."""
    worst = 2 if bounds.follow else 3
    for row in range(worst + 1):
        corners[row, 0] = arc.a + (row == 1) * step * (arc.b - arc.a)
        corners[row, 1] = arc.b - (row == 2) * step * (arc.b - arc.a)
        corners[row, 2] = arc.sag + (row == 3) * step
        _blend(section, bounds, corners, row, row, row, 0.0)
    best, centre, spare = worst - worst, worst - worst + _CENTRE, worst - worst + _SPARE
    for _ in range(250):
        _sort(corners, worst + 1)
        if corners[worst, _FACTOR] - corners[0, _FACTOR] <= 1e-11 * corners[0, _FACTOR]:
            break
        for axis in range(3):
            corners[centre, axis] = (corners[0, axis] + corners[1, axis] + (worst - 2) * corners[2, axis]) / worst
        kept = spare
        reflected = _blend(section, bounds, corners, spare, centre, worst, -1.0)
        if reflected < corners[0, _FACTOR]:
            if _blend(section, bounds, corners, spare + 1, centre, worst, -2.0) < reflected:
                kept = spare + 1
        elif reflected >= corners[worst - 1, _FACTOR]:
            least = min(reflected, corners[worst, _FACTOR])
            share = -0.5 if reflected < corners[worst, _FACTOR] else 0.5
            if not _blend(section, bounds, corners, spare, centre, worst, share) < least:
                for row in range(1, worst + 1):
                    _blend(section, bounds, corners, row, best, row, 0.5)
                continue
        for column in range(4):
            corners[worst, column] = corners[kept, column]
    _sort(corners, worst + 1)
    return trial(section, bounds, corners[0, 0], corners[0, 1], corners[0, 2])
