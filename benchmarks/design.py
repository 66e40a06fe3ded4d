"""``design``: evaluations beside SLSQP around OpenTURNS' FORM, time by the number of groups, and two examples."""

import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize

import betafield
from benchmarks.harness import table
from betafield.study.examples import example_studies

BARS, GROUPS = 200, (2, 4, 10, 20)


def column_margin(P: float, M: float, Y: float, b: float, h: float) -> float:
    """The short column of Kuschel and Rackwitz."""
    return 1 - 4 * M / (b * h**2 * Y) - (P / (b * h * Y)) ** 2


def column_by_the_peer() -> list[object]:
    import openturns as ot

    calls = []
    strength = ot.LogNormalMuSigma(5, 0.5).getDistribution()
    copula = ot.NormalCopula(ot.CorrelationMatrix(3, [1, 0.5, 0, 0.5, 1, 0, 0, 0, 1]))
    joint = ot.JointDistribution([ot.Normal(500, 100), ot.Normal(2000, 400), strength], copula)

    def beta(sizes: np.ndarray) -> float:
        margin = ot.PythonFunction(3, 1, lambda x: calls.append(1) or [column_margin(*x, *sizes)])
        event = ot.ThresholdEvent(ot.CompositeRandomVector(margin, ot.RandomVector(joint)), ot.LessOrEqual(), 0)
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(joint.getMean())
        (form := ot.FORM(solver, event)).run()
        return float(form.getResult().getGeneralisedReliabilityIndex())

    sound = {"type": "ineq", "fun": lambda sizes: beta(sizes) - 2.5}
    found = optimize.minimize(np.prod, [10, 20], method="SLSQP", bounds=[(5, 15), (15, 25)], constraints=sound)
    return ["SLSQP around OpenTURNS' FORM", 1, f"{found.fun:.3f}", len(calls)]


def column(method: str, starts: int) -> list[object]:
    study = betafield.Study(
        parameters={"b": 10, "h": 20},
        variables={
            "P": {"dist": "normal", "mean": 500, "std": 100},
            "M": {"dist": "normal", "mean": 2000, "std": 400},
            "Y": {"dist": "lognormal", "mean": 5, "std": 0.5},
        },
        correlation=[["P", "M", 0.5]],
        model={"type": "function", "function": column_margin},
        limits={"g": {"type": "margin"}},
        target_beta=2.5,
        confirm=False,
        design={"vary": {"b": [5, 15], "h": [15, 25]}, "minimise": "b * h", "starts": starts},
    )
    found = betafield.design(study, method=method, workers=1, threads=1)
    return [f"design by {method}", starts, f"{found.objective:.3f}", found.record["evaluations"]]


def tower(groups: int) -> betafield.Study:
    """A cross-braced mast under wind and weight. Legs and bracing each change their area every few storeys."""
    storeys = BARS // 5
    nodes = {f"{side}{at}": [4 * (side == "R"), 1.5 * at] for at in range(storeys + 1) for side in "LR"}
    members: dict[str, Any] = {}
    for at in range(storeys):
        pairs = [("L", 0, "L"), ("R", 0, "R"), ("L", 0, "R"), ("R", 0, "L"), ("L", 1, "R")]
        for kind, (start, up, end) in enumerate(pairs):
            group = 2 * (at * groups // 2 // storeys) + (kind > 1)
            members[f"m{at}_{kind}"] = [f"{start}{at + up}", f"{end}{at + 1}", f"s{group}"]
    section = {"E": 2.1e8, "unit_weight": 78.5}
    return betafield.Study(
        parameters={f"a{at}": 0.01 for at in range(groups)},
        variables={
            "fy": {"dist": "lognormal", "mean": 4e5, "cov": 0.07},
            "wind": {"dist": "gumbel", "mean": 2, "cov": 0.25},
            "top": {"dist": "normal", "mean": 50, "cov": 0.1},
        },
        model={
            "type": "truss",
            "nodes": nodes,
            "supports": {"L0": ["x", "y"], "R0": ["x", "y"]},
            "sections": {
                f"s{at}": section | {"area": f"a{at}", "tension": f"a{at} * fy", "compression": f"0.6 * a{at} * fy"}
                for at in range(groups)
            },
            "members": members,
            "loads": [{"node": f"L{at}", "fx": "wind"} for at in range(1, storeys + 1)]
            + [{"node": f"{side}{storeys}", "fy": "-top"} for side in "LR"],
        },
        limits={"yielding": {"type": "first_yield"}},
        target_beta=3.8,
        design={"vary": {f"a{at}": [2e-5, 0.02] for at in range(groups)}, "minimise": "weight"},
    )


def growth() -> Iterator[list[object]]:
    for at, groups in enumerate((GROUPS[0], *GROUPS)):
        start = time.process_time()
        found = betafield.design(tower(groups), workers=1, threads=1)
        if at:  # the first compiles
            counts = found.record["trials"], found.record["evaluations"], found.record["outcome"]
            yield [groups, time.process_time() - start, f"{found.objective:.3f}", *counts]


def allocations() -> Iterator[list[object]]:
    """For each limit, the central factor that reaches beta 3: by each design of Nishino et al., and at best."""
    beam = betafield.load(example_studies()["two_span_beam"])
    shares = {f"e{at}": 1.0 for at in range(10)}
    model = beam.document["model"] | {"central_factor": "factor", "emphasis": [*shares, *reversed(shares)]}
    for limit in beam.limits:
        row: list[object] = [limit]
        for design, free in ("elastic", {}), ("elastic_once", {}), ("plastic", {}), ("plastic", shares):
            vary = {"factor": [1.5, 6]} | {name: [0.4, 2.5] for name in list(free)[:-1]}
            study = beam.replace(
                parameters={"design": design, "elements": 10, "factor": 3.0, **shares},
                sweep={},
                model=model,
                limits={limit: {"type": limit}},
                methods=["exact"],
                target_beta=3.0,
                design={"vary": vary, "minimise": "factor", "starts": 1},
            )
            row.append(f"{(found := betafield.design(study, workers=1, threads=1)).objective:.3f}")
        print("Done:", *row, file=sys.stderr, flush=True)
        yield [*row, " ".join(f"{found.parameters.get(name, 1):.2f}" for name in shares)]


if __name__ == "__main__":
    parts = sys.argv[1:] or ["column", "truss", "beam"]
    if "column" in parts:
        rows = [column_by_the_peer(), column("form", 1), column("form", 3), column("response_surface", 1)]
        table("The short column", ["by", "starts", "area", "evaluations"], rows)
    if "truss" in parts:
        table(
            f"A mast of {BARS} bars", ["groups", "CPU seconds", "weight", "trials", "evaluations", "outcome"], growth()
        )
    if "beam" in parts:
        header = ["limit", "elastic", "elastic_once", "plastic", "best", "its emphasis, from an end to the middle"]
        table("The two-span beam: central factor for beta 3", header, allocations())
