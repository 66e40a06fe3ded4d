"""An optimum's record in sentences, and its study as a file."""

import contextlib
import hashlib
import json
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
from betafield.views.text import aligned, printable, shown, shown_cell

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


def check_name(check: Record) -> str:
    return str(check["limit"]) + (f" where {shown_cell(check['cell'])}" if check["cell"] else "")


def _values(parameters: Record) -> str:
    return ", ".join(f"{name} = {shown(value, 7)}" for name, value in parameters.items())


def _beta(value: float | None) -> str:
    return "" if value is None else f"{value:.4f}"


def optimum_lines(record: Record, result: xr.Dataset) -> list[str]:
    """What was found, what governs it, and how far it can be trusted."""
    document, outcome = stored_document(result), record["outcome"]
    units, is_fit = document.get("units", {}), "minimise" not in document["design"]
    lines = [_HEADINGS[outcome].format_map(record) + ":"]
    lines += [f"  {name}: {label}" for name, label in record["choices"].items() if name not in record["parameters"]]
    for name, value in record["parameters"].items():
        bound = " (at the end of its range)" * (name in record["at_bounds"])
        lines.append(f"  {name} = {shown(value, 7)} {units.get(name, '')}".rstrip() + bound)
    if record["objective"] is not None:
        aim = "the weighted sum of (beta - target)^2" if is_fit else document["design"]["minimise"]
        lines.append(f"Objective: {aim} = {shown(record['objective'], 6)}")
    lines += [
        f"The inequality {text} {'is BROKEN' if state == 'broken' else state}."
        for text, state in record["inequalities"].items()
        if state != "holds"
    ]
    lines = [printable(line) for line in lines] + [_checks_table(record, is_fit)]
    lines += [printable(line) for line in _trust(record)]
    return lines + ([] if is_fit else verdict_lines(Verdict.of(result)))


def _checks_table(record: Record, is_fit: bool) -> str:
    checks = record["checks"]
    if len(checks) > MOST_CHECKS:
        checks = sorted(checks, key=lambda one: 99 if one["beta"] is None else one["beta"] - one["target"])[
            :MOST_CHECKS
        ]
    rows = [
        [
            check_name(one),
            f"{one['target']:g}",
            _beta(one["beta"]),
            _beta(one["checked_beta"]),
            "governs" * (one["governs"] and not is_fit),
        ]
        for one in checks
    ]
    more = f"\nThese are the {MOST_CHECKS} lowest of {len(record['checks'])}." * (len(record["checks"]) > MOST_CHECKS)
    return aligned(["limit", "target", f"beta by {record['method']}", "in the check", "note"], rows) + more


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
