"""The base manifests' own commands, from the image, as its user, with a read-only root, on a node of 16 cores."""

import contextlib
import json
import socket
import ssl
from xml.etree import ElementTree

import numpy as np

import betafield
from tests.deploy.services.node import PATIENCE, SCHEDULER, until

KUSTOMIZATION = "base"


def test_the_pods_are_confined_and_see_a_node_on_which_dasks_default_would_stall(node):
    script = """
import os
from distributed.worker_memory import parse_memory_limit
print(os.getuid(), bool(os.statvfs("/opt").f_flag & os.ST_RDONLY), parse_memory_limit("auto", 1, logger=None) >> 20)
"""
    assert node.worker.execute("python", "-c", script) == (0, "10001 True 128\n")
    assert node.image["User"] == "10001:10001"


def test_the_probes_pass(node):
    until(lambda: node.worker.passes("readinessProbe"), node.scheduler, node.worker)
    assert node.scheduler.passes("readinessProbe") and node.scheduler.passes("livenessProbe")


def test_the_sweep_fills_its_store_and_a_retry_changes_nothing(node):
    sweep, store = node.pod("sweep").start().complete(), node.volume("betafield-results") / "sweep.zarr"
    first = betafield.open(store).load()
    assert (first.status == 0).all()
    np.testing.assert_allclose(first.beta.sel(estimator="mc"), first.beta.sel(estimator="form"), atol=0.1)
    sweep.start().complete()
    assert betafield.open(store).load().equals(first)


def test_the_nightly_job_writes_its_reports(node):
    # One study stands in for the packaged suite, which has tests of its own.
    node.pod("nightly").start("/study").complete()
    results = node.volume("betafield-history")
    cases = ElementTree.parse(results / "verify.xml").findall(".//testcase")
    assert cases and not any(case.findall("failure") for case in cases)
    assert json.loads((results / "verify.json").read_text())
    assert (results / "history.zarr/zarr.json").is_file()


def test_a_new_pod_compiles_nothing_for_any_model(node):
    script = """
import betafield
from betafield.analyses.warm import small
from betafield.study.examples import example
for name in ("steel_dam", "two_storey_frame", "slope", "two_span_beam", "dented_dam", "steel_beam"):
    assert (betafield.run(small(betafield.load(example(name)))).status == 0).any(), name
"""
    driver = node.pod("sweep")
    code, said = driver.execute("python", "-c", script)
    assert code == 0, said
    assert [file.name for pod in (driver, node.worker) for file in pod.volume("cache").rglob("*.nbc")] == []


def test_only_a_client_with_a_certificate_gets_in(node, certificates):
    def first_bytes(*identity):
        context = ssl.create_default_context(cafile=certificates / "ca.crt")
        if identity:
            context.load_cert_chain(*identity)
        with (
            socket.create_connection((SCHEDULER, 8786), PATIENCE) as plain,
            context.wrap_socket(plain, server_hostname="betafield-scheduler") as secure,
            contextlib.suppress(ssl.SSLError, ConnectionError),
        ):
            return secure.recv(8)

    until(lambda: node.scheduler.passes("readinessProbe"), node.scheduler)
    # Dask speaks first, once it has accepted the peer.
    assert first_bytes(certificates / "tls.crt", certificates / "tls.key")
    assert not first_bytes()
