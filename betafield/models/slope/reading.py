"""From a slope's keys to tables of formulas, checked at the mean values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.formulas.tree import Formula
from betafield.mechanics.slices.slopes import BISHOP, FAR, MORGENSTERN_PRICE, SPENCER
from betafield.models.scope import Scope
from betafield.models.slope.drawing import Drawing, checked_drawing, in_order
from betafield.models.slope.fields import VariedSoil, place_of, properties, spread_soils
from betafield.models.slope.fittings import check_anchors, check_crack, check_surface, check_zone, doubtful_weights
from betafield.models.slope.spec import LayerSpec, Line, SlopeSpec, SoilSpec
from betafield.models.spec import Check
from betafield.reliability.variables.space import RandomSpace

# The work space of a search grows with the points of all lines times the square of the layers.
MOST_POINTS, MOST_LAYERS, MOST_POINTS_BY_LAYERS = 20_000, 100, 200_000
MOST_ZONES, MOST_CORNERS = 40, 1000
SHAPES = "circular", "noncircular"
METHODS = {"bishop": BISHOP, "spencer": SPENCER, "morgenstern_price": MORGENSTERN_PRICE}
# So many samples, with deviations this much wider, reach about four deviations.
_SWAYED, _WIDER = 200, 1.5
# The last is the model's own; the others are the columns of ``Slopes.scalars``.
_SCALARS = ("gamma_water", "ru", "kh", "search.min_depth", "search.max_depth", "model_factor")


class Table:
    """Rows of numbers, each given with its key. ``random`` lists those that are formulas of variables."""

    def __init__(self, scope: Scope, rows: Iterable[Sequence[tuple[float | str, str]]], width: int) -> None:
        given = [entry for row in rows for entry in row]
        formulas = [scope.quantity(value, key, **place_of(key)) for value, key in given]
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
        values = self(space.named(space.mean[:, None]), 1)[0]
        for at, _, key in self.random:
            if not np.isfinite(values.flat[at]):
                raise StudyError(key, "a formula here has no finite value at the mean of the variables")
        return values

    def formulas(self, row: int) -> dict[int, Formula]:
        """Those of a row that are random, by column."""
        width = self.constants.shape[2]
        return {at % width: formula for at, formula, _ in self.random if at // width == row}

    def sway(self, space: RandomSpace) -> Floats:
        """For each column, the farthest that a row moves from its place at the mean, in all but rare samples."""
        if not self.random:
            return np.zeros(self.constants.shape[2])
        x = space.to_physical(_WIDER * np.random.default_rng(0).standard_normal((space.size, _SWAYED)))
        return np.nan_to_num(np.abs(self(space.named(x), _SWAYED) - self.at_mean(space))).max(axis=(0, 1))


@dataclass(frozen=True)
class Additions:
    """What a slope has beyond Bishop's circles in layers, as in ``Extras``."""

    method: int
    noncircular: bool
    ponded: bool
    cracked_or_graded: bool
    crack_given: bool  # be it with no depth
    surface: Table  # no rows for a circle or a search
    crack: Table  # depth, share of water
    growth: Table  # c_gradient, c_datum of each soil
    anchors: Table  # x, y of the head and of the tip, force
    zones: Sequence[Table]


@dataclass(frozen=True)
class Slope:
    """Every number of a checked slope, and its ``drawing`` at the mean values. A line of one point is a level."""

    space: RandomSpace
    drawing: Drawing
    layer_names: tuple[str, ...]  # of the layers, and then of the zones
    lines: Sequence[Table]  # the ground, the lower layers' tops, the base, any water table
    soil: Table  # c, phi, gamma of each of those
    edges: Table  # x1, x2 of each load
    pressures: Table
    scalars: Table
    circle: Table  # one row, or none
    spans: Table  # entry, exit
    required: Sequence[Table]  # one number for each check
    limited: bool  # whether the study limits the search
    faces: Sequence[str | None]  # one for each check
    additions: Additions
    varied: Sequence[VariedSoil]

    @property
    def given(self) -> str:
        """The key of the slip, if the study fixes one."""
        return "circle" if self.circle.constants.size else "surface" if self.additions.surface.constants.size else ""


def _line(scope: Scope, key: str, given: Line | None) -> Table:
    if not isinstance(given, tuple):
        return Table(scope, [[(0.0, ""), (-FAR if given is None else given, f"model.{key}")]], 2)
    return Table(scope, ([(value, f"model.{key}.{at}") for value in point] for at, point in enumerate(given)), 2)


