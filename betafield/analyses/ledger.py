"""The ledger of a costly model: every run goes through it, so that each is made once, and saved as it ends.

Methods ask from any thread of the driver. One further thread sends out what is not known yet, and stores what comes
back before it hands it on or sends the next. A kill then costs one task for each thread of the cluster, at most.
"""

import contextlib
import logging
import statistics
import threading
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent import futures
from typing import Any

from betafield.cluster.window import LOOK_SECONDS, Window
from betafield.errors import BetafieldError, ClusterError, Interrupted
from betafield.models.runs import Call, Run, RunSpec, running
from betafield.store.runs import RunLog, SavedRuns
from betafield.tasks.job import Job
from betafield.tasks.runs import make_runs

#: A function's runs share a task of this length, or a longer one where a cluster would else finish too many.
TASK_SECONDS, MOST_TASKS_A_SECOND = 0.02, 100
#: A function that is declared costly, yet whose last runs took these seconds as a rule and at most, is not sent out.
RECENT, USUALLY_INSTANT, ALWAYS_INSTANT = 32, 3e-4, 0.1
#: What an autoscaler is told of a run before any has ended.
GUESSED_SECONDS = 60.0
#: The failed runs that are told of as they happen, and the outside files that are watched.
MOST_TOLD, MOST_OUTSIDE = 3, 256


class Ledger:
    """A ``Runner``, for as long as it is ``open``. What it learns is added to ``known``."""

    def __init__(self, model: RunSpec, job: Job, window: Window, log: RunLog, known: SavedRuns) -> None:
        self.window, self._model, self._job, self._log, self._known = window, model, job, log, known
        self._lock, self._news = threading.Lock(), threading.Event()
        self._awaited: dict[Call, futures.Future[Run]] = {}
        self._queue: deque[Call] = deque()
        self._flying: dict[futures.Future[Any], list[Call]] = {}
        self._seconds: deque[float] = deque(maxlen=RECENT)
        self._unsaved, self._told, self._slowest = SavedRuns(), 0, GUESSED_SECONDS
        #: Whether runs are so quick that they are made here, and saved a moment later.
        self.instant = False
        self._fault: BaseException | None = None

    def __call__(self, calls: Sequence[Call]) -> list[Run]:
        with self._lock:
            if self._fault is not None:
                raise self._fault
            for call in calls:
                if call not in self._known.runs and call not in self._awaited:
                    self._awaited[call] = futures.Future()
                    self._queue.append(call)
            answers = [self._known.runs.get(call) or self._awaited[call] for call in calls]
        while self.instant and (own := self._taken(self._model.runs_at_once)):
            with running(None):
                runs, used = self._model.make_runs(own)
            with self._lock:
                self._unsaved.update(self._new(own, runs, used))
                self._answer(own, runs)
        if self._queue:
            self._news.set()
        return [answer if isinstance(answer, Run) else answer.result() for answer in answers]

    @contextlib.contextmanager
    def open(self) -> Iterator["Ledger"]:
        closing = threading.Event()
        thread = threading.Thread(target=self._serve, args=(closing,), name="betafield-ledger", daemon=True)
        thread.start()
        try:
            yield self
        finally:
            closing.set()
            self._news.set()
            thread.join()
        self._save()
        self._log.tidy()

    def _serve(self, closing: threading.Event) -> None:
        fault: BaseException = Interrupted("the run was stopped")
        try:
            with self.window.stream() as forecast:
                while not closing.is_set():
                    self._send()
                    waiting = len(self._awaited)
                    forecast.load = waiting * self._slowest, waiting
                    self._news.wait(LOOK_SECONDS)
                    self._news.clear()
                    self._receive()
                    self.window.check()
        except BaseException as error:
            # Only these two pass through a stage. Any other would be stored as the fault of a cell.
            cause = str(error) if isinstance(error, BetafieldError) else f"a run was lost to {error!r}"
            fault = error if isinstance(error, Interrupted | ClusterError) else Interrupted(cause)
        for task in self._flying:
            task.cancel()
        with self._lock:
            self._fault = fault
            for answer in self._awaited.values():
                answer.set_exception(fault)
            self._awaited.clear()
            self._queue.clear()

    def _taken(self, most: int) -> list[Call]:
        with self._lock:
            return [self._queue.popleft() for _ in range(min(most, len(self._queue)))]

    def _send(self) -> None:
        size = self._task_size()
        while len(self._flying) < self.window.threads and (calls := self._taken(size)):
            task = self.window.submit(make_runs, self._job, calls)
            self._flying[task] = calls
            task.add_done_callback(lambda _: self._news.set())

    def _task_size(self) -> int:
        threads = self.window.threads
        fitting = max(TASK_SECONDS, threads / MOST_TASKS_A_SECOND) / max(self._slowest, 1e-6)
        most = 1 if self._model.starts_programs else max(int(fitting), self._model.runs_at_once)
        return min(most, -(-len(self._queue) // threads))

    def _receive(self) -> None:
        done = [task for task in self._flying if task.done()]
        made = [(self._flying.pop(task), *task.result()[0]) for task in done if task.exception() is None]
        with self._lock:
            for calls, runs, used in made:
                self._unsaved.update(self._new(calls, runs, used))
        self._save()
        with self._lock:
            for calls, runs, _ in made:
                self._answer(calls, runs)
        for task in done:
            task.result()

    def _new(self, calls: Sequence[Call], runs: Sequence[Run], used: Mapping[str, str]) -> SavedRuns:
        # A file's first digest stands, so that a change in the middle of a sweep shows in the next.
        known = self._known.outside
        outside = {name: digest for name, digest in used.items() if name not in known and len(known) < MOST_OUTSIDE}
        known |= outside
        return SavedRuns("", dict(zip(calls, runs, strict=True)), outside)

    def _save(self) -> None:
        with self._lock:
            new, self._unsaved = self._unsaved, SavedRuns()
        if new.runs:
            self._log.add(list(new.runs.values()), new.outside)

    def _answer(self, calls: Sequence[Call], runs: Sequence[Run]) -> None:
        for call, run in zip(calls, runs, strict=True):
            self._known.runs[call] = run
            if awaited := self._awaited.pop(call, None):
                awaited.set_result(run)
            if run.folder and self._told < MOST_TOLD:
                self._told += 1
                rest = "; export --runs lists any further ones" * (self._told == MOST_TOLD)
                logging.getLogger("betafield").warning("warning: a run failed: %s%s", run.failure, rest)
        self._seconds += [run.seconds for run in runs if not run.error]
        self._slowest = max(self._seconds, default=GUESSED_SECONDS)
        if len(self._seconds) == RECENT and not self._model.starts_programs:
            self.instant = self._slowest < ALWAYS_INSTANT and statistics.median(self._seconds) < USUALLY_INSTANT
