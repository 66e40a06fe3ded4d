"""Directional simulation: P_f is the mean, over random directions, of the chance that the radius ends in failure.

That chance is integrated with one random point in each of a set of shells. Unlike a search for roots this has no
bias, however often the ray enters and leaves the failure region, and it needs only the margin's sign.
"""

import functools
import math

import numpy as np
from scipy import special

from betafield.arrays import Floats
from betafield.reliability.pool import Tally
from betafield.reliability.problem import CHUNK_VALUES, Problem
from betafield.reliability.sampling.averages import Average, tally_of
from betafield.reliability.sampling.events import Event, Probe, affordable, squared_norms
from betafield.reliability.sampling.rounds import Sampler
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.variables.families import Gamma
from betafield.reliability.variables.space import RandomSpace

#: Each shell leaves this share of the probability of the one before outside it. The last one has no end.
RATIO = math.exp(-1.5)
MOST_SHELLS = 64
LEAST_DIRECTIONS = 500


@functools.lru_cache(maxsize=8)
def _chi_squared(size: int) -> RandomSpace:
    return RandomSpace({"squared radius": Gamma(0.0, 2.0, size / 2)})


def _rays(stream: Stream, size: int, directions: int, shells: int) -> tuple[Floats, Floats]:
    """The points, shell after shell, and each shell's probability."""
    outside = RATIO ** np.arange(shells)
    mass = outside - np.append(outside[1:], 0.0)
    tails = outside[:, None] - mass[:, None] * stream.uniforms(shells * directions).reshape(shells, -1)
    squared = _chi_squared(size).to_physical(-special.ndtri(tails).reshape(1, -1)).reshape(shells, -1)
    toward = stream.normals(size, directions)
    return (toward[:, None, :] * np.sqrt(squared / squared_norms(toward))).reshape(size, -1), mass


def shells_needed(probe: Probe, stream: Stream) -> int:
    """By a pilot: enough shells that all beyond them hold under a hundredth of P_f."""
    directions = affordable(probe, 1 / 256, 16, 256)
    u, mass = _rays(stream, probe.size, directions, MOST_SHELLS)
    found = mass @ probe.hits(u).reshape(MOST_SHELLS, -1).mean(axis=1)
    return min(MOST_SHELLS, math.ceil(math.log(found / 100, RATIO)) + 1) if found else MOST_SHELLS


def directions(problem: Problem, event: Event, shells: int, seed: int) -> Average:
    """Blocks of directions."""
    block = max(1, affordable(problem, 1, 1, 1 << 16) // shells)
    sampler = Sampler(f"directional-{event.check}-{shells}", functools.partial(_sweep, event, shells, seed), block)
    return Average(event, sampler, 0.0, LEAST_DIRECTIONS, shells)


def _sweep(event: Event, shells: int, seed: int, problem: Problem, block: int, count: int) -> Tally:
    stream, size = Stream(seed, "directional", block), problem.space.size
    chunk = max(16, CHUNK_VALUES // (size * shells))
    terms, undefined, hits = [], 0.0, 0
    for start in range(0, count, chunk):
        u, mass = _rays(stream, size, min(chunk, count - start), shells)
        hit, unknown = (answer.reshape(shells, -1) for answer in event.hits(problem, u))
        terms.append((mass[:, None] * hit).sum(axis=0))
        undefined += (mass * unknown.sum(axis=1)).sum()
        hits += int(np.count_nonzero(hit))
    return tally_of(np.concatenate(terms), undefined, hits, count * shells)
