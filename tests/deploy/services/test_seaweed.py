"""The S3 overlay's pods, with SeaweedFS as the service."""

import contextlib
import subprocess

import boto3
import pytest
import xarray as xr

import betafield
from tests.deploy.services.holding import held_study
from tests.deploy.services.node import HERE, sh, until
from tests.support import Processes

KUSTOMIZATION = "overlays/s3"
BUCKET, STORE = "your-bucket", "betafield/sweep.zarr"
SECRET = {
    "AWS_ENDPOINT_URL": f"http://{HERE}:8333",
    "AWS_ACCESS_KEY_ID": "not-a-real-key",
    "AWS_SECRET_ACCESS_KEY": "not-a-real-secret",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}
# A listing has 1,000 objects a page. Chunks of four cells get there without a quarter of a million cells.
IN_SMALL_CHUNKS = """
from unittest import mock
from betafield.cli.main import main
with mock.patch("betafield.store.layout.sweep_chunks", lambda *sizes: [4]):
    main()
"""


@pytest.fixture
def s3(node, tmp_path, monkeypatch):
    for name, value in (SECRET | {"NO_PROXY": HERE, "no_proxy": HERE}).items():
        monkeypatch.setenv(name, value)
    node.secrets["betafield-s3"], client = SECRET, boto3.client("s3")
    identity = '{"name": "test", "actions": ["Admin"], "credentials": [{"accessKey": "%s", "secretKey": "%s"}]}'
    keys = SECRET["AWS_ACCESS_KEY_ID"], SECRET["AWS_SECRET_ACCESS_KEY"]
    (tmp_path / "s3.json").write_text('{"identities": [' + identity % keys + "]}")

    def serves():
        with contextlib.suppress(Exception):
            client.create_bucket(Bucket=BUCKET)
        with contextlib.suppress(Exception):
            return client.put_object(Bucket=BUCKET, Key="first", Body=b"1")

    with Processes() as processes:
        processes.start(
            *("weed", "server", "-s3", f"-dir={tmp_path}", f"-s3.config={tmp_path}/s3.json", "-master.telemetry=false"),
            *("-ip=127.0.0.1", "-ip.bind=127.0.0.1", f"-s3.ip.bind={HERE}", "-s3.port.iceberg=0", "-s3.port.lance=0"),
            *("-master.peers=none", "-master.volumeSizeLimitMB=64", "-volume.max=32", "-volume.minFreeSpace=100MiB"),
            *(f"-filer.localSocket={tmp_path}/f", f"-s3.localSocket={tmp_path}/s"),
            cwd=tmp_path,
            stdin=subprocess.DEVNULL,
        )
        until(lambda: subprocess.check_output(["ss", "-Hltn", "sport = 8333"]) and serves())
        yield client


@contextlib.contextmanager
def outage():
    sh("""nft 'add table ip outage; add chain ip outage in { type filter hook input priority 0; }
           add rule ip outage in iifname pods tcp dport 8333 reject with tcp reset'""")
    yield
    sh("nft delete table ip outage")


def test_a_kill_a_race_for_the_lease_and_an_outage_change_no_bit(node, s3):
    def objects(below=""):
        pages = s3.get_paginator("list_objects_v2").paginate(Bucket=BUCKET, Prefix=f"{STORE}/{below}")
        return sum(len(page.get("Contents", ())) for page in pages)

    def sweep():
        return node.pod("sweep").start(command=["python", "-c", IN_SMALL_CHUNKS, "run"])

    shipped, hold = (node.study / "study.yaml").read_text(), node.volume("gate") / "hold"
    held_study(node.study, hold.parent, cells=480, first=360)
    killed = sweep()
    until(lambda: objects("status/c/") >= 88, killed)
    killed.process.kill()
    assert objects() > 1000

    before, racers = objects("status/c/"), [sweep(), sweep()]
    until(lambda: any(racer.process.poll() is not None for racer in racers))
    winner, loser = sorted(racers, key=lambda racer: racer.process.poll() is not None)
    assert (loser.end(), "another run is writing" in loser.log) == (2, True), loser.log
    until(lambda: objects("status/c/") > before, winner)

    with outage():
        assert (winner.end(), "Traceback" in winner.log) == (4, False), winner.log
        retry = sweep()
        until(lambda: "trying for another" in retry.log, retry)
    hold.unlink()
    retry.complete()

    retry.start("--out=/results/undisturbed.zarr").complete()
    undisturbed = betafield.open(retry.volume("results") / "undisturbed.zarr")
    xr.testing.assert_equal(betafield.open(f"s3://{BUCKET}/{STORE}"), undisturbed)

    # A deletion has 1,000 objects a request too.
    (node.study / "study.yaml").write_text(shipped)
    retry.start("--overwrite").complete()
    assert objects() < 200
    assert (betafield.open(f"s3://{BUCKET}/{STORE}").status == 0).all()
