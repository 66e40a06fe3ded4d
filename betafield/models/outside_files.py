"""The files outside a study that its runs depend on. While they stay as they were, no run is repeated."""

import contextlib
import functools
import hashlib
import os
import shutil
import stat
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from betafield.models.user_code import is_installed

#: A larger file is known by its size and date.
_LARGEST_READ = 1 << 26
#: File systems date a change by a clock that lags up to so many seconds.
_CLOCK_LAG = 0.02
_NOT_DATA = ("/proc/", "/sys/", "/dev/")

_watched = threading.local()


def digests(names: Iterable[str], unchanged_since: float | None = None) -> dict[str, str]:
    """The digest of each file, or program on the PATH; blank for one that is not here.

    With a time, only those that are here and older count: the others are a run's own output.
    """
    found = {}
    for name in names:
        found[name] = ""
        with contextlib.suppress(OSError, ValueError):
            path = Path(shutil.which(name) or name)
            about = path.stat()
            is_older = unchanged_since is None or about.st_mtime < unchanged_since - _CLOCK_LAG
            if stat.S_ISREG(about.st_mode) and is_older:
                found[name] = _digest(path, about.st_size, about.st_mtime_ns)
    return found if unchanged_since is None else {name: digest for name, digest in found.items() if digest}


@functools.lru_cache(maxsize=1024)
def _digest(path: Path, size: int, changed: int) -> str:
    return f"{size} {changed}" if size > _LARGEST_READ else hashlib.sha256(path.read_bytes()).hexdigest()


@contextlib.contextmanager
def watching() -> Iterator[dict[str, str]]:
    """After the block, the digests of the files that Python code in this thread read, and of programs it started."""
    _listen()
    found: dict[str, str] = {}
    start, _watched.names = time.time(), (names := set[str]())
    try:
        yield found
    finally:
        _watched.names = None
    found |= digests(sorted(names), start)


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, details: tuple[Any, ...]) -> None:
    if event not in ("open", "subprocess.Popen") or (names := getattr(_watched, "names", None)) is None:
        return
    with contextlib.suppress(Exception):  # whatever is raised here would reach the user's own call
        if event == "subprocess.Popen":
            words = details[1].split() if isinstance(details[1], str) else details[1]
            names.update(map(os.fsdecode, words))
        elif not isinstance(details[0], int) and not details[2] & (os.O_WRONLY | os.O_RDWR):
            name = os.fsdecode(details[0])
            if not (name.startswith(_NOT_DATA) or name.endswith(".pyc") or is_installed(name)):
                names.add(str(Path(name).absolute()))
