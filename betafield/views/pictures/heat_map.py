"""Beta over two swept parameters."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from betafield.analyses.verdict import proven_beta
from betafield.arrays import Bools
from betafield.reliability.results import Status
from betafield.views.pictures.curves import METHOD_NAMES
from betafield.views.pictures.sheet import INK, RED, Sheet, short
from betafield.views.pictures.subject import Subject
from betafield.views.text import shown

BLANK = "#e4e4e4"


def map_axes(subject: Subject) -> list[str]:
    """The parameters along the columns and along the rows."""
    source = subject.source
    names = sorted(
        source.swept, key=lambda name: (name != subject.along, name in subject.picked, -len(source.axes[name]))
    )[:2]
    return sorted(names, key=lambda name: isinstance(source.axes[name][0], str))  # words read best beside the rows


def draw_heat_map(sheet: Sheet, subject: Subject) -> None:
    source, names = subject.source, map_axes(subject)
    part = source.results[["beta", "pf_upper", "samples", "status"]]
    part = part.isel({name: at for name, at in subject.positions.items() if name not in names})
    part = part.sortby([name for name in names if part[name].dtype.kind == "f"]).transpose("estimator", *names[::-1])
    sheet.where = subject.where(but=tuple(names))
    beta = proven_beta(part).values
    finite = beta[np.isfinite(beta)] if np.isfinite(beta).any() else np.array([0.0, 1.0])
    scale = Normalize(finite.min() - 1e-3, finite.max() + 1e-3)
    height = float(np.clip(1.0 + 0.35 * beta.shape[1], 1.9, 3.4))
    panels = sheet.panels(height, len(source.methods), 2, sharey=True)
    target = source.targets.get(subject.cell["limit"])
    for at, axes in enumerate(panels):
        image = _panel(sheet, axes, part.isel(estimator=at), scale, target, 5.6 / min(len(panels), 2))
        axes.set_title(METHOD_NAMES.get(source.methods[at], source.methods[at]))
        _ticks(axes.xaxis, part[names[0]].values, 5.6 / min(len(panels), 2))
        _ticks(axes.yaxis, part[names[1]].values, 0)
        axes.set_xlabel(short(source.labelled(names[0]), 2.6))
        axes.set_ylabel("" if at % 2 else short(source.labelled(names[1]), height - 0.3))
    sheet.figure.colorbar(image, ax=panels, label="reliability index β", pad=0.02).ax.tick_params(labelsize=8)


def _panel(
    sheet: Sheet, axes: Axes, part: xr.Dataset, scale: Normalize, target: float | None, inches: float
) -> AxesImage:
    beta, status = proven_beta(part).values, part.status.values
    bounds = np.isfinite(beta) & (part.beta.values == np.inf)
    faulty = (status != Status.OK) & (status != Status.PENDING)
    roomy = beta.shape[1] * 0.42 < inches and len(beta) <= 14
    axes.set_facecolor(BLANK)
    image = axes.imshow(
        np.clip(beta, scale.vmin, scale.vmax), "viridis", scale, origin="lower", aspect="auto", interpolation="nearest"
    )
    for (row, column), value in np.ndenumerate(beta) if roomy else ():
        if not np.isnan(value):
            text = ">" * bool(bounds[row, column]) + f"{value:.2f}".replace("inf", "∞").replace("-", "−")
            colour = INK if scale(np.clip(value, scale.vmin, scale.vmax)) > 0.55 else "white"
            axes.text(column, row, text, ha="center", va="center", fontsize=7.5, color=colour)
    size = float(np.clip(40 * inches / max(beta.shape), 1, 6))
    marks = [(faulty, "x", RED, "status not ok"), (bounds & (not roomy), "^", INK, "no failure seen: β is above this")]
    marks.append((np.isinf(beta) & (not roomy), ".", INK, "β is infinite"))
    for where, marker, colour, text in marks:
        if where.any():
            style: dict[str, Any] = {"marker": marker, "color": colour, "linestyle": "none", "markerfacecolor": "none"}
            axes.plot(
                *np.nonzero(where)[::-1], markersize=size, markeredgewidth=size / 6, rasterized=not roomy, **style
            )
            sheet.key(text, **style)
    if roomy and bounds.any():
        sheet.note("> marks a cell in which no sample failed: β is above that bound, at 95% confidence.")
    if (status == Status.PENDING).any():
        sheet.key("pending", Patch(color=BLANK))
    if target is not None:
        border = border_between(beta >= target, (beta < target) & ~bounds)
        axes.add_collection(LineCollection(border, colors=RED, linewidths=2, capstyle="projecting"), autolim=False)
        if border:
            sheet.key(f"border of target β = {target:g}", color=RED, linewidth=2)
    return image


def border_between(met: Bools, missed: Bools) -> list[list[tuple[float, float]]]:
    """The edges between cells that meet the target and cells that miss it."""
    beside = np.argwhere((met[:, 1:] & missed[:, :-1]) | (missed[:, 1:] & met[:, :-1]))
    above = np.argwhere((met[1:] & missed[:-1]) | (missed[1:] & met[:-1]))
    upright = [[(x + 0.5, y - 0.5), (x + 0.5, y + 0.5)] for y, x in beside]
    return upright + [[(x - 0.5, y + 0.5), (x + 0.5, y + 0.5)] for y, x in above]


def _ticks(axis: Any, values: np.ndarray, inches: float) -> None:
    """Cells are equally wide whatever their values, so ticks stand at cells. ``inches`` is 0 for an upright axis."""
    longest = max(len(shown(value, 4)) for value in values[:: len(values) // 100 + 1])
    fits = int(inches / (0.075 * min(longest, 14) + 0.12)) if inches else 12
    turned = isinstance(values[0], str) and inches > 0 and fits < len(values)
    at = np.arange(0, len(values), -(-len(values) // (int(inches * 6) if turned else fits)))
    axis.set_ticks(at, [short(shown(value, 4), 1.0) for value in values[at]], rotation=90 if turned else 0)
