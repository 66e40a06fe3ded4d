"""Subset simulation (Au and Beck) with conditional sampling in standard normal space (Papaioannou et al.).

P_f = P(F_1) P(F_2 | F_1) ... P(F | F_m), with F_j = {margin <= level j}. A pilot chooses the levels and the step
lengths. Runs on those fixed levels are unbiased and independent, so their scatter is an honest error.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.reliability.pool import Tally
from betafield.reliability.problem import Problem
from betafield.reliability.sampling.averages import Average, tally_of
from betafield.reliability.sampling.events import Event, Probe, affordable, squared_norms
from betafield.reliability.sampling.rounds import Sampler
from betafield.reliability.sampling.streams import Stream

LEAST_RUNS = 20
ACCEPTANCE = 0.4
SMALLEST_LOG_PROBABILITY = math.log(1e-30)


@dataclass(frozen=True)
class Population:
    """Points, with what :meth:`Event.distances` says of them."""

    u: Floats
    distance: Floats
    undefined: Bools

    @property
    def hits(self) -> Bools:
        """Which points are hits."""
        return self.distance == -np.inf


@dataclass(frozen=True)
class Level:
    """Points nearer to a hit than ``distance``. On a plateau the margin shows no way, so outer points go first."""

    distance: float
    squared_radius: float
    step: float

    def holds(self, u: Floats, distance: Floats) -> Bools:
        """Which points are in this level."""
        inside, tied = distance < self.distance, distance == self.distance
        if tied.any():
            inside[tied] = squared_norms(u[:, tied]) >= self.squared_radius * (1 - 1e-12)
        return inside


@dataclass(frozen=True)
class Ladder:
    """A pilot's levels and its rough probability. ``cloud`` holds its last hits: none, if it never got there."""

    chains: int
    length: int
    levels: tuple[Level, ...]
    log_probability: float
    cloud: Floats


def usual_samples(probe: Probe) -> int:
    """Samples a level, when the study does not say."""
    return affordable(probe, 1 / 16, 250, 4000)


def climb(probe: Probe, stream: Stream, samples: int, level_probability: float = 0.1) -> Ladder:
    """The pilot: each level keeps about ``level_probability`` of the one before."""
    length = round(1 / level_probability)
    chains = -(-samples // length)
    population = _first(probe, stream, chains * length)
    levels: list[Level] = []
    log_probability, step = 0.0, 0.6
    while population.hits.sum() < chains and log_probability > SMALLEST_LOG_PROBABILITY and step > 1e-6:
        radii = squared_norms(population.u)
        last = np.lexsort((-radii, population.distance))[chains - 1]
        level = Level(population.distance[last], radii[last], step)
        kept = level.holds(population.u, population.distance)
        if kept.all():
            break
        log_probability += math.log(kept.mean())
        population, step = _regrow(probe, stream, population, kept, level, chains, tune=True)
        levels.append(replace(level, step=step))
    log_probability += math.log(max(population.hits.sum(), 1) / population.hits.size)
    return Ladder(chains, length, tuple(levels), log_probability, population.u[:, population.hits])


def _first(probe: Probe, stream: Stream, samples: int) -> Population:
    u = stream.normals(probe.size, samples)
    return Population(u, *probe.distances(u))


def _regrow(
    probe: Probe, stream: Stream, old: Population, kept: Bools, level: Level, chains: int, tune: bool = False
) -> tuple[Population, float]:
    """A population of the same size inside ``level``, from chains that start at the ``kept`` points.

    The move sqrt(1 - s^2) u + s noise leaves the normal density unchanged, so only the level can reject it.
    """
    starts = np.flatnonzero(kept)
    starts = starts[((np.arange(chains) + stream.uniforms(1)) * (starts.size / chains)).astype(int) % starts.size]
    states, step = [(old.u[:, starts], old.distance[starts], old.undefined[starts])], level.step
    for _ in range(old.distance.size // chains - 1):
        u = math.sqrt(1 - step * step) * states[-1][0] + step * stream.normals(probe.size, chains)
        distance, undefined = probe.distances(u)
        moved = level.holds(u, distance)
        states.append(tuple(map(functools.partial(np.where, moved), (u, distance, undefined), states[-1])))  # type: ignore[arg-type]
        if tune:
            step = min(1.0, step * math.exp(moved.mean() - ACCEPTANCE))
    return Population(*(np.concatenate(part, axis=-1) for part in zip(*states, strict=True))), step


def more_hits(probe: Probe, stream: Stream, ladder: Ladder, chains: int, length: int) -> Floats:
    """Hits from ``chains`` chains of this ``length``, which start in the ladder's cloud."""
    seeds = np.arange(chains * length) * ladder.cloud.shape[1] // (chains * length)
    hits = Population(ladder.cloud[:, seeds], np.full(seeds.size, -np.inf), np.zeros(seeds.size, bool))
    level = Level(-1.0, 0.0, ladder.levels[-1].step if ladder.levels else 0.6)
    return _regrow(probe, stream, hits, hits.hits, level, chains, tune=True)[0].u


def runs(event: Event, ladder: Ladder, seed: int, name: str) -> Average:
    """Independent runs on the levels of ``ladder``, one to a block."""
    draw = functools.partial(_run, event, replace(ladder, cloud=np.empty((0, 0))), seed)
    cost = ladder.chains * (ladder.length + (ladder.length - 1) * len(ladder.levels))
    # Another budget or cov gives other levels, whose runs must not join a saved total.
    sampler = Sampler(f"{name}-{event.check}-{cost}-{ladder.log_probability!r}", draw, 1)
    return Average(event, sampler, ladder.log_probability, LEAST_RUNS, cost)


def _run(event: Event, ladder: Ladder, seed: int, problem: Problem, block: int, _: int) -> Tally:
    probe, stream = Probe(problem, event), Stream(seed, "subset", block)
    population = _first(probe, stream, ladder.chains * ladder.length)
    weight = math.exp(-ladder.log_probability)
    for level in ladder.levels:
        kept = level.holds(population.u, population.distance)
        if not kept.any():
            break
        weight *= kept.mean()
        population = _regrow(probe, stream, population, kept, level, ladder.chains)[0]
    term, undefined = weight * population.hits.mean(keepdims=True), weight * population.undefined.mean()
    return tally_of(term, undefined, int(population.hits.sum()), probe.evaluations)
