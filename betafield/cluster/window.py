"""A bounded window of tasks on a Dask client, which notices a lost cluster instead of hanging."""

import asyncio
import contextlib
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any, TypeVar

import cloudpickle
import distributed

from betafield.cluster.pace import Forecast, Pace
from betafield.errors import ClusterError, Interrupted
from betafield.provenance import fingerprint

Item = TypeVar("Item")
Result = TypeVar("Result")

# How often a task is sent again after Dask itself has given up on it.
RESUBMISSIONS = 2
# Seconds between two looks at the cluster; a gap that shows that nobody was looking; and the least that a scheduler
# may take to answer.
LOOK_SECONDS, UNWATCHED_SECONDS, SCHEDULER_SECONDS = 0.25, 5.0, 60.0


def _execute(expected: str, call: bytes) -> tuple[Any, float]:
    """Run a pickled call and time it. Every task checks the code, since workers may join at any time."""
    if fingerprint() != expected:
        raise ClusterError(f"a worker runs {fingerprint()}, but this is {expected}; install the same on all")
    function, arguments = cloudpickle.loads(call)
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


class _Sealed:
    """Unpickling this runs a call, so a task is ``pickle.loads`` of it.

    A worker without betafield then fails that task with the cause. Given our function itself, it would crash.
    """

    def __init__(self, call: bytes) -> None:
        self._call = call

    def __reduce__(self) -> tuple[Any, ...]:
        return _execute, (fingerprint(), self._call)


