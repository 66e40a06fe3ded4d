"""betafield beside OpenTURNS, on a folder of expression studies that each have a NAME.expected.json.

    python -m benchmarks.openturns_peer [FOLDER]

Both get the same marginals, normal copula and formula, on one thread. Speed is the CPU time of a crude sample;
OpenTURNS evaluates a SymbolicFunction on blocks of 10,000, and gets the quicker of its simulation algorithm and a bare
loop. A beta is right within the case's tolerance, and a P_f within 10%. OpenTURNS starts its searches at the mean with
its default tolerances. Its importance sampling at the Cobyla design point gets the cov of 0.02 that ``auto`` gets, and
up to a million samples. Its subset sampling keeps its default size, so some of its misses are mere scatter.
"""

import json
import math
import re
import statistics
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import betafield
from benchmarks.harness import cost, table
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem
from betafield.reliability.results import Status
from betafield.reliability.table import method_spec

FOLDER = Path("../shared/cases/published/limit_states")
BLOCK = 10_000
METHODS: dict[str, dict[str, float]] = {"form": {}, "auto": {"cov": 0.02}}


class Peer:
    """A study's one limit in OpenTURNS."""

    def __init__(self, ot: Any, study: betafield.Study) -> None:
        self.ot, problem = ot, study.problem()
        space = problem.space
        marginals = [self._marginal(marginal) for marginal in space.marginals.values()]
        copula = ot.IndependentCopula(space.size)
        if space.factor is not None:
            matrix = space.factor @ space.factor.toarray()
            np.fill_diagonal(matrix, 1)
            copula = ot.NormalCopula(ot.CorrelationMatrix(((matrix + matrix.T) / 2).tolist()))
        self.law = ot.JointDistribution(marginals, copula)
        (limit,) = study.limits.values()
        formula = re.sub(r"\bpi\b", "pi_", limit.margin).replace("**", "^").replace("where(", "if(")
        self.margin = ot.SymbolicFunction(list(space.names), [formula])
        self.event = ot.ThresholdEvent(
            ot.CompositeRandomVector(self.margin, ot.RandomVector(self.law)), ot.LessOrEqual(), 0.0
        )
        x = np.array(self.law.getSample(20))
        np.testing.assert_allclose(np.ravel(self.margin(x)), problem.margin(0, x.T), rtol=1e-7)
        np.testing.assert_allclose(self.law.getStandardDeviation(), space.std, rtol=1e-7)

    def _marginal(self, ours: Any) -> Any:
        ot, start, scale = self.ot, ours.location, ours.scale
        return {
            "normal": lambda: ot.Normal(start, scale),
            "lognormal": lambda: ot.LogNormal(math.log(scale), ours.sigma, start),
            "uniform": lambda: ot.Uniform(start, start + scale),
            "gumbel": lambda: ot.Gumbel(scale, start),
            "weibull": lambda: ot.WeibullMin(scale, ours.shape, start),
            "exponential": lambda: ot.Exponential(1 / scale, start),
            "gamma": lambda: ot.Gamma(ours.shape, 1 / scale, start),
            "beta": lambda: ot.Beta(ours.a, ours.b, start, start + scale),
        }[ours.name]()

    def sample_cost(self, blocks: int) -> float:
        """CPU seconds of one crude sample."""

        def loop() -> None:
            for _ in range(blocks):
                np.count_nonzero(np.asarray(self.margin(self.law.getSample(BLOCK))) <= 0)

        def algorithm() -> None:
            self._run(self.ot.ProbabilitySimulationAlgorithm(self.event, self.ot.MonteCarloExperiment()), 0, blocks)

        return min(cost(loop, 2), cost(algorithm, 2)) / blocks / BLOCK

    def _run(self, algorithm: Any, cov: float, blocks: int) -> float:
        algorithm.setBlockSize(BLOCK)
        algorithm.setMaximumOuterSampling(blocks)
        algorithm.setMaximumCoefficientOfVariation(cov)
        algorithm.run()
        return algorithm.getResult().getProbabilityEstimate()

    def _form(self, solver: Any) -> Any:
        solver.setStartingPoint(self.law.getMean())
        form = self.ot.FORM(solver, self.event)
        form.run()
        return form.getResult()

    def answers(self) -> list[float]:
        """Beta by Abdo-Rackwitz and by Cobyla, then P_f by importance and by subset sampling; NaN where it raises."""
        ot = self.ot

        def subset() -> float:
            algorithm = ot.SubsetSampling(self.event)
            algorithm.run()
            return algorithm.getResult().getProbabilityEstimate()

        def attempt(work: Callable[[], float]) -> float:
            ot.RandomGenerator.SetSeed(1)
            try:
                return work()
            except (RuntimeError, TypeError, ValueError):
                return math.nan

        return [
            attempt(lambda: self._form(ot.AbdoRackwitz()).getGeneralisedReliabilityIndex()),
            attempt(lambda: self._form(ot.Cobyla()).getGeneralisedReliabilityIndex()),
            attempt(lambda: self._run(ot.PostAnalyticalImportanceSampling(self._form(ot.Cobyla())), 0.02, 100)),
            attempt(subset),
        ]


