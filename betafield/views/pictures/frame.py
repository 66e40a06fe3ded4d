"""Pictures of a frame."""

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.models.frame.layout import LineLoad, NodeLoad
from betafield.models.frame.problem import FrameProblem
from betafield.models.state import State
from betafield.models.structure_problem import StructureProblem
from betafield.views.pictures import response
from betafield.views.pictures.board import Board, fitted_height
from betafield.views.pictures.load_space import Region
from betafield.views.pictures.response import model_of, point_of, state_of
from betafield.views.pictures.sheet import BLUE, FAINT, INK, RED, Sheet
from betafield.views.pictures.sketch import Force, Sketch, Spread, merged
from betafield.views.pictures.subject import NothingToDraw, Source, Subject

MOST_MECHANISMS, MOST_VALUES = 12, 24
_CURVE_POINTS = 21
_FLOWS = ("hinge_rotation", "hinge_rotation_y", "hinge_twist", "hinge_extension")
_TURNED, _STRETCHED = 1, 2
_HINGE_FIELDS = ("hinge_probability", "form_hinge_probability")


def structure(subject: Subject) -> tuple[Sketch, list[Force | Spread]]:
    """The frame with its mean loads, less its own weight."""
    problem: FrameProblem = subject.problem
    sketch, layout, space = Sketch(problem.skeleton, problem.points), problem.frame.layout, model_of(subject).space
    mean, across = dict(zip(space.names, space.mean, strict=True)), layout.members(problem.points).across
    forces, spreads = [], []
    for load in (load for load in layout.loads if load.key.startswith("model.loads.")):
        size = float(load.value.evaluate(mean))
        if isinstance(load, NodeLoad):
            forces.append(sketch.load(sketch.points[load.node], load.axis, size))
            continue
        places = load.between if isinstance(load, LineLoad) else (load.at,)
        ends = sketch.along(np.array([load.member]), np.array([place.evaluate(mean) for place in places]))
        if isinstance(load, LineLoad):
            way = across[load.member] if load.axis == "n" else np.eye(len(sketch.view))["xyz".index(load.axis)]
            spreads.append(Spread(ends, size * np.outer(load.shape, way), "projected" * load.projected))
        else:
            forces.append(sketch.load(ends[0], load.axis, size))
    return sketch, [*forces, *merged(spreads)]


def mark_pins(board: Board, subject: Subject) -> None:
    """Member ends that carry no moment although other members meet them."""
    problem: FrameProblem = subject.problem
    sketch, layout, ends = Sketch(problem.skeleton, problem.points), problem.frame.layout, problem.skeleton.ends
    joined = (np.bincount(ends.ravel(), minlength=len(problem.points)) > 1) | problem.skeleton.reacting[:, -1]
    if (pins := np.argwhere(~layout.carried[:, 1:3] & joined[ends])).size:
        spots = _set_back(sketch.segments[pins[:, 0]], pins[:, 1].astype(float), 4 * board.unit)
        board.axes.plot(*spots.T, "o", color=INK, markerfacecolor="white", markersize=4, zorder=6)
        board.sheet.key("pinned end", marker="o", color=INK, markerfacecolor="white", linestyle="none")
    if any(kind.has("weight") for kind in layout.sections.kinds.values()):
        board.sheet.note("The members' own weight acts too, and is not drawn.")


def _normals(subject: Subject, state: State) -> Floats:
    """(members, planes, 2 or 3): each member's own y, and in space its z."""
    size = subject.problem.skeleton.dimensions
    return subject.problem.frame.layout.members(state.points).own_axes[:, 1:size, :size]


def draw_moments(sheet: Sheet, subject: Subject, *, design: bool) -> None:
    state = state_of(subject, point_of(subject, design=design))
    response.draw_moments(sheet, subject, state, _normals(subject, state), design=design)


def draw_deformed(sheet: Sheet, subject: Subject) -> None:
    model, x = model_of(subject), point_of(subject, design=True)
    state, ends = state_of(subject, x), model.skeleton.ends
    if state.displacements is None:
        raise NothingToDraw("This limit is checked without the frame's displacements.")
    moves, at = state.displacements[:, : model.skeleton.dimensions], np.linspace(0, 1, _CURVE_POINTS)[:, None]
    bows = _bows(model, state, x) @ _normals(subject, state)
    largest = np.linalg.norm((1 - at) * moves[ends[:, :1]] + at * moves[ends[:, 1:]] + bows, axis=2).max()
    board, after, factor = response.deformed(sheet, subject, subject.problem.frame.layout.criteria, moves, largest)
    curves = (1 - at) * after.segments[:, :1] + at * after.segments[:, 1:] + factor * bows @ after.view
    board.lines(np.stack([curves[:, :-1], curves[:, 1:]], axis=2), INK, 1.6 if after.roomy(board) else 0.9)
    if state.yielded.any():
        # Just off a joint, so that it is clear which member has yielded.
        steps = np.clip(np.rint(state.at * (_CURVE_POINTS - 1)), 1, _CURVE_POINTS - 2).astype(int)
        board.axes.plot(*curves[state.owners, steps][state.yielded].T, "o", color=RED, markersize=4.5, zorder=6)
        sheet.key("yielded", marker="o", color=RED, linestyle="none")
    if (state.yielded & (state.at > 0) & (state.at < 1)).any():
        sheet.note("The kink at a hinge between a member's ends is not drawn.")