def read_slope(spec: SlopeSpec, scope: Scope, checks: Sequence[Check]) -> Slope:
    """The slope in one cell."""

    def table(holders: Mapping[str, object], *names: str) -> Table:
        rows = [[(getattr(holder, name), f"model.{key}.{name}") for name in names] for key, holder in holders.items()]
        return Table(scope, rows, len(names))

    layers = {f"layers.{at}": layer for at, layer in enumerate(spec.layers)}
    soils: dict[str, SoilSpec] = {**layers, **{f"zones.{at}": zone for at, zone in enumerate(spec.zones)}}
    loads = {f"loads.{at}": load for at, load in enumerate(spec.loads)}
    given = {"ground": spec.ground, **{f"{key}.top": layer.top for key, layer in layers.items()}}
    given |= {"base": spec.base, "water_table": spec.water_table}
    _check_keys(spec, given)
    lines = {key: _line(scope, key, points) for key, points in given.items() if points is not None or key == "base"}
    soil, edges, pressures = table(soils, "c", "phi", "gamma"), table(loads, "x1", "x2"), table(loads, "q")
    circle = table({"circle": spec.circle} if spec.circle else {}, "xc", "yc", "r")
    numbers: dict[str, Any] = {"gamma_water": 0.0, "search.min_depth": 0.0, "search.max_depth": FAR}
    numbers |= {key: value for key, value in spec if value is not None}
    numbers |= {f"search.{key}": value for key, value in spec.search or () if value is not None}
    scalars = Table(scope, [[(numbers[key], f"model.{key}") for key in _SCALARS]], len(_SCALARS))
    ends = {key: numbers.get(key, (-FAR, FAR)) for key in ("search.entry", "search.exit")}
    spans = Table(scope, ([(x, f"model.{key}") for x in span] for key, span in ends.items()), 2)
    required = [Table(check.scope, [[(dict(check.limit)["required"], f"{check.key}.required")]], 1) for check in checks]
    additions = _read_additions(spec, scope, soils)

    space = scope.space()
    for check, factor in zip(checks, required, strict=True):
        if not (value := factor.at_mean(space).item()) > 0:
            raise StudyError(f"{check.key}.required", f"expected a positive factor of safety, got {value:g}")
    drawn = {key: in_order(points.at_mean(space), key) for key, points in lines.items()}
    surcharges = np.hstack([edges.at_mean(space), pressures.at_mean(space)])
    drawing = checked_drawing(drawn, dict(zip(soils, soil.at_mean(space), strict=True)), surcharges, spec.ponded)
    drawing = _with_additions(drawing, additions, space, spec)
    means = dict(zip(_SCALARS, scalars.at_mean(space)[0], strict=True))
    _check_scalars(means, spec)
    drawing = replace(drawing, doubts=[*drawing.doubts, *doubtful_weights(drawing, list(soils), means["gamma_water"])])
    for key, span in zip(ends, spans.at_mean(space), strict=True):
        drawing.refuse_beside(span, key, "range")
    for row in circle.at_mean(space):
        drawing.refuse_missing(*row)
    names = tuple(layer.name or f"layer {at + 1}" for at, layer in enumerate(spec.layers))
    names += tuple(zone.name or f"zone {at + 1}" for at, zone in enumerate(spec.zones))
    lines.pop("layers.0.top", None)
    tables = soil, edges, pressures, scalars, circle, spans
    limited = any(value is not None for key, value in spec.search or () if key != "shape")
    faces = [dict(check.limit)["face"] for check in checks]
    space, varied = _with_fields(scope, space, drawing, [*lines.values()], soil, additions)
    return Slope(space, drawing, names, [*lines.values()], *tables, required, limited, faces, additions, varied)


def _with_fields(
    scope: Scope, space: RandomSpace, drawing: Drawing, lines: Sequence[Table], soil: Table, additions: Additions
) -> tuple[RandomSpace, list[VariedSoil]]:
    layers = len(drawing.tops)

    def sway(at: int) -> Floats:
        bounds = [additions.zones[at - layers]] if at >= layers else [lines[0], *lines[at : at + 2]]
        return np.max([line.sway(space) for line in bounds], axis=0)

    soils = [properties(soil.formulas(at), additions.growth.formulas(at)) for at in range(len(drawing.soil))]
    return spread_soils(scope, space, drawing, soils, sway)


def _read_additions(spec: SlopeSpec, scope: Scope, soils: Mapping[str, SoilSpec]) -> Additions:
    method = METHODS[scope.word(spec.analysis, "model.analysis", METHODS)]
    shape = scope.word(spec.search.shape, "model.search.shape", SHAPES) if spec.search else "circular"
    noncircular = shape == "noncircular"
    if method == BISHOP and (noncircular or spec.surface):
        cause = "Bishop's method holds for circles only; for a slip of another shape use spencer or morgenstern_price"
        raise StudyError("model.analysis", cause)
    crack = [(value, f"model.tension_crack.{key}") for key, value in spec.tension_crack or ()] or [(0.0, "")] * 2
    anchors = (
        [(value, f"model.anchors.{at}.{key}") for key in ("head", "tip") for value in getattr(anchor, key)]
        + [(anchor.force, f"model.anchors.{at}.force")]
        for at, anchor in enumerate(spec.anchors)
    )
    return Additions(
        method,
        noncircular,
        spec.ponded,
        spec.tension_crack is not None or any(soil.c_gradient is not None for soil in soils.values()),
        spec.tension_crack is not None,
        _line(scope, "surface", spec.surface or ()),
        Table(scope, [crack], 2),
        Table(scope, (_growth(key, soil) for key, soil in soils.items()), 2),
        Table(scope, anchors, 5),
        [_line(scope, f"zones.{at}.polygon", zone.polygon) for at, zone in enumerate(spec.zones)],
    )


