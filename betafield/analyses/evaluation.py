"""A study's model at one point, or at plain samples: in this process, with no method and no store."""

import numbers
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from betafield.arrays import Floats
from betafield.errors import StudyError, suggest
from betafield.models.runs import ResponseProblem, running_here
from betafield.reliability.problem import CHUNK_VALUES, Problem
from betafield.reliability.results import Field, Fields
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.variables.space import stem_of
from betafield.store.place import Location
from betafield.study.loading import load
from betafield.study.study import Study

#: All of it is held in memory.
MOST_VALUES, MOST_CHECKS = 500_000_000, 100_000
_MARGIN = "the limit's margin: zero or less is a failure"
#: A problem, and the parameters of its first cell, to the fields of that group and those of each of its checks.
Measure = Callable[[Problem, Mapping[str, Any]], tuple[Fields, Sequence[Fields]]]


def evaluate(study: Study | Location, /, *, allow_commands: bool = False, **values: Any) -> xr.Dataset:
    """Each limit's ``margin`` and the model's response, with the variables at their means but for ``values``.

    A value may also set a parameter, and a list then sweeps it. The name of a ``per`` variable or a random field sets
    all its copies, and ``**{"fy[m1]": 300}`` sets one. With ``time``, a margin is that in the step itself.

    >>> study = Study(
    ...     variables={"R": {"dist": "normal", "mean": 4, "std": 1}},
    ...     model={"type": "expression"},
    ...     limits={"g": {"type": "margin", "margin": "R - 1"}},
    ... )
    >>> evaluate(study).margin.item(), evaluate(study, R=2.5).margin.item()
    (3.0, 1.5)
    """
    study, given = _with_parameters(study, values)

    def measure(problem: Problem, cell: Mapping[str, Any]) -> tuple[Fields, list[Fields]]:
        x = _point(problem, given, [*study.parameters, *study.sweep])
        common, own = _responses(study, problem, cell, x[:, None])
        states = [problem.design_fields(check, x) for check in range(problem.checks)]
        return _at_the_point(common), [
            _of_this_point(state) | _at_the_point(one) for state, one in zip(states, own, strict=True)
        ]

    with running_here(study.model, allow_commands):
        return _labelled(study, measure)


def sample(
    study: Study | Location, n: int, /, *, seed: int | None = None, allow_commands: bool = False, **parameters: Any
) -> xr.Dataset:
    """``n`` independent samples along ``sample``: each variable by its name, ``margin``, and the responses.

    ``seed`` replaces the study's, and further keywords set parameters. All cells of a sweep use the same random
    numbers. The copies of a variable ``fy`` lie along ``fy_copy``.

    >>> study = Study(
    ...     variables={"R": {"dist": "normal", "mean": 2, "std": 1}},
    ...     model={"type": "expression"},
    ...     limits={"g": {"type": "margin", "margin": "R - 1"}},
    ... )
    >>> drawn = sample(study, 100_000)
    >>> round((drawn.margin <= 0).mean().item(), 2), round(drawn.R.mean().item(), 1)
    (0.16, 2.0)
    """
    study, given = _with_parameters(study, parameters)
    for name in given:
        raise StudyError(name, "sample sets only parameters" + suggest(name, [*study.parameters, *study.sweep]))
    if isinstance(n, bool) or not (isinstance(n, numbers.Real) and 1 <= n < np.inf and n == int(n)):
        raise StudyError("n", f"expected a whole number of samples, got {n!r}")
    if study.assessment.needs_histories:
        cause = "plain samples know nothing of evidence or of earlier steps; take those out with study.replace"
        raise StudyError("evidence" if study.evidence else "limits", cause, study.file)
    seed, n = (study if seed is None else study.replace(seed=seed)).seed, int(n)

    def measure(problem: Problem, cell: Mapping[str, Any]) -> tuple[Fields, list[Fields]]:
        if n * (problem.space.size + problem.checks) * study.grid.groups > MOST_VALUES:
            raise StudyError("n", "so many samples would not fit in memory; ask for fewer, or fix swept parameters")
        return _responses(study, problem, cell, plain_samples(problem, seed, n))

    with running_here(study.model, allow_commands):
        return _labelled(study, measure)


def plain_samples(problem: Problem, seed: int, n: int) -> Floats:
    """(variables, n)."""
    return problem.space.to_physical(Stream(seed, "sample", 0).normals(problem.space.size, n))


