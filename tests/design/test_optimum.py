import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import betafield
from betafield.analyses.design import catalogue, terrain
from betafield.analyses.design import trials as trials_module
from betafield.reliability.joints import Joint
from tests.support import write_study


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def bars(vary, **entries):
    """beta = (30 a + 15 b - 200) / sqrt(9 a^2 + 2.25 b^2 + 1600)."""
    return {
        "parameters": {"a": 4, "b": 4},
        "variables": {"f1": normal(30, 3), "f2": normal(30, 3), "S": normal(200, 40)},
        "model": {"type": "expression"},
        "limits": {"g": {"type": "margin", "margin": "a * f1 + 0.5 * b * f2 - S"}},
        "methods": ["form"],
        "target_beta": 3.5,
        "design": {"vary": vary, "minimise": "3 * a + 1.6 * b", "starts": 1} | entries.pop("design", {}),
    } | entries


def beta(a, b):
    return (30 * a + 15 * b - 200) / math.hypot(3 * a, 1.5 * b, 40)


def least(target):
    sound = {"type": "ineq", "fun": lambda x: beta(*x) - target}
    return optimize.minimize(lambda x: 3 * x[0] + 1.6 * x[1], [8, 8], constraints=sound, tol=1e-12)


@pytest.fixture
def design(client):
    return lambda study, **options: betafield.design(betafield.Study(**study), client=client, **options)


def test_a_curved_optimum_and_the_price_of_more_beta(design):
    found, known = design(bars({"a": [1, 20], "b": [1, 20]})), least(3.5)
    assert found.met and beta(**found.parameters) >= 3.5 and found.objective == pytest.approx(known.fun, rel=2e-5)
    assert list(found.parameters.values()) == pytest.approx(known.x, rel=0.01)
    assert found.record["more_beta"]["objective"] == pytest.approx(least(3.6).fun, rel=2e-3)


