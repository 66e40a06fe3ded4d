"""What a report says of a calibration."""

import json
import re
from dataclasses import replace

from betafield.views.calibration import calibration_report, warnings
from betafield.views.inputs import keyed, pipes_listing
from betafield.views.pictures.subject import Source, Subject
from betafield.views.report import assumptions
from betafield.views.report.figures import Album
from betafield.views.report.front import Front
from betafield.views.report.tables import Block, as_table

_NO_PIPES = "This store does not hold the pipes' sizes. Running calibrate on it again adds them."


def calibration_parts(source: Source, album: Album) -> tuple[Front, dict[str, list[Block]]]:
    found, whole = source.results, Subject(source, {})
    finished = bool(found.attrs["finished"])
    # The terminal's text, less the title: paragraphs, and tables that keep their columns in a fixed-width font.
    text = calibration_report(found.assign_attrs(title=""))
    blocks = [block if re.search(r"^-+  ", block, re.M) else " ".join(block.split()) for block in text.split("\n\n")]
    cautions = [" ".join(line.split()) for line in warnings(found)] if finished else []
    has_estimate = finished and bool(found.estimate.notnull().all())
    sound = has_estimate and found.used.all()
    headline = "Unfinished" if not finished else "Flow estimated" if has_estimate else "No flow found"
    verdict = [block for block in blocks if "he estimate is" in block] if finished else blocks
    if has_estimate and source.units:
        verdict.append(f"Units: {', '.join(f'{name} in {unit}' for name, unit in source.units.items())}.")
    pipes = replace(as_table(pipes_listing(source)), note=_NO_PIPES * ("pipes" not in found.attrs))
    told = [line.removeprefix("Warning: ") for line in cautions]
    front = Front(None if sound else False, headline, verdict, told, pipes, album.first(["ridge"], whole))
    handed = json.loads(found.attrs.get("ridge", found.attrs["damage"]))
    return front, {
        "Results": [*(block for block in blocks if block not in verdict + cautions), *album.every(["dents"], whole)],
        "Passed on to a study": list(map(as_table, keyed(source, handed, "Damage"))),
        "Assumptions": [list(assumptions.MODELS[source.model])],
    }
