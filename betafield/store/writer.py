"""The one writer of a sweep's store. It gathers columns and writes them chunk by chunk: data first, markers last."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import zarr

from betafield.arrays import Bools, Ints
from betafield.provenance import fingerprint
from betafield.reliability.results import Status
from betafield.reliability.sampling.confirming import is_about_confirming
from betafield.store.layout import ESTIMATES, MARKERS, TOTALS, create_field, dims_of, field_name, settled_labels
from betafield.store.reader import check_complete
from betafield.store.vault import Vault, create_coordinate, writable
from betafield.study.study import Study
from betafield.tasks.columns import CAUTION, CONFIRMATION, CONFIRMING, MEAN, Column, Labels

# The lines of two texts, once each and sorted: the same whichever stage comes first, and however often.
_all_lines = np.frompyfunc(lambda old, new: "\n".join(sorted({*old.splitlines(), *new.splitlines()})), 2, 1)


class Writer:
    """Only finished values are written, never increments, so writing one again after a crash is harmless."""

    def __init__(self, vault: Vault, study: Study) -> None:
        self._vault, self._study, self._group = vault, study, vault.group()
        self._columns: list[Column] = []
        self._totals: dict[int, str] = {}
        with vault.place.reading():
            self._arrays = {name: writable(array) for name, array in self._group.arrays()}
            self._saved = writable(self._group[TOTALS])
            own_dims = {dim for array in self._arrays.values() for dim in self._own_dims(array)}
            labelled = {name for name, array in self._arrays.items() if dims_of(array) == (name,)}
            own_dims |= labelled - set(dims_of(self._arrays["status"]))
            self._labels = {
                dim: {label: at for at, label in enumerate(settled_labels(self._read(dim, slice(None))))}
                for dim in own_dims & labelled
            }
        self._sizes = {dim: len(self._labels[dim]) if dim in self._labels else self._longest(dim) for dim in own_dims}
        with vault.writing():
            for dim, size in self._sizes.items():  # a killed writer may have grown only some arrays
                self._resize(dim, size)
            if self._saved.attrs.get("code") != fingerprint():  # other code may draw other samples
                self._saved.resize((0,))
                self._saved.resize((study.grid.groups,))
                self._saved.attrs["code"] = fingerprint()

    def _own_dims(self, array: zarr.Array) -> tuple[str, ...]:
        return dims_of(array)[1 + len(self._study.sweep) :] if "stage" in array.attrs else ()

    def _longest(self, dim: str) -> int:
        return max(array.shape[dims_of(array).index(dim)] for array in self._arrays.values() if dim in dims_of(array))

    def _read(self, name: str, region: Any) -> np.ndarray:
        with self._vault.place.reading(f"'{name}'"):
            return np.asarray((self._saved if name == TOTALS else self._arrays[name])[region])

    def open_stages(self) -> Bools:
        """Which stages of which groups are still to run, as (stages, groups). A model's error is tried again."""
        grid, limits = self._study.grid, len(self._study.limits)
        mean, estimates = self._read("mean_status", ...), self._read("status", ...)
        check_complete(self._vault.place, self._arrays)
        status = np.concatenate([mean[None], estimates]).reshape(-1, limits, grid.cells)
        wanted = np.zeros((len(status), grid.groups), bool)
        for stage, codes in enumerate(status):
            cells = np.flatnonzero(((codes == Status.PENDING) | (codes == Status.MODEL_ERROR)).any(axis=0))
            wanted[stage, grid.groups_of(cells)] = True
        return wanted

    def saved_totals(self, groups: range) -> list[str]:
        """The running totals of consecutive groups."""
        texts: list[str] = self._read(TOTALS, slice(groups.start, groups.stop)).tolist()
        return texts

    def reopen(self, methods: Collection[str], attributes: Mapping[str, Any]) -> None:
        """Make the results of ``methods`` pending again, and only then describe the store by ``attributes``."""
        with self._vault.writing():
            for method in methods:
                at = list(self._study.methods).index(method)
                for name in ("status", *ESTIMATES):
                    if self._arrays[name].nchunks_initialized:
                        self._clear(name, at)
            if any(self._group.attrs.get(name) != value for name, value in attributes.items()):
                self._group.attrs.update(attributes)

    def forget_confirmations(self) -> None:
        """Blank the confirming samples, marker first, and take their lines out of the cautions."""
        if self._free(CONFIRMATION) not in self._arrays:
            return
        with self._vault.writing():
            for array in (self._arrays[name] for name in map(self._free, CONFIRMING) if name in self._arrays):
                array[...] = array.fill_value
            if (name := self._free(CAUTION)) in self._arrays:
                texts = self._read(name, ...).astype(object)
                kept = {
                    text: "\n".join(line for line in text.splitlines() if not is_about_confirming(line))
                    for text in set(texts.flat)
                }
                self._arrays[name][...] = np.frompyfunc(kept.get, 1, 1)(texts)

    def _clear(self, name: str, estimator: int) -> None:
        array = self._arrays[name]
        # Blank chunks are left unwritten here, or the markers would claim chunks that no data has yet.
        for index in np.ndindex(*array.cdata_shape):
            if self._vault.place.files.exists(self._vault.place.path(name, "c", *map(str, index))):
                block = np.array(array.get_block_selection(index))
                block[estimator] = array.fill_value
                array.set_block_selection(index, block)

    def add(self, columns: Iterable[Column], totals: Mapping[int, str]) -> None:
        """Keep results and running totals for the next ``flush``."""
        self._columns += columns
        self._totals.update(totals)

    @property
    def waiting_bytes(self) -> int:
        return sum(column.values.nbytes for column in self._columns)

    def flush(self) -> None:
        if not (self._columns or self._totals):
            return
        columns, totals = self._columns, self._totals
        self._columns, self._totals = [], {}
        with self._vault.writing():
            if totals:
                self._saved.set_coordinate_selection(np.array(list(totals)), np.array(list(totals.values()), object))
            by_array = defaultdict(list)
            for column in columns:
                by_array[self._make_room(column)].append(column)
            for name in sorted(by_array, key=(*MARKERS, self._free(CONFIRMATION)).__contains__):
                self._write(name, by_array[name])

    def _free(self, name: str) -> str:
        return field_name(name, self._study.sweep)

    def _make_room(self, column: Column) -> str:
        """The name of the array that takes ``column``, created or grown as needed."""
        if column.name in ESTIMATES or column.name in MARKERS:
            return column.name
        name = self._free(column.name)
        stage = MEAN if column.name == CAUTION else column.stage
        if name in self._arrays and self._arrays[name].attrs["stage"] != stage:
            name = self._free(f"{column.stage}_{name}")
        dims = [self._free(dim) for dim in column.dims]
        for dim, labels, size in zip(dims, column.labels, column.values.shape[1:], strict=True):
            if labels is not None:
                self._add_labels(dim, labels)
            elif size > self._sizes.get(dim, -1):
                self._resize(dim, size)
        if name not in self._arrays:
            fill = "" if column.values.dtype == object else np.nan
            attributes = {"long_name": column.description, "stage": stage}
            sizes = {dim: self._sizes[dim] for dim in dims}
            self._arrays[name] = create_field(self._group, self._study, name, sizes, fill, attributes)
        return name

    def _add_labels(self, dim: str, labels: Sequence[Any]) -> None:
        known = self._labels.get(dim)
        if known is None:
            self._labels[dim] = {label: at for at, label in enumerate(labels)}
            self._resize(dim, len(labels))
            self._arrays[dim] = create_coordinate(self._group, dim, labels)
        elif new := [label for label in labels if label not in known]:
            known.update({label: at for at, label in enumerate(new, len(known))})
            self._resize(dim, len(known))
            self._arrays[dim][:] = np.array(list(known), object if isinstance(new[0], str) else np.float64)

    def _resize(self, dim: str, size: int) -> None:
        self._sizes[dim] = size
        for array in self._arrays.values():
            shape = tuple(size if name == dim else old for name, old in zip(dims_of(array), array.shape, strict=True))
            if shape != array.shape:
                array.resize(shape)

    def _positions(self, dim: str, labels: Labels, size: int) -> Ints:
        return np.arange(size) if labels is None else np.array([self._labels[dim][label] for label in labels], int)

    def _write(self, name: str, columns: list[Column]) -> None:
        """Read, change and write each stretch of the sweep that the columns touch, once."""
        array, shape = self._arrays[name], self._study.grid.shape
        lead = 2 if dims_of(array)[0] == "estimator" else 1
        chunks = np.array(array.chunks[lead : lead + len(shape)], np.int64)
        touched = defaultdict(list)
        for column in columns:
            where = (
                np.stack(np.unravel_index(column.cells, shape), 1) if shape else np.zeros((len(column.cells), 0), int)
            )
            corners, which = np.unique(where // chunks * chunks, axis=0, return_inverse=True)
            for number, corner in enumerate(corners):
                rows = np.flatnonzero(which.ravel() == number)
                touched[tuple(corner)].append((column, rows, (where[rows] - corner).T))
        for corner, parts in touched.items():
            region = (slice(None),) * lead + tuple(slice(at, at + n) for at, n in zip(corner, chunks, strict=True))
            block = self._read(name, region)
            for column, rows, cells in parts:
                estimator = [list(self._study.methods).index(column.stage)] if lead == 2 else []
                at, values = (*estimator, column.limits[rows], *cells), self._padded(array, column, rows)
                block[at] = _all_lines(block[at].astype(object), values) if column.name == CAUTION else values
            if block.size:
                array[region] = block

    def _padded(self, array: zarr.Array, column: Column, rows: Ints) -> np.ndarray:
        """Rows of a column, aligned with the array's own dimensions."""
        dims = self._own_dims(array)
        if not dims:
            return column.values[rows]
        padded = np.full((len(rows), *array.shape[-len(dims) :]), array.fill_value, column.values.dtype)
        own = [self._positions(*axis) for axis in zip(dims, column.labels, column.values.shape[1:], strict=True)]
        padded[np.ix_(np.arange(len(rows)), *own)] = column.values[rows]
        return padded
