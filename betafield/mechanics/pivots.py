"""What happens when one more member reaches its capacity: it joins the mode, swaps with another, or collapses it."""

from dataclasses import dataclass

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.mechanics.plastic import LOOSE, NOISE
from betafield.mechanics.yielding import Yielding

#: A pivot is a difference, and has lost its digits within this factor of being loose, or under the second number.
_NEARLY_LOOSE, _ROUNDING = 1e5, 1e-14
#: A displacement grows if it does so by more than this share of what the flows could give.
_GROWS = 1e-9
_ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Pivots:
    """For each of the entering members: whether it is ``loose``, that is, forms a mechanism with the mode.

    If so, ``unloading`` and ``moving`` (entering, mode) tell which yielded members move against their sign and which
    move at all, and ``raises`` (entering, gauges) tells which displacements grow.
    """

    loose: Bools
    unloading: Bools
    moving: Bools
    raises: Bools

    @property
    def collapses(self) -> Bools:
        """Collapse needs every yielded member to move with its sign."""
        return self.loose & ~self.unloading.any(axis=1)


def pivots(structure: Yielding, gauges: Floats, members: Ints, signs: Ints, count: int) -> Pivots:
    """By the same tests as the solver of single samples. The first ``count`` members are the mode; the rest enter."""
    (yielded, members), (ways, signs) = ((both[:count], both[count:]) for both in (members, signs))
    rows, basic, determinate = structure.coupling(yielded), structure.state.basic, count == structure.state.redundancy
    inverse, links = np.linalg.inv(rows[:, yielded]), rows[:, members].T
    shares = links @ inverse
    shares += (links - shares @ rows[:, yielded]) @ inverse
    held = np.einsum("ij,ij->i", links, shares)
    own = held if determinate else structure.diagonal(members)  # which saves a solve for each member
    least = LOOSE**2 * own + NOISE**2 + shares**2 @ (LOOSE**2 * structure.diagonal(yielded) + NOISE**2)
    drop = own - held
    unsure = np.flatnonzero((drop < _NEARLY_LOOSE * least + _ROUNDING) & (not determinate))
    for part in (unsure[start : start + _ROWS_AT_ONCE] for start in range(0, len(unsure), _ROWS_AT_ONCE)):
        drop[part] = np.sum((structure.coupling(members[part]) - shares[part] @ rows)[:, :basic] ** 2, axis=1)
    loose = drop <= least
    # A member takes part if the others, without it, would not be loose.
    moving = loose[:, None] & (shares**2 / inverse.diagonal() > least[:, None])
    unloading = moving & (signs[:, None] * ways * shares > 0)
    gains = signs[:, None] * (gauges[:, members].T - shares @ gauges[:, yielded].T)
    size: Floats = np.sqrt(1 + np.sum(shares**2, axis=1))[:, None] * np.linalg.norm(gauges, axis=1)
    return Pivots(loose, unloading, moving, gains > _GROWS * size)


def can_yield_together(structure: Yielding, members: Ints) -> bool:
    """Whether the structure still stands without these members, so that they can make up a mode."""
    if not len(members):
        return True
    rows = structure.coupling(members) / np.sqrt(LOOSE**2 * structure.diagonal(members) + NOISE**2)[:, None]
    return bool(np.linalg.svd(rows, compute_uv=False)[-1] > 0.5)
