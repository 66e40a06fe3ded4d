"""What an optimiser sees of a design: its objective, and slacks in units of beta, none of which may be negative."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from betafield.analyses.design.space import Values
from betafield.analyses.design.trials import Trial, Trials
from betafield.arrays import Floats
from betafield.reliability.table import method_spec

#: A slack is cut off here, since beta and margins may be infinite.
_MOST = 1e3
#: Rounding may leave a slack this far under zero. Designs aim above their targets by more.
ROUNDING = 5e-6
#: The price of safety is that of so much more beta.
MORE_BETA = 0.1
#: Directions with a greater cosine are taken to belong to one way of failing.
_ONE_MODE = 0.9


def is_sampler(method: str) -> bool:
    """Whether a method's beta scatters from one design to the next."""
    return method_spec(method).converges and method != "exact"


def in_beta(branches: Floats, slopes: Floats) -> Floats:
    """The ``branches`` of a margin in units of beta. Another design may have other branches than gave the slopes."""
    return np.clip(branches / (slopes if slopes.size == branches.size else slopes.max()), -_MOST, _MOST)


@dataclass(frozen=True)
class Point:
    """One design. NaN stands for what has no value, as in a structure that cannot be built."""

    values: Values
    objective: float
    slack: Floats
    #: The objective at ``MORE_BETA`` more, where a descent has told it; infinite if that is out of reach.
    safer: float = math.nan

    @property
    def shortfall(self) -> float:
        """By how much the worst slack is negative."""
        worst = -float(self.slack.min(initial=0.0))
        return math.inf if math.isnan(worst + self.objective) else worst

    @property
    def rank(self) -> tuple[float, float]:
        """The lower, the better."""
        return self.shortfall * (self.shortfall > ROUNDING), self.objective if self.shortfall < math.inf else math.inf


class Terrain(ABC):
    """``above`` is how far over its target each beta is to lie."""

    #: Of a difference, as a share of each range; and the scatter of a slack.
    step, noise = 1e-6, 0.0
    #: A gain not worth a step, as a share of the objective's change across the ranges.
    small_gain = 5e-7
    #: Catalogues with no more combinations are tried in full.
    most_combinations = 4096

    def __init__(self, trials: Trials) -> None:
        self.trials, self.above = trials, 4 * ROUNDING

    @abstractmethod
    def at(self, designs: Sequence[Values]) -> list[Point]:
        """The designs, side by side on the cluster."""


class Directions(Terrain):
    """A first-order beta reaches its target only if the margin is positive throughout the ball of that radius.

    So every design point that a trial finds gives a condition on all designs: the margin at the target's distance in
    its direction. Such a condition costs one evaluation, and the few that are found soon fence the optimum in.
    """

    def __init__(self, trials: Trials) -> None:
        super().__init__(trials)
        #: A check, a direction, and the slopes that turn the branches of its margin into beta there.
        self._directions: list[tuple[int, Floats, Floats]] = []

    def learn(self, trial: Trial) -> bool:
        """Take the design points of ``trial``, but for those far beyond their target once a check has one.

        Returns whether some belong to a new way of failing.
        """
        known, is_new = {check for check, *_ in self._directions}, False
        for check, one in enumerate(trial.found):
            if "alpha" in one and (check not in known or trial.beta[check] < self.trials.targets[check] + 0.5):
                alpha, slopes = np.array(one["alpha"]), np.array(one["slope"])
                cosines = [
                    old @ alpha if its == check and old.shape == alpha.shape else 0 for its, old, _ in self._directions
                ]
                is_new |= bool(max(cosines, default=0) <= _ONE_MODE)
                self._directions = [
                    (its, old, slopes if cosine > _ONE_MODE else own)
                    for (its, old, own), cosine in zip(self._directions, cosines, strict=True)
                    if cosine < 1 - 1e-7
                ] + [(check, alpha, slopes)]
        return is_new

    def at(self, designs: Sequence[Values]) -> list[Point]:
        spots = [(check, (self.trials.targets[check] + self.above) * alpha) for check, alpha, _ in self._directions]
        points = []
        for values, (objective, slack, margins) in zip(designs, self.trials.margins(designs, spots), strict=True):
            betas = [in_beta(rows, slopes) for rows, (*_, slopes) in zip(margins, self._directions, strict=True)]
            points.append(Point(values, objective, np.concatenate([*betas, slack])))
        return points


class Betas(Terrain):
    """Any method's beta. A sampler's is two half widths of its interval lower, so that a fresh one shows it too."""

    most_combinations, small_gain = 256, 5e-5

    def __init__(self, trials: Trials, method: str, start: Values) -> None:
        super().__init__(trials)
        self.method, self.step, self.above = method, 1e-3, 2e-4
        self._samples = is_sampler(method)
        if self._samples:
            (trial,) = trials.by(method, [start])
            governing = np.argmin(np.nan_to_num(np.abs(trial.beta - trials.targets), nan=np.inf))
            self.step, self.noise = 0.02, float(np.clip((self._half_widths(trial)[governing] or 0.02) / 2, 1e-4, 0.02))

    def _half_widths(self, trial: Trial) -> Floats:
        return np.nan_to_num(trial.beta - trial.lowest, posinf=0.0, neginf=0.0) * self._samples

    def lowest(self, trial: Trial) -> Floats:
        """The betas that a verdict goes by. The bounds of ``system`` are no interval."""
        return np.clip(trial.lowest if method_spec(self.method).converges else trial.beta, -10, 40)

    def betas(self, trial: Trial) -> Floats:
        return self.lowest(trial) - self._half_widths(trial)

    def at(self, designs: Sequence[Values]) -> list[Point]:
        return [
            Point(
                trial.values,
                trial.objective,
                np.append(self.betas(trial) - self.trials.targets - self.above, trial.slack),
            )
            for trial in self.trials.by(self.method, designs)
        ]
