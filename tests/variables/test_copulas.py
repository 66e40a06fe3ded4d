"""Each copula against quadrature of its textbook density, and against its distribution function."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from betafield.errors import StudyError
from betafield.reliability.sampling.streams import Stream
from tests.first_order.support import formula, solve, standard, values, variable

KINDS = ["clayton", "gumbel", "frank", "student"]
DOF = 4


def entry(kind, tau, of="ab", **more):
    return {"type": kind, "of": list(of), "tau": tau, **({"dof": DOF} if kind == "student" else {}), **more}


def space(kind, tau, of="ab", **more):
    """Standard normal variables, so that x is the normal score."""
    return formula("a", of, copulas=[entry(kind, tau, of, **more)]).space


def theta_of(kind, tau):
    if kind == "frank":
        debye = lambda t: integrate.quad(lambda s: s / math.expm1(s), 0, t)[0] / t  # noqa: E731
        return optimize.brentq(lambda t: 1 - 4 / t * (1 - debye(t)) - tau, -50, 60, xtol=1e-14)
    return {"clayton": 2 * tau / (1 - tau), "gumbel": 1 / (1 - tau), "student": math.sin(math.pi * tau / 2)}[kind]


def density(kind, t, first, second):
    """The copula's density at two normal scores."""
    x, y = -special.log_ndtr(first), -special.log_ndtr(second)
    u, v = math.exp(-x), math.exp(-y)
    if kind == "clayton":
        return (1 + t) * (u * v) ** (-1 - t) * (u**-t + v**-t - 1) ** (-2 - 1 / t)
    if kind == "gumbel":
        total = (x**t + y**t) ** (1 / t)
        return math.exp(x + y - total) * (x * y) ** (t - 1) * total ** (1 - 2 * t) * (total + t - 1)
    if kind == "frank":
        return (
            -t
            * math.expm1(-t)
            * math.exp(-t * (u + v))
            / (math.expm1(-t) + math.expm1(-t * u) * math.expm1(-t * v)) ** 2
        )
    a, b = (-math.copysign(1, z) * special.stdtrit(DOF, special.ndtr(-abs(z))) for z in (first, second))
    joint = (
        (1 + (a * a - 2 * t * a * b + b * b) / DOF / (1 - t * t)) ** (-DOF / 2 - 1) / 2 / math.pi / math.sqrt(1 - t * t)
    )
    return joint / (3 / 8) ** 2 * ((1 + a * a / DOF) * (1 + b * b / DOF)) ** 2.5


@pytest.mark.parametrize(("kind", "tau"), [*((kind, 0.5) for kind in KINDS), ("frank", -0.4), ("student", -0.3)])
def test_the_second_variable_given_the_first_in_both_far_tails(kind, tau):
    variables, theta = space(kind, tau), theta_of(kind, tau)
    for u in [(0.3, -1), (-7, -7), (-7, 7), (7, -7), (7, 7), (2, 5)]:
        first, second = variables.to_physical(u)

        def given(z, first=first):
            return density(kind, theta, first, z) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

        tail = integrate.quad(given, second, second + math.copysign(7, u[1]), epsabs=0, epsrel=1e-10)[0]
        assert first == u[0]
        assert abs(tail) == pytest.approx(special.ndtr(-abs(u[1])), rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_four_variables_have_the_joint_distribution_and_the_tau(kind):
    z, t = space(kind, 0.4, "abcd").to_physical(Stream(1, "test", 0).normals(4, 20_000)), theta_of(kind, 0.4)
    p = np.array([0.3, 0.8, 0.5, 0.4])
    if kind == "student":
        shape = np.full((4, 4), t) + (1 - t) * np.eye(4)
        expected = stats.multivariate_t(shape=shape, df=DOF).cdf(stats.t(DOF).ppf(p), random_state=1)
    else:
        expected = {
            "clayton": (np.sum(p**-t) - 3) ** (-1 / t),
            "gumbel": math.exp(-(np.sum((-np.log(p)) ** t) ** (1 / t))),
            "frank": -math.log1p(np.prod(np.expm1(-t * p)) / math.expm1(-t) ** 3) / t,
        }[kind]
    assert (special.ndtr(z) < p[:, None]).all(axis=0).mean() == pytest.approx(expected, abs=0.008)
    assert stats.kendalltau(z[2], z[3])[0] == pytest.approx(0.4, abs=0.012)
    assert stats.kstest(z[3], "norm").pvalue > 0.01


@pytest.mark.parametrize("tau", [1e-4, 0.5, 0.98])
@pytest.mark.parametrize("kind", KINDS)
def test_the_map_has_its_inverse_far_out(kind, tau):
    variables, u = space(kind, tau, "abcd", survival=tau == 0.5), 3 * Stream(2, "test", 0).normals(4, 200)
    np.testing.assert_allclose(variables.to_standard(variables.to_physical(u)), u, atol=1e-7)
    assert np.isfinite(variables.to_physical(10 * u)).all()


def test_a_survival_copula_turns_the_tails_round():
    u = np.array([2.0, -1.0])
    np.testing.assert_allclose(
        space("clayton", 0.5, survival=True).to_physical(u), -space("clayton", 0.5).to_physical(-u)
    )


def test_normal_variables_under_a_copula_are_not_taken_for_planes():
    def beta(mean=0.0, std=1.0):
        variables = {**standard("a"), "b": variable("normal", mean, std)}
        return solve(formula("6 - a - b", variables, copulas=[entry("gumbel", 0.5)]))

    found, variables = beta(), space("gumbel", 0.5)
    limit = {"type": "eq", "fun": lambda u: 6 - variables.to_physical(u).sum()}
    nearest = optimize.minimize(lambda u: u @ u, [3, 1], constraints=limit, tol=1e-12)
    assert (found.beta, found.certified) == (pytest.approx(math.sqrt(nearest.fun), abs=1e-5), False)
    assert values(found, "dbeta_dmean")[1] == pytest.approx((beta(0.01).beta - beta(-0.01).beta) / 0.02, rel=2e-3)
    assert values(found, "dbeta_dstd")[1] == pytest.approx((beta(0, 1.01).beta - beta(0, 0.99).beta) / 0.02, rel=2e-3)


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"copulas": [entry("clayton", -0.2)]}, r"copulas\.0\.tau.*negative"),
        ({"copulas": [entry("frank", -0.2, "abc")]}, "3 variables cannot have a negative"),
        ({"copulas": [entry("student", -0.5, "abc")]}, "cannot all have"),
        ({"copulas": [entry("gumbel", 1)]}, "to 0.98"),
        ({"copulas": [entry("student", 0.5, dof=None)]}, "needs its degrees of freedom"),
        ({"copulas": [entry("joe", 0.5)]}, "choose from clayton"),
        ({"copulas": [entry("frank", 0.5, "az")]}, "unknown variable 'z'"),
        ({"copulas": [entry("frank", 0.5, "aa")]}, "listed twice"),
        ({"copulas": [entry("frank", 0.5), entry("frank", 0.5, "bc")]}, "'b' is in a correlation or another copula"),
        ({"copulas": [entry("frank", 0.5)], "correlation": [["a", "c", 0.1]]}, "'a' is in a correlation"),
    ],
)
def test_refusals_name_the_cause(entries, words):
    with pytest.raises(StudyError, match=words):
        formula("a", "abc", **entries)
