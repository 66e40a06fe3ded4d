import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.special import ndtr

import betafield
from betafield import Study
from betafield.analyses import cluster_pool, dispatch
from betafield.reliability.problem import Problem
from betafield.reliability.results import Status
from betafield.tasks import patient_pool
from tests.support import contents, exact_beta, r_minus_s


def test_a_grid_lands_in_the_right_cells_of_a_plain_zarr_store(client, tmp_path):
    study = Study(
        **r_minus_s(
            parameters={"k": 1, "shift": 0},
            limits={
                "g": {"type": "margin", "margin": "k*R - S - shift"},
                "h": {"type": "margin", "margin": "R - shift"},
            },
            sweep={"shift": [1, 0], "k": [0.6, 0.8, 1.0]},
        )
    )
    result = betafield.run(study, tmp_path / "s.zarr", client)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = xr.open_zarr(tmp_path / "s.zarr", consolidated=False).load()
    assert plain.beta.dims == ("estimator", "limit", "shift", "k")
    assert plain.design_point.dims == ("limit", "shift", "k", "variable")
    assert plain.failures.dtype == plain.samples.dtype == np.int64
    assert plain.status.attrs["flag_meanings"].split()[:2] == ["ok", "pending"]
    assert (plain.attrs["format_version"], plain.attrs["study_hash"], plain.attrs["seed"]) == (1, study.hash, 1)
    np.testing.assert_array_equal(plain.beta, result.beta)
    shift, k = result["shift"], result.k
    expected = xr.concat([(5 * k - 2 - shift) / np.hypot(k, 1), 5 - shift + 0 * k], result.limit)
    assert abs(result.beta.sel(estimator="form") - expected).max() < 1e-6
    sampled, pf = result.pf.sel(estimator="mc"), ndtr(-expected)
    assert (abs(sampled - pf) < 4.5 * np.sqrt((pf + 1e-5) / 1e5)).all()


def test_results_are_the_same_bits_whether_or_not_work_is_spread(client, monkeypatch):
    curved = {"g": {"type": "margin", "margin": "k*R - S - 0.1*S**2"}}
    methods = {"form": {}, "mc": {"samples": 3_000_001}, "importance": {}, "subset": {}, "directional": {}, "auto": {}}
    study = Study(**r_minus_s(limits=curved, methods=methods, sweep={"k": [1.5, 2]}))
    monkeypatch.setattr(dispatch, "PATIENCE_IDLE", 1e9)
    alone = betafield.run(study, client=client)

    def impatient(self, items):
        raise patient_pool.Spread

    folds, fold = [], cluster_pool.ClusterPool.fold
    monkeypatch.setattr(patient_pool.PatientPool, "_watching", impatient)
    monkeypatch.setattr(
        cluster_pool.ClusterPool, "fold", lambda *args, **kw: folds.append(args[1]) or fold(*args, **kw)
    )
    xr.testing.assert_identical(betafield.run(study, client=client), alone)
    assert len(set(folds)) >= 4
    assert (alone.status == 0).all()


@pytest.mark.slow
def test_worker_processes_give_the_same_bits_as_threads(client):
    study = Study(**r_minus_s(sweep={"k": np.linspace(0.5, 1.5, 40)}))
    xr.testing.assert_identical(betafield.run(study, workers=2), betafield.run(study, client=client))


@pytest.fixture
def blocks(monkeypatch):
    """The Monte Carlo blocks that are drawn."""
    drawn, count = [], Problem.count
    monkeypatch.setattr(
        Problem, "count", lambda self, seed, block, n: drawn.append(block) or count(self, seed, block, n)
    )
    return drawn


def test_raising_samples_draws_only_the_new_ones(client, tmp_path, blocks):
    size = Study(**r_minus_s()).problem().block_size

    def with_blocks(count):
        return Study(**r_minus_s(methods={"form": {}, "mc": {"samples": int(count * size)}}))

    betafield.run(with_blocks(3.5), tmp_path / "s", client)
    blocks.clear()
    extended = betafield.run(with_blocks(6.5), tmp_path / "s", client)
    assert sorted(blocks) == [3, 4, 5, 6]
    xr.testing.assert_identical(extended, betafield.run(with_blocks(6.5), client=client))


