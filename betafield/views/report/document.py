"""A store as one HTML document."""

import json
import re
from collections.abc import Mapping
from typing import Any

import jinja2
from markupsafe import Markup, escape

from betafield.errors import StudyError
from betafield.models.check_dam.calibration.evidence import UNKNOWNS
from betafield.version import __version__
from betafield.views.calibration import calibration_report, warnings
from betafield.views.pictures.subject import Source
from betafield.views.report import assumptions, results
from betafield.views.report.figures import featured, pictures
from betafield.views.report.tables import Table, inline, model_tables, records, study_tables
from betafield.views.summary import study_sizes
from betafield.views.text import printable


def report(source: Source) -> str:
    """The report of a sweep or a calibration, finished or not. The same store always gives the same file."""
    attributes = source.results.attrs
    record = {"seed": attributes["seed"], "study hash (SHA-256)": attributes.get("study_hash")}
    record |= {f"{name} version": number for name, number in json.loads(attributes["versions"]).items()}
    record |= {"report written by betafield": __version__}
    drawings = list(pictures(source))
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda text: text if isinstance(text, Markup) else printable(str(text)),
    )
    pages.filters["lines"] = lambda text: Markup("\n").join(map(printable, text.splitlines()))
    pages.filters["symbols"] = lambda text: escape(text).replace("P_f", Markup("P<sub>f</sub>"))
    return pages.get_template("report.html").render(
        title=source.title or "Reliability report",
        portraits=[drawing for drawing in drawings if drawing[0] == "structure"],
        pictures=[drawing for drawing in drawings if drawing[0] != "structure"],
        record=_listed("", record),
        **(_sweep(source) if source.document else _calibration(source)),
    )


def _listed(caption: str, entries: Mapping[str, Any]) -> Table:
    return Table(caption, ["", ""], [[name, inline(value)] for name, value in entries.items() if value is not None])


def _sweep(source: Source) -> dict[str, Any]:
    try:
        sizes = study_sizes(source.study) if source.study else {"model": source.model}
    except StudyError:
        sizes = {"model": source.model}
    units = {f"unit of {name}": source.unit(name) or None for name in ("length", "force")}
    passed, lines = results.verdict(source)
    tables = [results.result_table(source, limit) for limit in source.axes["limit"]]
    return {
        "passed": passed,
        "verdict": lines,
        "inputs": [_listed("Summary", {**sizes, **units, "target β": source.target}), *study_tables(source)],
        "model": list(model_tables(source, source.document["model"])),
        "assumptions": [*assumptions.MODELS[source.model], *assumptions.VARIABLES],
        "methods": {name: assumptions.METHODS[name] for name in source.methods},
        "results": tables + [results.design_point_table(cell) for cell in featured(source)],
    }


def _calibration(source: Source) -> dict[str, Any]:
    found, evidence = source.results, json.loads(source.results.attrs["evidence"])
    # The terminal's text, less the title: paragraphs, and tables that keep their columns in a fixed-width font.
    text = calibration_report(found.assign_attrs(title=""))
    blocks = [block if re.search(r"^-+  ", block, re.M) else " ".join(block.split()) for block in text.split("\n\n")]
    cautions = list(warnings(found)) if found.attrs["finished"] else []
    keys = {"count": "dents", "mean": "mean dent / diameter", "std": "deviation", "exposure": "exposure"}
    groups = {group["name"]: {text: group[key] for key, text in keys.items()} for group in evidence["groups"]}
    spans = zip(UNKNOWNS, evidence["ranges"], evidence["known"], strict=True)
    unknowns = {name: {"searched": _span(searched), "known": _span(known)} for name, searched, known in spans}
    grid = {"points along each unknown": evidence["points"], "samples at each point": evidence["samples"]}
    grid |= {f"unit of {name}": unit for name, unit in source.units.items()}
    sound = found.attrs["finished"] and found.used.all() and found.estimate.notnull().all()
    return {
        "passed": None if sound else False,
        "verdict": [block for block in blocks if "he estimate is" in block] + cautions or blocks,
        "inputs": [
            records("Surveyed dents", "group", groups),
            records("Unknowns", "name", unknowns),
            _listed("Search", grid),
        ],
        "model": [],
        "assumptions": assumptions.MODELS[source.model],
        "methods": {},
        "results": [*blocks, *model_tables(source, json.loads(found.attrs["damage"]), "Passed on to a study")],
    }


def _span(ends: list[float] | None) -> str:
    return " to ".join(f"{end:.4g}" for end in ends or ())
