"""Elastoplastic frames: a sample against OpenSeesPy, the walk on a sweep of drifts, and collapse with interaction.

The frames are those of frame_search, with a stiffness and a squash load in proportion to each mean plastic moment.
Ours is a whole Monte Carlo sample: drawn, solved and counted. OpenSeesPy's model is built once, of elastic elements
with a stiff ElasticBilin spring at each hinge. Its loads are drawn beforehand, and a sample is one load step from rest.
It keeps its plastic moments, so that comparison has fixed ones. Both must agree on the displacement.

The last table sets the rigid-plastic kernels beside the elastoplastic ones, which can do the same work.
Times are CPU time on one thread.
"""

import time
from typing import Any

import numpy as np
import openseespy.opensees as ops

import betafield
from benchmarks.frame_search import regular_entries
from benchmarks.harness import cost, table
from benchmarks.truss_sampling import solve_by_newton
from betafield.arrays import Floats
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Search

E, PEER_SAMPLES = 2.1e8, 200
#: For a unit of Mp, in kN and m: about those of a deep rolled section of S355.
SECOND_MOMENT, AREA, SQUASH_LOAD = 1e-6, 3e-5, 10.0
#: A hinge's spring is so many times EI / 1 m, and keeps this share of EI / 1 m when it has yielded.
STIFF, HARDENING = 1e3, 1e-5


def steel_frame(storeys: int, bays: int, rule: str = "", fixed: float = 0.0, spread: bool = False) -> dict[str, Any]:
    """With an interaction ``rule``; or with plastic moments that are this ``fixed`` share of their means."""
    entries = regular_entries(storeys, bays, spread=spread)
    for name, section in entries["model"]["sections"].items():
        mean = entries["variables"][name]["mean"]
        section |= {"E": E, "I": SECOND_MOMENT * mean, "area": AREA * mean}
        section |= {"Np": f"{SQUASH_LOAD * (1 + storeys / 10)} * {name}", "interaction": rule} if rule else {}
        if fixed:
            section["Mp"] = fixed * entries["variables"].pop(name)["mean"]
    return entries


def drifts(entries: dict[str, Any], storeys: int, ratios: list[float]) -> Problem:
    """A check on the roof's sway for each share of the height."""
    sway = {"type": "displacement", "node": f"n{storeys}_0", "direction": "x"}
    limits = {f"drift{at}": sway | {"allowable": 3.5 * storeys * ratio} for at, ratio in enumerate(ratios)}
    return betafield.Study(**entries | {"limits": limits}).problem()


def build_peer(model: dict[str, Any]) -> dict[str, int]:
    """Returns the tag of each node, and of each beam's middle under its name."""
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    tags, points = {}, dict(model["nodes"])
    points |= {
        name: np.mean([points[a], points[b]], 0) for name, (a, b, _) in model["members"].items() if name[0] == "b"
    }
    for tag, (name, point) in enumerate(points.items(), 1):
        ops.node(tags.setdefault(name, tag), *map(float, point))
        if name in model["supports"]:
            ops.fix(tag, 1, 1, 1)
    for name, (start, end, section) in model["members"].items():
        given, inner = model["sections"][section], {}
        for node in [start, end, name][: 2 + (name in points)]:
            inner[node], spring = (tag := tag + 1), STIFF * E * given["I"]
            ops.node(tag, *map(float, points[node]))
            ops.equalDOF(tags[node], tag, 1, 2)
            ops.uniaxialMaterial("ElasticBilin", tag, spring, HARDENING * spring / STIFF, given["Mp"] / spring)
            ops.element("zeroLength", tag, tags[node], tag, "-mat", tag, "-dir", 3)
        for a, b in [(inner[start], inner[name]), (tags[name], inner[end])] if name in points else [inner.values()]:
            ops.element("elasticBeamColumn", tag := tag + 1, a, b, given["area"], E, given["I"], 1)
    solve_by_newton("Transformation", 1e-4, 30)
    return tags


def peer_sways(model: dict[str, Any], tags: dict[str, int], samples: list[dict[str, float]], node: str) -> Floats:
    """The sway of ``node`` and the CPU seconds of each sample; NaN where Newton's method fails."""
    found = []
    for values in samples:
        start = time.process_time()
        ops.pattern("Plain", 1, 1)
        for load in model["loads"]:
            forces = (values[load["fx"]], 0.0) if "fx" in load else (0.0, -values[load["fy"][1:]])
            ops.load(tags[load.get("node") or load["member"]], *forces, 0.0)
        sway = np.nan if ops.analyze(1) else ops.nodeDisp(tags[node], 1)
        ops.remove("loadPattern", 1)
        ops.reset()
        found.append([sway, time.process_time() - start])
    return np.array(found).T


