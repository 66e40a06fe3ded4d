"""Stores of format 1 open whole in every release. Never write the files in ``format_1`` again."""

import hashlib
import json
import shutil
import warnings
from pathlib import Path

import pytest
import xarray as xr

import betafield
from betafield.store.reader import stored_study

FOLDER = Path(__file__).parent / "format_1"
DIGESTS = json.loads((FOLDER / "digests.json").read_text())


@pytest.mark.parametrize("kind", DIGESTS)
def test_every_value_is_read_as_it_was_written(kind, command):
    store = FOLDER / f"{kind}.zarr"
    result = betafield.open(store)
    for name, digest in DIGESTS[kind].items():
        found = repr((result[name].dims, result[name].values.tolist()))
        assert hashlib.sha256(found.encode()).hexdigest()[:12] == digest, name
    assert command("show", store)[0] == command("export", store)[0] == 0
    with warnings.catch_warnings(action="error"):
        assert set(xr.open_zarr(store, consolidated=False).load().variables) == set(DIGESTS[kind])


def test_the_stored_study_still_resumes_and_extends(client, tmp_path):
    store = shutil.copytree(FOLDER / "sweep.zarr", tmp_path / "sweep.zarr")
    before = betafield.open(store)
    study = stored_study(before)
    assert study.hash == before.study_hash
    xr.testing.assert_equal(betafield.run(study, store, client), before)
    more = betafield.run(study.replace(methods={"form": {}, "mc": {"samples": 200_000}}), store, client)
    assert (more.samples.sel(estimator="mc") == 200_000).all() and (more.failures >= before.failures).all()


@pytest.mark.parametrize("kind", ["assessed", "designed"])
def test_a_store_with_evidence_or_a_design_resumes_as_it_was(kind, client, command, tmp_path):
    store = shutil.copytree(FOLDER / f"{kind}.zarr", tmp_path / f"{kind}.zarr")
    before = betafield.open(store)
    xr.testing.assert_identical(betafield.run(stored_study(before), store, client), before)
    assert "is met everywhere" in command("show", store)[1]


def test_the_saved_runs_of_a_solver_are_all_read():
    result, runs = betafield.open(FOLDER / "solver.zarr"), betafield.open_runs(FOLDER / "solver.zarr")
    assert stored_study(result).hash == result.study_hash
    assert runs.sizes["run"] == 57
    for response, variable in ("strength", "R"), ("load", "S"):
        assert runs[response].values == pytest.approx(runs[variable].values)


@pytest.mark.parametrize(("kind", "is_warned"), [("sweep", True), ("designed", False)])
def test_a_verdict_of_the_first_release_says_that_no_assumption_was_tested(kind, is_warned, command):
    assert ("did not test the model's assumptions" in command("show", FOLDER / f"{kind}.zarr")[2]) == is_warned
