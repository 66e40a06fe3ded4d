"""An optimum's record in sentences, and its study as a file."""

import contextlib
import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr
import yaml

from betafield.analyses.design.optimum import Optimum
from betafield.analyses.verdict import Verdict
from betafield.errors import StoreError
from betafield.store.reader import stored_document
from betafield.views.table import verdict_lines
from betafield.views.text import Listing, aligned, printable, shown, shown_beta, shown_cell

Record = Mapping[str, Any]
MOST_CHECKS = 24
#: A fit to betas with a wider 95% error gets a warning.
ROUGH_BETA = 0.05
_HEADINGS = {
    "met": "This design meets every target",
    "not shown": "This is the optimum by {method}, but its check does NOT show that it meets every target",
    "nearest miss": "NO design was found that meets every target. The nearest miss is",
    "no beta": "NO design was found, since some check has no beta: {fault} The last one tried is",
    "fitted": "These values bring beta closest to the target",
}


def designed_file(found: Optimum) -> str:
    """The designed study with its tables written out. Its first line tells whether it has been edited since."""
    body = f"# Outcome: {found.record['outcome']}.\n"
    document = json.loads(json.dumps(found.study.document))  # shares no list, so YAML writes no alias
    body += yaml.safe_dump(document, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
    return _first_line(body) + body


def _first_line(body: str) -> str:
    return f"# Written by betafield design ({hashlib.sha256(body.encode()).hexdigest()[:8]}).\n"


def check_replaceable(file: str) -> None:
    """Refuse to write over anything but a designed study as it was written."""
    if Path(file).is_file():
        first, _, body = Path(file).read_text(encoding="utf-8", errors="replace").partition("\n")
        if f"{first}\n" != _first_line(body):
            raise StoreError(f"{file}: this file holds other work; choose another --study-out, or --overwrite")


def check_record_replaceable(file: str) -> None:
    """Refuse to write over anything but the JSON of a design."""
    if Path(file).is_file() and (text := Path(file).read_text(encoding="utf-8", errors="replace").strip()):
        with contextlib.suppress(ValueError):
            if isinstance(there := json.loads(text), dict) and {"outcome", "parameters", "met"} <= there.keys():
                return
        raise StoreError(f"{file}: this file holds other work; choose another --json, or --overwrite")


def _values(parameters: Record) -> str:
    return ", ".join(f"{name} = {shown(value, 7)}" for name, value in parameters.items())


def heading(record: Record) -> str:
    return _HEADINGS[record["outcome"]].format_map(record)


def optimum_lines(record: Record, result: xr.Dataset) -> list[str]:
    """For the terminal: the values, the account of them, and the verdict."""
    document = stored_document(result)
    lines = [printable(f"{heading(record)}:")]
    lines += [printable(f"  {name}: {label}") for name, label in _chosen_rows(record).items()]
    for name, value, unit, note in values_listing(record, document).rows[len(_chosen_rows(record)) :]:
        lines.append(printable(f"  {name} = {value} {unit}".rstrip() + f" ({note})" * bool(note)))
    for block in account(record, document):
        lines.append(printable(block) if isinstance(block, str) else aligned(block.header, block.rows))
    return lines + (verdict_lines(Verdict.of(result)) if "minimise" in document["design"] else [])


def _chosen_rows(record: Record) -> Record:
    """Of the catalogues whose rows set several parameters."""
    return {name: label for name, label in record["choices"].items() if name not in record["parameters"]}


def values_listing(record: Record, document: Record) -> Listing:
    units, rows = document.get("units", {}), [[name, label, "", ""] for name, label in _chosen_rows(record).items()]
    for name, value in record["parameters"].items():
        rows.append(
            [name, shown(value, 7), units.get(name, ""), "at the end of its range" * (name in record["at_bounds"])]
        )
    return Listing(heading(record), ["parameter", "value", "unit", "note"], rows)


def account(record: Record, document: Record) -> Iterator[str | Listing]:
    """What a design costs, what governs it, and how far it can be trusted."""
    aim = document["design"].get("minimise")
    if record["objective"] is not None:
        told = "the weighted sum of (beta - target)^2" if aim is None else aim
        yield f"Objective: {told} = {shown(record['objective'], 6)}"
    for text, state in record["inequalities"].items():
        if state != "holds":
            yield f"The inequality {text} {'is BROKEN' if state == 'broken' else state}."
    checks = record["checks"]
    if len(checks) > MOST_CHECKS:
        checks = sorted(checks, key=lambda one: math.inf if one["beta"] is None else one["beta"] - one["target"])
    rows = [_check_row(one, is_fit=aim is None) for one in checks[:MOST_CHECKS]]
    yield Listing("", ["limit", "target", f"beta by {record['method']}", "in the check", "note"], rows)
    if len(checks) > MOST_CHECKS:
        yield f"These are the {MOST_CHECKS} lowest of {len(checks)}."
    yield from _trust(record)


def _check_row(check: Record, is_fit: bool) -> list[str]:
    name = str(check["limit"]) + (f" where {shown_cell(check['cell'])}" if check["cell"] else "")
    betas = ("" if check[key] is None else shown_beta(check[key]) for key in ("beta", "checked_beta"))
    return [name, f"{check['target']:g}", *betas, "governs" * (check["governs"] and not is_fit)]


def _trust(record: Record) -> Iterator[str]:
    if more := record["more_beta"]:
        if more["objective"] is None:
            yield f"No design within these ranges was found for {more['beta']:g} more beta."
        elif more["objective"] <= record["objective"]:
            yield f"{more['beta']:g} more beta on every target would add nothing."
        else:
            rise = more["objective"] - record["objective"]
            share = f" ({rise / abs(record['objective']):.1%})" if record["objective"] else ""
            yield f"{more['beta']:g} more beta on every target would add about {shown(rise, 3)}{share}."
    if record["combinations"]:
        how = "none was passed over" if record["every_choice_tried"] else "a better one may exist: the search is local"
        yield f"The catalogues give {record['combinations']:,} combinations, and {how}."
    for other in record["other_optima"]:
        yield f"Another start ended at a worse optimum, {shown(other['objective'], 6)}: {_values(other['parameters'])}."
    if record["starts"] > 1 and not record["other_optima"] and not record["every_choice_tried"]:
        yield f"None of {record['starts']} starts found another optimum."
    yield f"It took {record['trials']:,} trial designs and {record['evaluations']:,} evaluations."


def optimum_warnings(record: Record) -> Iterator[str]:
    if loose := record["undetermined"]:
        what = (
            f"{loose[0]} hardly changes beta"
            if len(loose) == 1
            else f"{', '.join(loose)} can change together without changing beta"
        )
        yield f"the fit is not determined: {what}, so other values fit as well; take one of them out of vary"
    if record["outcome"] == "fitted" and (error := record.get("beta_error", 0)) > ROUGH_BETA:
        yield f"the fit is rough: {record['method']} knows some beta only to {error:.2f}; take more samples"
    if stepped := ", ".join(record.get("stepped", ())):
        yield (
            f"minimise may jump with {stepped}, and a search over a range follows only slopes, so a better design may"
            " exist; give choices in place of the range"
        )
