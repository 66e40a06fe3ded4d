"""Importance sampling: P_f is the mean of phi(u) / q(u) over points drawn from q, with zero for the safe ones."""

import functools
import math

import numpy as np

from betafield.reliability.pool import Tally
from betafield.reliability.problem import CHUNK_VALUES, Problem
from betafield.reliability.sampling.averages import Average, tally_of
from betafield.reliability.sampling.events import Event, affordable
from betafield.reliability.sampling.planning import Forecast
from betafield.reliability.sampling.rounds import Sampler
from betafield.reliability.sampling.streams import Stream


def weighted_samples(problem: Problem, event: Event, forecast: Forecast, seed: int, cov: float, name: str) -> Average:
    """Blocks of samples. The forecast sets the least number, since rare large weights hide from a short run."""
    # Samples near failure cost a model more than the plain ones that its block size was chosen for.
    block = affordable(problem, 1 / 8, min(problem.block_size, 256), 4096)
    # Another budget gives another density, whose samples must not join a saved total.
    name = f"{name}-{event.check}-{forecast.log_probability!r}"
    sampler = Sampler(name, functools.partial(_weigh, event, forecast, seed), block)
    least = max(math.ceil(forecast.relative_variance / cov**2), 400)
    return Average(event, sampler, forecast.log_probability, least)


def _weigh(event: Event, forecast: Forecast, seed: int, problem: Problem, block: int, samples: int) -> Tally:
    stream, chunk = Stream(seed, "importance", block), max(512, CHUNK_VALUES // problem.space.size)
    terms, undefined = [], 0.0
    for start in range(0, samples, chunk):
        u = forecast.mixture.draw(stream, min(chunk, samples - start))
        hit, unknown = event.hits(problem, u)
        terms.append(np.exp(forecast.mixture.log_weights(u[:, hit]) - forecast.log_probability))
        undefined += terms[-1][unknown[hit]].sum()
    weights = np.concatenate(terms)
    return tally_of(weights, undefined, weights.size, samples)
