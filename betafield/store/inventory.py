"""Which chunks a sweep's store has, and which it must have: Zarr reads a lost one as zeros and blanks."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import zarr

from betafield.reliability.results import Status
from betafield.store.layout import ESTIMATES, MARKERS, TOTALS, dims_of
from betafield.store.place import Place
from betafield.tasks.columns import CAUTION

Index = tuple[int, ...]
Inventory = defaultdict[str, set[Index]]

# The note that counts each array's chunks. It is written after them, and before the markers that rely on them.
COUNTS = "chunks"
_CHUNK = re.compile(r"(.+)/c((?:/\d+)+)")
# A first-order result with a finite beta has all of these.
_OF_A_DESIGN_POINT = ("design_point", "alpha", "partial_factor", "dbeta_dmean", "dbeta_dstd", "mode_beta", "mode_label")
# These are made before they have values.
_LAID_OUT = (*_OF_A_DESIGN_POINT, "safety_factor", CAUTION, f"{CAUTION}_")


def list_chunks(place: Place) -> Inventory:
    """The chunks of every array, from one listing."""
    inventory: Inventory = defaultdict(set)
    with place.reading():
        for path in place.files.find(place.path()):
            if found := _CHUNK.fullmatch(path.removeprefix(place.path(""))):
                inventory[found[1]].add(tuple(map(int, found[2][1:].split("/"))))
    return inventory


def counts_of(inventory: Inventory) -> dict[str, int]:
    """The note ``COUNTS``. A lost marker or running total needs no count, since it only makes work pending again."""
    return {
        name: len(chunks) for name, chunks in sorted(inventory.items()) if chunks and name not in (*MARKERS, TOTALS)
    }


def check_complete(place: Place, arrays: Mapping[str, zarr.Array], notes: Mapping[str, Any]) -> Inventory:
    """Refuse a store that has lost a chunk or an array. ``notes`` must have been read before ``arrays``."""
    inventory = list_chunks(place)
    for name in (*MARKERS, *ESTIMATES, *notes.get(COUNTS, ())):
        if name not in arrays and "/" not in name:
            raise place.damaged(f"'{name}'", "the array is missing")
    for name in {dim for array in arrays.values() for dim in dims_of(array)}:
        needed = name in (*dims_of(arrays["status"]), "variable")
        if needed and (name not in arrays or (arrays[name].size and not inventory[name])):
            raise place.damaged(f"'{name}'", "its labels are missing")
    if COUNTS in notes:
        lost = [name for name, count in notes[COUNTS].items() if len(inventory[name]) < count]
    else:
        with place.reading():
            lost = _lost_by_the_markers(place, arrays, inventory)
    if lost:
        raise place.damaged(f"'{lost[0]}'", "a chunk is missing")
    return inventory


def _lost_by_the_markers(place: Place, arrays: Mapping[str, zarr.Array], inventory: Inventory) -> list[str]:
    """For a store without counts: the arrays that lack a chunk which its finished results imply."""
    if not inventory["status"]:
        return []
    methods = np.asarray(arrays["estimator"][:]).tolist()
    status = np.asarray(arrays["status"][...])
    found = (status == Status.OK) & np.isfinite(np.asarray(arrays["beta"][...]))
    later = list_chunks(place)  # a running writer's markers may be listed without the data that came before them
    lost = [name for name in ESTIMATES if inventory["status"] - later[name]]
    lost += ["mean_reason"] * bool(inventory["mean_status"] and not later["mean_reason"])
    finished = not (status == Status.PENDING).any()
    for name, array in arrays.items():
        if (stage := array.attrs.get("stage")) == "form" and stage in methods and name in _OF_A_DESIGN_POINT:
            cells = np.argwhere(found[methods.index(stage)]) // array.chunks[: found.ndim - 1]
            if set(map(tuple, np.unique(cells, axis=0).tolist())) - {index[: found.ndim - 1] for index in later[name]}:
                lost.append(name)
        elif finished and array.size and not later[name] and name not in (*_LAID_OUT, *MARKERS):
            lost.append(name)  # it was made for its first values
    return lost
