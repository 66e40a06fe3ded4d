"""Trusses to test on, and plain solvers that share no code with the package's."""

import copy
import itertools
from importlib import resources

import daqp
import numpy as np
from scipy.optimize import linprog

import betafield
from betafield.errors import StudyError
from betafield.reliability.pool import Pool
from betafield.reliability.problem import SearchRequest


def example(name):
    return betafield.load(str(resources.files("betafield") / "examples" / f"{name}.yaml"))


def build(entries):
    return betafield.Study(**entries).problem()


def search(problem, within=0.0, how="default", most=None):
    return problem.search(SearchRequest(within, how, most), Pool(problem))


def betas(searches):
    assert all(found.status == 0 for found in searches), [found.reason for found in searches]
    return np.array([found.modes[0].beta if found.modes else np.inf for found in searches])


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def watch(node, direction, allowable):
    return {"type": "displacement", "node": node, "direction": direction, "allowable": allowable}


def fan(angles, section, load, variables, limits, **more):
    """Bars of length 1 from supports to the node ``hub``, at these angles from the vertical."""
    nodes = {f"s{at}": [np.sin(np.radians(a)), np.cos(np.radians(a))] for at, a in enumerate(angles)}
    sections = section if isinstance(section, list) else [section] * len(angles)
    model = {
        "type": "truss",
        "nodes": {**{name: [float(v) for v in point] for name, point in nodes.items()}, "hub": [0, 0]},
        "supports": {name: ["x", "y"] for name in nodes},
        "sections": {f"t{at}": {"E": 1, "area": 1, **each} for at, each in enumerate(sections)},
        "members": {f"m{at + 1}": [f"s{at}", "hub", f"t{at}"] for at in range(len(angles))},
        "loads": [{"node": "hub", **load}],
    }
    return {"variables": variables, "model": model, "limits": limits, **more}


def random_truss(seed, redundancy=2):
    """A small plane or space truss. Half sit on a grid with equal sections: collinear, parallel and tied members."""
    rng = np.random.default_rng(seed)
    while True:
        entries = _draw(rng, redundancy)
        try:
            problem = build(entries)
        except StudyError:
            continue
        mean = problem.mean_fields()[0]["safety_factor"].values
        if 0 < mean < np.inf:
            return _scaled(entries, mean / rng.choice([0.8, 1.15, 1.5, 2.2]), rng)


def _draw(rng, redundancy):
    size, regular = rng.choice([2, 2, 3]), rng.random() < 0.5
    axes, free = list("xyz"[:size]), rng.integers(1, 4 if size == 2 else 3)
    grid = np.array(list(itertools.product(range(3), repeat=size)), float)
    points = rng.permutation(grid)[: free + size + 1]
    points = points if regular else points + rng.uniform(-0.3, 0.3, points.shape)
    pairs = [pair for pair in itertools.combinations(range(len(points)), 2) if pair[0] < free]
    pairs = rng.permutation(pairs)[: free * size + rng.integers(0, redundancy + 1)]
    variables = {f"P{at}": normal(float(rng.choice([0, 1, 1, 2])), 0.4) for at in range(rng.integers(1, 4))}
    sections = {}
    for at in range(len(pairs)):
        area, capacity = (1, 1) if regular else (float(v) for v in rng.uniform(0.5, 2, 2))
        kinds = [{"tension": capacity}, {"tension": capacity, "compression": capacity / 2}, {}]
        kinds += [{"tension": capacity, "compression": 0}, {"compression": capacity}, {"tension": f"R * {capacity}"}]
        sections[f"t{at}"] = {"E": 100, "area": area, **kinds[rng.choice(6, p=[0.5, 0.15, 0.08, 0.07, 0.05, 0.15])]}
    if "R *" in str(sections):
        variables["R"] = {
            **normal(1, float(rng.choice([0.1, 0.3]))),
            **({"per": "member"} if rng.random() < 0.5 else {}),
        }
    loads = [
        {"node": f"n{rng.integers(free)}", f"f{rng.choice(axes)}": f"{rng.choice([-1, 1])} * level * {name}"}
        for name in [*(name for name in variables if name != "R"), *(["1"] if rng.random() < 0.3 else [])]
    ]
    model = {
        "type": "truss",
        "nodes": {f"n{at}": point.tolist() for at, point in enumerate(points)},
        "supports": {f"n{at}": axes for at in range(free, len(points))},
        "sections": sections,
        "members": {f"m{at}": [f"n{a}", f"n{b}", f"t{at}"] for at, (a, b) in enumerate(pairs)},
        "loads": loads,
    }
    limits = {"collapse": {"type": "collapse"}, "yield": {"type": "first_yield"}}
    return {"parameters": {"level": 1.0}, "variables": variables, "model": model, "limits": limits}


