"""The three kinds of task in a sweep: whole groups of cells, some items of a map, some blocks of a fold."""

import functools
import itertools
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.reliability.pool import Combine, Item, Result, Tally, add
from betafield.reliability.sampling.confirming import Claim
from betafield.tasks.columns import Column, Row, pack
from betafield.tasks.job import Job
from betafield.tasks.patient_pool import PatientPool, Spread
from betafield.tasks.stages import keeps_totals, run_stage
from betafield.tasks.totals import Totals


@dataclass(frozen=True)
class Order:
    """The stages still to run on one group, with its saved totals and what its methods have worked out so far."""

    group: int
    stages: tuple[str, ...]
    totals: str = ""
    memo: dict[str, Any] = field(default_factory=dict)
    #: By check, what a confirming sample is to judge.
    claims: dict[int, Claim] = field(default_factory=dict)


@dataclass(frozen=True)
class Batch:
    """Orders in columns, so that the driver does nothing for each. ``wanted`` is (stages, groups).

    A row of ``claims`` holds a group, a check and the numbers of a ``Claim``.
    """

    stages: Sequence[str]
    groups: Ints
    wanted: Bools
    totals: dict[int, str]
    claims: Floats

    def __iter__(self) -> Iterator[Order]:
        claims: dict[int, dict[int, Claim]] = {}
        for group, check, *numbers in self.claims.tolist():
            claims.setdefault(int(group), {})[int(check)] = Claim(*numbers)
        for group, wanted in zip(self.groups.tolist(), self.wanted.T.tolist(), strict=True):
            stages = tuple(itertools.compress(self.stages, wanted))
            yield Order(group, stages, self.totals.get(group, ""), claims=claims.get(group, {}))


@dataclass(frozen=True)
class Delivery:
    """Results, new totals by group, the number of stages finished, long stages, and the groups that were begun."""

    columns: Sequence[Column] = ()
    totals: dict[int, str] = field(default_factory=dict)
    finished: int = 0
    to_spread: Sequence[Order] = ()
    touched: int = 0

    def __reduce__(self) -> tuple[Any, ...]:
        """One piece of bytes. Dask would send each array as a frame of its own, at a cost to the driver for each."""
        return _delivered, (pickle.dumps(vars(self)),)


def _delivered(pickled: bytes) -> Delivery:
    return Delivery(**pickle.loads(pickled))


def run_groups(job: Job, patience: float, longest: float, orders: Batch) -> Delivery:
    """Run whole groups here. A stage that would take more than ``patience`` seconds is handed back to be spread.

    After ``longest`` seconds the remaining groups are left for later, so that the results reach the store.
    """
    start = time.perf_counter()
    rows: list[Row] = []
    saved, to_spread = {}, []
    finished = touched = 0
    for order in orders:
        totals, memo = Totals.from_text(order.totals), dict(order.memo)
        long_stages = []
        for stage in order.stages:
            open_pool = functools.partial(_open_pool, job, order.group, stage, totals, memo, patience)
            try:
                rows += run_stage(job.study, order.group, stage, open_pool, order.claims)
            except Spread:
                long_stages.append(stage)
                continue
            finished += 1
            totals.finish(stage, keeps_totals(job.study, stage))
        text = totals.to_text()
        if text != order.totals:
            saved[order.group] = text
        if long_stages:
            to_spread.append(Order(order.group, tuple(long_stages), text, memo, order.claims))
        touched += 1
        if time.perf_counter() - start > longest:
            break
    return Delivery(pack(rows), saved, finished, to_spread, touched)


def _open_pool(job: Job, group: int, stage: str, totals: Totals, memo: dict[str, Any], patience: float) -> PatientPool:
    return PatientPool(job.problem(group), stage, totals, memo, patience)


def run_items(job: Job, group: int, task: Callable[[Any, Item], Result], items: Sequence[Item]) -> list[Result]:
    """The results of some items of a map."""
    problem = job.problem(group)
    return [task(problem, item) for item in items]


def run_blocks(job: Job, group: int, task: Callable[[Any, int], Tally], combine: Combine, blocks: range) -> list[Tally]:
    """The tallies of some blocks of a fold. Only integer sums are taken here: others depend on their grouping."""
    tallies = run_items(job, group, task, blocks)
    if combine is add and all(np.asarray(values).dtype.kind in "iu" for values in tallies[0].values()):
        return [functools.reduce(add, tallies)]
    return tallies
