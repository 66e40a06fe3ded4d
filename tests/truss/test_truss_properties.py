"""Seeded random trusses, plane and spatial, half of them degenerate."""

import numpy as np
import pytest

import betafield
from tests.truss import comparisons
from tests.truss.trusses import build, correlated, curved, normal, random_truss


@pytest.mark.parametrize("seed", range(40))
def test_the_walk_equals_enumeration_and_ends_on_the_limit(seed):
    entries = random_truss(seed)
    problem = build(correlated(entries, seed) if seed % 3 == 0 else entries)
    comparisons.walk_equals_enumeration(problem)
    comparisons.beta_is_the_distance_to_the_limit(problem, seed)


@pytest.mark.parametrize("seed", range(100, 120))
def test_the_kernel_equals_a_plain_qp(seed):
    entries = random_truss(seed, redundancy=4)
    comparisons.kernel_equals_plain_qp(build(curved(entries, seed // 2) if seed % 2 else entries), seed, 25)


@pytest.mark.parametrize("seed", range(200, 220))
def test_units_rotation_and_order_change_nothing(seed):
    comparisons.disguise_changes_nothing(random_truss(seed), seed)


@pytest.mark.parametrize("seed", range(300, 304))
def test_a_nonlinear_programme_ends_on_the_limit(seed):
    comparisons.beta_is_the_distance_to_the_limit(build(curved(random_truss(seed), seed)), seed, slack=2e-3)


@pytest.mark.parametrize("seed", [1316, 5038, 5298])
def test_enumeration_survives_modes_on_which_the_qp_solver_cycles(seed):
    entries = random_truss(seed, redundancy=3)
    comparisons.walk_equals_enumeration(build(correlated(entries, seed) if seed % 3 == 0 else entries))


def test_a_mode_that_is_a_mechanism_of_the_mean_shape_gets_a_label():
    comparisons.beta_is_the_distance_to_the_limit(build(curved(random_truss(5420, 3), 542)), 1, slack=2e-3)


def test_bars_that_the_kernel_reshapes_are_those_of_a_single_point():
    feet = {"A": [2, 0, 0], "B": [-1, 2, 0], "C": [-1, -2, 0], "D": ["d", 0, 0]}
    model = {
        "type": "truss",
        "nodes": feet | {"T": ["d", "-d", "3 + d"]},
        "supports": dict.fromkeys(feet, ("x", "y", "z")),
        "springs": {"T": {"x": 5}},
        "sections": {"s": {"E": 100, "area": 1}},
        "members": {foot: [foot, "T", "s"] for foot in feet},
        "loads": [{"node": "T", "fx": 1, "fz": -2}],
    }
    limits = {"sway": {"type": "displacement", "node": "T", "direction": "x", "allowable": 1}}
    problem = betafield.Study(model=model, variables={"d": normal(0, 0.3)}, limits=limits).problem()
    x = np.array([[-0.5, 0.0, 0.7]])
    wanted = [problem.state(0, point).displacements[-1, 0] for point in x.T]
    assert problem.response(0, x) == pytest.approx(wanted, rel=1e-10)
    assert np.ptp(wanted) > 0.01 * wanted[1]
