"""Rows of the coupling for the compiled solver, and the factorisation of bars that differ in each sample."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from betafield.arrays import Floats, Ints
from betafield.compiled import kernel
from betafield.mechanics.members import Members

# The kernels allocate nothing, so they can do without Numba's reference counting, which would cost more than they do.
# An inner kernel cannot be called from Python, which saves compiling the code that would unpack its arguments.
plain_kernel = kernel(_nrt=False, no_cfunc_wrapper=True)
inner_kernel = kernel(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True, fastmath={"contract"})


#: Numbers in the store of coupling rows, which is 256 MB. Every yielded member needs a row at the same time.
MOST_COUPLING = 1 << 25


class Stiffness(NamedTuple):
    """The rows of the ``coupling`` that are known so far: entry j has the row ``slot[j]``, or -1; ``used[0]`` in all.

    The rest is work space for one sample's stiffness matrix K = W.T @ W, in the units of :mod:`elastic`, and is empty
    if the stiffness is fixed. Freedoms are renumbered for a narrow profile, and the held ones all become one spare
    freedom after the last. Bar j has the ``weights[j]`` of W at ``freedoms[j]``. Row i of the Cholesky ``factor`` runs
    from column ``first[i]``, has column k at ``base[i] + k``, and has its diagonal inverted.
    """

    coupling: Floats
    slot: Ints
    used: Ints
    root: Floats
    ends: Ints
    numbers: Ints
    freedoms: Ints
    first: Ints
    base: Ints
    weights: Floats
    factor: Floats
    residual: Floats


def fixed_stiffness(root: Floats) -> Stiffness:
    """A record with no row yet, and no means to work one out."""
    size, table, row = len(root), np.zeros((0, 0), np.int64), np.zeros(0, np.int64)
    store = np.empty((min(size, MOST_COUPLING // size), size)), np.full(size, -1), np.zeros(1, np.int64)
    return Stiffness(*store, root, table, table, table, row, row, np.zeros((0, 0)), np.zeros(0), np.zeros(0))


def sampled_stiffness(bars: Members) -> Stiffness:
    """Work space to ``factorise`` in."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    moving, ends, size = bars.moving, bars.ends, len(bars.free)
    links = sparse.csr_matrix((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(len(moving), len(moving)))
    order = reverse_cuthill_mckee(links + links.T, symmetric_mode=True)
    numbers = np.empty(moving.shape, np.int64)
    numbers[order] = np.where(moving[order], np.cumsum(moving[order]).reshape(moving.shape) - 1, size)
    freedoms = numbers[ends].reshape(len(ends), -1)
    first = np.arange(size + 1)
    np.minimum.at(first, freedoms, freedoms.min(axis=1, keepdims=True))
    base = np.cumsum(np.arange(size) + 1 - first[:-1]) - 1 - np.arange(size)
    work = np.zeros(freedoms.shape), np.zeros(base[-1] + size), np.zeros(size + 1)
    return Stiffness(*fixed_stiffness(np.zeros(len(ends)))[:4], ends, numbers, freedoms, first, base, *work)


@inner_kernel
def factorise(stiffness: Stiffness, moduli: Floats, areas: Floats, points: Floats) -> bool:
    """Assemble and factorise K. False if a member has no stiffness or the truss is a mechanism."""
    ends, freedoms, first, base, weights, factor = (
        stiffness.ends, stiffness.freedoms, stiffness.first, stiffness.base, stiffness.weights, stiffness.factor
    )  # fmt: skip
    size, axes, stiffness.used[0] = len(base), stiffness.numbers.shape[1], 0
    for at in range(len(factor)):
        factor[at] = 0.0
    for member in range(len(ends)):
        square = 0.0
        for axis in range(axes):
            weights[member, axis] = points[ends[member, 0] * axes + axis] - points[ends[member, 1] * axes + axis]
            square += weights[member, axis] ** 2
        if not (moduli[member] > 0 and areas[member] > 0 and square > 0):
            return False
        inverse = 1 / math.sqrt(square)
        stiffness.root[member] = math.sqrt(moduli[member] * areas[member] * inverse)
        stiffness.slot[member] = -1
        for axis in range(axes):
            weights[member, axis] *= stiffness.root[member] * inverse
            weights[member, axes + axis] = -weights[member, axis]
        for a in range(2 * axes):
            for b in range(2 * axes):
                if freedoms[member, b] <= freedoms[member, a] < size:
                    factor[base[freedoms[member, a]] + freedoms[member, b]] += weights[member, a] * weights[member, b]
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
    """Add to ``forces`` the elastic forces that bring them into equilibrium with ``loads`` (none, if empty)."""
    freedoms, first, weights, factor, residual = (
        stiffness.freedoms, stiffness.first, stiffness.weights, stiffness.factor, stiffness.residual
    )  # fmt: skip
    base, size = stiffness.base, len(stiffness.base)
    for _ in range(2):  # the second pass recovers the digits that forming K lost
        for row in range(size):
            residual[row] = loads[row] if len(loads) else 0.0
        for member in range(len(forces)):
            for at in range(freedoms.shape[1]):
                residual[freedoms[member, at]] -= weights[member, at] * forces[member]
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
        for member in range(len(forces)):
            total = forces[member]
            for at in range(freedoms.shape[1]):
                total += weights[member, at] * residual[freedoms[member, at]]
            forces[member] = total


@inner_kernel
def couple(stiffness: Stiffness, member: int) -> bool:
    """Make sure of one row of the coupling. False if the caller must supply it, or there is no room."""
    if stiffness.slot[member] < 0 and len(stiffness.factor) and stiffness.used[0] < len(stiffness.coupling):
        row = stiffness.coupling[stiffness.used[0]]
        for other in range(len(row)):
            row[other] = other == member
        balance(stiffness, row[:0], row)
        stiffness.slot[member] = stiffness.used[0]
        stiffness.used[0] += 1
    return stiffness.slot[member] >= 0
