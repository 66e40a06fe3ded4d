"""Feeds a sweep's open groups to the workers, and their results to the writer.

Groups go out whole, in batches. A stage that turns out long comes back, and a thread of the driver then spreads it
over all workers. Either way it does the same sums in the same order. Confirming samples go out last, since only the
stored results of all methods tell where they are needed.
"""

import functools
import queue
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent import futures
from itertools import islice
from typing import Any

import numpy as np

from betafield.analyses.claims import Claims
from betafield.analyses.cluster_pool import ClusterPool
from betafield.arrays import Bools
from betafield.cluster.window import Pace, Window, task_seconds
from betafield.errors import BetafieldError
from betafield.store.place import Location
from betafield.store.writer import Writer
from betafield.study.study import Study
from betafield.tasks.columns import CONFIRM, pack
from betafield.tasks.job import Job
from betafield.tasks.stages import keeps_totals, run_stage, stages_of
from betafield.tasks.totals import Totals
from betafield.tasks.work import Delivery, Order, run_groups

Progress = Callable[[float, float], None]

# Seconds that a stage may keep one thread to itself: briefly while others are idle, and never so long
# that a killed worker costs much.
PATIENCE_IDLE, PATIENCE_BUSY = 0.5, 10.0
MAX_SPREADERS = 64
FLUSH_SECONDS, FLUSH_BYTES = 1.0, 1 << 26


class Dispatch:
    """One run over the open stages of a store. ``progress(done, total)`` hears of stages, in fractions too."""

    def __init__(self, study: Study, job: Job, window: Window, writer: Writer, progress: Progress) -> None:
        self._study, self._job, self._window, self._writer, self._progress = study, job, window, writer, progress
        self._done = self._total = self._left = 0
        self._fresh, self._returned, self._pace = iter(list[Order]()), deque[Order](), Pace()
        self._batches: dict[futures.Future[Any], int] = {}
        self._spreading: set[futures.Future[Any]] = set()
        self._long: deque[Order] = deque()
        self._shares: dict[int, float] = {}
        # Finished futures, and deliveries from the spreading threads: only the main loop touches the writer.
        self._inbox: queue.SimpleQueue[futures.Future[Any] | Delivery] = queue.SimpleQueue()

    def _orders(self, stages: list[str], is_open: Bools, claims: Claims | None) -> Iterator[Order]:
        groups = self._study.grid.groups
        for start in range(0, groups, 1024):
            page = range(start, min(start + 1024, groups))
            wanted = is_open[:, page.start : page.stop]
            totals = self._writer.saved_totals(page) if wanted.any() else []
            for at in np.flatnonzero(wanted.any(axis=0)).tolist():
                own = tuple(stages[stage] for stage in np.flatnonzero(wanted[:, at]))
                yield Order(start + at, own, totals[at], claims=claims.of(start + at) if claims else {})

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
        self._done += is_open.size - int(is_open.sum())
        self._left = int(is_open.any(axis=0).sum())
        self._fresh, self._pace = self._orders(stages, is_open, claims), Pace()
        spreaders = futures.ThreadPoolExecutor(MAX_SPREADERS, "betafield-spread")
        try:
            self._loop(spreaders)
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

    def _loop(self, spreaders: futures.Executor) -> None:
        due = time.monotonic() + FLUSH_SECONDS
        while self._left or self._batches or self._spreading or self._long:
            self._window.check()
            self._send(spreaders)
            try:
                self._receive(self._inbox.get(timeout=0.1))
                for _ in range(self._inbox.qsize()):
                    self._receive(self._inbox.get())
            except queue.Empty:
                pass
            self._progress(self._done + sum(list(self._shares.values())), self._total)
            if time.monotonic() > due or self._writer.waiting_bytes > FLUSH_BYTES:
                self._send(spreaders)
                start = time.monotonic()
                self._writer.flush()
                # Slow storage is written less often, so that it takes a small share of the driver's time.
                due = time.monotonic() + max(FLUSH_SECONDS, min(30.0, 10 * (time.monotonic() - start)))

    def _send(self, spreaders: futures.Executor) -> None:
        threads = self._window.threads
        while self._long and len(self._spreading) < min(MAX_SPREADERS, 2 + threads // 8):
            self._spreading.add(spreader := spreaders.submit(self._spread, self._long.popleft()))
            spreader.add_done_callback(self._inbox.put)
        while self._left and len(self._batches) < 2 * threads and len(self._long) < 2 * threads:
            patience = PATIENCE_BUSY if self._left + len(self._batches) >= 2 * threads else PATIENCE_IDLE
            size = self._pace.batch(self._left, threads)
            orders = [self._returned.popleft() for _ in range(min(size, len(self._returned)))]
            orders += islice(self._fresh, size - len(orders))
            self._left -= len(orders)
            batch = self._window.submit(run_groups, self._job, patience, 4 * task_seconds(threads), orders)
            self._batches[batch] = len(orders)
            batch.add_done_callback(self._inbox.put)

    def _receive(self, news: "futures.Future[Any] | Delivery") -> None:
        if isinstance(news, Delivery):
            self._writer.add(news.columns, news.totals)
            self._done += news.finished
            self._long += news.to_spread
            self._returned += news.untouched
            self._left += len(news.untouched)
        elif news in self._spreading:
            self._spreading.remove(news)
            news.result()
        else:
            orders = self._batches.pop(news)
            delivery, seconds = news.result()
            self._pace.observe(orders - len(delivery.untouched), seconds)
            self._receive(delivery)

    def _spread(self, order: Order) -> None:
        totals = Totals.from_text(order.totals)

        def save(share: float) -> None:
            self._shares[order.group] = max(min(share, 0.99), self._shares.get(order.group, 0.0))
            self._inbox.put(Delivery(totals={order.group: totals.to_text()}))

        for stage in order.stages:
            open_pool = functools.partial(ClusterPool, self._window, self._job, order, stage, totals, save)
            rows = run_stage(self._study, order.group, stage, open_pool, order.claims)
            if not keeps_totals(self._study, stage):
                totals.forget(stage)
            self._shares.pop(order.group, None)
            self._inbox.put(Delivery(pack(rows), {order.group: totals.to_text()}, finished=1))
