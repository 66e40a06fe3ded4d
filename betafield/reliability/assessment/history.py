"""The life of one structure, as a function of independent standard normals.

The *core* holds the variables that last, and the draws of the steps that evidence speaks of. Every other step has a
*draw* of its own, for the variables that are renewed. Given the core, those steps are independent.
"""

import enum
import functools
from collections import ChainMap, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.formulas.tree import Formula
from betafield.reliability.assessment.evidence import Condition, Fit, Measurement, Observation
from betafield.reliability.problem import CHUNK_VALUES, Problem
from betafield.reliability.variables.space import RandomSpace

#: A model's quick test of signs is used for up to so many checks; beyond that, one run gives all margins.
_FEW_CHECKS = 3


class Period(enum.Enum):
    """When a failure counts."""

    IN_STEP = enum.auto()
    CUMULATIVE = enum.auto()
    GIVEN_SURVIVAL = enum.auto()


class Question(NamedTuple):
    """What one check asks. Limits that differ only in their period have the same number."""

    limit: int
    step: int
    period: Period

    @property
    def failing(self) -> range:
        """The steps in which a failure counts."""
        return range(1 if self.period is Period.CUMULATIVE else self.step, self.step + 1)

    @property
    def standing(self) -> range:
        """The steps that are taken to have been survived."""
        return range(1, self.step if self.period is Period.GIVEN_SURVIVAL else 1)


