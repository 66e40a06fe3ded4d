"""Any skeleton as the solver takes it, with every number still a formula.

Its *forces* are uncoupled: each has one stiffness, modulus * area / length, and a row of strains. A bar has one, a
spring has one, and a member that bends has one for each of its forces that no pin releases. Its *planes* are sums of
one member's forces and loads, such as the moment at a hinge. Forces and planes together are the solver's *members*.

A *side* is one way in which one of those can yield. A *mode* is a sorted tuple of the sides that have.
"""

import itertools
import operator
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula, number
from betafield.mechanics.members import Members
from betafield.models.limits import Criterion, gauges_of
from betafield.models.skeleton import Skeleton
from betafield.reliability.variables.space import RandomSpace

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: A mode, as the sorted indices of its sides.
Sides = tuple[int, ...]
ONE = number(1)


class Shape(NamedTuple):
    """All that follows from the geometry, by sample. A sample whose geometry makes no sense has lengths of NaN."""

    #: (samples, forces), and (samples, forces, 2 * axes) for a unit of each of ``Structure.freedoms``.
    lengths: Floats
    strains: Floats
    #: (samples, planes, terms): the factor on each of ``Structure.summed``, before its ratio.
    planes: Floats
    #: (samples, terms): the factor in each of ``Structure.terms``.
    loads: Floats


