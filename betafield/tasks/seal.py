"""Seals: a checksum of all that one stage found for one limit in one cell, by which ``verify`` sees later edits.

A seal is the sum of the hashes of the values, each salted with its array's name. Blanks add nothing and order does not
count, so that padding and the store's order of labels leave it alone. Stores keep seals, so this must never change.
"""

import functools
import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray


@functools.lru_cache(maxsize=4096)
def _text_hash(text: Any) -> float:
    return zlib.crc32(str(text).encode(errors="replace")) if text else math.nan


def seal_part(name: str, stage: str, values: NDArray[Any], own_dims: int) -> NDArray[np.uint32]:
    """What the array ``name`` adds to the seals of its cells. Its last ``own_dims`` dimensions lie within a cell."""
    while name.startswith(f"{stage}_"):  # the store may put this before a name, and "_" after it
        name = name.removeprefix(f"{stage}_")
    if values.dtype.kind in "OTU":
        values = np.frompyfunc(_text_hash, 1, 1)(values.astype(object))
    numbers = np.ascontiguousarray(values, np.float64)
    bits = numbers.view(np.uint64) + np.uint64(zlib.crc32(name.rstrip("_").encode()))
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # the mixer of SplitMix64
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    hashes = np.where(np.isnan(numbers), 0, bits >> np.uint64(32))
    part: NDArray[np.uint32] = hashes.sum(axis=tuple(range(-own_dims, 0))).astype(np.uint32)
    return part


def closed(total: NDArray[np.uint32]) -> NDArray[np.uint32]:
    """The seals for these sums of parts. None is 0, which a store holds where it has no seal."""
    return np.maximum(total, np.uint32(1))
