"""The best fit, the ridge of fits as good, and what other evidence leaves of it.

The grid's steps are often wider than the ridge, so its ends and the estimate are found between the grid's points
with the closed form.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from betafield.arrays import Bools, Floats
from betafield.models.check_dam.calibration.agreement import Agreement
from betafield.models.check_dam.calibration.closed_form import dent_moments, severity
from betafield.models.check_dam.calibration.evidence import Evidence
from betafield.models.check_dam.denting import EXPONENT

# How strongly the estimate is drawn to the middle of the ridge: enough to decide only what nothing else does.
_PULL = 1e-2
# As shares of the top of a range: a width that is none, the least value searched, and a gap to an end that is none.
_NO_WIDTH, _LEAST, _AT_THE_END = 1e-9, 1e-6, 1e-5
# The search for an end of the ridge may overstep it by this share.
_OVERSTEP = 1e-3


@dataclass(frozen=True)
class Findings:
    """Vectors follow ``UNKNOWNS``, and ranges are (unknowns, 2). What does not exist, as nothing fits, is NaN."""

    best_fit: Floats
    estimate: Floats
    ridge_range: Floats
    narrowed_range: Floats
    on_ridge: Bools
    on_narrowed_ridge: Bools
    estimated_dents: Floats
    used: Bools
    reconciling_exposure: Floats


class _Box:
    """The part of the ridge within ``ranges``. Searches move the logarithms of the unknowns that are free."""

    def __init__(self, evidence: Evidence, agreement: Agreement, ranges: Floats) -> None:
        self.powers, self.agreement, self.ranges = evidence.powers, agreement, ranges
        self.free = ranges[:, 1] > ranges[:, 0] * (1 + _NO_WIDTH)
        self.high = np.log(ranges[self.free, 1])
        self.low = np.log(np.maximum(ranges[self.free, 0], _LEAST * ranges[self.free, 1]))

    def unknowns(self, logs: Floats) -> Floats:
        point = self.ranges[:, 0].copy()
        point[self.free] = np.exp(logs)
        return np.clip(point, *self.ranges.T)

    def logs(self, point: Floats) -> Floats:
        return np.clip(np.log(np.maximum(point[self.free], 1e-300)), self.low, self.high)

    def residuals(self, logs: Floats) -> Floats:
        return self.agreement.residuals(severity(self.unknowns(logs), self.powers))

    def room(self, logs: Floats) -> float:
        """Not negative on the ridge."""
        return float(1 - np.sqrt((self.residuals(logs) ** 2).sum() / self.agreement.limit))

    def fit(self, start: Floats, centre: Floats, pull: Floats) -> Floats:
        """The logarithms that fit best from ``start``, when each is also drawn to ``centre`` with its ``pull``."""
        if not self.free.any():
            return self.low
        toward, weights = self.logs(centre), pull[self.free]
        found = optimize.least_squares(
            lambda logs: np.append(self.residuals(logs), weights * (logs - toward)),
            self.logs(start),
            bounds=(self.low, self.high),
        )
        return np.asarray(found.x)

    def inside(self, starts: Sequence[Floats]) -> list[Floats]:
        """Logarithms on the ridge, one from each of ``starts`` that leads there."""
        fits = [self.fit(start, start, np.zeros(4)) for start in starts]
        return [logs for logs in fits if self.room(logs) >= 0]

    def extent(self, inside: Sequence[Floats]) -> Floats:
        """The least and the greatest value of each unknown on the ridge."""
        if not inside:
            return np.full((4, 2), np.nan)
        found, bounds = list(inside), list(zip(self.low, self.high, strict=True))
        for direction in np.vstack([np.eye(len(self.low)), -np.eye(len(self.low))]):
            for start in (inside[0], min(found, key=direction.dot)):
                stay = {"type": "ineq", "fun": self.room}
                end = optimize.minimize(direction.dot, start, method="SLSQP", bounds=bounds, constraints=stay).x
                found += [end] if self.room(end) > -_OVERSTEP else []
        points = np.array([self.unknowns(logs) for logs in found])
        ends = np.array([points.min(axis=0), points.max(axis=0)]).T
        return np.where(np.abs(ends - self.ranges) < _AT_THE_END * self.ranges[:, 1:], self.ranges, ends)


def _points(axes: Sequence[Floats], chosen: Bools) -> Floats:
    return np.array([axis[index] for axis, index in zip(axes, np.nonzero(chosen), strict=True)]).T


def _starts(axes: Sequence[Floats], distance: Floats, limit: float) -> list[Floats]:
    """The middle of the grid's points on the ridge (or of its nearest ones), and then the outermost."""
    nearest = np.partition(distance.ravel(), rank := min(10, np.isfinite(distance).sum() - 1))[rank]
    points = _points(axes, distance <= max(limit, nearest))
    return [np.median(points, axis=0), *points[np.unique([points.argmin(axis=0), points.argmax(axis=0)])]]


