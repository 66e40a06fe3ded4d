"""Limit states in standard normal variables whose failure probability is known in closed form or by quadrature."""

from collections.abc import Callable
from dataclasses import dataclass

from scipy import integrate, stats

import betafield
from betafield.reliability.problem import Problem

tail = stats.norm.sf


@dataclass(frozen=True)
class LimitState:
    """A ``margin`` of the variables x1 to x``size``."""

    size: int
    margin: str
    pf: float

    def problem(self) -> Problem:
        """As an expression model."""
        variables = {f"x{at + 1}": {"dist": "normal", "mean": 0, "std": 1} for at in range(self.size)}
        limits = {"g": {"type": "margin", "margin": self.margin}}
        return betafield.Study(variables=variables, model={"type": "expression"}, limits=limits).problem()


def each(term: str, first: int, last: int, between: str = " + ") -> str:
    """``term`` for each of the variables ``first`` to ``last``, which stand in it as ``x``."""
    return between.join(term.replace("x", f"x{at}") for at in range(first, last + 1))


def expected(value: Callable[[float], float], law: stats.rv_continuous) -> float:
    """The mean of ``value`` of a variable with this ``law``."""
    ends = law.ppf(1e-25), law.isf(1e-25)
    return integrate.quad(lambda t: value(t) * law.pdf(t), *ends, points=[law.median()], epsabs=0, limit=300)[0]


def ball(size: int, distance: float, radius: float) -> float:
    """The probability of a ball whose centre is at ``distance``."""
    return stats.ncx2.cdf(radius**2, size, distance**2)


def either(*chances: float) -> float:
    """The probability that any of several independent events occurs."""
    total = 0.0
    for chance in chances:
        total += chance - total * chance
    return total


LIMIT_STATES = {
    "plane": LimitState(3, "4.5 - (x1 + x2 + x3)/sqrt(3)", tail(4.5)),
    "two sides": LimitState(1, "4 - abs(x1)", 2 * tail(4)),
    "four points": LimitState(2, "12.5 - abs(x1*x2)", 4 * expected(lambda t: tail(12.5 / t) / 2, stats.chi(1))),
    "three unequal modes": LimitState(3, "min(3.5 - x1, 3.7 + x2, 4 - x3)", either(tail(3.5), tail(3.7), tail(4))),
    "corner": LimitState(2, "max(3 - x1, 2.5 - x2)", tail(3) * tail(2.5)),
    "corner of six": LimitState(6, f"max({each('1.5 - x', 1, 6, ', ')})", tail(1.5) ** 6),
    "jump": LimitState(3, "where(x1 > 4.5, -1, 1)", tail(4.5)),
    "jump in 30": LimitState(30, f"where({each('x', 1, 30)} > 4.5*sqrt(30), -1, 1)", tail(4.5)),
    "hidden jump": LimitState(5, "where(x2 > 4.3, -1, 4.8 - x1)", either(tail(4.3), tail(4.8))),
    "hidden jump in 100": LimitState(100, "where(x77 < -4.4, -1, 4.6 - x1)", either(tail(4.4), tail(4.6))),
    "steep mode": LimitState(10, "min(5 - x1, 1000*(4.5 - x2))", either(tail(5), tail(4.5))),
    "flat at the mean": LimitState(2, "400 - x1**4", 2 * tail(400**0.25)),
    "circle": LimitState(2, "25 - x1**2 - x2**2", stats.chi2.sf(25, 2)),
    "sphere in 100": LimitState(100, f"180 - ({each('x**2', 1, 100)})", stats.chi2.sf(180, 100)),
    "cylinder in 50": LimitState(50, "30 - x1**2 - x2**2 - x3**2", stats.chi2.sf(30, 3)),
    "island": LimitState(2, "(x1 - 4)**2 + (x2 - 3)**2 - 0.04", ball(2, 5, 0.2)),
    "island in 8": LimitState(8, f"(x1 - 4)**2 + {each('x**2', 2, 8)} - 1", ball(8, 4, 1)),
    "hidden island": LimitState(2, "where((x1 + 3.5)**2 + x2**2 < 0.01, -1, 5 - x1)", ball(2, 3.5, 0.1) + tail(5)),
    "speck before a plane": LimitState(
        3, "min((x1 - 2)**2 + x2**2 + x3**2 - 1e-4, 4.5 + x2)", ball(3, 2, 0.01) + tail(4.5)
    ),
    "thin band": LimitState(4, "abs(x1 - 4) - 0.005", tail(3.995) - tail(4.005)),
    "40 points": LimitState(20, f"4.8 - max({each('abs(x)', 1, 20, ', ')})", either(*[2 * tail(4.8)] * 20)),
    "200 points": LimitState(100, f"5.2 - max({each('abs(x)', 1, 100, ', ')})", either(*[2 * tail(5.2)] * 100)),
    "bowl in 100": LimitState(
        100, f"0.1*({each('x**2', 2, 100)}) - 3 - x1", expected(lambda t: tail(0.1 * t - 3), stats.chi2(99))
    ),
    "dome in 100": LimitState(
        100, f"11 - 0.05*({each('x**2', 2, 100)}) - x1", expected(lambda t: tail(11 - 0.05 * t), stats.chi2(99))
    ),
    "plane in 400": LimitState(400, f"5 - ({each('x', 1, 400)})/20", tail(5)),
    "very far": LimitState(2, "25 - x1", tail(25)),
}
