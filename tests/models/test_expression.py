"""The expression model, and what it reads from the shape of a formula."""

import math

import numpy as np
import pytest
from scipy import stats

from betafield.errors import StudyError
from betafield.formulas.parser import parse
from betafield.models.formula_shape import value_range
from betafield.reliability.results import Status
from tests.first_order.support import formula, solve, values, variable

BOUNDED = {"a": {"dist": "uniform", "lower": 0, "upper": 1}, "R": variable("lognormal", 2, 1)}


def test_margins_and_the_response_at_the_mean():
    problem = formula({"one": "k*R - a", "two": "4"}, BOUNDED, parameters={"k": 3})
    assert problem.margins(np.array([[0.5, 1], [1, 2]])).tolist() == [[2.5, 5], [4, 4]]
    assert [fields["mean_margin"].values for fields in problem.mean_fields()] == [5.5, 4]


@pytest.mark.parametrize(("margin", "cause"), [("x.__class__", "only arithmetic"), ("3 - X", "did you mean 'x'")])
def test_refusals_name_the_margin(margin, cause):
    with pytest.raises(StudyError, match=f"limits.g.margin.*{cause}"):
        formula(margin)


def test_planes_of_normal_variables_are_certified():
    found = solve(formula("min(6 - x - y, 4 + x, 9 - y)", correlation=[["x", "y", 0.5]]), modes_within=1)
    assert found.certified
    assert values(found, "mode_beta") == pytest.approx([6 / math.sqrt(3), 4])
    assert not solve(formula("3 - x + 0.1*y**2")).certified
    assert not solve(formula("R - a", BOUNDED)).certified


@pytest.mark.parametrize(
    ("margin", "beta"),
    [("1 - a", math.inf), ("R*(2 - a)", math.inf), ("0.1 + (R - 1)**2", math.inf), ("-R", -math.inf)],
)
def test_a_margin_that_keeps_one_sign(margin, beta):
    found = solve(formula(margin, BOUNDED))
    assert (found.status, found.beta, found.certified) == (Status.OK, beta, True)


def test_a_range_that_ends_on_a_plateau_proves_nothing():
    assert solve(formula("max(0.9 - a, 0)", BOUNDED)).beta == pytest.approx(stats.norm.ppf(0.9), abs=1e-6)


def test_a_plateau_at_zero_is_not_rounded_into_a_proof():
    assert solve(formula("1 - min(46 + x, 49)/49")).beta == pytest.approx(3, abs=1e-4)


def test_zero_over_zero_is_undefined_and_one_over_a_lognormal_is_not():
    assert solve(formula("1 + max(x, 0)/max(x, 0)")).status == Status.UNDEFINED_MARGIN
    assert solve(formula("1 + a/R", BOUNDED)).beta == math.inf


@pytest.mark.parametrize(
    ("margin", "warned"),
    [("x - y <= 0", True), ("0 < x < 1", True), ("(x > 1)*(y > 1)", True), ("3 - x - (y > 2)", False)],
)
def test_a_bare_comparison_is_cautioned(margin, warned):
    assert [caution.unsafe for caution in formula(margin).cautions(0, np.zeros(2))] == [True] * warned


def test_slopes_follow_the_chain_rule():
    problem = formula("max(x*y, 0.1) - sqrt(z)/(1 + x**2) + where(x > 0, exp(-y), 9) - abs(x - 3*z)", "xyz")
    x, steps = np.array([0.7, 1.3, 2.0]), 1e-6 * np.eye(3)
    differences = (problem.margin(0, x[:, None] + steps) - problem.margin(0, x[:, None] - steps)) / 2e-6
    assert problem.slopes(0, x) == pytest.approx(differences, rel=1e-7)


@pytest.mark.parametrize("count", [600, pytest.param(3000, marks=pytest.mark.slow)])
def test_a_sum_of_very_many_lognormals(count):
    """All are equal at the design point, where each is exp(s u - s^2 / 2) with u = beta / sqrt(count)."""
    spread, names = math.sqrt(math.log1p(0.2**2)), [f"x{at}" for at in range(count)]
    total = count * math.exp(spread * 4 / math.sqrt(count) - spread**2 / 2)
    found = solve(formula(f"{total} - ({' + '.join(names)})", dict.fromkeys(names, variable("lognormal", 1, 0.2))))
    assert found.beta == pytest.approx(4, abs=1e-6)
    assert found.evaluations < 20 * count


def test_scatter_that_cancels_under_full_correlation():
    assert solve(formula("1 + x - y", correlation=[["x", "y", 1]])).beta == math.inf


@pytest.mark.parametrize(
    ("margin", "beta"),
    [
        ("min(4 + y, 1e3*((x - 2)**2 + (y - 0.3)**2 + z**2 - 1e-4))", math.hypot(2, 0.3) - 0.01),
        ("where((x + 3)**2 + (y - 1)**2 + (z - 1)**2 < 0.01, -1, 5 - x)", math.sqrt(11) - 0.1),
    ],
)
def test_a_speck_that_no_ray_meets_is_found_from_its_formula(margin, beta):
    assert solve(formula(margin, "xyz")).beta == pytest.approx(beta, abs=1e-5)


@pytest.mark.parametrize(
    "text", ["x*y - x**2", "x**3/y", "abs(x) - sqrt(y)", "where(x > 0, log(y), sin(x))", "max(x, y**-1.5)*min(x, 1)"]
)
def test_ranges_hold_every_value(text):
    low, high = value_range(parse(text), {"x": (-2.0, 1.5), "y": (0.5, 3.0)})
    x, y = np.meshgrid(np.linspace(-2, 1.5, 71), np.linspace(0.5, 3, 51))
    found = parse(text).evaluate({"x": x, "y": y})
    assert -math.inf < low <= found.min() <= found.max() <= high < math.inf


@pytest.mark.parametrize(
    "text", ["1 + sqrt(x)", "1 + y/x", "x**0.5", "max(x, 0)/max(x, 0)", "log(max(x, 0))", "(x > 0)**-1", "y*(1/0)"]
)
def test_a_formula_that_may_be_undefined_has_no_range(text):
    assert np.isnan(value_range(parse(text), {"x": (-2.0, 1.5), "y": (0.5, 3.0)})).all()


@pytest.mark.parametrize(
    "margin",
    [
        "min(6 - y, max(1 - a, 1 - b, 1 - c, 1 - d, 1 - e, 1 - f, 1 - g, 1 - h, 1 - i))",
        "min(6 - y, 1e6*max(1 - a, 1 - b, 1 - c, 1 - d, 1 - e, 1 - f, 1 - g, 1 - h, 1 - i))",
        "1 - max(y - 5, min(a, b, c, d, e, f, g, h, i))",
        "where((a > 1)*(b > 1)*(c > 1)*(d > 1)*(e > 1)*(f > 1)*(g > 1)*(h > 1)*(i > 1), -1, 6 - y)",
    ],
)
def test_a_narrow_corner_behind_a_plane_is_found_from_its_formula(margin):
    assert solve(formula(margin, "abcdefghiy")).beta == pytest.approx(3, abs=1e-4)
