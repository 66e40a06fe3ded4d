"""Linear analysis of the intact plane frame by the stiffness method, for one frame or a batch of them.

A member's forces are known from three at its start: the axial force (tension positive), the shear and the moment
(sagging positive, with the member running left to right).
"""

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.models.skeleton import Skeleton

_GAUSS_POINTS, _GAUSS_WEIGHTS = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18


def _freedoms(skeleton: Skeleton) -> Ints:
    """The six freedoms at the ends of each member."""
    return (3 * skeleton.ends[:, :, None] + np.arange(3)).reshape(-1, 6)


def _strains(dx: Floats, dy: Floats) -> Floats:
    """(..., 3, 6): a member's stretch and its two end rotations against the chord, from its end displacements."""
    length = np.hypot(dx, dy)
    c, s, zero, one = dx / length, dy / length, np.zeros_like(dx), np.ones_like(dx)
    a, b = s / length, c / length
    rows = [[-c, -s, zero, c, s, zero], [-a, b, one, a, -b, zero], [-a, b, zero, a, -b, one]]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def equilibrium(skeleton: Skeleton, positions: Floats) -> tuple[Floats, list[tuple[str, str]]]:
    """The equilibrium matrix (free freedoms, member forces), free of units, and each row's node and axis."""
    chords = positions[skeleton.ends[:, 1]] - positions[skeleton.ends[:, 0]]
    strains = _strains(*(chords / np.linalg.norm(chords, axis=1).mean()).T)
    matrix = np.zeros((skeleton.held.size, len(chords), 3))
    for member, freedoms in enumerate(_freedoms(skeleton)):
        matrix[freedoms, member] = strains[member].T
    names = [(skeleton.nodes[node], skeleton.axes[axis]) for node, axis in np.argwhere(~skeleton.held)]
    return matrix.reshape(skeleton.held.size, -1)[~skeleton.held.ravel()], names


def end_loads(shape: Floats, length: Floats) -> Floats:
    """(6, ...): the end loads in member axes that do the same work as a span load of this ``shape``."""
    start, end, along_start, along_end, across_start, across_end = shape
    loads = np.zeros((6, *np.shape(start)))
    for point, weight in zip(_GAUSS_POINTS, _GAUSS_WEIGHTS, strict=True):
        at = start + point * (end - start)
        rest = 1 - at
        along = weight * (along_start + point * (along_end - along_start))
        across = weight * (across_start + point * (across_end - across_start))
        far, bend = at * at * (3 - 2 * at), across * length * at * rest
        loads += [along * rest, across * (1 - far), bend * rest, along * at, across * far, -bend * at]
    return loads


def influence(skeleton: Skeleton, properties: Floats, nodal: Ints, loaded: Ints) -> Floats:
    """(frames, 3 * members, causes): the forces at each member's start for a unit of each cause.

    ``properties`` is (4, frames, members): dx, dy, EA and EI. The causes are a load on each freedom in ``nodal``,
    and then the six ``end_loads`` of each member in ``loaded``.
    """
    dx, dy, stretching, bending = properties
    length, strains, freedoms = np.hypot(dx, dy), _strains(dx, dy), _freedoms(skeleton)
    frames, size, causes = len(dx), skeleton.held.size, len(nodal) + 6 * len(loaded)
    basic = (bending / length)[..., None, None] * np.array([[0.0, 0, 0], [0, 4, 2], [0, 2, 4]])
    basic[..., 0, 0] = stretching / length
    forces_of_ends = basic @ strains
    blocks = strains.swapaxes(-1, -2) @ forces_of_ends
    stiffness, loads = np.zeros((frames, size, size)), np.zeros((frames, size, causes))
    for member, at in enumerate(freedoms):
        stiffness[:, at[:, None], at] += blocks[:, member]
    loads[:, nodal, np.arange(len(nodal))] = 1
    held_ends = np.zeros((len(freedoms), 3, causes))
    for first, member in zip(range(len(nodal), causes, 6), loaded, strict=True):
        c, s = dx[:, member] / length[:, member], dy[:, member] / length[:, member]
        for row, column in zip(freedoms[member, ::3], (first, first + 3), strict=True):
            loads[:, row : row + 2, column : column + 2] = np.moveaxis(np.array([[c, -s], [s, c]]), -1, 0)
            loads[:, row + 2, column + 2] = 1
        held_ends[member, :, first : first + 3] = np.diag([1, -1, 1])
    free = np.flatnonzero(~skeleton.held.ravel())
    moves = np.zeros_like(loads)
    moves[:, free] = np.linalg.solve(stiffness[:, free[:, None], free], loads[:, free])
    axial, near, far = np.moveaxis(forces_of_ends @ moves[:, freedoms], 2, 0)
    forces = np.stack([axial, (near + far) / length[..., None], -near], axis=2) + held_ends
    return forces.reshape(frames, -1, causes)


def buckling_factor(skeleton: Skeleton, properties: Floats, axial: Floats) -> float:
    """The factor on these ``axial`` forces at which the frame, or a member between its joints, buckles."""
    from scipy.linalg import eigvalsh

    dx, dy, stretching, bending = properties
    length, strains, free = np.hypot(dx, dy), _strains(dx, dy), ~skeleton.held.ravel()
    turns, chord = strains[:, 1:], np.eye(6)[2] - strains[:, 1]
    elastic = (stretching / length)[:, None, None] * strains[:, :1].swapaxes(1, 2) @ strains[:, :1]
    elastic += (bending / length)[:, None, None] * turns.swapaxes(1, 2) @ [[4, 2], [2, 4]] @ turns
    geometric = turns.swapaxes(1, 2) @ np.array([[4, -1], [-1, 4]]) @ turns / 30 + chord[:, :, None] * chord[:, None]
    matrices = np.zeros((2, free.size, free.size))
    for member, at in enumerate(_freedoms(skeleton)):
        matrices[:, at[:, None], at] += [-axial[member] * length[member] * geometric[member], elastic[member]]
    whole = eigvalsh(*matrices[:, free][..., free]).max(initial=0) if free.any() else 0.0
    return 1 / max(whole, (-axial * length**2 / (4 * np.pi**2 * bending)).max(), 1e-300)
