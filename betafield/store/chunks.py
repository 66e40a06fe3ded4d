"""Changing cells of many arrays at little cost: chunks that are filling stay in memory, and are encoded here.

The bytes are those that Zarr would write, but its general route costs several times as much CPU for each chunk.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numcodecs
import numpy as np
import zarr
from numpy.typing import NDArray

from betafield.arrays import Ints
from betafield.store.arrays import put
from betafield.store.holding import HeldStore
from betafield.store.inventory import Index, Inventory

# The codecs of ``create_array``.
_TEXT, _ZSTD, _CHECKSUM = numcodecs.VLenUTF8(), numcodecs.Zstd(level=1, checksum=True), numcodecs.CRC32C(location="end")
# Results arrive roughly in order, so only the last few blocks of an array are still filling.
KEPT_BLOCKS = 3
MOST_WAITING_BYTES = 1 << 25

#: For each chunk that some cells fall in: its index, which of the cells they are, and their offsets in it.
Placement = list[tuple[Index, Ints | slice, Ints]]


def placement(positions: Sequence[Ints], array: zarr.Array) -> Placement:
    """Where the cells at these ``positions`` along the first dimensions of ``array`` lie."""
    sizes, counts = array.chunks[: len(positions)], array.cdata_shape[: len(positions)]
    outer, inner = zip(*map(np.divmod, positions, sizes), strict=True)
    chunks, offsets = np.ravel_multi_index(outer, counts), np.ravel_multi_index(inner, sizes)
    order = np.argsort(chunks, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1)
    return [
        (tuple(int(along[rows[0]]) for along in outer), rows if len(parts) > 1 else slice(None), offsets[rows])
        for rows in parts
    ]


@dataclass
class _Block:
    """The chunks that share an index along an array's first dimensions, as (cells, further dimensions...)."""

    values: NDArray[Any]
    stored: dict[Index, bytes] = field(default_factory=dict)


class Chunks:
    """Take blocks by ``changing``, and then ``write``. ``inventory`` lists the chunks that the store has."""

    def __init__(self, held: HeldStore, inventory: Inventory) -> None:
        self._held, self.inventory = held, inventory
        self._store = held.place.zarr_store(read_only=False)
        self._blocks: dict[str, dict[Index, _Block]] = {}
        self._waiting: dict[tuple[str, Index], tuple[dict[Index, bytes], bytes]] = {}
        self._waiting_bytes = 0
        #: How many objects have been written.
        self.written = 0

    def changing(self, array: zarr.Array, indices: Iterable[Index]) -> Iterator[tuple[Index, NDArray[Any]]]:
        """Each of these blocks, to be changed in place."""
        kept = self._blocks.setdefault(array.path, {})
        for index in sorted(indices):
            block = kept[index] = self._fitted(array, index, kept.pop(index, None))
            yield index, block.values
            self._encode(array, index, block)
            if len(kept) > KEPT_BLOCKS:
                del kept[next(iter(kept))]
            if self._waiting_bytes > MOST_WAITING_BYTES:
                self.write()

    def write(self) -> None:
        """Store the chunks that have changed, all at once."""
        waiting, self._waiting, self._waiting_bytes = self._waiting, {}, 0
        if waiting:
            put(self._store, {"/".join((name, "c", *map(str, at))): data for (name, at), (_, data) in waiting.items()})
        for (name, index), (stored, data) in waiting.items():
            stored[index] = data
            self.inventory[name].add(index)
        self.written += len(waiting)

    def _fitted(self, array: zarr.Array, index: Index, block: _Block | None) -> _Block:
        """``block``, or else what the store has, in whole chunks of the array as large as it is now."""
        sizes, first = array.chunks, len(index)
        further = tuple(size * count for size, count in zip(sizes[first:], array.cdata_shape[first:], strict=True))
        if block is not None and block.values.shape[1:] == further:
            return block
        kind = object if array.dtype.kind in "OT" else array.dtype.newbyteorder("<")
        values = np.empty(sizes[:first] + further, kind)
        values.fill(array.fill_value)
        known = None
        if block is not None:
            known = block.values.reshape(sizes[:first] + block.values.shape[1:])
        elif index + (0,) * len(further) in self.inventory[array.path]:
            with self._held.place.reading(f"'{array.path}'"):
                known = np.asarray(array.get_block_selection(index))
        if known is not None:
            values[tuple(map(slice, known.shape))] = known
        return _Block(values.reshape(math.prod(sizes[:first]), *further), block.stored if block else {})

    def _encode(self, array: zarr.Array, index: Index, block: _Block) -> None:
        sizes = array.chunks[len(index) :]
        for further in itertools.product(*map(range, array.cdata_shape[len(index) :])):
            chunk = block.values[
                :, *(slice(at * size, (at + 1) * size) for at, size in zip(further, sizes, strict=True))
            ]
            plain = _TEXT.encode(chunk.ravel()) if chunk.dtype == object else chunk.ravel()
            data = bytes(_CHECKSUM.encode(_ZSTD.encode(plain)))
            if block.stored.get(index + further) != data:
                self._waiting[array.path, index + further] = block.stored, data
                self._waiting_bytes += len(data)
