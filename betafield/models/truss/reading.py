"""From the keys of a truss to its formulas, with the checks that they make sense at the mean."""

from collections.abc import Sequence

import numpy as np

from betafield.errors import StudyError
from betafield.formulas.tree import Formula, apply, number
from betafield.models.doubts import refuse_stray_nodes
from betafield.models.limits import check_displacements, read_criterion
from betafield.models.scope import Scope
from betafield.models.sections import Sections
from betafield.models.skeleton import refuse_mechanism
from betafield.models.spec import Check
from betafield.models.truss.spec import TrussSpec
from betafield.models.truss.structure import Truss


def read(spec: TrussSpec, scope: Scope, checks: Sequence[Check]) -> Truss:
    """The checked truss in one cell of the study."""
    skeleton = spec.skeleton(scope, spec.sections, bending=False)
    sections = Sections(spec.sections, skeleton, scope)
    loads, criteria = _loads(spec, scope, sections), [read_criterion(check, skeleton) for check in checks]
    truss = Truss(sections, scope.space(), loads, criteria)
    _check(truss)
    return truss


def _loads(spec: TrussSpec, scope: Scope, sections: Sections) -> tuple[Formula, ...]:
    """The total force on each node along each axis. Half of a bar's weight goes to each of its ends."""
    skeleton, size = sections.skeleton, sections.skeleton.dimensions
    terms: list[list[Formula]] = [[] for _ in range(skeleton.held.size)]
    for key, load in spec.acting_loads(scope):
        node = skeleton.node(load.node, f"{key}.node")
        if size == 2 and load.fz != 0:
            raise StudyError(f"{key}.fz", "a plane truss has no z axis; give each node 3 coordinates")
        for axis, (name, force) in enumerate(zip(skeleton.axes, (load.fx, load.fy, load.fz), strict=False)):
            if force != 0:
                terms[node * size + axis].append(scope.quantity(force, f"{key}.f{name}"))
    for section, ends in zip(sections, skeleton.ends.tolist(), strict=True):
        for node in ends if section.has("weight") else ():
            terms[node * size + size - 1].append(section.worked_out("-length / 2 * weight"))
    if not spec.loads and not any(terms):
        raise StudyError("model.loads", "there is no load")
    zero = number(0)
    return tuple(apply("+", *forces) if forces else zero for forces in terms)


def _check(truss: Truss) -> None:
    """Refuse what no analysis could make sense of."""
    skeleton, free = truss.skeleton, truss.members.free
    for criterion in truss.criteria:
        if not (criterion.gauge or truss.sides):
            remedy = "give a section 'tension' or 'yield_stress'"
            raise StudyError(criterion.key, f"every member is elastic, so this limit cannot be reached; {remedy}")
    truss.sections.check(truss.space)
    skeleton.check_springs(truss.space.names, truss.space.mean)
    freedoms = [(node, axis) for node in skeleton.nodes for axis in skeleton.axes]
    for at in np.flatnonzero(~np.isfinite(truss.at_mean(truss.loads))):
        raise StudyError("model.loads", f"the load on node '{freedoms[at][0]}' is undefined at the mean values")
    if not len(free):
        raise StudyError("model.supports", "every node is held in every direction, so no member is ever loaded")
    refuse_stray_nodes(skeleton, truss.points)
    refuse_mechanism(truss.members.equilibrium, [freedoms[at] for at in free])
    if not len(truss.terms):
        raise StudyError("model.loads", "every load is zero or goes straight into a support, so no member is loaded")
    check_displacements(truss.criteria, skeleton, truss.space)
