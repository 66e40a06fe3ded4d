"""The embedded cluster: a scheduler in this process, and workers as its threads or as child processes."""

import contextlib
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from typing import Any

import dask
from distributed import LocalCluster

_ONE_BLAS_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # A user's function may hold the GIL for long, and a dead child is noticed by its closed socket anyway.
    "distributed.scheduler.worker-ttl": None,
    # These timers serve dashboards and large clusters, and would cost the driver more than its cells do.
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "60s",
    "distributed.scheduler.active-memory-manager.start": False,
}


def loopback_cluster(workers: int, threads: int, **scheduler: object) -> LocalCluster:
    """A scheduler with these options, and its workers, all in this process."""
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", **scheduler},
    )


@contextlib.contextmanager
def embedded_cluster(workers: int, threads: int, processes: bool) -> Iterator[str]:
    """The address of a cluster that listens on loopback alone."""
    with dask.config.set(_SETTINGS):
        cluster = loopback_cluster(0 if processes else workers, threads)
    for name, timer in cluster.scheduler.periodic_callbacks.items():
        if name in ("idle-timeout", "no-workers-timeout", "ticks"):  # as above, but no setting stops these
            cluster.scheduler.loop.add_callback(timer.stop)
    try:
        with _children(cluster.scheduler_address, workers if processes else 0, threads):
            yield cluster.scheduler_address
    finally:
        # A thread in the middle of a long task cannot be stopped, and must not hold up the caller.
        for worker in cluster.workers.values():
            worker.executor.shutdown(wait=False)
            worker.executors.pop("default", None)
        with contextlib.suppress(TimeoutError):
            cluster.close(timeout=5)


def _deaf_to_ctrl_c() -> dict[str, Any]:
    """How to start a child that the terminal's Ctrl-C does not reach: the driver ends it once results are stored."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


@contextlib.contextmanager
def _children(address: str, count: int, threads: int) -> Iterator[None]:
    level = logging.getLogger("betafield").getEffectiveLevel()
    command = [sys.executable, "-m", "betafield.cluster.worker", address, str(threads), str(level)]
    environment = os.environ | _ONE_BLAS_THREAD | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)}
    environment["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"

    def start() -> subprocess.Popen[bytes]:
        return subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, **_deaf_to_ctrl_c())

    def end(child: subprocess.Popen[bytes]) -> None:
        child.kill()
        child.communicate()

    def replace_the_dead() -> None:
        while not closing.wait(0.5):
            for at, child in enumerate(children):
                if child.poll() is not None:
                    end(child)
                    children[at] = start()

    children = [start() for _ in range(count)]
    closing = threading.Event()
    keeper = threading.Thread(target=replace_the_dead, name="betafield-keeper", daemon=True)
    keeper.start()
    try:
        yield
    finally:
        closing.set()
        keeper.join()
        for child in children:
            end(child)
