"""Variables from measured values, against closed forms, SciPy's fits and plain quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from betafield.errors import StudyError
from betafield.models.scope import Scope
from betafield.reliability.variables.spec import VariableSpec
from tests.first_order.support import formula

FIVE = np.array([365.0, 347, 354, 362, 348])
Z = np.linspace(-7, 7, 15)


def space(dist, data, **more):
    return formula("x", {"x": {"dist": dist, "data": data, **more}}).space


def marginal(dist, data, **more):
    return space(dist, data, **more).marginals["x"]


def drawn(law, n):
    return law.rvs(n, random_state=np.random.default_rng(4))


@pytest.mark.parametrize(("family", "scale"), [("normal", lambda x: x), ("lognormal", np.log)])
def test_normal_and_lognormal_data_give_students_t(family, scale):
    law = stats.t(4, scale(FIVE).mean(), scale(FIVE).std(ddof=1) * math.sqrt(1.2))
    x = np.array([1.0, 304.15, 350, 400, 5000])
    np.testing.assert_allclose(marginal(family, FIVE).cdf(x), law.cdf(scale(x)), rtol=1e-10)
    np.testing.assert_allclose(marginal(family, FIVE).sf(x), law.sf(scale(x)), rtol=1e-10)


def test_the_fractile_factors_of_en_1990_table_d1():
    unknown, known = marginal("normal", FIVE), marginal("normal", FIVE, std=10)
    z = special.ndtri(0.05)
    assert (FIVE.mean() - unknown.from_normal(z)) / FIVE.std(ddof=1) == pytest.approx(2.33, abs=0.006)
    assert (FIVE.mean() - known.from_normal(z)) / 10 == pytest.approx(1.80, abs=0.006)


def test_exponential_data_give_a_lomax():
    variable, law = marginal("exponential", FIVE), stats.lomax(5, scale=FIVE.sum())
    x = variable.from_normal(Z)
    np.testing.assert_allclose(np.where(Z < 0, law.cdf(x), law.sf(x)), special.ndtr(-np.abs(Z)), rtol=1e-3)
    np.testing.assert_allclose(variable.to_normal(x), Z, atol=1e-9)
    np.testing.assert_allclose(variable.pdf(x), law.pdf(x), rtol=2e-3)


def test_a_nearly_normal_student_is_predicted_as_a_normal_is():
    x = marginal("student", FIVE, dof=1e7).from_normal(Z)
    np.testing.assert_allclose(marginal("normal", FIVE).to_normal(x), Z, atol=1e-3)


def gumbel_exceedance(data, x, repeats):
    """Given the scale, the location integrates out by hand; Lawless's integral over the scale remains."""
    data, x, n = data - data.min(), x - data.min(), data.size

    def weight(log_scale, exceeded):
        scale = math.exp(log_scale)
        total = np.exp(-data / scale).sum()
        share = -math.expm1(-n * np.logaddexp(0, math.log(repeats / total) - x / scale)) if exceeded else 1
        return share * scale ** (1 - n) * math.exp(-data.sum() / scale) / total**n

    part, whole = (integrate.quad(weight, -4, 25, (flag,), epsabs=0, limit=200)[0] for flag in (True, False))
    return part / whole


@pytest.mark.parametrize("repeats", [1, 50])
def test_a_gumbels_repeats_share_their_unknown_parameters(repeats):
    variable = marginal("gumbel", FIVE, maximum_of=repeats)
    for z in (-2.0, 0.0, 3.0, 6.0):
        exceedance = gumbel_exceedance(FIVE, float(variable.from_normal(z)), repeats)
        assert exceedance == pytest.approx(special.ndtr(-z), rel=1e-3)


def test_weibull_data_are_gumbel_data_in_minus_their_logarithm():
    x = marginal("weibull", FIVE).from_normal(-4.0)
    assert gumbel_exceedance(-300 * np.log(FIVE), -300 * math.log(x), 1) == pytest.approx(special.ndtr(-4), rel=1e-3)


def test_the_maximum_of_a_normal_whose_deviation_is_known():
    def below(z):
        return stats.norm.pdf(z) * special.ndtr((400 - FIVE.mean()) / 10 - z / math.sqrt(5)) ** 20

    expected = 1 - integrate.quad(below, -9, 9, epsabs=1e-13)[0]
    assert marginal("normal", FIVE, std=10, maximum_of=20).sf(400) == pytest.approx(expected, rel=1e-4)


FITS = [
    ("normal", stats.norm(30, 4), {}),
    ("lognormal", stats.lognorm(0.3, scale=9), {"floc": 0}),
    ("gumbel", stats.gumbel_r(30, 4), {}),
    ("gumbel_min", stats.gumbel_l(30, 4), {}),
    ("weibull", stats.weibull_min(5, scale=9), {"floc": 0}),
    ("frechet", stats.invweibull(5, scale=9), {"floc": 0}),
    ("gamma", stats.gamma(5, scale=9), {"floc": 0}),
    ("exponential", stats.expon(0, 9), {"floc": 0}),
    ("beta", stats.beta(3, 5), {"floc": 0, "fscale": 1}),
    ("gev", stats.genextreme(-0.1, 3, 1), {}),
    ("pearson3", stats.pearson3(0.5, 3, 1), {}),
]


