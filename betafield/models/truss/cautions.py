"""Where the assumptions of a truss fail: equilibrium on the undeformed shape, and bars that do not buckle."""

import numpy as np

from betafield.arrays import Floats
from betafield.models.elastoplastic.analysis import Analysis, Deformed
from betafield.models.elastoplastic.cautions import spent, wrong_way
from betafield.models.truss.structure import Truss
from betafield.reliability.results import Caution

#: Second-order effects under a tenth may be left out, as in EN 1993-1-1.
_SECOND_ORDER = 0.1


def cautions(truss: Truss, analysis: Analysis, check: int, x: Floats) -> list[Caution]:
    """The cautions of one check at the vector ``x``."""
    values = analysis.inputs.at(x)
    found, state = spent(analysis, values), analysis.deformed(values, None)
    if state is None or not state.forces.any():
        return found
    at_mean = np.array_equal(x, truss.space.mean)
    return found + wrong_way(analysis, check, values, state) * at_mean + _of_state(truss, analysis, values, state)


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
    growth = np.where(np.abs(state.forces) > 1e-9 * strength, np.sign(state.forces) * extra, np.abs(extra)) / strength
    if not growth.max() <= _SECOND_ORDER:
        text = (
            "displacements are not small: on the deformed shape, bar forces are more than a tenth higher, and the "
            "truss may snap through or buckle; make it stiffer or deeper, or check it by a large-displacement analysis"
        )
        found.append(Caution(text))
    elif growth.min() < -_SECOND_ORDER:
        text = (
            "displacements are not small: on the deformed shape, bar forces are more than a tenth lower, so this "
            "result errs on the safe side; a large-displacement analysis would credit that"
        )
        found.append(Caution(text, unsafe=False))
    pushed = {truss.skeleton.sections[member] for member in np.flatnonzero(state.yielded < 0)}
    for section in sorted(pushed & truss.unbuckled):
        text = (
            f"a bar of section '{section}' yields in compression at its capacity in tension, and buckling was not "
            "checked; give the section 'compression'"
        )
        found.append(Caution(text, unsafe=False))
    return found
