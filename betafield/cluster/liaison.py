"""Our plugin on a user's scheduler: runs tell it how much work they have left, and it tells them who can do it.

Dask sizes an adaptive cluster by the tasks that it holds, and a run shows it only a second's worth at a time.
Between runs the plugin changes nothing.
"""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import dask
from dask.utils import parse_timedelta
from distributed import SchedulerPlugin
from distributed.core import Status

from betafield.cluster.pace import Load

# A run that has not reported for this many seconds is forgotten.
SILENT_SECONDS = 120.0
# A worker that has been paused and idle for this many seconds will not start its tasks, and Dask leaves them there.
STUCK_SECONDS = 10.0
# Each time that a busy worker is dropped for its silence, the next may be silent this many times as long.
PATIENCE_FACTOR = 4


class _Report(NamedTuple):
    client: str
    heard: float
    loads: Sequence[Load]
    job_size: int


class Liaison(SchedulerPlugin):
    name = "betafield"
    idempotent = True

    async def start(self, scheduler: Any) -> None:
        self._scheduler, self._own_target, self._own_ttl = scheduler, scheduler.adaptive_target, scheduler.worker_ttl
        self._runs: dict[str, _Report] = {}
        self._stuck_since: dict[str, float] = {}
        # The operator's HTTP API calls the method, and cluster.adapt() the handler. Dask has no hook for either.
        scheduler.adaptive_target = scheduler.handlers["adaptive_target"] = self.adaptive_target
        scheduler.handlers |= {"betafield_report": self.report, "betafield_leave": self.leave}

    def report(self, run: str, client: str, loads: Sequence[Load], job_size: int) -> dict[str, Any]:
        """Note a run's work. Returns the threads that work, the workers that are paused, and the tasks stuck there."""
        now, workers = time.monotonic(), self._scheduler.workers
        self._runs[run] = _Report(client, now, loads, job_size)
        paused = {name for name, worker in workers.items() if worker.status == Status.paused and not worker.executing}
        self._stuck_since = {name: self._stuck_since.get(name, now) for name in paused}
        stuck = [workers[name] for name, since in self._stuck_since.items() if now - since > STUCK_SECONDS]
        return {
            "threads": sum(worker.nthreads for name, worker in workers.items() if name not in paused),
            "paused": len(paused),
            "stuck": [task.key for worker in stuck for task in worker.processing],
        }

    def leave(self, run: str) -> None:
        self._runs.pop(run, None)
        if not self._runs:
            self._scheduler.worker_ttl = self._own_ttl

    def remove_client(self, scheduler: Any, client: str) -> None:
        for run in [run for run, report in self._runs.items() if report.client == client]:
            self.leave(run)

    def adaptive_target(self, target_duration: float | str | None = None) -> int:
        """The workers that would finish all reported work within the target duration, or Dask's own wish if more."""
        target = self._own_target(target_duration=target_duration)
        live = [report for report in self._runs.values() if time.monotonic() - report.heard < SILENT_SECONDS]
        if not live:
            return target
        duration = parse_timedelta(target_duration or dask.config.get("distributed.adaptive.target-duration"))
        threads = sum(min(seconds / duration, pieces) for report in live for seconds, pieces in report.loads)
        sizes = [worker.nthreads for worker in self._scheduler.workers.values()]
        # At least one stays, for the task that follows a serial step on the driver.
        wanted = max(1, target, threads * len(sizes) / sum(sizes) if sizes else 0)
        # Asked for part of a batch job, Dask would cancel it while it waits in the queue, and submit it again.
        job_size = max(report.job_size for report in live)
        return math.ceil(wanted / job_size) * job_size

    def log_event(self, topic: str, msg: Any) -> None:
        """A call that holds the GIL silences its worker. With a fixed ``worker-ttl`` it would be cut short for ever."""
        timed_out = self._runs and isinstance(msg, dict) and msg.get("action") == "worker-ttl-timed-out"
        if timed_out and any(self._scheduler.workers[name].processing for name in msg["workers"]):
            self._scheduler.worker_ttl = PATIENCE_FACTOR * msg["ttl"]
