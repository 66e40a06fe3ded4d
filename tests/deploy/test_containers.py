"""The containers' own commands, settings and probes, as processes on loopback."""

import contextlib
import json
import os
import re
import shutil
import socket
import ssl
import subprocess
import sys
import time
import urllib.request
from pathlib import Path
from xml.etree import ElementTree

import distributed
import numpy as np
import psutil
import pytest

import betafield

pytestmark = pytest.mark.slow


def free_ports(count):
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


class Namespace:
    """A kubelet's part, done locally: mounts become folders under ``root``, and every address becomes 127.0.0.1."""

    def __init__(self, resources, pods, root):
        self.pods, self.root = pods, root
        self.maps = {name: one["data"] for (kind, name), one in resources.items() if kind == "ConfigMap"}
        self.ports = dict(zip(("8786", "8787", "8788", "8789"), free_ports(4), strict=True))
        self.secrets, self.processes = {}, {}
        for role, pod in pods.items():
            volumes = {one["name"]: one for one in pod["spec"]["volumes"]}
            for mount in self.container(role)["volumeMounts"]:
                (folder := root / mount["mountPath"][1:]).mkdir(exist_ok=True)
                for name, text in self.maps.get(volumes[mount["name"]].get("configMap", {}).get("name"), {}).items():
                    (folder / name).write_text(text, encoding="utf-8")

    def container(self, role):
        return self.pods[role]["spec"]["containers"][0]

    def local(self, role, text):
        text = re.sub(r"\b878[6-9]\b", lambda port: str(self.ports[port[0]]), text)
        mounts = "|".join(mount["mountPath"] for mount in self.container(role)["volumeMounts"])
        text = re.sub(r"0\.0\.0\.0|betafield-scheduler", "127.0.0.1", text)
        return re.sub(rf"(?:^|(?<==))(?:{mounts})\b", lambda mount: f"{self.root}{mount[0]}", text)

    def settings(self, role):
        # The operator gives each worker a name.
        settings = {"DASK_WORKER_NAME": "betafield-default-worker-1", "HOME": "/tmp", "TMPDIR": "/tmp"}
        for source in self.container(role)["envFrom"]:
            settings |= (
                self.secrets[source["secretRef"]["name"]]
                if "secretRef" in source
                else self.maps[source["configMapRef"]["name"]]
            )
        for entry in self.container(role).get("env", ()):
            match entry:
                case {"valueFrom": {"configMapKeyRef": key}}:
                    settings[entry["name"]] = self.maps[key["name"]][key["key"]]
                case {"valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}}:
                    settings[entry["name"]] = "127.0.0.1"
                case _:
                    settings[entry["name"]] = entry["value"]
        return settings

    def start(self, role, *, command=None, more=()):
        settings, container = self.settings(role), self.container(role)
        words = command or container["command"] + container["args"]
        words = [self.local(role, re.sub(r"\$\((\w+)\)", lambda name: settings[name[1]], word)) for word in words]
        # Without --host, Dask would listen on every interface of this machine.
        assert words[0] != "dask" or "--host=127.0.0.1" in words
        environment = {name: self.local(role, value) for name, value in settings.items()}
        environment |= {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}", "OPENBLAS_NUM_THREADS": "1"}
        environment |= {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
        with (self.root / f"{role}.log").open("ab") as log:
            process = subprocess.Popen([*words, *more], env=environment, cwd=self.root, stdout=log, stderr=log)
        self.processes[process] = role
        return process

    def run(self, role, **options):
        assert self.start(role, **options).wait(300) == 0, (self.root / f"{role}.log").read_text()

    def serve(self, role):
        process, probe = self.start(role), self.container(role)["readinessProbe"]["exec"]["command"]
        deadline = time.monotonic() + 120
        while len(listening(process)) < 2:
            assert process.poll() is None and time.monotonic() < deadline, (self.root / f"{role}.log").read_text()
            time.sleep(0.1)
        self.run(role, command=probe)
        self.run(role, command=self.container(role)["livenessProbe"]["exec"]["command"])
        assert {address.ip for address in listening(process)} == {"127.0.0.1"}

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


def listening(process):
    return [one.laddr for one in psutil.Process(process.pid).net_connections() if one.status == psutil.CONN_LISTEN]


@pytest.fixture(scope="module")
def root(tmp_path_factory, deploy):
    if shutil.which("openssl") is None:
        pytest.skip("the certificates are made with the openssl command")
    folder = tmp_path_factory.mktemp("pods")
    subprocess.run(["sh", deploy / "make-certificates.sh", folder / "tls"], check=True, capture_output=True)
    return folder


@contextlib.contextmanager
def running(build, pods, root, folder):
    with contextlib.closing(Namespace(build(folder), pods(folder), root)) as namespace:
        namespace.serve("scheduler")
        namespace.serve("worker")
        yield namespace


@pytest.fixture(scope="module")
def base(build, pods, root):
    with running(build, pods, root, "base") as namespace:
        yield namespace


def test_the_sweep_fills_its_store_and_a_retry_changes_nothing(base, root):
    base.run("sweep")
    first = betafield.open(root / "results/sweep.zarr").load()
    assert (first.status == 0).all()
    np.testing.assert_allclose(first.beta.sel(estimator="mc"), first.beta.sel(estimator="form"), atol=0.1)
    assert any((root / "cache").rglob("*.nbc")), "the kernels are cached on the writable volume"
    base.run("sweep")
    assert betafield.open(root / "results/sweep.zarr").load().equals(first)


def test_the_nightly_job_writes_its_reports(base, root):
    # One study stands in for the packaged suite, which has tests of its own.
    base.run("nightly", more=[root / "study"])
    cases = ElementTree.parse(root / "results/verify.xml").findall(".//testcase")
    assert cases and not any(case.findall("failure") for case in cases)
    assert json.loads((root / "results/verify.json").read_text())
    assert (root / "results/history.zarr/zarr.json").is_file()


def test_only_a_client_with_a_certificate_gets_in(base, root):
    def first_bytes(*identity):
        context = ssl.create_default_context(cafile=root / "tls/ca.crt")
        if identity:
            context.load_cert_chain(*identity)
        with (
            socket.create_connection(("127.0.0.1", base.ports["8786"]), 60) as plain,
            context.wrap_socket(plain, server_hostname="betafield-scheduler") as secure,
            contextlib.suppress(ssl.SSLError, ConnectionError),
        ):
            return secure.recv(8)

    # Dask speaks first, once it has accepted the peer.
    assert first_bytes(root / "tls/tls.crt", root / "tls/tls.key")
    assert not first_bytes()
    with pytest.raises(OSError):
        distributed.Client(f"tcp://127.0.0.1:{base.ports['8786']}", timeout=1, set_as_default=False)


@pytest.fixture
def bucket():
    """The settings that reach a mock of S3, and a client for it."""
    boto3, server = pytest.importorskip("boto3"), pytest.importorskip("moto.server")
    mock = server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    mock.start()
    url = "http://{}:{}".format(*mock.get_host_and_port())
    client = boto3.client("s3", "us-east-1", endpoint_url=url, aws_access_key_id="test", aws_secret_access_key="test")
    client.create_bucket(Bucket="your-bucket")
    settings = {"AWS_ENDPOINT_URL": url, "AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}
    yield settings | {"AWS_EC2_METADATA_DISABLED": "true"}, client
    mock.stop()


def test_the_operators_pods_answer_the_autoscaler_and_write_to_s3(build, pods, root, bucket):
    pytest.importorskip("s3fs")
    with running(build, pods, root, "overlays/operator-s3") as namespace:
        namespace.secrets["betafield-s3"], client = bucket
        namespace.run("sweep")
        stored = client.get_object(Bucket="your-bucket", Key="betafield/sweep.zarr/beta/zarr.json")
        assert json.load(stored["Body"])["shape"] == [2, 1, 4]

        def ask(route):
            with urllib.request.urlopen(f"http://127.0.0.1:{namespace.ports['8787']}/api/v1/{route}") as answer:
                return json.load(answer)

        assert [worker["name"] for worker in ask("get_workers")["workers"]] == ["betafield-default-worker-1"]
        assert ask("adaptive_target")["workers"] in (0, 1)
