"""Pictures of a rigid-plastic frame."""

import numpy as np

from betafield.arrays import Floats
from betafield.models.frame.problem import FrameProblem
from betafield.models.frame.structure import LineLoad, NodeLoad
from betafield.views.pictures.board import Board, fitted_height
from betafield.views.pictures.load_space import Region
from betafield.views.pictures.sheet import BLUE, FAINT, INK, RED, Sheet
from betafield.views.pictures.sketch import Force, Sketch, Spread, merged
from betafield.views.pictures.subject import Source, Subject

MOST_MECHANISMS, MOST_VALUES = 12, 24
_WAYS = {"x": np.array([1.0, 0.0]), "y": np.array([0.0, 1.0]), "rz": None}
_HINGE_FIELDS = ("hinge_probability", "form_hinge_probability")


def structure(subject: Subject) -> tuple[Sketch, list[Force | Spread]]:
    """The frame with its mean loads."""
    problem: FrameProblem = subject.problem
    sketch, statics = Sketch(problem.skeleton, problem.points), problem.frame.statics
    forces, spreads = [], []
    for load, size in zip(problem.frame.layout.loads, problem.frame.mean_loads, strict=True):
        if isinstance(load, NodeLoad):
            forces.append(Force(sketch.points[load.node], _WAYS[load.axis], size))
            continue
        start, end = sketch.segments[load.member]
        if isinstance(load, LineLoad):
            way = statics.members.across[load.member] if load.axis == "n" else np.eye(2)["xy".index(load.axis)]
            ends = start + np.outer(statics.stretch(load), end - start)
            spreads.append(Spread(ends, size * np.outer(load.shape, way), "projected" * load.projected))
        else:
            forces.append(Force(start + load.at.evaluate(statics.values) * (end - start), _WAYS[load.axis], size))
    return sketch, [*forces, *merged(spreads)]


def mark_pins(board: Board, subject: Subject) -> None:
    """Member ends that carry no moment although other members meet them."""
    problem: FrameProblem = subject.problem
    ends, rigid = problem.skeleton.ends, {(hinge.member, hinge.end) for hinge in problem.frame.layout.hinges}
    joined = (np.bincount(ends.ravel(), minlength=len(problem.points)) > 1) | problem.skeleton.held[:, 2]
    if pins := [place for place in np.ndindex(ends.shape) if place not in rigid and joined[ends[place]]]:
        members, fractions = np.transpose(pins)
        spots = _set_back(problem.points[ends[members]], fractions, 4 * board.unit)
        board.axes.plot(*spots.T, "o", color=INK, markerfacecolor="white", markersize=4, zorder=6)
        board.sheet.key("pinned end", marker="o", color=INK, markerfacecolor="white", linestyle="none")


def _set_back(segments: Floats, fractions: Floats, distance: float) -> Floats:
    """Points along members, kept off the joints so that it is clear which member each belongs to."""
    spans = segments[:, 1] - segments[:, 0]
    least = np.minimum(distance / np.linalg.norm(spans, axis=1), 0.2)
    return segments[:, 0] + np.clip(fractions, least, 1 - least)[:, None] * spans


def draw_mechanisms(sheet: Sheet, subject: Subject) -> None:
    problem: FrameProblem = subject.problem
    sketch, sheet.where = Sketch(problem.skeleton, problem.points), subject.where()
    start, end = sketch.segments[problem.frame.layout.owners].swapaxes(0, 1)
    places = start + problem.frame.statics.at[:, None] * (end - start)
    turns = subject.values("hinge_rotation", hinge=problem.hinges)
    at_nodes = subject.values("node_motion", node=problem.skeleton.nodes, axis="xy")
    at_hinges = subject.values("hinge_motion", hinge=problem.hinges, axis="xy")
    beta = subject.values("mode_beta")
    listed = np.count_nonzero(np.isfinite(beta))
    count, (across, up) = min(int(listed), MOST_MECHANISMS), np.ptp(sketch.points, axis=0)
    columns = min(count, 2 if across > 3 * up else 3 if across > 1.3 * up or len(sketch.segments) > 30 else 4)
    count = min(count, columns * 2) if up > 1.3 * across else count
    inches = sheet.width / columns - 0.15, fitted_height(sketch.points, sheet.width / columns - 0.15, 0.25, 3.2) + 0.1
    for mode, axes in enumerate(sheet.panels(inches[1] + 0.3, count, columns)):
        board = Board(sheet, axes, sketch.points, inches, 0.27)
        motion = np.vstack([at_nodes[mode], at_hinges[mode]])
        reach = min(0.3 * sketch.typical_length * max(1, up / sketch.typical_length / 3), 16 * board.unit)
        moved = np.vstack([sketch.points, places]) + motion * reach / (np.abs(motion).max() or 1)
        board.lines(sketch.segments, FAINT, 0.6)
        sketch.supports(board, 0.6)
        _mechanism(board, problem, moved, turns[mode])
        axes.set_title(f"{mode + 1}:  β = {beta[mode]:.3f}", pad=2)
    sheet.key("plastic hinge", marker="o", color=RED, linestyle="none")
    sheet.note(f"The first {count} of {listed:,} mechanisms found." if listed > count else "")


