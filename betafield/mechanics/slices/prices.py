"""The best joint move of all the corners of a polyline, without solving it again.

To first order, a change of the slip changes F and lambda by fixed weights times the thrust and the moment that it
leaves over. Both are sums over the segments. So each segment is priced alone, for all the moves of its two ends, and
dynamic programming picks the cheapest convex chain.
"""

import math

from betafield.arrays import Floats
from betafield.mechanics.slices.balance import residuals
from betafield.mechanics.slices.bishop import COS, LEAST_M_ALPHA
from betafield.mechanics.slices.columns import AT_X, AT_Y, COUPLE, DRIVING, EDGE, RESISTING, SIN, SLIVER, TAN, Point
from betafield.mechanics.slices.compiling import lean, merged
from betafield.mechanics.slices.moves import SAME_SLOPE, Work
from betafield.mechanics.slices.polylines import add_segment, mark_anchors
from betafield.mechanics.slices.section import Section, X, Y
from betafield.mechanics.slices.slopes import MORGENSTERN_PRICE
from betafield.mechanics.slices.trials import Trial, depth_if_allowed, is_wedged

# Columns of ``prices``, and of ``links``.
_THRUST, _MOMENT, _SLOPE, _TOTAL = range(4)
_INTO, _CARRIED, _TURNED = range(3)
# The nudge of a derivative, as a share of the slip's width.
_NUDGE = 1e-6
# Rows of ``picked`` for the chains within a limit on lambda and beyond it, and the prices that are tried between them.
_WITHIN, _BEYOND, _MOST_TIES = 1, 2, 6


@lean
def weights_of(section: Section, trial: Trial) -> tuple[Point, Point]:
    """By what the thrust and the moment that are left over change F, and lambda, of the trial that was last solved."""
    _, _, thrust_f, moment_f, thrust_t, moment_t = residuals(section, trial.slices, trial.factor, trial.tilt)
    if trial.planar:
        return (-1 / thrust_f, 0.0), (0.0, 0.0)
    inverse = 1 / (thrust_f * moment_t - thrust_t * moment_f)
    return (-moment_t * inverse, thrust_t * inverse), (moment_f * inverse, -thrust_f * inverse)


@lean
def _march(section: Section, count: int, trial: Trial, mass: Point, x: float, thrust: float) -> tuple[float, float]:
    """The thrust after one segment's slices, which start at ``x`` under ``thrust``, and the moment that they add.

    The moment is NaN if a slice is not admissible at the trial's F and lambda.
    """
    site, slices, factor = section.site, section.slices, trial.factor
    sine, wave = site.method == MORGENSTERN_PRICE, math.pi / (mass[1] - mass[0])
    after, moment, least = trial.tilt * (math.sin(wave * (x - mass[0])) if sine else 1.0), 0.0, math.inf
    for at in range(count):
        before, cos, sin, tan = after, slices[at, COS], slices[at, SIN], slices[at, TAN]
        after = trial.tilt * math.sin(wave * (slices[at, EDGE] - mass[0])) if sine else after
        level, upright = factor * cos + tan * sin, factor * sin - tan * cos
        out = level + after * upright
        least = min(least, out * abs(out) - (LEAST_M_ALPHA * factor) ** 2 * (1 + after * after))
        new = (thrust * (level + before * upright) + slices[at, RESISTING] - factor * slices[at, DRIVING]) / out
        moment += site.way * slices[at, AT_X] * (after * new - before * thrust) - slices[at, AT_Y] * (new - thrust)
        moment, thrust = moment + slices[at, COUPLE], new
    return thrust, moment if least >= 0 else math.nan


@lean
def _link(section: Section, work: Work, points: Floats, trial: Trial) -> tuple[float, float, float, float]:
    """Fill ``work.links``. Returns what a move of the left end, and of the right, does to both residuals through f."""
    links, last = work.links, trial.corners - 1
    for at in range(last + 1):
        links[at, _INTO], links[at, _CARRIED], links[at, _TURNED] = 0.0, 1.0, 0.0
    if section.site.method != MORGENSTERN_PRICE:  # where f is constant, a thrust passes through a segment unchanged
        return 0.0, 0.0, 0.0, 0.0
    left, right = mass = points[0, X], points[last, X]
    nudge = _NUDGE * (right - left)
    thrust = moment = left_thrust = left_moment = right_thrust = right_moment = 0.0
    for at in range(last):
        x, links[at, _INTO] = points[at, X], thrust
        count = add_segment(section, 0, (x, points[at, Y]), (points[at + 1, X], points[at + 1, Y]), mass)
        unit = abs(thrust) + 1
        more, turned = _march(section, count, trial, mass, x, thrust + unit)
        thrust, added = _march(section, count, trial, mass, x, thrust)
        links[at, _CARRIED], links[at, _TURNED] = (more - thrust) / unit, (turned - added) / unit
        moment += added
        left_thrust, added = _march(section, count, trial, (left + nudge, right), x, left_thrust)
        right_thrust, turned = _march(section, count, trial, (left, right + nudge), x, right_thrust)
        left_moment, right_moment = left_moment + added, right_moment + turned
    for at in range(last - 1, -1, -1):
        links[at, _TURNED] += links[at, _CARRIED] * links[at + 1, _TURNED]
        links[at, _CARRIED] *= links[at + 1, _CARRIED]
    return (
        (left_thrust - thrust) / nudge,
        (left_moment - moment) / nudge,
        (right_thrust - thrust) / nudge,
        (right_moment - moment) / nudge,
    )


