"""The elastic response of members whose stiffness and geometry differ in each sample, in first or second order.

In each plane of bending, a member's curvature times its length is a series c of the :func:`spans.waves`, and its slope
v' is that integrated, plus the rotation of its chord. With the axial force N(x), twice its energy is

    EI / L * c.c + L * integral of N(x) v'(x)^2.

The first two terms of c are set by the end rotations, and first-order theory needs no more. The rest, and the rotation
at a pin, are freedoms of the member's own. So K + G is linear in the axial forces, and it is positive definite just as
long as neither the frame nor any member between its ends has buckled. N is that of the first-order response.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import sparse

from betafield.arrays import Bools, Floats, Ints
from betafield.mechanics.batches import Batch, Pattern, Single
from betafield.mechanics.members import Members
from betafield.mechanics.spans import CURVATURES, waves

#: Terms of the curvature in second order. They give a clamped member's buckling load, the hardest, to five digits.
TERMS = 8
#: Halvings bring the shift so near to the buckling load that each inverse iteration gains two digits or so of the mode.
_NARROW, _ITERATIONS = 1.004, 4
#: The buckling load is sought down to a millionth of the given one.
_MOST_OVERLOAD = 1e6
_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Sampled:
    """Samples of a structure: the entries of S and of the elastic k, and the members' ``lengths``."""

    strains: Floats
    stiffness: Floats
    lengths: Floats


@dataclass(frozen=True)
class Response:
    """``forces`` (members, forces, samples) and ``moved`` (freedoms, samples); NaN where it is not ``stable``.

    In second order, ``sway_forces`` (members, planes, samples) are the couples of N on the turned chords, and ``bows``
    (members, planes, terms, samples) is the series of the moment that N adds between a member's ends.
    """

    forces: Floats
    moved: Floats
    stable: Bools
    sway_forces: Floats | None = None
    bows: Floats | None = None


