"""A margin as the least or the greatest of smoother ones, its *branches*."""

from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats, Ints


class Joint(NamedTuple):
    """The least of its ``parts`` if in ``series``, and otherwise the greatest. A number is the row of a branch."""

    series: bool
    parts: tuple["Joint | int", ...]

    @property
    def rows(self) -> list[int]:
        """Those that it rests on, in order."""
        return sorted({row for part in self.parts for row in (part.rows if isinstance(part, Joint) else [part])})

    def among(self, rows: list[int]) -> "Joint":
        """The same where only these ``rows`` are kept."""
        parts = (part.among(rows) if isinstance(part, Joint) else rows.index(part) for part in self.parts)
        return Joint(self.series, tuple(parts))

    def governing(self, branches: Floats) -> Ints:
        """For each column of ``branches``, the row that decides. One that is undefined always does."""
        count = branches.shape[1]
        rows = np.array(
            [part.governing(branches) if isinstance(part, Joint) else np.full(count, part) for part in self.parts]
        )
        values = np.take_along_axis(branches, rows, axis=0)
        governing: Ints = rows[values.argmin(axis=0) if self.series else values.argmax(axis=0), np.arange(count)]
        return governing

    def margin(self, branches: Floats) -> Floats:
        """One for each column."""
        return branches[self.governing(branches), np.arange(branches.shape[1])]

    def in_series(self, branches: Floats) -> Floats:
        """As many rows as can be kept apart, of which the least is ``margin``."""
        if not self.series:
            return self.margin(branches)[None]
        return np.vstack([one.in_series(branches) if isinstance(one, Joint) else branches[one] for one in self.parts])
