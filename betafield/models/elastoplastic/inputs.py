"""Every number of a structure as one affine map of *features*, which is the form that the kernels take."""

import itertools

import numpy as np
from scipy import sparse

from betafield.arrays import Floats
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula
from betafield.models.elastoplastic.structure import Structure
from betafield.models.tables import Affine, affine


class Inputs:
    """``values = offset + slopes @ features``; the slices ``loads``, ``capacities`` and so on name its parts.

    The features are the variables, and then each distinct formula that is not affine in them. All are centred and
    scaled to about unit spread, so for independent normals they are the standard normals themselves.
    """

    def __init__(self, structure: Structure) -> None:
        self.space = space = structure.space
        parts = [
            structure.loads,
            [capacity for *_, capacity in structure.sides],
            structure.moduli,
            structure.areas,
            [value for value, _ in structure.positive],
            structure.geometry,
            structure.ratios,
            [part for gauge in structure.gauges for part in gauge.direction],
            [criterion.allowable for criterion in structure.criteria],
        ]
        stops = itertools.accumulate(map(len, parts), initial=0)
        slices = [slice(*pair) for pair in itertools.pairwise(stops)]
        self.loads, self.capacities, self.moduli, self.areas, self.positive = slices[:5]
        self.geometry, self.ratios, self.directions, self.allowables = slices[5:]
        formulas = [formula for part in parts for formula in part]
        self.offset = structure.at_mean(formulas)

        plain = affine(formulas, space)
        curved = list(dict.fromkeys(formulas[row] for row in plain.curved))
        self.curved = Quantities(curved, space.names)
        self.spread = np.where(np.isfinite(space.std), space.std, 1.0)
        self._centre = self.curved(space.mean)
        self._curved_spread = self._spread_of_curved()
        self.size = space.size + len(curved)
        self.slopes = self._slopes(formulas, plain)
        self.random = np.diff(self.slopes.indptr) > 0
        #: Whether stiffness, geometry and gauges are the same in every sample, so that modes are polyhedra.
        self.fixed = not self.random[self.moduli.start : self.directions.stop].any()
        #: Whether what is a mechanism differs between samples.
        self.reshaped = bool(self.random[self.geometry.start : self.ratios.stop].any())
        #: Whether the features are ``space.factor @ u``.
        self.normal = not curved and space.normal

    def features(self, x: Floats) -> Floats:
        """Shape (features, samples) for ``x`` of shape (variables, samples)."""
        found = np.empty((self.size, x.shape[1]))
        plain, curved = found[: self.space.size], found[self.space.size :]
        with np.errstate(all="ignore"):
            np.subtract(x, self.space.mean[:, None], out=plain)
            plain *= 1 / np.where(self.spread > 0, self.spread, 1.0)[:, None]
            if len(curved):
                curved[:] = (self.curved(x) - self._centre[:, None]) / self._curved_spread[:, None]
        return found

    def standard_features(self, u: Floats) -> Floats:
        """The same for points in standard normal space."""
        if not self.normal:
            return self.features(self.space.to_physical(u))
        return np.ascontiguousarray(u if self.space.factor is None else self.space.factor @ u)

    def values(self, features: Floats) -> Floats:
        """Shape (values, samples)."""
        return self.offset[:, None] + self.slopes @ features

    def at(self, x: Floats) -> Floats:
        """The values at the vector ``x``."""
        return self.values(self.features(x[:, None]))[:, 0]

    def _spread_of_curved(self) -> Floats:
        """Each formula's own variables are varied one at a time, by a standard deviation either way."""
        squares = np.zeros(len(self._centre))
        for at, formula in enumerate(self.curved.formulas):
            rows = sorted(self.space.row[name] for name in formula.names)
            points = self.space.mean[rows, None] + np.kron([1, -1], np.diag(self.spread[rows]))
            near = (
                formula.evaluate({self.space.names[k]: x for k, x in zip(rows, points, strict=True)}) - self._centre[at]
            )
            squares[at] = np.sum(np.where(np.isfinite(near), near, 0.0) ** 2) / 2
        return np.where(squares > 0, np.sqrt(squares), np.where(self._centre != 0, np.abs(self._centre), 1.0))

    def _slopes(self, formulas: list[Formula], plain: Affine) -> sparse.csr_array:
        place = {formula: at for at, formula in enumerate(self.curved.formulas)}
        own = np.array([place[formulas[row]] for row in plain.curved], np.int64)
        rows, columns = np.append(plain.rows, plain.curved).astype(int), np.append(plain.columns, self.space.size + own)
        slopes = np.append(plain.slopes * self.spread[plain.columns], self._curved_spread[own])
        kept = slopes != 0
        return sparse.csr_array((slopes[kept], (rows[kept], columns[kept])), shape=(len(formulas), self.size))
