"""Pictures of a truss."""

import numpy as np

from betafield.arrays import Floats
from betafield.models.truss.problem import TrussProblem
from betafield.views.pictures.load_space import Region
from betafield.views.pictures.response import deformed
from betafield.views.pictures.sheet import BLUE, PINK, Sheet, short
from betafield.views.pictures.sketch import Force, Sketch, Spread
from betafield.views.pictures.subject import Subject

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
    skeleton = problem.skeleton
    moves, loads = (
        subject.values(name, node=skeleton.nodes, axis=skeleton.axes) for name in ("node_displacement", "node_load")
    )
    yielded = subject.values("member_yield", member=skeleton.members)
    board, after, _ = deformed(sheet, subject, problem.truss.criteria, moves, np.linalg.norm(moves, axis=1).max())
    after.members(board, plain=True)
    for sign, colour, text in _YIELDS:
        if (members := np.flatnonzero(yielded == sign)).size:
            board.lines(after.segments[members], colour, 3.6 if after.roomy(board, 0.4) else 2, zorder=3)
            sheet.key(text, color=colour, linewidth=3.6)
        for member in members if np.count_nonzero(yielded) <= 24 and after.roomy(board) else ():
            after.name_member(board, after.segments[member], short(skeleton.members[member], 0.9), weight="bold")
    after.loads(
        board, subject.source, _forces(after, loads, np.abs(loads) > 1e-9 * np.abs(loads).max()), "at the design point"
    )


def region(subject: Subject) -> Region:
    """Names the bars that have yielded, or the mechanism, at a point."""
    problem: TrussProblem = subject.problem

    def name(x: Floats) -> str:
        sides, last = problem.analysis.mode_at(problem.space.to_standard(x))
        return problem.truss.in_words(sides) if last is None else "collapse"

    return name
