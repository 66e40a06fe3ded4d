"""What the model does in one cell: utilisations, reactions, and the values of formulas and responses.

All but the formulas is read from the store, and they are arithmetic: nothing here runs a user's program.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.models.load_cases import LOAD_CASE
from betafield.study.study import Study
from betafield.tasks.columns import MEAN
from betafield.views.inputs import inline
from betafield.views.pictures.subject import NothingToDraw, Subject, rounded
from betafield.views.quantities import direction_unit, field_unit
from betafield.views.report.tables import Table
from betafield.views.table import factor_name
from betafield.views.text import with_unit

MOST_MEMBERS, MOST_CASES = 40, 12
#: A value under this share of the largest in its column is rounding.
NEGLIGIBLE = 1e-9
_POINTS = ("mean", "design point")
#: A heading, and its fields at the mean and at the design point.
_BY_MEMBER = {
    "utilisation": ("mean_member_utilisation", "member_utilisation"),
    "stress / yield stress": ("stress_ratio", "design_stress_ratio"),
    "dent / diameter": ("dent", "design_dent"),
    "N": ("mean_member_force", "member_force"),
    "M": ("mean_member_moment", "member_moment"),
    "My": ("mean_member_moment_y", "member_moment_y"),
    "T": ("mean_member_torque", "member_torque"),
}
_SHARES = ("utilisation", "stress / yield stress")


def _texts(values: Floats, *, share: bool = False) -> list[str]:
    floor = NEGLIGIBLE * np.abs(values[np.isfinite(values)]).max(initial=0)
    numbers = np.where(np.abs(values) <= floor, 0.0, values)
    return ["" if np.isnan(one) else f"{one:.3f}" if share else rounded(one) for one in numbers]


def _by_member(subject: Subject, name: str) -> Floats:
    field = subject.fields[name]
    values: Floats = (field.values if field.ndim == 1 else field.values[:, field[field.dims[1]] == "largest"]).ravel()
    return values


def _labels(subject: Subject, name: str, axis: int = 0) -> list[str]:
    return list(map(str, subject.fields[subject.fields[name].dims[axis]].values))


def _hardest(caption: str, names: list[str], columns: Mapping[str, list[str]], rank: Floats, note: str) -> Table:
    """The members that work hardest first. Those that a cell does not have are left out."""
    order = np.argsort(-np.nan_to_num(rank, nan=-1), kind="stable")
    rows = [[names[at], *texts] for at in order if any(texts := [column[at] for column in columns.values()])]
    note += f" These are the {MOST_MEMBERS} of {len(rows):,} members that work hardest." * (len(rows) > MOST_MEMBERS)
    return Table(caption, ["member", *columns], rows[:MOST_MEMBERS], note.strip())


def member_table(subject: Subject) -> Iterator[Table]:
    columns, shares, names = {}, [], []
    for point, when in enumerate(_POINTS):
        for heading, fields in _BY_MEMBER.items():
            if subject.has(name := fields[point]):
                values, names = _by_member(subject, name), _labels(subject, name)
                title = with_unit(f"{heading} at the {when}", field_unit(subject.source, name))
                columns[title] = _texts(values, share=heading in _SHARES)
                shares += [values] * (heading in _SHARES)
    if columns:
        # Many members tie at 1 at a design point, so the mean decides among those.
        rank = np.fmax.reduce(shares).round(3) + 1e-4 * np.nan_to_num(shares[0]) if shares else np.zeros(len(names))
        note = "A member yields or buckles at 1. Tension and sagging are positive; each force is the member's largest."
        yield _hardest("Members", names, columns, rank, note * any(text.startswith("N ") for text in columns))


def _reaction_table(caption: str, found: Mapping[str, tuple[Subject, str]]) -> Iterator[Table]:
    """A column for each subject's field; a row for each support and direction in which anything acts."""
    if found := {heading: (subject, name) for heading, (subject, name) in found.items() if subject.has(name)}:
        first, name = next(iter(found.values()))
        places = [(node, axis) for node in _labels(first, name) for axis in _labels(first, name, 1)]
        columns = [_texts(subject.fields[name].values.ravel()) for subject, name in found.values()]
        rows = [
            [node, with_unit(("M" if axis[0] == "r" else "R") + axis[-1], direction_unit(first.source, axis)), *texts]
            for (node, axis), *texts in zip(places, *columns, strict=True)
            if set(texts) - {"", "0"}
        ]
        note = "What supports and springs put on the structure, along and about the global axes."
        yield Table(caption, ["support", "reaction", *found], rows, note, keys=2)


