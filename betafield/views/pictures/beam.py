"""Pictures of a continuous beam. Designs are compared in one picture unless the user picks one."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from betafield.formulas.tree import number
from betafield.models.beam.problem import BeamProblem
from betafield.models.skeleton import Skeleton
from betafield.views.pictures.board import Board
from betafield.views.pictures.sheet import COLOURS, FAINT, GREY, Sheet, rule, use_log_scale
from betafield.views.pictures.sketch import Force, Sketch, Spread
from betafield.views.pictures.subject import NothingToDraw, Subject

_DASHES = ("-", "--", "-.", ":")


def structure(subject: Subject) -> tuple[Sketch, list[Force | Spread]]:
    """The beam under a load that has come part of the way."""
    problem: BeamProblem = subject.problem
    beam = problem.beam
    points, count = np.outer(beam.supports, [1.0, 0.0]), len(beam.spans)
    held = np.array([(at == 0 or fixed, True, fixed) for at, fixed in enumerate(beam.fixed)])
    spans = tuple(f"span {at + 1}" for at in range(count))
    ends = np.column_stack([np.arange(count), np.arange(count) + 1])
    skeleton = Skeleton(
        ("",) * len(points), ("x", "y", "rz"), tuple(map(number, points.flat)), held, spans, ends, spans[:1] * count
    )
    load = Spread(np.array([(0, 0), (0.65 * beam.length, 0)]), np.array([(0, -problem.mean_load)] * 2))
    return Sketch(skeleton, points), [load]


def mark_elements(board: Board, subject: Subject) -> None:
    beam = subject.problem.beam
    if beam.size <= 120:
        board.axes.plot(beam.edges, np.zeros(beam.size + 1), "|", color=GREY, markersize=5)
    board.sheet.note(f"{beam.elements} elements a span. The load covers the beam from either end up to a random point.")


def _compared(sheet: Sheet, subject: Subject, *, but: tuple[str, ...] = ()) -> Iterator[tuple[Subject, dict[str, Any]]]:
    """The cells along the design, or another short axis that was not picked, each with its line's style."""
    source = subject.source
    free = [name for name, values in source.axes.items() if name not in ("limit", *subject.picked)]
    free = [name for name in free if 1 < len(source.axes[name]) <= len(COLOURS)]
    name = min(free, key=lambda name: name != source.document["model"]["design"], default="")
    sheet.where, drawn = subject.where(but=(name, *but)), False
    for at, value in enumerate(source.axes[name] if name else [None]):
        cell = Subject(source, subject.cell | {name: value}) if name else subject
        style: dict[str, Any] = {"color": COLOURS[at], "linestyle": _DASHES[at % 4], "linewidth": 1.4}
        try:
            _ = cell.problem
        except NothingToDraw:
            continue
        if name:
            sheet.key(source.in_words({name: value}), **style)
        drawn = True
        yield cell, style
    if not drawn:
        _ = subject.problem


def _along_beam(axes: Axes, subject: Subject) -> None:
    supports = subject.problem.beam.supports
    axes.plot(supports, 0 * supports, "^", color=GREY, transform=axes.get_xaxis_transform(), clip_on=False, zorder=5)
    axes.vlines(supports, 0, 1, color=FAINT, linewidth=0.6, transform=axes.get_xaxis_transform(), zorder=0)
    axes.set_xlabel(subject.source.labelled("distance from the left end", "length"))
    axes.set_ylim(bottom=0)


def draw_allocation(sheet: Sheet, subject: Subject) -> None:
    (axes,) = sheet.panels(2.6)
    for cell, style in _compared(sheet, subject, but=("limit",)):
        axes.stairs(cell.problem.resistances, cell.problem.beam.edges, baseline=None, **style)
    _along_beam(axes, cell)
    axes.set_ylabel(subject.source.labelled("mean resisting moment", "force*length"))


def _with_field(sheet: Sheet, subject: Subject, name: str) -> list[tuple[Subject, dict[str, Any]]]:
    if not (cells := [(cell, style) for cell, style in _compared(sheet, subject) if cell.has(name)]):
        subject.values(name)
    sheet.note(f"By the method {cells[0][0].fields[name].attrs['stage']}.")
    return cells


def draw_load_end(sheet: Sheet, subject: Subject) -> None:
    cells, sides = _with_field(sheet, subject, "pf_by_load_end"), ("left", "right")
    found = np.array([cell.values("pf_by_load_end", load_side=sides) for cell, _ in cells])
    if not (found > 0).any():
        raise NothingToDraw("No failure was found for any position of the load.")
    panels = sheet.panels(2.8, 2, 2, sharey=True)
    for side, axes in enumerate(panels):
        for (cell, style), pf in zip(cells, found[:, side], strict=True):
            axes.plot(cell.fields.load_end, np.where(pf > 0, pf, np.nan), marker=".", markersize=2.5, **style)
        axes.set(xlim=(0, 1), xlabel="share of the beam that is loaded", title=f"load from the {sides[side]}")
        rule(axes, "y")
    use_log_scale(panels[0], "y", found)
    largest = np.nanmax(found)
    panels[0].set(
        ylabel="failure probability, given the load", ylim=(max(found[found > 0].min() / 2, largest / 1e4), largest * 2)
    )


def draw_first_hinge(sheet: Sheet, subject: Subject) -> None:
    cells, (axes,) = _with_field(sheet, subject, "first_hinge"), sheet.panels(2.6)
    for cell, style in cells:
        beam = cell.problem.beam
        axes.stairs(cell.values("first_hinge", element=range(1, beam.size + 1)), beam.edges, baseline=None, **style)
    _along_beam(axes, cell)
    axes.set_ylabel("probability of yielding first")