def our_answers(problem: Problem) -> list[float]:
    """Beta by ``form`` and P_f by ``auto``; NaN where the status is not ok."""
    pool = Pool(problem)
    (form,), (auto,) = (method_spec(name)(**given).estimate(problem, pool, 1) for name, given in METHODS.items())
    return [form.beta if form.status == Status.OK else math.nan, auto.pf if auto.status == Status.OK else math.nan]


def verdict(value: float, known: float, slack: float) -> str:
    """Right, declined, or the wrong value."""
    return "declined" if math.isnan(value) else "right" if abs(value - known) <= slack else f"WRONG {value:.3g}"


def compare(ot: Any, path: Path) -> tuple[list[Any], list[Any]]:
    """A study's row of each table."""
    study = betafield.load(path)
    (known,) = json.loads(path.with_suffix(".expected.json").read_text()).values()
    problem, peer = study.problem(), Peer(ot, study)
    blocks = max(1, 20 // problem.space.size)
    crude = method_spec("mc")(samples=10 * blocks * BLOCK)
    ours, theirs = cost(lambda: crude.estimate(problem, Pool(problem), 1)) / crude.samples, peer.sample_cost(blocks)
    (beta, pf), peers = our_answers(problem), peer.answers()
    true_beta, true_pf = known["beta"][0], known["pf"][0]
    betas = [verdict(value, true_beta, known.get("beta_tolerance", 1e-4)) for value in (beta, *peers[:2])]
    pfs = [verdict(value, true_pf, 0.1 * true_pf) for value in (pf, *peers[2:])]
    speed = [path.stem, problem.space.size, 1e9 * ours, 1e9 * theirs, theirs / ours]
    return speed, [path.stem, true_beta, *betas, true_pf, *pfs]


def main(folder: Path) -> None:
    paths = [path for path in sorted(folder.glob("*.yaml")) if path.with_suffix(".expected.json").exists()]
    if not paths:
        print(f"Skipped: {folder} holds no studies with expected results. Give such a folder as the argument.")
        return
    try:
        import openturns as ot
    except ImportError:
        print("Skipped: OpenTURNS is not installed.")
        return
    ot.TBB.SetThreadsNumber(1)
    ot.Log.Show(ot.Log.NONE)
    speeds, verdicts = map(list, zip(*(compare(ot, path) for path in paths), strict=True))
    speeds.append(["median (target 3)", "", "", "", statistics.median(row[-1] for row in speeds)])
    table("One crude sample", ["problem", "variables", "betafield, ns", "OpenTURNS, ns", "ratio"], speeds)
    columns = list(zip(*verdicts, strict=True))[1:]
    totals = [f"{column.count('right')} of {len(paths)}" if isinstance(column[0], str) else "" for column in columns]
    header = ["problem", "beta", "form", "OT Abdo-Rackwitz", "OT Cobyla", "P_f", "auto", "OT importance", "OT subset"]
    table("Who is right", header, [*verdicts, ["right", *totals]])


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else FOLDER)
