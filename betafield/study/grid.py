"""A sweep's grid of cells, and its division into groups of cells that share one problem."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field

from betafield.arrays import Ints
from betafield.errors import StudyError
from betafield.schema import Count, Spec, as_number, validate

MAX_CELLS = 10_000_000
MAX_GROUP = 4096

Value = float | str


class Range(Spec):
    """Evenly spaced values, both ends included."""

    start: float
    stop: float
    num: Count = Field(ge=1, le=MAX_CELLS)


def read_axis(entry: Any, key: str) -> tuple[Value, ...]:
    """The values of one swept parameter."""
    values: list[Value]
    if isinstance(entry, Mapping):
        span = validate(Range, entry, key)
        spaced = np.linspace(span.start, span.stop, span.num)
        # Rounded, so that sel(u_allow=0.3) finds what the user would call 0.3.
        digits = 14 - math.ceil(math.log10(max(abs(span.start), abs(span.stop), 1e-290)))
        values = [round(value, digits) for value in spaced.tolist()]
    elif isinstance(entry, Iterable) and not isinstance(entry, str | bytes):
        try:
            values = [as_number(value) for value in entry]
        except ValueError as error:
            raise StudyError(key, str(error)) from None
    else:
        raise StudyError(key, "expected a list of values, or {start, stop, num}")
    if not values:
        raise StudyError(key, "there is no value to sweep")
    words = [value for value in values if isinstance(value, str)]
    if 0 < len(words) < len(values):
        raise StudyError(key, f"'{words[0]}' is not a number, and the other values are")
    value, times = Counter(values).most_common(1)[0]
    if times > 1:
        raise StudyError(key, f"the value {value} is given twice")
    return tuple(values)


@dataclass(frozen=True)
class Grid:
    """Cells are numbered in C order over ``axes``. A group holds cells that differ only along ``shared`` axes."""

    axes: Mapping[str, tuple[Value, ...]]
    shared: Collection[str] = ()

    def __post_init__(self) -> None:
        if self.cells > MAX_CELLS:
            raise StudyError("sweep", f"the grid has {self.cells:,} cells, and the limit is {MAX_CELLS:,}")

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @cached_property
    def cells(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def order(self) -> tuple[int, ...]:
        """The axes from the slowest to the fastest, as the groups run through them."""
        return tuple(sorted(range(len(self.shape)), key=lambda axis: list(self.axes)[axis] in self.shared))

    @cached_property
    def _sharing(self) -> int:
        return math.prod(len(self.axes[name]) for name in self.shared)

    @cached_property
    def _pieces(self) -> int:
        return -(-self._sharing // MAX_GROUP)

    @cached_property
    def groups(self) -> int:
        return self.cells // self._sharing * self._pieces

    def cells_of(self, group: int) -> list[int]:
        """The numbers of a group's cells."""
        outer, piece = divmod(group, self._pieces)
        turns = range(outer * self._sharing, (outer + 1) * self._sharing)[piece * MAX_GROUP : (piece + 1) * MAX_GROUP]
        cells = []
        for turn in turns:
            cell = 0
            for axis in reversed(self.order):
                turn, at = divmod(turn, self.shape[axis])
                cell += at * math.prod(self.shape[axis + 1 :])
            cells.append(cell)
        return cells

    def groups_of(self, cells: Ints) -> Ints:
        """The group of each of ``cells``."""
        turns = np.zeros_like(cells)
        for axis in self.order:
            turns = turns * self.shape[axis] + cells // math.prod(self.shape[axis + 1 :]) % self.shape[axis]
        return turns // self._sharing * self._pieces + turns % self._sharing // MAX_GROUP

    def values_of(self, cell: int) -> dict[str, Value]:
        """The swept parameters in one cell."""
        return {
            name: values[cell // math.prod(self.shape[axis + 1 :]) % len(values)]
            for axis, (name, values) in enumerate(self.axes.items())
        }

    def probes(self, most: int = 48) -> list[int]:
        """Groups to try before a run: all of a small grid; the corners and an even spread of a large one."""
        if self.groups <= most:
            return list(range(self.groups))
        corners = [0]
        for axis in range(min(len(self.shape), 4)):
            corners += [corner + (self.shape[axis] - 1) * math.prod(self.shape[axis + 1 :]) for corner in corners]
        spread = np.linspace(0, self.groups - 1, most).astype(np.int64)
        return sorted({*self.groups_of(np.array(corners)).tolist(), *spread.tolist()})
