"""The dense restraint against the sparse response, and stability against Euler's loads."""

import numpy as np
import pytest

from betafield.mechanics.buckling import is_stable
from betafield.mechanics.elastic import Elastic
from betafield.mechanics.members import Members
from betafield.mechanics.restraint import restraint


def column(foot, head, parts):
    moving = np.ones((parts + 1, 3), bool)
    moving[0], moving[-1] = foot, head
    return Members(np.tile([0, 1 / parts], (parts, 1)), np.c_[:parts, 1 : parts + 1], moving)


def test_restraint_is_the_response_to_imposed_deformations():
    moving = np.array([[0, 0, 0], [1, 1, 1], [1, 1, 1], [0, 0, 1]], bool)
    portal = Members.between(np.array([[0, 0], [1, 3], [4, 4], [5, 0.0]]), np.c_[:3, 1:4], moving)
    stiffness = portal.stiffness(np.array([50.0, 70, 40]), np.array([2.0, 1, 3]))
    wanted = Elastic(portal, stiffness).respond(np.zeros((7, 9)), np.eye(9).reshape(3, 3, 9))[0]
    assert restraint(portal, stiffness).reshape(3, 3, 9) == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize(
    ("foot", "head", "parts", "length"),
    [
        ((0, 0, 0), (1, 1, 1), 1, 2),
        ((0, 0, 1), (0, 1, 1), 4, 1),
        ((0, 0, 0), (0, 1, 1), 4, 0.699),
        ((0, 0, 0), (0, 1, 0), 1, 0.5),
    ],
)
def test_columns_buckle_at_eulers_loads(foot, head, parts, length):
    ones = np.ones(parts)
    for share in (0.99, 1.01, -5):
        assert is_stable(column(foot, head, parts), 1e4 * ones, ones, -share * (np.pi / length) ** 2 * ones) == (
            share < 1
        )
