"""Each distribution against SciPy, from the keys of a study."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from betafield.errors import StudyError
from tests.first_order.support import formula

Z = np.linspace(-8, 8, 33)

NATIVE = [
    ({"dist": "normal", "mean": -3.3, "std": 2}, stats.norm(-3.3, 2)),
    ({"dist": "lognormal", "mu_log": 1, "sigma_log": 0.4}, stats.lognorm(0.4, scale=math.e)),
    ({"dist": "lognormal", "median": 7, "sigma_log": 1.5, "location": -2}, stats.lognorm(1.5, -2, 7)),
    ({"dist": "uniform", "lower": -1, "upper": 3}, stats.uniform(-1, 4)),
    ({"dist": "gumbel", "location": -5, "scale": 2}, stats.gumbel_r(-5, 2)),
    ({"dist": "weibull", "shape": 0.7, "scale": 3}, stats.weibull_min(0.7, 0, 3)),
    ({"dist": "weibull", "shape": 12, "scale": 3, "location": 1}, stats.weibull_min(12, 1, 3)),
    ({"dist": "gamma", "shape": 0.5, "scale": 3}, stats.gamma(0.5, 0, 3)),
    ({"dist": "gamma", "shape": 40, "rate": 4}, stats.gamma(40, 0, 0.25)),
    ({"dist": "exponential", "rate": 4}, stats.expon(0, 0.25)),
    ({"dist": "exponential", "scale": 4}, stats.expon(0, 4)),
    ({"dist": "exponential", "mean": 5, "location": 2}, stats.expon(2, 3)),
    ({"dist": "beta", "a": 2, "b": 5}, stats.beta(2, 5)),
    ({"dist": "beta", "a": 6, "b": 3, "lower": 10, "upper": 14}, stats.beta(6, 3, 10, 4)),
]


def space(**entry):
    return formula("x", {"x": entry}).space


def marginal(**entry):
    return space(**entry).marginals["x"]


def quantiles(law, z):
    return np.where(z < 0, law.ppf(special.ndtr(z)), law.isf(special.ndtr(-z)))


def moments(variable):
    """By quadrature of the quantiles, so that a variable's own ``mean`` and ``std`` have no say."""
    z, weights = special.roots_hermitenorm(150)
    x, weights = variable.from_normal(z), weights / weights.sum()
    return weights @ x, math.sqrt(weights @ (x - weights @ x) ** 2)


@pytest.mark.parametrize(("entry", "law"), NATIVE)
def test_native_parameters_mean_what_scipy_means(entry, law):
    variable, x = marginal(**entry), quantiles(law, Z[8:-8])
    np.testing.assert_allclose(variable.from_normal(Z), quantiles(law, Z), rtol=1e-10)
    np.testing.assert_allclose([variable.mean, variable.std], [law.mean(), law.std()], rtol=1e-12)
    np.testing.assert_allclose(variable.to_normal(x), Z[8:-8], atol=1e-9)
    for name in ("cdf", "sf", "pdf"):
        np.testing.assert_allclose(getattr(variable, name)(x), getattr(law, name)(x), rtol=1e-9)
    np.testing.assert_allclose(variable.slope(Z[8:-8]), stats.norm.pdf(Z[8:-8]) / law.pdf(x), rtol=1e-9)


