"""Members in space, pins, springs, inclined supports and loads on spans, against closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from betafield.mechanics import spans
from betafield.mechanics.members import Members
from tests.mechanics.plain import Elastic

ONE = np.array([[0, 1]])


@pytest.mark.parametrize("seed", range(3))
def test_a_cantilever_in_space_stretches_bends_both_ways_and_twists(seed):
    turn = Rotation.random(random_state=seed).as_matrix()
    arm = Members(2 * turn[:1], ONE, np.repeat([[False], [True]], 6, axis=1), toward=turn[1:2] + turn[:1])
    loads = np.stack([np.zeros(6), np.append([1, 2, 3] @ turn, [4, 0, 0] @ turn)])
    stiffness = arm.stiffness(*np.array([[50.0], [7], [5], [3]]))
    forces, moved = Elastic(arm, stiffness).respond(arm.to_freedoms(loads)[:, None])
    assert forces.ravel() == pytest.approx([1, 4, 0, 6, 0, 4])
    assert arm.own_axes[0] @ moved.ravel() == pytest.approx([2 / 50, 16 / 21, 24 / 15, 8 / 3, -12 / 10, 8 / 14])
    assert arm.own_axes[0] @ arm.reactions(forces[..., 0], loads)[0] == pytest.approx([-1, -2, -3, -4, 6, -4])


def test_a_section_stands_upright_and_a_column_faces_x_though_it_leans():
    members = Members(np.array([[0, 3.0, 0], [0, 0.02, 4]]), np.array([[0, 1], [0, 2]]), np.ones((3, 6), bool))
    assert members.across == pytest.approx(np.array([[0, 0, 1], [1, 0, 0]]))


def test_a_spring_beside_a_pinned_end_takes_its_share():
    moving, carried = np.array([[0, 0, 0], [1, 1, 0]], bool), np.array([[True, True, False]])
    beam = Members(np.array([[2.0, 0]]), ONE, moving, carried=carried, springs=np.array([[1, 1]]))
    elastic = Elastic(beam, beam.stiffness(np.array([50.0]), np.array([8.0])), np.array([7.0]))
    forces, moved = elastic.respond(np.array([[0.0], [-10]]))
    assert beam.equilibrium.shape == (2, 4)
    assert (*forces.ravel(), *moved.ravel()) == pytest.approx([0, -6, 0, 0, -1])


def test_an_inclined_roller_pushes_along_its_normal():
    bar = Members(np.array([[2.0, 0]]), ONE, np.array([[0, 0], [0, 1]], bool), angles=np.radians([0, 135]))
    loads = np.array([[0, 0], [0, -3.0]])
    forces, moved = Elastic(bar, bar.stiffness(np.array([6.0]))).respond(bar.to_freedoms(loads)[:, None])
    assert bar.from_freedoms(moved)[1, :, 0] == pytest.approx([-1, -1])
    assert bar.reactions(forces[..., 0], loads) == pytest.approx(np.array([[3, 0], [-3, 3]]))


def test_a_load_on_a_span_is_the_same_load_on_a_node_there():
    load, rigidities = np.array([1.0, -2, 3, 4, 5, -6]), np.array([50.0, 7, 5, 3])
    moving, up = np.repeat([[False], [True], [False]], 6, axis=1), np.array([[0, 1.0, 0]])
    split = Members(np.array([[0.6, 0, 0], [1.4, 0, 0]]), np.array([[0, 1], [1, 2]]), moving, toward=up)
    wanted = Elastic(split, split.stiffness(*rigidities)).respond(load[:, None])[0][..., 0]
    whole = Members(np.array([[2.0, 0, 0]]), ONE, moving[::2], toward=up)
    at = np.array([0.3, 0.3])
    span = spans.concentrated(2.0, 0.3, load, at, np.array([0.0, 1]))
    own = -whole.stiffness(*rigidities)[0] @ (span.turns * 2 / rigidities[[0, 1, 1, 2, 2, 3]])
    found = span.free + np.array([own[0], own[1:3] @ [0.7, 0.3], own[3:5] @ [0.7, 0.3], own[5]])
    assert found == pytest.approx(np.array([wanted[0, [0, 2, 4, 5]], wanted[1, [0, 1, 3, 5]]]))
    reactions = split.reactions(wanted, np.outer([0, 1, 0], load))[::2]
    assert whole.reactions(own[None], span.ends) == pytest.approx(reactions)


def test_a_distributed_load_is_many_small_ones_in_every_sample():
    load, at, lengths = np.array([1.0, -2, 3, 0, 0, 0]), np.array([0, 0.1, 0.5, 0.9, 1]), np.array([2.0, 3.0])
    share = (np.arange(600) + 0.5) / 600
    where, sizes = 0.2 + 0.6 * share, 3 * 0.6 / 600 * (1 + 2 * share)
    small = spans.concentrated(3.0, where, np.outer(sizes, load), at, 1.0 * (at > where[:, None]), 6)
    both = spans.distributed(lengths, np.array([0.2, 0.8]), (1.0, 3.0), load, at, 6)
    for many, one in zip(small, both, strict=True):
        assert many.sum(axis=0) == pytest.approx(one[1], abs=2e-5)
    fine = (np.arange(2000) + 0.5) / 2000
    free = spans.distributed(3.0, np.array([0.2, 0.8]), (1.0, 3.0), load, fine).free
    assert spans.waves(fine, 6).T @ free / 2000 == pytest.approx(both.series[1], abs=2e-5)
