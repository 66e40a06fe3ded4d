"""Cautions and doubtful input as warnings: each told once, with the limits and cells that it concerns."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr

from betafield.analyses.verdict import cell_field
from betafield.reliability.problem import Problem
from betafield.store.reader import stored_document
from betafield.study.study import Study, targets_in
from betafield.tasks.cautions import caution_line, mean_cautions
from betafield.tasks.columns import CAUTION, DOUBT, UNSAFE
from betafield.views.text import printable, shown_cell

#: A text with figures in it may differ in every cell of a large sweep.
MOST_WARNINGS = 40
UNTESTED = (
    "release 0.1 began this store, and did not test the model's assumptions; "
    "run the study with --overwrite before you rely on its verdict"
)


def stored_warnings(result: xr.Dataset) -> list[str]:
    """The warnings of a sweep's results."""
    shape, dims = result.mean_status.shape, [str(dim) for dim in result.mean_status.dims[1:]]
    doubts = [line for text in dict.fromkeys(cell_field(result, DOUBT).values.flat) for line in text.splitlines()]
    doubts += [UNTESTED] * _has_an_untested_verdict(result)
    places: dict[str, list[int]] = defaultdict(list)
    texts = cell_field(result, CAUTION).values.ravel()
    for at in np.flatnonzero(texts != "").tolist():
        lines = texts[at].splitlines()
        for line in lines:
            if UNSAFE + line not in lines:  # the mean values may give the same words, without the warning
                places[line].append(at)
    cautions = {}
    for line in sorted(places, key=lambda line: not line.startswith(UNSAFE))[: MOST_WARNINGS + 1]:
        limits, cells = np.divmod(places[line], texts.size // shape[0])
        first = np.unravel_index(cells[0], shape[1:])
        cell = shown_cell({dim: result[dim].values[at] for dim, at in zip(dims, first, strict=True)})
        count = np.unique(cells).size
        where = "" if count * shape[0] == texts.size else f" where {cell}"
        where += f", and in {count - 1:,} more cell{'s' * (count > 2)}" if where and count > 1 else ""
        cautions[line] = _of_limits(result.limit.values[np.unique(limits)].tolist()) + where
    return _listed(doubts, cautions)


def _has_an_untested_verdict(result: xr.Dataset) -> bool:
    release = json.loads(result.attrs["versions"])["betafield"]
    return release.startswith("0.1.") and bool(targets_in(stored_document(result)))


def study_warnings(study: Study, problem_of: Callable[[int], Problem] | None = None) -> list[str]:
    """The warnings that show without a run: at the mean values, in the groups of cells that a check tries."""
    doubts: list[str] = []
    limits: dict[str, dict[str, None]] = defaultdict(dict)
    for group in study.grid.probes():
        problem = (problem_of or study.problem)(group)
        doubts += study.doubts(problem)
        for check, cautions in enumerate(mean_cautions(study, problem)):
            for caution in cautions:
                limits[caution_line(caution)][study.check_order[check * len(study.limits) // problem.checks]] = None
    return _listed(doubts, {line: _of_limits(list(names)) for line, names in limits.items()})


def _of_limits(names: Sequence[str]) -> str:
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return f"limit{'s' * (len(names) > 1)} {', '.join(names[:4])}{more}"


def _listed(doubts: Sequence[str], cautions: Mapping[str, str]) -> list[str]:
    lines = []
    for found in (list(dict.fromkeys(doubts)), [f"{where}: {line}" for line, where in cautions.items()]):
        lines += found[:MOST_WARNINGS] + ["there are more of these; an export holds them all"] * (
            len(found) > MOST_WARNINGS
        )
    return [printable(line) for line in lines]
