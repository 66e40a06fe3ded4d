"""A store as an xarray dataset, also while it is being written or after its writer was killed."""

import functools
import hashlib
import json
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr
import zarr

from betafield.errors import StoreError, suggest
from betafield.reliability.results import Status
from betafield.store.holding import WRITTEN, notes_of, open_group
from betafield.store.inventory import check_complete
from betafield.store.layout import ESTIMATES, KIND, MARKERS, dims_of, settled_labels
from betafield.store.place import Location, Place
from betafield.study.study import Study
from betafield.tasks.columns import CONFIRMATION, MEAN


def open_store(
    store: Location, *, only: Collection[str] | None = None, cell: Mapping[str, int] | None = None
) -> xr.Dataset:
    """The results in ``store``, read into memory, with every value that is not finished shown as unknown.

    ``only`` names the data variables to read, and ``cell`` picks positions along dimensions as ``isel`` does.
    Nothing else is fetched, which keeps large and remote stores cheap to look at.
    """
    place, cell = Place.of(store), cell or {}
    group = open_group(place)
    sweep = group.attrs["betafield_store"] == KIND
    with place.reading():
        arrays = dict(sorted(group.arrays()))
    data: dict[str, xr.Variable] = {}
    if sweep:
        if missing := [name for name in ("estimator", "limit", *MARKERS, *ESTIMATES) if name not in arrays]:
            raise place.damaged(f"'{missing[0]}'", "the array is missing")
        # Markers first, then the shapes again: whatever they vouch for was complete before it is read.
        data = {name: _read(place, name, arrays[name], cell) for name in MARKERS}
        notes = notes_of(place)
        with place.reading():
            arrays = dict(sorted(group.arrays()))
        check_complete(place, arrays, notes)
    for name, array in sorted(arrays.items(), key=lambda item: not item[0].startswith(CONFIRMATION)):  # a marker too
        if name not in data and (only is None or name in only or dims_of(array) == (name,)):
            data[name] = _read(place, name, array, cell)
    coordinates = {name: data.pop(name) for name, array in arrays.items() if dims_of(array) == (name,)}
    for dim in set(cell) - {dim for array in arrays.values() for dim in dims_of(array)}:
        raise StoreError(f"{place}: there is no dimension '{dim}'" + suggest(dim, coordinates))
    if not sweep:
        if "rows" in group.attrs:  # a table, whose columns may run past its last whole row
            data = {name: column[: group.attrs["rows"]] if column.ndim else column for name, column in data.items()}
        return xr.Dataset(data, coordinates, dict(group.attrs))
    estimators = _read(place, "estimator", arrays["estimator"], {}).values.tolist()
    status = _read(place, "status", arrays["status"], {dim: at for dim, at in cell.items() if dim != "estimator"})
    data = _masked(data, status if "estimator" in cell else data["status"], estimators)
    return _aligned(data, coordinates).assign_attrs(group.attrs)


def heading_of(store: Location) -> xr.Dataset:
    """A store's attributes, and none of its arrays."""
    return xr.Dataset(attrs=dict(open_group(Place.of(store)).attrs))


def date_of(store: Location) -> str:
    """The day, in UTC, on which results were last written; nothing if the store has no note of it."""
    return str(notes_of(Place.of(store)).get(WRITTEN, ""))


def array_names(store: Location) -> set[str]:
    """The names in a store, from one listing."""
    with (place := Place.of(store)).reading():
        return set(place.children())


def mark_of(store: Location) -> bytes:
    """A digest of a store's attributes and markers, which changes whenever its results do. It takes few requests."""
    group = open_group(place := Place.of(store))
    digest = hashlib.sha256(repr(dict(group.attrs)).encode())
    for name in (*MARKERS, "samples") if group.attrs["betafield_store"] == KIND else ():
        with place.reading(f"'{name}'"):
            digest.update(np.asarray(group[name]).tobytes())
    return digest.digest()


def _read(place: Place, name: str, array: zarr.Array, cell: Mapping[str, int]) -> xr.Variable:
    dims = dims_of(array)
    for dim, size in zip(dims, array.shape, strict=True):
        if not -size <= cell.get(dim, -size) < max(size, 1):
            raise StoreError(f"{place}: '{dim}' has {size} positions, so there is no position {cell[dim]}")
    with place.reading(f"'{name}'"):
        values = np.asarray(array[tuple(cell.get(dim, slice(None)) for dim in dims)])
    values = values.astype(object) if values.dtype.kind in "TU" else values
    return xr.Variable([dim for dim in dims if dim not in cell], values, dict(array.attrs))


def _blank(values: xr.Variable) -> Any:
    return {"O": "", "f": np.nan, "b": False}.get(values.dtype.kind, 0)


def _masked(data: dict[str, xr.Variable], status: xr.Variable, estimators: list[str]) -> dict[str, xr.Variable]:
    known = {method: status[at] != Status.PENDING for at, method in enumerate(estimators)}
    known[MEAN] = data["mean_status"] != Status.PENDING
    masked = {}
    for name, values in data.items():
        mask = data["status"] != Status.PENDING if name in ESTIMATES else known.get(values.attrs.get("stage", ""))
        if mask is not None and not mask.values.all():
            values = values.copy(data=np.where(mask.set_dims(values.sizes).values, values.values, _blank(values)))
        masked[name] = values
    return masked


def _aligned(data: dict[str, xr.Variable], coordinates: dict[str, xr.Variable]) -> xr.Dataset:
    """Dimensions that grow are grown array by array, so bring all arrays to one size."""
    sizes: dict[Any, int] = {}
    for values in data.values():
        sizes |= {dim: max(size, sizes.get(dim, 0)) for dim, size in values.sizes.items()}
    for dim, labels in coordinates.items():
        if labels.ndim:
            sizes[dim] = len(settled_labels(labels.values))

    def fitted(values: xr.Variable) -> xr.Variable:
        values = values[{dim: slice(sizes[dim]) for dim in values.dims}]
        short = {dim: (0, sizes[dim] - size) for dim, size in values.sizes.items() if size < sizes[dim]}
        return values.pad(short, constant_values=_blank(values), keep_attrs=True) if short else values

    dataset = xr.Dataset({n: fitted(v) for n, v in data.items()}, {n: fitted(v) for n, v in coordinates.items()})
    # Labels are added in the order in which results arrive; numbers are better in their own order.
    grown = [dim for dim in dataset.indexes if dim not in data["mean_status"].dims and dataset[dim].dtype.kind == "f"]
    return dataset.sortby(grown) if grown else dataset


def stored_document(result: xr.Dataset) -> dict[str, Any]:
    """The study behind a result, as plain data that all callers share, and none may change."""
    if "study" not in result.attrs:
        raise StoreError(f"this store holds a {result.attrs.get('betafield_store')}, not the results of a study")
    return _parsed(result.attrs["study"])


# A large structure is megabytes of text, and one report asks for it hundreds of times.
@functools.lru_cache(maxsize=4)
def _parsed(text: str) -> dict[str, Any]:
    document: dict[str, Any] = json.loads(text)
    return document


def stored_study(result: xr.Dataset) -> Study:
    """The study behind a result. One with a Python function or distribution cannot be rebuilt: a StudyError."""
    return Study.from_document(stored_document(result), "the stored study")
