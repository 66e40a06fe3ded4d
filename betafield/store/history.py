"""The history of verifications: a table that only grows, a row for each comparison."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from betafield.store.arrays import create_array, writable
from betafield.store.holding import found_in, hold, open_group
from betafield.store.place import Location, Place
from betafield.store.reader import open_store

KIND = "history"
ROW = "comparison"
_TEXTS = ("time", "subject", "limit", "cell", "outcome", "reference_method", "sampler", "note", "version")
_NUMBERS = ("reference_beta", "reference_low", "reference_high", "sampled_beta", "sampled_low", "sampled_high")
COLUMNS: dict[str, Any] = {**dict.fromkeys(_TEXTS, ""), **dict.fromkeys((*_NUMBERS, "tolerance"), np.nan)}


def check_history(store: Location) -> None:
    """Refuse a place that cannot take a history."""
    found_in(Place.of(store), KIND, overwrite=False)


def append_history(store: Location, rows: Sequence[Mapping[str, Any]]) -> None:
    """Add ``rows``. The attribute ``rows`` is raised last, so a run that is killed adds all of them or none."""
    with hold(Place.of(store), KIND) as held:
        if held.attributes is None:
            with held.laying_out({"rows": 0}) as group:
                for name, fill in COLUMNS.items():
                    create_array(group, name, {ROW: 0}, fill, [4096])
        group = held.group()
        start = int(group.attrs["rows"])  # type: ignore[arg-type]
        for name, fill in COLUMNS.items():
            with held.place.reading(f"'{name}'"):
                array = writable(group[name])
                array[max(0, start - 1) : start]  # the chunk that will be rewritten must be sound
            with held.writing():
                array.resize((start + len(rows),))
                array[start:] = np.array([row[name] for row in rows], object if fill == "" else np.float64)
        with held.writing():
            group.attrs["rows"] = start + len(rows)


def open_history(store: Location) -> xr.Dataset:
    """All comparisons so far. ``time`` is ISO 8601 text in UTC, the same for all rows of one verification."""
    open_group(Place.of(store), KIND)
    return open_store(store)


def outcomes_by_time(rows: xr.Dataset) -> dict[str, Counter[str]]:
    """How often each outcome occurs in each verification, in the order in which they were added."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for time, outcome in zip(rows.time.values, rows.outcome.values, strict=True):
        counts[time][outcome] += 1
    return dict(counts)
