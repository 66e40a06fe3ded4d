"""What a dent leaves of a pipe: stress = axial * |N| / A + bending * |M| / Z, with A and Z of the intact ring."""

import math

import numpy as np

from betafield.arrays import Floats
from betafield.compiled import plain_kernel


@plain_kernel
def ring_factors(dent: float) -> tuple[float, float]:
    """(axial, bending) for a thin ring whose arc of half angle acos(1 - 2 dent) carries nothing.

    With ``half`` the half angle that is left, and radius and wall 1: A = 2 half; the centroid moves by
    e = sin(half) / half; I = half + sin cos - A e^2; stress = |N| / A + (|M| + |N| e) * farthest fibre / I.
    """
    if dent >= 1:
        return math.inf, math.inf
    half, cos, sin = math.acos(2 * dent - 1), 2 * dent - 1, 2 * math.sqrt(dent * (1 - dent))
    shift = sin / half
    inertia, fibre = half + sin * cos - 2 * sin * shift, max(1 - shift, shift - cos)
    if half < 0.05:  # those differences cancel
        inertia, fibre = 2 / 45 * half**5 * (1 - half**2 / 7), half**2 / 3 * (1 - half**2 / 10)
    return math.pi / half + 2 * math.pi * shift * fibre / inertia, math.pi * fibre / inertia


@plain_kernel
def factors(dent: float, table: Floats) -> tuple[float, float]:
    """(axial, bending) from the user's ``table`` of dent, area left and modulus left; from the ring if it is empty."""
    if table.shape[1] == 0:
        return ring_factors(dent)
    row = 1
    while row < table.shape[1] - 1 and table[0, row] < dent:
        row += 1
    t = (dent - table[0, row - 1]) / (table[0, row] - table[0, row - 1])
    return 1 / ((1 - t) * table[1, row - 1] + t * table[1, row]), 1 / ((1 - t) * table[2, row - 1] + t * table[2, row])


def ceilings(table: Floats, bins: int) -> Floats:
    """(bins + 1, 2): no dent from k / bins to (k + 1) / bins has larger factors, as both rise with the dent."""
    return np.array([factors(min((k + 1) / bins, 1.0), table) for k in range(bins + 1)]) * (1 + 1e-9)
