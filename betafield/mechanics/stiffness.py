"""Rows of the coupling for the compiled solver, and the factorisation of a structure that differs in each sample."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from betafield.arrays import Floats, Ints
from betafield.compiled import inner_kernel
from betafield.mechanics.bundles import bundled

#: Numbers in the store of coupling rows, which is 256 MB. Every yielded member needs a row at the same time.
MOST_COUPLING = 1 << 25
#: An index without a sign spares the kernels their test for a negative one.
_INDEX: Any = np.uint32


class Stiffness(NamedTuple):
    """The rows of the ``coupling`` that are known so far: entry j has the row ``slot[j]``, or -1; ``used[0]`` in all.

    The rest is work space for one sample's stiffness matrix K = W.T @ W, in the units of :mod:`elastic`, and is None
    if the stiffness is fixed. Freedoms are renumbered for a narrow profile, and the held ones all become one spare
    freedom after the last. Force j has the ``weights[j]`` of W at ``freedoms[j]``, and plane j is the forces
    ``summed[j]`` times ``shares[j]``. Row i of the Cholesky ``factor`` runs from column ``first[i]``, has column k at
    ``base[i] + k``, and has its diagonal inverted.
    """

    coupling: Floats
    slot: Ints
    used: Ints
    root: Floats
    freedoms: Ints
    summed: Ints
    first: Ints
    base: Ints
    weights: Floats
    shares: Floats
    factor: Floats
    residual: Floats


def fixed_stiffness(root: Floats) -> Stiffness:
    """A record with no row yet, and no means to work one out."""
    size = len(root)
    store = np.empty((min(size, MOST_COUPLING // size), size)), np.full(size, -1), np.zeros(1, np.int64)
    return Stiffness._make([*store, root, *[None] * 8])


def sampled_stiffness(freedoms: Ints, size: int, summed: Ints) -> tuple[Stiffness, Ints]:
    """Work space to ``factorise`` in, for ``size`` freedoms; and the number that each has in it."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    starts = freedoms.shape[1] * np.arange(len(freedoms) + 1)
    joins = sparse.csr_matrix((np.ones(freedoms.size), freedoms.ravel(), starts), (len(freedoms), size + 1))[:, :size]
    numbers = np.full(size + 1, size)
    if size:
        numbers[reverse_cuthill_mckee((joins.T @ joins).tocsr(), symmetric_mode=True)] = np.arange(size)
    freedoms, first = numbers[freedoms], np.arange(size + 1)
    np.minimum.at(first, freedoms, freedoms.min(axis=1, keepdims=True))
    base = np.cumsum(np.arange(size) + 1 - first[:-1]) - 1 - np.arange(size)
    work = np.zeros(freedoms.shape), np.zeros(summed.shape), np.zeros(base[-1:].sum() + size), np.zeros(size + 1)
    store = fixed_stiffness(np.zeros(len(freedoms) + len(summed)))[:4]
    indices = (each.astype(_INDEX) for each in (freedoms, summed, first, base))
    return bundled(Stiffness._make([*store, *indices, *work])), numbers[:-1]


