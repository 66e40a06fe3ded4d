"""Slopes under the reliability methods, and the rules for unphysical samples."""

from importlib.resources import files

import numpy as np
import pytest
from scipy.stats import norm, qmc

import betafield
from betafield.mechanics.slices.slopes import CROSSED, ILL_CONDITIONED, PONDED
from betafield.models.slope.samples import NEGATIVE_COHESION, OUT_OF_RANGE
from betafield.reliability.results import Status
from tests.slope import sections
from tests.slope.plain import factor_on_slip
from tests.slope.sections import factor_of, problem_of, slip_of, soil

SHAPE = {"ground": [[-30, 0], [0, 0], [16, 10], [50, 10]], "base": -8}
CIRCLE = {"circle": {"xc": 6, "yc": 16, "r": 20}}


def estimate(problem, method, **options):
    found = sections.estimate(problem, method, **options)
    assert found.status == Status.OK, found.reason
    return found


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *((name, {}) for name in ("form", "sorm", "response_surface", "system")),
        *((name, {"cov": 0.15}) for name in ("mc", "importance", "subset", "directional", "auto")),
    ],
)
def test_every_method_meets_the_closed_form_for_clay(method, options):
    """F is proportional to E c / gamma, so with lognormal inputs it is lognormal."""
    means, sigmas = {"c": 46, "gamma": 20, "E": 1}, np.array([0.2, 0.05, 0.1])
    variables = {
        name: {"dist": "lognormal", "median": median, "sigma_log": sigma}
        for (name, median), sigma in zip(means.items(), sigmas, strict=True)
    }
    shape = SHAPE | CIRCLE if method in ("subset", "directional") else SHAPE  # these two need thousands of runs
    problem = problem_of(shape | {"layers": [soil("c", 0, "gamma")], "model_factor": "E"}, variables)
    beta = np.log(factor_of(shape | {"layers": [soil(46, 0)]})) / np.linalg.norm(sigmas)
    found = estimate(problem, method, **options)
    assert found.pf == pytest.approx(norm.sf(beta), abs=4 * found.pf_std + 1e-4 if options else 1e-4)


def test_a_fixed_circle_understates_the_probability_on_a_layered_slope():
    variables = {"c": {"dist": "lognormal", "mean": 6, "cov": 0.1}, "cu": {"dist": "lognormal", "mean": 52, "cov": 0.3}}
    model = SHAPE | {"layers": [soil("c", 28), soil("cu", 0, top=-2)]}
    searched = problem_of(model, variables)
    at_mean = searched.mean_fields()[0]
    fixed = problem_of(
        model | {"circle": {key: at_mean[f"circle_{key}"].values for key in ("xc", "yc", "r")}}, variables
    )
    assert fixed.mean_fields()[0]["safety_factor"].values == pytest.approx(at_mean["safety_factor"].values)
    assert estimate(searched, "mc", samples=600).pf_lower > 10 * estimate(fixed, "mc", samples=20000).pf_upper
    design = estimate(searched, "form").fields
    assert design["design_circle_yc"].values - design["design_circle_r"].values == pytest.approx(-8)
    assert design["design_safety_factor"].values == pytest.approx(1, abs=1e-4)


def test_negative_cohesion_is_taken_as_zero_and_counted():
    problem = problem_of(SHAPE | CIRCLE | {"layers": [soil("c", 25)]}, {"c": {"dist": "normal", "mean": 5, "std": 5}})
    assert problem.margin(0, np.array([[-3.0]])) == problem.margin(0, np.array([[0.0]]))
    counts = estimate(problem, "mc", samples=40000).fields
    assert counts["negative_cohesion"].values / 40000 == pytest.approx(norm.cdf(-1), abs=0.008)
    assert counts["ill_conditioned"].values == counts["other_rules"].values == 0
    assert problem.mean_fields()[0]["clipped_share"].values == pytest.approx(norm.cdf(-1), abs=0.01)
    assert "negative_cohesion" in problem.design_fields(0, np.array([-1.0]))["design_rules_applied"].values


@pytest.mark.parametrize(
    ("model", "mean", "drawn", "same", "rule"),
    [
        (lambda v: {"layers": [soil(v, 20)]}, 5, -1, 0, NEGATIVE_COHESION),
        (lambda v: {"layers": [soil(30, v)]}, 5, -1, 0, OUT_OF_RANGE),
        (lambda v: {"loads": [{"x1": 16, "x2": 30, "q": v}]}, 5, -9, 0, OUT_OF_RANGE),
        (lambda v: {"water_table": v, "gamma_water": 10}, -1, 15, SHAPE["ground"], PONDED),
        (lambda v: {"layers": [soil(9, 20), soil(5, 25, top=-1), soil(20, 9, top=v)]}, -2, -0.5, -1, CROSSED),
    ],
)
def test_each_rule_gives_the_nearest_physical_sample(model, mean, drawn, same, rule):
    base = SHAPE | {"layers": [soil(10, 20)]}
    slip = problem_of(base | model("v"), {"v": {"dist": "normal", "mean": mean, "std": 1}}).slips(
        np.array([[mean, drawn]], float)
    )
    assert slip.rules.tolist() == [0, rule]
    assert slip.factor[1] == pytest.approx(factor_of(base | model(same)), rel=1e-6)


def test_a_steep_exit_through_frictional_soil_is_flagged():
    model = SHAPE | {"base": -20, "layers": [soil(0, 40), soil(15, 0, top=-3)], "circle": {"xc": 6, "yc": 10, "r": 26}}
    slip = slip_of(model)
    assert slip.rules[0] == ILL_CONDITIONED
    assert slip.factor[0] == pytest.approx(factor_on_slip(model, slip), rel=0.005)


def test_limits_may_ask_for_different_factors():
    model = SHAPE | {"layers": [soil(10, 25)]}
    problem = problem_of(model, limits={"slip": {"type": "slip"}, "code": {"type": "slip", "required": 1.3}})
    assert problem.margins(np.empty((0, 1)))[:, 0] == pytest.approx(factor_of(model) - np.array([1, 1.3]))


def test_the_response_surface_is_near_monte_carlo_on_the_example_and_far_cheaper():
    study = betafield.load(files("betafield") / "examples" / "slope.yaml")
    problem = study.problem()
    # Sobol' points give Monte Carlo's limit as closely as the example's 20,000 samples do, at a fifth of the cost.
    u = norm.ppf(qmc.Sobol(problem.space.size, seed=1).random(4096)).T
    sampled = norm.isf(np.mean(problem.margin(0, problem.space.to_physical(u)) <= 0))
    fitted = estimate(problem, "response_surface")
    assert fitted.beta == pytest.approx(sampled, abs=0.05)
    assert fitted.evaluations < study.methods["mc"].samples / 120


def test_a_circle_that_reaches_the_end_of_a_short_section_is_flagged():
    short = {"ground": [[-3, 0], [0, 0], [16, 10], [50, 10]], "base": -8, "layers": [soil(40, 0)]}
    assert problem_of(short).mean_fields()[0]["rules_applied"].values == "at_edge"
    assert problem_of(short | SHAPE).mean_fields()[0]["rules_applied"].values == ""
