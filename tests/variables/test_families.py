"""Each distribution against SciPy, from the keys of a study."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import betafield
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
    ({"dist": "gumbel_min", "location": 50, "scale": 2}, stats.gumbel_l(50, 2)),
    ({"dist": "frechet", "shape": 5, "scale": 3, "location": 1}, stats.invweibull(5, 1, 3)),
    ({"dist": "gev", "location": 10, "scale": 2, "shape": 0.2}, stats.genextreme(-0.2, 10, 2)),
    ({"dist": "gev", "location": 10, "scale": 2, "shape": -0.3}, stats.genextreme(0.3, 10, 2)),
    ({"dist": "GEV", "location": 10, "scale": 2, "shape": 0}, stats.gumbel_r(10, 2)),
    ({"dist": "student", "location": 7, "scale": 2, "dof": 4.5}, stats.t(4.5, 7, 2)),
    ({"dist": "pearson3", "mean": 9, "std": 2, "skew": 0.8}, stats.gamma(6.25, 4, 0.8)),
    ({"dist": "triangular", "lower": 5, "mode": 8, "upper": 15}, stats.triang(0.3, 5, 10)),
    ({"dist": "triangular", "lower": 5, "mode": 5, "upper": 15}, stats.beta(1, 2, 5, 10)),
    ({"dist": "triangular", "lower": 5, "mode": 15, "upper": 15}, stats.beta(2, 1, 5, 10)),
]
WITH_MOMENTS = [(entry, law) for entry, law in NATIVE if entry["dist"] != "triangular"]
# What stays beside the moments.
KEPT = {"beta": ("lower", "upper"), "gev": ("shape",), "GEV": ("shape",), "student": ("dof",), "pearson3": ("skew",)}
KEPT |= dict.fromkeys(("uniform", "gumbel", "gumbel_min"), ())


def space(**entry):
    return formula("x", {"x": entry}).space


def marginal(**entry):
    return space(**entry).marginals["x"]


def quantiles(law, z):
    if law.dist.name == "triang":  # its isf goes through 1 - p, so take the mirror image's ppf
        mirrored = stats.triang(1 - law.args[0], -sum(law.args[1:]), law.args[2])
        return np.where(z < 0, law.ppf(special.ndtr(z)), -mirrored.ppf(special.ndtr(-z)))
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
    np.testing.assert_allclose(variable.support, law.support())
    for name in ("cdf", "sf", "pdf"):
        np.testing.assert_allclose(getattr(variable, name)(x), getattr(law, name)(x), rtol=1e-9)
    np.testing.assert_allclose(variable.slope(Z[8:-8]), stats.norm.pdf(Z[8:-8]) / law.pdf(x), rtol=1e-9)


@pytest.mark.parametrize(("entry", "law"), WITH_MOMENTS)
def test_moments_give_the_same_distribution(entry, law):
    kept = {key: entry[key] for key in ("dist", *KEPT.get(entry["dist"], ("location",))) if key in entry}
    for spread in ({"std": law.std()}, {"cov": law.std() / abs(law.mean())}):
        variable = marginal(**kept, mean=law.mean(), **spread)
        np.testing.assert_allclose(variable.from_normal(Z), quantiles(law, Z), rtol=1e-9, atol=1e-14)
        for probability in (0.05, 0.98):
            variable = marginal(**kept, fractile=[probability, law.ppf(probability)], **spread)
            assert variable.cdf(law.ppf(probability)) == pytest.approx(probability)
            assert {"std": variable.std, "cov": variable.std / abs(variable.mean)}[min(spread)] == pytest.approx(
                *spread.values()
            )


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
        ({"dist": "gumbel_min", "location": 0, "scale": 1}, log_tail, math.log(-log_tail)),
        ({"dist": "frechet", "shape": 4, "scale": 1}, (-log_tail) ** -0.25, math.exp(-log_tail / 4)),
        (
            {"dist": "gev", "location": 4, "scale": 1, "shape": 0.25},
            4 * (-log_tail) ** -0.25,
            4 * math.exp(-log_tail / 4),
        ),
        ({"dist": "triangular", "lower": 0, "mode": 0.25, "upper": 1}, math.exp(log_tail / 2) / 2, None),
        ({"dist": "triangular", "lower": 0, "mode": 0, "upper": 1}, math.exp(log_tail) / 2, None),
        ({"dist": "pearson3", "mean": -1, "std": 1, "skew": -2}, log_tail, None),
        (
            {"dist": "exponential", "rate": 1, "maximum_of": 4},
            -math.log1p(-math.exp(log_tail / 4)),
            math.log(4) - log_tail,
        ),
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


@pytest.mark.parametrize("dof", [1, 2.5, 30, 1e6])
def test_a_student_far_into_its_tails(dof):
    variable, z = marginal(dist="student", location=0, scale=1, dof=dof), np.array([1e-3, 1, 5, 12, 20])
    np.testing.assert_allclose(stats.t(dof).sf(variable.from_normal(z)), special.ndtr(-z), rtol=1e-9)
    np.testing.assert_allclose(variable.to_normal(variable.from_normal(-z)), -z, rtol=1e-9)
    assert variable.has_moments == (dof > 2)


@pytest.mark.parametrize("skew", [-1.5, -0.3, -1e-3, 0, 3e-3, 0.01, 2.5])
def test_pearson3_and_its_exponential_for_any_skew(skew):
    variable, law, z = marginal(dist="pearson3", mean=1, std=0.3, skew=skew), stats.pearson3(skew, 1, 0.3), Z[9:-9]
    x = variable.from_normal(z)
    np.testing.assert_allclose(x, law.ppf(special.ndtr(z)), atol=1e-8)
    np.testing.assert_allclose(variable.pdf(x), law.pdf(x), rtol=1e-6)
    np.testing.assert_allclose(variable.to_normal(x), z, atol=1e-7)
    raised = marginal(dist="log_pearson3", mu_log=1, sigma_log=0.3, skew_log=skew)
    np.testing.assert_allclose(raised.from_normal(Z), np.exp(variable.from_normal(Z)), rtol=1e-12)
    np.testing.assert_allclose(raised.pdf(np.exp(x)), law.pdf(x) / np.exp(x), rtol=1e-6)


@pytest.mark.parametrize("skew", [-0.5, 0.3, 0.927, 2.0])  # 0.927 is a lognormal's
def test_the_moments_of_a_log_pearson3_are_its_own(skew):
    variable, (z, weights) = marginal(dist="log_pearson3", mean=500, cov=0.3, skew=skew), special.roots_hermitenorm(150)
    standard = (variable.from_normal(z) - 500) / 150
    np.testing.assert_allclose([np.average(standard**k, weights=weights) for k in (1, 2, 3)], [0, 1, skew], atol=1e-6)
    assert not variable.doubts()
    assert "not of its logarithm" in space(dist="log_pearson3", mean=3.5, std=0.2, skew=0.1).doubts()[0]


@pytest.mark.parametrize(
    ("entry", "law"),
    [
        ({"dist": "lognormal", "sigma_log": 0.4}, stats.lognorm(0.4, scale=7)),
        ({"dist": "weibull", "shape": 3, "location": 1}, stats.weibull_min(3, 1, 4)),
        ({"dist": "gumbel", "scale": 2}, stats.gumbel_r(9, 2)),
        ({"dist": "exponential"}, stats.expon(0, 3)),
        ({"dist": "normal", "cov": 0.1}, stats.norm(-50, 5)),
    ],
)
def test_a_fractile_may_stand_for_a_native_parameter(entry, law):
    variable = marginal(**entry, fractile=[0.9, law.ppf(0.9)])
    np.testing.assert_allclose(variable.from_normal(Z), quantiles(law, Z), rtol=1e-10)


def test_the_maximum_of_repeats():
    once, z = {"dist": "gumbel", "location": 3, "scale": 2}, np.linspace(-30, 30, 13)
    variable, law = marginal(**once, maximum_of=50), stats.gumbel_r(3 + 2 * math.log(50), 2)
    np.testing.assert_allclose(variable.from_normal(z), quantiles(law, z), rtol=1e-11)
    np.testing.assert_allclose([variable.mean, variable.std], [law.mean(), law.std()], rtol=1e-10)
    np.testing.assert_allclose(variable.pdf([9, 20]), law.pdf([9, 20]), rtol=1e-10)
    cut = marginal(**once, upper=12, maximum_of=50)
    assert cut.cdf(10) == pytest.approx((stats.gumbel_r(3, 2).cdf(10) / stats.gumbel_r(3, 2).cdf(12)) ** 50)
    assert marginal(dist=stats.uniform(), maximum_of=3).mean == pytest.approx(0.75)


def test_a_discrete_variable_and_a_constant():
    entry = {"dist": "discrete", "values": [4, 0, 9, 4, 7], "probabilities": [0.1, 0.7, 1e-20, 0.2, 0]}
    variable = marginal(**entry)
    np.testing.assert_allclose(variable.sf([-1, 0, 3, 4, 9]), [1, 0.3, 0.3, 1e-20, 0], rtol=1e-12)
    np.testing.assert_allclose([variable.mean, variable.std], [1.2, 4 * math.sqrt(0.21)])
    assert variable.from_normal([-40, 0.52, 0.53, 9, 10]).tolist() == [0, 0, 4, 4, 9]
    assert space(**entry).to_physical(space(**entry).to_standard([[0, 4, 9]])).tolist() == [[0, 4, 9]]
    assert marginal(**entry, maximum_of=3).cdf(0) == pytest.approx(0.7**3)
    assert marginal(dist="constant", value=-3).from_normal([-9, 9]).tolist() == [-3, -3]


def test_a_parameter_wins_over_the_name_of_a_further_family():
    problem = formula("x", {"x": {"dist": "gev", "mean": 1, "std": 1}}, parameters={"gev": "gumbel"})
    assert problem.space.marginals["x"].name == "gumbel"


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="this SciPy has only frozen distributions")
def test_scipys_newer_objects():
    gamma = stats.make_distribution(stats.gamma)(a=3.0)
    for newer, law in [(stats.Normal(mu=3, sigma=2), stats.norm(3, 2)), (2 * gamma + 1, stats.gamma(3, 1, 2))]:
        variable = formula("x", {"x": newer}).space.marginals["x"]
        np.testing.assert_allclose(variable.from_normal(Z), quantiles(law, Z), rtol=1e-8)
        np.testing.assert_allclose([variable.mean, variable.std], [law.mean(), law.std()])
    mixed = marginal(dist=stats.Mixture([stats.Normal(), stats.Normal(mu=5, sigma=1)], weights=[0.9, 0.1]))
    assert 0.1 * special.ndtr(5 - mixed.from_normal(7.0)) == pytest.approx(special.ndtr(-7), rel=1e-7)
    assert marginal(dist=stats.Normal(mu=3, sigma=2)) != marginal(dist=stats.Normal(mu=3, sigma=2.001))


def test_a_scipy_distribution_may_be_named_in_a_file():
    assert marginal(dist={"scipy": "t", "df": 5, "scale": 2}) == marginal(dist=stats.t(5, 0, 2))


@pytest.mark.parametrize(
    "entry",
    [
        *(entry for entry, _ in NATIVE),
        {"dist": "beta", "a": 0.3, "b": 0.3},
        {"dist": "lognormal", "mean": 3, "cov": 0.5, "lower": 2, "upper": 4},
        {"dist": stats.triang(0.3)},
        {"dist": "student", "location": 0, "scale": 1, "dof": 2},
        {"dist": "log_pearson3", "mu_log": 1, "sigma_log": 0.3, "skew_log": -0.5},
        {"dist": "normal", "mean": 3, "std": 1, "maximum_of": 50},
        {"dist": "discrete", "values": [0, 4, 5], "probabilities": [0.5, 0.48, 0.02]},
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
        ({"dist": "weibull_max", "mean": 1, "std": 1}, "unknown distribution 'weibull_max'; choose from"),
        ({"dist": "gev", "mean": 1, "std": 1, "shape": 0.6}, r"x\.shape.*variance is infinite"),
        ({"dist": "student", "mean": 1, "std": 1, "dof": 2}, r"x\.dof.*variance is infinite"),
        ({"dist": "pearson3", "mean": 1, "std": 1}, r"x\.skew.*required"),
        ({"dist": "log_pearson3", "mean": 10, "std": 5, "skew": -3}, r"x\.skew.*no log_pearson3"),
        ({"dist": "triangular", "lower": 0, "mode": 3, "upper": 2}, r"x\.mode.*must lie"),
        ({"dist": "constant", "value": 3, "std": 1}, r"x\.std.*takes value"),
        ({"dist": "discrete", "values": [1, 2], "probabilities": [0.5, 0.4]}, "add up to 1"),
        ({"dist": "discrete", "values": [1, 2], "probabilities": [1]}, "2 values and 1 probabilities"),
        ({"dist": "discrete", "values": [1, 2]}, r"x\.probabilities.*required"),
        ({"dist": "normal", "mean": 1, "std": 1, "values": [1]}, r"x\.values.*does not go"),
        ({"dist": "normal", "fractile": [5, 355], "cov": 0.1}, r"x\.fractile.*between 0 and 1"),
        ({"dist": "normal", "fractile": 0.05, "cov": 0.1}, r"x\.fractile.*\[probability, value\]"),
        ({"dist": "normal", "fractile": [0.05, 355], "cov": 0.7}, r"x\.fractile.*no normal"),
        ({"dist": "lognormal", "fractile": [0.05, -1], "std": 1}, r"x\.fractile.*no lognormal"),
        ({"dist": "normal", "fractile": [0.05, 355], "mean": 400, "cov": 0.1}, r"x\.mean.*in place of"),
        ({"dist": "normal", "fractile": [0.05, 355]}, "required"),
        ({"dist": "normal", "mean": 1, "std": 1, "maximum_of": 0}, "at least 1"),
        ({"dist": stats.poisson(3)}, "continuous"),
        ({"dist": stats.gamma(-1)}, "valid range"),
        ({"dist": stats.gamma(2), "mean": 3}, "its own parameters"),
        ({"dist": {"scipy": "gamma"}}, "takes the numbers a, loc, scale"),
    ],
)
def test_refusals_name_the_cause(entry, words):
    with pytest.raises(StudyError, match=words):
        space(**entry)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="SciPy before 1.15 has no such objects")
def test_newer_scipy_objects_reach_the_workers_whole(client):
    normal = stats.Normal(mu=100, sigma=20)
    for law in (normal, stats.truncate(normal, lb=0), stats.exp(stats.Normal(mu=4.6, sigma=0.2))):
        limits = {"g": {"type": "margin", "margin": "140 - S"}}
        study = betafield.Study(variables={"S": law}, model={"type": "expression"}, limits=limits, methods=["form"])
        assert betafield.run(study, client=client).pf.item() == pytest.approx(law.ccdf(140), rel=1e-5)
