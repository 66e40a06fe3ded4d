"""A stage of a costly model. Its method runs on the driver, and only the model's runs go to the workers."""

import contextvars
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from dataclasses import replace
from typing import Any

from betafield.analyses.cluster_pool import SAVE_SECONDS
from betafield.analyses.ledger import Ledger
from betafield.cluster.pace import Forecast
from betafield.models.runs import Call, Run, running
from betafield.reliability.pool import Combine, Item, Pool, Result, Tally, add
from betafield.reliability.results import Caution
from betafield.study.study import Study
from betafield.tasks.cautions import caution_field
from betafield.tasks.columns import CAUTION, Row
from betafield.tasks.stages import run_stage
from betafield.tasks.totals import Totals
from betafield.tasks.work import Order

#: The items of one map that wait for their runs at the same time.
FEWEST_ABREAST, MOST_ABREAST = 4, 512
FAILED_RUNS = Caution(
    "Some runs of the model failed. A sampler counts them both ways; a search gives a beta only if they lie beyond "
    "it. export --runs lists them, and run --retry-failed makes them again.",
    unsafe=False,
)


class Account:
    """The ``Runner`` of one stage. It notes what the stage asks of the ledger."""

    def __init__(self, ledger: Ledger, forecast: Forecast) -> None:
        self.ledger, self.requests, self.met_a_failure = ledger, 0, False
        #: What an autoscaler hears of this stage, and the time that its runs have taken.
        self.forecast, self.seconds = forecast, 0.0

    def __call__(self, calls: Sequence[Call]) -> list[Run]:
        self.requests += 1
        runs = self.ledger(calls)
        self.seconds += sum(run.seconds for run in runs)
        if any(run.error for run in runs):
            self.met_a_failure = True
        return runs


def run_costly_stage(
    study: Study, order: Order, stage: str, ledger: Ledger, totals: Totals, save: Callable[[float], None]
) -> list[Row]:
    """The rows of ``stage``. ``save(share)`` stores ``totals``, and hears how much of a fold is done."""

    def open_pool() -> Pool:
        return CostlyPool(study.problem(order.group), order.memo, account, stage, totals, save)

    with ledger.window.stream() as forecast, running(account := Account(ledger, forecast)):
        rows = run_stage(study, order.group, stage, open_pool, order.claims)
    return list(map(_cautioned, rows)) if account.met_a_failure else rows


def _cautioned(row: Row) -> Row:
    fields, ours = row.estimate.fields, caution_field([FAILED_RUNS])[CAUTION]
    text = replace(ours, values=f"{fields[CAUTION].values!s}\n{ours.values!s}") if CAUTION in fields else ours
    return replace(row, estimate=replace(row.estimate, fields={**fields, CAUTION: text}))


class CostlyPool(Pool):
    """Items run side by side in threads that share the problem, so that their runs reach the workers together.

    A method that starts again finds its runs in the ledger, so a fold's total is kept only if it asked for none.
    """

    nests = True

    def __init__(
        self,
        subject: Any,
        memo: dict[str, Any],
        account: Account,
        stage: str,
        totals: Totals,
        save: Callable[[float], None],
    ) -> None:
        super().__init__(subject)
        self.memo, self._account, self._ledger = memo, account, account.ledger
        self._stage, self._totals, self._save = stage, totals, save
        self._saving = threading.Lock()

    def map(self, task: Callable[[Any, Item], Result], items: Sequence[Item]) -> list[Result]:
        return list(self._side_by_side(task, items))

    def fold(self, name: str, task: Callable[[Any, int], Tally], blocks: range, combine: Combine = add) -> Tally:
        (total, left), before, shown = self._totals.resume(self._stage, name, blocks), self._account.requests, 0.0
        forecast = Forecast(0)
        for done, part in enumerate(self._side_by_side(task, left), 1):
            # The ledger knows only the few blocks that are under way.
            forecast.observe(done, len(left), self._account.seconds)
            self._account.forecast.load = forecast.load
            total = part if total is None else combine(total, part)
            if done == len(left) or time.monotonic() > shown + SAVE_SECONDS:
                with self._saving:
                    if self._account.requests == before:
                        self._totals.record(self._stage, name, blocks, len(blocks) - len(left) + done, total)
                    self._save(done / len(left) * (len(left) > 1))
                shown = time.monotonic()
        assert total is not None, "a fold needs at least one block"
        return total

    def _side_by_side(self, task: Callable[[Any, Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        if len(items) == 1 or self._ledger.instant:
            yield from (task(self.subject, item) for item in items)
            return
        ahead: deque[futures.Future[Result]] = deque()
        abreast = min(max(FEWEST_ABREAST, 2 * self._ledger.window.depth), MOST_ABREAST)
        with futures.ThreadPoolExecutor(abreast, "betafield-item") as threads:
            try:
                for item in items:
                    ahead.append(threads.submit(contextvars.copy_context().run, task, self.subject, item))
                    if len(ahead) > 4 * abreast:
                        yield ahead.popleft().result()
                while ahead:
                    yield ahead.popleft().result()
            finally:
                for waiting in ahead:
                    waiting.cancel()
