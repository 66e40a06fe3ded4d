import numpy as np
import pytest
from scipy import optimize

import betafield
from benchmarks.limit_states import LIMIT_STATES, LimitState, tail
from betafield.formulas.parser import parse
from betafield.models.branches import joint_of
from betafield.reliability.pool import Pool
from betafield.reliability.results import Status
from betafield.reliability.sampling.confirming import Claim, Outcome, confirm
from betafield.reliability.sampling.options import Auto
from betafield.reliability.surrogate.kriging import Kriging
from betafield.reliability.surrogate.learning import Aim, Learner
from betafield.reliability.surrogate.options import Active

NORMAL = {"dist": "normal", "mean": 0, "std": 1}


def learnt(state, seed=0, **options):
    problem = state.problem()
    return Active(**options).estimate(problem, Pool(problem), seed)[0]


def black_box(margin):
    """A costly problem, and the points at which it was run."""
    problem, calls = LimitState(2, margin, 0).problem(), []
    margins, problem.costly = problem.margins, True
    problem.margins = lambda x: (calls.extend(x.T), margins(x))[1]
    problem.margin = lambda check, x: problem.margins(x)[check]
    return problem, calls


def test_the_gradient_of_the_fit_is_that_of_its_cost():
    u = np.random.default_rng(0).normal(0, 2, (15, 3))
    g, settings = np.exp(u[:, 0] / 2) - u[:, 1] * u[:, 2], Kriging.usual(3) - 0.7
    steps = optimize.approx_fprime(settings, lambda at: Kriging(u, g, at)._cost()[0], 1e-6)
    assert Kriging(u, g, settings)._cost()[1] == pytest.approx(steps, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("name", ["plane", "two sides", "four points"])
def test_known_probabilities_take_tens_of_runs(name):
    found = learnt(state := LIMIT_STATES[name])
    assert found.status == Status.OK and found.evaluations < 100
    assert found.pf == pytest.approx(state.pf, rel=0.1) and found.pf_lower < found.pf < found.pf_upper


def test_evaluations_are_real_runs_and_later_checks_use_earlier_ones():
    limits = {"g": {"type": "margin", "margin": "c - x - y"}}
    variables = {"x": NORMAL, "y": NORMAL, "fixed": {"dist": "constant", "value": 1}}
    limits["h"] = {"type": "margin", "margin": "x + y - c*fixed"}
    problem = betafield.Study(
        parameters={"c": 4}, variables=variables, model={"type": "expression"}, limits=limits
    ).problem()
    calls, margins = [], problem.margins
    problem.margins = lambda x: (calls.extend(x.T), margins(x))[1]
    first, second = Active().estimate(problem, Pool(problem), 0)
    assert first.evaluations + second.evaluations == len(calls) and second.evaluations < first.evaluations
    assert [first.beta, second.beta] == pytest.approx([8**0.5, -(8**0.5)], abs=0.02)


@pytest.mark.parametrize(
    ("limit", "pf"),
    [
        ({"type": "series", "of": ["sway", "stress"]}, 1 - (1 - tail(3)) * (1 - tail(2.8))),
        ({"type": "parallel", "of": ["sway", "stress"]}, tail(3) * tail(2.8)),
        ({"type": "margin", "margin": "3 - max(abs(d), s / 1e6)"}, 1 - (1 - 2 * tail(3)) * (1 - tail(3))),
    ],
)
def test_ways_of_failing_do_not_hide_each_other_whatever_their_units(limit, pf):
    limits = {"sway": {"type": "margin", "margin": "3 - d"}, "stress": {"type": "margin", "margin": "2.8e6 - s"}}
    problem = betafield.Study(
        variables=dict.fromkeys("xyz", NORMAL),
        model={"type": "function", "function": lambda x, y, z: {"d": x, "s": 1e6 * (0.6 * y - 0.8 * z)}},
        limits={**limits, "both": limit},
    ).problem()
    found = Learner(problem, Pool(problem), 0).estimate(2, Aim(0.08, 4, 60))
    assert found.status == Status.OK and found.pf == pytest.approx(pf, rel=0.05)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("1 - max(a, b) / 2", 2),
        ("c + -3 * min(a, max(b, c))", 3),
        ("2 - abs(min(a, b) - c)", 4),
        ("min(1 - abs(a), sqrt(b))", 3),
        ("c * max(a, b)", 1),
        ("1 / max(a, b)", 1),
        ("max(a, 0) - b", 1),
        ("abs(a) + abs(b)", 1),
    ],
)
def test_the_branches_of_a_formula_join_to_its_value(text, count):
    values, rows = dict(zip("abc", np.random.default_rng(0).normal(size=(3, 200)), strict=True)), {}
    joint = joint_of(parse(text), rows)
    assert len(rows) == count
    margins = joint.margin(np.array([row.evaluate(values) for row in rows]))
    np.testing.assert_array_equal(margins, parse(text).evaluate(values))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["three unequal modes", "island in 8", "circle"])
