"""The same bits however the blocks are shared out, and wherever a run is cut off."""

import contextlib
import itertools
import pickle

import pytest

from betafield.reliability.pool import Pool, add
from betafield.tasks.totals import Totals
from tests.first_order.support import formula
from tests.sampling.support import SAMPLERS, sample


def problem():
    built = formula("min(3.3 - x, 3.5 + y - 0.05*x**2)")
    built.block_size = 1 << 14
    return built


class Workers(Pool):
    """Deals pickled tasks to workers that each have their own problem, and runs them last first."""

    def __init__(self, count):
        super().__init__(problem())
        self.subjects = itertools.cycle([problem() for _ in range(count)])

    def map(self, task, items):
        return [pickle.loads(pickle.dumps(task))(next(self.subjects), item) for item in items[::-1]][::-1]

    def fold(self, name, task, blocks, combine=add):
        tallies = dict(zip(blocks, self.map(task, blocks), strict=True))
        return super().fold(name, lambda _, block: tallies[block], blocks, combine)


class Killed(BaseException):
    pass


class Saving(Pool):
    """Keeps its running totals as a store does, and dies after ``life`` blocks."""

    def __init__(self, saved="", life=-1):
        super().__init__(problem())
        self.totals, self.life, self.drawn = Totals.from_text(saved), life, 0

    def fold(self, name, task, blocks, combine=add):
        total, left = self.totals.resume("", name, blocks)
        for block in left:
            if self.drawn == self.life:
                raise Killed
            part = task(self.subject, block)
            total, self.drawn = combine(total, part) if total else part, self.drawn + 1
            self.totals.record("", name, blocks, block - blocks.start + 1, total)
        return total


def run(pool, method, seed=1, **options):
    return sample(pool.subject, method, seed, pool, **(options or {"cov": 0.04}))


@pytest.mark.parametrize("method", SAMPLERS)
def test_the_seed_alone_decides(method):
    alone = run(Pool(problem()), method)
    assert alone.status == 0
    assert run(Workers(2), method) == run(Workers(5), method) == alone
    assert run(Pool(problem()), method, seed=2).pf != alone.pf


@pytest.mark.parametrize("method", SAMPLERS)
def test_a_killed_run_draws_only_what_is_left(method):
    whole = Saving()
    expected = run(whole, method)
    for life in (1, whole.drawn - 1):
        first = Saving(life=life)
        with contextlib.suppress(Killed):
            run(first, method)
        second = Saving(first.totals.to_text())
        assert run(second, method) == expected
        assert (first.drawn, second.drawn) == (life, whole.drawn - life)


@pytest.mark.parametrize(
    ("method", "option", "few", "many"),
    [
        ("mc", "samples", 40_000, 100_000),
        ("importance", "samples", 5000, 9000),
        ("subset", "runs", 20, 25),
        ("directional", "samples", 3000, 5000),
    ],
)
def test_a_longer_run_goes_on_from_a_shorter_one(method, option, few, many):
    short, fresh = Saving(), Saving()
    run(short, method, **{option: few})
    longer = Saving(short.totals.to_text())
    assert run(longer, method, **{option: many}) == run(fresh, method, **{option: many})
    assert longer.drawn < fresh.drawn
