"""A seeded generator of awkward loads. Each margin, R - |load|, comes with its true beta and in four models.

The truth owes nothing to the product: NumPy evaluates the load's text on plain Monte Carlo samples, or on a grid for
quadrature, and the strength R is integrated exactly.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

import betafield
from betafield.arrays import Floats

MODELS = ("expression", "function", "truss", "frame")
#: The failures that plain Monte Carlo expects, which puts the true beta within about 0.02.
_FAILURES = 400
_NUMPY = {"abs": np.abs, "exp": np.exp, "sqrt": np.sqrt, "sin": np.sin, "where": np.where} | {
    "max": lambda *values: functools.reduce(np.maximum, values),
    "min": lambda *values: functools.reduce(np.minimum, values),
}


class _Maker:
    """Draws the variables of one load, and knows their quantiles."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng([12, seed])
        self.variables: dict[str, dict[str, Any]] = {}
        self.beta = self.between(2.2, 3.5)
        #: Whether the load depends on its normal variables only through their sum, so that a grid integrates it.
        self.on_a_line = False

    def between(self, low: float, high: float) -> float:
        return round(float(self.random.uniform(low, high)), 3)

    def count(self, low: int, high: int) -> range:
        return range(self.random.integers(low, high + 1))

    def pick(self, *choices: Any) -> Any:
        return choices[self.random.integers(len(choices))]

    def new(self, dist: str = "", mean: float = 1.0, std: float = 0.0) -> str:
        """The name of a new variable; by default of any family, with a usual scatter."""
        dist, std = dist or self.pick("normal", "lognormal", "gumbel"), std or mean * self.between(0.1, 0.4)
        self.variables[name := f"x{len(self.variables)}"] = {"dist": dist, "mean": mean, "std": std}
        return name

    def excess(self, level: float, most: int = 4) -> str:
        """A sum of normals less a threshold, which it passes with the probability Phi(-level)."""
        terms = [self.new("normal", 1.0, 0.4) for _ in self.count(1, most)]
        return f"{' + '.join(terms)} - {len(terms) + 0.4 * math.sqrt(len(terms)) * level:.4f}"


def _threshold(m: _Maker) -> str:
    if m.pick(True, False):
        m.on_a_line, m.beta = True, m.between(3.0, 5.5)
        return f"max(0, {m.excess(m.beta - m.between(0.05, 0.8), 10)}){m.pick('', '**2', '**0.5')}"
    return f"{m.new(std=0.15)} + {m.between(3, 30)}*max(0, {m.excess(m.beta - m.between(0.1, 0.8))})"


def _envelope(m: _Maker) -> str:
    usual = m.new("normal", m.between(3, 5), m.between(0.1, 0.4))
    rare = m.pick(
        lambda: f"{m.new('normal', 1, 0.7)}*{m.new('normal', 1, 0.7)}",
        lambda: ", ".join(m.new(std=m.between(0.6, 1.2)) for _ in m.count(1, 4)),
        lambda: f"{m.between(1.5, 2.5)}*min({m.new(std=0.9)}, {m.new(std=0.9)})",
        lambda: f"abs({m.new('normal', 0.2, 1.2)} - {m.new('normal', 0.1, 1.0)})",
    )
    return f"max({usual}, {rare()})"


def _product(m: _Maker) -> str:
    def swinging() -> str:
        return m.new("normal", m.between(0.0, 0.6), 1.0)

    return str(
        m.pick(
            lambda: "*".join(swinging() for _ in m.count(2, 3)),
            lambda: " + ".join(f"{m.between(0.6, 1)}*{swinging()}**2" for _ in m.count(1, 3)),
            lambda: f"{m.new()}*{m.new()}*{swinging()}**2",
            lambda: f"{m.new()} + {swinging()}*{swinging()} - {swinging()}*{m.new()}",
            lambda: f"1 + 5*max(0, {m.excess(m.beta / 2 - 0.6, 2)})*max(0, {m.excess(m.beta / 2 - 0.6, 2)})",
        )()
    )


