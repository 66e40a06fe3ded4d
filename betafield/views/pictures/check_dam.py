"""Pictures of a dented check dam."""

import numpy as np
from matplotlib.patches import Patch

from betafield.arrays import Floats
from betafield.models.check_dam.problem import CheckDam
from betafield.models.check_dam.samples.dents import QUANTILES
from betafield.views.pictures.board import Board
from betafield.views.pictures.sheet import BLUE, INK, SKY, Sheet, power_of_ten, rule, short
from betafield.views.pictures.sketch import Force, Sketch, Spread, merged
from betafield.views.pictures.subject import NothingToDraw, Subject

MOST_ROWS, MOST_VALUES = 20, 30


def structure(subject: Subject) -> tuple[Sketch, list[Force | Spread]]:
    """The dam with the loads of one flow at the mean values, less its own weight."""
    problem: CheckDam = subject.problem
    sketch, loads = Sketch(problem.skeleton, problem.positions), problem.dam.loads
    mean = dict(zip(problem.space.names, problem.space.mean, strict=True))
    forces = [
        Force(sketch.points[load.freedom // 3], [*np.eye(2), None][load.freedom % 3], float(load.size.evaluate(mean)))
        for load in loads.at_nodes
    ]
    spreads = []
    for load in (load for load in loads.on_spans if load.source != "self weight"):
        size, first, last, *local = (float(formula.evaluate(mean)) for formula in (load.size, *load.shape))
        start, span = sketch.segments[load.member, 0], np.diff(sketch.segments[load.member], axis=0)[0]
        length, name = np.hypot(*span), load.source * (load.source != "load")
        vectors = size * np.reshape(local, (2, 2)).T @ np.array([span, span[::-1] * [-1, 1]]) / length
        if last > first:
            spreads.append(Spread(start + np.outer([first, last], span), vectors / (length * (last - first)), name))
        elif whole := np.hypot(*vectors[0]):
            forces.append(Force(start + first * span, vectors[0] / whole, whole, name))
    return sketch, [*forces, *merged(spreads)]


def note_weight(board: Board, subject: Subject) -> None:
    if any(load.source == "self weight" for load in subject.problem.dam.loads.on_spans):
        board.sheet.note("The members' own weight acts too, and is not drawn.")


def draw_dents(sheet: Sheet, subject: Subject) -> None:
    members, sheet.where = subject.problem.skeleton.members, subject.where(but=("limit",))
    quantiles = subject.values("dent_quantile", member=members, quantile=QUANTILES)
    mean = subject.values("dent_mean", member=members)
    # Members with one history have one distribution, and share a row.
    _, first, alike = np.unique(
        np.column_stack([mean, quantiles]).round(9), axis=0, return_index=True, return_inverse=True
    )
    rows = [at for at in range(len(first))[::-1] if mean[first[at]] > 0]
    if not rows:
        raise NothingToDraw("No member is dented.")
    (axes,) = sheet.panels(0.8 + 0.26 * min(len(rows), MOST_ROWS))
    shown, at = first[rows[:MOST_ROWS]], np.arange(min(len(rows), MOST_ROWS))
    low, lower, median, upper, high = quantiles[shown].T
    axes.hlines(at, low, high, color=BLUE, linewidth=1)
    axes.barh(at, upper - lower, 0.55, lower, color=SKY, zorder=2)
    axes.vlines(median, at - 0.275, at + 0.275, color=INK, linewidth=1.4, zorder=3)
    axes.plot(mean[shown], at, "D", color=INK, markerfacecolor="white", markersize=4, zorder=4, clip_on=False)
    others = np.bincount(alike)[rows] - 1
    names = [
        short(members[member], 1.2) + f" and {more} alike" * bool(more)
        for member, more in zip(shown, others, strict=False)
    ]
    axes.set_yticks(at, names)
    axes.set(xlabel="dent depth / pipe diameter", xlim=(0, min(1.1 * high.max(), 1.01)), ylim=(len(at) - 0.4, -0.6))
    rule(axes, "x")
    sheet.key("5% to 95%", color=BLUE)
    sheet.key("25% to 75%", Patch(color=SKY))
    sheet.key("median", color=INK, marker="|", linestyle="none", markersize=9)
    sheet.key("mean", color=INK, marker="D", markerfacecolor="white", linestyle="none", markersize=4)
    sheet.note(f"The {len(rows) - MOST_ROWS} distributions with the least mean are left out." * (len(rows) > MOST_ROWS))


def _coloured(sheet: Sheet, subject: Subject, values: Floats, top: float, text: str) -> None:
    sketch, sheet.where = Sketch(subject.problem.skeleton, subject.problem.positions), subject.where()
    board = sketch.coloured(sheet, subject.source, values, top, text)
    for member in np.argsort(-values)[: min(np.count_nonzero(values > 0), MOST_VALUES if sketch.roomy(board) else 3)]:
        value = f"{values[member]:#.2g}" if 0.01 <= values[member] < 1 else power_of_ten(values[member])
        sketch.name_member(board, sketch.segments[member], f"{short(sketch.skeleton.members[member], 0.7)}\n{value}")


def draw_member_pf(sheet: Sheet, subject: Subject) -> None:
    pf = subject.values("member_pf", member=subject.problem.skeleton.members)
    if not pf.any():
        raise NothingToDraw("No member yielded in any sample.")
    _coloured(sheet, subject, pf, pf.max(), "probability that the member yields")


def draw_stress(sheet: Sheet, subject: Subject) -> None:
    ratios = subject.values("stress_ratio", member=subject.problem.skeleton.members)
    _coloured(sheet, subject, np.minimum(ratios, 999), 1.0, "stress / yield stress")
