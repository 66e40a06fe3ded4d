"""What a study's ``variables`` and ``copulas`` entries are."""

from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, Literal

import pydantic
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema

from betafield.errors import StudyError, placing, suggest
from betafield.formulas.tree import Formula
from betafield.reliability.variables.conditional import conditional
from betafield.reliability.variables.copulas import MOST_JOINED
from betafield.reliability.variables.data import from_data
from betafield.reliability.variables.discrete import discrete
from betafield.reliability.variables.fields import USUAL_CELLS, Autocorrelation
from betafield.reliability.variables.fitting import NATIVE, check_keys, fit, in_range, repeated, truncate
from betafield.reliability.variables.frozen import Frozen, is_frozen
from betafield.reliability.variables.marginals import Marginal
from betafield.schema import Keyword, Name, Number, Spec, as_keyword, as_number, tidy

# These names always mean the family. A parameter of the user's wins over the name of any other.
_BEFORE_PARAMETERS = ("normal", "lognormal", "uniform", "gumbel", "weibull", "gamma", "exponential", "beta")


def _as_distribution(value: Any) -> str | Frozen:
    if isinstance(value, Frozen):
        return value
    if is_frozen(value):
        return Frozen(value)
    if isinstance(value, Mapping) and "scipy" in value:
        return Frozen.described(value)
    if not isinstance(value, str):
        raise ValueError("expected the name of a distribution" + suggest("", NATIVE))
    return as_keyword(value) if as_keyword(value) in _BEFORE_PARAMETERS else tidy(value)


def _dumped(value: str | Frozen, info: pydantic.SerializationInfo) -> Any:
    return value.description if isinstance(value, Frozen) and info.mode_is_json() else value


def _as_measured(value: Any) -> float:
    number = as_number(value)
    if isinstance(number, str):
        raise ValueError(f"expected a measured number, got {value!r:.60}")
    return number


def _as_list(value: Any) -> Any:
    """An array or a table's column is a list too."""
    return value.tolist() if hasattr(value, "tolist") else value


def _as_fractile(value: Any) -> Any:
    if value is not None and not (isinstance(value, list | tuple) and len(value) == 2):
        raise ValueError("expected [probability, value], such as [0.05, 355]")
    return value


def _as_scales(value: Any) -> Any:
    value = _as_list(value)
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError("expected the scales of fluctuation [horizontal, vertical], or one for both")
    return value if isinstance(value, list | tuple) else (value, value)


Numbers = Annotated[tuple[Number, ...], BeforeValidator(_as_list), Field(min_length=1)]
Measured = Annotated[
    tuple[Annotated[float, BeforeValidator(_as_measured)], ...], BeforeValidator(_as_list), Field(min_length=1)
]
Distribution = Annotated[
    Any,
    PlainValidator(_as_distribution),
    PlainSerializer(_dumped),
    WithJsonSchema({"anyOf": [{"enum": list(NATIVE)}, {"type": "string"}, {"type": "object", "required": ["scipy"]}]}),
]


class FieldSpec(Spec):
    """How a variable varies from place to place."""

    correlation: Name = Field("exponential", description="exponential or gaussian; or a parameter that names one.")
    scale: Annotated[
        tuple[Number, Number], BeforeValidator(_as_scales, json_schema_input_type=tuple[Number, Number] | Number)
    ] = Field(description="Scales of fluctuation [horizontal, vertical]: exponential is exp(-2 distance / scale).")
    cells: Number | None = Field(None, description="Cells of the grid to a scale: 24 by default, or 12 for gaussian.")

    def autocorrelation(
        self, number: Callable[[float | str, str], float], word: Callable[[str, str, Collection[str]], str], key: str
    ) -> Autocorrelation:
        """In one cell of a study, whose ``number`` evaluates a formula and whose ``word`` checks a choice."""
        kind = word(self.correlation, f"{key}.correlation", USUAL_CELLS)
        across, up = (number(value, f"{key}.scale") for value in self.scale)
        cells = USUAL_CELLS[kind] if self.cells is None else number(self.cells, f"{key}.cells")
        if not min(across, up) > 0:
            raise StudyError(f"{key}.scale", f"expected positive lengths, got {min(across, up):g}")
        if not cells >= 1:
            raise StudyError(f"{key}.cells", f"expected at least 1 cell to a scale of fluctuation, got {cells:g}")
        return Autocorrelation(kind, (across, up), cells)


