"""Compiled loops over samples. Arrays are (elements, samples), so that the inner loops vectorise.

Both limits measure the same *reserve*: the least of (R - |M|) / mean R over the elements. First yield takes the
elastic moments; collapse takes the moments in equilibrium that make it greatest (the static theorem).
"""

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.compiled import plain_kernel

# How far past a mechanism the search steps, so that rounding cannot find the same one again.
OVERSHOOT = 1e-13


def elastic_moments(supports: Floats, polynomials: Floats, positions: Floats, loads: Floats, out: Floats) -> None:
    """Fill ``out`` with the midpoint moments; ``polynomials`` is ``ElasticBeam.end_moment_polynomials``."""
    _moments(supports, polynomials, positions, loads, out, np.empty(len(loads), np.int64), np.empty((5, len(loads))))


@plain_kernel
def _moments(
    supports: Floats, polynomials: Floats, positions: Floats, loads: Floats, out: Floats, piece: Ints, work: Floats
) -> None:
    spans, samples, length = len(supports) - 1, len(positions), supports[-1]
    n = len(out) // spans
    crossed, start, stop, left, slope = work[0], work[1], work[2], work[3], work[4]
    for j in range(samples):
        leaving = positions[j] > 1
        edge = (positions[j] - leaving) * length
        span = 0
        for inner in range(1, spans):
            span += edge >= supports[inner]
        along = n * (edge - supports[span]) / (supports[span + 1] - supports[span])
        element = min(int(along), n - 1) if along > 0 else 0
        piece[j], crossed[j] = (leaving * spans + span) * n + element, along - element
    for span in range(spans):
        size = supports[span + 1] - supports[span]
        for j in range(samples):
            front = (positions[j] * length - supports[span]) / size
            a, b = min(max(front - length / size, 0.0), 1.0), min(max(front, 0.0), 1.0)
            first, second = 0.0, 0.0
            for power in range(5):
                first = first * crossed[j] + polynomials[piece[j], span, 0, power]
                second = second * crossed[j] + polynomials[piece[j], span, 1, power]
            start[j], stop[j], left[j] = a, b, first
            slope[j] = second - first + size * size * (b - a) * (1 - (a + b) / 2)
        half_square = size * size / 2
        for element in range(n):
            t, row = (element + 0.5) / n, out[span * n + element]
            for j in range(samples):
                past_start, past_stop = max(t - start[j], 0.0), max(t - stop[j], 0.0)
                sag = half_square * (past_start * past_start - past_stop * past_stop)
                row[j] = loads[j] * (left[j] + slope[j] * t - sag)


@plain_kernel
def elastic_reserves(moments: Floats, resistances: Floats, means: Floats, reserves: Floats) -> None:
    """Lower ``reserves`` to the first-yield margin of each sample."""
    for element in range(len(means)):
        moment, resistance, scale = moments[element], resistances[element], 1 / means[element]
        for j in range(len(reserves)):
            reserves[j] = min(reserves[j], (resistance[j] - abs(moment[j])) * scale)


@plain_kernel
def tally_first_hinges(moments: Floats, resistances: Floats, means: Floats, chosen: Ints, counts: Ints) -> None:
    """Count the element of each ``chosen`` sample that yields first; a resistance below 0 needs no load to."""
    for sample in chosen:
        least, first = np.inf, 0
        for element in range(len(means)):
            resistance = resistances[element, sample]
            factor = resistance / (abs(moments[element, sample]) if resistance > 0 else means[element])
            if factor < least:
                least, first = factor, element
        counts[first] += 1


