"""What form, sorm and response_surface report."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from betafield.errors import StudyError
from betafield.reliability.first_order.form import form_estimates
from betafield.reliability.first_order.options import Form
from betafield.reliability.first_order.sorm import paraboloid_beta
from betafield.reliability.results import Field, Mode, Search, Status
from tests.first_order.support import COSTLY, BlackBox, formula, solve, values, variable

MIXED = {
    "R": variable("lognormal", 12, 3),
    "W": variable("weibull", 1.1, 0.15),
    "S": variable("gumbel", 2, 0.8),
    "G": variable("gamma", 1.5, 0.6),
    "U": variable("uniform", 0.5, 0.2),
    "B": variable("beta", 0.4, 0.15),
    "T": variable("normal", 1, 0.6, lower=0),
}
MARGIN = "R*W - S - G - U - B - T"


def test_design_point_and_partial_factors_of_r_minus_s():
    found = solve(formula("R - S", {"R": variable("normal", 10, 1.5), "S": variable("normal", 4, 2)}))
    assert (found.beta, found.pf) == pytest.approx((2.4, stats.norm.sf(2.4)))
    assert values(found, "mode_label").tolist() == ["S high, R low"]
    assert values(found, "alpha") == pytest.approx([-0.6, 0.8])
    assert values(found, "design_point") == pytest.approx([7.84, 7.84])
    assert values(found, "partial_factor") == pytest.approx([0.784, 1.96])
    assert values(found, "dbeta_dmean") == pytest.approx([0.4, -0.4])


@pytest.mark.parametrize("correlation", [[], [["R", "S", 0.4], ["R", "G", -0.3], ["W", "T", 0.5], ["B", "U", 0.3]]])
@pytest.mark.parametrize("margin", [MARGIN, f"-({MARGIN})"])
def test_sensitivities_match_new_analyses(margin, correlation):
    found = solve(formula(margin, MIXED, correlation=correlation))
    for moment in ("mean", "std"):
        slopes = []
        for name, given in MIXED.items():
            moved = [{**MIXED, name: {**given, moment: given[moment] + step}} for step in (1e-4, -1e-4)]
            up, down = (solve(formula(margin, each, correlation=correlation)).beta for each in moved)
            slopes.append((up - down) / 2e-4)
        assert values(found, f"dbeta_d{moment}") == pytest.approx(slopes, rel=2e-4, abs=1e-5)


def test_a_constant_has_no_sensitivity_and_a_zero_mean_no_factor():
    found = solve(formula("c - x", {"c": variable("normal", 3, 0), "x": variable("normal", 0, 1)}))
    assert np.isnan(values(found, "dbeta_dmean")).tolist() == [True, False]
    assert np.isnan(values(found, "partial_factor")).tolist() == [False, True]


def test_mode_fields_are_stacked_and_padded():
    def mode(beta, **fields):
        return Mode(beta, np.ones(1), f"at {beta}", {k: Field(v, k, ("hinge",)) for k, v in fields.items()})

    search = Search((mode(2.0, turn=[1, 2], name=["a"]), mode(3.0, turn=[3])), fields={"seen": Field(7, "")})
    (found,) = form_estimates(BlackBox(None, 1), [search])
    assert found.fields["turn"].dims == ("mode", "hinge")
    np.testing.assert_array_equal(values(found, "turn"), [[1, 2], [3, np.nan]])
    assert values(found, "name").tolist() == [["a"], [""]]
    assert (values(found, "mode_label").tolist(), values(found, "seen")) == (["at 2.0", "at 3.0"], 7)


def test_exhaustive_search_is_refused_without_modes():
    with pytest.raises(StudyError, match="enumerate"):
        Form(search="exhaustive").check(formula("3 - x"))


@pytest.mark.parametrize("fit", ["linear", "quadratic"])
@pytest.mark.parametrize("spacing", [0.01, 1])
def test_response_surface_agrees_with_form_in_few_runs(fit, spacing):
    problem = formula(MARGIN, MIXED, correlation=[["R", "S", 0.4]])
    found = solve(problem, "response_surface", fit=fit, spacing=spacing)
    assert found.beta == pytest.approx(solve(problem).beta, abs=1e-4)
    assert found.evaluations < (250 if fit == "linear" else 400)


def test_response_surface_leaves_the_saddle_of_two_lognormals():
    both = dict.fromkeys("RS", variable("lognormal", 1, 1))
    found = solve(formula("6 - R - S", both, correlation=[["R", "S", -0.4]]), "response_surface")
    assert found.beta == pytest.approx(2.537798, abs=1e-4)


@pytest.mark.parametrize(
    ("beta", "bend", "count"), [(3, 0.3, 1), (9, -0.1, 3), (0.2, 2, 2), (-4.5, 0.2, 99), (1, -0.9, 8)]
)
def test_paraboloid_against_quadrature(beta, bend, count):
    def density(t):
        return stats.norm.sf(beta + bend * t * t / 2) * stats.chi.pdf(t, count)

    pf = integrate.quad(density, 0, 30, points=[1, 3, 10], epsabs=0)[0]
    assert stats.norm.sf(paraboloid_beta(beta, np.full(count, bend))) == pytest.approx(pf, rel=1e-7)


@pytest.mark.parametrize("block_size", [1 << 16, COSTLY])
@pytest.mark.parametrize("sign", [1, -1])
def test_sorm_adds_up_both_sides(sign, block_size):
    found = solve(BlackBox(lambda u: sign * (3 - abs(u[0]) + 0.05 * (u[1] - u[2]) ** 2), 3, block_size), "sorm")
    beyond = 2 * integrate.quad(lambda t: stats.norm.sf(3 + 0.1 * t * t) * stats.norm.pdf(t), -9, 9)[0]
    assert stats.norm.sf(sign * found.beta) == pytest.approx(beyond, rel=1e-3)
    assert np.sort(sign * values(found, "curvatures")) == pytest.approx([0, 0.2], abs=1e-3)
    breitung = stats.norm.sf(3) / math.sqrt(1.6)
    assert values(found, "pf_breitung") == pytest.approx(breitung if sign > 0 else 1 - breitung, rel=1e-3)


@pytest.mark.parametrize("margin", ["max(3 - x, 2 - y)", "3 - x + abs(y)", "2 - x + 256*y**4", "16 - x**2 - y**2"])
def test_sorm_declines_what_is_no_paraboloid(margin):
    found = solve(formula(margin), "sorm")
    assert (found.status, math.isnan(found.pf)) == (Status.NOT_APPLICABLE, True)