class BeamColumns:
    """The equations of ``members``. If their ``shape_varies``, no strain is taken to stay zero.

    They are of second order if ``pulled`` (members,) is given. It marks those whose axial force varies along them.
    """

    def __init__(
        self, members: Members, shape_varies: bool = False, pulled: Bools | None = None, solver: type[Single] = Batch
    ) -> None:
        self.members, self._pulled, self.terms = members, pulled, 2 if pulled is None else TERMS
        count, planes, extra = len(members.ends), members.planes, 0 if pulled is None else TERMS - 1
        self._rows = np.arange(count * (members.forces + planes * extra)).reshape(count, -1)
        # For each plane, the rows of the end rotations, of the further terms, and of the chord's rotation.
        within = [[1 + 2 * at, 2 + 2 * at, *(members.forces + at * extra + np.arange(extra))] for at in range(planes)]
        self._bent = self._rows[:, np.array(within, np.int64).reshape(planes, 2 + extra)]
        self._springs = members.spring_strains.tocoo()
        self._elastic, self._geometric, stiffness = self._stiffness_maps()
        self.batch = solver(self._strain_pattern(shape_varies), stiffness)
        self._mean = self._strain_entries(members)

    def structure(self, rigidities: Floats, springs: Floats, members: Members | None = None) -> Sampled:
        """Samples of the ``rigidities`` (kinds, members, samples) of :meth:`Members.stiffness`, and of the springs'.

        ``members`` has the chords of each sample, if they vary.
        """
        lengths = np.atleast_2d((members or self.members).lengths).T
        factors = (rigidities / lengths).reshape(-1, max(rigidities.shape[-1], lengths.shape[-1]))
        stiffness = self._elastic @ (_stacked(factors, springs) if len(springs) else factors)
        return Sampled(self._mean if members is None else self._strain_entries(members), stiffness, lengths)

    def respond(
        self,
        structure: Sampled,
        loads: Floats,
        series: Floats | None,
        axial: Floats | None = None,
        relief: Floats | None = None,
    ) -> Response:
        """The response to ``loads`` on the freedoms, and to the :class:`Span` ``series`` (members, terms, 4, samples).

        Second order needs the series of the ``axial`` forces, (members, terms, samples). It may take a :meth:`relief`.
        """
        (rows, size), free = self.batch.strains.shape, len(loads)
        within = np.zeros((rows, 1 if series is None and relief is None else loads.shape[1]))
        if relief is not None:
            within[self._rows[:, 0]] = -relief
        if series is not None:
            curvatures = _shapes(self.terms)[0][:, : self.terms]
            for plane in range(self.members.planes):
                within[self._bent[:, plane, : self.terms]] = curvatures.T @ series[:, : self.terms, 1 + plane]
        stiffness = structure.stiffness if axial is None else structure.stiffness + self._softening(structure, axial)
        loads = np.pad(loads, ((0, size - free), (0, 0))) if size > free else loads
        (forces,), (moved,), stable = self.batch.solve(structure.strains, stiffness, loads[None], within)
        own = forces[: self._rows.size].reshape(*self._rows.shape, -1)[:, : self.members.forces]
        if axial is None:
            return Response(own, moved[:free], stable)
        assert self._pulled is not None
        bent = self.batch.strains.times(structure.strains, moved)[self._bent] * structure.lengths[:, None, None]
        moments, pulled = _shapes(self.terms)[2], self._pulled
        bows = moments[0] @ (bent * axial[:, None, :1])
        for term in range(1, self.terms * pulled.any()):
            bows[pulled] += moments[term] @ (bent[pulled] * axial[pulled, None, term : term + 1])
        return Response(own, moved[:free], stable, forces[self._bent[..., -1]], bows)

    def relief(self, structure: Sampled, response: Response, members: Members) -> Floats:
        """(members, samples): the compression that each member loses as its chord turns in ``response``.

        A chord that turns by t is longer by t^2 / 2 than the theory takes it to be. Tension is never credited.
        """
        ends = np.vstack([response.moved, np.zeros((1, response.moved.shape[1]))])[members.freedoms]
        turns = np.sum((members.sways @ ends) ** 2, axis=1)
        pattern = self.batch.stiffness
        stretching = structure.stiffness[np.isin(pattern.rows, self._rows[:, 0])] * structure.lengths
        return np.clip(-response.forces[:, 0], 0, stretching * turns / 2)

    def stable(self, structure: Sampled, axial: Floats, sway: bool = False) -> Bools:
        """Where it has not buckled under these ``axial`` forces; with ``sway``, if they only act on the chords."""
        pattern, geometric = self.batch.stiffness, self._softening(structure, axial)
        if sway:
            geometric *= ((pattern.rows == pattern.columns) & np.isin(pattern.rows, self._bent[..., -1]))[:, None]
        return self.batch.stable(structure.strains, structure.stiffness + geometric)

    def buckling(self, structure: Sampled, axial: Floats, least: float) -> Floats:
        """1 / (the factor on the ``axial`` forces at which it buckles), or ``least`` if that is more.

        This is the greatest b for which b K + G is singular. It is 1 or more just where ``stable`` says no.
        """
        found = np.full(axial.shape[-1], least)
        if len(near := np.flatnonzero(~self.stable(structure, axial / least))):
            tables = structure.strains, structure.stiffness, self._softening(structure, axial)
            strains, elastic, geometric = (each if each.shape[1] == 1 else each[:, near] for each in tables)
            found[near] = self._root(strains, elastic, geometric, least)
        return found

    def _root(self, strains: Floats, elastic: Floats, geometric: Floats, least: float) -> Floats:
        """Tests of stability bracket b, and then Rayleigh's quotient of the mode gives its last digits."""
        batch, pattern = self.batch, self.batch.stiffness
        stable = batch.stable(strains, elastic + geometric)
        low, high = np.where(stable, least, 1.0), np.where(stable, 1.0, _MOST_OVERLOAD)
        while (wide := high > _NARROW * low).any():
            middle = np.sqrt(low * high)
            stable = batch.stable(strains, middle * elastic + geometric)
            low, high = np.where(wide & ~stable, middle, low), np.where(wide & stable, middle, high)
        shifted, unloaded = high * elastic + geometric, np.zeros((1, batch.strains.shape[1], 1))
        scatter = np.random.default_rng(0).standard_normal((pattern.shape[0], 1))
        with np.errstate(all="ignore"):
            forces = pattern.times(np.sqrt(np.abs(elastic)), scatter)
            for _ in range(_ITERATIONS):
                mode = batch.strains.times(strains, batch.solve(strains, shifted, unloaded, forces)[1][0])
                forces = pattern.times(elastic, mode)
            found = -np.sum(mode * pattern.times(geometric, mode), axis=0) / np.sum(mode * forces, axis=0)
        # Where the shift is the root itself, to rounding, nothing was solved.
        return np.fmax(np.fmin(found, high), low)

    def _softening(self, structure: Sampled, axial: Floats) -> Floats:
        scaled = axial * structure.lengths[:, None]
        return self._geometric @ scaled.reshape(-1, scaled.shape[-1])

    def _stiffness_maps(self) -> tuple[sparse.csr_array, sparse.csr_array, Pattern]:
        """The entries of k for a unit of each rigidity over length and each spring, and of each term of N L."""
        members, (curvatures, slopes, _) = self.members, _shapes(self.terms)
        each, kinds, springs = np.arange(len(members.ends)), max(1, 2 * members.planes), self._springs.shape[0]
        size, bending = self._rows.size + springs, (curvatures.T @ curvatures)[: self.terms, : self.terms]
        twisted = each if members.carried is None else each[members.carried[:, -1]]
        elastic = [
            _entries(self._rows[:, :1], np.ones((1, 1)), each),
            _entries(
                np.arange(self._rows.size, size)[:, None], np.ones((1, 1)), kinds * len(each) + np.arange(springs)
            ),
        ]
        if members.planes == 2:
            elastic.append(_entries(self._rows[twisted, 5:6], np.ones((1, 1)), 3 * len(each) + twisted))
        geometric = [np.zeros((4, 0))]
        for plane in range(members.planes):
            elastic.append(_entries(self._bent[:, plane], bending, (1 + plane) * len(each) + each))
            for term in range(0 if self._pulled is None else self.terms):
                some = each[self._pulled] if term else each
                geometric.append(_entries(self._bent[some, plane], slopes[term], some * self.terms + term))
        tables = np.hstack(elastic), np.hstack(geometric)
        places = [(table[0] * size + table[1]).astype(np.int64) for table in tables]
        known, widths = np.unique(np.concatenate(places)), (kinds * len(each) + springs, len(each) * self.terms)
        first, second = (
            sparse.csr_array((table[3], (known.searchsorted(place), table[2].astype(int))), shape=(len(known), width))
            for table, place, width in zip(tables, places, widths, strict=True)
        )
        return first, second, Pattern(known // size, known % size, (size, size))

    def _strain_pattern(self, shape_varies: bool) -> Pattern:
        """The strains of the nodes' freedoms, of the springs, and then of the members' own freedoms."""
        members, free = self.members, len(self.members.free)
        if shape_varies:
            members = replace(members, chords=np.random.default_rng(0).random(members.chords.shape))
        rows = self._rows[:, : members.forces]
        rows = rows if self._pulled is None else np.hstack([rows, self._bent[..., -1]])
        self._kept = np.nonzero((self._node_strains(members) != 0) & (members.freedoms < free)[:, None])
        own = np.zeros(self._rows.size, bool)
        own[self._bent[..., 2 : self.terms]] = True
        if members.carried is not None:
            own[self._bent[..., :2]] = ~members.carried[:, 1 : 1 + 2 * members.planes].reshape(len(rows), -1, 2)
        self._fixed = np.append(self._springs.data, np.ones(own.sum()))[:, None]
        member, row, column = self._kept
        return Pattern(
            np.concatenate([rows[member, row], len(own) + self._springs.row, np.flatnonzero(own)]),
            np.concatenate([members.freedoms[member, column], self._springs.col, free + np.arange(own.sum())]),
            (len(own) + self._springs.shape[0], free + own.sum()),
        )

    def _node_strains(self, members: Members) -> Floats:
        return members.strains if self._pulled is None else np.concatenate([members.strains, members.sways], axis=-2)

    def _strain_entries(self, members: Members) -> Floats:
        member, row, column = self._kept
        return _stacked(np.atleast_2d(self._node_strains(members)[..., member, row, column]).T, self._fixed)


def _entries(rows: Ints, block: Floats, source: Ints) -> Floats:
    """(4, entries): row, column, ``source`` and value of a ``block`` that stands at each of these ``rows``."""
    i, j = np.nonzero(np.abs(block) > _ROUND_OFF)
    return np.reshape(np.broadcast_arrays(rows[:, i], rows[:, j], source[:, None], block[i, j]), (4, -1))


def _stacked(*tables: Floats) -> Floats:
    samples = max(table.shape[1] for table in tables)
    return np.vstack([np.broadcast_to(table, (len(table), samples)) for table in tables])


@cache
def _shapes(terms: int) -> tuple[Floats, Floats, Floats]:
    """For a unit of each deformation in a plane: the series c; and for each term of N L, k and the series of M."""
    curvatures = np.eye(terms, terms + 1)
    curvatures[:2, :2] = CURVATURES
    at, weights = leggauss(2 * terms + 1)
    at, weights = (at + 1) / 2, weights / 2
    slopes = (waves(at, terms, 1) - waves(np.ones(1), terms, 2)) @ curvatures + np.eye(terms + 1)[-1]
    sampled = weights[:, None] * waves(at, len(at))
    # N v' is the slope of the added moment, but for the constant that makes it zero at both ends.
    shears = np.einsum("xq,xj,xd->jqd", sampled[:, 1:], waves(at, terms), slopes)
    moments = sampled.T @ waves(at, len(at), 1)[:, 1:] @ shears
    return curvatures, np.einsum("xj,xd,xe->jde", sampled[:, :terms], slopes, slopes), moments
