"""Studies with evidence or time whose probabilities are closed forms or quadratures."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate, stats

from betafield import Study
from betafield.reliability.assessment.problem import Finding
from betafield.reliability.pool import Pool
from betafield.reliability.table import method_spec

NORMAL = stats.norm
Z = np.linspace(-9, 9, 7201)


def normal(mean: float, std: float, **more: Any) -> dict[str, Any]:
    return {"dist": "normal", "mean": mean, "std": std, **more}


def margins(variables: dict[str, Any], margin: str, periods: tuple[str, ...] = ("",), **entries: Any) -> Study:
    """A study of one margin, with a limit for each of ``periods``."""
    limits = {name or "g": {"type": "margin", "margin": margin} | ({name: True} if name else {}) for name in periods}
    return Study(variables=variables, model={"type": "expression"}, limits=limits, **entries)


def assess(study: Study, method: str = "auto", seed: int = 1, **options: Any) -> list[Finding]:
    """One method on the first group of cells, in this process."""
    problem: Any = study.problem()
    return method_spec(method)(**options).assess(problem, Pool(problem), seed) or []


@dataclass(frozen=True)
class Case:
    """A study, and the P_f of each of its checks."""

    study: Study
    pf: list[float]


def conjugate(readings: tuple[float, ...] = (365, 347, 354, 362, 348), std: float = 17.5, load: float = 304.15) -> Case:
    """A normal mean with normal readings."""
    precision = 1 / 100 + len(readings) / std**2
    mean = (350 / 100 + sum(readings) / std**2) / precision
    evidence = {"tests": {"measured": "mu", "value": readings, "std": std}}
    study = margins({"mu": normal(350, 10), "e": normal(0, 17.5)}, f"mu + e - {load}", evidence=evidence)
    return Case(study, [NORMAL.cdf((load - mean) / math.sqrt(1 / precision + 17.5**2))])


def proof_load(load: float, demand: float = 6.0) -> Case:
    """R > load is known of a normal R, against a normal S."""
    study = margins({"R": normal(10, 1), "S": normal(demand, 1)}, "R - S", evidence={"proof": {"holds": f"R > {load}"}})
    share = integrate.quad(
        lambda r: NORMAL.pdf(r - 10) * NORMAL.sf(r - demand) / NORMAL.sf(load - 10), load, 30, epsabs=0
    )
    return Case(study, [share[0]])


def two_modes(centre: float, limit: float) -> Case:
    """The square of x is measured, so x lies near 2 or near -2; failure is likelier from the second."""
    evidence = {"square": {"measured": "x**2", "value": 4, "std": 0.2}}
    study = margins({"x": normal(centre, 1), "y": normal(0, 1)}, f"x + y + {limit}", evidence=evidence)
    density = NORMAL.pdf(Z - centre) * NORMAL.pdf(Z**2, 4, 0.2)
    return Case(study, [density @ NORMAL.cdf(-limit - Z) / density.sum()])


def curved_ridge() -> Case:
    """A product is measured to 1%."""
    evidence = {"product": {"measured": "a * b", "value": 12, "std": 0.12}}
    study = margins({"a": normal(4, 1), "b": normal(3, 0.8), "s": normal(0.5, 0.4)}, "a - s", evidence=evidence)
    a = 4 + Z
    density = NORMAL.pdf(Z) * NORMAL.pdf(12, 3 * a, np.hypot(0.8 * a, 0.12))
    return Case(study, [density @ NORMAL.sf(a, 0.5, 0.4) / density.sum()])


def ageing(
    steps: list[int],
    periods: tuple[str, ...] = ("cumulative",),
    strength: float = 8.0,
    std: float = 0.5,
    evidence: dict[str, Any] | None = None,
    likelihood: Callable[[Any, Any], Any] = lambda r, holds: 1.0,
) -> Case:
    """A normal strength that loses 0.3% a step, under a Gumbel load. ``likelihood`` gets R and P(step s holds | R)."""
    variables = {"R": normal(strength, std), "Q": {"dist": "gumbel", "location": 2, "scale": 0.3, "per": "step"}}
    entries = {"time": "t", "sweep": {"t": steps}, "evidence": evidence}
    r = strength + std * Z
    hazard = np.exp(-np.clip((np.outer(1 - 0.003 * np.arange(1, max(steps) + 1), r) - 2) / 0.3, -50, None))
    density = NORMAL.pdf(Z) * likelihood(r, np.exp(-hazard))
    hazard[: max((one.get("step", 0) for one in (evidence or {}).values() if "survived" in one), default=0)] = 0
    total = np.cumsum(hazard, axis=0)
    pf = []
    for period in periods:
        for at in np.array(steps) - 1:
            given = density * np.exp(hazard[at] - total[at]) if period == "given_survival" else density
            pf.append(given @ -np.expm1(-(total if period == "cumulative" else hazard)[at]) / given.sum())
    return Case(margins(variables, "R * (1 - 0.003 * t) - Q", periods, **entries), pf)


def inspected(steps: list[int], periods: tuple[str, ...] = ("cumulative",)) -> Case:
    """An ageing member that has stood for five steps, and whose strength was then measured."""
    evidence = {
        "service": {"survived": "cumulative", "step": 5},
        "core": {"measured": "R * (1 - 0.003 * t)", "value": 4.6, "std": 0.4, "step": 5},
    }
    return ageing(
        steps, periods, 5.0, 0.7, evidence, lambda r, holds: holds[:5].prod(axis=0) * NORMAL.pdf(4.6, 0.985 * r, 0.4)
    )
