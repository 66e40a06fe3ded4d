"""Beta and P_f along a swept parameter, for the mouse."""

from typing import Any, ClassVar

import numpy as np
import xarray as xr
from bokeh.models import ColumnDataSource, CustomJSHover, HoverTool, TapTool
from bokeh.models.annotations.geometry import Span
from scipy.special import ndtr, ndtri

from betafield.arrays import Floats
from betafield.reliability.results import Status
from betafield.store.layout import ESTIMATES
from betafield.views.dashboard.chart import Chart, Choose, add_legend, blank_figure, name_ticks
from betafield.views.pictures.curves import METHOD_NAMES, MOST_MARKERS, Course, Trace
from betafield.views.pictures.evidence import occasions
from betafield.views.pictures.sheet import FAINT, GREEN, GREY, INK, PALETTE, RED
from betafield.views.pictures.subject import Subject
from betafield.views.table import estimate_texts
from betafield.views.text import printable, shown

#: Up to so many points a method, the tooltips are the table's texts. Beyond, the browser formats bare numbers.
MOST_TEXTS = 2000
_TEXTS = {"β": "beta", "P_f": "pf", "interval": "interval", "failures": "failures", "note": "note"}
_MARKERS = ("circle", "square", "diamond", "plus", "hex", "star")


class _Curves(Chart):
    quantity: ClassVar[str]

    def __init__(self, subject: Subject, choose: Choose) -> None:
        self._course = Course(subject)
        super().__init__(subject, choose, [self._course.along])

    def _build(self) -> Any:
        source, course, is_beta = self._source, self._course, self.quantity == "beta"
        figure = blank_figure(
            source.labelled(course.along),
            "reliability index β" if is_beta else "failure probability",
            x_axis_type="log" if course.is_logarithmic else "linear",
            y_axis_type="linear" if is_beta else "log",
        )
        if course.words:
            name_ticks(figure.xaxis, source.axes[course.along])
            figure.x_range.update(range_padding=1, range_padding_units="absolute")
        self._points = [ColumnDataSource() for _ in source.methods]
        self._guides, self._seen = ColumnDataSource(), ColumnDataSource()
        legend, size = {}, 9 if len(course.x) <= MOST_MARKERS else 3
        for number, (method, points) in enumerate(zip(source.methods, self._points, strict=True)):
            style = {"source": points, "line_color": PALETTE[number % len(PALETTE)]}
            legend[METHOD_NAMES.get(method, method)] = [
                *([] if course.words else [figure.line("x", "value", line_width=2, **style)]),
                figure.segment("x", "low", "x", "high", line_alpha=1 if size > 3 else 0.2, **style),
                figure.scatter("x", "y", size=size, marker="marker", fill_color="fill", **style),
            ]
        # The mouse meets all methods' points in one unseen layer, so that their tooltips do not cover each other.
        self.spots = ColumnDataSource()
        self.spots.selected.on_change("indices", lambda _, old, new: self._tapped(new))
        marks = [figure.scatter("x", "y", size=size + 6, source=self.spots, fill_alpha=0, line_color=None)]
        marks[0].nonselection_glyph = None
        guides = {"target": ("target", INK)} if source.targets else {}
        guides |= {"prior, without the evidence": ("prior", GREY)} if source.document.get("evidence") else {}
        for text, (name, colour) in guides.items():
            if course.words:
                legend[text] = [figure.scatter("x", name, size=40, marker="dash", source=self._guides, color=colour)]
            else:
                legend[text] = [figure.line("x", name, source=self._guides, color=colour, line_dash="dashed")]
        if source.document.get("evidence"):
            legend["inspection"] = [figure.vspan(x="x", source=self._seen, line_color=GREEN)]
        self._chosen = Span(dimension="height", line_color=GREY, line_dash="dotted", line_width=2)
        figure.add_layout(self._chosen)
        add_legend(figure, legend)
        figure.add_tools(self._hover(marks), TapTool(renderers=marks, mode="replace", visible=False))
        return figure

    def _hover(self, marks: list[Any]) -> HoverTool:
        source, course = self._source, self._course
        place = printable(source.labelled(course.along))
        if len(course.x) <= MOST_TEXTS:
            rows = [(place, "@label"), ("method", "@method"), *((text, f"@{name}") for text, name in _TEXTS.items())]
            return HoverTool(renderers=marks, tooltips=rows, limit=4, visible=False)
        words = {int(status): status.words for status in Status}
        named = CustomJSHover(args={"words": list(words.items())}, code="return new Map(words).get(value)")
        rows = [(place, "@x{%.12g}"), ("method", "@method"), ("β", "@beta{%.4f}"), ("P_f", "@pf{%.3e}")]
        rows.append(("status", "@status{word}"))
        formats: dict[str, Any] = dict.fromkeys(("@x", "@beta", "@pf"), "printf") | {"@status": named}
        return HoverTool(renderers=marks, tooltips=rows, formatters=formats, limit=3, visible=False)

    def _tapped(self, indices: list[int]) -> None:
        if len(indices):
            self.spots.selected.indices = []  # so that the same point can be chosen again
            self._choose({self._course.along: int(self._course.order[indices[0] % len(self._course.order)])})

    def fill(self, subject: Subject) -> None:
        source, course, figure = subject.source, self._course, self.figure
        held: dict[str, Any] = {**subject.positions, course.along: course.order}
        part = source.results.isel(held)
        traces = [Trace.of(part.isel(estimator=at), self.quantity) for at in range(len(source.methods))]
        target = source.evidence.target.isel(held).values
        prior = part.prior_pf.values if "prior_pf" in part.data_vars else np.full(len(course.x), np.nan)
        prior = np.where((prior > 0) & (prior < 1), prior, np.nan)
        target, prior = (target, -ndtri(prior)) if self.quantity == "beta" else (ndtr(-target), prior)
        self._guides.data = {"x": course.x, "target": target, "prior": prior}
        edges = self._edges(np.concatenate([target, *(np.fmax(trace.value, trace.bound) for trace in traces)]))
        spots = []
        for number, trace in enumerate(traces):
            self._points[number].data = drawn = self._columns(number, trace, edges)
            figure.legend[0].items[number].index = int(np.isfinite(trace.value).argmax())  # an ordinary marker
            spots.append({"x": drawn["x"], "y": drawn["y"]} | self._told(part, number))
        self.spots.data = {name: np.concatenate([own[name] for own in spots]) for name in spots[0]}
        self._seen.data = {"x": [] if course.words else list(occasions(source, course.along, subject.cell))}
        self._chosen.location = float(course.x[course.order == subject.positions[course.along]][0])

    def _edges(self, values: Floats) -> tuple[float, float]:
        """Just beyond the safest and the worst value, where results stand that have no place on the scale."""
        known = values[np.isfinite(values)]
        if self.quantity == "pf":
            return (known.min() / 3, min(3 * known.max(), 1.5)) if known.size else (1e-6, 1.0)
        room = max(0.1 * np.ptp(known), 0.1) if known.size else 0
        return (known.max() + room, known.min() - room) if known.size else (5.0, 0.0)

    def _columns(self, number: int, trace: Trace, edges: tuple[float, float]) -> dict[str, Any]:
        source, course, is_beta = self._source, self._course, self.quantity == "beta"
        count = len(source.methods)
        shift = (number - (count - 1) / 2) * min(0.12, 0.7 / count) if course.words else 0
        pending, bounded = trace.status == Status.PENDING, np.isfinite(trace.bound) | trace.never
        faulty, placed = ~pending & (trace.status != Status.OK), np.isfinite(trace.value)
        safer, worse = ("triangle", "inverted_triangle")[:: 1 if is_beta else -1]
        cases, colour = [placed, bounded, faulty, pending], PALETTE[number % len(PALETTE)]
        spread = placed & np.isfinite(trace.low) & np.isfinite(trace.high) & (is_beta | (trace.low > 0))
        return {
            "x": course.x + shift,
            "value": trace.value,
            "y": np.select([placed, trace.never, bounded], [trace.value, edges[0], trace.bound], edges[1]),
            "low": np.where(spread, trace.low, np.nan),
            "high": np.where(spread, trace.high, np.nan),
            "marker": np.select(cases, [_MARKERS[number % len(_MARKERS)], safer, "circle_x", "dash"], worse).tolist(),
            "fill": np.select(cases, [colour, "white", RED, FAINT], colour).tolist(),
        }

    def _told(self, part: xr.Dataset, number: int) -> dict[str, Any]:
        """What the tooltips say of one method."""
        source, course, method = self._source, self._course, self._source.methods[number]
        found = {name: part[name].values[number] for name in ("status", *ESTIMATES)}
        columns: dict[str, Any] = {"method": [METHOD_NAMES.get(method, method)] * len(course.x)}
        if len(course.x) > MOST_TEXTS:
            return columns | {name: found[name].astype(float) for name in ("beta", "pf", "status")}
        has_modes = part.mode_label.attrs.get("stage") == method
        texts = [
            estimate_texts({name: own[at] for name, own in found.items()}, mode if has_modes else "")
            for at, mode in enumerate(part.mode_label.values[:, 0])
        ]
        columns |= {name: [printable(row[at])[:200] for row in texts] for at, name in enumerate(_TEXTS.values())}
        labels = [printable(shown(source.axes[course.along][at], 12)) for at in course.order]
        return columns | {"label": labels}


class BetaCurves(_Curves):
    quantity = "beta"


class PfCurves(_Curves):
    quantity = "pf"