def sample_cost(problem: Problem, samples: int = 20_000) -> float:
    """CPU seconds of one sample."""
    return cost(lambda: problem.count(1, 0, samples), 2) / samples


def against_peer(storeys: int, bays: int, share: float) -> list[object]:
    """The peer's time is that of the samples that it solves."""
    entries = steel_frame(storeys, bays, fixed=share)
    problem: Any = drifts(entries, storeys, [0.01])
    part, model = problem.problems[0], entries["model"]
    x = problem.space.to_physical(np.random.default_rng(1).standard_normal((problem.space.size, PEER_SAMPLES)))
    samples = [dict(zip(problem.space.names, point, strict=True)) for point in x.T.tolist()]
    theirs, seconds = peer_sways(model, build_peer(model), samples, f"n{storeys}_0")
    ours, _, hinges = part.responder.respond(part.analysis.inputs.features(x))
    solved = np.isfinite(theirs) & np.isfinite(ours)
    assert solved.mean() > 0.9
    np.testing.assert_allclose(ours[solved], theirs[solved], rtol=0.01)
    own, peer = sample_cost(problem), seconds[solved].mean()
    yielding = f"{np.mean(hinges > 0):.0%}"
    return [f"{storeys} x {bays}", yielding, int(hinges[solved].max()), own * 1e6, peer * 1e6, peer / own, 100]


def timed_search(problem: Problem, within: float = 0.0, most: int | None = None) -> tuple[list[Search], float]:
    """The searches, and their CPU seconds."""
    found: list[Any] = []
    request = SearchRequest(within, max_modes=most)
    seconds = cost(lambda: found.append(problem.search(request, Pool(problem))), 1, warm=False)
    return found[0], seconds


def sweep(rule: str, per: str | None, spread: bool, stronger: float) -> list[object]:
    """Eight drifts of 10 storeys by 3 bays, with a plastic moment ``per`` hinge or member, or else for each section."""
    entries = steel_frame(10, 3, rule, spread=spread)
    for variable in map(entries["variables"].get, entries["model"]["sections"]):
        variable |= {"mean": stronger * variable["mean"], "per": per}
    problem = drifts(entries, 10, (1 / np.linspace(260, 190, 8)).tolist())
    found, seconds = timed_search(problem)
    assert all(search.certified for search in found)
    betas, hinges = f"{found[0].beta:.2f} to {found[-1].beta:.2f}", found[-1].modes[0].label.count("@")
    kind = f"{rule or 'bending only'}, {'distributed' if spread else 'point'} loads"
    return [kind, problem.space.size, betas, hinges, found[0].evaluations, seconds]


def both_kernels(storeys: int, bays: int, rule: str) -> list[object]:
    """The search within 2 of the least beta, and a sample, by each."""
    problem: Any = betafield.Study(**steel_frame(storeys, bays, rule)).problem()
    ((rigid,), searched), shared = timed_search(problem, 2.0), problem.collapse.elastoplastic
    (walked,), walking = timed_search(shared, 2.0, 1000)
    assert walked.modes[0].beta > rigid.beta - 1e-4
    ended = "finished" if walked.certified and not walked.reason else "unfinished"
    samples = [sample_cost(each, 5000) * 1e6 for each in (problem, shared)]
    return [f"{storeys} x {bays}", rule or "bending only", rigid.beta, searched, f"{walking:.2g}, {ended}", *samples]


def main() -> None:
    """Print the tables."""
    rows = [against_peer(3, 2, 0.85), against_peer(10, 3, 0.85)]
    header = ["storeys x bays", "samples that yield", "most hinges", "ours (us)", "OpenSeesPy (us)", "times faster"]
    table("Elastoplastic frames: one Monte Carlo sample", [*header, "target"], rows)
    rows = [sweep("", "hinge", False, 1.2), sweep("", None, True, 1.3), sweep("linear", "member", False, 1.35)]
    header = ["frame", "variables", "beta", "hinges at the last", "modes", "search (s; target: seconds)"]
    table("Elastoplastic frames: a certified sweep of 8 drifts, 10 x 3", header, rows)
    timed_search(betafield.Study(**steel_frame(1, 1)).problem())
    rows = [both_kernels(*case) for case in ((2, 1, ""), (8, 3, ""), (8, 3, "linear"))]
    header = ["storeys x bays", "yield rule", "beta", "mechanisms (s)", "1,000 modes of the walk (s)"]
    table("Collapse by either set of kernels", [*header, "rigid sample (us)", "elastoplastic sample (us)"], rows)


if __name__ == "__main__":
    main()
