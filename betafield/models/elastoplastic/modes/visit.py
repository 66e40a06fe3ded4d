"""The work on one mode, shared by the walk and the enumeration: its candidates, and the modes next to it."""

import functools
from dataclasses import dataclass, field

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.mechanics.pivots import Pivots
from betafield.models.elastoplastic.analysis import Analysis
from betafield.models.elastoplastic.modes.candidates import EVERY_CHECK, TIE, Board, Candidate
from betafield.models.elastoplastic.modes.programme import Choose, Constraints, Nearest, UnsolvedError, beyond, nearest
from betafield.models.elastoplastic.modes.region import Planes, Region
from betafield.models.elastoplastic.structure import Sides

#: A mode must have this much room around a candidate. One that holds only on a plane has no probability.
ROOM = 1e-8
#: In a move, no side.
NONE = -1


@dataclass
class Findings:
    """What a visit found. Each of ``moves`` is a side to add and a side to drop, which gives a neighbouring mode.

    No point of the border with that mode is nearer than the move's entry in ``bounds``, which ascend. ``point`` is
    the mode's own nearest point, and ``unsolved`` its distance if a programme defeated the solver. ``passed`` is
    the distance of each side that was too far to follow.
    """

    point: Floats
    candidates: list[Candidate] = field(default_factory=list)
    bounds: Floats = field(default_factory=lambda: np.zeros(0))
    moves: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    unsolved: float = np.inf
    passed: Floats | float = np.inf


def visit(analysis: Analysis, mode: Sides, start: Floats, board: Board) -> Findings:
    """Solve the programmes of ``mode`` that could matter to ``board``; nonlinear ones begin at ``start``."""
    work = _Visit(Region(analysis, mode, board.radius + 2 * TIE), board.blank(), start)
    if near := work.solve(lambda planes: work.region_with(planes, planes.shift), board.radius):
        work.explore(near)
    return work.findings


