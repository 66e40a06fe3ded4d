"""The ``function`` model: the user's own Python function, which may drive an outside program."""

import builtins
import contextlib
import functools
import inspect
import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
import pydantic

from betafield.arrays import Floats
from betafield.errors import ModelError, StudyError, suggest
from betafield.formulas.parser import parse
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula, number, symbol
from betafield.models.expression import margin_cautions, mean_margins
from betafield.models.fingerprint import fingerprint, fingerprint_of_state
from betafield.models.scope import Scope
from betafield.models.spec import Check, LimitSpec, ModelSpec
from betafield.reliability.first_order.margin import COSTLY_BLOCK
from betafield.reliability.problem import Problem
from betafield.reliability.results import Caution, Fields
from betafield.reliability.variables.space import RandomSpace
from betafield.schema import Count, Number

# Finite element codes keep their model in global state, so one call runs at a time in a process.
_ONE_AT_A_TIME = threading.RLock()
# Marks a response in a formula, where no variable's name can look like it.
_RESPONSE = "."


def _as_function(value: Any) -> Callable[..., Any]:
    if not callable(value):
        raise ValueError(
            "expected a Python function, given to betafield.Study; a study file never runs code, so there use "
            "the expression model"
        )
    function: Callable[..., Any] = value
    return function


Function = Annotated[
    Callable[..., Any],
    pydantic.PlainValidator(_as_function),
    pydantic.PlainSerializer(lambda function: f"python:{fingerprint(function)}", when_used="json"),
    pydantic.WithJsonSchema({"not": {}}),
]


class ResponseLimit(LimitSpec):
    """A limit that fails where the function's margin, or a formula of its responses, is zero or less."""

    margin: Number | None = pydantic.Field(
        None, description="A formula of the function's responses, variables and parameters. Default: what it returns."
    )


class FunctionSpec(ModelSpec):
    """A Python function of the variables, and of the parameters that it names, by keyword."""

    limit_types: ClassVar[Mapping[str, builtins.type[LimitSpec]]] = {"margin": ResponseLimit}
    shared_keys: ClassVar[tuple[str, ...]] = ("limits.*.margin",)
    needs_processes: ClassVar[bool] = True
    runs_user_code: ClassVar[bool] = True

    function: Function = pydantic.Field(description="Returns a margin, or a mapping of named responses. Python only.")
    vectorised: bool = pydantic.Field(False, description="Whether it takes and returns arrays, one value a sample.")
    thread_safe: bool = pydantic.Field(False, description="Whether several threads of a process may run it at once.")
    block_size: Count | None = pydantic.Field(
        None, ge=1, description="Runs in one unit of work. Default: 32, or 16384 if vectorised."
    )

    def parameters_read(self) -> Collection[str]:
        return [argument.name for argument in _arguments(self.function) if argument.kind != argument.VAR_KEYWORD]

    def code_digest(self) -> str:
        return fingerprint_of_state(self.function)

    def build(self, scope: Scope, checks: Sequence[Check]) -> "FunctionProblem":
        variables: list[str] = []
        constants: dict[str, float | str] = {}
        for argument in _arguments(self.function):
            name, required = argument.name, argument.default is argument.empty
            if argument.kind == argument.VAR_KEYWORD:
                variables += scope.variables
            elif argument.kind == argument.POSITIONAL_ONLY:
                raise StudyError("model.function", f"its argument '{name}' must be one that can be given by keyword")
            elif name in scope.variables or name in scope.formulas.trees:
                variables.append(name)
            elif name in scope.parameters:
                constants[name] = scope.parameters[name]
            elif required:
                cause = f"its argument '{name}' is neither a variable nor a parameter"
                raise StudyError("model.function", cause + suggest(name, scope.names))
        quantities = {name: scope.quantity(name, "model.function") for name in variables}
        constants |= {name: formula.value for name, formula in quantities.items() if not formula.names}
        random = {name: formula for name, formula in quantities.items() if formula.names}
        formulas = [_margin_formula(check) for check in checks]
        named = {name for check in checks for name in scope.formulas.reached(_names_in(check)) if name in check.scope}
        return FunctionProblem(scope.space(), self, random, constants, formulas, named)


