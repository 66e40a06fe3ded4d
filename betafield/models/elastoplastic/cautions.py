"""What is worth saying of any structure's state: capacities that run out."""

from betafield.arrays import Floats
from betafield.models.elastoplastic.analysis import Analysis
from betafield.reliability.results import Caution

#: A capacity under this share of its mean is zero, to the accuracy of a design point.
_SPENT = 1e-5


def spent(analysis: Analysis, values: Floats) -> list[Caution]:
    """A capacity whose distribution runs out, which fails a member however little it carries."""
    structure, mean = analysis.structure, analysis.inputs.offset[analysis.inputs.capacities]
    members = analysis.members[(mean > 0) & (values[analysis.inputs.capacities] <= _SPENT * mean)]
    text = (
        "falls to zero at a likely point of failure, which counts as collapse even in a "
        f"{'member' if structure.skeleton.bending else 'bar'} without force; "
        "check its distribution's lower tail, or make it lognormal"
    )
    named = dict.fromkeys(structure.skeleton.sections[structure.owner(member)] for member in members)
    return [Caution(f"the capacity of section '{section}' {text}", unsafe=False) for section in named]
