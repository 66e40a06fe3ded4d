"""First yield of a large structure whose inputs are sums of independent variables, one side at a time.

Each side is solved in the few variables that it has. With light tails it has one design point, and the steepest secant
of each variable bounds how near any other side can be, so no search through all the variables is needed.
"""

import numpy as np
from scipy.special import ndtr

from betafield.arrays import Floats
from betafield.models.elastoplastic.analysis import Analysis
from betafield.models.elastoplastic.modes.candidates import TIE
from betafield.models.elastoplastic.modes.programme import CURVED_HORIZON
from betafield.reliability.first_order.descent import find_design_point
from betafield.reliability.first_order.modes import likeliest
from betafield.reliability.first_order.second_opinion import is_light_tailed
from betafield.reliability.results import Mode, Search
from betafield.reliability.variables.space import RandomSpace

#: The sides are first ranked for a beta of this size.
_USUAL_BETA = 4.0
#: Each variable gets so many secants either way, and the steepest is raised to cover what lies between them.
_SECANTS, _BETWEEN_SECANTS = 16, 1.02


def separable_first_yield(analysis: Analysis, within: float) -> Search | None:
    """The sides ``within`` so much of the least beta, or None if this structure is not of that kind."""
    inputs, space, structure = analysis.inputs, analysis.structure.space, analysis.structure
    if not (inputs.fixed and inputs.size == space.size and analysis.first_yield.all()) or structure.slack.any():
        return None
    if not is_light_tailed(space, 0.0) or not (_distances(analysis, _USUAL_BETA) > 0).all():
        return None
    first = _design_point(analysis, int(np.argmin(_distances(analysis, _USUAL_BETA))))
    if first is None or not is_light_tailed(space, first.beta + within):
        return None
    modes, radius = [], first.beta + within
    distances = _distances(analysis, radius)
    for row in np.argsort(distances, kind="stable").tolist():
        if distances[row] > radius:
            break
        if (mode := _design_point(analysis, row)) is None:
            return None
        radius, distances[row] = min(radius, mode.beta + within), mode.beta
        modes += [mode] * (mode.beta <= radius + TIE)
    kept = likeliest(modes, within)[0]
    return Search(kept, evaluations=len(modes), omitted=float(ndtr(-np.sort(distances)[len(kept) :]).sum()))


def _distances(analysis: Analysis, radius: float) -> Floats:
    """A distance that each row is beyond, unless it is beyond ``radius``."""
    inputs, steps = analysis.inputs, np.linspace(-radius, radius, 2 * _SECANTS + 1)
    features = inputs.standard_features(np.tile(steps, (inputs.size, 1)))
    secants = np.delete(features - features[:, [_SECANTS]], _SECANTS, axis=1) / np.delete(steps, _SECANTS)
    down, up = (_BETWEEN_SECANTS * part.max(axis=1) for part in np.split(secants, 2, axis=1))
    return analysis.rows.at(features[:, _SECANTS]) / analysis.rows.fall(down, up)


def _design_point(analysis: Analysis, row: int) -> Mode | None:
    space, table = analysis.structure.space, analysis.rows[np.array([row])][0]
    used = np.flatnonzero(table[2:])
    slopes = table[2:][used] / analysis.inputs.spread[used]
    part = RandomSpace({space.names[at]: space.marginals[space.names[at]] for at in used.tolist()})
    found = find_design_point(
        lambda u: table[1] + slopes @ (part.to_physical(u) - space.mean[used, None]),
        np.zeros(len(used)),
        lambda u: part.gradient(u, slopes),
    )
    if not (found.converged and found.beta < CURVED_HORIZON):
        return None
    alpha, sides = np.zeros(space.size), len(analysis.members)
    alpha[used] = found.alpha
    return Mode(
        found.beta,
        alpha,
        analysis.structure.in_words([row]) if row < sides else [*analysis.vital.values()][row - sides],
    )
