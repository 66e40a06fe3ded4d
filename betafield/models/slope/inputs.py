"""A slope's numbers as formulas, and their values for a block of samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.errors import StudyError
from betafield.formulas.tree import Formula, number
from betafield.models.scope import Scope
from betafield.models.slope.rules import NEGATIVE_COHESION, OUT_OF_RANGE, STEEPEST_PHI
from betafield.models.slope.spec import Line, SlopeSpec

# Columns of ``Samples.scalars``.
SCALARS = ("gamma_water", "ru", "kh", "model_factor", "min_depth", "max_depth")
GAMMA_WATER, RU, KH, MODEL_FACTOR, MIN_DEPTH, MAX_DEPTH = range(len(SCALARS))
# As a level or a limit this stands for "none": far beyond any section, yet safe to square.
FAR = 1e30


@dataclass(frozen=True)
class Table:
    """Rows of formulas."""

    rows: tuple[tuple[Formula, ...], ...]
    width: int

    @property
    def random(self) -> bool:
        """Whether any of them depends on a variable."""
        return any(formula.names for row in self.rows for formula in row)

    def __call__(self, variables: Mapping[str, Floats], samples: int) -> Floats:
        """Values of shape (samples, rows, width), or (1, rows, width) if none is random."""
        values = np.empty((samples if self.random else 1, len(self.rows), self.width))
        for at, row in enumerate(self.rows):
            for column, formula in enumerate(row):
                values[:, at, column] = formula.evaluate(variables) if formula.names else formula.value
        return values


@dataclass(frozen=True)
class SlopeInputs:
    """Every number of a slope. A line of one point is a level."""

    lines: Mapping[str, Table]  # by key: the ground, the lower layers' tops, the base, any water table
    first_top: Table | None
    soil: Table  # c, phi, gamma
    edges: Table  # x1, x2 of each load
    pressures: Table
    scalars: Table
    circle: Table  # one row, or none
    spans: Table  # entry, exit


def read_inputs(spec: SlopeSpec, scope: Scope) -> SlopeInputs:
    """The formulas of ``spec`` in one cell."""

    def row(key: str, holder: object, *names: str) -> tuple[Formula, ...]:
        return tuple(scope.quantity(getattr(holder, name), f"model.{key}.{name}") for name in names)

    def optional(key: str, value: float | str | None, default: float) -> Formula:
        return number(default) if value is None else scope.quantity(value, f"model.{key}")

    def line(key: str, given: Line | None) -> Table:
        if not isinstance(given, tuple):
            return Table(((number(0), optional(key, given, -FAR)),), 2)
        return Table(tuple(tuple(optional(f"{key}.{at}", v, 0) for v in point) for at, point in enumerate(given)), 2)

    _check_keys(spec)
    tops = {f"layers.{at}.top": layer.top for at, layer in enumerate(spec.layers) if at}
    water = {} if spec.water_table is None else {"water_table": spec.water_table}
    search = dict(spec.search or {})
    scalars = [optional(name, getattr(spec, name), 0) for name in SCALARS[:MIN_DEPTH]]
    scalars += [
        optional(f"search.{name}", search.get(name), none)
        for name, none in zip(SCALARS[MIN_DEPTH:], (0, FAR), strict=True)
    ]
    spans = [[optional(f"search.{name}", x, 0) for x in search.get(name) or (-FAR, FAR)] for name in ("entry", "exit")]
    return SlopeInputs(
        {key: line(key, given) for key, given in {"ground": spec.ground, **tops, "base": spec.base, **water}.items()},
        None if spec.layers[0].top is None else line("layers.0.top", spec.layers[0].top),
        Table(tuple(row(f"layers.{at}", layer, "c", "phi", "gamma") for at, layer in enumerate(spec.layers)), 3),
        Table(tuple(row(f"loads.{at}", load, "x1", "x2") for at, load in enumerate(spec.loads)), 2),
        Table(tuple(row(f"loads.{at}", load, "q") for at, load in enumerate(spec.loads)), 1),
        Table((tuple(scalars),), len(SCALARS)),
        Table((row("circle", spec.circle, "xc", "yc", "r"),) if spec.circle else (), 3),
        Table(tuple(map(tuple, spans)), 2),
    )


def _check_keys(spec: SlopeSpec) -> None:
    for at, layer in enumerate(spec.layers):
        if at and layer.top is None:
            raise StudyError(f"model.layers.{at}.top", "this is required for every layer but the first")
    if spec.water_table is not None and spec.gamma_water is None:
        raise StudyError("model.gamma_water", "a water table needs it, in the study's units: 9.81 kN/m3, 62.4 lb/ft3")
    if spec.circle and spec.search:
        raise StudyError("model.search", "the circle is fixed, so nothing is searched; remove 'circle' or 'search'")


class Samples(NamedTuple):
    """A block as the kernels take it. The first axis is the sample's, and has length 1 where nothing is random."""

    points: Floats
    starts: Ints  # where each line starts among the points
    edges: Floats
    pressures: Floats
    soil: Floats  # c, tan(phi), gamma
    scalars: Floats
    circle: Floats
    spans: Floats
    flags: Ints  # the rules met, or -1 where an input is undefined


