"""Where the assumptions of a truss fail: equilibrium on the undeformed shape, and bars that do not buckle."""

import numpy as np

from betafield.arrays import Floats
from betafield.models.truss.analysis import Analysis, Deformed
from betafield.reliability.results import Caution

#: Second-order effects under a tenth may be left out, as in EN 1993-1-1.
_SECOND_ORDER = 0.1
#: A capacity under this share of its mean is zero, to the accuracy of a design point.
_SPENT = 1e-5


def cautions(analysis: Analysis, check: int, x: Floats) -> list[Caution]:
    """The cautions of one check at the vector ``x``."""
    values = analysis.inputs.at(x)
    found, state = _spent(analysis, values), analysis.deformed(values, None)
    if state is None or not state.forces.any():
        return found
    at_mean = np.array_equal(x, analysis.truss.space.mean)
    return found + _wrong_way(analysis, check, values, state) * at_mean + _of_state(analysis, values, state)


def _spent(analysis: Analysis, values: Floats) -> list[Caution]:
    """A capacity whose distribution runs out, which fails a bar however little it carries."""
    mean, sections = analysis.inputs.offset[analysis.inputs.capacities], analysis.truss.skeleton.sections
    spent = analysis.members[(mean > 0) & (values[analysis.inputs.capacities] <= _SPENT * mean)]
    text = (
        "falls to zero at a likely point of failure, which counts as collapse even in a bar without force; "
        "check its distribution's lower tail, or make it lognormal"
    )
    named = dict.fromkeys(sections[member] for member in spent)
    return [Caution(f"the capacity of section '{section}' {text}", unsafe=False) for section in named]


def _wrong_way(analysis: Analysis, check: int, values: Floats, state: Deformed) -> list[Caution]:
    """A displacement limit whose node moves more than it allows, but the other way."""
    truss, inputs = analysis.truss, analysis.inputs
    if (gauge := truss.criteria[check].gauge) is None:
        return []
    direction = values[inputs.directions].reshape(len(truss.gauges), -1)[truss.gauges.index(gauge)]
    if not -state.displacements[gauge.node] @ direction > values[inputs.allowables][check] > 0:
        return []
    text = (
        f"at the mean values node '{truss.skeleton.nodes[gauge.node]}' moves more than the allowable against the "
        "limit's direction, which does not count; if that movement is meant, reverse 'direction' (-y is downward)"
    )
    return [Caution(text, unsafe=False)]


def _of_state(analysis: Analysis, values: Floats, state: Deformed) -> list[Caution]:
    """Displacements that are not small, and bars that may buckle."""
    truss, inputs = analysis.truss, analysis.inputs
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
