"""Multinormal probabilities, and limits in series and in parallel."""

import math

import numpy as np
import pytest
from scipy import integrate, special

from betafield.reliability.combined import with_systems
from betafield.reliability.first_order import multinormal
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Mode, Search, Status
from tests.first_order.support import BlackBox, formula, solve, values


def tail(beta):
    return special.ndtr(-np.asarray(beta, float))


def equicorrelated(count, rho):
    return np.hstack([np.full((count, 1), math.sqrt(rho)), math.sqrt(1 - rho) * np.eye(count)])


def given_common_factor(betas, rho, every):
    t = np.linspace(-14, 14, 5601)
    z = (betas[:, None] - math.sqrt(rho) * t) / math.sqrt(1 - rho)
    chance = np.exp(special.log_ndtr(-z).sum(axis=0)) if every else -np.expm1(special.log_ndtr(z).sum(axis=0))
    return integrate.trapezoid(chance * np.exp(-t * t / 2), t) / math.sqrt(2 * math.pi)


@pytest.mark.parametrize("rho", [0, 0.5, 0.99])
@pytest.mark.parametrize(("count", "least"), [(2, 3), (2, 0), (5, -1), (5, 8), (40, 3)])
def test_union_and_intersection_against_quadrature(count, least, rho):
    betas, alphas = least + np.linspace(0, 0.5, count), equicorrelated(count, rho)
    pf, lower, upper = multinormal.union(alphas, betas)
    exact = given_common_factor(betas, rho, every=False)
    assert pf == pytest.approx(exact, rel=2e-3, abs=0)
    assert lower * (1 - 1e-9) <= exact <= upper * (1 + 1e-9)
    if count < 40:
        exact = given_common_factor(betas, rho, every=True)
        assert multinormal.intersection(alphas, betas) == pytest.approx(exact, rel=2e-3, abs=0)


@pytest.mark.parametrize("beta", [1, 6])
def test_thousands_of_nearly_dependent_modes(beta):
    angles = np.random.default_rng(0).permutation(np.linspace(0, 1, 2000))
    pf, lower, upper = multinormal.union(np.stack([np.cos(angles), np.sin(angles)], axis=1), np.full(2000, beta))
    exact = tail(beta) + math.exp(-beta * beta / 2) / (2 * math.pi)  # a sector and two half half-planes
    assert pf == pytest.approx(exact, rel=0.01, abs=0)
    assert lower <= exact <= upper


def test_repeated_and_opposed_planes():
    alphas = np.array([[1.0, 0], [1, 0], [-1, 0], [0, 1]])
    both_sides = tail(2) + tail(3)
    assert multinormal.union(alphas, np.array([2, 2, 3, 1.0]))[0] == pytest.approx(1 - (1 - both_sides) * tail(-1))
    band = (tail(2) - tail(3)) * tail(1)
    assert multinormal.intersection(alphas, np.array([2, 2, -3, 1.0])) == pytest.approx(band)
    assert multinormal.intersection(alphas, np.array([2, 2, 3, 1.0])) == 0


def test_narrow_wedge_far_out():
    exact = integrate.quad(lambda t: tail((3 + 0.8 * t) / 0.6) * math.exp(-t * t / 2), 3, 9, epsabs=0)[0]
    found = multinormal.intersection(np.array([[1, 0], [-0.8, 0.6]]), np.array([3.0, 3]))
    assert found == pytest.approx(exact / math.sqrt(2 * math.pi), rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("margin", "pf"),
    [
        ("3 - abs(x)", 2 * tail(3)),
        ("abs(x) - 3", 1 - 2 * tail(3)),
        ("max(3 - x, 2 - y)", tail(3) * tail(2)),
        ("min(-1 - x, -2 - y)", 1 - tail(1) * tail(2)),
        ("min(max(2 - x, 2 - y), 3 + x)", tail(2) ** 2 + tail(3)),
    ],
)
def test_system_is_exact_for_planes(margin, pf):
    found = solve(formula(margin), "system")
    assert (found.pf, 1 - found.pf) == pytest.approx((pf, 1 - pf), rel=1e-3)
    assert found.pf_lower <= found.pf <= found.pf_upper
    assert tail(found.beta) == pytest.approx(found.pf)


def test_modes_of_a_model_with_negative_betas_keep_their_digits():
    class Own(BlackBox):
        def search(self, request, pool):
            return [Search((Mode(-7.0, np.array([1.0, 0]), "a"), Mode(-6.0, np.array([0, 1.0]), "b")))]

    assert solve(Own(None, 2), "system").beta == pytest.approx(special.ndtri(tail(7) * tail(6)))


