"""``max_evaluations`` is a hard cap, searches and pilots included."""

import numpy as np
import pytest

from benchmarks.limit_states import tail
from betafield.reliability.results import Status
from tests.first_order.support import BlackBox, formula
from tests.sampling.support import RARE, assert_near, sample


@pytest.mark.parametrize("method", RARE)
@pytest.mark.parametrize("cap", [100, 400, 2500, 30_000])
def test_the_model_runs_no_more_often_than_allowed(method, cap):
    problem = BlackBox(lambda u: 3.5 - u[0] - 0.05 * u[1] ** 2, 3)
    found = sample(problem, method, cov=0.002, max_evaluations=cap)
    assert problem.runs == found.evaluations <= cap
    assert (found.status, "max_evaluations" in found.reason) == (Status.BUDGET_EXHAUSTED, True)


def test_the_cap_outranks_a_fixed_number_of_samples():
    found = sample(formula("3 - x"), "importance", samples=10**6, max_evaluations=20_000)
    assert (found.status, found.evaluations) == (Status.BUDGET_EXHAUSTED, 20_000)


@pytest.mark.parametrize("method", ["importance", "auto"])
def test_a_modest_budget_shrinks_the_pilots_and_still_gives_an_answer(method):
    assert_near(sample(BlackBox(lambda u: 4 - u[0], 3), method, cov=0.1, max_evaluations=8000), tail(4), 0.1)


@pytest.mark.parametrize("method", RARE)
@pytest.mark.parametrize(
    "problem",
    [
        lambda: BlackBox(lambda u: -1 - u[0] ** 2, 2),
        lambda: BlackBox(lambda u: np.full(u.shape[1], -1.0), 2),
        lambda: formula("a - 2", {"a": {"dist": "uniform", "lower": 0, "upper": 1}}),
        lambda: formula("-1 - x*x"),
        lambda: formula("x - 20"),
    ],
)
def test_certain_failure_has_a_probability_of_one(method, problem):
    found = sample(problem(), method)
    assert (found.status, found.pf) == (Status.OK, 1), found.reason
