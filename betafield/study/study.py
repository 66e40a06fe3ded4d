"""The study: checked input, and the problem that it poses in each group of cells."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from betafield.errors import StudyError, placing, suggest
from betafield.formulas.named import NamedFormulas
from betafield.formulas.parser import NAME
from betafield.models.load_cases import LOAD_CASE
from betafield.models.scope import Scope
from betafield.models.skeleton import require
from betafield.reliability.results import Caution
from betafield.reliability.variables.space import refuse_too_many
from betafield.schema import Spec, as_name, validate
from betafield.study.assessment import Assessment
from betafield.study.display import as_html
from betafield.study.entries import Entries, SystemLimit, read_limits, read_methods, read_model
from betafield.study.grid import Grid, Value, read_axis
from betafield.study.posing import pose
from betafield.study.usage import names_used

if TYPE_CHECKING:
    from betafield.arrays import Floats
    from betafield.reliability.problem import Problem

# The fixed names of the store. A swept parameter becomes a dimension beside them.
RESERVED = frozenset(
    {"estimator", "limit", "variable", "mode", "beta", "pf", "pf_std", "pf_lower", "pf_upper", "samples", "failures"}
    | {"evaluations", "status", "reason", "certified", "design_point", "alpha", "mode_beta", "mode_label"}
    | {"safety_factor", "mean_status", "mean_reason", "progress"}
)
# Entries that change how results are shown or judged, but no result.
PRESENTATION = ("title", "target_beta", "confirm", "units", "design")


def deciding(document: Mapping[str, Any]) -> dict[str, Any]:
    """The part of a study's document that decides its results."""
    limits = {
        name: {key: value for key, value in limit.items() if key not in PRESENTATION}
        for name, limit in document["limits"].items()
    }
    return {name: limits if name == "limits" else entry for name, entry in document.items() if name not in PRESENTATION}


def targets_in(document: Mapping[str, Any]) -> dict[str, float]:
    """The target beta of each limit that has one: its own, or else the study's."""
    found = {name: limit.get("target_beta", document.get("target_beta")) for name, limit in document["limits"].items()}
    return {name: target for name, target in found.items() if target is not None}