class _Visit:
    def __init__(self, region: Region, board: Board, start: Floats) -> None:
        self.region, self.analysis, self.board = region, region.analysis, board
        self.findings, self.start, self.distance = Findings(start, board.candidates), start, 0.0

    def solve(self, choose: Choose, radius: float) -> Nearest | None:
        try:
            return nearest(self.region, choose, self.start, radius)
        except UnsolvedError:
            self.findings.unsolved = self.distance
            return None

    def region_with(self, planes: Planes, shift: Floats | float, row: int = NONE, sign: int = 1) -> Constraints:
        """The region's constraints, moved out by ``shift``, and then ``sign`` times one ``row``."""
        count, shifted = len(self.region.kept), planes.offset + shift
        if row == NONE:
            return shifted[:count], planes.normals[:count]
        row = self.region.place(row)
        goal, normal = shifted[row] if row < count else planes.offset[row], sign * planes.normals[row : row + 1]
        return np.concatenate([shifted[:count], [sign * goal]]), np.concatenate([planes.normals[:count], normal])

    def explore(self, near: Nearest) -> None:
        region, analysis, active = self.region, self.analysis, list(self.region.mode)
        self.findings.point, self.distance = near.point, near.distance
        if self.start @ self.start < near.distance**2:
            self.start = near.point
        crossings = region.crossings(near.point, self.board.radius)
        planes = region.planes(near.point + analysis.jitter)
        elastic = np.bincount(analysis.members[active], minlength=analysis.structure.size)[analysis.members] == 0
        tied, kept = np.zeros(region.sides, bool), region.kept[region.kept < region.sides]
        tied[kept] = planes.tied[: len(kept)]
        reached = np.isfinite(crossings[: region.sides]) & (crossings[: region.sides] <= self.board.radius)
        # The extra capacities make a tiling of modes. One that they rule out serves only to break ties.
        if np.any(planes.shift[: len(kept)][tied[kept]] < 0):
            reached[:] = False
        self.entering = entering = np.flatnonzero(elastic & (reached | tied))
        found = analysis.pivots(near.point, region.mode, entering)
        wanted = tied[entering, None] & (found.raises | ~found.loose[:, None])
        unbounded = np.any(wanted & found.collapses[:, None], axis=0)
        self._limits(crossings[region.bounding :], np.any(wanted, axis=0), unbounded)
        self._collapses(found, np.where(reached, crossings[: region.sides], np.inf))
        self._first_yields(np.where(reached & elastic, crossings[: region.sides], np.inf))
        # Among tied members Bland's rule lets the first enter that can raise a displacement.
        follow = reached[entering]
        # First yield needs no mode in which a member has yielded.
        plastic = self.board.radii.max(initial=-1.0, where=self.board.walked & ~analysis.first_yield)
        if not self.board.failing[analysis.first_yield].any():
            follow &= analysis.structure.slack[entering] | (crossings[entering] <= plastic)
        follow[[np.argmax(column) for column in wanted.T if column.any()]] = True
        bounds = np.where(tied, near.distance, crossings[: region.sides])
        self._moves(found, follow, [side for side in active if reached[side]], bounds)
        self.findings.passed = np.where(elastic & (bounds > self.board.radius), bounds, np.inf)

    def _beyond(self, side: int, planes: Planes) -> Constraints:
        return self.region_with(planes, planes.shift, side, -1)

    def _limits(self, crossings: Floats, can_rise: Bools, unbounded: Bools) -> None:
        """The nearest point of this mode at which each check is on the other side of its limit."""
        analysis, board, first = self.analysis, self.board, self.region.bounding
        planes = self.region.planes(self.findings.point + analysis.jitter)
        margins = planes.offset[len(self.region.kept) :] + planes.normals[len(self.region.kept) :] @ self.findings.point
        for at, (check, gauge) in enumerate(zip(analysis.watched.tolist(), analysis.gauge_of, strict=True)):
            sign = 1 if board.failing[check] else -1
            if unbounded[gauge] and sign < 0:
                self._limit(check, NONE, sign)
            elif not (can_rise[gauge] and sign > 0) and (
                sign * margins[at] >= 0 or crossings[at] <= board.radii[check]
            ):
                self._limit(check, first + at, sign)
        for check in np.flatnonzero(board.walked & board.failing).tolist():
            if check not in analysis.watched and not (analysis.first_yield[check] and self._has_yielded):
                self._limit(check, NONE, 1)

    @property
    def _has_yielded(self) -> bool:
        return not self.analysis.structure.slack[list(self.region.mode)].all()

    def _first_yields(self, crossings: Floats) -> None:
        """Each member that yields on the border of a mode in which members are at most slack."""
        board, structure = self.board, self.analysis.structure
        checks = np.flatnonzero(self.analysis.first_yield & board.walked & ~board.failing).tolist()
        sides = np.flatnonzero(
            np.isfinite(crossings) & ~structure.slack & bool(checks and not self._has_yielded)
        ).tolist()
        for side in sorted(sides, key=crossings.__getitem__):
            radius = board.radii[checks[0]]
            if crossings[side] <= radius and (found := self.solve(functools.partial(self._beyond, side), radius)):
                point, label = (
                    (found.distance, found.distance, found.direction),
                    structure.in_words([*self.region.mode, side]),
                )
                board.add(Candidate(check, *point, label, found.edge) for check in checks)

    def _limit(self, check: int, row: int, sign: int) -> None:
        radius = self.board.radii[check]
        if self.distance > radius:
            return
        if found := self.solve(lambda planes: self.region_with(planes, -ROOM, row, sign), radius):
            label, edge = self.analysis.structure.in_words(self.region.mode), found.edge or row == NONE
            self.board.add([Candidate(int(check), found.distance, found.distance, found.direction, label, edge)])

    def _collapses(self, found: Pivots, crossings: Floats) -> None:
        """Each mechanism that forms on this mode's border."""
        rows = np.flatnonzero(found.collapses)
        for at in rows[np.argsort(crossings[self.entering[rows]], kind="stable")]:
            side, radius = int(self.entering[at]), self.board.collapse_radius
            if crossings[side] > radius or np.isinf(crossings[side]):
                return
            border = self.solve(functools.partial(self._beyond, side), radius)
            if border is None:
                continue
            label = collapse_label(self.analysis, self.region.mode, side, found.moving[at])
            foot = self.solve(beyond(self.region.place(side)), radius)
            # With random geometry a mechanism of one shape may be none of another, so only the border is sure.
            if foot is None or (border.edge and self.analysis.inputs.reshaped):
                foot = border
            self.board.add([Candidate(EVERY_CHECK, foot.distance, border.distance, foot.direction, label, foot.edge)])

    def _moves(self, found: Pivots, follow: Bools, dropped: list[int], bounds: Floats) -> None:
        added = self.entering[follow & ~found.loose]
        rows, columns = np.nonzero(found.unloading & follow[:, None])
        entering = np.concatenate([added, self.entering[rows], np.full(len(dropped), NONE)])
        leaving = np.concatenate([np.full(len(added), NONE), np.take(self.region.mode, columns), dropped])
        moves = np.column_stack([entering, leaving]).astype(np.int64)
        bounds = bounds[np.where(entering == NONE, moves[:, 1], moves[:, 0])]
        order = np.argsort(bounds, kind="stable")
        order = order[bounds[order] <= self.board.radius]
        self.findings.bounds, self.findings.moves = bounds[order], moves[order]


def collapse_label(analysis: Analysis, mode: Sides, side: int, moving: Bools) -> str:
    """The mechanism that ``side`` completes, in words. It names only the yielded members that are ``moving``."""
    return "collapse: " + analysis.structure.in_words([side, *np.array(mode, np.int64)[moving]])


def collapse_label_at(analysis: Analysis, mode: Sides, side: int, u: Floats) -> str:
    """The same in the shape at ``u``: members that yield together there may be a mechanism of the mean shape."""
    return collapse_label(analysis, mode, side, analysis.pivots(u, mode, np.array([side])).moving[0])
