"""Settling most samples without solving: test a whole tile of them at once against the likeliest modes.

A sample that satisfies all of a mode's inequalities is in that mode, so its response is exact. An inequality whose
plane is farther from the origin than every sample of the tile cannot be violated, and is skipped.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.compiled import inner_kernel, plain_kernel
from betafield.mechanics.bundles import bundled
from betafield.mechanics.plastic import largest
from betafield.models.elastoplastic.analysis import Analysis
from betafield.models.elastoplastic.modes.region import Region
from betafield.models.elastoplastic.rows import ROUNDED_UP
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
        self._screens = bundled(_compress(tables, analysis.inputs.size))
        self._work = np.zeros((analysis.inputs.size, _TILE)), np.zeros((2, _TILE))

    def sift(self, features: Floats, response: Floats) -> Ints:
        """Fill in the response of the samples in a screened mode. Returns the others."""
        left = np.arange(features.shape[1])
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
def _evaluate(screens: Screens, row: int, features: Floats, start: np.uint64, out: Floats) -> None:
    """One row for the samples from ``start`` on. Four terms a pass save most loads and stores of the sum."""
    columns, slopes = screens.columns, screens.slopes
    for at in range(len(out)):
        out[at] = screens.offset[row]
    for term in range(screens.starts[row], screens.starts[row + 1], 4):
        a, b, c, d = slopes[term], slopes[term + 1], slopes[term + 2], slopes[term + 3]
        w, x = features[columns[term]], features[columns[term + 1]]
        y, z = features[columns[term + 2]], features[columns[term + 3]]
        for at in range(len(out)):
            sample = start + np.uint64(at)  # without a sign, it needs no test that would spoil the vectors
            out[at] = out[at] + a * w[sample] + b * x[sample] + c * y[sample] + d * z[sample]


@inner_kernel
def _screen(
    screens: Screens, mode: int, gauges: int, features: Floats, start: np.uint64, least: Floats, row: Floats
) -> None:
    """The least of a mode's inequalities for each sample: it is in the mode if that is positive."""
    for at in range(len(row)):
        row[at] = 0.0
    for feature in screens.used:
        for at in range(len(row)):
            value = features[feature, start + np.uint64(at)]
            row[at] += value * value
    for at in range(len(row)):
        least[at] = 1.0 if row[at] < math.inf else -1.0
        row[at] = row[at] if row[at] < math.inf else 0.0
    radius = math.sqrt(largest(row)) * ROUNDED_UP
    for bound in range(screens.first[mode] + gauges, screens.first[mode + 1]):
        if screens.distance[bound] > radius:
            break
        _evaluate(screens, bound, features, start, row)
        for at in range(len(row)):
            least[at] = row[at] if row[at] < least[at] else least[at]


@plain_kernel
def _sift(screens: Screens, features: Floats, response: Floats, left: Ints, gathered: Floats, work: Floats) -> int:
    """Screen the samples against one mode after another. Returns how many of them are ``left``.

    The first mode takes all samples where they lie. For a further one, those that are left are ``gathered``.
    """
    count, gauges, least = len(left), len(response) - 2, work[0]
    for mode in range(len(screens.yielded)):
        waiting, count, collapsed, yielded = count, 0, response[COLLAPSE], response[YIELD]
        for at in range(0 if mode else waiting):
            collapsed[at], yielded[at] = 0.0, screens.yielded[0]
        for start in range(0, waiting, _TILE):
            which, row = left[start:waiting], work[1][: waiting - start]
            source, first = features, np.uint64(start)
            if mode:
                source, first = gathered, np.uint64(0)
                for feature in screens.used:
                    for at in range(len(row)):
                        gathered[feature, at] = features[feature, which[at]]
            _screen(screens, mode, gauges, source, first, least, row)
            for gauge in range(gauges):
                moved = row if mode else response[gauge][start : start + _TILE]
                _evaluate(screens, screens.first[mode] + gauge, source, first, moved)
                for at in range(len(row) if mode else 0):
                    response[gauge, which[at]] = row[at]
            for at in range(len(row)):
                if not least[at] > 0:
                    left[count] = which[at]
                    count += 1
                elif mode:
                    yielded[which[at]] = screens.yielded[mode]
    return count
