"""Frames as users meet them: refusals, Monte Carlo, the chance of each hinge, and the store."""

import numpy as np
import pytest
from scipy.special import ndtr

import betafield
from betafield.errors import StudyError
from betafield.reliability.problem import SearchRequest
from tests.frame.frames import PINNED, ROLLER, beam, build, draw, example, normal, portal, search, study

SWAY = [{"node": "B", "fx": 1}]
REFUSED = [
    (portal(SWAY, ROLLER), "model", "direction x"),
    (portal(SWAY, PINNED, pinned={"top": ["B", "C"]}), "model", "node 'B' can move in direction x"),
    (portal(SWAY, PINNED, Mp=[1, 0]), "model", "node 'B' can move in direction x"),
    (beam([{"at": 0.5, "fy": 1}], PINNED, []), "model", "node 'B' can move in direction y"),
    (portal([{"node": "B", "mz": 1}], pinned={"top": ["B"], "left": ["B"]}), "model", "'B' can move in direction rz"),
    (portal(SWAY, Mp=-1), "model.sections.s.Mp", "must be positive"),
    (portal(SWAY, Mp=[1, 2, 3]), "model.sections.s.Mp", "one value or [start, end]"),
    (portal(SWAY, pinned={"top": ["A"]}), "model.pinned.top", "not an end"),
    (portal(SWAY, divisions=1), "model.divisions", "at least 2"),
    (portal([]), "model.loads", "no load"),
    (portal([{"member": "tpo", "qy": 1}]), "model.loads.0.member", "did you mean 'top'"),
    (portal([{"node": "B", "member": "top", "fx": 1}]), "model.loads.0", "either a node or a member"),
    (beam([{"fy": 1}]), "model.loads.0.at", "distributed load use qx"),
    (beam([{"at": 2, "fy": 1}]), "model.loads.0.at", "from 0 to 1"),
    (beam([{"at": 0, "mz": 1}]), "model.loads.0.mz", "give it with node"),
    (beam([{"qy": 1, "between": [0.8, 0.2]}]), "model.loads.0.between", "rising"),
]


@pytest.mark.parametrize(("model", "key", "words"), REFUSED)
def test_refusals_name_the_key_and_the_cause(model, key, words):
    with pytest.raises(StudyError) as refusal:
        build(model)
    assert refusal.value.key == key
    assert words in refusal.value.cause


def test_an_enumeration_that_cannot_finish_is_refused_with_its_count():
    with pytest.raises(StudyError, match=r"up to 4\.\d\de\+39 mechanisms"):
        example("tall_frame").check_search(SearchRequest(search="exhaustive"))


def test_monte_carlo_meets_the_known_probability_whatever_ran_before():
    problem = example("two_storey_frame")
    tally = problem.count(1, 3, 400_000)
    assert tally["failures"][0] / 400_000 == pytest.approx(0.0250568, abs=1e-3)
    fresh = example("two_storey_frame")
    fresh.count(2, 0, 5000)
    assert all(np.array_equal(tally[name], again) for name, again in fresh.count(1, 3, 400_000).items())


def test_a_margin_does_not_depend_on_its_batch():
    problem = example("tall_frame")
    x = draw(problem, 500, spread=2.0)
    margins = problem.margins(x)[0]
    assert np.array_equal(margins[::-1], problem.margins(x[:, ::-1])[0])
    assert np.array_equal(problem.classify(0, x)[0], margins <= 0)


def test_hinge_probability_of_two_separate_cantilevers():
    model = portal([{"node": "B", "fx": "P"}, {"node": "C", "fx": "Q"}])
    del model["members"]["top"]
    problem = build(model, {"P": normal(0.8, 0.125), "Q": normal(0.75, 1 / 7.5)})
    tallies = [problem.count(1, block, 10_000) for block in range(20)]
    total = {name: sum(tally[name] for tally in tallies) for name in tallies[0]}
    first = ndtr(-2) / (ndtr(-2) + ndtr(-2.5))
    assert problem.hinges == ("left@A", "right@D")
    sampled = problem.sampled_fields(0, total, 200_000)["hinge_probability"].values
    assert sampled == pytest.approx([first, 1 - first], abs=0.02)
    assert search(problem, 2.0).fields["form_hinge_probability"].values == pytest.approx([first, 1 - first], abs=0.02)


def test_sections_that_tie_all_count_as_hinging():
    problem = build(portal([{"node": "B", "fx": "H"}]), {"H": normal(3.5, 0.2)})
    tally = problem.count(1, 0, 500)
    assert problem.sampled_fields(0, tally, 500)["hinge_probability"].values.tolist() == [1.0] * 6


def test_a_sweep_is_stored_with_its_mechanisms(client):
    model = beam([{"at": "a", "fy": "-P"}], Mp="M")
    variables = {"M": normal(1, 0.1, per="hinge"), "P": normal(1.4, 0.2)}
    methods = {"form": {"search": "exhaustive"}, "mc": {"samples": 20_000}}
    swept = study(model, variables, parameters={"a": 0.5}, sweep={"a": [0.25, 0.5]}, methods=methods)
    result = betafield.run(swept, client=client).sel(limit="collapse", a=0.5)
    assert result.beta.sel(estimator="form").item() == pytest.approx(0.6 / np.sqrt(0.015 + 0.28**2))
    assert result.certified.sel(estimator="form").item()
    hinges = ["b@A", "b@0.5", "b@B"]
    assert result.hinge_rotation.sel(hinge=hinges).isel(mode=0).values == pytest.approx([-0.5, 1, -0.5])
    assert result.hinge_probability.sel(hinge=hinges).values.tolist() == [1, 1, 1]
