"""How a design was found, how its checks stand, and which variables a margin owes its scatter to."""

import json
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from betafield.store.layout import DESIGN
from betafield.views.pictures.sheet import BLUE, GREY, INK, ORANGE, RED, Sheet, short
from betafield.views.pictures.subject import NothingToDraw, Source, Subject
from betafield.views.text import shown_cell

MOST_ROWS, MOST_BARS = 24, 14


def record_of(source: Source) -> dict[str, Any]:
    """That of the design behind these results; empty if there is none."""
    record: dict[str, Any] = json.loads(source.results.attrs.get(DESIGN, "{}"))
    return record


def has_design(source: Source) -> bool:
    return bool(record_of(source))


def has_trials(source: Source) -> bool:
    return len(record_of(source).get("history", ())) > 2 and "minimise" in source.document["design"]


def _column(rows: list[dict[str, Any]], name: str) -> Any:
    return np.array([row[name] for row in rows], float)


def draw_checks(sheet: Sheet, subject: Subject) -> None:
    record = record_of(subject.source)
    excess = _column(record["checks"], "beta") - _column(record["checks"], "target")
    checks = [record["checks"][at] for at in sorted(np.argsort(excess, kind="stable")[:MOST_ROWS])]
    (axes,) = sheet.panels(0.9 + 0.22 * len(checks))
    rows, before, after = np.arange(len(checks)), _column(checks, "first_beta"), _column(checks, "beta")
    axes.hlines(rows, before, after, color=GREY, linewidth=0.8)
    marks: dict[str, tuple[Any, dict[str, Any]]] = {
        "target": (_column(checks, "target"), {"marker": "|", "color": INK, "markersize": 13}),
        "at the study's own values": (before, {"marker": "o", "color": GREY, "markerfacecolor": "white"}),
        "designed": (after, {"marker": "o", "color": BLUE}),
    }
    for text, (values, style) in marks.items():
        axes.plot(values, rows, linestyle="none", **style)
        sheet.key(text, None, linestyle="none", **style)
    axes.set_yticks(
        rows, [short(", ".join(filter(None, (one["limit"], shown_cell(one["cell"])))), 2.6) for one in checks]
    )
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=f"reliability index β by {record['method']}")
    sheet.note(shown_cell(record["parameters"]))
    if len(excess) > MOST_ROWS:
        sheet.note(f"These are the {MOST_ROWS} lowest of {len(excess):,} checks.")


def draw_trials(sheet: Sheet, subject: Subject) -> None:
    record = record_of(subject.source)
    objective, excess = _column(record["history"], "objective"), _column(record["history"], "excess")
    (axes,) = sheet.panels(2.6)
    axes.axvline(0, color=INK, linestyle="--", linewidth=0.9)
    axes.plot(excess, objective, color=GREY, linewidth=0.5, zorder=1)
    for text, own, colour in ("reaches the targets", excess >= 0, BLUE), ("falls short", excess < 0, ORANGE):
        axes.plot(excess[own], objective[own], ".", color=colour)
        sheet.key(text, color=colour, marker=".", linestyle="none")
    if record["objective"] is not None:
        axes.axhline(record["objective"], color=RED, linewidth=0.9)
        sheet.key("the design", color=RED, linewidth=0.9)
    axes.set(xlabel="least β − target", ylabel=short(str(subject.source.document["design"]["minimise"]), 2.2))


def draw_sobol(sheet: Sheet, subject: Subject) -> None:
    sheet.where = subject.where()
    shown = [
        (name, title) for name, title in (("sobol", "margin"), ("sobol_failure", "failure")) if _indices(subject, name)
    ]
    if not shown:
        subject.values("sobol_first")
        raise NothingToDraw("The margin does not vary here.")
    found = {name: _indices(subject, name) for name, _ in shown}
    size = {label: max(each[label][1][0] for each in found.values() if label in each) for label in found[shown[0][0]]}
    labels = sorted(size, key=lambda label: -size[label])[:MOST_BARS]
    rows = np.arange(len(labels))
    panels = sheet.panels(0.95 + 0.27 * len(labels), len(shown), 2, sharey=True)
    for axes, (name, title) in zip(panels, shown, strict=True):
        for order, colour in enumerate((BLUE, ORANGE)):
            value, error = np.array([found[name].get(label, np.zeros((2, 2)))[order] for label in labels]).T
            axes.barh(rows + 0.38 * order - 0.19, value, 0.36, xerr=error, color=colour, error_kw={"linewidth": 0.8})
        axes.set(xlim=(0, 1.05), xlabel=f"share of the variance of {'the ' * (title == 'margin')}{title}")
    panels[0].set_yticks(rows, [short(label, 1.8) for label in labels])
    panels[0].set_ylim(len(labels) - 0.4, -0.6)
    sheet.key("first order: alone", Patch(color=BLUE))
    sheet.key("total: with its interactions", Patch(color=ORANGE))
    sheet.note("Whiskers are 95% intervals." + f" These are the largest of {len(size)}." * (len(size) > MOST_BARS))


def _indices(subject: Subject, name: str) -> dict[str, Any]:
    """By variable and group: the first-order and the total index, each with its error."""
    found: dict[str, Any] = {}
    for stem, dim in (name, "variable"), (f"{name}_group", "sobol_group"):
        if subject.has(f"{stem}_first"):
            parts = [[subject.values(f"{stem}_{order}{end}") for end in ("", "_error")] for order in ("first", "total")]
            own = zip(subject.fields[dim].values, np.moveaxis(np.array(parts), -1, 0), strict=True)
            found |= {label: values for label, values in own if np.isfinite(values).all()}
    return found
