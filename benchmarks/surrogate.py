"""The method ``active`` over many seeds: runs, worst error and coverage; and rounds by the size of a batch."""

import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import betafield
from benchmarks.harness import table
from benchmarks.limit_states import LIMIT_STATES, LimitState, either, tail
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem
from betafield.reliability.results import Estimate, Status
from betafield.reliability.surrogate.learning import Aim, Learner
from betafield.reliability.surrogate.options import Active

SEEDS, FEW_SEEDS = 20, 3
PUBLISHED = Path(__file__).parents[2] / "shared" / "practice" / "solver"
SOUND = {
    **{
        name: LIMIT_STATES[name]
        for name in ("plane", "two sides", "four points", "three unequal modes", "corner", "flat at the mean", "island")
    },
    "a ratio of lognormals": LimitState(
        4, "3 * exp(0.1*x1 + 0.1*x2 - 0.2*x3 - 0.2*x4) - 1", tail(math.log(3) / 0.1**0.5)
    ),
    "failing at the mean": LimitState(2, "exp(x1 / 3) - exp(1 + x2 / 4)", 1 - tail(1 / math.hypot(1 / 3, 1 / 4))),
    "a late second mode": LimitState(3, "min(4 - x1, 3*(3.8 + 0.6*x2 - 0.8*x3))", either(tail(4), tail(3.8))),
}
AWKWARD = {
    **{name: LIMIT_STATES[name] for name in ("jump", "hidden jump", "plane in 400", "hidden island")},
    "noise": LimitState(2, "3 - x1 + 0.3*sin(1e6*x1 + 3e6*x2)", tail(3) * 1.235),
}


def problems() -> Iterator[tuple[str, Problem, float]]:
    """Ours, and the published ones where their files lie beside the checkout."""
    for file in sorted(PUBLISHED.glob("[!c]*.yaml")):
        study = betafield.load(file)
        yield study.title, study.problem(), json.loads(file.with_suffix(".expected.json").read_text())["g"]["pf"][0]
    yield from ((name, state.problem(), state.pf) for name, state in SOUND.items())


def learn(problem: Problem, seed: int, batch: int = Active().batch) -> tuple[Estimate, int]:
    """The estimate with the default options, and its rounds."""
    learner = Learner(problem, Pool(problem), seed)
    return learner.estimate(0, Aim(Active().tolerance, batch, Active().max_evaluations)), learner.rounds


def accuracy(name: str, problem: Problem, pf: float, seeds: int) -> list[object]:
    found = [learn(problem, seed)[0] for seed in range(seeds)]
    runs, ok = [one.evaluations for one in found], [one for one in found if one.status == Status.OK]
    worst = f"{max((one.pf / pf - 1 for one in ok), key=abs):+.1%}" if ok else ""
    covered = sum(one.pf_lower <= pf <= one.pf_upper for one in ok)
    return [name, problem.space.size, f"{pf:.2g}", int(np.median(runs)), max(runs), len(ok), worst, covered]


def rounds(name: str, problem: Problem) -> list[object]:
    one, eight = (np.mean([learn(problem, seed, batch)[1] for seed in range(FEW_SEEDS)]) for batch in (1, 8))
    return [name, one, eight, eight / one]


if __name__ == "__main__":
    header = ["problem", "variables", "P_f", "median runs", "most runs", "ok", "worst error", "intervals that hold"]
    parts = sys.argv[1:] or ["accuracy", "awkward", "rounds"]
    with threadpool_limits(1):
        if "accuracy" in parts:
            table(f"active, {SEEDS} seeds", header, (accuracy(*one, SEEDS) for one in problems()))
        if "awkward" in parts:
            rows = (accuracy(name, state.problem(), state.pf, FEW_SEEDS) for name, state in AWKWARD.items())
            table(f"Where it should decline, {FEW_SEEDS} seeds", header, rows)
        if "rounds" in parts:
            rows = (rounds(name, problem) for name, problem, _ in problems())
            table(f"Mean rounds, {FEW_SEEDS} seeds", ["problem", "batch 1", "batch 8", "ratio"], rows)
