import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import zarr
from scipy.special import ndtr, ndtri

import betafield
from betafield.analyses.agreement import FALSE_ALARM, Outcome, Span, counted_span, judge
from betafield.analyses.audit import contradictions
from betafield.reliability.sampling.crude import counted
from betafield.store.history import open_history
from betafield.store.place import Place
from betafield.store.seals import BROKEN, seal_states
from tests.support import as_released, r_minus_s, write_study

# First order gives 3, but the surface bends so much that the true index is about 2.2.
CURVED = {"g": {"type": "margin", "margin": "3 - (R - 5) + 2*(S - 2)**2"}}


def test_agreement_is_reported_in_every_form(command):
    Path("nightly").mkdir()
    write_study("nightly/s.json", r_minus_s(sweep={"k": [1, 9]}))
    write_study("nightly/other.json", {"not": "a study"})
    files = ("--junit", "out/v.xml", "--json", "out/v.json", "--history", "nightly/h.zarr")
    assert command("verify", "nightly", *files)[0] == 0
    rows = json.loads(Path("out/v.json").read_text())["comparisons"]
    assert [(row["cell"], row["sampler"], row["outcome"]) for row in rows] == [
        ("k = 1", "mc", "agrees"),
        ("k = 9", "auto", "agrees"),
    ]
    code, table, _ = command("verify", "nightly", "--no-settle", *files)
    assert (code, "1 agree, 0 disagree, 1 inconclusive" in table) == (3, True)
    assert ElementTree.parse("out/v.xml").getroot().attrib.items() >= {"tests": "2", "errors": "1"}.items()
    assert open_history("nightly/h.zarr").outcome.values.tolist() == ["agrees"] * 3 + ["inconclusive"]
    assert command("show", "nightly/h.zarr")[1].split()[-2:] == ["0", "1"]


def test_a_surface_too_curved_for_form_disagrees(command):
    assert command("verify", write_study("s.json", r_minus_s(limits=CURVED)), "--junit", "v.xml")[0] == 1
    (failure,) = ElementTree.parse("v.xml").iter("failure")
    assert "agreeing" not in failure.attrib["message"]


def test_a_refusal_replaces_the_files_of_an_earlier_night(command):
    for name in "v.xml", "v.json":
        Path(name).write_text("all agree")
    broken = write_study("s.json", r_minus_s(limits={"g": {"type": "margin", "margin": "R - missing"}}))
    assert command("verify", broken, "--junit", "v.xml", "--json", "v.json")[0] == 2
    (error,) = ElementTree.parse("v.xml").iter("error")
    assert "missing" in error.attrib["message"] and "missing" in json.loads(Path("v.json").read_text())["stopped"]


def test_two_design_points_are_no_disagreement(command):
    two_sides = {"g": {"type": "margin", "margin": "2 - abs(R - 5)"}}
    assert command("verify", write_study("s.json", r_minus_s(limits=two_sides)))[0] == 0


@pytest.mark.parametrize("error", [-0.2, 0.2])
@pytest.mark.parametrize(("estimator", "also_pf"), [(0, False), (0, True), (1, False)])
def test_an_error_seeded_in_a_store_is_found(command, error, estimator, also_pf):
    command("run", write_study("s.json", r_minus_s()))
    group = zarr.open_group("s.zarr", mode="r+")
    group["beta"][estimator] += error
    if also_pf:
        group["pf"][estimator] = ndtr(-group["beta"][estimator])
    code, table, _ = command("verify", "s.zarr")
    assert (code, "DISAGREES" in table) == (1, True)


METHODS = {"form": {}, "sorm": {}, "response_surface": {}, "system": {}, "mc": {"samples": 200_000}}
METHODS |= {"importance": {}, "subset": {"cov": 0.1}, "directional": {}, "auto": {"cov": 0.05}}


@pytest.fixture(scope="module")
def every_method(client, tmp_path_factory):
    """A store with a cell for each method."""
    path = tmp_path_factory.mktemp("methods") / "s.zarr"
    sweep = {"k": {"start": 0.9, "stop": 1, "num": len(METHODS) + 1}}
    betafield.run(betafield.Study(**r_minus_s(methods=METHODS, sweep=sweep)), path, client)
    return path