class Structure:
    """``members`` at the mean, each with a (modulus, area) for every force that it carries.

    For bending, the area is a second moment, and ``roots`` (members, forces, forces) uncouples the end moments: they
    are ``roots.T`` times ours. A model fills in the attributes below, and extends ``shape`` if it has planes.
    """

    noun = "structure"
    #: Member, sign and capacity of each side.
    sides: tuple[tuple[int, int, Formula], ...]
    #: Each load's size, and the terms (row, load, ratio) that add up the load on each freedom and then on each plane.
    loads: Sequence[Formula]
    terms: Ints
    #: Factors that are no matter of geometry, such as Mp / Np. The first is 1.
    ratios: Sequence[Formula] = (ONE,)
    #: (planes, terms): the forces that each plane sums, and the ratio of each.
    summed: Ints = np.zeros((0, 0), np.int64)
    ratio_of: Ints = np.zeros((0, 0), np.int64)
    #: Further values that must be above zero, each with its name.
    positive: Sequence[tuple[Formula, str]] = ()

    def __init__(
        self,
        skeleton: Skeleton,
        space: RandomSpace,
        criteria: Sequence[Criterion],
        members: Members,
        stiffness: Sequence[tuple[Formula, Formula]],
        roots: Floats | None = None,
    ) -> None:
        """``stiffness`` ends with that of the springs."""
        self.skeleton, self.space, self.criteria, self.members = skeleton, space, tuple(criteria), members
        self.moduli, self.areas = zip(*stiffness, strict=True)
        self.roots, self.geometry = roots, list(skeleton.coordinates)
        carried = np.ones((len(members.ends), members.forces), bool) if members.carried is None else members.carried
        #: Whose each force is, and which of that member's own.
        self.owners, self.parts = np.nonzero(carried)
        held, self._springs = self.on_nodes(*np.reshape([spring[:2] for spring in skeleton.springs], (-1, 2)).T)
        self._springs = np.hstack([self._springs, np.zeros_like(self._springs)])
        self.freedoms = np.vstack([members.freedoms[self.owners], np.hstack([held, held])])
        self.gauges = gauges_of(criteria)

    @property
    def size(self) -> int:
        """The number of the solver's members."""
        return len(self.freedoms) + len(self.summed)

    @property
    def redundancy(self) -> int:
        """The degree of static indeterminacy."""
        return len(self.freedoms) - len(self.members.free)

    @cached_property
    def slack(self) -> Bools:
        """The sides that never had a capacity. A cable that reaches one goes slack, which is no yielding."""
        return np.array([vanishes(capacity) for *_, capacity in self.sides], bool)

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
    def gauge_terms(self) -> tuple[Ints, Floats]:
        """The unit load along each gauge: terms (gauge, freedom, place among all directions' parts), and factors."""
        size = self.skeleton.dimensions
        pushes = [
            (at, node, axis, sign)
            for at, gauge in enumerate(self.gauges)
            for node, sign in gauge.nodes.items()
            for axis in range(size)
        ]
        gauges, nodes, axes, signs = np.array(pushes, np.int64).reshape(-1, 4).T
        push, rows, factors = self.acting(nodes, axes)
        return np.column_stack([gauges[push], rows, (gauges * size + axes)[push]]), factors * signs[push]

    def on_nodes(self, nodes: Ints, axes: Ints) -> tuple[Ints, Floats]:
        """The freedoms of each of ``nodes``, and what a unit force on the global axis in ``axes`` puts on them."""
        nodes, axes = nodes.astype(np.int64), axes.astype(np.int64)
        return self.members.numbers[nodes], self.members.node_axes[nodes, :, axes]

    def acting(self, nodes: Ints, axes: Ints) -> tuple[Ints, Ints, Floats]:
        """The same as terms, without what goes into a support: which force, on which freedom, and the factor."""
        rows, factors = self.on_nodes(nodes, axes)
        kept = (rows < len(self.members.free)) & (factors != 0)
        return np.nonzero(kept)[0], rows[kept], factors[kept]

    def shape(self, geometry: Floats) -> Shape:
        """For values (samples, entries) of ``geometry``."""
        points = geometry[:, : len(self.skeleton.coordinates)].reshape(len(geometry), -1, self.skeleton.dimensions)
        with np.errstate(all="ignore"):
            members = self.members.at(points)
            strains = members.strains if self.roots is None else self.roots @ members.strains
            planes, loads, sound = self.planes_and_loads(members, geometry)
        lengths, strains = members.lengths[:, self.owners], strains[:, self.owners, self.parts]
        if len(self._springs):
            lengths = np.pad(lengths, ((0, 0), (0, len(self._springs))), constant_values=1.0)
            strains = np.hstack([strains, np.broadcast_to(self._springs, (len(geometry), *self._springs.shape))])
        lengths[~(sound & np.isfinite(lengths).all(axis=1))] = np.nan
        return Shape(*(np.require(part, float, ["C", "W"]) for part in (lengths, strains, planes, loads)))

    def planes_and_loads(self, members: Members, geometry: Floats) -> tuple[Floats, Floats, Bools]:
        """Those parts of the shape, and whether each sample has its loads on its members."""
        raise NotImplementedError

    def load_matrix(self, shape: Shape, ratios: Floats) -> "csr_array":
        """(freedoms and then planes, loads), for the first sample of ``shape``."""
        from scipy.sparse import csr_array

        (rows, loads, ratio), size = self.terms.T, (len(self.members.free) + len(self.summed), len(self.loads))
        return csr_array((shape.loads[0] * ratios[ratio], (rows, loads)), shape=size)

    def at_mean(self, formulas: Sequence[Formula]) -> Floats:
        """The values of ``formulas`` with every variable at its mean."""
        return Quantities(formulas, self.space.names)(self.space.mean)

    def name(self, member: int) -> str:
        """What the user calls one of the solver's members."""
        if member < len(self.owners):
            return self.skeleton.members[self.owners[member]]
        return f"the spring at {self.skeleton.nodes[self.skeleton.springs[member - len(self.owners)].node]}"

    def owner(self, member: int) -> int:
        """The member of the skeleton that one of the solver's belongs to."""
        return int(self.owners[member if member < len(self.freedoms) else self.summed[member - len(self.freedoms), 0]])

    def in_words(self, mode: Sequence[int]) -> str:
        """Such as "m1, m4 yield in tension; m7 yields in compression"."""
        parts, ways = [], {side: 0 if self.slack[side] else self.sides[side][1] for side in sorted(mode)}
        for way, words in (1, "yield{} in tension"), (-1, "yield{} in compression"), (0, "fall{} slack"):
            if names := list(dict.fromkeys(self.name(self.sides[side][0]) for side in ways if ways[side] == way)):
                parts.append(f"{', '.join(names)} {words.format('' if names[1:] else 's')}")
        return "; ".join(parts) or "all members stay elastic"


def vanishes(formula: Formula) -> bool:
    """Whether a formula is zero whatever its variables, as ``k * fy`` is with k = 0."""
    factors = {"*": formula.args, "/": formula.args[:1], "neg": formula.args}.get(formula.op, ())
    return formula.constant == 0 or any(map(vanishes, factors))
