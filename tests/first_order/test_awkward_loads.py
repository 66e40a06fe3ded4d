"""A few of the generated awkward loads; ``benchmarks.verdicts`` runs a thousand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.awkward_loads import KINDS, MODELS, awkward_margin
from benchmarks.verdicts import EASY, FIRST_ORDER, are_met, falsely_met, results_of


def test_the_four_models_fail_together():
    margin = awkward_margin(1)
    problems = [margin.study(model).problem() for model in MODELS]
    x = problems[0].space.to_physical(2 * np.random.default_rng(0).standard_normal((len(margin.variables), 200)))
    first, *others = (problem.classify(0, x)[0].tolist() for problem in problems)
    assert 0 < sum(first) < 200
    assert others == [first] * 3


def test_the_truth_agrees_with_a_closed_form():
    margins = (awkward_margin(seed) for seed in range(6, 70, len(KINDS)))
    margin = next(one for one in margins if one.variables["x0"]["dist"] == "normal")
    *loads, strength = margin.variables.values()
    weights = [float(term.split("*")[0]) for term in margin.load.split(" + ")]
    std = np.hypot(np.linalg.norm(np.multiply(weights, [load["std"] for load in loads])), strength["std"])
    pf = sum(stats.norm.sf((strength["mean"] + side * sum(weights)) / std) for side in (1, -1))
    assert margin.beta == pytest.approx(stats.norm.isf(pf), abs=4 * margin.error)


def test_a_false_met_and_a_false_certificate_would_be_noticed():
    margin = awkward_margin(6)
    (result,) = results_of(replace(margin, beta=margin.beta - 1, nearest=0.5), ["expression"], ["form"])
    assert falsely_met([result]) == [result]
    assert result.falsely_certified == result.estimate.certified
    assert result.off == 1


def judge(seed, **chosen):
    results = list(results_of(awkward_margin(seed), **chosen))
    assert not falsely_met([one for one in results if one.model != "costly function"])
    assert not any(one.falsely_certified for one in results)
    assert not any(one.off for one in results if one.method not in FIRST_ORDER)
    return results


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_no_target_is_falsely_met_and_an_easy_one_is_met(seed):
    results = judge(seed, models=["expression", "frame"], methods=["form", "auto"])
    assert are_met([one for one in results if one.method == "form"], EASY).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_every_method_in_every_model(seed):
    judge(seed)
