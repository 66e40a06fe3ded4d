"""Samples of a slope: their numbers as the kernels take them, the rules for unphysical ones, and their slips."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.mechanics.slices.nodes import COHESION, GAMMA, GROWTH, TAN_PHI, uniform_grids
from betafield.mechanics.slices.slopes import (
    AT_EDGE,
    CROSSED,
    FACTOR,
    FAULT,
    ILL_CONDITIONED,
    KH,
    NO_SOLUTION,
    POINTS,
    PONDED,
    STAND_IN,
    Extras,
    Slopes,
)
from betafield.models.slope.drawing import STEEPEST_PHI
from betafield.models.slope.fields import VariedSoil, grids_of
from betafield.models.slope.reading import Slope, Table

NEGATIVE_COHESION, OUT_OF_RANGE = 1, 2
#: By the name under which they are stored: the bit of a sample's flags, and the rule in words.
RULES = {
    "negative_cohesion": (NEGATIVE_COHESION, "a negative cohesion was taken as 0"),
    "out_of_range": (OUT_OF_RANGE, "another value was moved to the end of its range"),
    "ill_conditioned": (ILL_CONDITIONED, "m_alpha was raised to 0.2 on a steeply rising base"),
    "ponded": (PONDED, "water above the ground was lowered to it"),
    "crossed": (CROSSED, "a layer was cut off by the one above it"),
    "at_edge": (AT_EDGE, "the critical slip stopped at an end of the ground, so a wider section may be weaker"),
}
#: Further rules, of the methods that may have no admissible solution.
UNSOLVED_RULES = {
    "stand_in": (STAND_IN, "the method had no admissible solution on the circle, so Bishop's factor stood in"),
    "no_solution": (NO_SOLUTION, "the method had no admissible solution on the given slip, or on a much weaker one"),
}
# The way in which the mass of each face slides along x.
_FACES = {None: 0.0, "left": -1.0, "right": 1.0}
# A circle is drawn through this many points.
_ARC_POINTS = 61
# The factor of a slope that nothing drives, which keeps margins finite.
_LARGEST_FACTOR = 1e6
# Samples times points in one call of a kernel, searched and not. It takes under a second, and then Ctrl-C is heard.
_SEARCHED_AT_ONCE, _GIVEN_AT_ONCE, _SHAPED_AT_ONCE = 1 << 11, 1 << 16, 1 << 9
_VALUES_AT_ONCE = 1 << 19


@dataclass(frozen=True)
class Slips:
    """The slip of each sample, in the user's axes. Points have the shape (2, samples); NaN where there is no slip."""

    factor: Floats  # the model factor included
    centre: Floats  # NaN for a polyline, as is the radius
    radius: Floats
    entry: Floats
    exit: Floats
    rules: Ints  # bits of ``RULES``
    fault: Floats  # of a given slip
    crack: Floats  # its height over the entry
    points: Floats  # of a polyline, (2, points, samples), from its head; NaN after its foot

    @property
    def found(self) -> Bools:
        """Which samples have a slip."""
        return np.isfinite(self.entry[0])

    def line(self, at: int = 0) -> Floats:
        """One sample's slip as points [x, y] from its head to its foot, with any crack as the first segment."""
        line = self.points[:, np.isfinite(self.points[0, :, at]), at].T
        if np.isfinite(radius := self.radius[at]):
            ends = np.array([self.entry[0, at], self.exit[0, at]]) - self.centre[0, at]
            first, last = np.arcsin(np.clip(ends / radius, -1, 1))
            turns = np.linspace(first, last, _ARC_POINTS)
            line = self.centre[:, at] + radius * np.column_stack([np.sin(turns), -np.cos(turns)])
        return np.vstack([line[:1] + np.array([0, self.crack[at]]), line]) if self.crack[at] > 0 else line


