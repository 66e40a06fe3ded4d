"""How much work goes into a task, and how much is left."""

import math

# Seconds of one thread, and how many threads could share them.
Load = tuple[float, int]

# A task costs the scheduler a few milliseconds, so tasks of this many seconds waste about 1%.
TASK_SECONDS = 0.5
# A large cluster gets longer tasks, so that no more than this many finish in a second.
MOST_TASKS_A_SECOND = 50


def task_seconds(threads: int) -> float:
    """How long a task should take on a cluster of this size."""
    return max(TASK_SECONDS, threads / MOST_TASKS_A_SECOND)


class Pace:
    """Sizes batches to take about ``task_seconds``. Sizes change how work is cut, never its results."""

    def __init__(self) -> None:
        self._fitting, self._trusted = 1.0, 1

    @property
    def size(self) -> int:
        """The items that fit into ``TASK_SECONDS``, as far as the batches so far can vouch for."""
        return max(1, min(int(self._fitting), self._trusted))

    def observe(self, items: int, seconds: float) -> None:
        self._fitting, self._trusted = items * TASK_SECONDS / max(seconds, 1e-6), max(self.size, 16 * items)

    def batch(self, left: int, threads: int) -> int:
        """The next size: smaller toward the end, so that all threads finish together."""
        size = min(int(self._fitting * task_seconds(threads) / TASK_SECONDS), self._trusted)
        return max(1, min(size, max(size // 8, -(-left // (2 * threads)))))


class Forecast:
    """The work that is left, from what the finished part has cost."""

    def __init__(self, done: float | None = None) -> None:
        self.load: Load = 0.0, 0
        self._start = done
        self._first: tuple[float, float] | None = None

    def observe(self, done: float, total: float, seconds: float) -> None:
        """``done`` of ``total`` items are finished, and tasks have taken ``seconds`` so far."""
        if self._start is None:
            self._start = done
        elif self._first is None:
            # The first items also pay for imports and compilation, so the count starts after them.
            self._first = (done, seconds) if done > self._start else None
        elif done > self._first[0]:
            self.load = (seconds - self._first[1]) / (done - self._first[0]) * (total - done), math.ceil(total - done)
