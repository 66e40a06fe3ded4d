"""The dense restraint against the sparse response."""

import numpy as np
import pytest

from betafield.mechanics.members import Members
from betafield.mechanics.restraint import restraint
from tests.mechanics.plain import Elastic


def test_restraint_is_the_response_to_imposed_deformations():
    moving = np.array([[0, 0, 0], [1, 1, 1], [1, 1, 1], [0, 0, 1]], bool)
    portal = Members.between(np.array([[0, 0], [1, 3], [4, 4], [5, 0.0]]), np.c_[:3, 1:4], moving)
    stiffness = portal.stiffness(np.array([50.0, 70, 40]), np.array([2.0, 1, 3]))
    wanted = Elastic(portal, stiffness).respond(np.zeros((7, 9)), np.eye(9).reshape(3, 3, 9))[0]
    assert restraint(portal, stiffness).reshape(3, 3, 9) == pytest.approx(wanted, abs=1e-12)
