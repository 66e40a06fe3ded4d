"""Draws of the ridge as a few variables that a study can hold, each given those before it.

The blows' scatter and its sharing stand in for deviations that only the dents tell of. In those terms the ridge is
straight, so each variable is a bounded normal or lognormal one whose centre is linear in a few terms.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize

from betafield.arrays import Floats
from betafield.formulas.parser import parse
from betafield.models.check_dam.calibration.closed_form import severity
from betafield.models.check_dam.calibration.evidence import UNKNOWNS, Evidence
from betafield.models.check_dam.calibration.posterior import open_deviations
from betafield.reliability.variables.marginals import between

SCATTER, SHARE = "blow_scatter", "velocity_share"
#: A term is left out if the unexplained variance grows by less than this without it.
_IDLE = 1.01
#: A bound so many deviations from every centre is left out.
_FAR = 4.0


def _short(value: float) -> float:
    return float(f"{value:.5g}")


class _Chain:
    """The variables so far, their draws, and the ``terms`` on which later ones may depend."""

    def __init__(self, evidence: Evidence, flows: Floats) -> None:
        self.draws = dict(zip(UNKNOWNS, flows, strict=True))
        self.ranges = dict(zip(UNKNOWNS, evidence.ranges, strict=True))
        self.variables: dict[str, dict[str, Any]] = {}
        self.terms: list[str] = []

    def values(self, text: str) -> Floats:
        return np.broadcast_to(parse(text).evaluate(self.draws), self.draws[UNKNOWNS[0]].shape)

    def written(self, name: str) -> str | float:
        """The name of a variable, or the value of a constant."""
        return name if np.ptp(self.draws[name]) else float(self.draws[name][0])

    def add(self, name: str, floor: str = "") -> None:
        """Fit the variable ``name``, whose lower bound is the formula ``floor`` if there is one."""
        if name in self.variables or not np.ptp(draws := self.draws[name]):
            return
        # The draws' own ends, moved out as far again as the last hundredth reaches: hardly at all at a sharp edge.
        ends = 2 * np.quantile(draws, [0, 1]) - np.quantile(draws, [0.01, 0.99])
        ends = np.clip(ends, *self.ranges.get(name, (0, 1 if name == SHARE else np.inf)))
        plain = name == SHARE or (name.endswith("std") and ends[0] < 0.2 * np.median(draws))
        scale = np.asarray if plain else lambda x: np.log(np.maximum(x, 1e-12))
        y, low, high = scale(draws), scale(self.values(floor) if floor else ends[0]), scale(ends[1])
        high = np.inf if floor else high
        terms = self._telling(y)
        columns = np.column_stack([np.ones(len(y)), *map(self.values, terms)])
        weights, spread = _bounded_regression(columns, y, low, high)
        sums = "".join(f" {'+-'[int(w < 0)]} {abs(w):.4g} * {t}" for w, t in zip(weights[1:], terms, strict=True))
        centre = f"{weights[0]:.5g}{sums}" if terms else float(f"{weights[0]:.5g}")
        keys = ("normal", "mean", "std") if plain else ("lognormal", "mu_log", "sigma_log")
        entry = self.variables[name] = {"dist": keys[0], keys[1]: centre, keys[2]: _short(spread)}
        if floor or plain or (columns @ weights - low).min() < _FAR * spread:
            entry["lower"] = floor or _short(ends[0])
        if name == SHARE or (high - columns @ weights).min() < _FAR * spread:
            entry["upper"] = _short(ends[1])
        self.terms += [name if plain else f"ln({name})"]

    def _telling(self, y: Floats) -> list[str]:
        """The terms that ``y`` depends on."""

        def unexplained(terms: list[str]) -> float:
            columns = np.column_stack([np.ones(len(y)), *map(self.values, terms)])
            return float(np.var(y - columns @ np.linalg.lstsq(columns, y)[0]))

        terms, least = list(self.terms), unexplained(self.terms)
        while terms:
            fewer = min(([term for term in terms if term != out] for out in terms), key=unexplained)
            if unexplained(fewer) > _IDLE * least:
                break
            terms = fewer
        return terms


def _bounded_regression(columns: Floats, y: Floats, low: Any, high: Any) -> tuple[Floats, float]:
    """The likeliest weights and deviation of a normal ``y`` about ``columns @ weights``, cut at its bounds."""
    basis, triangle = np.linalg.qr(columns / np.sqrt(len(y)))
    basis, unit = basis * np.sqrt(len(y)), np.std(y - columns @ (start := np.linalg.lstsq(columns, y)[0]))

    def cost(change: Floats) -> float:
        centre, spread = columns @ start + unit * basis @ change[1:], unit * np.exp(change[0])
        mass = np.maximum(between((low - centre) / spread, (high - centre) / spread), 1e-300)
        return float(np.mean(((y - centre) / spread) ** 2 / 2 + np.log(spread * mass)))

    # At e^2 times the draws' deviation, a normal density is flat between their ends to 3%.
    bounds = [(-1, 2), *[(-20, 20)] * len(start)]
    change = optimize.minimize(cost, np.zeros(len(bounds)), bounds=bounds).x
    return start + unit * np.linalg.solve(triangle, change[1:]), float(unit * np.exp(change[0]))


def lasting_flow(evidence: Evidence, flows: Floats) -> Mapping[str, Any]:
    """The keys ``lasting``, ``boulder_diameter`` and ``velocity`` of a study's ``damage``, for ``flows`` (4, draws)."""
    chain, unknown, powers = _Chain(evidence, flows), open_deviations(evidence), evidence.powers
    means, stds = UNKNOWNS[::2], UNKNOWNS[1::2]
    chain.add(means[int(np.argmin(np.log(flows[::2]).std(axis=1) * powers))])
    # Each quantity's part in the variance of ln(D^p v^q), and how a study states its scatter.
    parts, scatters = ["", ""], [{"std": chain.written(name)} for name in stds]
    for at in (at for at in (0, 1) if 2 * at + 1 not in unknown):
        chain.add(stds[at])
        chain.add(means[at])
        parts[at] = f"{powers[at] ** 2:.5g} * ln(1 + ({chain.written(stds[at])} / {chain.written(means[at])})**2)"
        chain.terms.append(parts[at].partition(" * ")[2])
    if unknown:
        scatter = chain.draws[SCATTER] = severity(flows, powers)[1]
        if stated := "".join(parts):
            least = (scatter**2 - chain.values(stated)).min()
            chain.add(SCATTER, f"sqrt({stated}{f' + {least:.3g}' * bool(least > 0.01 * scatter.min() ** 2)})")
            parts[unknown[0] // 2] = f"max({SCATTER}**2 - {stated}, 0)"
        else:
            chain.draws[SHARE] = powers[1] ** 2 * np.log1p((flows[3] / flows[2]) ** 2) / scatter**2
            chain.add(SCATTER)
            chain.add(SHARE)
            parts = [f"(1 - {SHARE}) * {SCATTER}**2", f"{SHARE} * {SCATTER}**2"]
            chain.terms.append(parts[1])
        chain.terms.append(f"{SCATTER}**2")
    for at in (each // 2 for each in unknown):
        scatters[at] = {"cov": f"sqrt(exp({parts[at]} / {powers[at] ** 2:.5g}) - 1)"}
    for name in means:
        chain.add(name)
    size, speed = ({"dist": "lognormal", "mean": chain.written(means[at]), **scatters[at]} for at in (0, 1))
    return {"lasting": chain.variables, "boulder_diameter": size, "velocity": speed}
