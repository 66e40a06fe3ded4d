"""One sample of a frame with random stiffness, against NumPy's batched solver and against OpenSeesPy.

The frame is the five-storey one of Liu and Der Kiureghian, with 21 correlated variables and 60 equations. It restates
a public benchmark, so it is read from ../shared and skipped without it. Ours is a whole Monte Carlo sample: drawn,
assembled, solved and counted. NumPy only solves matrices that were assembled beforehand. OpenSeesPy's model is built
once, and a sample sets each section's E, A and I as parameters, and takes one linear step with a banded solver. All
three must agree on the sway. Times are CPU time on one thread.
"""

from pathlib import Path

import numpy as np
import openseespy.opensees as ops
import yaml

import betafield
from benchmarks.harness import cost, table
from betafield.arrays import Floats
from betafield.formulas.quantities import Quantities
from betafield.models.frame.elastic.problem import ElasticProblem
from betafield.models.frame.layout import NodeLoad

STUDY = Path("../shared/practice/steel/five_storeys.yaml")
PEER_SAMPLES, SAMPLES = 1000, 1 << 15
PROPERTIES = {"E": "E", "area": "A", "Iz": "I"}


def numpy_cost(problem: ElasticProblem, x: Floats) -> tuple[float, Floats]:
    responder, loaded = problem.responder, problem.responder.load(x)
    batch, members = responder.equations.batch, responder.members
    strains = batch.strains.matrix(loaded.structure.strains[:, 0]).toarray()
    matrices = np.array([strains.T @ (batch.stiffness.matrix(k) @ strains) for k in loaded.structure.stiffness.T])
    loads = np.ascontiguousarray(members.to_freedoms(loaded.loading.nodal).T)[..., None]
    sway = np.linalg.solve(matrices, loads)[:, members.numbers[problem.layout.gauges[0].node, 0], 0]
    return cost(lambda: np.linalg.solve(matrices, loads), 5) / x.shape[1], sway


def build_peer(problem: ElasticProblem) -> list[int]:
    """The model, and a member of each section."""
    skeleton = problem.skeleton
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node, (point, held) in enumerate(zip(problem.points.tolist(), skeleton.held.tolist(), strict=True), 1):
        ops.node(node, *point)
        ops.fix(node, *map(int, held))
    ops.geomTransf("Linear", 1)
    for member, ends in enumerate((skeleton.ends + 1).tolist(), 1):
        ops.element("elasticBeamColumn", member, *ends, 1.0, 1.0, 1.0, 1)
    sections = list(dict.fromkeys(skeleton.sections))
    for tag, (section, name) in enumerate(((each, name) for each in sections for name in PROPERTIES.values()), 1):
        ops.parameter(tag)
        for member in np.flatnonzero(np.array(skeleton.sections) == section).tolist():
            ops.addToParameter(tag, "element", member + 1, name)
    ops.timeSeries("Constant", 1)
    ops.system("BandSPD")
    ops.numberer("RCM")
    ops.constraints("Plain")
    ops.algorithm("Linear")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    return [skeleton.sections.index(section) for section in sections]


def peer_cost(problem: ElasticProblem, x: Floats) -> tuple[float, Floats]:
    layout, names, sways = problem.layout, problem.space.names, []
    formulas = [layout.stiffness[member][name] for member in build_peer(problem) for name in PROPERTIES]
    properties = Quantities(formulas, names)(x).T.tolist()
    forces = Quantities([load.value for load in layout.loads], names)(x).T.tolist()
    nodes = [load.node + 1 for load in layout.loads if isinstance(load, NodeLoad)]

    def solve() -> None:
        sways.clear()
        for values, sizes in zip(properties, forces, strict=True):
            for tag, value in enumerate(values, 1):
                ops.updateParameter(tag, value)
            ops.pattern("Plain", 1, 1)
            for node, size in zip(nodes, sizes, strict=True):
                ops.load(node, size, 0.0, 0.0)
            ops.analyze(1)
            sways.append(ops.nodeDisp(layout.gauges[0].node + 1, 1))
            ops.remove("loadPattern", 1)
            ops.reset()

    return cost(solve, 2) / x.shape[1], np.array(sways)


def our_cost(second_order: bool) -> tuple[float, ElasticProblem]:
    document = yaml.safe_load(STUDY.read_text())
    problem = betafield.Study(**document | {"model": document["model"] | {"second_order": second_order}}).problem()
    assert isinstance(problem, ElasticProblem)
    return cost(lambda: problem.count(1, 0, SAMPLES)) / SAMPLES, problem


def main() -> None:
    if not STUDY.is_file():
        print(f"Skipped the elastic frame: there is no {STUDY}\n")
        return
    ours, problem = our_cost(False)
    x = problem.space.to_physical(np.random.default_rng(1).standard_normal((problem.space.size, PEER_SAMPLES)))
    loaded, rows = problem.responder.load(x), [["ours, a whole sample", ours * 1e6, "", ""]]
    for name, peer, target in ("NumPy's solve alone", numpy_cost, 3), ("OpenSeesPy", peer_cost, ""):
        seconds, sway = peer(problem, x)
        np.testing.assert_allclose(sway, problem.responder.gauged(loaded, loaded.first)[0], rtol=1e-8)
        rows.append([name, seconds * 1e6, seconds / ours, target])
    rows.append(["ours, in second order", (seconds := our_cost(True)[0]) * 1e6, seconds / ours, ""])
    table("Five storeys with random stiffness: one sample", ["work", "us", "over ours", "target"], rows)


if __name__ == "__main__":
    main()
