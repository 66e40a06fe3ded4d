"""Dents through repeated flows, and the failures that follow."""

import math

import numpy as np
import pytest
from scipy import stats

from betafield.models.check_dam.samples.dents import take_root
from betafield.reliability.pool import Pool
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.table import method_spec
from tests.check_dam.dams import (
    FLOW,
    FRAME,
    POST,
    SEDIMENT,
    at_mean,
    dent,
    draw_lognormal,
    lognormal,
    problem,
    ring_stress,
    sampled,
    varied,
)

BOTH = {"next": {"type": "first_yield"}, "any": {"type": "first_yield", "cumulative": True}}
UNHARMED = {"model.damage.members.post.exposure": 0, "limits": BOTH, "parameters.n": 3, "variables.P.mean": 2.8e5}


def close(estimate, pf):
    return abs(estimate.pf - pf) < 4.5 * math.sqrt(pf * (1 - pf) / estimate.samples)


def test_the_post_agrees_with_an_independent_simulation():
    failures = [27817, 469509, 1038352, 1686382, 2373739, 3066758]
    found = sampled(POST, {"sweep": {"n": [0, 1, 2, 3, 4, 5]}}, 400_000)
    assert all(close(estimate, count / 8e6) for estimate, count in zip(found, failures, strict=True))


def test_dents_of_one_flow_are_lognormal():
    changes = {"parameters.n": 1, "model.damage.members.post.dent": 0, "model.damage.velocity": lognormal(6, 2)}
    fields = sampled(POST, changes, 400_000)[0].fields
    variances = np.log1p(np.square([0.2 / 0.9, 2 / 6, 0.05]))
    size, speed, stress = np.array([0.9, 6, 3.6e8]) * np.exp(-variances / 2)
    exact = stats.lognorm(math.sqrt(variances @ np.square([3.11, 2, 1])) / 1.8, scale=dent(size, speed, stress=stress))
    assert fields["dent_mean"].values == pytest.approx([exact.mean()], rel=0.004)
    assert fields["dent_std"].values == pytest.approx([exact.std()], rel=0.01)
    assert fields["dent_quantile"].values[0] == pytest.approx(exact.ppf([0.05, 0.25, 0.5, 0.75, 0.95]), rel=0.01)


def test_a_surveyed_dent_is_reported_as_it_was_given():
    fields = sampled(POST, samples=1000)[0].fields
    assert fields["dent_quantile"].values[0] == pytest.approx([0.05] * 5, rel=1e-12)
    assert fields["dent_std"].values == pytest.approx([0], abs=1e-12)


ONE = dent(0.9, 7.5)


@pytest.mark.parametrize(
    ("damage", "expected"),
    [
        ({}, (0.05**1.8 + 3 * ONE**1.8) ** (1 / 1.8)),
        ({"accumulation": "linear"}, 0.05 + 3 * ONE),
        ({"accumulation": "linear", "boulders_per_flow": 2}, 0.05 + 6 * ONE),
        ({"accumulation": "linear", "boulders_per_flow": 4}, 1),
        ({"boulders_per_flow": 2, "repair": "post", "same_boulders": False}, 6 ** (1 / 1.8) * ONE),
        ({"accumulation": "linear", "dent_formula": "printed"}, 0.05 + 3 * dent(0.9, 7.5, printed=True)),
        ({"accumulation": "linear", "members.post.exposure": 0.4}, 0.05 + 3 * dent(0.9, 7.5, exposure=0.4)),
        ({"velocity": 0}, 0.05),
    ],
)
def test_dents_add_up_by_the_chosen_rule(damage, expected):
    changes = {f"model.damage.{key}": value for key, value in damage.items()}
    assert at_mean(POST, changes | {"parameters.n": 3})["dent"] == pytest.approx([expected], rel=1e-12)


def test_the_smallest_group_decides_and_a_parameter_may_name_the_repair():
    changes = {"model.rows.all": ["front", "rear", "top"], "model.damage.rows.all": {"dent": 0.4}}
    changes |= {"model.damage.members": {"high": {"dent": 0.3}}, "model.damage.repair": "mended"}
    assert at_mean(FRAME, changes | {"parameters.mended": "none"})["dent"] == pytest.approx(
        [0.1, 0.3, 0.4, 0, 0.2, 0.2]
    )
    assert at_mean(FRAME, changes | {"parameters.mended": "rear"})["dent"] == pytest.approx([0.1, 0.3, 0.4, 0, 0, 0])


@pytest.mark.parametrize(("force", "length"), [(1e-3, 1), (1, 1000), (0.2248, 3.281)])
def test_any_consistent_units_give_the_same_margins(force, length):
    stress, pipe = force / length**2, POST["model"]["sections"]["pipe"]
    dam = varied(POST, {"parameters.n": 2, "model.debris_flow": FLOW | {"members": "post"}})
    changes = {
        "variables": {"fy": lognormal(3e8 * stress, 1.5e7 * stress), "P": lognormal(1.8e5 * force, 5.4e4 * force)},
        "model.nodes.B": [0, 3 * length],
        "model.sections.pipe": pipe | {"diameter": 0.6096 * length, "thickness": 0.022 * length},
        "model.damage.boulder_diameter": lognormal(0.9 * length, 0.2 * length),
        "model.damage.velocity": lognormal(7.5 * length, 4 * length),
        "model.damage.boulder_density": 2650 * force / length**4,
        "model.debris_flow": {"members": "post", "width": 1.5 * length, "depth": 1.2 * length},
        "model.debris_flow.unit_weight": 17000 * force / length**3,
        "model.debris_flow.gravity": 9.80665 * length,
    }
    ours, theirs = problem(dam), problem(dam, changes)
    u = np.random.default_rng(0).normal(size=(ours.space.size, 20))
    assert theirs.margins(theirs.space.to_physical(u)) == pytest.approx(ours.margins(ours.space.to_physical(u)))


