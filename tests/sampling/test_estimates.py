"""Each sampler against probabilities that are known exactly."""

import math

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.coverage import covered, repeated
from benchmarks.limit_states import LIMIT_STATES, each, tail
from betafield.reliability.sampling.cones import Cone
from betafield.reliability.sampling.mixture import Bell, Mixture
from betafield.reliability.sampling.streams import Stream
from tests.first_order.support import CHEAP, COSTLY, BlackBox, formula
from tests.sampling.support import RARE, SAMPLERS, assert_near, sample

UNIFORM = {"dist": "uniform", "lower": 0, "upper": 1}


def copies(count, entry):
    return {f"x{at + 1}": entry for at in range(count)}


def test_mc_counts_exactly_and_gives_the_binomial_interval():
    found = sample(formula("2 - x", "x"), "mc", samples=100_001)
    assert_near(found, tail(2), 0.03)
    assert (found.samples, found.evaluations, found.pf) == (100_001, 100_001, found.failures / 100_001)
    assert (found.pf_lower, found.pf_upper) == pytest.approx(stats.binomtest(found.failures, 100_001).proportion_ci())
    assert found.beta == pytest.approx(stats.norm.isf(found.pf))


def test_mc_with_no_failure_gives_a_bound():
    found = sample(formula("9 - x", "x"), "mc", samples=1000)
    assert (found.status, found.pf, found.beta) == (0, 0, math.inf)
    assert found.pf_upper == pytest.approx(1 - 0.025 ** (1 / 1000))


def test_mc_stops_when_the_rarest_limit_reaches_the_cov():
    problem = formula({"often": "1 - x", "seldom": "3.5 - x"}, "x")
    found = sample(problem, "mc", cov=0.03)
    assert_near(found, tail(3.5), 0.03)
    assert found.samples < 1.5 / tail(3.5) / 0.03**2
    assert sample(problem, "mc", check=0, cov=0.03).samples == found.samples


@pytest.mark.parametrize("method", RARE)
@pytest.mark.parametrize("name", ["plane", "two sides", "four points", "corner", "jump", "flat at the mean", "circle"])
def test_rare_events(name, method):
    case = LIMIT_STATES[name]
    assert_near(sample(case.problem(), method, cov=0.05), case.pf, 0.05)


@pytest.mark.parametrize(
    "name",
    ["hidden jump in 100", "island in 8", "thin band", "40 points", "bowl in 100", "cylinder in 50", "very far"],
)
def test_auto_needs_no_settings(name):
    case = LIMIT_STATES[name]
    assert_near(sample(case.problem(), "auto"), case.pf, 0.02)


@pytest.mark.parametrize(
    ("margin", "variables", "correlation", "pf"),
    [
        ("1.9999 - x1 - x2", copies(2, UNIFORM), [], 0.5e-8),
        (each("x", 1, 20) + " - 5", copies(20, {"dist": "exponential", "rate": 1}), [], stats.gamma.cdf(5, 20)),
        ("1e8 - x1 - x2", copies(2, stats.cauchy()), [], stats.cauchy.sf(5e7)),
        ("1e-200*(9 - x - y)", "xy", [["x", "y", 0.125]], tail(6)),
        ("1e200*(9 - x - y)**3", "xy", [["x", "y", 0.125]], tail(6)),
        ("x**2 + y**2 - 1e-8", "xy", [], 0.5e-8),
    ],
    ids=["bounded", "skewed", "heavy tails", "tiny", "huge", "only the mean fails"],
)
def test_auto_on_other_variables_and_scales(margin, variables, correlation, pf):
    assert_near(sample(formula(margin, variables, correlation=correlation), "auto"), pf, 0.02)


def test_a_corner_of_many_faces_behind_a_plane_keeps_its_share():
    problem = formula(f"min(6 - y, max({each('0.5 - x', 1, 19, ', ')}))", ["y", *copies(19, None)])
    found = sample(problem, "auto")
    assert_near(found, tail(6) + tail(0.5) ** 19, 0.02)
    assert found.evaluations < 1e6


@pytest.mark.parametrize("method", ["importance", "auto"])
def test_a_jump_hidden_among_100_variables_of_a_black_box(method):
    problem = BlackBox(lambda u: np.where(u[40:].sum(axis=0) < -4.4 * math.sqrt(60), -1, 4.6 - u[0]), 100)
    assert_near(sample(problem, method, cov=0.05), tail(4.4) + tail(4.6), 0.05)


@pytest.mark.parametrize("method", RARE)
def test_beta_keeps_its_digits_when_the_mean_fails(method):
    found = sample(formula("abs(x) - 9", "x"), method)
    assert found.beta == pytest.approx(special.ndtri(2 * tail(9)), abs=0.02)


@pytest.mark.parametrize("method", SAMPLERS)
def test_a_margin_of_exactly_zero_fails(method):
    assert_near(sample(formula("max(1 - x, 0)", "x"), method, cov=0.03), tail(1), 0.03)


@pytest.mark.parametrize("method", SAMPLERS)
def test_limits_in_parallel(method):
    problem = formula({"a": "2 - x", "b": "1 - y", "both": {"type": "parallel", "of": ["a", "b"]}})
    assert_near(sample(problem, method, cov=0.05), tail(2) * tail(1), 0.05)


@pytest.mark.parametrize(
    ("beta", "block_size", "choice", "most"),
    [(1, CHEAP, "crude", 1e5), (6, CHEAP, "importance", 5e5), (6, COSTLY, "importance", 5e4)],
)
def test_auto_says_what_it_chose_and_what_it_spent(beta, block_size, choice, most):
    problem = BlackBox(lambda u: beta - u[0], 3, block_size)
    found = sample(problem, "auto")
    assert_near(found, tail(beta), 0.02)
    assert found.reason.startswith(choice)
    assert found.evaluations == problem.runs < most


def test_intervals_cover_the_truth_with_several_design_points():
    options = {
        "mc": {"cov": 0.2},
        "importance": {"cov": 0.1},
        "subset": {"cov": 0.2, "samples": 500},
        "directional": {"cov": 0.1},
        "auto": {"cov": 0.1},
    }
    case = LIMIT_STATES["three unequal modes"]
    for method, estimates in repeated(case, options, range(30)).items():
        assert covered(estimates, case.pf) >= 25 / 30, method  # an honest interval does worse once in 300
        scores = [(one.pf - case.pf) / one.pf_std for one in estimates]
        assert 0.6 < np.std(scores) < 1.5, method


def test_a_mixture_weighs_its_own_draws_to_the_true_probability():
    normals = np.array([[1, 0, 0], [-0.8, 0.6, 0], [0, -0.6, -0.8]])
    offsets, turned = np.array([0.5, 0.4, 0.2]), np.array([[0.6], [0], [0.8]])
    cone = Cone.between(normals, offsets)
    mixture = Mixture([Bell(np.zeros(3)), Bell(cone.apex, 1.3, turned, np.array([0.5])), cone], np.array([1, 1, 2.0]))
    u = mixture.draw(Stream(1, "test", 0), 200_000)
    weights = np.exp(mixture.log_weights(u))
    inside = (normals @ u >= offsets[:, None]).all(axis=0)
    plain = np.random.default_rng(1).standard_normal((3, 3_000_000))
    assert weights.mean() == pytest.approx(1, rel=0.015)
    assert (weights * inside).mean() == pytest.approx(
        (normals @ plain >= offsets[:, None]).all(axis=0).mean(), rel=0.06
    )
    assert inside.mean() > 0.5
