"""A model with time or evidence, as a problem."""

import functools
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple, NoReturn

from betafield.arrays import Floats
from betafield.errors import ModelError
from betafield.reliability.assessment.history import History, Period, Point
from betafield.reliability.part_pool import PartPool
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem
from betafield.reliability.relay import Wrapper
from betafield.reliability.results import Caution, Estimate


class Finding(NamedTuple):
    """A sampler's answer for one check, what it says of the evidence, and where to test the model's assumptions."""

    estimate: Estimate
    cautions: Sequence[Caution] = ()
    point: Point | None = None


class Assessed(Wrapper):
    """The variables of one step, and each check's margin in its own step. Probabilities come from ``history``.

    The distributions are those of the last step, whose model it stands for.
    ``if_cleared`` is what to say if failures are found without the evidence and none with it.
    """

    def __init__(
        self, history: History, doubts: Sequence[str], cautions: Sequence[Caution], if_cleared: Caution
    ) -> None:
        settings = history.settings
        places = [(settings[step].model, settings[step].check(limit, step)) for limit, step, _ in history.questions]
        super().__init__(settings[max(settings)].model, places)
        self.history, self._doubts, self._cautions, self.if_cleared = history, doubts, cautions, if_cleared

    def is_plain(self, check: int) -> bool:
        """Whether a check is an ordinary one of its step's model, which any method can answer."""
        return not self.history.occasions and self.history.questions[check].period is Period.IN_STEP

    def step_by_step(
        self, pool: Pool, checks: Collection[int], solve: Callable[[Pool, dict[int, int]], Any]
    ) -> dict[int, Any]:
        """For plain ``checks``, the entries of ``solve(pool of a step's model, our check by each of its own)``."""
        by_model: dict[Problem, list[int]] = defaultdict(list)
        for check in checks:
            by_model[self.places[check][0]].append(check)
        found: dict[int, Any] = {}
        for alike in by_model.values():
            step = self.history.questions[alike[0]].step
            part = PartPool(pool, f"step {step}", functools.partial(_model_in, step))
            entries = solve(part, {self.places[check][1]: check for check in alike})
            found |= {check: entries[self.places[check][1]] for check in alike}
        return found

    def _unconditioned(self, *_: Any) -> NoReturn:
        raise ModelError("this would leave out the study's time and evidence; run the study, or call Method.assess")

    count = search = exact = _unconditioned  # type: ignore[assignment]

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        return [*self._cautions, *super().cautions(check, x)]

    def located(self, check: int, point: Point) -> tuple[Problem, int, Floats]:
        """The model in the step of ``point``, its check, and the vector x."""
        history, u = self.history, point.u[:, None]
        setting, core = history.settings[point.step], u[: history.size]
        draw = u[history.size :] if history.is_free(point.step) else history.draw_in(core, point.step)
        own = setting.check(history.questions[check].limit, point.step)
        return setting.model, own, setting.placement.physical(core, draw)[:, 0]

    def doubts(self) -> list[str]:
        return [*self.model.doubts(), *self._doubts]

    def describe(self) -> dict[str, str]:
        steps = max(self.history.settings)
        renewed = {"steps": f"{steps:,}"}
        if self.history.renewed:  # a model that keeps its history draws its own
            renewed["variables drawn in each step"] = f"{self.history.renewed:,}"
        return self.model.describe() | (renewed if steps > 1 else {})


def _model_in(step: int, problem: Assessed) -> Problem:
    return problem.history.settings[step].model