def _scaled(entries, level, rng):
    """Scale the loads, and add displacement limits that range from elastic to far beyond."""
    model, limits = entries["model"], dict(entries["limits"])
    free = [name for name in model["nodes"] if name not in model["supports"]]
    for gauge in range(2):
        node, direction = str(rng.choice(free)), rng.standard_normal(len(model["nodes"]["n0"])).tolist()
        for at, allowable in enumerate(rng.uniform(0.7, 1.3, 3) * [0.008, 0.03, 0.1]):
            limits[f"sway{gauge}{at}"] = watch(node, direction, float(allowable))
    return {**entries, "parameters": {"level": float(level)}, "limits": limits}


class PlainTruss:
    """One sample of a truss: a QP in all member forces, and LPs for collapse and for the worst displacement."""

    def __init__(self, problem, x):
        truss, named = problem.truss, dict(zip(problem.space.names, x, strict=True))

        def values(formulas):
            return np.array([np.inf if f is None else float(f.evaluate(named)) for f in formulas])

        self.free, self.shape, self.values = ~truss.skeleton.held.ravel(), truss.skeleton.held.shape, values
        points, columns, lengths = values(truss.skeleton.coordinates).reshape(self.shape), [], []
        for start, end in truss.skeleton.ends:
            column = np.zeros(self.shape)
            lengths.append(np.linalg.norm(points[end] - points[start]))
            column[end] = (points[end] - points[start]) / lengths[-1]
            column[start] = -column[end]
            columns.append(column.ravel()[self.free])
        self.matrix, self.loads = np.transpose(columns), values(truss.loads)[self.free]
        self.flexibility = np.array(lengths) / values(truss.moduli) / values(truss.areas)
        self.upper, self.lower = values(truss.tensions), -values(truss.compressions)
        self.lost = min(self.upper.min(), -self.lower.max(), values(truss.moduli).min(), values(truss.areas).min()) < 0

    def load_factor(self):
        bounds = [*zip(self.lower, self.upper, strict=True), (0, 1e3)]
        cost, equations = [0] * len(self.upper) + [-1], np.column_stack([self.matrix, -self.loads])
        return linprog(cost, A_eq=equations, b_eq=0 * self.loads, bounds=bounds).x[-1]

    def forces(self, elastic=False):
        """None if the truss collapses. If it is ``elastic``, members may still go slack."""
        count, room = len(self.upper), 1e30 if elastic else 0
        upper = np.minimum(self.upper + room * (self.upper != 0), 1e30)
        lower = np.maximum(self.lower - room * (self.lower != 0), -1e30)
        sense = np.array([0] * count + [5] * len(self.loads), np.intc)
        hessian, limits = (
            np.diag(self.flexibility / self.flexibility.max()),
            (np.r_[b, self.loads] for b in (upper, lower)),
        )
        found, _, flag, _ = daqp.solve(hessian, np.zeros(count), self.matrix.copy(), *limits, sense, primal_tol=1e-10)
        assert flag in (1, -1)
        return found if flag == 1 else None

    def displacement(self, gauge, forces):
        """The largest that is compatible with ``forces``: a member at its capacity may have flowed any amount."""
        unit = np.zeros(self.shape)
        unit[gauge.node] = self.values(gauge.direction)
        near, scale = 1e-8 * np.abs(forces).max(), np.abs(self.flexibility * forces).max() or 1.0
        flows = zip(forces <= self.lower + near, forces >= self.upper - near, strict=True)
        bounds = [(None, None)] * len(self.loads) + [(None if low else 0, None if high else 0) for low, high in flows]
        equations = np.hstack([self.matrix.T, -np.eye(len(forces))])
        cost = np.r_[-unit.ravel()[self.free], 0 * forces]
        found = linprog(cost, A_eq=equations, b_eq=self.flexibility * forces / scale, bounds=bounds)
        assert found.status in (0, 3), found.message
        return -found.fun * scale if found.status == 0 else np.inf


