"""A verification as a table, as records for JSON and the history, and as JUnit XML."""

import datetime
import json
import math
from collections import Counter
from typing import Any
from xml.etree import ElementTree

import xarray as xr

from betafield.analyses.agreement import FALSE_ALARM, TOLERANCE, Outcome, Span
from betafield.analyses.dispatch import Progress
from betafield.analyses.sweep import silent
from betafield.analyses.verify import Verification, compare_all
from betafield.cluster.choice import Cluster
from betafield.errors import StudyError
from betafield.store.place import Location
from betafield.study.study import Study
from betafield.version import __version__
from betafield.views.text import aligned, printable, shown_cell

# Above this many comparisons, the table lists only those that need a look.
MOST_ROWS = 400


def _span(span: Span) -> str:
    if math.isnan(span.beta):
        return ""
    return f"{span.beta:.3f}" + (f" ({span.low:.3f} to {span.high:.3f})" if span.high - span.low >= 5e-4 else "")


def summary(found: Verification) -> str:
    counts, tolerance = Counter(one.outcome for one in found.comparisons), found.tolerance
    told = f"{counts[Outcome.AGREES]:,} agree, {counts[Outcome.DISAGREES]:,} disagree"
    level = f"sampled ranges hold together with {1 - FALSE_ALARM:.1%} confidence"
    return f"{told}, {counts[Outcome.INCONCLUSIVE]:,} inconclusive (tolerance {tolerance:g} in beta; {level})."


def verification_table(found: Verification) -> str:
    listed = [one for one in found.comparisons if len(found.comparisons) <= MOST_ROWS or one.outcome != Outcome.AGREES]
    header = ["limit", "cell", "reference", "its beta", "sampler", "its beta", "outcome", "note"]
    rows: dict[str, list[list[str]]] = {}
    for one in listed:
        outcome = one.outcome if one.outcome == Outcome.AGREES else one.outcome.upper()
        betas = [one.reference_method, _span(one.reference), one.sampler, _span(one.sampled)]
        rows.setdefault(one.subject, []).append([one.limit, shown_cell(one.cell), *betas, outcome, one.note])
    blocks = [f"{printable(subject)}\n{aligned(header, lines)}" for subject, lines in rows.items()]
    blocks += [f"{subject}\nSKIPPED: {printable(reason)}" for subject, reason in found.skipped.items()]
    return "\n\n".join([*blocks, summary(found)])


def records(found: Verification, time: str) -> list[dict[str, Any]]:
    """One flat record for each comparison."""
    return [
        {"time": time, "subject": one.subject, "limit": one.limit, "cell": shown_cell(one.cell)}
        | {"outcome": one.outcome.value, "reference_method": one.reference_method, "sampler": one.sampler}
        | {f"reference_{name}": value for name, value in vars(one.reference).items()}
        | {f"sampled_{name}": value for name, value in vars(one.sampled).items()}
        | {"tolerance": found.tolerance, "note": one.note, "version": __version__}
        for one in found.comparisons
    ]


def as_json(found: Verification, time: str) -> str:
    """Strict JSON: what is unknown is null, and what is infinite is the text "inf" or "-inf"."""

    def strict(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    rows = [{name: strict(value) for name, value in row.items()} for row in records(found, time)]
    counts = {outcome.value: sum(one.outcome == outcome for one in found.comparisons) for outcome in Outcome}
    whole = {"time": time, "tolerance": found.tolerance, **counts, "skipped": found.skipped, "comparisons": rows}
    return json.dumps(whole, indent=1, ensure_ascii=False)


def as_junit(found: Verification, time: str) -> str:
    """A suite for each subject. An inconclusive cell is an error there, since a skip would show as green."""
    root = ElementTree.Element("testsuites", name="betafield verify")
    tags = {Outcome.DISAGREES: "failure", Outcome.INCONCLUSIVE: "error"}
    suites: dict[str, ElementTree.Element] = {}
    for one in found.comparisons:
        subject = printable(one.subject)
        if subject not in suites:
            suites[subject] = ElementTree.SubElement(root, "testsuite", name=subject, timestamp=time)
        name = printable(f"{one.limit} {shown_cell(one.cell)}".strip())
        case = ElementTree.SubElement(suites[subject], "testcase", classname=subject, name=name)
        if one.outcome in tags:
            spans = (one.reference_method, one.reference), (one.sampler, one.sampled)
            betas = ", ".join(f"{method} beta {_span(span) or 'unknown'}" for method, span in spans)
            message = printable(f"{betas}, tolerance {found.tolerance:g}. {one.note}".strip())
            ElementTree.SubElement(case, tags[one.outcome], type=one.outcome.value, message=message)
    for subject, reason in found.skipped.items():
        suites[subject] = ElementTree.SubElement(root, "testsuite", name=subject, timestamp=time)
        case = ElementTree.SubElement(suites[subject], "testcase", classname=subject, name="all")
        ElementTree.SubElement(case, "skipped", message=printable(reason))
    for element in (root, *suites.values()):
        for count, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
            element.set(count, str(sum(1 for _ in element.iter(tag))))
    ElementTree.indent(root)
    return ElementTree.tostring(root, "unicode", xml_declaration=True)


def stopped_json(cause: str, time: str) -> str:
    """For a verification that has no results, so that those of an earlier one are not taken for its own."""
    return json.dumps({"time": time, "stopped": cause}, indent=1, ensure_ascii=False)


def stopped_junit(cause: str, time: str) -> str:
    """The same, as one test with an error."""
    counts = {"name": "betafield verify", "tests": "1", "failures": "0", "errors": "1", "skipped": "0"}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, timestamp=time)
    case = ElementTree.SubElement(suite, "testcase", classname=counts["name"], name="all")
    ElementTree.SubElement(case, "error", type="stopped", message=printable(cause))
    return ElementTree.tostring(root, "unicode", xml_declaration=True)


def verify(
    *places: Study | Location,
    client: Any = None,
    tolerance: float = TOLERANCE,
    seed: int | None = None,
    settle: bool = True,
    workers: int | None = None,
    threads: int | None = None,
    wait: float = Cluster.wait,
    allow_commands: bool = False,
    progress: Progress = silent,
) -> xr.Dataset:
    """Check each method in each cell of these studies, stores and folders, or of the packaged examples.

    The result has the columns of ``verify --json`` along ``comparison``. Other arguments are those of ``run``.

    >>> study = Study(
    ...     variables={"R": {"dist": "normal", "mean": 3, "std": 1}},
    ...     model={"type": "expression"},
    ...     limits={"g": {"type": "margin", "margin": "R - 1"}},
    ... )
    >>> verify(study).outcome.values.tolist()
    ['agrees']
    """
    if not 0 < tolerance < math.inf:
        raise StudyError("tolerance", f"expected a number above zero, got {tolerance!r}")
    cluster = Cluster(client, workers=workers, threads=threads, wait=wait, allow_commands=allow_commands)
    each = [one for place in places for one in (place if isinstance(place, list | tuple) else [place])]
    found = compare_all(each, cluster, tolerance=tolerance, seed=seed, settle=settle, progress=progress)
    rows = records(found, now())
    columns = {name: ("comparison", [row[name] for row in rows]) for name in rows[0]}
    return xr.Dataset(columns, attrs={"summary": summary(found), "skipped": json.dumps(found.skipped)})


def now() -> str:
    """The time of a verification, in UTC."""
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
