"""Pictures of a truss."""

import math

import numpy as np

from betafield.arrays import Floats
from betafield.models.truss.problem import TrussProblem
from betafield.views.pictures.board import Board
from betafield.views.pictures.load_space import Region
from betafield.views.pictures.sheet import BLUE, FAINT, GREEN, INK, PINK, Sheet, short
from betafield.views.pictures.sketch import Force, Sketch, Spread
from betafield.views.pictures.subject import Subject
from betafield.views.text import shown

_YIELDS = ((1, PINK, "yielded in tension"), (-1, BLUE, "yielded in compression"))


def _forces(sketch: Sketch, loads: Floats, acting: np.ndarray) -> list[Force | Spread]:
    return [Force(sketch.points[node], sketch.view[axis], loads[node, axis]) for node, axis in np.argwhere(acting)]


def structure(subject: Subject) -> tuple[Sketch, list[Force | Spread]]:
    """The truss with its mean loads, those too whose mean is zero."""
    problem: TrussProblem = subject.problem
    sketch = Sketch(problem.skeleton, problem.points)
    acting = np.reshape([load.constant != 0 for load in problem.truss.loads], problem.points.shape)
    return sketch, _forces(sketch, problem.mean_loads, acting)


def draw_deformed(sheet: Sheet, subject: Subject) -> None:
    problem: TrussProblem = subject.problem
    skeleton, sheet.where = problem.skeleton, subject.where()
    moves, loads = (
        subject.values(name, node=skeleton.nodes, axis=skeleton.axes) for name in ("node_displacement", "node_load")
    )
    yielded, before = subject.values("member_yield", member=skeleton.members), Sketch(skeleton, problem.points)
    largest = np.linalg.norm(moves, axis=1).max()
    factor = _round_down(0.07 * np.ptp(problem.points, axis=0).max() / largest) if largest else 1.0
    after = Sketch(skeleton, problem.points + factor * moves)
    board = after.board(sheet, subject.source)
    board.lines(before.segments, FAINT, 0.7, zorder=1)
    after.members(board, plain=True)
    after.supports(board, unloaded=before)
    sheet.key("unloaded", color=FAINT)
    sheet.key(f"displacements × {shown(factor)}", color=INK)
    _mark_gauge(board, subject, after, moves)
    for sign, colour, text in _YIELDS:
        if (members := np.flatnonzero(yielded == sign)).size:
            board.lines(after.segments[members], colour, 3.6 if after.roomy(board, 0.4) else 2, zorder=3)
            sheet.key(text, color=colour, linewidth=3.6)
        for member in members if np.count_nonzero(yielded) <= 24 and after.roomy(board) else ():
            after.name_member(board, after.segments[member], short(skeleton.members[member], 0.9), weight="bold")
    after.loads(
        board, subject.source, _forces(after, loads, np.abs(loads) > 1e-9 * np.abs(loads).max()), "at the design point"
    )
    sheet.note(subject.mode)
    sheet.note(f"Largest displacement: {subject.source.amount(largest, 'length')}.")


def _mark_gauge(board: Board, subject: Subject, sketch: Sketch, moves: Floats) -> None:
    """The node that a displacement limit watches."""
    truss = subject.problem.truss
    if subject.check < len(truss.criteria) and (gauge := truss.criteria[subject.check].gauge):
        moved = subject.source.amount(moves[gauge.node] @ truss.at_mean(gauge.direction), "length")
        board.axes.plot(*sketch.points[gauge.node], "o", color=GREEN, markersize=7, zorder=6)
        text = f"node {short(truss.skeleton.nodes[gauge.node], 0.6)}: {moved} along the limit"
        board.sheet.key(text, color=GREEN, marker="o", linestyle="none")


def _round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * max(step for step in (1, 2, 5) if step == 1 or step * power <= value)


def region(subject: Subject) -> Region:
    """Names the bars that have yielded, or the mechanism, at a point."""
    problem: TrussProblem = subject.problem

    def name(x: Floats) -> str:
        sides, last = problem.analysis.mode_at(problem.space.to_standard(x))
        return problem.truss.in_words(sides) if last is None else "collapse"

    return name