def structure_tables(subject: Subject) -> Iterator[Table]:
    """Members and supports in this cell, and at the mean in each of its load cases."""
    yield from member_table(subject)
    points = zip(_POINTS, ("mean_reaction", "reaction"), strict=True)
    yield from _reaction_table("Reactions", {f"at the {when}": (subject, name) for when, name in points})
    source, used = subject.source, "mean_member_utilisation"
    if len(cases := source.axes.get(LOAD_CASE, ())) < 2 or used not in source.names:
        return
    ranks = source.evidence.ranking({name: at for name, at in subject.positions.items() if name != LOAD_CASE}).values
    chosen = [cases[at] for at in sorted(np.argsort(ranks, kind="stable")[:MOST_CASES])]
    cells = {str(case): Subject(source, subject.cell | {LOAD_CASE: case}) for case in chosen}
    if shares := {case: _by_member(cell, used) for case, cell in cells.items() if cell.has(used)}:
        columns = {case: _texts(values, share=True) for case, values in shares.items()}
        note = f"The {MOST_CASES} most critical of {len(cases):,} cases." * (len(cases) > MOST_CASES)
        names, rank = _labels(cells[next(iter(shares))], used), np.fmax.reduce(list(shares.values()))
        yield _hardest("Utilisation at the mean, by load case", names, columns, rank, note)
    reactions = {case: (cell, "mean_reaction") for case, cell in cells.items()}
    yield from _reaction_table("Reactions at the mean, by load case", reactions)


def _unknown() -> Floats:
    raise StudyError("", "the model does not use this variable")  # which leaves its formulas without a value


def _formula_values(subject: Subject) -> dict[str, dict[str, float]]:
    """The named formulas at the mean, and at those other points that the store has."""
    source = subject.source
    cell = {name: value for name, value in subject.cell.items() if name != "limit"}
    if source.study:
        study, space = subject.study, subject.problem.space
    else:  # a Python function is not stored, but the arithmetic around it is
        keys = ("variables", "formulas", "correlation", "copulas")
        entries = {key: source.document[key] for key in keys if key in source.document}
        limits = {"any": {"type": "margin", "margin": next(iter(entries["variables"]))}}
        parameters = source.document.get("parameters", {}) | cell
        study = Study(**entries, parameters=parameters, model={"type": "expression"}, limits=limits)
        space = study.problem().space
    points = {"prior mean" if source.document.get("evidence") else "mean": space.mean}
    for when, name in ("updated mean", "updated_mean"), ("design point", "design_point"):
        if subject.has(name) and np.isfinite(x := subject.values(name, variable=space.names)).all():
            points[when] = x
    named = dict(zip(space.names, np.column_stack(list(points.values())), strict=True))
    values = study.formula_values({}, defaultdict(_unknown, named), len(points))
    return {when: {name: float(own[at]) for name, own in values.items()} for at, when in enumerate(points)}


def formula_table(subject: Subject) -> Table:
    source, points = subject.source, {}
    formulas = source.document.get("formulas", {})
    with contextlib.suppress(StudyError, NothingToDraw):
        points = _formula_values(subject) if formulas else {}
    rows = []
    for name, text in formulas.items():
        values = [found.get(name, np.nan) for found in points.values()]
        rows.append([name, inline(text), source.unit(name), *("" if one != one else rounded(one, 5) for one in values)])
    note = "A formula without a value has no single one here, as when it differs from member to member."
    header = ["name", "formula", "unit", *(f"at the {when}" for when in points)]
    return Table("Formulas", header, rows, note * any(not any(row[3:]) for row in rows))


def mean_table(subject: Subject) -> Table:
    """The single numbers that the model gave at the mean values, an outside program's responses among them."""
    source, fields, rows = subject.source, subject.fields, []
    for name, field in fields.data_vars.items():
        is_number = field.attrs.get("stage") == MEAN and field.dtype.kind == "f" and subject.has(str(name))
        if is_number and not field.dims:
            label = field.attrs["long_name"]
            if name == "safety_factor":
                label = label.replace(
                    "safety factor", factor_name(source.results, subject.cell["limit"]).replace("_", " ")
                )
            rows.append([label, rounded(field.item(), 5), field_unit(source, str(name))])
        elif is_number and name == "mean_response":
            read = zip(_labels(subject, "mean_response"), field.values, strict=True)
            rows += [[f"the program's {label}", rounded(value, 5), source.unit(label)] for label, value in read]
    return Table("At the prior mean" if source.document.get("evidence") else "At the mean", ["", "", ""], rows)