@pytest.mark.parametrize("sealed", [True, False])
@pytest.mark.slow
def test_an_edit_to_any_method_is_found_in_its_cell_alone(command, every_method, sealed):
    group = zarr.open_group(shutil.copytree(every_method, "s.zarr"), mode="r+")
    for at, method in enumerate(METHODS):
        place, factor = (at, 0, at), 0.98 if sealed else 0.5
        values = {name: group[name][place] * factor for name in ("pf", "pf_std", "pf_lower", "pf_upper")}
        if method == "mc":
            failures = np.array([int(group["failures"][place] * factor)])
            tally = counted({"failures": failures, "undefined": np.zeros(1)}, 0, 200_000)
            values = {name: getattr(tally, name) for name in (*values, "failures")}
        for name, value in {**values, "beta": -ndtri(values["pf"])}.items():
            group[name][place] = value
    if not sealed:
        as_released("s.zarr")
    assert command("verify", "s.zarr", "--json", "v.json", "--seed", 5)[0] == 1
    *edited, untouched = json.loads(Path("v.json").read_text())["comparisons"]
    assert [(row["outcome"], method in row["note"]) for row, method in zip(edited, METHODS, strict=True)] == [
        ("disagrees", True)
    ] * len(METHODS)
    assert untouched["outcome"] == "agrees"


@pytest.mark.slow
def test_seals_cover_fields_texts_and_the_confirming_sample(client, tmp_path):
    study = betafield.Study(**r_minus_s(methods={"form": {}}, sweep={"k": [1, 2, 3, 4]}, target_beta=1))
    betafield.run(study, tmp_path, client)
    assert not seal_states(Place.of(tmp_path)).any()
    group = zarr.open_group(tmp_path, mode="r+")
    group["alpha"][0, 0, 1] = group["confirm_pf"][0, 2] = group["mean_margin"][0, 3] = 0.5
    group["reason"][0, 0, 1] = "checked"
    broken = seal_states(Place.of(tmp_path)).values[:, 0] == BROKEN
    assert np.argwhere(broken).tolist() == [[0, 3], [1, 0], [1, 1], [2, 2]]


@pytest.mark.parametrize(
    "edit",
    [{"failures": 10}, {"samples": 10**6}, {"samples": 0, "failures": 0}, {"pf_upper": 0.0101}, {"beta": np.nan}],
)
def test_counts_must_give_the_stored_numbers(edit):
    sound = vars(counted({"failures": np.array([100]), "undefined": np.zeros(1)}, 0, 10_000))
    assert not any(contradictions("mc", sound))
    assert any(contradictions("mc", sound | edit))


def test_a_sound_store_passes(command):
    command("run", write_study("s.json", r_minus_s(sweep={"k": [1, 9]})))
    assert command("verify", "s.zarr")[0] == 0


@pytest.mark.parametrize("beta", [0.5, 2, 3, 4, 6])
def test_an_error_of_two_tenths_never_agrees_and_false_alarms_are_rare(beta):
    counts = np.random.default_rng(1).binomial(10**6, ndtr(-beta), 2000)
    spans = [counted_span(failures, 10**6, FALSE_ALARM / 2) for failures in counts]

    def share(reference, outcome):
        return np.mean([judge(Span(reference, reference, reference), span, 0.1) == outcome for span in spans])

    assert share(beta + 0.2, Outcome.AGREES) + share(beta - 0.2, Outcome.AGREES) == 0
    # The worst case for a false alarm: a true difference of exactly the tolerance.
    assert share(beta + 0.1, Outcome.DISAGREES) + share(beta - 0.1, Outcome.DISAGREES) < 0.01


def test_a_model_that_disowns_first_order_is_checked_by_a_second_sampler_unless_form_is_claimed(command):
    model = {"type": "beam", "spans": [1], "supports": ["fixed", "pin"], "elements": 10, "load": 1, "design": "plastic"}
    model |= {"central_factor": 1.9, "resistance": {"cov": 0.1}}
    beam = {"model": model, "limits": {"yield": {"type": "first_yield"}}}
    code, table, _ = command("verify", write_study("s.json", {**beam, "methods": ["mc"]}))
    assert (code, "subset" in table) == (0, True)
    assert "CAUTION" in command("run", write_study("s.json", {**beam, "methods": ["form"]}))[1]
    assert command("verify", "s.json")[0] == 1
