"""Names to values: how a model reads its numbers in one cell of a study."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from betafield.errors import StudyError, suggest
from betafield.formulas.parser import parse
from betafield.formulas.tree import Formula, number, symbol
from betafield.reliability.variables.marginals import Marginal
from betafield.reliability.variables.space import RandomSpace
from betafield.reliability.variables.spec import VariableSpec
from betafield.schema import as_keyword

Correlation = tuple[str, str, float | str]


@dataclass(frozen=True)
class Scope:
    """The parameters of one cell and the study's variables. ``key`` arguments are dotted paths, for messages.

    Reading a quantity creates the copies of ``per`` variables that it needs, so ``space`` is called last.
    """

    parameters: Mapping[str, float | str] = field(default_factory=dict)
    variables: Mapping[str, VariableSpec] = field(default_factory=dict)
    correlation: Sequence[Correlation] = ()
    _places: dict[str, dict[str, None]] = field(default_factory=dict)
    _added: dict[str, Marginal] = field(default_factory=dict)

    def with_parameters(self, values: Mapping[str, float | str]) -> "Scope":
        """A scope with more parameters and the same variables, copies included."""
        return replace(self, parameters={**self.parameters, **values})

    def number(self, value: float | str, key: str) -> float:
        """A formula of parameters."""
        if not isinstance(value, str):
            return value

        def refuse(name: str) -> Formula:
            raise StudyError(key, f"'{name}' is a random variable, and only parameters may be used here")

        return self._bind(value, key, refuse).value

    def whole(self, value: float | str, key: str, least: int = 0) -> int:
        """A formula of parameters that gives a whole number."""
        found = self.number(value, key)
        if abs(found - round(found)) > 1e-9 or round(found) < least:
            raise StudyError(key, f"expected a whole number of at least {least}, got {found:g}")
        return round(found)

    def word(self, value: str, key: str, choices: Collection[str]) -> str:
        """One of ``choices``, given itself or through a parameter."""
        word = str(as_keyword(self.parameters.get(value, value)))
        if word not in choices:
            raise StudyError(key, f"unknown choice '{word}'" + suggest(word, choices))
        return word

    def quantity(self, value: float | str, key: str, **places: str) -> Formula:
        """A formula of parameters and variables. ``places``, such as ``member="m3"``, select ``per`` copies."""

        def variable(name: str) -> Formula:
            per = self.variables[name].per
            if per is None:
                return symbol(name)
            if per not in places:
                raise StudyError(key, f"'{name}' has one copy per {per}, and this value belongs to no {per}")
            self._places.setdefault(name, {})[places[per]] = None
            return symbol(f"{name}[{places[per]}]")

        return self._bind(value, key, variable) if isinstance(value, str) else number(value)

    def marginal(self, variable: VariableSpec, key: str) -> Marginal:
        """The distribution of ``variable`` in this cell."""
        return variable.marginal(self.number, key, self.parameters)

    def add_variable(self, name: str, marginal: Marginal) -> Formula:
        """A further independent variable that the model brings, such as ``resistance[3]``."""
        if name in self.variables:
            raise StudyError(f"variables.{name}", "the model has a variable of its own by this name; rename this one")
        self._added[name] = marginal
        return symbol(name)

    def space(self) -> RandomSpace:
        """All variables: the study's in their order, each ``per`` one as its copies, and then the model's own."""
        marginals: dict[str, Marginal] = {}
        for name, variable in self.variables.items():
            marginal = self.marginal(variable, f"variables.{name}")
            marginals.update(dict.fromkeys(self._copies(name).values(), marginal))
        pairs = []
        for at, (first, second, value) in enumerate(self.correlation):
            rho = self.number(value, f"correlation.{at}")
            pairs += [(a, b, rho) for a, b in self._correlated_copies(first, second)]
        return RandomSpace({**marginals, **self._added}, pairs)

    def _copies(self, name: str) -> dict[str, str]:
        if self.variables[name].per is None:
            return {"": name}
        return {place: f"{name}[{place}]" for place in self._places.get(name, ())}

    def _correlated_copies(self, first: str, second: str) -> list[tuple[str, str]]:
        """A variable with itself joins its copies; two ``per`` variables pair up where they meet; else all pairs."""
        ours, theirs = self._copies(first), self._copies(second)
        if first == second:
            names = list(ours.values())
            return [(a, b) for at, a in enumerate(names) for b in names[:at]]
        if self.variables[first].per is None or self.variables[second].per is None:
            return [(a, b) for a in ours.values() for b in theirs.values()]
        pairs = [(name, theirs[place]) for place, name in ours.items() if place in theirs]
        if not pairs:
            raise StudyError("correlation", f"'{first}' and '{second}' have no copies at the same place to correlate")
        return pairs

    def _bind(self, text: str, key: str, variable: Callable[[str], Formula]) -> Formula:
        def lookup(name: str) -> Formula:
            if name in self.variables:
                return variable(name)
            if name not in self.parameters:
                raise StudyError(key, f"unknown name '{name}'" + suggest(name, [*self.parameters, *self.variables]))
            value = self.parameters[name]
            if isinstance(value, str):
                raise StudyError(key, f"the parameter '{name}' is the text '{value}', and a number is needed here")
            return number(value)

        try:
            tree = parse(text)
        except ValueError as error:
            raise StudyError(key, str(error)) from None
        formula = tree.bind(lookup)
        if formula.op == "number" and not math.isfinite(formula.value):
            raise StudyError(key, f"'{text}' has no finite value")
        return formula
