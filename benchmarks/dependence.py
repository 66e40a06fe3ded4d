"""What dependence between variables costs: a sample's time, and the memory of large correlated sets.

Two Gumbel variables are drawn in arrays of 2 x 8,192, joined in each way, beside SciPy's ``rvs`` of two independent
ones. Each large set is built and asked for 256 samples in a process of its own.
"""

import functools

import numpy as np
from scipy import stats

import betafield
from benchmarks.generator import nanoseconds
from benchmarks.harness import peak_memory, table
from betafield.reliability.sampling.streams import Stream

GUMBEL = {"dist": "gumbel", "mean": 10, "std": 3}
WAYS = {
    "independent": {},
    "correlation": {"correlation": [["A", "B", 0.5, "kendall"]]},
    "mean given the other": {"variables": {"A": GUMBEL, "B": {**GUMBEL, "mean": "A"}}},
    **{kind: {"copulas": [{"type": kind, "of": ["A", "B"], "tau": 0.5}]} for kind in ("clayton", "gumbel", "frank")},
    "student": {"copulas": [{"type": "student", "of": ["A", "B"], "tau": 0.5, "dof": 4}]},
}
LARGE = """
import numpy as np
from betafield.models.scope import Scope
from betafield.reliability.variables.spec import VariableSpec
copies = VariableSpec(dist="lognormal", mean=1, cov=0.1, per="member")
plain = VariableSpec(dist="lognormal", mean=1, cov=0.1)
scope = Scope({{}}, dict(a=plain, b=plain, fy=copies, area=copies), {pairs})
for member in range({members}):
    scope.quantity("fy * area", "", member=str(member))
space = scope.space()
space.to_physical(np.ones((space.size, 256)))
"""
SETS = {
    "none": [],
    "one pair": [("a", "b", 0.5)],
    "all copies, and both variables at each member": [("fy", "fy", 0.5), ("area", "area", 0.3), ("fy", "area", 0.2)],
}


def main() -> None:
    stream, samples = Stream(1, "benchmark", 0), 8192
    peer = functools.partial(stats.gumbel_r().rvs, (2, samples), random_state=np.random.default_rng(1))
    theirs, rows = nanoseconds(peer, samples, 20), []
    for name, entries in WAYS.items():
        limits = {"g": {"type": "margin", "margin": "A + B"}}
        document = {"variables": {"A": GUMBEL, "B": GUMBEL}, "model": {"type": "expression"}, "limits": limits}
        space = betafield.Study(**document | entries).problem().space
        ours = nanoseconds(lambda space=space: space.to_physical(stream.normals(2, samples)), samples, 20)
        rows.append([name, ours, ours / theirs])
    table("One sample of two Gumbel variables", ["joined by", "ns", "times SciPy's independent pair"], rows)
    rows = [
        [name, *(peak_memory(LARGE.format(pairs=pairs, members=members))[0] for members in (5000, 20_000))]
        for name, pairs in SETS.items()
    ]
    table("Peak memory, MB", ["correlated", "10,002 variables", "40,002 variables"], rows)


if __name__ == "__main__":
    main()
