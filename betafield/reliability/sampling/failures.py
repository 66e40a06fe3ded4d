"""Samples of the variables given that a check fails, however rare that is."""

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.problem import Problem
from betafield.reliability.sampling import subset
from betafield.reliability.sampling.events import Event, Probe
from betafield.reliability.sampling.streams import Stream

# Steps of the chains that turn the last level's few failures into a whole population.
_CHAIN = 5


def failing_samples(problem: Problem, check: int, seed: int, samples: int) -> Floats:
    """About ``samples`` values of x that fail, from the Markov chains of subset simulation; none if none is found.

    They follow the distribution given failure, but are not independent. Each tenfold rarity costs ``samples`` runs.
    """
    probe, stream = Probe(problem, Event(check)), Stream(seed, "failures", 0)
    ladder = subset.climb(probe, stream, samples)
    u = subset.more_hits(probe, stream, ladder, samples // _CHAIN, _CHAIN) if ladder.cloud.size else ladder.cloud
    x = problem.space.to_physical(u)
    return x[:, np.flatnonzero(problem.classify(check, x)[0])] if x.size else x
