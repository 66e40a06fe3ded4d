"""Elastic frames to test with: columns, and seeded random frames in a plane and in space."""

import itertools

import numpy as np

import betafield
from betafield.models.frame.elastic.problem import ElasticProblem
from tests.frame.frames import FIXED

SPACE = ["x", "y", "z", "rx", "ry", "rz"]


def drift(node="B", direction="x", allowable=1.0, **more):
    return {"type": "displacement", "node": node, "direction": direction, "allowable": allowable, **more}


def study(model, variables=None, limit=None, **more):
    limits = {"g": limit or drift()}
    return betafield.Study(model={"type": "frame", **model}, variables=variables or {}, limits=limits, **more)


def build(*args, **more):
    return ElasticProblem(study(*args, **more).problem().frame)


def state(problem, x=None):
    return problem.state(0, problem.space.mean if x is None else x)


def mean(problem, name):
    return problem.mean_fields()[0][name].values


def column(loads, foot=FIXED, head=(), second_order=True, **section):
    """Of unit length and EI."""
    return {
        "nodes": {"A": [0, 0], "B": [0, 1]},
        "supports": {"A": list(foot), "B": list(head)},
        "sections": {"s": {"E": 1, "area": 1e6, "I": 1, **section}},
        "members": {"c": ["A", "B", "s"]},
        "loads": loads,
        "second_order": second_order,
    }


def random_frame(seed, size, second_order):
    """Two crooked storeys with a pinned brace, a half-pinned beam, springs, and every kind of load."""
    rng, axes = np.random.default_rng(seed), "xyz"[:size]
    grid = list(itertools.product(*[range(2)] * (size - 1), range(3)))
    name = {place: "n" + "".join(map(str, place)) for place in grid}
    nodes = {name[place]: (4.0 * np.array(place) + rng.uniform(-0.7, 0.7, size)).tolist() for place in grid}
    pairs = [(a, b) for a, b in itertools.combinations(grid, 2) if np.abs(np.subtract(a, b)).sum() == 1 and b[-1]]
    pairs = [pair[:: rng.choice([1, -1])] for pair in pairs] + [(grid[0], grid[4])]
    members = {f"m{at}": [name[a], name[b], f"m{at}"] for at, (a, b) in enumerate(pairs)}
    sizes = {"area": 0.5, "Iz": 1e-4} | ({"Iy": 5e-5, "J": 1e-4} if size == 3 else {})
    sections = {m: {"E": 2e8, "G": 8e7} | {k: v * rng.uniform(0.6, 2) for k, v in sizes.items()} for m in members}
    feet, top = [name[place] for place in grid if not place[-1]], [name[place] for place in grid if place[-1] == 2]
    loads = [{"node": node, f"f{axes[-1]}": -rng.uniform(300, 500), "fx": rng.uniform(5, 20)} for node in top]
    loads += [{"node": top[0], "mz": 15.0}, {"member": "m0", "at": 0.6, "mz": 12.0}]
    for member, axis in zip(rng.permutation(list(members)[:-1]).tolist(), axes, strict=False):
        loads.append({"member": member, f"q{axis}": rng.uniform(-9, 9, 2).tolist(), "between": [0.2, 0.8]})
        loads.append({"member": member, "at": 0.4, f"f{axis}": rng.uniform(-30, 30)})
    held = SPACE if size == 3 else FIXED
    return {
        "nodes": nodes,
        "supports": dict.fromkeys(feet, held) | {feet[0]: held[:-1]},
        "springs": {feet[0]: {"rz": 9e3}, top[-1]: {"x": 300.0}},
        "sections": sections,
        "members": members,
        "pinned": {"m2": ["start"], f"m{len(pairs) - 1}": ["start", "end"]},
        "loads": loads,
        "second_order": second_order,
    } | ({"orientation": {member: rng.standard_normal(3).tolist() for member in members}} if size == 3 else {})
