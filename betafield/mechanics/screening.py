"""Exact verdicts on many samples, by the cheapest proof that each allows.

Safety is proven by a moment field in equilibrium and within the plastic moments (the static theorem), collapse by a
mechanism whose margin is not positive (the kinematic theorem). The simplex method decides what is left.
"""

from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.compiled import kernel
from betafield.mechanics.simplex import VECTORISE, Base, Tableau, load_factor

SAFE, COLLAPSED, UNDEFINED = 0, 1, 2
#: A load factor up to this is a collapse: a frame loaded exactly to its limit must not be saved by round-off.
LIMIT = 1 + 1e-12
_REMEMBERED = 32
_TIE = 1e-7


class Fields(NamedTuple):
    """Moment fields in equilibrium: ``centre + terms @ response``, plus any multiples of the rows of ``relief``.

    ``centre`` and each row of ``relief`` are self-stresses. Row h is 1 at hinge h, or all zero if no self-stress is.
    """

    centre: Floats
    response: Floats
    relief: Floats


@kernel(fastmath=VECTORISE)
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
    return np.isfinite(total)


@kernel(fastmath=VECTORISE)
def redistribute(relief: Floats, inputs: Floats, moments: Floats, steps: int) -> bool:
    """Relieve overstressed sections by self-stresses, ``steps`` times at most. True if the field ends admissible."""
    while steps > 0:
        before = steps
        for h in range(moments.size):
            excess = abs(moments[h]) - inputs[h] * (1 - 1e-8)
            if excess >= 0.0:
                # Going past the bound lands inside the admissible set; stopping on it would only ever approach it.
                change = np.copysign(1.6 * excess + 0.02 * inputs[h], moments[h])
                for k in range(moments.size):
                    moments[k] -= change * relief[h, k]
                steps -= 1
        if steps == before:
            return True
    return False


@kernel(fastmath=VECTORISE)
def _refuted(known: Floats, count: int, inputs: Floats) -> bool:
    """Whether one of the first ``count`` margins in ``known`` is negative."""
    for row in range(count):
        margin = 0.0
        for k in range(inputs.size):
            margin += known[row, k] * inputs[k]
        if margin < 0.0:
            return True
    return False


@kernel
def _remember(rotations: Floats, response: Floats, margin: Floats) -> None:
    for h in range(rotations.size):
        margin[h] = abs(rotations[h]) * (1 + 1e-8)
    for term in range(response.shape[0]):
        work = 0.0
        for h in range(rotations.size):
            work += rotations[h] * response[term, h]
        margin[rotations.size + term] = -work


@kernel
def classify(base: Base, fields: Fields, samples: Floats, tableau: Tableau, verdicts: Ints) -> None:
    """The verdict on each column of ``samples``."""
    inputs, moments = np.empty(samples.shape[0]), np.empty(fields.centre.size)
    known, found = np.empty((_REMEMBERED, inputs.size)), np.int64(0)
    for sample in range(samples.shape[1]):
        if not _take(samples, sample, fields, inputs, moments):
            verdicts[sample] = UNDEFINED
        elif redistribute(fields.relief, inputs, moments, 4 + moments.size // 4):
            verdicts[sample] = SAFE
        elif _refuted(known, min(found, _REMEMBERED), inputs):
            verdicts[sample] = COLLAPSED
        elif redistribute(fields.relief, inputs, moments, moments.size):
            verdicts[sample] = SAFE
        else:
            factor = load_factor(base, inputs, moments, np.float64(LIMIT), tableau)
            verdicts[sample] = SAFE if factor > LIMIT else COLLAPSED if factor <= LIMIT else UNDEFINED
            if factor <= LIMIT:
                _remember(tableau.rotations, fields.response, known[found % _REMEMBERED])
                found += 1


@kernel
def load_factors(base: Base, fields: Fields, samples: Floats, tableau: Tableau, factors: Floats) -> None:
    """The collapse load factor of each column of ``samples``; ``tableau`` is left with the last solve."""
    inputs, moments = np.empty(samples.shape[0]), np.empty(fields.centre.size)
    for sample in range(samples.shape[1]):
        defined = _take(samples, sample, fields, inputs, moments)
        factors[sample] = load_factor(base, inputs, moments, -1.0, tableau) if defined else np.nan


@kernel
def mark_hinges(base: Base, fields: Fields, samples: Floats, tableau: Tableau, marks: Floats) -> None:
    """Set ``marks`` (samples, hinges) to 1 where a section turns in a mechanism with the sample's least load factor.

    Equal plastic moments make mechanisms tie. Weakening the unmarked sections a little brings out each tied
    mechanism in turn, so that the marks do not depend on the order of the members or of the pivots.
    """
    inputs, moments = np.empty(samples.shape[0]), np.empty(fields.centre.size)
    weakened = np.empty(inputs.size)
    for sample in range(samples.shape[1]):
        more = _take(samples, sample, fields, inputs, moments)
        while more:
            for k in range(inputs.size):
                weakened[k] = inputs[k] * (1 - _TIE if k < moments.size and marks[sample, k] == 0.0 else 1.0)
            factor = load_factor(base, weakened, moments, -1.0, tableau)
            more = False
            for h in range(moments.size):
                moments[h] = tableau.moments[h] / factor if factor > 0 else 0.0
                if tableau.rotations[h] != 0.0 and marks[sample, h] == 0.0:
                    marks[sample, h], more = 1.0, True
