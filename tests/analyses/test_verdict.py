"""The verdict follows the best evidence. Each study's true beta is known in closed form."""

import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import betafield
from betafield.analyses.verdict import MET, MISSED, NO_TARGET, NOT_SHOWN, Verdict
from betafield.models.expression import ExpressionProblem
from betafield.reliability.results import Caution, Status
from betafield.views.pictures.subject import Source
from betafield.views.report import results
from betafield.views.table import result_table
from tests.first_order.support import standard
from tests.support import exact_beta, r_minus_s, write_study

# FORM says 3.56, and the gamma distribution 1.518.
SKEWED = {
    "variables": {f"X{i}": {"dist": "exponential", "mean": 1} for i in range(40)},
    "limits": {"g": {"type": "margin", "margin": "50*k - " + " - ".join(f"X{i}" for i in range(40))}},
    "methods": {"form": {}},
    "target_beta": 3.5,
}


def margin(text, **entries):
    limits = {"g": {"type": "margin", "margin": text}}
    return r_minus_s(**{"variables": standard("xy"), "limits": limits, "methods": ["form"], **entries})


@pytest.fixture
def run(client):
    return lambda entries, out=None: betafield.run(betafield.Study(**entries), out, client)


def standings(result):
    return Verdict.of(result).standings.values.ravel().tolist()


def test_a_confirming_sample_exposes_a_first_order_beta_that_is_far_too_high(run):
    result = run(r_minus_s(**SKEWED))
    assert (standings(result), result.estimator.values.tolist()) == ([MISSED], ["form"])
    assert result.confirm_pf.item() == pytest.approx(stats.gamma.sf(50, 40), rel=0.1)
    passed, lines = results.verdict(Source(result))
    assert (passed, "governs, with beta 1.5" in lines[1]) == (False, True)


@pytest.mark.parametrize(
    ("entries", "standing"),
    [
        # The corner is at 2.83, and the true beta is 3.28.
        (margin("max(2 - x, 2 - y)", methods={"form": {}, "mc": {}}, target_beta=3.1), MET),
        (margin("3.1 - x", methods={"mc": {"samples": 2000}}, target_beta=3), NOT_SHOWN),
        (margin("2 - x", methods={"mc": {"cov": 1e-4, "max_samples": 10_000}}, target_beta=2.5), MISSED),
        (margin("3 - x", methods={"mc": {"cov": 1e-4, "max_samples": 10_000}}, target_beta=2.5), MET),
        (margin("3 - x", target_beta=3.001), MISSED),
    ],
)
def test_what_is_settled_gets_no_confirming_sample(run, entries, standing):
    result = run(entries)
    assert (standings(result), "confirmation" in result) == ([standing], False)


def test_samplers_that_disagree_miss(run):
    result = run(margin("3 - x", methods={"mc": {}, "importance": {}}, target_beta=2.5))
    assert standings(result) == [MET]
    for name in ("pf", "pf_lower", "pf_upper"):
        result[name].loc["importance"] *= 100
    assert standings(result) == [MISSED]


def test_an_edited_interval_is_no_evidence(run):
    result = run(margin("2 - x", methods={"mc": {"samples": 10_000}}, target_beta=3.8))
    result.pf_lower[:] = result.pf_upper[:] = 1e-6
    assert standings(result) == [NOT_SHOWN]


def test_each_cell_and_limit_is_judged_by_its_own_target(run):
    limits = {name: {"type": "margin", "margin": "k*R - S"} for name in ("easy", "hard", "free")}
    limits["easy"]["target_beta"], limits["hard"]["target_beta"] = 2, 4.2
    result = run(r_minus_s(limits=limits, methods=["form"], sweep={"k": [1, 9]}))
    assert exact_beta(1) < 4.2 < exact_beta(9)
    assert standings(result) == [MET, MET, MISSED, MET, NO_TARGET, NO_TARGET]
    assert result.confirmation.values.tolist() == [["confirms"] * 2, ["", "confirms"], ["", ""]]
    assert "not judged: free" in result_table(result)


def test_a_store_is_judged_anew_when_its_target_or_its_switch_changes(run, tmp_path):
    off = run(r_minus_s(**SKEWED, confirm=False), tmp_path / "s")
    assert (standings(off), "switched off" in off.caution.item()) == ([MET], True)
    on = run(r_minus_s(**SKEWED), tmp_path / "s")
    assert (standings(on), on.caution.item()) == ([MISSED], "")
    assert standings(run(r_minus_s(**SKEWED | {"target_beta": 1}), tmp_path / "s")) == [MET]


def test_a_released_store_is_not_met_on_first_order_alone_until_it_is_resumed(client, tmp_path):
    store = shutil.copytree(Path(__file__).parents[1] / "store/format_1/sweep.zarr", tmp_path / "s.zarr")
    old = betafield.open(store)
    assert "still to be drawn" in result_table(old.sel(estimator=["form"]))
    target = old.beta.sel(estimator="form").max().item() - 1e-3  # within the interval of mc
    result = betafield.run(Source(old).study.replace(target_beta=target), store, client)
    assert "confirms" in result.confirmation.values
    assert result.beta.equals(old.beta)


