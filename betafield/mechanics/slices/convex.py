"""The least convex slip of one sample: descents from many starts, of which ever fewer go on.

Nothing is carried from one sample to the next, so the result depends on the sample alone.
"""

import math

import numpy as np

from betafield.arrays import Floats
from betafield.compiled import kernel
from betafield.mechanics.slices.bending import add_corners, descend
from betafield.mechanics.slices.ground import (
    add_knot,
    choose_knots,
    distance_at,
    trace_ground,
)
from betafield.mechanics.slices.loading import load_full
from betafield.mechanics.slices.moves import CORNERS, Work
from betafield.mechanics.slices.outline import SURVEYED, draw_outline
from betafield.mechanics.slices.polylines import record_polyline
from betafield.mechanics.slices.section import ALONG as DISTANCE
from betafield.mechanics.slices.section import (
    Section,
    lean,
    pasted,
    sink,
)
from betafield.mechanics.slices.slopes import (
    AT_EDGE,
    FACTOR,
    NO_SOLUTION,
    Slopes,
)
from betafield.mechanics.slices.trials import (
    ALONG,
    Trial,
    X,
    Y,
    copy_corners,
)
from betafield.mechanics.slices.wedges import (
    PLACE,
    START_CORNERS,
    START_FACTOR,
    START_TILT,
    WAY,
    first_starts,
    limits_of,
    lower_hull,
    offer_flattened,
    put_end,
)

_STARTS = 32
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
# A section's factor is seldom 1% over its outline's. Beyond this ratio, the outline has misled the search.
_MISLED = 1.03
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


@pasted
def _narrow_down(section: Section, work: Work, starts: Floats, pool: Floats, ends: Floats, rounds: Floats) -> None:
    """Descend from the starts in rounds, with ever fewer slips, more corners and shorter steps."""
    for stage in range(len(rounds)):
        most, within, near, longest, step, finest = rounds[stage]
        steps, free = (step, max(finest, _UNDER_GRAIN * section.site.resolution)), stage < len(rounds) - 1
        least, taken = starts[0, START_FACTOR], 0
        for row in range(len(starts)):
            if row and not (
                taken < most and starts[row, START_FACTOR] < within * least and not _is_repeat(starts, pool, row, near)
            ):
                starts[row, START_FACTOR], starts[row, WAY] = math.inf, 0.0
            else:
                taken += 1
        for row in range(len(starts)):
            if 0 < starts[row, START_FACTOR] < math.inf:
                points, section.site.way = pool[int(starts[row, PLACE])], starts[row, WAY]
                start, corners = starts[row], int(starts[row, START_CORNERS])
                trial = Trial(corners, np.int64(0), start[START_FACTOR], start[START_TILT], False, False)
                trial = add_corners(section, work, points, trial, longest) if longest else trial
                trial = descend(section, work, points, trial, limits_of(ends, section.site.way), steps, free)
                start[START_FACTOR], start[START_TILT], start[START_CORNERS] = trial.factor, trial.tilt, trial.corners
            sink(starts, row, START_FACTOR)


@lean
def _begin(section: Section, spans: Floats, ends: Floats, starts: Floats) -> None:
    """Choose the knots, empty the ``starts``, and set the ``ends`` that a slip may have, for each way of sliding."""
    choose_knots(section)
    for row in range(2):
        for column in range(4):
            x = spans[row if column < 2 else 1 - row, column % 2]
            ends[row, column] = add_knot(section, distance_at(section, x, column % 2 * 2.0 - 1))
    for row in range(len(starts)):
        starts[row, START_FACTOR], starts[row, PLACE], starts[row, WAY] = math.inf, row, 0.0


@pasted
def _carry_over(section: Section, work: Work, spans: Floats, ends: Floats, starts: Floats, pool: Floats) -> None:
    """Make the slip that was found on an outline the only start on the ``section`` itself."""
    corners, way = int(starts[0, START_CORNERS]), starts[0, WAY]
    copy_corners(pool[int(starts[0, PLACE])], corners, work.moved)
    _begin(section, spans, ends, starts)
    section.site.way = way
    for at in (0, corners - 1):
        put_end(section, work.moved, at, limits_of(ends, way))
    offer_flattened(section, work.moved, lower_hull(work.moved, corners, section.site.hair), starts, pool)


@kernel
def on_critical_polylines(
    section: Section, outline: Section, slopes: Slopes, work: Work, rounds: Floats, circles: Floats, slips: Floats
) -> None:
    """Fill the rows of ``slips``, with a start from each row of ``circles``."""
    site, shape_flags = section.site, np.int64(-1)
    starts, pool, ends = np.empty((_STARTS, 5)), np.empty((_STARTS, CORNERS, 3)), np.empty((2, 4))
    site.searched = outline.site.searched = True
    for at in range(len(slips)):
        if slopes.flags[at] < 0:
            continue
        shape_flags = load_full(section, slopes, at, shape_flags)
        if site.strips == 0:
            continue
        trace_ground(section)
        surveyed = site.strips > SURVEYED and not site.zoned
        if surveyed:
            load_full(outline, slopes, at, np.int64(-1))
            draw_outline(section, outline)
            trace_ground(outline)
        spans, unsolved, sketched = slopes.spans[at % len(slopes.spans)], math.inf, math.inf
        # On the outline; from its slip on the section; and afresh there, if there is no outline or it misled.
        for turn in range(0 if surveyed else 2, 3):
            where = section if turn else outline
            if turn != 1:
                _begin(where, spans, ends, starts)
                unsolved = first_starts(where, work, ends, circles[at], starts, pool)
            elif sketched < math.inf:
                _carry_over(section, work, spans, ends, starts, pool)
            _narrow_down(where, work, starts, pool, ends, rounds[_CARRIED_ROUND * (turn == 1) :])
            if turn == 1 and starts[0, START_FACTOR] < _MISLED * sketched:
                break
            sketched = starts[0, START_FACTOR]
        slips[at, FACTOR] = starts[0, START_FACTOR]
        slopes.flags[at] |= NO_SOLUTION * (_MUCH_WEAKER * unsolved < min(starts[0, START_FACTOR], circles[at, FACTOR]))
        if starts[0, START_FACTOR] < math.inf:
            points, corners, site.way = pool[int(starts[0, PLACE])], int(starts[0, START_CORNERS]), starts[0, WAY]
            record_polyline(section, points, corners, slips[at])
            room = min(points[0, ALONG], section.path[site.points - 1, DISTANCE] - points[corners - 1, ALONG])
            slopes.flags[at] |= AT_EDGE * (room <= site.hair and corners > 2)
