"""From samples of the variables to a frame's displacements and the forces at its sections. Samples come last."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from betafield.arrays import Bools, Floats
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula, number
from betafield.mechanics.batches import Pattern
from betafield.mechanics.beam_columns import TERMS, BeamColumns, Response, Structure
from betafield.mechanics.interaction import yield_planes
from betafield.mechanics.members import Members
from betafield.mechanics.spans import waves
from betafield.models.frame.elastic.loads import Loading, Loads
from betafield.models.frame.layout import Hinge, Layout, NodeLoad, PointLoad
from betafield.models.frame.planes import FIRST_YIELD, FORCES, PLASTIC, rule_for
from betafield.models.frame.statics import Frame

#: The utilisation of a section whose capacity is drawn as zero or less.
_SPENT = 1e9
#: Numbers held at once in the largest array of a chunk of samples, which then stays in the cache.
_CHUNK_VALUES = 1 << 17


class Table:
    """Formulas of which many are equal. If none is random, the values are a single column."""

    def __init__(self, formulas: Sequence[Formula], frame: Frame) -> None:
        distinct = {formula: at for at, formula in enumerate(dict.fromkeys(formulas))}
        self._rows = np.array([distinct[formula] for formula in formulas], np.int64)
        space = frame.space
        self._distinct = Quantities(list(distinct), space.names)
        self.random = any(space.std[space.row[name]] for formula in distinct for name in formula.names)
        self.mean: Floats = self._distinct(frame.space.mean)[self._rows, None]

    def __call__(self, x: Floats) -> Floats:
        return self._distinct(x)[self._rows] if self.random else self.mean


@dataclass(frozen=True)
class Loaded:
    """Samples ``x`` of the frame under its loads, with their ``first`` order response.

    ``at`` holds the places' fractions, and ``axial`` is the series of each member's axial force. A sample is ``limp``
    if a stiffness is drawn as zero or less, and is then solved with the mean stiffness.
    """

    x: Floats
    structure: Structure
    loading: Loading
    at: Floats
    first: Response
    limp: Bools

    @cached_property
    def axial(self) -> Floats:
        """(members, terms, samples): the series of the axial forces."""
        return self.axial_of(self.first)

    def axial_of(self, response: Response) -> Floats:
        """The same in another response to these loads."""
        axial = np.zeros((len(response.forces), TERMS, response.forces.shape[-1]))
        if self.loading.series is not None:
            axial[:] = self.loading.series[:, :, 0]
        axial[:, 0] = response.forces[:, 0]
        return axial


class Responder:
    """The equations of a ``frame``, of ``second_order`` or not. ``rigidities`` may replace those of its layout."""

    def __init__(self, frame: Frame, second_order: bool, rigidities: Sequence[Sequence[Formula]] | None = None) -> None:
        self.frame, layout, skeleton = frame, frame.layout, frame.layout.skeleton
        self.members, self.places = layout.members(frame.points), list(_places(layout, second_order))
        self.owners = np.array([place.member for place in self.places])
        rigidities = rigidities or layout.rigidities or ()
        self._rigidities = Table([formula for kind in rigidities for formula in kind], frame)
        self._springs = Table([spring.stiffness for spring in skeleton.springs], frame)
        parts = [formula for given in layout.stiffness for formula in given.values()]
        parts += [spring.stiffness for spring in skeleton.springs]
        self._positive = Table([formula for formula in dict.fromkeys(parts) if formula.names], frame)
        self._points, self._at = Table(skeleton.coordinates, frame), Table([place.at for place in self.places], frame)
        self._sizes = Table([load.value for load in layout.loads], frame)
        self._directions = Table([part for gauge in layout.gauges for part in gauge.direction], frame)
        self._loads = Loads(layout, self.places, TERMS if second_order else 2)
        self._stretches = Table(self._loads.spanning.stretches, frame)
        self._effects = self._loads.pattern.matrix(self._entries(frame.space.mean[:, None])[:, 0])
        self._effects.eliminate_zeros()
        pulled = self._pulled() if second_order else None
        self.equations = BeamColumns(self.members, self._points.random, pulled)
        rows = len(self.equations.batch.stiffness.rows) + 4 * len(self.places) * bool(layout.hinges)
        #: The samples to take at a time.
        self.chunk = max(32, _CHUNK_VALUES // rows // 32 * 32)

    def load(self, x: Floats, factor: Floats | float = 1.0) -> Loaded:
        """The samples ``x`` under ``factor`` times their loads."""
        sizes = np.broadcast_to(self._sizes(x) * factor, (len(self._sizes.mean), x.shape[1]))
        if self.frame.random_geometry:
            loading = self._loads.loading(self._loads.pattern.times(self._entries(x), sizes))
        else:
            loading = self._loads.loading(self._effects @ sizes)
        rigidities, springs = self._rigidities(x), self._springs(x)
        if (limp := np.broadcast_to((self._positive(x) <= 0).any(axis=0), x.shape[1])).any():
            rigidities = np.where(limp, self._rigidities.mean, rigidities)
            springs = np.where(limp, self._springs.mean, springs)
        rigidities = rigidities.reshape(-1, len(self.members.ends), rigidities.shape[1])
        structure = self.equations.structure(rigidities, springs, self.shapes(x) if self._points.random else None)
        first = self.equations.respond(structure, self.members.to_freedoms(loading.nodal), loading.series)
        return Loaded(x, structure, loading, self._at(x), first, limp)

    def second(self, loaded: Loaded, axial: Floats) -> Response:
        """The second-order response under these ``axial`` forces."""
        loads = self.members.to_freedoms(loaded.loading.nodal)
        return self.equations.respond(loaded.structure, loads, loaded.loading.series, axial)

    def third(self, loaded: Loaded, second: Response) -> Response:
        """For one sample, a step beyond: with the axial forces of ``second`` order, and the chords' true lengths."""
        loads, members = self.members.to_freedoms(loaded.loading.nodal), self.members.at(self.points(loaded.x)[0])
        relief = self.equations.relief(loaded.structure, second, members)
        return self.equations.respond(loaded.structure, loads, loaded.loading.series, loaded.axial_of(second), relief)

    def shapes(self, x: Floats) -> Members:
        """The members of each sample."""
        return self.members.at(np.broadcast_to(self.points(x), (x.shape[1], *self.frame.points.shape)))

    def points(self, x: Floats) -> Floats:
        """(samples or 1, nodes, 2 or 3): the coordinates."""
        return self._points(x).T.reshape(-1, *self.frame.points.shape)

    def gauged(self, loaded: Loaded, response: Response) -> Floats:
        """(gauges, samples): the displacements that the checks watch."""
        gauges, size = self.frame.layout.gauges, self.frame.points.shape[1]
        moved, directions = self.members.from_freedoms(response.moved), self._directions(loaded.x)
        shifts = np.zeros((len(gauges), size, moved.shape[-1]))
        for shift, gauge in zip(shifts, gauges, strict=True):
            for node, sign in gauge.nodes.items():
                shift += sign * moved[node, :size]
        return np.sum(shifts * directions.reshape(len(gauges), size, directions.shape[1]), axis=1)

    def section_forces(self, loaded: Loaded, response: Response) -> Floats:
        """(places, 2 or 4, samples): N and Mz, and in space My and T."""
        planes, samples, at = self.members.planes, response.forces.shape[-1], loaded.at
        own = response.forces[self.owners]
        found = np.empty((len(self.places), 2 * planes, samples))
        found[:, ::3] = own[:, ::5]
        found[:, 1 : 1 + planes] = own[:, 1:5:2] + at[:, None] * (own[:, 2:5:2] - own[:, 1:5:2])
        if loaded.loading.free is not None:
            found += loaded.loading.free[:, : 2 * planes]
        for plane in range(0 if response.bows is None else planes):
            assert response.bows is not None
            bows, terms = response.bows[:, plane].reshape(-1, samples), response.bows.shape[2]
            if self._at.random:
                found[:, 1 + plane] += self._bowing.times(waves(at, terms).swapaxes(1, 2).reshape(-1, samples), bows)
            else:
                found[:, 1 + plane] += self._fixed_bowing @ bows
        return found

    @cached_property
    def plastic(self) -> "Strength":
        """When a section becomes a hinge."""
        return Strength(self.frame, self.places, PLASTIC)

    @cached_property
    def elastic(self) -> "Strength":
        """When it first yields."""
        return Strength(self.frame, self.places, FIRST_YIELD)

    @cached_property
    def _bowing(self) -> Pattern:
        """From the series of each member's added moment to its value at the places."""
        terms = 2 * TERMS + 1
        rows, term = np.divmod(np.arange(len(self.places) * terms), terms)
        return Pattern(rows, self.owners[rows] * terms + term, (len(self.places), len(self.members.ends) * terms))

    @cached_property
    def _fixed_bowing(self) -> sparse.csr_array:
        return self._bowing.matrix(waves(self._at.mean, 2 * TERMS + 1).ravel())

    def _entries(self, x: Floats) -> Floats:
        at, stretches = (
            np.broadcast_to(each(x), (len(each.mean), x.shape[1])).T for each in (self._at, self._stretches)
        )
        with np.errstate(all="ignore"):
            return self._loads.entries(self.shapes(x), at, stretches)

    def _pulled(self) -> Bools:
        """The members whose axial force may vary along them."""
        pulled, skeleton = np.zeros(len(self.members.ends), bool), self.frame.layout.skeleton
        for load in self.frame.layout.loads:
            if not isinstance(load, NodeLoad) and load.axis in ("x", "y", "z"):
                along = self.members.along[load.member, skeleton.axes.index(load.axis)]
                pulled[load.member] |= bool(along) or self._points.random
        return pulled