def test_sweeps_may_bear_the_names_of_the_new_fields(run):
    entries = margin("caution + confirmation - x", sweep={"caution": [2], "confirmation": [1]}, target_beta=2)
    assert standings(run(entries)) == [MET]
    assert "switched off" in run(entries | {"confirm": False}).caution_.item()


def costly(function, block_size=8, **entries):
    normal = {name: {"dist": "normal", "mean": mean, "std": 1} for name, mean in (("R", 10), ("S", 4))}
    return r_minus_s(
        variables=normal | {"u": {"dist": "uniform", "lower": 0, "upper": 1}},
        model={"type": "function", "function": function, "block_size": block_size},
        limits={"g": {"type": "margin"}},
        methods=["form"],
        target_beta=3.5,
        **entries,
    )


def test_a_costly_function_gets_a_surrogate_or_a_short_look_and_a_caution(run):
    sound = run(costly(lambda R, S, u: R - S))
    assert (standings(sound), sound.confirmation.item()) == ([MET], "confirms") and sound.confirm_evaluations < 200
    assert all(words in sound.caution.item() for words in ("frugal search", "a surrogate stood in"))
    wide = costly(lambda R, S, **others: R - S)
    wide["variables"] |= {f"v{at}": {"dist": "normal", "mean": 0, "std": 1} for at in range(20)}
    looked = run(wide)
    assert (standings(looked), looked.confirm_evaluations.item()) == ([MET], 256)
    assert "Not confirmed" in looked.caution.item()


def test_a_plain_function_is_confirmed_in_full_unless_it_proves_slow(run):
    quick = run(costly(lambda R, S, u: R - S - (3.2 if u < 0.02 else 0), None) | {"target_beta": 3.8})
    pf = 0.02 * stats.norm.cdf(-2.8 / 2**0.5) + 0.98 * stats.norm.cdf(-6 / 2**0.5)
    assert (standings(quick), quick.confirm_pf.item()) == ([MISSED], pytest.approx(pf, rel=0.3))
    slow = run(costly(lambda R, S, u: time.sleep(0.002) or R - S, None))
    assert standings(slow) == [MET] and slow.confirm_evaluations <= 256


@pytest.mark.parametrize("extra", [4, 6, 9])
def test_a_branch_in_a_costly_function_is_never_met(run, extra):
    assert stats.norm.isf(0.02 * stats.norm.cdf((extra - 6) / 2**0.5)) < 3
    assert standings(run(costly(lambda R, S, u: R - S - (extra if u < 0.02 else 0)))) != [MET]


def test_the_modes_of_a_costly_function_count_together(run):
    assert stats.norm.isf(2 * stats.norm.sf(3.55)) < 3.4
    study = costly(lambda S, **others: 3.55 - abs(S - 4))
    assert standings(run(study)) == [MISSED]
    study["variables"] |= {f"v{at}": {"dist": "normal", "mean": 0, "std": 1} for at in range(20)}  # no surrogate
    result = run(study)
    assert (standings(result), "in more ways" in result.caution.item()) == ([NOT_SHOWN], True)


@pytest.mark.parametrize("method", ["form", "mc"])
def test_a_caution_at_the_point_of_failure_withholds_met_and_leaves_the_status(command, monkeypatch, method):
    monkeypatch.setattr(ExpressionProblem, "cautions_move", True)
    monkeypatch.setattr(ExpressionProblem, "doubts", lambda self: ["two of a kind"])
    monkeypatch.setattr(ExpressionProblem, "cautions", lambda self, check, x: [Caution("Far out.")] * int(x[0] > 2.5))
    study = write_study("s.json", margin("k - x", sweep={"k": [2, 3]}, methods=[method], target_beta=1.5))
    code, table, said = command("run", study)
    assert (code, "a caution may be unsafe" in table) == (1, True)
    assert [line for line in said.splitlines() if line.startswith("warning")] == [
        "warning: two of a kind",
        "warning: limit g where k = 3: May be unsafe: Far out.",
    ]
    result = betafield.open("s.zarr")
    assert (standings(result), np.all(result.status == Status.OK)) == ([MET, NOT_SHOWN], True)
    assert "Warning: two of a kind" in results.verdict(Source("s.zarr"))[1]
    assert command("check", study)[2] == "warning: two of a kind\n"


def test_design_does_not_offer_a_value_that_the_confirming_sample_refutes(command):
    study = write_study("s.json", r_minus_s(**SKEWED))
    code, out, _ = command("design", study, "--vary", "k", "--between", 0.9, 1.1)
    assert (code, "meets" in out, "MISSED: the confirming sample gives beta 1." in out) == (1, False, True)


@pytest.mark.slow
def test_a_costly_model_is_not_met_on_a_fit_that_is_followed_far_beyond_its_data(run):
    entries = costly(lambda R, S: R - S) | {"methods": ["active"], "target_beta": 3}
    strength = {"dist": "normal", "data": [365, 347, 354, 362, 348], "fit": "likelihood"}
    result = run(entries | {"variables": {"R": strength, "S": {"dist": "normal", "mean": 320, "std": 2}}})
    assert result.beta.item() > 4 and standings(result) == [NOT_SHOWN] and "R" in result.caution.item()