def test_any_failure_has_fresh_loads_on_the_same_steel():
    steel, weights = np.polynomial.hermite_e.hermegauss(40)
    spread, load_spread = math.sqrt(math.log1p(0.15**2)), math.sqrt(math.log1p((5.4 / 28) ** 2))
    capacity = 3e8 * np.exp(spread * steel - spread**2 / 2) / ring_stress(0, 3, 0.05)
    survives = stats.lognorm.cdf(capacity, load_spread, scale=2.8e5 * math.exp(-(load_spread**2) / 2))
    following, any_flow = sampled(POST, UNHARMED | {"variables.fy.std": 4.5e7})
    assert close(following, 1 - np.average(survives, weights=weights))
    assert close(any_flow, 1 - np.average(survives**4, weights=weights))


def test_a_persistent_load_fails_the_same_samples_in_every_flow():
    following, any_flow = sampled(POST, UNHARMED | {"model.damage.persistent": ["P"]}, 20_000)
    assert following.failures == any_flow.failures > 100


def test_a_velocity_among_the_variables_is_drawn_anew_with_what_is_correlated_to_it():
    changes = {"variables.v": lognormal(7.5, 4), "model.damage.velocity": "v", "correlation": [["v", "P", 0.5]]}
    space = problem(POST, changes | {"parameters.n": 2}).space
    assert {"v", "v[flow 2]", "P", "P[flow 2]", "P[flow 3]"} < set(space.names)
    assert [(*a, *b, rho) for a, b, rho, _ in space.pairs] == [("v", "P", 0.5), ("v[flow 2]", "P[flow 2]", 0.5)]


def test_the_flow_that_loads_is_the_one_that_dents_afterwards():
    flow = FLOW | {"members": "post", "impact": 0}
    changes = {"model.loads": [], "model.debris_flow": flow, "limits": BOTH, "parameters.n": 2, "variables.P": None}
    rng, size = np.random.default_rng(0), 20_000
    steel, dents, failed = draw_lognormal(rng, 3e8, 1.5e7, size), np.full(size, 0.05), []
    ratios = np.linspace(0, 0.999, 300)
    for _ in range(3):
        speed = draw_lognormal(rng, 7.5, 4, size)
        moment = 17000 * 1.5 * 1.2**2 / 2 * speed**2 / 9.80665
        failed.append(moment * np.interp(dents, ratios, [ring_stress(0, 1, ratio) for ratio in ratios]) >= steel)
        blow = dent(draw_lognormal(rng, 0.9, 0.2, size), speed, stress=1.2 * steel)
        dents = np.minimum((dents**1.8 + blow**1.8) ** (1 / 1.8), 1)
    for estimate, expected in zip(sampled(POST, changes), (failed[-1], np.any(failed, axis=0)), strict=True):
        assert estimate.pf == pytest.approx(expected.mean(), abs=4.5 * expected.std() / math.sqrt(size * 0.8))


@pytest.mark.parametrize("damage", [{}, {"dented_section": [{"dent": 0.3, "area": 0.8, "modulus": 0.4}]}])
def test_screened_counts_equal_the_signs_of_exact_margins(damage):
    changes = {"variables.h": lognormal(1.2, 0.6), "model.debris_flow": FLOW | {"depth": "h", "impact": 0.3}}
    changes |= {"model.sediment": SEDIMENT, "limits": BOTH, "sweep": {"n": [3, 0, 1]}}
    built = problem(FRAME, changes | {f"model.damage.{key}": value for key, value in damage.items()})
    x = built.space.to_physical(Stream(5, "mc", 0).normals(built.space.size, 2000))
    margins = built.margins(x)
    assert np.isfinite(margins).all() and 0.05 < (margins <= 0).mean() < 0.8
    assert built.count(5, 0, 2000)["failures"].tolist() == (margins <= 0).sum(axis=1).tolist()
    for check in range(built.checks):
        assert np.array_equal(built.margin(check, x), margins[check])
        assert np.array_equal(built.classify(check, x)[0], margins[check] <= 0)


def test_the_likeliest_member_is_the_dented_one():
    for name in ("low", "back"):
        fields = sampled(FRAME, {"model.damage.rows": {}, "model.damage.members": {name: {"dent": 0.7}}}, 2000)[
            0
        ].fields
        assert fields["likeliest_member"].values == name


def test_form_is_exact_for_lognormal_load_and_steel():
    built = problem(POST)
    load, steel = math.log1p(0.3**2), math.log1p(0.05**2)
    beta = (math.log(3e8 / ring_stress(0, 3 * 1.8e5, 0.05)) + (load - steel) / 2) / math.sqrt(load + steel)
    assert method_spec("form")().estimate(built, Pool(built), 1)[0].beta == pytest.approx(beta, abs=1e-5)


def test_the_compiled_root_is_the_power():
    totals = np.array([0, 1, np.nan, 1 - 1e-16, *np.geomspace(1e-100, 1, 10_000)])
    roots = totals.copy()
    take_root(roots, guesses := np.empty_like(roots), guesses.view(np.uint64))
    assert roots == pytest.approx(totals ** (1 / 1.8), rel=2e-14, abs=0, nan_ok=True)
    assert roots[1] == 1 == np.nanmax(roots)
