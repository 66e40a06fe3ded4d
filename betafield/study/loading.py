"""From a file, and settings made on the command line, to a study."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from betafield.errors import StudyError, placing
from betafield.schema import as_keyword, as_name
from betafield.study.entries import Entries
from betafield.study.files.document import read_document
from betafield.study.files.doubts import collecting
from betafield.study.files.references import expand_references
from betafield.study.study import Study


def load(path: str | os.PathLike[str]) -> Study:
    """The study in a YAML or JSON file, with the tables that it names."""
    with placing(file=path), collecting() as doubts:
        document = expand_references(read_document(Path(path)), Path(path).parent)
    return Study.from_document(document, str(path), doubts)


def with_settings(study: Study, settings: Mapping[str, Any]) -> Study:
    """The study with parameters set by name, or any other entry by its dotted key, as ``methods.mc.samples``."""
    for name, value in settings.items():
        top, *below = as_name(name).split(".")
        if not below and (top in study.parameters or top in study.sweep or top not in Entries.model_fields):
            study = study.with_parameters(**{top: value})
        else:
            top = as_keyword(top)
            study = study.replace(**{top: _assigned(study.document.get(top), below, value, name)})
    return study


def _assigned(entry: Any, path: list[str], value: Any, key: str) -> Any:
    if not path:
        return value
    step, *rest = path
    if isinstance(entry, list) and step.isdecimal() and int(step) < len(entry):
        return [_assigned(item, rest, value, key) if at == int(step) else item for at, item in enumerate(entry)]
    if entry is None or isinstance(entry, dict):
        return {**(entry or {}), step: _assigned((entry or {}).get(step), rest, value, key)}
    raise StudyError(f"--set {key}", f"the study has nothing called '{step}' there")
