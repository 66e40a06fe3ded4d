"""What a truss or a frame does under its loads: member forces, utilisations, reactions and displacements."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.collections import PolyCollection

from betafield.arrays import Floats
from betafield.formulas.quantities import Quantities
from betafield.models.limits import Criterion
from betafield.models.state import State
from betafield.models.structure_problem import StructureProblem
from betafield.views.pictures.board import Board
from betafield.views.pictures.sheet import BLUE, FAINT, GREEN, INK, SKY, Sheet, short
from betafield.views.pictures.sketch import Sketch
from betafield.views.pictures.subject import NothingToDraw, Subject, rounded
from betafield.views.text import shown

MOST_VALUES = 30
#: A force under this share of the largest is rounding.
NEGLIGIBLE = 1e-6


def model_of(subject: Subject) -> StructureProblem:
    """The structure itself, within whatever joins its limits or adds evidence."""
    problem = subject.problem
    while not isinstance(problem, StructureProblem):
        problem = problem.model
    return problem


def point_of(subject: Subject, *, design: bool) -> Floats:
    """The structure's variables at the design point, or at the mean."""
    space = model_of(subject).space
    if not design:
        return space.mean
    x = subject.values("design_point", variable=space.names)
    if subject.check >= model_of(subject).checks or not np.isfinite(x).all():
        raise NothingToDraw("This limit's design point is not one state of the structure.")
    return x


def state_of(subject: Subject, x: Floats) -> State:
    model = model_of(subject)
    if (state := model.state(min(subject.check, model.checks - 1), x)) is None:
        raise NothingToDraw("The structure has no state of equilibrium here.")
    return state


def draw_forces(sheet: Sheet, subject: Subject, *, design: bool) -> None:
    """Members coloured by their utilisation, and the reactions."""
    state, source = state_of(subject, point_of(subject, design=design)), subject.source
    sketch, sheet.where = Sketch(model_of(subject).skeleton, state.points), _where(subject, design)
    used, axial = state.largest(state.utilisation), state.largest(state.force("N"))
    axial = np.where(np.abs(axial) > NEGLIGIBLE * np.abs(state.forces).max(), axial, 0.0)
    board = sketch.coloured(sheet, source, used, 1.0, "utilisation")
    _reactions(board, subject, sketch, state)
    rank = np.fmax(used / (np.fmax.reduce(used) or 1), np.abs(axial) / (np.abs(axial).max() or 1))
    for member in np.argsort(-rank)[: min(MOST_VALUES if sketch.roomy(board) else 3, np.count_nonzero(rank > 0.1))]:
        told = used[member] >= (0.75 * np.fmax.reduce(used) if len(used) > 12 else 0)
        text = rounded(axial[member], 3) + f"\n{used[member]:.0%}" * bool(told)
        sketch.name_member(board, sketch.segments[member], text, size=6.5)
    force = "largest " * sketch.skeleton.bending + source.labelled("axial force", "force")
    sheet.note(f"Beside the members that work hardest: the {force}, tension positive, and the utilisation.")
    sheet.note("Thin members never yield." * bool(np.isnan(used).any()))
    _note_state(sheet, subject, state, design)


def _reactions(board: Board, subject: Subject, sketch: Sketch, state: State) -> None:
    """A list beneath each support, since arrows would be lost among the symbols."""
    skeleton, size = sketch.skeleton, sketch.skeleton.dimensions
    supports = np.flatnonzero(skeleton.supported)
    arms = np.where(np.arange(len(skeleton.axes)) < size, 1, sketch.typical_length)
    scale = np.abs(state.reactions[:, :size]).max() * arms
    for node in supports if len(supports) <= 12 else ():
        lines = [
            f"{'M' if axis[0] == 'r' else 'R'}{axis[-1]} {rounded(value, 3)}"
            for axis, value, reacts, least in zip(
                skeleton.axes, state.reactions[node], skeleton.reacting[node], NEGLIGIBLE * scale, strict=True
            )
            if reacts and abs(value) > least
        ]
        lines = [", ".join(lines[at : at + 2]) for at in range(0, len(lines), 2)] if lines[3:] else lines
        if lines:
            board.label(sketch.points[node], "\n".join(lines), (0, -1), gap=16, size=6.5, color=BLUE)
            units = ", ".join(filter(None, map(subject.source.unit, ("force", "force*length")[: 1 + skeleton.bending])))
            board.sheet.key("reactions" + f" [{units}]" * bool(units), color=BLUE, marker="$R$", linestyle="none")


