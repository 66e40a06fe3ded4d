"""The smooth branches of a formula, such as the two of ``allowed - max(left, right)``."""

from collections.abc import Callable

from betafield.formulas.tree import Formula, apply
from betafield.reliability.joints import Joint

_OPPOSITE = {"min": "max", "max": "min"}


def joint_of(formula: Formula, rows: dict[Formula, int]) -> Joint:
    """``formula`` as a joint of ``rows``, to which its new branches are added."""

    def part(node: Formula) -> Joint | int:
        if _is_choice(node):
            return Joint(node.op == "min", tuple(map(part, node.args)))
        return rows.setdefault(node, len(rows))

    return Joint(True, (part(_lifted(formula)),))


def _is_choice(formula: Formula) -> bool:
    """A constant is a cap, and no way of failing."""
    return formula.op in _OPPOSITE and all(arg.names for arg in formula.args)


def _lifted(formula: Formula) -> Formula:
    """An equal formula with its ``min``, ``max`` and ``abs`` outermost, as far as that adds no branches."""
    op, args = formula.op, [_lifted(arg) for arg in formula.args]
    if op in _OPPOSITE:
        return Formula(op, tuple(args))
    if op == "abs":
        return Formula("max", (args[0], _in_each(args[0], lambda branch: apply("neg", branch), falling=True)))
    if len(choices := [at for at, arg in enumerate(args) if _is_choice(arg)]) != 1:
        return formula
    at = choices[0]
    if op in ("+", "neg"):
        slope = 1.0 if op == "+" else -1.0
    elif not ((op == "*" or (op, at) == ("/", 0)) and (slope := args[1 - at].constant or 0.0)):
        return formula
    return _in_each(args[at], lambda branch: apply(op, *args[:at], branch, *args[at + 1 :]), slope < 0)


def _in_each(formula: Formula, change: Callable[[Formula], Formula], falling: bool) -> Formula:
    """A monotone ``change`` of ``formula``, made in each of its branches."""
    if not _is_choice(formula):
        return change(formula)
    args = tuple(_in_each(arg, change, falling) for arg in formula.args)
    return Formula(_OPPOSITE[formula.op] if falling else formula.op, args)
