"""Nightly verifications: how far the sampled beta lay from its reference."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from betafield.analyses.agreement import Outcome
from betafield.views.pictures.sheet import BLUE, GREY, INK, ORANGE, RED, Sheet

TITLE = "Monte Carlo against its reference, night by night"
_MARKS = {Outcome.AGREES: (BLUE, "."), Outcome.INCONCLUSIVE: (ORANGE, "s"), Outcome.DISAGREES: (RED, "x")}


def draw_history(rows: xr.Dataset) -> Figure:
    """A point for each comparison. One without a finite difference stands on the lower edge."""
    sheet = Sheet(TITLE)
    (axes,) = sheet.panels(2.8)
    times, night = np.unique(rows.time.values.astype(str), return_inverse=True)
    with np.errstate(invalid="ignore"):
        gap = rows.sampled_beta.values - rows.reference_beta.values
    gap[rows.sampled_beta.values == rows.reference_beta.values] = 0
    known = np.isfinite(gap)
    axes.axhline(0, color=GREY, linewidth=0.8)
    for outcome, (colour, marker) in _MARKS.items():
        own = rows.outcome.values == outcome.value
        if own.any():
            style: dict[str, Any] = {"color": colour, "marker": marker, "linestyle": "none", "markersize": 5}
            axes.plot(night[own & known], gap[own & known], rasterized=own.sum() > 2000, **style)
            edge = night[own & ~known]
            axes.plot(edge, 0.03 + 0 * edge, transform=axes.get_xaxis_transform(), **style)
            sheet.key(outcome.value, **style)
    for side in (-1, 1):
        axes.axhline(side * rows.tolerance.values[-1], color=INK, linestyle="--", linewidth=0.9)
    sheet.key("tolerance", color=INK, linestyle="--", linewidth=0.9)
    ticks = np.arange(len(times))[:: -(-len(times) // 6)]
    axes.set_xticks(ticks, [time[:16].replace("T", "\n") for time in times[ticks]])
    axes.set(xlim=(-0.5, len(times) - 0.5), xlabel="time of the verification [UTC]", ylabel="sampled β − reference β")
    sheet.note("A cell beyond the tolerance still agrees if the reference's bounds and the sampling error cover it.")
    sheet.note("Cells without a finite difference stand on the lower edge." * (not known.all()))
    return sheet.finished()
