"""All that is worked out once for a structure, and its state at single points."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from betafield.arrays import Floats, Ints
from betafield.mechanics.elastic import Equations
from betafield.mechanics.members import sparse_rows
from betafield.mechanics.pivots import Pivots, pivots
from betafield.mechanics.plastic import CARRIED, COLLAPSED
from betafield.mechanics.yielding import Yielding
from betafield.models.elastoplastic.inputs import Inputs
from betafield.models.elastoplastic.rows import ElasticRows, Loads
from betafield.models.elastoplastic.samples.solver import Solver
from betafield.models.elastoplastic.structure import Shape, Sides, Structure
from betafield.models.limits import Gauge

#: The interior point method finds a load factor to nine digits, so the state before collapse keeps back from it.
_JUST_CARRIED = 1 - 1e-8
#: As a share of a capacity: far above rounding, and far below a beta's digits.
_EXTRA_CAPACITY = 1e-7
#: As shares of a force and of the largest one: it is at its capacity if it is this near, as at a design point.
_AT_CAPACITY, _NO_FORCE = 1e-5, 1e-9


@dataclass(frozen=True)
class Influence:
    """A structure of one stiffness and ``shape``. Each row of ``gauges`` holds the forces under a unit load along one.

    ``loads`` is (freedoms and planes, loads).
    """

    yielding: Yielding
    gauges: Floats
    shape: Shape
    loads: sparse.csr_array


@dataclass(frozen=True)
class Deformed:
    """The ``forces`` of the solver's members, the sign of each that has yielded, and ``displacements`` (nodes, axes).

    The loads are multiplied by ``factor``, which is less than 1 if the structure cannot carry them.
    """

    forces: Floats
    yielded: Floats
    displacements: Floats
    factor: float


class Analysis:
    """A structure with its inputs, its elastic response at the mean, and a solver of samples."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.inputs = structure, Inputs(structure)
        self.mean = self._influence(self.inputs.offset)
        self.loads = Loads(self.inputs, self.mean.loads, self.mean.yielding)
        self.solver = Solver(structure, self.inputs, self.mean.yielding, self.mean.gauges, self.mean.shape, self.loads)
        #: Whether each mode holds on a polyhedron of standard normal space, which is what makes a search a proof.
        self.linear = self.inputs.fixed and self.inputs.normal
        #: The member and the sign of each side.
        self.members, self.signs = np.array([side[:2] for side in structure.sides], np.int64).reshape(-1, 2).T
        #: The checks on first yield.
        self.first_yield = np.array([criterion.kind == "first_yield" for criterion in structure.criteria])
        self._sides = {side[:2]: at for at, side in enumerate(structure.sides)}
        #: The checks on a displacement, and the gauge of each.
        self.watched = np.flatnonzero([criterion.gauge is not None for criterion in structure.criteria])
        self.gauge_of = np.array([structure.gauges.index(c.gauge) for c in structure.criteria if c.gauge], np.int64)
        #: A small step off any plane of symmetry, where gradients may vanish and saddles lie.
        self.jitter = 0.04 * (_scatter(structure.space.size) - 0.4)

    @cached_property
    def vital(self) -> dict[int, str]:
        """The random inputs that fail every check if they fall below zero, capacities first, with that in words."""
        structure, inputs = self.structure, self.inputs
        formulas = [*(side[2] for side in structure.sides), *structure.moduli, *structure.areas]
        formulas += [value for value, _ in structure.positive]
        random = np.flatnonzero(inputs.random[inputs.capacities.start : inputs.positive.stop]).tolist()
        rows = sorted({formulas[at]: inputs.capacities.start + at for at in reversed(random)}.values())
        return {row: f"collapse: {self._input_name(row)} falls below zero" for row in rows}

    def _input_name(self, row: int) -> str:
        structure, inputs = self.structure, self.inputs
        if row < inputs.capacities.stop:
            return f"the capacity of {structure.name(self.members[row - inputs.capacities.start])}"
        if row >= inputs.positive.start:
            return structure.positive[row - inputs.positive.start][1]
        word, force = divmod(row - inputs.moduli.start, len(structure.moduli))
        plain = force < len(structure.owners) and not structure.parts[force]
        return f"the {('modulus', 'area')[word] if plain else 'stiffness'} of {structure.name(force)}"

    @cached_property
    def vital_scale(self) -> Floats:
        """Factors that bring the spread of each vital input to the scale of the elastic forces."""
        spread = abs(self.inputs.slopes[list(self.vital)]).sum(axis=1) if self.vital else np.zeros(0)
        return self.load_scale / self.mean.yielding.root.min() / spread

    @cached_property
    def load_scale(self) -> float:
        """The size of the largest load."""
        return float(np.max(np.abs(self.loads.offset) + abs(self.loads.slopes).sum(axis=1), initial=0.0)) or 1.0

    @cached_property
    def extra_capacity(self) -> Floats:
        """A different tiny addition to each capacity, so that no two members of a symmetric structure yield together.

        Without it a walk would meet all 2^k subsets of k such members. It steers the walk but enters no beta.
        """
        capacities = self.inputs.offset[self.inputs.capacities]
        return _EXTRA_CAPACITY * np.where(capacities > 0, capacities, self.load_scale) * (1 + _scatter(len(capacities)))

    @cached_property
    def rows(self) -> ElasticRows:
        """With fixed stiffness: the capacity that is left in each side, and then each vital input."""
        capacities, root = self.inputs.capacities, self.mean.yielding.root
        values = np.array([*range(capacities.start, capacities.stop), *self.vital], np.int64)
        scale = np.append(1 / root[self.members], self.vital_scale)
        members, signs = np.pad([self.members, self.signs], ((0, 0), (0, len(self.vital))))
        extra = np.pad(self.extra_capacity, (0, len(self.vital)))
        return ElasticRows(self.inputs, self.loads, values, scale, members, signs, extra)

    @cached_property
    def elastic_cases(self) -> tuple[Floats, Floats]:
        """For the cases of those rows: each check's allowable value, and the displacement along each gauge."""
        part = self.inputs.allowables
        allowables = np.column_stack(
            [np.zeros(part.stop - part.start), self.inputs.offset[part], self.inputs.slopes[part].toarray()]
        )
        basic = len(self.structure.freedoms)
        return allowables, self.rows.of_forces(lambda forces: self.mean.gauges[:, :basic] @ forces[:basic])

    def values_at(self, u: Floats) -> Floats:
        """The input values at a point of standard normal space."""
        return self.inputs.values(self.inputs.standard_features(u[:, None]))[:, 0]

    def influence_at(self, values: Floats) -> Influence:
        """The structure with these input values."""
        return self.mean if self.inputs.fixed else self._influence(values)

    def shape_near(self, u: Floats) -> Influence:
        """The structure with the geometry near ``u``, which alone decides what is a mechanism."""
        if not self.inputs.random[self.inputs.geometry.start : self.inputs.directions.stop].any():
            return self.mean
        values = self.values_at(u + self.jitter)
        return self.influence_at(values) if self.is_sound(values) else self.mean

    def is_sound(self, values: Floats) -> bool:
        """Whether these input values describe a structure at all."""
        inputs = self.inputs
        if not (np.isfinite(values).all() and (values[inputs.moduli.start : inputs.positive.stop] > 0).all()):
            return False
        return not inputs.reshaped or bool((self.structure.shape(values[None, inputs.geometry]).lengths > 0).all())

    def mode_at(self, u: Floats, extra: bool = True) -> tuple[Sides, int | None]:
        """The mode at ``u``, and if the structure collapses there, the side that completes a mechanism with it."""
        values = self.values_at(u)
        if not self.is_sound(values):
            return (), None
        yielding = self._loaded(values, self.extra_capacity if extra else 0.0).yielding
        state, outcome = yielding.state, yielding.settle()
        count = state.size[0]
        sides = [self._sides[state.yielded[at], state.signs[at]] for at in range(count + (outcome == COLLAPSED))]
        return tuple(sorted(sides[:count])), sides[count] if outcome == COLLAPSED else None

    def pivots(self, u: Floats, mode: Sides, entering: Ints) -> Pivots:
        """What each of the ``entering`` sides does to ``mode``, in the shape near ``u``."""
        shape, sides = self.shape_near(u), np.concatenate([np.array(mode, np.int64), entering])
        return pivots(shape.yielding, shape.gauges, self.members[sides], self.signs[sides], len(mode))

    def load_factor(self, values: Floats, ceiling: float) -> float:
        """The collapse load factor with these input values, up to ``ceiling``."""
        return self._loaded(values, 0.0).yielding.load_factor(ceiling)

    def deformed(self, values: Floats, gauge: Gauge | None = None) -> Deformed | None:
        """The state with these input values; if that collapses, the state just before, with the loads scaled down.

        Where displacements are not unique, it is the state that moves the ``gauge`` most.
        """
        if not self.is_sound(values):
            return None
        influence = self._loaded(values, 0.0)
        yielding, state = influence.yielding, influence.yielding.state
        factor = yielding.load_factor(1.0)
        state.elastic[:] *= factor
        preferences = [None] if gauge is None else [influence.gauges[self.structure.gauges.index(gauge)], None]
        if all(yielding.settle(preferred) != CARRIED for preferred in preferences):
            state.elastic[:] *= _JUST_CARRIED
            if yielding.settle() != CARRIED:
                return None
        forces, moved = yielding.respond(factor * (influence.loads @ values[self.inputs.loads]), yielding.flows())
        near = _AT_CAPACITY * np.abs(forces) + _NO_FORCE * np.abs(forces).max()
        pulled, pushed = forces >= state.upper - near, forces <= state.lower + near
        yielded = 1.0 * (pulled & (state.upper > 0)) - (pushed & (state.lower < 0))
        return Deformed(forces * yielding.root, yielded, self.structure.members.from_freedoms(moved), factor)

    def unyielded(self, values: Floats) -> Deformed | None:
        """The elastic state with these input values, whatever the capacities."""
        if not self.is_sound(values):
            return None
        influence = self.influence_at(values)
        forces, moved = influence.yielding.respond(influence.loads @ values[self.inputs.loads])
        return Deformed(forces * influence.yielding.root, 0 * forces, self.structure.members.from_freedoms(moved), 1.0)

    def _influence(self, values: Floats) -> Influence:
        structure, inputs, freedoms = self.structure, self.inputs, len(self.structure.members.free)
        shape, ratios, planes = structure.shape(values[None, inputs.geometry]), values[inputs.ratios], None
        root = np.sqrt(values[inputs.moduli] * values[inputs.areas] / shape.lengths[0])
        equations = Equations(sparse_rows(root[:, None] * shape.strains[0], structure.freedoms, freedoms))
        if len(structure.summed):
            shares, axial = (
                shape.planes[0] * ratios[structure.ratio_of] * root[structure.summed],
                structure.summed[:, 0],
            )
            sizes = np.linalg.norm(shares, axis=1)
            # A plane that only the loads enter, as in a simple span, takes any scale that has its unit.
            sizes = np.where(sizes > 0, sizes, (root * shape.lengths[0])[axial])
            planes, root = sparse_rows(shares / sizes[:, None], structure.summed, len(root)), np.append(root, sizes)
        yielding, unit_loads = Yielding(equations, root, planes), np.zeros((freedoms, len(structure.gauges)))
        terms, factors = structure.gauge_terms
        np.add.at(unit_loads, (terms[:, 1], terms[:, 0]), factors * values[inputs.directions][terms[:, 2]])
        gauges = np.ascontiguousarray(yielding.carry(unit_loads).T)
        return Influence(yielding, gauges, shape, structure.load_matrix(shape, ratios))

    def _loaded(self, values: Floats, extra: Floats | float) -> Influence:
        """The structure with these input values, whose state has their elastic forces and bounds."""
        influence = self.influence_at(values)
        yielding, state = influence.yielding, influence.yielding.state
        state.elastic[:] = yielding.carry(influence.loads @ values[self.inputs.loads])
        state.upper[:], state.lower[:] = np.inf, -np.inf
        bounds = (np.maximum(values[self.inputs.capacities], 0) + extra) / yielding.root[self.members]
        state.upper[self.members[self.signs > 0]] = bounds[self.signs > 0]
        state.lower[self.members[self.signs < 0]] = -bounds[self.signs < 0]
        return influence


class Posed(Protocol):
    """The subject of a pool's tasks."""

    @property
    def analysis(self) -> Analysis:
        """The structure."""


def _scatter(count: int) -> Floats:
    """Fixed numbers between 0 and 1 with no pattern that a symmetric structure could share."""
    return np.random.default_rng(0).random(count)
