"""A bounded window of tasks on a Dask client, which notices a lost cluster instead of hanging."""

import asyncio
import contextlib
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any, TypeVar

import cloudpickle
import distributed

from betafield.errors import ClusterError, Interrupted
from betafield.provenance import fingerprint

Item = TypeVar("Item")
Result = TypeVar("Result")

# A task costs the scheduler a few milliseconds, so tasks of this many seconds waste about 1%.
TASK_SECONDS = 0.5
# A large cluster gets longer tasks, so that no more than this many finish in a second.
MOST_TASKS_A_SECOND = 50
# How often a task is sent again after Dask itself has given up on it.
RESUBMISSIONS = 2


def _execute(expected: str, call: bytes) -> tuple[Any, float]:
    """Run a pickled call and time it. Every task checks the code, since workers may join at any time."""
    if fingerprint() != expected:
        raise ClusterError(f"a worker runs {fingerprint()}, but this is {expected}; install the same on all")
    function, arguments = cloudpickle.loads(call)
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def task_seconds(threads: int) -> float:
    """How long a task should take on a cluster of this size."""
    return max(TASK_SECONDS, threads / MOST_TASKS_A_SECOND)


class Pace:
    """Sizes batches to take about ``task_seconds``. Sizes change how work is cut, never its results."""

    def __init__(self) -> None:
        self._fitting, self._trusted = 1.0, 1

    @property
    def size(self) -> int:
        """The items that fit into ``TASK_SECONDS``, as far as the batches so far can vouch for."""
        return max(1, min(int(self._fitting), self._trusted))

    def observe(self, items: int, seconds: float) -> None:
        self._fitting, self._trusted = items * TASK_SECONDS / max(seconds, 1e-6), max(self.size, 16 * items)

    def batch(self, left: int, threads: int) -> int:
        """The next size: smaller toward the end, so that all threads finish together."""
        size = min(int(self._fitting * task_seconds(threads) / TASK_SECONDS), self._trusted)
        return max(1, min(size, max(size // 8, -(-left // (2 * threads)))))


class Window:
    """Submits tasks from any thread. ``wait`` is how many seconds it bears with a cluster that has no workers."""

    def __init__(self, client: distributed.Client, wait: float) -> None:
        self.client, self.wait = client, wait
        self.threads = 1
        self.stopped = threading.Event()
        self._why = "the run was stopped"
        self._streams: set[object] = set()
        self._looking = threading.Lock()
        self._looked = 0.0
        self._last_worker = self._last_answer = time.monotonic()
        self._census: futures.Future[dict[str, int]] | None = None

    def stop(self, why: str = "") -> None:
        """Make every wait raise :class:`Interrupted`."""
        if why and not self.stopped.is_set():
            self._why = why
        self.stopped.set()

    @property
    def depth(self) -> int:
        """Tasks that one stream may have in flight: all streams together keep every thread fed."""
        return max(2, -(-2 * self.threads // max(1, len(self._streams))))

    @contextlib.contextmanager
    def stream(self) -> Iterator[None]:
        """Claim a share of the window."""
        self._streams.add(token := object())
        try:
            yield
        finally:
            self._streams.discard(token)

    def submit(self, function: Callable[..., Result], *arguments: Any) -> "futures.Future[tuple[Result, float]]":
        """Start a task. Its future gives the result and the seconds that it took."""
        self.check()
        # Pickled here, so that Dask does not search the arguments for collections.
        return self._on_loop(self._outcome(function.__name__, cloudpickle.dumps((function, arguments))))

    def _on_loop(self, coroutine: Any) -> "futures.Future[Any]":
        loop: Any = self.client.loop
        return asyncio.run_coroutine_threadsafe(coroutine, loop.asyncio_loop)

    async def _outcome(self, name: str, call: bytes) -> Any:
        for _ in range(1 + RESUBMISSIONS):
            task = None
            try:
                task = self.client.submit(_execute, fingerprint(), call, key=f"{name}-{uuid.uuid4().hex}")
                return await task
            except distributed.KilledWorker:
                why = "one task was running each time a worker died, so it may be the cause (out of memory, say)"
            except (Exception, asyncio.CancelledError) as error:
                lost = task is None or task.status == "cancelled" or isinstance(error, OSError)
                if not lost or ((here := asyncio.current_task()) and here.cancelling()):
                    raise
                why = "the connection to the scheduler was lost"
                break
            finally:
                if task is not None:
                    task.release()
        raise Interrupted(why)

    def check(self) -> None:
        """Raise :class:`Interrupted` if the run was stopped, or if the cluster is gone."""
        if time.monotonic() - self._looked > 0.25 and self._looking.acquire(blocking=False):
            try:
                self._look()
            finally:
                self._looking.release()
        if self.stopped.is_set():
            raise Interrupted(self._why)

    def _look(self) -> None:
        now = time.monotonic()
        if now - self._looked > 5:  # nobody was watching, so the gap is not the cluster's
            self._last_worker = self._last_answer = now
        self._looked = now
        if self.client.status != "running" or self.client.scheduler is None:
            return self.stop("the connection to the scheduler was lost")
        if self._census is not None and self._census.done():
            with contextlib.suppress(Exception):
                threads = sum(self._census.result().values())
                self._last_answer, self.threads = now, max(1, threads)
                self._last_worker = now if threads else self._last_worker
            self._census = None
        if self._census is None and now - self._last_answer > min(1.0, self.wait / 4):
            self._census = self._on_loop(self.client.scheduler.ncores())
        if now - self._last_answer > max(self.wait, 60):
            self.stop("the scheduler has stopped answering")
        elif self._last_answer - self._last_worker > self.wait:
            self.stop(f"the scheduler has had no workers for {self.wait:g} s; start some, or raise --wait")

    def finished(self, tasks: "Sequence[futures.Future[Any]]", timeout: float = 0.1) -> "set[futures.Future[Any]]":
        """Those of ``tasks`` that are done, after waiting a moment for one."""
        done = futures.wait(tasks, timeout, futures.FIRST_COMPLETED).done
        self.check()
        return done

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """The result of one task."""
        task = self.submit(function, *arguments)
        while not self.finished([task]):
            pass
        return task.result()[0]

    def batches(
        self, function: Callable[..., Result], arguments: Sequence[Any], items: Sequence[Item], pace: Pace | None = None
    ) -> Iterator[tuple[Sequence[Item], Result]]:
        """Each slice of ``items`` with ``function(*arguments, slice)``, in order, however the work is cut."""
        pace = pace or Pace()
        waiting: deque[tuple[Sequence[Item], futures.Future[tuple[Result, float]]]] = deque()
        sent = 0
        with self.stream():
            try:
                while waiting or sent < len(items):
                    running = [task for _, task in waiting if not task.done()]
                    # Results may pile up behind a slow task, but only so far.
                    while sent < len(items) and len(running) < self.depth and len(waiting) < 8 * self.depth:
                        batch = items[sent : sent + pace.batch(len(items) - sent, self.threads)]
                        running.append(self.submit(function, *arguments, batch))
                        waiting.append((batch, running[-1]))
                        sent += len(batch)
                    if not waiting[0][1].done():
                        # One look at a large window costs as much as a task, so let several finish.
                        time.sleep(min(0.05, 2e-5 * len(running)))
                        self.finished(running)
                    while waiting and waiting[0][1].done():
                        batch, task = waiting.popleft()
                        result, seconds = task.result()
                        pace.observe(len(batch), seconds)
                        yield batch, result
            finally:
                for _, task in waiting:
                    task.cancel()

    def guarded(self, work: Callable[[], Result]) -> Result:
        """Run ``work`` in a thread of its own. Ctrl-C then stops the window, and never cuts a write short."""
        with futures.ThreadPoolExecutor(1, "betafield-driver") as executor:
            running = executor.submit(work)
            try:
                while not futures.wait([running], 0.2).done:
                    pass
            except KeyboardInterrupt:
                self.stop()
                raise
            return running.result()
