"""Finding regions that the search for design points missed, by the margin's sign alone.

Samples with a deviation of s hit a half space at distance beta with probability Phi(-beta / s), in any number of
variables. From each hit that no known region explains, a bell slides down the density to its region's centre.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from betafield.arrays import Bools, Floats
from betafield.errors import ModelError
from betafield.reliability.sampling.events import Probe, affordable, squared_norms
from betafield.reliability.sampling.mixture import Bell
from betafield.reliability.sampling.streams import Stream

SCALES = (1.4, 2.0, 2.8, 4.0, 6.0, 10.0)
MOST_STARTS = 2000
MOST_STEPS = 40
#: Bells whose centres are closer than this cover each other's regions.
NEAR = 1.2


@dataclass(frozen=True)
class Region:
    """A part of the event: a bell on it, and its rough probability."""

    bell: Bell
    log_probability: float


def wide_hits(probe: Probe, stream: Stream, beta: float) -> Floats:
    """Hits of ever wider samples, until they would find any region that matters beside one at ``beta``."""
    samples = affordable(probe.problem, 1 / 2, 100, max(4000, min(1 << 15, (1 << 20) // probe.size)))
    found = [np.empty((probe.size, 0))]
    with contextlib.suppress(ModelError):  # a user's code may well refuse values this far out
        for scale in SCALES:
            u = scale * stream.normals(probe.size, samples)
            found.append(u[:, probe.hits(u)])
            if scale >= 2 and samples * special.ndtr(-(beta + 1) / scale) > samples ** (2 / 3) / 2:
                break
    return np.hstack(found)


def unexplained(u: Floats, regions: Sequence[Region]) -> Bools:
    """Which points lie clearly short of the plane through every region's centre."""
    left = np.ones(u.shape[1], bool)
    for start in range(0, len(regions), 256):
        centres = np.array([region.bell.centre for region in regions[start : start + 256]])
        radii = np.linalg.norm(centres, axis=1, keepdims=True)
        left[left] = (centres @ u[:, left] <= radii * (radii - 0.5)).all(axis=0)
    return left


def further_regions(
    probe: Probe, stream: Stream, known: Sequence[Region], cloud: Floats, wide: Floats
) -> tuple[list[Region], bool]:
    """New regions, and whether they had stopped turning up before the budget ran out."""
    regions = list(known)
    starts = np.hstack([cloud[:, :: max(1, cloud.shape[1] // 200)], wide])
    starts = starts[:, unexplained(starts, regions)]
    starts = starts[:, np.argsort(squared_norms(starts), kind="stable")[:MOST_STARTS]]
    limit = probe.evaluations + affordable(probe.problem, 256, 8000, 8_000_000)
    patience = affordable(probe.problem, 4, 1500, 200_000)
    if cloud.size and (whole := _slide(probe, stream, _ball_around(cloud), [], probe.evaluations + patience)):
        regions.append(whole)
    last_find, misses = probe.evaluations, 0
    while starts.size and misses < 24 and probe.evaluations < min(last_find + patience, limit):
        # The nearest start is the likeliest to matter; after a miss, any other is the likelier to be new.
        start = starts[:, int(stream.uniforms(1)[0] ** 2 * starts.shape[1]) if misses % 2 else 0]
        found = _slide(probe, stream, Bell(start), regions, min(probe.evaluations + patience, limit))
        starts = starts[:, squared_norms(starts - start[:, None]) > NEAR**2]
        misses += 1
        if found:
            if found.log_probability > max((r.log_probability for r in regions), default=-math.inf) - math.log(1000):
                last_find, misses = probe.evaluations, 0
            regions.append(found)
            starts = starts[:, unexplained(starts, [found])]
    return regions[len(known) :], not starts.size or probe.evaluations < limit or misses > 3


def _ball_around(u: Floats) -> Bell:
    return Bell(u.mean(axis=1), max(math.sqrt(u.var(axis=1).mean()), 0.01))


def _slide(probe: Probe, stream: Stream, bell: Bell, known: Sequence[Region], limit: int) -> Region | None:
    """The cross-entropy method with short steps. None if the bell loses the event or reaches a ``known`` region."""
    samples = 8 * probe.size + affordable(probe.problem, 1 / 128, 50, 300)
    centres = np.array([region.bell.centre for region in known]).reshape(-1, probe.size).T
    region, settled = None, 0
    for _ in range(MOST_STEPS):
        if probe.evaluations + samples > limit or settled == 3:
            break
        noise = stream.normals(probe.size, samples)
        u = bell.centre[:, None] + bell.scale * noise
        try:
            hit = probe.hits(u)
        except ModelError:
            return None
        if hit.sum() < samples / 12:
            bell = Bell(bell.centre, bell.scale * (1 - min(0.5, 1 / math.sqrt(probe.size))))
            continue
        u = u[:, hit]
        log_weights = (squared_norms(noise[:, hit]) - squared_norms(u)) / 2 + probe.size * math.log(bell.scale)
        weights = _tempered(log_weights)
        centre = u @ weights
        scale = math.sqrt(weights @ squared_norms(u - centre[:, None]) / probe.size)
        region = Region(Bell(centre, scale), _log_sum(log_weights) - math.log(samples))
        if not settled:
            centre = _drawn_in(probe, centre)
        if settled or np.linalg.norm(centre) > np.linalg.norm(bell.centre) - 0.02:
            settled += 1
        bell = Bell(centre, max(scale, 0.8 * bell.scale))
        if (squared_norms(centres - centre[:, None]) < NEAR**2).any():
            return None
    return region


def _log_sum(logs: Floats) -> float:
    return float(logs.max() + np.log(np.exp(logs - logs.max()).sum()))


def _tempered(log_weights: Floats) -> Floats:
    """Weights that sum to 1, flattened by a power until half of the points count."""
    for power in 0.8 ** np.arange(60):
        weights = np.exp(power * (log_weights - log_weights.max()))
        if weights.sum() ** 2 >= weights.size / 2 * (weights @ weights):
            break
    return weights / weights.sum()


def _drawn_in(probe: Probe, centre: Floats) -> Floats:
    """``centre`` moved toward the origin for as long as it stays a hit, which makes far starts arrive sooner."""
    shrinks = 0.96 ** np.arange(12)
    inside = int(np.cumprod(probe.hits(centre[:, None] * shrinks)).sum())
    return centre * shrinks[inside - 1] if 0 < inside else centre
