"""A truss as its study describes it: formulas for every number."""

import itertools
import operator
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula, number
from betafield.mechanics.members import Members
from betafield.models.sections import Sections
from betafield.models.skeleton import Skeleton
from betafield.reliability.variables.space import RandomSpace

#: A mode, as the sorted indices of its sides.
Sides = tuple[int, ...]


@dataclass(frozen=True)
class Gauge:
    """Where a displacement is measured: a node and a unit vector."""

    node: int
    direction: tuple[Formula, ...]


@dataclass(frozen=True)
class Criterion:
    """What makes one check fail. ``key`` is its place in the study."""

    key: str = field(compare=False)
    kind: Literal["displacement", "collapse", "first_yield"]
    gauge: Gauge | None = None
    allowable: Formula = field(default_factory=lambda: number(0))


@dataclass(frozen=True)
class Truss:
    """Properties by member (a yield force is None where there is none), and ``loads`` node by node along each axis.

    A *side* is one way in which one member can yield, in tension or in compression. A *mode* is a sorted tuple of
    sides: the members that have yielded, with their signs.
    """

    skeleton: Skeleton
    space: RandomSpace
    moduli: tuple[Formula, ...]
    areas: tuple[Formula, ...]
    tensions: tuple[Formula | None, ...]
    compressions: tuple[Formula | None, ...]
    loads: tuple[Formula, ...]
    criteria: tuple[Criterion, ...]
    sections: Sections

    @property
    def unbuckled(self) -> set[str]:
        """The sections that state no capacity in compression."""
        return {name for name, kind in self.sections.kinds.items() if not (kind.curve or "compression" in kind.given)}

    @cached_property
    def points(self) -> Floats:
        """Coordinates at the mean, of shape (nodes, axes)."""
        return self.skeleton.positions(self.space.names, self.space.mean)

    @cached_property
    def moving(self) -> Bools:
        """The freedoms, by node and axis."""
        loaded = [at // len(self.skeleton.axes) for at, load in enumerate(self.loads) if load.constant != 0]
        return self.skeleton.moving([*loaded, *(gauge.node for gauge in self.gauges)])

    @cached_property
    def free(self) -> Ints:
        """The same, as indices into a flattened (nodes, axes) array."""
        return np.flatnonzero(self.moving)

    @property
    def redundancy(self) -> int:
        """The degree of static indeterminacy."""
        return len(self.skeleton.members) - len(self.free)

    @cached_property
    def sides(self) -> tuple[tuple[int, int, Formula], ...]:
        """Member, sign (1 for tension) and capacity of each side."""
        return tuple(
            (member, sign, capacity)
            for member, pair in enumerate(zip(self.tensions, self.compressions, strict=True))
            for sign, capacity in zip((1, -1), pair, strict=True)
            if capacity is not None
        )

    @cached_property
    def slack(self) -> Bools:
        """The sides that never had a capacity. A cable that reaches one goes slack, which is no yielding."""
        return np.array([_vanishes(capacity) for *_, capacity in self.sides], bool)

    @cached_property
    def mode_count(self) -> int:
        """The modes of up to NR yielded members: the sum of 2^i C(N, i) over i <= NR if all can yield either way."""
        ways = Counter(Counter(member for member, *_ in self.sides).values())
        # Choose i of the members that have two sides, and then up to NR - i of those that have one.
        double, single = [1], [1]
        for i in range(self.redundancy):
            double.append(double[-1] * 2 * (ways[2] - i) // (i + 1))
            single.append(single[-1] * (ways[1] - i) // (i + 1))
        return sum(map(operator.mul, double, reversed(list(itertools.accumulate(single)))))

    @cached_property
    def gauges(self) -> tuple[Gauge, ...]:
        """The distinct displacements that the checks watch."""
        return tuple(dict.fromkeys(criterion.gauge for criterion in self.criteria if criterion.gauge))

    def at_mean(self, formulas: Sequence[Formula]) -> Floats:
        """The values of ``formulas`` with every variable at its mean."""
        return Quantities(formulas, self.space.names)(self.space.mean)

    def bars(self, points: Floats) -> Members:
        """The members with their nodes at ``points``."""
        return Members.between(points.reshape(self.moving.shape), self.skeleton.ends, self.moving)

    def in_words(self, mode: Sequence[int]) -> str:
        """Such as "m1, m4 yield in tension; m7 yields in compression"."""
        parts, ways = [], {side: 0 if self.slack[side] else self.sides[side][1] for side in sorted(mode)}
        for way, words in (1, "yield{} in tension"), (-1, "yield{} in compression"), (0, "fall{} slack"):
            if names := [self.skeleton.members[self.sides[side][0]] for side in ways if ways[side] == way]:
                parts.append(f"{', '.join(names)} {words.format('' if names[1:] else 's')}")
        return "; ".join(parts) or "all members stay elastic"


def _vanishes(formula: Formula) -> bool:
    """Whether a formula is zero whatever its variables, as ``k * fy`` is with k = 0."""
    factors = {"*": formula.args, "/": formula.args[:1], "neg": formula.args}.get(formula.op, ())
    return formula.constant == 0 or any(map(_vanishes, factors))
