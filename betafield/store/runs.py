"""The saved runs of a costly model: small objects that are only ever added, so that each run is safe as it ends.

An object is gzipped JSON, which carries its own checksum. Objects are numbered, and a later one overrides an earlier.
"""

import contextlib
import gzip
import json
import logging
import math
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from betafield.errors import StoreError
from betafield.models.runs import Call, Run
from betafield.store.arrays import put
from betafield.store.folder import when_free
from betafield.store.holding import RUNS, HeldStore, open_group
from betafield.store.layout import KIND
from betafield.store.lock import PROGRESS
from betafield.store.place import Location, Place

#: So many objects are joined into one, since every reader lists the whole store.
MOST_LOOSE = 256
_NAME = re.compile(r"(\d+)\.json\.gz")


@dataclass
class SavedRuns:
    """The ``runs`` of the model with this ``identity``, and the digests of the ``outside`` files that they used."""

    identity: str = ""
    runs: dict[Call, Run] = field(default_factory=dict)
    outside: dict[str, str] = field(default_factory=dict)

    @property
    def successes(self) -> list[Run]:
        return [run for run in self.runs.values() if not run.error]

    def update(self, other: "SavedRuns") -> None:
        self.identity = other.identity
        self.runs |= other.runs
        self.outside |= other.outside

    def to_bytes(self) -> bytes:
        runs = [
            [*one.call, one.responses, one.seconds, one.error, one.folder, one.output] for one in self.runs.values()
        ]
        return gzip.compress(json.dumps({**vars(self), "runs": runs}).encode(), 1)

    @classmethod
    def from_bytes(cls, content: bytes) -> "SavedRuns":
        plain, runs = json.loads(gzip.decompress(content)), {}
        for names, values, fixed, *outcome in plain["runs"]:
            call = Call(tuple(names), tuple(values), tuple(map(tuple, fixed)))
            runs[call] = Run(call, *outcome)
        return cls(plain["identity"], runs, plain["outside"])


def _numbers(place: Place) -> list[int]:
    return sorted(int(found[1]) for name in place.children(PROGRESS, RUNS) if (found := _NAME.fullmatch(name)))


def _key(number: int) -> str:
    return f"{PROGRESS}/{RUNS}/{number:09}.json.gz"


def has_runs(place: Place) -> bool:
    with place.reading():
        return bool(_numbers(place))


def saved_runs(place: Place) -> SavedRuns:
    """All runs so far, also while more are added. Those in a damaged object count as not made."""
    saved, read = SavedRuns(), set[int]()
    with place.reading("its runs"):
        while unread := [number for number in _numbers(place) if number not in read]:
            read.update(unread)
            all_there = True
            for number in unread:
                try:
                    saved.update(SavedRuns.from_bytes(when_free(place.files.cat_file, place.path(_key(number)))))
                except FileNotFoundError:  # joined into a later one meanwhile
                    all_there = False
                except (gzip.BadGzipFile, EOFError, zlib.error, ValueError):
                    text = "warning: %s is damaged, so the runs in it are lost, and are made again if needed"
                    logging.getLogger("betafield").warning(text, f"{place}/{_key(number)}")
            if all_there:
                break
    return saved


class RunLog:
    """Adds runs to a store. One thread at a time may use it."""

    def __init__(self, held: HeldStore, identity: str) -> None:
        self._held, self._identity = held, identity
        with held.place.reading():
            self._next = max(_numbers(held.place), default=-1) + 1
        self._loose: list[int] = []
        self._in_loose = SavedRuns()

    def add(self, runs: Sequence[Run], outside: Mapping[str, str]) -> None:
        """Returns once they are stored."""
        new = SavedRuns(self._identity, {run.call: run for run in runs}, dict(outside))
        self._loose.append(self._write(new))
        self._in_loose.update(new)
        if len(self._loose) >= MOST_LOOSE:
            self.tidy()

    def tidy(self) -> None:
        """Join the objects that were added. A kill in between leaves some runs twice, which does no harm."""
        if len(self._loose) > 1:
            self._write(self._in_loose)
            place = self._held.place
            with self._held.writing():
                when_free(place.files.rm, [place.path(_key(number)) for number in self._loose])
        self._loose, self._in_loose = [], SavedRuns()

    def _write(self, saved: SavedRuns) -> int:
        number, self._next = self._next, self._next + 1
        with self._held.writing():
            put(self._held.place.zarr_store(read_only=False), {_key(number): saved.to_bytes()})
        return number


def open_runs(store: Location) -> xr.Dataset:
    """Every saved run of a costly model along ``run``, in the order in which they ended.

    It has each input and each response by its name, and ``seconds``. A run that failed has NaN for its responses, an
    ``error``, and if it was a program's, its ``folder`` and last ``output``.
    """
    open_group(place := Place.of(store), KIND)
    runs = list(saved_runs(place).runs.values())
    if not runs:
        raise StoreError(f"{place}: this store holds no runs; only those of a command or a costly function are saved")
    columns = {name: [getattr(run, name) for run in runs] for name in ("seconds", "error", "folder", "output")}
    table: dict[str, Any] = {}
    for name, values in _columns(runs):
        while name in (*table, *columns, "run"):
            name += "_"
        table[name] = values
    table |= {name: np.array(values, float if name == "seconds" else object) for name, values in columns.items()}
    return xr.Dataset({name: ("run", values) for name, values in table.items()}, {"run": np.arange(1, len(runs) + 1)})


def _columns(runs: Sequence[Run]) -> Iterator[tuple[str, np.ndarray]]:
    inputs = [run.call.inputs for run in runs]
    for label in dict.fromkeys(label for given in inputs for label in given):
        values = np.array([given.get(label, math.nan) for given in inputs], object)
        with contextlib.suppress(ValueError):  # a deck's numbers are saved as they were written
            values = values.astype(float)
        yield label.partition(":")[0], values.astype(str).astype(object) if values.dtype == object else values
    numbers = [{name: value for name, value in run.responses.items() if not isinstance(value, str)} for run in runs]
    for name in dict.fromkeys(name for found in numbers for name in found):
        yield name, np.array([found.get(name, math.nan) for found in numbers])