def _mechanism(board: Board, problem: FrameProblem, moved: Floats, turns: Floats) -> None:
    """``moved`` holds the nodes and then the hinges."""
    nodes, pieces, spots = len(problem.points), [], []
    for member, (start, end) in enumerate(problem.skeleton.ends):
        hinges = np.flatnonzero((problem.frame.layout.owners == member) & (np.abs(turns) > 1e-9))
        hinges = hinges[np.argsort(problem.frame.statics.at[hinges])]
        fractions = problem.frame.statics.at[hinges]
        inner = nodes + hinges[(fractions > 0) & (fractions < 1)]
        line = moved[[start, *inner, end]]
        pieces.append(np.stack([line[:-1], line[1:]], axis=1))
        outer = fractions[(fractions == 0) | (fractions == 1)]
        spots += [moved[inner], _set_back(pieces[-1][-outer.astype(int)], outer, 4 * board.unit)]
    small = len(pieces) > 30
    board.lines(np.concatenate(pieces), INK, 0.9 if small else 1.3)
    board.axes.plot(*np.concatenate(spots).T, "o", color=RED, markersize=3 if small else 4.5, zorder=6)


def has_hinges(source: Source) -> bool:
    return any(name in source.names for name in _HINGE_FIELDS)


def draw_hinges(sheet: Sheet, subject: Subject) -> None:
    problem: FrameProblem = subject.problem
    sketch, sheet.where = Sketch(problem.skeleton, problem.points), subject.where()
    name = next(filter(subject.has, _HINGE_FIELDS), next(filter(subject.fields.__contains__, _HINGE_FIELDS)))
    chances = subject.values(name, hinge=problem.hinges)
    # The trial places of one span hinge count as one, at their weighted middle.
    _, first, family = np.unique(
        [hinge.family for hinge in problem.frame.layout.hinges], return_index=True, return_inverse=True
    )
    sums = np.bincount(family, chances)
    fractions = np.bincount(family, chances * problem.frame.statics.at) / np.maximum(sums, 1e-300)
    board = sketch.board(sheet, subject.source)
    sketch.members(board, plain=True)
    sketch.supports(board)
    size = float(np.clip(0.3 * sketch.typical_length / board.unit, 6, 17))
    spots = _set_back(sketch.segments[problem.frame.layout.owners[first]], fractions, 0.75 * size * board.unit)
    sums = np.minimum(sums, 1)
    board.axes.scatter(spots[:, 0], spots[:, 1], s=size**2 * sums, color=BLUE, alpha=0.8, linewidths=0, zorder=6)
    for at in np.argsort(-sums)[: min(MOST_VALUES, np.count_nonzero(sums >= 0.01))] if sketch.roomy(board) else ():
        board.label(spots[at], f"{sums[at]:.0%}", (0.3, 1), gap=2 + size * sums[at] ** 0.5 / 2, color=BLUE)
    for share in (0.1, 0.5, 1.0):
        style = {"marker": "o", "markersize": size * share**0.5, "markeredgewidth": 0, "linestyle": "none"}
        sheet.key(f"{share:.0%}", color=BLUE, alpha=0.8, **style)
    basis = "the modes that FORM lists"
    if name == "hinge_probability":
        basis = f"{subject.fields.collapses_examined.item():,.0f} sampled collapses"
    sheet.note(f"A circle's area is the chance that the section hinges, given collapse. From {basis}.")


def region(subject: Subject) -> Region:
    """Names the hinges of the mechanism with the least load factor at a point."""
    problem: FrameProblem = subject.problem
    families = np.array([hinge.family for hinge in problem.frame.layout.hinges])

    def name(x: Floats) -> str:
        hinges = families[problem.solver.hinged(x[:, None])[0] > 0]
        return "hinges at " + ", ".join(dict.fromkeys(hinges)) if hinges.size else "no mechanism"

    return name
