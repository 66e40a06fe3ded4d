"""The JSON Schema of a study file, for editors. ``python -m betafield.study.json_schema`` rewrites the shipped one.

It describes the standard spelling. The reader also takes other letter cases, and numbers given as text.
"""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from betafield.models.table import MODELS, model_spec
from betafield.reliability.table import METHODS, method_spec
from betafield.schema import Spec
from betafield.study.entries import SYSTEM_LIMITS, Entries
from betafield.study.files.layouts import LAYOUTS
from betafield.study.files.options import MeasurementFile, TableFile
from betafield.study.files.references import DOCUMENT_SUFFIXES, TABLE_SUFFIXES
from betafield.study.grid import Range

SHIPPED = Path(__file__).parent.parent / "study.schema.json"

Schema = dict[str, Any]
Specs = Mapping[str, type[Spec]]

_INCLUDE = {
    "description": "YAML or JSON files whose keys are merged in here.",
    "type": ["string", "array"],
    "items": {"type": "string"},
}


class _Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def study_schema() -> Schema:
    """The schema, built from the same records that check a study."""
    models = {name: model_spec(name) for name in MODELS}
    methods = {name: method_spec(name) for name in METHODS}
    limits: dict[str, Specs] = {name: {**model.limit_types, **SYSTEM_LIMITS} for name, model in models.items()}
    specs: list[type[Spec]] = [Entries, Range, TableFile, MeasurementFile, *models.values(), *methods.values()]
    specs += [spec for types in limits.values() for spec in types.values()]
    found, whole = models_json_schema([(spec, "validation") for spec in specs], schema_generator=_Untitled)
    refs: dict[Any, Schema] = {spec: ref for (spec, _), ref in found.items()}
    definitions = whole["$defs"]

    study = definitions.pop("Entries")
    study["properties"] |= {"$schema": {"type": "string"}}
    study["properties"]["model"] |= _by_type(models, refs)
    axis = {"type": "array", "minItems": 1, "items": {"type": ["number", "string"]}}
    study["properties"]["sweep"]["additionalProperties"] = {"anyOf": [axis, refs[Range]]}
    study["properties"]["methods"] = _methods(methods, refs) | {"description": "Methods and their options."}
    _allow_files(study, {name: refs[model] for name, model in models.items()}, definitions, refs)
    study["allOf"] = [
        {
            "if": {"properties": {"model": _has_type(name)}, "required": ["model"]},
            "then": {"properties": {"limits": {"additionalProperties": _by_type(types, refs)}}},
        }
        for name, types in limits.items()
    ]
    schema = {"$schema": _Untitled.schema_dialect, **study, "title": "betafield study", "$defs": definitions}
    _allow_include(schema)
    return schema


def _has_type(name: str) -> Schema:
    return {"properties": {"type": {"const": name}}, "required": ["type"]}


def _by_type(specs: Specs, refs: Mapping[Any, Schema]) -> Schema:
    """With ``if`` rather than ``oneOf``, an editor reports the faults of the chosen type alone."""
    return {
        "type": "object",
        "properties": {"type": {"enum": list(specs)}},
        "required": ["type"],
        "allOf": [{"if": _has_type(name), "then": refs[spec]} for name, spec in specs.items()],
    }


def _methods(specs: Specs, refs: Mapping[Any, Schema]) -> Schema:
    options = {name: {"anyOf": [refs[spec], {"type": "null"}]} for name, spec in specs.items()}
    return {
        "anyOf": [
            {"type": "object", "properties": options, "additionalProperties": False},
            {"type": "array", "items": {"enum": list(specs)}},
        ]
    }


def _allow_files(study: Schema, models: Mapping[str, Schema], definitions: Schema, refs: Mapping[Any, Schema]) -> None:
    """Let each key that may be a table name a file instead."""

    def holders(schema: Schema, path: list[str]) -> Iterator[Schema]:
        if "$ref" in schema:
            schema = definitions[schema["$ref"].rpartition("/")[2]]
        for option in schema.get("anyOf", ()):
            yield from holders(option, path)
        below = schema.get("properties", {}).get(path[0])
        if path[0] == "*":
            below = schema.get("items", schema.get("additionalProperties"))
        if isinstance(below, dict):
            yield from holders(below, path[1:]) if path[1:] else [schema["properties"]]

    suffixes = "|".join(suffix[1:] for suffix in TABLE_SUFFIXES + DOCUMENT_SUFFIXES)
    for name, options in (("File", TableFile), ("DataFile", MeasurementFile)):
        definitions[name] = {"anyOf": [{"type": "string", "pattern": rf"\.({suffixes})$"}, refs[options]]}
    for key in ("variables.*.data", *LAYOUTS):
        file = {"$ref": "#/$defs/File" if key in LAYOUTS else "#/$defs/DataFile"}
        path = key.split(".")
        roots, path = (list(models.values()), path[1:]) if path[0] == "model" else ([study], path)
        for properties in {id(one): one for root in roots for one in holders(root, path)}.values():
            typed = properties[path[-1]]
            described = {"description": typed.pop("description")} if "description" in typed else {}
            if key == "model.loads":
                typed["items"] = {"anyOf": [typed["items"], file]}
            properties[path[-1]] = {**described, "anyOf": [typed, file]}


def _allow_include(schema: Any) -> None:
    """Let each mapping have ``include``, which may also bring its required keys."""
    for part in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        _allow_include(part)
    if not isinstance(schema, dict):
        return
    if schema.get("type") == "object" or "additionalProperties" in schema:
        schema["properties"] = {**schema.get("properties", {}), "include": {"$ref": "#/$defs/Include"}}
        if "required" in schema:
            schema |= {"if": {"required": ["include"]}, "else": {"required": schema.pop("required")}}
    if "$defs" in schema:
        schema["$defs"]["Include"] = _INCLUDE


if __name__ == "__main__":
    SHIPPED.write_text(json.dumps(study_schema(), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
