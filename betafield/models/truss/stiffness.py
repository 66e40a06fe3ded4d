"""Compiled stiffness method, for trusses whose moduli, areas or coordinates change from sample to sample."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from betafield.arrays import Bools, Floats, Ints
from betafield.compiled import kernel
from betafield.models.truss.structure import Truss

# The kernels allocate nothing, so they can do without Numba's reference counting, which would cost more than they do.
# An inner kernel cannot be called from Python, which saves compiling the code that would unpack its arguments.
plain_kernel = kernel(_nrt=False, no_cfunc_wrapper=True)
inner_kernel = kernel(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True, fastmath={"contract"})


class Stiffness(NamedTuple):
    """Work space for one sample's stiffness matrix K = W.T @ W, in the units of :mod:`elastic`.

    Freedoms are renumbered for a narrow profile, and the held ones all become one spare freedom after the last.
    Member j has the ``weights[j]`` of W at ``freedoms[j]``. Row i of the Cholesky ``factor`` begins at column
    ``first[i]``, and its diagonal is inverted. A row of ``coupling`` is worked out when it is first needed.
    """

    ends: Ints
    numbers: Ints
    freedoms: Ints
    first: Ints
    weights: Floats
    root: Floats
    factor: Floats
    residual: Floats
    coupling: Floats
    known: Bools


def known_stiffness(root: Floats, coupling: Floats) -> Stiffness:
    """The record of a truss whose whole coupling matrix is given."""
    table, row, empty = np.zeros((0, 0), np.int64), np.zeros(0, np.int64), np.zeros((0, 0))
    return Stiffness(table, table, table, row, empty, root, empty, np.zeros(0), coupling, np.ones(len(root), bool))


def sampled_stiffness(truss: Truss) -> Stiffness:
    """Work space to ``factorise`` in."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    held, ends, size = np.ones(truss.skeleton.held.shape, bool), truss.skeleton.ends, len(truss.free)
    held.flat[truss.free] = False
    links = sparse.csr_matrix((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(len(held), len(held)))
    order = reverse_cuthill_mckee(links + links.T, symmetric_mode=True)
    numbers = np.empty(held.shape, np.int64)
    numbers[order] = np.where(held[order], size, np.cumsum(~held[order]).reshape(held.shape) - 1)
    freedoms = numbers[ends].reshape(len(ends), -1)
    first = np.arange(size + 1)
    np.minimum.at(first, freedoms, freedoms.min(axis=1, keepdims=True))
    members = len(ends)
    work = np.zeros(freedoms.shape), np.zeros(members), np.zeros((size, size)), np.zeros(size + 1)
    return Stiffness(ends, numbers, freedoms, first, *work, np.zeros((members, members)), np.zeros(members, bool))


@inner_kernel
def factorise(stiffness: Stiffness, moduli: Floats, areas: Floats, points: Floats) -> bool:
    """Assemble and factorise K. False if a member has no stiffness or the truss is a mechanism."""
    ends, freedoms, first, weights, factor = (
        stiffness.ends, stiffness.freedoms, stiffness.first, stiffness.weights, stiffness.factor
    )  # fmt: skip
    size, axes = len(factor), stiffness.numbers.shape[1]
    for row in range(size):
        for column in range(first[row], row + 1):
            factor[row, column] = 0.0
    for member in range(len(ends)):
        square = 0.0
        for axis in range(axes):
            weights[member, axis] = points[ends[member, 0] * axes + axis] - points[ends[member, 1] * axes + axis]
            square += weights[member, axis] ** 2
        if not (moduli[member] > 0 and areas[member] > 0 and square > 0):
            return False
        inverse = 1 / math.sqrt(square)
        stiffness.root[member] = math.sqrt(moduli[member] * areas[member] * inverse)
        stiffness.known[member] = False
        for axis in range(axes):
            weights[member, axis] *= stiffness.root[member] * inverse
            weights[member, axes + axis] = -weights[member, axis]
        for a in range(2 * axes):
            for b in range(2 * axes):
                if freedoms[member, b] <= freedoms[member, a] < size:
                    factor[freedoms[member, a], freedoms[member, b]] += weights[member, a] * weights[member, b]
    for row in range(size):
        pivot = factor[row, row]
        for column in range(first[row], row):
            total = factor[row, column]
            for inner in range(max(first[row], first[column]), column):
                total -= factor[row, inner] * factor[column, inner]
            factor[row, column] = total * factor[column, column]
            pivot -= factor[row, column] ** 2
        if not pivot > 1e-15 * factor[row, row]:
            return False
        factor[row, row] = 1 / math.sqrt(pivot)
    return True


@inner_kernel
def balance(stiffness: Stiffness, loads: Floats, forces: Floats) -> None:
    """Add to ``forces`` the elastic forces that bring them into equilibrium with ``loads`` (none, if empty)."""
    freedoms, first, weights, factor, residual = (
        stiffness.freedoms, stiffness.first, stiffness.weights, stiffness.factor, stiffness.residual
    )  # fmt: skip
    size = len(factor)
    for _ in range(2):  # the second pass recovers the digits that forming K lost
        for row in range(size):
            residual[row] = loads[row] if len(loads) else 0.0
        for member in range(len(forces)):
            for at in range(freedoms.shape[1]):
                residual[freedoms[member, at]] -= weights[member, at] * forces[member]
        for row in range(size):
            total = residual[row]
            for column in range(first[row], row):
                total -= factor[row, column] * residual[column]
            residual[row] = total * factor[row, row]
        for row in range(size - 1, -1, -1):
            moved = residual[row] = residual[row] * factor[row, row]
            for column in range(first[row], row):
                residual[column] -= factor[row, column] * moved
        residual[size] = 0.0
        for member in range(len(forces)):
            total = forces[member]
            for at in range(freedoms.shape[1]):
                total += weights[member, at] * residual[freedoms[member, at]]
            forces[member] = total


@inner_kernel
def couple(stiffness: Stiffness, member: int) -> None:
    """Make sure of one row of the coupling matrix."""
    if not stiffness.known[member]:
        row = stiffness.coupling[member]
        for other in range(len(row)):
            row[other] = other == member
        balance(stiffness, row[:0], row)
        stiffness.known[member] = True
