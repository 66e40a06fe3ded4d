"""What every part of the study schema is made of: strict, frozen records with forgiving spelling."""

import math
import numbers
import re
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, cast

import pydantic
from pydantic import BeforeValidator, PlainValidator, WithJsonSchema

from betafield.errors import StudyError, suggest

_SUPERSCRIPT = re.compile("[⁺⁻⁰¹²³⁴-⁹]+")


def tidy(text: str) -> str:
    """``text`` without stray spaces, and with full-width letters and digits made plain."""
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip()


def as_name(value: Any) -> str:
    """A name as text: ``7``, ``7.0`` and ``" 7"`` all name the same node."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        return str(int(float(value))) if value == int(float(value)) else str(value)
    if not isinstance(value, str) or not tidy(value):
        raise ValueError(f"expected a name, got {_shown(value)}")
    return tidy(value)


def as_keyword(value: Any) -> Any:
    """A keyword in lower case; anything else is left for the field's own check."""
    return tidy(value).lower() if isinstance(value, str) else value


def as_number(value: Any) -> float | str:
    """A finite number, or the text of a formula."""
    if isinstance(value, str) and tidy(value):
        value = _SUPERSCRIPT.sub(r"**\g<0>", value)  # made plain without this, 10² would read as 102
        try:
            number = float(tidy(value))
        except ValueError:
            return tidy(value)
        return number if math.isfinite(number) else tidy(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"expected a number or a formula, got {_shown(value)}")
    if not -1e308 < cast(float, value) < 1e308:
        raise ValueError("expected a finite number")
    return float(value)


def _as_count(value: Any) -> int:
    number = value if type(value) is int else as_number(value)
    if isinstance(number, str) or number != int(number) or not 0 <= number < 2**63:
        raise ValueError(f"expected a whole number that is not negative, got {_shown(value)}")
    return int(number)


def _shown(value: Any) -> str:
    return "nothing" if value is None else f"{value!r:.60}"


def _unique_names(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    named: dict[str, Any] = {}
    for key, item in value.items():
        if as_name(key) in named:
            raise StudyError(as_name(key), "this name is given twice")
        named[as_name(key)] = item
    return named


T = TypeVar("T")
Name = Annotated[str, PlainValidator(as_name), WithJsonSchema({"type": ["string", "number"]})]
Number = Annotated[float | str, PlainValidator(as_number), WithJsonSchema({"type": ["number", "string"]})]
Count = Annotated[int, BeforeValidator(_as_count)]
Keyword = Annotated[T, BeforeValidator(as_keyword)]
Named = Annotated[dict[str, T], BeforeValidator(_unique_names)]


class Spec(pydantic.BaseModel):
    """A record of a study. Keys match in any letter case, and an unknown one is refused with a suggestion."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _match_keys(cls, data: Any) -> Any:
        if data is None:
            return {}
        if not isinstance(data, Mapping):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        folded = {name.lower(): name for name in known}
        matched: dict[str, Any] = {}
        for key, value in data.items():
            name = key if key in known else folded.get(tidy(str(key)).lower())
            if name is None:
                raise StudyError(str(key), "unknown key" + suggest(str(key), known))
            if name in matched:
                raise StudyError(name, "this key is given twice")
            matched[name] = value
        return matched


S = TypeVar("S", bound=Spec)


def validate(spec: type[S], data: Any, key: str = "") -> S:
    """``data`` as a ``spec``, or a :class:`StudyError` that names the first fault below ``key``."""
    try:
        return spec.model_validate(data)
    except pydantic.ValidationError as invalid:
        fault = invalid.errors()[0]
        path, cause = [key, *map(str, fault["loc"])], fault["msg"][0].lower() + fault["msg"][1:]
        raised = fault.get("ctx", {}).get("error")
        if isinstance(raised, StudyError):
            path, cause = [*path, raised.key], raised.cause
        elif raised is not None:
            cause = str(raised)
        elif fault["type"] == "missing":
            cause = "this is required"
        elif fault["type"] in ("model_type", "dict_type"):
            cause = f"expected keys with values, got {_shown(fault['input'])}"
        elif fault["type"] in ("tuple_type", "list_type"):
            cause = f"expected a list, got {_shown(fault['input'])}"
        else:
            cause += f", got {_shown(fault['input'])}"
        raise StudyError(".".join(filter(None, path)), cause) from None
