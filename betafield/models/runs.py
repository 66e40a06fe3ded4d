"""Models that are run point by point and give named responses: a function, or a program.

Such a problem does not make its own runs. It asks the current *runner*, which in a sweep spreads them over the workers
and saves them. Outside ``running`` there is none, so nothing that merely holds a study can start a program.
"""

import builtins
import contextlib
import contextvars
import hashlib
import json
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
import pydantic

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.formulas.tree import Formula, number, symbol
from betafield.models.branches import joint_of
from betafield.models.expression import margin_cautions, mean_margins
from betafield.models.spec import Check, LimitSpec, ModelSpec
from betafield.reliability.joints import Joint
from betafield.reliability.problem import Problem
from betafield.reliability.results import Caution, Fields
from betafield.reliability.variables.space import RandomSpace
from betafield.schema import Number

# Marks a response in a formula, where no variable's name can look like it.
_RESPONSE = "."


class Call(NamedTuple):
    """All that one run is given: ``values`` by ``names``, and ``fixed`` ones that no sample changes."""

    names: tuple[str, ...]
    values: tuple[float | str, ...]
    fixed: tuple[tuple[str, float | str], ...] = ()

    @property
    def inputs(self) -> dict[str, float | str]:
        return dict((*zip(self.names, self.values, strict=True), *self.fixed))


@dataclass(frozen=True, slots=True)
class Run:
    """What came of a call. A response that is no number holds the complaint about it.

    A run that failed has an ``error``, and if it was a program's, its ``folder`` and the end of its ``output``.
    """

    call: Call
    responses: Mapping[str, float | str] = field(default_factory=dict)
    seconds: float = 0.0
    error: str = ""
    folder: str = ""
    output: str = ""

    @property
    def failure(self) -> str:
        """Why it failed, and where to look."""
        return self.error + f"; its folder is kept as {self.folder}" * bool(self.folder)


Runner = Callable[[Sequence[Call]], list[Run]]
RUNNER: contextvars.ContextVar[Runner | None] = contextvars.ContextVar("runner", default=None)


class ResponseLimit(LimitSpec):
    """A limit that fails where a formula of the model's responses is zero or less."""

    margin: Number | None = pydantic.Field(
        None, description="A formula of the responses, variables and parameters. Default: the response 'margin'."
    )


class RunSpec(ModelSpec):
    """The keys of a model that is run point by point."""

    limit_types: ClassVar[Mapping[str, builtins.type[LimitSpec]]] = {"margin": ResponseLimit}
    shared_keys: ClassVar[tuple[str, ...]] = ("limits.*.margin",)
    runs_user_code: ClassVar[bool] = True
    #: Whether a study file makes it start a program, which needs the user's leave.
    starts_programs: ClassVar[bool] = False
    #: Keys that say how runs are made, and not what they give.
    handling: ClassVar[frozenset[str]] = frozenset()

    @property
    def costly(self) -> bool:
        """Whether a run may take minutes."""
        return True

    @property
    def cost_is_guessed(self) -> bool:
        """Whether only timing can tell that."""
        return False

    @property
    def runs_at_once(self) -> int:
        """The calls that it makes better together than apart."""
        return 1

    def identity(self) -> str:
        """A digest that is equal for models whose runs can stand for each other."""
        keys = self.model_dump(mode="json", exclude_defaults=True, exclude=set(self.handling))
        return hashlib.sha256(json.dumps(keys).encode()).hexdigest()

    def lacking(self) -> str:
        """What this machine lacks to make runs, if anything."""
        return ""

    @abstractmethod
    def make_runs(self, calls: Sequence[Call]) -> tuple[list[Run], dict[str, str]]:
        """The runs, made here and now; and a digest of each file outside the study that they were seen to use."""


def starts_programs(model: ModelSpec) -> bool:
    return isinstance(model, RunSpec) and model.starts_programs


def require_leave(model: ModelSpec, allow_commands: bool, file: str = "") -> None:
    """Refuse a model that starts a program, unless the user has allowed that."""
    if starts_programs(model) and not allow_commands:
        cause = (
            "this study starts a program, which can do whatever you can. Read the study and its files, and if you "
            "trust them, pass --allow-commands (in Python, allow_commands=True)"
        )
        raise StudyError("model.run", cause, file)


@contextlib.contextmanager
def running(runner: Runner | None) -> Iterator[None]:
    """Let ``runner`` make the runs that problems ask for in this block."""
    token = RUNNER.set(runner)
    try:
        yield
    finally:
        RUNNER.reset(token)


@contextlib.contextmanager
def running_here(model: ModelSpec, allow_commands: bool, make: Runner | None = None) -> Iterator[dict[Call, Run]]:
    """Let a model start its program in this block, once for each point, and gather the runs. Others need nothing.

    The runs are made in this process, or else by ``make``.
    """
    require_leave(model, allow_commands)
    made: dict[Call, Run] = {}

    def runner(calls: Sequence[Call]) -> list[Run]:
        assert isinstance(model, RunSpec)
        if new := [call for call in dict.fromkeys(calls) if call not in made]:
            made.update(zip(new, make(new) if make else model.make_runs(new)[0], strict=True))
        return [made[call] for call in calls]

    with running(runner if starts_programs(model) else None):
        yield made


def margin_formula(check: Check, response: Callable[[str], str] = str) -> Formula:
    """The check's margin. A name that the study does not define is a response, which ``response`` may refuse."""
    assert isinstance(check.limit, ResponseLimit)
    text = check.limit.margin
    if not isinstance(text, str):
        return symbol(_RESPONSE + response("margin")) if text is None else number(text)
    return check.scope.with_responses(text, f"{check.key}.margin", lambda name: symbol(_RESPONSE + response(name)))


class ResponseProblem(Problem):
    """Each check's margin is a formula of the responses, so one run serves them all."""

    cautions_move = False

    def __init__(self, space: RandomSpace, formulas: Sequence[Formula]) -> None:
        super().__init__(space, len(formulas))
        self.formulas = formulas
        used = {name for formula in formulas for name in formula.names}
        #: The responses that the margins name.
        self.wanted = sorted(name.removeprefix(_RESPONSE) for name in used if name.startswith(_RESPONSE))
        self._branches: dict[Formula, int] = {}
        self._joints = [joint_of(formula, self._branches) for formula in formulas]

    @abstractmethod
    def responses(self, x: Floats) -> dict[str, Floats]:
        """At least the ``wanted`` responses, one value for each sample; NaN where a run failed."""

    def margins(self, x: Floats) -> Floats:
        return self.margins_given(x, self.responses(x))

    def margins_given(self, x: Floats, responses: dict[str, Floats]) -> Floats:
        """The same with no further run."""
        return self._evaluate(self.formulas, x, responses)

    def branches(self, x: Floats) -> Floats:
        return self._evaluate(list(self._branches), x, self.responses(x))

    def joint(self, check: int) -> Joint:
        return self._joints[check]

    def _evaluate(self, formulas: Sequence[Formula], x: Floats, responses: dict[str, Floats]) -> Floats:
        values = dict(zip(self.space.names, x, strict=True))
        values |= {_RESPONSE + name: row for name, row in responses.items()}
        margins = np.empty((len(formulas), x.shape[1]))
        for row, formula in enumerate(formulas):
            margins[row] = formula.evaluate(values)
        return margins

    def mean_fields(self) -> list[Fields]:
        return mean_margins(self)

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        return margin_cautions(self.formulas[check])
