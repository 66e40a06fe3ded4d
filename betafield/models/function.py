"""The ``function`` model: the user's own Python function, which may drive an outside program."""

import contextlib
import functools
import inspect
import itertools
import threading
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
import pydantic

from betafield.arrays import Floats
from betafield.errors import ModelError, StudyError, suggest
from betafield.formulas.parser import parse
from betafield.formulas.quantities import Quantities
from betafield.formulas.tree import Formula
from betafield.models.fingerprint import fingerprint, fingerprint_of_state
from betafield.models.outside_files import watching
from betafield.models.runs import RUNNER, Call, ResponseLimit, ResponseProblem, Run, RunSpec, margin_formula
from betafield.models.scope import Scope
from betafield.models.spec import Check
from betafield.reliability.first_order.margin import COSTLY_BLOCK
from betafield.reliability.variables.space import RandomSpace
from betafield.schema import Count

# Finite element codes keep their model in global state, so one call runs at a time in a process.
_ONE_AT_A_TIME = threading.RLock()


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


class FunctionSpec(RunSpec):
    """A Python function of the variables, and of the parameters that it names, by keyword."""

    needs_processes: ClassVar[bool] = True
    handling: ClassVar[frozenset[str]] = frozenset({"thread_safe", "block_size"})

    function: Function = pydantic.Field(description="Returns a margin, or a mapping of named responses. Python only.")
    vectorised: bool = pydantic.Field(False, description="Whether it takes and returns arrays, one value a sample.")
    thread_safe: bool = pydantic.Field(False, description="Whether several threads of a process may run it at once.")
    block_size: Count | None = pydantic.Field(
        None, ge=1, description="Runs in one unit of work. Default: 32, or 16384 if vectorised."
    )

    @property
    def block(self) -> int:
        return self.block_size or (1 << 14 if self.vectorised else COSTLY_BLOCK)

    @property
    def costly(self) -> bool:
        return self.block <= COSTLY_BLOCK

    @property
    def cost_is_guessed(self) -> bool:
        return self.block_size is None

    @property
    def runs_at_once(self) -> int:
        return self.block if self.vectorised else 1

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
        formulas = [margin_formula(check) for check in checks]
        named = {name for check in checks for name in scope.formulas.reached(_names_in(check)) if name in check.scope}
        return FunctionProblem(scope.space(), self, random, constants, formulas, named)

    def turn(self) -> contextlib.AbstractContextManager[Any]:
        """Hold this while the function runs."""
        return contextlib.nullcontext() if self.thread_safe else _ONE_AT_A_TIME

    def make_runs(self, calls: Sequence[Call]) -> tuple[list[Run], dict[str, str]]:
        runs: list[Run] = []
        with self.turn(), watching() as used:
            for _, group in itertools.groupby(calls, lambda call: (call.names, call.fixed)):
                alike = list(group)
                for at in range(0, len(alike), self.runs_at_once):
                    runs += self._runs_of(alike[at : at + self.runs_at_once])
        return runs, used

    def _runs_of(self, calls: Sequence[Call]) -> list[Run]:
        """One call of the function, with every response that it gives: another limit may want them."""
        first, shape = calls[0], (len(calls),) if self.vectorised else ()
        values = np.array([call.values for call in calls]).T.copy() if self.vectorised else first.values
        start = time.perf_counter()
        try:
            result = self.function(**dict(zip(first.names, values, strict=True)), **dict(first.fixed))
        except (Exception, SystemExit) as error:
            if len(calls) == 1:
                return [Run(first, {}, time.perf_counter() - start, _raised(error, first.names, first.values))]
            runs = self._runs_of(calls[: len(calls) // 2]) + self._runs_of(calls[len(calls) // 2 :])
            if any(run.error for run in runs):
                return runs
            return [Run(call, error=_raised_together(error, len(calls))) for call in calls]
        seconds, columns = (time.perf_counter() - start) / len(calls), dict[str, Sequence[float | str]]()
        for name, value in _as_responses(result).items():
            try:
                columns[str(name)] = np.ravel(_as_numbers(value, name, shape)).tolist()
            except ModelError as error:
                columns[str(name)] = [str(error)] * len(calls)
        return [Run(call, {name: row[at] for name, row in columns.items()}, seconds) for at, call in enumerate(calls)]


def _arguments(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # compiled code that does not tell
        return [inspect.Parameter("variables", inspect.Parameter.VAR_KEYWORD)]
    return [argument for argument in arguments if argument.kind != argument.VAR_POSITIONAL]


def _names_in(check: Check) -> frozenset[str]:
    assert isinstance(check.limit, ResponseLimit)
    return parse(check.limit.margin).names if isinstance(check.limit.margin, str) else frozenset()


class FunctionProblem(ResponseProblem):
    """Without a runner it calls the function itself. ``named`` are the names that no response may take."""

    def __init__(
        self,
        space: RandomSpace,
        spec: FunctionSpec,
        arguments: Mapping[str, Formula],
        constants: Mapping[str, float | str],
        formulas: Sequence[Formula],
        named: Collection[str],
    ) -> None:
        super().__init__(space, formulas)
        self.spec, self.constants, self.named = spec, constants, named
        self.block_size, self.costly = spec.block, spec.costly
        self.cost_is_guessed = spec.cost_is_guessed and RUNNER.get() is None
        self._names, self._arguments = tuple(arguments), Quantities(list(arguments.values()), space.names)
        # The searches of several checks, and of several methods, pass through the same points.
        self._remembered = functools.lru_cache(maxsize=4096)(lambda point: self._run_each(np.array(point)[:, None]))

    def responses(self, x: Floats) -> dict[str, Floats]:
        if runner := RUNNER.get():
            fixed = tuple(self.constants.items())
            runs = runner([Call(self._names, tuple(point), fixed) for point in self._arguments(x).T.tolist()])
            rows = np.array([self._wanted_of(run) for run in runs]).reshape(len(runs), len(self.wanted)).T
        else:
            rows = self._remembered(tuple(x[:, 0].tolist())) if x.shape[1] == 1 else self._run_each(x)
        return dict(zip(self.wanted, rows, strict=True))

    def describe(self) -> dict[str, str]:
        return {"function": getattr(self.spec.function, "__qualname__", type(self.spec.function).__name__)}

    def _wanted_of(self, run: Run) -> list[float]:
        if run.error:
            raise ModelError(run.error)
        values = self._picked(run.responses)
        for complaint in (value for value in values if isinstance(value, str)):
            raise ModelError(complaint)
        return values

    def _run_each(self, x: Floats) -> Floats:
        """The responses at ``x``, of shape (responses, samples)."""
        responses, x = np.empty((len(self.wanted), x.shape[1])), self._arguments(x)
        if self.spec.vectorised and x.shape[1]:
            responses[:] = np.reshape(self._run_together(x), responses.shape)
            return responses
        for at, point in enumerate(x.T.tolist()):
            try:
                result = self._call(point)
            except (Exception, SystemExit) as error:
                raise ModelError(_raised(error, self._names, point)) from error
            responses[:, at] = self._read(result, ())
        return responses

    def _run_together(self, x: Floats) -> list[Any]:
        try:
            result = self._call([row.copy() for row in x])
        except (Exception, SystemExit) as error:
            if x.shape[1] == 1:
                raise ModelError(_raised(error, self._names, x[:, 0].tolist())) from error
            for half in np.array_split(x, 2, axis=1):  # narrow down to the sample that raises
                self._run_together(half)
            raise ModelError(_raised_together(error, x.shape[1])) from error
        return self._read(result, x.shape[1:])

    def _call(self, values: Sequence[Any]) -> Any:
        with self.spec.turn():
            return self.spec.function(**dict(zip(self._names, values, strict=True)), **self.constants)

    def _read(self, result: Any, shape: tuple[int, ...]) -> list[Any]:
        """The wanted responses of ``result``, each checked to be real numbers of ``shape``."""
        values = self._picked(_as_responses(result))
        return [_as_numbers(value, name, shape) for name, value in zip(self.wanted, values, strict=True)]

    def _picked(self, given: Mapping[str, Any]) -> list[Any]:
        for name in self.named:
            if name in given:
                raise ModelError(f"'{name}' is a response and also a variable or parameter; rename one of them")
        for name in self.wanted:
            if name not in given:
                raise ModelError(f"the function returned no response '{name}'" + suggest(name, map(str, given)))
        return [given[name] for name in self.wanted]


def _raised(error: BaseException, names: Sequence[str], point: Sequence[Any]) -> str:
    place = ", ".join(f"{name} = {value:.9g}" for name, value in zip(names, point, strict=True))
    return f"the function raised {type(error).__name__}: {error}" + (f" at {place:.600}" if place else "")


def _raised_together(error: BaseException, samples: int) -> str:
    return f"{_raised(error, (), ())} on {samples} samples at once, but not on fewer; is it really vectorised?"


def _as_responses(result: Any) -> Mapping[str, Any]:
    return result if isinstance(result, Mapping) else {"margin": result}


def _as_numbers(value: Any, name: str, shape: tuple[int, ...]) -> Any:
    if type(value) is float and not shape:
        return value
    try:
        array = np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else np.asarray(value)
    except Exception:  # an object that NumPy cannot take, such as a sparse matrix
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise ModelError(f"the function's '{name}' must be a real number, but is {value!r:.60}")
    if array.shape != shape:
        wanted = f"the shape {shape}, one value for each sample" if shape else "one number"
        raise ModelError(f"the function's '{name}' has the shape {array.shape}; expected {wanted}")
    return array.astype(float)
