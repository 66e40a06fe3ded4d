"""The ``design`` entry of a study: what may vary, and what is to be made least."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import pydantic
from pydantic import Field, PlainValidator, WithJsonSchema

from betafield.errors import StudyError
from betafield.schema import Count, Named, Number, Spec, as_number, validate


class Catalogue(Spec):
    """Values to choose from."""

    choices: tuple[Number, ...] | Named[Named[Number]] = Field(
        description="Values of the parameter; or named rows, each of which sets several parameters."
    )

    @pydantic.field_validator("choices", mode="wrap")
    @classmethod
    def _a_list_or_rows(cls, value: Any, read: Any) -> Any:
        try:
            choices = read(value)
        except pydantic.ValidationError:
            raise ValueError("expected a list of values, or rows such as {small: {d: 0.1, t: 0.004}}") from None
        if not choices:
            raise ValueError("there is nothing to choose from")
        if isinstance(choices, dict) and len({frozenset(row) for row in choices.values()}) > 1:
            raise ValueError("every row must set the same parameters")
        if isinstance(choices, tuple) and len({type(choice) for choice in choices}) > 1:
            raise ValueError("expected numbers or words, and got both")
        return choices


def _as_range(value: Any) -> Catalogue | tuple[float, float]:
    if isinstance(value, Catalogue | Mapping):
        return value if isinstance(value, Catalogue) else validate(Catalogue, value)
    ends = [as_number(end) for end in value] if isinstance(value, list | tuple) else []
    if len(ends) != 2 or not all(isinstance(end, float) for end in ends):
        raise ValueError("expected [least, greatest], or {choices: [...]} for a list of values")
    if not float(ends[0]) < float(ends[1]):
        raise ValueError("expected [least, greatest] with the least first")
    return float(ends[0]), float(ends[1])


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


_RANGE = {"type": ["array", "object"], "properties": {"choices": {"type": ["array", "object"]}}}
Range = Annotated[Any, PlainValidator(_as_range), WithJsonSchema(_RANGE)]


class DesignSpec(Spec):
    """What ``betafield design`` seeks."""

    vary: Named[Range] = Field(min_length=1, description="Parameters, each with [least, greatest] or {choices: ...}.")
    minimise: Number | None = Field(
        None, description="A formula of parameters, and of the structure's weight or volume."
    )
    fit: bool = Field(False, description="Instead, the least weighted sum of (beta - target)^2 over the swept cells.")
    weights: Any = Field(None, description="For a fit: a formula of the swept parameters, or a number for each cell.")
    subject_to: Annotated[tuple[str, ...], pydantic.BeforeValidator(_as_list)] = Field(
        (), description="Inequalities of parameters, such as b <= h."
    )
    starts: Count = Field(3, ge=1, le=100, description="Points from which to search: the study's values, and others.")

    @pydantic.model_validator(mode="after")
    def _one_aim(self) -> Self:
        if (self.minimise is not None) == self.fit:
            raise StudyError("minimise", "give either a formula to minimise, or fit: true")
        if self.weights is not None and not self.fit:
            raise StudyError("weights", "these belong to a fit; a design meets the target in every cell")
        return self
