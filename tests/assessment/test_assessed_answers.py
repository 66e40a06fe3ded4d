"""Conditional and cumulative probabilities against closed forms and quadratures."""

import itertools
import math
import pickle

import numpy as np
import pytest

from benchmarks.assessed_problems import (
    NORMAL,
    Case,
    Z,
    ageing,
    assess,
    conjugate,
    curved_ridge,
    inspected,
    margins,
    normal,
    proof_load,
    two_modes,
)
from betafield.reliability.assessment.exploring import explore, sift
from betafield.reliability.assessment.particles import Aim
from betafield.reliability.pool import Pool, add
from betafield.reliability.results import Status
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.table import method_spec
from betafield.tasks.patient_pool import PatientPool
from betafield.tasks.totals import Totals
from tests.sampling.support import assert_near

PERIODS = ("", "cumulative", "given_survival")
X, XY = {"x": normal(0, 1)}, {"x": normal(0, 1), "y": normal(0, 1)}
STEP = normal(0, 1, per="step")


def assert_holds(case, method="auto", cov=0.05, **options):
    findings = assess(case.study, method, **(options or {"cov": cov}))
    for finding, pf in zip(findings, case.pf, strict=True):
        if pf:
            assert_near(finding.estimate, pf, cov)
        else:
            assert (finding.estimate.status, finding.estimate.pf) == (Status.OK, 0)
    return findings


