"""What a report says of a calibration."""

import json
import re
from typing import Any

from betafield.models.check_dam.calibration.evidence import UNKNOWNS
from betafield.views.calibration import calibration_report, warnings
from betafield.views.pictures.subject import Source
from betafield.views.report import assumptions
from betafield.views.report.tables import listed, model_tables, records


def calibration_parts(source: Source) -> dict[str, Any]:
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
    handed = json.loads(found.attrs.get("ridge", found.attrs["damage"]))
    return {
        "passed": None if sound else False,
        "verdict": [block for block in blocks if "he estimate is" in block] + cautions or blocks,
        "inputs": [
            records("Surveyed dents", "group", groups),
            records("Unknowns", "name", unknowns),
            listed("Search", grid),
        ],
        "model": [],
        "assumptions": assumptions.MODELS[source.model],
        "methods": {},
        "results": [*blocks, *model_tables(source, handed, "Passed on to a study")],
    }


def _span(ends: list[float] | None) -> str:
    return " to ".join(f"{end:.4g}" for end in ends or ())
