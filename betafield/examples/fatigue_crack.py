"""A model that is a Python function: an edge crack grows through a steel plate. The numbers are made up (N, mm)."""

import numpy as np

import betafield

NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def grow(flaw: np.ndarray, rate: np.ndarray, stress: np.ndarray, thickness: float) -> dict[str, np.ndarray]:
    """The cycles until the crack is half through, by Paris' law: da/dN = rate (Y stress sqrt(pi a))^3."""
    span = np.log(thickness / 2 / flaw)
    depth = flaw * np.exp(np.outer((NODES + 1) / 2, span))
    shape = np.polynomial.polynomial.polyval(depth / thickness, [1.12, -0.231, 10.55, -21.72, 30.39])
    growth = rate * (shape * stress * np.sqrt(np.pi * depth)) ** 3
    return {"life": span / 2 * (WEIGHTS @ (depth / growth))}


study = betafield.Study(
    title="Fatigue life of a cracked plate, by every sampler",
    parameters={"thickness": 25, "cycles": 2e6},
    variables={
        "flaw": {"dist": "lognormal", "mean": 0.15, "cov": 0.66},
        "rate": {"dist": "lognormal", "mean": 2.5e-13, "cov": 0.54},
        "stress": {"dist": "gumbel", "mean": 55, "cov": 0.15},
    },
    model={"type": "function", "function": grow, "vectorised": True},
    limits={"fatigue": {"type": "margin", "margin": "ln(life / cycles)"}},
    methods={"form": {}, "importance": {"cov": 0.02}, "directional": {"cov": 0.02}, "subset": {"cov": 0.02}}
    | {"active": {}, "sobol": {}},
    seed=1,
)

if __name__ == "__main__":
    result = betafield.run(study).squeeze()
    print(result.beta.to_series(), result.sobol_total.to_series(), sep="\n\n")
