"""Many samples of one structure at once: s = k S u - p and S.T s = f, where S and k keep their patterns.

S turns displacements into deformations, k is the stiffness of those, and p holds the forces of loads within members.
Arrays have the samples last, or a single column that serves them all.
"""

import itertools
from functools import cached_property

import numpy as np
from scipy import sparse

from betafield.arrays import Bools, Floats, Ints
from betafield.errors import StudyError
from betafield.mechanics.elastic import factorise, is_stable
from betafield.mechanics.members import matches
from betafield.mechanics.refinement import MOST_PASSES, SETTLED

#: So many lanes hide the cost of reading a step, and a small frame's table still fits the cache.
_LANES = 32
#: The numbers in the kernel's table, 128 MB, unless a single lane needs more; and the entries that L may have.
_TABLE, MOST_ENTRIES = 1 << 24, 10_000_000
#: A solution with a greater share of error is undefined.
_TRUSTED = 1e-8


class Pattern:
    """The ``rows`` and ``columns`` of a sparse matrix whose entries may differ in each sample."""

    def __init__(self, rows: Ints, columns: Ints, shape: tuple[int, int]) -> None:
        self.rows, self.columns, self.shape = rows, columns, shape

    def matrix(self, entries: Floats) -> sparse.csr_array:
        """The matrix of one sample."""
        return sparse.csr_array((entries, (self.rows, self.columns)), shape=self.shape)

    def times(self, entries: Floats, values: Floats) -> Floats:
        """The product (rows, samples) of each sample's matrix with its column of ``values``."""
        return self._sums @ (entries * values[self.columns])

    @cached_property
    def _sums(self) -> sparse.csr_array:
        count = len(self.rows)
        return sparse.csr_array((np.ones(count), (self.rows, np.arange(count))), shape=(self.shape[0], count))


class Single:
    """The equations for these patterns of S and k, for samples of one structure. That needs no plan and no kernel."""

    def __init__(self, strains: Pattern, stiffness: Pattern) -> None:
        self.strains, self.stiffness = strains, stiffness

    def solve(self, strains: Floats, stiffness: Floats, loads: Floats, within: Floats) -> tuple[Floats, Floats, Bools]:
        """s and u for the entries of S and k, ``loads`` f (cases, freedoms, samples) and p, and where K is stable.

        s and u are NaN for a sample that is not, or that rounding keeps from being solved.
        """
        s = self.strains.matrix(strains[:, 0])
        ks = self.stiffness.matrix(stiffness[:, 0]) @ s
        forces, moved = np.zeros((len(loads), s.shape[0], loads.shape[2])) - within, np.zeros(loads.shape)
        if not (stable := is_stable(matrix := s.T @ ks)):
            forces[:] = moved[:] = np.nan
        for case in range(len(loads) if stable else 0):
            factors, energies = factorise(matrix), list[Floats]()
            while not energies or (len(energies) < MOST_PASSES and (energies[-1] > SETTLED * energies[0]).any()):
                change = factors.solve(residual := loads[case] - s.T @ forces[case])
                forces[case] += ks @ change
                moved[case] += change
                energies.append(np.abs(np.einsum("ij,ij->j", change, residual)))
            lost = energies[-1] > _TRUSTED * energies[0]
            forces[case][:, lost] = moved[case][:, lost] = np.nan
        return forces, moved, np.full(loads.shape[2], stable)

    def stable(self, strains: Floats, stiffness: Floats) -> Bools:
        """Where K = S.T k S is positive definite."""
        return self.solve(strains, stiffness, np.zeros((0, self.strains.shape[1], 1)), np.zeros(1))[2]


