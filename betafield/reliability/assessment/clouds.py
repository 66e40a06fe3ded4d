"""Normal densities for a cloud of points that may have several modes, or lie along a thin and curved ridge."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.reliability.sampling.mixture import Bell, Mixture

#: No part of a cloud has fewer points.
_FEWEST = 10
#: Up to these sizes of the space, clouds are tested for curvature; and get axes of their own.
_CURVED_SIZE, SHAPED_SIZE = 12, 400
#: What a cut must add to the mean log density: between modes, and across a curve. A normal's tail gains 0.11.
_MODE_GAIN, _CURVE_GAIN = 0.01, 0.3
#: The points of Markov chains are worth about this many independent ones each.
_WORTH = 0.5
#: The stretch of an axis that evidence has narrowed, and the least that rounding allows.
_THIN, _THINNEST = 0.5, 1e-7
#: A point is a stray if it weighs so many times the median; and so many of them are looked at.
_STRAY, _MOST_STRAYS = 30.0, 60
#: Each fit is used at several widths, which are listed with their shares. The wide ones bound the weights.
WIDTHS = ((0.25, 0.55), (1.5, 0.35), (5.0, 0.1))


def parts_of(cloud: Floats, most: int) -> list[Floats]:
    """The distinct points of ``cloud``, in about ``most`` parts at most that are each nearly normal; largest first."""
    parts: list[Floats] = []
    waiting = deque([cloud[:, np.unique(cloud[0], return_index=True)[1]]])
    while waiting and (room := most - len(parts) - len(waiting)) > 0:
        pieces = _divided(waiting.popleft(), room)
        (waiting if len(pieces) > 1 else parts).extend(pieces)
    return sorted([*parts, *waiting], key=lambda part: -part.shape[1])


def _divided(u: Floats, most_cuts: int) -> list[Floats]:
    if u.shape[1] < 3 * _FEWEST:
        return [u]
    offsets = u - u.mean(axis=1, keepdims=True)
    along = np.linalg.eigh(offsets @ offsets.T)[1].T @ offsets if len(u) <= SHAPED_SIZE else offsets[:0]
    # A variable's own axis goes first: in many dimensions, the cloud's axes mix the modes of several.
    sides = _between_modes(offsets)[:most_cuts] or _between_modes(along[-_CURVED_SIZE:])[:1]
    if not sides and 1 < len(u) <= _CURVED_SIZE and u.shape[1] > 12 * len(u) + 2 * _FEWEST:
        sides = [side] if (side := _across_a_curve(along)) is not None else []
    pieces, left = [], np.ones(u.shape[1], bool)
    for side in sides:
        if min((side & left).sum(), (~side & left).sum()) >= _FEWEST:
            pieces.append(u[:, side & left])
            left &= ~side
    return [*pieces, u[:, left]]


def _between_modes(rows: Floats) -> list[Bools]:
    """For each row that two normals of one variance fit better than one, the smaller side; the best first."""
    ordered, count = np.sort(rows, axis=1), rows.shape[1]
    below = np.arange(_FEWEST, count - _FEWEST + 1)
    share = below / count
    between = np.cumsum(ordered, axis=1)[:, below - 1] ** 2 / (below * (count - below))
    within = 1 - between / np.maximum(np.mean(rows * rows, axis=1, keepdims=True), 1e-300)
    gain = share * np.log(share) + (1 - share) * np.log1p(-share) - np.log(np.maximum(within, 1e-16)) / 2
    best, cuts = gain.max(axis=1), below[gain.argmax(axis=1)]
    found = [row for row in np.argsort(-best, kind="stable") if best[row] > _MODE_GAIN + 10 / count]
    return [(rows[row] <= ordered[row, cuts[row] - 1]) == (2 * cuts[row] < count) for row in found]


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


def bell_of(u: Floats, spread: float = 1.0, whole: Bell | None = None) -> Bell:
    """A bell that differs from the prior, a normal of this ``spread``, only where the points show that it does.

    Points too few for axes of their own take the thin ones of the ``whole`` cloud that they belong to.
    """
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
    elif whole:
        axes, stretches = _thin_axes(whole)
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
    is_large = len(parts[0]) > _CURVED_SIZE
    whole = bell_of(np.hstack(parts), spread) if len(parts) > 1 and is_large else None
    bells, shares = [], []
    for part, weight in zip(parts, weights, strict=True):
        fits = [bell_of(part, spread, whole), *([_sparse(part, whole)] if whole else [])]
        for bell, share in (one for fit in fits for one in _widened(fit, widths)):
            bells.append(bell)
            shares.append(weight * share)
    return bells, np.array(shares) / sum(shares)


def with_strays(bells: list[Bell], shares: Floats, u: Floats, log_likelihood: Floats) -> tuple[list[Bell], Floats]:
    """Further bells for the points that these hardly reach: in many variables, modes too small to be parts."""
    if len(u) <= _CURVED_SIZE:
        return bells, shares
    logs = Mixture(bells, shares).log_weights(u) + log_likelihood
    most, whole, share, more = np.median(logs) + math.log(_STRAY), bell_of(u), 0.5 / len(bells), list[Bell]()
    strays = np.argsort(-logs, kind="stable")[: np.count_nonzero(logs > most)]
    for _ in range(_MOST_STRAYS):
        if not strays.size:
            break
        bell = _sparse(u[:, strays[:1]], whole)
        reached = Mixture([bell], np.ones(1)).log_weights(u[:, strays]) + log_likelihood[strays] < most + math.log(
            share
        )
        more += [bell] if reached[0] else []
        strays = strays[1:][~(reached[0] & reached[1:])]
    shares = np.append(shares, [share] * len(more))
    return [*bells, *more], shares / shares.sum()


def _thin_axes(bell: Bell) -> tuple[Floats, Floats]:
    if bell.axes is None or bell.stretches is None:
        return np.empty((bell.centre.size, 0)), np.empty(0)
    return bell.axes[:, bell.stretches < _THIN], bell.stretches[bell.stretches < _THIN]


def _sparse(u: Floats, whole: Bell) -> Bell:
    """The ``whole`` cloud's bell, moved in those few variables in which ``u`` stands out, as one member's mode does.

    Points with few ancestors are off in every variable by chance, and in many variables that spoils a bell.
    """
    (axes, stretches), shift = _thin_axes(whole), u.mean(axis=1) - whole.centre
    chance = np.where(np.abs(shift) < 5 * np.median(np.abs(shift)), shift, 0.0)
    centre = whole.centre + shift - (chance - axes @ (axes.T @ chance))
    return Bell(centre, whole.scale, axes, stretches) if stretches.size else Bell(centre, whole.scale)


def _widened(bell: Bell, widths: Sequence[tuple[float, float]]) -> list[tuple[Bell, float]]:
    if bell.stretches is None or not (thin := bell.stretches < 1).any():
        return [(bell, sum(share for _, share in widths))]
    grown = [np.minimum(bell.stretches * (1 + width / math.sqrt(thin.sum())), 1) for width, _ in widths]
    copies = [replace(bell, stretches=np.where(thin, wider, bell.stretches)) for wider in grown]
    return [(copy, share) for copy, (_, share) in zip(copies, widths, strict=True)]
