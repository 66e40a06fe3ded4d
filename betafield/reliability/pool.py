"""How a method asks for parallel work without knowing where it runs."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from numpy.typing import NDArray

Tally = Mapping[str, NDArray[Any]]
Combine = Callable[[Tally, Tally], Tally]
Item = TypeVar("Item")
Result = TypeVar("Result")


def add(total: Tally, part: Tally) -> Tally:
    """The sum of two tallies, key by key."""
    return {name: total[name] + part[name] for name in total}


class Pool:
    """Runs tasks on one subject, here and in order. Subclasses run the same calls on a cluster, to the same bits.

    A task is a module-level function, or a ``functools.partial`` of one, called as ``task(subject, item)``.
    Each worker thread builds its own subject, so a task may use it for caches but must return the same
    result whatever ran before. Only the problem of a costly model is shared among threads. A method may be
    stopped at any call and started again from its top, so it must ask for the same work each time, and must
    not catch ``BaseException``.
    """

    #: Whether tasks run in this process and side by side, so that they may be handed the pool and use it in turn.
    nests = False

    def __init__(self, subject: Any) -> None:
        self.subject = subject
        self.memo: dict[str, Any] = {}

    def map(self, task: Callable[[Any, Item], Result], items: Sequence[Item]) -> list[Result]:
        """The result of each item, in order. Items are batched, and leave this process only when that pays."""
        return [task(self.subject, item) for item in items]

    def fold(self, name: str, task: Callable[[Any, int], Tally], blocks: range, combine: Combine = add) -> Tally:
        """The tallies of ``blocks`` (one or more), combined from left to right.

        The running total is saved under ``name`` and ``blocks.start``. A later call with the same two, after
        a crash or with more blocks, goes on from there; so the name must change whenever the task does.
        Tallies are small arrays of numbers or text.
        """
        total = task(self.subject, blocks[0])
        for block in blocks[1:]:
            total = combine(total, task(self.subject, block))
        return total

    def once(self, name: str, compute: Callable[[], Result]) -> Result:
        """The picklable result of ``compute``, shared under ``name`` by all methods of this run on this subject."""
        if name not in self.memo:
            self.memo[name] = compute()
        result: Result = self.memo[name]
        return result
