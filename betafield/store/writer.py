"""The one writer of a sweep's store. It gathers columns and writes them chunk by chunk: data first, markers last."""

import functools
import json
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import zarr

from betafield.arrays import Bools, Ints
from betafield.provenance import fingerprint
from betafield.reliability.results import Status
from betafield.reliability.sampling.confirming import is_about_confirming
from betafield.store import layout
from betafield.store.arrays import create_coordinate, writable
from betafield.store.chunks import Chunks, Placement, placement
from betafield.store.folder import when_free
from betafield.store.holding import HeldStore, dated, notes_of
from betafield.store.inventory import COUNTS, check_complete, counts_of, list_chunks
from betafield.store.layout import ESTIMATES, MARKERS, TOTALS, create_field, dims_of, field_name, settled_labels
from betafield.study.extension import judged_alike
from betafield.study.study import Study
from betafield.tasks.columns import CAUTION, CONFIRMATION, CONFIRMING, MEAN, SEAL, Column, Labels, joined

# The lines of two texts, once each and sorted: the same whichever stage comes first, and however often.
_all_lines = np.frompyfunc(lambda old, new: "\n".join(sorted({*old.splitlines(), *new.splitlines()})), 2, 1)


class Writer:
    """Only finished values are written, never increments, so writing one again after a crash is harmless."""

    def __init__(self, held: HeldStore, study: Study) -> None:
        self._held, self._study, self._group = held, study, held.group()
        self._columns: list[Column] = []
        self._totals: dict[int, str] = {}
        self.waiting_bytes = 0
        self._notes = notes_of(held.place)
        with held.place.reading():
            self._arrays = {name: writable(array) for name, array in self._group.arrays()}
            inventory = check_complete(held.place, self._arrays, self._notes)
            seals = self._group.get(SEAL)
            self._saved = writable(self._group[TOTALS])
            own_dims = {dim for array in self._arrays.values() for dim in self._own_dims(array)}
            labelled = {name for name, array in self._arrays.items() if dims_of(array) == (name,)}
            own_dims |= labelled - set(dims_of(self._arrays["status"]))
            self._labels = {
                dim: {label: at for at, label in enumerate(settled_labels(self._read(dim, slice(None))))}
                for dim in own_dims & labelled
            }
        self._sizes = {dim: len(self._labels[dim]) if dim in self._labels else self._longest(dim) for dim in own_dims}
        with held.writing():
            # A killed writer may have grown only some arrays.
            if [dim for dim, size in self._sizes.items() if self._resize(dim, size)]:
                inventory = list_chunks(held.place)
            if self._saved.attrs.get("code") != fingerprint():  # other code may draw other samples
                for (chunk,) in inventory.pop(TOTALS, ()):
                    when_free(held.place.files.rm_file, held.place.path(TOTALS, "c", str(chunk)))
                self._saved.attrs["code"] = fingerprint()
            self._seals = writable(
                layout.create_seals(self._group, study, self._arrays["status"]) if seals is None else seals
            )
        self._chunks = Chunks(held, inventory)
        self._earlier_totals = {chunk for (chunk,) in inventory[TOTALS]}
        self._totals_in = functools.lru_cache(4)(self._read_totals)

    def _own_dims(self, array: zarr.Array) -> tuple[str, ...]:
        return dims_of(array)[1 + len(self._study.sweep) :] if "stage" in array.attrs else ()

    def _longest(self, dim: str) -> int:
        return max(array.shape[dims_of(array).index(dim)] for array in self._arrays.values() if dim in dims_of(array))

    def _read(self, name: str, region: Any) -> np.ndarray:
        with self._held.place.reading(f"'{name}'"):
            return np.asarray((self._saved if name == TOTALS else self._arrays[name])[region])

    def open_stages(self) -> Bools:
        """Which stages of which groups are still to run, as (stages, groups). A model's error is tried again."""
        grid, limits = self._study.grid, len(self._study.limits)
        mean, estimates = self._read("mean_status", ...), self._read("status", ...)
        status = np.concatenate([mean[None], estimates]).reshape(-1, limits, grid.cells)
        wanted = np.zeros((len(status), grid.groups), bool)
        for stage, codes in enumerate(status):
            cells = np.flatnonzero(((codes == Status.PENDING) | (codes == Status.MODEL_ERROR)).any(axis=0))
            wanted[stage, grid.groups_of(cells)] = True
        return wanted

    def has_model_errors(self) -> bool:
        """Whether any method is to be tried again for one."""
        return bool((self._read("status", ...) == Status.MODEL_ERROR).any())

    def saved_totals(self, groups: Ints) -> dict[int, str]:
        """The running totals that earlier runs left for any of ``groups``."""
        chunks = self._earlier_totals.intersection(np.unique(groups // self._saved.chunks[0]).tolist())
        saved = {group: text for chunk in chunks for group, text in self._totals_in(chunk).items()}
        return {group: saved[group] for group in groups.tolist() if group in saved} if saved else {}

    def _read_totals(self, chunk: int) -> dict[int, str]:
        start = chunk * (size := self._saved.chunks[0])
        texts = self._read(TOTALS, slice(start, start + size)).tolist()
        return {group: text for group, text in enumerate(texts, start) if text}

    def note(self, notes: Mapping[str, Any]) -> None:
        """Add to what the store keeps for later runs."""
        with self._held.writing():
            self._note(notes)

    def _note(self, notes: Mapping[str, Any]) -> None:
        notes = {**self._notes, **notes, COUNTS: counts_of(self._chunks.inventory)}
        if notes != self._notes:
            self._held.keep_notes(notes)
            self._notes = notes

    def reopen(self, methods: Collection[str], attributes: Mapping[str, Any]) -> None:
        """Make the results of ``methods`` pending again, and only then describe the store by ``attributes``."""
        with self._held.writing():
            if layout.DESIGN in self._group.attrs and (methods or not self._has_the_same_aims()):
                del self._group.attrs[layout.DESIGN]  # what it says of the targets may no longer hold
            for method in methods:
                for name in ("status", *ESTIMATES):
                    self._blank(name, list(self._study.methods).index(method))
                for name in [name for name, array in self._arrays.items() if array.attrs.get("stage") == method]:
                    self._blank(name)
            for name in self._study.sweep:
                if dict(self._arrays[name].attrs) != (unit := layout.unit_attributes(self._study, name)):
                    self._arrays[name].attrs.put(unit)
            if any(self._group.attrs.get(name) != value for name, value in attributes.items()):
                self._group.attrs.update(attributes)

    def _has_the_same_aims(self) -> bool:
        earlier = json.loads(str(self._group.attrs["study"]))
        return judged_alike(self._study, earlier) and self._study.document.get("design") == earlier.get("design")

    def forget_confirmations(self) -> None:
        """Blank the confirming samples, marker first, and take their lines out of the cautions."""

        @functools.cache
        def without_confirming(text: str) -> str:
            return "\n".join(line for line in text.splitlines() if not is_about_confirming(line))

        if self._free(CONFIRMATION) not in self._arrays:
            return
        with self._held.writing():
            for name in [name for name in map(self._free, CONFIRMING) if name in self._arrays]:
                self._blank(name)
            if (name := self._free(CAUTION)) in self._arrays:
                self._rewrite(name, lambda block: np.frompyfunc(without_confirming, 1, 1)(block, out=block))

    def _blank(self, name: str, estimator: int | None = None) -> None:
        array = self._arrays[name]
        parts = (1, 0) if estimator is None else (array.chunks[0], estimator)
        self._rewrite(name, lambda block: np.split(block, parts[0])[parts[1]].fill(array.fill_value))

    def _rewrite(self, name: str, change: Callable[[np.ndarray], Any]) -> None:
        """Change the chunks that exist. No others are made, or the markers would claim chunks that no data has."""
        array = self._arrays[name]
        first = array.ndim - len(self._own_dims(array))
        for _, block in self._chunks.changing(array, {index[:first] for index in self._chunks.inventory[name]}):
            change(block)
        self._chunks.write()

    def add(self, columns: Sequence[Column], totals: Mapping[int, str]) -> None:
        """Keep results and running totals for the next ``flush``."""
        self._columns += columns
        self._totals.update(totals)
        self.waiting_bytes += sum(column.values.nbytes for column in columns)

    def flush(self) -> int:
        """Store what was added. Returns the number of chunks that this took."""
        if not (self._columns or self._totals):
            return 0
        columns, totals, before = self._columns, self._totals, self._chunks.written
        self._columns, self._totals, self.waiting_bytes = [], {}, 0
        with self._held.writing():
            by_array = defaultdict(list)
            for column in joined(columns):
                by_array[self._make_room(column)].append(column)
            markers = by_array.keys() & {*MARKERS, self._free(CONFIRMATION)}
            placements: dict[Any, Placement] = {}
            self._change_totals(totals)
            for name in sorted(by_array.keys() - markers):
                self._change(name, by_array[name], placements)
            self._chunks.write()
            self._note(dated())
            for name in sorted(markers):
                self._change(name, by_array[name], placements)
            self._chunks.write()
            self._note({})
        return self._chunks.written - before

    def _free(self, name: str) -> str:
        return field_name(name, self._study.sweep)

    def _make_room(self, column: Column) -> str:
        """The name of the array that takes ``column``, created or grown as needed."""
        if column.name in ESTIMATES or column.name in (*MARKERS, SEAL):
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
        else:
            return
        self._chunks.inventory[dim].update(np.ndindex(self._arrays[dim].cdata_shape))

    def _resize(self, dim: str, size: int) -> bool:
        """Bring all arrays to this size along ``dim``. Returns whether any had another."""
        self._sizes[dim], changed = size, False
        for array in self._arrays.values():
            shape = tuple(size if name == dim else old for name, old in zip(dims_of(array), array.shape, strict=True))
            if shape != array.shape:
                array.resize(shape)
                changed = True
        return changed

    def _positions(self, dim: str, labels: Labels, size: int) -> Ints:
        return np.arange(size) if labels is None else np.array([self._labels[dim][label] for label in labels], int)

    def _change_totals(self, totals: Mapping[int, str]) -> None:
        texts = np.array(list(totals.values()), object)
        parts = {index: part for index, *part in placement([np.array(list(totals))], self._saved)} if totals else {}
        for index, block in self._chunks.changing(self._saved, parts):
            block[parts[index][1]] = texts[parts[index][0]]

    def _change(self, name: str, columns: list[Column], placements: dict[Any, Placement]) -> None:
        """Put ``columns`` into the chunks of one array. Arrays that are cut alike share their ``placements``."""
        array, shape = self._seals if name == SEAL else self._arrays[name], self._study.grid.shape
        stages = layout.sealed_stages(self._study.methods) if name == SEAL else list(self._study.methods)
        by_stage, dims = dims_of(array)[0] == "estimator", self._own_dims(array)
        touched = defaultdict(list)
        for column in columns:
            stage = [stages.index(column.stage)] if by_stage else []
            key = id(column.cells), id(column.limits), *stage, array.chunks[: array.ndim - len(dims)]
            if key not in placements:
                lead = [*(np.full_like(column.limits, at) for at in stage), column.limits]
                placements[key] = placement([*lead, *(np.unravel_index(column.cells, shape) if shape else ())], array)
            for index, rows, offsets in placements[key]:
                touched[index].append((column, rows, offsets))
        for index, block in self._chunks.changing(array, touched):
            for column, rows, offsets in touched[index]:
                values = column.values[rows]
                if dims:
                    own = map(self._positions, dims, column.labels, values.shape[1:])
                    block[offsets] = array.fill_value
                    block[np.ix_(offsets, *own)] = values
                else:
                    block[offsets] = _all_lines(block[offsets], values) if column.name == CAUTION else values
