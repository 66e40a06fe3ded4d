"""Trusses whose answers are known in closed form, and the packaged examples."""

import math

import numpy as np
import pytest
from scipy import stats

import betafield
from betafield.reliability.results import Status
from tests.truss.trusses import betas, build, example, fan, normal, search, watch

COLLAPSE, YIELD = {"type": "collapse"}, {"type": "first_yield"}
ROOT2 = math.sqrt(2)


def hanger(limits, load=None, **more):
    """Three bars of unit stiffness and capacity under a vertical load.

    Its stiffness is 2 until the middle bar yields at P = 2, then 1 until it collapses at P = 1 + sqrt(2).
    """
    return fan([-45, 0, 45], {"tension": 1}, {"fy": "-P"}, {"P": load or normal(1, 0.3)}, limits, **more)


@pytest.mark.parametrize(("allowable", "load"), [(0.8, 1.6), (1, 2), (1.2, 2.2), (5, 1 + ROOT2), (0.2, 0.4)])
def test_beta_follows_the_load_path_to_the_collapse_plateau(allowable, load):
    (found,) = search(build(hanger({"sag": watch("hub", -90, allowable)})))
    assert found.modes[0].beta == pytest.approx((load - 1) / 0.3, abs=1e-6)
    assert found.certified


def test_first_yield_collapse_and_their_words():
    problem = build(hanger({"yield": YIELD, "collapse": COLLAPSE}))
    first, collapse = search(problem)
    assert betas([first, collapse]) == pytest.approx([1 / 0.3, ROOT2 / 0.3], abs=1e-6)
    assert first.modes[0].label == "m2 yields in tension"
    assert "collapse" in collapse.modes[0].label
    assert problem.mean_fields()[0]["safety_factor"].values == pytest.approx(1 + ROOT2)


def test_a_mean_load_that_collapses_gives_a_negative_beta():
    found = search(build(hanger({"collapse": COLLAPSE}, normal(3, 0.5))))
    assert betas(found) == pytest.approx([(1 + ROOT2 - 3) / 0.5], abs=1e-6)


def test_capacities_by_member_and_correlated_loads():
    variables = {"R": {**normal(1, 0.1), "per": "member"}, "P": normal(0.6, 0.2), "Q": normal(0.5, 0.1)}
    entries = fan([-45, 0, 45], {"tension": "R"}, {"fy": "-P - Q"}, variables, {"collapse": COLLAPSE})
    # Both outer bars carry the weaker one's capacity, so the margin is R2 + sqrt(2) R1 - P - Q.
    spread = math.sqrt(3 * 0.1**2 + 0.2**2 + 0.1**2 + 2 * 0.5 * 0.2 * 0.1)
    found = search(build({**entries, "correlation": [["P", "Q", 0.5]]}))
    assert betas(found) == pytest.approx([(1 + ROOT2 - 1.1) / spread], abs=1e-6)


def test_a_gumbel_load_is_right_but_not_certified(client):
    load = {"dist": "gumbel", "location": 1, "scale": 0.2}
    entries = hanger({"sag": watch("hub", -90, 1.2)}, load, methods={"form": {}, "mc": {"samples": 10**6}})
    result, exact = betafield.run(betafield.Study(**entries), client=client).squeeze(), stats.gumbel_r(1, 0.2).sf(2.2)
    assert result.pf.values[0] == pytest.approx(exact, rel=1e-4)
    assert abs(result.pf.values[1] - exact) < 4 * result.pf_std.values[1]
    assert not result.certified.any()


def test_a_random_modulus_and_area():
    """The sag P / (2 E A) of lognormals is lognormal."""
    sigmas = {"P": 0.3, "E": 0.1, "A": 0.05}
    variables = {name: {"dist": "lognormal", "median": 1, "sigma_log": sigma} for name, sigma in sigmas.items()}
    problem = build(fan([-45, 0, 45], {"E": "E", "area": "A"}, {"fy": "-P"}, variables, {"sag": watch("hub", -90, 1)}))
    exact = math.log(2) / math.hypot(*sigmas.values())
    assert betas(search(problem)) == pytest.approx([exact], abs=1e-4)
    expected = 200_000 * stats.norm.sf(exact)
    assert abs(problem.count(1, 0, 200_000)["failures"][0] - expected) < 4 * math.sqrt(expected)


