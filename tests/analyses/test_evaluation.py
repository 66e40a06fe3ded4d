import doctest
import inspect
import io

import dask
import numpy as np
import pytest
from rich.console import Console

import betafield
from betafield.study.examples import example_studies
from betafield.views.terminal import folded, print_results

NORMAL = {"dist": "normal", "mean": 4, "std": 1}


def simple(**entries):
    limits = {"g": {"type": "margin", "margin": "use - k"}, "h": {"type": "margin", "margin": "R - S"}}
    known = {"variables": {"R": NORMAL, "S": NORMAL | {"mean": "m"}}, "parameters": {"m": 1}, "sweep": {"k": [1, 2]}}
    return betafield.Study(
        **known | {"formulas": {"use": "2 * R"}, "model": {"type": "expression"}, "limits": limits} | entries
    )


def hanger():
    return betafield.Study(
        variables={"P": NORMAL, "A": {"dist": "lognormal", "mean": 2, "cov": 0.1, "per": "member"}},
        model={
            "type": "truss",
            "nodes": {"top": [0, 6], "mid": [0, 3], "end": [0, 0]},
            "supports": {"top": ["x", "y"], "mid": ["x"], "end": ["x"]},
            "sections": {"s": {"E": 100, "area": "A", "tension": 50}},
            "members": {"upper": ["top", "mid", "s"], "lower": ["mid", "end", "s"]},
            "loads": [{"node": "end", "fy": "-P"}],
        },
        limits={"sag": {"type": "displacement", "node": "end", "direction": "-y", "allowable": 0.2}},
    )


def test_a_point_in_every_cell():
    found = betafield.evaluate(simple(), R=3, m=[0, 2])
    assert found.margin.dims == ("limit", "k", "m") and (found.use.item(), found.S.values.tolist()) == (6, [0, 2])
    assert found.margin.values.tolist() == [[[5, 5], [4, 4]], [[3, 1], [3, 1]]]


def test_a_truss_at_a_point_and_at_samples():
    found = betafield.evaluate(hanger(), P=10, A=3, **{"A[lower]": 1}).squeeze("limit")
    assert found.displacement.item() == pytest.approx(0.4) and found.margin < 0
    assert found.member_force.values == pytest.approx([10, 10]) and found.A.sel(A_copy="upper") == 3
    drawn = betafield.sample(hanger(), 500).squeeze("limit")
    assert drawn.displacement.values == pytest.approx((drawn.P * (0.03 / drawn.A).sum("A_copy")).values)
    assert ((drawn.margin <= 0) == (drawn.displacement >= 0.2)).all()


def test_samples_keep_their_correlation_and_their_seed():
    study = simple(correlation=[["R", "S", 0.6]])
    drawn = betafield.sample(study, 20_000)
    assert np.corrcoef(drawn.R, drawn.S)[0, 1] == pytest.approx(0.6, abs=0.02) and drawn.R.dims == ("sample",)
    assert (drawn.margin.sel(limit="h", k=1) == drawn.R - drawn.S).all() and drawn.identical(
        betafield.sample(study, 20_000)
    )
    assert (betafield.sample(study, 9, seed=5).R != betafield.sample(study, 9).R).all()


def test_a_function_gives_its_responses_and_a_variable_keeps_its_name():
    model = {"type": "function", "function": lambda margin: {"tip": 2 * margin}}
    study = betafield.Study(
        variables={"margin": NORMAL}, model=model, limits={"g": {"type": "margin", "margin": "9 - tip"}}
    )
    found = betafield.evaluate(study)
    assert (found.tip.item(), found.margin.item(), found.limit_margin.item()) == (8, 4, 1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: betafield.evaluate(simple(), r=1), "did you mean 'R'"),
        (lambda: betafield.evaluate(simple(), R="1"), "expected a number"),
        (lambda: betafield.sample(simple(), 0), "whole number"),
        (lambda: betafield.sample(simple(), 10**10), "memory"),
        (lambda: betafield.sample(simple(evidence={"e": {"holds": "R > 3"}}), 5), "evidence"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(betafield.StudyError, match=words):
        call()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["steel_dam", "two_storey_frame", "sway_frame", "two_span_beam", "slope", "dented_dam"]
)
def test_every_model_is_safe_at_its_mean_and_can_be_sampled(name):
    study = betafield.load(example_studies()[name])
    study = study.with_parameters(**{name: values[0] for name, values in study.sweep.items()})
    assert (betafield.evaluate(study).margin > 0).all()
    assert study.assessment.needs_histories or betafield.sample(study, 8).margin.notnull().all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Study", "run", "evaluate", "sample", "design", "verify"])
def test_the_examples_in_docstrings_hold(name, client):
    function = getattr(betafield, name)
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(function), {"Study": betafield.Study, name: function}, name, None, 0
    )
    with dask.config.set({"scheduler-address": client.scheduler.address}):
        outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.slow
def test_pictures_of_samples(client):
    result = betafield.run(simple(methods={"mc": {"samples": 20_000}, "auto": {}}), client=client)
    body = betafield.plot(result, "distribution", limit="h", k=1).axes[0]
    failing = sum(bar.get_height() for bar in body.containers[1])
    assert failing == pytest.approx(0.01695, abs=0.002)
    first, second = betafield.plot(result, "failures", limit="h", k=1).axes[0].lines[1].get_data()
    assert len(first) > 100 and ((first <= second).all() or (second <= first).all())
    curve = betafield.plot(result, "convergence", limit="h", k=1).axes[0].lines[0]
    assert len(curve.get_xdata()) > 3 and curve.get_ydata()[-1] == result.pf.sel(estimator="mc", limit="h", k=1)


def test_a_terminal_gets_the_verdict_first_and_nothing_twice(client):
    result = betafield.run(simple(methods=["form"], target_beta=2.5, title="[red]a", confirm=False), client=client)
    print_results(result, console=Console(file=(screen := io.StringIO()), width=80, height=50))
    lines = [line.split() for line in screen.getvalue().splitlines() if line.strip()]
    assert lines[0] == ["[red]a"] and "MISSED" in lines[1] and "The limit h governs" in screen.getvalue()
    assert [line[0] for line in lines if "form" in line] == ["1", "2", "any"]


def test_a_table_that_is_cut_short_claims_nothing_of_the_other_cells(client):
    limits = {"g": {"type": "margin", "margin": "use - max(k, 2)"}}
    result = betafield.run(simple(methods=["form"], limits=limits, sweep={"k": [1, 2, 3]}), client=client)
    print_results(result, 2, Console(file=(screen := io.StringIO()), width=80, height=50))
    assert "any" not in screen.getvalue().split() and "1 more cells" in screen.getvalue()


def test_a_narrow_terminal_breaks_no_number(client):
    sweep = {"k": [1, 2], "m": [3.123456789, 4]}
    result = betafield.run(simple(methods={"mc": {"samples": 2000}}, sweep=sweep, target_beta=1), client=client)
    for width in (30, 50, 60, 80, 100):
        print_results(result, console=Console(file=(screen := io.StringIO()), width=width, height=50))
        words = screen.getvalue().replace(",", " ").split()
        assert all(f"{pf:.3e}" in words for pf in result.pf.values.flat if pf) and result.pf.any()


def test_counters_that_are_zero_throughout_are_left_out():
    header, rows = ["method", "failures", "ponded", "crossed"], [["mc", "0 of 5", "0", "2"], ["form", "", "", ""]]
    assert folded(header, rows, 0)[0] == ["method", "failures", "crossed"]