def _branch(m: _Maker) -> str:
    usual, chance, step = m.new(std=0.2), special.ndtr(-m.beta) * m.between(0.7, 30), m.between(0.4, 2)

    def rare() -> str:
        return m.new("uniform", 0.5, 12**-0.5)

    return str(
        m.pick(
            lambda: f"{usual} + where({rare()} < {chance:.5g}, {step}, 0)",
            lambda: f"{usual}*where({m.excess(-special.ndtri(chance))} > 0, {1 + step}, 1)",
            lambda: f"{usual} + {step}*({rare()} < {chance**0.5:.5g})*({rare()} > {1 - chance**0.5:.5g})",
            lambda: f"{usual} + where(abs({rare()} - {m.between(0.3, 0.7)}) < {chance / 2:.5g}, {step}, 0)",
        )()
    )


def _heavy_tails(m: _Maker) -> str:
    terms = [m.new("lognormal", m.between(0.7, 1.0), m.between(0.6, 2.0)) for _ in m.count(2, 6)]
    return " + ".join(terms + m.pick([], [m.new("normal", 10, 3)]))


def _many_variables(m: _Maker) -> str:
    m.beta = min(m.beta, 3.1)
    dist, std = m.pick(("normal", 0.3), ("gumbel", 0.3), ("lognormal", 0.4), ("lognormal", 0.8))
    terms = [m.new(dist, 1.0, std) for _ in m.count(12, 30)]
    return str(m.pick(" + ".join(terms), f"max({', '.join(terms)})"))


def _provable(m: _Maker) -> str:
    """Planes of normals and bounded loads, where searches give certificates."""
    if m.pick(True, False):
        return " + ".join(f"{m.between(-1, 2)}*{m.new('normal')}" for _ in m.count(1, 5))
    first, second = (m.new("uniform", 1.0, m.between(0.1, 0.5)) for _ in range(2))
    return str(m.pick(f"{first} + {second}", f"{first}*{second}", f"max({first}, {second})"))


KINDS: dict[str, Callable[[_Maker], str]] = {
    "threshold": _threshold,
    "envelope": _envelope,
    "product": _product,
    "branch": _branch,
    "heavy tails": _heavy_tails,
    "many variables": _many_variables,
    "provable": _provable,
}


def _value(variable: dict[str, Any], u: Floats) -> Any:
    mean, std = variable["mean"], variable["std"]
    if variable["dist"] == "lognormal":
        spread = math.log1p((std / mean) ** 2)
        return mean * np.exp(math.sqrt(spread) * u - spread / 2)
    if variable["dist"] == "gumbel":
        return mean - std * math.sqrt(6) / math.pi * (np.euler_gamma + np.log(-special.log_ndtr(u)))
    return mean + std * (math.sqrt(12) * (special.ndtr(u) - 0.5) if variable["dist"] == "uniform" else u)


@dataclass(frozen=True)
class Margin:
    """R - |``load``|. ``beta`` is true within ``error``, one standard error, and a point at ``nearest`` does fail."""

    seed: int
    kind: str
    load: str
    variables: dict[str, dict[str, Any]]
    beta: float
    error: float
    nearest: float

    def study(self, model: str, costly: bool = False) -> betafield.Study:
        """The margin as one of ``MODELS``. A ``costly`` function is searched as if each run took minutes."""
        load, code = self.load, compile(f"R - abs({self.load})", "margin", "eval")

        def function(**values: Floats) -> Any:
            return eval(code, _NUMPY, values)

        # Two unequal bars share the load, and a clamped beam of length 8 collapses under a central load of Mp.
        bars = {
            "nodes": {"A": [0, 0], "B": [1, 0], "C": [3, 0]},
            "supports": {"A": ["x", "y"], "B": ["y"], "C": ["x", "y"]},
            "sections": {"bar": {"E": 1000, "area": 1, "tension": "R/2", "compression": "R/2"}},
            "members": {"short": ["A", "B", "bar"], "long": ["B", "C", "bar"]},
            "loads": [{"node": "B", "fx": load}],
        }
        beam = {
            "nodes": {"A": [0, 0], "B": [8, 0]},
            "supports": {end: ["x", "y", "rz"] for end in "AB"},
            "sections": {"beam": {"Mp": "R"}},
            "members": {"span": ["A", "B", "beam"]},
            "loads": [{"member": "span", "at": 0.5, "fy": load}],
        }
        keys, limit = {
            "expression": ({}, {"type": "margin", "margin": self._formula}),
            "function": (
                {"function": function, "vectorised": True, "block_size": 32 if costly else None},
                {"type": "margin"},
            ),
            "truss": (bars, {"type": "collapse"}),
            "frame": (beam, {"type": "collapse"}),
        }[model]
        model_keys = {"type": model, **keys}
        return betafield.Study(variables=self.variables, model=model_keys, limits={"g": limit}, seed=self.seed)

    @property
    def _formula(self) -> str:
        return f"min(R - ({self.load}), R + ({self.load}))" if self.kind == "provable" else f"R - abs({self.load})"


