"""What a report says of a calibration."""

import json
from dataclasses import replace

from betafield.views.calibration import estimate_sentences, findings, unfinished, warnings
from betafield.views.inputs import keyed, pipes_listing
from betafield.views.pictures.subject import Source, Subject
from betafield.views.report import assumptions
from betafield.views.report.figures import Album
from betafield.views.report.front import Front
from betafield.views.report.tables import Block, as_block, as_table

_NO_PIPES = "This store does not hold the pipes' sizes. Running calibrate on it again adds them."


def calibration_parts(source: Source, album: Album) -> tuple[Front, dict[str, list[Block]]]:
    found, whole = source.results, Subject(source, {})
    finished = bool(found.attrs["finished"])
    blocks, cautions = (findings(found), list(warnings(found))) if finished else ([], [])
    has_estimate = finished and bool(found.estimate.notnull().all())
    sound = has_estimate and found.used.all()
    headline = "Unfinished" if not finished else "Flow estimated" if has_estimate else "No flow found"
    verdict = [estimate_sentences(found)] * has_estimate if finished else [unfinished(found)]
    if has_estimate and source.units:
        verdict.append(f"Units: {', '.join(f'{name} in {unit}' for name, unit in source.units.items())}.")
    pipes = replace(as_table(pipes_listing(source)), note=_NO_PIPES * ("pipes" not in found.attrs))
    told = [line.removeprefix("Warning: ") for line in cautions]
    front = Front(None if sound else False, headline, verdict, told, pipes, album.first(["ridge"], whole))
    handed = json.loads(found.attrs.get("ridge", found.attrs["damage"]))
    return front, {
        "Results": [*(as_block(block) for block in blocks if block not in verdict), *album.every(["dents"], whole)],
        "Passed on to a study": list(map(as_table, keyed(source, handed, "Damage"))),
        "Assumptions": [list(assumptions.MODELS[source.model])],
    }
