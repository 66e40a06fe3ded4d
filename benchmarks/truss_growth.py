"""The truss walk against enumeration, and how time and memory grow with members and samples.

Searches are CPU time on one thread, with set-up and without compilation. The lattice girders have spans of ten bays
and a random load on each top node. Memory and wall time are those of a whole process that runs the study.
"""

import betafield
from benchmarks.harness import cost, peak_memory, table
from betafield.reliability.pool import Pool
from betafield.reliability.problem import SearchRequest
from betafield.reliability.results import Search
from betafield.study.examples import example

SECTIONS = {
    "chord": {"E": 2100, "area": 60, "tension": 144, "compression": 125},
    "post": {"E": 2100, "area": 30, "tension": 72, "compression": 58},
    "brace": {"E": 2100, "area": 22, "tension": 52.8, "compression": 37},
}


def lattice(spans: int, layers: int = 4) -> betafield.Study:
    """A continuous, cross-braced girder in tonf and cm, with a sweep of allowable sags."""
    bays = 10 * spans
    nodes = {f"N{x}_{y}": [200 * x, 150 * y] for x in range(bays + 1) for y in range(layers + 1)}
    members = []
    for x in range(bays + 1):
        for y in range(layers + 1):
            ways = [((x, y), (x + 1, y), "chord"), ((x, y), (x, y + 1), "post")]
            ways += [((x, y), (x + 1, y + 1), "brace"), ((x + 1, y), (x, y + 1), "brace")]
            named = [["N{}_{}".format(*start), "N{}_{}".format(*end), section] for start, end, section in ways]
            members += [bar for bar in named if bar[0] in nodes and bar[1] in nodes]
    model = {
        "type": "truss",
        "nodes": nodes,
        "supports": {f"N{10 * span}_0": ["y"] if span else ["x", "y"] for span in range(spans + 1)},
        "sections": SECTIONS,
        "members": {f"m{at}": bar for at, bar in enumerate(members, 1)},
        "loads": [{"node": f"N{x}_{layers}", "fy": f"-P{x}"} for x in range(1, bays)],
    }
    return betafield.Study(
        variables={f"P{x}": {"dist": "normal", "mean": 8, "cov": 0.3} for x in range(1, bays)},
        model=model,
        limits={"sag": {"type": "displacement", "node": "N5_0", "direction": -90, "allowable": "u_allow"}},
        sweep={"u_allow": [0.5, 0.6, 0.7]},
        methods={"form": {}, "mc": {"samples": 20_000}},
    )


def searched(study: betafield.Study, request: SearchRequest, repeats: int = 3) -> tuple[float, list[Search]]:
    found: list[Search] = []

    def work() -> None:
        problem = study.problem()
        found[:] = problem.search(request, Pool(problem)) or []

    seconds = cost(work, repeats, warm=repeats > 1)
    assert all(search.certified for search in found)
    return seconds, found


def main() -> None:
    dam = betafield.load(example("steel_dam"))
    walk, walked = searched(dam, SearchRequest())
    every, enumerated = searched(dam, SearchRequest(search="exhaustive"), 1)
    assert all(abs(a.modes[0].beta - b.modes[0].beta) < 1e-6 for a, b in zip(walked, enumerated, strict=True))
    rows = [["walk", walked[0].evaluations, walk, every / walk], ["enumeration", enumerated[0].evaluations, every, 1]]
    table(
        "Trusses: the certified sweep of steel_dam", ["search", "modes", "seconds", "times faster (target: 100)"], rows
    )

    rows = []
    for spans in (1, 5, 10):
        problem = (study := lattice(spans)).problem()
        seconds, found = searched(study, SearchRequest(), 2)
        sample = cost(lambda problem=problem: problem.count(1, 0, 20_000), 1) / 20_000 * 1e6
        memory = peak_memory(f"from benchmarks.truss_growth import *; betafield.run(lattice({spans}))")[0]
        sizes = [len(problem.skeleton.members), problem.truss.redundancy, found[-1].modes[0].beta, found[0].evaluations]
        rows.append([*sizes, seconds, sample, memory])
    header = ["members", "redundancy", "largest beta", "modes", "search (s)", "sample (us)", "peak (MB)"]
    table("Trusses: ten times the members", header, rows)

    code = "import betafield; betafield.run(betafield.load({!r}).replace(methods={{'mc': {{'samples': {}}}}}))"
    rows = [[f"1e{power}", *peak_memory(code.format(str(example("steel_dam")), 10**power))] for power in (8, 9)]
    table("Trusses: ten times the samples of steel_dam, on all cores", ["samples", "peak (MB)", "wall seconds"], rows)


if __name__ == "__main__":
    main()
