"""A truss as its study describes it: formulas for every number, and the checks that they make sense at the mean."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.errors import StudyError
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula, number
from betafield.models.doubts import refuse_stray_nodes
from betafield.models.skeleton import Skeleton, refuse_mechanism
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
    #: The sections that state no capacity in compression.
    unbuckled: frozenset[str]

    @cached_property
    def points(self) -> Floats:
        """Coordinates at the mean, of shape (nodes, axes)."""
        return self.skeleton.positions(self.space.names, self.space.mean)

    @cached_property
    def free(self) -> Ints:
        """The freedoms that no support holds, as indices into a flattened (nodes, axes) array."""
        loaded = [at // len(self.skeleton.axes) for at, load in enumerate(self.loads) if load.constant != 0]
        return np.flatnonzero(self.skeleton.moving([*loaded, *(gauge.node for gauge in self.gauges)]))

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
        single = list(itertools.accumulate(math.comb(ways[1], size) for size in range(self.redundancy + 1)))
        return sum(2**size * math.comb(ways[2], size) * rest for size, rest in enumerate(reversed(single)))

    @cached_property
    def gauges(self) -> tuple[Gauge, ...]:
        """The distinct displacements that the checks watch."""
        return tuple(dict.fromkeys(criterion.gauge for criterion in self.criteria if criterion.gauge))

    def at_mean(self, formulas: Sequence[Formula]) -> Floats:
        """The values of ``formulas`` with every variable at its mean."""
        return Quantities(formulas, self.space.names)(self.space.mean)

    def equilibrium(self, points: Floats) -> tuple[Floats, Floats]:
        """The matrix B of ``B @ forces = loads`` on the free freedoms, and the members' lengths."""
        start, end = self.skeleton.ends.T
        spans = points[end] - points[start]
        lengths = np.linalg.norm(spans, axis=1)
        matrix = np.zeros((len(lengths), *points.shape))
        matrix[np.arange(len(lengths)), end] = spans / lengths[:, None]
        matrix[np.arange(len(lengths)), start] = -spans / lengths[:, None]
        return matrix.reshape(len(lengths), -1)[:, self.free].T, lengths

    def in_words(self, mode: Sequence[int]) -> str:
        """Such as "m1, m4 yield in tension; m7 yields in compression"."""
        parts, ways = [], {side: 0 if self.slack[side] else self.sides[side][1] for side in sorted(mode)}
        for way, words in (1, "yield{} in tension"), (-1, "yield{} in compression"), (0, "fall{} slack"):
            if names := [self.skeleton.members[self.sides[side][0]] for side in ways if ways[side] == way]:
                parts.append(f"{', '.join(names)} {words.format('' if names[1:] else 's')}")
        return "; ".join(parts) or "all members stay elastic"

    def check(self) -> None:
        """Refuse what no analysis could make sense of."""
        matrix, _ = self.equilibrium(self.points)
        self._check_sections()
        freedoms = [(node, axis) for node in self.skeleton.nodes for axis in self.skeleton.axes]
        for at in np.flatnonzero(~np.isfinite(self.at_mean(self.loads))):
            raise StudyError("model.loads", f"the load on node '{freedoms[at][0]}' is undefined at the mean values")
        if not len(self.free):
            raise StudyError("model.supports", "every node is held in every direction, so no member is ever loaded")
        refuse_stray_nodes(self.skeleton, self.points)
        refuse_mechanism(matrix, [freedoms[at] for at in self.free])
        if all(self.loads[at].constant == 0 for at in self.free):
            raise StudyError(
                "model.loads", "every load is zero or goes straight into a support, so no member is loaded"
            )
        for criterion in self.criteria:
            if criterion.gauge:
                self._check_displacement(criterion, criterion.gauge)

    def _check_sections(self) -> None:
        columns = {"E": self.moduli, "area": self.areas, "tension": self.tensions, "compression": self.compressions}
        for key, formulas in columns.items():
            values = self.at_mean([formula or number(1) for formula in formulas])
            stiffness = key in ("E", "area")
            for at in np.flatnonzero(~(np.isfinite(values) & (values > 0 if stiffness else values >= 0))):
                wanted = "a positive number" if stiffness else "a yield force without its sign (zero or more)"
                random = (formula := formulas[at]) is not None and formula.names
                cause = f"expected {wanted}, got {values[at]:g}{' at the mean values' if random else ''}"
                raise StudyError(f"model.sections.{self.skeleton.sections[at]}.{key}", cause)

    def _check_displacement(self, criterion: Criterion, gauge: Gauge) -> None:
        *direction, allowable = self.at_mean([*gauge.direction, criterion.allowable])
        if not np.isfinite(direction).all():
            raise StudyError(f"{criterion.key}.direction", "this gives no direction: it is zero or undefined")
        if np.linalg.norm(np.where(self.skeleton.held[gauge.node], 0.0, direction)) < 1e-12:
            cause = f"a support holds node '{self.skeleton.nodes[gauge.node]}' in this direction, so it never moves"
            raise StudyError(f"{criterion.key}.direction", cause)
        if not 0 <= allowable < np.inf:
            cause = f"expected a distance of zero or more, got {allowable:g}; 'direction' says which way it is measured"
            raise StudyError(f"{criterion.key}.allowable", cause)


def _vanishes(formula: Formula) -> bool:
    """Whether a formula is zero whatever its variables, as ``k * fy`` is with k = 0."""
    factors = {"*": formula.args, "/": formula.args[:1], "neg": formula.args}.get(formula.op, ())
    return formula.constant == 0 or any(map(_vanishes, factors))
