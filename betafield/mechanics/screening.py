"""Exact verdicts on many samples, by the cheapest proof that each allows.

Safety is proven by a moment field in equilibrium and within the plastic moments (the static theorem), collapse by a
mechanism whose margin is not positive (the kinematic theorem). The simplex method decides what is left.
"""

import math
from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats
from betafield.compiled import plain_kernel
from betafield.mechanics.simplex import Base, Tableau, load_factor, row_kernel

#: A load factor up to this is a collapse: a frame loaded exactly to its limit must not be saved by round-off.
LIMIT = 1 + 1e-12
#: Rows of work space: for a sample's inputs, for its moments, and for the last 32 mechanisms that gave a collapse.
ROOM = 2 + 32
#: A proof must hold by this share of the plastic moments, so that round-off cannot decide it.
_CLEAR = 1e-8
#: A relief is this multiple of the excess, and this share of the capacity more: it lands inside the admissible set,
#: which stopping on the bound would only ever approach.
_OVERSHOOT, _INSIDE = 1.6, 0.02
#: Mechanisms whose load factors differ by a smaller share are tied.
_TIE = 1e-7
#: A rotation under this share of the largest is round-off that many pivots have gathered.
_STILL = 1e-8


class Fields(NamedTuple):
    """Moment fields in equilibrium: ``centre + terms @ response``, plus any multiples of the rows of ``relief``.

    ``centre`` and each row of ``relief`` are self-stresses. Row h is 1 at hinge h, or all zero if no self-stress is.
    """

    centre: Floats
    response: Floats
    relief: Floats


@row_kernel
def _take(samples: Floats, sample: int, fields: Fields, inputs: Floats, moments: Floats) -> bool:
    """Copy a sample, with negative plastic moments made zero, and its first moment field. False if it is undefined."""
    hinges, total = moments.size, 0.0
    for k in range(inputs.size):
        inputs[k] = samples[k, sample]
    for k in range(inputs.size):
        total += inputs[k]
    for h in range(hinges):
        inputs[h] = max(inputs[h], 0.0)
        moments[h] = fields.centre[h]
    for term in range(inputs.size - hinges):
        size = inputs[hinges + term]
        for h in range(hinges):
            moments[h] += size * fields.response[term, h]
    return math.isfinite(total)


@row_kernel
def redistribute(relief: Floats, inputs: Floats, moments: Floats, steps: int) -> bool:
    """Relieve overstressed sections by self-stresses, ``steps`` times at most. True if the field ends admissible."""
    while steps > 0:
        before = steps
        for h in range(moments.size):
            excess = abs(moments[h]) - inputs[h] * (1 - _CLEAR)
            if excess >= 0.0:
                change = math.copysign(_OVERSHOOT * excess + _INSIDE * inputs[h], moments[h])
                for k in range(moments.size):
                    moments[k] -= change * relief[h, k]
                steps -= 1
        if steps == before:
            return True
    return False


@row_kernel
def _refuted(known: Floats, count: int, inputs: Floats) -> bool:
    """Whether one of the first ``count`` margins in ``known`` is negative."""
    for row in range(count):
        margin = 0.0
        for k in range(inputs.size):
            margin += known[row, k] * inputs[k]
        if margin < 0.0:
            return True
    return False


@plain_kernel
def _remember(rotations: Floats, response: Floats, margin: Floats) -> None:
    for h in range(rotations.size):
        margin[h] = abs(rotations[h]) * (1 + _CLEAR)
    for term in range(response.shape[0]):
        work = 0.0
        for h in range(rotations.size):
            work += rotations[h] * response[term, h]
        margin[rotations.size + term] = -work


@plain_kernel
def _mark_hinges(base: Base, inputs: Floats, moments: Floats, tableau: Tableau, marks: Floats, weak: Floats) -> float:
    """Set ``marks`` to 1 where a section turns in a mechanism with the least load factor, and give that.

    Equal plastic moments make mechanisms tie. Making the unmarked sections a little ``weak`` brings out each tied
    mechanism in turn, so that the marks do not depend on the order of the members or of the pivots.
    """
    factor, more = np.nan, True
    while more:
        for k in range(inputs.size):
            weak[k] = inputs[k] * (1 - _TIE if k < marks.size and marks[k] == 0.0 else 1.0)
        factor, more = load_factor(base, weak, moments, -1.0, tableau), False
        largest = 0.0
        for h in range(marks.size):
            largest = max(largest, abs(tableau.rotations[h]))
        for h in range(marks.size):
            moments[h] = tableau.moments[h] / factor if factor > 0 else 0.0
            if abs(tableau.rotations[h]) > _STILL * largest and marks[h] == 0.0:
                marks[h], more = 1.0, True
    return factor


@plain_kernel
def solve(
    base: Base,
    fields: Fields,
    samples: Floats,
    tableau: Tableau,
    room: Floats,
    rough: bool,
    factors: Floats,
    marks: Floats,
) -> None:
    """The load factor of each column of ``samples``; and its ``marks`` (samples, hinges), unless that is empty.

    A ``rough`` factor is only on the right side of ``LIMIT``. ``tableau`` is left with the last solve. These jobs
    share a kernel so that the simplex method is compiled once.
    """
    inputs, moments, known, collapses = room[0], room[1][: fields.centre.size], room[2:], 0
    for sample in range(len(factors)):
        if not _take(samples, sample, fields, inputs, moments):
            factor = np.nan
        elif rough and redistribute(fields.relief, inputs, moments, 4 + moments.size // 4):
            factor = np.inf
        elif rough and _refuted(known, min(collapses, len(known)), inputs):
            factor = 0.0
        elif rough and redistribute(fields.relief, inputs, moments, moments.size):
            factor = np.inf
        elif marks.size:
            factor = _mark_hinges(base, inputs, moments, tableau, marks[sample], known[0])
        else:
            factor = load_factor(base, inputs, moments, LIMIT if rough else -1.0, tableau)
            if rough and factor <= LIMIT:
                _remember(tableau.rotations, fields.response, known[collapses % len(known)])
                collapses += 1
        factors[sample] = factor