class Sampler:
    """The kernels' axes start at the middle of the mean ground's foot, and face so that it rises to the right.

    A slope and its mirror image then give the kernels the same numbers, and map coordinates lose no digits.
    Only the slips of one ``face`` count, if one is named.
    """

    def __init__(self, slope: Slope, face: str | None = None) -> None:
        self.slope, lines = slope, [line.at_mean(slope.space) for line in slope.lines]
        x, y = lines[0].T
        self._origin = np.array([0.5 * (x.min() + x.max()), y.min()])
        across, up = (lines[0] - self._origin).T
        moment = np.abs(np.diff(x)) @ ((across[1:] + across[:-1]) * (up[1:] + up[:-1]))
        self._facing = np.array([-1.0 if moment < 0 else 1.0, 1.0])
        self._orders = [-1 if self._facing[0] * (line[-1, 0] - line[0, 0]) < 0 else 1 for line in lines]
        self._starts = np.cumsum([0, *map(len, lines)])
        self.face, self._face = face, float(-_FACES[face] * self._facing[0])
        surface, corners = slope.additions.surface.at_mean(slope.space), [len(zone) for zone in slope.drawing.zones]
        self._surface_order = -1 if len(surface) and self._facing[0] * (surface[-1, 0] - surface[0, 0]) < 0 else 1
        self._zone_starts = np.cumsum([0, *corners])
        self.points = int(self._starts[-1]) + slope.edges.constants.size + len(surface) + sum(corners)
        #: The samples whose variables and nodes fit in a few megabytes.
        self.fitting = max(1, _VALUES_AT_ONCE // max(slope.space.size, sum(soil.size for soil in slope.varied), 1))

    def inward(self, x: Floats) -> Floats:
        """Ranges of x, along the last axis, in the kernels' axes."""
        return np.sort(self._facing[0] * (x - self._origin[0]), axis=-1)

    def draw(self, x: Floats) -> tuple[Slopes, Floats]:
        """The slopes at ``x``, each number moved into its range and flagged if it was not there; the model factors."""
        slope, count = self.slope, x.shape[1]
        variables = slope.space.named(x)
        flags, undefined = np.zeros(count, np.int64), np.zeros(count, bool)

        def values(table: Table) -> Floats:
            found = table(variables, count)
            if table.random:
                undefined[:] |= ~np.isfinite(found).all(axis=(1, 2))
            return found

        def move(given: Floats, allowed: Floats, rule: int = OUT_OF_RANGE) -> None:
            flags[:] |= rule * (given != allowed).any(axis=1)
            given[:] = allowed

        def in_range(given: Floats, column: int) -> Floats:
            """A property of soils, or of one soil's nodes, as the kernels take it."""
            if column != GROWTH:
                allowed = np.clip(given, 0, STEEPEST_PHI if column == TAN_PHI else None)
                move(given, allowed, NEGATIVE_COHESION if column == COHESION else OUT_OF_RANGE)
            return np.tan(np.radians(given)) if column == TAN_PHI else given

        def at_nodes(soil: VariedSoil, column: int) -> Floats:
            found = soil.properties[column].evaluate(variables | soil.values(slope.space, x))
            found = found.reshape(soil.size, count).copy().T
            undefined[:] |= ~np.isfinite(found).all(axis=1)
            return in_range(found, column)

        with np.errstate(all="ignore"):
            lines = [values(line)[:, ::order] for line, order in zip(slope.lines, self._orders, strict=True)]
            lines = [self._facing * (line - self._origin) for line in lines]
            for line in lines:
                move(line[..., 0], np.maximum.accumulate(line[..., 0], axis=1))
            points = _joined(lines)
            soil, pressures, scalars = values(slope.soil), values(slope.pressures)[..., 0], values(slope.scalars)[:, 0]
            for at, column in enumerate((COHESION, TAN_PHI, GAMMA)):
                soil[..., at] = in_range(soil[..., at], column)
            for given in (pressures, scalars[:, :KH]):
                move(given, np.maximum(given, 0))
            edges, spans = self.inward(values(slope.edges)), self.inward(values(slope.spans))
            circle = values(slope.circle)
            circle[..., :2] = self._facing * (circle[..., :2] - self._origin)
            extras = self._extras(values, move, lines[0][:, [0, -1], 0])
            if slope.varied:
                uniform = np.insert(np.broadcast_to(soil, (count, *soil.shape[1:])), GROWTH, 0.0, axis=2)
                grids = grids_of(slope.space, slope.varied, uniform, (self._origin, self._facing), at_nodes)
                extras = extras._replace(grids=grids)
        flags[undefined] = -1
        arrays = points, self._starts, edges, pressures, soil, scalars[:, :-1], circle, spans, flags
        return Slopes(*arrays, self._face, extras), scalars[:, -1]

    def _extras(
        self, values: Callable[[Table], Floats], move: Callable[[Floats, Floats], None], reach: Floats
    ) -> Extras:
        more = self.slope.additions
        surface = self._facing * (values(more.surface)[:, :: self._surface_order] - self._origin)
        crack, growth, anchors = values(more.crack)[:, 0], values(more.growth), values(more.anchors)
        if more.surface.random:
            move(surface[..., 0], np.maximum.accumulate(surface[..., 0], axis=1))
        if more.crack.random or more.anchors.random:
            move(crack, np.clip(crack, 0, [np.inf, 1]))
            move(anchors[..., 4], np.maximum(anchors[..., 4], 0))
        growth[..., 1] -= self._origin[1]
        anchors[..., :4] = np.tile(self._facing, 2) * (anchors[..., :4] - np.tile(self._origin, 2))
        corners = self._facing * (_joined([np.empty((1, 0, 2)), *map(values, more.zones)]) - self._origin)
        arrays = surface, crack, growth, anchors, corners, self._zone_starts, reach, uniform_grids(growth.shape[1])
        return Extras(more.method, more.noncircular, more.ponded, more.cracked_or_graded, *arrays)

    def solve(self, x: Floats, change: Callable[[Slopes], Slopes] | None = None) -> tuple[Floats, Floats, Ints]:
        """Each sample's factor with its model factor, the kernel's row, and its rules; after any ``change``."""
        from betafield.mechanics.slices.slips import weakest_slips

        given, parts = self.slope.given and not change, []
        searched = _SHAPED_AT_ONCE if self.slope.additions.noncircular else _SEARCHED_AT_ONCE
        step = max(1, min((_GIVEN_AT_ONCE if given else searched) // self.points, self.fitting))
        for start in range(0, max(x.shape[1], 1), step):
            slopes, model_factors = self.draw(x[:, start : start + step])
            slopes = change(slopes) if change else slopes
            rows = weakest_slips(slopes)
            parts.append((np.minimum(rows[:, FACTOR], _LARGEST_FACTOR) * model_factors, rows, slopes.flags))
        factors, rows, flags = map(np.concatenate, zip(*parts, strict=True))
        return factors, rows, np.maximum(flags, 0)

    def slips(self, x: Floats, change: Callable[[Slopes], Slopes] | None = None) -> Slips:
        """The critical slip, or the given one, for ``x`` of shape (variables, samples)."""
        factor, rows, rules = self.solve(x, change)
        fault = rows[:, FAULT].copy()
        rows[~np.isfinite(rows[:, FACTOR])] = np.nan
        _, xc, yc, radius, head, foot, crack, _ = rows[:, :POINTS].T
        points = [(xc, yc), *((x, yc - np.sqrt(np.maximum(radius**2 - (x - xc) ** 2, 0))) for x in (head, foot))]
        centre, entry, exit_ = self._facing[:, None] * np.array(points) + self._origin[:, None]
        line = (self._facing * rows[:, POINTS:].reshape(len(rows), (rows.shape[1] - POINTS) // 2, 2) + self._origin).T
        drawn = np.flatnonzero(corners := np.isfinite(line[0]).sum(axis=0))
        entry[:, drawn], exit_[:, drawn] = line[:, 0 * drawn, drawn], line[:, corners[drawn] - 1, drawn]
        return Slips(factor, centre, radius, entry, exit_, rules, fault, np.nan_to_num(crack), line)


def _joined(lines: list[Floats]) -> Floats:
    """The points of all the lines, with a sample axis if any has one."""
    rows = max(map(len, lines)) if min(map(len, lines)) else 0
    return np.concatenate([np.broadcast_to(line, (rows, *line.shape[1:])) for line in lines], axis=1)
