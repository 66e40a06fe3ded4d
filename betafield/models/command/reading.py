"""From the keys of a ``command`` model to the formulas of its marks and margins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from betafield.errors import StudyError, suggest
from betafield.formulas.tree import Formula
from betafield.models.command.marks import Mark
from betafield.models.command.spec import CommandSpec
from betafield.models.runs import margin_formula
from betafield.models.scope import Scope
from betafield.models.spec import Check
from betafield.reliability.variables.space import RandomSpace


@dataclass(frozen=True)
class Coupling:
    """A program in one group of cells. The marks that are not ``random`` are already written, by their labels."""

    spec: CommandSpec
    space: RandomSpace
    random: Mapping[Mark, Formula]
    fixed: Mapping[str, str]
    margins: Sequence[Formula]


def read(spec: CommandSpec, scope: Scope, checks: Sequence[Check]) -> Coupling:
    for name in spec.responses:
        if any(name in check.scope for check in checks):
            raise StudyError(
                f"model.responses.{name}", "a variable, parameter or formula has this name too; rename one"
            )
    random, fixed = {}, {}
    for mark, (key, place) in spec.marks.items():
        try:
            if isinstance(text := scope.parameters.get(mark.formula), str):
                fixed[mark.label] = mark.written(text)
            elif (formula := scope.quantity(mark.formula, key)).names:
                mark.written(0.0)  # tries the format
                random[mark] = formula
            else:
                fixed[mark.label] = mark.written(formula.value)
        except ValueError as error:
            raise StudyError(key, f"{place}: {error.cause if isinstance(error, StudyError) else error}") from None
    margins = [_margin(spec, check) for check in checks]
    return Coupling(spec, scope.space(), random, fixed, margins)


def _margin(spec: CommandSpec, check: Check) -> Formula:
    def response(name: str) -> str:
        if name not in spec.responses:
            known = [*spec.responses, *check.scope.names]
            raise StudyError(f"{check.key}.margin", f"there is no response '{name}'" + suggest(name, known))
        return name

    return margin_formula(check, response)
