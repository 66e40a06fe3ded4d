"""Correlation against closed forms and against samples."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from betafield.errors import StudyError
from betafield.models.scope import Scope
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.variables.families import Normal
from betafield.reliability.variables.nataf import Pair
from betafield.reliability.variables.space import RandomSpace
from betafield.reliability.variables.spec import VariableSpec
from tests.first_order.support import formula, standard, variable

NORMAL, UNIFORM = variable("normal", 3, 2), {"dist": "uniform", "lower": 2, "upper": 5}
MIXED = {
    "a": variable("gumbel", 10, 3),
    "b": variable("weibull", 5, 2),
    "alone": variable("gamma", 2, 1),
    "c": variable("normal", 1, 1, lower=0),
    "d": {"dist": stats.triang(0.2)},
}
PAIRS = [["a", "b", -0.5], ["a", "c", 0.4], ["d", "b", 0.6]]


def lognormal(cov):
    return {"dist": "lognormal", "mean": 7, "cov": cov}


def space(variables, pairs):
    return formula(" + ".join(variables), variables, correlation=pairs).space


@pytest.mark.parametrize("pearson", [-0.45, 0.01, 0.5, 0.8])
@pytest.mark.parametrize(
    ("first", "second", "closed_form"),
    [
        (NORMAL, NORMAL, lambda rho: rho),
        (NORMAL, UNIFORM, lambda rho: rho * math.sqrt(math.pi / 3)),
        (UNIFORM, UNIFORM, lambda rho: 2 * math.sin(math.pi * rho / 6)),
        (NORMAL, lognormal(1), lambda rho: rho / math.sqrt(math.log(2))),
        (lognormal(1), lognormal(0.5), lambda rho: math.log1p(rho / 2) / math.sqrt(math.log(2) * math.log(1.25))),
    ],
)
def test_the_correlation_of_the_normals(first, second, closed_form, pearson):
    root = space({"a": first, "b": second}, [["a", "b", pearson]]).factor.toarray()
    np.testing.assert_allclose(root @ root.T, [[1, closed_form(pearson)], [closed_form(pearson), 1]], atol=1e-10)


@pytest.mark.parametrize(("kind", "measure"), [("spearman", stats.spearmanr), ("kendall", stats.kendalltau)])
def test_samples_have_the_stated_rank_correlation(kind, measure):
    variables = space({"a": lognormal(2), "b": {"dist": stats.cauchy()}}, [["a", "b", -0.6, kind.title()]])
    assert measure(*variables.to_physical(Stream(1, "test", 0).normals(2, 50_000)))[0] == pytest.approx(-0.6, abs=0.008)


def test_the_correlation_of_the_normals_may_be_given_itself():
    root = space({"a": lognormal(2), "b": UNIFORM}, [["a", "b", 0.9, "normal"]]).factor
    assert (root @ root.toarray())[0, 1] == pytest.approx(0.9)


def with_copies(places, pairs):
    """Normal variables; ``places`` lists the members that have a copy of each, or None for a plain variable."""
    specs = {name: VariableSpec(**NORMAL, per=None if at is None else "member") for name, at in places.items()}
    scope = Scope({}, specs, pairs)
    for name, members in places.items():
        for member in members or ():
            scope.quantity(name, "key", member=str(member))
    return scope.space()


def test_the_sparse_root_is_the_root_of_the_whole_matrix():
    places = {"f": range(7), "g": None, "A": range(4, 10), "h": None, "k": None, "t": range(3), "free": range(2)}
    pairs = [("f", "f", 0.5), ("A", "A", 0.2), ("f", "A", 0.3), ("g", "f", 0.25), ("g", "h", -0.4), ("t", "t", 1.0)]
    variables = with_copies(places, pairs)
    stated, whole = {frozenset(pair[:2]): pair[2] for pair in pairs}, np.eye(variables.size)
    for (i, first), (j, second) in itertools.permutations(enumerate(variables.names), 2):
        (a, _, here), (b, _, there) = first.partition("["), second.partition("[")
        whole[i, j] = stated.get(frozenset((a, b)), 0) * (a == b or not (here and there) or here == there)
    root = variables.factor.toarray()
    np.testing.assert_allclose(root @ root, whole, atol=1e-13)
    np.testing.assert_allclose(root, root.T, atol=1e-14)
    assert np.linalg.eigvalsh(root)[0] > -1e-12
    np.testing.assert_allclose(variables.factor.inverse.toarray(), np.linalg.pinv(root, 1e-7), atol=1e-12)
    np.testing.assert_allclose(whole[:2] @ variables.factor, whole[:2] @ root, atol=1e-13)


@pytest.mark.slow
def test_memory_grows_only_with_the_number_of_variables():
    tracemalloc.start()
    variables = with_copies({"f": range(3000), "A": range(3000)}, [("f", "f", 0.5), ("f", "A", 0.3)])
    u = np.ones(variables.size)
    np.testing.assert_allclose(variables.to_standard(variables.to_physical(u)), u)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # the dense matrix alone would take 288 MB
    np.testing.assert_allclose((variables.factor @ (variables.factor @ u))[[0, -1]], [1.3 + 0.5 * 2999, 1.3])


def test_what_is_too_large_or_contradictory_is_refused():
    with pytest.raises(StudyError, match=r"200,001 random variables.*limit is 200,000"):
        space(dict.fromkeys(map("x{}".format, range(200_001)), NORMAL), [])
    with pytest.raises(StudyError, match="pairs join 5,001 variables"):
        chain = [Pair((f"x{at}",), (f"x{at + 1}",), 0.1) for at in range(5000)]
        RandomSpace({f"x{at}": Normal(0.0, 1.0) for at in range(5001)}, chain)
    with pytest.raises(StudyError, match=r"'f\[0\]' and their copies contradict"):
        with_copies({"f": range(20)}, [("f", "f", -0.1)])


def test_samples_have_the_stated_pearson_correlations():
    x = space(MIXED, PAIRS).to_physical(Stream(1, "test", 0).normals(5, 400_000))
    stated = np.eye(5)
    stated[[0, 1, 0, 3, 1, 4], [1, 0, 3, 0, 4, 1]] = [-0.5, -0.5, 0.4, 0.4, 0.6, 0.6]
    np.testing.assert_allclose(np.corrcoef(x), stated, atol=0.006)


def test_the_map_has_its_inverse_and_its_derivative():
    mixed, u = space(MIXED, PAIRS), np.array([2.0, -1, 3, 0.5, 1])
    np.testing.assert_allclose(mixed.to_standard(mixed.to_physical(u)), u, atol=1e-10)
    ahead, behind = (mixed.to_physical(u[:, None] + step * np.eye(5)) for step in (1e-5, -1e-5))
    np.testing.assert_allclose(mixed.jacobian(u), (ahead - behind) / 2e-5, atol=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
def test_full_correlation_ties_variables_together(sign):
    a, b = space(standard("ab"), [["a", "b", sign]]).to_physical(Stream(1, "test", 0).normals(2, 9))
    np.testing.assert_allclose(a, sign * b, atol=1e-14)


@pytest.mark.parametrize(
    ("first", "second", "pearson", "reachable"),
    [
        (lognormal(1), lognormal(1), -0.6, "-0.5 to 1"),
        (NORMAL, UNIFORM, 0.99, f"{-math.sqrt(3 / math.pi):.4g} to {math.sqrt(3 / math.pi):.4g}"),
        (variable("exponential", 1, 1), variable("exponential", 2, 2), -0.7, f"{1 - math.pi**2 / 6:.4g} to 1"),
    ],
)
def test_a_correlation_out_of_reach_is_refused_with_the_range(first, second, pearson, reachable):
    with pytest.raises(StudyError, match=f"correlation.*'a' and 'b'.*from {reachable}"):
        space({"a": first, "b": second}, [["a", "b", pearson]])


@pytest.mark.parametrize(
    ("variables", "pairs", "words"),
    [
        (standard("abcd"), [["a", "b", 0.9], ["b", "c", 0.9], ["c", "d", 0.1]], "'a', 'b', 'c' contradict"),
        (dict.fromkeys("abc", lognormal(1)), [[*pair, -0.4] for pair in ("ab", "bc", "ac")], "cannot all be reached"),
        (standard("ab"), [["a", "b", 0.2], ["b", "a", 0.3]], "given twice"),
        (standard("ab"), [["a", "a", 0.2]], "itself"),
        (standard("ab"), [["a", "b", 1.2]], "-1 to 1"),
        (standard("ab"), [["a", "z", 0.2]], "unknown variable 'z'"),
        ({"a": NORMAL, "b": {"dist": stats.cauchy()}}, [["a", "b", 0.2]], "no finite variance"),
        (standard("ab"), [["a", "b", 0.2, "rank"]], "choose from pearson, spearman, kendall, normal"),
        (standard("ab"), [["a", "b"]], r"expected \[a, b, coefficient\]"),
        ({"a": NORMAL, "b": variable("normal", "a", 1)}, [["a", "b", 0.2]], "given other variables"),
        (
            {"a": NORMAL, "b": {"dist": "discrete", "values": [0, 1], "probabilities": [0.5, 0.5]}},
            [["a", "b", 0.2]],
            "of kind normal",
        ),
    ],
)
def test_refusals_name_the_cause(variables, pairs, words):
    with pytest.raises(StudyError, match=words):
        space(variables, pairs)