def test_regions_that_the_first_runs_do_not_show_are_found(name):
    assert learnt(LIMIT_STATES[name]).pf == pytest.approx(LIMIT_STATES[name].pf, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3])
def test_a_steep_mode_between_the_axes_is_followed_from_its_flanks(seed):
    found = learnt(LimitState(4, "min(3.5 - x1, 5*(3.6 - (x2 - x3 + x4)/sqrt(3)))", 0), seed, max_evaluations=110)
    assert found.pf == pytest.approx(tail(3.5) + tail(3.6), rel=0.25)  # the first mode alone is 41% short
    assert found.status == Status.BUDGET_EXHAUSTED


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("margin", ["where(x1 > 3, -1, 1)", "where(x2 > 4.3, -1, 4.8 - x1)", "3 - x1 + sin(1e6*x2)/3"])
def test_jumps_and_noise_are_declined(margin, seed):
    found = learnt(LimitState(3, margin, 0), seed, max_evaluations=150)
    assert found.status == Status.NOT_CONVERGED and "jumps or is noisy" in found.reason and np.isnan(found.pf)


def test_too_many_variables_are_declined_without_a_run():
    found = learnt(LIMIT_STATES["plane in 400"])
    assert (found.status, found.evaluations) == (Status.NOT_APPLICABLE, 0)


def test_a_limit_out_of_reach_gets_a_bound():
    found = learnt(LIMIT_STATES["very far"])
    assert (found.status, found.pf) == (Status.OK, 0) and 0 < found.pf_upper < 1e-11 and found.samples


def test_a_short_budget_is_kept_and_gives_no_interval():
    found = learnt(LIMIT_STATES["four points"], max_evaluations=13)
    assert (found.status, found.evaluations) == (Status.BUDGET_EXHAUSTED, 13) and np.isnan(found.pf_upper)


def test_failed_runs_are_counted_both_ways():
    found = learnt(LimitState(2, "3 - x1 + 0*sqrt(2.7 - x2)", 0))
    assert found.status == Status.UNDEFINED_MARGIN and np.isnan(found.pf)
    assert found.pf_lower < tail(3) and found.pf_upper > 0.9 * (tail(3) + tail(2.7))


def test_a_run_that_fails_far_out_does_not_spoil_the_result():
    found = learnt(LimitState(2, "2 - x1 + 0*sqrt(3.6 - x2)", 0))
    assert found.status == Status.OK and found.pf == pytest.approx(tail(2), rel=0.1)


def test_auto_takes_a_surrogate_for_a_costly_model():
    problem, calls = black_box("3.5 - x1 - 0.05*x2**2")
    (found,) = Auto().estimate(problem, Pool(problem), 0)
    assert "surrogate" in found.reason and found.evaluations == len(calls) < 80 and found.pf_std <= 0.02 * found.pf


@pytest.mark.parametrize(("margin", "outcome"), [("3.5 - x1", "confirms"), ("3.5 - x1 - 0.14*x2**2", "contradicts")])
def test_a_surrogate_is_the_confirming_sample_of_a_costly_model(margin, outcome):
    problem, calls = black_box(margin)
    found = confirm(problem, Pool(problem), 0, {0: Claim(3.5, 3.45)}, None)[0]
    assert found.outcome == Outcome(outcome) and found.sample.evaluations == len(calls) < 200
