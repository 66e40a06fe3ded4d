"""Names to values: how a model reads its numbers in one cell of a study."""

import functools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from betafield.errors import StudyError, placing, suggest
from betafield.formulas.named import NamedFormulas, in_order, parsed
from betafield.formulas.parser import refuse_unwieldy
from betafield.formulas.tree import Formula, number, symbol
from betafield.reliability.variables import copulas, nataf
from betafield.reliability.variables.conditional import Conditional
from betafield.reliability.variables.marginals import Marginal
from betafield.reliability.variables.space import Joint, RandomSpace, refuse_too_many
from betafield.reliability.variables.spec import CopulaSpec, VariableSpec
from betafield.schema import as_keyword

#: Two variables, a coefficient, and perhaps its kind.
Correlation = tuple[str, str, float | str] | tuple[str, str, float | str, str]
_ONLY_SOILS = "only the c, c_gradient, phi and gamma of a slope's soils can vary from place to place"
Lookup = Callable[[str], Formula]
Local = Mapping[str, Formula]


@dataclass(frozen=True)
class Scope:
    """The parameters of one cell, and the study's variables and formulas. ``key`` arguments are dotted paths.

    Reading a quantity creates the copies of ``per`` variables that it needs, so ``space`` is called last.
    A variable with ``per: step`` is one variable here: the model is built for one step.
    """

    parameters: Mapping[str, float | str] = field(default_factory=dict)
    variables: Mapping[str, VariableSpec] = field(default_factory=dict)
    correlation: Sequence[Correlation] = ()
    copulas: Sequence[CopulaSpec] = ()
    formulas: NamedFormulas = field(default_factory=NamedFormulas)
    #: The parameter that counts steps, if there is one; and whether the study has that, or evidence.
    time: str = ""
    assessed: bool = False
    _places: dict[str, dict[str, None]] = field(default_factory=dict)
    _added: dict[str, Marginal] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.parameters or name in self.variables or name in self.formulas.trees

    @property
    def names(self) -> list[str]:
        """All that a formula may use."""
        return [*self.parameters, *self.variables, *self.formulas.trees]

    def trial(self) -> "Scope":
        """A scope in which reading a quantity leaves no copy of a variable behind in this one."""
        return replace(self, _places={}, _added={})

    def with_parameters(self, values: Mapping[str, float | str]) -> "Scope":
        """A scope with more parameters and the same variables, copies included."""
        return replace(self, parameters={**self.parameters, **values})

    def number(self, value: float | str, key: str) -> float:
        """A formula of parameters."""
        if not isinstance(value, str):
            return value
        formula = self._bind(value, key, symbol)
        if formula.names:
            raise StudyError(key, f"'{min(formula.names)}' is a random variable, and only parameters may be used here")
        return formula.value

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

    def quantity(self, value: float | str, key: str, local: Local | None = None, /, **places: str) -> Formula:
        """A formula of parameters and variables. ``places``, such as ``member="m3"``, select ``per`` copies.

        ``local`` holds further names, such as a member's ``length``. The study's own names win over them.
        """
        return self._bind(value, key, functools.partial(self._copy_at, places, key), local=local)

    def with_responses(self, text: str, key: str, response: Lookup, **places: str) -> Formula:
        """A quantity in which each name that the study does not define is ``response(name)``."""
        return self._bind(text, key, functools.partial(self._copy_at, places, key), response)

    def _copy_at(self, places: Mapping[str, str], key: str, name: str) -> Formula:
        per = self.variables[name].place
        if self.variables[name].field and "soil" not in places:
            raise StudyError(key, f"'{name}' is a random field, and {_ONLY_SOILS}")
        if per is None:
            return symbol(name)
        if per not in places:
            raise StudyError(key, f"'{name}' has one copy per {per}, and this value belongs to no {per}")
        self._places.setdefault(name, {})[places[per]] = None
        return symbol(f"{name}[{places[per]}]")

    def marginal(self, variable: VariableSpec, key: str) -> Marginal:
        """The distribution of ``variable`` in this cell."""
        parents = self._parents(variable, key)
        self._check_field(variable, parents, key)
        if not parents:
            return variable.marginal(self.number, key, self.parameters)
        for parent in parents:
            if (per := self.variables[parent].per) not in (None, variable.per):
                raise StudyError(
                    key, f"'{parent}' has one copy per {per}, so a variable that is given it needs one too"
                )
        keys = {name: self._bind(value, f"{key}.{at}", symbol) for name, (value, at) in variable.numbers().items()}
        # A choice among parameters may have left some of the variables out, or all.
        used = {name: self._law(name) for name in parents if any(name in formula.names for formula in keys.values())}
        if not used:
            return variable.marginal(self.number, key, self.parameters)
        return variable.given_others(keys, used, key, self.parameters)

    def _check_field(self, variable: VariableSpec, parents: Sequence[str], key: str) -> None:
        if variable.field and not key.startswith("variables."):
            raise StudyError(f"{key}.field", _ONLY_SOILS)
        if variable.field and variable.per:
            raise StudyError(f"{key}.per", f"a random field has no copy per {variable.per}; give 'field' or 'per'")
        if not variable.field and (fields := [name for name in parents if self.variables[name].field]):
            raise StudyError(key, f"'{fields[0]}' is a random field, so a variable that is given it needs a field too")

    def _parents(self, variable: VariableSpec, key: str) -> list[str]:
        """The variables that the numbers of ``variable`` name."""
        texts = [(value, place) for value, place in variable.numbers().values() if isinstance(value, str)]
        names = self.formulas.reached(name for text, place in texts for name in parsed(text, f"{key}.{place}").names)
        return sorted(name for name in names if name in self.variables)

    @functools.cached_property
    def _order(self) -> list[str]:
        """The study's variables, each after those that it is given."""
        parents = {name: self._parents(variable, f"variables.{name}") for name, variable in self.variables.items()}
        return in_order(parents, "variables") if any(parents.values()) else list(parents)

    @functools.cached_property
    def _laws(self) -> dict[str, Marginal]:
        return {}

    def _law(self, name: str) -> Marginal:
        """The distribution of one of the study's variables. Going through them in order keeps the stack shallow."""
        if name not in self._laws:
            for each in self._order[len(self._laws) : self._order.index(name, len(self._laws)) + 1]:
                self._laws[each] = self.marginal(self.variables[each], f"variables.{each}")
        return self._laws[name]

    def add_variable(self, name: str, marginal: Marginal) -> Formula:
        """A further independent variable that the model brings, such as ``resistance[3]``."""
        if name in self.variables:
            raise StudyError(f"variables.{name}", "the model has a variable of its own by this name; rename this one")
        self._added[name] = marginal
        return symbol(name)

    def space(self) -> RandomSpace:
        """All variables: the study's in their order, each ``per`` one as its copies, and then the model's own."""
        refuse_too_many(len(self._added) + sum(len(self._copies(name)) for name in self.variables))
        laws = {name: self._law(name) for name in self._order}
        for name in reversed(self._order):
            for parent in self._parents_with_copies(laws[name]):
                self._places.setdefault(parent, {}).update(self._places.get(name, {}))
        marginals: dict[str, Marginal] = {}
        for name in self.variables:
            law, local = laws[name], self._parents_with_copies(laws[name])
            for place, copy in self._copies(name).items():
                here = {parent: f"{parent}[{place}]" for parent in local}
                marginals[copy] = law.renamed(here) if isinstance(law, Conditional) and here else law
        pairs = [pair for at, row in enumerate(self.correlation) for pair in self._pairs(f"correlation.{at}", *row)]
        joints = [joint for at, spec in enumerate(self.copulas) for joint in self._joints(f"copulas.{at}", spec)]
        return RandomSpace({**marginals, **self._added}, pairs, joints)

    def _parents_with_copies(self, law: Marginal) -> list[str]:
        return [name for name in law.parents if self.variables[name].place] if isinstance(law, Conditional) else []

    def _copies(self, name: str) -> dict[str, str]:
        if self.variables[name].place is None:
            return {"": name}
        return {place: f"{name}[{place}]" for place in self._places.get(name, ())}

    def _pairs(self, key: str, first: str, second: str, value: float | str, kind: str = "pearson") -> list[nataf.Pair]:
        """A variable with itself joins its copies; two ``per`` variables pair up where they meet; else all pairs."""
        stated = self.number(value, key), self.word(kind, key, nataf.KINDS) if kind not in nataf.KINDS else kind
        ours, theirs = self._copies(first), self._copies(second)
        if first == second or self.variables[first].place is None or self.variables[second].place is None:
            exist = ours and theirs and (first != second or len(ours) > 1)
            return [nataf.Pair(tuple(ours.values()), tuple(theirs.values()), *stated)] if exist else []
        pairs = [nataf.Pair((name,), (theirs[place],), *stated) for place, name in ours.items() if place in theirs]
        if not pairs:
            raise StudyError("correlation", f"'{first}' and '{second}' have no copies at the same place to correlate")
        return pairs

    def _joints(self, key: str, spec: CopulaSpec) -> list[Joint]:
        """The copula at each place where copies of its variables meet."""
        kind, tau = self.word(spec.type, f"{key}.type", copulas.KINDS), self.number(spec.tau, f"{key}.tau")
        dof = None if spec.dof is None else self.number(spec.dof, f"{key}.dof")
        with placing(key):
            copula = copulas.copula(kind, len(spec.of), tau, dof, spec.survival)
        meeting: dict[str, list[str]] = {}
        for name in spec.of:
            for place, copy in self._copies(name).items():
                meeting.setdefault(place, []).append(copy)
        joined = [tuple(names) for names in meeting.values() if len(names) > 1]
        if not joined:
            raise StudyError(f"{key}.of", "these variables have no copies at the same place to join")
        return [Joint(names, copula) for names in joined] if copula else []

    def _bind(
        self, text: float | str, key: str, variable: Lookup, unknown: Lookup | None = None, local: Local | None = None
    ) -> Formula:
        if not isinstance(text, str):
            return number(text)
        bound = {name: formula for name, formula in (local or {}).items() if name not in self}

        def lookup(name: str) -> Formula:
            if name in bound:
                return bound[name]
            if name in self.variables:
                return variable(name)
            if name not in self.parameters:
                if unknown:
                    return unknown(name)
                raise StudyError(key, f"unknown name '{name}'" + suggest(name, self.names))
            value = self.parameters[name]
            if isinstance(value, str):
                cause = f"the parameter '{name}' is the text '{value}', and a number is needed here"
                raise StudyError(key, f"{cause}; a value that is worked out from others belongs under formulas")
            return number(value)

        tree = parsed(text, key)
        for name in self.formulas.needed(tree.names):
            try:
                bound[name] = self.formulas.trees[name].bind(lookup)
                refuse_unwieldy(bound[name])
            except ValueError as error:
                cause = error.cause if isinstance(error, StudyError) else str(error)
                raise StudyError(key, f"in the formula '{name}': {cause}") from None
        formula = tree.bind(lookup)
        if formula.op == "number" and not math.isfinite(formula.value):
            raise StudyError(key, f"'{text}' has no finite value")
        return formula
