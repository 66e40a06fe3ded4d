"""Named load cases: each load says in which it acts, and a study sweeps the parameter ``load_case`` over them."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, WithJsonSchema

from betafield.errors import StudyError
from betafield.schema import Spec, as_name, as_number

#: The swept parameter whose values are the names of the cases.
LOAD_CASE = "load_case"
_FORCES = ("fx", "fy", "fz", "mx", "my", "mz", "qx", "qy", "qz", "qn")


def _as_case(value: Any) -> str:
    name = as_name(value)
    if any(mark in name for mark in ",;"):
        raise ValueError(f"'{name}' would be one case; write several as a list, such as [snow, wind]")
    if not isinstance(as_number(name), str):
        raise ValueError(f"a case needs a name that is not a number, such as LC{name}")
    return name


def _as_factors(value: Any) -> dict[str, float | str]:
    """A name, a list of names, or factors by name."""
    names = value if isinstance(value, Mapping | list | tuple) else [value]
    pairs = value.items() if isinstance(value, Mapping) else [(name, 1.0) for name in names]
    factors: dict[str, float | str] = {}
    for given, factor in pairs:
        name = _as_case(given)
        if name in factors:
            raise StudyError(name, "this case is given twice")
        factors[name] = as_number(factor)
    if not factors:
        raise ValueError("there is no case; leave the key out for a load that acts in all of them")
    return factors


CaseName = Annotated[str, BeforeValidator(_as_case)]
Factors = Annotated[
    dict[str, float | str],
    BeforeValidator(_as_factors),
    WithJsonSchema({"type": ["string", "array", "object"]}),
]


class CasedLoad(Spec):
    """A load that may belong to some load cases only."""

    cases: Factors | None = Field(None, description="The cases in which it acts, or a factor by case; else all")

    def times(self, factor: float | str) -> Self:
        """This load, multiplied by a number or a formula."""

        def scaled(value: Any) -> Any:
            return tuple(map(scaled, value)) if isinstance(value, tuple) else value and f"({factor}) * ({value})"

        if factor == 1:
            return self
        return self.model_copy(update={key: scaled(value) for key, value in self if key in _FORCES})