@dataclass(frozen=True)
class Frame:
    """The kernels' axes: x = ``facing`` * (the user's x - ``x``), y = the user's y - ``y``.

    A slope and its mirror image give the kernels the same numbers, and map coordinates lose no digits.
    """

    x: float
    y: float
    facing: float
    backward: tuple[bool, ...]  # the lines whose points then run from right to left

    @classmethod
    def of(cls, lines: list[Floats]) -> "Frame":
        """The frame of the mean ``lines``, in which the ground rises to the right on the whole."""
        x, y = lines[0].T
        middle, lowest = 0.5 * (x.min() + x.max()), y.min()
        across, up = x - middle, y - lowest
        moment = np.abs(np.diff(x)) @ ((across[1:] + across[:-1]) * (up[1:] + up[:-1]))
        facing = -1.0 if moment < 0 else 1.0
        return cls(middle, lowest, facing, tuple(facing * (line[-1, 0] - line[0, 0]) < 0 for line in lines))

    def inward(self, points: Floats) -> Floats:
        """``points``, whose last axis starts with x and y, moved in place to the kernels' axes."""
        points[..., 0], points[..., 1] = self.facing * (points[..., 0] - self.x), points[..., 1] - self.y
        return points

    def outward(self, x: Floats, y: Floats) -> Floats:
        """Points in the user's axes, of shape (2, points)."""
        return np.array([self.facing * x + self.x, y + self.y])

    def spans(self, values: Floats) -> Floats:
        """Ranges of x in the kernels' axes."""
        return np.sort(self.facing * (values - self.x), axis=-1)


def draw(inputs: SlopeInputs, frame: Frame, variables: Mapping[str, Floats], count: int) -> Samples:
    """The inputs of ``count`` samples, each moved into its range and flagged if it was not there."""
    flags, undefined = np.zeros(count, np.int64), np.zeros(count, bool)

    def values(table: Table) -> Floats:
        found = table(variables, count)
        if table.random:
            undefined[:] |= ~np.isfinite(found).all(axis=(1, 2))
        return found

    def move(given: Floats, allowed: Floats, rule: int = OUT_OF_RANGE) -> None:
        flags[:] |= rule * (given != allowed).any(axis=1)
        given[:] = allowed

    lines = []
    for table, backward in zip(inputs.lines.values(), frame.backward, strict=True):
        lines.append(frame.inward(values(table))[:, :: -1 if backward else 1])
        move(lines[-1][..., 0], np.maximum.accumulate(lines[-1][..., 0], axis=1))
    rows = max(map(len, lines))
    points = np.concatenate([np.broadcast_to(line, (rows, *line.shape[1:])) for line in lines], axis=1)
    soil, pressures, scalars = values(inputs.soil), values(inputs.pressures)[..., 0], values(inputs.scalars)[:, 0]
    move(soil[..., 0], np.maximum(soil[..., 0], 0), NEGATIVE_COHESION)
    move(soil[..., 1], np.clip(soil[..., 1], 0, STEEPEST_PHI))
    for given in (soil[..., 2], pressures, scalars[:, GAMMA_WATER:KH]):
        move(given, np.maximum(given, 0))
    soil[..., 1] = np.tan(np.radians(soil[..., 1]))
    edges, spans, circle = (
        frame.spans(values(inputs.edges)),
        frame.spans(values(inputs.spans)),
        frame.inward(values(inputs.circle)),
    )
    starts = np.cumsum([0, *(line.shape[1] for line in lines)])
    flags[undefined] = -1
    return Samples(*map(np.ascontiguousarray, (points, starts, edges, pressures, soil, scalars, circle, spans, flags)))
