"""The elastic truss as influence matrices, in units that make every member alike.

With k = E A / L, a force is divided by sqrt(k) and an elongation is multiplied by it. Both then have the unit
sqrt(energy), and for plastic elongations p

    forces = carry @ loads - coupling @ p,    displacements = carry.T @ (forces + p),

where ``coupling`` is the orthogonal projector on the states of self-stress. No tolerance depends on the user's units.
"""

from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats
from betafield.models.truss.inputs import Inputs
from betafield.models.truss.structure import Truss


@dataclass(frozen=True)
class Influence:
    """``root`` is sqrt(k) by member; each row of ``gauges`` holds the forces under a unit load along one gauge."""

    root: Floats
    carry: Floats
    coupling: Floats
    gauges: Floats


def influence(truss: Truss, inputs: Inputs, values: Floats) -> Influence:
    """The matrices for one vector of input ``values``, by QR, which squares no condition number."""
    shape = truss.skeleton.held.shape
    matrix, lengths = truss.equilibrium(values[inputs.points].reshape(shape))
    root = np.sqrt(values[inputs.moduli] * values[inputs.areas] / lengths)
    # Householder's method keeps soft members accurate beside rigid ones only if the large rows come first.
    order = np.argsort(-root, kind="stable")
    basis, triangle = np.linalg.qr((matrix * root).T[order], mode="complete")
    basis, freedoms = basis[np.argsort(order)], len(matrix)
    carry = np.linalg.solve(triangle[:freedoms], basis[:, :freedoms].T).T
    unit_loads = np.zeros((len(truss.gauges), *shape))
    for at, direction in enumerate(values[inputs.directions].reshape(-1, shape[1])):
        unit_loads[at, truss.gauges[at].node] = direction
    gauges = unit_loads.reshape(-1, truss.skeleton.held.size)[:, truss.free] @ carry.T
    return Influence(root, carry, basis[:, freedoms:] @ basis[:, freedoms:].T, gauges)
