"""A frame as data for the solvers: its forces, and the yield planes of its cuts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula, number
from betafield.mechanics.members import Members, matches, roots
from betafield.models.elastoplastic.structure import ONE, Structure
from betafield.models.frame.cuts import KINDS, between_ends
from betafield.models.frame.layout import RIGIDITIES, Layout, NodeLoad
from betafield.models.frame.planes import PLASTIC, Plane, section_planes
from betafield.models.frame.spanning import Effects, Spanning, on_member
from betafield.models.limits import Criterion
from betafield.models.state import State
from betafield.models.tables import Table
from betafield.reliability.variables.space import RandomSpace

if TYPE_CHECKING:
    from betafield.models.frame.strength import Strength

#: Collapse does not depend on stiffness, so a rigid frame gets any that keeps its equations sound: this EA L^2 / EI.
_STOCKY = 30.0


class Hinged(Structure):
    """The frame for some ``criteria``, with the capacities ``names``, and the axial ones unless they are left out.

    If it is ``rigid``, its forces are the members' own and its stiffness is nominal. ``planes`` are those that can
    govern, ``cut_of`` has the cut of each, and ``hinge_of`` its place among the layout's hinges.
    """

    noun = "frame"

    def __init__(
        self,
        layout: Layout,
        space: RandomSpace,
        points: Floats,
        criteria: Sequence[Criterion] = (),
        *,
        rigid: bool,
        names: tuple[str, ...] = PLASTIC,
        axial: bool = True,
    ) -> None:
        members, skeleton = layout.members(points), layout.skeleton
        self.layout, self.rigid, self._names, self.lever = layout, rigid, names, float(members.lengths.mean())
        self.loads, self.spanning = [load.value for load in layout.loads], Spanning(layout, members, layout.places)
        #: (4, 1): an extension, two rotations and a twist that count as equally large.
        self.turn_units = np.array([[self.lever], [1], [1], [1]])
        self.cuts = self.spanning.cuts
        if rigid:
            pulled, uncoupling = number(_STOCKY / self.lever**2), None
            stiffness = [(ONE, ONE if part else pulled) for part in np.nonzero(layout.carried)[1].tolist()]
            stiffness += [
                (number(1 / self.lever), ONE if spring.axis >= len(points[0]) else pulled)
                for spring in skeleton.springs
            ]
        else:
            self._clamped = members.stiffness(*[members.lengths] * (2 * members.planes))
            uncoupling = roots(self._clamped)
            forces = np.argwhere(layout.carried)
            named = ((layout.stiffness[member], RIGIDITIES[KINDS[part]]) for member, part in forces)
            stiffness = [(given[modulus], given[area]) for given, (modulus, area) in named]
            stiffness += [(spring.stiffness, ONE) for spring in skeleton.springs]
        super().__init__(skeleton, space, criteria, members, stiffness, uncoupling)
        self.geometry += [*(place.at for place in layout.places), *self.spanning.stretches]
        self._choose_planes(axial)
        self._number_planes()
        self._number_loads()

    def _choose_planes(self, axial: bool) -> None:
        """Leave out a plane that says the same as an earlier one of its member."""
        layout, names, steady = self.layout, self._names, (~self.spanning.varies).tolist()
        known, seen, cuts = dict[object, list[Plane]](), set[object](), []
        self.planes: list[Plane] = []
        for cut, (place, second) in enumerate(zip(self.cuts.places, self.cuts.second.tolist(), strict=True)):
            strength = place.strength
            if not axial:
                strength = {name: strength[name] for name in strength.keys() & names}
            if (key := (layout.interactions[place.member], *strength.items())) not in known:
                known[key] = section_planes(strength, layout.interactions[place.member], names, self.lever)
            for plane in known[key]:
                pulls, bends = plane.factors[0], plane.factors[1] or plane.factors[2]
                if not bends and steady[place.member][0 if pulls else 3]:
                    if (place.member, plane) in seen:
                        continue
                    seen.add((place.member, plane))
                elif second and not pulls:
                    continue
                self.planes.append(plane)
                cuts.append(cut)
        self.cut_of = np.array(cuts, np.int64)
        hinge_at = np.cumsum([bool(place.strength) for place in layout.places]) - 1
        self.hinge_of = hinge_at[self.cuts.place_of[self.cut_of]]

    def _number_planes(self) -> None:
        members, ratios = self.members, {ONE: 0}
        #: (planes, 4): each plane's factors on N, Mz, My and T, and their places among the ratios.
        self.factors = np.reshape([plane.factors for plane in self.planes], (-1, 4))
        numbered = [0 if r is ONE else ratios.setdefault(r, len(ratios)) for plane in self.planes for r in plane.ratios]
        self._ratio_of, self.ratios = np.array(numbered, np.int64).reshape(-1, 4), list(ratios)
        self.ratio_of = np.ascontiguousarray(self._ratio_of[:, KINDS[: members.forces]])
        numbers = np.cumsum(self.layout.carried).reshape(-1, members.forces) - 1
        #: Each plane's member.
        self.plane_owners = self.cuts.owners[self.cut_of]
        self.summed = numbers[self.plane_owners]
        first = np.unique(self._ratio_of, return_index=True)[1][1:] // 4
        self.positive = [
            (ratio.args[1], f"a capacity of {self.name(len(self.freedoms) + plane)}")
            for ratio, plane in zip(self.ratios[1:], first.tolist(), strict=True)
        ]

    def _number_loads(self) -> None:
        """The terms: of the nodal loads, and then group by group of the others, on freedoms and on planes."""
        layout, free = self.layout, len(self.members.free)
        nodal = [(at, load) for at, load in enumerate(layout.loads) if isinstance(load, NodeLoad)]
        rows = [(at, load.node, self.skeleton.axes.index(load.axis)) for at, load in nodal]
        self._nodal = np.array(rows, np.int64).reshape(-1, 3).T
        which, freedoms, self._nodal_factors = self.acting(*self._nodal[1:])
        terms, self._taken = [np.column_stack([freedoms, self._nodal[0, which], 0 * which])], []
        planes, kinds = np.nonzero(self.factors)
        for group, cuts in self.spanning.groups():
            loads, freedoms = self.spanning.indices[group], self.members.freedoms[self.spanning.owners[group]]
            moving, (pairs, entries) = freedoms < free, matches(cuts.ravel(), self.cut_of[planes])
            plane, kind = planes[entries], kinds[entries]
            terms.append(np.column_stack([freedoms[moving], loads[np.nonzero(moving)[0]], 0 * freedoms[moving]]))
            terms.append(np.column_stack([free + plane, loads[pairs // cuts.shape[1]], self._ratio_of[plane, kind]]))
            self._taken.append((moving, 4 * pairs + kind, self.factors[plane, kind]))
        self.terms = np.vstack(terms)

    @cached_property
    def sides(self) -> tuple[tuple[int, int, Formula], ...]:  # type: ignore[override]
        """Where two ends that are alike carry one moment round a joint, the first yields for both."""
        twins, layout, ends = set(), self.layout, defaultdict[int, list[Plane]](list)
        rigid_ends = np.bincount(self.skeleton.ends[layout.carried[:, 1:3]], minlength=len(self.skeleton.nodes))
        plain = (rigid_ends == 2) & ~self.skeleton.held[:, -1] & (self.members.planes == 1)
        plain[self._nodal[1, self._nodal[2] == 2]] = False
        plain[[spring.node for spring in self.skeleton.springs]] = False
        for at, (plane, cut) in enumerate(zip(self.planes, self.cut_of.tolist(), strict=True)):
            hinge = self.cuts.places[cut]
            if (
                hinge.end is not None
                and not plane.factors[0]
                and plain[node := self.skeleton.ends[hinge.member, hinge.end]]
            ):
                twins |= {at} if plane in ends[node] else set()
                ends[node].append(plane)
        return tuple(
            (len(self.freedoms) + at, sign, bound)
            for at, plane in enumerate(self.planes)
            for sign, bound in ((1, plane.upper), (-1, plane.lower))
            if bound is not None and at not in twins
        )

    @cached_property
    def symmetric(self) -> bool:
        """Whether every plane has the same bound either way."""
        return all(plane.upper is plane.lower or plane.upper == plane.lower for plane in self.planes)

    @cached_property
    def bends_only(self) -> bool:
        """Whether the planes are the hinges' moments, one for one."""
        return bool(len(self.planes) == len(self.layout.hinges) and (self.factors == [0, 1, 0, 0]).all())

    def bounds(self, x: Floats) -> Floats:
        """(2, planes): the upper and the lower bounds at the vector ``x``, without their signs."""
        return self._bounds.at(x).reshape(-1, 2).T

    @cached_property
    def _bounds(self) -> Table:
        unbounded = number(np.inf)
        return Table([bound or unbounded for plane in self.planes for bound in plane[2:]], self.space)

    def by_hinge(self, values: Floats) -> Floats:
        """(..., hinges): the sums of ``values`` (..., planes)."""
        if self.bends_only:
            return values
        sums = np.zeros((*values.shape[:-1], len(self.layout.hinges)))
        hinges, starts = np.unique(self.hinge_of, return_index=True)
        sums[..., hinges] = np.add.reduceat(values, starts, axis=-1) if len(starts) else 0.0
        return sums

    def hinges_marked(self, marks: Floats) -> Floats:
        """(samples, hinges): 1 where any of a hinge's planes has one among ``marks`` (samples, planes)."""
        return self.by_hinge(marks).clip(max=1.0)

    def plane_factors(self, ratios: Floats) -> Floats:
        """(planes, 4): what multiplies N, Mz, My and T, for these values of the ratios."""
        return self.factors * ratios[self._ratio_of]

    def _split(self, geometry: Floats) -> tuple[Floats, Floats, Floats]:
        """By sample: the points, the fraction of each cut, and the stretch of each load on a member."""
        points, at, ends = np.split(geometry, np.cumsum([len(self.skeleton.coordinates), len(self.layout.places)]), 1)
        count, at = len(geometry), at[:, self.cuts.place_of]
        return points.reshape(count, len(self.skeleton.nodes), -1), at, ends.reshape(count, ends.shape[1] // 2, 2)

    def _effects(self, members: Members, geometry: Floats) -> Iterator[tuple[Effects, Floats]]:
        """Each group of loads, and the end moments (samples, loads, forces) that it leaves if no node moves."""
        _, at, stretches = self._split(geometry)
        for group in self.spanning.effects(members, stretches, at):
            clamped = 0 * group.turns if self.rigid else -(self._clamped[group.owners] @ group.turns[..., None])[..., 0]
            yield group, clamped

    def planes_and_loads(self, members: Members, geometry: Floats) -> tuple[Floats, Floats, Bools]:
        (_, at, stretches), count, kinds = self._split(geometry), len(geometry), KINDS[: members.forces]
        felt = between_ends(at, members.forces) * self.layout.carried[self.cuts.owners]
        planes = felt[:, self.cut_of]
        if self.roots is not None:
            planes = (self.roots[self.plane_owners] @ planes[..., None])[..., 0]
        loads = [np.tile(self._nodal_factors, (count, 1))]
        for (group, clamped), (moving, taken, factors) in zip(
            self._effects(members, geometry), self._taken, strict=True
        ):
            ends, free = group.ends, group.free
            if members.angles is not None:
                ends = (members.node_axes[members.ends[group.owners]] @ ends[..., None])[..., 0]
            ends = ends.reshape(count, *moving.shape)
            if not self.rigid:
                ends = ends - (clamped[:, :, None] @ members.strains[:, group.owners])[:, :, 0]
                free = free + (felt[:, group.cuts] * clamped[:, :, None]) @ np.eye(4)[kinds]
            loads += [ends[:, moving], free.reshape(count, -1)[:, taken] * factors]
        return planes * self.factors[:, kinds], np.hstack(loads), np.asarray(on_member(stretches).all(axis=1))

    def state(self, x: Floats, forces: Floats, displacements: Floats | None) -> State:
        """At the vector ``x``, for the solver's ``forces``, which balance all of the loads there."""
        geometry, sizes = (Quantities(part, self.space.names)(x) for part in (self.geometry, self.loads))
        (points, at, _), own = self._split(geometry[None]), np.zeros(self.layout.carried.shape)
        own[self.owners, self.parts] = forces[: len(self.owners)]
        if self.roots is not None:
            own = (own[:, None] @ self.roots)[:, 0]
        nodal, free = np.zeros(self.members.moving.shape), np.zeros((len(self.cuts.places), 4))
        np.add.at(nodal, tuple(self._nodal[1:]), sizes[self._nodal[0]])
        for group, clamped in self._effects(self.members.at(points), geometry[None]):
            size = sizes[group.loads, None]
            np.add.at(nodal, self.members.ends[group.owners], size[..., None] * group.ends[0])
            np.add.at(free, group.cuts, size[..., None] * group.free[0])
            np.add.at(own, group.owners, size * clamped[0])
        cuts = self.cuts.forces(at.T, own[..., None]) + free[:, : 2 * self.members.planes, None]
        used, reactions = self._strength.utilisation(x[:, None], cuts), self.members.at(points[0]).reactions(own, nodal)
        return self.cuts.state(points[0], nodal, reactions, displacements, at[0], cuts[..., 0], used)

    @cached_property
    def _strength(self) -> "Strength":
        from betafield.models.frame.strength import Strength

        return Strength(self.layout, self.space, self.cuts.places, self._names, elastic=False)

    def name(self, member: int) -> str:
        if member < len(self.freedoms):
            return super().name(member)
        return self.layout.names[self.hinge_of[member - len(self.freedoms)]]

    def in_words(self, mode: Sequence[int]) -> str:
        """Such as "beam@A (-), beam@0.5 (+) yield"."""
        names: dict[str, None] = {}
        for member, sign, _ in (self.sides[side] for side in sorted(mode)):
            pull, *turns = sign * self.factors[member - len(self.freedoms)]
            names[self.name(member) + way_of([pull, *turns], self.members)] = None
        return f"{', '.join(names)} yield{'s' * (len(names) == 1)}" if names else super().in_words(mode)


def way_of(deformation: Floats | Sequence[float], members: Members) -> str:
    """How a section yields, to follow its name: sagging is (+). A sign would not say much of bending in space."""
    extension, about_z, about_y, twist = deformation
    if about_z or about_y:
        return "" if members.planes == 2 else " (+)" if about_z > 0 else " (-)"
    return " (twist)" if twist else " (tension)" if extension > 0 else " (compression)"
