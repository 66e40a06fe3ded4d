"""A variable given others is, in each sample, the plain variable with those numbers."""

import numpy as np
import pytest

from betafield.errors import StudyError
from betafield.models.scope import Scope
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.variables.spec import VariableSpec
from tests.first_order.support import formula, solve, variable

H = {"dist": "uniform", "lower": 1, "upper": 2}


@pytest.mark.parametrize(
    "entry",
    [
        *({"dist": name, "mean": "4 + H", "cov": 0.2} for name in ("normal", "lognormal", "gumbel_min", "weibull")),
        *({"dist": name, "mean": 5, "std": "H / 2"} for name in ("uniform", "gumbel", "gamma", "frechet", "weibull")),
        {"dist": "exponential", "rate": "H"},
        {"dist": "beta", "mean": "H", "std": 0.3, "lower": 0, "upper": "2 * H"},
        {"dist": "gev", "mean": 5, "std": 1, "shape": "(H - 1.5) / 2"},
        {"dist": "triangular", "lower": 0, "mode": "H", "upper": 2},
        {"dist": "pearson3", "mean": 5, "std": 1, "skew": "H - 1.5"},
        {"dist": "log_pearson3", "mean": 50, "std": 10, "skew": "H - 1"},
        {"dist": "student", "location": "H", "scale": 1, "dof": "3 * H"},
        {"dist": "constant", "value": "H**2"},
        {"dist": "normal", "mean": "H", "std": 1, "lower": "H / 2", "maximum_of": "10 * H"},
        {"dist": "gumbel", "fractile": [0.98, "H"], "cov": 0.3},
        {"dist": "lognormal", "fractile": [0.05, "H"], "std": 0.3},
    ],
)
def test_every_family_may_be_given_another_variable(entry):
    space, u = formula("T", {"T": entry, "H": H}).space, np.array([[-3.0, 0.5, 4.0], [-1.0, 0.0, 2.0]])
    x = space.to_physical(u)
    for z, (found, height) in zip(u[0], x.T, strict=True):
        plain = formula("T", {"T": entry}, parameters={"H": height}).space
        assert found == pytest.approx(plain.to_physical([z])[0], rel=1e-9)
    np.testing.assert_allclose(space.to_physical(space.to_standard(x)), x, rtol=1e-8)
    np.testing.assert_allclose(space.to_physical(u[:, 0]), x[:, 0], rtol=1e-12)


def test_a_chain_in_batches_and_its_derivative():
    variables = {"C": variable("gamma", "A + B", "0.1 * B"), "B": {"dist": "weibull", "mean": "twice", "cov": 0.2}}
    variables |= {"A": variable("lognormal", 3, 1), "D": variable("gumbel", 3, 1)}
    copulas = [{"type": "clayton", "of": ["D", "A"], "tau": 0.3}]
    space = formula("C", variables, formulas={"twice": "2 * A"}, copulas=copulas).space
    u = Stream(1, "test", 0).normals(4, 4096)
    np.testing.assert_allclose(space.to_physical(u)[:, :9], space.to_physical(u[:, :9]), rtol=1e-11)
    ahead, behind = (space.to_physical(u[:, :1] + step * np.eye(4)) for step in (1e-5, -1e-5))
    np.testing.assert_allclose(space.jacobian(u[:, 0]), (ahead - behind) / 2e-5, atol=1e-7)
    np.testing.assert_allclose(space.mean, [9, 6, 3, 3])


def test_a_normal_given_a_normal_has_the_beta_of_their_sum():
    found = solve(formula("20 - b", {"a": variable("normal", 5, 3), "b": variable("normal", "a", 4)}))
    assert found.beta == pytest.approx(3)


def test_copies_are_given_the_copy_at_their_own_place():
    specs = {
        "fu": VariableSpec(dist="normal", mean="fy + 100", std=5, per="member"),
        "fy": VariableSpec(dist="normal", mean="batch", std=10, per="member"),
        "batch": VariableSpec(dist="normal", mean=300, std=20),
    }
    scope = Scope({}, specs)
    for member in "pq":
        scope.quantity("fu", "key", member=member)
    space = scope.space()
    assert space.names == ("fu[p]", "fu[q]", "fy[p]", "fy[q]", "batch")
    assert space.to_physical([1, 0, 1, -1, 1]).tolist() == [435, 410, 330, 310, 320]


def test_a_sample_whose_parameters_make_no_sense_is_undefined():
    space = formula("b", {"a": variable("normal", 3, 1), "b": variable("normal", 0, "a")}).space
    np.testing.assert_array_equal(space.to_physical([[1, -4], [1, 1]])[1], [4, np.nan])


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"a": variable("normal", "b", 1), "b": variable("normal", "a", 1)}, "circle a -> b -> a"),
        ({"a": variable("normal", "a", 1)}, "circle a -> a"),
        ({"a": variable("lognormal", "b - 9", 1), "b": H}, r"variables\.a\.mean.*above 0"),
        ({"a": variable("normal", "b", 1), "b": {**H, "per": "member"}}, "one copy per member"),
        ({"a": {"dist": "discrete", "values": [0, "b"], "probabilities": [0.5, 0.5]}, "b": H}, "'b' is a random"),
        ({"a": {"dist": "normal", "data": [1, 2, 3], "lower": "b - 5"}, "b": H}, "only a continuous family"),
    ],
)
def test_refusals_name_the_cause(variables, words):
    with pytest.raises(StudyError, match=words):
        formula("a", variables)
