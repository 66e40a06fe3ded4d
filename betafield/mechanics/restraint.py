"""The forces that imposed deformations leave in a small structure, as a dense matrix.

It is the coupling of :mod:`elastic` in the user's units. A design loop that changes the stiffness of a few members
hundreds of times runs ten times faster on this, as a sparse factorisation costs a millisecond to set up.
"""

import numpy as np

from betafield.arrays import Floats
from betafield.mechanics.members import Members


def restraint(members: Members, stiffness: Floats) -> Floats:
    """(members, forces, members, forces): k B.T (B k B.T)^-1 B k - k, for the ``stiffness`` k of each member."""
    count, forces, _ = stiffness.shape
    each, strains = np.arange(count), np.zeros((count, len(members.free) + 1, forces))
    strains[each[:, None], members.freedoms] = members.strains.swapaxes(1, 2)
    strains = strains[:, :-1].swapaxes(1, 2)
    resisting = (stiffness @ strains).reshape(count * forces, -1)
    matrix = resisting @ np.linalg.solve(strains.reshape(resisting.shape).T @ resisting, resisting.T)
    matrix = matrix.reshape(count, forces, count, forces)
    matrix[each, :, each] -= stiffness
    return matrix
