"""Loads between a member's ends. Places are fractions of its length, and the member is simply supported.

Such a load reaches the nodes by the lever rule, adds its free moment to the line between the end moments, and turns
the ends, which :meth:`Elastic.respond` takes as imposed deformations. A force is positive toward the member's right,
which is downward if it runs from left to right.
"""

import numpy as np
from numpy.typing import ArrayLike

from betafield.arrays import Floats

# Three points integrate a quintic, and a linear load times the cubic of ``end_rotations`` is a quartic.
_GAUSS_POINTS, _GAUSS_WEIGHTS = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0]), np.array([5.0, 8.0, 5.0]) / 18


def free_moment(at: Floats, where: Floats) -> Floats:
    """The moment ``at`` a place, over the length, due to a unit force ``where``; also the sag due to a unit kink."""
    return np.minimum(at, where) * (1 - np.maximum(at, where))


def end_rotations(where: Floats) -> Floats:
    """(2, ...): the rotations of the start and the end, times EI / L^2, due to a unit force ``where``."""
    return where * (1 - where) * np.array([2 - where, 1 + where]) / 6


def point_forces(first: ArrayLike, last: ArrayLike, near: ArrayLike, far: ArrayLike) -> tuple[Floats, Floats]:
    """Places and sizes (..., 3) of forces that do the work of a load that runs from ``near`` to ``far`` in size.

    It acts from ``first`` to ``last``, and the sizes are for a member of unit length. For a free moment, split the
    load at that place.
    """
    start, stop, low, high = (np.asarray(value)[..., None] for value in (first, last, near, far))
    return start + (stop - start) * _GAUSS_POINTS, (stop - start) * _GAUSS_WEIGHTS * (
        low + (high - low) * _GAUSS_POINTS
    )
