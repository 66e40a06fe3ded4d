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
from betafield.models.frame.modes.catalogue import turn_salts

#: Rotations of order one, and correlations, that are smaller than these are round-off.
_ROUND_OFF, _UNCORRELATED = 1e-9, 1e-12
#: Unit vectors that agree to so many decimals are one direction.
_DECIMALS = 10
#: With normal inputs the estimate is exact. Otherwise secants may overstate beta, by this factor and then this much.
_EXACT, _SLACK_SHARE, _SLACK = 1e-6, 1.1, 0.3


class Ranking(NamedTuple):
    """By input: its value at the origin, how fast it can ``fall`` and ``rise``, and the number of its ``direction``.

    By direction: its ``correlation`` with the others, and whether it is ``linked`` to any.
    """

    median: Floats
    fall: Floats
    rise: Floats
    direction: Ints
    correlation: Floats
    linked: Bools
    salts: Ints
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
        # Many capacities follow one variable, such as the yield stress.
        known: dict[bytes, int] = {}
        direction = np.array([known.setdefault(row.tobytes(), len(known)) for row in steepest.round(_DECIMALS) + 0.0])
        distinct = steepest[np.unique(direction, return_index=True)[1]]
        correlation = distinct @ distinct.T
        linked = (np.abs(correlation - np.diag(np.diag(correlation))) > _UNCORRELATED).any(axis=1)
        return cls(
            median[:, 0].copy(), fall, rise, direction, correlation, linked, turn_salts(inputs.hinges), inputs.hinges
        )


def screen_cutoff(inputs: Inputs, cutoff: float) -> float:
    """The largest estimate that a mechanism with a beta of up to ``cutoff`` may have."""
    return cutoff + _EXACT if inputs.normal else _SLACK_SHARE * max(cutoff, 0.0) + _SLACK


class Shortlist(NamedTuple):
    """Mechanisms whose estimate is within ``cutoff``. ``offered[0]`` goes on rising when there is no room.

    Few sections turn in each, so mechanism i has the ``values`` at the ``entries`` from ``starts[i]`` to the next
    start. Its key is its signature. ``reals`` and ``indices`` are work space.
    """

    values: Floats
    entries: Ints
    starts: Ints
    estimates: Floats
    keys: Ints
    offered: Ints
    cutoff: float
    reals: Floats
    indices: Ints

    @classmethod
    def empty(cls, room: int, entries: int, width: int, cutoff: float) -> "Shortlist":
        """A list with ``room`` for mechanisms of so many ``entries``, of which ``width`` at most are not zero."""
        return cls(
            values=np.empty(room * width),
            entries=np.empty(room * width, np.int64),
            starts=np.zeros(room + 1, np.int64),
            estimates=np.empty(room),
            keys=np.empty(room, np.int64),
            offered=np.zeros(1, np.int64),
            cutoff=float(cutoff),
            reals=np.empty((3, entries)),
            indices=np.zeros((3, entries), np.int64),
        )

    def mechanism(self, row: int) -> Floats:
        """One that has found room."""
        mechanism, stored = np.zeros(self.reals.shape[1]), slice(*self.starts[row : row + 2])
        mechanism[self.entries[stored]] = self.values[stored]
        return mechanism


@plain_kernel
def _estimate(values: Floats, entries: Ints, sense: float, ranking: Ranking, shortlist: Shortlist) -> float:
    # The directions met so far, the slope along each, and the place of each among them if it is there.
    met, slopes, places, count = shortlist.indices[0], shortlist.reals[0], shortlist.indices[1], 0
    margin = variance = 0.0
    for at in range(entries.size):
        if values[at] != 0.0:
            k = entries[at]
            weight, direction = abs(values[at]) if k < ranking.hinges else -sense * values[at], ranking.direction[k]
            if places[direction] >= count or met[places[direction]] != direction:
                places[direction], met[count], slopes[count] = count, direction, 0.0
                count += 1
            slopes[places[direction]] += weight * (ranking.fall[k] if weight > 0 else ranking.rise[k])
            margin += weight * ranking.median[k]
    for at in range(count):
        variance += slopes[at] * slopes[at]
        for other in range(at if ranking.linked[met[at]] else 0):
            variance += 2 * slopes[at] * slopes[other] * ranking.correlation[met[at], met[other]]
    return margin / math.sqrt(variance) if variance > 0.0 else np.inf if margin > 0.0 else -np.inf


@plain_kernel
def offer(values: Floats, entries: Ints, ranking: Ranking, shortlist: Shortlist) -> None:
    """Scale the mechanism with these ``values`` to a largest rotation of one; list it, its reverse, both or neither."""
    largest, works = 0.0, False
    for at in range(entries.size):
        if entries[at] < ranking.hinges:
            largest = max(largest, abs(values[at]))
    if largest < _ROUND_OFF:
        return
    for at in range(entries.size):
        value = values[at] * (1.0 / largest)
        values[at] = value if abs(value) > _ROUND_OFF else 0.0
        works |= entries[at] >= ranking.hinges and values[at] != 0.0
    for way in range(2 * works):
        sense, row = 1.0 - 2 * way, shortlist.offered[0]
        estimate = _estimate(values, entries, sense, ranking, shortlist)
        if estimate > shortlist.cutoff:
            continue
        shortlist.offered[0] += 1
        if row < shortlist.estimates.size:
            key, end = 0, shortlist.starts[row]
            for at in range(entries.size):
                if values[at] != 0.0:
                    shortlist.values[end], shortlist.entries[end] = sense * values[at], entries[at]
                    end += 1
                    if entries[at] < ranking.hinges:
                        key += ranking.salts[int(sense * values[at] < 0), entries[at]]
            shortlist.estimates[row], shortlist.keys[row], shortlist.starts[row + 1] = estimate, key, end


@plain_kernel
def combine(mechanism: Floats, moves: Floats, ranking: Ranking, shortlist: Shortlist) -> None:
    """Offer ``mechanism`` plus each multiple of each of ``moves`` that closes a hinge, and then that move alone."""
    trial, shares, entries = shortlist.reals[1], shortlist.reals[2], shortlist.indices[2]
    for move in range(moves.shape[0]):
        size = count = 0
        for k in range(mechanism.size):
            if mechanism[k] != 0.0 or moves[move, k] != 0.0:
                entries[size] = k
                size += 1
                if k < ranking.hinges and mechanism[k] != 0.0 and moves[move, k] != 0.0:
                    shares[count], new = mechanism[k] / moves[move, k], True
                    for other in range(count):
                        new &= abs(shares[count] - shares[other]) > _ROUND_OFF * abs(shares[count])
                    count += new
        for turn in range(count + 1):
            own, share = (1.0, shares[turn]) if turn < count else (0.0, -1.0)
            for at in range(size):
                trial[at] = own * mechanism[entries[at]] - share * moves[move, entries[at]]
            offer(trial, entries[:size], ranking, shortlist)
