"""Where a mode holds, as inequalities (Katsuki et al., eqs. 14 to 17).

Given the yielded members A, their plastic elongations follow from ``coupling[A, A] @ p = elastic[A] - capacity[A]``,
and forces and displacements from those. A mode has these *rows*, each of which is positive where all is well:

- for each side: its plastic elongation if it is in the mode, and otherwise the capacity that it has left;
- each vital input (:attr:`Mechanics.vital`);
- for each displacement check: the allowable value less the displacement.

All but the last kind bound the mode's region. With fixed stiffness they are affine in the inputs.
"""

from dataclasses import dataclass

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.models.truss.mechanics import Mechanics
from betafield.models.truss.structure import Sides

_STEP = 1e-4


@dataclass(frozen=True)
class Planes:
    """Rows as ``offset + normals @ u``, with unit normals, so that they are distances in standard normal space.

    A row that does not vary has no normal and an infinite offset. If it is zero throughout, it is ``tied`` and counts
    as satisfied. ``shift`` is what :attr:`Mechanics.extra_capacity` adds, and ``slope`` is a row's own unit.
    """

    offset: Floats
    normals: Floats
    shift: Floats
    tied: Bools
    slope: Floats


class Region:
    """The rows of one mode. Those before ``bounding`` bound it, and those before ``sides`` belong to the sides."""

    def __init__(self, mechanics: Mechanics, mode: Sides) -> None:
        self.mechanics, self.mode = mechanics, mode
        self.sides = len(mechanics.members)
        self.bounding = self.sides + len(mechanics.vital)
        self._active = np.array(mode, np.int64)
        self._yielded = mechanics.members[self._active]
        self._last: tuple[Floats, Planes] | None = None

    def planes(self, u: Floats) -> Planes:
        """The rows, linearised at ``u`` unless they are linear anyway."""
        if self._last is None or not (self.mechanics.linear or np.array_equal(self._last[0], u)):
            with np.errstate(all="ignore"):
                self._last = u, self._exact_planes() if self.mechanics.linear else self._tangent_planes(u)
        return self._last[1]

    def crossings(self, point: Floats, radius: float) -> Floats:
        """For each row, a distance within which it cannot pass zero in the region, whose nearest ``point`` is given.

        In a convex region |u|^2 >= |point|^2 + |u - point|^2, so this is a true bound for planes. For curved rows
        it is a cautious estimate from their tangents and from secants out to ``radius``.
        """
        square = point @ point
        if self.mechanics.linear:
            planes = self.planes(point)
            offset = planes.offset + planes.shift
            return np.maximum(np.sqrt(square + (offset + planes.normals @ point) ** 2), np.abs(offset))
        point = point + self.mechanics.jitter
        planes = self.planes(point)
        gaps = planes.offset + planes.normals @ point
        stride = np.sqrt(max(min(radius, 12.0) ** 2 - float(square), 1.0))
        rows = np.flatnonzero(np.isfinite(gaps) & (gaps != 0))
        rows = rows[np.argsort(np.abs(gaps[rows]), kind="stable")[:128]]
        with np.errstate(all="ignore"):
            probes = point[:, None] - stride * np.sign(gaps[rows]) * planes.normals[rows].T
            far = self._sampled(self.mechanics.inputs.standard_features(probes))[0][rows, np.arange(len(rows))]
            fall = 1 - far / planes.slope[rows] / gaps[rows]
            secants = np.where(fall > 0, stride / fall, np.where(np.isnan(fall), stride / 2, np.inf))
        gaps = np.abs(gaps)
        gaps[rows] = np.minimum(gaps[rows], secants)
        return np.sqrt(square + np.maximum(0.8 * gaps - 0.1, 0) ** 2)

    def in_features(self) -> tuple[Floats, Floats] | None:
        """With fixed stiffness: the gauges and the bounding rows as maps of ``(1, features)``.

        None if a member is tied at its capacity throughout, for then displacements may not be unique.
        """
        mechanics, inputs = self.mechanics, self.mechanics.inputs
        terms = np.column_stack([inputs.offset, inputs.slopes.toarray()])
        bounds, noise = self._fixed(terms)
        others = np.isin(mechanics.members, self._yielded)
        others[self._active] = False  # the far side of a yielded member holds if its capacities are not negative
        bounds = np.delete(bounds[: self.bounding], np.flatnonzero(others), axis=0)
        if np.any(np.all(np.abs(bounds) <= 1e3 * noise, axis=1)):
            return None
        return self._fixed_state(terms)[-1], bounds

    def _exact_planes(self) -> Planes:
        terms = self.mechanics.inputs.terms
        extra = np.zeros(len(terms))
        extra[self.mechanics.inputs.capacities] = self.mechanics.extra_capacity
        rows, noise = self._fixed(np.column_stack([extra, terms]))
        return _planes(rows[:, 1], rows[:, 2:], rows[:, 0], 100 * noise[1], 10 * float(np.linalg.norm(noise[2:])))

    def _tangent_planes(self, u: Floats) -> Planes:
        steps = _STEP * np.eye(len(u))
        points = u[:, None] + np.hstack([np.zeros((len(u), 2)), steps, -steps])
        # The samplers' tables serve large batches, but differences need the one smooth map that small ones get.
        batches = np.array_split(points, -(-points.shape[1] // 200), axis=1)
        rows, noise = self._sampled(np.hstack([self.mechanics.inputs.standard_features(b) for b in batches]), True)
        slopes = (rows[:, 2 : 2 + len(u)] - rows[:, 2 + len(u) :]) / (2 * _STEP)
        planes = _planes(rows[:, 1], slopes, rows[:, 0] - rows[:, 1], 100 * noise[1], noise[1] / _STEP)
        return Planes(planes.offset - planes.normals @ u, planes.normals, planes.shift, planes.tied, planes.slope)

    def _sampled(self, features: Floats, extra_first: bool = False) -> tuple[Floats, Floats]:
        """Rows of shape (rows, samples), and their noise."""
        mechanics, values = self.mechanics, self.mechanics.inputs.values(features)
        if extra_first:
            values[mechanics.inputs.capacities, 0] += mechanics.extra_capacity
        if mechanics.inputs.fixed:
            return self._fixed(values)
        root, elastic, gauges, coupling = mechanics.solver.elastic(features, self._yielded)
        capacities = values[mechanics.inputs.capacities] / root.T[mechanics.members]
        plastic = _solve(coupling[:, :, self._yielded], self._excess(elastic.T, capacities).T[:, :, None])[:, :, 0]
        forces = elastic - np.einsum("sk,skm->sm", plastic, coupling)
        moved = np.einsum("sgm,sm->gs", gauges, elastic) + np.einsum("sgk,sk->gs", gauges[..., self._yielded], plastic)
        return self._rows(values, capacities, forces.T, plastic.T, moved)

    def _fixed(self, values: Floats) -> tuple[Floats, Floats]:
        return self._rows(values, *self._fixed_state(values))

    def _fixed_state(self, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        mechanics, mean = self.mechanics, self.mechanics.mean
        elastic, coupling = mean.carry @ values[mechanics.inputs.loads], mean.coupling[self._yielded]
        capacities = values[mechanics.inputs.capacities] / mean.root[mechanics.members, None]
        plastic = _solve(coupling[:, self._yielded], self._excess(elastic, capacities))
        moved = mean.gauges @ elastic + mean.gauges[:, self._yielded] @ plastic
        return capacities, elastic - coupling.T @ plastic, plastic, moved

    def _excess(self, elastic: Floats, capacities: Floats) -> Floats:
        return elastic[self._yielded] - self.mechanics.signs[self._active, None] * capacities[self._active]

    def _rows(
        self, values: Floats, capacities: Floats, forces: Floats, plastic: Floats, moved: Floats
    ) -> tuple[Floats, Floats]:
        """All rows on the scale of the forces, so that one level of noise by column serves them all."""
        mechanics, inputs = self.mechanics, self.mechanics.inputs
        size = np.abs(forces).max(axis=0) + 1e-2 * np.abs(plastic).max(axis=0, initial=0.0)
        sides = capacities - mechanics.signs[:, None] * forces[mechanics.members]
        sides[self._active] = mechanics.signs[self._active, None] * plastic
        margins = values[inputs.allowables][mechanics.watched] - moved[mechanics.gauge_of]
        margins /= np.linalg.norm(mechanics.mean.gauges, axis=1)[mechanics.gauge_of, None]
        vital = values[list(mechanics.vital)] * mechanics.vital_scale[:, None]
        return np.vstack([sides, vital, margins]), 1e-12 * size


def _solve(matrix: Floats, right: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.solve(matrix, right), float)
    except np.linalg.LinAlgError:
        return np.full(right.shape, np.nan)


def _planes(values: Floats, slopes: Floats, shift: Floats, value_noise: float, slope_noise: float) -> Planes:
    slope = np.sqrt(np.einsum("ij,ij->i", slopes, slopes))
    flat = slope <= slope_noise
    tied = flat & (np.abs(values) <= value_noise)
    slope[flat] = np.inf
    offset = np.where(flat, np.where(tied | (values > 0), np.inf, -np.inf), values / slope)
    return Planes(offset, slopes / slope[:, None], np.where(tied, shift, shift / slope), tied, slope)
