"""The result table and its verdict, as rows of text for the terminal and for pages.

Scripts read the ``plain`` table that goes through a pipe, so it keeps the headings and places of the first release.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from betafield.analyses.verdict import MET, MISSED, NO_TARGET, NOT_SHOWN, Evidence, Verdict, cell_field, open_evidence
from betafield.models.table import MODELS, model_spec
from betafield.reliability.results import Status
from betafield.reliability.sampling.confirming import Outcome
from betafield.store.layout import ESTIMATES
from betafield.store.place import Location
from betafield.store.reader import heading_of, open_store, stored_document
from betafield.tasks.columns import CONFIRM_NUMBERS
from betafield.views.text import aligned, printable, shown, shown_against, shown_beta, shown_cell, shown_pf, with_unit

# Cells of one limit that the terminal shows, unless all are asked for.
MOST_CELLS = 200
# Limits up to which the verdict names each with its target.
MOST_NAMED = 3
STANDINGS = {MET: "met", MISSED: "MISSED", NOT_SHOWN: "not shown", NO_TARGET: ""}
CONFIRMING_SAMPLE = "confirming sample"


def sweep_dims(result: xr.Dataset) -> list[str]:
    return [str(dim) for dim in result.mean_status.dims if dim != "limit"]


def _table_fields(result: xr.Dataset) -> tuple[str, ...]:
    kind = stored_document(result)["model"]["type"]
    own = model_spec(kind).table_fields if kind in MODELS else ()
    return tuple(dict.fromkeys((*["prior_pf"] * ("evidence" in stored_document(result)), "safety_factor", *own)))


def factor_name(result: xr.Dataset, limit: str) -> str:
    """A truss's or a frame's ``safety_factor`` is against collapse, so beside another limit it says so."""
    document = stored_document(result)
    is_foreign = document["model"]["type"] in ("truss", "frame") and document["limits"][limit]["type"] != "collapse"
    return "collapse_factor" if is_foreign else "safety_factor"


def open_for_table(store: Location) -> xr.Dataset:
    """Just the variables that the table prints."""
    fields = _table_fields(heading_of(store))
    result = open_evidence(store, *fields, "mean_reason")
    governing = open_store(store, only=("mode_label",), cell={"mode": 0}).mode_label
    return result.assign(mode_label=governing.expand_dims("mode", axis=-1))


def estimate_texts(found: dict[str, Any], mode: str, *, plain: bool = False) -> list[str]:
    """Beta, P_f, interval, failures and note of one estimate."""
    status = Status(found["status"])
    beta, pf, interval = shown_beta(found["beta"]), shown_pf(found["pf"]), ""
    if status == Status.OK and found["pf"] == 0 and found["pf_upper"] > 0:
        beta, pf = f"> {-ndtri(found['pf_upper']):.2f}", f"< {shown_pf(found['pf_upper'])}"
    elif not np.isnan(found["pf_lower"]):
        interval = f"{shown_pf(found['pf_lower'])} to {shown_pf(found['pf_upper'])}"
    # The counts of weighted samples or of a surrogate's runs would read as a share that is not P_f.
    is_share = found["samples"] and (
        plain or pf == "" or math.isclose(found["pf"] * found["samples"], found["failures"])
    )
    failures = f"{found['failures']:,} of {found['samples']:,}" if is_share else ""
    notes = ["certified"] * bool(found["certified"]) + [mode, found["reason"]]
    if status != Status.OK:
        word = status.name.replace("_", " ")
        notes = [word.lower() if status == Status.PENDING else word, found["reason"]]
    return [beta, pf, interval, failures, ": ".join(filter(None, notes))]


def _confirming_values(part: xr.Dataset, evidence: Evidence) -> dict[str, np.ndarray]:
    fields = {name: cell_field(part, f"confirm_{name}", np.nan) for name in CONFIRM_NUMBERS}
    fields |= {"reason": cell_field(part, "confirm_reason"), "outcome": evidence.outcome}
    return {name: field.transpose(*part.mean_status.dims).values for name, field in fields.items()}


def _confirming_texts(found: dict[str, Any]) -> list[str]:
    if found["outcome"] == Outcome.WAIVED:
        return ["", "", "", "", Outcome.WAIVED.value]
    plain = {"status": Status.OK, "samples": 0, "certified": False}
    return estimate_texts(found | plain, found["outcome"])


def limit_rows(
    result: xr.Dataset, limit: str, most: int | None = None, *, plain: bool = False
) -> tuple[list[str], list[list[str]]]:
    """The header and rows of one limit: a row for each method in each of the first ``most`` cells."""
    part, dims = result.sel(limit=limit), sweep_dims(result)
    evidence = Verdict.of(part).evidence
    confirming = _confirming_values(part, evidence) if evidence else {}
    shape = part.mean_status.shape
    standings = evidence.standings.values if evidence else np.full(shape, NO_TARGET)
    decisive = _decisive_rows(evidence, plain) if evidence else np.zeros(shape, int)
    fields = [name for name in _table_fields(result) if name in part and list(part[name].dims) == dims]
    values: dict[str, Any] = {str(name): array.values for name, array in part.variables.items()}
    units = stored_document(result).get("units", {})
    header = [with_unit(dim, units.get(dim, "")) for dim in dims]
    names = [factor_name(result, limit) if name == "safety_factor" and not plain else name for name in fields]
    header += ["method", "beta", "P_f", "95% interval or bounds", "failures", *names, "target", "note"]
    rows = []
    for cell in itertools.islice(np.ndindex(shape), most):
        where = [shown(values[dim][at], 12) for dim, at in zip(dims, cell, strict=True)]
        extras = [
            shown_pf(values[name][cell]) if name == "prior_pf" else shown(values[name][cell], 5) for name in fields
        ]
        standing = STANDINGS[int(standings[cell])]
        mean = Status(values["mean_status"][cell])
        if not part.sizes["estimator"] or mean not in (Status.OK, Status.PENDING):
            note = "" if mean == Status.OK else f"{mean.name.replace('_', ' ')}: {values['mean_reason'][cell]}"
            rows.append([*where, "at the mean", "", "", "", "", *extras, standing, note.rstrip(": ")])
        estimates = []
        for at, method in enumerate(values["estimator"]):
            found = {name: values[name][at, *cell] for name in ("status", *ESTIMATES)}
            mode = values["mode_label"][*cell, 0] if method == part.mode_label.attrs["stage"] else ""
            estimates.append([method, *estimate_texts(found, mode, plain=plain)])
        if confirming and confirming["outcome"][cell]:
            found = {name: own[cell] for name, own in confirming.items()}
            estimates.append([CONFIRMING_SAMPLE, *_confirming_texts(found)])
        for at, (*texts, note) in enumerate(estimates):
            own = [*(text * (at == 0) for text in extras), standing * (at == int(decisive[cell]))]
            rows.append([*where, *texts, *own, note])
    return header, rows


def _decisive_rows(evidence: Evidence, plain: bool) -> np.ndarray:
    """In each cell, the row that gets the standing: that of the method that decides, or of the confirming sample.

    In the plain table it is the first, unless "met" would then stand beside a beta under the target.
    """
    methods = evidence.deciders.values
    contradicts = (evidence.outcome == Outcome.CONTRADICTS.value).transpose(*evidence.beta.dims).values
    rows = np.concatenate([methods & ~contradicts, contradicts[None]]).argmax(axis=0)
    if plain and len(methods):
        overruled = (evidence.standings == MET) & (evidence.result.beta.isel(estimator=0) < evidence.target)
        return np.where(overruled.values, rows, 0)
    return np.asarray(rows)


def ignored_parameters(evidence: Evidence, limit: int) -> list[str]:
    """The swept parameters along which neither the beta, the standing nor the safety factor of a limit changes."""
    found = evidence.beta, evidence.standings, evidence.result.get("safety_factor", evidence.beta)
    parts = [one.isel(limit=limit).variable for one in found]
    swept = [dim for dim in sweep_dims(evidence.result) if evidence.result.sizes[dim] > 1]
    return [dim for dim in swept if all(one.broadcast_equals(one.isel({dim: 0})) for one in parts)]


def why_not_shown(evidence: Evidence) -> str:
    """The causes that leave checks neither met nor missed."""
    result, undrawn = evidence.result, evidence.claimed & (evidence.outcome == "")
    causes = {
        "a caution may be unsafe": evidence.withheld,
        "the run is unfinished": evidence.pending | (undrawn & (stored_document(result).get("confirm") is False)),
        "the confirming sample is still to be drawn, by running the study again": undrawn,
        "the confirming sample could not vouch for the first-order beta": evidence.claimed,
        "they have no result, or too few samples": evidence.target.notnull(),
    }
    left, told = evidence.standings == NOT_SHOWN, []
    for cause, where in causes.items():
        told += [cause] * bool((left & where).any())
        left = left & ~where
    return "; or ".join(told)


def verdict_lines(verdict: Verdict, *, plain: bool = False) -> list[str]:
    """The verdict in sentences."""
    lines = []
    if verdict.pending:
        lines.append(f"Unfinished: {verdict.pending:,} results are pending. Running the study again resumes it.")
    if verdict.faulty:
        lines.append(f"{verdict.faulty:,} results are not ok; each has its reason beside it.")
    if verdict.evidence is None:
        return lines
    target = f"target_beta {_targets(verdict.evidence)}"
    total = sum(map(verdict.count, (MET, MISSED, NOT_SHOWN)))
    if verdict.count(MISSED):
        lines.append(f"{target} is MISSED in {verdict.count(MISSED):,} of {total:,} checks.")
    if verdict.count(NOT_SHOWN):
        unsettled = f"{verdict.count(NOT_SHOWN):,} of {total:,} checks"
        lines.append(f"{target} is not shown to be met in {unsettled}: {why_not_shown(verdict.evidence)}.")
    unjudged = verdict.evidence.target.isnull()
    if names := unjudged.limit.values[unjudged.any(sweep_dims(verdict.evidence.result)).values].tolist():
        lines.append(f"These limits have no target and are not judged: {', '.join(names)}.")
    if verdict.all_met:
        return [*lines, f"{target} is met {'by the other limits' if names else 'everywhere'}.", *_last_steps(verdict)]
    return [*lines, *stretch_lines(verdict, plain=plain), *_last_steps(verdict)]


def _targets(evidence: Evidence) -> str:
    """The one target, or which limit has which."""
    of_limits = evidence.target.max(sweep_dims(evidence.result)).dropna("limit")
    if (values := np.unique(of_limits)).size <= 1:
        return "".join(f"{one:g}" for one in values)
    if of_limits.size > MOST_NAMED:
        return f"({values[0]:g} to {values[-1]:g}, by limit)"
    pairs = zip(of_limits.values, of_limits.limit.values, strict=True)
    return f"({', '.join(f'{one:g} for {limit}' for one, limit in pairs)})"


def stretch_lines(verdict: Verdict, *, plain: bool = False) -> Iterator[str]:
    """The swept values that meet the targets, if not all do.

    One parameter tells it all: time, or else the longest. The ``plain`` text goes through each.
    """
    if verdict.evidence is None or verdict.all_met:
        return
    result, stretches = verdict.evidence.result, verdict.stretches()
    time, missed = stored_document(result).get("time"), (verdict.evidence.standings == MISSED).any("limit")
    along = max((name for _, name, _ in stretches), key=lambda name: (name == time, result.sizes[name]), default="")
    for others, name, spans in stretches:
        told = " and ".join(shown(a, 12) if a == b else f"{shown(a, 12)} to {shown(b, 12)}" for a, b in spans)
        where = f" where {shown_cell(others)}" if others else ""
        if name != along and not plain:
            continue
        if spans:
            yield f"It is met for {name} = {told}{where}."
        else:
            known = "met for no" if missed.sel(others).all() else "not shown to be met for any"
            yield f"It is {known} swept value of {name}{where}."


def _last_steps(verdict: Verdict) -> Iterator[str]:
    """With ``time``, where the first stretch of swept steps that meet the targets ends."""
    assert verdict.evidence is not None
    result = verdict.evidence.result
    for others, name, spans in verdict.stretches():
        if name == stored_document(result).get("time") and spans:
            last, where = spans[0][1], f" where {shown_cell(others)}" if others else ""
            later = result[name].values[result[name].values > last]
            ending = f"the next swept step is {shown(later.min(), 12)}" if later.size else "no later step was swept"
            unbroken = " without a break" * (len(spans) > 1)
            yield f"The last step that meets it{unbroken} is {name} = {shown(last, 12)}{where}; {ending}."


def governing_line(result: xr.Dataset, evidence: Evidence | None = None) -> str:
    """The governing check in a sentence; nothing if it has no beta, or cannot fail."""
    evidence = evidence or Evidence(result)
    place = evidence.governing()
    if not (beta := evidence.beta.isel(place).item()) < np.inf:
        return ""
    ignored = ignored_parameters(evidence, place["limit"])
    cell = {dim: result[dim].values[at] for dim, at in place.items() if dim not in ignored}
    limit = cell.pop("limit")
    where = f" where {shown_cell(cell)}" if cell else ""
    told = "above " * evidence.bounded.isel(place).item() + shown_against(beta, evidence.target.isel(place).item(), 2)
    return f"The limit {limit} governs{where}, with beta {told}."


def more_cells(result: xr.Dataset, most: int | None) -> str:
    """The line under a limit's table that stops at ``most`` cells; nothing if it has them all."""
    hidden = result.mean_status.size // result.sizes["limit"] - (most or np.inf)
    return f"... and {hidden:,} more cells: use show --all, or export" if hidden > 0 else ""


def result_table(result: xr.Dataset, most: int | None = MOST_CELLS) -> str:
    """The plain text: title, a table for each limit, and the verdict."""
    blocks = [printable(str(result.attrs["title"]))]
    for limit in result.limit.values:
        block = f"Limit: {printable(limit)}\n{aligned(*limit_rows(result, limit, most, plain=True))}"
        blocks.append(f"{block}\n{more_cells(result, most)}".rstrip())
    blocks.append("\n".join(map(printable, verdict_lines(Verdict.of(result), plain=True))))
    return "\n\n".join(filter(None, blocks))
