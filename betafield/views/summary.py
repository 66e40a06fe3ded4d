"""What ``check`` prints: a study's sizes and its response at the mean values."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from betafield.models.load_cases import LOAD_CASE
from betafield.models.runs import Run
from betafield.reliability.problem import Problem
from betafield.study.study import Study
from betafield.views.fits import fit_summary
from betafield.views.text import aligned, printable, shown, shown_cell

MOST_CELLS = 20


def study_sizes(study: Study, problem: Problem | None = None) -> dict[str, str]:
    """The study in a few words, with the model as it is in the first cell, whose ``problem`` may be given."""
    problem = problem or study.problem()
    axes = " x ".join(f"{len(values):,} {name}" for name, values in study.sweep.items())
    return {
        "model": study.model.type,
        **problem.describe(),
        "random variables": f"{problem.space.size:,}",
        "limits": ", ".join(study.limits),
        **({"evidence": ", ".join(study.evidence)} if study.evidence else {}),
        "cells": f"{study.grid.cells:,}" + (f" ({axes})" if axes else ""),
        "methods": ", ".join(study.methods) or "none",
    }


def _mean_response(study: Study, problem_of: Callable[[int], Problem]) -> str:
    """Of the first group of cells, and of a few more: its like in each load case first."""
    grid, rows = study.grid, _scalars(study, 0, problem := problem_of(0))
    axis = list(study.sweep).index(LOAD_CASE) if study.model.load_cases() and LOAD_CASE in study.sweep else -1
    cases = grid.shape[axis] if axis >= 0 else 0
    firsts = np.arange(1, cases)[:MOST_CELLS] * math.prod(grid.shape[axis + 1 :])
    others = grid.groups_of(firsts).tolist()
    if not (others or problem.costly):
        others = list(range(1, min(grid.groups, MOST_CELLS // len(grid.cells_of(0)))))
    rows += [row for group in others for row in _scalars(study, group, problem_of(group))]
    more = "\n... and more cells, which run shows" * (len(rows) < grid.cells * len(study.limits))
    names = list(dict.fromkeys(name for *_, found in rows for name in found))
    table = [[limit, cell, *(found.get(name, "") for name in names)] for limit, cell, found in rows]
    return "At the mean values\n" + aligned(["limit", "cell", *names], table) + more


def _scalars(study: Study, group: int, problem: Problem) -> list[tuple[str, str, dict[str, str]]]:
    """The limit, the cell and the scalar fields of each check in one group."""
    cells = study.grid.cells_of(group)
    scalars = [
        {name: shown(np.asarray(field.values).item()) for name, field in fields.items() if not field.dims}
        for fields in problem.mean_fields()
    ]
    return [
        (limit, shown_cell(study.grid.values_of(cell)), scalars[n * len(cells) + at])
        for n, limit in enumerate(study.check_order)
        for at, cell in enumerate(cells[:MOST_CELLS])
    ]


def _what_was_read(run: Run) -> str:
    rows = [["written", label, str(text).strip()] for label, text in run.call.inputs.items()]
    rows += [["read", name, shown(value, 12)] for name, value in run.responses.items()]
    return f"One run took {run.seconds:.3g} s\n" + aligned(["", "name", "value"], rows)


def study_summary(study: Study, runs: Iterable[Run] = (), problem_of: Callable[[int], Problem] | None = None) -> str:
    """``runs`` are those of a program, which gather as the response at the mean is worked out."""
    problem_of = problem_of or study.problem
    problem = problem_of(0)
    sizes = study_sizes(study, problem)
    width = max(map(len, sizes))
    listed = "\n".join(printable(f"{name:<{width}}  {value}") for name, value in sizes.items())
    tried, groups = len(study.grid.probes()), study.grid.groups
    ending = "The study is valid" + (f" in {tried} of its {groups:,} groups of cells." if tried < groups else ".")
    response = _mean_response(study, problem_of)
    parts = printable(study.title), listed, fit_summary(problem.space), *map(_what_was_read, runs), response, ending
    return "\n\n".join(filter(None, parts))
