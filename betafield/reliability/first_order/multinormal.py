"""Probabilities of unions and intersections of the half-spaces ``alphas @ u >= betas`` in standard normal space.

Errors are relative, however far out the planes are, and planes may be dependent or repeated. The quadrature points
are a fixed Sobol sequence, so the same planes always give the same number.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, owens_t

from betafield.arrays import Floats
from betafield.reliability.first_order.corners import nearest_point

Planes = tuple[Floats, Floats]

_POINTS = 1 << 14
# Bounds use every pair among this many likeliest modes; a later mode is paired with its nearest earlier one.
_PAIRED = 400
# Products of a point with a plane that one union may take: a fraction of a second.
_WORK = 1e8
# A plane with less than this outside the span of the others lies in it.
_DEPENDENT = 1e-6
# Modes that together have under this share of the likeliest go into the upper bound alone.
_NEGLIGIBLE = 1e-7
# A relative error far under that of the quadrature: bounds so close are the answer, and cuts so rare are left out.
_CLOSE = 1e-5
# Planes with a smaller cosine are square to each other.
_SQUARE = 1e-12


def both(first: Any, second: Any, rho: Any) -> Floats:
    """P(X > first, Y > second) for standard normals with correlation ``rho``, by Owen's T function.

    The error is a rounding of the larger single probability, which is all that a union needs.
    """
    a, b = (np.where(np.abs(beta) < 1e-100, 1e-100, beta) for beta in (first, second))
    rho = np.clip(rho, -1, 1)
    spread = np.maximum(np.sqrt((1 - rho) * (1 + rho)), 1e-100)
    joint = (ndtr(-a) + ndtr(-b) - (a * b < 0)) / 2
    joint = joint - owens_t(a, (b - rho * a) / (a * spread)) - owens_t(b, (a - rho * b) / (b * spread))
    result: Floats = np.clip(joint, 0, ndtr(-np.maximum(a, b)))
    return result


def ditlevsen(singles: Floats, pairs: Floats) -> tuple[float, float]:
    """Bounds on a union, from its events' probabilities (largest first) and those of pairs, below the diagonal."""
    lower = np.maximum(singles - pairs.sum(axis=1), 0).sum()
    return float(lower), float(min(1.0, (singles - pairs.max(axis=1)).sum()))


def union(alphas: Floats, betas: Floats) -> tuple[float, float, float]:
    """The probability of at least one half-space, and Ditlevsen's lower and upper bounds on it."""
    order = np.argsort(betas, kind="stable")
    alphas, betas = alphas[order], betas[order]
    singles = ndtr(-betas)
    count = max(1, int((np.cumsum(singles[::-1]) > _NEGLIGIBLE * singles[0]).sum()))
    alphas, betas, singles, negligible = alphas[:count], betas[:count], singles[:count], singles[count:].sum()
    paired = min(count, _PAIRED)
    rows, columns = np.tril_indices(paired, -1)
    pairs = np.zeros((paired, paired))
    pairs[rows, columns] = both(betas[rows], betas[columns], (alphas[:paired] @ alphas[:paired].T)[rows, columns])
    lower, upper = ditlevsen(singles[:paired], pairs)
    for later in range(paired, count):
        rho = alphas[:later] @ alphas[later]
        upper += singles[later] - float(both(betas[later], betas[rho.argmax()], rho.max()))
    upper = max(lower, min(1.0, float(upper + negligible)))
    if upper - lower <= _CLOSE * lower:
        return (lower + upper) / 2, lower, upper
    return min(max(_first_to_fail(_compact(alphas), betas), lower), upper), lower, upper


def _first_to_fail(alphas: Floats, betas: Floats) -> float:
    """The sum over modes of P(this one fails and no likelier one does).

    On a line along a mode's own alpha that event is an interval, whose probability is exact; the lines are sampled.
    """
    count = len(betas)
    shares = ndtr(-betas) / np.arange(1, count + 1)
    wanted = shares * _WORK / (shares @ np.arange(count))
    lines = 2 ** np.log2(np.clip(wanted, 16, _POINTS)).astype(int)
    normals, sums, done = ndtri(_sobol(alphas.shape[1])), np.zeros(count), 0
    for needed in np.unique(lines[1:]):
        reach = np.count_nonzero(lines >= needed)
        along = alphas[:reach] @ normals[:, done:needed]
        room = betas[:reach, None] - along
        for mode in range(1, reach):
            rho = alphas[:mode] @ alphas[mode]
            limits = room[:mode] / np.where(np.abs(rho) < _SQUARE, _SQUARE, rho)[:, None]
            opposed = rho <= -_SQUARE
            low = np.maximum(along[mode] + limits[opposed].max(axis=0, initial=-np.inf), betas[mode])
            limits[opposed] = np.inf
            sums[mode] += np.maximum(ndtr(-low) - ndtr(-along[mode] - limits.min(axis=0)), 0).sum()
        done = needed
    return float(ndtr(-betas[0]) + (sums / lines).sum())


def intersection(alphas: Floats, betas: Floats) -> float:
    """The probability of all the half-spaces."""
    if len(betas) < 2:
        return float(ndtr(-betas).prod())
    return float(_sample_within(_compact(alphas), betas, _POINTS)[1].mean())


