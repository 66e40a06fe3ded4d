"""The design point of each of many mechanisms: the nearest point of standard normal space where its margin is zero."""

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.models.elastoplastic.modes.programme import UnsolvedError, least_norm
from betafield.models.frame.inputs import Inputs
from betafield.reliability.first_order.descent import find_design_point

#: Beyond this distance a probability is zero in floating point.
_FARTHEST = 38.0
#: A margin is out of reach, as with bounded variables, if no descent comes this near to its zero.
_NEAR = 0.05
_LONGEST_STEP, _MOST_STEPS = 2.0, 100
#: A descent ends on a step this short; or on a rough one, if its beta is so far beyond those that are wanted.
_SETTLED, _ROUGHLY, _UNWANTED = 1e-6, 0.2, 0.3
#: The first start is this far off the origin. A second is worth it only at less than this cosine to the first's point.
_ASIDE, _ELSEWHERE = 0.02, 0.7
#: A slide is scaled within these bounds, and lengthened only this near to the limit surface, where its curvature holds.
_SLIDE_SCALES, _ON_THE_SURFACE = (0.02, 30.0), 0.1
#: Cutting planes may circle on a curved margin, so after so many turns only a share of each step is taken.
_MOST_CUTS, _UNDAMPED, _DAMPED = 200, 20, 0.3


def design_points(inputs: Inputs, mechanisms: Floats, cutoff: float) -> tuple[Floats, Floats, Bools]:
    """Beta, alpha (mechanisms, variables) and whether each converged. Beyond ``cutoff``, beta is only approximate.

    Beta is infinite if the margin cannot change its sign.
    """
    weights = inputs.weights(mechanisms)
    with np.errstate(all="ignore"):
        beta, alpha = _planes(inputs, inputs.folded(weights), np.zeros((inputs.space.size, len(mechanisms))))
        converged = np.ones(beta.size, bool)
        if not inputs.normal:
            beta, alpha, converged = _nearest_of_two(inputs, weights, np.where(beta > 0, 1.0, -1.0), cutoff)
            for k in np.flatnonzero(~converged):
                beta[k], alpha[:, k], converged[k] = _descend_with_care(inputs, weights[:, [k]], beta[k], alpha[:, k])
        near = np.flatnonzero(converged & (beta > 0) & (beta <= cutoff) & np.isfinite(beta))
        spent = (inputs.at(beta[near] * alpha[:, near]) < 0) & (weights[:, near] != 0)
        for k in near[spent[: inputs.hinges].any(axis=0)]:
            beta[k], alpha[:, k], converged[k] = _with_spent_hinges(inputs, weights[:, k], beta[k] * alpha[:, k])
    return beta, alpha.T, converged


