"""Geometry about a design point: its tangent plane, and the margin's curvature along it."""

import functools
from collections.abc import Callable

import numpy as np

from betafield.arrays import Floats


def turn_to(direction: Floats, vectors: Floats) -> Floats:
    """``vectors`` under an orthogonal map that takes the first axis to the unit ``direction`` and spares the others."""
    pivot = int(np.abs(direction).argmax())
    sign = 1.0 if direction[pivot] > 0 else -1.0
    turned = vectors.copy()
    turned[0] = vectors[pivot]
    turned[pivot] = -sign * vectors[0]
    mirror = direction.copy()
    mirror[pivot] += sign
    return turned - mirror[:, None] * (mirror @ turned / abs(mirror[pivot]))


def tangents(direction: Floats, most: int | None = None) -> Floats:
    """Orthonormal columns that span the plane normal to the unit ``direction``, or ``most`` random ones in it."""
    size = len(direction)
    if most is None or most >= size:
        return turn_to(direction, np.eye(size)[:, 1:])
    some = np.linalg.qr(np.random.default_rng(7).standard_normal((size - 1, most)))[0]
    return turn_to(direction, np.vstack([np.zeros(most), some]))


@functools.lru_cache(maxsize=16)
def _pairs(size: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(size, 1)


def hessian(function: Callable[[Floats], Floats], axes: Floats, step: float, central: bool) -> Floats:
    """Second derivatives of ``function(offsets)`` along the columns of ``axes``, by differences.

    It takes m (m + 3) / 2 + 1 points for m axes, or m (m + 1) + 1 if the mixed terms are to be ``central`` too.
    """
    count = axes.shape[1]
    first, second = _pairs(count)
    axes = step * axes
    values = function(np.concatenate([np.zeros((len(axes), 1)), axes, -axes], axis=1))
    centre, ahead, behind = values[0], values[1 : count + 1] - values[0], values[count + 1 :] - values[0]
    matrix = np.diag(ahead + behind)
    width = max(1, (1 << 20) // len(axes))
    for at in range(0, len(first), width):
        rows, columns = first[at : at + width], second[at : at + width]
        diagonals = axes[:, rows] + axes[:, columns]
        mixed = function(diagonals) - centre - ahead[rows] - ahead[columns]
        if central:
            mixed = (mixed + function(-diagonals) - centre - behind[rows] - behind[columns]) / 2
        matrix[rows, columns] = matrix[columns, rows] = mixed
    return matrix / step**2
