"""A study as a notebook shows it. It is drawn from the entries alone, so showing it computes nothing."""

from collections.abc import Mapping
from html import escape
from typing import Any

MOST_ROWS, MOST_ITEMS, MOST_LETTERS = 30, 8, 1000
_LEFT = 'style="text-align: left"'


def _brief(entry: Any) -> str:
    if isinstance(entry, Mapping | list):
        items = (
            [f"{key}: {_nested(item)}" for key, item in entry.items()]
            if isinstance(entry, Mapping)
            else list(map(_nested, entry))
        )
        if len(items) > MOST_ITEMS:
            return f"{', '.join(items[:3])}, ..., {items[-1]} ({len(items):,} in all)"
        return ", ".join(items)
    return f"{entry:.12g}" if isinstance(entry, float) else abridged(str(entry))


def abridged(text: str, most: int = MOST_LETTERS) -> str:
    """A study may carry whole files."""
    return text if len(text) <= most else f"{text[:most]}... ({len(text):,} characters in all)"


def _nested(entry: Any) -> str:
    return f"({_brief(entry)})" if isinstance(entry, Mapping | list) else _brief(entry)


def _section(name: str, entries: Mapping[Any, Any], units: Mapping[str, str]) -> str:
    rows = [
        (f"{key} [{units[key]}]" if key in units else str(key), _brief(entry) or "defaults")
        for key, entry in list(entries.items())[:MOST_ROWS]
    ]
    rows += [("...", f"{len(entries):,} in all")] * (len(entries) > MOST_ROWS)
    heads = [f'<th {_LEFT} rowspan="{len(rows)}">{name}</th>', *[""] * len(rows)]
    cells = ("".join(f"<td {_LEFT}>{escape(text)}</td>" for text in row) for row in rows)
    return "".join(f"<tr>{head}{row}</tr>" for head, row in zip(heads, cells, strict=False))


def as_html(document: Mapping[str, Any], cells: int) -> str:
    """A table of a study's ``document``, with long lists cut short."""
    swept, units = document.get("sweep", {}), document.get("units", {})
    sections = {
        "model": document["model"],
        "parameters": {name: value for name, value in document.get("parameters", {}).items() if name not in swept},
        "sweep": swept,
        "variables": document.get("variables"),
        "formulas": document.get("formulas"),
        "correlation": {f"{first}, {second}": value for first, second, *value in document.get("correlation", ())},
        "copulas": dict(enumerate(document.get("copulas", ()), 1)),
        "limits": document["limits"],
        "evidence": document.get("evidence"),
        "methods": document.get("methods"),
        "run": {"cells": f"{cells:,}"}
        | {key: document[key] for key in ("time", "target_beta", "confirm", "seed") if key in document},
    }
    body = "".join(_section(name, entries, units) for name, entries in sections.items() if entries)
    # The classes keep a notebook from reading text between dollar signs as mathematics.
    title = escape(document.get("title", "Study"))
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{title}</b><table>{body}</table></div>'