def test_modes_that_govern_together_in_the_worst_cell(design):
    margin = {"g": {"type": "margin", "margin": "min(a - k * S, b - 2 * S, c - T)"}}
    study = bars({name: [1, 50] for name in "abc"}, limits=margin, sweep={"k": [1, 3, 2]}, confirm=False)
    study |= {"parameters": dict.fromkeys("abc", 30), "variables": {"S": normal(2, 1), "T": normal(1, 2)}}
    study["design"] |= {"minimise": "a + b + c", "subject_to": ["c >= 0.6 * a"]}
    found = design(study)
    assert found.parameters == pytest.approx({"a": 16.5, "b": 11, "c": 9.9}, rel=1e-4)
    assert found.record["inequalities"] == {"c >= 0.6 * a": "binds"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("in_full", [True, False])
def test_a_catalogue_agrees_with_trying_every_choice(design, monkeypatch, seed, in_full):
    monkeypatch.setattr(terrain.Terrain, "most_combinations", 4096 if in_full else 1)
    sizes = np.random.default_rng(seed).uniform(2, 14, (2, 6)).round(1).tolist()
    found = design(bars({"a": {"choices": sizes[0]}, "b": {"choices": sizes[1]}}))
    costs = [3 * a + 1.6 * b for a, b in itertools.product(*sizes) if beta(a, b) >= 3.5]
    assert found.met == bool(costs) and found.record["every_choice_tried"] == in_full
    assert not costs or min(costs) - 1e-9 <= found.objective <= min(costs) * (1 + 1e-9 if in_full else 1.05)


@pytest.mark.slow
def test_rows_beside_a_range(design):
    rows = {"small": {"b": 2, "price": 1}, "large": {"b": 10, "price": 5}}
    study = bars({"a": [1, 20], "size": {"choices": rows}}, design={"minimise": "3 * a + price"})
    found = design(study | {"parameters": {"a": 4, "b": 4, "price": 0}})
    assert catalogue.MOST_DESCENTS > 2 and found.record["choices"] == {"size": "large"}
    assert found.parameters["a"] == pytest.approx(optimize.brentq(lambda a: beta(a, 10) - 3.5, 1, 20), rel=1e-4)


def test_the_nearest_miss_is_named_and_never_met(command):
    code, said, _ = command("design", write_study("s.json", bars({"a": [1, 6], "b": [1, 7]})), "--json", "d.json")
    record = json.loads(Path("d.json").read_text())
    assert (code, record["met"], record["parameters"]) == (1, False, {"a": 6, "b": 7}) and "nearest miss" in said


@pytest.mark.slow
def test_a_second_optimum_is_found_and_reported(design):
    study = bars({"a": [-6, 5]}, design={"minimise": "(a - 0.5)**2", "starts": 4}, parameters={"a": -5})
    study |= {"limits": {"g": {"type": "margin", "margin": "a**2 - S"}}, "variables": {"S": normal(0.5, 1)}}
    found = design(study)
    assert [found.objective, found.record["other_optima"][0]["objective"]] == pytest.approx([2.25, 6.25], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("methods", [{"auto": {}}, {"form": {}, "auto": {}}])
def test_a_sampler_designs_for_what_form_misses(design, methods):
    study = bars({"a": [10, 60]}, design={"minimise": "a"}, methods=methods, target_beta=3)
    study |= {"variables": {name: normal(0, 1) for name in "xyz"}}
    found = design(study | {"limits": {"g": {"type": "margin", "margin": "a - x**2 - y**2 - z**2"}}})
    assert found.met and found.record["method"] == "auto" and found.study.seed != 0
    assert 3 <= stats.norm.isf(stats.chi2.sf(found.objective, 3)) < 3.06


@pytest.mark.slow
def test_a_first_order_optimum_that_sampling_refutes_is_not_met(design):
    study = bars({"a": [5, 60]}, design={"minimise": "a"}, target_beta=3, variables={n: normal(0, 1) for n in "xyz"})
    found = design(study | {"limits": {"g": {"type": "margin", "margin": "a - x**2 - 0.9*y**2 - 0.8*z**2"}}})
    assert (found.met, found.record["outcome"], found.objective) == (False, "not shown", pytest.approx(9, rel=1e-4))


def factors(vary, **more):
    """beta = (m (f + q k) - 1 - k) / 0.1: linear in f and q."""
    return bars(vary, parameters={"f": 1, "q": 1, "m": 1}, sweep={"k": [0, 1, 3]}, confirm=False) | {
        "variables": {"x": normal(0, 0.1)},
        "limits": {"g": {"type": "margin", "margin": "m * (f + q * k) - 1 - k**2 / 3 - x"}},
        "design": {"vary": vary, "fit": True, "starts": 1, **more},
    }


def test_a_fit_is_weighted_least_squares(design):
    found, k = design(factors({"f": [0, 3], "q": [0, 3]}, weights="1 + k")), np.array([0, 1, 3])
    known = np.polyfit(k, 1.35 + k**2 / 3, 1, w=np.sqrt(1 + k))
    assert [found.parameters[name] for name in "qf"] == pytest.approx(known, abs=1e-5)
    assert not found.record["undetermined"]


@pytest.mark.slow
def test_only_the_ratios_of_weights_count(design):
    plain, tiny = (design(factors({"f": [0, 3], "q": [0, 3]}, weights=f"{unit} * (1 + k)")) for unit in (1, 1e-14))
    assert tiny.parameters == pytest.approx(plain.parameters, rel=1e-6)
    assert tiny.objective / plain.objective == pytest.approx(1e-14, rel=1e-6, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "slack"),
    [
        ("f >= q + 0.6", lambda f, q: f - q - 0.6),
        ("f * q >= 1.6", lambda f, q: f * q - 1.6),
        ("q <= 2", lambda f, q: 1),
    ],
)
def test_a_fit_under_an_inequality_has_one_optimum(design, text, slack):
    found, k = design(factors({"f": [0.5, 3], "q": [0.5, 3]}, subject_to=[text], starts=3)), np.array([0, 1, 3])
    holds = {"type": "ineq", "fun": lambda x: slack(*x)}
    known = optimize.minimize(
        lambda x: ((x[0] + x[1] * k - 1.35 - k**2 / 3) ** 2).sum(), [2, 1], constraints=holds, tol=1e-12
    )
    assert (found.record["outcome"], found.record["other_optima"]) == ("fitted", [])
    assert list(found.parameters.values()) == pytest.approx(known.x, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "study",
    [
        bars({"a": [1, 40]}, target_beta=4.5),
        factors({"f": [0, 3], "q": [0, 3]}) | {"sweep": {"k": [0, 1]}, "target_beta": 4.5},
        factors({"f": [0, 3], "q": [0, 3]}) | {"target_beta": 2.5},  # the best fit has a beta of 6.8 in one cell
    ],
)
def test_too_few_samples_give_neither_a_fit_nor_a_nearest_miss(design, study):
    found = design(study | {"methods": {"mc": {"samples": 10_000}}})
    assert found.record["outcome"] == "no beta" and "samples" in found.record["fault"] and not found.met


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "span", "text", "known"),
    [
        (1e4, [1, 1e4], "a**3 >= 8000", 20),
        (1e4, {"choices": [15, 19.9, 25, 1e4]}, "a**3 - 8000 >= 0", 25),
        (1, [1, 1e3], "a**4 >= 101.23454**4", 101.23454),
    ],
)
def test_an_inequality_holds_as_closely_from_any_start(design, start, span, text, known):
    found = design(bars({"a": span}, design={"subject_to": [text]}, parameters={"a": start, "b": 4}, confirm=False))
    assert found.met and found.parameters["a"] == pytest.approx(known, rel=2e-6)


