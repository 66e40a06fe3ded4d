"""The cost of one exact truss sample, against OpenSeesPy and against NumPy's normals.

Ours is a whole Monte Carlo sample: drawn, solved and counted for every check of the example. OpenSeesPy's model is
built once (Truss elements of ElasticBilin). Its loads are drawn beforehand, and a sample is one load step from rest,
solved by Newton's method with a banded solver. Both must agree on the displacement. Times are CPU time on one thread.
"""

import numpy as np
import openseespy.opensees as ops

import betafield
from benchmarks.harness import cost, normals_cost, table
from betafield.arrays import Floats
from betafield.formulas.quantities import Quantities
from betafield.models.truss.problem import TrussProblem
from betafield.study.examples import example

PEER_SAMPLES = 3000
# A yielded bar keeps this share of its stiffness, without which Newton's method has no matrix to solve.
HARDENING = 1e-7


def build_peer(problem: TrussProblem) -> None:
    truss = problem.truss
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 2)
    for node, (point, held) in enumerate(zip(problem.points.tolist(), problem.skeleton.held.tolist(), strict=True), 1):
        ops.node(node, *point)
        ops.fix(node, *map(int, held))
    bars = (
        truss.at_mean(formulas).tolist() for formulas in (truss.moduli, truss.areas, truss.tensions, truss.compressions)
    )
    for member, (modulus, area, tension, compression) in enumerate(zip(*bars, strict=True), 1):
        branches = [(modulus, HARDENING * modulus, force / modulus / area) for force in (tension, -compression)]
        ops.uniaxialMaterial("ElasticBilin", member, *branches[0], *branches[1])
        ops.element("Truss", member, *(problem.skeleton.ends[member - 1] + 1).tolist(), area, member)
    solve_by_newton("Plain", 1e-6, 50)


def solve_by_newton(constraints: str, unbalance: float, steps: int) -> None:
    """One load step, with a banded solver."""
    ops.timeSeries("Constant", 1)
    ops.system("BandSPD")
    ops.numberer("RCM")
    ops.constraints(constraints)
    ops.test("NormUnbalance", unbalance, steps)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")


def peer_displacements(loads: list[list[tuple[float, ...]]], node: int) -> Floats:
    """The displacement of ``node`` under each list of (node, fx, fy); NaN where Newton's method fails."""
    moved = []
    for sample in loads:
        ops.pattern("Plain", 1, 1)
        for load in sample:
            ops.load(*load)
        moved.append([np.nan, np.nan] if ops.analyze(1) else ops.nodeDisp(node))
        ops.remove("loadPattern", 1)
        ops.reset()
    return np.array(moved)


def peer_cost(problem: TrussProblem) -> float:
    x = problem.space.to_physical(np.random.default_rng(1).standard_normal((problem.space.size, PEER_SAMPLES)))
    forces = Quantities(problem.truss.loads, problem.space.names)(x).T.reshape(PEER_SAMPLES, -1, 2)
    loaded = np.flatnonzero(forces.any(axis=(0, 2))).tolist()
    loads = [[(node + 1, *sample[node]) for node in loaded] for sample in forces.tolist()]
    gauge, found = problem.truss.gauges[0], []
    build_peer(problem)
    seconds = cost(lambda: found.append(peer_displacements(loads, int(gauge.node) + 1)))
    theirs = found[0] @ problem.truss.at_mean(gauge.direction)
    ours = problem.responder.respond(problem.analysis.inputs.features(x))[0]
    solved = np.isfinite(theirs) & np.isfinite(ours)
    assert solved.mean() > 0.99
    np.testing.assert_allclose(ours[solved], theirs[solved], rtol=1e-4, atol=1e-6)
    return seconds / PEER_SAMPLES


def our_cost(problem: TrussProblem, samples: int) -> float:
    blocks = max(1, samples // problem.block_size)
    seconds = cost(lambda: [problem.count(1, block, problem.block_size) for block in range(blocks)], 5)
    return seconds / blocks / problem.block_size


def main() -> None:
    rows = []
    for name, samples, target in ("steel_dam", 4_000_000, 150), ("girder", 500_000, 100):
        problem = betafield.load(example(name)).problem()
        ours, peer, normals = our_cost(problem, samples), peer_cost(problem), normals_cost(problem.space.size, 4096, 5)
        rows.append([name, ours * 1e6, peer * 1e6, peer / ours, target, normals * 1e6, ours / normals])
    header = ["truss", "ours (us)", "OpenSeesPy (us)", "times faster", "target", "NumPy's normals (us)", "ours / NumPy"]
    table("Trusses: one Monte Carlo sample", header, rows)


if __name__ == "__main__":
    main()
