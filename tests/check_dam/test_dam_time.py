"""Flows as steps of time, and what is seen after them as evidence, against a plain simulation of the post."""

import numpy as np
import pytest

import betafield
from betafield.reliability.pool import Pool
from tests.check_dam.dams import POST, dent, draw_lognormal, lognormal, ring_stress, varied

LIMITS = {
    "next": {"type": "first_yield"},
    "any": {"type": "first_yield", "cumulative": True},
    "standing": {"type": "first_yield", "given_survival": True},
}
TIMED = varied(POST, {"time": "t", "parameters": {"t": 3}, "model.damage.flows": None, "limits": LIMITS})
SITE = {"model.damage.lasting": {"site": lognormal(7.5, 2)}, "model.damage.velocity": lognormal("site", 2)}
NAMED = {"variables.v": lognormal(7.5, 4), "model.damage.velocity": "v"}
SURVEY = {"measured": "dent", "at": {"member": "post"}, "value": 0.2, "std": 0.03}
COUNTED = {"time": None, "parameters": {}, "sweep": {"n": [1, 2]}, "model.damage.flows": "n", "limits.standing": None}
SIZE = 400_000


def findings(changes):
    study = betafield.Study(**varied(TIMED, {"methods": {"mc": {"samples": 200_000}}} | changes))
    problem = study.problem()
    return study.methods["mc"].assess(problem, Pool(problem), 1)


def agree(changes, expected):
    for finding, pf in zip(findings(changes), expected, strict=False):
        assert finding.estimate.pf == pytest.approx(pf, abs=5 * finding.estimate.pf_std)
        assert finding.estimate.pf_std < 0.05 * pf


@pytest.fixture(scope="module")
def plain():
    """At an uncertain site: for each of three flows, the velocity, the load, the capacity, and the dent it leaves."""
    rng, ratios = np.random.default_rng(0), np.linspace(0, 0.999, 400)
    steel, site = draw_lognormal(rng, 3e8, 1.5e7, SIZE), draw_lognormal(rng, 7.5, 2, SIZE)
    variance = np.log1p((2 / site) ** 2)
    speeds = site * np.exp(np.sqrt(variance) * rng.normal(size=(3, SIZE)) - variance / 2)
    blows = dent(draw_lognormal(rng, 0.9, 0.2, (3, SIZE)), speeds, stress=1.2 * steel)
    dents = np.cumsum([np.full(SIZE, 0.05**1.8), *blows**1.8], axis=0) ** (1 / 1.8)
    capacities = steel / np.interp(dents[:3], ratios, [ring_stress(0, 3, ratio) for ratio in ratios])
    return speeds, draw_lognormal(rng, 1.8e5, 5.4e4, (3, SIZE)), capacities, np.minimum(dents[1:], 1), site


def periods(failed, weights=1.0):
    weights, stood = weights * np.ones(SIZE), ~failed[:2].any(axis=0)
    events = (failed[2], weights), (failed.any(axis=0), weights), (failed[2], weights * stood)
    return [np.average(event, weights=among) for event, among in events]


@pytest.mark.slow
def test_a_step_is_a_flow(plain):
    _, loads, capacities, _, _ = plain
    agree(SITE, periods(loads >= capacities))


@pytest.mark.parametrize("flows", [0, "t - 1"])
def test_steps_have_the_margins_of_counted_flows(flows):
    counted = betafield.Study(**varied(POST, {"parameters.n": 2, "limits.any": LIMITS["any"]})).problem()
    timed = betafield.Study(**varied(TIMED, {"model.damage.flows": flows, "variables.P.per": "step"})).problem()
    x = counted.space.to_physical(np.random.default_rng(0).normal(size=(counted.space.size, 50)))
    assert timed.space.names == counted.space.names
    assert np.array_equal(timed.margin(0, x), counted.margin(0, x))


