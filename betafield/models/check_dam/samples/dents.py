"""The dents of a batch of samples, and their distribution from tallies."""

import math

import numpy as np
from numpy.typing import NDArray

from betafield.arrays import Floats, Ints
from betafield.compiled import plain_kernel

#: Bins of the histogram, even in the root of the dent so that small dents are resolved. One more holds dents of 1.
BINS = 256
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)

_TINY = 1e-200
_NINTH_ROOT_BIAS = np.uint64(int((1023 - 0.05) * 10 / 9 * 2**52))


@plain_kernel
def take_root(totals: Floats, guesses: Floats, bits: NDArray[np.uint64]) -> None:
    """x^(1 / 1.8) in place for x from 0 to 1, in a form that vectorises, unlike the maths library's power.

    It is x r^4 with r = x^(-1/9). The exponent's bits give r within 4%, and each step cubes the error.
    ``guesses`` is work space, and ``bits`` is a view of it.
    """
    for s in range(len(totals)):
        guesses[s] = totals[s] if totals[s] > _TINY else _TINY
    for s in range(len(bits)):
        bits[s] = _NINTH_ROOT_BIAS - (bits[s] >> np.uint64(32)) * np.uint64(2**32 // 9)
    for s in range(len(totals)):
        x, r = totals[s] if totals[s] > _TINY else _TINY, guesses[s]
        for _ in range(4):
            fourth = (r * r) * (r * r)
            error = 1 - (x * r) * (fourth * fourth)
            r += r * error * (1 / 9 + error * (5 / 81))
        root = totals[s] * ((r * r) * (r * r))
        totals[s] = 1.0 if totals[s] >= 1 or root > 1 else root


def grow(values: Floats, growth: Ints, blows: Floats, power: float, dents: Floats) -> None:
    """dent = min(start + gain * blows, 1)^(1 / power), for a power of 1 or 1.8; ``growth`` has the rows of those."""
    guesses = np.empty(dents.shape[1])
    _grow(values, growth, blows, power, dents, guesses, guesses.view(np.uint64))


@plain_kernel
def _grow(
    values: Floats, growth: Ints, blows: Floats, power: float, dents: Floats, guesses: Floats, bits: NDArray[np.uint64]
) -> None:
    for row in range(len(growth)):
        start, gain, blow, dent = values[growth[row, 0]], values[growth[row, 1]], blows[growth[row, 2]], dents[row]
        for s in range(len(dent)):
            total = start[s] + gain[s] * blow[s]
            dent[s] = 1.0 if total > 1 else total if total >= 0 else math.nan
        if power != 1:
            take_root(dent, guesses, bits)


@plain_kernel
def tally_dents(dents: Floats, centres: Floats, sums: Floats, histogram: Ints) -> None:
    """Add to ``sums`` the first two powers of dent - centre, which keeps a small deviation exact; and count by bin."""
    for row in range(len(dents)):
        first, second, dent, counts = 0.0, 0.0, dents[row], histogram[row]
        for s in range(len(dent)):
            if dent[s] >= 0:
                offset = dent[s] - centres[row]
                first += offset
                second += offset * offset
                counts[np.uint64(math.sqrt(dent[s]) * BINS)] += 1
        sums[row, 0] += first
        sums[row, 1] += second


def distribution(centres: Floats, sums: Floats, histogram: Ints) -> tuple[Floats, Floats, Floats]:
    """The mean, the deviation and the ``QUANTILES`` of each row's dent."""
    counts = histogram.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        first, second = sums.T / counts
        mean, std = centres + first, np.sqrt(np.maximum(second - first**2, 0))
        levels, below = np.array(QUANTILES), np.cumsum(histogram, axis=1)
        ranks = counts[:, None] * levels
        bins = (below[:, None, :] < ranks[:, :, None]).sum(axis=2)
        inside = 1 - (np.take_along_axis(below, bins, 1) - ranks) / np.take_along_axis(histogram, bins, 1)
    quantiles = np.minimum((bins + inside) / BINS, 1) ** 2
    # Cantelli's inequality places a quantile where the whole distribution is narrower than a bin.
    odds = np.sqrt(levels / (1 - levels))
    return mean, std, np.clip(quantiles, mean[:, None] - std[:, None] / odds, mean[:, None] + std[:, None] * odds)
