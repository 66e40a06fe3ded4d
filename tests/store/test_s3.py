"""Stores on S3, through a moto server on loopback."""

import contextlib
import logging

import boto3
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer

import betafield
from betafield.store import lock
from betafield.store.holding import hold
from betafield.store.place import Place
from tests.command.solvers import coupled, logged, needs_a_shell, solve
from tests.support import Processes, blocks_saved, exact_beta, r_minus_s, wait_until, write_study
from tests.views.boards import shown

SECRET = "not-a-real-secret"


@pytest.fixture(scope="module")
def bucket():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", endpoint)
        patch.setenv("FSSPEC_S3_ENDPOINT_URL", endpoint)
        patch.setenv("AWS_ACCESS_KEY_ID", "not-a-real-key")
        patch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        boto3.client("s3", endpoint_url=endpoint).create_bucket(Bucket="results")
        yield "s3://results"
    server.stop()


@pytest.mark.slow
def test_a_store_on_s3_is_extended_and_overwritten_like_a_local_one(bucket, client):
    url, study = f"{bucket}/a.zarr", betafield.Study(**r_minus_s(sweep={"k": [0.8, 1]}))
    betafield.run(study.replace(sweep={}, methods={}), url, client)
    betafield.run(study, url, client, overwrite=True)
    more = study.replace(methods={"form": {}, "mc": {"samples": 300_000}})
    xr.testing.assert_identical(betafield.run(more, url, client), betafield.run(more, client=client))
    assert f"{exact_beta(0.8):.4f}" in shown(betafield.dashboard(url), "numbers")
    files = Place.of(url).files
    assert not any(SECRET.encode() in data for data in files.cat(files.find(url)).values())


@pytest.mark.slow
def test_a_live_lease_refuses_a_second_writer_and_a_dead_one_does_not(bucket, tmp_path, monkeypatch):
    url = f"{bucket}/b.zarr"
    study = write_study(tmp_path / "s.json", r_minus_s(methods={"mc": {"samples": 10**12}}))
    with Processes() as processes:
        driver = processes.betafield("run", study, "--out", url, "--threads", 1)
        wait_until(lambda: blocks_saved(url) > 0)
        with pytest.raises(betafield.StoreError, match="another run is writing"), hold(Place.of(url), "sweep"):
            pass
        driver.kill()
        assert SECRET not in "".join(driver.communicate())
    monkeypatch.setattr(lock, "LEASE_SECONDS", 0.3)
    with hold(Place.of(url), "sweep") as held:
        assert held.attributes["seed"] == 1
    assert blocks_saved(url) > 0


def test_a_writer_whose_lease_was_taken_over_writes_no_more(bucket):
    place = Place.of(f"{bucket}/c.zarr")
    with hold(place, "sweep") as held:
        place.files.pipe_file(place.path("progress", "writer.1"), b"a successor")
        with pytest.raises(betafield.Interrupted, match="taken this store over"), held.writing():
            pass


def test_a_missing_bucket_is_refused_by_name(bucket, client):
    with pytest.raises(betafield.StoreError, match=r"s3://absent/s\.zarr"):
        betafield.run(betafield.Study(**r_minus_s()), "s3://absent/s.zarr", client)


@pytest.mark.parametrize("creator", ["a rival", "our own first try", "nobody"])
def test_a_refused_lease_is_judged_by_who_holds_it(bucket, monkeypatch, creator):
    place = Place.of(f"{bucket}/{creator[:1]}-lease.zarr")
    path, put = place.path("progress", "writer.0"), place.files.pipe_file

    def refuse(path, token, mode):
        if creator != "nobody":
            put(path, b"theirs" if creator == "a rival" else token)
        raise OSError(22, "At least one of the pre-conditions you specified did not hold")

    monkeypatch.setattr(place.files, "pipe_file", refuse)
    outcome = {"a rival": pytest.raises(betafield.StoreError, match="another run"), "nobody": pytest.raises(OSError)}
    with outcome.get(creator, contextlib.nullcontext()):
        lock._claim(place, path)


@pytest.mark.slow
@needs_a_shell
def test_runs_are_saved_on_s3(bucket, client, tmp_path):
    url, log = f"{bucket}/runs.zarr", tmp_path / "runs.log"
    solve(coupled(log, methods={"mc": {"samples": 4}}), url, client)
    solve(coupled(log, methods={"mc": {"samples": 4}}, sweep={"k": [1, 2]}), url, client, keep_runs=True)
    assert betafield.open_runs(url).sizes["run"] == len(logged(log)) == 10
    solve(coupled(log, methods=[]), url, client, overwrite=True)
    assert betafield.open_runs(url).sizes["run"] == 1
