"""A YAML 1.2 or JSON file as plain dicts, lists, numbers and text."""

import json
import os
import re
from pathlib import Path
from typing import Any

from betafield.errors import StudyError, placing
from betafield.study.files.text import decode, read_bytes
from betafield.study.files.yaml_reader import parse_yaml


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The mapping that the file holds, or a :class:`StudyError` that names the file, the line and the cause."""
    path = Path(path)
    with placing(file=path):
        data = read_bytes(path)
        if data.startswith(b"PK\x03\x04") or path.suffix.lower() in (".csv", ".tsv"):
            raise StudyError("", "expected YAML or JSON; a table is named inside a study, as in 'nodes: nodes.xlsx'")
        return parse_document(decode(data))


def parse_document(text: str) -> dict[str, Any]:
    """The mapping that ``text`` holds."""
    document = parse_yaml(_json_as_yaml(text))
    if document is None:
        raise StudyError("", "the file is empty")
    if not isinstance(document, dict):
        raise StudyError("", f"expected keys with values, such as 'variables:' and 'model:', got {document!r:.60}")
    document.pop("$schema", None)  # for editors only
    return document


def parse_value(text: str) -> Any:
    """One value as a study would spell it, such as ``2e6`` or ``[1, 2]``."""
    try:
        return parse_yaml(text)
    except StudyError as error:
        raise StudyError(f"{text!r:.60}", error.cause) from None


def _json_as_yaml(text: str) -> str:
    """JSON is YAML, so one reader checks both. Only its tabs, ``//`` comments and escapes need respelling."""
    if not re.match(r'(?:\s|//[^\n]*\n)*+\{(?:\s|//[^\n]*\n)*+"', text):
        return text

    def respell(found: re.Match[str]) -> str:
        if found[0][0] != '"':
            return " " if found[0] == "\t" else ""
        try:
            return json.dumps(json.loads(found[0]), ensure_ascii=False) if "\\u" in found[0] else found[0]
        except ValueError:
            return found[0]

    return re.sub(r'"(?:[^"\\\n]|\\.)*+"?|\t|(?<![^\s,{\[])//[^\n]*', respell, text)
