"""A sweep's results as the tables and sentences of a report."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from betafield.analyses.verdict import MET, MISSED, NOT_SHOWN, Evidence, cell_field
from betafield.reliability.results import Status
from betafield.views.cautions import stored_warnings
from betafield.views.inputs import inline
from betafield.views.optimum import heading
from betafield.views.pictures.design import record_of
from betafield.views.pictures.design_point import notable
from betafield.views.pictures.subject import Source, Subject, rounded
from betafield.views.quantities import field_unit
from betafield.views.report.assessment import conditions, updated_table
from betafield.views.report.tables import Table
from betafield.views.table import (
    CONFIRMING_SAMPLE,
    STANDINGS,
    factor_name,
    governing_line,
    ignored_parameters,
    limit_rows,
    stretch_lines,
    verdict_lines,
)
from betafield.views.terminal import folded
from betafield.views.text import shown, shown_against, shown_beta, shown_pf

#: Rows of a limit's table up to which every cell is listed, and the cells of each sort that stand in for more.
MOST_ROWS, WORST_CELLS = 240, 20
MOST_VARIABLES, MOST_MODES, MOST_LIMITS = 20, 10, 100
#: More sentences than this on the values that meet the target stand with the tables, and not in the verdict.
MOST_STRETCHES = 3
_HEADINGS = {"beta": "β", "prior_pf": "prior P_f"}


def verdict(source: Source, *, warnings: bool = True) -> tuple[bool | None, list[str]]:
    """Whether all is well (None if there is no target and nothing is amiss), and the verdict in sentences."""
    found = source.verdict
    lines = verdict_lines(found) + ["No target_beta is set, so nothing is judged."] * (found.evidence is None)
    stretches = list(stretch_lines(found))
    lines = [line for line in lines if line not in stretches] + conditions(source)
    if line := governing_line(source.results, source.evidence):
        lines.append(f"So far, t{line[1:]}" if found.pending else line)
    lines += _standing_alone(stretches) * (len(stretches) <= MOST_STRETCHES and not found.pending)
    lines += [f"Warning: {line}" for line in stored_warnings(source.results)] if warnings else []
    if found.pending or found.faulty:
        return False, lines
    return None if found.evidence is None else found.all_met, lines


def many_stretches(source: Source) -> list[str]:
    """The values that meet the target, if they are too many for the verdict."""
    found = source.verdict
    lines = _standing_alone(stretch_lines(found))
    return lines * (len(lines) > MOST_STRETCHES and not found.pending)


def _standing_alone(stretches: Iterable[str]) -> list[str]:
    """After the line on the governing limit, "it" would be that limit."""
    return [line.replace("It is", "The target is", 1) for line in stretches]


def surrogate_cautions(source: Source) -> list[str]:
    """A checker must see on the first page that a "met" rests on a surrogate, even if the study asked for one."""
    evidence, results = source.evidence, source.results
    is_surrogate = results.reason.copy(data=np.vectorize(lambda text: "surrogate on" in text, [bool])(results.reason))
    shows = evidence.lowest >= evidence.target
    alone = (evidence.standings == MET) & shows.any("estimator") & ~(shows & ~is_surrogate).any("estimator")
    text = (
        "A surrogate stood in for the model where the target is met. That can miss a small region of failure to which"
        " the margin elsewhere gives no lead."
    )
    return [text] * bool(alone.any())


def headline(source: Source, passed: bool | None) -> str:
    """The verdict in a few words."""
    found = source.verdict
    if found.pending:
        return "Unfinished"
    if found.count(MISSED) and record_of(source).get("outcome") != "fitted":
        return "Target MISSED"
    if found.count(MISSED):
        return "Fitted to the target, which some checks miss"
    if found.count(NOT_SHOWN):
        return "Target NOT SHOWN to be met"
    if passed is False:
        return "Some results are NOT OK" if found.faulty else "The design is NOT accepted"
    if passed and len(source.targets) < len(source.axes["limit"]):
        return "Target met by the limits that have one"
    return "Target met" if passed else "Not judged"


def design_line(source: Source) -> str:
    """The outcome of the design behind these results, and what it weighs or costs."""
    record, aim = record_of(source), source.document["design"].get("minimise")
    values = {name: f"{shown(value, 7)} {source.unit(name)}".strip() for name, value in record["parameters"].items()}
    listed = ", ".join(f"{name} = {text}" for name, text in (record["choices"] | values).items())
    if aim is None or record["objective"] is None:
        return f"{heading(record)}: {listed}."
    unit = source.units.get(aim) or field_unit(source, str(aim))
    # The objective comes first, since a long list of values is cut short on the first page.
    objective = f"{aim} = {shown(record['objective'], 6)} {unit}".strip()
    return f"{heading(record)} ({objective}): {listed}."


def limits_table(source: Source) -> Table:
    """Each limit in the cell where it falls shortest, the governing one first."""
    evidence, rows, order = source.evidence, [], source.limits_by_rank(MOST_LIMITS)
    for at in order:
        place = evidence.governing({"limit": at})
        ignored = ignored_parameters(evidence, at)
        cell = {name: source.axes[name][position] for name, position in place.items() if name not in ignored}
        limit, beta, part = cell.pop("limit"), evidence.beta.isel(place).item(), source.results.isel(place)
        methods = part.estimator.values[evidence.deciders.isel(place).values]
        target = source.targets.get(limit, np.nan)
        above, below = ("> ", "< ") if evidence.bounded.isel(place) else ("", "")
        numbers = ["" if np.isnan(beta) else above + shown_against(beta, target, 3), shown(target)]
        numbers += [below + shown_pf(ndtr(-beta)), methods[0] if methods.size else CONFIRMING_SAMPLE * (beta == beta)]
        numbers.append(_sampled_range(evidence, place, methods))
        factor = shown(part.safety_factor.item(), 4) if not source.methods else ""
        where = (source.in_words(cell) or "any" * bool(ignored)) if factor or not np.isnan(beta) else ""
        rows.append([limit, where, *numbers, factor, _standing(evidence.standings.values[at])])
    governing = Subject(source, {})
    mode = governing.fields.mode_label.values[0] if governing.has("mode_beta") else ""
    note = "" if not mode or mode.startswith("design point") else f"Mode at the design point of the first row: {mode}."
    note += f" The first {len(order)} limits." * (len(order) < len(source.axes["limit"]))
    factor = min(factor_name(source.results, limit) for limit in source.axes["limit"]).replace("_", " ")
    header = ["limit", "governing case", "β", "target", "P_f", "by", "sampled β, 95%", factor, "standing"]
    return Table("The governing limit and case" + ", and the other limits" * (len(rows) > 1), header, rows, note)


def _sampled_range(evidence: Evidence, place: dict[str, int], deciding: np.ndarray) -> str:
    """The interval of the method that decides; else of the confirming sample; else of the first sampler."""
    low, high = (ends.isel(place).dropna("estimator") for ends in (evidence.lowest, evidence.highest))
    found = {name: (low.sel(estimator=name), high.sel(estimator=name)) for name in low.estimator.values}
    found.pop("exact", None)
    ranges = [found[name] for name in deciding if name in found]
    if evidence.outcome.isel(place).item():
        bounds = (cell_field(evidence.result, f"confirm_pf_{end}", np.nan).isel(place) for end in ("upper", "lower"))
        ranges.append((-ndtri(next(bounds)), -ndtri(next(bounds))))
    for least, most in ((float(a), float(b)) for a, b in (*ranges, *found.values())):
        if np.isfinite(least) or np.isfinite(most):
            lower, upper = (shown_against(end, evidence.target.isel(place).item(), 2) for end in (least, most))
            return f"> {lower}" if most == np.inf else f"< {upper}" if least == -np.inf else f"{lower} to {upper}"
    return ""


def _standing(standings: np.ndarray) -> str:
    """Of all the cells of a limit: the governing one may be met while another has no result."""
    counts = {which: np.count_nonzero(standings == which) for which in (MISSED, NOT_SHOWN, MET)}
    if standings.size == 1 or not any(counts.values()):
        return STANDINGS[int(standings.flat[0])]
    if counts[MET] == standings.size:
        return f"met in all {standings.size:,}"
    told = [f"{STANDINGS[which]} in {counts[which]:,}" for which in (MISSED, NOT_SHOWN) if counts[which]]
    return ", ".join([f"{told[0]} of {standings.size:,}", *told[1:]])


def _as_table(caption: str, header: list[str], rows: list[list[str]], swept: int, note: str = "") -> Table:
    header, rows = folded(header, rows, swept)
    names = [
        text if at < swept else _HEADINGS.get(text, text.replace("_", " ").replace("P f", "P_f"))
        for at, text in enumerate(header)
    ]
    return Table(caption, names, rows, note, keys=swept + 1)


def result_table(source: Source, limit: str) -> Table:
    """Every cell of a limit; or of a large sweep, the cells that matter most."""
    results, note = source.results, ""
    cells = results.mean_status.size // results.sizes["limit"]
    if cells * max(len(source.methods), 1) <= MOST_ROWS:
        header, rows = limit_rows(results, limit)
        return _as_table(f"Limit {limit}", header, rows, len(source.axes) - 1)
    rows, part = [], results.sel(limit=[limit])
    for cell in _worst_cells(source, part, limit):
        header, more = limit_rows(part.isel(cell), limit)
        rows += more
    note = f"Of {cells:,} cells, these are the first that are not ok, if any, and the worst. An export holds them all."
    # Nothing is folded: a parameter that changes nothing among a few cells may do so among the others.
    return Table(f"Limit {limit}", [_HEADINGS.get(text, text) for text in header], rows, note, len(source.axes))


def cell_tables(subject: Subject) -> list[Table]:
    """All that the methods found in one cell."""
    cell = {name: [at] for name, at in subject.positions.items()}
    header, rows = limit_rows(subject.source.results.isel(cell), subject.cell["limit"])
    swept = len(cell) - 1  # these columns would repeat the caption
    limit = "The limit's keys: " + inline(subject.source.document["limits"][subject.cell["limit"]])
    found = _as_table(f"Results: {subject.where()}", header[swept:], [row[swept:] for row in rows], 0, limit)
    return [found, updated_table(subject), _mode_table(subject), design_point_table(subject), _sobol_table(subject)]


def _mode_table(subject: Subject) -> Table:
    """Empty for one mode alone, which the results name."""
    beta, labels = subject.fields.mode_beta.values, subject.fields.mode_label.values
    known = np.flatnonzero(~np.isnan(beta))
    rows = [[str(at + 1), shown_beta(beta[at]), labels[at]] for at in known[:MOST_MODES]]
    note = f"The first {MOST_MODES} of {len(known):,}." * (len(known) > MOST_MODES)
    return Table("Likely modes", ["no.", "β", "mode"], rows if len(rows) > 1 else [], note)


def _sobol_table(subject: Subject) -> Table:
    stems = {"sobol": "margin", "sobol_failure": "failure"}
    columns = {
        f"{order} of {of}": subject.fields[f"{stem}_{order}"].values
        for stem, of in stems.items()
        for order in ("first", "total")
        if subject.has(f"{stem}_{order}")
    }
    size = np.fmax.reduce(list(columns.values())) if columns else np.zeros(0)
    rows = [
        [subject.fields.variable.values[at], *(f"{one[at]:z.3f}".replace("nan", "") for one in columns.values())]
        for at in notable(size)[:MOST_VARIABLES]
    ]
    return Table("Sobol indices: shares of the variance", ["variable", *columns], rows)


def _worst_cells(source: Source, part: xr.Dataset, limit: str) -> Iterator[dict[str, list[int]]]:
    codes = np.concatenate([part.status.values[:, 0], part.mean_status.values])
    faulty = np.flatnonzero(~np.isin(codes, (Status.OK, Status.PENDING)).all(axis=0))[:WORST_CELLS]
    held = {"limit": source.axes["limit"].index(limit)}
    measure = source.evidence.beta.isel(held) if source.methods else part.safety_factor
    order = np.lexsort((measure.values.ravel(), source.evidence.ranking(held).values.ravel()))
    for cell in dict.fromkeys([*faulty, *order[:WORST_CELLS]]):
        place = np.unravel_index(cell, codes.shape[1:])
        yield {name: [int(at)] for name, at in zip(list(source.axes)[1:], place, strict=True)}


def design_point_table(subject: Subject) -> Table:
    """The variables that matter most at one cell's design point."""
    source, fields, rows = subject.source, subject.fields, []
    alpha = fields.alpha.values
    for at in (listed := notable(alpha)[:MOST_VARIABLES]):
        name, factor = fields.variable.values[at], fields.get("partial_factor", fields.alpha * np.nan).values[at]
        numbers = [rounded(fields.design_point.values[at], 5), "" if np.isnan(factor) else f"{factor:.3f}"]
        rows.append([name, source.unit(name), *numbers, f"{alpha[at]:z.3f}", f"{alpha[at] ** 2:.1%}"])
    rest, share = np.isfinite(alpha).sum() - len(listed), max(1 - np.sum(alpha[listed] ** 2), 0)
    note = f"Left out: {rest:,} more, with {share:.1%} of the sum of α² between them." * bool(rest)
    return Table(
        f"Design point: {subject.where()}", ["variable", "unit", "value", "value / mean", "α", "α²"], rows, note
    )
