"""A kubelet's part: each pod gets a network namespace, its volumes, the image as a read-only root, and its user."""

import contextlib
import json
import re
import shlex
import subprocess
import time
import urllib.request
from pathlib import Path

from dask.utils import parse_bytes

from tests.deploy.services.holding import prepare

# The bridge exists only in the tests' own network namespace, which has no way out.
BRIDGE, SUBNET = "pods", "10.213.0."
HERE, SCHEDULER = f"{SUBNET}1", f"{SUBNET}2"
ETC = {"hosts": f"127.0.0.1 localhost\n{SCHEDULER} betafield-scheduler\n", "resolv.conf": ""}
# No wait is a measurement. This is only when to give up.
PATIENCE = 600

SIXTEEN_CORES = """
import os, psutil
os.cpu_count = lambda: 16
os.sched_getaffinity = lambda process: set(range(16))
psutil.Process.cpu_affinity = lambda self: list(range(16))
"""


def sh(script):
    subprocess.run(["sh", "-ec", script], check=True)


def until(condition, *running):
    """Wait for ``condition``, which needs all these pods to keep running."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        for pod in running:
            assert pod.process.poll() is None, pod.log
        assert time.monotonic() < deadline, "\n".join(["waited in vain", *(pod.log for pod in running)])
        time.sleep(0.3)


class Node(contextlib.ExitStack):
    """``volume(name)`` is the folder behind a claim, a ConfigMap, or ``gate``, which tests and workers share."""

    def __init__(self, image, resources, pods, certificates, folder):
        super().__init__()
        self.root, self.templates, self.folder = image / "root", pods, folder
        self.image = json.loads((image / "image.json").read_text())["OCIv1"]["config"]
        self.maps = {name: one["data"] for (kind, name), one in resources.items() if kind == "ConfigMap"}
        self.secrets, self.certificates, self.count = {}, certificates, 0
        for place in ("tls", "study", "gate", "emulation"):
            (self.root / place).mkdir(exist_ok=True)
        for name, text in ETC.items():
            (self.root / "etc" / name).touch()
            (self.volume("etc") / name).write_text(text)
        (self.volume("emulation") / "sitecustomize.py").write_text(SIXTEEN_CORES)
        self.holding = prepare(self.volume("gate"), "/gate")
        sh(f"ip link add {BRIDGE} type bridge; ip address add {HERE}/24 dev {BRIDGE}; ip link set {BRIDGE} up")
        self.callback(sh, f"ip link delete {BRIDGE}")

    def volume(self, name):
        if not (folder := self.folder / name).exists():
            folder.mkdir()
            folder.chmod(0o777)
            for file, text in self.maps.get(name, {}).items():
                (folder / file).write_text(text, encoding="utf-8")
        return folder

    @property
    def study(self):
        return self.volume(next(name for name in self.maps if name.startswith("betafield-study")))

    def pod(self, role):
        """The first must be the scheduler, whose address is fixed."""
        self.count += 1
        return Pod(self, role, self.count + 1)

    def ask(self, route, body=None):
        """The answer of the scheduler's API, as the operator gets it."""
        request = urllib.request.Request(f"http://{SCHEDULER}:8787/api/v1/{route}", body and json.dumps(body).encode())
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=PATIENCE) as answer:
            return json.load(answer)


