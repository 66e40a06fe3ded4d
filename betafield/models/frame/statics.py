"""A frame's geometry at one value of the variables, and the work of each load on its mechanisms."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.errors import StudyError
from betafield.formulas.quantities import Quantities
from betafield.mechanics.spans import free_moment, point_forces
from betafield.models.frame.structure import SAME_PLACE, Layout, LineLoad, NodeLoad, PointLoad
from betafield.reliability.variables.space import RandomSpace

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from betafield.mechanics.mechanisms import Mechanisms

#: With more hinges, a single load factor is found sooner by the sparse method than the dense tables are set up.
FEW_HINGES = 1000
#: In the sparse method's mechanism, a rotation of this share of the largest is no hinge.
_STILL = 1e-4


class Statics:
    """The frame with these ``values`` of the variables. ``at`` is each hinge's fraction of its member's length.

    A line of members that turns by less than ``flat`` radians in all counts as straight.
    """

    def __init__(self, layout: Layout, values: Mapping[str, float], flat: float = 0.0) -> None:
        self.layout, self.values, self._flat, skeleton = layout, values, flat, layout.skeleton
        points = np.array([c.evaluate(values) if c.names else c.value for c in skeleton.coordinates])
        self.at = np.array([h.at.evaluate(values) if h.at.names else h.at.value for h in layout.hinges], float)
        self.members = layout.members(points.reshape(len(skeleton.nodes), -1))

    @cached_property
    def mechanisms(self) -> "Mechanisms":
        """The independent mechanisms."""
        from betafield.mechanics.mechanisms import Mechanisms

        return Mechanisms(self.members, self.layout.owners, self.at, self.layout.hinge_ends, self._flat)

    @cached_property
    def work(self) -> "csr_array":
        """(mechanisms, loads): the work of a unit of each load."""
        return self.mechanisms.work(*self.unit_loads)

    @cached_property
    def unit_loads(self) -> tuple["csr_array", "csr_array"]:
        """What a unit of each load puts on the freedoms, and its free moment at each hinge within a span."""
        from scipy.sparse import csc_array

        layout, size = self.layout, len(self.members.free)
        inner = np.flatnonzero(layout.hinge_ends < 0)
        first = np.searchsorted(layout.owners[inner], np.arange(len(self.members.ends) + 1))
        # The rows are the freedoms, one that is spare, and then those hinges.
        rows, sizes = [], []
        for load in layout.loads:
            if isinstance(load, NodeLoad):
                rows.append(self.members.numbers[load.node, [layout.skeleton.axes.index(load.axis)]])
                sizes.append(np.ones(1))
            else:
                places = np.arange(*first[load.member : load.member + 2])
                rows.append(np.append(self.members.freedoms[load.member, [0, 1, 3, 4]], size + 1 + places))
                sizes.append(np.append(*self._on_span(load, inner[places])))
        starts, shape = np.cumsum([0, *map(len, rows)]), (size + 1 + len(inner), len(rows))
        matrix = csc_array((np.concatenate(sizes), np.concatenate(rows), starts), shape=shape).tocsr()
        return matrix[:size], matrix[size + 1 :]

    def collapse(self, capacities: Floats, loads: Floats, hinged: bool = False) -> tuple[float, Floats]:
        """The load factor, and if ``hinged`` is asked for, 1 at each section that turns in a governing mechanism."""
        from betafield.mechanics.mechanisms import cleaned

        rotations, work = self.mechanisms.rotations, cleaned(self.work @ loads, abs(self.work) @ np.abs(loads))
        if len(capacities) > FEW_HINGES:
            from betafield.mechanics.collapse import collapse

            factor, turns = collapse(rotations, work, -capacities.clip(0.0), capacities.clip(0.0))
            return factor, 1.0 * (np.abs(turns) > _STILL * np.abs(turns).max())
        from betafield.mechanics.limit_analysis import LimitAnalysis

        size = np.abs(work).max(initial=0.0) or 1.0
        limit = LimitAnalysis(np.column_stack([rotations.toarray(), work / size]), len(capacities))
        inputs = np.append(capacities, size)[:, None]
        return float(limit.load_factors(inputs)[0]), limit.hinged(inputs)[0] if hinged else np.zeros(0)

    def stretch(self, load: LineLoad) -> tuple[float, float]:
        """The fractions between which ``load`` acts."""
        return float(load.between[0].evaluate(self.values)), float(load.between[1].evaluate(self.values))

    def direction(self, load: PointLoad | LineLoad) -> Floats:
        """The force vector of a unit value of ``load``; of a distributed one, for a unit of the member's length."""
        across = self.members.across[load.member]
        if load.axis == "n":
            return across
        unit = np.array([load.axis == "x", load.axis == "y"], float)
        return unit * np.abs(across) if isinstance(load, LineLoad) and load.projected else unit

    def misplaced_loads(self) -> Iterator[StudyError]:
        """A fault for each load that is not on its member."""
        for load in self.layout.loads:
            key = load.key.rpartition(".")[0]
            if isinstance(load, PointLoad) and not 0 <= (at := float(load.at.evaluate(self.values))) <= 1:
                yield StudyError(f"{key}.at", f"expected a fraction of the member's length, from 0 to 1, got {at:g}")
            if isinstance(load, LineLoad):
                first, last = self.stretch(load)
                if not -SAME_PLACE <= first <= last <= 1 + SAME_PLACE:
                    cause = (
                        f"expected two rising fractions of the member's length, from 0 to 1, got {first:g} and {last:g}"
                    )
                    yield StudyError(f"{key}.between", cause)

    def _on_span(self, load: PointLoad | LineLoad, hinges: Ints) -> tuple[Floats, Floats]:
        """The forces that a unit of ``load`` puts on the ends of a simple span, and its moments at ``hinges``."""
        length, across, at = self.members.lengths[load.member], self.members.across[load.member], self.at[hinges]
        if isinstance(load, LineLoad):
            (first, last), (near, far) = self.stretch(load), load.shape
            # The load is split at each hinge; and once more, anywhere, for the ends.
            split = np.clip(np.append(at, first), first, max(first, last))
            there = near + (far - near) * (split - first) / max(last - first, SAME_PLACE**2)
            where, size = np.concatenate(
                [point_forces(first, split, near, there), point_forces(split, last, there, far)], 2
            )
            size *= length
        else:
            where, size = np.full((len(at) + 1, 1), load.at.evaluate(self.values)), np.ones((len(at) + 1, 1))
        if load.axis == "rz":
            after, beyond = np.array([self.layout.hinges[hinge].after for hinge in hinges]), at - where[0]
            return np.outer([-1, 1], across / length), at - np.where(np.abs(beyond) <= SAME_PLACE, after, beyond > 0)
        force, moments = self.direction(load), (size[:-1] * free_moment(at[:, None], where[:-1])).sum(axis=1)
        return np.outer([size[-1] @ (1 - where[-1]), size[-1] @ where[-1]], force), -length * (force @ across) * moments


