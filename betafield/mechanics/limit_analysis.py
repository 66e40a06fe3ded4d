"""Limit analysis of one geometry, for any plastic moments and loads."""

import copy

import numpy as np
from scipy import sparse

from betafield.arrays import Bools, Floats, Ints
from betafield.mechanics import screening
from betafield.mechanics.elastic import Equations
from betafield.mechanics.mechanisms import SUMMED, cleaned, row_reduce
from betafield.mechanics.neighbours import base_around
from betafield.mechanics.simplex import Base, Tableau

_ROWS_AT_ONCE = 256
#: What is left of a mechanism, after others are taken out of it, counts if it is larger.
_INDEPENDENT = 1e-10
#: A section is statically determinate if a kink there leaves it a smaller share of self-stress.
_DETERMINATE = 1e-6
#: A mechanism fits the frame if none of its entries is off by a greater share of its terms.
_FITS = 1e-7
#: Prestress aims at ever smaller shares of the plastic moments: down to the first of these, in steps of the second.
_TIGHTEST, _TIGHTER = 0.3, 0.05


class LimitAnalysis:
    """Solves for samples (entries, samples) of the inputs: the plastic moments, and then the loads.

    ``mechanisms`` are the independent ones over the same entries: rotations, and then the work of each unit load.

    With ``typical`` inputs, the starting base and the trial moment fields are fitted to them. That changes only speed.
    """

    def __init__(self, mechanisms: Floats, hinges: int, typical: Floats | None = None) -> None:
        self.mechanisms, self.hinges = mechanisms, hinges
        self.base = self._base(row_reduce(mechanisms[:, :hinges].copy(), _INDEPENDENT)[2])
        self.fields = screening.Fields(np.zeros(hinges), self._determinate, np.zeros((hinges, hinges)))
        if typical is not None and hinges:
            self.fields = self._elastic_fields(typical)
            factor, tableau = self.solve(typical)
            if np.isfinite(factor):
                self.base = self._base(self.release(tableau).basic)

    def load_factors(self, samples: Floats) -> Floats:
        """Collapse load factors: infinite if the loads do no work on any mechanism, and NaN where undefined."""
        return self._solve(samples, self.fields)[0]

    def rough_factors(self, samples: Floats) -> Floats:
        """Numbers on the same side of ``screening.LIMIT`` as those, which take far less work."""
        return self._solve(samples, self.fields, rough=True)[0]

    def hinged(self, samples: Floats) -> Floats:
        """(samples, hinges): 1 where a section turns in a mechanism that has the sample's least load factor."""
        marks = np.zeros((samples.shape[1], self.hinges))
        # Samples that collapse are alike.
        near = self.near(samples[:, 0]) if len(marks) > 1 else self
        near._solve(samples, near.fields, marks)
        return marks

    def solve(self, inputs: Floats, guess: Floats | None = None) -> tuple[float, Tableau]:
        """The load factor of one vector of inputs, and the final tableau, which means something if that is finite.

        Moments outside the mechanism stay as near as they can to a ``guess`` at those under the loads.
        """
        fields = self.fields if guess is None else self.fields._replace(centre=guess, response=0 * self.fields.response)
        factors, tableau = self._solve(inputs[:, None], fields)
        return float(factors[0]), tableau

    def near(self, inputs: Floats) -> "LimitAnalysis":
        """The same, but starting from the collapse under ``inputs``, which saves most pivots for others like them."""
        near, (factor, tableau) = copy.copy(self), self.solve(inputs)
        if 0 < factor < np.inf:
            base, elastic = self.release(tableau), inputs[self.hinges :] @ self.fields.response
            near.base = base._replace(work=_packed(cleaned(self._work(base), SUMMED).T))
            near.fields = self.fields._replace(centre=tableau.moments[:-1] / factor - elastic)
        return near

    def release(self, tableau: Tableau) -> Base:
        """The determinate base of a final tableau, one of whose rows is the governing mechanism; it has no work."""
        load_factor = 1.0 * (np.arange(self.hinges + 1) == self.hinges)
        base = Base(tableau.table, np.empty((0, tableau.basic.size)), tableau.basic, tableau.free)
        table, work, basic, free = base_around(base, load_factor)
        return Base(_packed(table[:, free != self.hinges]), work, basic, free[free != self.hinges])

    def with_work(self, rotations: Floats) -> Floats:
        """Whole mechanisms for ``rotations`` (mechanisms, hinges), scaled to a largest rotation of one."""
        rotations = cleaned(rotations / np.abs(rotations).max(axis=1, keepdims=True, initial=1e-300), SUMMED)
        return np.hstack([rotations, cleaned(rotations[:, self.base.basic] @ self.base.work.T, SUMMED)])

    def fits(self, mechanisms: Floats) -> Bools:
        """Which are truly ``mechanisms``. Where two all but cancel, what is left may be their round-off."""
        leading, follows = mechanisms[:, self.base.basic], np.hstack([self.base.table, self.base.work.T])
        errors = leading @ follows - np.hstack([mechanisms[:, self.base.free], mechanisms[:, self.hinges :]])
        return np.asarray((np.abs(errors) <= _FITS * (1 + np.abs(leading) @ np.abs(follows))).all(axis=1))

    def rows_of(self, base: Base) -> Floats:
        """The same for the mechanisms that are the rows of ``base``."""
        scale = 1 / np.abs(base.table).max(axis=1, keepdims=True, initial=1.0)
        table = cleaned(base.table * scale, SUMMED)
        mechanisms = np.zeros((len(table), self.mechanisms.shape[1]))
        mechanisms[:, base.free], mechanisms[np.arange(len(table)), base.basic] = table, scale[:, 0]
        mechanisms[:, self.hinges :] = cleaned(scale * self._work(base), SUMMED)
        return mechanisms

    @property
    def _determinate(self) -> Floats:
        """(terms, hinges): the moments under a unit of each load if the free ones of the base are zero."""
        moments = np.zeros((len(self.base.work), self.hinges))
        moments[:, self.base.basic] = self.base.work
        return moments

    def _solve(
        self, samples: Floats, fields: screening.Fields, marks: Floats | None = None, rough: bool = False
    ) -> tuple[Floats, Tableau]:
        factors, tableau = np.empty(samples.shape[1]), Tableau.for_base(self.base)
        room, marks = np.empty((screening.ROOM, len(samples))), np.zeros((0, 0)) if marks is None else marks
        screening.solve(self.base, fields, _packed(samples), tableau, room, rough, factors, marks)
        return factors, tableau

    def _work(self, base: Base) -> Floats:
        """(rows, terms): the work of a unit of each load on the rows of another ``base``."""
        moments = self._determinate.T
        return moments[base.basic] + base.table @ moments[base.free]

    def _base(self, basic: Ints) -> Base:
        free = np.setdiff1d(np.arange(self.hinges), basic)
        reduced = cleaned(np.linalg.solve(self.mechanisms[:, basic], self.mechanisms).astype(float))
        return Base(_packed(reduced[:, free]), _packed(reduced[:, self.hinges :].T), basic, free)

    def _elastic_fields(self, typical: Floats) -> screening.Fields:
        """The fields of an elastic frame, prestressed to keep ``typical`` central."""
        capacity, rotations = np.abs(typical[: self.hinges]), sparse.csr_array(self.mechanisms[:, : self.hinges])
        equations, root = elastic_moments(rotations, capacity)
        response = _packed(equations.solve(self.mechanisms[:, self.hinges :])[0].T * root)
        relief = np.empty((self.hinges, self.hinges))
        for start in range(0, self.hinges, _ROWS_AT_ONCE):
            rows = equations.self_stress(np.eye(self.hinges, min(_ROWS_AT_ONCE, self.hinges - start), -start)).T
            own, part = rows.diagonal(start), slice(start, start + len(rows))
            relief[part] = rows * root / (np.where(own > _DETERMINATE, own, np.inf) * root[part])[:, None]
        elastic = typical[self.hinges :] @ response
        best, shrink = elastic, 1.0
        while shrink > _TIGHTEST:
            moments = best.copy()
            if screening.redistribute(relief, shrink * capacity, moments, 20 * self.hinges):
                best = moments
            shrink -= _TIGHTER
        return screening.Fields(best - elastic, response, relief)


def elastic_moments(rotations: sparse.csr_array, capacity: Floats) -> tuple[Equations, Floats]:
    """The equations of a frame with the energy sum((M / Mp)**2), and the factors from their forces to moments."""
    root = np.clip(capacity / np.median(capacity), 1e-2, 1e2)
    return Equations((rotations * root).T.tocsr()), root


def _packed(values: Floats) -> Floats:
    """A writable array in C order, so that each kernel is compiled for one signature."""
    return np.require(values, float, ["C", "W"])