def _growth(key: str, soil: SoilSpec) -> list[tuple[float | str, str]]:
    top = soil.top if isinstance(soil, LayerSpec) and not isinstance(soil.top, tuple) else None
    datum = top if soil.c_datum is None else soil.c_datum
    if soil.c_gradient is None:
        if soil.c_datum is not None:
            raise StudyError(f"model.{key}.c_gradient", "this is required with c_datum, which does nothing alone")
        return [(0.0, "")] * 2
    if datum is None:
        raise StudyError(f"model.{key}.c_datum", "c_gradient needs the level under which c grows")
    return [(soil.c_gradient, f"model.{key}.c_gradient"), (datum, f"model.{key}.c_datum")]


def _with_additions(drawing: Drawing, additions: Additions, space: RandomSpace, spec: SlopeSpec) -> Drawing:
    """The drawing with its zones, crack and anchors, all checked."""
    zones = tuple(zone.at_mean(space) for zone in additions.zones)
    (depth, water), anchors = additions.crack.at_mean(space)[0], additions.anchors.at_mean(space)
    for at, zone in enumerate(zones):
        check_zone(drawing, zone, f"zones.{at}.polygon")
    check_crack(depth, water)
    check_anchors(drawing, anchors)
    if spec.surface:
        check_surface(drawing, additions.surface.at_mean(space), depth)
    growth = additions.growth.at_mean(space)
    return replace(drawing, zones=zones, anchors=anchors, crack=(depth, water), growth=growth)


def _check_keys(spec: SlopeSpec, lines: Mapping[str, Line | None]) -> None:
    for at, layer in enumerate(spec.layers):
        if at and layer.top is None:
            raise StudyError(f"model.layers.{at}.top", "this is required for every layer but the first")
    if spec.water_table is not None and spec.gamma_water is None:
        raise StudyError("model.gamma_water", "a water table needs it, in the study's units: 9.81 kN/m3, 62.4 lb/ft3")
    if spec.circle and spec.search:
        raise StudyError("model.search", "the circle is fixed, so nothing is searched; remove 'circle' or 'search'")
    if spec.gamma_water is None and spec.tension_crack and spec.tension_crack.water != 0:
        raise StudyError(
            "model.gamma_water", "water in the crack needs it, in the study's units: 9.81 kN/m3, 62.4 lb/ft3"
        )
    if spec.ponded and spec.water_table is None:
        raise StudyError("model.water_table", "'ponded' needs it: the water stands where this lies above the ground")
    if spec.surface and (other := "circle" if spec.circle else "search" if spec.search else ""):
        raise StudyError(f"model.{other}", f"'surface' fixes the slip already; remove 'surface' or '{other}'")
    if len(spec.zones) > MOST_ZONES or sum(len(zone.polygon) for zone in spec.zones) > MOST_CORNERS:
        raise StudyError("model.zones", f"a slope may have {MOST_ZONES} zones, with {MOST_CORNERS:,} corners in all")
    if len(spec.layers) > MOST_LAYERS:
        raise StudyError("model.layers", f"a slope may have {MOST_LAYERS} layers, and this has {len(spec.layers):,}")
    sizes = {key: len(line) for key, line in lines.items() if isinstance(line, tuple)}
    if (points := sum(sizes.values())) > (most := min(MOST_POINTS, MOST_POINTS_BY_LAYERS // len(spec.layers))):
        cause = f"the lines have {points:,} points in all, and this slope may have {most:,}"
        raise StudyError(f"model.{max(sizes, key=sizes.__getitem__)}", f"{cause}; thin them, keeping their corners")


def _check_scalars(given: Mapping[str, float], spec: SlopeSpec) -> None:
    wet, filled = spec.water_table is not None, bool(spec.tension_crack and spec.tension_crack.water != 0)
    for key, fine, cause in (
        ("gamma_water", given["gamma_water"] > 0 or not (wet or filled), "expected a positive unit weight"),
        ("ru", 0 <= given["ru"] < 1, "expected a ratio from 0 to under 1"),
        ("ru", given["ru"] == 0 or not wet, "give a water_table or ru, not both"),
        ("kh", 0 <= given["kh"] <= 2, "expected a share of gravity from 0 to 2; it acts out of either face"),
        ("model_factor", given["model_factor"] > 0, "expected a positive factor"),
        ("search.min_depth", given["search.min_depth"] >= 0, "a depth cannot be negative"),
        ("search.max_depth", given["search.max_depth"] > given["search.min_depth"], "expected more than min_depth"),
    ):
        if not fine:
            raise StudyError(f"model.{key}", f"{cause}, got {given[key]:g}")