@pytest.mark.parametrize(("angles", "modes"), [([-45, 0, 45], 7), ([-60, -20, 20, 60], 33)])
def test_enumeration_counts_the_papers_modes(angles, modes):
    variables = {"P": normal(1, 0.3), "H": normal(0.3, 0.2)}
    problem = build(fan(angles, {"tension": 1}, {"fx": "H", "fy": "-P"}, variables, {"sag": watch("hub", -60, 1.3)}))
    (found,) = search(problem, how="exhaustive")
    assert found.fields["modes_examined"].values == modes


@pytest.mark.slow
def test_the_dam_by_walk_and_by_enumeration_on_the_cluster(client):
    study = example("steel_dam")
    walked, enumerated = (
        betafield.run(study.replace(methods={"form": {"search": how}}), client=client)
        for how in ("default", "exhaustive")
    )
    assert (enumerated.modes_examined == 27_777).all()
    assert walked.modes_examined.max() < 277
    assert walked.certified.all() and enumerated.certified.all()
    np.testing.assert_allclose(walked.beta, enumerated.beta, atol=1e-6)


def test_auto_reaches_the_dams_collapse_with_few_evaluations(client):
    study = example("steel_dam").replace(sweep={}, limits={"collapse": COLLAPSE}, methods={"system": {}, "auto": {}})
    result = betafield.run(study, client=client).squeeze()
    auto, system = result.sel(estimator="auto"), result.sel(estimator="system")
    assert auto.status == Status.OK and auto.evaluations < 10**6 and auto.pf_std <= 0.02 * auto.pf
    # The failure region is a union of half spaces, so the first-order system is exact.
    assert abs(auto.pf - system.pf) < 4 * auto.pf_std


def test_a_walk_that_is_cut_short_gives_a_bound_and_no_certificate():
    problem = example("girder").problem()
    whole, short = search(problem)[-1], search(problem, most=2)[-1]
    assert whole.certified and short.status == Status.BUDGET_EXHAUSTED and not short.certified
    assert short.fields["beta_lower_bound"].values <= whole.modes[0].beta


def test_an_enumeration_too_large_is_refused_with_its_count():
    with pytest.raises(betafield.StudyError, match=r"has \d\.\de\d\d modes, too many to enumerate"):
        example("girder").replace(methods={"form": {"search": "exhaustive"}}).check()


@pytest.mark.parametrize(
    ("change", "key", "cause"),
    [
        ({"members": {"m1": ["s0", "hib", "t0"]}}, "model.members.m1", "unknown node 'hib'.*hub"),
        ({"nodes": {"s0": [0, 0]}}, "model.members.m1", "length"),
        ({"supports": {"s1": ["y"]}}, "model", "'?s1'? .*x"),
        ({"sections": {"t0": {"E": 1, "area": 1, "tensoin": 1}}}, "model.sections.t0.tensoin", "tension"),
        ({"sections": {"t0": {"E": 1, "area": 1, "compression": -1}}}, "model.sections.t0.compression", "sign"),
        ({"sections": {"t0": {"E": 0, "area": 1}}}, "model.sections.t0.E", "positive"),
    ],
)
def test_refusals_name_key_and_cause(change, key, cause):
    entries = hanger({"collapse": COLLAPSE})
    for name, items in change.items():
        entries["model"][name].update(items)
    with pytest.raises(betafield.StudyError, match=cause) as refusal:
        build(entries)
    assert refusal.value.key.startswith(key)


@pytest.mark.parametrize("stiffness", [4000.0, "k"])
def test_a_spring_an_inclined_roller_and_a_drift(stiffness):
    """A slides along x on a spring. B rolls at 45 degrees, so a load P on it pushes the bar against A with P."""
    model = {
        "type": "truss",
        "nodes": {"A": [0, 0], "B": [2, 0]},
        "supports": {"A": ["y"], "B": [135]},
        "springs": {"A": {"x": stiffness}},
        "sections": {"s": {"E": 2000, "area": 1, "tension": 18}},
        "members": {"AB": ["A", "B", "s"]},
        "loads": [{"node": "B", "fy": "-P"}],
    }
    moved = {"type": "displacement", "node": "B", "direction": "-x", "allowable": 0.015}
    limits = {"whole": moved, "drift": moved | {"relative_to": "A"}, "collapse": {"type": "collapse"}}
    variables = {"P": normal(10, 2), "k": normal(4000, 1e-3)}
    problem = build({"model": model, "variables": variables, "limits": limits})
    assert betas(search(problem)) == pytest.approx([1, 2.5, 4], abs=1e-5)