@dataclass(frozen=True, eq=False)
class Placement:
    """A model's variables in a history: its rows ``lasting`` are the core's ``sources``, and ``renewed`` are a draw."""

    space: RandomSpace
    lasting: Ints
    sources: Ints
    renewed: Ints

    def physical(self, core: Floats, draw: Floats) -> Floats:
        """The model's x."""
        u = np.empty((self.space.size, core.shape[1]))
        u[self.lasting], u[self.renewed] = core[self.sources], draw
        return self.space.to_physical(u)

    def each(self, core: Floats, draws: Sequence[Floats]) -> Iterator[Floats]:
        """The x of each draw. A few samples are mapped for many at once, which is far cheaper for each value."""
        samples = core.shape[1]
        together = max(CHUNK_VALUES // (samples * self.space.size or 1), 1)
        for some in (draws[start : start + together] for start in range(0, len(draws), together)):
            x = self.physical(np.tile(core, len(some)), np.hstack(some))
            yield from (np.ascontiguousarray(x[:, at * samples : (at + 1) * samples]) for at in range(len(some)))


@dataclass(frozen=True, eq=False)
class Setting:
    """The model as it is in some steps. Its checks run limit by limit; if it tells ``steps`` apart, step by step."""

    model: Problem
    placement: Placement
    steps: Mapping[int, int] = field(default_factory=dict)

    def check(self, limit: int, step: int) -> int:
        return limit * len(self.steps) + self.steps[step] if self.steps else limit

    def margins(self, checks: Sequence[int], x: Floats, signs: bool) -> Floats:
        """Those of ``checks``, or with ``signs`` any numbers of the same signs."""
        model, distinct = self.model, list(dict.fromkeys(checks))
        if len(distinct) < len(checks):
            return self.margins(distinct, x, signs)[[distinct.index(check) for check in checks]]
        if signs and len(checks) <= _FEW_CHECKS and type(model).classify is not Problem.classify:
            found = [model.classify(check, x) for check in checks]
            return np.array([np.where(undefined, np.nan, np.where(fails, -1.0, 1.0)) for fails, undefined in found])
        return model.margin(checks[0], x)[None] if len(checks) == 1 else model.margins(x)[list(checks)]


@dataclass(frozen=True)
class Occasion:
    """Evidence of one time and one set of circumstances.

    ``draw`` is the step whose renewed variables it saw, a name for a draw of its own, or None if it saw none.
    ``fixed`` gives rows of x their known values, and ``gauges`` names the checks whose responses were observed.
    ``copies`` has the name of this step's draw of each variable, for a model that makes its own.
    """

    setting: Setting
    draw: int | str | None
    fixed: Sequence[tuple[Sequence[int], Formula]]
    survived: Sequence[int]
    gauges: Mapping[str, int]
    observations: Sequence[Observation]
    copies: Mapping[str, str] = field(default_factory=dict)

    def judge(self, x: Floats, signs: bool, fit: Fit) -> None:
        """Add to ``fit``. The known values are written into ``x``."""
        first = self.setting.placement.space.row
        row = ChainMap({name: first[copy] for name, copy in self.copies.items()}, first)
        known = [value.evaluate({name: x[row[name]].copy() for name in value.names}) for _, value in self.fixed]
        for (rows, _), value in zip(self.fixed, known, strict=True):
            x[list(rows)] = value
        for margin in self.setting.margins(self.survived, x, signs) if self.survived else ():
            fit.require(margin <= 0, -margin, np.isnan(margin))
        values = {name: self.setting.model.response(check, x) for name, check in self.gauges.items()}
        for observation in self.observations:
            observation.judge(values | {name: x[row[name]] for name in observation.names if name in row}, fit)


@dataclass(frozen=True, eq=False)
class History:
    """``settings`` has the model in each step that is asked about, and in the first.

    ``excluded`` holds each (limit, step) that the evidence says was survived. ``lasting`` counts the lasting variables.
    """

    lasting: int
    settings: Mapping[int, Setting]
    questions: Sequence[Question]
    occasions: Sequence[Occasion] = ()
    excluded: frozenset[tuple[int, int]] = frozenset()

    @property
    def model(self) -> Problem:
        """The model in the first step."""
        return self.settings[1].model

    @property
    def renewed(self) -> int:
        """The size of a draw."""
        return self.settings[1].placement.renewed.size

    @functools.cached_property
    def pinned(self) -> dict[int | str, slice]:
        """The rows of the core that hold each draw of the evidence."""
        draws = dict.fromkeys(one.draw for one in self.occasions if one.draw is not None and self.renewed)
        starts = (self.lasting + at * self.renewed for at in range(len(draws)))
        return {draw: slice(start, start + self.renewed) for draw, start in zip(draws, starts, strict=True)}

    @property
    def size(self) -> int:
        """Of the core, which has an idle row rather than none."""
        return max(self.lasting + len(self.pinned) * self.renewed, 1)

    @functools.cached_property
    def prior(self) -> "History":
        """The same without evidence."""
        return replace(self, occasions=(), excluded=frozenset())

    @functools.cached_property
    def evidence_runs(self) -> int:
        """The evaluations that judging one sample takes. Formulas alone count as one."""
        return sum(bool(one.survived) + len(one.gauges) for one in self.occasions) or int(bool(self.occasions))

    @functools.cached_property
    def readings(self) -> int:
        """How many values were measured."""
        seen = (observation for one in self.occasions for observation in one.observations)
        return sum(len(observation.readings) for observation in seen if isinstance(observation, Measurement))

    @functools.cached_property
    def is_weighed(self) -> bool:
        """Whether any evidence is a matter of degree."""
        return any(not isinstance(seen, Condition) for one in self.occasions for seen in one.observations)

    def is_free(self, step: int) -> bool:
        """Whether ``step`` has a draw outside the core."""
        return bool(self.renewed) and step not in self.pinned

    def possible(self, limit: int, steps: Sequence[int]) -> list[int]:
        """Those of ``steps`` in which the evidence leaves a failure open."""
        return [step for step in steps if (limit, step) not in self.excluded]

    def is_ruled_out(self, question: Question) -> bool:
        """Whether failure contradicts what is taken to have been survived, so that P_f is exactly zero."""
        limit, step, _ = question
        unchanged = question.standing and not self.renewed and self.settings[1] is self.settings[step]
        return not self.possible(limit, question.failing) or bool(unchanged and not self.settings[1].steps)

    def fit(self, core: Floats, signs: bool = False) -> Fit:
        """How ``core`` agrees with the evidence. With ``signs``, a gap says only whether it does."""
        fit, unseen = Fit.perfect(core.shape[1]), np.zeros((self.renewed, core.shape[1]))
        for placement in dict.fromkeys(one.setting.placement for one in self.occasions):
            alike = [one for one in self.occasions if one.setting.placement is placement]
            draws = [core[self.pinned[one.draw]] if one.draw in self.pinned else unseen for one in alike]
            for one, x in zip(alike, placement.each(core, draws), strict=True):
                one.judge(x, signs, fit)
        return fit

    def margins(
        self, wanted: Sequence[tuple[int, int]], core: Floats, draws: Mapping[int, Floats], signs: bool = False
    ) -> tuple[Floats, int]:
        """The margin of each (limit, step), and the evaluations made. ``draws`` has that of each free step."""
        runs: dict[tuple[Setting, object], list[int]] = defaultdict(list)
        for at, (_, step) in enumerate(wanted):
            runs[self.settings[step], id(draws[step]) if self.is_free(step) else step * bool(self.renewed)].append(at)
        margins, samples = np.empty((len(wanted), core.shape[1])), core.shape[1]
        alike: dict[Placement, dict[object, list[tuple[Setting, list[int]]]]] = defaultdict(lambda: defaultdict(list))
        for (setting, source), rows in runs.items() if samples else ():
            alike[setting.placement][source].append((setting, rows))
        for placement, by_draw in alike.items():
            steps = [wanted[group[0][1][0]][1] for group in by_draw.values()]
            drawn = [draws[step] if self.is_free(step) else self.draw_in(core, step) for step in steps]
            for group, x in zip(by_draw.values(), placement.each(core, drawn), strict=True):
                for setting, rows in group:
                    margins[rows] = setting.margins([setting.check(*wanted[row]) for row in rows], x, signs)
        return margins, len(runs) * samples

    def draw_in(self, core: Floats, step: int) -> Floats:
        """The draw of a step that is not free."""
        return core[self.pinned.get(step, slice(0))]

    def runs(self, steps: Sequence[int]) -> int:
        """The most evaluations that one limit takes in ``steps``, for one sample."""
        return len(steps) if self.renewed else len({self.settings[step] for step in steps})


class Point(NamedTuple):
    """A likely way to fail: the core and then a draw, in standard normal space, and the step."""

    u: Floats
    step: int
