"""Time and evidence in whole studies: every model, what is stored and printed, and what is refused."""

import math

import numpy as np
import pytest

import betafield
from benchmarks.assessed_problems import NORMAL, Z, ageing, assess, inspected, normal
from betafield import Study, StudyError
from betafield.errors import ModelError
from betafield.reliability.pool import Pool
from betafield.reliability.results import Status
from betafield.reliability.table import METHODS, method_spec
from tests.sampling.support import assert_near
from tests.support import r_minus_s, write_study

TRUSS = {
    "type": "truss",
    "nodes": {"A": [0, 0], "B": [8, 0], "C": [4, -3]},
    "supports": {"A": ["x", "y"], "B": ["x", "y"]},
    "sections": {"s": {"E": 2e8, "area": 0.001, "tension": "R"}},
    "members": {"a": ["A", "C", "s"], "b": ["B", "C", "s"]},
    "loads": [{"node": "C", "fy": "-P"}],
}
BEAM = {
    "type": "beam",
    "spans": [1],
    "supports": ["fixed", "pin"],
    "elements": 4,
    "load": "q",
    "design": "elastic",
    "central_factor": 2,
    "resistance": {"cov": 0.2},
}


def fit_at(study, **values):
    """How one point agrees with the evidence: the means, but for these standard normals."""
    problem = study.problem()
    core = np.array([[values.get(name, 0.0)] for name in problem.space.names])
    return problem.history.fit(core)


def measuring(model, variables, limit, measured, value, **keys):
    evidence = {"gauge": {"measured": measured, "value": value, "std": 1e-3 * value, **keys}}
    return Study(variables=variables, model=model, limits={"g": limit}, evidence=evidence)


def test_a_truss_displacement_is_evidence():
    variables = {"R": normal(150, 15, per="member"), "P": normal(80, 10)}
    sag = 100 / 1.2 * 5 / 2e5 / 0.6  # the bars' force and stretch, over their slope
    keys = {"at": {"node": "C", "direction": "-y"}, "with": {"P": 100}}
    study = measuring(TRUSS, variables, {"type": "collapse"}, "displacement", 1.002 * sag, **keys)
    assert fit_at(study, P=2).misfit == pytest.approx((2 / 1.002) ** 2)
    assert fit_at(study, **{"R[a]": -5}).gap > 0  # it would have collapsed


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"Mp": 1000}, {"second_order": True}])
def test_a_frame_displacement_is_evidence(keys):
    section = {"E": "E", "area": 1, "I": 2e-4, **({"Mp": keys["Mp"]} if "Mp" in keys else {})}
    model = {
        "type": "frame",
        "nodes": {"A": [0, 0], "B": [3, 0]},
        "supports": {"A": ["x", "y", "rz"]},
        "sections": {"s": section},
        "members": {"m": ["A", "B", "s"]},
        "loads": [{"node": "B", "fy": -10}],
        "second_order": "second_order" in keys,
    }
    at, sag = {"node": "B", "direction": "-y"}, 10 * 27 / (3 * 2.2e8 * 2e-4)
    limit = {"type": "displacement", **at, "allowable": 0.01}
    study = measuring(model, {"E": normal(2e8, 2e7)}, limit, "displacement", sag, at=at)
    assert fit_at(study, E=1).misfit < 1e-6
    assert fit_at(study).misfit == pytest.approx(1e4, rel=1e-4)


@pytest.mark.slow
def test_a_slope_factor_of_safety_is_evidence():
    model = {
        "type": "slope",
        "ground": [[0, 0], [30, 0], [50, 10], [80, 10]],
        "layers": [{"c": "c", "phi": 0, "gamma": 20}],
        "circle": {"xc": 40, "yc": 20, "r": 24},
    }
    study = measuring(model, {"c": normal(50, 5)}, {"type": "slip"}, "safety_factor", 1)
    factor = study.problem().mean_fields()[0]["safety_factor"].values
    assert fit_at(study, c=-1).misfit == pytest.approx((1000 * (0.9 * factor - 1)) ** 2)  # F goes with c


def test_a_response_of_a_function_is_evidence():
    model = {"type": "function", "function": lambda R, S: {"twice": 2 * R, "margin": R - S}, "vectorised": True}
    evidence = {"gauge": {"measured": "twice / 2", "value": 6, "std": 1}}
    study = Study(**r_minus_s(model=model, limits={"g": {"type": "margin"}}, evidence=evidence))
    assert_near(assess(study, cov=0.05)[0].estimate, NORMAL.cdf(-3.5 / math.sqrt(1.5)), 0.05)


def test_one_member_is_tested_and_the_truss_survives_years_of_loads():
    variables = {"R": normal(150, 20, per="member"), "P": normal(120, 15, per="step")}
    study = Study(
        variables=variables,
        model=TRUSS,
        limits={"g": {"type": "collapse", "cumulative": True}},
        time="t",
        parameters={"t": 3},
        evidence={"core": {"measured": "R", "at": {"member": "a"}, "value": 130, "std": 20}},
    )
    r = np.linspace(0, 300, 3001)
    a, b = type(NORMAL)()(140, math.sqrt(200)), type(NORMAL)()(150, 20)
    weaker = a.pdf(r) * b.sf(r) + b.pdf(r) * a.sf(r)
    pf = weaker @ (1 - NORMAL.cdf(1.2 * r, 120, 15) ** 3) / weaker.sum()
    assert_near(assess(study, "mc", samples=40_000)[0].estimate, pf, 0.05)


