"""Where the assumptions of a truss fail: equilibrium on the undeformed shape, and bars that do not buckle."""

import numpy as np

from betafield.arrays import Floats
from betafield.models.truss.analysis import Analysis
from betafield.reliability.results import Caution

#: Second-order effects under a tenth may be left out, as in EN 1993-1-1.
_SECOND_ORDER = 0.1


def cautions(analysis: Analysis, x: Floats) -> list[Caution]:
    """The cautions at the vector ``x``."""
    truss, inputs = analysis.truss, analysis.inputs
    state = analysis.deformed(values := inputs.at(x), None)
    if state is None or not state.forces.any():
        return []
    found, names = [], truss.skeleton.members
    points, structure = values[inputs.points], analysis.influence_at(values).structure
    # As the bars turn, their forces no longer balance the loads, and the truss must carry the difference too.
    turned = truss.bars(points + state.displacements.ravel()).equilibrium - truss.bars(points).equilibrium
    extra = -structure.root * structure.carry(turned @ state.forces)
    strength = np.zeros(len(names))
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
