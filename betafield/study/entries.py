"""The top level of a study file, and the tables that pick a schema for its model, limits and methods."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from betafield.errors import StudyError, suggest
from betafield.models.scope import Correlation
from betafield.models.spec import LimitSpec, ModelSpec
from betafield.models.table import MODELS, model_spec
from betafield.reliability.method import Method
from betafield.reliability.table import METHODS, method_spec
from betafield.reliability.variables.nataf import KINDS
from betafield.reliability.variables.spec import CopulaSpec, VariableSpec
from betafield.schema import Count, Name, Named, Number, Spec, as_keyword, as_name, as_number, validate
from betafield.study.design import DesignSpec
from betafield.study.evidence import EvidenceSpec


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


def _as_time(value: Any) -> str:
    return "" if value == "" else as_name(value)


def _as_methods(value: Any) -> Any:
    """``methods: [form, mc]`` is short for both at their defaults."""
    if isinstance(value, list | tuple) and all(isinstance(name, str) for name in value):
        return {name: {} for name in value}
    return value


def _as_confirm(value: Any) -> bool | int:
    if isinstance(value, bool):
        return value
    number = as_number(value)
    if isinstance(number, str) or number != int(number) or number < 100:
        raise ValueError("expected false, or the evaluations that a confirming sample may use: 100 or more")
    return int(number)


def _as_correlation(row: Any) -> Correlation:
    """The default kind is left out, so that stating it changes no hash."""
    row = row.tolist() if hasattr(row, "tolist") else row
    if not isinstance(row, list | tuple) or len(row) not in (3, 4):
        raise ValueError(f"expected [a, b, coefficient], perhaps followed by one of {', '.join(KINDS)}")
    stated = as_name(row[0]), as_name(row[1]), as_number(row[2])
    kind = as_name(row[3]) if len(row) == 4 and row[3] is not None else "pearson"
    kind = as_keyword(kind) if as_keyword(kind) in KINDS else kind
    return stated if kind == "pearson" else (*stated, kind)


_NAME, _NUMBER = {"type": ["string", "number"]}, {"type": ["number", "string"]}
_ROW = {"type": "array", "minItems": 3, "maxItems": 4, "prefixItems": [_NAME, _NAME, _NUMBER, {"type": "string"}]}
CorrelationRow = Annotated[Any, PlainValidator(_as_correlation), WithJsonSchema(_ROW)]
Confirm = Annotated[bool | int, PlainValidator(_as_confirm), WithJsonSchema({"type": ["boolean", "number"]})]
Text = Annotated[str, BeforeValidator(_as_text)]


class SystemLimit(LimitSpec):
    """Other limits taken together: a series fails when any of them does, a parallel one when all do."""

    of: tuple[Name, ...] = Field(min_length=2, description="The names of the limits that make up the system.")


SYSTEM_LIMITS = {"series": SystemLimit, "parallel": SystemLimit}


class Entries(Spec):
    """A study file."""

    title: Text = Field("", description="Heads tables and reports.")
    parameters: Named[Number] = Field({}, description="Named constants: numbers, or words such as a design.")
    variables: Named[VariableSpec] = Field({}, description="Random variables.")
    formulas: Named[Number] = Field({}, description="Named formulas of parameters, variables and each other.")
    correlation: tuple[CorrelationRow, ...] = Field(
        (),
        description="[a, b, coefficient, kind] rows. The kind is pearson (the default), spearman, kendall or normal.",
    )
    copulas: tuple[CopulaSpec, ...] = Field((), description="Variables that are joined otherwise than by correlation.")
    model: Any = Field(description="The structure.")
    limits: Named[Any] = Field(min_length=1, description="What counts as failure.")
    time: Annotated[str, BeforeValidator(_as_time)] = Field(
        "", description="The parameter that counts steps, such as years, from 1."
    )
    evidence: Named[EvidenceSpec] = Field({}, description="What has been seen. Every result is conditional on it.")
    sweep: Named[Any] = Field({}, description="Values of parameters: a list or {start, stop, num}.")
    methods: Annotated[Named[Any], BeforeValidator(_as_methods)] = Field({}, description="Methods and their options.")
    target_beta: float | None = Field(None, description="The least acceptable reliability index.")
    design: DesignSpec | None = Field(None, description="What betafield design may vary, and what it makes least.")
    confirm: Confirm | None = Field(None, description="False for no confirming sample, or its evaluations a check.")
    seed: Count = Field(0, description="Fixes every random stream.")
    units: Named[Text] = Field({}, description="Labels for length, force, or any parameter or variable by name.")


def _type_of(entry: Any, known: Collection[str], key: str) -> str:
    if not isinstance(entry, Mapping):
        raise StudyError(key, "expected keys with values, 'type' among them")
    given = [value for name, value in entry.items() if as_keyword(name) == "type"]
    if not given:
        for name in entry:
            if suggest(str(name), ["type"]).startswith("; did you mean"):
                raise StudyError(f"{key}.{name}", "unknown key; did you mean 'type'?")
        raise StudyError(f"{key}.type", "this is required; choose from " + ", ".join(known))
    name = f"{as_keyword(given[0])!s:.60}"
    if name not in known:
        raise StudyError(f"{key}.type", f"unknown type '{name}'" + suggest(name, known))
    return name


def read_model(entry: Any) -> ModelSpec:
    """The ``model`` entry, checked against the schema of its type."""
    if isinstance(entry, ModelSpec):
        return entry
    return validate(model_spec(_type_of(entry, MODELS, "model")), entry, "model")


def read_limits(entries: Mapping[str, Any], model: ModelSpec) -> dict[str, LimitSpec]:
    """The ``limits`` entry, checked against the model's limit types."""
    types: dict[str, type[LimitSpec]] = {**model.limit_types, **SYSTEM_LIMITS}
    limits: dict[str, LimitSpec] = {}
    for name, entry in entries.items():
        key = f"limits.{name}"
        limits[name] = (
            entry if isinstance(entry, LimitSpec) else validate(types[_type_of(entry, types, key)], entry, key)
        )
    plain = [name for name, limit in limits.items() if not isinstance(limit, SystemLimit)]
    for name, limit in limits.items():
        for part in limit.of if isinstance(limit, SystemLimit) else ():
            if part in limits and part not in plain:
                raise StudyError(f"limits.{name}.of", f"'{part}' is a system itself; list its limits instead")
            if part not in plain:
                raise StudyError(f"limits.{name}.of", f"unknown limit '{part}'" + suggest(part, plain))
    return limits


def read_methods(entries: Mapping[str, Any]) -> dict[str, Method]:
    """The ``methods`` entry, checked against each method's options."""
    methods: dict[str, Method] = {}
    for given, options in entries.items():
        name = as_keyword(given)
        if name not in METHODS:
            raise StudyError(f"methods.{given}", "unknown method" + suggest(name, METHODS))
        if name in methods:
            raise StudyError(f"methods.{given}", "this method is given twice")
        methods[name] = validate(method_spec(name), options, f"methods.{name}")
    return methods