@pytest.mark.slow
def test_a_start_that_is_far_too_heavy_ends_at_the_same_optimum(design):
    study = bars({"a": [1, 1e4], "b": [1, 1e4]}, design={"minimise": "(3 * a + 1.6 * b)**2"}, confirm=False)
    assert design(study | {"parameters": {"a": 9e3, "b": 9e3}}).objective == pytest.approx(
        least(3.5).fun ** 2, rel=1e-4
    )


@pytest.mark.slow
def test_an_objective_in_steps_gets_a_warning(command):
    study = bars({"a": [1, 20]}, design={"minimise": "price + b"}, formulas={"price": "3 * ceil(a)"})
    assert "warning: minimise may jump with a, and" in command("design", write_study("s.json", study))[2]


def test_the_json_replaces_no_other_work(command):
    Path("loads.json").write_text('{"snow": 1.2}')
    code, _, said = command("design", write_study("s.json", bars({"a": [1, 20]})), "--json", "loads.json")
    assert code == 2 and "other work" in said and Path("loads.json").read_text() == '{"snow": 1.2}'


@pytest.mark.slow
def test_factors_that_only_count_as_a_product_get_a_warning(command):
    code, _, said = command("design", write_study("s.json", factors({"f": [0, 3], "q": [0, 3], "m": [0.5, 2]})))
    assert code == 0 and "warning: the fit is not determined: f, q, m" in said


@pytest.mark.slow
def test_the_designed_study_runs_again_and_its_store_has_a_report(command):
    study = write_study("s.json", bars({"a": [1, 20], "b": [1, 20]}))
    assert [command("design", study, "--json", "d.json")[0] for _ in range(2)] == [0, 0]
    assert command("run", "s_designed.yaml", "--out", "s_designed.zarr")[0] == 0
    assert command("report", "s_designed.zarr", "--out", "r.html")[0] == 0
    assert all(
        words in Path("r.html").read_text() for words in ("meets every target", "The design against", "Trial designs")
    )
    Path("s_designed.yaml").write_text(Path("s_designed.yaml").read_text() + "title: mine\n")
    assert "other work" in command("design", study)[2]
    assert command("run", study, "--out", "own.zarr")[0] == 1
    assert "other results" in command("design", study, "--out", "own.zarr", "--study-out", "new.yaml")[2]


