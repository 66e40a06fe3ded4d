"""The arrays of a sweep's store."""

import json
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import zarr

from betafield.reliability.results import Status
from betafield.store.arrays import create_array, create_coordinate
from betafield.store.lock import PROGRESS
from betafield.study.grid import Grid
from betafield.study.study import Study
from betafield.tasks.columns import CAUTION, CONFIRM, MEAN, SEAL

KIND = "sweep"
#: The attribute in which ``design`` records how it found the study of this store.
DESIGN = "design"
TOTALS = f"{PROGRESS}/totals"
# Large grids get up to four times this, which keeps the objects on S3 few.
CHUNK_CELLS = 4096
CHUNK_VALUES = 1 << 18

# Written after all else. A cell counts as known only once its marker has left PENDING.
MARKERS = ("status", "mean_status")
# name: (what it holds until known, description), for the arrays that every estimator fills.
ESTIMATES: dict[str, tuple[Any, str]] = {
    "beta": (np.nan, "reliability index"),
    "pf": (np.nan, "failure probability"),
    "pf_std": (np.nan, "standard error of pf"),
    "pf_lower": (np.nan, "lower end of the 95% interval of pf, or its lower bound"),
    "pf_upper": (np.nan, "upper end of the 95% interval of pf, or its upper bound"),
    "samples": (0, "samples drawn"),
    "failures": (0, "samples that failed"),
    "evaluations": (0, "evaluations of the model"),
    "certified": (False, "beta is proven to be the global minimum"),
    "reason": ("", "why the status is not ok, or how the result was reached"),
}
_LIKE_A_TIME = re.compile(r"since|^(days|hours|minutes|(milli|micro|nano)?seconds)$")
_FLAGS = {
    "flag_values": [int(status) for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}


def study_attributes(study: Study) -> dict[str, Any]:
    """The root attributes that describe the study."""
    document = json.dumps(study.document, ensure_ascii=False)
    return {"title": study.title, "study": document, "study_hash": study.hash, "seed": study.seed}


def sweep_chunks(grid: Grid, values_a_cell: int) -> list[int]:
    """Chunk sizes along the sweep, such that groups that finish together share chunks."""
    most = min(max(CHUNK_CELLS, grid.cells // 64), 4 * CHUNK_CELLS)
    room = max(1, min(most, CHUNK_VALUES // max(1, values_a_cell)))
    chunks = [1] * len(grid.shape)
    for axis in reversed(grid.order):
        chunks[axis] = min(grid.shape[axis], room)
        room = max(1, room // grid.shape[axis])
    return chunks


def create_field(
    group: zarr.Group, study: Study, name: str, dims: Mapping[str, int], fill: Any, attributes: Mapping[str, Any]
) -> zarr.Array:
    """An array with the dimensions (limit, sweep..., ``dims``)."""
    own = [max(size, 8 if dim == "mode" else 1) for dim, size in dims.items()]
    chunks = [len(study.limits), *sweep_chunks(study.grid, len(study.limits) * math.prod(own)), *own]
    sizes = {"limit": len(study.limits), **dict(zip(study.sweep, study.grid.shape, strict=True)), **dims}
    return create_array(group, name, sizes, fill, chunks, attributes)


def lay_out(group: zarr.Group, study: Study, variables: Sequence[str]) -> None:
    """Create the arrays that every sweep has. Those of a model's or a method's own come with their first values."""
    create_coordinate(group, "estimator", list(study.methods))
    create_coordinate(group, "limit", list(study.limits))
    create_coordinate(group, "variable", variables)
    for name, values in study.sweep.items():
        create_coordinate(group, name, values, unit_attributes(study, name))
    sizes = {"estimator": len(study.methods), "limit": len(study.limits)}
    chunks = [*sizes.values(), *sweep_chunks(study.grid, math.prod(sizes.values()))]
    sizes |= dict(zip(study.sweep, study.grid.shape, strict=True))
    for name, (fill, description) in ESTIMATES.items():
        create_array(
            group, name, sizes, fill, chunks, {"long_name": description}, np.int64 if type(fill) is int else None
        )
    pending = np.int8(Status.PENDING)
    create_array(group, "status", sizes, pending, chunks, {"long_name": "whether the result can be used", **_FLAGS})  # type: ignore[arg-type]
    first_order = "response_surface" if "response_surface" in study.methods and "form" not in study.methods else "form"
    fields: list[tuple[str, dict[str, int], Any, str, str]] = [
        ("design_point", {"variable": len(variables)}, np.nan, first_order, "most probable failure point"),
        ("alpha", {"variable": len(variables)}, np.nan, first_order, "direction cosines of the design point"),
        ("mode_beta", {"mode": 1}, np.nan, first_order, "reliability index of each likely mode"),
        ("mode_label", {"mode": 1}, "", first_order, "each likely mode in words"),
        ("safety_factor", {}, np.nan, MEAN, "safety factor at the mean values"),
        (field_name(CAUTION, study.sweep), {}, "", MEAN, "assumptions that fail where it matters, one line each"),
        ("mean_reason", {}, "", MEAN, "why there is no response at the mean values"),
    ]
    for name, dims, fill, stage, description in fields:
        create_field(group, study, name, dims, fill, {"long_name": description, "stage": stage})
    create_field(
        group, study, "mean_status", {}, pending, {"long_name": "status of the response at the mean", **_FLAGS}
    )
    groups = study.grid.groups
    create_array(group, TOTALS, {"group": groups}, "", [min(groups, max(256, groups // 256), CHUNK_CELLS * 4)])


def sealed_stages(methods: Iterable[str]) -> list[str]:
    """The stages along the first dimension of the seals."""
    return [MEAN, *methods, CONFIRM]


def create_seals(group: zarr.Group, study: Study, status: zarr.Array) -> zarr.Array:
    """An array for the seals, which is cut into chunks as ``status`` is."""
    stages = len(sealed_stages(study.methods))
    sizes = dict(zip(dims_of(status), (stages, *status.shape[1:]), strict=True))
    return create_array(group, SEAL, sizes, 0, [stages, *status.chunks[1:]], dtype=np.uint32)


def unit_attributes(study: Study, name: str) -> dict[str, Any]:
    """A swept parameter's unit. xarray would take some labels under ``units`` for dates or durations."""
    unit = study.units.get(name)
    return {} if unit is None else {"unit_label" if _LIKE_A_TIME.search(unit) else "units": unit}


def field_name(name: str, swept: Collection[str]) -> str:
    """The name of a field or of its dimension, changed if the user has swept a parameter of that name."""
    return field_name(name + "_", swept) if name in swept else name


def dims_of(array: zarr.Array) -> tuple[str, ...]:
    return tuple(getattr(array.metadata, "dimension_names", None) or ())


def settled_labels(labels: np.ndarray) -> list[Any]:
    """The labels of a dimension, less the blank places that a writer killed while it was adding some left."""
    return [label for label in labels.tolist() if label != "" and label == label]
