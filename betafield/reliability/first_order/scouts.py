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
    """A ``start`` just beyond the surface, which its ray meets at ``crossing``; or one where the margin only dips."""

    start: Floats
    crossing: Floats | None = None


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


def scout(margin: Margin, toward: Floats | None, reach: float, rays: int, rings: int) -> list[list[Lead]]:
    """Starts for design points within ``reach``. One ray points ``toward`` the best one known.

    There are three lists, each with its best first: crossings nearer than their neighbours; dips; and the other
    crossings, those least in the known point's direction first.
    """
    fan, neighbours = _fan(margin.size, max(rays, 2 * margin.size))
    if toward is None:
        radii = HORIZON * np.linspace(0, 1, 3 * rings + 6) ** 2
    else:
        fan, radii = turn_to(toward, fan), _radii(reach, rings, *fan.shape)
    values = margin((fan[:, None, :] * radii[1:, None]).reshape(margin.size, -1)).reshape(len(radii) - 1, -1)
    values = np.concatenate([np.full((1, fan.shape[1]), margin.origin), values])
    beyond = margin.beyond(values)
    crossings, outside = _first_crossings(margin, fan, radii, values, 4 if rings > 1 else 3)
    ranks = crossings.argsort(kind="stable").argsort()  # of a run of equal neighbours, one is enough
    best = ranks == ranks[neighbours].min(axis=1)
    met = np.flatnonzero(np.isfinite(crossings))
    nearest, others = met[best[met]], met[:0]
    if toward is not None and margin.size > 2:
        others = met[~best[met]]
        others = others[np.argsort(crossings[others] * (toward @ fan[:, others]), kind="stable")]

    def leads(rays: Ints) -> list[Lead]:
        return [Lead(outside[ray] * fan[:, ray], crossings[ray] * fan[:, ray]) for ray in rays]

    dips = [Lead(radii[ring] * fan[:, ray]) for ring, ray in _dips(values, beyond, neighbours)]
    return [leads(nearest[ranks[nearest].argsort()]), dips, leads(others)]


def _radii(reach: float, rings: int, size: int, rays: int) -> Floats:
    """From zero to where the rays meet any plane within ``reach``; the axes alone would need sqrt(size) times that."""
    stretch = 1.15 if size <= 2 else min(math.sqrt(size), 1.1 * size / math.log2(rays) + 0.9)
    stretch = max(min(stretch, HORIZON / reach), 1.01)
    inner = max(rings, min(math.ceil(reach / 2.5), 5))
    outer = min(rings, math.ceil(3 * math.log(stretch)))
    return reach * np.concatenate([np.arange(inner + 1) / inner, stretch ** (np.arange(1, outer + 1) / outer)])


def _first_crossings(margin: Margin, fan: Floats, radii: Floats, values: Floats, halvings: int) -> Floats:
    """Two rows: about where each ray first crosses the surface, and a radius just beyond. Infinite if it does not."""
    ring = margin.beyond(values).argmax(axis=0)
    rays = np.flatnonzero(ring)
    low, high = radii[ring[rays] - 1], radii[ring[rays]]
    before, after = values[ring[rays] - 1, rays], values[ring[rays], rays]
    for _ in range(halvings if rays.size else 0):
        middle = (low + high) / 2
        found = margin(fan[:, rays] * middle)
        beyond = margin.beyond(found)
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
        before, after = np.where(beyond, before, found), np.where(beyond, found, after)
    share = before / (before - after)
    result = np.full((2, fan.shape[1]), np.inf)
    result[:, rays] = low + np.where((share > 0) & (share <= 1), share, 1.0) * (high - low), high
    return result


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
