"""Several limits of one model in series or in parallel, as further checks of its problem."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.reliability.first_order.budget import after
from betafield.reliability.joints import Joint
from betafield.reliability.part_pool import PartPool
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Caution, Fields, Search


def with_systems(problem: Problem, systems: Sequence[tuple[str, Sequence[int]]]) -> Problem:
    """``problem`` with one more check for each ``(kind, checks)``: a series fails with any, a parallel one with all."""
    return Combined(problem, systems) if systems else problem


class Combined(Problem):
    """The checks of ``model`` and then its systems. The model's own attributes, such as its geometry, show through."""

    def __init__(self, model: Problem, systems: Sequence[tuple[str, Sequence[int]]]) -> None:
        super().__init__(model.space, model.checks + len(systems))
        self.model, self.block_size = model, model.block_size
        self.costly, self.cautions_move = model.costly, model.cautions_move
        self.cost_is_guessed, self.noise = model.cost_is_guessed, model.noise
        self.systems = [(kind == "series", list(dict.fromkeys(parts))) for kind, parts in systems]

    def __getattr__(self, name: str) -> Any:
        if name == "model" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.model, name)

    def margins(self, x: Floats) -> Floats:
        own = self.model.margins(x)
        return np.vstack([own, *(_joint_margin(series, own[parts]) for series, parts in self.systems)])

    def margin(self, check: int, x: Floats) -> Floats:
        if check < self.model.checks:
            return self.model.margin(check, x)
        series, parts = self.systems[check - self.model.checks]
        if type(self.model).margin is Problem.margin:  # one run gives every row
            return _joint_margin(series, self.model.margins(x)[parts])
        return _joint_margin(series, np.array([self.model.margin(part, x) for part in parts]))

    def parts(self, check: int, x: Floats) -> Floats:
        if check < self.model.checks:
            return self.model.parts(check, x)
        series, parts = self.systems[check - self.model.checks]
        return np.vstack([self.model.parts(part, x) for part in parts]) if series else super().parts(check, x)

    def branches(self, x: Floats) -> Floats:
        return self.model.branches(x)

    def joint(self, check: int) -> Joint:
        if check < self.model.checks:
            return self.model.joint(check)
        series, parts = self.systems[check - self.model.checks]
        return Joint(series, tuple(map(self.model.joint, parts)))

    def response(self, check: int, x: Floats) -> Floats:
        return self.model.response(check, x)

    def measures(self, check: int, x: Floats, margin: Floats) -> dict[str, Floats]:
        return self.model.measures(check, x, margin) if check < self.model.checks else {}

    def classify(self, check: int, x: Floats) -> tuple[Bools, Bools]:
        if check < self.model.checks:
            return self.model.classify(check, x)
        if type(self.model).classify is Problem.classify:
            return super().classify(check, x)
        series, parts = self.systems[check - self.model.checks]
        failed, undefined = np.array([self.model.classify(part, x) for part in parts]).swapaxes(0, 1)
        unknown = undefined.any(axis=0)
        return (failed.any(axis=0) if series else failed.all(axis=0)) & ~unknown, unknown

    def count(self, seed: int, block: int, samples: int) -> Tally:
        """A model's own ``count`` keeps no samples, so its systems are counted apart, on the general stream."""
        joint = super().count(seed, block, samples)
        if type(self.model).count is Problem.count:
            return joint
        own = self.model.count(seed, block, samples)
        return {**own, **{name: np.concatenate([own[name], joint[name][self.model.checks :]]) for name in joint}}

    def sampled_fields(self, check: int, tally: Tally, samples: int) -> Fields:
        if check >= self.model.checks:
            return {}
        own = {name: tally[name][: self.model.checks] for name in ("failures", "undefined") if name in tally}
        return self.model.sampled_fields(check, {**tally, **own}, samples)

    def search(self, request: SearchRequest, pool: Pool) -> list[Search] | None:
        from betafield.reliability.first_order.joining import join_searches
        from betafield.reliability.first_order.search import find_modes

        # A system's evaluations are those of its parts and of the search that joins them.
        request = after(request, 0, 1 + max(len(parts) for _, parts in self.systems))
        own = find_modes(self.model, PartPool(pool, "model", operator.attrgetter("model")), request)
        return [*own, *join_searches(self, pool, request, own, self.systems)]

    def check_search(self, request: SearchRequest) -> None:
        self.model.check_search(request)

    def design_fields(self, check: int, x: Floats) -> Fields:
        return self.model.design_fields(check, x) if check < self.model.checks else {}

    def why_not_exact(self) -> str:
        return self.model.why_not_exact() or "limits in series or parallel have no exact solution; use mc or auto"

    def mean_fields(self) -> list[Fields]:
        return [*self.model.mean_fields(), *({} for _ in self.systems)]

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        parts = [check] if check < self.model.checks else self.systems[check - self.model.checks][1]
        return [caution for part in parts for caution in self.model.cautions(part, x)]

    def doubts(self) -> list[str]:
        return self.model.doubts()

    def amounts(self) -> dict[str, float]:
        return self.model.amounts()

    def describe(self) -> dict[str, str]:
        return self.model.describe()


def _joint_margin(series: bool, margins: Floats) -> Floats:
    joint: Floats = margins.min(axis=0) if series else margins.max(axis=0)
    return joint
