"""How likely each flow on the ridge is, as equally likely draws of the four unknowns.

Before the survey, each mean is even in its logarithm over its range. So is the scatter of the blows, and any sharing
of their variance between boulders and velocity is as likely as another.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize, special

from betafield.arrays import Floats
from betafield.models.check_dam.calibration.agreement import Agreement
from betafield.models.check_dam.calibration.closed_form import dent_moments, severity
from betafield.models.check_dam.calibration.evidence import Evidence, Interval
from betafield.reliability.sampling.weights import effective, resample

DRAWS, _MOVES = 6000, 6
#: This share of the top of a range is as good as nothing, be it a deviation or the width of the range.
_NEGLIGIBLE = 1e-3
#: A deviation that is searched over less than this factor has in effect been stated.
_STATED = 4.0


def open_deviations(evidence: Evidence) -> list[int]:
    """The places among the unknowns of the deviations that only the dents tell of."""
    return [at for at in (1, 3) if not evidence.known[at] and evidence.ranges[at][1] > _STATED * evidence.ranges[at][0]]


def measured_weight(values: Floats, interval: Interval) -> Floats:
    """The log likelihood of measurements whose 95% ``interval`` is even about them in the logarithm."""
    low, high = np.log(interval)
    return -0.5 * ((np.log(values) - (low + high) / 2) / (high - low) * 2 * special.ndtri(0.975)) ** 2


def draw_flows(evidence: Evidence, measured: Sequence[bool]) -> Floats:
    """(4, draws). What is known of an unknown bounds it, unless it is ``measured`` and so has a sampling error."""
    agreement, unknown = Agreement(evidence), open_deviations(evidence)
    box = np.array(evidence.ranges)
    for at, known in enumerate(evidence.known):
        box[at] = np.clip(known, *box[at]) if known and not measured[at] else box[at]
    free = box[:, 1] > box[:, 0] * (1 + _NEGLIGIBLE)

    def flows(logs: Floats) -> Floats:
        points = np.repeat(box[:, :1], logs.shape[1], axis=1)
        points[free] = np.exp(logs)
        return points

    def log_density(logs: Floats) -> Floats:
        points = flows(logs)
        level, spread = severity(points, evidence.powers)
        found = agreement.log_likelihood(dent_moments(evidence.scales[:, None], level, spread))
        for at in np.flatnonzero(free).tolist():
            if measured[at] and (known := evidence.known[at]):
                found += measured_weight(points[at], known)
            elif at in unknown:  # d variance / d ln std, over the variance of the blows
                found -= np.log1p((points[at - 1] / points[at]) ** 2) + 2 * np.log(spread)
            elif at % 2:  # even between its bounds
                found += np.log(points[at])
        return found

    if not free.any():
        return box[:, :1]
    low, high = box[free].T
    ends = np.log([np.where(low > 0, low, _NEGLIGIBLE * high), high])[..., None]
    return flows(_anneal(log_density, ends[0], ends[1], np.random.default_rng(evidence.seed)))


def _anneal(log_density: Callable[[Floats], Floats], low: Floats, high: Floats, rng: np.random.Generator) -> Floats:
    """Draws from a density in a box, which is raised to powers from 0 to 1 that each keep half the draws' worth.

    Metropolis moves along the differences of other draws, at many scales, follow a ridge however thin it is.
    """
    points = rng.uniform(low, high, (len(low), DRAWS))
    density, left = log_density(points), 1.0

    def spare(step: float) -> float:
        return effective(step * density) - DRAWS / 2

    while left:
        step = left if spare(left) >= 0 else optimize.brentq(spare, 0, left, xtol=1e-30, rtol=1e-3, maxiter=500)
        kept = resample(special.softmax(step * density), DRAWS)
        points, density, left = points[:, kept], density[kept], left - step
        for _ in range(_MOVES if left else 3 * _MOVES):
            apart = points[:, rng.permutation(DRAWS)] - points[:, rng.permutation(DRAWS)]
            trial = points + 10 ** rng.uniform(-1.3, 0, DRAWS) * apart
            trial = np.where(((low <= trial) & (trial <= high)).all(axis=0), trial, points)
            there = log_density(trial)
            moved = (1 - left) * (density - there) < rng.exponential(size=DRAWS)
            points[:, moved], density[moved] = trial[:, moved], there[moved]
    return points
