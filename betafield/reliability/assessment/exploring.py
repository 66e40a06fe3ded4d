"""Pilots that go on until they stop finding anything new, and the density that covers what they found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from betafield.arrays import Floats
from betafield.errors import ModelError
from betafield.reliability.assessment.clouds import bells_of, parts_of, with_strays
from betafield.reliability.assessment.particles import WIDE, Aim, Particles, Path, evidence_first, failure_first
from betafield.reliability.sampling.mixture import Bell, Mixture
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.sampling.weights import log_mean_weight

#: Two paths are enough in a space this small, if each ends in so few parts. Elsewhere they may both have lost some.
_SMALL_SIZE, _FEW_PARTS = 6, 3
_MOST_PATHS, _MOST_PARTS = 10, 160
#: A density covers a new path if the mean of its particles' weights is under so many times their lowest tenth.
_UNEVEN = 25.0
#: Paths whose probabilities are within this factor are taken to have reached the same place.
_ALIKE = 10.0
#: Sifting takes so many draws for each particle of a pilot, from the likelier region, the rarer one and wide samples.
_SIFTED, _SOURCES = 8, (0.75, 0.15, 0.1)
#: It must keep so many points, which it will not between regions whose probabilities differ by more than this factor.
_FEWEST_KEPT, _FARTHEST = 100, 1e4


@dataclass(frozen=True)
class Region:
    """Where an aim is met: the paths that got there, likeliest first; bells on them; and a typical point."""

    paths: Sequence[Path] = ()
    bells: Sequence[Bell] = ()
    shares: Floats = field(default_factory=lambda: np.ones(0))
    centre: Floats | None = None

    @property
    def log_probability(self) -> float:
        """That of the likeliest path, which is rough."""
        return self.paths[0].log_probability if self.paths else -math.inf


def explore(aim: Aim, stream: Stream, count: int, posterior: Path | None = None) -> Region:
    """Both kinds of path; and where there may be many modes, more. The last is left out of the bells, to test them."""
    paths = list(filter(None, (evidence_first(aim, stream, count, posterior), failure_first(aim, stream, count))))
    if not paths:
        return Region()
    groups, has_wide = [[path] for path in paths], paths[-1].spread > 1
    bells, shares, parts = _fitted(groups)
    for turn in range(_MOST_PATHS - 2) if aim.size > _SMALL_SIZE or len(parts) > _FEW_PARTS * len(paths) else ():
        if aim.evaluations * (turn + 4) > aim.budget * (turn + 2):
            break
        wide = has_wide and turn % 2 == 0
        if not (new := failure_first(aim, stream, count) if wide else evidence_first(aim, stream, count, posterior)):
            continue
        logs = Mixture(bells, shares).log_weights(new.cloud.u) + new.cloud.log_likelihood
        paths.append(new)
        if log_mean_weight(logs) < np.quantile(logs, 0.1) + math.log(_UNEVEN) or turn == _MOST_PATHS - 3:
            break
        least = max(path.log_probability for path in paths) - math.log(_ALIKE)
        groups = [[path for path in paths if (path.log_probability > least) == is_main] for is_main in (True, False)]
        bells, shares, parts = _fitted(list(filter(None, groups)))
    return Region(sorted(paths, key=lambda path: -path.log_probability), bells, shares, parts[0].mean(axis=1))


def sift(aim: Aim, stream: Stream, count: int, neighbours: Sequence[Region]) -> Region | None:
    """A region between two others, from their bells and wide samples. None where it takes pilots.

    A draw that meets the aim is kept with a chance in proportion to its weight, so those kept follow the law of a
    pilot's particles. One draw in a mode that the bells miss outweighs the rest, and then too few are kept.
    """
    near, draws = sorted(neighbours, key=lambda one: -one.log_probability), _SIFTED * count
    is_close = near[0].log_probability < near[1].log_probability + math.log(_FARTHEST)
    if not is_close or aim.size > _SMALL_SIZE or 4 * draws * (1 + aim.history.evidence_runs) > aim.budget:
        return None
    shares = [share * some for share, some in zip(_SOURCES, (near[0].shares, near[1].shares, np.ones(1)), strict=True)]
    mixture = Mixture([*near[0].bells, *near[1].bells, Bell(np.zeros(aim.size), WIDE)], np.concatenate(shares))
    u = mixture.draw(stream, draws)
    try:
        margin = aim.margins(aim.failing, u).min(axis=0)
        u, margin = u[:, margin <= 0], margin[margin <= 0]
        gap, log_likelihood = aim.fit(u) if margin.size else (margin, margin)
    except ModelError:  # a user's code may refuse wide values
        return None
    logs = np.where(gap <= 0, mixture.log_weights(u) + log_likelihood, -np.inf)
    kept = np.flatnonzero(logs > logs.max(initial=-np.inf) + np.log(stream.uniforms(logs.size)))
    if kept.size < _FEWEST_KEPT:
        return None
    cloud = Particles(u[:, kept], gap[kept], log_likelihood[kept], margin[kept], np.zeros(kept.size))
    path = Path(1.0, (), float(special.logsumexp(logs)) - math.log(draws), cloud)
    bells, bell_shares, parts = _fitted([[path]])
    return Region([path], bells, bell_shares, parts[0].mean(axis=1)) if len(parts) <= 2 * _FEW_PARTS else None


def _fitted(groups: Sequence[Sequence[Path]]) -> tuple[list[Bell], Floats, list[Floats]]:
    """Bells for the joint cloud of each group, their shares, and the clouds' parts, the likeliest first."""
    groups = sorted(groups, key=lambda group: -group[0].log_probability)
    weights = 0.8 * special.softmax([group[0].log_probability for group in groups]) + 0.2 / len(groups)
    clouds = [Particles(*map(np.hstack, zip(*(path.cloud for path in group), strict=True))) for group in groups]
    parts = [parts_of(cloud.u, _MOST_PARTS) for cloud in clouds]
    fits = [with_strays(*bells_of(some), one.u, one.log_likelihood) for some, one in zip(parts, clouds, strict=True)]
    shares = np.concatenate([weight * some for weight, (_, some) in zip(weights, fits, strict=True)])
    return [bell for bells, _ in fits for bell in bells], shares, [part for some in parts for part in some]
