"""Studies with known answers, and real processes on loopback."""

import contextlib
import hashlib
import json
import math
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import zarr

import betafield
from betafield.store.holding import open_group
from betafield.store.place import Place
from betafield.tasks.totals import Totals

BIN = Path(sys.executable).parent


def r_minus_s(**entries):
    """k R - S with normal R and S, whose beta is ``exact_beta(k)``."""
    return {
        "title": "R - S",
        "parameters": {"k": 1},
        "variables": {"R": {"dist": "normal", "mean": 5, "std": 1}, "S": {"dist": "normal", "mean": 2, "std": 1}},
        "model": {"type": "expression"},
        "limits": {"g": {"type": "margin", "margin": "k*R - S"}},
        "methods": {"form": {}, "mc": {"samples": 100_000}},
        "seed": 1,
        **entries,
    }


def exact_beta(k):
    return (5 * k - 2) / math.hypot(k, 1)


def write_study(path, entries):
    Path(path).write_text(json.dumps(entries))
    return path


def contents(folder):
    """Every file below ``folder`` with a hash of its bytes."""
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in Path(folder).rglob("*") if path.is_file()}


def blocks_saved(store):
    """How many blocks the running totals of a store's first group hold."""
    try:
        text = open_group(Place.of(store))["progress/totals"][:1].tolist()[0]
    except (betafield.StoreError, IndexError):
        return 0
    return sum(done for folds in Totals.from_text(text).stages.values() for done, _ in folds.values())


def as_released(store):
    """Take from a store what format 1 need not have: its seals, its counts of chunks and its probes."""
    shutil.rmtree(Path(store, "progress", "seal"))
    zarr.open_group(Path(store, "progress"), mode="r+").attrs.put({})


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


class Processes(contextlib.ExitStack):
    """Starts commands of this environment, and kills what is left of them at the end."""

    def start(self, program, *words, env=None, quiet=True, **options):
        output = subprocess.DEVNULL if quiet else subprocess.PIPE
        process = subprocess.Popen(
            [BIN / program, *map(str, words)],
            stdout=output,
            stderr=output,
            text=True,
            env=os.environ | (env or {}),
            **options,
        )
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def betafield(self, *words, **options):
        return self.start("betafield", *words, quiet=False, **options)

    def scheduler(self, **options):
        port = free_port()
        loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        process = self.start("dask", "scheduler", "--port", port, *loopback, **options)
        wait_until(lambda: listening(port))
        return process, f"tcp://127.0.0.1:{port}"

    def worker(self, address, **options):
        loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        return self.start("dask", "worker", address, "--nthreads", 1, "--no-nanny", *loopback, **options)
