"""The structure with its supports and loads, alone or beside its reliability."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes

from betafield.views.pictures.board import Board
from betafield.views.pictures.curves import Curves
from betafield.views.pictures.sheet import Sheet
from betafield.views.pictures.sketch import Force, Sketch, Spread
from betafield.views.pictures.subject import Subject, rounded


class Portrait(Protocol):
    """How a model draws itself."""

    def height(self, subject: Subject, width: float) -> float:
        """The inches that a panel of ``width`` needs."""

    def draw(self, sheet: Sheet, subject: Subject, axes: Axes, inches: tuple[float, float]) -> None:
        """Draw on a panel of about ``inches``."""


@dataclass(frozen=True)
class Skeletal:
    """The portrait of a model made of members. ``details`` adds what is its own."""

    structure: Callable[[Subject], tuple[Sketch, list[Force | Spread]]]
    details: Callable[[Board, Subject], None] | None = None

    def height(self, subject: Subject, width: float) -> float:
        return self.structure(subject)[0].height(width)

    def draw(self, sheet: Sheet, subject: Subject, axes: Axes, inches: tuple[float, float]) -> None:
        sketch, loads = self.structure(subject)
        board, whole = sketch.board(sheet, subject.source, axes, inches), inches[0] == sheet.width
        sketch.members(board, plain=not whole)
        sketch.supports(board)
        sketch.loads(board, subject.source, loads, "at the mean")
        if whole:
            sketch.names(board)
        if len(sketch.view) == 3:
            extent = " × ".join(map(rounded, np.ptp(sketch.positions, axis=0)))
            sheet.note(
                f"Parallel projection. Extent in x, y and z: {extent} {subject.source.unit('length')}".strip() + "."
            )
        if self.details:
            self.details(board, subject)


def draw_structure(portrait: Portrait, sheet: Sheet, subject: Subject) -> None:
    inches = sheet.width, portrait.height(subject, sheet.width)
    sheet.where = subject.where(but=("limit",))
    portrait.draw(sheet, subject, sheet.panels(inches[1])[0], inches)


def draw_overview(portrait: Portrait, sheet: Sheet, subject: Subject) -> None:
    """Side by side, unless the structure is long and low."""
    half = 0.47 * sheet.width
    if (height := portrait.height(subject, half)) > 2.9:
        inches = half, min(max(height, 3.3), 4.2)
        drawing, graph = sheet.panels(inches[1], 2, 2, width_ratios=[half, sheet.width - half])
    else:
        inches = 0.99 * sheet.width, min(portrait.height(subject, sheet.width), 3.2)
        drawing, graph = sheet.panels((inches[1] + 2.8) / 2, 2, height_ratios=[inches[1] - 0.5, 2.2])
    curves = Curves(sheet, subject, "beta")
    curves.draw([graph], [subject.positions["limit"]])
    portrait.draw(sheet, subject, drawing, inches)
    sheet.where = "; ".join(filter(None, (subject.source.title, sheet.where)))
