"""A progress bar with the time left, on standard error."""

import shutil
import sys
import time
from collections import deque
from types import TracebackType


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


class ProgressBar:
    """Call it with (done, total). A terminal gets one line that is redrawn; a log gets a line now and then."""

    def __init__(self, label: str = "") -> None:
        self._label, self._terminal = label, sys.stderr.isatty()
        self._start = self._drawn = time.monotonic()
        self._history: deque[tuple[float, float]] = deque()
        self._share = 0.0

    def __call__(self, done: float, total: float) -> None:
        now, self._share = time.monotonic(), done / max(total, 1)
        self._history.append((now, self._share))
        # The pace of the last third of the run: quick stages come first, and would flatter the rest.
        while len(self._history) > 2 and now - self._history[1][0] > min(60, (now - self._start) / 3):
            self._history.popleft()
        if now - self._drawn > (0.2 if self._terminal else min(60, max(2, (now - self._start) / 4))):
            then, share = self._history[0]
            left = (1 - self._share) * (now - then) / (self._share - share) if self._share > share else None
            self._draw("time left unknown" if left is None else f"{_clock(left)} left")

    def _draw(self, ending: str) -> None:
        self._drawn, filled = time.monotonic(), int(24 * self._share)
        bar = f"[{'#' * filled}{'-' * (24 - filled)}] {int(100 * self._share):3}%"
        line = f"{bar}  {_clock(self._drawn - self._start)} gone, {ending}  {self._label}".rstrip()
        if self._terminal:
            width = shutil.get_terminal_size().columns - 1
            line = f"\r{line[:width]:{width}}"  # blanks, since older Windows consoles print escape codes
        print(line, end="" if self._terminal else "\n", file=sys.stderr, flush=True)

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._history:
            self._draw("stopped" if error else "done")
            print(end="\n" * self._terminal, file=sys.stderr)
