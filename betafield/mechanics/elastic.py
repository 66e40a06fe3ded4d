"""The linear elastic response of any members, in units that make them all alike.

Each member's stiffness is R.T @ R, which for a bar makes R the root of E A / L. Forces s = R.T @ y and deformations
R @ e then both have the unit sqrt(energy), and no tolerance depends on the user's units. With W = R @ B.T and imposed
or plastic deformations p,

    y = W @ u - p,    W.T @ y = f.

So ``y = carry(f) - coupling @ p``, where the coupling is the orthogonal projector on the states of self-stress.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from betafield.arrays import Floats

#: A solution is refined until it is right to this share, which is as far as rounding allows.
_SETTLED = 1e-13
#: The stiffness matrix W.T @ W squares the condition number. It serves if it leaves this share of error at most.
_USABLE = 1e-5
#: The augmented matrix is best scaled by the least singular value of W, which is about this share of the largest.
_AUGMENTED_SCALE = 1e-7
_MOST_PASSES = 4


def factorise(stiffness: sparse.sparray) -> SuperLU:
    """The factors of a symmetric, positive definite matrix; RuntimeError if it is singular."""
    return splu(stiffness.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def is_stable(stiffness: sparse.sparray) -> bool:
    """Whether a symmetric matrix is positive definite: all its pivots are positive, and lie on the diagonal."""
    try:
        factors = factorise(stiffness)
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


class Equations:
    """The two equations above for any ``weights`` W that leave no mechanism, factorised once."""

    def __init__(self, weights: sparse.csr_array) -> None:
        self.weights = weights
        self._balance = weights.T.tocsr()
        self._scale = 0.0
        try:
            self._factors = factorise(self._balance @ weights)
            error = self._error()
        except RuntimeError:  # singular in rounding
            error = np.inf
        if not error <= _USABLE:  # as with rigid members beside soft ones, or in a very slender structure
            self._scale = _AUGMENTED_SCALE * np.abs(weights.data).max()
            unit = self._scale * sparse.eye_array(weights.shape[0])
            self._factors = splu(sparse.block_array([[unit, -weights], [self._balance, None]], format="csc"))
            error = self._error()
        self._passes = next((count for count in range(1, _MOST_PASSES) if error**count <= _SETTLED), _MOST_PASSES)

    def solve(self, loads: Floats, imposed: Floats | None = None) -> tuple[Floats, Floats]:
        """y and u for f and p: vectors, or a column for each case."""
        forces, moved = self._step(loads if imposed is None else loads + self._balance @ imposed)
        if imposed is not None:
            forces -= imposed
        for _ in range(self._passes - 1):
            more, further = self._step(loads - self._balance @ forces)
            forces += more
            moved += further
        return forces, moved

    def self_stress(self, imposed: Floats) -> Floats:
        """``coupling @ imposed``: how the forces drop for these deformations."""
        return self.solve(np.zeros((self.weights.shape[1], *imposed.shape[1:])), -imposed)[0]

    def _step(self, loads: Floats) -> tuple[Floats, Floats]:
        if not self._scale:
            moved = np.ascontiguousarray(self._factors.solve(loads))
            return self.weights @ moved, moved
        count = self.weights.shape[0]
        both = self._factors.solve(np.concatenate([np.zeros((count, *loads.shape[1:])), loads]))
        return both[:count], both[count:] / self._scale

    def _error(self) -> float:
        """The share by which one pass misses the forces, for loads that stress all members alike."""
        loads = self._balance @ np.random.default_rng(0).standard_normal(self.weights.shape[0])
        forces = self._step(loads)[0]
        return float(np.linalg.norm(self._step(loads - self._balance @ forces)[0]) / (np.linalg.norm(forces) or 1.0))
