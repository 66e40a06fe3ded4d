"""The programme of one mode: the point nearest the origin that satisfies some of its rows.

With planes that is one least-norm QP. With curved rows it is a nonlinear programme, solved by a sequence of such QPs
on the rows' tangents, which for a single row is the iteration of Hasofer, Lind, Rackwitz and Fiessler.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import daqp
import numpy as np

from betafield.arrays import Floats, Ints
from betafield.models.elastoplastic.modes.region import Planes, Region

#: Constraints ``offset + normals @ u >= 0``, with the one that marks the goal last.
Constraints = tuple[Floats, Floats]
Choose = Callable[[Planes], Constraints]
#: No search looks farther. A distribution other than the normal has no digits left beyond the second.
HORIZON, CURVED_HORIZON = 1e6, 37.0

#: A constraint holds if it is broken by less, in standard deviations. A QP that cycles is tried with looser ones.
_SATISFIED, _LOOSER = 1e-10, (1e-8, 1e-6)
#: A smaller multiplier is rounding, so its constraint does not hold the point.
_HOLDING = 1e-7
#: A nonlinear programme ends on a step this short. One that takes more steps than a smooth one is circling a kink.
_SETTLED, _SETTLED_ON_A_KINK, _SMOOTH_STEPS, _MOST_STEPS = 1e-6, 2e-3, 60, 150
#: Tangents may meet far beyond the rows themselves. If they contradict each other so often, the rows do too.
_TANGENT_HORIZON, _MOST_SETBACKS, _PART_OF_THE_WAY = 1e3, 6, 0.7
#: A programme is given up once it is this far beyond its radius, and damping never takes less than this of a step.
_TOO_FAR, _LEAST_SHARE = 0.1, 0.02
#: An iterate that strays beyond this multiple of the radius, and this much more, will not come back within it.
_STRAY_SHARE, _STRAY = 1.5, 2.0
#: A sum of unit normals is uncertain by this share of its weights; and no divisor is zero.
_ROUNDING, _TINY = 1e-15, 1e-300
#: The longest step of a nonlinear programme, in standard deviations: tangents hold no farther.
_STRIDE = 2.5
#: With more variables, a programme is quicker in the span of its constraints, of which so many join at a time.
_FEW_VARIABLES, _JOINING = 64, 24


class UnsolvedError(ArithmeticError):
    """A programme was neither solved nor shown to have no solution."""


@dataclass(frozen=True)
class Nearest:
    """``direction`` is the unit vector to ``point``. It is on an ``edge`` if more than the goal holds it there."""

    point: Floats
    distance: float
    direction: Floats
    edge: bool


def least_norm(offset: Floats, normals: Floats, radius: float) -> Nearest | None:
    """The nearest point that satisfies the constraints, if there is one within ``radius``."""
    radius, size, worst = min(radius, HORIZON), normals.shape[1], offset.min(initial=math.inf)
    if not worst >= -radius:
        return None
    if worst >= -_SATISFIED:
        return Nearest(np.zeros(size), 0.0, normals[-1] if len(normals) else np.zeros(size), worst < offset[-1:].sum())
    if size <= _FEW_VARIABLES:
        return _solved(offset, normals, np.flatnonzero(offset < radius), radius)
    # The point lies in the span of the constraints that hold it, so these join as they are broken.
    held, left, found = np.zeros(len(offset), bool), offset, None
    while len(broken := np.flatnonzero((left < -_SATISFIED) & ~held)):
        held[broken[np.argsort(left[broken], kind="stable")[:_JOINING]]] = True
        if not (found := _solved(offset, normals, np.flatnonzero(held), radius)):
            return None
        left = offset + normals @ found.point
    return found


def _solved(offset: Floats, normals: Floats, rows: Ints, radius: float) -> Nearest | None:
    """The same under some ``rows`` of the constraints."""
    basis, planes = None, normals[rows]
    if normals.shape[1] > max(_FEW_VARIABLES, len(rows)):
        basis, triangle = np.linalg.qr(planes.T)
        planes = np.ascontiguousarray(triangle.T)
    problem = np.eye(planes.shape[1]), np.zeros(planes.shape[1]), -planes, offset[rows]
    for tolerance in (_SATISFIED, *_LOOSER):
        point, _, flag, found = daqp.solve(*problem, primal_tol=tolerance, fval_bound=radius**2 + 1)
        if flag == -1:
            return None
        if flag == 1:
            point, distance = point if basis is None else basis @ point, math.sqrt(point @ point)
            edge = bool(np.any(found["lam"][rows < len(offset) - 1] > _HOLDING))
            direction = point / distance if distance else normals[-1]
            return Nearest(point, distance, direction, edge) if distance <= radius else None
    if _least_distance(offset[rows], planes) > radius:
        return None
    raise UnsolvedError


def _least_distance(offset: Floats, normals: Floats) -> float:
    """A lower bound on that point's distance, for nearly parallel constraints on which the QP solver cycles.

    Any sum of the constraints with weights y >= 0 is a plane that the point lies beyond. Lawson and Hanson's
    non-negative least squares finds the farthest of these.
    """
    from scipy.optimize import nnls

    try:
        weights = nnls(np.vstack([normals.T, -offset]), np.eye(normals.shape[1] + 1)[-1])[0]
    except (RuntimeError, ValueError):
        return 0.0
    return float(-offset @ weights / (np.linalg.norm(weights @ normals) + _ROUNDING * weights.sum() + _TINY))


def nearest(region: Region, choose: Choose, start: Floats, radius: float) -> Nearest | None:
    """The same for the constraints that ``choose`` makes of a region's rows. Curved ones are solved from ``start``."""
    if region.analysis.linear:
        return least_norm(*choose(region.planes(start)), radius)
    radius = min(radius, CURVED_HORIZON)
    u, step, last, share, setbacks = start + region.analysis.jitter, np.zeros(len(start)), None, 1.0, 0
    for iteration in range(_MOST_STEPS):
        offset, normals = choose(region.planes(u))
        defined = not np.isnan(offset).any()
        found = least_norm(offset, normals, _TANGENT_HORIZON) if defined else None
        aim = found or (_part_way(offset, normals, u) if defined else None)
        setbacks += found is None
        if setbacks > _MOST_SETBACKS or (aim is None and (defined or not iteration)):
            return None
        if aim is None:  # the last step left the range in which the inputs make sense
            step /= 2
            u = u - step
            continue
        gap = aim.point - u
        length = math.sqrt(gap @ gap)
        if found and length <= (_SETTLED if iteration < _SMOOTH_STEPS else _SETTLED_ON_A_KINK):
            return found if found.distance <= radius else None
        if (
            min(aim.distance - length, math.sqrt(u @ u)) > radius + _TOO_FAR
            or u @ u > (_STRAY_SHARE * radius + _STRAY) ** 2
        ):
            return None
        if last is not None and (turn := float(step @ (last - gap))) > 0:
            # A secant damps swinging, and never favours a saddle.
            share = min(1.0, max(_LEAST_SHARE, float(step @ step) / turn))
        step, last = gap * min(share, _STRIDE / (length or 1.0)), gap
        u = u + step
    raise UnsolvedError


def _part_way(offset: Floats, normals: Floats, u: Floats) -> Nearest | None:
    """Tangents taken far away may contradict each other where the rows do not: ask only for some progress."""
    if np.isneginf(offset).any():
        return None
    return least_norm(offset - _PART_OF_THE_WAY * np.minimum(offset + normals @ u, 0), normals, _TANGENT_HORIZON)


def beyond(row: int) -> Choose:
    """The constraint that the plane at this place has reached zero."""
    return lambda planes: (-planes.offset[row : row + 1], -planes.normals[row : row + 1])
