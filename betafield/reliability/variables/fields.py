"""Random fields in a plane, as one variable at each node of a grid. Between the nodes a field is bilinear.

A field's correlation is a product, rho(dx, dy) = rho_x(dx) rho_y(dy), so its normal scores are Z = A U B: U holds
independent normals, and A and B are the symmetric roots of the two axes' matrices. Nothing is truncated. The nodes have
the stated distribution and correlation exactly, and all of the error lies between them.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.results import Caution
from betafield.reliability.variables.copulas import Copula

#: By correlation function: the cells to a scale of fluctuation, which miss 5.5% and 1.5% of the variance.
USUAL_CELLS = {"exponential": 24.0, "gaussian": 12.0}
#: A grid that misses more of the variance than this can no longer be trusted.
MOST_ERROR = 0.2
#: A field with more nodes than this fails in too many ways for design points.
FEW_NODES = 16
# Eigenvalues under this share of the largest are rounding.
_NULL = 1e-11
# Places in a cell at which the error is averaged.
_PLACES = (np.arange(32) + 0.5) / 32


@dataclass(frozen=True)
class Autocorrelation:
    """How a field's normal scores go together. A ``scale`` of fluctuation is the integral of rho along x, or y."""

    kind: str
    scale: tuple[float, float]
    cells: float

    def along(self, axis: int, distance: Floats | float) -> Floats:
        """rho = exp(-2 d / scale), or exp(-pi (d / scale)^2)."""
        ratio = np.abs(distance) / self.scale[axis]
        return np.exp(-2 * ratio if self.kind == "exponential" else -math.pi * np.minimum(ratio, 1e3) ** 2)


@dataclass(frozen=True)
class Lattice:
    """Nodes at equal steps from the corner ``low`` to ``high``. ``shape`` counts them along x and y, 2 at least."""

    low: tuple[float, float]
    high: tuple[float, float]
    shape: tuple[int, int]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def step(self, axis: int) -> float:
        """The distance between nodes."""
        return (self.high[axis] - self.low[axis]) / (self.shape[axis] - 1)

    def places(self, axis: int) -> Floats:
        """The nodes' x, or y."""
        return np.linspace(self.low[axis], self.high[axis], self.shape[axis])

    def window(self, low: tuple[float, float], high: tuple[float, float]) -> tuple[slice, slice]:
        """The fewest columns and rows, two at least, that cover a box."""
        spans = []
        for axis, count in enumerate(self.shape):
            start, end = ((corner[axis] - self.low[axis]) / self.step(axis) for corner in (low, high))
            first = min(max(math.floor(start + 1e-9), 0), count - 2)
            spans.append(slice(first, min(max(math.ceil(end - 1e-9), first + 1), count - 1) + 1))
        return spans[0], spans[1]

    def names(self, field: str) -> list[str]:
        """The variables of ``field``, column by column from the left, and in a column from the bottom."""
        return [f"{field}[{column},{row}]" for column, row in itertools.product(*map(range, self.shape))]

    def error(self, of: Autocorrelation) -> float:
        """The share of a field's variance that the grid misses, on average over a cell.

        It is the greater of two: the mean square of the true less the interpolated score, and the variance lost.
        """
        t, variance, covariance = _PLACES, 1.0, 1.0
        for axis, step in enumerate(map(self.step, range(2))):
            variance *= float(np.mean(1 - 2 * t * (1 - t) * (1 - of.along(axis, step))))
            covariance *= float(np.mean(2 * (1 - t) * of.along(axis, t * step)))
        return max(1 + variance - 2 * covariance, 1 - variance)


@functools.lru_cache(maxsize=32)
def axis_roots(of: Autocorrelation, lattice: Lattice, axis: int) -> tuple[Floats, Floats]:
    """The symmetric root of the nodes' correlation along one axis, and its pseudo-inverse."""
    places = lattice.step(axis) * np.arange(lattice.shape[axis])
    values, vectors = np.linalg.eigh(of.along(axis, places[:, None] - places))
    kept = values > _NULL * values[-1]
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    return (vectors * roots) @ vectors.T, (vectors / roots) @ vectors.T


@dataclass(frozen=True, eq=False)
class RandomFields(Copula):
    """Fields on one lattice, as the dependence of all their nodes: field by field, in the order of its names.

    ``mixing`` has a root and its inverse for each node, or one for all. It correlates the fields' independent normals
    there, before each is smoothed by its own autocorrelation.
    """

    fields: dict[str, Autocorrelation]
    lattice: Lattice
    mixing: tuple[Floats, Floats] | None = None

    def _joined(self, u: Floats) -> Floats:
        return self._smoothed(self._mixed(u, 0), 0)

    def _parted(self, z: Floats) -> Floats:
        return self._mixed(self._smoothed(z, 1), 1)

    def _mixed(self, values: Floats, inverse: int) -> Floats:
        if self.mixing is None:
            return values
        matrices, by_field = self.mixing[inverse], values.reshape(len(self.fields), self.lattice.size, -1)
        if len(matrices) == 1:
            return (matrices[0] @ by_field.reshape(len(by_field), -1)).reshape(values.shape)
        return (matrices @ by_field.swapaxes(0, 1)).swapaxes(0, 1).reshape(values.shape)

    def _smoothed(self, values: Floats, inverse: int) -> Floats:
        columns, rows = self.lattice.shape
        given = values.reshape(len(self.fields), columns, -1)
        found = np.empty((len(self.fields), columns, rows, given.shape[2] // rows))
        for at, of in enumerate(self.fields.values()):
            across, up = (axis_roots(of, self.lattice, axis)[inverse] for axis in range(2))
            np.matmul(up, (across @ given[at]).reshape(found.shape[1:]), out=found[at])
        return found.reshape(values.shape)

    @functools.cached_property
    def errors(self) -> dict[str, float]:
        """The share of each field's variance that the grid misses."""
        return {name: self.lattice.error(of) for name, of in self.fields.items()}

    def describe(self) -> dict[str, str]:
        """Each field's grid and its error, in words."""
        grid = "{} x {} nodes".format(*self.lattice.shape)
        return {
            f"field {name}": f"{grid}, which miss {error:.1%} of its variance" for name, error in self.errors.items()
        }

    def cautions(self) -> list[Caution]:
        """One for each field whose grid is too coarse."""
        return [
            Caution(
                f"The grid of the random field '{name}' is too coarse for its scales: it misses over {MOST_ERROR:.0%} "
                "of the variance, so thin weak places go unseen. "
                + (
                    "Raise its 'cells'."
                    if all(self.lattice.step(axis) * of.cells <= 1.001 * of.scale[axis] for axis in range(2))
                    else "It has all the nodes that are allowed: give each layer a field of its own, or draw less soil."
                )
            )
            for name, of in self.fields.items()
            if self.errors[name] > MOST_ERROR
        ]
