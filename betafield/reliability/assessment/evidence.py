"""What has been observed, as functions of the variables and responses: conditions, measurements and likelihoods."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.formulas.tree import Formula, apply, number

#: The gap of a point that contradicts the evidence, where nothing tells by how much; and the largest gap.
_LEAST_GAP, _WIDEST_GAP = 1e-300, 1e100


@dataclass
class Fit:
    """How samples agree with the evidence.

    ``gap`` is zero where the evidence is possible, and elsewhere grows with the distance from that. ``misfit`` is the
    measurements' chi-squared. What is undefined counts as agreeing, so that samplers find it and can weigh it.
    """

    gap: Floats
    log_likelihood: Floats
    misfit: Floats
    undefined: Bools

    @classmethod
    def perfect(cls, samples: int) -> "Fit":
        return cls(np.zeros(samples), np.zeros(samples), np.zeros(samples), np.zeros(samples, bool))

    @property
    def log_weight(self) -> Floats:
        """The logarithm of the whole likelihood, conditions included."""
        return np.where(self.gap > 0, -np.inf, self.log_likelihood)

    def require(self, broken: Any, gap: Any, undefined: Any) -> None:
        """Add a condition."""
        self.undefined |= undefined
        self.gap += np.where(broken, np.fmax(np.minimum(gap, _WIDEST_GAP), _LEAST_GAP), 0.0)

    def weigh(self, logs: Any) -> None:
        """Add a factor of the likelihood, by its logarithm."""
        self.require(logs == -np.inf, 0.0, np.isnan(logs) | (logs == np.inf))
        self.log_likelihood += np.where(np.isfinite(logs), np.maximum(logs, -_WIDEST_GAP), 0.0)


@dataclass(frozen=True)
class Condition:
    """A comparison that was seen to hold."""

    holds: Formula
    gap: Formula

    @classmethod
    def of(cls, holds: Formula) -> "Condition":
        return cls(holds, _gap(holds))

    @property
    def names(self) -> frozenset[str]:
        return self.holds.names

    def judge(self, values: Mapping[str, Any], fit: Fit) -> None:
        holds = self.holds.evaluate(values)
        fit.require(holds == 0, self.gap.evaluate(values), np.isnan(holds))


def _gap(holds: Formula) -> Formula:
    """How far a comparison is from holding: the sum over all that must hold, and the least of alternatives."""
    if holds.op in ("min", "*", "max", "+"):
        return apply("+" if holds.op in ("min", "*") else "min", *map(_gap, holds.args))
    if holds.op not in ("<", "<=", ">", ">=", "=="):
        return number(0)
    low, high = holds.args if holds.op[0] == "<" else holds.args[::-1]
    excess = apply("+", low, apply("neg", high))
    return apply("abs", excess) if holds.op == "==" else apply("max", excess, number(0))


@dataclass(frozen=True)
class Measurement:
    """Readings y_i of a quantity h with independent normal errors: L = std^-n exp(-sum (y_i - h)^2 / (2 std^2))."""

    quantity: Formula
    readings: tuple[float, ...]
    std: Formula

    @property
    def names(self) -> frozenset[str]:
        return self.quantity.names | self.std.names

    def judge(self, values: Mapping[str, Any], fit: Fit) -> None:
        count, std = len(self.readings), self.std.evaluate(values)
        with np.errstate(all="ignore"):
            squares = count * ((self.quantity.evaluate(values) - np.mean(self.readings)) ** 2 + np.var(self.readings))
            misfit = squares / np.square(std)
            fit.weigh(-misfit / 2 - count * np.log(std * np.sqrt(2 * np.pi)))
        fit.misfit += np.where(np.isfinite(misfit), misfit, 0.0)


@dataclass(frozen=True)
class Likelihood:
    """Any likelihood, kept as its logarithm."""

    logarithm: Formula

    @classmethod
    def of(cls, likelihood: Formula) -> "Likelihood":
        return cls(_logarithm(likelihood))

    @property
    def names(self) -> frozenset[str]:
        return self.logarithm.names

    def judge(self, values: Mapping[str, Any], fit: Fit) -> None:
        fit.weigh(self.logarithm.evaluate(values))


def _logarithm(formula: Formula) -> Formula:
    """Exponentials are undone and not evaluated, since a sharp likelihood underflows nearly everywhere."""
    if formula.op == "exp":
        return formula.args[0]
    if formula.op in ("*", "/") and any(map(_is_exponential, formula.args)):
        first, second = map(_logarithm, formula.args)
        return apply("+", first, second if formula.op == "*" else apply("neg", second))
    return apply("log", formula)


def _is_exponential(formula: Formula) -> bool:
    return formula.op == "exp" or (formula.op in ("*", "/") and any(map(_is_exponential, formula.args)))


Observation = Condition | Measurement | Likelihood
