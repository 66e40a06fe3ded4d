"""From a slope's keys to tables of formulas, checked at the mean values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.formulas.tree import Formula
from betafield.mechanics.slices.slopes import FAR
from betafield.models.scope import Scope
from betafield.models.slope.drawing import Drawing, checked_drawing, in_order
from betafield.models.slope.spec import Line, SlopeSpec
from betafield.models.spec import Check
from betafield.reliability.variables.space import RandomSpace

# The work space of a search grows with the points of all lines times the square of the layers.
MOST_POINTS, MOST_LAYERS, MOST_POINTS_BY_LAYERS = 20_000, 100, 200_000
# The last is the model's own; the others are the columns of ``Slopes.scalars``.
_SCALARS = ("gamma_water", "ru", "kh", "search.min_depth", "search.max_depth", "model_factor")


class Table:
    """Rows of numbers, each given with its key. ``random`` lists those that are formulas of variables."""

    def __init__(self, scope: Scope, rows: Iterable[Sequence[tuple[float | str, str]]], width: int) -> None:
        given = [entry for row in rows for entry in row]
        formulas = [scope.quantity(value, key) for value, key in given]
        self.constants = np.array([formula.value for formula in formulas], float).reshape(1, -1, width)
        self.random: list[tuple[int, Formula, str]] = [
            (at, f, given[at][1]) for at, f in enumerate(formulas) if f.names
        ]

    def __call__(self, variables: Mapping[str, Floats], samples: int) -> Floats:
        """New values of shape (samples, rows, width), or (1, rows, width) if none is random."""
        values = np.repeat(self.constants, samples if self.random else 1, axis=0)
        for at, formula, _ in self.random:
            values.reshape(samples, self.constants.size)[:, at] = formula.evaluate(variables)
        return values

    def at_mean(self, space: RandomSpace) -> Floats:
        """The rows at the mean values, which must be defined."""
        values = self(dict(zip(space.names, space.mean[:, None], strict=True)), 1)[0]
        for at, _, key in self.random:
            if not np.isfinite(values.flat[at]):
                raise StudyError(key, "a formula here has no finite value at the mean of the variables")
        return values


@dataclass(frozen=True)
class Slope:
    """Every number of a checked slope, and its ``drawing`` at the mean values. A line of one point is a level."""

    space: RandomSpace
    drawing: Drawing
    layer_names: tuple[str, ...]
    lines: Sequence[Table]  # the ground, the lower layers' tops, the base, any water table
    soil: Table  # c, phi, gamma
    edges: Table  # x1, x2 of each load
    pressures: Table
    scalars: Table
    circle: Table  # one row, or none
    spans: Table  # entry, exit
    required: Sequence[Table]  # one number for each check
    limited: bool  # whether the study limits the search


def read_slope(spec: SlopeSpec, scope: Scope, checks: Sequence[Check]) -> Slope:
    """The slope in one cell."""

    def table(holders: Mapping[str, object], *names: str) -> Table:
        rows = [[(getattr(holder, name), f"model.{key}.{name}") for name in names] for key, holder in holders.items()]
        return Table(scope, rows, len(names))

    def line(key: str, given: Line | None) -> Table:
        if not isinstance(given, tuple):
            return Table(scope, [[(0.0, ""), (-FAR if given is None else given, f"model.{key}")]], 2)
        return Table(scope, ([(value, f"model.{key}.{at}") for value in point] for at, point in enumerate(given)), 2)

    layers = {f"layers.{at}": layer for at, layer in enumerate(spec.layers)}
    loads = {f"loads.{at}": load for at, load in enumerate(spec.loads)}
    given = {"ground": spec.ground, **{f"{key}.top": layer.top for key, layer in layers.items()}}
    given |= {"base": spec.base, "water_table": spec.water_table}
    _check_keys(spec, given)
    lines = {key: line(key, points) for key, points in given.items() if points is not None or key == "base"}
    soil, edges, pressures = table(layers, "c", "phi", "gamma"), table(loads, "x1", "x2"), table(loads, "q")
    circle = table({"circle": spec.circle} if spec.circle else {}, "xc", "yc", "r")
    numbers: dict[str, Any] = {"gamma_water": 0.0, "search.min_depth": 0.0, "search.max_depth": FAR}
    numbers |= {key: value for key, value in spec if value is not None}
    numbers |= {f"search.{key}": value for key, value in spec.search or () if value is not None}
    scalars = Table(scope, [[(numbers[key], f"model.{key}") for key in _SCALARS]], len(_SCALARS))
    ends = {key: numbers.get(key, (-FAR, FAR)) for key in ("search.entry", "search.exit")}
    spans = Table(scope, ([(x, f"model.{key}") for x in span] for key, span in ends.items()), 2)
    required = [Table(check.scope, [[(dict(check.limit)["required"], f"{check.key}.required")]], 1) for check in checks]

    space = scope.space()
    for check, factor in zip(checks, required, strict=True):
        if not (value := factor.at_mean(space).item()) > 0:
            raise StudyError(f"{check.key}.required", f"expected a positive factor of safety, got {value:g}")
    drawn = {key: in_order(points.at_mean(space), key) for key, points in lines.items()}
    drawing = checked_drawing(drawn, soil.at_mean(space), np.hstack([edges.at_mean(space), pressures.at_mean(space)]))
    _check_scalars(dict(zip(_SCALARS, scalars.at_mean(space)[0], strict=True)), spec.water_table is not None)
    for key, span in zip(ends, spans.at_mean(space), strict=True):
        drawing.refuse_beside(span, key, "range")
    for row in circle.at_mean(space):
        drawing.refuse_missing(*row)
    names = tuple(layer.name or f"layer {at + 1}" for at, layer in enumerate(spec.layers))
    lines.pop("layers.0.top", None)
    tables = soil, edges, pressures, scalars, circle, spans
    return Slope(space, drawing, names, [*lines.values()], *tables, required, bool(spec.search))


def _check_keys(spec: SlopeSpec, lines: Mapping[str, Line | None]) -> None:
    for at, layer in enumerate(spec.layers):
        if at and layer.top is None:
            raise StudyError(f"model.layers.{at}.top", "this is required for every layer but the first")
    if spec.water_table is not None and spec.gamma_water is None:
        raise StudyError("model.gamma_water", "a water table needs it, in the study's units: 9.81 kN/m3, 62.4 lb/ft3")
    if spec.circle and spec.search:
        raise StudyError("model.search", "the circle is fixed, so nothing is searched; remove 'circle' or 'search'")
    if len(spec.layers) > MOST_LAYERS:
        raise StudyError("model.layers", f"a slope may have {MOST_LAYERS} layers, and this has {len(spec.layers):,}")
    sizes = {key: len(line) for key, line in lines.items() if isinstance(line, tuple)}
    if (points := sum(sizes.values())) > (most := min(MOST_POINTS, MOST_POINTS_BY_LAYERS // len(spec.layers))):
        cause = f"the lines have {points:,} points in all, and this slope may have {most:,}"
        raise StudyError(f"model.{max(sizes, key=sizes.__getitem__)}", f"{cause}; thin them, keeping their corners")


def _check_scalars(given: Mapping[str, float], wet: bool) -> None:
    for key, fine, cause in (
        ("gamma_water", given["gamma_water"] > 0 or not wet, "expected a positive unit weight"),
        ("ru", 0 <= given["ru"] < 1, "expected a ratio from 0 to under 1"),
        ("ru", given["ru"] == 0 or not wet, "give a water_table or ru, not both"),
        ("kh", 0 <= given["kh"] <= 2, "expected a share of gravity from 0 to 2; it acts out of either face"),
        ("model_factor", given["model_factor"] > 0, "expected a positive factor"),
        ("search.min_depth", given["search.min_depth"] >= 0, "a depth cannot be negative"),
        ("search.max_depth", given["search.max_depth"] > given["search.min_depth"], "expected more than min_depth"),
    ):
        if not fine:
            raise StudyError(f"model.{key}", f"{cause}, got {given[key]:g}")
