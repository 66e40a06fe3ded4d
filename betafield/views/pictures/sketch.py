"""Straight members with their supports and loads: what the pictures of trusses, frames and dams have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize

from betafield.arrays import Floats, Ints
from betafield.models.skeleton import Skeleton
from betafield.views.pictures.board import RULERS, Board, fitted_height
from betafield.views.pictures.sheet import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, Sheet, short
from betafield.views.pictures.subject import Source, rounded

#: Inches around a structure, for its loads and their labels.
MARGIN = 0.65
#: Names and values are left out where members are shorter than this on the page, in points.
ROOMY = 34
_SECTIONS = (INK, BLUE, GREEN, PINK, ORANGE, SKY, "#999933", "#882255")
_HEAT = LinearSegmentedColormap.from_list("heat", ["#d5d5d5", "#f5c24b", "#d55e00", "#7a0c0c"])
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
    """A load along the segment ``ends`` on the page, with a vector of force per length at each end."""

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
        _, deep, high = np.ptp(self.positions[self.skeleton.supported], axis=0)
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

    def along(self, members: Ints, fractions: Floats) -> Floats:
        """Points on the page at ``fractions`` of the lengths of ``members``."""
        start, end = self.segments[members].swapaxes(0, 1)
        return start + fractions[:, None] * (end - start)

    def supports(self, board: Board, size: float = 1.0, unloaded: "Sketch | None" = None) -> None:
        """Each support on its node's free side; in a deformed sketch, the side that it has when ``unloaded``."""
        unloaded, skeleton = unloaded or self, self.skeleton
        for node in np.flatnonzero(skeleton.held.any(axis=1)).tolist():
            point, names = self.points[node], set(np.array(skeleton.axes)[skeleton.held[node]])
            if len(self.view) == 3:
                symbol = "fixed" if len(names) == 6 else "pin" if names >= set("xyz") else "roller"
                board.support(point, symbol, _SIDES[0], size)
                if len(names) < 6 and names != set("xyz") and self.roomy(board):
                    held = ", ".join(axis for axis in skeleton.axes if axis in names)
                    board.label(point, f"held in {held}", _SIDES[0], gap=15, color=GREY)
                continue
            moves = len(names - {"rz"})
            symbol = (["no turn", "guide", "fixed"] if "rz" in names else ["", "roller", "pin"])[moves]
            sides = _SIDES[[0, 1, 2, 3] if moves != 1 else [0, 3] if "y" in names else [1, 2]]
            if skeleton.angles is not None and (angle := skeleton.angles[node]):
                sides = np.outer([1, -1], [np.cos(angle), np.sin(angle)])
            board.support(point, symbol, unloaded._free_side(node, sides, wall=symbol == "fixed"), size)
        for node, axis, _ in skeleton.springs:
            if axis < len(self.view):
                way = self.view[axis] / np.hypot(*self.view[axis])
                board.support(self.points[node], "spring", unloaded._free_side(node, np.array([-way, way])), size)
            else:
                board.support(self.points[node], "coil", _SIDES[0], size)

    def _free_side(self, node: int, sides: Floats, *, wall: bool = False) -> Floats:
        """A wall faces its member; any other support stands underneath, or else above, if there is room."""
        crowding = self.crowding(self.points[node], sides)
        free = (crowding < 0.5) * np.select([sides[:, 1] < 0, sides[:, 1] > 0], [1.6, 0.5])
        return sides[(crowding - (free / 4 if wall else free)).argmin()]

    def coloured(self, sheet: Sheet, source: Source, values: Floats, top: float, text: str) -> Board:
        """A board with the members coloured by ``values``, from 0 to ``top``. Those with NaN are thin."""
        width, scale, known = sheet.width - 0.9, Normalize(0, top), ~np.isnan(values)
        board = self.board(sheet, source, inches=(width, max(self.height(width), 2.6)))
        board.lines(self.segments[~known], GREY, 0.9)
        board.lines(self.segments[known], _HEAT(scale(values[known])), 4 if self.roomy(board, 0.5) else 1.5)
        self.supports(board)
        if known.any():
            extend = "max" if values[known].max() > 1.001 * top else "neither"
            bar = sheet.figure.colorbar(
                ScalarMappable(scale, _HEAT), ax=board.axes, label=text, shrink=0.7, pad=0.02, extend=extend
            )
            bar.ax.tick_params(labelsize=8)
        return board

    def load(self, point: Floats, axis: str, size: float) -> Force:
        """A force or a moment on a global ``axis``, at a point on the page."""
        if axis.startswith("r"):
            return Force(point, None, size, f"about {'−' * bool(size < 0)}{axis[1]}" * (len(self.view) == 3))
        return Force(point, self.view["xyz".index(axis)], size)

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
        _spreads(board, [replace(spread, vectors=self._seen(spread.vectors)) for spread in spreads], valued)
        quantities = {"force": any(force.way is not None for force in forces), "force/length": bool(spreads)}
        quantities["force*length"] = any(force.way is None for force in forces)
        units = ", ".join(filter(None, (source.unit(name) for name, used in quantities.items() if used)))
        board.sheet.key(
            f"loads {when}" + (f" [{units}]" if units and valued else ""), color=RED, marker=">", markersize=4
        )

    def _seen(self, vectors: Floats) -> Floats:
        """``vectors`` as they point on the page, with their true sizes."""
        seen = vectors @ self.view
        return seen * (np.linalg.norm(vectors, axis=1) / np.maximum(np.linalg.norm(seen, axis=1), 1e-300))[:, None]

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