class Strength:
    """The yield planes of these ``places``, with the capacities ``names`` for Mz, My and T."""

    def __init__(self, frame: Frame, places: Sequence[Hinge], names: tuple[str, ...]) -> None:
        forces = FORCES[: 2 * frame.layout.skeleton.dimensions - 2]
        capacities, planes, owners = [], [], list[int]()
        for at, place in enumerate(places):
            given = [place.strength.get(name) for name in ("tension", *names[: len(forces) - 1], "compression")]
            capacities += [capacity or number(np.inf) for capacity in given]
            limited = {force for force, capacity in zip([*forces, "N"], given, strict=True) if capacity}
            rule = rule_for(place.strength, frame.layout.interactions[place.member], names)
            for plane in yield_planes(rule, limited):
                planes += [(len(owners), at * len(forces) + forces.index(force), a) for force, a in plane.items()]
                owners.append(at)
        rows, columns, shares = np.reshape(planes, (-1, 3)).T
        shape = len(owners), len(places) * len(forces)
        self._planes = sparse.csr_array((shares, (rows.astype(int), columns.astype(int))), shape=shape)
        self._capacities, self._owners = Table(capacities, frame), np.array(owners, np.int64)

    def planes(self, x: Floats, forces: Floats) -> Floats:
        """(planes, samples): each one's utilisation, which is 1 where it yields."""
        capacities = self._capacities(x)
        capacities = capacities.reshape(len(forces), -1, capacities.shape[1])
        with np.errstate(all="ignore"):
            shares = np.abs(forces) / capacities[:, :-1]
            shares[:, 0] = np.maximum(forces[:, 0] / capacities[:, 0], -forces[:, 0] / capacities[:, -1])
        if (spent := capacities <= 0).any():
            shares = np.where(spent.any(axis=1, keepdims=True), _SPENT, shares)
        return self._planes @ shares.reshape(-1, forces.shape[-1])

    def utilisation(self, x: Floats, forces: Floats) -> Floats:
        """(places,): the greatest of each one's planes in a single sample; NaN if it never yields."""
        found = np.full(len(forces), np.nan)
        np.fmax.at(found, self._owners, self.planes(x, forces)[:, 0])
        return found


def _places(layout: Layout, second_order: bool) -> Iterator[Hinge]:
    """The layout's places, and both sides of a point load, where N and T jump.

    A member that only a caution lets bow has no places within it, so it gets three with the strength of an end.
    """
    loaded = {(load.member, load.at) for load in layout.loads if isinstance(load, PointLoad)}
    for member, group in itertools.groupby(layout.places, lambda place: place.member):
        places = list(group)
        if second_order and len(places) == 2:
            end = max(places, key=lambda place: len(place.strength))
            places[1:1] = [replace(end, at=number(at), end=None) for at in (0.25, 0.5, 0.75)]
        sided = {place.at for place in places if place.after}
        for place in places:
            yield place
            if (member, place.at) in loaded and place.at not in sided:
                yield replace(place, after=True)
