"""From samples to verdicts: which checks fail, how many, and by what margin."""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from betafield.arrays import Bools, Floats, Ints
from betafield.compiled import plain_kernel
from betafield.models.elastoplastic.analysis import Analysis
from betafield.models.elastoplastic.rows import WHOLE
from betafield.models.elastoplastic.samples.screening import Sieve
from betafield.models.elastoplastic.samples.solver import COLLAPSE, YIELD
from betafield.reliability.pool import Tally
from betafield.reliability.problem import CHUNK_VALUES
from betafield.reliability.sampling.streams import Stream

#: A margin reports no load factor above this, and so stays finite.
LARGEST_FACTOR = 1e3
# Within a displacement margin, collapse counts this many times over. The nearness of collapse then matters only
# where it is near, and one solution under a slightly raised load shows that it is not.
_COLLAPSE_WEIGHT = 4.0
# Likewise a vital input's share of its mean, which so enters a margin only where it has nearly run out.
_VITAL_WEIGHT = 10.0
# Added to what is left of a capacity, since exactly zero is no failure.
_STILL_SAFE = 1e-12
# Fewer samples than this do not repay a sieve. The choice rests on the call alone, so results are repeatable.
_WORTH_SIFTING = 64


class Responder:
    """Every check is one row of the solver's response against a threshold. Features have shape (features, samples)."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.inputs, self.solver = analysis, analysis.inputs, analysis.solver
        self.kinds = [criterion.kind for criterion in analysis.structure.criteria]
        self._rows = np.array([COLLAPSE if kind == "collapse" else YIELD for kind in self.kinds])
        self._rows[analysis.watched] = analysis.gauge_of
        self._thresholds = np.ones(len(self.kinds))
        self._thresholds[analysis.watched] = self.inputs.offset[self.inputs.allowables][analysis.watched]
        self._sifting = self.inputs.fixed and len(analysis.members) * self.inputs.size <= WHOLE
        self._allowables = self.inputs.slopes[self.inputs.allowables]

    @cached_property
    def sieve(self) -> Sieve:
        """The screens, for fixed stiffness."""
        return Sieve(self.analysis)

    def respond(self, features: Floats) -> Floats:
        """The response (see :mod:`solver`) of shape (rows, samples)."""
        samples = features.shape[1]
        response = np.empty((self.solver.rows, samples))
        sifting = self._sifting and samples >= _WORTH_SIFTING
        left = self.sieve.sift(features, response) if sifting else np.arange(samples)
        if len(left):
            self.solver.respond(features, left, response)
        return response

    def classify(self, features: Floats, checks: Ints | slice = slice(None)) -> tuple[Bools, Bools]:
        """Which samples fail and which are undefined, each of shape (checks, samples)."""
        values, thresholds = self.respond(features)[self._rows[checks]], self._thresholds_at(features, checks)
        return values >= thresholds, np.isnan(values) | np.isnan(thresholds)

    def _thresholds_at(self, features: Floats, checks: Ints | slice) -> Floats:
        thresholds = self._thresholds[checks, None]
        return thresholds + self._allowables[checks] @ features if self._allowables.nnz else thresholds

    def count(self, stream: Stream, samples: int) -> Tally:
        """Draw and classify ``samples``, a cache-sized chunk at a time."""
        size = self.inputs.space.size
        chunk = min(8192, max(256, CHUNK_VALUES // max(size, 1) // 256 * 256))
        space = np.empty(size * chunk)
        failures, undefined = np.zeros((2, len(self.kinds)), np.int64)
        for start in range(0, samples, chunk):
            width = min(chunk, samples - start)
            u = space[: size * width].reshape(size, width)
            stream.fill(u)
            features = self.inputs.standard_features(u)
            if self._allowables.nnz:
                failed, unknown = self.classify(features)
                failures += np.count_nonzero(failed, axis=1)
                undefined += np.count_nonzero(unknown, axis=1)
            else:
                _tally(self.respond(features), self._rows, self._thresholds, failures, undefined)
        return {"failures": failures, "undefined": undefined}

    def margins(self, features: Floats, checks: Ints) -> Floats:
        """Margins of shape (checks, samples). They have no unit, and pass through zero where a check begins to fail.

        Collapse: the load factor less 1. First yield: the least share of a capacity that is left. Displacement:
        the share of the allowable value that is left, or a multiple of the collapse margin where that is less.
        """
        kinds = np.array(self.kinds)[checks]
        margins, watched = np.empty((len(checks), features.shape[1])), kinds == "displacement"
        with np.errstate(all="ignore"):
            if "first_yield" in kinds:
                margins[kinds == "first_yield"] = self._yield_margin(features)
            if watched.any() or "collapse" in kinds:
                left = self._displacement_margins(features, checks[watched])
                needed = 1 + np.fmax(left.max(axis=0, initial=0.0), 0.0) / _COLLAPSE_WEIGHT
                ceilings = np.full(len(needed), LARGEST_FACTOR) if "collapse" in kinds else needed
                collapse = self._collapse_margin(features, np.minimum(ceilings, LARGEST_FACTOR))
                margins[kinds == "collapse"] = collapse
                margins[watched] = np.minimum(left, _COLLAPSE_WEIGHT * collapse)
        return margins

    def _displacement_margins(self, features: Floats, checks: Ints) -> Floats:
        if not len(checks):
            return np.zeros((0, features.shape[1]))
        response, allowed = self.respond(features), self._thresholds[checks, None]
        scale = np.where(allowed > 0, allowed, self._typical_displacement[self._rows[checks], None])
        left = (self._thresholds_at(features, checks) - response[self._rows[checks]]) / scale
        collapsed = response[COLLAPSE] > 0
        return np.where(np.isneginf(left), np.where(collapsed, 0.0, -1.0), left)

    @cached_property
    def _typical_displacement(self) -> Floats:
        gauges = self.analysis.mean.gauges
        return np.einsum("ij,ij->i", gauges, gauges) * self.analysis.load_scale

    def _collapse_margin(self, features: Floats, ceilings: Floats) -> Floats:
        factors = self.solver.load_factors(features, ceilings)
        for at in np.flatnonzero(np.isnan(factors)):
            if self.analysis.is_sound(values := self.inputs.values(features[:, [at]])[:, 0]):
                factors[at] = self.analysis.load_factor(values, ceilings[at])
        return np.minimum(factors - 1, _VITAL_WEIGHT * np.maximum(factors, 1) * self._vital_margin(features))

    def _vital_margin(self, features: Floats) -> Floats | float:
        """The least vital input as a share of its mean."""
        if not self.analysis.vital:
            return math.inf
        mean, slopes, scale = self._vital
        return np.min((mean + slopes @ features) / scale, axis=0) + _STILL_SAFE

    @cached_property
    def _vital(self) -> tuple[Floats, csr_array, Floats]:
        """The vital inputs' means, slopes and scales. Picking sparse rows would cost more than a whole margin."""
        rows = list(self.analysis.vital)
        mean, slopes = self.inputs.offset[rows, None], self.inputs.slopes[rows]
        return mean, slopes, np.where(mean > 0, mean, abs(slopes).sum(axis=1)[:, None])

    @cached_property
    def _capacities(self) -> tuple[Floats, csr_array, Floats]:
        """The same for the capacities of the sides that can yield."""
        rows = self.inputs.capacities.start + np.flatnonzero(~self.analysis.structure.slack)
        mean = self.inputs.offset[rows, None]
        return mean, self.inputs.slopes[rows], np.where(mean > 0, mean, self.analysis.load_scale)

    def _yield_margin(self, features: Floats) -> Floats:
        analysis, (mean, slopes, scale) = self.analysis, self._capacities
        real, margin = ~analysis.structure.slack, np.empty(features.shape[1])
        chunk = max(1, 4 * CHUNK_VALUES // analysis.structure.size)
        for start in range(0, len(margin), chunk):
            part = np.ascontiguousarray(features[:, start : start + chunk])
            forces = self.solver.unyielded(part).T
            left = (mean + slopes @ part - analysis.signs[real, None] * forces[analysis.members[real]]) / scale
            least = np.min(left, axis=0, initial=LARGEST_FACTOR) + _STILL_SAFE
            margin[start : start + chunk] = np.where(np.isfinite(forces[0]), least, -forces[0]).clip(-LARGEST_FACTOR)
        vital = self._vital_margin(features)
        gone = np.isnan(margin) & (vital < 10 * _STILL_SAFE)
        return np.where(gone, np.minimum(vital, 0), np.minimum(margin, _VITAL_WEIGHT * vital))


@plain_kernel
def _tally(response: Floats, rows: Ints, thresholds: Floats, failures: Ints, undefined: Ints) -> None:
    failed = unknown = 0
    for check in range(len(rows)):
        values, threshold = response[rows[check]], thresholds[check]
        other_row = check == 0 or rows[check] != rows[check - 1]
        if other_row:
            unknown = 0
            for at in range(len(values)):
                unknown += values[at] != values[at]
        # Along a rising sweep, nothing passes the next threshold if nothing passed the last.
        if other_row or threshold < thresholds[check - 1] or (failed and threshold > thresholds[check - 1]):
            failed = 0
            for at in range(len(values)):
                failed += values[at] >= threshold
        failures[check] += failed
        undefined[check] += unknown