def _margins_at(problem: Problem, x: Floats) -> Floats:
    """(checks, samples), a cache's worth at a time."""
    step = max(256, CHUNK_VALUES // max(problem.space.size, problem.checks))
    return np.hstack([problem.margins(x[:, start : start + step]) for start in range(0, x.shape[1], step)])


def _with_parameters(source: Study | Location, values: Mapping[str, Any]) -> tuple[Study, dict[str, Any]]:
    """The study with those of ``values`` that are parameters, and the others."""
    study = source if isinstance(source, Study) else load(source)
    parameters = {name: value for name, value in values.items() if name in study.parameters or name in study.sweep}
    study = study.with_parameters(**parameters)
    if (checks := study.grid.cells * len(study.limits)) > MOST_CHECKS:
        raise StudyError("sweep", f"there are {checks:,} checks; give some swept parameters a value", study.file)
    return study, {name: value for name, value in values.items() if name not in parameters}


def _copies(problem: Problem) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, name in enumerate(problem.space.names):
        rows[stem_of(name)].append(row)
    return rows


def _point(problem: Problem, values: Mapping[str, Any], parameters: Sequence[str]) -> Floats:
    x, copies = problem.space.mean.copy(), _copies(problem)
    for name in sorted(values, key=lambda name: name not in copies):  # one copy outranks all
        if name not in copies and name not in problem.space.row:
            raise StudyError(name, "no variable or parameter has this name" + suggest(name, [*copies, *parameters]))
        rows, value = copies.get(name) or [problem.space.row[name]], np.asarray(values[name])
        if value.dtype.kind not in "iuf" or value.shape not in ((), (len(rows),)) or not np.isfinite(value).all():
            wanted = "a number" + f", or one for each of its {len(rows)} copies" * (len(rows) > 1)
            raise StudyError(name, f"expected {wanted}, got {values[name]!r:.60}")
        x[rows] = value
    return x


def _responses(study: Study, problem: Problem, cell: Mapping[str, Any], x: Floats) -> tuple[Fields, list[Fields]]:
    """Along ``sample``. The study's own names win over those of the model."""

    def along(found: Mapping[str, Floats], description: str) -> dict[str, Field]:
        return {name: Field(values, description, ("sample",)) for name, values in found.items()}

    responses = problem.responses(x) if hasattr(problem, "responses") else {}
    margins = problem.margins_given(x, responses) if isinstance(problem, ResponseProblem) else _margins_at(problem, x)
    common = along(responses, "a response of the model")
    common |= along(
        study.formula_values(cell, dict(zip(problem.space.names, x, strict=True)), x.shape[1]), "a formula of the study"
    )
    for stem, rows in _copies(problem).items():
        places = {f"{stem}_copy": [problem.space.names[row][len(stem) + 1 : -1] for row in rows]}
        is_single = stem in problem.space.row
        common[stem] = (
            Field(x[rows[0]], "a variable", ("sample",))
            if is_single
            else Field(x[rows], "a variable", (*places, "sample"), places)
        )
    return common, [
        along(problem.measures(check, x, margin), "what the limit measures") | along({"margin": margin}, _MARGIN)
        for check, margin in enumerate(margins)
    ]


def _at_the_point(fields: Fields) -> dict[str, Field]:
    return {
        name: Field(np.asarray(field.values)[..., 0], field.description, field.dims[:-1], field.labels)
        for name, field in fields.items()
    }


def _of_this_point(state: Fields) -> dict[str, Field]:
    return {
        name.removeprefix("design_"): Field(
            one.values, one.description.replace("the design point", "this point"), one.dims, one.labels
        )
        for name, one in state.items()
    }


def _labelled(study: Study, measure: Measure) -> xr.Dataset:
    """Variables and formulas keep only those dimensions of the sweep along which they change."""
    grid, limits = study.grid, list(study.limits)
    of_cells: dict[str, dict[tuple[int, ...], Field]] = defaultdict(dict)
    of_checks: dict[str, dict[tuple[int, ...], Field]] = defaultdict(dict)
    apart = {name: list(values) for name, values in study.sweep.items() if name not in grid.shared}
    for group in range(grid.groups):
        cells = grid.cells_of(group)
        common, own = measure(
            study.problem(group), {k: v for k, v in grid.values_of(cells[0]).items() if k not in grid.shared}
        )
        places = [tuple(map(int, np.unravel_index(cell, grid.shape))) for cell in cells]
        for name, field in common.items():
            of_cells[name][tuple(at for at, axis in zip(places[0], grid.axes, strict=True) if axis in apart)] = field
        for at, fields in enumerate(own):
            limit, place = limits.index(study.check_order[at // len(cells)]), places[at % len(cells)]
            for name, field in fields.items():
                of_checks[name][limit, *place] = field
    axes: dict[str, Sequence[Any]] = {name: list(values) for name, values in study.sweep.items()}
    arrays = {name: _stacked(found, {"limit": limits} | axes) for name, found in of_checks.items()}
    for name, found in of_cells.items():
        if name in arrays and (name in study.variables or name in study.formulas):
            arrays[f"limit_{name}"] = arrays[name]
        elif name in arrays:  # a function's only response is its margin
            continue
        arrays[name] = _stacked(found, apart)
        for axis in apart:
            if (arrays[name] == (first := arrays[name].isel({axis: 0}, drop=True))).all():
                arrays[name] = first
    dims = {dim for array in arrays.values() for dim in array.dims}
    return xr.Dataset(
        {name + "_value" * (name in dims): array for name, array in arrays.items()}, attrs={"title": study.title}
    )


def _stacked(fields: Mapping[tuple[int, ...], Field], axes: Mapping[str, Sequence[Any]]) -> xr.DataArray:
    """One array of the fields at their places. Labels are joined in the order met, and what is absent is blank."""
    first, shapes = next(iter(fields.values())), [np.shape(field.values) for field in fields.values()]
    labels = {dim: {label: None for one in fields.values() for label in one.labels[dim]} for dim in first.labels}
    index = {dim: {label: at for at, label in enumerate(own)} for dim, own in labels.items()}
    sizes = [
        len(labels[dim]) if dim in labels else max(shape[at] for shape in shapes) for at, dim in enumerate(first.dims)
    ]
    is_text = np.asarray(first.values).dtype.kind in "UOT"
    values = np.full([*map(len, axes.values()), *sizes], "" if is_text else np.nan, object if is_text else float)
    for (place, field), shape in zip(fields.items(), shapes, strict=True):
        own = [
            [index[dim][label] for label in field.labels[dim]] if dim in index else np.arange(size)
            for dim, size in zip(field.dims, shape, strict=True)
        ]
        values[(*place, *np.ix_(*own))] = field.values
    coords = {**axes, **{dim: list(own) for dim, own in labels.items()}}
    return xr.DataArray(values, coords, (*axes, *first.dims), attrs={"description": first.description})
