"""The least convex slip of one sample: descents from many starts, of which ever fewer go on.

Nothing is carried from one sample to the next, so the result depends on the sample alone.
"""

import math

import numpy as np

from betafield.arrays import Floats
from betafield.mechanics.slices.arcs import Ends
from betafield.mechanics.slices.bending import add_corners, descend
from betafield.mechanics.slices.compiling import entry, lean
from betafield.mechanics.slices.ground import choose_knots, is_at_edge
from betafield.mechanics.slices.moves import PLACE, START_CORNERS, START_FACTOR, START_TILT, WAY, Work
from betafield.mechanics.slices.outline import MISLED, load_for_search
from betafield.mechanics.slices.polylines import record_polyline
from betafield.mechanics.slices.section import ALONG, Section, X, Y, sink
from betafield.mechanics.slices.slopes import AT_EDGE, FACTOR, NO_SOLUTION, Slopes
from betafield.mechanics.slices.trials import Trial, copy_corners
from betafield.mechanics.slices.wedges import first_starts, limits_of, lower_hull, offer_flattened, put_end

#: A row for each round: how many slips go on, within what ratio of the least, and how far apart at least; the longest
#: segment that is not halved first (0: none is); the first step and the last. Lengths are shares of the slip's.
#: In the last round corners move only across the slip or along their line, which gives F eight digits for FORM.
ROUNDS = np.array(
    [
        [10, 1.5, 0.04, 0.0, 0.05, 0.019],
        [4, 1.2, 0.05, 0.35, 0.02, 0.007],
        [2, 1.05, 0.03, 0.15, 0.01, 0.0035],
        [1, 1.0, 0.0, 0.12, 0.005, 0.0015],
        [1, 1.0, 0.0, 0.0, 0.001, 1e-5],
    ]
)
# A slip from an outline goes on from this round. In a soil with a grain, steps end at this share of its resolution.
_CARRIED_ROUND, _UNDER_GRAIN = 2, 0.3
# Spencer's factor is seldom over Janbu's by more than this ratio.
_MUCH_WEAKER = 1.25


@lean
def _is_repeat(starts: Floats, pool: Floats, row: int, near: float) -> bool:
    """Whether a better polyline has much the same ends and much the same area."""
    ours, last = pool[int(starts[row, PLACE])], int(starts[row, START_CORNERS]) - 1
    for other in range(row):
        theirs, end = pool[int(starts[other, PLACE])], int(starts[other, START_CORNERS]) - 1
        apart = max(abs(ours[0, ALONG] - theirs[0, ALONG]), abs(ours[last, ALONG] - theirs[end, ALONG]))
        area = 0.0
        for at in range(last):
            area += (ours[at + 1, X] - ours[at, X]) * (ours[at + 1, Y] + ours[at, Y] - 2 * ours[0, Y])
        for at in range(end):
            area -= (theirs[at + 1, X] - theirs[at, X]) * (theirs[at + 1, Y] + theirs[at, Y] - 2 * ours[0, Y])
        length = ours[last, ALONG] - ours[0, ALONG]
        if starts[other, WAY] == starts[row, WAY] and max(apart, 2 * abs(area) / length) < near * length:
            return True
    return False


@lean
def _narrow_down(section: Section, work: Work, ends: Ends, rounds: Floats, first: int) -> float:
    """Descend from the starts in rounds, with ever fewer slips, more corners and shorter steps. Returns the least F."""
    starts, pool = work.starts, work.pool
    for stage in range(first, len(rounds)):
        most, within, near, longest, step, finest = rounds[stage]
        steps, free = (step, max(finest, _UNDER_GRAIN * section.site.resolution)), stage < len(rounds) - 1
        promising, taken = within * starts[0, START_FACTOR], 1
        for row in range(1, len(starts)):
            if taken < most and starts[row, START_FACTOR] < promising and not _is_repeat(starts, pool, row, near):
                taken += 1
            else:
                starts[row, START_FACTOR], starts[row, WAY] = math.inf, 0.0
        for row in range(len(starts)):
            if 0 < starts[row, START_FACTOR] < math.inf:
                points, section.site.way = pool[int(starts[row, PLACE])], starts[row, WAY]
                start, corners = starts[row], int(starts[row, START_CORNERS])
                trial = Trial(corners, 0, start[START_FACTOR], start[START_TILT], False, False)
                trial = add_corners(section, work, points, trial, longest) if longest else trial
                trial = descend(section, work, points, trial, limits_of(ends, section.site.way), steps, free)
                start[START_FACTOR], start[START_TILT], start[START_CORNERS] = trial.factor, trial.tilt, trial.corners
            sink(starts, row, START_FACTOR)
    return starts[0, START_FACTOR]


