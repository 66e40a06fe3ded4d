"""The design point of each of many mechanisms: the nearest point of standard normal space where its margin is zero."""

import numpy as np
import scipy.optimize

from betafield.arrays import Bools, Floats
from betafield.models.frame.inputs import Inputs
from betafield.reliability.first_order.descent import find_design_point

#: Beyond this distance a probability is zero in floating point.
_FARTHEST = 38.0
#: A descent that gets this far out and never finds failure has met the bounds of the variables.
_FAR = 8.0
_LONGEST_STEP = 2.0
_SETTLED = 1e-6


def design_points(inputs: Inputs, mechanisms: Floats, cutoff: float) -> tuple[Floats, Floats, Bools]:
    """Beta, alpha (mechanisms, variables) and whether each converged. Beyond ``cutoff``, beta may be a lower bound.

    Beta is infinite if the margin cannot change its sign.
    """
    weights = inputs.weights(mechanisms)
    with np.errstate(all="ignore"):
        beta, alpha = _planes(inputs, weights, np.zeros((inputs.space.size, len(mechanisms))))
        converged = np.ones(beta.size, bool)
        if not inputs.normal:
            beta, alpha, converged = _descend(inputs, weights, np.where(beta > 0, 1.0, -1.0))
            for k in np.flatnonzero(~converged):
                beta[k], alpha[:, k], converged[k] = _descend_with_care(inputs, weights[:, [k]], beta[k], alpha[:, k])
        near = np.flatnonzero(converged & (beta > 0) & (beta <= cutoff) & np.isfinite(beta))
        spent = (inputs.at(beta[near] * alpha[:, near]) < 0) & (weights[:, near] != 0)
        for k in near[spent[: inputs.hinges].any(axis=0)]:
            beta[k], alpha[:, k], converged[k] = _with_spent_hinges(inputs, weights[:, k], beta[k] * alpha[:, k])
    return beta, alpha.T, converged


def _planes(inputs: Inputs, weights: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Beta and alpha of each margin's tangent plane at its own point."""
    margin, gradient = inputs.margins(weights, u)
    length = np.linalg.norm(gradient, axis=0)
    beta = np.where(length == 0, np.where(margin > 0, np.inf, -np.inf), (margin - (gradient * u).sum(axis=0)) / length)
    return beta, np.where(length > 0, -gradient / length, 0.0)


def _descend(inputs: Inputs, weights: Floats, side: Floats) -> tuple[Floats, Floats, Bools]:
    """The iteration of Hasofer, Lind, Rackwitz and Fiessler on all margins at once, damped by secants."""
    # Starting off the origin keeps a symmetric margin from settling on a saddle.
    u = np.repeat(0.02 * np.cos(np.arange(1.0, inputs.space.size + 1))[:, None], side.size, axis=1)
    beta, alpha, last = np.zeros(side.size), np.zeros(u.shape), np.zeros(u.shape)
    converged, crossed, far = np.zeros((3, side.size), bool)
    damping, live = np.ones(side.size), np.arange(side.size)
    for _ in range(80):
        beta[live], alpha[:, live] = _planes(inputs, weights[:, live], u[:, live])
        step = beta[live] * alpha[:, live] - u[:, live]
        length, distance = np.linalg.norm(step, axis=0), np.linalg.norm(u[:, live], axis=0)
        crossed[live] |= side[live] * (beta[live] - (alpha[:, live] * u[:, live]).sum(axis=0)) <= 0
        far[live] |= (distance > _FAR) | np.isinf(beta[live])
        converged[live] = length < _SETTLED
        shrunk = 1 - (step * last[:, live]).sum(axis=0) / (last[:, live] ** 2).sum(axis=0)
        damping[live] = np.where(shrunk > 0, np.clip(damping[live] / shrunk, 0.05, 1.0), 1.0)
        going = ~converged[live] & np.isfinite(length) & (distance < _FARTHEST)
        last[:, live] = step
        u[:, live] += np.where(going, step * np.minimum(damping[live], _LONGEST_STEP / length), 0.0)
        if not (live := live[going]).size:
            break
    unreachable = ~converged & far & ~crossed
    beta = np.where(converged, beta, side * np.where(unreachable, np.inf, np.linalg.norm(u, axis=0)))
    return beta, alpha, converged | unreachable


def _descend_with_care(inputs: Inputs, weights: Floats, beta: float, alpha: Floats) -> tuple[float, Floats, bool]:
    """The general line-search descent, for the rare margin on which the quick one does not settle."""
    used = weights[:, 0] != 0
    found = find_design_point(
        lambda u: weights[used, 0] @ inputs.at(u)[used],
        np.clip(beta, -3.0, 3.0) * alpha,
        lambda u: inputs.margins(weights, u[:, None])[1][:, 0],
    )
    return (found.beta, found.alpha, True) if found.converged else (beta, alpha, False)


def _with_spent_hinges(inputs: Inputs, weights: Floats, u: Floats) -> tuple[float, Floats, bool]:
    """The design point when plastic moments stop at zero, starting from ``u``, where some are negative.

    The margin is then the largest of those that leave out some hinges, so all of them must fail. They join one by one.
    """
    start, cuts = u, weights[:, None]
    for turn in range(200):
        cut = weights.copy()
        cut[: inputs.hinges] *= inputs.at(u[:, None])[: inputs.hinges, 0] > 0
        if not (cuts == cut[:, None]).all(axis=0).any():
            cuts = np.column_stack([cuts, cut])
        beta, alpha = _planes(inputs, cuts, np.repeat(u[:, None], cuts.shape[1], axis=1))
        if np.isnan(beta).any():
            break
        nearest = _nearest_beyond(beta[beta > -np.inf], alpha[:, beta > -np.inf])
        if nearest is None:
            return np.inf, np.zeros(u.size), True
        if np.linalg.norm(nearest - u) < _SETTLED:
            return float(np.linalg.norm(nearest)), nearest / np.linalg.norm(nearest), True
        u = nearest if inputs.normal or turn < 20 else 0.7 * u + 0.3 * nearest
    return float(np.linalg.norm(start)), start / np.linalg.norm(start), False


def _nearest_beyond(beta: Floats, alpha: Floats) -> Floats | None:
    """The shortest u with ``alpha.T @ u >= beta``, by Lawson and Hanson's method; None if there is none."""
    if np.isinf(beta).any():
        return None
    matrix, target = np.vstack([alpha, beta]), np.append(np.zeros(len(alpha)), 1.0)
    residual = matrix @ scipy.optimize.nnls(matrix, target, maxiter=100 * beta.size)[0] - target
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-9 else None