def plain_response(problem, x):
    """The displacement along each gauge, and whether the truss collapses and whether it yields."""
    plain, gauges = PlainTruss(problem, x), problem.truss.gauges
    forces = None if plain.lost else plain.forces()
    if forces is None:
        return np.full(len(gauges), np.inf), True, True
    elastic = plain.forces(elastic=True)
    yields = bool(np.any((elastic > plain.upper + 1e-9) | (elastic < plain.lower - 1e-9)))
    return np.array([plain.displacement(gauge, forces) for gauge in gauges]), False, yields


def curved(entries, seed):
    """The same truss with other distributions, and perhaps a random stiffness, coordinate or nonlinear load."""
    rng, entries = np.random.default_rng(seed), copy.deepcopy(entries)
    variables, model = entries["variables"], entries["model"]
    for variable in variables.values():
        variable["dist"] = str(rng.choice(["gumbel", "lognormal", "normal"])) if variable["mean"] else "gumbel"
    kind = seed % 4
    if kind == 1:
        variables["E"] = {"dist": "lognormal", "mean": 100, "cov": 0.15}
        for section in list(model["sections"].values())[::2]:
            section["E"] = "E"
    elif kind == 2:
        variables["shift"] = normal(0, 0.03)
        model["nodes"]["n0"][0] = f"{model['nodes']['n0'][0]} + shift"
    elif kind == 3:
        variables["gust"] = normal(1, 0.1)
        model["loads"][0] = {k: v if k == "node" else f"{v} * gust**2" for k, v in model["loads"][0].items()}
    return entries


def correlated(entries, seed):
    """The same truss with correlated loads, and one more load that goes straight into a support."""
    rng, entries = np.random.default_rng(seed), copy.deepcopy(entries)
    names, model = [name for name in entries["variables"] if name[0] == "P"], entries["model"]
    entries["correlation"] = [[a, b, float(rng.uniform(-0.4, 0.6))] for a, b in itertools.pairwise(names)]
    model["loads"].append({"node": next(iter(model["supports"])), "fx": "50 * P0"})
    return entries


def disguised(entries, seed):
    """The same truss in other units, turned and moved, with its nodes and members shuffled and some reversed."""
    rng, entries = np.random.default_rng(seed), copy.deepcopy(entries)
    model, (length, force) = entries["model"], (float(v) for v in 10 ** rng.uniform(-9, 9, 2))
    axes = "xyz"[: len(model["nodes"]["n0"])]
    turn = np.linalg.qr(rng.standard_normal((len(axes), len(axes))))[0]
    nodes, members = model["nodes"], model["members"]
    model["nodes"] = {str(n): (length * (turn @ nodes[n] + 7)).tolist() for n in rng.permutation(list(nodes))}
    model["members"] = {
        str(m): [*map(str, rng.permutation(members[m][:2])), members[m][2]] for m in rng.permutation(list(members))
    }
    units = {"E": force / length**2, "area": length**2, "tension": force, "compression": force}
    for section in model["sections"].values():
        section.update({key: f"({value}) * {units[key]}" for key, value in section.items()})
    for load in model["loads"]:
        ((key, value),) = (item for item in load.items() if item[0] != "node")
        parts = force * turn[:, axes.index(key[1])]
        load.update({f"f{axis}": f"({value}) * {part}" for axis, part in zip(axes, parts, strict=True)})
    for limit in entries["limits"].values():
        if "node" in limit:
            limit.update(direction=(turn @ limit["direction"]).tolist(), allowable=limit["allowable"] * length)
    return entries
