"""What is worth saying of any structure's state: capacities that run out."""

from betafield.arrays import Floats
from betafield.models.elastoplastic.analysis import Analysis
from betafield.models.spent import is_spent, spent_caution
from betafield.reliability.results import Caution


def spent(analysis: Analysis, values: Floats) -> list[Caution]:
    """A capacity whose distribution runs out, which fails a member however little it carries."""
    structure, rows = analysis.structure, analysis.inputs.capacities
    members = analysis.members[is_spent(values[rows], analysis.inputs.offset[rows])]
    named = dict.fromkeys(structure.skeleton.sections[structure.owner(member)] for member in members)
    then = f"counts as collapse even in a {'member' if structure.skeleton.bending else 'bar'} without force"
    return [spent_caution(f"the capacity of section '{section}'", then) for section in named]
