"""The work on one mode, shared by the walk and the enumeration: its candidates, and the modes next to it."""

import functools
from dataclasses import dataclass, field

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.models.truss.candidates import EVERY_CHECK, Board, Candidate
from betafield.models.truss.mechanics import Mechanics
from betafield.models.truss.pivots import Pivots, pivots
from betafield.models.truss.programme import Choose, Constraints, Nearest, UnsolvedError, beyond, nearest
from betafield.models.truss.region import Planes, Region
from betafield.models.truss.structure import Sides

#: A mode must have this much room around a candidate. One that holds only on a plane has no probability.
ROOM = 1e-8
#: In a move, no side.
NONE = -1


@dataclass
class Findings:
    """What a visit found. Each of ``moves`` is a side to add and a side to drop, which gives a neighbouring mode.

    No point of the border with that mode is nearer than the move's entry in ``bounds``, which ascend. ``point`` is
    the mode's own nearest point, and ``unsolved`` its distance if a programme defeated the solver.
    """

    point: Floats
    candidates: list[Candidate] = field(default_factory=list)
    bounds: Floats = field(default_factory=lambda: np.zeros(0))
    moves: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    unsolved: float = np.inf


def visit(mechanics: Mechanics, mode: Sides, start: Floats, board: Board) -> Findings:
    """Solve the programmes of ``mode`` that could matter to ``board``; nonlinear ones begin at ``start``."""
    work = _Visit(Region(mechanics, mode), board.blank(), start)
    if near := work.solve(lambda planes: work.region_with(planes, planes.shift), board.radius):
        work.explore(near)
    return work.findings


