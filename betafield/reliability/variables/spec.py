"""What a study's ``variables`` entry is."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import pydantic
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from betafield.errors import StudyError, suggest
from betafield.reliability.variables.fitting import NATIVE, fit, truncate
from betafield.reliability.variables.frozen import Frozen, is_frozen
from betafield.reliability.variables.marginals import Marginal
from betafield.schema import Keyword, Number, Spec, as_keyword, tidy


def _as_distribution(value: Any) -> str | Frozen:
    if isinstance(value, Frozen):
        return value
    if is_frozen(value):
        return Frozen(value)
    if isinstance(value, Mapping) and "scipy" in value:
        return Frozen.described(value)
    if not isinstance(value, str):
        raise ValueError("expected the name of a distribution" + suggest("", NATIVE))
    return as_keyword(value) if as_keyword(value) in NATIVE else tidy(value)


def _dumped(value: str | Frozen, info: pydantic.SerializationInfo) -> Any:
    return value.description if isinstance(value, Frozen) and info.mode_is_json() else value


Distribution = Annotated[
    Any,
    PlainValidator(_as_distribution),
    PlainSerializer(_dumped),
    WithJsonSchema({"anyOf": [{"enum": list(NATIVE)}, {"type": "string"}, {"type": "object", "required": ["scipy"]}]}),
]


class VariableSpec(Spec):
    """A random variable, by its moments or by its native parameters."""

    dist: Distribution = Field(description="The family, a parameter that names it, or a SciPy distribution.")
    mean: Number | None = Field(None, description="Mean of the variable itself, before any truncation.")
    std: Number | None = Field(None, description="Standard deviation, before any truncation; 0 makes a constant.")
    cov: Number | None = Field(None, description="Coefficient of variation: std / |mean|.")
    lower: Number | None = Field(None, description="Lower end of a uniform or beta; truncates any other family.")
    upper: Number | None = Field(None, description="Upper end of a uniform or beta; truncates any other family.")
    location: Number | None = Field(None, description="Mode of a gumbel; lower end of a family that starts at 0.")
    scale: Number | None = Field(None, description="Scale of a gumbel, weibull, gamma or exponential.")
    shape: Number | None = Field(None, description="Shape of a weibull or gamma.")
    rate: Number | None = Field(None, description="1 / scale, for a gamma or exponential.")
    mu_log: Number | None = Field(None, description="Mean of a lognormal's natural logarithm.")
    sigma_log: Number | None = Field(None, description="Standard deviation of a lognormal's natural logarithm.")
    median: Number | None = Field(None, description="exp(mu_log), for a lognormal.")
    a: Number | None = Field(None, description="First shape of a beta.")
    b: Number | None = Field(None, description="Second shape of a beta.")
    per: Keyword[Literal["member", "hinge"] | None] = Field(None, description="An independent copy at each of these.")

    @pydantic.model_validator(mode="before")
    @classmethod
    def _accept_frozen(cls, data: Any) -> Any:
        return {"dist": data} if is_frozen(data) else data

    def marginal(
        self, number: Callable[[float | str, str], float], key: str, parameters: Mapping[str, Any] | None = None
    ) -> Marginal:
        """The distribution. ``number(value, key)`` evaluates a formula, and ``dist`` may name one of ``parameters``."""
        given = {
            name: float(number(value, f"{key}.{name}"))
            for name, value in vars(self).items()
            if value is not None and name not in ("dist", "per")
        }
        try:
            return self._fit(given, parameters or {})
        except StudyError as error:
            raise StudyError(f"{key}.{error.key}".strip("."), error.cause) from None

    def _fit(self, given: Mapping[str, float], parameters: Mapping[str, Any]) -> Marginal:
        if isinstance(self.dist, Frozen):
            if extra := sorted(given.keys() - {"lower", "upper"}):
                raise StudyError(extra[0], "a SciPy distribution brings its own parameters")
            return truncate(self.dist, given)
        family = self.dist if self.dist in NATIVE else str(as_keyword(parameters.get(self.dist, self.dist)))
        if family not in NATIVE:
            raise StudyError("dist", f"unknown distribution '{family}'" + suggest(family, NATIVE))
        # A mean that is a formula may pass through zero in a sweep; a written zero is a slip.
        if self.mean == 0 and given.get("cov", 0) > 0 and "std" not in given:
            raise StudyError("cov", "a mean of zero has no coefficient of variation; give std")
        return fit(family, given)
