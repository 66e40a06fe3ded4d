"""Frames to test with, and a plain limit analysis that shares no code with the product."""

from importlib.resources import files

import numpy as np
from scipy.optimize import linprog

import betafield
from betafield.reliability.pool import Pool
from betafield.reliability.problem import SearchRequest

FIXED, PINNED, ROLLER = ["x", "y", "rz"], ["x", "y"], ["y"]


def normal(mean, cov, **more):
    return {"dist": "normal", "mean": mean, "cov": cov, **more}


def study(model, variables=None, **more):
    limits = {"collapse": {"type": "collapse"}}
    return betafield.Study(model={"type": "frame", **model}, variables=variables or {}, limits=limits, **more)


def build(model, variables=None, **more):
    return study(model, variables, **more).problem()


def example(name):
    return betafield.load(str(files("betafield") / "examples" / f"{name}.yaml")).problem()


def search(problem, within=0.0, how="default", most=None):
    return problem.search(SearchRequest(within, how, most), Pool(problem))[0]


def safety_factor(problem):
    return problem.mean_fields()[0]["safety_factor"].values


def draw(problem, count, seed=0, spread=1.0):
    return problem.space.to_physical(spread * np.random.default_rng(seed).standard_normal((problem.space.size, count)))


def beam(loads, start=FIXED, end=FIXED, Mp=1.0, span=(4, 0), **more):
    supports = {"A": start, "B": end}
    members, sections = {"b": ["A", "B", "s"]}, {"s": {"Mp": Mp}}
    return {"nodes": {"A": [0, 0], "B": span}, "supports": supports, "sections": sections, "members": members} | {
        "loads": [{"member": "b", **load} if "node" not in load else load for load in loads],
        **more,
    }


def portal(loads, feet=FIXED, Mp=1.0, **more):
    return {
        "nodes": {"A": [0, 0], "B": [0, 1], "C": [2, 1], "D": [2, 0]},
        "supports": {"A": feet, "D": feet},
        "sections": {"s": {"Mp": Mp}},
        "members": {"left": ["A", "B", "s"], "top": ["B", "C", "s"], "right": ["D", "C", "s"]},
        "loads": loads,
        **more,
    }


def random_frame(seed, sizes=((1, 1), (1, 2), (2, 1)), dists=("normal",), per=("hinge", "member", None)):
    """Model and variables of a stable frame with leaning members, pins, applied moments and uneven strengths."""
    rng = np.random.default_rng(seed)
    storeys, bays = sizes[rng.integers(len(sizes))]
    lean, per = rng.choice([0.0, 0.5]), per[rng.integers(len(per))]
    variables, nodes, sections, members, loads, pinned = {}, {}, {}, {}, [], {}

    def variable(mean, cov, **more):
        variables[name := f"v{len(variables)}"] = {"dist": str(rng.choice(dists)), "mean": mean, "cov": cov, **more}
        return name

    for level in range(storeys + 1):
        for line in range(bays + 1):
            nodes[f"n{level}_{line}"] = (np.array([5.0 * line, 3.0 * level]) + lean * rng.uniform(-1, 1, 2)).tolist()
    for level in range(1, storeys + 1):
        for kind, mean in (("c", 60 + 45 * (storeys - level)), ("b", 80 + 25 * (storeys - level))):
            more = {"per": per} if per else {}
            sections[f"{kind}{level}"] = {"Mp": variable(mean * rng.uniform(0.8, 1.3), 0.1, **more)}
        loads.append({"node": f"n{level}_0", "fx": variable(rng.uniform(8, 14) * (bays + 1), 0.3)})
        for line in range(bays + 1):
            members[f"c{level}_{line}"] = [f"n{level - 1}_{line}", f"n{level}_{line}", f"c{level}"]
        for bay in range(bays):
            name = f"b{level}_{bay}"
            members[name] = [*rng.permutation([f"n{level}_{bay}", f"n{level}_{bay + 1}"]).tolist(), f"b{level}"]
            load = {"member": name, "at": rng.choice([0.3, 0.5]), "fy": "-" + variable(rng.uniform(30, 60), 0.3)}
            loads.append(load | ({"fx": 3.0} if rng.random() < 0.3 else {}))
            if rng.random() < 0.2:
                pinned[name] = [f"n{level}_{bay}"]
    if rng.random() < 0.3:
        loads.append({"node": f"n{storeys}_{bays}", "mz": variable(15.0, 0.5)})
    supports = {f"n0_{line}": FIXED if line == 0 or rng.random() < 0.7 else PINNED for line in range(bays + 1)}
    model = {"nodes": nodes, "supports": supports, "sections": sections, "members": members}
    return model | {"loads": loads, "pinned": pinned}, variables


def plain_load_factor(model, values):
    """The static theorem as one linear programme: members cut at their loads, with an axial force in every piece."""

    def value(given, *places):
        if not isinstance(given, str):
            return given
        name = given.lstrip("-")
        found = next((values[key] for key in (name, *(f"{name}[{place}]" for place in places)) if key in values), 0.0)
        return -found if given.startswith("-") else found

    points = {name: np.array([value(c) for c in point]) for name, point in model["nodes"].items()}
    pieces, forces = [], []
    for name, (start, end, section) in model["members"].items():
        stops = [(0.0, start), (1.0, end)]
        for load in model["loads"]:
            if load.get("member") == name:
                at = value(load["at"])
                stops.append((at, (name, at)))
                points[name, at] = (1 - at) * points[start] + at * points[end]
                forces.append(((name, at), load))
        limits = []
        for at, node in sorted(set(stops)):
            capacity = value(model["sections"][section]["Mp"], name, f"{name}@{node if at in (0, 1) else at}")
            limits.append((node, 0.0 if node in model.get("pinned", {}).get(name, ()) else max(capacity, 0.0)))
        pieces += zip(limits[:-1], limits[1:], strict=True)  # noqa: RUF007
    row = {name: 3 * at for at, name in enumerate(points)}
    matrix, bounds = np.zeros((3 * len(points), 3 * len(pieces) + 1)), []
    for at, ((a, first), (b, second)) in enumerate(pieces):
        chord = points[b] - points[a]
        shear = np.array([-chord[1], chord[0]]) / (chord @ chord)
        for node, sign, own in ((a, 1, 1), (b, -1, 2)):
            matrix[row[node] : row[node] + 2, 3 * at : 3 * at + 3] = sign * np.column_stack([chord, shear, shear])
            matrix[row[node] + 2, 3 * at + own] = 1.0
        bounds += [(None, None), (-first, first), (-second, second)]
    for node, load in forces + [(load["node"], load) for load in model["loads"] if "node" in load]:
        matrix[row[node] : row[node] + 3, -1] -= [value(load.get(key, 0.0)) for key in ("fx", "fy", "mz")]
    held = [row[node] + FIXED.index(axis) for node, axes in model["supports"].items() for axis in axes]
    matrix = np.delete(matrix, held, axis=0)
    cost = np.append(np.zeros(len(bounds)), -1.0)
    return linprog(cost, A_eq=matrix, b_eq=np.zeros(len(matrix)), bounds=[*bounds, (0, None)]).x[-1]


def plain_load_factors(model, problem, x):
    return np.array([plain_load_factor(model, dict(zip(problem.space.names, point, strict=True))) for point in x.T])