@pytest.mark.parametrize(("entry", "law"), NATIVE)
def test_moments_give_the_same_distribution(entry, law):
    ends = {"beta": ("lower", "upper"), "uniform": (), "gumbel": ()}.get(entry["dist"], ("location",))
    kept = {key: entry[key] for key in ("dist", *ends) if key in entry}
    for spread in ({"std": law.std()}, {"cov": law.std() / abs(law.mean())}):
        variable = marginal(**kept, mean=law.mean(), **spread)
        np.testing.assert_allclose(variable.from_normal(Z), quantiles(law, Z), rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("family", ["lognormal", "weibull", "gamma"])
@pytest.mark.parametrize("cov", [1e-5, 0.02, 2.0])
def test_very_narrow_and_very_wide_variables_keep_their_moments(family, cov):
    np.testing.assert_allclose(moments(marginal(dist=family, mean=3e-9, cov=cov)), [3e-9, 3e-9 * cov], rtol=1e-6)


@pytest.mark.parametrize("z", [10.0, 20.0, 35.0])
def test_far_tails_keep_their_digits(z):
    log_tail = special.log_ndtr(-z)
    for entry, low, high in [
        ({"dist": "gumbel", "location": 0, "scale": 1}, -math.log(-log_tail), -log_tail),
        ({"dist": "weibull", "shape": 4, "scale": 1}, math.exp(log_tail / 4), (-log_tail) ** 0.25),
        ({"dist": "exponential", "rate": 1}, math.exp(log_tail), -log_tail),
        ({"dist": "gamma", "shape": 1, "scale": 1}, math.exp(log_tail), -log_tail),
        ({"dist": "beta", "a": 3, "b": 1}, math.exp(log_tail / 3), None),
    ]:
        variable, count = marginal(**entry), 1 if high is None else 2
        np.testing.assert_allclose(variable.from_normal([-z, z][:count]), [low, high][:count], rtol=1e-11)
        np.testing.assert_allclose(variable.to_normal([low, high][:count]), [-z, z][:count], rtol=1e-11)


@pytest.mark.parametrize("shape", [2e5, 4e5, 1e8])
def test_a_narrow_gamma_against_the_saddlepoint_formula(shape):
    variable, z = marginal(dist="gamma", shape=shape, scale=1), np.array([-30, -8, -5, -1, 2, 6, 30])
    x = variable.from_normal(z)
    excess = x / shape - 1
    root = np.sign(excess) * np.sqrt(2 * shape * (excess - np.log1p(excess)))
    np.testing.assert_allclose(root + np.log(excess * math.sqrt(shape) / root) / root, z, atol=1e-8)
    np.testing.assert_allclose(variable.to_normal(x), z, atol=1e-9)


@pytest.mark.parametrize(("lower", "upper"), [(-1, 2), (0, np.inf), (-np.inf, -3), (9, 11), (-12, -11)])
def test_a_truncated_normal(lower, upper):
    bounds = {key: 5 + 2 * end for key, end in (("lower", lower), ("upper", upper)) if math.isfinite(end)}
    variable, law = marginal(dist="normal", mean=5, std=2, **bounds), stats.truncnorm(lower, upper, 5, 2)
    x = quantiles(law, Z[8:-8])
    np.testing.assert_allclose(variable.from_normal(Z[8:-8]), x, rtol=1e-9)
    np.testing.assert_allclose(variable.to_normal(x), Z[8:-8], atol=1e-7)
    np.testing.assert_allclose(variable.pdf(x), law.pdf(x), rtol=1e-9)
    np.testing.assert_allclose([variable.mean, variable.std], [law.mean(), law.std()], rtol=1e-8)
    low, high = variable.from_normal([-40, 40])
    assert 5 + 2 * lower <= low < high <= 5 + 2 * upper


@pytest.mark.parametrize("entry", [{"dist": "gumbel", "location": 3, "scale": 2}, {"dist": stats.gumbel_r(3, 2)}])
def test_truncation_shares_out_the_probability_that_it_cuts_off(entry):
    variable, law, x = marginal(**entry, lower=1, upper=9), stats.gumbel_r(3, 2), np.array([0.0, 2, 5, 8.9, 10])
    mass = law.cdf(9) - law.cdf(1)
    np.testing.assert_allclose(variable.cdf(x), np.clip((law.cdf(x) - law.cdf(1)) / mass, 0, 1), rtol=1e-12)
    assert variable.mean == pytest.approx(integrate.quad(lambda t: t * law.pdf(t), 1, 9)[0] / mass, rel=1e-10)


@pytest.mark.parametrize("law", [stats.t(3), stats.genextreme(-0.2, 10, 2), stats.pareto(1.5), stats.fisk(4)])
def test_a_frozen_distribution_is_right_in_both_tails(law):
    variable, z = marginal(dist=law), np.array([1.0, 3, 5])
    np.testing.assert_allclose(law.cdf(variable.from_normal(-z)), special.ndtr(-z), rtol=1e-7)
    np.testing.assert_allclose(law.sf(variable.from_normal(z)), special.ndtr(-z), rtol=1e-7)
    assert variable.mean == pytest.approx(law.mean())


def test_a_frozen_distribution_with_a_poor_inverse_is_inverted_anew():
    class Exponential(stats.rv_continuous):
        def _cdf(self, x):
            return -np.expm1(-x)

        def _sf(self, x):
            return np.exp(-x)

        def _ppf(self, p):
            return -np.log1p(-p)

        def _stats(self):
            return 1, 1, 2, 6

    z = np.array([5.0, 9, 20])
    np.testing.assert_allclose(marginal(dist=Exponential(a=0)()).from_normal(z), -special.log_ndtr(-z), rtol=1e-9)


def test_a_scipy_distribution_may_be_named_in_a_file():
    assert marginal(dist={"scipy": "t", "df": 5, "scale": 2}) == marginal(dist=stats.t(5, 0, 2))


@pytest.mark.parametrize(
    "entry",
    [
        *(entry for entry, _ in NATIVE),
        {"dist": "beta", "a": 0.3, "b": 0.3},
        {"dist": "lognormal", "mean": 3, "cov": 0.5, "lower": 2, "upper": 4},
        {"dist": stats.triang(0.3)},
    ],
)
def test_the_samplers_tables_agree_with_the_equations(entry):
    variables, z = space(**entry), np.linspace(-11, 11, 5001)
    exact = variables.marginals["x"].from_normal(z)
    np.testing.assert_allclose(variables.to_physical(z[None])[0], exact, rtol=1e-11, atol=1e-12 * variables.std[0])


@pytest.mark.parametrize(
    "family", ["normal", "lognormal", "uniform", "gumbel", "weibull", "gamma", "exponential", "beta"]
)
def test_no_scatter_makes_a_constant(family):
    assert marginal(dist=family, mean=0.5, std=0).from_normal([-9, 9]).tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"dist": "normal", "mean": 1, "std": -1}, r"x\.std.*negative"),
        ({"dist": "normal", "mean": 1}, r"required.*mean with std or cov"),
        ({"dist": "normal", "mean": 1, "std": 1, "cov": 1}, "not both"),
        ({"dist": "normal", "mean": 0, "cov": 0.1}, "give std"),
        ({"dist": "lognormal", "mean": -1, "std": 1}, r"x\.mean.*above 0"),
        ({"dist": "lognormal", "mu_log": 0, "sigma_log": 50}, "too large"),
        ({"dist": "gumbel", "mean": 1, "std": 1, "shape": 2}, r"x\.shape.*does not go"),
        ({"dist": "weibull", "shape": 0, "scale": 1}, r"x\.shape.*above zero"),
        ({"dist": "uniform", "lower": 2, "upper": 1}, "above lower"),
        ({"dist": "beta", "mean": 0.5, "std": 0.6}, "below 0.5"),
        ({"dist": "lognormal", "mean": 1, "std": 1, "upper": -1}, "no probability"),
        ({"dist": "gumble", "mean": 1, "std": 1}, "gumbel"),
        ({"dist": stats.poisson(3)}, "continuous"),
        ({"dist": stats.gamma(-1)}, "valid range"),
        ({"dist": stats.gamma(2), "mean": 3}, "its own parameters"),
        ({"dist": {"scipy": "gamma"}}, "takes the numbers a, loc, scale"),
    ],
)
def test_refusals_name_the_cause(entry, words):
    with pytest.raises(StudyError, match=words):
        space(**entry)
