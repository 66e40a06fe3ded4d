"""What a study's ``evidence`` entry is, and how one of its entries becomes formulas."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

import pydantic
from pydantic import BeforeValidator, Field

from betafield.errors import StudyError
from betafield.formulas.tree import Formula
from betafield.models.scope import Lookup, Scope
from betafield.reliability.assessment.evidence import Condition, Likelihood, Measurement, Observation
from betafield.reliability.variables.space import RandomSpace
from betafield.schema import Name, Named, Number, Spec, as_name, as_number

KINDS = ("holds", "survived", "measured", "likelihood")
#: Operations whose values can be exactly equal to something with a chance above zero.
_STEPPED = frozenset({"floor", "ceil", "where", "min", "max", "<", "<=", ">", ">=", "==", "!="})


def _as_numbers(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return value if isinstance(value, list | tuple) else [value]


def _as_place(value: Any) -> Any:
    return tuple(map(as_number, value)) if isinstance(value, list | tuple) else as_name(value)


Numbers = Annotated[
    tuple[Number, ...], BeforeValidator(_as_numbers, json_schema_input_type=list[Number] | Number), Field(min_length=1)
]
Place = Annotated[Any, BeforeValidator(_as_place)]


class EvidenceSpec(Spec):
    """One thing that is known of the structure."""

    holds: Number | None = Field(None, description="A comparison that was seen to hold, such as R > 120.")
    survived: Name | None = Field(None, description="A limit that was not reached.")
    measured: Number | None = Field(None, description="A formula of variables and responses that was measured.")
    value: Numbers | None = Field(None, description="The reading, or several.")
    std: Numbers | None = Field(None, description="The deviation of a reading's normal error: one, or one for each.")
    likelihood: Number | None = Field(None, description="The chance of what was seen, given the variables.")
    with_: Named[Number] = Field({}, alias="with", description="The values that variables or parameters had then.")
    at: Named[Place] = Field({}, description="Where: the member of a per variable, or the place of a response.")
    step: Number | None = Field(None, description="The step in which it was seen; 0 is before the first.")

    @pydantic.model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = [kind for kind in KINDS if getattr(self, kind) is not None]
        if len(given) != 1:
            raise StudyError(given[1] if given else "", f"give exactly one of {', '.join(KINDS)} in each entry")
        for name in ("value", "std"):
            if (getattr(self, name) is None) != (self.measured is None):
                raise StudyError(name, "this goes with measured" if self.measured is None else "a measurement needs it")
        if self.value and self.std and len(self.std) not in (1, len(self.value)):
            raise StudyError("std", f"give one, or one for each of the {len(self.value)} values")
        return self

    def texts(self) -> Iterator[tuple[str, str]]:
        """Each formula that is evaluated for every sample, with its key."""
        entries = [(kind, getattr(self, kind)) for kind in KINDS if kind != "survived"]
        entries += [*(("std", std) for std in self.std or ()), *((f"with.{at}", to) for at, to in self.with_.items())]
        return ((key, text) for key, text in entries if isinstance(text, str))


def observations(spec: EvidenceSpec, key: str, scope: Scope, response: Lookup) -> list[Observation]:
    """What ``spec`` says in ``scope``, unless it is of a limit. Unknown names are given to ``response``."""
    from betafield.models.formula_shape import is_comparison

    places = {name: place for name, place in spec.at.items() if isinstance(place, str)}

    def read(value: float | str, name: str, random: bool = True) -> Formula:
        formula = scope.with_responses(value, f"{key}.{name}", response, **places)  # type: ignore[arg-type]
        if random and not formula.names:
            raise StudyError(f"{key}.{name}", "this names no random variable and no response, so it can tell nothing")
        return formula

    if spec.holds is not None:
        if not is_comparison(holds := read(spec.holds, "holds")):
            raise StudyError(f"{key}.holds", "expected a comparison, such as R > 120")
        return [Condition.of(holds)]
    if spec.likelihood is not None:
        return [Likelihood.of(read(spec.likelihood, "likelihood"))]
    if spec.measured is None or spec.value is None or spec.std is None:
        return []
    quantity, readings = read(spec.measured, "measured"), dict[Formula, list[float]]()
    stds = [read(std, "std", random=False) for std in spec.std]
    for at, value in enumerate(spec.value):
        readings.setdefault(stds[at % len(stds)], []).append(scope.number(value, f"{key}.value"))
    if any(not std.names and std.value <= 0 for std in stds):
        raise StudyError(f"{key}.std", "expected the error of a reading, above zero; no measurement is exact")
    return [Measurement(quantity, tuple(values), std) for std, values in readings.items()]


def refuse_exact(holds: Formula, space: RandomSpace, key: str) -> None:
    """A continuous quantity is never exactly equal to anything."""

    def nodes(formula: Formula) -> Iterator[Formula]:
        yield formula
        for arg in formula.args:
            yield from nodes(arg)

    for node in nodes(holds):
        is_stepped = any(part.op in _STEPPED for side in node.args for part in nodes(side)) if node.op == "==" else True
        if not is_stepped and node.names - set(space.discrete):
            raise StudyError(key, "an exact equality has no chance; state it with measured, value and std")
