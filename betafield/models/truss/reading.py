"""From the keys of a truss to its formulas, with the checks that they make sense at the mean."""

import math
from collections.abc import Sequence

import numpy as np

from betafield.errors import StudyError
from betafield.formulas.tree import Formula, apply, number
from betafield.models.doubts import refuse_stray_nodes
from betafield.models.scope import Scope
from betafield.models.sections import Sections
from betafield.models.skeleton import Skeleton, refuse_mechanism
from betafield.models.spec import Check
from betafield.models.truss.spec import Collapse, Displacement, TrussSpec
from betafield.models.truss.structure import Criterion, Gauge, Truss


def read(spec: TrussSpec, scope: Scope, checks: Sequence[Check]) -> Truss:
    """The checked truss in one cell of the study."""
    skeleton = spec.skeleton(scope, spec.sections, bending=False)
    skeleton.refuse_unusual_supports()
    sections = Sections(spec.sections, skeleton, scope)
    moduli, areas = (tuple(section.need(name) for section in sections) for name in ("E", "area"))
    tensions, compressions = (tuple(section.get(name) for section in sections) for name in ("tension", "compression"))
    loads = _loads(spec, scope, sections)
    criteria = tuple(_criterion(check, skeleton, any(tensions + compressions)) for check in checks)
    truss = Truss(skeleton, scope.space(), moduli, areas, tensions, compressions, loads, criteria, sections)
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
    return tuple(apply("+", *forces) if forces else number(0) for forces in terms)


def _criterion(check: Check, skeleton: Skeleton, can_yield: bool) -> Criterion:
    limit = check.limit
    if isinstance(limit, Displacement):
        gauge = Gauge(skeleton.node(limit.node, f"{check.key}.node"), _direction(check, limit, skeleton.axes))
        allowable = check.scope.quantity(limit.allowable, f"{check.key}.allowable")
        return Criterion(check.key, "displacement", gauge, allowable)
    if not can_yield:
        raise StudyError(
            check.key,
            "every member is elastic, so this limit cannot be reached; give a section 'tension' or 'yield_stress'",
        )
    return Criterion(check.key, "collapse" if isinstance(limit, Collapse) else "first_yield")


def _direction(check: Check, limit: Displacement, axes: tuple[str, ...]) -> tuple[Formula, ...]:
    """The unit vector along which a displacement is measured."""
    key, scope, given = f"{check.key}.direction", check.scope, limit.direction
    if isinstance(given, str):
        name = given.lstrip("+-")
        if name.lower() in axes and name not in scope:
            return tuple(number((axis == name.lower()) * (-1 if given[0] == "-" else 1)) for axis in axes)
    if not isinstance(given, tuple):
        angle = apply("*", scope.quantity(given, key), number(math.pi / 180))
        return (apply("cos", angle), apply("sin", angle), number(0))[: len(axes)]
    if len(given) != len(axes):
        raise StudyError(key, f"expected an angle or a vector of {len(axes)} numbers, got {len(given)}")
    parts = [scope.quantity(part, key) for part in given]
    length = apply("sqrt", apply("+", *(apply("*", part, part) for part in parts)))
    return tuple(apply("/", part, length) for part in parts)


def _check(truss: Truss) -> None:
    """Refuse what no analysis could make sense of."""
    bars = truss.bars(truss.points)
    truss.sections.check(truss.space)
    freedoms = [(node, axis) for node in truss.skeleton.nodes for axis in truss.skeleton.axes]
    for at in np.flatnonzero(~np.isfinite(truss.at_mean(truss.loads))):
        raise StudyError("model.loads", f"the load on node '{freedoms[at][0]}' is undefined at the mean values")
    if not len(truss.free):
        raise StudyError("model.supports", "every node is held in every direction, so no member is ever loaded")
    refuse_stray_nodes(truss.skeleton, truss.points)
    refuse_mechanism(bars.equilibrium, [freedoms[at] for at in truss.free])
    if all(truss.loads[at].constant == 0 for at in truss.free):
        raise StudyError("model.loads", "every load is zero or goes straight into a support, so no member is loaded")
    for criterion in truss.criteria:
        if criterion.gauge:
            _check_displacement(truss, criterion, criterion.gauge)


def _check_displacement(truss: Truss, criterion: Criterion, gauge: Gauge) -> None:
    *direction, allowable = truss.at_mean([*gauge.direction, criterion.allowable])
    if not np.isfinite(direction).all():
        raise StudyError(f"{criterion.key}.direction", "this gives no direction: it is zero or undefined")
    if np.linalg.norm(np.where(truss.skeleton.held[gauge.node], 0.0, direction)) < 1e-12:
        cause = f"a support holds node '{truss.skeleton.nodes[gauge.node]}' in this direction, so it never moves"
        raise StudyError(f"{criterion.key}.direction", cause)
    if not 0 <= allowable < np.inf:
        cause = f"expected a distance of zero or more, got {allowable:g}; 'direction' says which way it is measured"
        raise StudyError(f"{criterion.key}.allowable", cause)
