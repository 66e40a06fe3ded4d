"""Weighted points wherever a surrogate may fail, by population Monte Carlo (Cappe et al.).

Points come from normals at a few centres, and wide normals at the origin, which reach every direction.
The centres then move to the clusters of the points that matter. Points are rows, in standard normal space.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist

from betafield.arrays import Floats
from betafield.reliability.sampling.mixture import Bell, Mixture
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.sampling.weights import effective, resample

#: Deviations of the wide normals. The widest puts 2% of its points beyond a plane at a beta of 7.
_WIDE, _WIDE_SHARE = (1.0, 1.5, 2.2, 3.4), 0.3
#: No run lies farther out: nothing that happens there has a probability above 1e-12, even in 20 variables.
FARTHEST = 10.0
_CENTRES = 10
#: Centres are means of at least so many effective points: weights that leave fewer are flattened.
_EFFECTIVE = 150
_MOST_MOVES = 10


@dataclass(frozen=True)
class Population:
    """A probability is the sum of exp(``log_weights``) over the points of its event."""

    u: Floats
    log_weights: Floats


def draw(centres: Floats, stream: Stream, samples: int) -> Population:
    """Fresh points. A row of ``centres`` is a share, a cluster's deviation and then a point."""
    bells = [Bell(np.zeros(centres.shape[1] - 2), scale) for scale in _WIDE]
    bells += [Bell(row[2:], scale) for row in centres for scale in (1.0, row[1])]
    shares = (1 - _WIDE_SHARE) / 2 * np.repeat(centres[:, 0], 2)
    mixture = Mixture(bells, np.append([_WIDE_SHARE / len(_WIDE)] * len(_WIDE), shares))
    u = mixture.draw(stream, samples)
    return Population(np.ascontiguousarray(u.T), mixture.log_weights(u) - np.log(samples))


def settle(centres: Floats, log_chance: Callable[[Population], Floats], stream: Stream, samples: int) -> Floats:
    """Centres for the normal density times a chance. ``log_chance`` is called last on the best population."""
    for _ in range(_MOST_MOVES):
        population = draw(centres, stream, samples)
        logs = population.log_weights + log_chance(population)
        power = 1.0
        while effective(power * logs) < _EFFECTIVE and power > 1e-30:
            power *= 0.6
        centres = _clusters(population.u[resample(special.softmax(power * logs), 5 * _EFFECTIVE, stream.uniforms(1))])
        if power == 1 or np.linalg.norm(centres[:, 2:], axis=1).min() > 2 * FARTHEST:
            break
    return centres


def _clusters(u: Floats) -> Floats:
    """Small clusters get more than their share, since what is small today may be what was underrated."""
    with warnings.catch_warnings(action="ignore"):  # of empty clusters, which are dropped
        means, labels = kmeans2(u, farthest(u, u.mean(axis=0)[None], _CENTRES), iter=5, minit="matrix")
    counts = np.bincount(labels, minlength=len(means))
    squares = np.bincount(labels, ((u - means[labels]) ** 2).mean(axis=1), len(means))
    deviations = np.clip(1.3 * np.sqrt((squares + 3 * squares.sum() / len(u)) / (counts + 3)), 1e-3, 1.0)
    return np.column_stack([np.sqrt(counts) / np.sqrt(counts).sum(), deviations, means])[counts > 0]


def farthest(candidates: Floats, taken: Floats, count: int) -> Floats:
    """``count`` of the ``candidates``, each the farthest from those before it and from the points ``taken``."""
    gaps, chosen = cdist(candidates, taken).min(axis=1), []
    for _ in range(min(count, len(candidates))):
        chosen.append(point := candidates[np.argmax(gaps)])
        gaps = np.minimum(gaps, np.linalg.norm(candidates - point, axis=1))
    return np.reshape(chosen, (-1, candidates.shape[1]))
