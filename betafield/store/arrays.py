"""Creating and writing Zarr arrays, in the one way that all kinds of store have them."""

import asyncio
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import zarr
from zarr.abc.store import Store
from zarr.buffer import cpu
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.core.sync import sync
from zarr.errors import ContainsArrayError, ContainsGroupError

from betafield.errors import StoreError
from betafield.store.place import WINDOWS

_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
# A chunk of fill values is written too, so that a chunk that is missing can be told from one that is blank.
_CONFIG: Any = {"write_empty_chunks": True}


def create_array(
    group: zarr.Group,
    name: str,
    dims: Mapping[str, int],
    fill: float | int | bool | str,
    chunks: Sequence[int] | None = None,
    attributes: Mapping[str, Any] | None = None,
    dtype: Any = None,
) -> zarr.Array:
    """An array with checksums that xarray reads without a warning. Its type is that of ``fill`` unless given."""
    if WINDOWS and _DEVICES.fullmatch(name):
        raise StoreError(f"Windows allows no folder called '{name}', so it cannot be stored; rename the parameter")
    try:
        return group.create_array(
            name,
            shape=tuple(dims.values()),
            chunks=tuple(max(1, size) for size in chunks or dims.values()),
            dtype=dtype or (str if isinstance(fill, str) else np.asarray(fill).dtype),
            fill_value=fill,
            dimension_names=tuple(dims),
            compressors=[ZstdCodec(level=1, checksum=True), Crc32cCodec()],
            attributes=dict(attributes or {}),
            config=_CONFIG,
        )
    except (ContainsArrayError, ContainsGroupError):
        raise StoreError(
            f"'{name}' cannot be stored beside a name that differs only in its capitals, since this file system takes "
            "them for the same; rename the swept parameter"
        ) from None


def create_coordinate(
    group: zarr.Group, name: str, values: Sequence[Any], attributes: Mapping[str, Any] | None = None
) -> zarr.Array:
    """The labels of the dimension ``name``: text, or else floats."""
    text = all(isinstance(value, str) for value in values)
    array = create_array(group, name, {name: len(values)}, "" if text else np.nan, [max(256, len(values))], attributes)
    if len(values):
        array[:] = np.array(values, object if text else np.float64)
    return array


def put(store: Store, objects: Mapping[str, bytes]) -> None:
    """Write these objects by their keys, all at once. No write is still under way when this returns or raises."""

    async def together() -> list[Any]:
        writes = (store.set(key, cpu.Buffer.from_bytes(data)) for key, data in objects.items())
        return await asyncio.gather(*writes, return_exceptions=True)

    for error in filter(None, sync(together())):
        raise error


def writable(array: Any) -> zarr.Array:
    """An array of an existing store, set up to be written as a new one is."""
    if not isinstance(array, zarr.Array):
        raise TypeError("an array is missing")
    return array.with_config(_CONFIG)
