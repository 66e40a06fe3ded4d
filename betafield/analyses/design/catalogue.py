"""The best choices from catalogues: every combination where they are few, and otherwise a search among neighbours."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from betafield.analyses.design.descent import descend
from betafield.analyses.design.space import Range, Space, Values
from betafield.analyses.design.terrain import ROUNDING, Point, Terrain

Places = tuple[int, ...]
#: With continuous parameters too, each combination takes a descent, so only so many are tried in full.
MOST_DESCENTS = 36
#: To weigh a structure takes building it, in each group of cells.
MOST_WEIGHED = 4096
_AT_ONCE = 16


def combinations(space: Space) -> int:
    return math.prod(map(len, space.catalogues.values()))


def is_tried_in_full(space: Space, terrain: Terrain) -> bool:
    most = MOST_DESCENTS if space.ranges else terrain.most_combinations
    return combinations(space) <= (min(most, MOST_WEIGHED // space.study.grid.groups) if space.needs_amounts else most)


def every_choice(space: Space, start: Values) -> list[Values]:
    """``start`` with each combination."""
    return [
        _chosen(space, start, places)
        for places in itertools.product(*(range(len(rows)) for rows in space.catalogues.values()))
    ]


def _chosen(space: Space, start: Values, places: Places) -> Values:
    rows = ([*rows.values()][at] for rows, at in zip(space.catalogues.values(), places, strict=True))
    return start | {name: value for row in rows for name, value in row.items()}


def best_design(space: Space, terrain: Terrain, start: Values) -> Point:
    """The best over catalogues and ranges together."""

    def best_of(designs: Sequence[Values], known: Point | None = None) -> Point:
        found = (
            [descend(terrain, space.ranges, one) for one in designs]
            if space.ranges
            else _cheapest(terrain, designs, known)
        )
        return min([known, *found] if known else found, key=lambda point: point.rank)

    if is_tried_in_full(space, terrain):
        return best_of(every_choice(space, start))
    return _among_neighbours(space, best_of, [start, *_rounded(space, terrain, start)])


def _cheapest(terrain: Terrain, designs: Sequence[Values], known: Point | None) -> list[Point]:
    """Designs in the order of their objective, until one is sound or none can beat the ``known`` one."""
    judged = [Point(values, *one) for values, one in zip(designs, terrain.trials.judged(designs), strict=True)]
    bar = known.objective if known and known.shortfall <= ROUNDING else math.inf
    allowed = sorted((point for point in judged if point.shortfall <= ROUNDING), key=lambda point: point.objective)
    waiting, found = [point.values for point in allowed if point.objective < bar], list[Point]()
    for start in range(0, len(waiting), _AT_ONCE):
        found += terrain.at(waiting[start : start + _AT_ONCE])
        if any(point.shortfall <= ROUNDING for point in found):
            break
    return found or ([] if known else terrain.at([min(judged, key=lambda point: point.rank).values]))


def _rounded(space: Space, terrain: Terrain, start: Values) -> Iterator[Values]:
    """The optimum with lists of numbers taken as ranges, rounded up, to the nearest and down."""
    lists = {
        name: [float(label) for label in rows]
        for name, rows in space.catalogues.items()
        if len(rows) > 1 and all(isinstance(label, float) for label in rows)
    }
    if lists:
        ranges = space.ranges | {name: Range(sizes[0], sizes[-1]) for name, sizes in lists.items()}
        free = descend(terrain, ranges, start).values
        for too_small, too_large in (1e6, 1.0), (1.0, 1.0), (1.0, 1e6):
            gaps = {name: [(size - float(free[name]), size) for size in sizes] for name, sizes in lists.items()}
            yield free | {
                name: min((max(-too_small * gap, too_large * gap), size) for gap, size in own)[1]
                for name, own in gaps.items()
            }


def _among_neighbours(space: Space, best_of: Callable[..., Point], starts: Sequence[Values]) -> Point:
    """Change one choice; and where that gains nothing, step two, one up its list and one down."""
    best, sizes = best_of(starts), [len(rows) for rows in space.catalogues.values()]
    while True:
        here = [
            [*rows].index(label)
            for rows, label in zip(space.catalogues.values(), space.labels(best.values).values(), strict=True)
        ]
        reach = 1 if space.ranges else max(sizes)
        singles = [{at: step} for at in range(len(sizes)) for step in range(-reach, reach + 1) if step]
        pairs = [{up: 1, down: -steps} for up, down in itertools.permutations(range(len(sizes)), 2) for steps in (1, 2)]
        for moves in singles, [] if space.ranges else pairs:
            moved = [tuple(place + move.get(at, 0) for at, place in enumerate(here)) for move in moves]
            inside = [places for places in moved if all(0 <= at < size for at, size in zip(places, sizes, strict=True))]
            found = best_of([_chosen(space, best.values, places) for places in inside], best)
            if found is not best:
                best = found
                break
        else:
            return best