@lean
def _begin(section: Section, work: Work, spans: Floats) -> Ends:
    """Empty the starts and choose the knots. Returns the ranges of a slip's entry and exit along the ground."""
    for row in range(len(work.starts)):
        work.starts[row, START_FACTOR], work.starts[row, PLACE], work.starts[row, WAY] = math.inf, row, 0.0
    return choose_knots(section, (spans[0, 0], spans[0, 1], spans[1, 0], spans[1, 1]))


@lean
def _take_best(section: Section, work: Work) -> int:
    """Make the best start ``work.moved``, and its way that of the ``section``; count its corners."""
    corners, section.site.way = int(work.starts[0, START_CORNERS]), work.starts[0, WAY]
    copy_corners(work.pool[int(work.starts[0, PLACE])], corners, work.moved)
    return corners


@lean
def _search(section: Section, work: Work, spans: Floats, rounds: Floats, circle: Floats) -> tuple[float, float]:
    """The least F, and the least of Janbu's factors on the first shapes that have no sound root."""
    ends = _begin(section, work, spans)
    unsolved = first_starts(section, work, ends, circle)
    return _narrow_down(section, work, ends, rounds, 0), unsolved


@lean
def _refined(section: Section, work: Work, spans: Floats, rounds: Floats) -> float:
    """The least F under the slip that was found on the section's outline."""
    corners = _take_best(section, work)
    ends = _begin(section, work, spans)
    for at in (0, corners - 1):
        put_end(section, work.moved, at, limits_of(ends, section.site.way))
    offer_flattened(section, work, lower_hull(work.moved, corners, section.site.hair))
    return _narrow_down(section, work, ends, rounds, _CARRIED_ROUND)


@lean
def _least_slip(
    section: Section, outline: Section, work: Work, spans: Floats, rounds: Floats, circle: Floats
) -> tuple[float, float]:
    """As ``_search``. An ``outline`` that has any strips is searched first, and mostly alone."""
    if outline.site.strips:
        sketched, unsolved = _search(outline, work, spans, rounds, circle)
        factor = _refined(section, work, spans, rounds) if sketched < math.inf else sketched
        if factor < MISLED * sketched:
            return factor, unsolved
    return _search(section, work, spans, rounds, circle)


@entry
def on_critical_polylines(
    section: Section, outline: Section, work: Work, slopes: Slopes, rounds: Floats, circles: Floats, slips: Floats
) -> None:
    """Fill the rows of ``slips``, with a start from each row of ``circles``."""
    shape_flags = -1
    for at in range(len(slips)):
        if slopes.flags[at] < 0:
            continue
        shape_flags = load_for_search(section, outline, slopes, at, shape_flags)
        if section.site.strips == 0:
            continue
        spans = slopes.spans[at % len(slopes.spans)]
        factor, unsolved = _least_slip(section, outline, work, spans, rounds, circles[at])
        slips[at, FACTOR] = factor
        slopes.flags[at] |= NO_SOLUTION * (_MUCH_WEAKER * unsolved < min(factor, circles[at, FACTOR]))
        if factor < math.inf:
            corners = _take_best(section, work)
            record_polyline(section, work.moved, corners, slips[at])
            at_edge = is_at_edge(section, work.moved[0, ALONG], work.moved[corners - 1, ALONG])
            slopes.flags[at] |= AT_EDGE * (at_edge and corners > 2)
