"""From a table's file and options to the entries that it stands for."""

import typing
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from betafield.errors import StudyError, placing, suggest
from betafield.models.table import MODELS, model_spec
from betafield.reliability.variables.spec import VariableSpec
from betafield.schema import Spec, as_name
from betafield.study.files.dimensions import with_dimensions
from betafield.study.files.grid import read_grid
from betafield.study.files.headings import read_heading, spellings_of, squeezed
from betafield.study.files.layouts import LAYOUTS
from betafield.study.files.matrix import matrix_pairs
from betafield.study.files.options import Source, TableFile
from betafield.study.files.qualifiers import qualified
from betafield.study.files.summaries import refuse_among_entries
from betafield.study.files.table import Row, Table, read_sheet, refuse_unknown, tabulate
from betafield.study.files.units import check_one_set

_SUBJECTS = frozenset(pattern.rpartition(".")[2] for pattern in LAYOUTS)
#: Their x, y and z are marks or directions, and their other keys are ratios.
_WITHOUT_DIMENSIONS = ("model.supports", "model.damage", "model.orientation")


def read_entries(
    source: TableFile, find: Callable[[str], Path], pattern: str, model: str
) -> tuple[dict[str, Any] | list[Any], Table | None]:
    """The entries of the key ``pattern``, and their table. ``model`` is the model's type, if it is known."""
    layout, file = LAYOUTS[pattern], find(source.file)
    fields = sorted(_record_keys(pattern, model)) if layout.record else []
    keys = [key for key in layout.columns if not fields or key in (*fields, *layout.own)]
    keys += [key for key in fields if key not in keys]
    pairs = [f"{key}_{end}" for key in fields for end in ("start", "end")]
    spellings = spellings_of(dict.fromkeys((*keys, *pairs), ())) | spellings_of(layout.columns)
    # A column that only ties two tables together has any key that both are given.
    links = [_targets(one) & _targets(source, *source.join[:at]) for at, one in enumerate(source.join)]
    links = [{word for word in words if squeezed(word) not in spellings} for words in links]
    names = [*layout.names, *set().union(*links)]

    grid = read_grid(file, source, spellings, pattern.rpartition(".")[2], _SUBJECTS)
    if pattern == "correlation" and (matrix := matrix_pairs(grid, source)) is not None:
        return matrix, None
    tables, usable = [], [*keys, *set().union(*links), *pairs]
    for one in (source, *source.join):
        grid = grid if one is source else read_grid(find(one.file or source.file), one, spellings)
        sheet = read_sheet(grid, one, spellings, usable, names, index="name" if "name" in keys else "")
        refuse_unknown(sheet, usable, keys)
        sheet = qualified(sheet, usable, spellings, pattern)
        if pattern.startswith("model.") and not pattern.startswith(_WITHOUT_DIMENSIONS):
            sheet = with_dimensions(sheet, pattern, model)
        tables.append(tabulate(sheet, usable, names))
        if not tables[-1].rows:
            raise tables[-1].refusal(None, "there is no row below the header")
        refuse_among_entries(sheet, tables[-1])
    table = tables[0]
    for other, link in zip(tables[1:], links, strict=True):
        table = _joined(table, other, sorted(link) or ["name"])
    fill = {read_heading(name, spellings).key: value for name, value in source.fill.items()}
    for key in fill.keys() - {*keys, *pairs}:
        raise StudyError("fill", f"this table cannot have '{key}'" + suggest(key, keys), table.file)
    fill = {key: as_name(value) if key in names else value for key, value in fill.items()}
    rows = [{key: cell for key, cell in {**fill, **row.cells}.items() if key in (*keys, *pairs)} for row in table.rows]
    table = replace(table, rows=[replace(row, cells=cells) for row, cells in zip(table.rows, rows, strict=True)])
    if pattern.startswith("model."):
        with placing(file=file):
            check_one_set(table.unit_labels())
    return layout.entries(table), table


def _targets(*sources: Source) -> set[str]:
    targets = (target for source in sources for targets in source.columns.values() for target in targets)
    return {read_heading(target, {}).key for target in targets} - {"ignore", "note", "unit"}


def _record_keys(pattern: str, model: str) -> set[str]:
    """The keys of the records that a table holds, as the schema has them."""
    if pattern == "variables":
        return set(VariableSpec.model_fields) - {"field"}  # which has keys of its own
    specs: Collection[type[Spec]] = [model_spec(name) for name in ([model] if model in MODELS else MODELS)]
    for step in pattern.split(".")[1:]:
        fields = (spec.model_fields[step] for spec in specs if step in spec.model_fields)
        specs = [found for field in fields for found in _specs_in(field.annotation)]
    return {(field.alias or name).lower() for spec in specs for name, field in spec.model_fields.items()}


def _specs_in(annotation: Any) -> Iterator[type[Spec]]:
    if not typing.get_origin(annotation) and isinstance(annotation, type) and issubclass(annotation, Spec):
        yield annotation
    for part in typing.get_args(annotation):
        yield from _specs_in(part)


def _joined(table: Table, other: Table, link: list[str]) -> Table:
    """``table`` with the cells of that row of ``other`` which agrees with each row under ``link``."""
    for key in (table.columns.keys() & other.columns.keys()) - set(link):
        cause = f"'{table.columns[key].text}' and the joined '{other.columns[key].text}' both give '{key}'; ignore one"
        raise other.refusal(None, cause)
    partners: dict[tuple[Any, ...], Row] = {}
    for row in other.rows:
        if (first := partners.setdefault(tuple(other.required(row, *link)), row)) is not row:
            raise other.refusal(row, f"this row and {first.place} have the same {link[0]}, so neither can be joined")
    rows = []
    for row in table.rows:
        shared = tuple(table.required(row, *link))
        if (partner := partners.get(shared)) is None:
            raise table.refusal(row, f"the joined table has no row whose {link[0]} is '{shared[0]}'")
        rows.append(replace(row, cells={**row.cells, **partner.cells}, units={**row.units, **partner.units}))
    return replace(table, rows=rows, columns={**other.columns, **table.columns})