@inner_kernel
def factorise(stiffness: Stiffness, strains: Floats, lengths: Floats) -> bool:
    """Assemble and factorise K, given each force's ``root`` and the planes' ``shares`` in the user's units.

    False if the structure is a mechanism.
    """
    freedoms, first, base, weights, factor = (
        stiffness.freedoms, stiffness.first, stiffness.base, stiffness.weights, stiffness.factor
    )  # fmt: skip
    root, shares, size, stiffness.used[0] = stiffness.root, stiffness.shares, len(base), 0
    for at in range(len(factor)):
        factor[at] = 0.0
    for member in range(len(root)):
        stiffness.slot[member] = -1
    for plane in range(len(shares)):
        square, axial = 0.0, stiffness.summed[plane, 0]
        for term in range(shares.shape[1]):
            shares[plane, term] *= root[stiffness.summed[plane, term]]
            square += shares[plane, term] ** 2
        root[len(freedoms) + plane] = math.sqrt(square) if square > 0 else root[axial] * lengths[axial]
        for term in range(shares.shape[1]):
            shares[plane, term] /= root[len(freedoms) + plane]
    for force in range(len(freedoms)):
        for a in range(freedoms.shape[1]):
            weights[force, a] = root[force] * strains[force, a]
        for a in range(freedoms.shape[1]):
            for b in range(freedoms.shape[1]):
                if freedoms[force, b] <= freedoms[force, a] < size:
                    factor[base[freedoms[force, a]] + freedoms[force, b]] += weights[force, a] * weights[force, b]
    for row in range(size):
        ours = factor[base[row] :]
        pivot = ours[row]
        for column in range(first[row], row):
            total, theirs = ours[column], factor[base[column] :]
            for inner in range(max(first[row], first[column]), column):
                total -= ours[inner] * theirs[inner]
            ours[column] = total * theirs[column]
            pivot -= ours[column] ** 2
        if not pivot > 1e-15 * ours[row]:
            return False
        ours[row] = 1 / math.sqrt(pivot)
    return True


@inner_kernel
def balance(stiffness: Stiffness, loads: Floats, forces: Floats) -> None:
    """Add to ``forces`` the elastic forces that bring them into equilibrium with ``loads`` (none, if empty).

    The planes become their sums.
    """
    freedoms, first, weights, factor, residual = (
        stiffness.freedoms, stiffness.first, stiffness.weights, stiffness.factor, stiffness.residual
    )  # fmt: skip
    base, size = stiffness.base, len(stiffness.base)
    for _ in range(2):  # the second pass recovers the digits that forming K lost
        for row in range(size):
            residual[row] = loads[row] if len(loads) else 0.0
        for member in range(len(freedoms)):
            force = forces[member]
            if force != 0:
                for at in range(freedoms.shape[1]):
                    residual[freedoms[member, at]] -= weights[member, at] * force
        for row in range(size):
            total = residual[row]
            for column in range(first[row], row):
                total -= factor[base[row] + column] * residual[column]
            residual[row] = total * factor[base[row] + row]
        for row in range(size - 1, -1, -1):
            moved = residual[row] = residual[row] * factor[base[row] + row]
            for column in range(first[row], row):
                residual[column] -= factor[base[row] + column] * moved
        residual[size] = 0.0
        for member in range(len(freedoms)):
            total = forces[member]
            for at in range(freedoms.shape[1]):
                total += weights[member, at] * residual[freedoms[member, at]]
            forces[member] = total
    for plane in range(len(stiffness.summed)):
        total = 0.0
        for term in range(stiffness.summed.shape[1]):
            total += stiffness.shares[plane, term] * forces[stiffness.summed[plane, term]]
        forces[len(freedoms) + plane] = total


@inner_kernel
def couple(stiffness: Stiffness, factor: Floats | None, member: int) -> bool:
    """Make sure of one row of the coupling. False if the caller must supply it, or there is no room.

    The stiffness's ``factor`` comes apart, as Numba leaves uncompiled what an argument of None rules out.
    """
    if factor is None:
        return stiffness.slot[member] >= 0
    if stiffness.slot[member] < 0 and stiffness.used[0] < len(stiffness.coupling):
        row = stiffness.coupling[stiffness.used[0]]
        for other in range(len(row)):
            row[other] = other == member
        plane = member - len(stiffness.freedoms)
        for term in range(stiffness.summed.shape[1] if plane >= 0 else 0):
            row[stiffness.summed[plane, term]] += stiffness.shares[plane, term]
        balance(stiffness, row[:0], row)
        stiffness.slot[member] = stiffness.used[0]
        stiffness.used[0] += 1
    return stiffness.slot[member] >= 0
