"""A calibration in plain words, and as the file that a study includes."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from betafield.arrays import Floats
from betafield.models.check_dam.calibration.evidence import ASSUMED_COUNT, UNKNOWNS
from betafield.views.text import Listing, aligned, printable, shown

_LABELS = ("boulder diameter, mean", "boulder diameter, std", "velocity, mean", "velocity, std")
_ALONG_RIDGE = 6
_LASTING = (
    "All flows that fit the survey, each as likely as it fits. The lasting variables describe the site, and keep their "
    "values from flow to flow. Where they appear, blow_scatter is the deviation of a dent's logarithm, and "
    "velocity_share is the velocity's share of that variance."
)


def _paragraph(text: str) -> str:
    return textwrap.fill(printable(text), 100, break_on_hyphens=False)


def _span(low: float, high: float) -> str:
    return "none" if np.isnan(low) else " to ".join(dict.fromkeys(shown(end, 3) for end in (low, high)))


def _flow(point: Floats) -> str:
    return "boulders of {} +- {} at a velocity of {} +- {}".format(*(shown(value, 3) for value in point))


def calibration_report(result: xr.Dataset) -> str:
    """For the terminal: the findings, and what to beware of."""
    title = printable(result.attrs["title"])
    if not result.attrs["finished"]:
        return f"{title}\n{unfinished(result)}".lstrip()
    blocks = [*findings(result), *warnings(result)]
    texts = (_paragraph(one) if isinstance(one, str) else aligned(one.header, one.rows) for one in blocks)
    return "\n\n".join(filter(None, [title, *texts]))


def unfinished(result: xr.Dataset) -> str:
    done = f"{int(result.misfit.count()):,} of {result.misfit.size:,} points are done"
    return f"The calibration is unfinished: {done}. The same command resumes it."


def findings(result: xr.Dataset) -> list[str | Listing]:
    """The best fit, the ridge and what narrows it, in paragraphs and tables."""
    evidence = json.loads(result.attrs["evidence"])
    best = (
        f"Best fit among {result.misfit.size:,} points of {evidence['samples']:,} samples each: "
        f"{_flow(result.best_fit.values)} (mean +- standard deviation), with a misfit of {result.misfit.min():.2g}."
    )
    blocks: list[str | Listing] = [best, _ridge(result, evidence), _along_ridge(result), estimate_sentences(result)]
    blocks += [_unknowns(result, evidence), _groups(result, evidence)]
    return [block for block in blocks if block] + _outlook(json.loads(result.attrs.get("outlook", "{}")))


def _ridge(result: xr.Dataset, evidence: Mapping[str, Any]) -> str:
    if result.ridge_range.isnull().any():
        return ""
    return (
        "The answer is a ridge, not a point. Dents tell only the typical size and the scatter of "
        "diameter^{:.2f} * velocity^{:.2f}, so large slow boulders and small fast ones leave the same dents. ".format(
            *evidence["powers"]
        )
        + f"The survey cannot tell apart {int(result.on_ridge.sum()):,} points of the grid, nor the flows between "
        "them: all fit within its sampling error, at about 95% confidence."
    )


def _along_ridge(result: xr.Dataset) -> str | Listing:
    fits = result.on_ridge.any(["diameter_std", "velocity_std"]).values
    sizes = np.flatnonzero(fits.any(axis=1))
    if len(sizes) < 2:
        return ""
    rows = []
    for at in sizes[np.unique(np.linspace(0, len(sizes) - 1, _ALONG_RIDGE).round().astype(int))]:
        speeds = result.velocity_mean.values[fits[at]]
        rows.append([shown(result.diameter_mean.values[at], 3), _span(speeds.min(), speeds.max())])
    return Listing("Along the ridge", ["mean diameter", "mean velocities that fit"], rows)


def estimate_sentences(result: xr.Dataset) -> str:
    """The estimate, and what has narrowed the ridge to it; nothing if there is none."""
    if result.estimate.isnull().any():
        return ""
    known, estimate = json.loads(result.attrs["evidence"])["known"], _flow(result.estimate.values)
    if not any(known):
        return (
            f"The estimate is the middle of the ridge: {estimate}. Any flow on the ridge predicts much the same future "
            "dents, but not the same loads, which grow with the velocity squared. To narrow the ridge, give a boulder "
            "survey or a velocity under 'known'."
        )
    given = " and the ".join(name for name, at in (("boulder sizes", 0), ("velocity", 2)) if any(known[at : at + 2]))
    sizes, _, speeds, _ = result.narrowed_range.values
    return (
        f"Knowing the {given} narrows the ridge to a mean diameter of {_span(*sizes)} and a mean velocity of "
        f"{_span(*speeds)}. The estimate is {estimate}."
    )


def _outlook(outlook: Mapping[str, Any]) -> list[str | Listing]:
    if not outlook:
        return []
    text = "What a survey of the river bed would gain, if it found boulders of {:.2g} +- {:.2g}:"
    rows = [[count, _span(*ends), f"{(ends[1] / ends[0]) ** 2:.1f}"] for count, ends in outlook["velocities"].items()]
    header = ["boulders measured", "mean velocity, 5% to 95%", "factor between those pressures"]
    return [text.format(*outlook["boulders"]), Listing("", header, rows)]


def _unknowns(result: xr.Dataset, evidence: Mapping[str, Any]) -> Listing:
    rows = []
    for at, label in enumerate(_LABELS):
        known = evidence["known"][at]
        narrowed = _span(*result.narrowed_range.values[at]) if any(evidence["known"]) else ""
        spans = [_span(*evidence["ranges"][at]), _span(*result.ridge_range.values[at]), _span(*known) if known else ""]
        rows.append(
            [label, *spans, narrowed, shown(result.best_fit.values[at], 3), shown(result.estimate.values[at], 3)]
        )
    return Listing("The unknowns", ["", "searched", "ridge", "known", "narrowed", "best fit", "estimate"], rows)


def _groups(result: xr.Dataset, evidence: Mapping[str, Any]) -> Listing:
    best = result.sel(dict(zip(UNKNOWNS, result.best_fit.values, strict=True)))
    columns = [result.surveyed_dents.values, np.array([best.dent_mean, best.dent_std]), result.estimated_dents.values]
    rows = []
    for at, group in enumerate(evidence["groups"]):
        dents = ["" if np.isnan(mean[at]) else f"{mean[at]:.3g} +- {std[at]:.3g}" for mean, std in columns]
        rows.append([group["name"], str(group["count"] or f"{ASSUMED_COUNT} assumed"), *dents])
    return Listing(
        "Dents over the pipe's diameter", ["group", "dents", "surveyed", "by the best fit", "by the estimate"], rows
    )


def warnings(result: xr.Dataset) -> Iterator[str]:
    """What the user must know before relying on the estimate."""
    yield from (f"Warning: {printable(line)}" for line in result.attrs.get("doubts", "").splitlines())
    if not result.used.all():
        exposures = zip(result.group.values, result.reconciling_exposure.values, strict=True)
        yield (
            "Warning: no one flow explains all groups. To be on the safe side, the ridge and the estimate rest on "
            f"'{result.group.values[result.used.values][0]}' alone, which calls for the most severe flow. Check the "
            "pipes. If some groups are sheltered, these exposures would reconcile the mean dents: "
            + ", ".join(f"{name} {share:.2g}" for name, share in exposures)
            + "."
        )
    if result.ridge_range.isnull().any():
        yield "No flow within the searched ranges explains these dents. Check the pipes and units, or widen the ranges."
    elif result.estimate.isnull().any():
        yield (
            "The dents contradict what is given under 'known': no flow within the searched ranges agrees with both. "
            "Compare the columns 'ridge' and 'known'; then check the exposures, or widen 'known' or the ranges."
        )
    if any(group["count"] is None for group in json.loads(result.attrs["evidence"])["groups"]):
        yield f"Where a group gives no 'count', {ASSUMED_COUNT} dents are assumed. Fewer would widen the ridge."


def damage_file(result: xr.Dataset, heading: str, attribute: str) -> str:
    """The YAML that a study includes under ``damage``, below the comment ``heading``: "ridge" or "damage"."""
    first = _LASTING if attribute == "ridge" else estimate_sentences(result)
    lines = [heading, *(f"# {line}" for note in (first, *warnings(result)) for line in _paragraph(note).splitlines())]
    for key, value in json.loads(result.attrs[attribute]).items():
        if key in ("lasting", "rows") and value:
            names = [json.dumps(name, ensure_ascii=False) if key == "rows" else name for name in value]
            lines += [f"{key}:", *map("  {}: {}".format, names, map(_inline, value.values()))]
        else:
            lines.append(f"{key}: {_inline(value)}")
    return "\n".join(lines) + "\n"


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_inline(item)}" for key, item in value.items()) + "}"
    return json.dumps(value) if isinstance(value, str) and "," in value else shown(value, 12)