@pytest.mark.parametrize("shown", ["planes", "pieces", "values"])
def test_the_bounds_allow_for_many_far_modes(shown):
    betas = np.array([1.5] + [3.51] * 29)
    terms = [f"{beta} - x{at}" if shown == "planes" else f"exp({beta}) - exp(x{at})" for at, beta in enumerate(betas)]
    problem = formula(f"min({', '.join(terms)})", [f"x{at}" for at in range(30)])
    found = solve(BlackBox(lambda u: (betas[:, None] - u).min(axis=0), 30) if shown == "values" else problem, "system")
    exact = 1 - special.ndtr(betas).prod()
    assert found.pf_lower <= exact <= found.pf_upper < 1.02 * exact
    assert "modes left out" in found.reason


def joined(kind, *margins, variables="xyz"):
    limits = {f"g{at}": margin for at, margin in enumerate(margins)}
    return formula({**limits, "all": {"type": kind, "of": list(limits)}}, variables)


@pytest.mark.parametrize(
    ("kind", "margins", "beta", "pf"),
    [
        ("series", ("3 - x", "1e6*(3.2 - y)"), 3, 1 - tail(-3) * tail(-3.2)),
        ("series", ("-1 - x", "0.5 - y"), -1, 1 - tail(1) * tail(-0.5)),
        ("series", ("3 - x", "1 + y**2"), 3, tail(3)),
        ("parallel", ("3 - x", "1e6*(2 - y)"), math.sqrt(13), tail(3) * tail(2)),
        ("parallel", ("3 - x", "-0.2 - y"), 3, tail(3) * tail(-0.2)),
        ("parallel", ("-1 - x", "-2 - y"), -1, tail(-1) * tail(-2)),
        ("parallel", ("2 - abs(x)", "2 - y", "1 - z"), 3, 2 * tail(2) ** 2 * tail(1)),
        ("parallel", ("1 - abs(x + 0.5)", "-4 + x + 8"), 4, tail(4)),
        ("parallel", ("3 - x", "1 + y**2"), math.inf, 0),
        ("parallel", ("3 - x", "-1"), 3, tail(3)),
    ],
)
def test_limits_in_series_and_parallel(kind, margins, beta, pf):
    problem = joined(kind, *margins)
    assert solve(problem).beta == pytest.approx(beta, abs=1e-6)
    found = solve(problem, "system")
    assert found.pf == pytest.approx(pf, rel=1e-3)
    assert found.pf_lower * 0.999 <= pf <= found.pf_upper * 1.001


@pytest.mark.parametrize("cap", [0, 5, 400, 3000])
def test_a_cap_on_evaluations_covers_pieces_parts_and_their_join(cap):
    problem = joined("parallel", "min(3 - x*y, 4 - abs(z))", "2 - max(x, y**2)")
    assert (
        max(found.evaluations for found in problem.search(SearchRequest(2.0, max_evaluations=cap), Pool(problem)))
        <= cap
    )


def test_curved_parallel_limits_are_linearised_where_they_meet():
    problem = joined("parallel", "1 - x + 0.15*y**2", "3 - y", variables="xy")
    exact = integrate.quad(lambda y: tail(1 + 0.15 * y * y) * math.exp(-y * y / 2), 3, 9)[0] / math.sqrt(2 * math.pi)
    assert values(solve(problem), "design_point") == pytest.approx([2.35, 3], abs=1e-5)
    assert solve(problem, "system").pf == pytest.approx(exact, rel=0.03)


def test_a_series_has_no_beta_if_a_limit_has_none():
    assert solve(joined("series", "3 - x", "log(y - 1)")).status == Status.UNDEFINED_MARGIN


def test_the_model_keeps_its_own_hooks():
    class Own(Problem):
        geometry = "kept"

        def margins(self, x):
            return np.stack([1 - x[0], 1 - x[1]])

        def count(self, seed, block, samples):
            return {"failures": np.array([5, 6]), "undefined": np.zeros(2, int), "extra": np.array([9])}

        def search(self, request, pool):
            labels = pool.map(lambda subject, item: type(subject).__name__, range(2))
            return [Search((Mode(1.0, axis, label),), True) for axis, label in zip(np.eye(2), labels, strict=True)]

    problem = with_systems(Own(formula("x").space, 2), [("series", [0, 1]), ("parallel", [0, 1])])
    tally = problem.count(1, 0, 40_000)
    assert (tally["failures"][:2].tolist(), tally["extra"].tolist(), problem.geometry) == ([5, 6], [9], "kept")
    assert tally["failures"][2:] / 40_000 == pytest.approx([1 - tail(-1) ** 2, tail(1) ** 2], abs=0.008)
    searches = problem.search(SearchRequest(), Pool(problem))
    assert [search.certified for search in searches] == [True, True, True, False]
    assert searches[0].modes[0].label == "Own"
    x = np.array([[2.0, 2, np.nan], [0, 2, 2]])
    assert [part.tolist() for part in problem.classify(3, x)] == [[False, True, False], [False, False, True]]
