"""Whether a plane frame is stable under given axial forces: K + K_g must be positive definite.

A cubic member with the axial force N adds N L ((4 a^2 + 2 a b + 4 b^2) / 30 + c^2) to twice the energy, where a and b
are its end rotations against the chord, and c is the rotation of the chord.
"""

import numpy as np

from betafield.arrays import Floats
from betafield.mechanics.elastic import factorise
from betafield.mechanics.members import Members

_GEOMETRIC = np.array([[0, 0, 0, 0], [0, 4, 1, 0], [0, 1, 4, 0], [0, 0, 0, 30]]) / 30


def is_stable(members: Members, stretching: Floats, bending: Floats, axial: Floats) -> bool:
    """For members with these EA and EI, and ``axial`` forces that are positive in tension."""
    # No node moves as a member buckles between clamped ends, so the matrix cannot show that.
    if (-axial * members.lengths**2 >= 4 * np.pi**2 * bending).any():
        return False
    strains = np.hstack([members.strains, members.strains[:, 1:2] * [1, 1, 0, 1, 1, 0]])
    blocks = (axial * members.lengths)[:, None, None] * _GEOMETRIC
    blocks[:, :3, :3] += members.stiffness(stretching, bending)
    try:
        pivots = factorise(members.assemble(strains).T @ members.assemble(blocks @ strains)).U.diagonal()
    except RuntimeError:  # singular
        return False
    return bool((pivots > 0).all())