def test_a_finished_store_is_left_as_it_is(client, tmp_path, blocks):
    first = betafield.run(Study(**r_minus_s()), tmp_path / "s", client)
    before = contents(tmp_path)
    blocks.clear()
    xr.testing.assert_identical(betafield.run(Study(**r_minus_s()), tmp_path / "s", client), first)
    assert (blocks, contents(tmp_path)) == ([], before)


def test_a_cell_that_cannot_be_answered_leaves_the_others_alone(client):
    undefined = {"g": {"type": "margin", "margin": "R - S + sqrt(S + k)"}}
    result = betafield.run(Study(**r_minus_s(limits=undefined, sweep={"k": [0, 100]})), client=client).sel(limit="g")
    assert result.status.sel(estimator="mc").values.tolist() == [Status.UNDEFINED_MARGIN, Status.OK]
    assert np.isnan(result.pf.sel(estimator="mc", k=0))
    assert "undefined" in result.reason.sel(estimator="mc", k=0).item()


def test_bad_input_in_a_cell_that_was_not_tried_beforehand_becomes_its_status(client):
    variables = {**r_minus_s()["variables"], "T": {"dist": "normal", "mean": 0, "std": "where(k == 2, -1, 1)"}}
    study = Study(**r_minus_s(variables=variables, sweep={"k": range(1, 151)}, methods={"form": {}}))
    result = betafield.run(study, client=client).squeeze()
    assert result.k[result.status != 0].values.tolist() == [2]
    assert result.status.sel(k=2) == Status.INVALID_INPUT
    assert "variables.T.std" in result.reason.sel(k=2).item()
    np.testing.assert_allclose(result.beta.drop_sel(k=2), [exact_beta(k) for k in range(1, 151) if k != 2], atol=1e-6)


def test_an_error_in_a_users_function_is_tried_again_by_the_next_run(client, tmp_path):
    licence = str(tmp_path / "licence")

    def margin(R, S, k):
        if k == 2:
            open(licence).close()  # noqa: PTH123
        return k * R - S

    model = {"type": "function", "function": margin, "vectorised": True}
    study = Study(**r_minus_s(model=model, limits={"g": {"type": "margin"}}, sweep={"k": [1, 2]}, methods={"form": {}}))
    first = betafield.run(study, tmp_path / "s", client).squeeze()
    assert first.status.values.tolist() == [Status.OK, Status.MODEL_ERROR]
    assert "FileNotFoundError" in first.reason.values[1]
    (tmp_path / "licence").touch()
    second = betafield.run(study, tmp_path / "s", client).squeeze()
    np.testing.assert_allclose(second.beta, [exact_beta(1), exact_beta(2)], atol=1e-5)


def test_limits_in_series_and_in_parallel_keep_their_place_in_the_file(client):
    limits = {
        "either": {"type": "series", "of": ["r", "s"]},
        "r": {"type": "margin", "margin": "R - 3 - k"},
        "both": {"type": "parallel", "of": ["r", "s"]},
        "s": {"type": "margin", "margin": "3.5 - S"},
    }
    result = betafield.run(
        Study(**r_minus_s(limits=limits, sweep={"k": [0, 1]}, methods={"system": {}})), client=client
    )
    r, s = ndtr([-2.0, -1.0]), ndtr([-1.5, -1.5])
    np.testing.assert_allclose(result.pf.squeeze(), [r + s - r * s, r, r * s, s], rtol=1e-3)


def test_without_methods_a_run_gives_the_response_at_the_mean(client):
    result = betafield.run(Study(**r_minus_s(methods={}, sweep={"k": [1, 2]})), client=client)
    assert result.mean_margin.values.tolist() == [[3, 8]]
    assert result.sizes["estimator"] == 0