def test_a_conjugate_mean_its_prior_and_its_updated_variable():
    (finding,) = assert_holds(conjugate())
    fields = {name: np.asarray(field.values) for name, field in finding.estimate.fields.items()}
    precision = 1 / 100 + 5 / 17.5**2
    law = type(NORMAL)()((3.5 + 1776 / 17.5**2) / precision, precision**-0.5)
    assert fields["updated_mean"] == pytest.approx([law.mean(), 0], abs=0.3)
    assert fields["updated_std"] == pytest.approx([law.std(), 17.5], rel=0.02)
    levels = np.array(finding.estimate.fields["updated_quantile"].labels["quantile"])
    assert fields["updated_quantile"][0, 1:-1] == pytest.approx(law.ppf(levels[1:-1]), abs=0.4)
    assert fields["prior_quantile"][0] == pytest.approx(NORMAL.ppf(levels, 350, 10))
    assert abs(fields["prior_pf"] - NORMAL.cdf(-45.85 / math.hypot(10, 17.5))) < 4 * fields["prior_pf_std"]
    readings, covariance = np.array([365, 347, 354, 362, 348]) - 350, 100 + 17.5**2 * np.eye(5)
    density = -(readings @ np.linalg.solve(covariance, readings) + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
    assert fields["log_evidence"] == pytest.approx(density, abs=0.02)
    assert finding.cautions == ()


def test_failure_from_a_mode_that_the_evidence_makes_unlikely():
    assert_holds(two_modes(3, 3))


@pytest.mark.slow
def test_improbable_evidence_gives_its_answer_and_a_caution():
    (finding,) = assert_holds(proof_load(16, 12))
    assert [caution.unsafe for caution in finding.cautions] == [True]


def test_all_periods_from_one_set_of_histories():
    assert_holds(ageing([1, 4, 12], PERIODS))


@pytest.mark.parametrize("case", [conjugate(), proof_load(9, 7), inspected([3, 6, 12], PERIODS)])
def test_crude_histories_are_plain_counts(case):
    for finding in assert_holds(case, "mc", 0.5, samples=100_000):
        assert finding.estimate.pf == finding.estimate.failures / finding.estimate.samples


@pytest.mark.parametrize(
    "evidence",
    [
        {"holds": "abs(x) < -1"},
        {"likelihood": "0 * x"},
        {"measured": "x", "value": 15, "std": 0.5},
        {"measured": "x", "value": [-1, 1], "std": 0.01},
    ],
)
def test_evidence_that_cannot_be_explained_gives_no_number(evidence):
    estimate = assess(margins(X, "3 - x", evidence={"seen": evidence}))[0].estimate
    assert estimate.status == Status.INVALID_INPUT
    assert "cannot explain" in estimate.reason
    assert math.isnan(estimate.pf)


@pytest.mark.slow
def test_a_failure_that_the_evidence_excludes_gets_a_bound():
    estimate = assess(margins(X, "x + 1", evidence={"seen": {"holds": "x > 0"}}))[0].estimate
    assert (estimate.status, estimate.pf) == (Status.BUDGET_EXHAUSTED, 0)
    assert 0 < estimate.pf_upper < 1e-4


@pytest.mark.parametrize(("margin", "holds"), [("sqrt(x + 3) + 4 - y", "y > 0"), ("3 + x", "sqrt(x + 2.5) < 5")])
def test_what_is_undefined_gives_a_status(margin, holds):
    estimate = assess(margins(XY, margin, evidence={"seen": {"holds": holds}}), cov=0.2)[0].estimate
    assert estimate.status == Status.UNDEFINED_MARGIN


@pytest.mark.slow
@pytest.mark.parametrize("budget", [100, 5000, 60_000])
def test_a_budget_is_a_hard_cap(budget):
    for finding in assess(inspected([6, 8]).study, max_evaluations=budget):
        assert finding.estimate.evaluations <= budget
        assert finding.estimate.status == Status.BUDGET_EXHAUSTED


def test_a_step_is_sifted_from_its_neighbours_unless_it_fails_in_another_way():
    margin = "min(5 - 0.2 * t - a, where(t == 4, 3 + b, 100))"
    seen = {"seen": {"measured": "b", "value": 0, "std": 3}}
    variables = {"a": STEP, "b": normal(0, 1)}
    history = margins(variables, margin, time="t", sweep={"t": [1, 3, 4, 5]}, evidence=seen).problem().history
    stream = Stream(1, "test", 0)
    ends = [explore(Aim(history, 0, [step]), stream, 600) for step in (1, 5)]
    between, odd = (sift(Aim(history, 0, [step]), stream, 1200, ends) for step in (3, 4))
    share = between.log_probability - ends[1].log_probability
    assert share == pytest.approx(NORMAL.logcdf(-4.4) - NORMAL.logcdf(-4), abs=0.4)
    assert between.paths[0].cloud.u[1].mean() == pytest.approx(NORMAL.pdf(4.4) / NORMAL.sf(4.4), abs=0.03)
    assert odd is None


def measured_and_ageing():
    seen = {"core": {"measured": "R", "value": 7.5, "std": 0.4}}
    return ageing([1, 30, 51, 76, 100], PERIODS, evidence=seen, likelihood=lambda r, _: NORMAL.pdf(7.5, r, 0.4))


def odd_step():
    study = margins(
        {"a": STEP, "b": STEP},
        "min(5 - a, where(t == 17, 100 * (4 - b), 1000))",
        ("cumulative",),
        time="t",
        parameters={"t": 30},
    )
    return Case(study, [1 - NORMAL.cdf(5) ** 30 * NORMAL.cdf(4)])


def growing_load():
    variables = {"R": normal(6, 0.5), "Q": normal("0.03 * t", 1, per="step")}
    holds = NORMAL.cdf(6 + 0.5 * Z - 0.03 * np.arange(1, 21)[:, None])
    pf = [NORMAL.pdf(Z) @ (1 - holds[:steps].prod(axis=0)) / NORMAL.pdf(Z).sum() for steps in (7, 20)]
    return Case(margins(variables, "R - Q", ("cumulative",), time="t", sweep={"t": [7, 20]}), pf)


def decay_alone():
    before, by_then = NORMAL.sf(np.log(10 / np.array([9, 10]) / 0.3) / 0.3)
    variables = {"rate": {"dist": "lognormal", "median": 0.3, "sigma_log": 0.3}}
    study = margins(variables, "10 - rate * t", PERIODS, time="t", parameters={"t": 10})
    return Case(study, [by_then, by_then, (by_then - before) / (1 - before)])


def many_modes(size=20):
    variables = {f"x{at}": normal(0, 1) for at in range(size)}
    names = ", ".join(variables)
    study = margins(variables, f"4.5 + min({names})", evidence={"seen": {"holds": f"max({names}) < 3"}})
    return Case(study, [1 - (1 - NORMAL.cdf(-4.5) / NORMAL.cdf(3)) ** size])


def periodic():
    z = np.linspace(-9, 9, 200_001)
    density = NORMAL.pdf(z) * NORMAL.pdf(np.sin(3 * z), 0.5, 0.02)
    study = margins(XY, "7 - x - y", evidence={"seen": {"measured": "sin(3 * x)", "value": 0.5, "std": 0.02}})
    return Case(study, [density @ NORMAL.sf(7 - z) / density.sum()])


def unknown_error():
    """The readings' own scatter tells their error."""
    readings, x, std = np.array([0.4, 1.5, 0.9]), Z[::4, None], np.exp(0.5 * Z[::20])
    density = NORMAL.pdf(x) * NORMAL.pdf(Z[::20]) * np.prod([NORMAL.pdf(one, x, std) for one in readings], axis=0)
    variables = {**XY, "s": {"dist": "lognormal", "median": 1, "sigma_log": 0.5}}
    study = margins(variables, "4 - x - y", evidence={"seen": {"measured": "x", "value": readings, "std": "s"}})
    return Case(study, [(density * NORMAL.sf(4 - x)).sum() / density.sum()])


HARD = {
    "near 1e-7": lambda: conjugate(load=255),
    "a sharp reading": lambda: conjugate((385,), 0.01, 300),
    "likely failure": lambda: ageing([1, 20], PERIODS, 3.0, 0.7),
    "inspected": lambda: inspected([3, 6, 20], PERIODS),
    **{case.__name__: case for case in (curved_ridge, odd_step, growing_load, decay_alone, many_modes, periodic)},
    "unknown_error": unknown_error,
    "measured_and_ageing": measured_and_ageing,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_hard_cases(name):
    assert_holds(HARD[name]())


@pytest.mark.slow
@pytest.mark.parametrize("case", [conjugate(load=255), two_modes(3, 3), ageing([4], PERIODS[1:], 5)])
def test_subset_simulation(case):
    assert_holds(case, "subset", 0.15)


class Workers(Pool):
    """Deals pickled tasks to workers that each have their own problem, and runs them last first."""

    def __init__(self, study):
        super().__init__(study.problem())
        self.subjects = itertools.cycle([study.problem(), study.problem()])

    def map(self, task, items):
        return [pickle.loads(pickle.dumps(task))(next(self.subjects), item) for item in items[::-1]][::-1]

    def fold(self, name, task, blocks, combine=add):
        tallies = dict(zip(blocks, self.map(task, blocks), strict=True))
        return super().fold(name, lambda _, block: tallies[block], blocks, combine)


class Counting(PatientPool):
    """Counts the blocks that its saved totals do not hold."""

    drawn = 0

    def fold(self, name, task, blocks, combine=add):
        self.drawn += len(self.totals.resume(self.stage, name, blocks)[1])
        return super().fold(name, task, blocks, combine)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [("auto", {"cov": 0.01}), ("mc", {"samples": 30_000}), ("subset", {"cov": 0.5, "samples": 100})],
)
def test_the_same_bits_on_workers_and_from_saved_totals(name, options):
    study, totals = ageing([2], strength=4, evidence={"proof": {"holds": "R > 3.5"}}).study, Totals()

    def numbers(pool):
        (finding,) = method_spec(name)(**options).assess(pool.subject, pool, 1)
        return finding.estimate.pf, finding.estimate.pf_std, finding.estimate.fields["prior_pf"].values

    first = Counting(study.problem(), name, totals, {}, math.inf)
    expected = numbers(first)
    resumed = Counting(study.problem(), name, Totals.from_text(totals.to_text()), {}, math.inf)
    assert numbers(Workers(study)) == numbers(resumed) == expected
    assert resumed.drawn == 0 < first.drawn
