"""Warnings about tables: weak signs that one means something else than was read. Strong signs are refused."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

_FOUND: ContextVar[list[str]] = ContextVar("doubts")


@contextlib.contextmanager
def collecting() -> Iterator[list[str]]:
    """The warnings of the tables that are read meanwhile."""
    token = _FOUND.set(found := list[str]())
    try:
        yield found
    finally:
        _FOUND.reset(token)


def doubt(file: str, place: str, cause: str) -> None:
    """Warn in one line, which names the sign and gives the remedy."""
    line = " ".join(": ".join(filter(None, (Path(file).name, place, cause))).split())
    if line not in (found := _FOUND.get([])):
        found.append(line)
