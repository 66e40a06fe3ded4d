"""A progress bar with the time left, on standard error."""

import sys
import time
from collections import deque
from types import TracebackType
from typing import Any

_WIDTH = 24


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def _live_bar() -> Any:
    """It turns while nothing can be counted, as during compilation, and leaves no trace."""
    from rich import console, progress

    columns = (
        progress.SpinnerColumn(),
        progress.BarColumn(_WIDTH),
        progress.TextColumn("{task.description}", markup=False),
    )
    bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True, refresh_per_second=5)
    bar.add_task("starting", total=None)
    return bar


class ProgressBar:
    """Call it with (done, total). A terminal gets a bar that is redrawn; a log gets a line now and then.

    A ``search`` has no known end, so it shows only the time gone. So does any work once its count has started anew.
    """

    def __init__(self, *, search: bool = False) -> None:
        self._bar = _live_bar() if sys.stderr.isatty() else None
        self._start = self._drawn = time.monotonic()
        self._history: deque[tuple[float, float]] = deque()
        self._share, self._is_open_ended = 0.0, search

    def __call__(self, done: float, total: float) -> None:
        now, share = time.monotonic(), done / max(total, 1)
        self._is_open_ended |= self._share == 1 and share < 1
        self._share = max(share, self._share)
        self._history.append((now, self._share))
        # The pace of the last third of the run: quick stages come first, and would flatter the rest.
        while len(self._history) > 2 and now - self._history[1][0] > min(60, (now - self._start) / 3):
            self._history.popleft()
        if now - self._drawn > (0.2 if self._bar else min(60, max(2, (now - self._start) / 4))):
            then, share = self._history[0]
            left = (1 - self._share) * (now - then) / (self._share - share) if self._share > share else None
            self._draw("time left unknown" if left is None or self._is_open_ended else f"{_clock(left)} left")

    def _draw(self, ending: str) -> None:
        self._drawn, filled = time.monotonic(), int(_WIDTH * self._share)
        words = f"{_clock(self._drawn - self._start)} gone, {ending}"
        words = words if self._is_open_ended else f"{int(100 * self._share):3}%  {words}"
        if not self._bar:
            bar = "" if self._is_open_ended else f"[{'#' * filled}{'-' * (_WIDTH - filled)}] "
            print(bar + words, file=sys.stderr, flush=True)
            return
        task = self._bar.tasks[0]
        task.total = None if self._is_open_ended else 1  # update() would take None for no change
        self._bar.update(task.id, description=words, completed=0 if self._is_open_ended else self._share)
        task.finished_time = None  # more may follow, so the spinner goes on

    def __enter__(self) -> "ProgressBar":
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._history:
            self._draw("stopped" if error else "done")
        if self._bar:
            self._bar.stop()
