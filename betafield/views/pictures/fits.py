"""Probability plots of the variables that come from data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from betafield.views.fits import MOST_PLOTS
from betafield.views.pictures.sheet import BLUE, GREY, INK, RED, Sheet, short
from betafield.views.pictures.subject import NothingToDraw, Source, Subject

_TICKS = {"0.001": 0.001, "0.01": 0.01, "0.1": 0.1, "0.5": 0.5, "0.9": 0.9, "0.99": 0.99, "0.999": 0.999}
#: The curves run at least to this normal score, which is about where design points lie.
_REACH = 3.2


def has_data(source: Source) -> bool:
    """Whether any variable, the model's own included, is given by data."""
    return _holds_data([source.document.get("variables"), source.document.get("model")]) and source.study is not None


def _holds_data(entry: Any) -> bool:
    if isinstance(entry, Mapping):
        return {"dist", "data"} <= entry.keys() or any(map(_holds_data, entry.values()))
    return isinstance(entry, list) and any(map(_holds_data, entry))


def probability_paper(axes: Axes, reach: float = _REACH, named: bool = True) -> None:
    """Make the y axis one of normal scores, which is marked in probabilities."""
    axes.set_yticks(ndtri(list(_TICKS.values())), list(_TICKS))
    axes.set(ylim=(-reach, reach), ylabel="probability of a smaller value" * named)
    axes.grid(axis="y", linewidth=0.4)


def draw_fits(sheet: Sheet, subject: Subject) -> None:
    """Each variable's data and distribution, on normal probability paper."""
    fits = list(subject.problem.space.fits.items())
    if not fits:
        raise NothingToDraw("No variable of this cell comes from data.")
    panels = sheet.panels(2.9, min(len(fits), MOST_PLOTS), 2)
    for axes, (name, (fit, _)) in zip(panels, fits, strict=False):
        values, scores = fit.plotted()
        reach = max(_REACH, scores[-1] + 0.2)
        z = np.linspace(-reach, reach, 129)
        best = fit.best.from_normal(z)
        axes.plot(best, z, color=GREY, linewidth=1, linestyle="--")
        sheet.key("likeliest fit", color=GREY, linewidth=1, linestyle="--")
        if fit.predictive:
            axes.plot(fit.single.from_normal(z), z, color=BLUE, linewidth=1.4)
            sheet.key("prediction of one further value", color=BLUE, linewidth=1.4)
        # Of many values, every one near the ends is drawn, and a selection between.
        drawn = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], 400)).clip(max=scores.size - 1))
        drawn = drawn if values.size > 400 else np.arange(values.size)
        axes.plot(values[drawn], scores[drawn], "o", color=INK, markersize=3)
        sheet.key("data", marker="o", color=INK, markersize=3, linestyle="none")
        low, high = min(best[0], values[0]), max(best[-1], values[-1])
        axes.set(xlim=(low - (high - low) / 4, high + (high - low) / 4), xlabel=short(subject.source.labelled(name), 3))
        probability_paper(axes, reach)
        title = f"{fit.sample.family}, {values.size:,} values, A² = {fit.misfit:.2f}" + ": a poor fit" * fit.is_poor
        axes.set_title(title, color=RED if fit.is_poor else INK)
    sheet.note(f"The first {MOST_PLOTS} of {len(fits):,} variables." * (len(fits) > MOST_PLOTS))
