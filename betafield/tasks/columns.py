"""Results packed into columns on the worker, so that the driver's cost hardly grows with the cells in a task."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from betafield.arrays import Ints
from betafield.reliability.results import Estimate

# The stage that gives the response at the mean values. It runs like a method, but is no estimator.
MEAN = "mean"
# The stage that samples where only first-order methods reach the target, its marker, and all its fields.
CONFIRM, CONFIRMATION = "confirm", "confirmation"
CONFIRM_NUMBERS = ("beta", "pf", "pf_lower", "pf_upper", "evaluations")
CONFIRMING = (CONFIRMATION, "confirm_reason", *(f"confirm_{name}" for name in CONFIRM_NUMBERS))
# Texts of one line each. Every stage adds to a cell's cautions; a line that starts with UNSAFE withholds "met".
CAUTION, DOUBT, UNSAFE = "caution", "doubtful_input", "May be unsafe: "
SCALARS = ("beta", "pf", "pf_std", "pf_lower", "pf_upper", "samples", "failures", "evaluations", "certified")

Labels = tuple[str, ...] | tuple[float, ...] | None


@dataclass(frozen=True)
class Column:
    """Values of one stored array, by one stage: row ``i`` belongs to ``limits[i]`` in ``cells[i]``."""

    name: str
    stage: str
    limits: Ints
    cells: Ints
    values: NDArray[Any]
    dims: tuple[str, ...] = ()
    labels: tuple[Labels, ...] = ()
    description: str = ""


@dataclass(frozen=True)
class Row:
    """One stage's estimate for one limit in one cell. Its fields are stored with ``prefix`` before their names."""

    stage: str
    limit: int
    cell: int
    estimate: Estimate
    prefix: str = ""


def pack(rows: Iterable[Row]) -> list[Column]:
    """The columns of ``rows``: one for each array, stage and shape."""
    by_stage = defaultdict(list)
    for row in rows:
        by_stage[row.stage].append(row)
    return [column for stage, rows in by_stage.items() for column in (*_scalars(stage, rows), *_fields(stage, rows))]


def _places(rows: Iterable[Row]) -> tuple[Ints, Ints]:
    limits, cells = np.array([(row.limit, row.cell) for row in rows], np.int64).T
    return limits, cells


def _scalars(stage: str, rows: list[Row]) -> Iterable[Column]:
    if stage == CONFIRM:
        return
    limits, cells = _places(rows)
    for name in ("status", "reason", *(() if stage == MEAN else SCALARS)):
        values = np.array([getattr(row.estimate, name) for row in rows], object if name == "reason" else None)
        yield Column(f"{MEAN}_{name}" if stage == MEAN else name, stage, limits, cells, values)


def _fields(stage: str, rows: list[Row]) -> Iterable[Column]:
    alike: dict[tuple[Any, ...], list[tuple[Row, NDArray[Any]]]] = defaultdict(list)
    for row in rows:
        for name, field in row.estimate.fields.items():
            values = np.asarray(field.values)
            labels = tuple(tuple(field.labels[dim]) if dim in field.labels else None for dim in field.dims)
            name = name if name == CAUTION else row.prefix + name
            alike[name, field.dims, labels, values.shape, field.description].append((row, values))
    for (name, dims, labels, _, description), found in alike.items():
        stacked = np.stack([values for _, values in found])
        # Numbers are stored as floats, whose NaN can mark what is absent.
        stacked = stacked.astype(object if stacked.dtype.kind in "OUT" else np.float64)
        yield Column(name, stage, *_places(row for row, _ in found), stacked, dims, labels, description)
