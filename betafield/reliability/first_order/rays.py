"""Rays cast from the origin, to find the parts of the limit surface that a descent from there would never meet."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.reliability.first_order.descent import MANY_VARIABLES, batches
from betafield.reliability.first_order.margin import Margin
from betafield.reliability.first_order.sphere import turn_to
from betafield.reliability.variables.marginals import FARTHEST

#: Nothing is sought beyond this distance, where a probability underflows.
HORIZON = FARTHEST
#: Rays within 53 degrees are neighbours, and likely to meet the same part of the surface. Each keeps so many at most.
_NEIGHBOUR_COSINE, _MOST_NEIGHBOURS = 0.6, 9
#: Rays in a plane are so dense that this multiple of the reach meets every line within it.
_PLANE_STRETCH = 1.15
#: With many variables no ray is near most planes. This much meets a mode that rests on 16 of them.
_MANY_STRETCH = 4.0
#: Rings are no farther apart than this, up to so many of them, so as not to step over a band of failure.
_RING_SPACING, _MOST_FORCED_RINGS = 2.5, 5


@dataclass(frozen=True)
class Start:
    """A ``point`` just beyond the surface, which its ray meets at ``crossing``; or one where the margin only dips."""

    point: Floats
    crossing: Floats | None = None


@dataclass(frozen=True)
class _Fan:
    """Unit rays: the axes and the columns of ``others``, and then the opposites of both. The first points ``toward``.

    The axes are not stored, since thousands of variables would take gigabytes.
    """

    axes: int
    others: Floats
    toward: Floats | None = None

    def __len__(self) -> int:
        return 2 * (self.axes + self.others.shape[1])

    def __getitem__(self, rays: Ints) -> Floats:
        opposite, place = np.divmod(rays, len(self) // 2)
        columns, is_axis = np.zeros((len(self.others), len(rays))), place < self.axes
        columns[place[is_axis], is_axis] = 1.0
        columns[:, ~is_axis] = self.others[:, place[~is_axis] - self.axes]
        columns *= 1 - 2 * opposite
        return columns if self.toward is None else turn_to(self.toward, columns)


@functools.lru_cache(maxsize=32)
def _spread(size: int, count: int) -> tuple[int, Floats, Ints]:
    """The axes and others of a fan of about ``count`` well-spread rays, and each ray's neighbours."""
    random, extra = np.random.default_rng(0), max(math.ceil(count / 2) - size, 0) * (size > 1)
    if size > MANY_VARIABLES:  # random rays are then all but square to each other
        others = random.standard_normal((size, extra))
        return size, others / np.linalg.norm(others, axis=0), np.arange(2 * (size + extra))[:, None]
    if size == 2:
        angles = np.linspace(0, np.pi, 2 * math.ceil(count / 4), endpoint=False)
        fan = _Fan(0, np.stack([np.cos(angles), np.sin(angles)]))
    else:
        choices = random.standard_normal((4 * count, size))
        choices /= np.linalg.norm(choices, axis=1, keepdims=True)
        closeness, fan = np.abs(choices).max(axis=1), _Fan(size, np.empty((size, extra)))
        for ray in fan.others.T:
            ray[:] = choices[closeness.argmin()]
            closeness = np.maximum(closeness, np.abs(choices @ ray))
    own = np.arange(len(fan))
    cosines = fan[own].T @ fan[own]
    nearest = np.argsort(-cosines, axis=1, kind="stable")[:, : 3 if size == 2 else min(2 * size, _MOST_NEIGHBOURS)]
    return fan.axes, fan.others, np.where(cosines[own[:, None], nearest] > _NEIGHBOUR_COSINE, nearest, own[:, None])


def cast_rays(margin: Margin, toward: Floats | None, reach: float, rays: int, rings: int) -> list[Iterator[Start]]:
    """Starts for design points within ``reach``. One ray points ``toward`` the best one known.

    There are three lists, each with its best first: crossings nearer than their neighbours; dips; and the other
    crossings, those least in the known point's direction first.
    """
    axes, spread, neighbours = _spread(margin.size, max(rays, 2 * margin.size))
    fan = _Fan(axes, spread, toward)
    if toward is None:
        radii = HORIZON * np.linspace(0, 1, 3 * rings + 6) ** 2
    else:
        radii = _radii(reach, rings, margin.size, len(fan))
    readings = [_read(margin, fan[batch], radii, rings) for batch in batches(len(fan), margin.size * len(radii))]
    values, (crossings, outside) = (np.hstack(parts) for parts in zip(*readings, strict=True))
    ranks = crossings.argsort(kind="stable").argsort()  # of a run of equal neighbours, one is enough
    best = ranks == ranks[neighbours].min(axis=1)
    met = np.flatnonzero(np.isfinite(crossings))
    nearest, others = met[best[met]], met[:0]
    if toward is not None and margin.size > 2:
        others = met[~best[met]]
        others = others[np.argsort(crossings[others] * (toward @ fan[others]), kind="stable")]

    def along(ray: int) -> Floats:
        return fan[np.array([ray])][:, 0]

    def starts(rays: Ints) -> Iterator[Start]:
        return (Start(outside[ray] * (unit := along(ray)), crossings[ray] * unit) for ray in rays)

    dips = (Start(radii[ring] * along(ray)) for ring, ray in _dips(values, margin.beyond(values), neighbours))
    return [starts(nearest[ranks[nearest].argsort()]), dips, starts(others)]


def _radii(reach: float, rings: int, size: int, rays: int) -> Floats:
    """From zero to where the rays meet any plane within ``reach``; the axes alone would need sqrt(size) times that.

    The ray nearest to a direction has a cosine of about log2(rays) / size with it.
    """
    stretch = _PLANE_STRETCH if size <= 2 else min(math.sqrt(size), 1.1 * size / math.log2(rays) + 0.9)
    stretch = max(min(stretch, HORIZON / reach, _MANY_STRETCH if size > MANY_VARIABLES else math.inf), 1.01)
    inner = max(rings, min(math.ceil(reach / _RING_SPACING), _MOST_FORCED_RINGS))
    outer = min(rings, math.ceil(3 * math.log(stretch)))
    return reach * np.concatenate([np.arange(inner + 1) / inner, stretch ** (np.arange(1, outer + 1) / outer)])


def _read(margin: Margin, rays: Floats, radii: Floats, rings: int) -> tuple[Floats, Floats]:
    """The margins (radii, rays), and the rays' first crossings."""
    values = margin((rays[:, None, :] * radii[1:, None]).reshape(margin.size, -1)).reshape(len(radii) - 1, -1)
    values = np.concatenate([np.full((1, rays.shape[1]), margin.origin), values])
    halvings = 1 if margin.size > MANY_VARIABLES else 4 if rings > 1 else 3
    return values, _first_crossings(margin, rays, radii, values, halvings)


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