def _bows(model: StructureProblem, state: State, x: Floats) -> Floats:
    """(members, points, planes): the elastic deflection from each chord, by integrating M / EI twice."""
    at, count = np.linspace(0, 1, _CURVE_POINTS), len(model.skeleton.members)
    # Members are laid end to end with gaps, so that one interpolation serves them all.
    wanted, known = 2 * np.arange(count)[:, None] + at, 2 * state.owners + state.at
    influence = -np.minimum.outer(at, at) * (1 - np.maximum.outer(at, at)) * at[1]
    bows = [
        np.interp(wanted, known, state.force(f"M{axis}"))
        @ influence
        * np.nan_to_num(model.sections.values(f"length**2 / (E * I{axis})", model.space, x))[:, None]
        for axis in "zy"[: model.skeleton.dimensions - 1]
    ]
    return np.stack(bows, axis=-1)


def _set_back(segments: Floats, fractions: Floats, distance: float) -> Floats:
    """Points along members, kept off the joints so that it is clear which member each belongs to."""
    spans = segments[:, 1] - segments[:, 0]
    least = np.minimum(distance / np.linalg.norm(spans, axis=1), 0.2)
    return segments[:, 0] + np.clip(fractions, least, 1 - least)[:, None] * spans


def draw_mechanisms(sheet: Sheet, subject: Subject) -> None:
    problem: FrameProblem = subject.problem
    sketch, sheet.where = Sketch(problem.skeleton, problem.points), subject.where()
    places, ways = sketch.along(problem.frame.layout.owners, problem.frame.statics.at), "xyz"[: len(sketch.view)]
    at_nodes = subject.values("node_motion", node=problem.skeleton.nodes, axis=ways) @ sketch.view
    at_hinges = subject.values("hinge_motion", hinge=problem.hinges, axis=ways) @ sketch.view
    flows = {name: subject.values(name, hinge=problem.hinges) for name in _FLOWS if subject.has(name)}
    turned = np.any([np.abs(flow) > 1e-9 for name, flow in flows.items() if name != "hinge_extension"], axis=0)
    stretched = np.abs(flows.get("hinge_extension", 0.0)) > 1e-9 * sketch.typical_length
    yielded = np.where(turned, _TURNED, stretched * _STRETCHED)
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
        _mechanism(board, problem, moved, yielded[mode])
        axes.set_title(f"{mode + 1}:  β = {beta[mode]:.3f}", pad=2)
    sheet.note(f"The first {count} of {listed:,} mechanisms found." if listed > count else "")


def _mechanism(board: Board, problem: FrameProblem, moved: Floats, yielded: Ints) -> None:
    """``moved`` holds the nodes and then the hinges, and ``yielded`` says how each hinge has."""
    nodes, pieces, spots = len(problem.points), [], np.zeros((len(yielded), 2))
    for member, (start, end) in enumerate(problem.skeleton.ends):
        hinges = np.flatnonzero((problem.frame.layout.owners == member) & (yielded > 0))
        hinges = hinges[np.argsort(problem.frame.statics.at[hinges])]
        fractions = problem.frame.statics.at[hinges]
        inner = (fractions > 0) & (fractions < 1)
        line = moved[[start, *(nodes + hinges[inner]), end]]
        pieces.append(np.stack([line[:-1], line[1:]], axis=1))
        spots[hinges[inner]], outer = line[1:-1], fractions[~inner]
        spots[hinges[~inner]] = _set_back(pieces[-1][-outer.astype(int)], outer, 4 * board.unit)
    small = len(pieces) > 30
    board.lines(np.concatenate(pieces), INK, 0.9 if small else 1.3)
    for how, marker, colour, text in (_TURNED, "o", RED, "plastic hinge"), (_STRETCHED, "s", BLUE, "yields axially"):
        if (yielded == how).any():
            board.axes.plot(*spots[yielded == how].T, marker, color=colour, markersize=3 if small else 4.5, zorder=6)
            board.sheet.key(text, marker=marker, color=colour, linestyle="none")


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
    """Names the hinges of the mechanism with the least load factor at a point, or the members that yield."""
    problem: FrameProblem = subject.problem
    families, model = np.array([hinge.family for hinge in problem.frame.layout.hinges]), model_of(subject)
    check = min(subject.check, model.checks - 1)

    def name(x: Floats) -> str:
        if model.second_order or model.limits[check] != "collapse":
            state = model.state(check, x)
            names = [problem.skeleton.members[at] for at in np.unique(state.owners[state.yielded])] if state else []
            return "yield in " + ", ".join(names) if names else "all members stay elastic"
        hinges = families[problem.solver.hinged(x[:, None])[0] > 0]
        return "hinges at " + ", ".join(dict.fromkeys(hinges)) if hinges.size else "no mechanism"

    return name