@pytest.mark.slow
def test_an_interrupted_design_repeats_no_trial(design, monkeypatch):
    asked, run, study = [], trials_module.Trials.by, bars({"a": [1, 20], "b": [1, 20]})
    whole = design(study).record

    def stopping(self, method, designs):
        asked.append(len(self._known))
        if len(asked) == 3:
            raise betafield.Interrupted("stopped")
        return run(self, method, designs)

    monkeypatch.setattr(trials_module.Trials, "by", stopping)
    with pytest.raises(betafield.Interrupted):
        design(study)
    assert design(study).record == whole and asked[3] == asked[2] > 0


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"vary": {"c": [1, 2]}}, "unknown parameter 'c'"),
        ({"vary": {"a": [2, 1]}}, "the least first"),
        ({"vary": {"a": [4, 5, 6]}}, "choices"),
        ({"minimise": "a * S"}, "'S' is a random variable"),
        ({"minimise": "weight"}, "unit_weight"),
        ({"subject_to": ["a == b"]}, "one inequality"),
        ({"subject_to": ["2 <= a <= b"]}, "as two"),
        ({"fit": True}, "either"),
    ],
)
def test_a_faulty_design_is_refused(command, entry, words):
    code, _, said = command("design", write_study("s.json", bars({"a": [1, 20]}, design=entry)))
    assert code == 2 and words in said


def test_a_second_vary_is_refused(command):
    code, _, said = command("design", "s.json", "--vary", "a", "--vary", "b", "--between", 1, 2)
    assert code == 2 and "design entry" in said


@pytest.mark.slow
def test_a_determinate_truss_is_fully_stressed(design):
    """At 3-4-5, the strut carries 5/3 of the load and the tie 4/3."""
    sections = {name: {"E": 2e8, "area": name, "tension": f"{name} * 1e5", "unit_weight": 1e-6} for name in "ab"}
    model = {
        "type": "truss",
        "nodes": {"A": [0, 0], "B": [0, 3], "C": [4, 3]},
        "supports": {"A": ["x", "y"], "B": ["x", "y"]},
        "sections": sections,
        "members": {"strut": ["A", "C", "a"], "tie": ["B", "C", "b"]},
        "loads": [{"node": "C", "fy": "-P"}],
    }
    study = bars({name: [1e-4, 0.1] for name in "ab"}, design={"minimise": "weight"}, model=model)
    found = design(study | {"variables": {"P": normal(100, 20)}, "limits": {"g": {"type": "collapse"}}})
    assert found.parameters == pytest.approx({"a": 170 * 5 / 3e5, "b": 170 * 4 / 3e5}, rel=1e-4)
    assert found.objective == pytest.approx(1e-6 * 170 * 41 / 3e5, rel=1e-4)


def test_a_joint_keeps_apart_only_the_branches_in_series():
    branches = np.array([[1.0, 5.0], [2.0, -1.0], [3.0, -2.0], [0.5, 7.0]])
    joint = Joint(True, (0, Joint(False, (1, 2)), Joint(True, (3,))))
    assert joint.in_series(branches).tolist() == [[1.0, 5.0], [3.0, -1.0], [0.5, 7.0]]
    assert joint.in_series(branches).min(axis=0).tolist() == joint.margin(branches).tolist()


def responses(R1, R2, R3, S, a, b, c):
    return {"x": a * R1 - S, "y": 1000 * (b * R2 - 2 * S), "z": (c * R3 - 0.5 * S) / 50}


def least_response(R1, R2, R3, S, a, b, c):
    return np.min([*responses(R1, R2, R3, S, a, b, c).values()], axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(("function", "limit"), [(responses, {"margin": "min(x, y, z)"}), (least_response, {})])
def test_responses_in_unlike_units_govern_together(design, function, limit):
    study = bars({"a": [1, 6], "b": [1, 8], "c": [0.3, 4]}, design={"minimise": "a + b + c"}, confirm=False) | {
        "parameters": {"a": 3, "b": 5, "c": 2},
        "variables": {**{f"R{at}": normal(1, 0.12) for at in "123"}, "S": normal(1, 0.1)},
        "model": {"type": "function", "function": function, "vectorised": True},
        "limits": {"g": {"type": "margin", **limit}},
        "target_beta": 3.8,
    }
    found = design(study)
    known = [3.5 * optimize.brentq(lambda a, b=b: (a - 1) / math.hypot(0.12 * a, 0.1) - b, 1, 6) for b in (3.8, 3.9)]
    assert found.met and found.objective == pytest.approx(known[0], rel=1e-4)
    assert not limit or found.record["more_beta"]["objective"] == pytest.approx(known[1], rel=5e-3)
