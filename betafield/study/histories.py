"""The model in each step, and on each occasion of the evidence, joined into one history.

Each is a build of its own. Variables of the same name are the same standard normal in all of them.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from betafield.errors import StudyError, placing, suggest
from betafield.formulas.named import NamedFormulas
from betafield.formulas.tree import Formula, symbol
from betafield.models.scope import Scope
from betafield.models.spec import LimitSpec
from betafield.reliability.assessment.evidence import Condition, Observation
from betafield.reliability.assessment.history import History, Occasion, Period, Placement, Question, Setting
from betafield.reliability.assessment.problem import Assessed
from betafield.reliability.problem import Problem
from betafield.reliability.results import Caution
from betafield.reliability.variables.space import RandomSpace, stem_of
from betafield.study.assessment import PERIODS, Assessment
from betafield.study.entries import SystemLimit
from betafield.study.evidence import EvidenceSpec, observations, refuse_exact
from betafield.study.posing import pose

Values = tuple[tuple[str, float | str], ...]
_SAME_DRAW = (
    "The evidence that '{}' held has no step of its own, so it shares random loads with a step that is checked. "
    "Give it a step from 1 on, under 'time', or state all its loads under 'with'."
)
_CLEARED = (
    "No failure is left once the evidence is given. That is right only if no load can be greater than one that was "
    "carried: a variable that 'with' leaves out has the same value there as in the check."
)
_SAME_FRACTILE = (
    "No failure is left once the evidence is given, since '{1}' keeps its fractile when 'with' sets '{0}'. If it is a "
    "load, give under 'with' the value of '{1}' itself, or another variable for it."
)


class _Circumstances(NamedTuple):
    """The step, the draw of the renewed variables, and the values under ``with``."""

    step: int | None
    draw: int | str | None
    values: Values


def assessed(assessment: Assessment, scope: Scope, cells: Sequence[Mapping[str, float | str]]) -> Assessed:
    """The problem of ``cells``, which differ in their step alone. ``scope`` has their other parameters."""
    steps = [int({**scope.parameters, **cell}[assessment.time]) if assessment.time else 1 for cell in cells]
    others = {name: value for name, value in scope.parameters.items() if name != assessment.time}
    return _Builder(assessment, replace(scope, parameters=others, time=assessment.time, assessed=True)).problem(steps)


def _grids(space: RandomSpace) -> dict[str, object]:
    return {name: (joint.lattice, joint.fields) for name, (joint, _) in space.fields.items()}


class _Builder:
    def __init__(self, assessment: Assessment, scope: Scope) -> None:
        self.study, self.scope, self.model, self.time = assessment, scope, assessment.model, assessment.time
        self.renewed = set() if self.model.keeps_history else {*assessment.renewed, *self.model.renewed}
        self.rows: dict[str, int] = {}
        self.placements: list[tuple[Placement, bytes]] = []
        #: The limits without their periods, each once; and which of them stands for each of the study's.
        self.limits: dict[str, LimitSpec] = {}
        self.twin: dict[str, str] = {}
        for name, limit in assessment.limits.items():
            changes: dict[str, object] = {"target_beta": None, **dict.fromkeys(PERIODS if self.time else (), False)}
            if isinstance(limit, SystemLimit):
                changes["of"] = tuple(self.twin[part] for part in limit.of)
            plain = limit.model_copy(update=changes)
            self.twin[name] = next((known for known, other in self.limits.items() if other == plain), name)
            self.limits.setdefault(self.twin[name], plain)

    def problem(self, steps: Sequence[int]) -> Assessed:
        questions = [self._question(name, step) for name in self.study.limits for step in steps]
        wanted = sorted({1, *(step for one in questions for step in (*one.standing, *one.failing))})
        self.settings = self._settings(wanted)
        occasions, excluded, cautions = [], set(), []
        for when, entries in self._circumstances().items():
            occasions.append(self._occasion(when, entries))
            survived_any = [spec.survived for spec in entries.values() if spec.survived]
            survived = [] if when.values else survived_any
            if survived and (when.step is not None or not self.settings[1].placement.renewed.size):
                ruled_out = [when.step] if when.step is not None else wanted
                excluded |= {(limit, step) for name in survived for limit in self._implied(name) for step in ruled_out}
            unchanged = [name for name in survived_any if not dict(when.values).keys() & self.study.bearing_on(name)]
            if unchanged and when.step is None and not self.settings[1].placement.renewed.size:
                text = (
                    f"The evidence says that '{unchanged[0]}' held under the very same loads that are checked, so it "
                    "cannot fail. Give the loads that were survived under 'with', or draw them anew with per: step."
                )
                cautions.append(Caution(text))
            if survived_any and not when.step and self._shares_draws(occasions[-1], wanted):
                cautions.append(Caution(_SAME_DRAW.format(survived_any[0])))
        history = History(len(self.rows), self.settings, questions, occasions, frozenset(excluded))
        idle = self.time and not history.renewed and not self.model.keeps_history
        doubt = "no variable has per: step, so every load keeps one value through all steps; add it to those that vary"
        return Assessed(history, [doubt] if idle and max(steps) > 1 else [], cautions, self._if_cleared())

    def _if_cleared(self) -> Caution:
        """A load whose distribution was greater under the evidence is then greater in every sample."""
        for spec in self.study.evidence.values():
            for variable in sorted(self.study.variables.keys() - spec.with_.keys()):
                for name in sorted(self.study.reached(self.study.document["variables"][variable]) & spec.with_.keys()):
                    if name != self.time:
                        return Caution(_SAME_FRACTILE.format(name, variable))
        return Caution(_CLEARED, unsafe=False)

    def _shares_draws(self, occasion: Occasion, steps: Sequence[int]) -> bool:
        """Whether loads that ``with`` leaves open on this occasion are the very ones of a checked step."""
        names = occasion.setting.placement.space.names
        left = {*occasion.copies.values()} - {names[row] for rows, _ in occasion.fixed for row in rows}
        return any(left.intersection(self._copies(self.settings[step], 0, step).values()) for step in steps)

    def _number(self, name: str) -> int:
        return list(self.limits).index(self.twin[name])

    def _question(self, name: str, step: int) -> Question:
        limit = self.study.limits[name]
        period = Period.GIVEN_SURVIVAL if limit.given_survival else Period.IN_STEP
        return Question(self._number(name), step, Period.CUMULATIVE if limit.cumulative and self.time else period)

    def _implied(self, name: str) -> set[int]:
        """The limits that hold wherever this one does."""
        limit = self.limits[self.twin[name]]
        found = {self.twin[name], *(limit.of if isinstance(limit, SystemLimit) and limit.type == "series" else ())}
        for other, system in self.limits.items():
            if isinstance(system, SystemLimit) and (all if system.type == "series" else any)(
                part in found for part in system.of
            ):
                found.add(other)
        return set(map(self._number, found))

    def _in_step(self, scope: Scope, step: int) -> Scope:
        return scope.with_parameters({self.time: float(step)}) if self.time else scope

    def _settings(self, steps: Sequence[int]) -> dict[int, Setting]:
        """One build for all steps if they are alike or the model can tell them apart; else one for each."""
        inside, outside = self.study.timed
        if self.time and (self.model.keeps_history or (inside and not outside and not self.renewed)):
            scope = self.scope.trial()
            model = pose(self.model, self.limits, scope, [self._in_step(scope, step) for step in steps])
            return dict.fromkeys(steps, self._setting(model, {step: at for at, step in enumerate(steps)}))
        settings = {}
        for step in steps if inside or outside else steps[:1]:
            with placing(remark=f" (in step {step})" * (step > 1)):
                settings[step] = self._setting(self._posed(self.scope, step, self.limits))
            if settings[step].model.space.names != settings[1].model.space.names:
                raise StudyError("time", f"the model has other variables in step {step} than in step 1")
        return {step: settings.get(step, settings[1]) for step in steps}

    def _posed(self, scope: Scope, step: int, limits: Mapping[str, LimitSpec]) -> Problem:
        scope = scope.trial()
        cell = self._in_step(scope, step)
        return pose(self.model, limits, scope if self.model.keeps_history else cell, [cell])

    def _setting(self, model: Problem, steps: Mapping[int, int] | None = None) -> Setting:
        return Setting(model, self._placement(model.space), steps or {})

    def _placement(self, space: RandomSpace) -> Placement:
        """Builds whose variables are alike share one, so that a sample is mapped once for all of them."""
        if self.placements and _grids(space) != _grids(self.placements[0][0].space):
            cause = "a random field must keep its grid in all steps and under all evidence, to be the same soil in each"
            raise StudyError("variables", f"{cause}; keep its scales and the outline of its layers as they are")
        probe = np.sin(np.arange(1, 5 * space.size + 1)).reshape(space.size, 5) * [0.3, 1, 2, 3, 5]
        mark = repr((space.names, [space.marginals[name] for name in space.discrete])).encode()
        mark += space.to_physical(probe).tobytes()
        if alike := [placement for placement, known in self.placements if known == mark]:
            return alike[0]
        renewed = [row for row, name in enumerate(space.names) if stem_of(name) in self.renewed]
        lasting = sorted(set(range(space.size)) - set(renewed))
        sources = [self.rows.setdefault(space.names[row], len(self.rows)) for row in lasting]
        self.placements.append((Placement(space, *(np.array(rows, int) for rows in (lasting, sources, renewed))), mark))
        return self.placements[-1][0]

    def _circumstances(self) -> dict[_Circumstances, dict[str, EvidenceSpec]]:
        """The entries by when they were seen. Survival of a limit that counts earlier steps is that of each."""
        found: dict[_Circumstances, dict[str, EvidenceSpec]] = defaultdict(dict)
        for name, spec in self.study.evidence.items():
            key = f"evidence.{name}"
            step = self.study.step_of(spec, key, self.scope)
            values = tuple(sorted(item for item in spec.with_.items() if item[0] != self.time))
            used = self.study.reached([text for _, text in spec.texts()])
            unknown = (self.renewed if self.study.asks_the_model(spec, key) else self.renewed & used) - {*spec.with_}
            counts_all = spec.survived and step and self._question(spec.survived, step).period is not Period.IN_STEP
            for each in range(1, step + 1) if step and counts_all else [step]:
                # Without a step, only what was seen under the same stated circumstances is of one occasion.
                own = key if each is None and spec.survived else repr((each, values))
                found[_Circumstances(each, (each or own) if unknown else None, values)][key] = spec
        return found

    def _occasion(self, when: _Circumstances, entries: Mapping[str, EvidenceSpec]) -> Occasion:
        first, step = next(iter(entries)), 1 if when.step is None else when.step
        scope = self._scope_with(when.values, f"{first}.with")
        cell, gauges, seen = self._in_step(scope, step).trial(), dict[str, LimitSpec](), dict[str, list[Observation]]()
        for key, spec in entries.items():
            seen[key] = observations(spec, key, cell, lambda name, key=key: self._gauge(name, key, entries, gauges))  # type: ignore[misc]
        limits = {**gauges, **self.limits}
        if gauges or scope is not self.scope or step not in self.settings:
            try:
                setting = self._setting(self._posed(scope, step, limits))
            except StudyError as error:
                key = next((name.rpartition(" ")[0] + ".at" for name in gauges if name in error.key), "")
                raise StudyError(key or error.key, error.cause + f" (for {first})" * (not key)) from None
        else:
            setting = self.settings[step]
        space = setting.placement.space
        if setting.placement.renewed.size != self.settings[1].placement.renewed.size:
            raise StudyError(first, "the model then has other variables that are drawn anew than it has in step 1")
        for key, observation in ((key, one) for key, some in seen.items() for one in some):
            for name in sorted(observation.names - {*space.names, *gauges}):
                raise StudyError(f"{key}.at", f"the model has no variable '{name}'" + suggest(name, space.names))
            if isinstance(observation, Condition):
                refuse_exact(observation.holds, space, f"{key}.holds")
        survived = [self._number(spec.survived) + len(gauges) for spec in entries.values() if spec.survived]
        copies = self._copies(setting, len(gauges), step)
        return Occasion(
            setting,
            when.draw,
            list(self._fixed(when.values, f"{first}.with", cell, space, copies)),
            [setting.check(limit, step) for limit in dict.fromkeys(survived)],
            {name: at for at, name in enumerate(gauges)},
            [one for some in seen.values() for one in some],
            copies,
        )

    def _copies(self, setting: Setting, limit: int, step: int) -> dict[str, str]:
        """The names under which a model that keeps its history draws variables anew in this step."""
        return setting.model.drawn_for(setting.check(limit, step)) if self.model.keeps_history else {}  # type: ignore[attr-defined]

    def _scope_with(self, values: Values, key: str) -> Scope:
        """The scope in which parameters and formulas have the values under ``with``."""
        scope = self.scope
        for name, value in values:
            if isinstance(self.scope.parameters.get(name), str):
                scope = scope.with_parameters({name: self.scope.parameters.get(str(value), value)})
            elif name in self.scope.parameters:
                scope = scope.with_parameters({name: self.scope.number(value, f"{key}.{name}")})
        if formulas := {name: value for name, value in values if name in self.study.formulas}:
            scope = replace(scope, formulas=NamedFormulas({**self.study.formulas, **formulas}))
        return scope

    def _fixed(
        self, values: Values, key: str, cell: Scope, space: RandomSpace, copies: Mapping[str, str]
    ) -> Iterator[tuple[list[int], Formula]]:
        """The rows of each variable under ``with`` and their value: of its ``copies`` in this step, or else of all."""
        for name, value in values:
            if name in self.study.variables:
                own = [copy for copy in copies.values() if stem_of(copy) == name]
                rows = [space.row[copy] for copy in own or space.names if stem_of(copy) == name]
                yield rows, cell.quantity(value, f"{key}.{name}")

    def _gauge(self, name: str, key: str, entries: Mapping[str, EvidenceSpec], gauges: dict[str, LimitSpec]) -> Formula:
        """The symbol of a response, whose limit joins ``gauges``."""
        with placing(f"{key}.at"):
            limit = self.model.gauge(name, entries[key].at)
        if limit is None:
            raise StudyError(key, f"unknown name '{name}'" + suggest(name, [*self.scope.names, *self.model.gauges]))
        label = next((known for known, other in gauges.items() if other == limit), f"{key} {name}")
        gauges[label] = limit
        return symbol(label)
