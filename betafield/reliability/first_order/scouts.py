"""Rays cast from the origin, to find the parts of the limit surface that a descent from there would never meet."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.reliability.first_order.margin import Margin
from betafield.reliability.first_order.sphere import turn_to

#: A tail probability underflows a little beyond this distance.
HORIZON = 37.0


@dataclass(frozen=True)
class Lead:
    """A promising start. ``crossing`` says that the surface is there; otherwise the margin only dips."""

    point: Floats
    crossing: bool


@functools.lru_cache(maxsize=32)
def _fan(size: int, count: int) -> tuple[Floats, Ints]:
    """About ``count`` well-spread unit columns, with both ends of every axis among them, and each one's neighbours."""
    if size == 2:
        angles = np.linspace(0, 2 * np.pi, 4 * math.ceil(count / 4), endpoint=False)
        rays = np.stack([np.cos(angles), np.sin(angles)])
    else:
        chosen = list(np.eye(size))
        choices = np.random.default_rng(0).standard_normal((4 * count, size))
        choices /= np.linalg.norm(choices, axis=1, keepdims=True)
        closeness = np.abs(choices).max(axis=1)
        while size > 1 and 2 * len(chosen) < count:
            chosen.append(choices[closeness.argmin()])
            closeness = np.maximum(closeness, np.abs(choices @ chosen[-1]))
        rays = np.concatenate([chosen, np.negative(chosen)]).T.copy()
    cosines = rays.T @ rays
    nearest = np.argsort(-cosines, axis=1, kind="stable")[:, : 3 if size == 2 else min(2 * size, 9)]
    own = np.arange(rays.shape[1])[:, None]
    return rays, np.where(cosines[own, nearest] > 0.6, nearest, own)


def scout(margin: Margin, toward: Floats | None, reach: float, rays: int, rings: int) -> list[Lead]:
    """Starts for design points within ``reach``, best first. One ray points ``toward`` the best one known.

    The rays run far enough to meet any plane within reach: in n dimensions the axes alone need sqrt(n) times that.
    """
    size = margin.size
    fan, neighbours = _fan(size, max(rays, 2 * size))
    stretch = 1.15 if size <= 2 else min(math.sqrt(size), 1.1 * size / math.log2(fan.shape[1]) + 0.9)
    radii = reach * np.arange(1, rings + 1) / rings * 0.999
    far = max(min(stretch * reach, HORIZON), reach)
    if toward is None:
        radii = HORIZON * np.linspace(0, 1, 3 * rings + 4)[1:] ** 2
    else:
        fan = turn_to(toward, fan)
        outer = min(rings, math.ceil(3 * math.log(far / reach))) or 1
        radii = np.concatenate([radii, reach * (max(far / reach, 1.01) ** (np.arange(1, outer + 1) / outer))])
    values = margin((fan[:, None, :] * radii[:, None]).reshape(size, -1)).reshape(len(radii), -1)
    values = np.concatenate([np.full((1, fan.shape[1]), margin.origin), values])
    radii = np.concatenate([[0.0], radii])
    beyond = margin.beyond(values)
    distances = _first_crossings(values, beyond, radii)
    best = np.flatnonzero(np.isfinite(distances) & (distances <= distances[neighbours].min(axis=1)))
    leads = [Lead(distances[ray] * fan[:, ray], True) for ray in best[np.argsort(distances[best], kind="stable")]]
    return leads + [Lead(radii[ring] * fan[:, ray], False) for ring, ray in _dips(values, beyond, neighbours)]


def _first_crossings(values: Floats, beyond: Bools, radii: Floats) -> Floats:
    """Where each ray first crosses the surface, by interpolation; infinite if it does not."""
    ring, rays = beyond.argmax(axis=0), np.arange(values.shape[1])
    before, after = values[ring - 1, rays], values[ring, rays]
    share = before / (before - after)
    share = np.where((share > 0) & (share <= 1), share, 1.0)
    return np.where(ring > 0, radii[ring - 1] + share * (radii[ring] - radii[ring - 1]), np.inf)


def _dips(values: Floats, beyond: Bools, neighbours: Ints) -> list[tuple[int, int]]:
    """The (ring, ray) of each low point short of the surface, lowest first: it may lie beside an island or a spike."""
    values = np.where(np.isnan(values), np.inf, values)
    low = (values <= values[:, neighbours].min(axis=2)) & ~np.logical_or.accumulate(beyond, axis=0)
    low[0] = False
    low[1:] &= values[1:] < values[:-1]
    low[:-1] &= values[:-1] <= values[1:]
    rings, rays = np.nonzero(low)
    order = np.argsort(values[rings, rays], kind="stable")
    return list(zip(rings[order].tolist(), rays[order].tolist(), strict=True))
