"""Normal densities for a cloud of points that may have several modes, or lie along a thin and curved ridge."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.reliability.sampling.mixture import Bell

#: A cloud is halved at most so many times, and no part has fewer points.
_DEPTH, _FEWEST = 5, 10
#: Up to these sizes of the space, clouds are tested for curvature; and get axes of their own.
_CURVED_SIZE, SHAPED_SIZE = 12, 400
#: What a cut must add to the mean log density: between modes, and across a curve. A normal's tail gains 0.11.
_MODE_GAIN, _CURVE_GAIN = 0.02, 0.3
#: The points of Markov chains are worth about this many independent ones each.
_WORTH = 0.5
_THINNEST = 1e-7
#: Each fit is used at several widths, which are listed with their shares. The wide ones bound the weights.
WIDTHS = ((0.25, 0.55), (1.5, 0.35), (5.0, 0.1))


def parts_of(cloud: Floats) -> list[Floats]:
    """The distinct points of ``cloud``, in parts that are each nearly normal; the largest first."""
    distinct = cloud[:, np.unique(cloud[0], return_index=True)[1]]
    return sorted(_halved(distinct, _DEPTH), key=lambda part: -part.shape[1])


def _halved(u: Floats, depth: int) -> list[Floats]:
    if not depth or u.shape[1] < 3 * _FEWEST:
        return [u]
    offsets = u - u.mean(axis=1, keepdims=True)
    along = np.linalg.eigh(offsets @ offsets.T)[1].T @ offsets if len(u) <= SHAPED_SIZE else offsets[:0]
    side = _between_modes(np.vstack([along[-_CURVED_SIZE:], offsets]))
    if side is None and 1 < len(u) <= _CURVED_SIZE and u.shape[1] > 12 * len(u) + 2 * _FEWEST:
        side = _across_a_curve(along)
    return [u] if side is None else _halved(u[:, side], depth - 1) + _halved(u[:, ~side], depth - 1)


def _between_modes(rows: Floats) -> Bools | None:
    """The cut of any row into two normals of one variance that fits best, if it beats a single normal."""
    ordered, count = np.sort(rows, axis=1), rows.shape[1]
    below = np.arange(_FEWEST, count - _FEWEST + 1)
    share = below / count
    between = np.cumsum(ordered, axis=1)[:, below - 1] ** 2 / (below * (count - below))
    within = 1 - between / np.maximum(np.mean(rows * rows, axis=1, keepdims=True), 1e-300)
    gain = share * np.log(share) + (1 - share) * np.log1p(-share) - np.log(np.maximum(within, 1e-16)) / 2
    row, cut = np.unravel_index(gain.argmax(), gain.shape)
    side: Bools = rows[row] <= ordered[row, below[cut] - 1]
    return side if gain[row, cut] > _MODE_GAIN + 10 / count and not side.all() else None


def _across_a_curve(along: Floats) -> Bools | None:
    """The cut at the middle of any axis whose halves are far thinner than the whole."""
    size, count = along.shape
    white = along / np.maximum(along.std(axis=1, keepdims=True), 1e-150)
    sides = white > np.median(white, axis=1, keepdims=True)
    halves = np.vstack([sides, ~sides]) / (count / 2)
    means, products = halves @ white.T, halves @ (white[:, None] * white).reshape(-1, count).T
    logs = np.linalg.slogdet(products.reshape(-1, size, size) - means[:, :, None] * means[:, None, :])[1]
    gain = np.nan_to_num(-(logs[:size] + logs[size:]) / 4 - math.log(2), posinf=0.0)
    return sides[gain.argmax()] if gain.max() > _CURVE_GAIN + size * size / (_WORTH * count) else None


def bell_of(u: Floats, spread: float = 1.0) -> Bell:
    """A bell that differs from the prior, a normal of this ``spread``, only where the points show that it does."""
    size, count = u.shape
    centre = u.mean(axis=1)
    axes, stretches = np.empty((size, 0)), np.empty(0)
    if size <= SHAPED_SIZE and count > 2 * size + 2:
        offsets = (u - centre[:, None]) / spread
        variances, axes = np.linalg.eigh(offsets @ offsets.T / (count - 1))
        stretches = np.sqrt(np.maximum(variances, _THINNEST**2))
        # Marchenko and Pastur: sampling alone spreads equal deviations by a factor of 1 +- sqrt(size / points).
        noise = 1.3 * math.sqrt(size / (_WORTH * count))
        apart = (stretches > 1 + noise) | (stretches < max(1 - noise, 0.2))
        axes, stretches = axes[:, apart], stretches[apart]
        stretches = np.where(stretches < 1, np.minimum(stretches / (1 - math.sqrt(size / count)), 1), stretches)
    if size > _CURVED_SIZE:  # the noise of many means adds up, so small ones are shrunk away
        rest = centre - axes @ (axes.T @ centre)
        chance = rest * np.minimum(1.5 * spread**2 / np.maximum(_WORTH * count * rest * rest, 1e-300), 1)
        centre = centre - (chance - axes @ (axes.T @ chance))
    return Bell(centre, spread, axes, stretches) if stretches.size else Bell(centre, spread)


def bells_of(
    parts: Sequence[Floats], spread: float = 1.0, widths: Sequence[tuple[float, float]] = WIDTHS
) -> tuple[list[Bell], Floats]:
    """Bells for all ``parts``, with their shares. A small part gets more than its own, since that is rough."""
    sizes = np.array([part.shape[1] for part in parts], float)
    weights = sizes / sizes.sum() + np.sqrt(sizes) / np.sqrt(sizes).sum()
    bells, shares = [], []
    for part, weight in zip(parts, weights, strict=True):
        bell = bell_of(part, spread)
        if bell.stretches is None or not (thin := bell.stretches < 1).any():
            bells.append(bell)
            shares.append(weight * sum(share for _, share in widths))
            continue
        for width, share in widths:
            wider = np.minimum(bell.stretches * (1 + width / math.sqrt(thin.sum())), 1)
            bells.append(replace(bell, stretches=np.where(thin, wider, bell.stretches)))
            shares.append(weight * share)
    return bells, np.array(shares) / sum(shares)