@pytest.mark.slow
def test_a_dent_measured_after_a_flow_tells_of_the_site(plain):
    _, loads, capacities, dents, site = plain
    seen = {"measured": "dent", "at": {"member": "post"}, "step": 1, "value": 0.2, "std": 0.03}
    weights = np.exp(-0.5 * ((dents[0] - 0.2) / 0.03) ** 2)
    agree(SITE | {"evidence.survey": seen}, periods(loads >= capacities, weights))
    counted = {"time": None, "parameters": {"n": 2}, "model.damage.flows": "n", "limits.standing": None}
    counted |= {"evidence.survey": varied(seen, {"step": None, "with.n": 1})}
    agree(SITE | counted, periods(loads >= capacities, weights))
    fields = findings(SITE | counted)[0].estimate.fields["updated_mean"]
    updated = dict(zip(fields.labels["variable"], fields.values, strict=True))
    assert updated["site"] == pytest.approx(np.average(site, weights=weights), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("own", [True, False])
def test_a_measured_velocity_is_that_of_its_own_flow(plain, own):
    speeds, loads, capacities, _, _ = plain
    named = {"variables": POST["variables"] | {"site": lognormal(7.5, 2), "v": lognormal("site", 2) | {"per": "step"}}}
    named |= {"variables.P.per": "step", "model.damage.velocity": "v"}
    seen = {"evidence.gauge": {"measured": "velocity" if own else "v", "step": 3, "value": 11, "std": 1}}
    agree((SITE if own else named) | seen, periods(loads >= capacities, np.exp(-0.5 * (speeds[2] - 11) ** 2)))


@pytest.mark.slow
def test_a_survived_flow_has_the_stated_load_and_earlier_ones_do_not():
    changes = {"evidence.flood": {"survived": "next", "step": 2, "with": {"P": 3e5}}}
    (occasion,) = betafield.Study(**varied(TIMED, changes)).problem().history.occasions
    names = occasion.setting.placement.space.names
    assert [names[row] for rows, _ in occasion.fixed for row in rows] == ["P[flow 2]"]


@pytest.mark.slow
def test_a_survived_load_is_evidence(plain):
    _, loads, capacities, _, _ = plain
    seen = {"evidence.flood": {"survived": "next", "step": 2, "with": {"P": 3e5}}}
    agree(SITE | seen, periods(loads >= capacities, capacities[1] > 3e5)[:1])


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"model.damage.flows": "2 * t"}, "each step of 't' is one flow"),
        ({"variables.fy.per": "step"}, "which last"),
        (NAMED | {"evidence.seen": {"survived": "next", "step": 2, "with": {"v": 15}}}, "with.v: .*carried on"),
        (NAMED | {"evidence.seen": SURVEY | {"step": 1, "with": {"v": 15}}}, "with.v: .*carried on"),
        (COUNTED | {"evidence.seen": SURVEY}, "'n' is swept"),
        (COUNTED | {"evidence.seen": {"survived": "next", "with": {"P": 3e5}}}, "'n' is swept"),
        ({"evidence.seen": {"holds": "dent < 0.2", "step": 1}}, "whose dent"),
        ({"evidence.seen": {"holds": "dent < 0.2", "step": 1, "at": {"member": "pots"}}}, "evidence.seen.at.*post"),
    ],
)
def test_refusals(changes, said):
    with pytest.raises(betafield.StudyError, match=said):
        betafield.Study(**varied(TIMED, changes)).problem()


@pytest.mark.slow
def test_a_survived_flow_that_is_the_checked_one_gets_a_caution():
    changes = {"variables.Q": lognormal(1, 0.2), "model.loads": [{"node": "B", "fx": "P * Q"}]}
    for stated, cautioned in ({"P": 2e5}, True), ({"P": 2e5, "Q": 1}, False):
        study = betafield.Study(**varied(POST, changes | {"evidence.proof": {"survived": "next", "with": stated}}))
        problem = study.problem()
        assert any("shares random" in each.text for each in problem.cautions(0, problem.space.mean)) == cautioned