def test_a_beam_draws_its_load_position_anew_and_is_not_redesigned():
    entries = {"model": BEAM, "limits": {"g": {"type": "collapse"}}, "time": "t", "parameters": {"t": 2}}
    assert Study(**entries, formulas={"q": 1}).problem().history.renewed == 1
    with pytest.raises(StudyError, match="another design"):
        Study(**entries, formulas={"q": "1 + t / 100"})
    growing = Study(**entries | {"model": BEAM | {"design_load": 1}}, formulas={"q": "1 + t / 100"}).problem()
    assert [one.model.mean_load for one in growing.history.settings.values()] == [1.01, 1.02]


def test_a_system_is_joined_within_each_step():
    limits = {name: {"type": "margin", "margin": f"0.5 - {name}"} for name in "ab"}
    limits["both"] = {"type": "parallel", "of": ["a", "b"], "cumulative": True}
    variables = dict.fromkeys("ab", normal(0, 1, per="step"))
    study = Study(variables=variables, model={"type": "expression"}, limits=limits, time="t", parameters={"t": 3})
    assert_near(assess(study, "mc", samples=20_000)[2].estimate, 1 - (1 - NORMAL.sf(0.5) ** 2) ** 3, 0.02)


def test_a_proof_load_of_uncertain_size_leaves_the_future_load_alone():
    entries = r_minus_s(evidence={"proof": {"survived": "g", "with": {"S": "test"}}})
    entries["variables"]["test"] = normal(4, 0.5)
    density = NORMAL.pdf(Z) * NORMAL.cdf(5 + Z, 4, 0.5)
    estimate = assess(Study(**entries), "mc", samples=200_000)[0].estimate
    assert_near(estimate, density @ NORMAL.sf(3 + Z) / density.sum(), 0.05)


@pytest.mark.parametrize("stated", [{}, {"wind": 3}])
def test_surviving_the_very_load_that_is_checked_is_not_met(stated):
    entries = r_minus_s(evidence={"stands": {"survived": "g", "with": stated}})
    entries["variables"]["wind"] = normal(2, 1)
    problem = Study(**entries).problem()
    assert [caution.unsafe for caution in problem.cautions(0, problem.space.mean)] == [True]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entry", "unsafe"), [({"survived": "g", "with": {"load": 2.1}}, True), ({"holds": "R > S"}, False)]
)
def test_evidence_that_leaves_no_failure_gets_a_caution(entry, unsafe):
    variables = {"R": normal(5, 1), "S": normal("load", 1)}
    study = Study(**r_minus_s(parameters={"k": 1, "load": 2}, variables=variables, evidence={"e": entry}))
    (finding,) = assess(study, cov=0.1)
    assert (finding.estimate.pf, [caution.unsafe for caution in finding.cautions]) == (0, [unsafe])


@pytest.mark.slow
def test_a_weak_mode_that_seldom_survives_holds_the_failures():
    study = Study(
        variables={"R": normal(5, 0.8), "Q": normal(2, 0.4, per="step")},
        model={"type": "expression"},
        limits={"g": {"type": "margin", "margin": "0.85 * R - Q", "given_survival": True}},
        time="t",
        parameters={"t": 12},
        evidence={"e": {"holds": "max(R < 2.5, R > 6)"}},
    )
    r = 5 + 0.8 * Z
    stood = NORMAL.pdf(Z) * ((r < 2.5) | (r > 6)) * NORMAL.cdf(0.85 * r, 2, 0.4) ** 11
    estimate = assess(study, "subset", cov=0.3, cross_check=False)[0].estimate
    assert_near(estimate, stood @ NORMAL.sf(0.85 * r, 2, 0.4) / stood.sum(), 0.3)


@pytest.mark.parametrize("name", METHODS)
def test_no_method_leaves_out_the_evidence(name):
    """Whatever cannot condition says so, and one that is called directly fails loudly."""
    from betafield.tasks.stages import run_stage

    study = Study(**r_minus_s(evidence={"proof": {"holds": "R > 5"}}, methods=[name]))
    if name in ("mc", "importance", "subset", "auto"):
        with pytest.raises(ModelError, match="leave out"):
            method_spec(name)().estimate(study.problem(), Pool(study.problem()), 1)
    else:
        (row,) = run_stage(study, 0, name, lambda: Pool(study.problem()), {})
        assert row.estimate.status == Status.NOT_APPLICABLE


