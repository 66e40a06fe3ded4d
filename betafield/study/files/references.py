"""Files that a study names: tables in place of entries, and ``include``."""

import os
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from betafield.errors import StudyError, placing, suggest
from betafield.models.carried import carry
from betafield.schema import as_keyword, validate
from betafield.study.files.document import read_document
from betafield.study.files.entries import read_entries
from betafield.study.files.layouts import LAYOUTS
from betafield.study.files.limits import MAX_FILES, MAX_NESTING, MAX_VALUES
from betafield.study.files.measurements import read_values
from betafield.study.files.options import MeasurementFile, TableFile, options_of
from betafield.study.files.table import Table
from betafield.study.files.together import entry, settle
from betafield.study.files.unit_checks import label_and_check

DOCUMENT_SUFFIXES = (".yaml", ".yml", ".json")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def expand_references(data: Mapping[str, Any], folder: str | os.PathLike[str]) -> dict[str, Any]:
    """A copy of ``data`` in which each file that it names, relative to ``folder``, is replaced by what it holds."""
    expansion = _Expansion()
    expanded: dict[str, Any] = expansion.value(data, Path(folder), ())
    settle(expanded, expansion.tables)
    label_and_check(expanded, expansion.tables)
    return expanded


def locate(name: str, folder: Path, key: str) -> Path:
    """The file that ``key`` names. Windows' backslashes and macOS' accents work everywhere."""
    try:
        for spelling in (name, name.strip().replace("\\", "/"), unicodedata.normalize("NFD", name)):
            if (path := folder / Path(spelling).expanduser()).exists():
                return path
        near = [one.name for one in path.parent.iterdir() if one.suffix.lower() == path.suffix.lower()]
    except (OSError, ValueError, RuntimeError):
        path, near = folder / name, []
    raise StudyError(key, f"there is no file '{path}'" + suggest(path.name, sorted(near)))


class _Expansion:
    def __init__(self) -> None:
        self.open_files: list[Path] = []
        self.files = self.values = 0
        self.tables: dict[str, list[Table]] = {}
        self.model = ""

    def value(self, value: Any, folder: Path, path: tuple[Any, ...]) -> Any:
        self.values += 1
        if self.values > MAX_VALUES or len(path) > MAX_NESTING:
            cause = f"a study may hold at most {MAX_VALUES:,} values, nested at most {MAX_NESTING} deep"
            raise StudyError(_dotted(path[:3]), cause)
        if isinstance(value, list) and _pattern(path) == "model.loads":
            # Among the loads, a table stands for its rows: an export has a table for each load case.
            return [load for at, item in enumerate(value) for load in self.loads(item, folder, path, at)]
        if isinstance(value, list):
            return [self.value(item, folder, (*path, at)) for at, item in enumerate(value)]
        if isinstance(value, str) and _pattern(path).removesuffix(".*") in ("model.templates", "model.files"):
            return carry(value, self.find(value, folder, _dotted(path)), _dotted(path))
        if _names_file(value) and _pattern(path) in LAYOUTS:
            return self.table(value, folder, path)
        if _names_file(value) and re.fullmatch(r"(?:variables|model\.damage)\..+\.data", _pattern(path)):
            source = validate(MeasurementFile, options_of(value), _dotted(path))
            return read_values(self.find(source.file, folder, _dotted(path)), source, str(path[-2]))
        if not isinstance(value, Mapping):
            return value
        if _pattern(path) == "model":
            self.model = as_keyword(entry(value, "type", str)) or self.model
        entries: dict[Any, Any] = {}
        for key, item in value.items():
            if as_keyword(key) == "include" and (names := _file_names(item)):
                for name in names:
                    _merge(entries, self.document(name, folder, path), path)
            else:
                _merge(entries, {key: self.value(item, folder, (*path, str(key)))}, path)
        return entries

    def find(self, name: str, folder: Path, key: str) -> Path:
        self.files += 1
        if self.files > MAX_FILES:
            raise StudyError(key, f"a study may name at most {MAX_FILES} files")
        return locate(name, folder, key)

    def document(self, name: str, folder: Path, path: tuple[Any, ...]) -> Any:
        key = _dotted((*path, "include"))
        file = self.find(name, folder, key)
        if file.resolve() in self.open_files or len(self.open_files) >= MAX_NESTING:
            chain = " > ".join(one.name for one in (*self.open_files, file))
            raise StudyError(key, f"these files include each other in a circle, or too deeply: {chain}")
        self.open_files.append(file.resolve())
        with placing(file=file):
            entries = self.value(read_document(file), file.parent, path)
        self.open_files.pop()
        if not isinstance(entries, dict):
            raise StudyError(key, f"'{name}' must hold keys with values")
        return entries

    def loads(self, item: Any, folder: Path, path: tuple[Any, ...], at: int) -> Any:
        found = self.table(item, folder, path) if _names_file(item) else None
        return found if isinstance(found, list) else [found or self.value(item, folder, (*path, at))]

    def table(self, value: Any, folder: Path, path: tuple[Any, ...]) -> Any:
        key, pattern = _dotted(path), _pattern(path)
        source = validate(TableFile, options_of(value), key)
        if source.file.strip().lower().endswith(DOCUMENT_SUFFIXES):
            return self.document(source.file, folder, path)
        entries, table = read_entries(source, lambda name: self.find(name, folder, key), pattern, self.model)
        if table is None:
            return entries
        self.tables.setdefault(pattern, []).append(table)
        # A cell may name a table in turn, as a layer's top does.
        file = Path(table.file)
        with placing(file=file):
            if isinstance(entries, list):
                return self.value(entries, file.parent, path)
            return {name: self.value(item, file.parent, (*path, name)) for name, item in entries.items()}


def _names_file(value: Any) -> bool:
    if isinstance(value, str):
        return value.strip().lower().endswith(TABLE_SUFFIXES + DOCUMENT_SUFFIXES)
    return isinstance(value, Mapping) and any(
        isinstance(item, str) and as_keyword(key) == "file" for key, item in value.items()
    )


def _file_names(value: Any) -> list[str]:
    """The files under an ``include`` key; none if this is rather a variable or a node of that name."""
    names = value if isinstance(value, list) else [value]
    return names if all(isinstance(name, str) for name in names) else []


def _merge(entries: dict[Any, Any], more: Mapping[Any, Any], path: tuple[Any, ...]) -> None:
    """Mappings join key by key. Nothing overrides, so the order of the files never matters."""
    for key, value in more.items():
        if key not in entries:
            entries[key] = value
        elif isinstance(entries[key], dict) and isinstance(value, dict):
            _merge(entries[key], value, (*path, key))
        else:
            raise StudyError(_dotted((*path, key)), "this key is given twice, once by an included file; remove one")


def _dotted(path: tuple[Any, ...]) -> str:
    return ".".join(map(str, path))


def _pattern(path: tuple[Any, ...]) -> str:
    return ".".join("*" if isinstance(part, int) else as_keyword(part) for part in path)
