"""What happens when one more member reaches its capacity: it joins the mode, swaps with another, or collapses it."""

from dataclasses import dataclass

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.models.truss.elastic import Influence
from betafield.models.truss.mechanics import Mechanics
from betafield.models.truss.solver import LOOSE, NOISE
from betafield.models.truss.structure import Sides


@dataclass(frozen=True)
class Pivots:
    """For each of the ``entering`` sides: whether it is ``loose``, that is, forms a mechanism with the mode.

    If so, ``unloading`` and ``moving`` (entering, mode) tell which yielded members move against their sign and which
    move at all, and ``raises`` (entering, gauges) tells which displacements grow.
    """

    entering: Ints
    loose: Bools
    unloading: Bools
    moving: Bools
    raises: Bools

    @property
    def collapses(self) -> Bools:
        """Collapse needs every yielded member to move with its sign."""
        return self.loose & ~self.unloading.any(axis=1)


def pivots(mechanics: Mechanics, matrices: Influence, mode: Sides, entering: Ints) -> Pivots:
    """By the same tests as the solver of single samples."""
    coupling, active = matrices.coupling, list(mode)
    yielded, members, signs = mechanics.members[active], mechanics.members[entering], mechanics.signs[entering]
    inverse = np.linalg.inv(coupling[np.ix_(yielded, yielded)])
    links = coupling[np.ix_(members, yielded)]
    shares = links @ inverse
    shares += (links - shares @ coupling[np.ix_(yielded, yielded)]) @ inverse
    floor = LOOSE**2 * coupling.diagonal() + NOISE**2
    least = floor[members] + shares**2 @ floor[yielded]
    drop = coupling.diagonal()[members] - np.einsum("ij,ij->i", links, shares)
    unsure = np.flatnonzero(drop < 1e5 * least + 1e-14)
    drop[unsure] = np.sum((coupling[members[unsure]] - shares[unsure] @ coupling[yielded]) ** 2, axis=1)
    loose = (drop <= least) | (len(mode) == mechanics.truss.redundancy)
    # A member takes part if the others, without it, would not be loose.
    moving = loose[:, None] & (shares**2 / inverse.diagonal() > least[:, None])
    unloading = moving & (signs[:, None] * mechanics.signs[active] * shares > 0)
    gains = signs[:, None] * (matrices.gauges[:, members].T - shares @ matrices.gauges[:, yielded].T)
    size: Floats = np.sqrt(1 + np.sum(shares**2, axis=1))[:, None] * np.linalg.norm(matrices.gauges, axis=1)
    return Pivots(entering, loose, unloading, moving, gains > 1e-9 * size)


def can_yield_together(coupling: Floats, members: list[int]) -> bool:
    """Whether the truss still stands without these members, so that they can make up a mode."""
    if not members:
        return True
    rows = coupling[members] / np.sqrt(LOOSE**2 * coupling[members, members] + NOISE**2)[:, None]
    return bool(np.linalg.svd(rows, compute_uv=False)[-1] > 0.5)
