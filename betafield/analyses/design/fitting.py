"""Partial factors: the parameters with the least weighted sum of (beta - target)^2 over a family of designs."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from betafield.analyses.design.catalogue import combinations, every_choice
from betafield.analyses.design.sizing import SAME, Sized, starts_of, tidied
from betafield.analyses.design.space import Values, values_at
from betafield.analyses.design.terrain import ROUNDING, Point
from betafield.analyses.design.trials import Trial, Trials
from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.reliability.table import method_spec

MOST_COMBINATIONS = 1000
#: A change of the parameters that moves the betas less than this share of what another does is not determined: by
#: sensitivities or smooth differences, and by a sampler's.
UNDETERMINED = {False: 1e-3, True: 3e-2}
#: What a broken inequality, or a cell with no beta, counts for as a miss in beta.
_BROKEN, _NO_BETA = 300.0, 30.0


@dataclass(frozen=True)
class Fitted:
    """``loose`` names the parameters that can change together without changing any beta."""

    sized: Sized
    loose: tuple[str, ...]


class Fitting:
    """Least squares by SciPy, with beta's sensitivities where there are design points."""

    def __init__(self, trials: Trials, method: str) -> None:
        self.trials, self.space, self.method = trials, trials.space, method
        self._roots = np.sqrt(self.space.weights[[check.cell for check in trials.checks]])
        self._samples = method_spec(method).converges and method != "exact"

    def fit(self) -> Fitted:
        space = self.space
        if combinations(space) > MOST_COMBINATIONS:
            raise StudyError("design.vary", f"a fit tries every choice, up to {MOST_COMBINATIONS:,}; give ranges")
        starts = every_choice(space, space.first) if space.catalogues else list(starts_of(space))
        ends = [self._least_squares(start) for start in starts] if space.ranges else starts
        best, *rest = sorted(map(self._as_point, self.trials.by(self.method, ends)), key=lambda point: point.rank)
        tolerance = (SAME + 0.2 * self._samples) * best.objective + 1e-6 + 1e-3 * self._samples
        others = [
            point for point in rest if best.objective + tolerance < point.objective and point.shortfall <= ROUNDING
        ]
        in_full = bool(space.catalogues)
        sized = Sized(best, () if in_full else tuple(others), len(starts), in_full=in_full)
        return Fitted(sized, self._loose(best.values) if space.ranges and best.shortfall < math.inf else ())

    def _as_point(self, trial: Trial) -> Point:
        """Inequalities are held by a penalty, and so only to a part in 1e5."""
        misses = self._misses(trial, math.nan)[: len(self._roots)]
        return Point(trial.values, float(misses @ misses), trial.slack + 1e-4)

    def _misses(self, trial: Trial, unknown: float = _NO_BETA) -> Floats:
        misses = np.where(np.isfinite(trial.beta), trial.beta - self.trials.targets, unknown)
        broken = _BROKEN * self._roots.max() * np.minimum(np.nan_to_num(trial.slack, nan=-1.0), 0)
        return np.append(np.where(self._roots > 0, self._roots * misses, 0.0), broken)

    def _least_squares(self, start: Values) -> Values:
        ranges = self.space.ranges

        def at(z: Floats) -> Values:
            return start | values_at(ranges, z)

        found = optimize.least_squares(
            lambda z: self._misses(self.trials.by(self.method, [at(z)])[0]),
            np.array([span.share(float(start[name])) for name, span in ranges.items()]),
            lambda z: self._slopes(at(z)),
            bounds=(0, 1),
            xtol=1e-3 if self._samples else 1e-6,
            ftol=1e-3 if self._samples else 1e-9,
            max_nfev=20 if self._samples else 60,
        )
        return tidied(self.space, at(found.x))

    def _slopes(self, values: Values) -> Floats:
        """Of the misses, by share of each range. At a design point, d beta = d margin / (its slope toward failure)."""
        ranges, (trial,) = self.space.ranges, self.trials.by(self.method, [values])
        z = np.array([span.share(float(values[name])) for name, span in ranges.items()])
        has_points = all("alpha" in one for one in trial.found)
        steps = (1e-6 if has_points else 0.03 if self._samples else 1e-3) * np.eye(len(z))
        ends = np.clip([z + steps, z - steps], 0, 1)
        designs = [values | values_at(ranges, end) for end in ends.reshape(-1, len(z))]
        if has_points:
            spots = [(check, one["beta"] * np.array(one["alpha"])) for check, one in enumerate(trial.found)]
            slopes = np.array([one["slope"] for one in trial.found])
            moved = [
                Trial(
                    values,
                    0.0,
                    slack,
                    trial.beta + np.array([parts.min() for parts in margins]) / slopes,
                    trial.lowest,
                    (),
                )
                for _, slack, margins in self.trials.margins(designs, spots)
            ]
        else:
            moved = self.trials.by(self.method, designs)
        ahead, behind = np.array([self._misses(one, math.nan) for one in moved]).reshape(2, len(z), -1)
        return np.nan_to_num((ahead - behind).T / np.diag(ends[0] - ends[1]))

    def _loose(self, values: Values) -> tuple[str, ...]:
        slopes = self._slopes(values)[: len(self._roots)]
        sizes = np.linalg.norm(slopes, axis=0)
        _, strengths, directions = np.linalg.svd(slopes / np.where(sizes > 1e-6 * sizes.max(), sizes, np.inf))
        weak = np.pad(strengths, (0, len(sizes) - len(strengths))) <= UNDETERMINED[self._samples] * strengths[0]
        shares = np.linalg.norm(directions[weak], axis=0)
        return tuple(name for name, share in zip(self.space.ranges, shares, strict=True) if share > 0.1)
