"""Beta and P_f along a swept parameter, method against method."""

import itertools
import string
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtr, ndtri

from betafield.arrays import Bools, Floats
from betafield.reliability.results import Status
from betafield.views.pictures.evidence import PRIOR, occasions
from betafield.views.pictures.sheet import (
    FAINT,
    GREEN,
    GREY,
    INK,
    PALETTE,
    RED,
    Sheet,
    power_of_ten,
    rule,
    short,
    use_log_scale,
    wrapped,
)
from betafield.views.pictures.subject import Subject
from betafield.views.text import shown

METHOD_NAMES = {
    "form": "FORM",
    "sorm": "SORM",
    "response_surface": "response surface",
    "system": "first-order system",
    "mc": "Monte Carlo",
    "importance": "importance sampling",
    "subset": "subset simulation",
    "directional": "directional simulation",
}
MOST_PANELS, MOST_MARKERS, MOST_MODES = 6, 40, 12
_MARKERS = "osDPXh*p<>"


@dataclass(frozen=True)
class Trace:
    """One method's results along the axis. ``value`` is NaN unless it can be drawn as a point."""

    value: Floats
    low: Floats
    high: Floats
    bound: Floats  # where a sampler saw no failure
    never: Bools
    always: Bools
    status: np.ndarray
    sampled: bool

    @classmethod
    def of(cls, part: xr.Dataset, quantity: str) -> "Trace":
        status, ok = part.status.values, part.status.values == Status.OK
        beta, pf, low, high = (
            np.where(ok, part[name].values, np.nan) for name in ("beta", "pf", "pf_lower", "pf_upper")
        )
        unseen = (pf == 0) & (high > 0)
        never, always = (beta == np.inf if quantity == "beta" else pf == 0) & ~unseen, beta == -np.inf
        if quantity == "beta":
            value, low, high, bound = beta, -ndtri(high), -ndtri(low), -ndtri(high)
        else:
            value, bound, always = pf, high, np.zeros_like(always)
        value, bound = np.where(unseen | never | always, np.nan, value), np.where(unseen, bound, np.nan)
        return cls(value, low, high, bound, never, always, status, bool(part.samples.any()))


class Course:
    """What goes where: one parameter ``along`` the axis, perhaps one more as a family of curves, and the rest held."""

    def __init__(self, subject: Subject) -> None:
        self.subject, self.source = subject, subject.source
        axes = self.source.axes
        swept = self.source.swept[::-1]  # among equals, the last in the file comes first
        self.time = self.source.document.get("time")
        swept.sort(
            key=lambda name: (
                name != subject.along,
                name in subject.picked,
                name != self.time,
                self._is_word(name),
                -len(axes[name]),
            )
        )
        self.along = swept[0] if swept else "limit"
        few = [name for name in swept[1:] if name not in subject.picked and len(axes[name]) <= len(PALETTE)]
        self.family = few[0] if few else ""
        self.words = self._is_word(self.along)
        self.order = np.arange(len(axes[self.along])) if self.words else np.argsort(axes[self.along])
        self.x = self.order.astype(float) if self.words else np.array(axes[self.along])[self.order]

    @property
    def is_logarithmic(self) -> bool:
        x, is_plain = self.x, self.words or self.along == self.time
        return bool(not is_plain and x[0] > 0 and x[-1] >= 100 * x[0] and np.median(x) < 0.2 * x[-1])

    def _is_word(self, name: str) -> bool:
        return isinstance(self.source.axes[name][0], str)


