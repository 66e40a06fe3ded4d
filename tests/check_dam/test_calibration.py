"""The grid, the ridge, the store and the command."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import betafield
from betafield.analyses.calibrate import calibrate
from betafield.models.check_dam.calibration.agreement import Agreement
from betafield.models.check_dam.calibration.closed_form import dent_moments, severity
from betafield.models.check_dam.calibration.ridge import conclude
from betafield.models.check_dam.calibration.trials import common_normals, sampled_moments
from betafield.store.calibration import CalibrationWriter
from betafield.study.examples import FOLDER
from betafield.study.files.document import read_document
from betafield.study.survey import load_survey
from betafield.views.calibration import calibration_report
from tests.check_dam.dams import PIPES, SURVEY, dent, draw_lognormal, varied


def synthetic(truth, count, seed):
    rng, changes = np.random.default_rng(seed), {}
    for name, pipe in PIPES.items():
        sizes, speeds = draw_lognormal(rng, *truth[:2], count), draw_lognormal(rng, *truth[2:], count)
        dents = np.minimum(dent(sizes, speeds, pipe["diameter"], pipe["thickness"]), 1)
        changes[f"groups.{name}"] = {"pipe": pipe, "mean": dents.mean(), "std": dents.std(ddof=1), "count": count}
    return varied(SURVEY, changes)


def findings(survey, changes=None):
    evidence = load_survey(varied(survey, changes or {})).evidence
    return conclude(evidence, sampled_moments(evidence, list(range(len(evidence.axes[0])))))


@pytest.mark.parametrize("reading", ["pipe", "printed"])
def test_the_grid_equals_a_plain_loop_on_the_same_numbers(reading):
    evidence = load_survey(varied(SURVEY, {"points": 3, "samples": 1500, "dent_formula": reading})).evidence
    moments, normals = sampled_moments(evidence, [0, 1, 2]), common_normals(1, 1500)
    assert np.array_equal(moments[:, :, 1:2], sampled_moments(evidence, [1]))
    for index in np.ndindex(3, 3, 3, 3):
        mean, std = (
            np.array([axis[at] for axis, at in zip(evidence.axes, index, strict=True)]).reshape(2, 2, 1).swapaxes(0, 1)
        )
        variance = np.log1p((std / mean) ** 2)
        size, speed = mean * np.exp(np.sqrt(variance) * normals - variance / 2)
        for group, pipe in enumerate(PIPES.values()):
            dents = np.minimum(dent(size, speed, pipe["diameter"], pipe["thickness"], printed=reading == "printed"), 1)
            assert moments[:, group, *index] == pytest.approx([dents.mean(), dents.std()], rel=1e-8, abs=1e-6)


def test_sampled_moments_agree_with_the_closed_form():
    ranges = {
        "boulder_diameter": {"mean": [0.8, 1.5], "std": [0.02, 0.4]},
        "velocity": {"mean": [6, 12], "std": [1, 4]},
    }
    evidence = load_survey(varied(SURVEY, {"points": 2, "samples": 400_000, **ranges})).evidence
    moments = sampled_moments(evidence, [0, 1])
    for index in np.ndindex(2, 2, 2, 2):
        point = np.array([axis[at] for axis, at in zip(evidence.axes, index, strict=True)])
        exact = dent_moments(evidence.scales, *severity(point, evidence.powers))
        rng = np.random.default_rng(0)
        blows = draw_lognormal(rng, *point[:2], 50_000), draw_lognormal(rng, *point[2:], 50_000)
        dents = np.minimum([dent(*blows, pipe["diameter"], pipe["thickness"]) for pipe in PIPES.values()], 1)
        squares = (dents - exact[0][:, None]) ** 2
        errors = np.array([exact[1], squares.std(axis=1) / (2 * exact[1])]) / evidence.samples**0.5
        assert np.all(np.abs(moments[:, :, *index] - exact) < 4.5 * errors)


@pytest.mark.parametrize(("truth", "count"), [((0.9, 0.2, 7.5, 4), 12), ((1.4, 0.4, 9, 2), 60)])
def test_the_ridge_holds_the_truth_about_as_often_as_it_says(truth, count):
    held = 0
    for seed in range(40):
        evidence = load_survey(synthetic(truth, count, seed)).evidence
        agreement = Agreement(evidence)
        held += (agreement.residuals(severity(np.array(truth), evidence.powers)) ** 2).sum() <= agreement.limit
    assert held >= 34  # at 95%, fewer happens once in 300


@pytest.mark.parametrize("truth", [(0.9, 0.2, 7.5, 4), (0.5, 0.1, 16, 3), (1.6, 0.5, 5, 1)])
def test_boulder_sizes_recover_the_velocity(truth):
    found = findings(synthetic(truth, 20_000, 0), {"known.boulder_diameter": {"mean": truth[0], "std": truth[1]}})
    for lowest, highest in (found.ridge_range.T, found.narrowed_range.T):
        assert np.all(lowest <= truth) and np.all(truth <= highest)
    assert found.ridge_range[2, 1] > 3 * found.ridge_range[2, 0]
    assert found.narrowed_range[2, 1] < 1.06 * found.narrowed_range[2, 0]
    assert found.estimate[2] == pytest.approx(truth[2], rel=0.02)
    assert found.estimate[3] == pytest.approx(truth[3], rel=0.15)


def test_a_velocity_recovers_the_boulders():
    found = findings(synthetic((0.9, 0.2, 7.5, 4), 20_000, 0), {"known.velocity": {"mean": [7.4, 7.6], "std": 4}})
    assert found.estimate == pytest.approx([0.9, 0.2, 7.5, 4], rel=0.06)


def test_the_ends_of_the_ridge_enclose_a_fine_grid_tightly():
    ranges = {"boulder_diameter": {"mean": [0.4, 1.8], "std": [0, 0.8]}, "velocity": {"mean": [6, 9], "std": [0, 8]}}
    found = findings(SURVEY, {"points": 18, "samples": 10_000, **ranges})
    axes = load_survey(varied(SURVEY, {"points": 18, **ranges})).evidence.axes
    for axis, index, ends in zip(axes, np.nonzero(found.on_ridge), found.ridge_range, strict=True):
        assert [axis[index.min()], axis[index.max()]] == pytest.approx(ends, abs=1.5 * (axis[1] - axis[0]))


def test_a_flow_that_is_wholly_given_is_only_checked():
    given = {"boulder_diameter": {"mean": 0.9, "std": 0.2}, "velocity": {"mean": 7.5, "std": 2}}
    assert findings(SURVEY, given).estimate == pytest.approx([0.9, 0.2, 7.5, 2])
    assert np.isnan(findings(SURVEY, given | {"velocity": {"mean": 15, "std": 2}}).estimate).all()


def test_groups_that_disagree_are_reported_and_the_worse_one_decides(client):
    result = calibrate(varied(SURVEY, {"groups.thick.mean": 0.0095, "groups.thick.std": 0.0047}), client=client)
    assert "no one flow explains all groups" in calibration_report(result)
    assert result.estimated_dents.sel(group="thin").values == pytest.approx([0.263, 0.132], rel=1e-3)
    assert result.reconciling_exposure.values == pytest.approx([(0.0095 / 0.095) ** 1.8, 1], rel=0.05)


def test_an_interrupted_calibration_resumes_to_the_same_result(client, tmp_path, monkeypatch):
    out, written, write = tmp_path / "out.zarr", [], CalibrationWriter.write

    def write_once(self, rows, moments):
        written.extend(rows)
        write(self, rows, moments)
        if len(written) == len(rows):
            raise betafield.Interrupted("stop")

    monkeypatch.setattr(CalibrationWriter, "write", write_once)
    with pytest.raises(betafield.Interrupted):
        calibrate(SURVEY, out, client)
    assert "unfinished" in calibration_report(betafield.open(out))
    resumed = calibrate(SURVEY, out, client)
    narrowed = calibrate(varied(SURVEY, {"known.velocity": 7.5}), out, client)
    assert written == list(range(SURVEY["points"]))
    assert narrowed.estimate.sel(unknown="velocity_mean") == 7.5
    xr.testing.assert_identical(resumed, calibrate(SURVEY, client=client))
    plain = xr.open_zarr(out, consolidated=False).load()
    distance = np.hypot(plain.dent_mean - plain.surveyed_dents[0], plain.dent_std - plain.surveyed_dents[1])
    assert np.allclose(plain.misfit, np.sqrt((distance**2).sum("group")))
    with pytest.raises(betafield.StoreError, match="another survey"):
        calibrate(varied(SURVEY, {"groups.thin.mean": 0.3}), out, client)


def test_the_example_goes_from_survey_to_failure_probability(command):
    survey = read_document(FOLDER / "dented_dam_survey.yaml") | {"points": 8, "samples": 500}
    Path("dented_dam_survey.json").write_text(json.dumps(survey))
    code, said, _ = command("calibrate", "dented_dam_survey.json")
    assert code == 0 and "ridge, not a point" in said and "Warning" not in said
    Path("dam.yaml").write_bytes((FOLDER / "dented_dam.yaml").read_bytes())
    estimate = read_document(Path("dented_dam_damage.yaml"))
    assert (estimate["velocity"]["mean"], estimate["velocity"]["std"]) == pytest.approx((7.771, 1.973), rel=1e-2)
    ours, packaged = (betafield.load(file).problem() for file in ("dam.yaml", FOLDER / "dented_dam.yaml"))
    u = np.random.default_rng(0).normal(size=(ours.space.size, 20))
    assert ours.space.to_physical(u) == pytest.approx(packaged.space.to_physical(u), rel=0.05)
    assert command("run", "dam.yaml", "--set", "methods.mc.samples=3000")[0] == 0
    pf = betafield.open("dam.zarr").pf.sel(estimator="mc")
    assert (pf.diff("repeat_flows") > 0).all() and (pf.diff("repaired") < 0).all() and (pf.diff("limit") >= 0).all()


def test_contradicting_evidence_gives_no_estimate(command):
    Path("s.json").write_text(json.dumps(varied(SURVEY, {"known": {"velocity": 18, "boulder_diameter": 2.5}})))
    code, said, _ = command("calibrate", "s.json")
    assert code == 1 and "contradict" in said and not Path("s_damage.yaml").exists()


def test_a_file_of_the_users_is_not_replaced(command):
    Path("s.json").write_text(json.dumps(SURVEY))
    code, _, said = command("calibrate", "s.json", "--damage", "s.json")
    assert code == 2 and "did not write" in said and json.loads(Path("s.json").read_text()) == SURVEY