def collapse_reserves(
    moments: Floats, resistances: Floats, means: Floats, ends: Ints, chosen: Ints, sign_only: bool
) -> Floats:
    """The collapse margin of each ``chosen`` sample, or with ``sign_only`` any number of its sign."""
    reserves, work = np.empty(len(chosen)), (np.empty((2, len(means))), np.zeros((5, len(means) // len(ends) + 1)))
    _collapse(moments, resistances, means, ends, chosen, sign_only, reserves, *work)
    return reserves


@plain_kernel
def _collapse(
    moments: Floats, resistances: Floats, means: Floats, ends: Ints, chosen: Ints, sign_only: bool, reserves: Floats,
    by_element: Floats, by_station: Floats,
) -> None:  # fmt: skip
    """From a reserve that is too high, step down to that of a mechanism which forbids it, until none does."""
    moment, resistance, t, room, rate = by_element[0], by_element[1], by_station[0], by_station[1:3], by_station[3:]
    for station in range(1, len(t)):
        t[station] = (station - 0.5) / (len(t) - 1)
    for at in range(len(chosen)):
        reserve, greatest = np.inf, 1.0
        for element in range(len(means)):
            moment[element], resistance[element] = moments[element, chosen[at]], resistances[element, chosen[at]]
            reserve = min(reserve, resistance[element] / means[element])
            greatest = max(greatest, (abs(resistance[element]) + abs(moment[element])) / means[element])
        if sign_only:
            if reserve > 0 and _excess(moment, resistance, means, ends, 0.0, t, room, rate) > 0:
                reserve = -1.0
        else:
            while True:
                trial = reserve - OVERSHOOT * greatest
                excess = _excess(moment, resistance, means, ends, trial, t, room, rate)
                if not excess > 0:
                    break
                reserve = trial - excess
        reserves[at] = reserve


@plain_kernel
def _excess(
    moment: Floats, resistance: Floats, means: Floats, ends: Ints, reserve: float, t: Floats, room: Floats, rate: Floats
) -> float:
    """By how much ``reserve`` passes that of some mechanism, or 0 if moments in equilibrium leave it everywhere.

    Redistribution adds a straight line in each span, which must stay below ``room[0]`` and above ``-room[1]`` at
    the stations ``t``. Station 0 holds what the spans to the left allow at the support, so one pass from left to
    right decides the whole beam. ``rate`` is how fast each bound closes in as the reserve grows.
    """
    n = len(t) - 1
    up, up_rate, down, down_rate = 0.0, 0.0, 0.0, 0.0
    for span in range(len(ends)):
        room[0, 0], rate[0, 0], room[1, 0], rate[1, 0] = up, up_rate, down, down_rate
        clamped = ends[span, 0] > 0 and (span == 0 or ends[span, 0] != ends[span - 1, 1])
        for station in range(1, n + 1):
            element = span * n + station - 1
            capacity = resistance[element] - reserve * means[element]
            room[0, station], room[1, station] = capacity - moment[element], capacity + moment[element]
            rate[0, station] = rate[1, station] = means[element]
        up, up_rate, excess = _reach(t, room, rate, 0, int(clamped))
        if excess > 0:
            return excess
        down, down_rate, excess = _reach(t, room, rate, 1, int(clamped))
        if excess > 0:
            return excess
        if up + down < 0:
            return -(up + down) / (up_rate + down_rate)
        if ends[span, 1] == 0 and min(up, down) < 0:
            return -up / up_rate if up < down else -down / down_rate
    return 0.0


@plain_kernel
def _reach(t: Floats, room: Floats, rate: Floats, side: int, first: int) -> tuple[float, float, float]:
    """How far toward ``side`` a line within the bounds can end, that value's rate, and any excess met on the way.

    The extreme line passes through the far bound at a station i and the near bound at a later station j.
    """
    far, i, j = 1 - side, first, len(t) - 1
    reach, reach_rate = np.inf, 0.0
    while i < j:
        lever = (1 - t[j]) / (t[j] - t[i])
        value = room[side, j] + lever * (room[side, j] + room[far, i])
        if not value < reach:
            break
        reach, reach_rate = value, rate[side, j] + lever * (rate[side, j] + rate[far, i])
        # Turn a line about that end value: which stations hold it most from either side?
        near_slope, far_slope = np.inf, np.inf
        for k in range(first, len(t)):
            weight = 1 / (1 - t[k])
            if (room[side, k] - reach) * weight < near_slope:
                near_slope, j = (room[side, k] - reach) * weight, k
            if (room[far, k] + reach) * weight < far_slope:
                far_slope, i = (room[far, k] + reach) * weight, k
        if i > j:  # these two bound the end value from the other side
            lever = (1 - t[i]) / (t[i] - t[j])
            gap = reach + room[far, i] + lever * (room[far, i] + room[side, j])
            return reach, reach_rate, -gap / (reach_rate + rate[far, i] + lever * (rate[far, i] + rate[side, j]))
    return reach, reach_rate, 0.0
