"""Starting a program so that it can be ended with all its children: at a time-out, or when this process dies.

Run as a script, this file is the *guard*. It hears of each program on its standard input, which closes however the
process that started it ends, even by kill -9. It then ends those that are still running, and removes their folders.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import IO

#: Held to start a process, and to write a program. A child holds all open files until it is under way, and Linux
#: refuses to start a program that anyone holds open for writing.
STARTING = threading.Lock()


def execute(
    words: Sequence[str], folder: Path, stdin: IO[bytes], output: IO[bytes], timeout: float | None
) -> int | None:
    """The exit code of the program, which is negative for a signal; None if its time ran out."""
    _GUARD.tell(0, "")  # so that it is listening before there is anything to end
    with STARTING:
        program = subprocess.Popen(words, cwd=folder, stdin=stdin, stdout=output, stderr=output, start_new_session=True)
    try:
        _GUARD.tell(program.pid, str(folder))
        return program.wait(timeout)
    except subprocess.TimeoutExpired:
        return None
    finally:
        if program.returncode is None:
            _end_family(program.pid)
            program.wait()
        elif sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.killpg(program.pid, signal.SIGKILL)  # what it left behind
        _GUARD.tell(program.pid, "")


def _end_family(pid: int) -> None:
    """Descendants may have left the program's session, as under MPI; and its orphans are known only by that."""
    import psutil

    family = []
    with contextlib.suppress(psutil.Error):
        family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
        for other in psutil.pids():
            with contextlib.suppress(OSError, psutil.Error):
                family += [psutil.Process(other)] if other and os.getsid(other) == pid else []
    for member in family:
        with contextlib.suppress(psutil.Error):
            member.kill()


class _Guard:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def tell(self, pid: int, folder: str) -> None:
        """A program has started in ``folder``; or without one, it has ended."""
        with STARTING, contextlib.suppress(OSError):  # a run is worth making without a guard too
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", __file__],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
            assert self._process.stdin is not None
            self._process.stdin.write(json.dumps([pid, folder]).encode() + b"\n")


def _guard() -> None:
    under_way: dict[int, str] = {}
    for pid, folder in map(json.loads, sys.stdin):
        under_way[pid] = folder
        if not folder:
            del under_way[pid]
    for pid, folder in under_way.items():
        _end_family(pid)
        shutil.rmtree(folder, ignore_errors=True)


_GUARD = _Guard()

if __name__ == "__main__":
    _guard()