@lean
def price_moves(section: Section, work: Work, points: Floats, trial: Trial) -> None:
    """Fill ``work.prices`` with what each pair of moves adds to the thrust and the moment that are left over."""
    moves, prices, links, last = work.moves, work.prices, work.links, trial.corners - 1
    mass, deepest, most = (points[0, X], points[last, X]), -1, 0.0
    mark_anchors(section, points, trial.corners, mass)
    through_f = _link(section, work, points, trial)
    for at in range(last if section.site.min_depth > 0 else 0):
        depth = depth_if_allowed(section, (points[at, X], points[at, Y]), (points[at + 1, X], points[at + 1, Y]))
        deepest, most = (at, depth) if depth > most else (deepest, most)
    for at in range(last):
        least = section.site.min_depth - SLIVER * section.site.hair if at == deepest else -math.inf
        for one in range(work.counts[at]):
            for two in range(work.counts[at + 1]):
                start, end = (moves[at, one, X], moves[at, one, Y]), (moves[at + 1, two, X], moves[at + 1, two, Y])
                thrust = moment = math.nan
                climbs = section.site.way * (end[1] - start[1]) < 0
                if (trial.regular or trial.planar or not climbs) and depth_if_allowed(section, start, end) >= least:
                    ends = mass[0] if at else start[0], mass[1] if at < last - 1 else end[0]
                    section.site.pulled = 0.0
                    count = add_segment(section, 0, start, end, ends)
                    thrust, moment = _march(section, count, trial, mass, start[0], links[at, _INTO])
                    moment, thrust = moment + thrust * links[at + 1, _TURNED], thrust * links[at + 1, _CARRIED]
                    moment = math.nan if is_wedged(section, 0.0, start, end) else moment
                    thrust += (ends[0] - mass[0]) * through_f[0] + (ends[1] - mass[1]) * through_f[2]
                    moment += (ends[0] - mass[0]) * through_f[1] + (ends[1] - mass[1]) * through_f[3]
                prices[at, one, two, _THRUST], prices[at, one, two, _MOMENT] = thrust, moment
                prices[at, one, two, _SLOPE] = (end[1] - start[1]) / (end[0] - start[0])


@lean
def _cheapest(work: Work, corners: int, weights: Point, toll: float) -> Point:
    """Put the convex chain of least weighted price in ``work.picked[0]``; return its change of thrust and of moment.

    Each move pays a ``toll``, so that rounding does not decide on those that change nothing.
    """
    prices, counts, picked, least = work.prices, work.counts, work.picked, math.inf
    picked[0, corners - 2] = picked[0, corners - 1] = 0
    for at in range(corners - 1):
        for one in range(counts[at]):
            for two in range(counts[at + 1]):
                best, before, slope = math.inf if at else 0.0, 0, prices[at, one, two, _SLOPE] + SAME_SLOPE
                for zero in range(counts[at - 1] if at else 0):
                    if prices[at - 1, zero, one, _TOTAL] < best and prices[at - 1, zero, one, _SLOPE] <= slope:
                        best, before = prices[at - 1, zero, one, _TOTAL], zero
                best += weights[0] * prices[at, one, two, _THRUST] + weights[1] * prices[at, one, two, _MOMENT]
                best += toll * (two + one * (at == 0))
                prices[at, one, two, _TOTAL], work.before[at, one, two] = best, before
                if at == corners - 2 and best < least:
                    least, picked[0, at], picked[0, at + 1] = best, one, two
    thrust = moment = 0.0
    for at in range(corners - 2, -1, -1):
        one, two = picked[0, at], picked[0, at + 1]
        thrust += prices[at, one, two, _THRUST] - prices[at, 0, 0, _THRUST]
        moment += prices[at, one, two, _MOMENT] - prices[at, 0, 0, _MOMENT]
        if at:
            picked[0, at - 1] = work.before[at, one, two]
    return thrust, moment


@merged
def dot(weights: Point, change: Point) -> float:
    """The weighted sum of a change of thrust and one of moment."""
    return weights[0] * change[0] + weights[1] * change[1]


@merged
def _keep(work: Work, corners: int, row: int) -> None:
    for at in range(corners):
        work.picked[row, at] = work.picked[0, at]


@lean
def best_move(work: Work, corners: int, weights: tuple[Point, Point], turn: float, toll: float) -> Point:
    """Put in ``work.moved`` the best move that changes lambda by no more than ``turn``; return its change.

    The ``weights`` are those of the merit and of lambda. This is a linear programme with one constraint, so its answer
    is a blend of two chains, one on each side, which tie for some price of lambda.
    """
    (by_merit, by_tilt), held, share = weights, (0.0, 0.0), 1.0
    change = _cheapest(work, corners, by_merit, toll)
    side = math.copysign(1.0, dot(by_tilt, change))
    _keep(work, corners, _BEYOND)
    for at in range(corners):
        work.picked[_WITHIN, at] = 0
    for _ in range(_MOST_TIES if abs(dot(by_tilt, change)) > turn else 0):
        apart = held[0] - change[0], held[1] - change[1]
        price = -dot(by_merit, apart) / dot(by_tilt, apart)
        priced = by_merit[0] + price * by_tilt[0], by_merit[1] + price * by_tilt[1]
        found = _cheapest(work, corners, priced, toll)
        better = dot(priced, found) < dot(priced, held) - toll
        if better and side * dot(by_tilt, found) > turn:
            change = found
            _keep(work, corners, _BEYOND)
        elif better:
            held = found
            _keep(work, corners, _WITHIN)
        share = (side * turn - dot(by_tilt, held)) / (dot(by_tilt, change) - dot(by_tilt, held))
        if not better:
            break
    for at in range(corners):
        for column in range(3):
            near = work.moves[at, work.picked[_WITHIN, at], column]
            far = work.moves[at, work.picked[_BEYOND, at], column]
            work.moved[at, column] = far if share == 1 else near + share * (far - near)
    return held[0] + share * (change[0] - held[0]), held[1] + share * (change[1] - held[1])
