"""Partial factors: the parameters with the least weighted sum of (beta - target)^2 over a family of designs."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from betafield.analyses.design.catalogue import combinations, every_choice
from betafield.analyses.design.sizing import SAME, Sized, starts_of, tidied
from betafield.analyses.design.space import Values, values_at
from betafield.analyses.design.terrain import ROUNDING, Point, in_beta, is_sampler
from betafield.analyses.design.trials import Trial, Trials
from betafield.arrays import Floats
from betafield.errors import StudyError

MOST_COMBINATIONS = 1000
#: A change of the parameters that moves the betas less than this share of what another does is not determined: by
#: sensitivities or smooth differences, and by a sampler's.
UNDETERMINED = {False: 1e-3, True: 3e-2}
#: What a cell with no beta counts for, as a miss in beta.
_NO_BETA = 30.0
#: The same for an inequality's slack, in turn: steps along a curved border are short once it is stiff.
_STIFFNESSES = (1.0, 100.0, 1e4)
#: Spare slack is searched in this unit, which makes it about as large as a share of a range.
_SPARE = 10.0


@dataclass(frozen=True)
class Fitted:
    """``loose`` names the parameters that can change together without changing any beta.

    ``fault`` says why the values are no fit, although the search has ended there.
    """

    sized: Sized
    loose: tuple[str, ...] = ()
    fault: str = ""


class Fitting:
    """Least squares by SciPy, with beta's sensitivities where there are design points."""

    def __init__(self, trials: Trials, method: str) -> None:
        self.trials, self.space, self.method = trials, trials.space, method
        # The search's tolerances are for weights of up to one.
        self._unit = float(self.space.weights.max())
        self._roots = np.sqrt(self.space.weights[[check.cell for check in trials.checks]] / self._unit)
        self._samples = is_sampler(method)

    def fit(self) -> Fitted:
        space = self.space
        if combinations(space) > MOST_COMBINATIONS:
            raise StudyError("design.vary", f"a fit tries every choice, up to {MOST_COMBINATIONS:,}; give ranges")
        starts = every_choice(space, space.first) if space.catalogues else list(starts_of(space))
        ends = [self._least_squares(start) for start in starts] if space.ranges else starts
        best, *rest = sorted(map(self._as_point, self.trials.by(self.method, ends)), key=lambda point: point.rank)
        tolerance = (SAME + 0.2 * self._samples) * best.objective + (1e-6 + 1e-3 * self._samples) * self._unit
        others = [
            point for point in rest if best.objective + tolerance < point.objective and point.shortfall <= ROUNDING
        ]
        in_full = bool(space.catalogues)
        sized = Sized(best, () if in_full else tuple(others), len(starts), in_full=in_full)
        slopes = self._slopes(best.values)[: len(self._roots)] if space.ranges else np.zeros(0)
        # A search stops short where the samples run out of failures, and that is no optimum.
        is_blind = math.isnan(best.objective) or np.isnan(slopes).any()
        blind = "near these values the sampler sees too few failures. Take more samples, or the method auto."
        if fault := self.trials.out_of_reach() or blind * bool(self._samples and is_blind):
            return Fitted(sized, fault=fault)
        return Fitted(sized, self._loose(np.nan_to_num(slopes)) if space.ranges and best.shortfall < math.inf else ())

    def _as_point(self, trial: Trial) -> Point:
        """Inequalities are held by a penalty, and so only to a part in 1e5."""
        misses = self._misses(trial, math.nan)[: len(self._roots)]
        return Point(trial.values, self._unit * float(misses @ misses), trial.slack + 1e-4)

    def _misses(self, trial: Trial, unknown: float = _NO_BETA) -> Floats:
        """The weighted misses in beta, and then the slack of each inequality."""
        misses = np.where(np.isfinite(trial.beta), trial.beta - self.trials.targets, unknown)
        return np.append(np.where(self._roots > 0, self._roots * misses, 0.0), np.nan_to_num(trial.slack, nan=-unknown))

    def _least_squares(self, start: Values) -> Values:
        """Each inequality's slack is to equal a further unknown that is not negative, which keeps the misses smooth."""
        ranges, size, checks = self.space.ranges, len(self.space.ranges), len(self._roots)
        spares = len(self.space.spec.subject_to)
        by_spare = -_SPARE * np.eye(checks + spares)[:, checks:]

        def at(y: Floats) -> Values:
            return start | values_at(ranges, y[:size])

        def misses(y: Floats, stiffness: Floats) -> Floats:
            return stiffness * (self._misses(self.trials.by(self.method, [at(y)])[0]) + by_spare @ y[size:])

        def slopes(y: Floats, stiffness: Floats) -> Floats:
            return stiffness[:, None] * np.hstack([np.nan_to_num(self._slopes(at(y))), by_spare])

        y = np.array([span.share(float(start[name])) for name, span in ranges.items()] + [0.0] * spares)
        y[size:] = np.maximum(misses(y, np.ones(1))[checks:] / _SPARE, 0)
        for stiffness in _STIFFNESSES[: None if spares else 1]:
            y = optimize.least_squares(
                misses,
                y,
                slopes,
                bounds=(0, [1] * size + [math.inf] * spares),
                xtol=1e-3 if self._samples else 1e-6,
                ftol=1e-3 if self._samples else 1e-9,
                max_nfev=20 if self._samples else 60,
                args=(np.array([1.0] * checks + [stiffness] * spares),),
            ).x
        return tidied(self.trials, at(y))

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
            slopes = [np.array(one["slope"]) for one in trial.found]
            moved = [
                replace(trial, slack=slack, beta=trial.beta + list(map(np.min, map(in_beta, margins, slopes))))
                for _, slack, margins in self.trials.margins(designs, spots)
            ]
        else:
            moved = self.trials.by(self.method, designs)
        ahead, behind = np.array([self._misses(one, math.nan) for one in moved]).reshape(2, len(z), -1)
        by_share: Floats = (ahead - behind).T / np.diag(ends[0] - ends[1])
        return by_share

    def _loose(self, slopes: Floats) -> tuple[str, ...]:
        sizes = np.linalg.norm(slopes, axis=0)
        _, strengths, directions = np.linalg.svd(slopes / np.where(sizes > 1e-6 * sizes.max(), sizes, np.inf))
        weak = np.pad(strengths, (0, len(sizes) - len(strengths))) <= UNDETERMINED[self._samples] * strengths[0]
        shares = np.linalg.norm(directions[weak], axis=0)
        return tuple(name for name, share in zip(self.space.ranges, shares, strict=True) if share > 0.1)
