"""The first-order reliability method: P_f = Phi(-beta), with what else a design point tells."""

import math
from collections.abc import Sequence

import numpy as np

from betafield.reliability.first_order.modes import tail
from betafield.reliability.first_order.sensitivity import Sensitivity
from betafield.reliability.problem import Problem
from betafield.reliability.results import Estimate, Field, Fields, Mode, Search, Status


def unanswered(search: Search) -> Estimate:
    """The estimate of a search whose status is not ok."""
    return Estimate(evaluations=search.evaluations, status=search.status, reason=search.reason)


def form_estimates(problem: Problem, searches: Sequence[Search]) -> list[Estimate]:
    """The estimate of each check from its search."""
    sensitivity = Sensitivity(problem.space)
    return [_estimate(problem, check, search, sensitivity) for check, search in enumerate(searches)]


def _estimate(problem: Problem, check: int, search: Search, sensitivity: Sensitivity) -> Estimate:
    fields, beta = dict(search.fields), search.beta
    if search.status == Status.OK:
        fields |= _mode_fields(search.modes)
    if math.isfinite(beta):
        fields |= _design_fields(problem, check, search.modes[0], sensitivity)
    return Estimate(
        beta=beta,
        pf=tail(beta),
        evaluations=search.evaluations,
        certified=search.certified and search.status == Status.OK,
        status=search.status,
        reason=search.reason,
        fields=fields,
    )


def _design_fields(problem: Problem, check: int, mode: Mode, sensitivity: Sensitivity) -> Fields:
    space = problem.space
    x = space.to_physical(mode.point)
    per_mean, per_std = sensitivity(mode)
    factors = x / np.where(np.abs(space.mean) > 1e-9 * space.std, space.mean, np.nan)
    columns = {
        "design_point": (x, "the most probable failure point, in the variables' own units"),
        "alpha": (mode.alpha, "direction cosines of the design point in standard normal space, toward failure"),
        "partial_factor": (factors, "design point / mean: above 1 for a load, below 1 for a resistance"),
        "dbeta_dmean": (per_mean, "change of beta per unit of the variable's mean, its deviation held"),
        "dbeta_dstd": (per_std, "change of beta per unit of the variable's standard deviation, its mean held"),
    }
    labels = {"variable": space.names}
    fields = {name: Field(values, text, ("variable",), labels) for name, (values, text) in columns.items()}
    return {**fields, **problem.design_fields(check, x)}


def _mode_fields(modes: Sequence[Mode]) -> Fields:
    if not modes:
        return {}
    fields = {
        "mode_beta": Field(np.array([mode.beta for mode in modes]), "beta of each likely mode", ("mode",)),
        "mode_label": Field([mode.label for mode in modes], "what fails in each likely mode", ("mode",)),
    }
    for name, field in {name: field for mode in modes for name, field in mode.fields.items()}.items():
        rows = [np.asarray(mode.fields[name].values) if name in mode.fields else None for mode in modes]
        fields[name] = Field(_stack(rows), field.description, ("mode", *field.dims), field.labels)
    return fields


def _stack(rows: Sequence[np.ndarray | None]) -> np.ndarray:
    """``rows`` as one array; what a mode lacks is NaN, or empty text."""
    given = [row for row in rows if row is not None]
    shapes = {row.shape for row in given}
    if len(given) == len(rows) and len(shapes) == 1:
        return np.stack(given)
    shape = (len(rows), *map(max, zip(*shapes, strict=True)))
    text = given[0].dtype.kind in "UOT"
    stacked = np.full(shape, "", np.result_type(*{row.dtype for row in given})) if text else np.full(shape, np.nan)
    for at, row in enumerate(rows):
        if row is not None:
            stacked[(slice(at, at + 1), *map(slice, row.shape))] = row
    return stacked
