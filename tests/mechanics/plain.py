"""The elastic response of members with a stiffness of their own, in the user's units."""

import numpy as np

from betafield.mechanics.elastic import Equations
from betafield.mechanics.members import roots


class Elastic(Equations):
    def __init__(self, members, stiffness, springs=()):
        self.roots, self.springs = roots(stiffness), len(springs)
        super().__init__(members.with_springs(members.assemble(self.roots @ members.strains), np.sqrt(springs)))

    def respond(self, loads, imposed=None):
        """Forces (members, forces, cases) and displacements, for loads (freedoms, cases) and imposed deformations."""
        cases = loads.shape[1]
        if imposed is not None:
            imposed = np.vstack([(self.roots @ imposed).reshape(-1, cases), np.zeros((self.springs, cases))])
        forces, moved = self.solve(loads, imposed)
        own = forces[: len(forces) - self.springs].reshape(len(self.roots), -1, cases)
        return self.roots.swapaxes(1, 2) @ own, moved
