"""A sweep's results as the tables and sentences of a report."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from betafield.analyses.verdict import Verdict
from betafield.reliability.results import Status
from betafield.views.cautions import stored_warnings
from betafield.views.pictures.subject import Source, Subject, rounded
from betafield.views.report.assessment import conditions
from betafield.views.report.tables import Table
from betafield.views.table import limit_rows, verdict_lines

#: Rows of a limit's table up to which every cell is listed, and the cells of each sort that stand in for more.
MOST_ROWS, WORST_CELLS = 240, 20
MOST_VARIABLES = 20
_HEADINGS = {"beta": "β", "safety_factor": "safety factor", "prior_pf": "prior P_f"}


def verdict(source: Source) -> tuple[bool | None, list[str]]:
    """Whether all is well (None if there is no target and nothing is amiss), and the verdict in sentences."""
    found = Verdict.of(source.results)
    lines = verdict_lines(found) + ["No target_beta is set, so nothing is judged."] * (found.evidence is None)
    if source.methods and (least := source.least_beta).notnull().any():
        place = np.unravel_index(np.nan_to_num(least.values, nan=np.inf).argmin(), least.shape)
        cell = {name: labels[at] for (name, labels), at in zip(source.axes.items(), place, strict=True)}
        beta = least.values[place]
        if beta < np.inf:
            bound = (source.results.beta.values[:, *place] == np.inf).any()
            bound &= not (source.results.beta.values[:, *place] == beta).any()
            text = f"shown to be above {beta:.2f}, with no failure seen" if bound else f"{beta:.3f}"
            lines.append(f"The least β{' so far' * bool(found.pending)} is {text}, for {source.in_words(cell)}.")
    lines += conditions(source)
    lines += [f"Warning: {line}" for line in stored_warnings(source.results)]
    if found.pending or found.faulty:
        return False, lines
    return None if found.evidence is None else found.all_met, lines


def result_table(source: Source, limit: str) -> Table:
    """Every cell of a limit; or of a large sweep, the cells that matter most."""
    results, note = source.results, ""
    cells = results.mean_status.size // results.sizes["limit"]
    if cells * max(len(source.methods), 1) <= MOST_ROWS:
        header, rows = limit_rows(results, limit)
    else:
        rows, part = [], results.sel(limit=[limit])
        for cell in _worst_cells(source, part, limit):
            header, more = limit_rows(part.isel(cell), limit)
            rows += more
        order = "those with the least β" if source.methods else "those with the least safety factor"
        note = (
            f"Of {cells:,} cells, these are the first that are not ok, if any, and {order}. An export holds them all."
        )
    return Table(f"Limit {limit}", [_HEADINGS.get(text, text) for text in header], rows, note)


def cell_table(subject: Subject) -> Table:
    """Every method's result in one cell."""
    cell = {name: [at] for name, at in subject.positions.items()}
    header, rows = limit_rows(subject.source.results.isel(cell), subject.cell["limit"])
    swept = len(cell) - 1  # these columns would repeat the caption
    header, rows = [_HEADINGS.get(text, text) for text in header[swept:]], [row[swept:] for row in rows]
    return Table(f"Results: {subject.where()}", header, rows)


def _worst_cells(source: Source, part: xr.Dataset, limit: str) -> Iterator[dict[str, list[int]]]:
    codes = np.concatenate([part.status.values[:, 0], part.mean_status.values])
    faulty = np.flatnonzero(~np.isin(codes, (Status.OK, Status.PENDING)).all(axis=0))[:WORST_CELLS]
    measure = source.least_beta.sel(limit=limit) if source.methods else part.safety_factor
    for cell in dict.fromkeys([*faulty, *np.argsort(measure.values, axis=None, kind="stable")[:WORST_CELLS]]):
        place = np.unravel_index(cell, codes.shape[1:])
        yield {name: [int(at)] for name, at in zip(list(source.axes)[1:], place, strict=True)}


def design_point_table(subject: Subject) -> Table:
    """The variables that matter most at one cell's design point."""
    source, fields, rows = subject.source, subject.fields, []
    alpha = fields.alpha.values
    known = np.flatnonzero(np.isfinite(alpha))
    for at in known[np.argsort(-np.abs(alpha[known]), kind="stable")][:MOST_VARIABLES]:
        name, factor = fields.variable.values[at], fields.get("partial_factor", fields.alpha * np.nan).values[at]
        numbers = [rounded(fields.design_point.values[at], 5), "" if np.isnan(factor) else f"{factor:.3f}"]
        rows.append([name, source.unit(name), *numbers, f"{alpha[at]:z.3f}", f"{alpha[at] ** 2:.1%}"])
    note = f"The {MOST_VARIABLES} of {len(known):,} variables with the largest |α|." * (len(known) > MOST_VARIABLES)
    return Table(
        f"Design point: {subject.where()}", ["variable", "unit", "value", "value / mean", "α", "α²"], rows, note
    )
