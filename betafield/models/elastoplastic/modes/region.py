"""Where a mode holds, as inequalities (Katsuki et al., eqs. 14 to 17).

Given the yielded members A, their plastic elongations follow from ``coupling[A, A] @ p = elastic[A] - capacity[A]``,
and forces and displacements from those. A mode has these *rows*, each of which is positive where all is well:

- for each side: its plastic elongation if it is in the mode, and otherwise the capacity that it has left;
- each vital input (:attr:`Analysis.vital`);
- for each displacement check: the allowable value less the displacement.

All but the last kind bound the mode's region. With fixed stiffness they are affine in the inputs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.models.elastoplastic.analysis import Analysis
from betafield.models.elastoplastic.structure import Sides

#: A search holds no more numbers than this at once, which is 1 GB, and it holds a mode's rows in several copies.
MOST_NUMBERS, COPIES = 1 << 27, 4
#: Of central differences, in standard deviations.
_STEP = 1e-4
#: So many of the nearest curved rows get a secant, which ends where no probability of interest is left.
_MOST_SECANTS, _LONGEST_SECANT = 128, 12.0
#: A curved row may bend toward the origin, so only this share of its estimated distance counts, less a reserve.
_TRUSTED, _RESERVE = 0.8, 0.1
#: With fewer numbers in all its rows, choosing among them would cost more than it saves.
_FEW = 1 << 14
#: A row's *noise* is this share of the largest force, and this much less of the largest plastic flow.
_NOISE, _NOISE_OF_FLOW = 1e-12, 1e-2
#: In units of noise: a slope that is none, a value that is zero, and a row too near to zero for the samplers' screens.
_FLAT, _ZERO, _UNSURE = 10.0, 100.0, 1e3
#: Points that are transformed at a time. Larger batches go through tables, which are not smooth enough for differences.
_SMOOTH_BATCH = 200


@dataclass(frozen=True)
class Planes:
    """Rows as ``offset + normals @ u``, with unit normals, so that they are distances in standard normal space.

    A row that does not vary has no normal and an infinite offset. If it is zero throughout, it is ``tied`` and counts
    as satisfied. ``shift`` is what :attr:`Analysis.extra_capacity` adds, and ``slope`` is a row's own unit.
    """

    offset: Floats
    normals: Floats
    shift: Floats
    tied: Bools
    slope: Floats


class Region:
    """The rows of one mode. Those before ``bounding`` bound it, and those before ``sides`` belong to the sides.

    Of the bounding rows, :class:`Planes` holds the ``kept`` ones: ``only`` those named, or all that may come within
    ``radius``. In a large structure these are few.
    """

    def __init__(self, analysis: Analysis, mode: Sides, radius: float = np.inf, only: Ints | None = None) -> None:
        self.analysis, self.mode = analysis, mode
        self.sides = len(analysis.members)
        self.bounding = self.sides + len(analysis.vital)
        self._active = np.array(mode, np.int64)
        self._yielded = analysis.members[self._active]
        self._last: tuple[Floats, Planes] | None = None
        self.kept, self._least = np.arange(self.bounding) if only is None else only, np.full(self.bounding, np.inf)
        if analysis.inputs.fixed:
            self._solve_mode()
            if analysis.linear and only is None and analysis.rows.size > _FEW:
                self._least = self.least_distances()
                self.kept = np.union1d(np.flatnonzero(self._least <= radius), self._active)

    def place(self, row: int) -> int:
        """Where a row stands among the planes."""
        return int(self.kept.searchsorted(row)) + max(row - self.bounding, 0)

    def least_distances(self) -> Floats:
        """For normal inputs, a distance within which each bounding row stays above zero; exact in the elastic mode."""
        rows, plastic = self.analysis.rows, self._plastic
        shift, value = (plastic[:, :2].T @ self._coupling)[:, rows.members] * rows.signs
        spread = np.linalg.norm(rows.standard(plastic[:, 2:]), axis=1) @ np.abs(self._coupling)
        value += rows.first[:, 1] - np.abs(shift) - _ZERO * self._noise[1]
        with np.errstate(all="ignore"):
            return np.where(value > 0, value / (rows.spread + spread[rows.members] * (rows.signs != 0)), 0.0)

    def planes(self, u: Floats) -> Planes:
        """The rows, linearised at ``u`` unless they are linear anyway."""
        if self._last is None or not (self.analysis.linear or np.array_equal(self._last[0], u)):
            with np.errstate(all="ignore"):
                self._last = u, self._exact_planes() if self.analysis.linear else self._tangent_planes(u)
        return self._last[1]

    def crossings(self, point: Floats, radius: float) -> Floats:
        """For each row, a distance within which it cannot pass zero in the region, whose nearest ``point`` is given.

        In a convex region |u|^2 >= |point|^2 + |u - point|^2, so this is a true bound for planes. For curved rows
        it is a cautious estimate from their tangents and from secants out to ``radius``.
        """
        near = self._crossings(point, radius)
        found = np.append(self._least, near[len(self.kept) :])
        found[self.kept] = near[: len(self.kept)]
        return found

    def _crossings(self, point: Floats, radius: float) -> Floats:
        square = point @ point
        if self.analysis.linear:
            planes = self.planes(point)
            offset = planes.offset + planes.shift
            return np.maximum(np.sqrt(square + (offset + planes.normals @ point) ** 2), np.abs(offset))
        point = point + self.analysis.jitter
        planes = self.planes(point)
        gaps = planes.offset + planes.normals @ point
        stride = np.sqrt(max(min(radius, _LONGEST_SECANT) ** 2 - float(square), 1.0))
        rows = np.flatnonzero(np.isfinite(gaps) & (gaps != 0))
        rows = rows[np.argsort(np.abs(gaps[rows]), kind="stable")[:_MOST_SECANTS]]
        with np.errstate(all="ignore"):
            probes = point[:, None] - stride * np.sign(gaps[rows]) * planes.normals[rows].T
            far = self._sampled(self.analysis.inputs.standard_features(probes))[0][rows, np.arange(len(rows))]
            fall = 1 - far / planes.slope[rows] / gaps[rows]
            secants = np.where(fall > 0, stride / fall, np.where(np.isnan(fall), stride / 2, np.inf))
        gaps = np.abs(gaps)
        gaps[rows] = np.minimum(gaps[rows], secants)
        return np.sqrt(square + np.maximum(_TRUSTED * gaps - _RESERVE, 0) ** 2)

    def in_features(self) -> tuple[Floats, Floats] | None:
        """With fixed stiffness: the gauges and the bounding rows as maps of ``(1, features)``.

        None if a member is tied at its capacity throughout, for then displacements may not be unique.
        """
        others = np.isin(self.analysis.members, self._yielded)
        others[self._active] = False  # the far side of a yielded member holds if its capacities are not negative
        bounds = np.delete(self._table[: self.bounding, 1:], np.flatnonzero(others), axis=0)
        if np.any(np.all(np.abs(bounds) <= _UNSURE * self._noise[1:], axis=1)):
            return None
        return self._moved[:, 1:], bounds

    def _solve_mode(self) -> None:
        """With fixed stiffness, each column is a case: the extra capacities, the origin, and then each feature."""
        analysis, rows, mean = self.analysis, self.analysis.rows, self.analysis.mean
        self._coupling = mean.yielding.coupling(self._yielded)
        excess = -analysis.signs[self._active, None] * rows[self._active]
        self._plastic = _solve(self._coupling[:, self._yielded], excess)
        self._moved = mean.gauges[:, self._yielded] @ self._plastic + analysis.elastic_cases[1]
        largest = np.maximum(rows.largest, np.abs(excess).max(axis=0, initial=0.0))
        self._noise = _noise(largest, self._plastic)

    @cached_property
    def _table(self) -> Floats:
        """The kept rows and those of the checks, for each such case."""
        analysis, rows, kept = self.analysis, self.analysis.rows, self.kept
        if len(kept) * analysis.inputs.size * COPIES > MOST_NUMBERS:
            raise MemoryError
        bounds = rows[kept]
        if self.mode:
            bounds += (rows.signs[kept] * self._coupling[:, rows.members[kept]]).T @ self._plastic
            places, ours = np.nonzero(kept[:, None] == self._active)
            bounds[places] = analysis.signs[self._active[ours], None] * self._plastic[ours]
        return np.vstack([bounds, self._margins(analysis.elastic_cases[0], self._moved)])

    def _exact_planes(self) -> Planes:
        rows, noise = self._table, self._noise
        slopes = self.analysis.rows.standard(rows[:, 2:])
        return _planes(rows[:, 1], slopes, rows[:, 0], _ZERO * noise[1], _FLAT * float(np.linalg.norm(noise[2:])))

    def _tangent_planes(self, u: Floats) -> Planes:
        steps = _STEP * np.eye(len(u))
        points = u[:, None] + np.hstack([np.zeros((len(u), 2)), steps, -steps])
        batches = np.array_split(points, -(-points.shape[1] // _SMOOTH_BATCH), axis=1)
        rows, noise = self._sampled(np.hstack([self.analysis.inputs.standard_features(b) for b in batches]), True)
        slopes = (rows[:, 2 : 2 + len(u)] - rows[:, 2 + len(u) :]) / (2 * _STEP)
        planes = _planes(rows[:, 1], slopes, rows[:, 0] - rows[:, 1], _ZERO * noise[1], noise[1] / _STEP)
        return Planes(planes.offset - planes.normals @ u, planes.normals, planes.shift, planes.tied, planes.slope)

    def _sampled(self, features: Floats, extra_first: bool = False) -> tuple[Floats, Floats]:
        """Rows of shape (rows, samples), and their noise."""
        analysis, inputs, active = self.analysis, self.analysis.inputs, self._active
        if inputs.fixed:
            cases = np.vstack([np.zeros(features.shape[1]), np.ones(features.shape[1]), features])
            cases[0, :1] = extra_first
            return self._table @ cases, self._noise @ np.abs(cases)
        values, signs = inputs.values(features), analysis.signs[:, None]
        if extra_first:
            values[inputs.capacities, 0] += analysis.extra_capacity
        root, elastic, gauges, coupling = analysis.solver.elastic(features, self._yielded)
        capacities = values[inputs.capacities] / root.T[analysis.members]
        excess = elastic.T[self._yielded] - signs[active] * capacities[active]
        plastic = _solve(coupling[:, :, self._yielded], excess.T[:, :, None])[:, :, 0]
        forces = (elastic - np.einsum("sk,skm->sm", plastic, coupling)).T
        basic = len(analysis.structure.freedoms)
        moved = np.einsum("sgm,sm->gs", gauges[..., :basic], elastic[:, :basic])
        moved += np.einsum("sgk,sk->gs", gauges[..., self._yielded], plastic)
        sides = capacities - signs * forces[analysis.members]
        sides[active] = signs[active] * plastic.T
        bounds = np.vstack([sides, values[list(analysis.vital)] * analysis.vital_scale[:, None]])[self.kept]
        margins = self._margins(values[inputs.allowables], moved)
        return np.vstack([bounds, margins]), _noise(np.abs(forces).max(axis=0), plastic.T)

    def _margins(self, allowables: Floats, moved: Floats) -> Floats:
        """The rows of the checks on the scale of the forces, so that one level of noise by column serves all rows."""
        analysis = self.analysis
        scale = np.linalg.norm(analysis.mean.gauges, axis=1)[analysis.gauge_of, None]
        return (allowables[analysis.watched] - moved[analysis.gauge_of]) / scale


def _noise(largest_force: Floats, plastic: Floats) -> Floats:
    return _NOISE * (largest_force + _NOISE_OF_FLOW * np.abs(plastic).max(axis=0, initial=0.0))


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