def union_of_intersections(cuts: Sequence[Planes]) -> tuple[float, float, float]:
    """The probability that all half-spaces of some cut hold, and bounds on it."""
    if len(cuts) == 1:
        probability = intersection(*cuts[0])
        lower, upper = _intersection_bounds(*cuts[0])
        return probability, min(lower, probability), max(upper, probability)
    sizes = np.cumsum([len(betas) for _, betas in cuts])[:-1]
    compact = np.split(_compact(np.vstack([alphas for alphas, _ in cuts])), sizes)
    cuts = [(alphas, betas) for alphas, (_, betas) in zip(compact, cuts, strict=True)]
    rough = np.array([_sample_within(*cut, 256)[1].mean() for cut in cuts])
    order = np.argsort(-rough, kind="stable")
    order = order[: max(1, np.count_nonzero(np.cumsum(rough[order][::-1]) > _CLOSE * rough.max()))]
    alphas, betas = (np.concatenate([cuts[at][part] for at in order]) for part in (0, 1))
    starts = np.cumsum([0, *(len(cuts[at][1]) for at in order)])
    singles, pairs, total = np.zeros(len(order)), np.zeros((len(order), len(order))), 0.0
    for place, at in enumerate(order.tolist()):
        count = 2 ** int(np.log2(np.clip(_WORK / (len(order) * len(betas)), 64, _POINTS)))
        points, weights = _sample_within(cuts[at][0], cuts[at][1], count)
        holds = alphas[: starts[place]] @ points >= betas[: starts[place], None]
        earlier = np.logical_and.reduceat(holds, starts[:place], axis=0) if place else holds
        singles[place], pairs[place, :place] = weights.mean(), earlier @ weights / count
        total += float(weights @ ~earlier.any(axis=0)) / count
    return min(total, 1.0), *ditlevsen(singles, pairs)


def _intersection_bounds(alphas: Floats, betas: Floats) -> tuple[float, float]:
    """No more than the least likely pair; no less than Boole's bound, or Slepian's if no correlation is negative."""
    if len(betas) <= 2:
        return 1.0, 0.0  # the probability is its own bound
    rho = alphas @ alphas.T
    lower = float(ndtr(-betas).prod()) if rho.min() >= -_SQUARE else max(0.0, 1 - float(ndtr(betas).sum()))
    worst = int(betas.argmax())
    others = np.argsort(rho[worst], kind="stable")[:8]
    return lower, min(intersection(alphas[[worst, other]], betas[[worst, other]]) for other in others)


def _sample_within(alphas: Floats, betas: Floats, count: int) -> tuple[Floats, Floats]:
    """Points of the intersection, and weights whose mean is its probability.

    Variables are separated as Genz does. Each is also shifted toward where the later planes want it, as Botev does,
    here by the multipliers of the intersection's design point.
    """
    axes, factor, stage = _separate(alphas, betas)
    nearest = nearest_point(alphas, betas)
    multipliers = np.zeros(len(betas)) if nearest is None else nearest[1]
    uniforms = _sobol(alphas.shape[1])[:, :count]
    y, weights = np.zeros((len(axes), count)), np.ones(count)
    for k in range(len(axes)):
        rows = stage == k
        shift = float(multipliers[stage > k] @ factor[stage > k, k])
        limits = (betas[rows, None] - factor[rows, :k] @ y[:k]) / factor[rows, k, None] - shift
        low = limits[factor[rows, k] > 0].max(axis=0)
        high = np.maximum(limits[factor[rows, k] < 0].min(axis=0, initial=np.inf), low)
        side = np.where(low > -high, -1.0, 1.0)  # mirror the interval into the lower tail, which keeps its digits
        start, end = np.sort([ndtr(side * low), ndtr(side * high)], axis=0)
        share = np.where(side > 0, uniforms[k], 1 - uniforms[k])
        y[k] = shift + side * np.clip(ndtri(start + share * (end - start)), -38, 38)
        weights *= (end - start) * np.exp(np.minimum(shift * (shift / 2 - y[k]), 300))
    free = np.linalg.qr(axes.T, mode="complete")[0][:, len(axes) :]
    return axes.T @ y + free @ ndtri(uniforms[len(axes) :]), weights


def _separate(alphas: Floats, betas: Floats) -> tuple[Floats, Floats, np.ndarray]:
    """Orthonormal axes, the planes' coordinates on them, and the last axis that each needs; tightest plane first."""
    rest, room, stage = alphas.copy(), betas.copy(), np.full(len(betas), -1)
    axes, columns = [], []
    while (waiting := stage < 0).any():
        spread = np.linalg.norm(rest, axis=1)
        row = np.where(waiting, room / np.maximum(spread, _DEPENDENT), -np.inf).argmax()
        axes.append(rest[row] / spread[row])
        columns.append(rest @ axes[-1])
        limit = min(room[row] / spread[row], 40.0)
        room -= columns[-1] * math.exp(-limit * limit / 2 - log_ndtr(-limit)) / math.sqrt(2 * math.pi)
        rest -= np.outer(columns[-1], axes[-1])
        stage[waiting & (np.linalg.norm(rest, axis=1) < _DEPENDENT)] = len(axes) - 1
    return np.array(axes), np.array(columns).T, stage


def _compact(alphas: Floats) -> Floats:
    """``alphas`` on the principal axes of their span."""
    left, sizes, _ = np.linalg.svd(alphas, full_matrices=False)
    compact: Floats = (left * sizes)[:, sizes > 1e-8]
    return compact


@functools.lru_cache(maxsize=4)
def _sobol(size: int) -> Floats:
    from scipy.stats.qmc import Sobol

    points: Floats = Sobol(size, seed=0).random(_POINTS).T + 2.0**-31
    return np.ascontiguousarray(points)
