"""The whole ridge as lasting variables, against a plain weighting of flows drawn from the prior."""

import json

import numpy as np
import pytest

import betafield
from betafield.models.check_dam.calibration.agreement import Agreement
from betafield.models.check_dam.calibration.closed_form import dent_moments
from betafield.models.check_dam.calibration.handover import outlook, shortfall
from betafield.models.check_dam.calibration.lasting import lasting_flow
from betafield.models.check_dam.calibration.posterior import draw_flows
from betafield.study.survey import load_survey
from betafield.views.calibration import calibration_report
from tests.check_dam.dams import POST, SURVEY, lognormal, problem, sampled, varied

BOULDERS = {"mean": 0.9, "std": 0.2}


def handed(changes):
    survey = load_survey(varied(SURVEY, changes))
    flows = draw_flows(survey.evidence, survey.measured)
    return survey.evidence, flows, lasting_flow(survey.evidence, flows)


def in_damage(keys):
    return {f"model.damage.{key}": value for key, value in keys.items()}


def test_a_study_draws_the_flows_that_plain_weights_give():
    evidence, flows, written = handed({})
    rng, (p, q), count = np.random.default_rng(0), evidence.powers, 400_000
    size, speed, scatter = np.exp(rng.uniform(np.log([0.2, 3.5, 0.2]), np.log([3, 20, 1.2]), (count, 3))).T
    share = rng.uniform(size=count)
    sigmas = scatter * np.sqrt([1 - share, share]) / [[p], [q]]
    mus, stds = np.log([size, speed]) - sigmas**2 / 2, [size, speed] * np.sqrt(np.expm1(sigmas**2))
    moments = dent_moments(evidence.scales[:, None], [p, q] @ mus, scatter)
    weights = np.exp(Agreement(evidence).log_likelihood(moments)) * (stds[0] > 0.02) * (stds[1] > 0.35)
    chosen = rng.choice(count, 100_000, p=weights / weights.sum())
    expected = np.exp(mus[:, chosen] + sigmas[:, chosen] * rng.normal(size=(2, 100_000)))

    space = problem(POST, in_damage(written) | {"parameters.n": 2}).space
    x = dict(zip(space.names, space.to_physical(rng.normal(size=(space.size, 100_000))), strict=True))
    for name, values in zip(("boulder_diameter", "velocity"), expected, strict=True):
        levels = [0.05, 0.5, 0.95, 0.995]
        assert np.quantile(x[f"{name}[flow 2]"], levels) == pytest.approx(np.quantile(values, levels), rel=0.05)
    # The site lasts, so one flow tells of the next.
    site = np.cov(mus[1, chosen]) / np.cov(np.log(expected[1]))
    assert np.corrcoef(np.log([x["velocity[flow 1]"], x["velocity[flow 2]"]]))[0, 1] == pytest.approx(site, abs=0.03)

    spans = outlook(flows, (0.9, 0.2))
    surveyed = handed({"known.boulder_diameter": BOULDERS | {"count": 30}})[1]
    assert spans[30] == pytest.approx(np.quantile(surveyed[2], [0.05, 0.95]), rel=0.03)
    assert np.all(np.diff([high / low for low, high in spans.values()]) < 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"known.boulder_diameter": BOULDERS},
        {"known.velocity": 7.5},
        {"known.velocity": {"std": 2}},
        {"known": {"boulder_diameter": BOULDERS | {"count": 12}, "velocity": {"mean": [6, 9], "std": [0, 3]}}},
        {"known": {"boulder_diameter": BOULDERS, "velocity": {"mean": 7.5, "std": 2}}},
        {"boulder_diameter": {"std": 0}},
        {"boulder_diameter": {"std": [0.001, 0.05]}},
        {"groups.thick": None, "groups.thin.count": 20_000},
        {"groups.thick": None, "groups.thin.mean": 0.8, "groups.thin.std": 0.25},
    ],
)
def test_the_written_variables_follow_any_shape_of_ridge(changes):
    evidence, flows, written = handed(changes)
    assert shortfall(evidence, flows, written) < 0.06
    assert sampled(POST, in_damage(written) | {"parameters.n": 1}, 2000)[0].status == 0


@pytest.mark.slow
def test_a_ridge_that_the_variables_miss_gets_a_warning(client):
    result = betafield.calibrate(varied(SURVEY, {"groups.thick": None, "groups.thin.count": 4}), client=client)
    assert "only roughly" in calibration_report(result) and "boulders measured" in calibration_report(result)
    assert "velocity_mean" in json.loads(result.attrs["ridge"])["lasting"]


def test_a_lasting_variable_may_not_hide_one_of_the_studys():
    with pytest.raises(betafield.StudyError, match="the study has this name too"):
        problem(POST, {"model.damage.lasting": {"P": lognormal(1, 0.1)}})