class Frame:
    """A ``layout`` with its variables and its number of ``checks``, and its numbers at the mean."""

    def __init__(self, layout: Layout, space: RandomSpace, checks: int) -> None:
        self.layout, self.space, self.checks = layout, space, checks
        self.points = layout.skeleton.positions(space.names, space.mean)
        self.statics = Statics(layout, dict(zip(space.names, space.mean, strict=True)))
        self.capacities = Quantities([hinge.capacity for hinge in layout.hinges], space.names)
        self.loads = Quantities([load.value for load in layout.loads], space.names)
        self.mean_capacities, self.mean_loads = self.capacities(space.mean), self.loads(space.mean)
        spread = {name for name, std in zip(space.names, space.std, strict=True) if std}
        self.random_geometry = any(formula.names & spread for formula in layout.geometry)

    @property
    def choices(self) -> int:
        """The ways to lock all but one degree of freedom, which bounds the number of mechanisms."""
        return math.comb(len(self.layout.hinges), max(self.statics.mechanisms.rotations.shape[0] - 1, 0))

    @cached_property
    def safety_factor(self) -> float:
        """The collapse load factor at the mean."""
        return self.statics.collapse(self.mean_capacities, self.mean_loads)[0]

    @cached_property
    def discretisation_error(self) -> float:
        """Between sections a distance d apart, a load q can raise the moment above Mp by q d**2 / 8 at most."""
        statics, members = self.statics, self.statics.members
        excess = np.zeros(len(members.ends))
        for load, size in zip(self.layout.loads, self.mean_loads, strict=True):
            if isinstance(load, LineLoad):
                spacing = np.ptp(statics.stretch(load)) * members.lengths[load.member] / self.layout.divisions
                excess[load.member] += (
                    abs(size * statics.direction(load) @ members.across[load.member]) * spacing**2 / 8
                )
        worst = float((excess[self.layout.owners] / self.mean_capacities).max(initial=0.0))
        return self.safety_factor * worst if math.isfinite(self.safety_factor) else 0.0
