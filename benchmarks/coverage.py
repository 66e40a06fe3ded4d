"""How often each sampler's 95% interval holds the true probability, over 200 seeds.

The true values are closed forms or quadratures. Every method runs at its default settings, pilots included, except
that ``mc`` stops at a cov of 0.1, and ``subset`` at that cov with 500 samples a level, to keep the run short. A result
whose status is not ok counts as a miss. The bias is that of the mean of all seeds, with its standard error.

    python -m benchmarks.coverage [SEEDS]
"""

import sys
from collections.abc import Iterable

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import table
from benchmarks.limit_states import LIMIT_STATES, LimitState
from betafield.reliability.pool import Pool
from betafield.reliability.results import Estimate, Status
from betafield.reliability.table import method_spec

OPTIONS = {
    "mc": {"cov": 0.1},
    "importance": {},
    "subset": {"cov": 0.1, "samples": 500},
    "directional": {},
    "auto": {},
}
PROBLEMS = ("plane", "two sides", "four points", "three unequal modes", "corner", "circle")
#: Crude samples are too slow below this.
RAREST_FOR_MC = 3e-5


def repeated(case: LimitState, options: dict[str, dict], seeds: Iterable[int]) -> dict[str, list[Estimate]]:
    """Each method's estimate with each seed."""
    problem = case.problem()
    pool = Pool(problem)
    found: dict[str, list[Estimate]] = {name: [] for name in options}
    for seed in seeds:
        for name, given in options.items():
            found[name] += method_spec(name)(**given).estimate(problem, pool, seed)
    return found


def covered(estimates: list[Estimate], pf: float) -> float:
    """The share of ``estimates`` that are ok and whose interval holds ``pf``."""
    return float(np.mean([one.status == Status.OK and one.pf_lower <= pf <= one.pf_upper for one in estimates]))


def main(seeds: int) -> None:
    rows = []
    for name in PROBLEMS:
        case = LIMIT_STATES[name]
        options = {method: given for method, given in OPTIONS.items() if method != "mc" or case.pf > RAREST_FOR_MC}
        for method, estimates in repeated(case, options, range(seeds)).items():
            errors = np.array([one.pf for one in estimates]) / case.pf - 1
            bias = f"{np.nanmean(errors):+.1%} ± {np.nanstd(errors) / np.sqrt(seeds):.1%}"
            evaluations = float(np.median([one.evaluations for one in estimates]))
            rows.append([name, case.pf, method, f"{covered(estimates, case.pf):.1%}", "90%", bias, evaluations])
    header = ["problem", "P_f", "method", "covered", "target", "bias", "evaluations"]
    table(f"Coverage of the 95% interval over {seeds} seeds", header, rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if sys.argv[1:] else 200)
