"""Members, elastic response and collapse, against closed forms and a general LP solver."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from betafield.mechanics import collapse, plastic, spans
from betafield.mechanics.members import Members, free_motion
from betafield.mechanics.yielding import Yielding
from tests.mechanics.plain import Elastic


def cantilever(bays):
    """A determinate truss of square bays, held at x = 0. Its last node is the top of the tip."""
    points = np.array([[x, y] for x in range(bays + 1) for y in (0, 1)], float)
    ends = np.array([np.add(pair, 2 * x) for x in range(bays) for pair in ((0, 2), (1, 3), (0, 3), (2, 3))])
    return Members.between(points, ends, np.repeat(points[:, :1] > 0, 2, axis=1))


@pytest.mark.parametrize("angle", [0.0, 2.0])
def test_a_propped_cantilever_under_a_uniform_load(angle):
    length, bending = 4.0, 7.0
    along = np.array([np.cos(angle), np.sin(angle)])
    beam = Members(length * along[None], np.array([[0, 1]]), np.array([[False] * 3, [False, False, True]]))
    span = spans.distributed(length, np.array([0.0, 1.0]), (3.0, 3.0), -np.eye(6)[1], np.zeros(0))
    turned = span.turns[1:3] * length / bending
    elastic = Elastic(beam, beam.stiffness(np.array([100.0]), np.array([bending])))
    forces, moved = elastic.respond(np.zeros((1, 1)), np.append(0, turned)[None, :, None])
    assert forces.ravel() == pytest.approx([0, -3 * length**2 / 8, 0])
    assert moved.item() == pytest.approx(3 * length**3 / 48 / bending)


def test_a_column_under_a_side_load():
    column = Members(np.array([[0.0, 3.0]]), np.array([[0, 1]]), np.array([[False] * 3, [True] * 3]))
    elastic = Elastic(column, column.stiffness(np.array([50.0]), np.array([9.0])))
    forces, moved = elastic.respond(np.array([[2.0], [-5.0], [0.0]]))
    assert forces.ravel() == pytest.approx([-5, -6, 0])
    assert moved.ravel() == pytest.approx([2 * 27 / 27, -5 * 3 / 50, -2 * 9 / 18])


@pytest.mark.parametrize(("bays", "ratio"), [(3, 1.0), (3, 1e16), (5000, 1.0)])
def test_rigid_members_and_slender_trusses_keep_their_digits(bays, ratio):
    truss = cantilever(bays)
    loads = np.zeros((len(truss.free), 1))
    loads[-1] = -1.0
    forces = Elastic(truss, truss.stiffness(np.tile([1.0, ratio, 1.0, ratio], bays))).respond(loads)[0]
    assert free_motion(truss.equilibrium) is None
    assert forces[1::4].ravel() == pytest.approx(np.arange(bays, 0, -1), rel=1e-9)
    assert forces[2::4].ravel() == pytest.approx(-np.sqrt(2), rel=1e-9)


def test_a_missing_brace_frees_all_beyond_it():
    truss = cantilever(500)
    motion = free_motion(truss.equilibrium[:, np.delete(np.arange(2000), 4 * 300 + 2)])
    assert np.array_equal(np.flatnonzero(np.abs(motion) > 1e-6), np.arange(1201, 2000, 2))


@pytest.mark.parametrize("seed", range(12))
def test_the_collapse_factor_is_that_of_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    matrix = sparse.hstack(
        [sparse.eye_array(20), sparse.random_array((20, 15), density=0.2, random_state=rng)], format="csr"
    )
    loads, choices = 1e3 * rng.standard_normal(20), [1.0, 2.0, np.inf, 0.0][: 2 + seed % 3]
    lower, upper = -rng.choice(choices, 35), rng.choice(choices[:3], 35)
    equations, bounds = sparse.hstack([matrix, -loads[:, None]]), [*zip(lower, upper, strict=True), (0, None)]
    exact = -linprog(np.append(np.zeros(35), -1), A_eq=equations, b_eq=0 * loads, bounds=bounds).fun
    assert collapse.collapse(matrix, loads, lower, upper)[0] == pytest.approx(exact, rel=1e-8, abs=1e-14)


def test_members_without_bounds_never_collapse():
    truss = cantilever(2)
    bounds = np.where(np.arange(8) == 7, 1.0, np.inf)
    assert collapse.collapse(truss.equilibrium, np.eye(8)[-1], -bounds, bounds)[0] == np.inf


@pytest.mark.parametrize(("load", "sag"), [(5.0, 7 / 768 * 5), (5.8, 7 / 768 * 16 / 3 + (5.8 - 16 / 3) / 48)])
def test_hinges_are_yield_planes_of_the_same_solver(load, sag):
    """A propped cantilever of unit span, EI and Mp hinges under a central load of 16/3, and collapses under 6."""
    moving = np.array([[False] * 3, [True] * 3, [False, False, True]])
    beam = Members.between(np.array([[0.0, 0], [0.5, 0], [1, 0]]), np.array([[0, 1], [1, 2]]), moving)
    elastic = Elastic(beam, beam.stiffness(np.full(2, 1e3), np.ones(2)))
    moments = sparse.block_diag(elastic.roots.swapaxes(1, 2), format="csr")[[1, 2]]
    structure = Yielding(elastic, np.ones(8), sparse.csr_array(moments))
    state, down = structure.state, structure.carry(np.array([0.0, -1, 0, 0]))
    state.elastic[:], state.lower[6:], state.upper[6:] = load * down, -1, 1
    assert structure.settle() == plastic.CARRIED
    assert plastic.displacement(state, down) == pytest.approx(sag)
    assert structure.load_factor(10.0) == pytest.approx(6 / load)