def _near(axes: Sequence[Floats], ranges: Floats) -> Bools:
    """The grid's points that are within half a step of ``ranges``."""
    near = np.ones([len(axis) for axis in axes], bool)
    for axis, (low, high) in zip(np.ix_(*axes), ranges, strict=True):
        half_step = np.ptp(axis) / max(1, axis.size - 1) * 0.500001
        near &= (axis >= low - half_step) & (axis <= high + half_step)
    return near


def _estimate(evidence: Evidence, box: _Box, middle: Floats, inside: Sequence[Floats]) -> Floats:
    """The flow that best suits the dents and the other evidence, and otherwise lies in the ridge's ``middle``."""
    if not inside:
        return np.full(4, np.nan)
    centre, pull = middle.copy(), np.full(4, _PULL)
    for at, known in enumerate(evidence.known):
        if known and known[1] > known[0]:
            centre[at] = np.sqrt(known[0] * known[1]) or known[1] / 2
            pull[at] = 2 / np.log(known[1] / centre[at])  # the range is taken as two deviations either way
    logs = box.fit(box.unknowns(inside[0]), centre, pull)
    return box.unknowns(logs if box.room(logs) >= 0 else inside[0])


def conclude(evidence: Evidence, moments: Floats) -> Findings:
    """What the survey says, given the sampled ``moments`` of the dents on the whole grid."""
    agreement, axes, searched = Agreement(evidence), evidence.axes, np.array(evidence.ranges)
    distance, misfit = agreement.distance(moments), evidence.misfit(moments)
    allowed = np.array([known or whole for known, whole in zip(evidence.known, evidence.ranges, strict=True)])
    allowed = np.clip(allowed, searched[:, :1], searched[:, 1:])
    whole, narrow, near = _Box(evidence, agreement, searched), _Box(evidence, agreement, allowed), _near(axes, allowed)
    starts = _starts(axes, np.where(near, distance, np.inf), agreement.limit)
    inside = narrow.inside(starts)
    estimate, narrowed_range = _estimate(evidence, narrow, starts[0], inside), narrow.extent(inside)
    ridge_range = narrowed_range
    if any(evidence.known):
        ridge_range = whole.extent(whole.inside(_starts(axes, distance, agreement.limit) + starts[:1]))
    exposures = np.array([group.exposure for group in evidence.groups])
    return Findings(
        best_fit=_points(axes, misfit == misfit.min())[0],
        estimate=estimate,
        ridge_range=ridge_range,
        narrowed_range=narrowed_range,
        on_ridge=distance <= agreement.limit,
        on_narrowed_ridge=(distance <= agreement.limit) & near & bool(inside),
        estimated_dents=dent_moments(evidence.scales, *severity(estimate, evidence.powers)),
        used=np.isin(np.arange(len(exposures)), agreement.used),
        reconciling_exposure=exposures * np.exp(EXPONENT * (agreement.levels - agreement.levels.max())),
    )
