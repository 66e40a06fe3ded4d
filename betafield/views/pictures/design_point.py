"""What a first-order method finds besides beta: the direction of the design point, and the likely modes."""

import numpy as np
from matplotlib.patches import Patch

from betafield.arrays import Floats, Ints
from betafield.views.pictures.sheet import BLUE, GREY, GROUND, INK, RED, Sheet, short, wrapped
from betafield.views.pictures.subject import NothingToDraw, Subject

MOST_BARS, MOST_MODES = 16, 12


def notable(alpha: Floats) -> Ints:
    """The variables whose alpha does not round to 0.00, the largest first."""
    known = np.flatnonzero(np.abs(alpha) >= 0.005)
    return known[np.argsort(-np.abs(alpha[known]), kind="stable")]


def draw_alpha(sheet: Sheet, subject: Subject) -> None:
    source, sheet.where = subject.source, subject.where()
    alpha, point, names = subject.values("alpha"), subject.values("design_point"), subject.fields.variable.values
    bars = notable(alpha)[:MOST_BARS]
    (axes,) = sheet.panels(0.85 + 0.21 * len(bars))
    rows = np.arange(len(bars))
    drawn = axes.barh(rows, alpha[bars], 0.68, color=[RED if value > 0 else BLUE for value in alpha[bars]])
    axes.bar_label(drawn, [f"{value:z.2f}".replace("-", "−") for value in alpha[bars]], padding=3, fontsize=7.5)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set(xlim=(-1.2, 1.2), ylim=(len(bars) - 0.4, -0.6), xticks=np.linspace(-1, 1, 5), xlabel="direction cosine α")
    axes.set_yticks(rows, [short(name, 2.0) for name in names[bars]])
    values = axes.twinx()
    values.set(ylim=axes.get_ylim(), ylabel="value at the design point" if len(bars) > 5 else "design point")
    values.set_yticks(rows, [short(source.amount(point[at], names[at])) for at in bars], fontsize=8)
    values.tick_params(length=0)
    values.spines[:].set_visible(False)
    sheet.key("fails when high, as a load", Patch(color=RED))
    sheet.key("fails when low, as a resistance", Patch(color=BLUE))
    sheet.note(subject.mode)
    if rest := np.isfinite(alpha).sum() - len(bars):
        share = 1 - np.sum(alpha[bars] ** 2)
        sheet.note(f"Left out: {rest:,} more, with {max(share, 0):.1%} of the sum of α², which is 1.")
    if source.document.get("correlation"):
        sheet.note("The variables are correlated: α is in the independent standard normal space nearest to them.")


def draw_modes(sheet: Sheet, subject: Subject) -> None:
    sheet.where, beta = subject.where(), subject.values("mode_beta")
    if not (count := np.count_nonzero(np.isfinite(beta))):
        raise NothingToDraw("Failure is certain here.")
    beta, labels = beta[: min(count, MOST_MODES)], subject.fields.mode_label.values[: min(count, MOST_MODES)]
    texts = [wrapped(f"{row + 1}: {label}", sheet.width - 0.5, 7.8, 2) for row, label in enumerate(labels)]
    pitch = 0.47 if any("\n" in text for text in texts) else 0.35
    (axes,) = sheet.panels(0.65 + pitch * len(beta))
    drawn = axes.barh(np.arange(len(beta)), beta, 0.1 / pitch, color=[RED] + [GREY] * (len(beta) - 1))
    axes.bar_label(drawn, [f"{value:.3f}".replace("-", "−") for value in beta], padding=3, fontsize=7.5, bbox=GROUND)
    for row, text in enumerate(texts):
        place = (0.005, row - 0.07 / pitch, text)
        axes.text(*place, fontsize=7, va="bottom", transform=axes.get_yaxis_transform(), in_layout=False, bbox=GROUND)
    axes.set(xlabel="reliability index β", ylim=(len(beta) - 0.6, -0.8), yticks=[])
    if (target := subject.source.targets.get(subject.cell["limit"])) is not None:
        axes.axvline(target, color=INK, linestyle="--", linewidth=0.9, zorder=0)
        sheet.key(f"target β = {target:g}", color=INK, linestyle="--", linewidth=0.9)
    axes.margins(x=0.1)
    if count > len(beta):
        sheet.note(f"These are the first {len(beta)} of {count:,} modes.")
