"""A section's yield planes as formulas: ``-lower <= sum(factor * ratio * force) <= upper`` in its N, Mz, My and T.

Each is written in the unit of a moment. Capacities that share their variables, as Z fy and A fy do, leave no ratio, so
the planes then stand still and only their bounds are random.
"""

import itertools
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from betafield.formulas.tree import Formula, apply, number, symbol
from betafield.mechanics.interaction import yield_planes
from betafield.models.elastoplastic.structure import ONE

FORCES = ("N", "Mz", "My", "T")
#: The capacities that serve for Mz, My and T: when a section is plastic, and when it first yields.
PLASTIC, FIRST_YIELD = ("Mpz", "Mpy", "Tp"), ("Mez", "Mey", "Te")


class Plane(NamedTuple):
    """A bound is None where another plane takes over, as when tension and compression differ."""

    factors: tuple[float, ...]
    ratios: tuple[Formula, ...]
    upper: Formula | None
    lower: Formula | None


def capacities_for(limit: str) -> tuple[str, ...]:
    """Those of the two that serve a type of limit."""
    return FIRST_YIELD if limit == "first_yield" else PLASTIC


def rule_for(strength: Mapping[str, Formula], rule: str, names: tuple[str, ...]) -> str:
    """The section's own ``rule``; but at the first yield of a shape's outer fibre, stresses simply add up."""
    return "linear" if list(map(strength.get, names)) != list(map(strength.get, PLASTIC)) else rule


def section_planes(strength: Mapping[str, Formula], rule: str, names: tuple[str, ...], lever: float) -> list[Plane]:
    """For the capacities ``names`` and the axial ones. A plane of N alone is multiplied by the length ``lever``."""
    turning = {force: strength[name] for force, name in zip(FORCES[1:], names, strict=True) if name in strength}
    if len(turning) == 1 and not strength.keys() & {"tension", "compression"}:  # as in most large frames
        ((force, bound),) = turning.items()
        return [Plane(tuple(float(force == each) for each in FORCES), (ONE,) * len(FORCES), bound, bound)]
    rule = rule_for(strength, rule, names)
    found: dict[tuple[tuple[float, ...], tuple[Formula, ...]], dict[int, Formula]] = {}
    for pull, axial in (1, strength.get("tension")), (-1, strength.get("compression")):
        if axial is None and found and "tension" not in strength:
            break
        capacity = turning if axial is None else turning | {"N": axial}
        for plane in yield_planes(rule, capacity):
            lead = next(force for force in (*FORCES[1:], "N") if force in plane)
            scale = (lever if lead == "N" else 1.0) / plane[lead]
            bound = capacity[lead] if scale == 1 else apply("*", number(scale), capacity[lead])
            shares = {force: _ratio(capacity[lead], capacity[force]) for force in plane}
            ratios = tuple(shares[force][1] if force in plane else ONE for force in FORCES)
            for ways in itertools.product(*((pull,) if force == "N" else (1, -1) for force in plane)):
                signs = dict(zip(plane, ways, strict=True))
                sizes = {force: signs[lead] * signs[force] * scale * plane[force] * shares[force][0] for force in plane}
                sizes[lead] = lever if lead == "N" else 1.0
                found.setdefault((tuple(sizes.get(force, 0.0) for force in FORCES), ratios), {})[signs[lead]] = bound
    return [Plane(*key, bounds.get(1), bounds.get(-1)) for key, bounds in found.items()]


def _ratio(above: Formula, below: Formula) -> tuple[float, Formula]:
    """Their quotient, as a number times a formula that is 1 if their variables cancel."""
    if above is below:
        return 1.0, ONE
    (top, ours), (bottom, theirs) = _factors(above), _factors(below)
    return (top / bottom, ONE) if ours == theirs else (1.0, apply("/", above, below))


def _factors(formula: Formula) -> tuple[float, Counter[Formula]]:
    """A formula as a number times powers of others."""
    if formula.constant is not None:
        return formula.value, Counter()
    if formula.op in ("*", "/"):
        (first, powers), (second, others) = map(_factors, formula.args)
        (powers.update if formula.op == "*" else powers.subtract)(others)
        return first * second if formula.op == "*" else first / second, powers
    if (form := formula.affine()) and not form[0] and len(form[1]) == 1:
        ((name, slope),) = form[1].items()
        return slope, Counter([symbol(name)])
    return 1.0, Counter([formula])
