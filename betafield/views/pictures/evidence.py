"""What evidence does to the variables, and when it was seen."""

import contextlib
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.formulas.named import NamedFormulas
from betafield.models.scope import Scope
from betafield.store.layout import field_name
from betafield.views.pictures.fits import probability_paper
from betafield.views.pictures.sheet import BLUE, GREY, Sheet, short
from betafield.views.pictures.subject import NothingToDraw, Source, Subject, rounded

MOST_PANELS = 6
#: Of all that leaves the evidence out.
PRIOR: dict[str, Any] = {"color": GREY, "linestyle": (0, (4, 2)), "linewidth": 1.1}


class Update(NamedTuple):
    """A variable's ``moments`` (mean, deviation) and ``quantiles`` at ``levels``: a row before, and one after."""

    name: str
    moments: Floats
    quantiles: Floats
    levels: Floats

    @property
    def change(self) -> float:
        """How far its quantiles have moved, against their range. The outermost are too noisy to count."""
        inner = self.quantiles[:, 1:-1]
        return float(np.abs(inner[1] - inner[0]).mean() / (np.ptp(inner) or 1))


def has_evidence(source: Source) -> bool:
    return bool(source.methods and source.document.get("evidence"))


def updates(subject: Subject) -> list[Update]:
    """The random variables of a cell, those that the evidence moves most first. Empty until a sampler is done."""
    fields, swept = subject.fields, subject.source.document.get("sweep", ())
    if not subject.has(stored := field_name("updated_quantile", swept)):
        return []
    names, levels = (fields[dim].values for dim in fields[stored].dims)
    mean, std, quantiles = (
        np.stack([fields[field_name(f"{when}_{what}", swept)].values for when in ("prior", "updated")], axis=1)
        for what in ("mean", "std", "quantile")
    )
    random = np.flatnonzero(np.isfinite(quantiles).all(axis=(1, 2)) & (std[:, 0] > 0))
    found = [Update(str(names[at]), np.column_stack([mean[at], std[at]]), quantiles[at], levels) for at in random]
    return sorted(found, key=lambda update: -update.change)


def draw_updated(sheet: Sheet, subject: Subject) -> None:
    """Each variable's distribution without the evidence and with it, on normal probability paper."""
    source, found = subject.source, updates(subject)
    sheet.where = subject.where(but=("limit", source.document.get("time", "")))
    if not found:
        reasons = "".join(f" {reason}" for reason in dict.fromkeys(subject.fields.reason.values) if reason)
        raise NothingToDraw(f"No sampler has updated the variables here.{reasons}")
    count = min(len(found), MOST_PANELS)
    columns = 2 if count in (1, 2, 4) else 3
    for at, (axes, update) in enumerate(zip(sheet.panels(2.6, count, columns), found, strict=False)):
        styles = {"prior": PRIOR, "given the evidence": {"color": BLUE, "linewidth": 1.6}}
        for values, (text, style) in zip(update.quantiles, styles.items(), strict=True):
            axes.plot(values, ndtri(update.levels), **style)
            sheet.key(text, **style)
        probability_paper(axes, named=at % columns == 0)
        before, after = (" ± ".join(rounded(value, 3) for value in moments) for moments in update.moments)
        axes.set(xlabel=short(source.labelled(update.name), 2), title=f"prior {before}\nnow {after}")
        axes.locator_params(axis="x", nbins=4)
    sheet.note(f"Evidence: {', '.join(source.document['evidence'])}. Above each panel are the mean and the deviation.")
    sheet.note(f"The {count} of {len(found):,} variables that change most." * (len(found) > count))


def occasions(source: Source, along: str, cell: Mapping[str, Any]) -> dict[float, list[str]]:
    """The entries of the evidence by the value that the parameter ``along`` had when they were seen, if they say."""
    document, found = source.document, defaultdict(list)
    parameters = {name: value for name, value in (document.get("parameters", {}) | dict(cell)).items() if name != along}
    scope = Scope(parameters, formulas=NamedFormulas(document.get("formulas", {})))
    for name, entry in document.get("evidence", {}).items():
        value = entry.get("with", {}).get(along, entry.get("step") if along == document.get("time") else None)
        if value is not None:
            with contextlib.suppress(StudyError):  # it moves with the parameter, and so has no one place
                found[scope.number(value, "")].append(name)
    return found
