"""A store as one HTML document."""

import json
from typing import Any

from betafield.errors import StudyError
from betafield.version import __version__
from betafield.views.optimum import optimum_lines, optimum_warnings
from betafield.views.pictures.design import record_of
from betafield.views.pictures.subject import Source, Subject
from betafield.views.report import assessment, assumptions, results
from betafield.views.report.calibration import calibration_parts
from betafield.views.report.figures import featured, pictures
from betafield.views.report.markup import render
from betafield.views.report.tables import listed, model_tables, study_tables
from betafield.views.summary import study_sizes


def report(source: Source) -> str:
    """The report of a sweep or a calibration, finished or not. The same store always gives the same file."""
    attributes = source.results.attrs
    record = {"seed": attributes["seed"], "study hash (SHA-256)": attributes.get("study_hash")}
    record |= {f"{name} version": number for name, number in json.loads(attributes["versions"]).items()}
    record |= {"report written by betafield": __version__}
    drawings = list(pictures(source))
    return render(
        "report.html",
        title=source.title or "Reliability report",
        portraits=[drawing for drawing in drawings if drawing[0] == "structure"],
        pictures=[drawing for drawing in drawings if drawing[0] != "structure"],
        record=listed("", record),
        **(_sweep(source) if source.document else calibration_parts(source)),
    )


def _sweep(source: Source) -> dict[str, Any]:
    try:
        sizes = study_sizes(source.study) if source.study else {"model": source.model}
    except StudyError:
        sizes = {"model": source.model}
    units = {f"unit of {name}": source.unit(name) or None for name in ("length", "force")}
    targets = {f"target β of {name}": target for name, target in source.targets.items()}
    if len(set(targets.values())) == 1 and len(targets) == len(source.axes["limit"]):
        targets = {"target β": min(targets.values())}
    time, evidence = {"steps of time": source.document.get("time")}, assessment.evidence_table(source)
    passed, lines = results.verdict(source)
    tables: list[Any] = [results.result_table(source, limit) for limit in source.axes["limit"]]
    if record := record_of(source):
        tables = ["\n".join(["Design", *optimum_lines(record, source.results), *optimum_warnings(record)]), *tables]
    tables.append(assessment.updated_table(Subject(source, {})))
    return {
        "passed": passed,
        "verdict": lines,
        "inputs": [listed("Summary", {**sizes, **time, **units, **targets}), *study_tables(source), evidence],
        "model": list(model_tables(source, source.document["model"])),
        "assumptions": [*assumptions.MODELS[source.model], *assumptions.VARIABLES, *assessment.assumptions(source)],
        "methods": {name: assumptions.METHODS[name] for name in source.methods},
        "results": tables + [results.design_point_table(cell) for cell in featured(source)],
    }
