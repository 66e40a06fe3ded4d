"""Feeds a sweep's open groups to the workers, and their results to the writer.

Groups go out whole, in batches. A stage that turns out long comes back, and a thread of the driver then spreads it
over all workers. Either way it does the same sums in the same order. Confirming samples go out last, since only the
stored results of all methods tell where they are needed. With the ledger of a costly model, every stage is long.
"""

import functools
import queue
import time
from collections import deque
from collections.abc import Callable
from concurrent import futures
from typing import Any

import numpy as np

from betafield.analyses.claims import Claims
from betafield.analyses.cluster_pool import ClusterPool
from betafield.analyses.costly_pool import run_costly_stage
from betafield.analyses.ledger import Ledger
from betafield.arrays import Bools, Ints
from betafield.cluster.pace import TASK_SECONDS, Pace, task_seconds
from betafield.cluster.window import LOOK_SECONDS, Window
from betafield.errors import BetafieldError
from betafield.store.place import Location
from betafield.store.writer import Writer
from betafield.study.study import Study
from betafield.tasks.columns import CONFIRM, pack
from betafield.tasks.job import Job
from betafield.tasks.stages import keeps_totals, run_stage, stages_of
from betafield.tasks.totals import Totals
from betafield.tasks.work import Batch, Delivery, Order, run_groups

Progress = Callable[[float, float], None]

# Seconds that a stage may keep one thread to itself: briefly while others are idle, and never so long
# that a killed worker costs much.
PATIENCE_IDLE, PATIENCE_BUSY = 0.5, 10.0
MAX_SPREADERS = 64
FIRST_BATCH = 256
# Tasks and writes each cost the driver milliseconds, so both grow rarer as a run goes on, up to these seconds.
LONGEST_TASK, LONGEST_PAUSE = 8.0, 15.0
# The shortest pause between two flushes, and the pause that each object written earns.
FLUSH_SECONDS, PAUSE_AN_OBJECT = 1.0, 0.5
FLUSH_BYTES = 1 << 26


