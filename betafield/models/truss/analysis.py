"""All that is worked out once for a truss, and its state at single points."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.mechanics.elastic import Elastic
from betafield.mechanics.pivots import Pivots, pivots
from betafield.mechanics.plastic import CARRIED, COLLAPSED, displacement
from betafield.mechanics.yielding import Yielding
from betafield.models.truss.inputs import Inputs
from betafield.models.truss.rows import ElasticRows
from betafield.models.truss.samples.solver import Solver
from betafield.models.truss.structure import Sides, Truss

#: The interior point method finds a load factor to nine digits, so the state before collapse keeps back from it.
_JUST_CARRIED = 1 - 1e-8


@dataclass(frozen=True)
class Influence:
    """A truss of one stiffness and geometry. Each row of ``gauges`` holds the forces under a unit load along one."""

    structure: Yielding
    gauges: Floats


@dataclass(frozen=True)
class Deformed:
    """Member ``forces``, the sign of each that has yielded, and ``displacements`` of shape (nodes, axes)."""

    forces: Floats
    yielded: Floats
    displacements: Floats


class Analysis:
    """A truss with its inputs, its elastic response at the mean, and a solver of samples."""

    def __init__(self, truss: Truss) -> None:
        self.truss, self.inputs = truss, Inputs(truss)
        self.mean = self._influence(self.inputs.offset)
        self.solver = Solver(truss, self.inputs, self.mean.structure, self.mean.gauges)
        #: Whether each mode holds on a polyhedron of standard normal space, which is what makes a search a proof.
        self.linear = self.inputs.fixed and self.inputs.normal
        #: The member and the sign of each side.
        self.members, self.signs = np.array([side[:2] for side in truss.sides], np.int64).reshape(-1, 2).T
        #: The checks on first yield.
        self.first_yield = np.array([criterion.kind == "first_yield" for criterion in truss.criteria])
        self._sides = {side[:2]: at for at, side in enumerate(truss.sides)}
        #: The checks on a displacement, and the gauge of each.
        self.watched = np.flatnonzero([criterion.gauge is not None for criterion in truss.criteria])
        self.gauge_of = np.array([truss.gauges.index(c.gauge) for c in truss.criteria if c.gauge], np.int64)
        #: A small step off any plane of symmetry, where gradients may vanish and saddles lie.
        self.jitter = 0.04 * (_scatter(truss.space.size) - 0.4)

    @cached_property
    def vital(self) -> dict[int, str]:
        """The random inputs that fail every check if they fall below zero, capacities first, with that in words."""
        truss, inputs, names = self.truss, self.inputs, self.truss.skeleton.members
        named = [
            (inputs.capacities.start + at, capacity, f"the capacity of {names[member]}")
            for at, (member, _, capacity) in enumerate(truss.sides)
        ]
        for part, formulas, word in (inputs.moduli, truss.moduli, "modulus"), (inputs.areas, truss.areas, "area"):
            named += [(part.start + at, value, f"the {word} of {names[at]}") for at, value in enumerate(formulas)]
        first = {formula: (row, words) for row, formula, words in reversed(named) if inputs.random[row]}
        return {row: f"collapse: {words} falls below zero" for row, words in sorted(first.values())}

    @cached_property
    def vital_scale(self) -> Floats:
        """Factors that bring the spread of each vital input to the scale of the elastic forces."""
        spread = abs(self.inputs.slopes[list(self.vital)]).sum(axis=1) if self.vital else np.zeros(0)
        return self.load_scale / self.mean.structure.root.min() / spread

    @cached_property
    def load_scale(self) -> float:
        """The size of the largest load."""
        loads = self.inputs.loads
        return float(np.max(np.abs(self.inputs.offset[loads]) + abs(self.inputs.slopes[loads]).sum(axis=1)))

    @cached_property
    def extra_capacity(self) -> Floats:
        """A different tiny addition to each capacity, so that no two members of a symmetric truss yield together.

        Without it a walk would meet all 2^k subsets of k such members. It steers the walk but enters no beta.
        """
        capacities = self.inputs.offset[self.inputs.capacities]
        return 1e-7 * np.where(capacities > 0, capacities, self.load_scale) * (1 + _scatter(len(capacities)))

    @cached_property
    def rows(self) -> ElasticRows:
        """With fixed stiffness: the capacity that is left in each side, and then each vital input."""
        capacities, structure = self.inputs.capacities, self.mean.structure
        values = np.array([*range(capacities.start, capacities.stop), *self.vital], np.int64)
        scale = np.append(1 / structure.root[self.members], self.vital_scale)
        members, signs = np.pad([self.members, self.signs], ((0, 0), (0, len(self.vital))))
        extra = np.pad(self.extra_capacity, (0, len(self.vital)))
        return ElasticRows(self.inputs, structure, values, scale, members, signs, extra)

    @cached_property
    def elastic_cases(self) -> tuple[Floats, Floats]:
        """For the cases of those rows: each check's allowable value, and the displacement along each gauge."""
        part = self.inputs.allowables
        allowables = np.column_stack(
            [np.zeros(part.stop - part.start), self.inputs.offset[part], self.inputs.slopes[part].toarray()]
        )
        return allowables, self.rows.of_forces(self.mean.gauges.__matmul__)

    def values_at(self, u: Floats) -> Floats:
        """The input values at a point of standard normal space."""
        return self.inputs.values(self.inputs.standard_features(u[:, None]))[:, 0]

    def influence_at(self, values: Floats) -> Influence:
        """The truss with these input values."""
        return self.mean if self.inputs.fixed else self._influence(values)

    def shape_near(self, u: Floats) -> Influence:
        """The truss with the geometry near ``u``, which alone decides what is a mechanism."""
        if not self.inputs.random[self.inputs.points.start : self.inputs.directions.stop].any():
            return self.mean
        values = self.values_at(u + self.jitter)
        return self.influence_at(values) if self.is_sound(values) else self.mean

    def is_sound(self, values: Floats) -> bool:
        """Whether these input values describe a truss at all."""
        stiffness = values[self.inputs.moduli.start : self.inputs.areas.stop]
        return bool(np.isfinite(values).all() and (stiffness > 0).all())

    def mode_at(self, u: Floats, extra: bool = True) -> tuple[Sides, int | None]:
        """The mode at ``u``, and if the truss collapses there, the side that completes a mechanism with it."""
        values = self.values_at(u)
        if not self.is_sound(values):
            return (), None
        structure = self._loaded(values, self.extra_capacity if extra else 0.0).structure
        state, outcome = structure.state, structure.settle()
        count = state.size[0]
        sides = [self._sides[state.yielded[at], state.signs[at]] for at in range(count + (outcome == COLLAPSED))]
        return tuple(sorted(sides[:count])), sides[count] if outcome == COLLAPSED else None

    def pivots(self, u: Floats, mode: Sides, entering: Ints) -> Pivots:
        """What each of the ``entering`` sides does to ``mode``, in the shape near ``u``."""
        shape, sides = self.shape_near(u), np.concatenate([np.array(mode, np.int64), entering])
        return pivots(shape.structure, shape.gauges, self.members[sides], self.signs[sides], len(mode))

    def load_factor(self, values: Floats, ceiling: float) -> float:
        """The collapse load factor with these input values, up to ``ceiling``."""
        return self._loaded(values, 0.0).structure.load_factor(ceiling)

    def deformed(self, values: Floats, gauge: int | None) -> Deformed | None:
        """The state with these input values; if that collapses, the state just before, with the loads scaled down."""
        if not self.is_sound(values):
            return None
        influence = self._loaded(values, 0.0)
        structure, state = influence.structure, influence.structure.state
        factor = structure.load_factor(1.0)
        state.elastic[:] *= factor
        preferences = [None] if gauge is None else [influence.gauges[gauge], None]
        if all(structure.settle(preferred) != CARRIED for preferred in preferences):
            state.elastic[:] *= _JUST_CARRIED
            if structure.settle() != CARRIED:
                return None
        displacement(state, state.elastic)
        plastic, displacements = np.zeros(len(structure.root)), np.zeros(self.truss.moving.shape)
        plastic[state.yielded[: state.size[0]]] = state.shares[: state.size[0]]
        forces, displacements[self.truss.moving] = structure.equations.solve(
            factor * values[self.inputs.loads], plastic
        )
        near = 1e-5 * np.abs(forces) + 1e-9 * np.abs(forces).max()
        pulled, pushed = forces >= state.upper - near, forces <= state.lower + near
        yielded = 1.0 * (pulled & (state.upper > 0)) - (pushed & (state.lower < 0))
        return Deformed(forces * structure.root, yielded, displacements)

    def _influence(self, values: Floats) -> Influence:
        truss, inputs = self.truss, self.inputs
        bars = truss.bars(values[inputs.points])
        elastic = Elastic(bars, bars.stiffness(values[inputs.moduli] * values[inputs.areas]))
        structure, unit_loads = (
            Yielding(elastic, elastic.roots.ravel()),
            np.zeros((*bars.moving.shape, len(truss.gauges))),
        )
        for at, direction in enumerate(values[inputs.directions].reshape(-1, bars.moving.shape[1])):
            unit_loads[truss.gauges[at].node, :, at] = direction
        return Influence(structure, np.ascontiguousarray(structure.carry(unit_loads[bars.moving]).T))

    def _loaded(self, values: Floats, extra: Floats | float) -> Influence:
        """The truss with these input values, whose state has their elastic forces and bounds."""
        influence = self.influence_at(values)
        structure, state = influence.structure, influence.structure.state
        state.elastic[:], state.upper[:], state.lower[:] = structure.carry(values[self.inputs.loads]), np.inf, -np.inf
        bounds = (np.maximum(values[self.inputs.capacities], 0) + extra) / structure.root[self.members]
        state.upper[self.members[self.signs > 0]] = bounds[self.signs > 0]
        state.lower[self.members[self.signs < 0]] = -bounds[self.signs < 0]
        return influence


class Posed(Protocol):
    """The subject of a pool's tasks."""

    @property
    def analysis(self) -> Analysis:
        """The truss."""


def _scatter(count: int) -> Floats:
    """Fixed numbers between 0 and 1 with no pattern that a symmetric truss could share."""
    return np.random.default_rng(0).random(count)
