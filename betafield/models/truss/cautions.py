"""Where the assumptions of a truss fail: equilibrium on the undeformed shape, and bars or trusses that buckle."""

import numpy as np
from scipy.sparse import csr_array

from betafield.arrays import Floats
from betafield.mechanics.elastic import is_stable
from betafield.models.elastoplastic.analysis import Analysis, Deformed
from betafield.models.elastoplastic.cautions import spent
from betafield.models.slenderness import SECOND_ORDER, SLIGHT
from betafield.models.truss.structure import Truss
from betafield.reliability.results import Caution

#: After Winter, a brace holds a real strut if it is twice as stiff as a perfect one needs.
_BRACED = 2.0
#: A force under this share of its bar's strength is rounding, and has no sign.
_NO_FORCE = 1e-9


def cautions(truss: Truss, analysis: Analysis, check: int, x: Floats) -> list[Caution]:
    """The cautions of one check at the vector ``x``."""
    values = analysis.inputs.at(x)
    found, state = spent(analysis, values), analysis.deformed(values)
    if state is None or not state.forces.any():
        return found
    found += _of_state(truss, analysis, values, state)
    for name in _leaned_on(truss, analysis, check, x, state):
        text = (
            f"a bar of section '{name}' buckles, and this result needs it to keep its force while others take more, "
            "but a real bar sheds load; check first_yield instead, or give as 'compression' what is left after buckling"
        )
        # A stated capacity may be that remainder already.
        found.append(Caution(text, unsafe=bool(truss.sections.kinds[name].curve)))
    return found


def _leaned_on(truss: Truss, analysis: Analysis, check: int, x: Floats, state: Deformed) -> list[str]:
    """The sections of bars that have buckled under slightly less load, if the truss then does worse without them."""
    criterion, inputs, bars = truss.criteria[check], analysis.inputs, len(truss.skeleton.members)
    if criterion.kind == "first_yield" or not truss.redundancy or not (state.yielded < 0).any():
        return []
    slender, values = truss.sections.values("squash - compression", truss.space, x) > 0, inputs.at(x)
    values[inputs.loads] *= state.factor * (1 - SLIGHT)
    earlier = analysis.deformed(values) if slender.any() else None
    if earlier is None or not (buckled := np.flatnonzero(slender & (earlier.yielded[:bars] < 0))).size:
        return []
    values[inputs.capacities][np.isin(analysis.members, buckled) & (analysis.signs < 0)] = 0.0
    without = analysis.deformed(values)
    if without is not None and without.factor >= 1:
        watched = list(criterion.gauge.nodes) if criterion.gauge else []
        if np.linalg.norm(without.displacements[watched]) <= np.linalg.norm(state.displacements[watched]):
            return []
    return list(dict.fromkeys(truss.skeleton.sections[member] for member in buckled))


def _of_state(truss: Truss, analysis: Analysis, values: Floats, state: Deformed) -> list[Caution]:
    """Displacements that are not small, and bars that may buckle."""
    found, inputs, yielding = [], analysis.inputs, analysis.influence_at(values).yielding
    points = values[inputs.geometry].reshape(truss.points.shape)
    # As the bars turn, their forces no longer balance the loads, and the truss must carry the difference too.
    turned = truss.members.at(points + state.displacements).equilibrium - truss.members.at(points).equilibrium
    extra = -yielding.root * yielding.carry(turned @ state.forces)
    strength = np.zeros(truss.size)
    np.maximum.at(strength, analysis.members, values[inputs.capacities])
    strength = np.where(strength > 0, strength, np.abs(state.forces).max())
    loaded = np.abs(state.forces) > _NO_FORCE * strength
    growth = np.where(loaded, np.sign(state.forces) * extra, np.abs(extra)) / strength
    if not growth.max() <= SECOND_ORDER:
        text = (
            "displacements are not small: on the deformed shape, bar forces are more than a tenth higher, and the "
            "truss may snap through or buckle; make it stiffer or deeper, or check it by a large-displacement analysis"
        )
        found.append(Caution(text))
    elif _buckles(truss, yielding.equations.weights, points, _BRACED * state.forces):
        text = (
            "the truss buckles as a whole at under twice these loads, which is left out: its nodes are not held as "
            "firmly as its struts need; stiffen its springs or braces, or make it wider"
        )
        found.append(Caution(text))
    elif growth.min() < -SECOND_ORDER:
        text = (
            "displacements are not small: on the deformed shape, bar forces are more than a tenth lower, so this "
            "result errs on the safe side; a large-displacement analysis would credit that"
        )
        found.append(Caution(text, unsafe=False))
    pushed = {truss.skeleton.sections[member] for member in np.flatnonzero(state.yielded < 0)}
    for section in sorted(pushed & truss.unbuckled):
        text = (
            f"a bar of section '{section}' yields in compression at its capacity in tension, and buckling was not "
            "checked; give the section 'compression' or a 'buckling_curve'"
        )
        found.append(Caution(text, unsafe=False))
    return found


def _buckles(truss: Truss, weights: csr_array, points: Floats, forces: Floats) -> bool:
    """Whether the elastic stiffness W.T @ W is lost to that of these ``forces``, which is N L on each bar's turning."""
    bars, elastic = truss.members.at(points), weights.T @ weights
    turns, couples = bars.assemble(bars.sways), forces[: len(bars.ends)] * bars.lengths
    geometric = turns.T @ (turns * np.repeat(couples, points.shape[1] - 1)[:, None])
    # A very slender truss may be singular in rounding without any force.
    return not is_stable(elastic + geometric) and is_stable(elastic)
