"""Refusals, and what a sweep stores."""

import numpy as np
import pytest

import betafield
from betafield.errors import StudyError
from betafield.reliability.pool import Pool


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({"spans": [], "supports": ["pin"]}, "model.spans", "at least one"),
        ({"spans": [1, 0]}, "model.spans.1", "above zero"),
        ({"spans": [1, "w"]}, "model.spans.1", "random variable"),
        ({"supports": ["pin", "pin"]}, "model.supports", "expected 3"),
        ({"supports": ["pin", "pin", "fixd"]}, "model.supports.2", "'fixed'"),
        ({"elements": 2.5}, "model.elements", "whole number"),
        ({"elements": 1e6}, "model.elements", "2000"),
        ({"spans": [1], "supports": ["fixed", "fixed"], "elements": 2}, "model.elements", "at least 3"),
        ({"spans": [1], "supports": ["pin", "fixed"], "elements": 1}, "model.elements", "at least 2"),
        ({"design": "plastci"}, "model.design", "'plastic'"),
        ({"load": 0}, "model.load", "zero"),
        ({"load": "log(-w)"}, "model.load", "no finite value"),
        ({"design_load": 0}, "model.design_load", "zero"),
        ({"central_factor": -1}, "model.central_factor", "above zero"),
        ({"resistance": {"cov": -0.1}}, "model.resistance.cov", "negative"),
        ({"resistance": {"cov": 0.1, "mean": 2}}, "model.resistance.mean", "unknown key"),
        ({"resistance": {"cov": 0.1, "dist": "norml"}}, "model.resistance.dist", "'normal'"),
    ],
)
def test_bad_input_is_refused_by_key(beam, keys, key, words):
    with pytest.raises(StudyError) as refused:
        beam({"variables": {"w": {"dist": "normal", "mean": 1, "cov": 0.1}}}, **keys)
    assert refused.value.key == key
    assert words in refused.value.cause


def test_exact_says_why_it_declines(beam):
    assert "has 2" in beam(supports=["pin", "fixed", "pin"]).why_not_exact()
    assert "above zero" in beam(resistance={"cov": 0}).why_not_exact()
    assert not beam({"variables": {"unused": {"dist": "normal", "mean": 1, "cov": 0.1}}}).why_not_exact()


def test_a_sweep_over_element_counts_pads_the_fields(beam_study, tmp_path):
    entries = {
        "parameters": {"n": 3, "kind": "plastic"},
        "sweep": {"kind": ["elastic_once", "plastic"], "n": [3, 6]},
        "methods": {"exact": {}, "mc": {"samples": 20_000}},
    }
    result = betafield.run(beam_study(entries, elements="n", design="kind"), tmp_path / "beam.zarr")
    assert (result.status == 0).all()
    assert result.element.values.tolist() == list(range(1, 13))
    cell = result.sel(limit="first_yield", kind="plastic", n=3)
    assert np.isnan(cell.mean_resistance).values.tolist() == [False] * 6 + [True] * 6
    assert float(cell.first_hinge.sum()) == pytest.approx(float(cell.pf.sel(estimator="exact")), rel=1e-4)
    assert float(cell.pf_by_load_end.mean()) == pytest.approx(float(cell.pf.sel(estimator="exact")))
    assert np.isfinite(result.safety_factor).all()


def test_long_elements_and_resistances_without_strength_are_mentioned(beam):
    fine, coarse = beam(), beam(elements=3)
    assert fine.cautions(0, fine.space.mean) == []
    assert ["support" in each.text and not each.unsafe for each in coarse.cautions(0, coarse.space.mean)] == [True]
    assert "falls to zero" in fine.cautions(0, fine.space.mean * (np.arange(fine.space.size) != 3))[0].text


@pytest.mark.parametrize(("overload", "fails"), [(1.000001, True), (0.999999, False)])
def test_a_narrow_range_of_failing_positions_is_not_read_as_none(beam, overload, fails):
    keys = {"spans": [1, 1.37], "design": "plastic", "design_load": 1}
    keys |= {"resistance": {"dist": "beta", "cov": 0.05, "lower": 0.9, "upper": 1.1}}
    limit = {"limits": {"first_yield": {"type": "first_yield"}}}
    problem = beam(limit, **keys, load=0.9 * overload * beam(**keys).safety_factor("first_yield"))
    assert (problem.exact(Pool(problem))[0].pf > 0) == fails
