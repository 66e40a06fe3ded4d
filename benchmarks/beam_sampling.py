"""The cost of a beam's Monte Carlo sample, and how sampling, design and quadrature grow with the elements.

A sample is one call's share of ``Problem.count`` with both limits and all stored tallies, including its own random
numbers. The peer is NumPy's default generator drawing the same number of normals, in chunks that stay in cache.
All times are CPU seconds on one thread.
"""

from collections.abc import Sequence

import numpy as np

from benchmarks.harness import cost, table
from betafield import Study
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem

VALUES = 20_000_000


def beam(spans: int, elements: int) -> Problem:
    """Equal spans on pins, in the elastic design."""
    model = {"type": "beam", "spans": [1] * spans, "supports": ["pin"] * (spans + 1), "elements": elements, "load": 1}
    model |= {"design": "elastic", "central_factor": 2.346, "resistance": {"cov": 0.2}}
    return Study(model=model, limits={name: {"type": name} for name in ("first_yield", "collapse")}).problem()


def sampling(spans: int, elements: int) -> Sequence[object]:
    """One row of the first table."""
    problem = beam(spans, elements)
    samples, chunk, generator = VALUES // problem.space.size, np.empty(50_000), np.random.default_rng(1)
    ours = cost(lambda: problem.count(1, 0, samples))
    draw = cost(lambda: [generator.standard_normal(out=chunk) for _ in range(VALUES // chunk.size)])
    yielded = problem.count(1, 0, samples)["failures"][0] / samples
    return spans, elements, float(yielded), 1e9 * ours / samples, 1e9 * ours / VALUES, ours / draw


def growth(elements: int) -> tuple[float, float]:
    """Seconds to design two spans, and to integrate both limits."""
    problem = beam(2, elements)
    return cost(lambda: beam(2, elements)), cost(lambda: problem.exact(Pool(problem)), repeats=1)


def main() -> None:
    """Print the tables."""
    header = ["spans", "elements a span", "share that yields", "ns a sample", "ns a variable", "over NumPy's draw"]
    sizes = [(2, 10), (2, 100), (20, 10)]
    table("A beam sample (no target is set)", header, [sampling(*size) for size in sizes])
    small, large = growth(10), growth(100)
    rows = [(name, a, b, b / a) for name, a, b in zip(("elastic design", "exact"), small, large, strict=True)]
    table("Two spans at ten times the elements", ["step", "10 a span (s)", "100 a span (s)", "growth"], rows)


if __name__ == "__main__":
    main()