class Window:
    """Submits tasks from any thread. ``wait`` is how many seconds it bears with a cluster that has no workers.

    ``liaison`` says that the scheduler has our plugin.
    """

    def __init__(self, client: distributed.Client, wait: float, *, liaison: bool = False) -> None:
        self.client, self.wait = client, wait
        self._run = uuid.uuid4().hex if liaison else ""
        self.threads, self.allow_commands = 1, False
        self.stopped = threading.Event()
        self._why = "the run was stopped"
        self._streams: set[Forecast] = set()
        self._whole, self._seconds = Forecast(), 0.0
        self._flying: dict[str, distributed.Future] = {}
        self._paused = 0
        self._looking = threading.Lock()
        self._looked = 0.0
        self._last_worker = self._last_answer = time.monotonic()
        self._census: futures.Future[int] | None = None

    def stop(self, why: str = "") -> None:
        """Make every wait raise :class:`Interrupted`."""
        if why and not self.stopped.is_set():
            self._why = why
        self.stopped.set()

    def close(self) -> None:
        """Stop, and let an autoscaler give the workers back."""
        self.stop()
        if self._run and self.client.status == "running":
            with contextlib.suppress(Exception):  # a scheduler that is not told forgets the run by itself
                futures.wait([self._census] if self._census else [], 2)
                self._on_loop(self._scheduler.betafield_leave(run=self._run)).result(2)

    @property
    def _scheduler(self) -> Any:
        return self.client.scheduler

    def metered(self, progress: Callable[[float, float], None]) -> Callable[[float, float], None]:
        """``progress(done, total)``, from which an autoscaler now learns of the work that is left too."""
        self._whole = forecast = Forecast()

        def observe(done: float, total: float) -> None:
            forecast.observe(done, total, self._seconds)
            progress(done, total)

        return observe

    @property
    def depth(self) -> int:
        """Tasks that one stream may have in flight: all streams together keep every thread fed."""
        return max(2, -(-2 * self.threads // max(1, len(self._streams))))

    @contextlib.contextmanager
    def stream(self) -> Iterator[Forecast]:
        """Claim a share of the window."""
        self._streams.add(forecast := Forecast(0))
        try:
            yield forecast
        finally:
            self._streams.discard(forecast)

    def submit(self, function: Callable[..., Result], *arguments: Any) -> "futures.Future[tuple[Result, float]]":
        """Start a task. Its future gives the result and the seconds that it took."""
        self.check()
        # Pickled here, so that Dask does not search the arguments for collections.
        return self._on_loop(self._outcome(function.__name__, cloudpickle.dumps((function, arguments))))

    def _on_loop(self, coroutine: Any) -> "futures.Future[Any]":
        loop: Any = self.client.loop
        return asyncio.run_coroutine_threadsafe(coroutine, loop.asyncio_loop)

    async def _outcome(self, name: str, call: bytes) -> Any:
        deaths, sealed = 0, pickle.dumps(_Sealed(call))
        while deaths <= RESUBMISSIONS:
            task, key = None, f"{name}-{uuid.uuid4().hex}"
            try:
                task = self._flying[key] = self.client.submit(pickle.loads, sealed, key=key)
                outcome = await task
                self._seconds += outcome[1]
                return outcome
            except distributed.KilledWorker:
                deaths += 1
                why = "one task was running each time a worker died, so it may be the cause (out of memory, say)"
            except ImportError as error:
                raise ClusterError(f"a worker cannot load betafield ({error}); install the same on all") from None
            except (Exception, asyncio.CancelledError) as error:
                lost = task is None or task.status == "cancelled" or isinstance(error, OSError)
                if not lost or ((here := asyncio.current_task()) and here.cancelling()):
                    raise
                if task is not None and key not in self._flying:  # taken back from a paused worker
                    continue
                why = "the connection to the scheduler was lost"
                break
            finally:
                self._flying.pop(key, None)
                if task is not None:
                    task.release()
        raise Interrupted(why)

    def check(self) -> None:
        """Raise :class:`Interrupted` if the run was stopped, or if the cluster is gone."""
        if time.monotonic() - self._looked > LOOK_SECONDS and self._looking.acquire(blocking=False):
            try:
                self._look()
            finally:
                self._looking.release()
        if self.stopped.is_set():
            raise Interrupted(self._why)

    def _look(self) -> None:
        now = time.monotonic()
        if now - self._looked > UNWATCHED_SECONDS:  # so the gap is not the cluster's
            self._last_worker = self._last_answer = now
        self._looked = now
        if self.client.status != "running" or self.client.scheduler is None:
            return self.stop("the connection to the scheduler was lost")
        if self._census is not None and self._census.done():
            with contextlib.suppress(Exception):
                threads = self._census.result()
                self._last_answer, self.threads = now, max(1, threads)
                self._last_worker = now if threads else self._last_worker
            self._census = None
        if self._census is None and now - self._last_answer > min(1.0, self.wait / 4):
            self._census = self._on_loop(self._count_threads())
        if now - self._last_answer > max(self.wait, SCHEDULER_SECONDS):
            self.stop("the scheduler has stopped answering")
        elif self._last_answer - self._last_worker > self.wait:
            idle = f"the scheduler has had no workers for {self.wait:g} s; start some, or raise --wait"
            full = f"all workers have been paused for {self.wait:g} s for want of memory; raise their --memory-limit"
            self.stop(full if self._paused else idle)

    async def _count_threads(self) -> int:
        """The threads that can work. The scheduler hears of the work that is left, and stuck tasks are sent again."""
        if not self._run:
            return sum((await self._scheduler.ncores_running()).values())
        loads = [forecast.load for forecast in (self._whole, *self._streams)]
        job = (getattr(self.client.cluster, "new_spec", None) or {}).get("group")  # its workers, in dask-jobqueue
        census = await self._scheduler.betafield_report(
            run=self._run, client=self.client.id, loads=loads, job_size=len(job) if job else 1
        )
        self._paused = census["paused"]
        if stuck := [self._flying.pop(key) for key in census["stuck"] if key in self._flying]:
            await self.client.cancel(stuck, asynchronous=True)
        return int(census["threads"])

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
        sent, done, spent = 0, 0, 0.0
        with self.stream() as forecast:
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
                        forecast.observe(done := done + len(batch), len(items), spent := spent + seconds)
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
            except BaseException:  # Ctrl-C, or whatever a caller's own signal handler raises
                self.stop()
                raise
            return running.result()
