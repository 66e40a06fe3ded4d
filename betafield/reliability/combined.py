"""Several limits of one model in series or in parallel, as further checks of its problem."""

import operator
from collections.abc import Sequence

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.reliability.first_order.budget import after
from betafield.reliability.joints import Joint
from betafield.reliability.part_pool import PartPool
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.relay import Wrapper
from betafield.reliability.results import Caution, Fields, Search


def with_systems(problem: Problem, systems: Sequence[tuple[str, Sequence[int]]]) -> Problem:
    """``problem`` with one more check for each ``(kind, checks)``: a series fails with any, a parallel one with all."""
    return Combined(problem, systems) if systems else problem


class _System(Problem):
    """One check, which joins some ``parts`` among those of ``model``."""

    def __init__(self, model: Problem, series: bool, parts: list[int]) -> None:
        super().__init__(model.space, 1)
        self.model, self.series, self.parts = model, series, parts

    def joined(self, margins: Floats) -> Floats:
        """Its margin, from those of its parts."""
        joined: Floats = margins.min(axis=0) if self.series else margins.max(axis=0)
        return joined

    def margins(self, x: Floats) -> Floats:
        if type(self.model).margin is Problem.margin:  # one run gives every row
            return self.joined(self.model.margins(x)[self.parts])[None]
        return self.joined(np.array([self.model.margin(part, x) for part in self.parts]))[None]

    def branches(self, x: Floats) -> Floats:
        return self.model.branches(x)

    def joint(self, check: int) -> Joint:
        return Joint(self.series, tuple(map(self.model.joint, self.parts)))

    def classify(self, check: int, x: Floats) -> tuple[Bools, Bools]:
        if type(self.model).classify is Problem.classify:
            return super().classify(check, x)
        failed, undefined = np.array([self.model.classify(part, x) for part in self.parts]).swapaxes(0, 1)
        unknown = undefined.any(axis=0)
        return (failed.any(axis=0) if self.series else failed.all(axis=0)) & ~unknown, unknown

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        return [caution for part in self.parts for caution in self.model.cautions(part, x)]


class Combined(Wrapper):
    """The checks of ``model`` and then its systems."""

    def __init__(self, model: Problem, systems: Sequence[tuple[str, Sequence[int]]]) -> None:
        self.systems = [_System(model, kind == "series", list(dict.fromkeys(parts))) for kind, parts in systems]
        own = [(model, check) for check in range(model.checks)]
        super().__init__(model, [*own, *((system, 0) for system in self.systems)])

    def margins(self, x: Floats) -> Floats:
        own = self.model.margins(x)
        return np.vstack([own, *(system.joined(own[system.parts]) for system in self.systems)])

    def branches(self, x: Floats) -> Floats:
        return self.model.branches(x)

    def joint(self, check: int) -> Joint:
        part, at = self.places[check]
        return part.joint(at)

    def count(self, seed: int, block: int, samples: int) -> Tally:
        """A model's own ``count`` keeps no samples, so its systems are counted apart, on the general stream."""
        joint = super().count(seed, block, samples)
        if type(self.model).count is Problem.count:
            return joint
        own = self.model.count(seed, block, samples)
        return {**own, **{name: np.concatenate([own[name], joint[name][self.model.checks :]]) for name in joint}}

    def sampled_fields(self, check: int, tally: Tally, samples: int) -> Fields:
        part, at = self.places[check]
        own = {name: tally[name][: self.model.checks] for name in ("failures", "undefined") if name in tally}
        return part.sampled_fields(at, {**tally, **own}, samples)

    def search(self, request: SearchRequest, pool: Pool) -> list[Search] | None:
        from betafield.reliability.first_order.joining import join_searches
        from betafield.reliability.first_order.search import find_modes

        systems = [(system.series, system.parts) for system in self.systems]
        # A system's evaluations are those of its parts and of the search that joins them.
        request = after(request, 0, 1 + max(len(parts) for _, parts in systems))
        own = find_modes(self.model, PartPool(pool, "model", operator.attrgetter("model")), request)
        return [*own, *join_searches(self, pool, request, own, systems)]

    def why_not_exact(self) -> str:
        return super().why_not_exact() or "limits in series or parallel have no exact solution; use mc or auto"