class Study:
    """A reliability study, with the same names as its file. It is checked when made, and never changes.

    >>> study = Study(
    ...     variables={"R": {"dist": "normal", "mean": 4, "std": 1}},
    ...     model={"type": "expression"},
    ...     limits={"g": {"type": "margin", "margin": "R - 1"}},
    ...     methods={"form": {}},
    ... )
    """

    #: Warnings from reading its tables. They are no part of its document or its hash.
    table_doubts: tuple[str, ...] = ()
    _checked: tuple[str, ...] | None = None

    def __init__(self, /, **entries: Any) -> None:
        self._read(entries, "")

    @classmethod
    def from_document(cls, document: Mapping[str, Any], file: str = "", table_doubts: Iterable[str] = ()) -> "Study":
        """The study that a mapping describes. Errors name ``file``."""
        study = cls.__new__(cls)
        study.table_doubts = tuple(table_doubts)
        study._read(document, file)
        return study

    def _read(self, document: Mapping[str, Any], file: str) -> None:
        self.file = file
        with placing(file=file):
            if isinstance(document.get("variables"), Mapping):
                refuse_too_many(len(document["variables"]))
            entries = validate(Entries, {key: value for key, value in document.items() if value is not None})
            self.title, self.target_beta, self.units = entries.title, entries.target_beta, entries.units
            self.parameters, self.variables, self.seed = entries.parameters, entries.variables, entries.seed
            self.confirm, self.time, self.evidence = entries.confirm, entries.time, entries.evidence
            self.design = entries.design
            self.formulas, self.correlation, self.copulas = entries.formulas, entries.correlation, entries.copulas
            self._named = NamedFormulas(self.formulas)
            self.model = read_model(entries.model)
            self.limits = read_limits(entries.limits, self.model)
            self.methods = read_methods(entries.methods)
            self.sweep = {name: read_axis(entry, f"sweep.{name}") for name, entry in entries.sweep.items()}
            self._sweep_load_cases()
            self._check_names()
            self._check_correlation()
            self._check_copulas()
            self.assessment = self._make_assessment()
            self.grid = self._make_grid()

    def _sweep_load_cases(self) -> None:
        """Every load case is swept, unless the study chooses among them."""
        cases = self.model.load_cases()
        if cases and LOAD_CASE not in self.sweep and LOAD_CASE not in self.parameters:
            self.sweep = {LOAD_CASE: cases, **self.sweep}
        chosen = self.sweep.get(LOAD_CASE, [self.parameters.get(LOAD_CASE)]) if cases else ()
        for name in chosen:
            entry = "sweep" if LOAD_CASE in self.sweep else "parameters"
            require(str(name), cases, "load case", f"{entry}.{LOAD_CASE}")
        #: The model's load cases that no cell checks.
        self.unchecked_cases = tuple(name for name in cases if name not in chosen)

    def _check_names(self) -> None:
        for entry in ("parameters", "sweep", "variables", "formulas"):
            for name in getattr(self, entry):
                if not NAME.fullmatch(name) or name == "pi":
                    cause = "a name starts with a letter, holds only letters, digits and _, and is not pi"
                    raise StudyError(f"{entry}.{name}", cause)
                if entry != "variables" and name in self.variables:
                    raise StudyError(f"{entry}.{name}", "a variable has this name too; rename one of them")
                if entry == "formulas" and (name in self.parameters or name in self.sweep):
                    raise StudyError(f"{entry}.{name}", "a parameter has this name too; rename one of them")
        for name in self.sweep:
            if name in RESERVED or name.startswith("__"):
                raise StudyError(f"sweep.{name}", f"the results use the name '{name}'; rename the parameter")

    def _check_correlation(self) -> None:
        seen = set()
        for at, (first, second, *_) in enumerate(self.correlation):
            key = f"correlation.{at}"
            for name in (first, second):
                if name not in self.variables:
                    raise StudyError(key, f"unknown variable '{name}'" + suggest(name, self.variables))
            if first == second and self.variables[first].per is None:
                raise StudyError(key, f"'{first}' cannot be correlated with itself")
            if frozenset((first, second)) in seen:
                raise StudyError(key, f"the pair '{first}', '{second}' is given twice")
            seen.add(frozenset((first, second)))

    def _check_copulas(self) -> None:
        for at, copula in enumerate(self.copulas):
            key = f"copulas.{at}.of"
            for name in copula.of:
                if name not in self.variables:
                    raise StudyError(key, f"unknown variable '{name}'" + suggest(name, self.variables))
                if copula.of.count(name) > 1:
                    raise StudyError(key, f"'{name}' is listed twice")
            if len({self.variables[name].per for name in copula.of}) > 1:
                raise StudyError(key, "a copula joins copies at the same place, so all or none need the same 'per'")

    def _make_assessment(self) -> Assessment:
        values = {**{name: (value,) for name, value in self.parameters.items()}, **self.sweep}
        limits = {name: self.limits[name] for name in self.check_order}
        entries = self.time, self.evidence, self.model, limits, self.variables, self.formulas
        assessment = Assessment(*entries, values, self.document)
        assessment.check()
        return assessment

    def _make_grid(self) -> Grid:
        users = {key: self.document.get(key) for key in ("variables", "correlation", "copulas", "model", "limits")}
        inside, outside = names_used(users, self.model.shared_keys)
        outside.update(self.model.parameters_read())
        inside, outside = self._named.reached(inside), self._named.reached(outside)
        if self.assessment:  # one set of histories serves all steps, and nothing else is shared
            outside |= inside | self.assessment.reached(self.document.get("evidence"))
            inside, outside = {self.time}, outside - {self.time}
        self._used = inside | outside
        for name in self.sweep:
            if name not in self.parameters and not self.uses(name):
                raise StudyError(f"sweep.{name}", "unknown parameter" + suggest(name, self.parameters))
        return Grid(self.sweep, [name for name in self.sweep if name in inside - outside])

    def uses(self, parameter: str) -> bool:
        """Whether any variable, limit or part of the model names ``parameter``."""
        return parameter in self._used

    def _entries(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Entries.model_fields}

    @cached_property
    def document(self) -> dict[str, Any]:
        """The whole study as plain data, tables included. Defaults are left out, so a new option changes no hash."""

        def plain(entry: Any) -> Any:
            if isinstance(entry, Spec):
                return entry.model_dump(mode="json", by_alias=True, exclude_defaults=True)
            if isinstance(entry, Mapping):
                return {name: plain(value) for name, value in entry.items()}
            return [plain(value) for value in entry] if isinstance(entry, tuple) else entry

        return {name: plain(entry) for name, entry in self._entries().items() if entry not in (None, "", {}, ())}

    @cached_property
    def hash(self) -> str:
        """SHA-256 of all that decides the results."""
        return hashlib.sha256(json.dumps(deciding(self.document)).encode()).hexdigest()

    @cached_property
    def targets(self) -> dict[str, float]:
        """The target beta of each limit that has one."""
        return targets_in(self.document)

    def replace(self, /, **entries: Any) -> "Study":
        """A study with these top-level entries in place of ours."""
        return Study.from_document({**self._entries(), **entries}, self.file, self.table_doubts)

    def with_method(self, name: str) -> "Study":
        """A study with this method alone, at our options for it if we have any."""
        return self.replace(methods={name: self.methods.get(name, {})})

    def with_parameters(self, /, **values: Any) -> "Study":
        """A study with these parameters set. A list sweeps one; a single value takes it out of the sweep."""
        parameters: dict[str, Any] = dict(self.parameters)
        sweep: dict[str, Any] = dict(self.sweep)
        for given, value in values.items():
            name = as_name(given)
            if name not in parameters and name not in sweep:
                cause = "unknown parameter" + suggest(name, [*parameters, *sweep])
                raise StudyError(f"parameters.{name}", cause, self.file)
            if isinstance(value, str) or not hasattr(value, "__len__"):
                parameters[name] = value
                sweep.pop(name, None)
            else:
                sweep[name] = value
        return self.replace(parameters=parameters, sweep=sweep)

    @cached_property
    def check_order(self) -> list[str]:
        """The limits in the order of a problem's checks: the model's own first, then systems of them."""
        return sorted(self.limits, key=lambda name: isinstance(self.limits[name], SystemLimit))

    @property
    def _unswept(self) -> dict[str, Value]:
        return {name: value for name, value in self.parameters.items() if name not in self.sweep}

    def problem(self, group: int = 0) -> "Problem":
        """The problem of one group of cells. Its checks run limit by limit, and within a limit cell by cell."""
        cells = [self.grid.values_of(cell) for cell in self.grid.cells_of(group)]
        common = {name: value for name, value in cells[0].items() if name not in self.grid.shared}
        # Shared parameters are absent here, so a model that read one for the whole group would fail loudly.
        scope = Scope({**self._unswept, **common}, self.variables, self.correlation, self.copulas, self._named)
        where = ", ".join(f"{name} = {value}" for name, value in common.items()) if group else ""
        with placing(file=self.file, remark=where and f" (where {where})"):
            if self.assessment:
                from betafield.study.histories import assessed

                return assessed(self.assessment, scope, cells)
            limits = {name: self.limits[name] for name in self.check_order}
            return pose(self.model, limits, scope, [scope.with_parameters(cell) for cell in cells])

    def formula_values(self, cell: Mapping[str, Value], x: Mapping[str, Any], samples: int) -> dict[str, "Floats"]:
        """The named formulas in ``cell``, at the variables ``x``; but for those that differ from place to place."""
        scope, values = Scope({**self._unswept, **cell}, self.variables, formulas=self._named), {}
        for name in self.formulas:
            with contextlib.suppress(StudyError), np.errstate(all="ignore"):
                formula = scope.quantity(name, f"formulas.{name}")
                values[name] = np.broadcast_to(formula.evaluate({each: x[each] for each in formula.names}), samples)
        return values

    def doubts(self, problem: "Problem") -> list[str]:
        """Input that is allowed but probably not meant: in the tables, and in one of the study's problems."""
        return [*self.table_doubts, *problem.all_doubts()]

    def cautions(self) -> list[Caution]:
        """What the study as a whole leaves unchecked."""
        names = ", ".join(f"'{name}'" for name in self.unchecked_cases)
        text = f"the load cases are not all checked: {names} left out; set and sweep no {LOAD_CASE} to check them all"
        return [Caution(text)] if names else []

    def check(self, problem_of: "Callable[[int], Problem] | None" = None) -> list[str]:
        """Refuse what cannot run, trying the groups of ``grid.probes``. Returns the names of their variables.

        ``problem_of`` stands for ``problem``, for a caller that keeps them. A study that has passed is not tried again.
        """
        if self._checked is not None:
            return list(self._checked)
        variables: dict[str, None] = {}
        for group in self.grid.probes():
            problem = (problem_of or self.problem)(group)
            variables.update(dict.fromkeys(problem.space.names))
            for name, method in self.methods.items():
                with placing(f"methods.{name}", file=self.file):
                    method.check(problem)
        self._checked = tuple(variables)
        return list(variables)

    def __repr__(self) -> str:
        sizes = f"{len(self.variables)} variables, {len(self.limits)} limits, {self.grid.cells} cells"
        return f"<Study {self.title!r}: {self.model.type}, {sizes}, methods {list(self.methods)}>"

    def _repr_html_(self) -> str:
        return as_html(self.document, self.grid.cells)