class Batch(Single):
    """The same for many structures side by side. The freedoms are eliminated in an order that fills in little."""

    def __init__(self, strains: Pattern, stiffness: Pattern) -> None:
        from betafield.mechanics.lanes import Plan

        super().__init__(strains, stiffness)
        count, size = strains.shape
        links = strains.matrix(np.ones(len(strains.rows)))
        place, starts, below = _factor_pattern(links.T @ stiffness.matrix(np.ones(len(stiffness.rows))) @ links)
        columns, owner = place[strains.columns], np.repeat(np.arange(size), np.diff(starts))
        of_k, of_s = matches(stiffness.columns, strains.rows)
        products, product = np.unique(stiffness.rows[of_k] * size + columns[of_s], return_inverse=True)
        sizes = [len(below), size, len(products), len(columns), len(stiffness.rows), count, size, size, size, 1, 1]
        parts = np.cumsum(sizes)
        inverses, ks, s, k, forces, moved, residual, change, energy = parts[:9]
        left, right = matches(strains.rows, products // size)
        lower = columns[left] >= products[right] % size
        left, right = left[lower], right[lower]
        entry = np.searchsorted(owner * size + below, products[right] % size * size + columns[left])
        assemble = [_steps(ks + product, k + of_k, s + of_s), _steps(entry, s + left, ks + right)]
        off, each, unit = np.flatnonzero(below != owner), np.arange(size), parts[-1] + 1
        solve = [
            _steps(residual + columns, s + np.arange(len(columns)), forces + strains.rows, -1),
            _steps(residual + below[off], off, residual + owner[off], -1),
            _steps(change + place, inverses + place, residual + place),
            _steps(energy, change + each, residual + each),
            _steps(change + owner[off], off, change + below[off], -1)[::-1],
            _steps(forces + products // size, ks + np.arange(len(products)), change + products % size),
            _steps(moved + each, change + place, unit),
        ]
        off = off[np.argsort(below[off], kind="stable")]
        reach, across = np.searchsorted(below[off], np.arange(size + 1)), np.column_stack([off, owner[off]])
        self._plan = Plan(np.vstack(assemble), np.vstack(solve), starts, below, reach, across, parts)
        self._order = np.argsort(place)

    def solve(self, strains: Floats, stiffness: Floats, loads: Floats, within: Floats) -> tuple[Floats, Floats, Bools]:
        from betafield.mechanics.lanes import solve

        (count, size), height = self.strains.shape, self._plan.parts[-1] + 2
        (samples,) = np.broadcast_shapes(*(each.shape[-1:] for each in (strains, stiffness, loads, within)))
        forces = np.negative(within, out=np.empty((len(loads), count, samples)))
        moved, errors = np.empty((len(loads), size, samples)), np.zeros(samples)
        table = np.ones((height, max(1, min(_LANES, samples, _TABLE // height))))
        given = (np.require(each, float, ["C", "W"]) for each in (strains, stiffness, loads[:, self._order]))
        solve(self._plan, table, np.empty(size, np.int64), *given, forces, moved, errors)
        if (lost := (errors < 0) | (errors > _TRUSTED)).any():
            forces[..., lost] = moved[..., lost] = np.nan
        return forces, moved, errors >= 0


def _steps(to: Ints, a: Ints, b: Ints, sign: int = 1) -> Ints:
    return np.column_stack(np.broadcast_arrays(to, a, b, sign)).astype(np.int32)


def _factor_pattern(links: sparse.csr_array) -> tuple[Ints, Ints, Ints]:
    """Each freedom's place in the elimination, and L column by column: where each starts, and its entries' rows."""
    size = links.shape[0]
    if not size:
        return np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros(0, np.int64)
    factors = factorise(sparse.diags_array(links.sum(axis=1) + 1.0) + links)
    if factors.nnz > 2 * MOST_ENTRIES:
        cause = f"each sample's stiffness would have {factors.nnz // 2:,} entries, and the limit is {MOST_ENTRIES:,}"
        raise StudyError("model", cause + "; model a part of the structure, or keep its stiffness fixed")
    place, links = factors.perm_c.astype(np.int64), links.tocoo()
    ordered = sparse.csr_array((links.data, (place[links.row], place[links.col])), shape=links.shape)
    # Rounding may hide entries of those factors. A column's rows are its own and those that earlier ones hand on.
    columns, handed = [], [list[Ints]() for _ in range(size)]
    for column, (start, stop) in enumerate(itertools.pairwise(ordered.indptr)):
        rows = np.unique(np.concatenate([[column], ordered.indices[start:stop], *handed[column]]))
        columns.append(rows := rows[rows >= column])
        if len(rows) > 1:
            handed[rows[1]].append(rows)
    return place, np.cumsum([0, *map(len, columns)]), np.concatenate(columns).astype(np.int64)
