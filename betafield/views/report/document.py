"""A store as one HTML document: a page to sign, what governs in detail, all results, and the inputs last."""

import contextlib
import itertools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from betafield.errors import StudyError
from betafield.tasks.columns import UNSAFE
from betafield.version import __version__
from betafield.views import fits
from betafield.views.cautions import stored_warnings
from betafield.views.inputs import input_listings
from betafield.views.optimum import account, optimum_warnings, values_listing
from betafield.views.pictures.design import record_of
from betafield.views.pictures.fits import has_data
from betafield.views.pictures.subject import Source, Subject
from betafield.views.pictures.table import TELLING
from betafield.views.report import assessment, assumptions, response, results
from betafield.views.report.calibration import calibration_parts
from betafield.views.report.figures import Album
from betafield.views.report.front import Front, clipped
from betafield.views.report.markup import render
from betafield.views.report.tables import Block, Table, as_block, as_table, listed
from betafield.views.summary import study_sizes

#: Limits that get more than their table of results.
MOST_LIMITS = 4
#: The first page has the first of these that there is.
_PORTRAITS = ("structure", "design", "beta", "updated", "load_space", "sobol", "alpha", "fits")
#: Each pair looks much alike, and the tables hold both, so the second stands in only where the first is missing.
_OF_FORCES = (("design_forces", "forces"), ("design_moments", "moments"), ("stress",))

Sections = Mapping[str, Sequence[Block]]


def report(source: Source) -> str:
    """The report of a sweep or a calibration, finished or not. The same store always gives the same file."""
    attributes, album = source.results.attrs, Album(source)
    front, sections = _sweep(source, album) if source.document else calibration_parts(source, album)
    versions = json.loads(attributes["versions"])
    record = {"results written on (UTC)": source.date or None, "seed": attributes["seed"]}
    record |= {"study hash (SHA-256)": attributes.get("study_hash")}
    record |= {f"{name} version": number for name, number in versions.items()}
    record |= {"report written by betafield": __version__}
    title = source.title or "Reliability report"
    in_full: list[Block] = [list(front.verdict), front.table, list(front.cautions)] if front.is_cut else []
    sections = {"Verdict and cautions in full": in_full, **sections, "Versions": [listed("", record)]}
    sections["Inputs"] = list(_inputs(source, album))
    stamp = [f"Results of {source.date}" if source.date else "The store has no date for its results"]
    stamp += [f"{source.model.replace('_', ' ')} model" if source.document else "calibration"]
    stamp += [f"study {attributes['study_hash'][:12]}"] if "study_hash" in attributes else []
    return render(
        "report.html",
        title=title,
        brief_title=clipped(title, 58),
        stamp=" · ".join([*stamp, f"betafield {versions['betafield']}"]),
        # It stands in a style sheet, where nothing is escaped.
        footer=re.sub(r"[^\w ,-]", "", ", ".join(stamp[::2])),
        front=front,
        sections={heading: kept for heading, blocks in sections.items() if (kept := list(filter(_is_filled, blocks)))},
    )


def _is_filled(block: Block) -> bool:
    return bool(block.rows if isinstance(block, Table) else block)


def _sweep(source: Source, album: Album) -> tuple[Front, Sections]:
    governing, record = Subject(source, {}), record_of(source)
    passed, lines = results.verdict(source, warnings=False)
    cautions = stored_warnings(source.results) + results.surrogate_cautions(source)
    design: list[Block] = []
    # Cautions that may be unsafe come first, since the page may have no room for all.
    cautions.sort(key=lambda line: UNSAFE not in line)
    if record:
        design = [as_table(values_listing(record, source.document)), *map(as_block, account(record, source.document))]
        lines, cautions = [results.design_line(source), *lines], [*optimum_warnings(record), *cautions]
        passed = passed and record["outcome"] in ("met", "fitted")
    # The curves of many limits would be too small on the first page.
    alone = Subject(source, {"limit": governing.cell["limit"]}) if len(source.axes["limit"]) > 2 else governing
    drawing = album.first(_PORTRAITS, alone)
    front = Front(passed, results.headline(source, passed), lines, cautions, results.limits_table(source), drawing)
    elsewhere = {*itertools.chain(*_OF_FORCES), "fits", "heat_map"}
    pictures = [name for name in album.names("limit", "model") if name not in elsewhere]
    methods = [f"{name}: {assumptions.METHODS[name]}" for name in source.methods]
    where = f"For {governing.where()}."
    structure: list[Block] = [
        *response.structure_tables(governing),
        *filter(None, (album.first(pair, governing) for pair in _OF_FORCES)),
    ]
    values = [table for table in (response.formula_table(governing), response.mean_table(governing)) if table.rows]
    return front, {
        "Design": [*design, *album.every(("design", "trials"), governing)],
        "The governing check": [*results.cell_tables(governing), *album.every(pictures, governing)],
        "Utilisations" + " and reactions" * (source.model != "check_dam"): [where, *structure] if structure else [],
        "Values": [where, *values] if values else [],
        "Results of all checks": [
            *album.every(("beta", "heat_map"), governing),
            results.many_stretches(source),
            *(results.result_table(source, limit) for limit in source.axes["limit"] if _has_several_checks(source)),
        ],
        "Other limits, each where it falls shortest": list(_other_limits(source, album)),
        "Assumptions": [
            [*assumptions.MODELS[source.model], *assumptions.VARIABLES, *assessment.assumptions(source), *methods]
        ],
    }


def _has_several_checks(source: Source) -> bool:
    return source.results.mean_status.size > 1


def _other_limits(source: Source, album: Album) -> Iterator[Block]:
    for at in source.limits_by_rank(MOST_LIMITS)[1:]:
        cell = Subject(source, {"limit": source.axes["limit"][at]})
        yield results.design_point_table(cell)
        if drawing := album.first(TELLING, cell):
            yield drawing


def _inputs(source: Source, album: Album) -> Iterator[Block]:
    with contextlib.suppress(StudyError):
        if source.study:
            yield listed("Summary", study_sizes(source.study))
        if source.study and has_data(source):
            yield Table("Fits to data", fits.HEADER, fits.fit_rows(source.study.problem().space), fits.NOTE)
            yield from album.every(["fits"], Subject(source, {}))
    for table in map(as_table, input_listings(source)):
        if table.caption in ("Templates", "Files") and "text" in table.header:  # these keep their lines
            at = table.header.index("text")
            yield replace(table, rows=[[*row[:at], "", *row[at + 1 :]] for row in table.rows])
            yield from (f"{row[table.header.index('name')]}:\n{row[at]}" for row in table.rows if row[at])
        else:
            yield table
