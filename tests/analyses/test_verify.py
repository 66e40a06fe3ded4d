import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import zarr
from scipy.special import ndtr

from betafield.analyses.agreement import FALSE_ALARM, Outcome, Span, counted_span, judge
from betafield.store.history import open_history
from tests.support import r_minus_s, write_study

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
    assert len(list(ElementTree.parse("v.xml").iter("failure"))) == 1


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
