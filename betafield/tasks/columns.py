"""Results packed into columns on the worker, so that the driver's cost hardly grows with the cells in a task."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from betafield.arrays import Ints
from betafield.reliability.results import Estimate
from betafield.tasks.seal import closed, seal_part

# The stage that gives the response at the mean values. It runs like a method, but is no estimator.
MEAN = "mean"
# The stage that samples where only first-order methods reach the target, its marker, and all its fields.
CONFIRM, CONFIRMATION = "confirm", "confirmation"
CONFIRM_NUMBERS = ("beta", "pf", "pf_lower", "pf_upper", "evaluations")
CONFIRMING = (CONFIRMATION, "confirm_reason", *(f"confirm_{name}" for name in CONFIRM_NUMBERS))
# Texts of one line each. Every stage adds to a cell's cautions; a line that starts with UNSAFE withholds "met".
CAUTION, DOUBT, UNSAFE = "caution", "doubtful_input", "May be unsafe: "
SEAL = "progress/seal"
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
    return [column for stage, rows in by_stage.items() for column in _sealed(stage, rows)]


def joined(columns: Sequence[Column]) -> list[Column]:
    """``columns`` with those of one array, stage and shape joined into one. A stage gives each cell once."""
    alike = defaultdict(list)
    for one in columns:
        alike[one.name, one.stage, one.dims, one.labels, one.values.shape[1:], one.values.dtype].append(one)
    places: dict[tuple[int, ...], dict[str, Any]] = {}
    whole = []
    for parts in alike.values():
        if (key := tuple(id(axis) for one in parts for axis in (one.limits, one.cells))) not in places:
            places[key] = {axis: np.concatenate([vars(one)[axis] for one in parts]) for axis in ("limits", "cells")}
        whole.append(replace(parts[0], **places[key], values=np.concatenate([one.values for one in parts])))
    return whole


def _sealed(stage: str, rows: list[Row]) -> Iterable[Column]:
    limits, cells = _places(rows)
    totals = np.zeros(len(rows), np.uint32)
    for which, name, values, *about in (*_scalars(stage, rows), *_fields(rows)):
        # Columns of all rows share their places, which are then sent and located once.
        own_limits, own_cells = (limits, cells) if len(values) == len(rows) else (limits[which], cells[which])
        yield Column(name, stage, own_limits, own_cells, values, *about)
        if name != CAUTION:  # all stages add to the one text
            totals[which] += seal_part(name, stage, values, values.ndim - 1)
    yield Column(SEAL, stage, limits, cells, closed(totals))


def _places(rows: Iterable[Row]) -> tuple[Ints, Ints]:
    limits, cells = np.array([(row.limit, row.cell) for row in rows], np.int64).T
    return limits, cells


def _scalars(stage: str, rows: list[Row]) -> Iterable[tuple[Any, ...]]:
    """The rows, name and values of each column that every estimate has."""
    for name in ("status", "reason", *(() if stage == MEAN else SCALARS)) if stage != CONFIRM else ():
        values = np.array([getattr(row.estimate, name) for row in rows], object if name == "reason" else None)
        yield slice(None), f"{MEAN}_{name}" if stage == MEAN else name, values


def _fields(rows: list[Row]) -> Iterable[tuple[Any, ...]]:
    """The rows, name, values, dimensions, labels and description of each further column."""
    alike: dict[tuple[Any, ...], dict[int, NDArray[Any]]] = defaultdict(dict)
    for at, row in enumerate(rows):
        for name, field in row.estimate.fields.items():
            values = np.asarray(field.values)
            labels = tuple(tuple(field.labels[dim]) if dim in field.labels else None for dim in field.dims)
            name = name if name == CAUTION else row.prefix + name
            alike[name, field.dims, labels, values.shape, field.description][at] = values
    for (name, dims, labels, _, description), found in alike.items():
        stacked = np.stack(list(found.values()))
        # Numbers are stored as floats, whose NaN can mark what is absent.
        stacked = _shared_texts(stacked) if stacked.dtype.kind in "OUT" else stacked.astype(np.float64)
        yield list(found), name, stacked, dims, labels, description


def _shared_texts(texts: NDArray[Any]) -> NDArray[Any]:
    """Equal texts as one object, which is pickled once."""
    seen: dict[Any, Any] = {}
    shared: NDArray[Any] = np.frompyfunc(lambda text: seen.setdefault(text, text), 1, 1)(texts.astype(object))
    return shared
