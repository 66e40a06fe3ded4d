"""The pool of a long stage: its method runs on the driver, and its maps and folds on all workers."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from betafield.cluster.pace import Pace
from betafield.cluster.window import Window
from betafield.reliability.pool import Combine, Item, Pool, Result, Tally, add
from betafield.tasks.job import Job
from betafield.tasks.totals import Totals
from betafield.tasks.work import Order, run_blocks, run_items

SAVE_SECONDS = 0.5


class ClusterPool(Pool):
    """``save(share)`` is called whenever ``totals`` are worth storing, with the share of the fold that is done."""

    def __init__(
        self, window: Window, job: Job, order: Order, stage: str, totals: Totals, save: Callable[[float], None]
    ) -> None:
        super().__init__(job.problem(order.group))
        self.memo = order.memo
        self._window, self._where = window, (job, order.group)
        self._stage, self._totals, self._save = stage, totals, save
        self._paces: dict[Any, Pace] = {}

    def _pace(self, task: Any) -> Pace:
        return self._paces.setdefault(getattr(task, "func", task), Pace())

    def map(self, task: Callable[[Any, Item], Result], items: Sequence[Item]) -> list[Result]:
        pace = self._pace(task)
        if 50 * len(items) < pace.size:  # quicker than a round trip
            self._window.check()
            start = time.perf_counter()
            results = [task(self.subject, item) for item in items]
            pace.observe(max(1, len(items)), time.perf_counter() - start)
            return results
        batches = self._window.batches(run_items, (*self._where, task), items, pace)
        return [result for _, results in batches for result in results]

    def fold(self, name: str, task: Callable[[Any, int], Tally], blocks: range, combine: Combine = add) -> Tally:
        total, left = self._totals.resume(self._stage, name, blocks)
        done, saved = len(blocks) - len(left), time.monotonic()
        try:
            for batch, parts in self._window.batches(run_blocks, (*self._where, task, combine), left, self._pace(task)):
                for part in parts:
                    total = part if total is None else combine(total, part)
                done += len(batch)
                assert total is not None
                self._totals.record(self._stage, name, blocks, done, total)
                if time.monotonic() - saved > SAVE_SECONDS:
                    self._save(done / len(blocks))
                    saved = time.monotonic()
        finally:
            self._save(done / len(blocks))
        assert total is not None, "a fold needs at least one block"
        return total
