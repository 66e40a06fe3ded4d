"""The compiled map from normals to variables: piecewise polynomials, each checked against the exact quantile.

A piece that misses the tolerance holds NaN, and so does the range beyond the table. The few values that fall
there are computed from the distribution's own equations.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.compiled import kernel, plain_kernel

REACH, PER_UNIT, TERMS = 9, 16, 8
PIECES = 2 * REACH * PER_UNIT
TOLERANCE = 2e-13


@functools.lru_cache(maxsize=1024)
def _pieces(shape: Any) -> Floats:
    """Coefficients (piece, power) in t from -1/2 to 1/2, through Chebyshev's points; the last piece is NaN."""
    centres = (np.arange(PIECES)[:, None] + 0.5) / PER_UNIT - REACH
    nodes, probes = np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS) / 2, np.array([-0.5, -0.19, 0.0, 0.35, 0.5])
    values, exact = (shape.from_normal(centres + t / PER_UNIT) for t in (nodes, probes))
    with np.errstate(all="ignore"):
        fit = np.linalg.inv(np.vander(nodes, increasing=True))
        pieces = ((values - exact[:, 2:3])[:, None, :] * fit).sum(axis=2)
        pieces[:, 0] += exact[:, 2]
        error = np.abs(np.polynomial.polynomial.polyval(probes, pieces.T) - exact).max(axis=1)
        size, rise = np.abs(exact).max(axis=1), exact[:, -1] - exact[:, 0]
        # Near a truncation the exact values are themselves only good to the rounding of a typical value.
        rounding = np.minimum(2e-15 * (size[PIECES // 2] + rise[PIECES // 2] * PER_UNIT), 1e-6 * rise)
        good = error <= np.maximum(TOLERANCE * np.maximum(size, rise * PER_UNIT), rounding)
        # A piece that hardly rises is at the end of the support, which a polynomial might overstep.
        good &= rise > 100 * TOLERANCE * size
    pieces[~good] = np.nan
    return np.vstack([pieces, np.full(TERMS, np.nan)])


@plain_kernel
def _stretch(z: Floats, shift: Floats, scale: Floats, table_of: Ints, x: Floats) -> None:
    """The normal rows, which stand apart so that a study with no others does not compile the tables."""
    for row in range(z.shape[0]):
        source, target, add, times = z[row], x[row], shift[row], scale[row]
        for at in range(z.shape[1] if table_of[row] < 0 else 0):
            target[at] = add + times * source[at]


@kernel
def _evaluate(z: Floats, shift: Floats, scale: Floats, table_of: Ints, tables: Floats, x: Floats, gaps: Ints) -> None:
    samples = z.shape[1]
    starts, offsets = np.empty(512, np.uint32), np.empty(512)
    for row in range(z.shape[0]):
        add, times = shift[row], scale[row]
        if table_of[row] < 0:
            continue
        table = tables[table_of[row]]
        for first in range(0, samples, 512):
            source, target = z[row, first : first + 512], x[row, first : first + 512]
            for at in range(source.size):
                place = source[at] * PER_UNIT
                inside = (place >= -REACH * PER_UNIT) & (place < REACH * PER_UNIT)
                piece = np.floor(place) if inside else float(REACH * PER_UNIT)
                offsets[at] = place - piece - 0.5
                starts[at] = np.int32(piece) + REACH * PER_UNIT
            for at in range(source.size):
                c, t = table[starts[at]], offsets[at]
                square = t * t
                low = (c[0] + c[1] * t) + (c[2] + c[3] * t) * square
                high = (c[4] + c[5] * t) + (c[6] + c[7] * t) * square
                target[at] = add + times * (low + high * (square * square))
            missing = 0
            for at in range(source.size):
                missing += np.isnan(target[at])
            gaps[row] += missing


class Tables:
    """x = shift + scale * shape(z), row by row. A shape is anything with ``from_normal``; other rows are normal."""

    def __init__(self, shift: Floats, scale: Floats, shapes: Mapping[Any, Ints]) -> None:
        self.shift, self.scale, self.shapes = shift, scale, list(shapes)
        self.tables = np.array([_pieces(shape) for shape in shapes]).reshape(len(shapes), PIECES + 1, TERMS)
        self.table_of = np.full(shift.size, -1)
        for at, rows in enumerate(shapes.values()):
            self.table_of[rows] = at

    def from_normal(self, z: Floats) -> Floats:
        """The variables for ``z`` of shape (variables, samples)."""
        z, x, gaps = np.ascontiguousarray(z), np.empty(z.shape), np.zeros(len(z), np.int64)
        if len(z) != self.shift.size:
            raise ValueError(f"expected {self.shift.size} rows of normals, got {len(z)}")
        _stretch(z, self.shift, self.scale, self.table_of, x)
        if self.shapes:
            _evaluate(z, self.shift, self.scale, self.table_of, self.tables, x, gaps)
        for row in gaps.nonzero()[0]:
            missing = np.isnan(x[row])
            exact = self.shapes[self.table_of[row]].from_normal(z[row, missing])
            x[row, missing] = self.shift[row] + self.scale[row] * exact
        return x
