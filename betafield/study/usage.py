"""Where a study uses its parameters, which decides what its cells can share."""

from collections.abc import Iterator, Mapping
from typing import Any

from betafield.formulas.parser import NAME

Path = tuple[str, ...]


def _texts(entry: Any, path: Path) -> Iterator[tuple[Path, str]]:
    if isinstance(entry, str):
        yield path, entry
    elif isinstance(entry, Mapping):
        for key, value in entry.items():
            yield from _texts(value, (*path, str(key)))
    elif isinstance(entry, list | tuple):
        for value in entry:
            yield from _texts(value, path)


def _below(path: Path, key: str) -> bool:
    parts = key.split(".")
    return len(path) >= len(parts) and all(part in ("*", step) for part, step in zip(parts, path, strict=False))


def names_used(document: Mapping[str, Any], shared_keys: tuple[str, ...]) -> tuple[set[str], set[str]]:
    """The names in the texts of ``document``: those below ``shared_keys``, and those anywhere else.

    A node that happens to have a parameter's name counts as a use. That costs sharing, never correctness.
    """
    inside: set[str] = set()
    outside: set[str] = set()
    for path, text in _texts(document, ()):
        (inside if any(_below(path, key) for key in shared_keys) else outside).update(NAME.findall(text))
    return inside, outside
