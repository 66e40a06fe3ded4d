"""What the problems of trusses and frames share: their forces as stored fields, and the checks of their sections."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from betafield.arrays import Floats
from betafield.models.doubts import doubts
from betafield.models.limits import Criterion, wrong_way
from betafield.models.sections import Sections
from betafield.models.slenderness import Slenderness
from betafield.models.state import State, state_fields
from betafield.reliability.problem import Problem
from betafield.reliability.results import Caution, Field, Fields
from betafield.reliability.variables.space import RandomSpace


class StructureProblem(Problem):
    """``limits`` holds the type of each check, and ``points`` the coordinates at the mean.

    A subclass gives ``state`` and ``safety_factor``, and adds its own fields and cautions to those of this class.
    """

    second_order = False

    def __init__(self, space: RandomSpace, criteria: Sequence[Criterion], sections: Sections, points: Floats) -> None:
        super().__init__(space, len(criteria))
        self.criteria, self.limits = criteria, [criterion.kind for criterion in criteria]
        self.sections, self.skeleton, self.points = sections, sections.skeleton, points
        self._mean_states: dict[str, State | None] = {}
        self._last_state: dict[tuple[int, bytes], State | None] = {}

    @abstractmethod
    def state(self, check: int, x: Floats) -> State | None:
        """The forces at the vector ``x``, or None if there are none to be had."""

    @abstractmethod
    def safety_factor(self) -> float:
        """The collapse load factor at the mean values."""

    def own_mean_fields(self) -> list[Fields]:
        """What else is stored of each check there."""
        return [{}] * self.checks

    def mean_state(self, check: int) -> State | None:
        """The same at the mean values, where checks of one type share it."""
        if (limit := self.limits[check]) not in self._mean_states:
            self._mean_states[limit] = self.state(check, self.space.mean)
        return self._mean_states[limit]

    def state_at(self, check: int, x: Floats) -> State | None:
        """The same anywhere, worked out once for all the cautions of a point."""
        if np.array_equal(x, self.space.mean):
            return self.mean_state(check)
        if (key := (check, x.tobytes())) not in self._last_state:
            self._last_state = {key: self.state(check, x)}
        return self._last_state[key]

    def measures(self, check: int, x: Floats, margin: Floats) -> dict[str, Floats]:
        return {"displacement": self.response(check, x)} if self.limits[check] == "displacement" else {}

    def amounts(self) -> dict[str, float]:
        return self.sections.amounts(self.space)

    def mean_fields(self) -> list[Fields]:
        amounts = dict(self.sections.fields(self.space))
        by_type: dict[str, Fields] = {}
        for limit, check in {limit: check for check, limit in enumerate(self.limits)}.items():
            forces = state_fields(self.skeleton, self.mean_state(check), "at the mean values")
            by_type[limit] = amounts | {f"mean_{name}": field for name, field in forces.items()}
        factor = {"safety_factor": Field(self.safety_factor(), "the collapse load factor at the mean values")}
        own = self.own_mean_fields()
        return [{**factor, **own[check], **by_type[limit]} for check, limit in enumerate(self.limits)]

    def design_fields(self, check: int, x: Floats) -> Fields:
        return state_fields(self.skeleton, self.state(check, x), "at the design point")

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        found, criterion, at_mean = list[Caution](), self.criteria[check], np.array_equal(x, self.space.mean)
        if self._slenderness.matters and (state := self.state_at(check, x)):
            found += self._slenderness.cautions(state, x, criterion.kind, self.second_order)
        if at_mean and criterion.gauge and (state := self.mean_state(check)) and state.displacements is not None:
            found += wrong_way(criterion, self.skeleton, self.space, state.displacements)
        return found

    def doubts(self) -> list[str]:
        return [*doubts(self.skeleton, self.points), *self.sections.doubts(self.space, self.points)]

    @cached_property
    def _slenderness(self) -> Slenderness:
        return Slenderness(self.sections, self.space, self.points)
