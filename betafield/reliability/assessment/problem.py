"""A model with time or evidence, as a problem."""

import functools
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.errors import ModelError
from betafield.reliability.assessment.history import History, Period, Point
from betafield.reliability.part_pool import PartPool
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Caution, Estimate, Fields


class Finding(NamedTuple):
    """A sampler's answer for one check, what it says of the evidence, and where to test the model's assumptions."""

    estimate: Estimate
    cautions: Sequence[Caution] = ()
    point: Point | None = None


class Assessed(Problem):
    """The variables of one step, and each check's margin in its own step. Probabilities come from ``history``.

    The distributions are those of the last step, whose model's own attributes, such as its geometry, show through.
    ``if_cleared`` is what to say if failures are found without the evidence and none with it.
    """

    def __init__(
        self, history: History, doubts: Sequence[str], cautions: Sequence[Caution], if_cleared: Caution
    ) -> None:
        self.history, self.model = history, history.settings[max(history.settings)].model
        super().__init__(self.model.space, len(history.questions))
        self._doubts, self._cautions, self.if_cleared = doubts, cautions, if_cleared
        self.block_size, self.cautions_move = self.model.block_size, self.model.cautions_move
        self.costly, self.cost_is_guessed, self.noise = self.model.costly, self.model.cost_is_guessed, self.model.noise
        self._own = [history.settings[step].check(limit, step) for limit, step, _ in history.questions]

    def __getattr__(self, name: str) -> Any:
        if name == "model" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.model, name)

    def _in_step(self, check: int) -> tuple[Problem, int]:
        return _model_in(self.history.questions[check].step, self), self._own[check]

    def _by_model(self, checks: Collection[int]) -> list[list[int]]:
        alike = defaultdict(list)
        for check in checks:
            alike[id(self._in_step(check)[0])].append(check)
        return list(alike.values())

    def _gathered(self, of_model: Callable[[Problem], Any]) -> list[Any]:
        """For each check, its entry in what ``of_model`` gives for the model of its step."""
        found: dict[int, Any] = {}
        for checks in self._by_model(range(self.checks)):
            entries = of_model(self._in_step(checks[0])[0])
            found |= {check: entries[self._own[check]] for check in checks}
        return [found[check] for check in range(self.checks)]

    def is_plain(self, check: int) -> bool:
        """Whether a check is an ordinary one of its step's model, which any method can answer."""
        return not self.history.occasions and self.history.questions[check].period is Period.IN_STEP

    def step_by_step(
        self, pool: Pool, checks: Collection[int], solve: Callable[[Pool, dict[int, int]], Any]
    ) -> dict[int, Any]:
        """For plain ``checks``, the entries of ``solve(pool of a step's model, our check by each of its own)``."""
        found: dict[int, Any] = {}
        for alike in self._by_model(checks):
            step = self.history.questions[alike[0]].step
            part = PartPool(pool, f"step {step}", functools.partial(_model_in, step))
            entries = solve(part, {self._own[check]: check for check in alike})
            found |= {check: entries[self._own[check]] for check in alike}
        return found

    def margins(self, x: Floats) -> Floats:
        return np.array(self._gathered(lambda model: model.margins(x)))

    def margin(self, check: int, x: Floats) -> Floats:
        model, own = self._in_step(check)
        return model.margin(own, x)

    def classify(self, check: int, x: Floats) -> tuple[Bools, Bools]:
        model, own = self._in_step(check)
        return model.classify(own, x)

    def _unconditioned(self, *_: Any) -> NoReturn:
        raise ModelError("this would leave out the study's time and evidence; run the study, or call Method.assess")

    count = search = exact = _unconditioned  # type: ignore[assignment]

    def check_search(self, request: SearchRequest) -> None:
        self.model.check_search(request)

    def why_not_exact(self) -> str:
        return self.model.why_not_exact()

    def design_fields(self, check: int, x: Floats) -> Fields:
        model, own = self._in_step(check)
        return model.design_fields(own, x)

    def mean_fields(self) -> list[Fields]:
        return self._gathered(lambda model: model.mean_fields())

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        model, own = self._in_step(check)
        return [*self._cautions, *model.cautions(own, x)]

    def located(self, check: int, point: Point) -> tuple[Problem, int, Floats]:
        """The model in the step of ``point``, its check, and the vector x."""
        history, u = self.history, point.u[:, None]
        setting, core = history.settings[point.step], u[: history.size]
        draw = u[history.size :] if history.is_free(point.step) else history.draw_in(core, point.step)
        own = setting.check(history.questions[check].limit, point.step)
        return setting.model, own, setting.placement.physical(core, draw)[:, 0]

    def doubts(self) -> list[str]:
        return [*self.model.doubts(), *self._doubts]

    def measures(self, check: int, x: Floats, margin: Floats) -> dict[str, Floats]:
        model, own = self._in_step(check)
        return model.measures(own, x, margin)

    def amounts(self) -> dict[str, float]:
        return self.model.amounts()

    def describe(self) -> dict[str, str]:
        steps = max(self.history.settings)
        renewed = {"steps": f"{steps:,}"}
        if self.history.renewed:  # a model that keeps its history draws its own
            renewed["variables drawn in each step"] = f"{self.history.renewed:,}"
        return self.model.describe() | (renewed if steps > 1 else {})


def _model_in(step: int, problem: Assessed) -> Problem:
    return problem.history.settings[step].model
