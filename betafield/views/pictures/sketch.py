"""Straight members with their supports and loads: what the pictures of trusses, frames and dams have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes

from betafield.arrays import Floats
from betafield.models.skeleton import Skeleton
from betafield.views.pictures.board import RULERS, Board, fitted_height
from betafield.views.pictures.sheet import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, Sheet, short
from betafield.views.pictures.subject import Source, rounded

#: Inches around a structure, for its loads and their labels.
MARGIN = 0.65
#: Names and values are left out where members are shorter than this on the page, in points.
ROOMY = 34
_SECTIONS = (INK, BLUE, GREEN, PINK, ORANGE, SKY, "#999933", "#882255")
_SIDES = np.array([(0.0, -1.0), (-1.0, 0.0), (1.0, 0.0), (0.0, 1.0)])
# Right and up on the page for each axis, seen from 28 degrees around and 18 degrees above, with z upright.
_VIEW = np.array([(0.883, -0.145), (0.469, 0.273), (0.0, 0.951)])


@dataclass(frozen=True)
class Force:
    """A force of ``size`` along the unit vector ``way``, or with no ``way`` a moment. Both are as seen on the page."""

    point: Floats
    way: Floats | None
    size: float
    name: str = ""


@dataclass(frozen=True)
class Spread:
    """A load along the segment ``ends``, with a vector of force per length at each end."""

    ends: Floats
    vectors: Floats
    name: str = ""


@dataclass(frozen=True)
class Sketch:
    """A skeleton at ``positions``, in two or three dimensions."""

    skeleton: Skeleton
    positions: Floats

    @cached_property
    def view(self) -> Floats:
        """Each axis on the page. In space z is upright, unless the supports stand on a plane of constant y."""
        if self.positions.shape[1] == 2:
            return np.eye(2)
        _, deep, high = np.ptp(self.positions[self.skeleton.held.any(axis=1)], axis=0)
        return _VIEW[[0, 2, 1]] * [[1], [1], [-1]] if deep == 0 < high and np.ptp(self.positions[:, 1]) else _VIEW

    @cached_property
    def points(self) -> Floats:
        return self.positions @ self.view

    @property
    def segments(self) -> Floats:
        return self.points[self.skeleton.ends]

    @property
    def typical_length(self) -> float:
        return float(np.median(np.linalg.norm(np.diff(self.segments, axis=1), axis=2)))

    def roomy(self, board: Board, times: float = 1.0) -> bool:
        return self.typical_length > times * ROOMY * board.unit

    def height(self, width: float) -> float:
        """Inches that a panel of this width needs."""
        return fitted_height(self.points, width - RULERS[0], MARGIN, 5.6) + RULERS[1]

    def board(self, sheet: Sheet, source: Source, axes: Axes | None = None, inches: Sequence[float] = ()) -> Board:
        """A board on a panel of its own, or on ``axes``. A wide one gets rulers, and one in space a triad of axes."""
        inches = inches or (sheet.width, self.height(sheet.width))
        ruled = len(self.view) == 2 and inches[0] > sheet.width / 2
        room, margin = (inches - RULERS, MARGIN) if ruled else (inches, np.array([MARGIN, 0.48 if axes else MARGIN]))
        board = Board(sheet, axes or sheet.panels(inches[1])[0], self.points, room, margin)
        if ruled:
            board.rulers(source, upright=bool(np.ptp(self.points[:, 1])))
        if len(self.view) == 2:
            return board
        corner = np.array([board.axes.get_xlim()[0], board.axes.get_ylim()[0]]) + 24 * board.unit
        for name, way in zip("xyz", self.view, strict=True):
            board.arrow(corner, corner + 22 * board.unit * way, GREY, 4, 0.8)
            board.label(corner + 22 * board.unit * way, name, way, gap=1, color=GREY)
        return board

    def crowding(self, point: Floats, ways: Floats) -> Floats:
        """For each of ``ways``, the cosine of its angle to the nearest member that leaves ``point``."""
        spans = np.diff(self.segments, axis=1)[:, 0]
        meets = np.abs(self.segments - point).max(axis=2) <= 1e-9 * self.typical_length
        leaving = np.vstack([spans[meets[:, 0]], -spans[meets[:, 1]]])
        leaving /= np.maximum(np.linalg.norm(leaving, axis=1, keepdims=True), 1e-300)
        return (ways @ leaving.T).max(axis=1, initial=-1.0)

    def supports(self, board: Board, size: float = 1.0, unloaded: "Sketch | None" = None) -> None:
        """Each support on its node's free side; in a deformed sketch, the side that it has when ``unloaded``."""
        unloaded = unloaded or self
        held, axes = self.skeleton.held, np.array(self.skeleton.axes)
        for node in np.flatnonzero(held.any(axis=1)):
            point, names = self.points[node], set(axes[held[node]])
            if len(self.view) == 3:
                board.support(point, "pin" if len(names) == 3 else "roller", _SIDES[0], size)
                if len(names) < 3 and self.roomy(board):
                    board.label(point, f"held in {', '.join(sorted(names))}", _SIDES[0], gap=15, color=GREY)
                continue
            moves = len(names - {"rz"})
            symbol = (["no turn", "guide", "fixed"] if "rz" in names else ["", "roller", "pin"])[moves]
            sides = _SIDES[[0, 1, 2, 3] if moves != 1 else [0, 3] if "y" in names else [1, 2]]
            crowding = unloaded.crowding(unloaded.points[node], sides)
            # A wall faces its member; any other support stands underneath, or else above, if there is room.
            free = (crowding < 0.5) * np.select([sides[:, 1] < 0, sides[:, 1] > 0], [1.6, 0.5])
            crowding -= free / 4 if symbol == "fixed" else free
            board.support(point, symbol, sides[crowding.argmin()], size)

    def members(self, board: Board, *, plain: bool = False) -> None:
        """The members, coloured by section if there are a few of those, and pin joints where members do not bend."""
        sections = list(dict.fromkeys(self.skeleton.sections))
        several = 1 < len(sections) <= len(_SECTIONS) and not plain
        colours = dict(zip(sections, _SECTIONS, strict=False)) if several else {}
        width = 1.6 if self.roomy(board) else 0.9 if self.roomy(board, 0.3) else 0.5
        board.lines(self.segments, [colours.get(name, INK) for name in self.skeleton.sections], width)
        for name, colour in colours.items():
            board.sheet.key(name, color=colour, linewidth=2)
        if "rz" not in self.skeleton.axes and self.roomy(board, 0.6):
            board.axes.plot(*self.points.T, "o", color=INK, markerfacecolor="white", markersize=3.5, zorder=4)

    def names(self, board: Board) -> None:
        """The names of nodes and of members, as far as they stay legible."""
        if self.roomy(board) and len(self.points) <= 80:
            for point, name in zip(self.points, self.skeleton.nodes, strict=True):
                board.label(point, short(name, 0.9), (1, 1), gap=4, weight="bold")
        if self.roomy(board, 1.4) and len(self.skeleton.members) <= 60:
            for member, name in enumerate(self.skeleton.members):
                self.name_member(board, self.segments[member], short(name, 0.9), size=6.5, color=GREY)

    @staticmethod
    def name_member(board: Board, ends: Floats, text: str, **style: object) -> None:
        """A label beside a member; off the middle of a diagonal, where another may cross it."""
        span = ends[1] - ends[0]
        at = 0.3 if np.abs(span).min() > 0.2 * np.abs(span).max() else 0.5
        across = span[::-1] * [-1, 1]
        board.label(ends[0] + at * span, text, across if tuple(across[::-1]) > (0, 0) else -across, gap=2, **style)

    def loads(self, board: Board, source: Source, loads: Sequence[Force | Spread], when: str) -> None:
        """Arrows, with their values if there is room. Lengths rank the loads of a kind, but are not to scale."""
        forces = [load for load in loads if isinstance(load, Force)]
        spreads = [load for load in loads if isinstance(load, Spread)]
        valued = self.roomy(board) and len(loads) <= 48
        largest = max((abs(force.size) for force in forces if force.way is not None), default=0.0) or 1.0
        longest = float(np.clip(0.9 * self.typical_length / board.unit, 12, 30))
        for force in forces:
            if force.way is None:
                board.moment(force.point, force.size, RED)
                end, away = force.point + 8 * board.unit, np.ones(2)
            else:
                end, away = self._force(board, force, longest * (0.5 + 0.5 * abs(force.size) / largest))
            if valued:
                board.label(end, f"{force.name}\n{rounded(abs(force.size))}".strip(), away, gap=2, color=RED)
        _spreads(board, spreads, valued)
        quantities = {"force": any(force.way is not None for force in forces), "force/length": bool(spreads)}
        quantities["force*length"] = any(force.way is None for force in forces)
        units = ", ".join(filter(None, (source.unit(name) for name, used in quantities.items() if used)))
        board.sheet.key(
            f"loads {when}" + (f" [{units}]" if units and valued else ""), color=RED, marker=">", markersize=4
        )

    def _force(self, board: Board, force: Force, length: float) -> tuple[Floats, Floats]:
        """Push on the point, or pull if that keeps the arrow off the members. Returns the free end and its way."""
        assert force.way is not None
        way = force.way / np.hypot(*force.way) * (-1 if force.size < 0 else 1)
        pushing, pulling = self.crowding(force.point, np.array([-way, way]))
        away = way if pushing > 0.9 and pulling < pushing - 0.05 else -way
        near, far = (force.point + away * board.unit * reach for reach in (2, 2 + length))
        board.arrow(*((near, far) if away @ way > 0 else (far, near)), RED, min(6, length / 2.5), min(1.3, length / 14))
        return far, away


