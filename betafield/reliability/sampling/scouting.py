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

from betafield.arrays import Floats
from betafield.errors import ModelError
from betafield.reliability.sampling.cones import Cone
from betafield.reliability.sampling.events import Probe, affordable, squared_norms
from betafield.reliability.sampling.mixture import Bell
from betafield.reliability.sampling.streams import Stream

SCALES = (1.4, 2.0, 2.8, 4.0, 6.0, 10.0)
MOST_STEPS, MOST_MISSES = 50, 18
#: A hit this close to a known region's plane is taken to belong to that region.
SLACK = 0.5
#: A region this much less likely than another, in logarithms, is no reason to look on.
MINOR = math.log(1000)
#: Bells whose centres are closer than this cover each other's regions.
NEAR = 1.2


@dataclass(frozen=True)
class Region:
    """A part of the event: a bell on it, its rough probability, and a cone if it is a corner."""

    bell: Bell
    log_probability: float
    cone: Cone | None = None


def wide_hits(probe: Probe, stream: Stream, beta: float) -> Floats:
    """Hits of ever wider samples, until they would find any region that matters beside one at ``beta``."""
    samples = affordable(probe, 1 / 2, 100, max(4000, min(1 << 15, (1 << 20) // probe.size)))
    found = [np.empty((probe.size, 0))]
    with contextlib.suppress(ModelError):  # a user's code may well refuse values this far out
        for scale in SCALES:
            u = scale * stream.normals(probe.size, samples)
            found.append(u[:, probe.hits(u)])
            if scale >= 2 and samples * special.ndtr(-(beta + 1) / scale) > samples ** (2 / 3) / 2:
                break
    return np.hstack(found)


def shortfall(u: Floats, regions: Sequence[Region]) -> Floats:
    """How far each point is from getting beyond the plane through any region's centre."""
    least = np.full(u.shape[1], np.inf)
    for start in range(0, len(regions), 64):
        centres = np.array([region.bell.centre for region in regions[start : start + 64]])
        radii = np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), 1e-9)
        left = least > SLACK
        least[left] = np.minimum(least[left], (radii - centres / radii @ u[:, left]).min(axis=0))
    return least


def further_regions(
    probe: Probe, stream: Stream, known: Sequence[Region], cloud: Floats, wide: Floats
) -> tuple[list[Region], bool]:
    """New regions, and whether they had stopped turning up before the budget ran out."""
    regions = list(known)
    starts = np.hstack([cloud[:, :: max(1, cloud.shape[1] // 200)], wide])
    gaps = shortfall(starts, regions)
    limit = probe.evaluations + min(affordable(probe, 256, 8000, 8_000_000), (probe.budget - probe.evaluations) // 2)
    patience = affordable(probe, 16, 1500, 500_000)
    if cloud.size and (
        whole := _slide(probe, stream, _ball_around(cloud), [], min(probe.evaluations + patience, limit))
    ):
        regions.append(whole)
        gaps = np.minimum(gaps, shortfall(starts, [whole]))
    last_find, misses = probe.evaluations, 0
    while (gaps > SLACK).any() and misses < MOST_MISSES and probe.evaluations < min(last_find + patience, limit):
        starts, gaps = starts[:, gaps > SLACK], gaps[gaps > SLACK]
        start = starts[:, _next_start(starts, gaps, misses, stream)]
        found = _slide(probe, stream, Bell(start), regions, min(probe.evaluations + patience, limit))
        gaps[squared_norms(starts - start[:, None]) < NEAR**2] = 0
        misses += 1
        if found:
            if found.log_probability > max((r.log_probability for r in regions), default=-math.inf) - MINOR:
                last_find, misses = probe.evaluations, 0
            regions.append(found)
            gaps = np.minimum(gaps, shortfall(starts, [found]))
    return regions[len(known) :], not (gaps > SLACK).any() or probe.evaluations < limit or misses > 3


def _next_start(starts: Floats, gaps: Floats, misses: int, stream: Stream) -> int:
    """In turn: the start that points most away from what is known, the nearest, and any."""
    radii = np.sqrt(squared_norms(starts))
    if misses % 3 == 2:
        return int(stream.uniforms(1)[0] * radii.size)
    return int(np.argmin(radii) if misses % 3 else np.argmax(np.minimum(gaps, 1e3) / radii))


def _ball_around(u: Floats) -> Bell:
    return Bell(u.mean(axis=1), max(math.sqrt(u.var(axis=1).mean()), 0.01))


def _slide(probe: Probe, stream: Stream, bell: Bell, known: Sequence[Region], limit: int) -> Region | None:
    """The cross-entropy method with short steps. None if the bell loses the event or reaches a ``known`` region."""
    samples = 8 * probe.size + affordable(probe, 1 / 128, 50, 300)
    region, best, idle = None, -math.inf, 0
    for _ in range(MOST_STEPS):
        if probe.evaluations + samples > limit or idle == 3:
            break
        noise = stream.normals(probe.size, samples)
        u = bell.centre[:, None] + bell.scale * noise
        try:
            hit = probe.hits(u)
        except ModelError:
            return None
        if hit.sum() < samples / 16:
            bell = Bell(bell.centre, bell.scale * (1 - min(0.5, 0.7 / math.sqrt(probe.size))))
            continue
        u = u[:, hit]
        log_weights = (squared_norms(noise[:, hit]) - squared_norms(u)) / 2 + probe.size * math.log(bell.scale)
        weights = _tempered(log_weights)
        centre = u @ weights
        scale = math.sqrt(weights @ squared_norms(u - centre[:, None]) / probe.size)
        region = Region(Bell(centre, scale), _log_sum(log_weights) - math.log(samples))
        # By Jensen's inequality this is below log P, by less the better the bell fits.
        fit = log_weights.mean() + math.log(hit.mean())
        best, idle = (fit, 0) if fit > best + 0.1 else (best, idle + 1)
        bell = Bell(_drawn_in(probe, centre) if hit.mean() > 0.6 and not idle else centre, max(scale, 0.8 * bell.scale))
        if shortfall(centre[:, None], known)[0] <= SLACK / 2:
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
    return centre * shrinks[inside - 1] if inside else centre
