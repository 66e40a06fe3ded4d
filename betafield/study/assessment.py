"""A study's ``time`` and ``evidence``, checked against the rest of it before any model is built."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from betafield.errors import StudyError, suggest
from betafield.formulas.named import NamedFormulas, parsed
from betafield.models.load_cases import LOAD_CASE
from betafield.models.scope import Scope
from betafield.models.spec import LimitSpec, ModelSpec
from betafield.reliability.variables.spec import VariableSpec
from betafield.study.entries import SystemLimit
from betafield.study.evidence import EvidenceSpec
from betafield.study.usage import names_used

MOST_STEPS = 2000
PERIODS = ("cumulative", "given_survival")
_NO_TIME = "this needs steps; name the parameter that counts them under 'time'"


@dataclass(frozen=True)
class Assessment:
    """``limits`` are in the order of a problem's checks. ``parameters`` has each one's values in the whole sweep."""

    time: str
    evidence: Mapping[str, EvidenceSpec]
    model: ModelSpec
    limits: Mapping[str, LimitSpec]
    variables: Mapping[str, VariableSpec]
    formulas: Mapping[str, float | str]
    parameters: Mapping[str, Collection[float | str]]
    document: Mapping[str, Any]

    def __bool__(self) -> bool:
        return bool(self.time or self.evidence)

    @cached_property
    def named(self) -> NamedFormulas:
        return NamedFormulas(self.formulas)

    @cached_property
    def renewed(self) -> frozenset[str]:
        """The study's variables that are drawn anew in each step."""
        return frozenset(name for name, variable in self.variables.items() if variable.per == "step")

    @property
    def needs_histories(self) -> bool:
        """Whether some check is more than a plain one in a single step."""
        flagged = any(limit.cumulative or limit.given_survival for limit in self.limits.values())
        return bool(self.evidence or (self.time and flagged))

    def reached(self, *entries: Any) -> set[str]:
        """The names in parts of the document, and those that their formulas and distributions use."""
        found, new = set[str](), names_used({"": entries}, ())[1]
        while new := self.named.reached(new) - found:
            found |= new
            new = names_used({name: self.document["variables"][name] for name in new & self.variables.keys()}, ())[1]
        return found

    def bearing_on(self, limit: str) -> set[str]:
        """The names that the margin of ``limit`` may depend on."""
        if self.model.runs_user_code:
            return {*self.variables, *self.parameters, *self.formulas}
        spec = self.limits[limit]
        found = self.reached(self.document["model"], self.document["limits"][limit], [*self.model.parameters_read()])
        return found.union(*map(self.bearing_on, spec.of if isinstance(spec, SystemLimit) else ()))

    @cached_property
    def timed(self) -> tuple[bool, bool]:
        """Whether the step's number is used below the model's shared keys, and whether anywhere else."""
        users = {key: self.document.get(key) for key in ("variables", "model", "limits")}
        inside, outside = names_used(users, self.model.shared_keys)
        outside.update(self.model.parameters_read())
        return self.time in self.named.reached(inside), self.time in self.named.reached(outside)

    def responses_in(self, spec: EvidenceSpec, key: str) -> list[str]:
        """The names in ``spec`` that the study does not define."""
        names = (name for at, text in spec.texts() if "." not in at for name in parsed(text, f"{key}.{at}").names)
        return sorted(self.named.reached(names) - {*self.variables, *self.parameters, *self.formulas})

    def asks_the_model(self, spec: EvidenceSpec, key: str) -> bool:
        return spec.survived is not None or bool(self.responses_in(spec, key))

    def step_of(self, spec: EvidenceSpec, key: str, scope: Scope) -> int | None:
        """The step of an entry, which ``with`` may give too."""
        at, step = ("step", spec.step) if spec.step is not None else (f"with.{self.time}", spec.with_.get(self.time))
        if step is None:
            return None
        if self.time in self.reached(step):
            raise StudyError(f"{key}.{at}", f"evidence has a step of its own, which cannot follow '{self.time}'")
        if (number := scope.whole(step, f"{key}.{at}")) > MOST_STEPS:
            raise StudyError(f"{key}.{at}", f"at most {MOST_STEPS:,} steps can be simulated")
        return number

    def check(self) -> None:
        """Refuse what has no meaning, or more than one."""
        for name in sorted(self.renewed) if not self.time else ():
            raise StudyError(f"variables.{name}.per", _NO_TIME)
        for name, limit in self.limits.items():
            self._check_limit(limit, f"limits.{name}")
        if self.time:
            self._check_time()
        for name, spec in self.evidence.items():
            self._check_evidence(spec, f"evidence.{name}")

    def _check_limit(self, limit: LimitSpec, key: str) -> None:
        periods = [period for period in PERIODS if getattr(limit, period)]
        if len(periods) > 1:
            raise StudyError(f"{key}.given_survival", "give this or cumulative, not both")
        is_system = isinstance(limit, SystemLimit)
        if periods and not self.time and (is_system or limit.given_survival or not self.model.keeps_history):
            raise StudyError(f"{key}.{periods[0]}", _NO_TIME)
        for part in limit.of if isinstance(limit, SystemLimit) and self.time else ():
            own = [period for period in PERIODS if getattr(self.limits[part], period)]
            if own and (own != periods or limit.type != "series"):
                cause = f"'{part}' is {own[0]}, but a system joins its limits within one step"
                raise StudyError(f"{key}.of", f"{cause}; list limits without {own[0]}, and put that on the system")

    def _check_time(self) -> None:
        if self.time not in self.parameters:
            cause = f"'{self.time}' must be a parameter; give it a value, or sweep the steps that are wanted"
            raise StudyError("time", cause)
        for step in self.parameters[self.time]:
            if isinstance(step, str) or step != int(step) or not 1 <= step <= MOST_STEPS:
                cause = f"'{self.time}' counts steps, so it takes whole numbers from 1 to {MOST_STEPS:,}, not {step}"
                raise StudyError("time", cause)
        for entry in ("correlation", "copulas"):
            rows = [row[2:] if entry == "correlation" else {**row, "of": ()} for row in self.document.get(entry, ())]
            if self.time in self.reached(rows):
                raise StudyError(entry, f"the dependence of variables cannot change with '{self.time}'")
        for at, (first, second, *_) in enumerate(self.document.get("correlation", ())):
            if first == second and first in self.renewed:
                cause = f"the steps' draws of '{first}' are independent; to tie them, give it a mean that is a variable"
                raise StudyError(f"correlation.{at}", cause)
            if (first in self.renewed) != (second in self.renewed):
                cause = f"only one of '{first}' and '{second}' is drawn anew in each step, so they cannot be correlated"
                raise StudyError(f"correlation.{at}", cause)
        if self.model.keeps_history and self.timed[1]:
            cause = f"this model goes through its steps by itself, and cannot change with '{self.time}' on the way"
            raise StudyError("time", cause)
        self._check_sizing([self.time], "time")

    def _check_sizing(self, changing: Iterable[str], key: str) -> None:
        for place, text in self.model.sized_by().items():
            for name in sorted(self.reached(text).intersection(changing)):
                cause = f"model.{place} sizes the structure and uses '{name}', so another value would be another design"
                raise StudyError(key, f"{cause}; give design_load a value of its own")

    def _check_evidence(self, spec: EvidenceSpec, key: str) -> None:
        if spec.survived is not None and spec.survived not in self.limits:
            raise StudyError(
                f"{key}.survived", f"unknown limit '{spec.survived}'" + suggest(spec.survived, self.limits)
            )
        known = [*self.variables, *self.parameters, *self.formulas]
        for name in spec.with_:
            if name not in known:
                raise StudyError(f"{key}.with.{name}", "unknown name" + suggest(name, known))
            for child in self.variables if name in self.variables else ():
                if child not in spec.with_ and name in self.reached(self.document["variables"][child]):
                    raise StudyError(f"{key}.with.{name}", f"'{child}' is given this variable, so state its value too")
        self._check_sizing(spec.with_.keys() - self.variables.keys(), f"{key}.with")
        asks = self.asks_the_model(spec, key)
        if asks and self.model.load_cases() and LOAD_CASE not in spec.with_:
            raise StudyError(f"{key}.with", f"the model has load cases; say which one acted, as {LOAD_CASE}")
        if spec.step is not None and (not self.time or self.time in spec.with_):
            raise StudyError(f"{key}.step", "'with' gives the step already" if self.time else _NO_TIME)
        if self.model.keeps_history and asks:
            self._check_damage(spec, key)
        if not self.time or spec.step is not None or self.time in spec.with_:
            return
        used = self.reached([text for _, text in spec.texts()], spec.value) - spec.with_.keys()
        limit = self.limits.get(spec.survived or "")
        changes = asks and (any(self.timed) or self.model.keeps_history)
        if changes or used & {self.time, *self.renewed} or (limit and (limit.cumulative or limit.given_survival)):
            raise StudyError(f"{key}.step", "this is required, since what was seen changes from step to step")

    def _check_damage(self, spec: EvidenceSpec, key: str) -> None:
        """In a model that keeps its history, the evidence and the checks must speak of one and the same."""

        def below(keys: tuple[str, ...]) -> set[str]:
            return self.reached([*names_used({"model": self.document["model"]}, keys)[0]]) - {self.time}

        in_service = self.time and (spec.step or spec.with_.get(self.time))
        for name in sorted(below(self.model.damaging_keys) & spec.with_.keys()):
            if in_service or spec.survived is None:
                cause = f"the damage that '{name}' does is carried on to later steps, so it cannot differ in one entry"
                remedy = "state what was seen of it as an entry of its own, with measured, value and std"
                raise StudyError(f"{key}.with.{name}", f"{cause}; {remedy}")
        if spec.survived is not None or set(self.responses_in(spec, key)) & set(self.model.gauges):
            for name in sorted(below(self.model.shared_keys) - self.reached([*spec.with_])):
                if len(self.parameters.get(name, ())) > 1:
                    cause = f"'{name}' is swept, and what was seen would move with it"
                    raise StudyError(f"{key}.with", f"{cause}; give here the value that it had then")
