"""One writer at a time: two that share a chunk would lose results in silence."""

import contextlib
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

import locket

from betafield.errors import Interrupted, StoreBusy
from betafield.store.place import Place

# The subgroup that holds locks and running totals, out of xarray's sight.
PROGRESS = "progress"
LOCK = "writer."
# A lease that has not been renewed for this many seconds belongs to a dead writer.
LEASE_SECONDS = 15.0

_RELEASED = b"released"


def _taken(place: Place) -> StoreBusy:
    return StoreBusy(f"{place}: another run is writing this store; wait for it, or choose another --out")


@contextlib.contextmanager
def write_lock(place: Place) -> Iterator[Callable[[], None]]:
    """Hold the store. The function given raises if the hold was lost: call it before each write."""
    with (_file_lock if place.local else _lease)(place) as confirm:
        yield confirm


@contextlib.contextmanager
def _file_lock(place: Place) -> Iterator[Callable[[], None]]:
    """The system's own lock, which ends with its process."""
    path = Path(place.path(PROGRESS, LOCK + "lock"))
    with place.writing():
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = locket.lock_file(path.resolve(), timeout=0)
        try:
            lock.acquire()
        except locket.LockError:
            raise _taken(place) from None
        held = path.stat().st_ino

    def confirm() -> None:
        if not path.exists() or path.stat().st_ino != held:
            raise Interrupted(f"{place}: the store was removed or replaced during the run")

    try:
        yield confirm
    finally:
        lock.release()


def _generations(place: Place) -> list[int]:
    numbers = (name.removeprefix(LOCK) for name in place.children(PROGRESS) if name.startswith(LOCK))
    return sorted(int(number) for number in numbers if number.isdecimal())


def _outwait(place: Place, path: str) -> None:
    """Return once a lease is released or stale. It is watched for change, so no two clocks need agree."""
    deadline = time.monotonic() + LEASE_SECONDS
    try:
        first = now = place.files.cat_file(path)
        while now != _RELEASED and time.monotonic() < deadline:
            if now != first:
                raise _taken(place)
            time.sleep(LEASE_SECONDS / 30)
            now = place.files.cat_file(path)
    except FileNotFoundError:  # its successor has cleared it away
        raise _taken(place) from None


def _claim(place: Place, path: str) -> None:
    """Create a lease that nobody holds yet."""
    token = uuid.uuid4().bytes
    try:
        place.files.pipe_file(path, token, mode="create")
    except OSError:
        # Services word their refusal differently, and one that lost its first answer refuses our own second try.
        if not place.files.exists(path):
            raise
        if place.files.cat_file(path) != token:
            raise _taken(place) from None


@contextlib.contextmanager
def _lease(place: Place) -> Iterator[Callable[[], None]]:
    """Numbered leases on object storage. Only one writer can create the next number, and the highest rules."""
    with place.writing():
        earlier = [place.path(PROGRESS, f"{LOCK}{number}") for number in _generations(place)]
        ours = int(earlier[-1].rpartition(".")[2]) + 1 if earlier else 0
        path = place.path(PROGRESS, f"{LOCK}{ours}")
        if earlier:
            _outwait(place, earlier[-1])
        _claim(place, path)
        if _generations(place)[-1] != ours:
            raise _taken(place)
        for old in earlier:
            place.files.rm_file(old)

    def renew() -> None:
        while not ending.wait(LEASE_SECONDS / 10):
            with contextlib.suppress(Exception):  # confirm() finds out if a missed renewal mattered
                place.files.pipe_file(path, uuid.uuid4().bytes)

    def confirm() -> None:
        if _generations(place)[-1:] != [ours]:
            raise Interrupted(f"{place}: another run has taken this store over")

    ending = threading.Event()
    renewer = threading.Thread(target=renew, name="betafield-lease", daemon=True)
    renewer.start()
    try:
        yield confirm
    finally:
        ending.set()
        renewer.join()
        with contextlib.suppress(Exception):
            place.files.pipe_file(path, _RELEASED)
