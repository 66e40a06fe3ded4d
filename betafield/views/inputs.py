"""The input behind a store as tables of plain values, for the report and the workbook."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from betafield.study.display import abridged
from betafield.views.pictures.subject import Source
from betafield.views.quantities import field_unit, key_unit
from betafield.views.text import Listing, shown, with_unit

MOST_LETTERS = 10_000
# The columns of tables whose rows are plain lists.
_COLUMNS = {"nodes": ("x", "y", "z"), "members": ("from", "to", "section")}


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


def records(
    caption: str, first: str, entries: Mapping[Any, Mapping[str, Any]], source: Source | None = None, subject: str = ""
) -> Listing:
    """A row for each entry, and a column for each key that any has. With ``source``, known keys get their units."""
    keys = list(dict.fromkeys(key for entry in entries.values() for key in entry))
    header = [with_unit(key, key_unit(source, key, subject)) if source else key for key in keys]
    return Listing(caption, [first, *header], [[str(name), *map(entry.get, keys)] for name, entry in entries.items()])


def input_listings(source: Source) -> list[Listing]:
    """All that was given for a sweep or a calibration."""
    return [one for one in (_of_study(source) if source.document else _of_survey(source)) if one.rows]


def _of_study(source: Source) -> Iterator[Listing]:
    document = source.document
    values = {name: {"value": value} for name, value in document.get("parameters", {}).items()}
    values |= {name: {"swept over": swept} for name, swept in document.get("sweep", {}).items()}
    formulas = {name: {"formula": text} for name, text in document.get("formulas", {}).items()}
    named = ("Parameters", values), ("Formulas", formulas), ("Random variables", document.get("variables", {}))
    for caption, entries in named:
        units = {name: {"unit": source.unit(name) or None} for name in entries if any(map(source.unit, entries))}
        yield records(caption, "name", {name: units.get(name, {}) | entry for name, entry in entries.items()})
    pairs = [[*pair, "pearson"][:4] for pair in document.get("correlation", ())]
    yield Listing("Correlation", ["variable", "variable", "coefficient", "kind"], pairs)
    yield records("Copulas", "no.", dict(enumerate(document.get("copulas", ()), 1)))
    yield records("Limits", "name", document["limits"], source)
    yield evidence_listing(source)
    methods = [[name, options or "defaults"] for name, options in document.get("methods", {}).items()]
    yield Listing("Methods", ["name", "options"], methods)
    settings: dict[str, Any] = {key: document[key] for key in ("target_beta", "time", "confirm") if key in document}
    settings |= {f"unit of {name}": source.unit(name) for name in ("length", "force") if source.unit(name)}
    yield Listing("Settings", ["key", "value"], list(settings.items()))
    yield from keyed(source, document.get("design", {}), "Design")
    yield from keyed(source, document["model"], "Model")


def _in_words(entry: Mapping[str, Any]) -> str:
    if "measured" in entry:
        return f"{inline(entry['measured'])} was measured as {inline(entry['value'])}, with std {inline(entry['std'])}"
    texts = {"holds": "{} held", "survived": "the limit {} was not reached", "likelihood": "something of likelihood {}"}
    return next(text.format(inline(entry[kind])) for kind, text in texts.items() if kind in entry)


def evidence_listing(source: Source) -> Listing:
    rows = [
        [name, _in_words(entry), *map(entry.get, ("step", "at", "with"))]
        for name, entry in source.document.get("evidence", {}).items()
    ]
    return Listing("Evidence", ["name", "what was seen", source.document.get("time", "step"), "at", "with"], rows)


def keyed(source: Source, entries: Mapping[str, Any], caption: str) -> Iterator[Listing]:
    """The plain keys of ``entries`` in one table, and each collection in its own."""
    plain, own = [], []
    for key, value in entries.items():
        title = key.replace("_", " ").capitalize() if caption == "Model" else f"{caption}: {key.replace('_', ' ')}"
        named = isinstance(value, Mapping)
        items = dict(value) if named else dict(enumerate(value, 1)) if isinstance(value, list) else {}
        if items and all(isinstance(item, Mapping) for item in items.values()):
            own.append(
                records(
                    title, "name" if named else "no.", items, source if caption == "Model" else None, f"model.{key}"
                )
            )
        elif items and named and all(isinstance(item, list) for item in items.values()):
            columns, heading = _COLUMNS.get(key, ()), {"supports": "held", "vary": "between"}.get(key, key)
            rows = {name: dict(zip(columns, row, strict=False)) or {heading: row} for name, row in items.items()}
            own.append(records(title, "name", rows, source))
        elif items and named:
            own += keyed(source, value, title)
        else:
            plain.append([key, value])
    yield from (Listing(caption, ["key", "value"], plain), *own)


def pipes_listing(source: Source) -> Listing:
    """Each group of a survey with its pipe, which the first release did not store, and its dents."""
    attributes = source.results.attrs
    pipes = json.loads(attributes.get("pipes", "{}"))
    keys = {"exposure": "exposure", "count": "dents", "mean": "mean dent / diameter", "std": "deviation"}
    groups = {
        group["name"]: pipes.get(group["name"], {}) | {text: group[key] for key, text in keys.items()}
        for group in json.loads(attributes["evidence"])["groups"]
    }
    return records("Surveyed pipes and their dents", "group", groups, source)


def _of_survey(source: Source) -> Iterator[Listing]:
    evidence = json.loads(source.results.attrs["evidence"])
    yield pipes_listing(source)
    spans = zip(map(str, source.results.misfit.dims), evidence["ranges"], evidence["known"], strict=True)
    rows = [[with_unit(name, field_unit(source, name)), *ends, *(known or (None, None))] for name, ends, known in spans]
    yield Listing("Unknowns", ["name", "searched from", "to", "known from", "to"], rows)
    damage = json.loads(source.results.attrs["damage"])
    settings = {"points along each unknown": evidence["points"], "samples at each point": evidence["samples"]}
    settings |= {key: damage[key] for key in ("boulder_density", "dynamic_factor", "dent_formula") if key in damage}
    settings |= {f"unit of {name}": unit for name, unit in source.units.items()}
    yield Listing("Settings", ["key", "value"], list(settings.items()))