class Pod:
    def __init__(self, node, role, number):
        self.node, self.spec, self.address = node, node.templates[role]["spec"], f"{SUBNET}{number}"
        self.name, self._link, self._output = f"{role}-{number}", f"pod{number}", node.folder / f"{role}-{number}.log"
        (self.container,) = self.spec["containers"]
        sh(f"""
            ip netns add {self.name}
            ip link add {self._link} master {BRIDGE} up type veth peer name eth0 netns {self.name}
            ip -n {self.name} address add {self.address}/24 dev eth0
            ip -n {self.name} link set eth0 up
            ip -n {self.name} link set lo up
        """)
        node.callback(sh, f"ip link delete {self._link}; ip netns delete {self.name}")

    @property
    def log(self):
        return self._output.read_text()

    def _settings(self):
        # The operator gives each worker a name.
        settings = dict(entry.split("=", 1) for entry in self.node.image["Env"])
        settings |= {"DASK_WORKER_NAME": self.name, "PYTHONPATH": "/emulation"} | self.node.holding
        for source in self.container["envFrom"]:
            ((kind, reference),) = source.items()
            settings |= (self.node.secrets if kind == "secretRef" else self.node.maps)[reference["name"]]
        for entry in self.container.get("env", ()):
            match entry:
                case {"valueFrom": {"configMapKeyRef": key}}:
                    settings[entry["name"]] = self.node.maps[key["name"]][key["key"]]
                case {"valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}}:
                    settings[entry["name"]] = self.address
                case _:
                    settings[entry["name"]] = entry["value"]
        return settings

    def volume(self, name):
        match next(one for one in self.spec["volumes"] if one["name"] == name):
            case {"secret": _}:
                return self.node.certificates
            case {"configMap": {"name": shared}} | {"persistentVolumeClaim": {"claimName": shared}}:
                return self.node.volume(shared)
        return self.node.volume(f"{self.name}-{name}")

    def _mounts(self):
        """(source, target, options), the root first."""
        limits = self.node.volume(f"{self.name}-sys") / "fs/cgroup"
        limits.mkdir(parents=True, exist_ok=True)
        memory = self.container["resources"]["limits"]["memory"]
        (limits / "memory.max").write_text(str(parse_bytes(f"{memory}B")))
        yield self.node.root, "/", "bind,ro" if self.container["securityContext"]["readOnlyRootFilesystem"] else "bind"
        yield from [("/proc", "/proc", "bind"), ("/dev", "/dev", "rbind"), (limits.parents[1], "/sys", "bind,ro")]
        yield from [(self.node.volume(name), f"/{name}", "bind") for name in ("gate", "emulation")]
        yield from [(self.node.volume("etc") / name, f"/etc/{name}", "bind") for name in ETC]
        for mount in self.container["volumeMounts"]:
            yield self.volume(mount["name"]), mount["mountPath"], "bind,ro" if mount.get("readOnly") else "bind"

    def _launch(self, words, output):
        settings, user, root = self._settings(), self.spec["securityContext"], self.node.root
        words = [re.sub(r"\$\((\w+)\)", lambda name: settings[name[1]], word) for word in words]
        steps = [["mount", "-o", how, str(source), f"{root}{target}"] for source, target, how in self._mounts()]
        confined = ["setpriv", "--no-new-privs", "unshare", f"--root={root}", f"--wd={self.node.image['WorkingDir']}"]
        confined += [f"--setuid={user['runAsUser']}", f"--setgid={user['runAsGroup']}"]
        steps.append(["exec", *confined, "env", "-i", *(f"{name}={value}" for name, value in settings.items()), *words])
        command = ["ip", "netns", "exec", self.name, "sh", "-ec", "\n".join(map(shlex.join, steps))]
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, umask=0o022)
        self.node.callback(process.wait)
        self.node.callback(process.kill)
        return process

    def start(self, *more, command=None):
        """Start or restart the container, with ``more`` arguments or with ``command`` in place of its program."""
        with self._output.open("wb") as output:
            self.process = self._launch(
                [*(command or self.container["command"]), *self.container["args"], *more], output
            )
        return self

    def end(self):
        return self.process.wait(PATIENCE)

    def complete(self):
        assert self.end() == 0, self.log
        return self

    def execute(self, *words):
        """The exit code and the output of another command in this pod."""
        with Path(f"{self._output}.exec").open("w+") as output:
            code = self._launch(words, output).wait(PATIENCE)
            output.seek(0)
            return code, output.read()

    def passes(self, probe):
        return self.execute(*self.container[probe]["exec"]["command"])[0] == 0

    @contextlib.contextmanager
    def cut_off(self):
        """Its packets vanish, and neither side is told."""
        sh(f"ip link set {self._link} nomaster")
        yield
        sh(f"ip link set {self._link} master {BRIDGE}")
