"""All that is worked out once for a truss, and its state at single points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from betafield.arrays import Floats
from betafield.models.truss.elastic import Influence, influence
from betafield.models.truss.inputs import Inputs
from betafield.models.truss.samples import Solver
from betafield.models.truss.solver import CARRIED, COLLAPSED, State, displacement, load_factor, new_state, settle
from betafield.models.truss.stiffness import known_stiffness
from betafield.models.truss.structure import Sides, Truss

_NO_GAUGE = np.zeros(0)


@dataclass(frozen=True)
class Deformed:
    """Member ``forces``, the sign of each that has yielded, and ``displacements`` of shape (nodes, axes)."""

    forces: Floats
    yielded: Floats
    displacements: Floats


class Mechanics:
    """A truss with its inputs, its influence matrices at the mean, and a solver."""

    def __init__(self, truss: Truss) -> None:
        self.truss, self.inputs = truss, Inputs(truss)
        self.mean = influence(truss, self.inputs, self.inputs.offset)
        self.solver = Solver(truss, self.inputs, self.mean)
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
        return self.load_scale / self.mean.root.min() / spread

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

    def values_at(self, u: Floats) -> Floats:
        """The input values at a point of standard normal space."""
        return self.inputs.values(self.inputs.standard_features(u[:, None]))[:, 0]

    def influence_at(self, values: Floats) -> Influence:
        """The influence matrices for these input values."""
        return self.mean if self.inputs.fixed else influence(self.truss, self.inputs, values)

    def shape_near(self, u: Floats) -> Influence:
        """Influence matrices with the geometry near ``u``, which alone decides what is a mechanism."""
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
        matrices = self.influence_at(values)
        state = self._state(values, matrices, self.extra_capacity if extra else 0.0)
        outcome = settle(state, known_stiffness(matrices.root, matrices.coupling), 1.0, _NO_GAUGE)
        count = state.size[0]
        sides = [self._sides[state.yielded[at], state.signs[at]] for at in range(count + (outcome == COLLAPSED))]
        return tuple(sorted(sides[:count])), sides[count] if outcome == COLLAPSED else None

    def deformed(self, x: Floats, gauge: int | None) -> Deformed | None:
        """The state at the vector ``x``; if that collapses, the state just before, with the loads scaled down."""
        values = self.inputs.values(self.inputs.features(x[:, None]))[:, 0]
        if not self.is_sound(values):
            return None
        matrices = self.influence_at(values)
        state, stiffness = self._state(values, matrices, 0.0), known_stiffness(matrices.root, matrices.coupling)
        state.elastic[:] *= load_factor(state, stiffness, 1.0)
        preferences = [_NO_GAUGE] if gauge is None else [matrices.gauges[gauge], _NO_GAUGE]
        if not any(settle(state, stiffness, 1.0, preferred) == CARRIED for preferred in preferences):
            return None
        displacement(state, state.elastic)
        plastic = np.zeros(len(matrices.root))
        plastic[state.yielded[: state.size[0]]] = state.shares[: state.size[0]]
        forces = state.elastic - matrices.coupling @ plastic
        displacements = np.zeros(self.truss.skeleton.held.shape)
        displacements.flat[self.truss.free] = (forces + plastic) @ matrices.carry
        near = 1e-5 * np.abs(forces) + 1e-9 * np.abs(forces).max()
        pulled, pushed = forces >= state.upper - near, forces <= state.lower + near
        yielded = 1.0 * (pulled & (state.upper > 0)) - (pushed & (state.lower < 0))
        return Deformed(forces * matrices.root, yielded, displacements)

    def _state(self, values: Floats, matrices: Influence, extra: Floats | float) -> State:
        state = new_state(len(matrices.root), self.truss.redundancy)
        state.elastic[:] = matrices.carry @ values[self.inputs.loads]
        bounds = (np.maximum(values[self.inputs.capacities], 0) + extra) / matrices.root[self.members]
        state.upper[self.members[self.signs > 0]] = bounds[self.signs > 0]
        state.lower[self.members[self.signs < 0]] = -bounds[self.signs < 0]
        return state


def _scatter(count: int) -> Floats:
    """Fixed numbers between 0 and 1 with no pattern that a symmetric truss could share."""
    return np.random.default_rng(0).random(count)