class VariableSpec(Spec):
    """A random variable, by its moments, its native parameters or data."""

    dist: Distribution = Field(description="The family, a parameter that names it, or a SciPy distribution.")
    mean: Number | None = Field(None, description="Mean of the variable itself, before any truncation.")
    std: Number | None = Field(None, description="Standard deviation, before any truncation; 0 makes a constant.")
    cov: Number | None = Field(None, description="Coefficient of variation: std / |mean|.")
    lower: Number | None = Field(None, description="Lower end of a uniform, triangular or beta; else it truncates.")
    upper: Number | None = Field(None, description="Upper end of a uniform, triangular or beta; else it truncates.")
    location: Number | None = Field(None, description="Of a gumbel, gev or student; lower end of one that starts at 0.")
    scale: Number | None = Field(None, description="Scale of an extreme-value family, a gamma or a student.")
    shape: Number | None = Field(None, description="Of a weibull, frechet, gamma or gev; a positive gev is heavy.")
    rate: Number | None = Field(None, description="1 / scale, for a gamma or exponential.")
    mu_log: Number | None = Field(None, description="Mean of the natural logarithm, for a lognormal or log_pearson3.")
    sigma_log: Number | None = Field(None, description="Standard deviation of that logarithm.")
    median: Number | None = Field(None, description="exp(mu_log), for a lognormal.")
    a: Number | None = Field(None, description="First shape of a beta.")
    b: Number | None = Field(None, description="Second shape of a beta.")
    per: Keyword[Literal["member", "hinge", "step"] | None] = Field(
        None, description="An independent copy at each of these."
    )
    mode: Number | None = Field(None, description="Peak of a triangular.")
    skew: Number | None = Field(None, description="Skewness of a pearson3 or log_pearson3 variable itself.")
    skew_log: Number | None = Field(None, description="Skewness of a log_pearson3's logarithm.")
    dof: Number | None = Field(None, description="Degrees of freedom of a student.")
    value: Number | None = Field(None, description="The value of a constant.")
    values: Numbers | None = Field(None, description="The values of a discrete variable.")
    probabilities: Numbers | None = Field(None, description="The probability of each of those values.")
    fractile: Annotated[tuple[Number, Number] | None, BeforeValidator(_as_fractile)] = Field(
        None, description="[probability of a smaller value, value], in place of the mean."
    )
    maximum_of: Number | None = Field(None, description="The largest of this many repeats; other keys describe one.")
    data: Measured | None = Field(None, description="Measured values, to which the family is fitted.")
    fit: Keyword[Literal["predictive", "likelihood"] | None] = Field(
        None, description="predictive (the default) includes the uncertainty of a small sample; likelihood does not."
    )
    field: FieldSpec | None = Field(None, description="Makes it a random field, with this distribution at each point.")

    @pydantic.model_validator(mode="before")
    @classmethod
    def _accept_frozen(cls, data: Any) -> Any:
        return {"dist": data} if is_frozen(data) else data

    @property
    def place(self) -> str | None:
        """The kind of place in the structure at which it has copies."""
        return None if self.per == "step" else self.per

    def numbers(self) -> dict[str, tuple[float | str, str]]:
        """Each key that holds one number or formula, with its place in the file. A fractile makes two."""
        given = [(name, value) for name, value in vars(self).items() if value is not None]
        found = {name: (value, name) for name, value in given if isinstance(value, float | int | str)}
        if self.fractile:
            found |= {"probability": (self.fractile[0], "fractile.0"), "fractile": (self.fractile[1], "fractile.1")}
        return {name: entry for name, entry in found.items() if name not in ("dist", "per", "fit")}

    def family(self, parameters: Mapping[str, Any]) -> str:
        """The family that ``dist`` names, itself or through one of ``parameters``."""
        through = self.dist not in _BEFORE_PARAMETERS and isinstance(parameters.get(self.dist), str)
        family = str(as_keyword(parameters[self.dist] if through else self.dist))
        if family not in NATIVE:
            raise StudyError("dist", f"unknown distribution '{family}'" + suggest(family, NATIVE))
        return family

    def marginal(
        self, number: Callable[[float | str, str], float], key: str, parameters: Mapping[str, Any] | None = None
    ) -> Marginal:
        """The distribution. ``number(value, key)`` evaluates a formula, and ``dist`` may name one of ``parameters``."""
        given = {name: float(number(value, f"{key}.{place}")) for name, (value, place) in self.numbers().items()}
        lists = {
            name: tuple(number(value, f"{key}.{name}.{at}") for at, value in enumerate(values))
            for name in ("values", "probabilities")
            if (values := getattr(self, name))
        }
        with placing(key):
            return self._fit(given, lists, parameters or {})

    def given_others(
        self, keys: Mapping[str, Formula], parents: Mapping[str, Marginal], key: str, parameters: Mapping[str, Any]
    ) -> Marginal:
        """The distribution whose ``numbers`` are ``keys``: formulas of the variables ``parents``."""
        with placing(key):
            if isinstance(self.dist, Frozen) or self.data or self.fit or self.values or self.probabilities:
                cause = "only a continuous family that is given by its numbers can depend on other variables"
                raise StudyError("", f"{cause}, and this uses '{next(iter(parents))}'")
            self._check_spread(self.cov or 0.0)
            return conditional(self.family(parameters), keys, parents)

    def _fit(
        self, given: Mapping[str, float], lists: Mapping[str, tuple[float, ...]], parameters: Mapping[str, Any]
    ) -> Marginal:
        if self.fit and not self.data:
            raise StudyError("fit", "this says how to fit data, and there are none")
        if isinstance(self.dist, Frozen):
            if extra := sorted({*given, *lists, *(["data"] if self.data else [])} - {"lower", "upper", "maximum_of"}):
                raise StudyError(extra[-1], "a SciPy distribution brings its own parameters")
            return repeated(truncate(self.dist, given), in_range("", given))
        family = self.family(parameters)
        if self.data:
            return from_data(family, self.data, {**given, **lists}, self.fit != "likelihood")
        if lists or family == "discrete":
            check_keys(family, {name: None for name in (*given, *lists) if name != "maximum_of"})
            return discrete(lists["values"], lists["probabilities"], in_range(family, given).get("maximum_of", 1.0))
        self._check_spread(given.get("cov", 0.0))
        return fit(family, given)

    def _check_spread(self, cov: float | str) -> None:
        # A mean that is a formula may pass through zero in a sweep; a written zero is a slip.
        if self.mean == 0 and (isinstance(cov, str) or cov > 0) and self.std is None:
            raise StudyError("cov", "a mean of zero has no coefficient of variation; give std")


class CopulaSpec(Spec):
    """The dependence of some variables, whatever their distributions."""

    type: Name = Field(description="clayton, gumbel, frank or student; or a parameter that names one.")
    of: tuple[Name, ...] = Field(min_length=2, max_length=MOST_JOINED, description="The variables that it joins.")
    tau: Number = Field(description="Kendall's tau of any two of them.")
    dof: Number | None = Field(None, description="Degrees of freedom of a student copula.")
    survival: bool = Field(False, description="Whether the upper and lower tails change places.")
