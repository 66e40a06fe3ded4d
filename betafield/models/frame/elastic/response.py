"""From samples of the variables to a frame's displacements and the forces at its sections. Samples come last."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from betafield.arrays import Bools, Floats
from betafield.formulas.tree import Formula, number
from betafield.mechanics.batches import Batch, Pattern, Single
from betafield.mechanics.beam_columns import TERMS, BeamColumns, Response, Sampled
from betafield.mechanics.members import Members
from betafield.mechanics.spans import waves
from betafield.models.frame.elastic.loads import Loading, Loads
from betafield.models.frame.layout import Hinge, Layout
from betafield.models.frame.planes import capacities_for
from betafield.models.frame.spanning import Spanning
from betafield.models.frame.statics import Frame
from betafield.models.frame.strength import Strength
from betafield.models.tables import Table

#: Numbers held at once in the largest array of a chunk of samples, which then stays in the cache.
_CHUNK_VALUES = 1 << 17


@dataclass(frozen=True)
class Loaded:
    """Samples ``x`` of the frame under its loads, with their ``first`` order response.

    ``at`` holds the places' fractions, and ``axial`` is the series of each member's axial force. A sample is ``limp``
    if a stiffness is drawn as zero or less, and is then solved with the mean stiffness.
    """

    x: Floats
    structure: Sampled
    loading: Loading
    at: Floats
    first: Response
    limp: Bools

    @property
    def solved(self) -> bool:
        """Whether all samples have a stiffness and a response."""
        return not self.limp.any() and bool(np.isfinite(self.first.forces).all())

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

    def __init__(
        self,
        frame: Frame,
        second_order: bool,
        rigidities: Sequence[Sequence[Formula]] | None = None,
        solver: type[Single] = Batch,
    ) -> None:
        self.frame, layout, skeleton, space = frame, frame.layout, frame.layout.skeleton, frame.space
        self.members, self._second_order = layout.members(frame.points), second_order
        spanning = Spanning(layout, self.members, list(_bowing_places(layout)) if second_order else layout.places)
        self.cuts, self.places = spanning.cuts, spanning.cuts.places
        rigidities = rigidities or layout.rigidities or ()
        self._rigidities = Table([formula for kind in rigidities for formula in kind], space)
        self._springs = Table([spring.stiffness for spring in skeleton.springs], space)
        parts = [formula for given in layout.stiffness for formula in given.values()]
        parts += [spring.stiffness for spring in skeleton.springs]
        self._positive = Table([formula for formula in dict.fromkeys(parts) if formula.names], space)
        self._points, self._at = Table(skeleton.coordinates, space), Table([place.at for place in self.places], space)
        self._sizes = Table([load.value for load in layout.loads], space)
        self._directions = Table([part for gauge in layout.gauges for part in gauge.direction], space)
        self._loads = Loads(layout, spanning, TERMS if second_order else 2)
        self._stretches = Table(spanning.stretches, space)
        self._effects = self._loads.pattern.matrix(self._entries(frame.space.mean[:, None])[:, 0])
        self._effects.eliminate_zeros()
        pulled = spanning.varies[:, 0] if second_order else None
        self.equations = BeamColumns(self.members, self._points.random, pulled, solver)
        rows = len(self.equations.batch.stiffness.rows) + 4 * len(self.places) * bool(layout.hinges)
        self._strengths: dict[tuple[str, ...], Strength] = {}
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

    def respond(self, loaded: Loaded, axial: Floats | None = None) -> Response:
        """The response in these equations' order: in the second with its own axial forces, or with those given."""
        if not self._second_order:
            return loaded.first
        axial = loaded.axial if axial is None else axial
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
        found = self.cuts.forces(at, response.forces)
        if loaded.loading.free is not None:
            found += loaded.loading.free[:, : 2 * planes]
        if response.bows is None:
            return found
        for plane in range(planes):
            bows, terms = response.bows[:, plane].reshape(-1, samples), response.bows.shape[2]
            if self._at.random:
                found[:, 1 + plane] += self._bowing.times(waves(at, terms).swapaxes(1, 2).reshape(-1, samples), bows)
            else:
                found[:, 1 + plane] += self._fixed_bowing @ bows
        return found

    def strength(self, limit: str) -> Strength:
        """When a section first yields, for that type of ``limit``; and for any other, when it becomes a hinge."""
        if (names := capacities_for(limit)) not in self._strengths:
            self._strengths[names] = Strength(self.frame.layout, self.frame.space, self.places, names, elastic=True)
        return self._strengths[names]

    @cached_property
    def _bowing(self) -> Pattern:
        """From the series of each member's added moment to its value at the places."""
        terms = 2 * TERMS + 1
        rows, term = np.divmod(np.arange(len(self.places) * terms), terms)
        return Pattern(rows, self.cuts.owners[rows] * terms + term, (len(self.places), len(self.members.ends) * terms))

    @cached_property
    def _fixed_bowing(self) -> sparse.csr_array:
        return self._bowing.matrix(waves(self._at.mean, 2 * TERMS + 1).ravel())

    def _entries(self, x: Floats) -> Floats:
        at, stretches = (
            np.broadcast_to(each(x), (len(each.mean), x.shape[1])).T for each in (self._at, self._stretches)
        )
        with np.errstate(all="ignore"):
            return self._loads.entries(self.shapes(x), at, stretches)


def _bowing_places(layout: Layout) -> Iterator[Hinge]:
    """A member that only a caution lets bow has no places within it, so it gets three with the strength of an end."""
    for _, group in itertools.groupby(layout.places, lambda place: place.member):
        places = list(group)
        if len(places) == 2:
            end = max(places, key=lambda place: len(place.strength))
            places[1:1] = [replace(end, at=number(at), end=None) for at in (0.25, 0.5, 0.75)]
        yield from places