def draw_moments(sheet: Sheet, subject: Subject, state: State, normals: Floats, *, design: bool) -> None:
    """Diagrams on the stretched side. ``normals`` (members, planes, 2 or 3) are each member's own y and z."""
    sketch, sheet.where = Sketch(model_of(subject).skeleton, state.points), _where(subject, design)
    names = [name for name in ("Mz", "My", "T") if name in state.components]
    largest = max(np.abs(state.force(name)).max() for name in names)
    if not largest > NEGLIGIBLE * np.abs(state.force("N")).max() * sketch.typical_length:
        raise NothingToDraw("No member is bent.")
    names = [name for name in names if np.abs(state.force(name)).max() > NEGLIGIBLE * largest]
    width = sheet.width / min(len(names), 2)
    inches = width, sketch.height(width)
    feet = sketch.along(state.owners, state.at)
    for name, axes in zip(names, sheet.panels(inches[1], len(names), 2), strict=True):
        board, moments = sketch.board(sheet, subject.source, axes, inches), state.force(name)
        reach = min(0.3 * sketch.typical_length, 26 * board.unit) / largest
        tips = feet - reach * moments[:, None] * (normals[state.owners, int(name == "My")] @ sketch.view)
        rows = np.split(np.arange(len(feet)), np.flatnonzero(np.diff(state.owners)) + 1)
        outlines = [np.vstack([feet[own[:1]], tips[own], feet[own[-1:]]]) for own in rows]
        axes.add_collection(PolyCollection(outlines, facecolors=SKY, alpha=0.35, linewidths=0), autolim=False)
        board.lines(np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in outlines]), BLUE, 0.7)
        sketch.members(board, plain=True)
        sketch.supports(board)
        for at in _turning_points(moments, rows)[: MOST_VALUES // len(names) if sketch.roomy(board) else 2]:
            board.label(tips[at], rounded(abs(moments[at]), 3), tips[at] - feet[at], gap=2, size=6.5, color=BLUE)
        if "T" in state.components:
            axes.set_title({"T": "torque"}.get(name, f"about each member's own {name[-1]}"), pad=2)
    sheet.note(f"{subject.source.labelled('Moments', 'force*length')} are drawn on the side that they stretch.")
    _note_state(sheet, subject, state, design)


def _turning_points(moments: Floats, rows: Sequence[np.ndarray]) -> list[int]:
    """Each member's greatest and least moment, if they have opposite signs, or else the larger; the largest first."""
    found = {own[(sign * moments[own]).argmax()] for own in rows for sign in (1, -1) if (sign * moments[own]).max() > 0}
    notable = [at for at in found if abs(moments[at]) > 0.03 * np.abs(moments).max()]
    return sorted(notable, key=lambda at: -abs(moments[at]))


def _where(subject: Subject, design: bool) -> str:
    """At the mean, limits differ only in that first yield has strengths of its own."""
    return subject.where(but=() if design or "first_yield" in model_of(subject).limits else ("limit",))


def _note_state(sheet: Sheet, subject: Subject, state: State, design: bool) -> None:
    sheet.note(subject.mode * design)
    if state.overloaded:
        sheet.note("These loads are more than the structure can carry, so its forces are beyond its strength.")
    elif state.displacements is None:
        sheet.note("Stiffness is left out: these are the forces at collapse, over its load factor.")


def deformed(
    sheet: Sheet, subject: Subject, criteria: Sequence[Criterion], moves: Floats, largest: float
) -> tuple[Board, Sketch, float]:
    """The unloaded shape and the moved supports; also the sketch with ``moves``, and how much it magnifies them."""
    model, sheet.where = model_of(subject), subject.where()
    factor = _round_down(0.07 * np.ptp(model.points, axis=0).max() / largest) if largest else 1.0
    before, after = Sketch(model.skeleton, model.points), Sketch(model.skeleton, model.points + factor * moves)
    board = after.board(sheet, subject.source)
    board.lines(before.segments, FAINT, 0.7, zorder=1)
    after.supports(board, unloaded=before)
    sheet.key("unloaded", color=FAINT)
    sheet.key(f"displacements × {shown(factor)}", color=INK)
    if subject.check < len(criteria) and (gauge := criteria[subject.check].gauge):
        direction = Quantities(gauge.direction, model.space.names)(model.space.mean)
        moved = sum(sign * moves[node] @ direction for node, sign in gauge.nodes.items())
        board.axes.plot(*after.points[list(gauge.nodes)].T, "o", color=GREEN, markersize=7, zorder=6)
        names = " against ".join(short(model.skeleton.nodes[node], 0.6) for node in gauge.nodes)
        text = f"node {names}: {subject.source.amount(moved, 'length')} along the limit"
        sheet.key(text, color=GREEN, marker="o", linestyle="none")
    sheet.note(subject.mode)
    sheet.note(f"Largest displacement: {subject.source.amount(largest, 'length')}.")
    return board, after, factor


def _round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * max(step for step in (1, 2, 5) if step == 1 or step * power <= value)
