"""The blocks of a report, and a study's input as such blocks."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from betafield.errors import StudyError
from betafield.study.display import abridged
from betafield.views import fits
from betafield.views.pictures.fits import has_data
from betafield.views.pictures.subject import Source
from betafield.views.text import shown

MOST_ROWS = 3000
MOST_LETTERS = 10_000
# The columns of tables whose rows are plain lists.
_COLUMNS = {"nodes": ("x", "y", "z"), "members": ("from", "to", "section")}
_QUANTITIES = {
    **dict.fromkeys(("x", "y", "z", "x1", "x2", "diameter", "thickness"), "length"),
    **dict.fromkeys(("fx", "fy", "fz", "tension", "compression"), "force"),
    **dict.fromkeys(("mz", "Mp"), "force*length"),
    **dict.fromkeys(("qx", "qy", "qn"), "force/length"),
    **dict.fromkeys(("E", "yield_stress", "c", "q"), "force/length²"),
    **dict.fromkeys(("gamma", "unit_weight"), "force/length³"),
    "area": "length²",
}


@dataclass(frozen=True)
class Table:
    """Texts in rows. Columns that are blank throughout are not shown."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    @property
    def columns(self) -> list[tuple[int, bool]]:
        """The position of each column that is shown, and whether it holds numbers."""
        columns = [(at, [row[at] for row in self.rows if row[at]]) for at in range(len(self.header))]
        return [(at, all(text.lstrip("<>= -")[:1].isdigit() for text in texts)) for at, texts in columns if texts]

    @property
    def abreast(self) -> list[Sequence[Sequence[str]]]:
        """The rows in one piece, or those of a long and narrow table in several, to stand side by side."""
        letters = sum(max(len(row[at]) for row in (self.header, *self.rows)) + 3 for at, _ in self.columns)
        pieces = max(1, min(4, 115 // (letters + 3), len(self.rows) // 6))
        size = -(-len(self.rows) // pieces) or 1
        return [self.rows[start : start + size] for start in range(0, len(self.rows), size)]


def inline(value: Any) -> str:
    """Any entry of a study on one line."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_nested(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_nested, value))
    if isinstance(value, str):
        return abridged(value, MOST_LETTERS)
    return "" if value is None else str(value).lower() if isinstance(value, bool) else shown(value, 12)


def _nested(value: Any) -> str:
    text = inline(value)
    return f"{{{text}}}" if isinstance(value, Mapping) else f"[{text}]" if isinstance(value, list | tuple) else text


def records(caption: str, first: str, entries: Mapping[Any, Mapping[str, Any]], source: Source | None = None) -> Table:
    """A row for each entry, and a column for each key that any has. With ``source``, known keys get their units."""
    keys = list(dict.fromkeys(key for entry in entries.values() for key in entry))
    header = [source.labelled(key, _QUANTITIES[key]) if source and key in _QUANTITIES else key for key in keys]
    rows = [[str(name), *(inline(entry.get(key)) for key in keys)] for name, entry in list(entries.items())[:MOST_ROWS]]
    note = f"The first {MOST_ROWS:,} of {len(entries):,} rows; the store holds all." * (len(entries) > MOST_ROWS)
    return Table(caption, [first, *header], rows, note)


def listed(caption: str, entries: Mapping[str, Any]) -> Table:
    return Table(caption, ["", ""], [[name, inline(value)] for name, value in entries.items() if value is not None])


def _swept(values: Sequence[Any]) -> str:
    if len(values) <= 24:
        return inline(values)
    return f"{inline(values[:3])}, ..., {inline(values[-1])} ({len(values):,} values)"


def study_tables(source: Source) -> Iterator[Table]:
    """Parameters, variables, limits and methods."""
    document = source.document
    values = {name: {"value": value} for name, value in document.get("parameters", {}).items()}
    values |= {name: {"swept over": _swept(swept)} for name, swept in document.get("sweep", {}).items()}
    formulas = {name: {"formula": text} for name, text in document.get("formulas", {}).items()}
    variables = {
        name: entry | ({"data": _swept(entry["data"])} if "data" in entry else {})
        for name, entry in document.get("variables", {}).items()
    }
    for caption, entries in ("Parameters", values), ("Formulas", formulas), ("Random variables", variables):
        yield records(caption, "name", {name: {"unit": source.unit(name), **entry} for name, entry in entries.items()})
    if has_data(source) and source.study:
        with contextlib.suppress(StudyError):
            yield Table("Fits to data", fits.HEADER, fits.fit_rows(source.study.problem().space), fits.NOTE)
    pairs = [[*map(inline, pair), "pearson"][:4] for pair in document.get("correlation", ())]
    yield Table("Correlation", ["variable", "variable", "coefficient", "kind"], pairs)
    yield records("Copulas", "no.", dict(enumerate(document.get("copulas", ()), 1)))
    yield records("Limits", "name", document["limits"])
    methods = [[name, inline(options) or "defaults"] for name, options in document.get("methods", {}).items()]
    yield Table("Methods", ["name", "options"], methods)


def model_tables(source: Source, entries: Mapping[str, Any], caption: str = "Model") -> Iterator[Table]:
    """The plain keys of ``entries`` in one table, and each collection in its own."""
    plain, own = [], []
    for key, value in entries.items():
        title = key.replace("_", " ").capitalize() if caption == "Model" else f"{caption}: {key.replace('_', ' ')}"
        named = isinstance(value, Mapping)
        items = dict(value) if named else dict(enumerate(value, 1)) if isinstance(value, list) else {}
        if items and all(isinstance(item, Mapping) for item in items.values()):
            own.append(records(title, "name" if named else "no.", items, source if caption == "Model" else None))
        elif items and named and all(isinstance(item, list) for item in items.values()):
            columns = _COLUMNS.get(key, ())
            rows = {name: dict(zip(columns, row, strict=False)) or {key: row} for name, row in items.items()}
            own.append(records(title, "name", rows, source))
        elif items and named:
            own += model_tables(source, value, title)
        else:
            plain.append([key, inline(value)])
    yield from (Table(caption, ["key", "value"], plain), *own)