@pytest.mark.parametrize(("family", "law", "fixed"), FITS)
def test_the_likelihood_fit_is_scipys(family, law, fixed):
    data = drawn(law, 60)
    theirs, ours = law.dist(*law.dist.fit(data, **fixed)), marginal(family, data, fit="likelihood")
    assert ours.log_pdf(data).sum() >= theirs.logpdf(data).sum() - 1e-9
    np.testing.assert_allclose(ours.cdf(data), theirs.cdf(data), atol=2e-4)
    assert not ours.doubts()


@pytest.mark.slow
@pytest.mark.parametrize(("family", "law"), [*(fit[:2] for fit in FITS), ("log_pearson3", stats.lognorm(0.3))])
def test_a_prediction_is_wider_than_the_fit_and_nears_it_with_more_data(family, law):
    z = np.array([-2.5, 2.5])
    few, many = (
        marginal(family, drawn(law, n)).to_normal(marginal(family, drawn(law, n), fit="likelihood").from_normal(z))
        for n in (25, 1500)
    )
    assert special.ndtr(-np.abs(few)).sum() > 2.2 * special.ndtr(-2.5)
    np.testing.assert_allclose(many, z, atol=0.03)


@pytest.mark.slow
def test_a_predicted_gev_against_a_plain_grid():
    data = drawn(stats.genextreme(-0.1, 3, 1), 30)
    axes = np.linspace(1.8, 4.4, 45), np.exp(np.linspace(-1, 1.2, 45)), np.linspace(-0.99, 0.99, 67)
    location, scale, shape = np.meshgrid(*axes)
    parts = stats.genextreme(-shape, location, scale)
    weights = np.exp(sum(parts.logpdf(value) for value in data) - 0.5 * (shape / 0.3) ** 2)
    for z in (0.0, 2.0, 4.0):
        expected = np.average(parts.sf(marginal("gev", data).from_normal(z)), weights=weights)
        assert expected == pytest.approx(special.ndtr(-z), rel=0.02)


def test_bounds_hold_for_a_prediction():
    variable = marginal("gumbel", FIVE, lower=0, upper=500)
    assert 0 <= variable.from_normal(-12.0) < variable.from_normal(12.0) <= 500
    assert "bounds cut off" in marginal("normal", FIVE, lower=347).doubts()[-1]


def test_a_poor_fit_is_doubted():
    two_batches = np.concatenate([drawn(stats.norm(30, 1), 15), drawn(stats.norm(40, 1), 15)])
    (doubt,) = space("normal", two_batches).doubts()
    assert "'x'" in doubt and "poor fit" in doubt
    ours = marginal("normal", two_batches).misfit / (1 + 0.6 / 30)
    known = {"loc": two_batches.mean(), "scale": two_batches.std()}
    assert ours == pytest.approx(
        stats.goodness_of_fit(stats.norm, two_batches, known_params=known, n_mc_samples=9).statistic
    )


def test_copies_are_told_that_they_share_no_uncertainty():
    def doubts(*correlation):
        scope = Scope({}, {"fy": VariableSpec(dist="normal", data=FIVE, per="member")}, correlation)
        for member in "ab":
            scope.quantity("fy", "key", member=member)
        return scope.space().doubts()

    assert "correlation of 1 / 6" in doubts()[0]
    assert doubts(("fy", "fy", "1 / 6", "normal")) == []


def test_a_design_point_far_outside_the_data_gets_a_caution():
    assert space("normal", FIVE).cautions(np.array([343.0])) == []
    (predicted,), (fitted,) = (
        space("normal", FIVE, fit=fit).cautions(np.array([304.0])) for fit in (None, "likelihood")
    )
    assert "far below its 5 data" in predicted.text and not predicted.unsafe
    assert "fit: predictive" in fitted.text and fitted.unsafe


@pytest.mark.parametrize(
    ("family", "data", "more", "words"),
    [
        ("normal", [1, 2], {}, "from 3 to"),
        ("gev", [1, 2, 3, 4], {}, "from 5 to"),
        ("normal", [2, 2, 2], {}, "all these values are equal"),
        ("normal", [1, "n/a", 3], {}, r"data\.1.*measured number"),
        ("normal", [1, None, 3], {}, r"data\.1"),
        ("normal", [1, math.nan, 3], {}, "finite"),
        ("normal", [1, 2, 3], {"mean": 2}, r"x\.mean.*the data fix this"),
        ("normal", [1, 2, 3], {"lower": 1.5}, "outside lower and upper"),
        ("lognormal", [0, 2, 3], {}, "above 0"),
        ("uniform", [1, 2, 3], {}, "cannot be fitted"),
        ("student", [1, 2, 3], {}, r"x\.dof.*required"),
        ("pearson3", [1, 1.01, 1.1, 2, 9, 30], {"fit": "likelihood"}, "no maximum"),
        ("normal", None, {"mean": 1, "std": 1, "fit": "likelihood"}, "there are none"),
    ],
)
def test_refusals_name_the_cause(family, data, more, words):
    with pytest.raises(StudyError, match=words):
        space(family, data, **more)


def test_a_known_cov_is_that_of_a_shifted_lognormal_itself():
    fitted = marginal("lognormal", FIVE, cov=0.07, location=200, fit="likelihood")
    assert fitted.std / fitted.mean == pytest.approx(0.07, rel=0.01)