class Curves(Course):
    """A course drawn on a sheet."""

    def __init__(self, sheet: Sheet, subject: Subject, quantity: str) -> None:
        super().__init__(subject)
        self.sheet, self.quantity = sheet, quantity
        self._modes: dict[str, str] = {}
        self._drawn: list[Floats] = []
        self._seen: set[float] = set()

    def limits(self) -> list[int]:
        """The limits that get a panel each: all, or those that fall shortest."""
        if self.along == "limit" or "limit" in self.subject.picked:
            return [self.subject.positions["limit"]]
        if (count := len(self.source.axes["limit"])) > MOST_PANELS:
            self.sheet.note(f"These are the {MOST_PANELS} most critical of {count} limits.")
        return sorted(self.source.limits_by_rank(MOST_PANELS))

    def draw(self, panels: list[Axes], limits: list[int]) -> None:
        """One panel for each of ``limits``. The panels share their y axis."""
        self.sheet.where = self.subject.where(but=("limit", self.along, self.family))
        if evidence := self.source.document.get("evidence"):
            self.sheet.note(f"Given the evidence: {', '.join(evidence)}.")
        for colour, member in zip(PALETTE, self.source.axes.get(self.family, ()), strict=False):
            self.sheet.key(self.source.in_words({self.family: member}), color=colour, linewidth=4)
        for axes, limit in zip(panels, limits, strict=True):
            self._panel(axes, limit)
            self._x_axis(axes, len(panels) > 1)
            rule(axes, "y")
            if self.along != "limit":
                axes.set_title(short(f"limit {self.source.axes['limit'][limit]}", 3))
        drawn = np.concatenate(self._drawn)
        if self.quantity == "pf":
            use_log_scale(panels[0], "y", drawn)
            self._pf_range(panels[0], drawn[drawn > 0])
        elif (drawn := drawn[np.isfinite(drawn)]).size:
            margin = max(0.12 * np.ptp(drawn), 0.1)
            panels[0].set_ylim(drawn.min() - margin, drawn.max() + margin)
        for axes in panels[::2]:
            axes.set_ylabel("reliability index β" if self.quantity == "beta" else "failure probability")
        for label, letter in self._modes.items():
            self.sheet.note(f"Governing mode {letter}: {label}")

    def _pf_range(self, axes: Axes, drawn: Floats) -> None:
        if drawn.size:
            floor = min(1e-20, 1e-10 * drawn.max())
            room = max((drawn.max() / max(drawn.min(), floor)) ** 0.08, 2)
            axes.set_ylim(max(drawn.min(), floor) / room, min(drawn.max() * room, 2))
            self.sheet.note(f"Probabilities under {power_of_ten(floor)} are off the scale." * bool(drawn.min() < floor))

    def _panel(self, axes: Axes, limit: int) -> None:
        held = {**self.subject.positions, "limit": limit, self.along: self.order}
        members = self.source.axes[self.family] if self.family else [None]
        methods = self.source.methods
        shifts = np.zeros((len(members), len(methods)))
        if self.words:
            shifts.flat[:] = (np.arange(shifts.size) - (shifts.size - 1) / 2) * min(0.12, 0.7 / shifts.size)
        for at in range(len(members)):
            part = self.source.results.isel(held | ({self.family: at} if self.family else {}))
            for number, method in enumerate(methods):
                trace = Trace.of(part.isel(estimator=number), self.quantity)
                colour = PALETTE[at if self.family else number]
                self._trace(axes, self.x + shifts[at, number], trace, number, colour)
                if "mode_label" in part and part.mode_label.attrs.get("stage") == method:
                    self._governing(axes, self.x + shifts[at, number], trace, part.mode_label.values[:, 0], colour)
            self._evidence(axes, part, at)
        names = self.source.axes["limit"] if self.along == "limit" else [self.source.axes["limit"][limit]]
        for target in sorted({self.source.targets[name] for name in names if name in self.source.targets}):
            level = target if self.quantity == "beta" else ndtr(-target)
            axes.axhline(level, color=INK, linestyle="--", linewidth=0.9)
            self.sheet.key(f"target β = {target:g}", color=INK, linestyle="--", linewidth=0.9)
            self._drawn.append(np.array([level]))
        if self.along in self.subject.picked and self.along != "limit":
            axes.axvline(self.x[self.order == self.subject.picked[self.along]][0], color=GREY, linestyle=":")
            self.sheet.key("chosen cell", color=GREY, linestyle=":")

    def _evidence(self, axes: Axes, part: xr.Dataset, member: int) -> None:
        """For one curve of the family, the same without the evidence, and a line where each entry was seen."""
        if "prior_pf" in part.data_vars:
            prior = -ndtri(part.prior_pf.values) if self.quantity == "beta" else part.prior_pf.values
            prior = np.where(np.isfinite(prior) & (part.prior_pf.values > 0), prior, np.nan)
            style = PRIOR | ({"linestyle": "none", "marker": "_", "markersize": 16} if self.words else {"marker": "."})
            axes.plot(self.x, prior, **style | ({"color": PALETTE[member], "alpha": 0.6} if self.family else {}))
            self.sheet.key("prior, without the evidence", **style)
            self._drawn.append(prior)
        cell = self.subject.cell | ({self.family: self.source.axes[self.family][member]} if self.family else {})
        for place, names in ({} if self.words else occasions(self.source, self.along, cell)).items():
            if not (member and place in self._seen):
                self._seen.add(place)
                axes.axvline(place, color=GREEN, linewidth=1, zorder=1)
                self.sheet.key("inspection", color=GREEN, marker="|", markersize=10, linestyle="none")
                at: dict[str, Any] = {"xycoords": axes.get_xaxis_transform(), "textcoords": "offset points"}
                at |= {"rotation": 90, "va": "bottom", "ha": "right", "fontsize": 7, "in_layout": False}
                axes.annotate(short(", ".join(names), 2), (place, 0.06), (-1.5, 0), color=GREEN, **at)

    def _trace(self, axes: Axes, x: Floats, trace: Trace, number: int, colour: str) -> None:
        method, crowded = self.source.methods[number], len(x) > MOST_MARKERS and not self.words
        joined = not self.words and (crowded or not trace.sampled or len(self.source.methods) == 1)
        style: dict[str, Any] = {"marker": _MARKERS[number], "markersize": 5 if trace.sampled else 3.5}
        style |= {"linestyle": ["-", "--", "-.", ":"][number % 4] if joined else "none", "linewidth": 1.3}
        style |= {"markerfacecolor": "none"} if trace.sampled else {}
        # Among many points only those that no line reaches get a marker.
        known = np.pad(np.isfinite(trace.value), 1)
        marked = np.flatnonzero(~known[:-2] & ~known[2:] & known[1:-1]).tolist() if crowded else None
        axes.plot(x, trace.value, color=colour, markevery=marked, zorder=3, **style)
        spread = known[1:-1] & ~np.isnan(trace.low)
        low, high = (
            np.where(spread, np.nan_to_num(end, posinf=40, neginf=-40), np.nan) for end in (trace.low, trace.high)
        )
        if crowded:
            axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0, rasterized=len(x) > 2000)
        elif spread.any():
            axes.vlines(x, low, high, color=colour, linewidth=1)
            axes.plot([*x, *x], [*low, *high], "_", color=colour, markersize=4)
        name = METHOD_NAMES.get(method, method)
        name += ", 95% interval" if trace.sampled else ", with bounds" if method == "system" else ""
        self.sheet.key(name, color=INK if self.family else colour, **style | ({"marker": ""} if crowded else {}))
        self._drawn += [trace.value, trace.bound, *(end[np.abs(end) < 40] for end in (low, high))]
        self._exceptions(axes, x, trace, colour)
        for at in (
            np.flatnonzero(known[1:-1]) if self.along == "limit" and len(x) * len(self.source.methods) <= 12 else ()
        ):
            text = (
                f"{trace.value[at]:.3f}" if self.quantity == "beta" else power_of_ten(float(f"{trace.value[at]:.2g}"))
            )
            self.sheet.label(axes, (x[at], trace.value[at]), text, (1, -0.3), gap=5, color=colour)
        points = np.column_stack([x, trace.value])
        self.sheet.keep_clear(axes, np.stack([points[:-1], points[1:]] if joined else [points, points], axis=1))

    def _exceptions(self, axes: Axes, x: Floats, trace: Trace, colour: str) -> None:
        """Bounds, and on the panel's edge all that has no place on the scale."""
        beta, pending = self.quantity == "beta", trace.status == Status.PENDING
        safer, worse = "^v" if beta else "v^"
        faulty = ~pending & (trace.status != Status.OK)
        marks = [
            (
                np.isfinite(trace.bound),
                None,
                safer,
                "white",
                f"no failure seen: {'above' if beta else 'below'} this (95%)",
            ),
            (trace.never, 0.97 if beta else 0.0, safer, colour, "β = ∞" if beta else "probability 0"),
            (trace.always, 0.0, worse, colour, "certain failure"),
            (faulty, 0.03, "x", RED, "status not ok"),
            (pending, 0.03, "|", FAINT, "pending"),
        ]
        for where, edge, marker, fill, text in marks:
            if where.any():
                # A long run is thinned to stay legible, but no fault goes unmarked.
                where = np.flatnonzero(where)[:: 1 if marker == "x" else -(-len(x) // MOST_MARKERS)]
                outline = fill if marker in "x|" else colour
                style: dict[str, Any] = {"marker": marker, "linestyle": "none", "color": outline, "markersize": 6}
                y = trace.bound[where] if edge is None else np.full(len(where), edge)
                space = axes.transData if edge is None else axes.get_xaxis_transform()
                axes.plot(
                    x[where], y, transform=space, markerfacecolor=fill, clip_on=False, rasterized=len(y) > 2000, **style
                )
                self.sheet.key(text, markerfacecolor=fill, **style)

    def _governing(self, axes: Axes, x: Floats, trace: Trace, labels: np.ndarray, colour: str) -> None:
        """A letter where each mode starts to govern, and the stretches of one curve shaded in turn."""
        known = np.flatnonzero(np.isfinite(trace.value))
        runs = [(label, list(run)) for label, run in itertools.groupby(known, labels.__getitem__)]
        if len(x) > MOST_MARKERS and self.family:
            self.sheet.note(f"Pick one {self.family} to see the governing modes.")
            return
        if all(label.startswith("design point") or not label for label, _ in runs):
            return
        if len({*self._modes, *(label for label, _ in runs)}) > MOST_MODES or len(runs) > 2 * MOST_MODES:
            self.sheet.note("The governing mode changes too often to mark it everywhere; the table has it.")
            return
        edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
        for turn, (label, run) in enumerate(runs):
            letter = self._modes.setdefault(label, string.ascii_uppercase[len(self._modes)])
            for at in run if self.words else [run[len(run) // 2]]:
                self.sheet.label(
                    axes, (x[at], trace.value[at]), letter, (-0.4, 1), gap=5, size=8, weight="bold", color=colour
                )
            if turn % 2 and not (self.words or self.family):
                axes.axvspan(edges[run[0]], edges[run[-1] + 1], color="#f2f2f2", linewidth=0, zorder=0)

    def _x_axis(self, axes: Axes, narrow: bool) -> None:
        x = np.union1d(self.x, list(self._seen))
        axes.set_xlabel(short(self.source.labelled(self.along), 3))
        if self.words:
            names, room = self.source.axes[self.along], (3.0 if narrow else 6.2) / len(x)
            if room > 0.7:
                axes.set_xticks(x, [wrapped(shown(name), room) for name in names])
            else:
                step = int(0.16 / room) + 1
                axes.set_xticks(x[::step], [short(name, 1.2) for name in names[::step]], rotation=90)
            axes.set_xlim(-0.5, len(x) - 0.5)
        elif self.is_logarithmic:
            use_log_scale(axes, "x", x)
            axes.set_xlim(x[0] / 1.4, x[-1] * 1.4)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=bool((x == x.round()).all())))
            axes.set_xlim(x[0] - 0.05 * np.ptp(x), x[-1] + 0.05 * np.ptp(x))


def _draw(sheet: Sheet, subject: Subject, quantity: str) -> None:
    curves = Curves(sheet, subject, quantity)
    limits = curves.limits()
    sheet.title += " against age" * (curves.along == curves.time)
    curves.draw(
        sheet.panels(3.1 if len(limits) < 3 and curves.along != "limit" else 2.4, len(limits), 2, sharey=True), limits
    )


def draw_beta(sheet: Sheet, subject: Subject) -> None:
    _draw(sheet, subject, "beta")


def draw_pf(sheet: Sheet, subject: Subject) -> None:
    _draw(sheet, subject, "pf")
