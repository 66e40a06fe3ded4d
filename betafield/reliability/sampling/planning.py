"""From design points and scouting to a sampling density, with a forecast of how well it will do."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from betafield.arrays import Floats
from betafield.reliability.first_order.modes import Corner, planes
from betafield.reliability.results import Mode, Search
from betafield.reliability.sampling import scouting, subset
from betafield.reliability.sampling.cones import Cone
from betafield.reliability.sampling.events import Event, Probe, affordable
from betafield.reliability.sampling.mixture import Bell, Mixture, fitted_bell
from betafield.reliability.sampling.scouting import Region
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.sampling.weights import log_mean_weight

#: The shares of the original density, which bounds every weight, and of a wide bell at the origin.
PLAIN_SHARE, WIDE_SHARE = 0.05, 0.15
#: Pilots are noisy, so this much of the first shares stays whatever they say.
KEPT_SHARE = 0.3
#: Beyond this relative variance, even a proven search gets help from scouting.
POOR_VARIANCE = 200.0


@dataclass(frozen=True)
class Forecast:
    """A density, and what a pilot says of it: the probability, its cov, and variance / P^2 of one sample."""

    mixture: Mixture
    log_probability: float
    cov: float
    relative_variance: float


@dataclass(frozen=True)
class Plan:
    """What is known of one check before sampling. ``forecast`` is None if no pilot could hit the event."""

    event: Event
    forecast: Forecast | None
    ladder: subset.Ladder | None
    design_points: int
    scouted: int
    complete: bool
    evaluations: int

    def described(self) -> str:
        """Where the density sits, in words."""
        points = f"{self.design_points} design point{'' if self.design_points == 1 else 's'}"
        return points + (f" and {self.scouted} found by sampling" if self.scouted else "")


def plan(probe: Probe, search: Search, seed: int, explore: bool) -> Plan:
    """Without ``explore`` the design points are taken on trust."""
    stream = Stream(seed, "plan", 0)
    regions = _design_regions(search, probe.event)
    ladder = subset.climb(probe, stream, _pilot_samples(probe, search)) if explore else None
    if probe.problem.space.rough:  # a bell cannot be fitted to a field's nodes
        ladder = ladder and replace(ladder, cloud=ladder.cloud[:, :1])
        return Plan(probe.event, None, ladder, 0, 0, True, probe.evaluations)
    forecast = _tuned(probe, stream, regions, ladder) if search.certified or not explore else None
    found: list[Region] = []
    complete = True
    if ladder and (forecast is None or forecast.relative_variance > POOR_VARIANCE):
        wide = scouting.wide_hits(probe, stream, _farthest_beta(regions, ladder))
        found, complete = scouting.further_regions(probe, stream, regions, ladder.cloud, wide)
        forecast = _tuned(probe, stream, regions + found, ladder)
    scouted = sum(_is_apart(region, regions + found[:at]) for at, region in enumerate(found))
    ladder = ladder and replace(ladder, cloud=ladder.cloud[:, :1])
    return Plan(probe.event, forecast, ladder, len(regions), scouted, complete, probe.evaluations)


def _pilot_samples(probe: Probe, search: Search) -> int:
    return min(subset.usual_samples(probe), 500 if search.certified else 2000)


def _design_regions(search: Search, event: Event) -> list[Region]:
    """The modes on the event's side of the origin, less those that add nothing."""
    modes = [mode for mode in search.modes if math.isfinite(mode.beta) and (mode.beta < 0) == event.survival]
    regions = [_region(mode) for mode in modes]
    least = max((region.log_probability for region in regions), default=-math.inf) - math.log(1e7)
    return [region for region in regions if region.log_probability > least]


def _region(mode: Mode) -> Region:
    bell, log_probability = Bell(mode.point), float(special.log_ndtr(-abs(mode.beta)))
    if isinstance(mode, Corner):
        (alphas, betas), side = planes(mode.faces), math.copysign(1, mode.beta)
        if cone := Cone.between(side * alphas, side * betas):
            return Region(bell, min(cone.log_probability, log_probability), cone)
    return Region(bell, log_probability)


def _is_apart(region: Region, others: list[Region]) -> bool:
    return all(np.linalg.norm(region.bell.centre - other.bell.centre) > scouting.NEAR for other in others)


