"""Settling most samples without solving: test a whole tile of them at once against the likeliest modes.

A sample that satisfies all of a mode's inequalities is in that mode, so its response is exact. An inequality whose
plane is farther from the origin than every sample of the tile cannot be violated, and is skipped.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.mechanics.stiffness import inner_kernel, plain_kernel
from betafield.models.elastoplastic.analysis import Analysis
from betafield.models.elastoplastic.modes.region import Region
from betafield.models.elastoplastic.samples.solver import COLLAPSE, YIELD

_TILE = 256
_PILOT_SAMPLES, _MOST_MODES, _LEAST_SHARE = 256, 6, 0.02


class Screens(NamedTuple):
    """Rows ``offset + slopes @ features`` in compressed form, each padded to a multiple of four terms.

    Mode k has the rows ``first[k]`` to ``first[k + 1]``: one for each gauge, and then its inequalities by their
    ``distance`` from the origin. ``used`` lists the features that occur.
    """

    first: Ints
    yielded: Floats
    offset: Floats
    distance: Floats
    starts: Ints
    columns: Ints
    slopes: Floats
    used: Ints


class Sieve:
    """The screens for a fixed stiffness. They follow from a fixed pilot sample, never from earlier work."""

    def __init__(self, analysis: Analysis) -> None:
        size = analysis.structure.space.size
        pilot = np.random.default_rng(0).standard_normal((_PILOT_SAMPLES, size))
        seen = Counter(mode for mode, side in (analysis.mode_at(u, extra=False) for u in pilot) if side is None)
        common = [mode for mode, count in seen.most_common(_MOST_MODES) if count >= _LEAST_SHARE * len(pilot)]
        tables = []
        for mode in common:
            if (rows := Region(analysis, mode).in_features()) is not None:
                tables.append((np.count_nonzero(~analysis.structure.slack[list(mode)]), *rows))
        self._screens = _compress(tables, analysis.inputs.size)
        self._work = np.zeros((analysis.inputs.size, _TILE)), np.zeros((2, _TILE))

    def sift(self, features: Floats, response: Floats, left: Ints) -> Ints:
        """Fill in the response of the samples in a screened mode. Returns the others, in the space ``left``."""
        return left[: _sift(self._screens, features, response, left, *self._work)]


def _compress(tables: list[tuple[np.intp, Floats, Floats]], size: int) -> Screens:
    blocks, distances = [np.zeros((0, size + 1))], [np.zeros(0)]
    for _, moved, bounds in tables:
        with np.errstate(all="ignore"):
            distance = np.nan_to_num(bounds[:, 0] / np.linalg.norm(bounds[:, 1:], axis=1), nan=np.inf)
        order = np.argsort(distance, kind="stable")
        blocks.append(np.vstack([moved, bounds[order]]))
        distances.append(np.concatenate([np.zeros(len(moved)), distance[order]]))
    rows = np.vstack(blocks)
    used = np.flatnonzero(rows[:, 1:].any(axis=0))
    columns, slopes = [np.zeros(0, np.int64)], [np.zeros(0)]
    for row in rows[:, 1:]:
        terms = np.flatnonzero(row)
        columns.append(np.pad(terms, (0, -len(terms) % 4), "edge") if len(terms) else terms)
        slopes.append(np.pad(row[terms], (0, -len(terms) % 4)))
    first, starts = (np.cumsum([len(part) for part in parts]) for parts in (blocks, columns))
    yielded = np.array([count for count, *_ in tables], float)
    joined = np.concatenate(distances), starts, np.concatenate(columns), np.concatenate(slopes)
    return Screens(first, yielded, rows[:, 0].copy(), *joined, used)


@inner_kernel
def _evaluate(screens: Screens, row: int, features: Floats, start: int, out: Floats) -> None:
    """One row for the samples from ``start`` on. Four terms a pass save most loads and stores of the sum."""
    columns, slopes, stop = screens.columns, screens.slopes, start + len(out)
    for at in range(len(out)):
        out[at] = screens.offset[row]
    for term in range(screens.starts[row], screens.starts[row + 1], 4):
        a, b, c, d = slopes[term], slopes[term + 1], slopes[term + 2], slopes[term + 3]
        w, x = features[columns[term], start:stop], features[columns[term + 1], start:stop]
        y, z = features[columns[term + 2], start:stop], features[columns[term + 3], start:stop]
        for at in range(len(out)):
            out[at] = out[at] + a * w[at] + b * x[at] + c * y[at] + d * z[at]


@inner_kernel
def _screen(screens: Screens, mode: int, gauges: int, features: Floats, start: int, least: Floats, row: Floats) -> None:
    """The least of a mode's inequalities for each sample: it is in the mode if that is positive."""
    for at in range(len(row)):
        row[at] = 0.0
    for feature in screens.used:
        values = features[feature, start : start + len(row)]
        for at in range(len(row)):
            row[at] += values[at] * values[at]
    square = 0.0
    for at in range(len(row)):
        least[at] = 1.0 if row[at] < math.inf else -1.0
    for at in range(len(row)):
        if row[at] > square:
            square = row[at]
    radius = math.sqrt(square) * (1 + 1e-12)
    for bound in range(screens.first[mode] + gauges, screens.first[mode + 1]):
        if screens.distance[bound] > radius:
            break
        _evaluate(screens, bound, features, start, row)
        for at in range(len(row)):
            least[at] = row[at] if row[at] < least[at] else least[at]


@plain_kernel
def _sift(screens: Screens, features: Floats, response: Floats, left: Ints, gathered: Floats, work: Floats) -> np.int64:
    samples, gauges, count = features.shape[1], len(response) - 2, np.int64(0)
    if not len(screens.yielded):
        for at in range(samples):
            left[at] = at
        return np.int64(samples)
    for start in range(0, samples, _TILE):
        width = min(_TILE, samples - start)
        _screen(screens, np.int64(0), gauges, features, start, work[0, :width], work[1, :width])
        for gauge in range(gauges):
            _evaluate(screens, gauge, features, start, response[gauge, start : start + width])
        for at in range(width):
            if not work[0, at] > 0:
                left[count] = start + at
                count += 1
    for row, value in ((COLLAPSE, 0.0), (YIELD, screens.yielded[0])):
        filled = response[row]
        for at in range(samples):
            filled[at] = value
    for mode in range(1, len(screens.yielded)):
        count = _sift_again(screens, mode, features, response, left[:count], gathered, work)
    return count


@inner_kernel
def _sift_again(
    screens: Screens, mode: int, features: Floats, response: Floats, left: Ints, gathered: Floats, work: Floats
) -> np.int64:
    """Gather the samples that are ``left`` and screen them against a further mode. Returns how many are still left."""
    gauges, count = len(response) - 2, np.int64(0)
    for start in range(0, len(left), _TILE):
        which = left[start : start + _TILE]
        least, row = work[0, : len(which)], work[1, : len(which)]
        for feature in screens.used:
            for at in range(len(which)):
                gathered[feature, at] = features[feature, which[at]]
        _screen(screens, mode, gauges, gathered, np.int64(0), least, row)
        for gauge in range(gauges):
            _evaluate(screens, screens.first[mode] + gauge, gathered, np.int64(0), row)
            for at in range(len(which)):
                response[gauge, which[at]] = row[at]
        for at in range(len(which)):
            response[YIELD, which[at]] = screens.yielded[mode]
            if not least[at] > 0:
                left[count] = which[at]
                count += 1
    return count
