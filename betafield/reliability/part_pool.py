"""The pool of a problem as a part of it sees it, such as the model inside a system of limits."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from betafield.reliability.pool import Combine, Item, Pool, Result, Tally, add


def _on_part(whole: Any, item: Any, pick: Callable[[Any], Any], task: Callable[[Any, Any], Any]) -> Any:
    return task(pick(whole), item)


class PartPool(Pool):
    """Tasks get ``pick(subject)``, which must be picklable. What is saved or shared has ``name`` in front."""

    def __init__(self, pool: Pool, name: str, pick: Callable[[Any], Any]) -> None:
        super().__init__(pick(pool.subject))
        self.pool, self.name, self.pick = pool, name, pick
        self.nests = pool.nests

    def map(self, task: Callable[[Any, Item], Result], items: Sequence[Item]) -> list[Result]:
        return self.pool.map(functools.partial(_on_part, pick=self.pick, task=task), items)

    def fold(self, name: str, task: Callable[[Any, int], Tally], blocks: range, combine: Combine = add) -> Tally:
        on_part = functools.partial(_on_part, pick=self.pick, task=task)
        return self.pool.fold(f"{self.name} {name}", on_part, blocks, combine)

    def once(self, name: str, compute: Callable[[], Result]) -> Result:
        return self.pool.once(f"{self.name} {name}", compute)