def _farthest_beta(regions: list[Region], ladder: subset.Ladder) -> float:
    """A beta that the event's is unlikely to exceed. A design point says little of how large its region is."""
    if ladder.cloud.size:
        return max(-float(special.ndtri_exp(ladder.log_probability)), 0.0)
    return min((float(np.linalg.norm(region.bell.centre)) + 1 for region in regions), default=math.inf)


def _first_guess(size: int, regions: list[Region]) -> tuple[list[Bell | Cone], Floats]:
    """Densities by the regions' probabilities, after two guards at the origin."""
    if not regions:
        return [Bell(np.zeros(size))], np.ones(1)
    regions = [replace(region, bell=bell) for region in regions for bell in _widened(region.bell)]
    densities: list[Bell | Cone] = [region.bell for region in regions]
    densities += [region.cone for region in regions if region.cone]
    regions += [region for region in regions if region.cone]
    shares = special.softmax([region.log_probability for region in regions])
    squared_radius = shares @ [region.bell.centre @ region.bell.centre for region in regions]
    # Rough probabilities can be far out, so the root of each has a say too.
    shares = (shares + np.sqrt(shares) / np.sqrt(shares).sum()) / 2 * (1 - PLAIN_SHARE - WIDE_SHARE)
    guards = [Bell(np.zeros(size)), Bell(np.zeros(size), math.sqrt(1 + squared_radius / size))]
    return [*guards, *densities], np.array([PLAIN_SHARE, WIDE_SHARE, *shares])


def _widened(bell: Bell) -> list[Bell]:
    """A fitted bell with wider copies: the best density has heavier tails than the event that it samples."""
    if bell.scale == 1:
        return [bell]
    growth = 1 + 0.7 / math.sqrt(bell.centre.size)
    return [Bell(bell.centre), *(replace(bell, scale=bell.scale * growth**power) for power in range(3))]


def _pilot(probe: Probe, stream: Stream, mixture: Mixture, samples: int) -> tuple[Floats, Floats]:
    u = mixture.draw(stream, samples)
    u = u[:, probe.hits(u)]
    return u, mixture.log_weights(u)


def _shaped(u: Floats, weights: Floats, ladder: subset.Ladder | None) -> list[Bell]:
    """Bells with axes of their own, for bands and ridges: from the pilot's hits, or if they are few, the cloud's."""
    bell = fitted_bell(u, weights)
    if bell is None and ladder and (points := ladder.cloud.shape[1]) > 20 * len(u):
        bell = fitted_bell(ladder.cloud, np.full(points, 1 / points))
    return _widened(bell)[1:3] if bell else []


def _tuned(probe: Probe, stream: Stream, regions: list[Region], ladder: subset.Ladder | None) -> Forecast | None:
    """Two pilots move the shares to where the probability lies, and a third measures the result."""
    bells, first = _first_guess(probe.size, regions)
    mixture, samples = Mixture(bells, first), affordable(probe, 1 / 16, 200, 4000)
    for stage in range(2):
        u, logs = _pilot(probe, stream, mixture, samples)
        if not logs.size:
            continue
        weights = special.softmax(logs)
        if stage == 0 and (shaped := _shaped(u, weights, ladder)):
            bells, first = [*bells, *shaped], np.append(first, [0.05] * len(shaped))
            first /= first.sum()
            mixture = Mixture(bells, first)
        for _ in range(2):
            mixture = Mixture(bells, (1 - KEPT_SHARE) * mixture.claims(u, weights) + KEPT_SHARE * first)
    logs = _pilot(probe, stream, mixture, samples)[1]
    if not logs.size:
        return None
    log_probability = float(special.logsumexp(logs)) - math.log(samples)
    variance = max(samples * float(np.square(special.softmax(logs)).sum()) - 1, 0.0)
    unseen = _variance_by_cloud(mixture, log_probability, ladder) if ladder and ladder.cloud.size else 0.0
    return Forecast(mixture, log_probability, math.sqrt(variance / samples), max(variance, unseen))


def _variance_by_cloud(mixture: Mixture, log_probability: float, ladder: subset.Ladder) -> float:
    """The variance is P * E[weight | event] - P^2, and subset simulation's last points follow that very law.

    They show the large weights that the mixture itself would seldom draw: this is what exposes a missed region.
    """
    # A cloud that was led to a minor region speaks only for that region.
    share = min(0.0, ladder.log_probability + math.log(3) - log_probability)
    return math.exp(min(log_mean_weight(mixture.log_weights(ladder.cloud)) + share - log_probability, 100)) - 1