class _Visit:
    def __init__(self, region: Region, board: Board, start: Floats) -> None:
        self.region, self.mechanics, self.board = region, region.mechanics, board
        self.findings, self.start, self.distance = Findings(start, board.candidates), start, 0.0

    def solve(self, choose: Choose, radius: float) -> Nearest | None:
        try:
            return nearest(self.region, choose, self.start, radius)
        except UnsolvedError:
            self.findings.unsolved = self.distance
            return None

    def region_with(self, planes: Planes, shift: Floats | float, row: int = NONE, sign: int = 1) -> Constraints:
        """The region's constraints, moved out by ``shift``, and then ``sign`` times one ``row``."""
        count, shifted = self.region.bounding, planes.offset + shift
        if row == NONE:
            return shifted[:count], planes.normals[:count]
        goal = shifted[row] if row < count else planes.offset[row]
        return np.append(shifted[:count], sign * goal), np.vstack([planes.normals[:count], sign * planes.normals[row]])

    def explore(self, near: Nearest) -> None:
        region, mechanics, active = self.region, self.mechanics, list(self.region.mode)
        self.findings.point, self.distance = near.point, near.distance
        if self.start @ self.start < near.distance**2:
            self.start = near.point
        crossings = region.crossings(near.point, self.board.radius)
        planes = region.planes(near.point + mechanics.jitter)
        elastic = ~np.isin(mechanics.members, mechanics.members[active])
        tied = planes.tied[: region.sides]
        reached = np.isfinite(crossings[: region.sides]) & (crossings[: region.sides] <= self.board.radius)
        # The extra capacities make a tiling of modes. One that they rule out serves only to break ties.
        if np.any(planes.shift[: region.sides][tied] < 0):
            reached[:] = False
        found = pivots(
            mechanics, mechanics.shape_near(near.point), region.mode, np.flatnonzero(elastic & (reached | tied))
        )
        wanted = tied[found.entering, None] & (found.raises | ~found.loose[:, None])
        unbounded = np.any(wanted & found.collapses[:, None], axis=0)
        self._limits(crossings[region.bounding :], np.any(wanted, axis=0), unbounded)
        self._collapses(found, np.where(reached, crossings[: region.sides], np.inf))
        self._first_yields(np.where(reached & elastic, crossings[: region.sides], np.inf))
        # Among tied members Bland's rule lets the first enter that can raise a displacement.
        follow = reached[found.entering]
        # First yield needs no mode in which a member has yielded.
        plastic = self.board.radii.max(initial=-1.0, where=self.board.walked & ~mechanics.first_yield)
        if not self.board.failing[mechanics.first_yield].any():
            follow &= mechanics.truss.slack[found.entering] | (crossings[found.entering] <= plastic)
        follow[[np.argmax(column) for column in wanted.T if column.any()]] = True
        bounds = np.where(tied, near.distance, crossings[: region.sides])
        self._moves(found, follow, [side for side in active if reached[side]], bounds)

    def _beyond(self, side: int, planes: Planes) -> Constraints:
        return self.region_with(planes, planes.shift, side, -1)

    def _limits(self, crossings: Floats, can_rise: Bools, unbounded: Bools) -> None:
        """The nearest point of this mode at which each check is on the other side of its limit."""
        mechanics, board, first = self.mechanics, self.board, self.region.bounding
        planes = self.region.planes(self.findings.point + mechanics.jitter)
        margins = planes.offset[first:] + planes.normals[first:] @ self.findings.point
        for at, (check, gauge) in enumerate(zip(mechanics.watched.tolist(), mechanics.gauge_of, strict=True)):
            sign = 1 if board.failing[check] else -1
            if unbounded[gauge] and sign < 0:
                self._limit(check, NONE, sign)
            elif not (can_rise[gauge] and sign > 0) and (
                sign * margins[at] >= 0 or crossings[at] <= board.radii[check]
            ):
                self._limit(check, first + at, sign)
        for check in np.flatnonzero(board.walked & board.failing).tolist():
            if check not in mechanics.watched and not (mechanics.first_yield[check] and self._has_yielded):
                self._limit(check, NONE, 1)

    @property
    def _has_yielded(self) -> bool:
        return not self.mechanics.truss.slack[list(self.region.mode)].all()

    def _first_yields(self, crossings: Floats) -> None:
        """Each member that yields on the border of a mode in which members are at most slack."""
        board, truss = self.board, self.mechanics.truss
        checks = np.flatnonzero(self.mechanics.first_yield & board.walked & ~board.failing).tolist()
        sides = np.flatnonzero(np.isfinite(crossings) & ~truss.slack & bool(checks and not self._has_yielded)).tolist()
        for side in sorted(sides, key=crossings.__getitem__):
            radius = board.radii[checks[0]]
            if crossings[side] <= radius and (found := self.solve(functools.partial(self._beyond, side), radius)):
                point, label = (
                    (found.distance, found.distance, found.direction),
                    truss.in_words([*self.region.mode, side]),
                )
                board.add(Candidate(check, *point, label, found.edge) for check in checks)

    def _limit(self, check: int, row: int, sign: int) -> None:
        radius = self.board.radii[check]
        if self.distance > radius:
            return
        if found := self.solve(lambda planes: self.region_with(planes, -ROOM, row, sign), radius):
            label, edge = self.mechanics.truss.in_words(self.region.mode), found.edge or row == NONE
            self.board.add([Candidate(int(check), found.distance, found.distance, found.direction, label, edge)])

    def _collapses(self, found: Pivots, crossings: Floats) -> None:
        """Each mechanism that forms on this mode's border."""
        rows = np.flatnonzero(found.collapses)
        for at in rows[np.argsort(crossings[found.entering[rows]], kind="stable")]:
            side, radius = int(found.entering[at]), self.board.collapse_radius
            if crossings[side] > radius or np.isinf(crossings[side]):
                return
            border = self.solve(functools.partial(self._beyond, side), radius)
            if border is None:
                continue
            label = collapse_label(self.mechanics, self.region.mode, side, found.moving[at])
            foot = self.solve(beyond(side), radius)
            # With random geometry a mechanism of one shape may be none of another, so only the border is sure.
            inputs = self.mechanics.inputs
            if foot is None or (border.edge and inputs.random[inputs.points].any()):
                foot = border
            self.board.add([Candidate(EVERY_CHECK, foot.distance, border.distance, foot.direction, label, foot.edge)])

    def _moves(self, found: Pivots, follow: Bools, dropped: list[int], bounds: Floats) -> None:
        added = found.entering[follow & ~found.loose]
        rows, columns = np.nonzero(found.unloading & follow[:, None])
        entering = np.concatenate([added, found.entering[rows], np.full(len(dropped), NONE)])
        leaving = np.concatenate([np.full(len(added), NONE), np.take(self.region.mode, columns), dropped])
        moves = np.column_stack([entering, leaving]).astype(np.int64)
        bounds = bounds[np.where(entering == NONE, moves[:, 1], moves[:, 0])]
        order = np.argsort(bounds, kind="stable")
        order = order[bounds[order] <= self.board.radius]
        self.findings.bounds, self.findings.moves = bounds[order], moves[order]


def collapse_label(mechanics: Mechanics, mode: Sides, side: int, moving: Bools) -> str:
    """The mechanism that ``side`` completes, in words. It names only the yielded members that are ``moving``."""
    return "collapse: " + mechanics.truss.in_words([side, *np.array(mode, np.int64)[moving]])


def collapse_label_at(mechanics: Mechanics, mode: Sides, side: int, u: Floats) -> str:
    """The same in the shape at ``u``: members that yield together there may be a mechanism of the mean shape."""
    moving = pivots(mechanics, mechanics.shape_near(u), mode, np.array([side])).moving[0]
    return collapse_label(mechanics, mode, side, moving)
