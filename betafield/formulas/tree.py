"""A formula as an immutable tree, and its evaluation on arrays."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


def _compare(test: Callable[..., Any]) -> Callable[..., Any]:
    # An undefined operand must stay undefined: as "false" it would pass for an answer.
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _power(base: Any, exponent: Any) -> Any:
    if np.ndim(exponent) == 0 and exponent in (2, 3, 4):
        square = base * base
        return square if exponent == 2 else square * (base if exponent == 3 else square)
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, np.power(base, exponent))


def _erf(value: Any) -> Any:
    import scipy.special

    return scipy.special.erf(value)


def _buckling_resistance(squash: Any, euler: Any, imperfection: Any) -> Any:
    """The buckling curve of EN 1993-1-1. As arithmetic it would name its slenderness seven times, and slow a search."""
    squared = np.divide(np.maximum(squash, 0), euler)
    phi = (1 + imperfection * (np.sqrt(squared) - 0.2) + squared) / 2
    return squash / np.maximum(1, phi + np.sqrt(phi * phi - squared))


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: functools.reduce(np.add, terms),
    "neg": np.negative,
    "*": np.multiply,
    "/": np.divide,
    "**": _power,
    "<": _compare(np.less),
    "<=": _compare(np.less_equal),
    ">": _compare(np.greater),
    ">=": _compare(np.greater_equal),
    "==": _compare(np.equal),
    "!=": _compare(np.not_equal),
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "erf": _erf,
    "buckling_resistance": _buckling_resistance,
    "floor": np.floor,
    "ceil": np.ceil,
    "abs": np.abs,
    "min": lambda *values: functools.reduce(np.minimum, values),
    "max": lambda *values: functools.reduce(np.maximum, values),
    "where": lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no)),
}


@dataclass(frozen=True)
class Formula:
    """A node: ``op`` is "number" (with ``value``), "name" (with ``name``) or one of ``OPERATIONS`` on ``args``."""

    op: str
    args: tuple["Formula", ...] = ()
    value: float = 0.0
    name: str = ""

    @property
    def constant(self) -> float | None:
        """The value, if the formula holds no name."""
        return self.value if self.op == "number" else None

    @functools.cached_property
    def names(self) -> frozenset[str]:
        """The names that the formula uses."""
        return frozenset([self.name]) if self.op == "name" else frozenset().union(*(arg.names for arg in self.args))

    def bind(self, lookup: Callable[[str], "Formula"]) -> "Formula":
        """The formula with each name replaced by ``lookup(name)``, and its constant parts worked out."""
        if self.op == "name":
            return lookup(self.name)
        return apply(self.op, *(arg.bind(lookup) for arg in self.args)) if self.args else self

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The value for scalars or arrays by name; NaN where it is undefined."""
        if not self.args:  # silencing NumPy would cost ten times as much as the rest
            return self._evaluate(values)
        with np.errstate(all="ignore"):
            return self._evaluate(values)

    def _evaluate(self, values: Mapping[str, Any]) -> Any:
        if self.op == "number":
            return self.value
        if self.op == "name":
            return values[self.name]
        return OPERATIONS[self.op](*(arg._evaluate(values) for arg in self.args))

    def affine(self) -> tuple[float, dict[str, float]] | None:
        """``(c, {name: a})`` if the formula is ``c + sum(a * name)``."""
        if not self.args:
            return (self.value, {}) if self.op == "number" else (0.0, {self.name: 1.0})
        first, last = self.args[0], self.args[-1]
        if self.op in ("+", "neg"):
            scaled = [(1.0 if self.op == "+" else -1.0, arg) for arg in self.args]
        elif self.op == "*" and first.op == "number":
            scaled = [(first.value, last)]
        elif self.op == "*" and last.op == "number":
            scaled = [(last.value, first)]
        elif self.op == "/" and last.constant:
            scaled = [(1 / last.value, first)]
        else:
            return None
        offset = 0.0
        slopes: dict[str, float] = {}
        for factor, term in scaled:
            form = term.affine()
            if form is None:
                return None
            offset += factor * form[0]
            for name, slope in form[1].items():
                slopes[name] = slopes.get(name, 0.0) + factor * slope
        return offset, slopes


def number(value: float) -> Formula:
    """The formula that is just ``value``."""
    return Formula("number", value=float(value))


def symbol(name: str) -> Formula:
    """The formula that is just ``name``."""
    return Formula("name", name=name)


def apply(op: str, *args: Formula) -> Formula:
    """``op`` of ``args``, worked out as far as they are constant."""
    if op == "where" and args[0].op == "number" and not np.isnan(args[0].value):
        return args[1] if args[0].value else args[2]
    if op == "+" and len(args) == 1:
        return args[0]
    formula = Formula(op, args)
    return number(formula.evaluate({})) if all(arg.op == "number" for arg in args) else formula
