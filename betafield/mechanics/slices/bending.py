"""From a trial polyline down to the nearest minimum of the factor of safety, among convex slips."""

import math

from betafield.arrays import Floats
from betafield.mechanics.slices.arcs import Ends
from betafield.mechanics.slices.columns import Point
from betafield.mechanics.slices.compiling import lean, merged
from betafield.mechanics.slices.moves import CORNERS, Work, lay_moves
from betafield.mechanics.slices.prices import best_move, dot, price_moves, weights_of
from betafield.mechanics.slices.section import ALONG, GRADIENT, LEFT, Section, X, Y, level, strip_at
from betafield.mechanics.slices.trials import STEEPEST_TILT, Trial, chord_of, copy_corners, solve_trial

# A factor counts as lower only beyond rounding; two roots of one slip may differ by the second share.
_GAIN, _ROUNDING = 1 - 1e-12, 1e-10
# Near a minimum, F changes by some ten times the square of the step. In those units: what a move must gain to be made,
# and what a round must gain for the step to stay.
_TOLL, _WORTH = 0.01, 0.5
# The step doubles after so many good rounds, up to this share of the chord. A descent has at most so many rounds.
_STREAK, _LONGEST_STEP, _MOST_ROUNDS = 3, 0.1, 60
# The merit rises within this many steps of an end of lambda's range.
_CUSHION = 2.0
# A corner within this share of a step of the line between its neighbours may go.
_STRAIGHT = 0.5
# New corners stand this share of the chord from the old ones at least. Slopes that differ by less are parallel.
_APART, _PARALLEL = 1e-3, 1e-6


@lean
def _straighten(section: Section, work: Work, points: Floats, trial: Trial, reach: float, toll: float) -> Trial:
    """Drop the corners that hardly bend the slip, if that costs nothing: convexity would lock their neighbours."""
    for at in range(trial.corners - 2, 0, -1):
        run, rise = points[at + 1, X] - points[at - 1, X], points[at + 1, Y] - points[at - 1, Y]
        bend = rise * (points[at, X] - points[at - 1, X]) - run * (points[at, Y] - points[at - 1, Y])
        if bend < _STRAIGHT * reach * math.sqrt(run * run + rise * rise):
            for kept in range(trial.corners - 1):
                for column in range(3):
                    work.moved[kept, column] = points[kept + (kept >= at), column]
            straighter = solve_trial(section, work.moved, trial.corners - 1, trial)[0]
            if straighter.factor <= trial.factor * (1 + _ROUNDING) + toll:
                trial = straighter
                copy_corners(work.moved, trial.corners, points)
    return trial


@merged
def _merit(trial: Trial, step: float) -> tuple[float, float]:
    """F, raised as lambda comes near an end of its range, and how this changes with lambda.

    The slip can then slide along such a limit, where any step would otherwise overshoot it.
    """
    low, high = _CUSHION * step, _CUSHION * step * (1 + STEEPEST_TILT**2)
    under, over = max(1 - trial.tilt / low, 0.0), max(1 - (STEEPEST_TILT - trial.tilt) / high, 0.0)
    if trial.planar:
        return trial.factor, 0.0
    return trial.factor * (1 + low * (under * under + over * over)), 2 * trial.factor * (over * low / high - under)


@lean
def descend(section: Section, work: Work, points: Floats, trial: Trial, ends: Ends, steps: Point, free: bool) -> Trial:
    """Bend the slip at ``points`` by steps that shrink from the first of ``steps`` to the last, as shares of it."""
    step, streak, by_factor, by_tilt, stale = steps[0], 0, (0.0, 0.0), (0.0, 0.0), True
    for _ in range(_MOST_ROUNDS):
        if stale:
            fresh = solve_trial(section, points, trial.corners, trial)[0]
            if fresh.factor == math.inf:  # rounding has taken it over a limit
                break
            trial, (by_factor, by_tilt) = fresh, weights_of(section, fresh)
        if step < steps[1] or not 0 < trial.factor < math.inf:
            break
        corners, toll, (merit, turning) = trial.corners, _TOLL * step * step * trial.factor, _merit(trial, step)
        by_merit = by_factor[0] + turning * by_tilt[0], by_factor[1] + turning * by_tilt[1]
        reach, gain, stale = step * chord_of(points, corners), 0.0, False
        lay_moves(section, work, points, corners, ends, reach, free)
        price_moves(section, work, points, trial)
        turn = math.inf
        for again in range(3):  # prices hold for one lambda, so a move that fails is tried again with lambda held
            change = best_move(work, corners, (by_merit, by_tilt), turn, toll)
            if not dot(by_merit, change) < (_GAIN - 1) * merit:
                break
            turned = dot(by_tilt, change)
            room = max((trial.tilt if turned < 0 else STEEPEST_TILT - trial.tilt) - 0.5 * _CUSHION * step, 0.0)
            turn = room if abs(turned) > room and not again else 0.0
            if not (trial.planar or 0 <= trial.tilt + turned <= STEEPEST_TILT):
                continue
            moved = solve_trial(section, work.moved, corners, trial)[0]
            if _merit(moved, step)[0] < merit * _GAIN:
                gain, trial = 1 - _merit(moved, step)[0] / merit, moved
                by_factor, by_tilt = weights_of(section, trial)
                copy_corners(work.moved, corners, points)
                break
            if abs(turned) <= toll:
                break
        streak = streak + 1 if gain > _WORTH * step * step else 0
        if streak == 0:
            step, trial = 0.5 * step, _straighten(section, work, points, trial, reach, toll)
            stale = bool(trial.corners < corners)
        elif streak > _STREAK:
            step, streak = min(2 * step, _LONGEST_STEP), 1
    return trial


@lean
def add_corners(section: Section, work: Work, points: Floats, trial: Trial, longest: float) -> Trial:
    """Put corners where the slip passes into another soil, and halve pieces over a ``longest`` share of its chord."""
    site, last, moved, count = section.site, trial.corners - 1, work.moved, 0
    chord = chord_of(points, trial.corners)
    for at in range(last):
        x, y, end = points[at, X], points[at, Y], points[at + 1, X]
        slope = (points[at + 1, Y] - y) / (end - x)
        while x < end and count + last - at < CORNERS:
            moved[count, X], moved[count, Y], moved[count, ALONG], count = x, y, points[at, ALONG], count + 1
            reach, apart = end, _APART * chord / math.sqrt(1 + slope * slope)
            for strip in range(strip_at(section, x), strip_at(section, end) + 1):
                for line in range(1, site.layers):
                    closing = slope - section.strips[strip, GRADIENT + 2 * line]
                    cross = x + (level(section, strip, line, x) - y) / closing
                    inside = section.strips[strip, LEFT] <= cross <= section.strips[strip + 1, LEFT]
                    parallel = abs(closing) < _PARALLEL
                    reach = cross if inside and not parallel and x + apart < cross < reach - apart else reach
            if reach - x > longest * apart / _APART and count + last - at + 1 < CORNERS:
                moved[count, X], moved[count, Y] = 0.5 * (x + reach), y + 0.5 * slope * (reach - x)
                count += 1
            x, y = reach, y + slope * (reach - x)
    for column in range(3):
        moved[count, column] = points[last, column]
    more = solve_trial(section, moved, count + 1, trial)[0]
    if more.factor == math.inf:
        return trial
    copy_corners(moved, count + 1, points)
    return more
