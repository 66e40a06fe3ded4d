"""What a design may choose from, and the formulas that judge a choice."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError, placing, suggest
from betafield.formulas.named import NamedFormulas, parsed
from betafield.formulas.tree import Formula, number
from betafield.models.scope import Scope
from betafield.study.design import Catalogue, DesignSpec
from betafield.study.grid import Value
from betafield.study.study import Study

Values = dict[str, Value]
MOST_CELLS = 2000
#: A range wider than this ratio is searched on a logarithmic scale.
_WIDE = 30
#: An inequality's slack is its relative margin times this, which makes it about as large as one in beta.
_PER_SHARE = 10.0
_SIGN = re.compile("([<>]=?|[≤≥])")
_JUMPS = ("floor", "ceil", "<", "<=", ">", ">=", "==", "!=")


@dataclass(frozen=True)
class Range:
    """A continuous parameter, as a share of its range."""

    low: float
    high: float

    @property
    def _is_wide(self) -> bool:
        return self.high > _WIDE * self.low > 0

    def value(self, share: float) -> float:
        low, high = self.low, self.high
        return float(min(low * (high / low) ** share if self._is_wide else low + (high - low) * share, high))

    def share(self, value: float) -> float:
        low, high, value = self.low, self.high, min(max(value, self.low), self.high)
        return math.log(value / low) / math.log(high / low) if self._is_wide else (value - low) / (high - low)


def values_at(ranges: Mapping[str, Range], shares: Floats) -> Values:
    """The parameters at these shares of their ranges."""
    return {name: span.value(share) for (name, span), share in zip(ranges.items(), np.clip(shares, 0, 1), strict=True)}


class Space:
    """The checked ``design`` of a study. A catalogue is a mapping from each choice's label to the values it sets."""

    def __init__(self, study: Study) -> None:
        if study.design is None:
            raise StudyError("design", "the study has no such entry; add one, or give --vary and --between", study.file)
        self.spec: DesignSpec = study.design
        self.ranges: dict[str, Range] = {}
        self.catalogues: dict[str, dict[Value, Values]] = {}
        with placing(file=study.file):
            self._read(study)

    def _read(self, study: Study) -> None:
        if not study.targets:
            raise StudyError("target_beta", "design needs a target; add one, or --set target_beta=3")
        if study.unchecked_cases:
            raise StudyError("design", f"the load case '{study.unchecked_cases[0]}' is left out; a design needs all")
        if study.grid.cells > MOST_CELLS:
            raise StudyError("sweep", f"design handles up to {MOST_CELLS:,} cells; sweep only those that may govern")
        self.study, self._named, self.first = study, NamedFormulas(study.formulas), dict[str, Value]()
        for name, entry in self.spec.vary.items():
            self._add(name, entry)
        self._inequalities = {f"design.subject_to.{at}": text for at, text in enumerate(self.spec.subject_to)}
        self._sizes = dict.fromkeys(self._inequalities, 1.0)
        texts = {key: _SIGN.sub("-", text) for key, text in self._inequalities.items()}
        texts["design.minimise"] = str(self.spec.minimise or 0.0)
        self._trees = {key: parsed(text, key) for key, text in texts.items()}
        for key, tree in self._trees.items():
            for name in sorted(self._named.reached(tree.names) & study.sweep.keys()):
                raise StudyError(key, f"'{name}' is swept, and this formula must have one value for all cells")
        named = self._named.reached(name for tree in self._trees.values() for name in tree.names)
        #: The continuous parameters with which the objective may jump.
        self.stepped = sorted(self._in_jumps(self._trees["design.minimise"]) & self.ranges.keys())
        for name in self.first.keys() - named:
            if not study.uses(name):
                raise StudyError(f"design.vary.{name}", "nothing in the study uses this parameter")
        start = study.with_parameters(**self.first)
        start.check()
        #: Whether a formula names the structure's weight or volume, which takes building it.
        self.needs_amounts = bool(named - {*study.parameters, *study.formulas, *study.variables})
        amounts = start.problem().amounts()
        self._value(self.spec.minimise or 0.0, "design.minimise", self.first, amounts)
        for key in self._inequalities:
            self._sides(key, self.first, amounts)
            second, largest = self._largest_terms(key, self.first, amounts)
            self._sizes[key] = second or largest or 1.0
        self.weights = self._weights()

    def _in_jumps(self, tree: Formula) -> set[str]:
        if tree.op in _JUMPS:
            return self._named.reached(tree.names)
        parts = [self._named.trees[tree.name]] if tree.name in self._named.trees else tree.args
        return {name for part in parts for name in self._in_jumps(part)}

    def _add(self, name: str, entry: Catalogue | tuple[float, float]) -> None:
        given, key = self.study.parameters, f"design.vary.{name}"
        rows: dict[Value, Values] = {}
        if isinstance(entry, Catalogue) and isinstance(entry.choices, dict):
            rows = {label: dict(row) for label, row in entry.choices.items()}
        elif isinstance(entry, Catalogue):
            are_words = any(isinstance(choice, str) for choice in entry.choices)
            rows = {choice: {name: choice} for choice in (entry.choices if are_words else sorted(entry.choices))}
        for parameter in next(iter(rows.values())) if rows else [name]:
            if parameter in self.study.sweep:
                raise StudyError(key, f"'{parameter}' is swept too; a design has one value for all cells")
            if parameter not in given:
                raise StudyError(key, f"unknown parameter '{parameter}'" + suggest(parameter, given))
            if parameter in self.first:
                raise StudyError(key, f"'{parameter}' is varied twice")
        if not isinstance(entry, Catalogue):
            self.ranges[name], value = Range(*entry), given[name]
            self.first[name] = sum(entry) / 2 if isinstance(value, str) else min(max(value, entry[0]), entry[1])
        else:
            self.catalogues[name] = rows
            self.first |= next((row for row in rows.values() if row.items() <= given.items()), [*rows.values()][-1])

    def _weights(self) -> Floats:
        """By cell."""
        given, grid, key = self.spec.weights, self.study.grid, "design.weights"
        if isinstance(given, list | tuple) and len(given) != grid.cells:
            raise StudyError(key, f"expected a weight for each of the {grid.cells} cells, got {len(given)}")
        each = given if isinstance(given, list | tuple) else [1.0 if given is None else given] * grid.cells
        if not all(isinstance(one, str | int | float) for one in each):
            raise StudyError(key, "expected a formula, or a list of numbers")
        weights = np.array([self._value(one, key, grid.values_of(cell), {}) for cell, one in enumerate(each)], float)
        if not ((weights >= 0).all() and weights.any()):
            raise StudyError(key, "expected weights that are not negative, and not all zero")
        return weights

    def labels(self, values: Values) -> dict[str, Value]:
        """The choice from each catalogue that ``values`` stand for."""
        return {
            name: next(label for label, row in rows.items() if row.items() <= values.items())
            for name, rows in self.catalogues.items()
        }

    def _scope(self, values: Values) -> Scope:
        return Scope({**self.study.parameters, **values}, self.study.variables, formulas=self._named)

    def _value(self, text: float | str, key: str, values: Values, amounts: Mapping[str, float]) -> float:
        return self._constant(self._formula(text, key, values, amounts), key)

    def _formula(self, text: float | str, key: str, values: Values, amounts: Mapping[str, float]) -> Formula:
        scope, local = self._scope(values), {name: number(value) for name, value in amounts.items()}
        if isinstance(text, str) and "weight" in parsed(text, key).names and "weight" not in (*scope.names, *local):
            raise StudyError(key, "there is no weight: it needs a truss or frame whose sections have a unit_weight")
        return scope.quantity(text, key, local)

    @staticmethod
    def _constant(formula: Formula, key: str) -> float:
        if formula.names:
            raise StudyError(key, f"'{min(formula.names)}' is a random variable, and only parameters may be used here")
        return formula.value

    def _sides(self, key: str, values: Values, amounts: Mapping[str, float]) -> list[float]:
        """The smaller side of an inequality, and the greater."""
        parts = _SIGN.split(self._inequalities[key])
        if len(parts) > 3:
            raise StudyError(key, "expected one inequality; write a <= b <= c as two, a <= b and b <= c")
        if len(parts) != 3:
            raise StudyError(key, "expected one inequality, such as b <= h; a fixed relation belongs under formulas")
        return [self._value(side, key, values, amounts) for side in parts[::2]][:: 1 if parts[1][0] in "<≤" else -1]

    def _terms(self, tree: Formula) -> Iterator[Formula]:
        if tree.name in self._named.trees:
            yield from self._terms(self._named.trees[tree.name])
        elif tree.op in ("+", "neg"):
            for part in tree.args:
                yield from self._terms(part)
        else:
            yield tree

    def _largest_terms(self, key: str, values: Values, amounts: Mapping[str, float]) -> list[float]:
        """The sizes of the second largest term of an inequality, and of the largest."""
        terms = self._terms(self._trees[key])
        sizes = [abs(term.bind(lambda name: self._formula(name, key, values, amounts)).value) for term in terms]
        return sorted([0.0, *sizes])[-2:]

    def _slack(self, key: str, values: Values, amounts: Mapping[str, float]) -> float:
        """As a share of a size that stays the start's while it can, but is that of the terms wherever they balance."""
        smaller, greater = self._sides(key, values, amounts)
        second, largest = self._largest_terms(key, values, amounts)
        return (greater - smaller) / (
            min(max(self._sizes[key], second / 2), 2 * largest) if second else self._sizes[key]
        )

    def judge(self, values: Values, amounts: Mapping[str, float]) -> tuple[float, Floats]:
        """The objective, and the slack of each inequality; NaN where a formula has no value."""
        try:
            slack = [self._slack(key, values, amounts) for key in self._inequalities]
            objective = self._value(self.spec.minimise or 0.0, "design.minimise", values, amounts)
        except StudyError:
            return math.nan, np.full(len(self._sizes), math.nan)
        return objective, _PER_SHARE * np.array(slack)
