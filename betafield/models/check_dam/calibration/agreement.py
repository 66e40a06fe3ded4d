"""Which flows a survey cannot tell apart, given that it measured only so many dents."""

import functools

import numpy as np
from scipy import optimize, special

from betafield.arrays import Floats
from betafield.models.check_dam.calibration.closed_form import dent_moments
from betafield.models.check_dam.calibration.evidence import ASSUMED_COUNT, Evidence, Group, log_moments
from betafield.reliability.sampling.streams import Stream

CONFIDENCE = 0.95
# Groups are said to disagree only if one flow would give such a survey less often than this.
_DISAGREEMENT = 1e-3
_SURVEYS, _MOST_SIMULATED = 2000, 400


def _log(moments: Floats) -> Floats:
    return np.log(np.maximum(moments, 1e-12))


def own_severity(group: Group) -> Floats:
    """The mean and the deviation of ln(D^p v^q) that give this group's dents exactly."""
    scale, wanted = np.array([group.scale]), _log(np.array([group.mean, group.std]))
    level, spread = log_moments(group.mean / group.scale, group.std / group.scale)
    found = optimize.least_squares(
        lambda x: _log(dent_moments(scale, *x)[:, 0]) - wanted, [level, spread], bounds=([-np.inf, 0], [np.inf, 20])
    )
    return np.asarray(found.x)


@functools.lru_cache(maxsize=4)
def _normals(count: int) -> Floats:
    return Stream(0, "survey", 0).normals(_SURVEYS, count)


def _weights(scale: float, level: float, spread: float, count: int) -> Floats:
    """The matrix that turns errors in (ln mean, ln std) into standard ones, from simulated surveys of this size."""
    simulated = min(count, _MOST_SIMULATED)
    dents = np.minimum(scale * np.exp(level + spread * _normals(simulated)), 1)
    exact = np.maximum(dent_moments(np.array([scale]), level, spread), 1e-12)
    errors = np.log(np.maximum(np.array([dents.mean(axis=1), dents.std(axis=1, ddof=1)]) / exact, 0.01))
    return np.linalg.inv(np.linalg.cholesky((errors @ errors.T / _SURVEYS + 1e-12 * np.eye(2)) * simulated / count))


class Agreement:
    """A chi-square of the dents' means and deviations. A flow is on the ridge if its ``distance`` is within ``limit``.

    If no one flow explains all groups, only the group that calls for the most severe flow is ``used``.
    """

    def __init__(self, evidence: Evidence) -> None:
        self._scales, self._surveyed = evidence.scales, _log(evidence.surveyed)
        own = np.array([own_severity(group) for group in evidence.groups])
        self._counts = np.array([group.count or ASSUMED_COUNT for group in evidence.groups])
        #: The logarithm of the mean of D^p v^q that each group calls for.
        self.levels = own[:, 0] + own[:, 1] ** 2 / 2
        least = self._rest_on(list(range(len(own))), own)
        if len(own) > 1 and least > special.chdtri(2 * len(own) - 2, _DISAGREEMENT):
            least = self._rest_on([int(self.levels.argmax())], own)
        # The scatter that sets the weights is itself estimated, so Hotelling's quantile replaces the chi-square's.
        freedom = max(3, (self._counts[self.used] - 1).sum())
        self._least = least
        self.limit = float(least + 2 * freedom / (freedom - 1) * special.fdtri(2, freedom - 1, CONFIDENCE))

    def _rest_on(self, used: list[int], own: Floats) -> float:
        """Weigh the groups ``used``, and return the least chi-square that any flow reaches.

        A survey that happens to miss the large dents looks more precise than it is. So the weights are those of a
        scatter about one standard error above that of the groups together.
        """
        self.used, freedom = used, self._counts[used] - 1
        spread = np.sqrt(np.average(own[used, 1] ** 2, weights=freedom))
        spread *= 1 + (1 + spread) / np.sqrt(2 * max(3, freedom.sum()))
        self._weights = {at: _weights(self._scales[at], own[at, 0], spread, self._counts[at]) for at in used}
        return float(min(2 * optimize.least_squares(self.residuals, start).cost for start in own[used][:4]))

    def _standardised(self, group: int, moments: Floats) -> Floats:
        return (_log(moments[:, group]).T - self._surveyed[:, group]) @ self._weights[group].T

    def residuals(self, severity: Floats) -> Floats:
        """The survey's errors in standard deviations, by the closed form."""
        moments = dent_moments(self._scales, severity[0], abs(severity[1]))
        return np.concatenate([self._standardised(group, moments) for group in self.used])

    def log_likelihood(self, moments: Floats) -> Floats:
        """Of ``moments``, up to a constant: a normal one, widened until the ridge is its region of ``CONFIDENCE``."""
        return np.log(1 - CONFIDENCE) * (self.distance(moments) - self._least) / (self.limit - self._least)

    def distance(self, moments: Floats) -> Floats:
        """The chi-square of ``moments``, of shape (2, groups, ...)."""
        return np.sum([(self._standardised(group, moments) ** 2).sum(axis=-1).T for group in self.used], axis=0)
