"""A rigid-plastic frame at one value of the variables: its mechanisms, the work of each load, and its collapse."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Floats
from betafield.formulas.quantities import Quantities
from betafield.mechanics.spans import free_moment
from betafield.models.elastoplastic.structure import Shape
from betafield.models.frame.layout import Layout
from betafield.models.frame.structure import Hinged
from betafield.models.limits import Criterion
from betafield.models.state import State
from betafield.reliability.variables.space import RandomSpace

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from betafield.mechanics.collapse import Collapse
    from betafield.mechanics.limit_analysis import LimitAnalysis
    from betafield.mechanics.mechanisms import Mechanisms

#: With more planes, a single load factor is found sooner by the sparse method than the dense tables are set up.
FEW_HINGES = 1000
#: In the sparse method's mechanism, a rotation of this share of the largest is no hinge.
_STILL = 1e-4
#: A line of members that turns by less than this in all, in radians, is too flat for an arch: its rise is under 1/40
#: of its span, so that it shortens and snaps through, which rigid members cannot do.
FLAT = 0.1
#: Random coordinates are moved by this share of a member's length, and a kink that is smaller still is rounding.
_NUDGE, _NO_KINK = 1e-3, 1e-7


class Statics:
    """The ``frame`` at the vector ``x``, with its own rigid ``structure`` unless another is given.

    A line of members that turns by less than ``flat`` radians in all counts as straight.
    """

    def __init__(self, frame: "Frame", x: Floats, flat: float = 0.0, structure: Hinged | None = None) -> None:
        self.frame, self.layout, self.x, self._flat, self._structure = frame, frame.layout, x, flat, structure
        points = Quantities(self.layout.skeleton.coordinates, frame.space.names)(x)
        self.members = self.layout.members(points.reshape(frame.points.shape))

    @property
    def structure(self) -> Hinged:
        """The forces and yield planes."""
        return self._structure or self.frame.rigid

    @cached_property
    def at(self) -> Floats:
        """Each hinge's fraction of its member's length."""
        return Quantities([hinge.at for hinge in self.layout.hinges], self.frame.space.names)(self.x)

    @cached_property
    def shape(self) -> Shape:
        """What follows from the geometry, for this one sample."""
        return self.structure.shape(Quantities(self.structure.geometry, self.frame.space.names)(self.x)[None])

    @cached_property
    def ratios(self) -> Floats:
        """Those between the capacities of a section."""
        return Quantities(self.structure.ratios, self.frame.space.names)(self.x)

    @cached_property
    def planes(self) -> Floats:
        """(planes, forces): each as a sum of its member's forces."""
        return self.shape.planes[0] * self.ratios[self.structure.ratio_of]

    @cached_property
    def mechanisms(self) -> "Mechanisms":
        """The independent mechanisms."""
        from betafield.mechanics.mechanisms import Mechanisms

        return Mechanisms(self.members, self.planes, self.structure.plane_owners, self._flat)

    @cached_property
    def unit_loads(self) -> "csr_array":
        """What a unit of each load puts on the freedoms, and then adds to each plane."""
        return self.structure.load_matrix(self.shape, self.ratios)

    @cached_property
    def work(self) -> "csr_array":
        """(mechanisms, loads): the work of a unit of each load."""
        return self.mechanisms.work(self.unit_loads)

    def collapse(self, bounds: Floats, loads: Floats, guess: Floats | None = None) -> "Collapse":
        """For the ``bounds`` (2, planes) and the loads' sizes. A ``guess`` is as in :meth:`LimitAnalysis.solve`."""
        from betafield.mechanics.collapse import Collapse, collapse

        if self._is_sparse:
            upper, lower = bounds.clip(0.0)
            factor, flows, forces = collapse(self.mechanisms.rotations, self._work(loads), -lower, upper)
            turning = np.abs(flows) > _STILL * np.abs(flows).max(initial=0.0)
            return Collapse(factor, np.where(turning, flows, 0.0), forces)
        limit, inputs = self._limit(bounds, loads)
        factor, tableau = limit.solve(inputs, guess)
        return Collapse(factor, tableau.rotations, tableau.moments[:-1])

    def hinged(self, bounds: Floats, loads: Floats) -> Floats:
        """1 for each plane that flows in a governing mechanism."""
        if self._is_sparse:
            return 1.0 * (self.collapse(bounds, loads).flows != 0)
        limit, inputs = self._limit(bounds, loads)
        return limit.hinged(inputs[:, None])[0]

    @cached_property
    def elastic_field(self) -> Floats:
        """Values of the planes that balance the loads, with the least sum of squares of their shares of the bounds."""
        from betafield.mechanics.limit_analysis import elastic_moments

        if not self.mechanisms.rotations.nnz:
            return np.zeros(len(self.planes))
        equations, root = elastic_moments(self.mechanisms.rotations, self.frame.mean_bounds.min(axis=0))
        return root * equations.solve(self.work @ self.frame.loads(self.x))[0]

    @cached_property
    def own_collapse(self) -> "Collapse":
        """Under the loads and with the capacities at ``x``."""
        guess = None if self._is_sparse else self.elastic_field
        return self.collapse(self.structure.bounds(self.x), self.frame.loads(self.x), guess)

    def forces(self, field: Floats) -> Floats:
        """(members, forces) that go with a ``field`` of the planes that balances the loads."""
        return self.mechanisms.forces(self.unit_loads @ self.frame.loads(self.x), field)

    def state(self) -> State | None:
        """The forces at collapse over its load factor, so that they balance the loads."""
        factor, _, field = self.own_collapse
        if not factor > 0:
            return None
        forces = self.forces(field / factor if math.isfinite(factor) else self.elastic_field)
        return self.structure.state(self.x, forces[self.layout.carried], None)

    def turns(self, flows: Floats) -> Floats:
        """(modes, 4, hinges): each hinge's extension, its rotations about z and y, and its twist, for ``flows``."""
        from betafield.mechanics.mechanisms import SUMMED, cleaned

        structure = self.structure
        turns = structure.by_hinge(flows[:, None] * structure.plane_factors(self.ratios).T)
        return cleaned(turns, SUMMED * structure.turn_units)

    def displacements(self, flows: Floats) -> tuple[Floats, Floats]:
        """The shifts of nodes (modes, nodes, axes) and hinges (modes, hinges, axes) for ``flows`` (modes, planes)."""
        from scipy import sparse

        from betafield.mechanics.mechanisms import cleaned

        members, owner, at, size = self.members, self.layout.owners, self.at, self.frame.points.shape[1]
        nodal, turns = self.mechanisms.motion(flows)[:, :, :size], self.turns(flows)
        own = sparse.csr_array((np.ones(len(owner)), owner, np.arange(len(owner) + 1)), (len(owner), len(members.ends)))
        sag = (own @ own.T).tocoo()
        sag.data = free_moment(at[sag.row], at[sag.col]) * members.lengths[owner[sag.row]]
        start, end = (nodal[:, nodes] for nodes in members.ends[owner].T)
        moved = start + at[:, None] * (end - start)
        for plane in range(1, size):
            moved -= (turns[:, plane] @ sag)[:, :, None] * members.own_axes[owner, plane, :size]
        return cleaned(nodal, self.structure.lever), cleaned(moved, self.structure.lever)

    @property
    def _is_sparse(self) -> bool:
        return not (0 < len(self.planes) <= FEW_HINGES and self.structure.symmetric)

    def _work(self, loads: Floats) -> Floats:
        from betafield.mechanics.mechanisms import cleaned

        return cleaned(self.work @ loads, abs(self.work) @ np.abs(loads))

    def _limit(self, bounds: Floats, loads: Floats) -> tuple["LimitAnalysis", Floats]:
        from betafield.mechanics.limit_analysis import LimitAnalysis

        size = np.abs(work := self._work(loads)).max(initial=0.0) or 1.0
        mechanisms = np.column_stack([self.mechanisms.rotations.toarray(), work / size])
        return LimitAnalysis(mechanisms, len(self.planes)), np.append(bounds[0], size)


