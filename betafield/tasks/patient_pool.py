"""The pool inside a task: it works alone for as long as that is cheaper than spreading over the cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from betafield.reliability.pool import Combine, Item, Pool, Result, Tally, add
from betafield.tasks.totals import Totals

# Work shorter than this many seconds is not worth a round trip through the scheduler.
WORTH_SPREADING = 0.2
# Seconds that no import or compilation explains, and seconds that are too few to forecast from.
SURELY_WORK, TOO_BRIEF = 20.0, 0.02


class Spread(BaseException):
    """Stops a method whose work should go to many workers. Not an Exception, so that no method swallows it."""


class PatientPool(Pool):
    """Raises :class:`Spread` once a stage looks like taking more than ``patience`` seconds."""

    def __init__(self, subject: Any, stage: str, totals: Totals, memo: dict[str, Any], patience: float) -> None:
        super().__init__(subject)
        self.stage, self.totals, self.memo, self.patience = stage, totals, memo, patience
        self._spent = 0.0

    def map(self, task: Callable[[Any, Item], Result], items: Sequence[Item]) -> list[Result]:
        return [task(self.subject, item) for item in self._watching(items)]

    def fold(self, name: str, task: Callable[[Any, int], Tally], blocks: range, combine: Combine = add) -> Tally:
        total, left = self.totals.resume(self.stage, name, blocks)
        for done, block in enumerate(self._watching(left), len(blocks) - len(left) + 1):
            part = task(self.subject, block)
            total = part if total is None else combine(total, part)
            self.totals.record(self.stage, name, blocks, done, total)
        assert total is not None, "a fold needs at least one block"
        return total

    def _watching(self, items: Sequence[Item]) -> Iterator[Item]:
        spent = 0.0
        for done, item in enumerate(items, 1):
            start = time.perf_counter()
            yield item
            seconds = time.perf_counter() - start
            # The first item also pays for imports, compilation and caches, so it says little of the others.
            if done > 1 or seconds > SURELY_WORK:
                spent += seconds
                self._spent += seconds
                ahead = spent / max(done - 1, 1) * (len(items) - done)
                if spent > TOO_BRIEF and ahead > WORTH_SPREADING and self._spent + ahead > self.patience:
                    raise Spread