def awkward_margin(seed: int) -> Margin:
    """The margin of ``seed``. The kinds take turns."""
    maker, kind = _Maker(seed), list(KINDS)[seed % len(KINDS)]
    load = KINDS[kind](maker)
    sizes, squares, weights, samples = _heaviest(maker, load)
    dist, cov = maker.pick("normal", "normal" if kind == "provable" else "lognormal"), maker.between(0.02, 0.1)
    spread = math.sqrt(math.log1p(cov**2))

    def strength_u(mean: float) -> Any:
        """Where R, in standard normal space, equals each load."""
        if dist == "normal":
            return (sizes / mean - 1) / cov
        return np.log(np.maximum(sizes, 1e-300) / mean) / spread + spread / 2

    def excess(log_mean: float) -> float:
        return float(weights @ special.ndtr(strength_u(math.exp(log_mean))) - special.ndtr(-maker.beta))

    top = math.log(sizes.max())
    mean = float(f"{math.exp(optimize.brentq(excess, top - 20, top + 2)):.5g}")
    u = strength_u(mean)
    chances = special.ndtr(u)
    pf = float(weights @ chances)
    beta = -float(special.ndtri(pf))
    error = math.sqrt(max(weights @ chances**2 - pf**2, 0) / samples * 2 * math.pi) * math.exp(beta**2 / 2)
    nearest = math.sqrt((squares + np.minimum(u, 0) ** 2).min())
    variables = maker.variables | {"R": {"dist": dist, "mean": mean, "std": cov * mean}}
    return Margin(seed, kind, load, variables, beta, error, nearest)


def _heaviest(maker: _Maker, load: str) -> tuple[Floats, Floats, Floats, float]:
    """Sizes of the load, the squared distances of their points, their probabilities, and the number of samples.

    Of the samples, one in so many stands for the lighter loads, which seldom fail.
    """
    count = len(maker.variables)

    def sizes_at(u: Floats) -> Any:
        values = {name: _value(variable, row) for (name, variable), row in zip(maker.variables.items(), u, strict=True)}
        return np.abs(eval(load, _NUMPY, values))

    if maker.on_a_line:
        z, step = np.linspace(-9, 9, 36_001, retstep=True)
        density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return sizes_at(np.tile(z / math.sqrt(count), (count, 1))), z * z, step * density, math.inf
    blocks = [
        (sizes_at(u := maker.random.standard_normal((count, 1 << 14))), np.einsum("ij,ij->j", u, u))
        for _ in range(math.ceil(_FAILURES / special.ndtr(-maker.beta) / (1 << 14)))
    ]
    sizes, squares = np.concatenate(blocks, axis=1)
    order, heavy, stride = np.argsort(-sizes), 20 * _FAILURES, 32
    kept = np.concatenate([order[:heavy], order[heavy + stride // 2 :: stride]])
    weights = np.where(np.arange(kept.size) < heavy, 1, stride) / sizes.size
    return sizes[kept], squares[kept], weights, sizes.size