def _arguments(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # compiled code that does not tell
        return [inspect.Parameter("variables", inspect.Parameter.VAR_KEYWORD)]
    return [argument for argument in arguments if argument.kind != argument.VAR_POSITIONAL]


def _names_in(check: Check) -> frozenset[str]:
    assert isinstance(check.limit, ResponseLimit)
    return parse(check.limit.margin).names if isinstance(check.limit.margin, str) else frozenset()


def _margin_formula(check: Check) -> Formula:
    """The check's margin. A name that the study does not define is one of the function's responses."""
    assert isinstance(check.limit, ResponseLimit)
    text, scope, key = check.limit.margin, check.scope, f"{check.key}.margin"
    if not isinstance(text, str):
        return symbol(_RESPONSE + "margin") if text is None else number(text)
    return scope.with_responses(text, key, lambda name: symbol(_RESPONSE + name))


class FunctionProblem(Problem):
    """One run of the function serves every check. ``named`` are the names that no response may take."""

    def __init__(
        self,
        space: RandomSpace,
        spec: FunctionSpec,
        arguments: Mapping[str, Formula],
        constants: Mapping[str, float | str],
        formulas: Sequence[Formula],
        named: Collection[str],
    ) -> None:
        super().__init__(space, len(formulas))
        self.spec, self.constants, self.formulas, self.named = spec, constants, formulas, named
        self.block_size = spec.block_size or (1 << 14 if spec.vectorised else 32)
        self.costly, self.cautions_move = self.block_size <= COSTLY_BLOCK, False
        self.cost_is_guessed = spec.block_size is None
        self.rows = {name: row for row, name in enumerate(arguments)}
        self._arguments = Quantities(list(arguments.values()), space.names)
        used = {name for formula in formulas for name in formula.names}
        self.responses = sorted(name.removeprefix(_RESPONSE) for name in used if name.startswith(_RESPONSE))
        # The searches of several checks, and of several methods, pass through the same points.
        self._remembered = functools.lru_cache(maxsize=4096)(lambda point: self._run_each(np.array(point)[:, None]))

    def margins(self, x: Floats) -> Floats:
        responses = self._remembered(tuple(x[:, 0].tolist())) if x.shape[1] == 1 else self._run_each(x)
        values = dict(zip(self.space.names, x, strict=True))
        values |= {_RESPONSE + name: row for name, row in zip(self.responses, responses, strict=True)}
        margins = np.empty((self.checks, x.shape[1]))
        for check, formula in enumerate(self.formulas):
            margins[check] = formula.evaluate(values)
        return margins

    def mean_fields(self) -> list[Fields]:
        return mean_margins(self)

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        return margin_cautions(self.formulas[check])

    def describe(self) -> dict[str, str]:
        return {"function": getattr(self.spec.function, "__qualname__", type(self.spec.function).__name__)}

    def _run_each(self, x: Floats) -> Floats:
        """The responses at ``x``, of shape (responses, samples)."""
        responses, x = np.empty((len(self.responses), x.shape[1])), self._arguments(x)
        if self.spec.vectorised and x.shape[1]:
            responses[:] = np.reshape(self._run_together(x), responses.shape)
            return responses
        for at, point in enumerate(x.T.tolist()):
            try:
                result = self._call({name: point[row] for name, row in self.rows.items()})
            except (Exception, SystemExit) as error:
                raise self._failure(error, point) from error
            responses[:, at] = self._read(result, ())
        return responses

    def _run_together(self, x: Floats) -> list[Any]:
        try:
            result = self._call({name: x[row].copy() for name, row in self.rows.items()})
        except (Exception, SystemExit) as error:
            if x.shape[1] == 1:
                raise self._failure(error, x[:, 0].tolist()) from error
            for half in np.array_split(x, 2, axis=1):  # narrow down to the sample that raises
                self._run_together(half)
            hint = f"on {x.shape[1]} samples at once, but not on fewer; is it really vectorised?"
            raise ModelError(f"the function raised {type(error).__name__}: {error} {hint}") from error
        return self._read(result, x.shape[1:])

    def _call(self, variables: Mapping[str, Any]) -> Any:
        with contextlib.nullcontext() if self.spec.thread_safe else _ONE_AT_A_TIME:
            return self.spec.function(**variables, **self.constants)

    def _failure(self, error: BaseException, point: Sequence[float]) -> ModelError:
        place = ", ".join(f"{name} = {point[row]:.9g}" for name, row in self.rows.items())
        return ModelError(
            f"the function raised {type(error).__name__}: {error}" + (f" at {place:.600}" if place else "")
        )

    def _read(self, result: Any, shape: tuple[int, ...]) -> list[Any]:
        """The wanted responses of ``result``, each checked to be real numbers of ``shape``."""
        given = result if isinstance(result, Mapping) else {"margin": result}
        for name in self.named:
            if name in given:
                raise ModelError(f"'{name}' is a response and also a variable or parameter; rename one of them")
        values = []
        for name in self.responses:
            if name not in given:
                raise ModelError(f"the function returned no response '{name}'" + suggest(name, map(str, given)))
            values.append(_as_numbers(given[name], name, shape))
        return values


def _as_numbers(value: Any, name: str, shape: tuple[int, ...]) -> Any:
    if type(value) is float and not shape:
        return value
    try:
        array = np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise ModelError(f"the function's '{name}' must be a real number, but is {value!r:.60}")
    if array.shape != shape:
        wanted = f"the shape {shape}, one value for each sample" if shape else "one number"
        raise ModelError(f"the function's '{name}' has the shape {array.shape}; expected {wanted}")
    return array.astype(float)