def _spreads(board: Board, spreads: Sequence[Spread], valued: bool) -> None:
    largest = max((np.linalg.norm(spread.vectors, axis=1).max() for spread in spreads), default=0.0) or 1.0
    for spread in spreads:
        span, sizes = spread.ends[1] - spread.ends[0], np.linalg.norm(spread.vectors, axis=1)
        if not (length := np.hypot(*span)) or not sizes.max():
            continue
        reach = spread.vectors / sizes.max() * board.unit * (10 + 16 * sizes.max() / largest) * (1 if valued else 0.5)
        way, across = reach[sizes.argmax()], span[::-1] * [-1, 1] / length
        # A load along its member is drawn beside it.
        feet = spread.ends + (5 * board.unit * across if abs(way @ across) < 0.2 * np.hypot(*way) else 0)
        for at in np.linspace(0, 1, int(length / board.unit / 11) + 2):
            tip = feet[0] + at * span
            board.arrow(tip - (1 - at) * reach[0] - at * reach[1], tip, RED, 4, 0.6)
        board.lines(feet - reach, RED, 0.6)
        if valued:
            values = " to ".join(dict.fromkeys(rounded(size) for size in sizes))
            board.label((feet - reach).mean(axis=0), f"{spread.name}\n{values}".strip(), -way, gap=3, color=RED)


def merged(spreads: Sequence[Spread]) -> list[Spread]:
    """One load for each stretch and name: the sum of those that act there."""
    sums: dict[tuple[bytes, str], Spread] = {}
    for spread in spreads:
        key = spread.ends.tobytes(), spread.name
        sums[key] = Spread(spread.ends, spread.vectors + sums[key].vectors, spread.name) if key in sums else spread
    return list(sums.values())
