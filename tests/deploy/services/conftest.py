"""Real servers and the real image. ``make test-deploy`` builds that, and runs these in namespaces of their own."""

import os
import socket
import subprocess
from pathlib import Path

import pytest

from tests.deploy.services.node import Node, sh

if "BETAFIELD_TEST_IMAGE" not in os.environ:
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture(scope="session", autouse=True)
def apart():
    assert [name for _, name in socket.if_nameindex() if is_up(name)] == [], "these tests need a network of their own"
    sh("ip link set lo up; mount -t tmpfs tmpfs /run; hostname localhost")


def is_up(interface):
    return subprocess.check_output(["ip", "link", "show", "up", "dev", interface]) != b""


@pytest.fixture(scope="session")
def certificates(tmp_path_factory, deploy):
    folder = tmp_path_factory.mktemp("secret") / "tls"
    subprocess.run(["sh", deploy / "make-certificates.sh", folder], check=True, capture_output=True)
    folder.chmod(0o755)
    return folder


@pytest.fixture(scope="module")
def node(request, build, pods, certificates, tmp_path_factory):
    """A node that runs the scheduler and one worker of the module's ``KUSTOMIZATION``."""
    folder, image = request.module.KUSTOMIZATION, Path(os.environ["BETAFIELD_TEST_IMAGE"])
    with Node(image, build(folder), pods(folder), certificates, tmp_path_factory.mktemp("node")) as started:
        started.scheduler = started.pod("scheduler").start()
        started.worker = started.pod("worker").start()
        yield started
