"""The cost of random numbers, beside NumPy and SciPy.

Normals are drawn into one array of 14 x 512 values, as a model's sampling loop does. Each family is then drawn
through ``RandomSpace.to_physical`` in arrays of 8 x 4,096, beside the same distribution's ``rvs`` in SciPy, which
calls NumPy's own sampler. Times are CPU time on one thread, the least of three runs.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy import stats

from benchmarks.harness import cost, table
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.variables.fitting import fit
from betafield.reliability.variables.space import RandomSpace

FAMILIES = {
    "lognormal": ("lognormal", {"mu_log": 0, "sigma_log": 0.3}, stats.lognorm(0.3)),
    "gumbel": ("gumbel", {"location": 0, "scale": 1}, stats.gumbel_r()),
    "weibull": ("weibull", {"shape": 5, "scale": 1}, stats.weibull_min(5)),
    "gamma": ("gamma", {"shape": 4, "scale": 1}, stats.gamma(4)),
    "beta": ("beta", {"a": 2, "b": 5}, stats.beta(2, 5)),
    "uniform": ("uniform", {"lower": 0, "upper": 1}, stats.uniform()),
    "gev": ("gev", {"location": 0, "scale": 1, "shape": 0.1}, stats.genextreme(-0.1)),
    "student": ("student", {"location": 0, "scale": 1, "dof": 4}, stats.t(4)),
    "pearson3": ("pearson3", {"mean": 0, "std": 1, "skew": 0.5}, stats.pearson3(0.5)),
    "triangular": ("triangular", {"lower": 0, "mode": 0.3, "upper": 1}, stats.triang(0.3)),
    "truncated normal": ("normal", {"mean": 1, "std": 1, "lower": 0}, stats.truncnorm(-1, np.inf, 1)),
}


def nanoseconds(draw: Callable[[], object], values: int, calls: int) -> float:
    """The cost of one of the ``values`` that each call draws."""

    def work() -> None:
        for _ in range(calls):
            draw()

    return 1e9 * cost(work) / calls / values


def main() -> None:
    stream, numpy = Stream(1, "benchmark", 0), np.random.default_rng(1)
    rows = []
    for columns in (512, 5120):
        out = np.empty((14, columns))
        ours = nanoseconds(functools.partial(stream.fill, out), out.size, 500)
        theirs = nanoseconds(functools.partial(numpy.standard_normal, out=out), out.size, 100)
        rows.append([f"14 x {columns:,}", ours, theirs, theirs / ours, "2 ns or less"])
    table("Standard normals", ["array", "betafield, ns", "NumPy, ns", "ratio", "target"], rows)
    rows = []
    for name, (family, numbers, peer) in FAMILIES.items():
        space = RandomSpace(dict.fromkeys("abcdefgh", fit(family, numbers)))
        ours = nanoseconds(lambda space=space: space.to_physical(stream.normals(8, 4096)), 8 * 4096, 100)
        theirs = nanoseconds(functools.partial(peer.rvs, (8, 4096), random_state=numpy), 8 * 4096, 10)
        rows.append([name, ours, theirs, theirs / ours])
    table("One value of a distribution", ["family", "betafield, ns", "SciPy, ns", "ratio"], rows)


if __name__ == "__main__":
    main()