def test_first_order_answers_single_steps_and_is_confirmed(command):
    limits = {"now": {"type": "margin", "margin": "R * (1 - t / 100) - S"}}
    limits["so_far"] = {**limits["now"], "cumulative": True}
    entries = r_minus_s(limits=limits, time="t", sweep={"t": [1, 10, 40]}, methods=["form"])
    entries["variables"]["S"]["per"] = "step"
    limits["now"]["target_beta"] = 1.5
    _, out, _ = command("run", write_study("s.json", entries))
    result, left = betafield.open("s.zarr"), 1 - np.array([1, 10, 40]) / 100
    assert result.beta.sel(limit="now").values[0] == pytest.approx((5 * left - 2) / np.hypot(left, 1))
    assert (result.status.sel(limit="so_far") == Status.NOT_APPLICABLE).all()
    assert result.confirmation.sel(limit="now").values.tolist() == ["confirms", "confirms", ""]
    assert "The last step that meets it is t = 10; the next swept step is 40." in out


@pytest.mark.slow
def test_a_run_stores_both_samplers_and_passes_verification(command):
    case = inspected([3, 8])
    methods = {"mc": {"samples": 20_000}, "auto": {"cov": 0.03}}
    write_study("s.json", case.study.replace(methods=methods, target_beta=3).document)
    code, out, _ = command("run", "s.json")
    result = betafield.open("s.zarr").sel(limit="cumulative")
    assert (code, "prior_pf" in out) == (0, True)
    assert result.pf.sel(estimator="auto").values == pytest.approx(case.pf, rel=0.12)
    assert result.prior_pf.values == pytest.approx(ageing([3, 8], strength=5, std=0.7).pf, rel=0.12)
    assert result.updated_mean.values == pytest.approx(result.mc_updated_mean.values, abs=0.02)
    assert command("verify", "s.zarr")[0] == 0


def seen(**entry):
    return {"evidence": {"e": entry}}


TIMED = {"time": "t", "parameters": {"k": 1, "t": 3}}
STEPPED = {"variables": {"R": normal(5, 1), "S": normal(2, 1, per="step")}}
CUMULATIVE = {"limits": {"g": {"type": "margin", "margin": "R - S", "cumulative": True}}}
REFUSALS = [
    (STEPPED, "variables.S.per: this needs steps"),
    (CUMULATIVE, "limits.g.cumulative: this needs steps"),
    ({"time": "age"}, "'age' must be a parameter"),
    ({"time": "t", "sweep": {"t": [0, 1]}}, "whole numbers from 1"),
    ({"time": "t", "sweep": {"t": [1.5]}}, "whole numbers from 1"),
    (TIMED | STEPPED | {"correlation": [["R", "S", 0.3]]}, "only one of 'R' and 'S'"),
    (TIMED | STEPPED | {"correlation": [["S", "S", 0.3]]}, "draws of 'S' are independent"),
    (TIMED | {"correlation": [["R", "S", "t / 10"]]}, "cannot change with 't'"),
    (TIMED | {"variables": {"R": normal("S", 1), "S": normal(2, 1, per="step")}}, "one copy per step"),
    (TIMED | STEPPED | seen(holds="S < 3"), "evidence.e.step: this is required"),
    (TIMED | seen(holds="R * (1 - t / 9) > 3"), "evidence.e.step: this is required"),
    (TIMED | seen(measured="R", value="4 + t / 20", std=1), "evidence.e.step: this is required"),
    (TIMED | CUMULATIVE | seen(survived="g"), "evidence.e.step: this is required"),
    (TIMED | seen(holds="R > 3", step="t - 1"), "cannot follow 't'"),
    (seen(holds="R > 3", step=2), "evidence.e.step: this needs steps"),
    (seen(), "exactly one of"),
    (seen(holds="R > 3", likelihood="R"), "exactly one of"),
    (seen(holds="R - 3"), "expected a comparison"),
    (seen(holds="R == 3"), "exact equality"),
    (seen(holds="k > 3"), "names no random variable"),
    (seen(holds="Rr > 3"), "unknown name 'Rr'"),
    (seen(survived="h"), "unknown limit 'h'"),
    (seen(survived="g", **{"with": {"Q": 1}}), "evidence.e.with.Q: unknown name"),
    (seen(measured="R", value=4), "evidence.e.std: a measurement needs it"),
    (seen(measured="R", value=4, std=0), "above zero"),
    (seen(measured="R", value=[4, 5, 6], std=[1, 2]), "one for each of the 3"),
]


@pytest.mark.parametrize(("entries", "message"), REFUSALS)
def test_refusals(entries, message):
    with pytest.raises(StudyError) as raised:
        Study(**r_minus_s(**entries)).check()
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"holds": "R > 100"}, "one copy per member"),
        ({"holds": "R > 100", "at": {"member": "z"}}, "evidence.e.at: the model has no variable 'R[z]'"),
        ({"holds": "displacement < 1"}, "evidence.e.at.node: this is required"),
        ({"holds": "displacement < 1", "at": {"node": "Z", "direction": "x"}}, "evidence.e.at: unknown node 'Z'"),
    ],
)
def test_refusals_of_places(entry, message):
    variables = {"R": normal(150, 15, per="member"), "P": normal(80, 10)}
    with pytest.raises(StudyError) as raised:
        Study(variables=variables, model=TRUSS, limits={"g": {"type": "collapse"}}, evidence={"e": entry}).check()
    assert message in str(raised.value)