class Dispatch:
    """One run over the open stages of a store. ``progress(done, total)`` hears of stages, in fractions too."""

    def __init__(
        self, study: Study, job: Job, window: Window, writer: Writer, progress: Progress, ledger: Ledger | None = None
    ) -> None:
        self._ledger = ledger
        self._study, self._job, self._window, self._writer, self._progress = study, job, window, writer, progress
        self._done = self._total = self._left = 0
        self._started, self._pace = time.monotonic(), Pace()
        self._waiting: deque[Ints] = deque()
        self._batches: dict[futures.Future[Any], Ints] = {}
        self._spreading: set[futures.Future[Any]] = set()
        self._long: deque[Order] = deque()
        self._shares: dict[int, float] = {}
        # Finished futures, and deliveries from the spreading threads: only the main loop touches the writer.
        self._inbox: queue.SimpleQueue[futures.Future[Any] | Delivery] = queue.SimpleQueue()

    def run(self, store: Location) -> None:
        """Work until nothing is open. Whatever stops that, results that have arrived are stored first."""
        study, is_open = self._study, self._writer.open_stages()
        confirms = bool(study.targets) and not all(method.converges for method in study.methods.values())
        self._total = is_open.size + confirms * study.grid.groups
        self._work(stages_of(study), is_open)
        if confirms:
            claims = Claims(study, store)
            self._work([CONFIRM], claims.open_groups[None], claims)
        self._progress(self._done, self._total)

    def _work(self, stages: list[str], is_open: Bools, claims: Claims | None = None) -> None:
        def batch_of(groups: Ints) -> Batch:
            claimed = claims.of(groups) if claims else np.empty(0)
            return Batch(stages, groups, is_open[:, groups], self._writer.saved_totals(groups), claimed)

        self._done += is_open.size - int(is_open.sum())
        self._waiting, self._pace = deque([np.flatnonzero(is_open.any(axis=0))]), Pace()
        self._left = len(self._waiting[0])
        # A large sweep is taken to be cheap until it is timed. If it is not, a worker hands most of its batch back.
        self._pace.observe(max(1, min(FIRST_BATCH, self._left // (16 * self._window.threads))), TASK_SECONDS)
        spreaders = futures.ThreadPoolExecutor(MAX_SPREADERS, "betafield-spread")
        try:
            self._loop(functools.partial(self._send, spreaders, batch_of))
        except BetafieldError:
            self._window.stop()
            futures.wait(self._spreading, 2)
            while not self._inbox.empty():
                news = self._inbox.get()
                if isinstance(news, Delivery) or not news.exception():
                    self._receive(news)
            raise
        finally:
            if self._batches or self._spreading:
                self._window.stop()
            for batch in self._batches:
                batch.cancel()
            spreaders.shutdown(wait=False)
            self._writer.flush()

    def _loop(self, send: Callable[[], None]) -> None:
        due = time.monotonic() + FLUSH_SECONDS
        while self._left or self._batches or self._spreading or self._long:
            self._window.check()
            send()
            try:
                self._receive(self._inbox.get(timeout=LOOK_SECONDS))
                for _ in range(self._inbox.qsize()):
                    self._receive(self._inbox.get())
            except queue.Empty:
                pass
            self._progress(self._done + sum(list(self._shares.values())), self._total)
            if time.monotonic() > due or self._writer.waiting_bytes > FLUSH_BYTES:
                send()
                due = self._flush()

    def _flush(self) -> float:
        """Store what has arrived. Returns when to do so again."""
        start, objects = time.monotonic(), self._writer.flush()
        pause = min(PAUSE_AN_OBJECT * objects, (now := time.monotonic()) - self._started, LONGEST_PAUSE)
        # Slow storage is written less often, so that it takes a small share of the driver's time.
        return now + max(FLUSH_SECONDS, pause, min(30.0, 10 * (now - start)))

    def _stretch(self) -> float:
        """How many times the usual length a batch may now take."""
        seconds = min(time.monotonic() - self._started, LONGEST_TASK)
        return max(1.0, seconds / task_seconds(self._window.threads))

    def _send(self, spreaders: futures.Executor, batch_of: Callable[[Ints], Batch]) -> None:
        threads = self._window.threads
        if self._ledger and self._left and len(self._long) < MAX_SPREADERS:
            self._long += batch_of(self._next_groups(MAX_SPREADERS))
        # A search of a costly model often waits for a single run, so it takes a group to keep each thread busy.
        most = 1 + threads if self._ledger else 2 + threads // 8
        while self._long and len(self._spreading) < min(MAX_SPREADERS, most):
            self._spreading.add(spreader := spreaders.submit(self._spread, self._long.popleft()))
            spreader.add_done_callback(self._inbox.put)
        while self._left and not self._ledger and len(self._batches) < 2 * threads and len(self._long) < 2 * threads:
            patience = PATIENCE_BUSY if self._left + len(self._batches) >= 2 * threads else PATIENCE_IDLE
            groups = self._next_groups(self._pace.batch(self._left, threads))
            longest = task_seconds(threads) * (3 + self._stretch())
            batch = self._window.submit(run_groups, self._job, patience, longest, batch_of(groups))
            self._batches[batch] = groups
            batch.add_done_callback(self._inbox.put)

    def _next_groups(self, most: int) -> Ints:
        groups = self._waiting.popleft()
        if len(groups) > most:
            self._waiting.appendleft(groups[most:])
        self._left -= len(groups[:most])
        return groups[:most]

    def _receive(self, news: "futures.Future[Any] | Delivery") -> None:
        if isinstance(news, Delivery):
            self._writer.add(news.columns, news.totals)
            self._done += news.finished
            self._long += news.to_spread
        elif news in self._spreading:
            self._spreading.remove(news)
            news.result()
        else:
            groups = self._batches.pop(news)
            delivery, seconds = news.result()
            self._pace.observe(delivery.touched, seconds / self._stretch())
            if len(untouched := groups[delivery.touched :]):
                self._waiting.appendleft(untouched)
                self._left += len(untouched)
            self._receive(delivery)

    def _spread(self, order: Order) -> None:
        totals = Totals.from_text(order.totals)

        def save(share: float) -> None:
            self._shares[order.group] = max(min(share, 0.99), self._shares.get(order.group, 0.0))
            self._inbox.put(Delivery(totals={order.group: totals.to_text()}))

        for stage in order.stages:
            if self._ledger:
                rows = run_costly_stage(self._study, order, stage, self._ledger, totals, save)
            else:
                open_pool = functools.partial(ClusterPool, self._window, self._job, order, stage, totals, save)
                rows = run_stage(self._study, order.group, stage, open_pool, order.claims)
            totals.finish(stage, keeps_totals(self._study, stage))
            self._shares.pop(order.group, None)
            self._inbox.put(Delivery(pack(rows), {order.group: totals.to_text()}, finished=1))