class Frame:
    """A ``layout`` with its variables, and its numbers at the mean."""

    def __init__(self, layout: Layout, space: RandomSpace) -> None:
        self.layout, self.space = layout, space
        self.points = layout.skeleton.positions(space.names, space.mean)
        self.statics = Statics(self, space.mean)
        self.loads = Quantities([load.value for load in layout.loads], space.names)
        self.mean_loads = self.loads(space.mean)
        self._spread = {name for name, std in zip(space.names, space.std, strict=True) if std}
        self.random_geometry = any(formula.names & self._spread for formula in layout.geometry)

    @cached_property
    def rigid(self) -> Hinged:
        """The frame as collapse sees it."""
        return Hinged(self.layout, self.space, self.points, [Criterion("", "collapse")], rigid=True)

    @cached_property
    def mean_bounds(self) -> Floats:
        """(2, planes): of that, at the mean."""
        return self.rigid.bounds(self.space.mean)

    @cached_property
    def reshaped(self) -> bool:
        """Whether its mechanisms differ between samples."""
        return self.random_geometry or any(ratio.names & self._spread for ratio in self.rigid.ratios)

    def is_kinked(self, flat: float) -> bool:
        """Whether members that never stretch make an arch that ``Statics`` would straighten, given this ``flat``."""
        from betafield.mechanics.mechanisms import Mechanisms

        # Each distinct formula moves by itself, so that nodes which share a level keep it.
        generator, coordinates = np.random.default_rng(0), self.layout.skeleton.coordinates
        nudges = {c: generator.uniform(-_NUDGE, _NUDGE) for c in dict.fromkeys(coordinates) if c.names & self._spread}
        moved = self.rigid.lever * np.reshape([nudges.get(c, 0.0) for c in coordinates], self.points.shape)
        planes, owners = self.statics.planes, self.rigid.plane_owners
        exact = Mechanisms(self.statics.members.at(self.points + moved), planes, owners, straight=_NO_KINK)
        return exact.rotations.shape != Mechanisms(self.statics.members, planes, owners, flat).rotations.shape

    def at(self, x: Floats) -> Statics | None:
        """The frame at the vector ``x``, or None unless all its numbers are defined and its loads are on it."""
        if np.array_equal(x, self.space.mean):
            return self.statics
        statics = Statics(self, x)
        if not self.reshaped:
            vars(statics).update(mechanisms=self.statics.mechanisms, work=self.statics.work, shape=self.statics.shape)
        numbers = statics.members.along, statics.shape.lengths, statics.ratios, self.loads(x)
        defined = all(np.isfinite(values).all() for values in numbers) and not np.isnan(self.rigid.bounds(x)).any()
        return statics if defined else None

    @property
    def many_planes(self) -> bool:
        """Whether a solve on the dense tables is slow: sections that yield along many planes make it degenerate."""
        return len(self.rigid.planes) > FEW_HINGES and not self.rigid.bends_only

    @property
    def choices(self) -> int:
        """The ways to lock all but one degree of freedom, which bounds the number of mechanisms."""
        return math.comb(len(self.rigid.planes), max(self.statics.mechanisms.rotations.shape[0] - 1, 0))

    @property
    def safety_factor(self) -> float:
        """The collapse load factor at the mean."""
        return self.statics.own_collapse.factor if self.layout.hinges else math.inf

    @cached_property
    def discretisation_error(self) -> float:
        """Between sections a distance d apart, a load q can raise the moment above Mp by q d**2 / 8 at most."""
        rigid, statics, spanning = self.rigid, self.statics, self.rigid.spanning
        if not (spanning.spread.any() and math.isfinite(self.safety_factor)):
            return 0.0
        stretches = np.diff(rigid.at_mean(spanning.stretches).reshape(-1, 2))[:, 0]
        spacing = stretches * statics.members.lengths[spanning.owners] / self.layout.divisions
        sizes = self.mean_loads[spanning.indices] * spacing**2 / 8
        excess = np.zeros((len(statics.members.ends), 4))
        np.add.at(
            excess[:, 1:3], spanning.owners, np.abs(sizes[:, None] * spanning.directions(statics.members)[:, 1:3])
        )
        raised = np.abs(rigid.plane_factors(statics.ratios)) * excess[rigid.plane_owners]
        return self.safety_factor * float((raised.sum(axis=1) / self.mean_bounds.min(axis=0)).max(initial=0.0))
