"""What a sampler cannot vouch for has a status and a reason, and no number that looks final."""

import math

import numpy as np
import pytest

import betafield
from benchmarks.limit_states import tail
from betafield.errors import StudyError
from betafield.reliability.results import CannotFail, Search, Status
from tests.first_order.support import BlackBox, formula, standard
from tests.sampling.support import RARE, SAMPLERS, assert_near, sample


@pytest.mark.parametrize("method", SAMPLERS)
def test_an_undefined_margin_spoils_only_its_own_limit(method):
    problem = formula({"bad": "sqrt(x + 2) - 0.5", "good": "2 - x"}, "x")
    found = sample(problem, method, check=0)
    assert (found.status, math.isnan(found.pf)) == (Status.UNDEFINED_MARGIN, True)
    assert "undefined" in found.reason
    assert_near(sample(problem, method), tail(2), 0.05)


@pytest.mark.parametrize("method", RARE)
def test_a_rare_undefined_margin_matters_only_beside_a_rarer_failure(method):
    assert sample(formula("5 - x + 0*log(5.2 - x)"), method).status == Status.UNDEFINED_MARGIN
    assert math.isnan(sample(formula("5 - x + 0*log(y + 5)"), method).pf)
    assert_near(sample(formula("4 - x + 0*log(y + 7)"), method), tail(4), 0.05)


def test_an_exception_spoils_only_its_own_cell(client):
    def margin(x, edge):
        if (x > edge).any():
            raise RuntimeError("the mesh is distorted")
        return 2 - x

    study = betafield.Study(
        variables=standard("x"),
        model={"type": "function", "function": margin, "vectorised": True},
        limits={"g": {"type": "margin"}},
        sweep={"edge": [1, 1000]},
        methods={method: {"cov": 0.1} for method in SAMPLERS},
    )
    result = betafield.run(study, client=client).sel(limit="g")
    bad, good = result.sel(edge=1), result.sel(edge=1000)
    assert (bad.status == Status.MODEL_ERROR).all()
    assert bad.pf.isnull().all()
    assert all("the mesh is distorted" in reason for reason in bad.reason.values)
    assert (abs(good.pf - tail(2)) < 4 * good.pf_std).all()


@pytest.mark.parametrize("method", RARE)
def test_no_failure_is_zero_only_with_a_proof(method):
    proven = sample(formula("2 - a - b", {name: {"dist": "uniform", "lower": 0, "upper": 1} for name in "ab"}), method)
    assert (proven.status, proven.pf, proven.pf_upper, proven.beta) == (Status.OK, 0, 0, math.inf)
    unproven = sample(BlackBox(lambda u: 1 + u[0] ** 2, 2), method, max_evaluations=100_000)
    assert (unproven.status, math.isnan(unproven.pf)) == (Status.NOT_CONVERGED, True)
    assert "no failing point" in unproven.reason
    assert 0 < unproven.pf_upper < 0.01


@pytest.mark.parametrize("method", ["form", "system", "sorm", "importance", "auto"])
def test_an_empty_list_of_modes_is_no_proof(method):
    problem = BlackBox(lambda u: 5 - u[0], 1)
    problem.search = lambda request, pool: [Search(certified=True)]
    found = sample(problem, method)
    assert not found.certified
    assert found.status == Status.NOT_CONVERGED or found.beta == pytest.approx(5, abs=0.1)


def test_crude_failures_overrule_a_false_proof():
    problem = BlackBox(lambda u: 3.7 - u[0], 1)
    problem.search = lambda request, pool: [CannotFail()]
    found = sample(problem, "auto", seed=2)
    assert (found.status, math.isnan(found.pf)) == (Status.NOT_CONVERGED, True)


@pytest.mark.parametrize("method", SAMPLERS)
def test_a_budget_that_runs_out_names_the_option(method):
    limit = "max_samples" if method == "mc" else "max_evaluations"
    found = sample(formula("3 - x"), method, cov=1e-4, **{limit: 400_000})
    assert found.status == Status.BUDGET_EXHAUSTED
    assert limit in found.reason
    assert abs(found.pf - tail(3)) < 4 * found.pf_std


def test_subset_simulation_that_is_led_astray_is_withdrawn():
    problem = BlackBox(lambda u: np.where(u[1] > 5.5, -1, 6 - u[0]), 2)
    misled = sample(problem, "subset", runs=20, cross_check=False)
    assert misled.pf < tail(5.5) / 10
    found = sample(problem, "subset", runs=20)
    assert (found.status, math.isnan(found.pf)) == (Status.NOT_CONVERGED, True)
    assert "a region was missed" in found.reason


def test_directions_that_all_miss_give_no_estimate():
    found = sample(BlackBox(lambda u: 6 - u[0], 100), "directional", samples=200)
    assert (found.status, math.isnan(found.pf)) == (Status.NOT_CONVERGED, True)
    assert "too few" in found.reason


@pytest.mark.parametrize("method", SAMPLERS)
@pytest.mark.parametrize(("margin", "pf"), [("c - 1", 0), ("c - 2", 1)])
def test_nothing_is_random(method, margin, pf):
    found = sample(formula(margin, {"c": {"dist": "normal", "mean": 2, "std": 0}}), method)
    assert (found.status, found.pf) == (Status.OK, pf)


@pytest.mark.parametrize(
    ("methods", "words"),
    [
        ({"mc": {"samples": 10, "cov": 0.1}}, "not both"),
        ({"mc": {"max_samples": 10}}, "goes with cov"),
        ({"auto": {"cov": 0}}, "auto.cov"),
        ({"subset": {"runs": 3}}, "subset.runs"),
    ],
)
def test_refusals(methods, words):
    with pytest.raises(StudyError, match=words):
        formula("3 - x", methods=methods)
