"""Pictures of a calibration."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullFormatter
from scipy.special import ndtr

from betafield.models.check_dam.calibration.evidence import UNKNOWNS, log_moments
from betafield.views.pictures.sheet import BLUE, GREEN, INK, RED, SKY, Sheet, power_of_ten, short
from betafield.views.pictures.subject import NothingToDraw, Source, Subject

MOST_GROUPS = 12
_NAMES = {
    "diameter_mean": ("mean boulder diameter", "length"),
    "diameter_std": ("deviation of the diameter", "length"),
    "velocity_mean": ("mean velocity", "velocity"),
    "velocity_std": ("deviation of the velocity", "velocity"),
}
_POINTS = {"best_fit": ("best fit", "s", "white"), "estimate": ("estimate", "*", RED)}


def _finished(subject: Subject) -> xr.Dataset:
    if not subject.source.results.attrs["finished"]:
        raise NothingToDraw("The calibration is unfinished.")
    return subject.source.results


def draw_ridge(sheet: Sheet, subject: Subject) -> None:
    result, panels = _finished(subject), sheet.panels(3.3, 2, 2)
    misfit = result.misfit.values
    top = max(float(misfit.max()), 1e-9)
    scale = LogNorm(max(float(misfit.min()), top / 300) / 1.01, top)
    for axes, pair in zip(panels, (UNKNOWNS[::2], UNKNOWNS[1::2]), strict=True):
        _ridge_panel(sheet, axes, subject.source, pair, scale)
    bar = sheet.figure.colorbar(panels[0].images[0], ax=panels, label="least misfit of the dents", pad=0.02)
    bar.ax.yaxis.set(major_formatter=FuncFormatter(power_of_ten), minor_formatter=NullFormatter())
    bar.ax.tick_params(labelsize=8)
    sheet.note(
        "Each panel shows the best over the other two unknowns. The survey cannot tell apart flows on the ridge."
    )


def _ridge_panel(sheet: Sheet, axes: Axes, source: Source, pair: tuple[str, ...], scale: LogNorm) -> None:
    result, others = source.results, [name for name in UNKNOWNS if name not in pair]
    edges: list[float] = []
    for name, axis in zip(pair, (axes.xaxis, axes.yaxis), strict=True):
        values = result[name].values
        half = (values[1] - values[0]) / 2 if len(values) > 1 else 0.05 * values[0] or 0.5
        edges += [values[0] - half, values[-1] + half]
        axis.set_label_text(source.labelled(*_NAMES[name]))
        if len(values) == 1:
            axis.set_ticks(values)
    frame: dict[str, Any] = {"origin": "lower", "aspect": "auto", "extent": edges, "interpolation": "nearest"}
    axes.imshow(result.misfit.min(others).values.T.clip(scale.vmin), "Greys", scale, alpha=0.7, **frame)
    layers = [("on_ridge", SKY, "ridge: fits the survey"), ("on_narrowed_ridge", GREEN, "fits other evidence too")]
    for name, colour, text in layers[: 1 + any(json.loads(result.attrs["evidence"])["known"])]:
        if (fits := result[name].any(others).values.T).any():
            axes.imshow(np.where(fits, 1.0, np.nan), ListedColormap([colour]), **frame)
            sheet.key(text, Patch(color=colour))
    for name, (text, marker, fill) in _POINTS.items():
        if np.isfinite(point := result[name].sel(unknown=list(pair)).values).all():
            style: dict[str, Any] = {
                "marker": marker,
                "color": INK,
                "markerfacecolor": fill,
                "linestyle": "none",
                "markeredgewidth": 0.7,
            }
            axes.plot(*point, markersize=11 if marker == "*" else 5, clip_on=False, zorder=5, **style)
            sheet.key(text, markersize=9 if marker == "*" else 5, **style)


def draw_dents(sheet: Sheet, subject: Subject) -> None:
    result = _finished(subject)
    groups = result.group.values[:MOST_GROUPS]
    columns = 2 if len(groups) in (2, 4) else 3
    for at, axes in enumerate(sheet.panels(2.3, len(groups), columns)):
        moments = [result[name].values[:, at] for name in ("surveyed_dents", "estimated_dents")]
        deepest = np.nanmax([1.1 * mean + 4 * std for mean, std in moments]) or 0.01
        dents = np.linspace(0, min(1, deepest), 200)[1:]
        for (mean, std), text, colour, dashes in zip(
            moments, ("surveyed", "by the estimate"), (BLUE, RED), ("-", "--"), strict=True
        ):
            if mean > 0:
                centre, spread = log_moments(mean, std)
                axes.plot(
                    dents, ndtr((np.log(dents) - centre) / np.maximum(spread, 1e-9)), color=colour, linestyle=dashes
                )
                sheet.key(text, color=colour, linestyle=dashes)
        axes.set(title=short(groups[at], 2), xlabel="dent depth / pipe diameter", xlim=(0, dents[-1]), ylim=(0, 1.02))
        axes.set_ylabel("share of dents below" * (at % columns == 0))
    sheet.note("Each curve is the lognormal distribution with the dents' mean and standard deviation.")
    sheet.note(f"The first {MOST_GROUPS} of {result.sizes['group']} groups." * (result.sizes["group"] > MOST_GROUPS))
