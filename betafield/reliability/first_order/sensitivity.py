"""How beta answers to each mean and deviation, from the design point alone and with no model run.

The failure set stays put in the user's units, so with z the correlated normals of the design point and R their
correlation, beta^2 = z' R^-1 z. Then d beta = a' dz - beta a' dR a / 2, where a = R^(-1/2) alpha. The last term is
there because Nataf's R must move to keep the Pearson correlation when a distribution changes shape. A rank
correlation or a copula stays as it is, and then d beta = a' dz with a = (du/dz)' alpha.
"""

import functools
from dataclasses import replace

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.reliability.results import Mode
from betafield.reliability.variables.extremes import Maximum
from betafield.reliability.variables.fitting import with_moments
from betafield.reliability.variables.marginals import Marginal, Truncated
from betafield.reliability.variables.nataf import normal_correlation
from betafield.reliability.variables.space import RandomSpace

_STEP = 1e-5
# These only shift and stretch with their moments.
_ONE_SHAPE = ("normal", "uniform", "gumbel", "gumbel_min", "exponential")
_SIGNS = ((1, 0), (-1, 0), (0, 1), (0, -1))


@functools.lru_cache(maxsize=2048)
def _nudged(marginal: Marginal) -> tuple[tuple[Marginal, ...], float] | None:
    """``marginal`` with its mean, then its deviation, a little up and down, and the width of that step."""
    if isinstance(marginal, Truncated | Maximum):  # the stated moments are the parent's
        inner = _nudged(marginal.parent)
        return inner and (tuple(replace(marginal, parent=parent) for parent in inner[0]), inner[1])
    step = _STEP * marginal.std
    if not step or not marginal.has_moments or marginal.name == "conditional":
        return None
    try:
        moved = [with_moments(marginal, marginal.mean + up * step, marginal.std + wider * step) for up, wider in _SIGNS]
    except StudyError:  # the step leaves the range of the family
        return None
    return tuple(moved), 2 * step


class Sensitivity:
    """The derivatives of beta in ``space``; one serves all checks."""

    def __init__(self, space: RandomSpace) -> None:
        self.space = space
        self._rows: dict[Marginal, list[int]] = {}
        for row, marginal in enumerate(space.marginals.values()):
            self._rows.setdefault(marginal, []).append(row)

    def __call__(self, mode: Mode) -> Floats:
        """d beta / d mean and d beta / d std as two rows, each with the other moment held.

        NaN for a constant, and for a variable that has no moments of its own.
        """
        z, weights = self.space.scores(mode.point), self.space.per_score(mode.point, mode.alpha)
        slopes = np.full((2, self.space.size), np.nan)
        with np.errstate(all="ignore"):
            for marginal, rows in self._rows.items():
                slopes[:, rows] = _normal_shifts(marginal, z[rows])
            slopes *= weights
        for ours, theirs, shift in self._correlation_shifts:
            others = weights[theirs].sum() - (weights[ours] if ours == theirs else 0.0)
            slopes[:, ours] -= mode.beta * np.outer(shift, weights[ours] * others)
        return slopes.astype(float)

    @functools.cached_property
    def _correlation_shifts(self) -> list[tuple[list[int], list[int], tuple[float, float]]]:
        """Rows i, rows j, and dR_ij / d (mean, std) of variable i, wherever that is not zero."""
        marginals, row, shift_of = self.space.marginals, self.space.row, functools.cache(_correlation_shift)
        found = []
        for first, second, value, kind in self.space.pairs:
            for ours, theirs in dict.fromkeys([(first, second), (second, first)] if kind == "pearson" else []):
                if any(shift := shift_of(marginals[ours[0]], marginals[theirs[0]], value)):
                    found.append(([row[name] for name in ours], [row[name] for name in theirs], shift))
        return found


def _normal_shifts(marginal: Marginal, z: Floats) -> Floats | float:
    """dz / d (mean, std) at a fixed value of the variable."""
    if marginal.name in _ONE_SHAPE and marginal.std:
        moves: Floats = np.array([np.ones_like(z), (marginal.from_normal(z) - marginal.mean) / marginal.std])
        return moves / -marginal.slope(z)
    nudged = _nudged(marginal)
    if nudged is None:
        return np.nan
    up, down, wider, narrower = (each.from_normal(z) for each in nudged[0])
    shifts: Floats = np.stack([down - up, narrower - wider]) / (nudged[1] * marginal.slope(z))
    return shifts


def _correlation_shift(ours: Marginal, theirs: Marginal, pearson: float) -> tuple[float, float]:
    nudged = None if ours.name in _ONE_SHAPE else _nudged(ours)
    if nudged is None or not theirs.std or not pearson:
        return 0.0, 0.0
    other = theirs.standard()[0]
    try:
        up, down, wider, narrower = (normal_correlation(each.standard()[0], other, pearson) for each in nudged[0])
    except ValueError:  # the correlation is at the end of its range
        return np.nan, np.nan
    return (up - down) / nudged[1], (wider - narrower) / nudged[1]
