"""The collapse load factor of a large structure, by the static theorem: the largest factor with B @ s = factor * f.

An interior point method makes this some twenty elastic analyses, in which a force softens as it nears a bound. Its time
grows as theirs does, where that of a general LP solver, or of yielding one member after another, grows as the square.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import sparse

from betafield.arrays import Floats, Ints
from betafield.mechanics.elastic import factorise

#: The gap between the static and the kinematic factor, and the error of equilibrium, at which a solution is taken.
_CLOSED = 1e-9
#: No force gets stiffer than the inverse of this, not even one without bounds: the matrix would lose its digits.
_LEAST_FLEXIBILITY = 1e-9
#: This share is added to the matrix's diagonal, which keeps it regular as a mechanism forms.
_REGULAR = 1e-14
#: A step goes this share of the way to the nearest bound.
_STEP = 0.995
_MOST_STEPS = 80
#: A force in n equations couples n^2 pairs of them. The usual 20 divisions of a span stay under this.
_LONGEST_COLUMN = 32


class Collapse(NamedTuple):
    """The load ``factor``, the plastic deformations of mechanisms that have it, added up, and the ``forces`` then."""

    factor: float
    flows: Floats
    forces: Floats


def collapse(equilibrium: sparse.csr_array, loads: Floats, lower: Floats, upper: Floats) -> Collapse:
    """For ``lower <= s <= upper``. The flows are those of all mechanisms that tie.

    A bound may be infinite. The factor is NaN if no solver settles it.
    """
    if not loads.any():
        return Collapse(math.inf, *np.zeros((2, len(lower))))
    sizes = np.fmax(*(np.where(np.isfinite(bound), np.abs(bound), 0.0) for bound in (lower, upper)))
    typical = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
    sizes, live, unit = np.where(sizes > 0, sizes, typical), np.flatnonzero(upper > lower), np.abs(loads).max()
    matrix, bounds = (equilibrium * (sizes / typical)).tocsr()[:, live], np.array([lower, upper])[:, live] / sizes[live]
    matrix, copied = _with_short_columns(matrix)
    problem = matrix, np.pad(loads / unit, (0, matrix.shape[0] - len(loads))), *bounds[:, copied]
    with np.errstate(all="ignore"):
        factor, motion, found = _interior_point(*problem) or _simplex(*problem)
    forces = np.zeros(len(lower))
    forces[live[copied]] = found
    return Collapse(float(factor * typical / unit), motion[: len(loads)] @ equilibrium, forces * sizes)


def _with_short_columns(matrix: sparse.csr_array) -> tuple[sparse.csr_array, Ints]:
    """The same equations with each long column cut into copies that further rows hold equal; and what each copies.

    An end moment enters the equation of every hinge in its span, and would make their stiffness dense.
    """
    columns = matrix.tocsc()
    pieces = np.maximum(1, -(-np.diff(columns.indptr) // _LONGEST_COLUMN))
    copied = np.repeat(np.arange(len(pieces)), pieces)
    turn = np.arange(len(copied)) - (np.cumsum(pieces) - pieces)[copied]
    starts = np.append(columns.indptr[copied] + _LONGEST_COLUMN * turn, columns.nnz)
    cut = sparse.csc_array((columns.data, columns.indices, starts), shape=(matrix.shape[0], len(copied)))
    unit, later = sparse.eye_array(len(copied), format="csr"), np.flatnonzero(turn)
    return sparse.vstack([cut, unit[later] - unit[later - 1]], format="csr"), copied


def _interior_point(
    matrix: sparse.csr_array, loads: Floats, lower: Floats, upper: Floats
) -> tuple[float, Floats, Floats] | None:
    """Mehrotra's method. Each bound has a ``reserve`` of force and a plastic ``flow``, whose product goes to zero."""
    bounds = np.concatenate([-lower, upper])
    unit = sparse.eye_array(len(lower), format="csr")
    planes, bounds = sparse.vstack([-unit, unit], format="csr")[np.isfinite(bounds)], bounds[np.isfinite(bounds)]
    forces, motion, factor = np.zeros(len(lower)), np.zeros(len(loads)), 0.0
    reserve, flow = np.ones(len(bounds)), np.full(len(bounds), 1 / max(len(bounds), 1))
    for _ in range(_MOST_STEPS if len(bounds) else 0):
        unbalanced, beyond = factor * loads - matrix @ forces, planes @ forces + reserve - bounds
        misfit, unworked, gap = motion @ matrix - flow @ planes, 1 - loads @ motion, reserve @ flow
        errors = gap / factor, np.abs(unbalanced).max(), np.abs(beyond).max(), np.abs(misfit * forces).sum() / factor
        if all(0 <= error <= _CLOSED for error in (*errors, abs(unworked))):
            return factor, motion, forces
        stiffness = 1 / ((flow / reserve) @ abs(planes) + _LEAST_FLEXIBILITY * flow.max())
        system = (matrix * stiffness) @ matrix.T
        try:
            solve = factorise(system + sparse.diags_array(_REGULAR * system.diagonal())).solve
        except RuntimeError:
            break
        under_loads, aim = solve(loads), -reserve * flow
        for _ in range(2):  # the predictor, and then the corrector
            strain = misfit - ((aim + flow * beyond) / reserve) @ planes
            moved = solve(unbalanced - matrix @ (stiffness * strain))
            raised = (unworked - loads @ moved) / (loads @ under_loads)
            moved += raised * under_loads
            more = stiffness * (strain + moved @ matrix)
            freed = -beyond - planes @ more
            flowed = (aim - flow * freed) / reserve
            static, kinematic = (_STEP / max(_STEP, share.max()) for share in (-freed / reserve, -flowed / flow))
            left = (reserve + static * freed) @ (flow + kinematic * flowed) / gap
            aim = left**3 * gap / len(bounds) - reserve * flow - freed * flowed
        forces, reserve, factor = forces + static * more, reserve + static * freed, factor + static * raised
        motion, flow = motion + kinematic * moved, flow + kinematic * flowed
    return None


def _simplex(matrix: sparse.csr_array, loads: Floats, lower: Floats, upper: Floats) -> tuple[float, Floats, Floats]:
    """For what has no interior, such as a factor of zero or infinity. In a thread, so that Ctrl-C is answered."""
    from scipy.optimize import linprog

    cost = np.append(np.zeros(len(lower)), -1.0)
    bounds = np.column_stack([np.append(lower, 0), np.append(upper, np.inf)])
    equations, thread = sparse.hstack([matrix, -loads[:, None]]), ThreadPoolExecutor(1)
    work = thread.submit(linprog, cost, A_eq=equations, b_eq=0 * loads, bounds=bounds, method="highs-ipm")
    thread.shutdown(wait=False)
    found = work.result()
    if found.status:
        return math.inf if found.status == 3 else math.nan, 0 * loads, np.zeros(len(lower))
    return abs(found.fun), found.eqlin.marginals, found.x[:-1]
