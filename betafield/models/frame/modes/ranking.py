"""A quick estimate of a mechanism's beta, so that only the promising among millions get a design point.

Each input is replaced by a line in standard normal space, along its own steepest direction and with its steepest
secant. For normal inputs the estimate is beta itself; for others it errs toward keeping a mechanism.
"""

import math
from typing import NamedTuple

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.compiled import plain_kernel
from betafield.models.frame.inputs import Inputs

#: Rotations of order one, and correlations, that are smaller than these are round-off.
_ROUND_OFF, _UNCORRELATED = 1e-9, 1e-12
#: With normal inputs the estimate is exact. Otherwise secants may overstate beta, by this factor and then this much.
_EXACT, _SLACK_SHARE, _SLACK = 1e-6, 1.1, 0.3


class Ranking(NamedTuple):
    """By input: its value at the origin, how fast it can ``fall`` and ``rise``, and its ``correlation`` with others."""

    median: Floats
    fall: Floats
    rise: Floats
    correlation: Floats
    linked: Bools
    hinges: int

    @classmethod
    def of(cls, inputs: Inputs, radius: float) -> "Ranking":
        """The ranking for mechanisms with a beta of up to ``radius``."""
        size = inputs.space.size
        with np.errstate(all="ignore"):
            median = inputs.at(np.zeros((size, 1)))
            up, down = (np.nan_to_num(inputs.at(side * np.eye(size)) - median) for side in (2.0, -2.0))
            # The larger one-sided change sees even a load, such as a square, that has no slope at the origin.
            steepest = np.where(np.abs(up) >= np.abs(down), up, -down)
            steepest = np.nan_to_num(steepest / np.linalg.norm(steepest, axis=1, keepdims=True))
            steps = [side * step for step in (0.25, 1.0, radius / 2, radius) for side in (1, -1)]
            secants = [(np.diag(inputs.at(step * steepest.T)) - median[:, 0]) / abs(step) for step in steps]
        fall, rise = (np.nan_to_num(side * np.array(secants), posinf=1e100).max(axis=0) for side in (-1, 1))
        correlation = steepest @ steepest.T
        linked = (np.abs(correlation - np.diag(np.diag(correlation))) > _UNCORRELATED).any(axis=1)
        return cls(median[:, 0].copy(), fall, rise, correlation, linked, inputs.hinges)


def screen_cutoff(inputs: Inputs, cutoff: float) -> float:
    """The largest estimate that a mechanism with a beta of up to ``cutoff`` may have."""
    return cutoff + _EXACT if inputs.normal else _SLACK_SHARE * max(cutoff, 0.0) + _SLACK


@plain_kernel
def _estimate(mechanism: Floats, sense: float, ranking: Ranking, slopes: Floats, places: Ints) -> float:
    margin, variance, linked = 0.0, 0.0, 0
    for k in range(mechanism.size):
        if mechanism[k] != 0.0:
            weight = abs(mechanism[k]) if k < ranking.hinges else -sense * mechanism[k]
            slope = weight * (ranking.fall[k] if weight > 0 else ranking.rise[k])
            margin += weight * ranking.median[k]
            variance += slope * slope
            if ranking.linked[k]:
                for other in range(linked):
                    variance += 2 * slope * slopes[other] * ranking.correlation[k, places[other]]
                slopes[linked], places[linked] = slope, k
                linked += 1
    return margin / math.sqrt(variance) if variance > 0.0 else np.inf if margin > 0.0 else -np.inf


class Shortlist(NamedTuple):
    """Mechanisms whose estimate is within ``cutoff``. ``offered[0]`` goes on rising when there is no room."""

    mechanisms: Floats
    estimates: Floats
    offered: Ints
    cutoff: float
    slopes: Floats
    places: Ints

    @classmethod
    def empty(cls, room: int, entries: int, cutoff: float) -> "Shortlist":
        """A list with ``room`` for mechanisms of so many ``entries``."""
        scratch = np.empty(entries), np.empty(entries, np.int64)
        return cls(np.empty((room, entries)), np.empty(room), np.zeros(1, np.int64), float(cutoff), *scratch)

    def taken(self) -> tuple[Floats, Floats]:
        """The mechanisms that found room, and their estimates."""
        return self.mechanisms[: self.offered[0]], self.estimates[: self.offered[0]]


@plain_kernel
def offer(mechanism: Floats, ranking: Ranking, shortlist: Shortlist) -> None:
    """Scale ``mechanism`` to a largest rotation of one, and list it, its reverse, both or neither."""
    largest, works = 0.0, False
    for h in range(ranking.hinges):
        largest = max(largest, abs(mechanism[h]))
    if largest < _ROUND_OFF:
        return
    for k in range(mechanism.size):
        value = mechanism[k] * (1.0 / largest)
        mechanism[k] = value if abs(value) > _ROUND_OFF else 0.0
    for k in range(ranking.hinges, mechanism.size):
        works |= mechanism[k] != 0.0
    for sense in (1.0, -1.0):
        estimate = _estimate(mechanism, sense, ranking, shortlist.slopes, shortlist.places)
        if works and not estimate > shortlist.cutoff:
            row = shortlist.offered[0]
            shortlist.offered[0] += 1
            if row < shortlist.estimates.size:
                shortlist.estimates[row] = estimate
                for k in range(mechanism.size):
                    shortlist.mechanisms[row, k] = sense * mechanism[k]


@plain_kernel
def combine(
    mechanism: Floats, moves: Floats, ranking: Ranking, shortlist: Shortlist, trial: Floats, tried: Floats
) -> None:
    """Offer each of ``moves``, and ``mechanism`` plus each multiple of it that closes a hinge.

    ``trial`` and ``tried`` are work space.
    """
    for move in range(moves.shape[0]):
        count = 0
        for h in range(ranking.hinges):
            if mechanism[h] != 0.0 and moves[move, h] != 0.0:
                share, new = mechanism[h] / moves[move, h], True
                for other in range(count):
                    new &= abs(share - tried[other]) > _ROUND_OFF * abs(share)
                if new:
                    tried[count] = share
                    count += 1
                    for k in range(trial.size):
                        trial[k] = mechanism[k] - share * moves[move, k]
                    offer(trial, ranking, shortlist)
        for k in range(trial.size):
            trial[k] = moves[move, k]
        offer(trial, ranking, shortlist)
