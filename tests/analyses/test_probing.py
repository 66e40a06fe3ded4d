"""A Python model that changed where no hash can see does not resume its store."""

import os

import numpy as np
import pytest
import xarray as xr
import zarr

import betafield
from betafield.models.fingerprint import FURTHER
from tests.support import as_released, contents, exact_beta, r_minus_s


def margin(R, S, k):
    """Reads its setting from outside, as from a file."""
    setting = os.environ["SETTING"]
    if setting == "no licence":
        raise OSError(setting)
    changes = {"weaker": 0.01 * R, "in the tail": 1.0 * (S > 4.2), "in one cell": 0.1 * (k == 2), "rounding": 1e-12}
    noise = 1e-3 * np.random.default_rng().normal() if "noisy" in setting else 0
    return k * R - S - sum(change for name, change in changes.items() if name in setting) + noise


def study(function=margin, **entries):
    model = {"model": {"type": "function", "function": function}, "limits": {"g": {"type": "margin"}}}
    return betafield.Study(**r_minus_s(**{**model, "methods": {"form": {}}, "sweep": {"k": [1, 2, 3]}, **entries}))


@pytest.fixture
def run(client, tmp_path, monkeypatch):
    def with_setting(setting, chosen=None, **options):
        monkeypatch.setenv("SETTING", setting)
        return betafield.run(chosen or study(), tmp_path, client, **options)

    return with_setting


def test_a_change_is_refused_and_overwriting_forgets_the_old_values(run, tmp_path):
    first, before = run(""), contents(tmp_path)
    for setting in ("weaker", "in the tail", "in one cell", "no licence"):
        with pytest.raises(betafield.StoreError, match=r"the model has changed.*--overwrite"):
            run(setting)
    assert contents(tmp_path) == before
    xr.testing.assert_identical(run("rounding"), first)
    assert run("weaker", overwrite=True).beta.values.ravel() == pytest.approx([exact_beta(k - 0.01) for k in (1, 2, 3)])


@pytest.mark.slow
def test_a_model_that_raised_resumes_and_is_watched_from_then_on(run):
    assert (run("no licence").status == 4).all()
    assert (run("").status == 0).all()
    with pytest.raises(betafield.StoreError, match="the model has changed"):
        run("weaker")


@pytest.mark.slow
def test_a_noisy_model_resumes_unless_it_moves_far_beyond_its_noise(run, caplog):
    noisy = study(methods={"mc": {"samples": 10}}, sweep={"k": [1, 2, 3, 4, 5, 6]})
    xr.testing.assert_identical(run("noisy", noisy), run("noisy", noisy))
    assert "other values each time" in caplog.text
    with pytest.raises(betafield.StoreError, match="the model has changed"):
        run("noisy, in the tail", noisy)


@pytest.mark.slow
def test_a_store_without_probes_is_held_to_its_margins_at_the_mean(run, tmp_path):
    def imported(R, S, k):
        from tests.analyses.test_probing import margin

        return margin(R, S, k)

    first, root = run("", study(imported)), zarr.open_group(tmp_path, mode="r+")
    digest = study(imported).document["model"]["function"]
    assert FURTHER in digest
    root.attrs["study"] = root.attrs["study"].replace(digest, digest.partition(FURTHER)[0])
    as_released(tmp_path)
    with pytest.raises(betafield.StoreError, match="the model has changed"):
        run("weaker", study(imported))
    xr.testing.assert_identical(run("", study(imported)), first)