def _planes(inputs: Inputs, folded: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Beta and alpha of each margin's tangent plane at its own point."""
    margin, gradient = inputs.margins(folded, u)
    length = np.linalg.norm(gradient, axis=0)
    beta = np.where(length == 0, np.where(margin > 0, np.inf, -np.inf), (margin - (gradient * u).sum(axis=0)) / length)
    return beta, np.where(length > 0, -gradient / length, 0.0)


def _nearest_of_two(inputs: Inputs, weights: Floats, side: Floats, cutoff: float) -> tuple[Floats, Floats, Bools]:
    """Descents from the origin and, since a heavy tail can hide a nearer point, from the most harmful extreme."""
    # Starting just off the origin keeps a symmetric margin from settling on a saddle.
    start = np.repeat(_ASIDE * np.cos(np.arange(1.0, inputs.space.size + 1))[:, None], side.size, axis=1)
    beta, alpha, converged = _descend(inputs, folded := inputs.folded(weights), side, start, cutoff)
    if inputs.space.size:
        points, values = inputs.extremes
        margins = weights.T @ values
        extreme = points[:, margins.argmin(axis=1)]
        again = np.flatnonzero(
            (side > 0) & ((extreme * alpha).sum(axis=0) < _ELSEWHERE * np.linalg.norm(extreme, axis=0))
        )
        other, direction, settled = _descend(inputs, folded[:, again], side[again], extreme[:, again], cutoff)
        nearer = settled & (other > 0) & (other < beta[again] - _SETTLED)
        rows = again[nearer]
        beta[rows], alpha[:, rows], converged[rows] = other[nearer], direction[:, nearer], True
        # Failure at the extreme refutes any design point beyond it.
        radius = np.linalg.norm(extreme, axis=0)
        refuted = (margins.min(axis=1) <= 0) & (beta > radius + _SETTLED)
        beta[refuted], alpha[:, refuted], converged[refuted] = 0.0, (extreme / radius)[:, refuted], False
    return beta, alpha, converged


def _descend(
    inputs: Inputs, folded: Floats, side: Floats, start: Floats, cutoff: float
) -> tuple[Floats, Floats, Bools]:
    """The iteration of Hasofer, Lind, Rackwitz and Fiessler on all margins at once; ``side`` is their sign at u = 0.

    The part of a step that slides along the limit surface is scaled as Barzilai and Borwein do.
    """
    u, beta = start.copy(), np.zeros(side.size)
    alpha, last_slide, last_move = np.zeros((3, *u.shape))
    converged, touched = np.zeros((2, side.size), bool)
    live = np.arange(side.size)
    for _ in range(_MOST_STEPS):
        if not live.size:
            break
        here = u[:, live]
        beta[live], alpha[:, live] = _, normal = _planes(inputs, folded[:, live], here)
        depth, distance = (normal * here).sum(axis=0), np.linalg.norm(here, axis=0)
        gap, slide = beta[live] - depth, depth * normal - here
        length = np.hypot(gap, np.linalg.norm(slide, axis=0))
        touched[live] |= ~(side[live] * gap > _NEAR)
        converged[live] = (length < _SETTLED) | ((length < _ROUGHLY) & (beta[live] > cutoff + _UNWANTED))
        change = last_slide[:, live] - slide
        scale = (change * last_move[:, live]).sum(axis=0) / (change * change).sum(axis=0)
        scale = np.where(scale > 0, np.clip(scale, *_SLIDE_SCALES), np.where(scale < 0, 2.0, 1.0))
        scale = np.where(np.abs(gap) < _ON_THE_SURFACE, scale, np.minimum(scale, 1.0))
        step = gap * normal + scale * slide
        shorten = np.minimum(1.0, _LONGEST_STEP / np.linalg.norm(step, axis=0))
        going = ~converged[live] & np.isfinite(length) & (distance < _FARTHEST)
        last_slide[:, live], last_move[:, live] = slide, shorten * scale * slide
        u[:, live] += np.where(going, shorten * step, 0.0)
        live = live[going]
    unreachable = ~converged & ~touched
    beta = np.where(converged, beta, side * np.where(unreachable, np.inf, np.linalg.norm(u, axis=0)))
    return beta, alpha, converged | unreachable


def _descend_with_care(inputs: Inputs, weights: Floats, beta: float, alpha: Floats) -> tuple[float, Floats, bool]:
    """The general line-search descent, for the rare margin on which the quick one does not settle."""
    used, folded = weights[:, 0] != 0, inputs.folded(weights)
    found = find_design_point(
        lambda u: weights[used, 0] @ inputs.at(u)[used],
        np.clip(beta or 3.0, -3.0, 3.0) * alpha,
        lambda u: inputs.margins(folded, u[:, None])[1][:, 0],
    )
    return (found.beta, found.alpha, True) if found.converged else (beta, alpha, False)


def _with_spent_hinges(inputs: Inputs, weights: Floats, u: Floats) -> tuple[float, Floats, bool]:
    """The design point when plastic moments stop at zero, starting from ``u``, where some are negative.

    The margin is then the largest of those that leave out some hinges, so all of them must fail. They join one by one.
    """
    start, cuts = u, weights[:, None]
    for turn in range(_MOST_CUTS):
        cut = weights.copy()
        cut[: inputs.hinges] *= inputs.at(u[:, None])[: inputs.hinges, 0] > 0
        if not (cuts == cut[:, None]).all(axis=0).any():
            cuts = np.column_stack([cuts, cut])
        beta, alpha = _planes(inputs, inputs.folded(cuts), np.repeat(u[:, None], cuts.shape[1], axis=1))
        if np.isnan(beta).any():
            break
        try:
            nearest = least_norm(-beta, np.ascontiguousarray(alpha.T), np.inf)
        except UnsolvedError:
            break
        if nearest is None:
            return np.inf, np.zeros(u.size), True
        if np.linalg.norm(nearest.point - u) < _SETTLED:
            return nearest.distance, nearest.direction, True
        u = nearest.point if inputs.normal or turn < _UNDAMPED else (1 - _DAMPED) * u + _DAMPED * nearest.point
    return float(np.linalg.norm(start)), start / np.linalg.norm(start), False
