"""Random plane and space frames that yield, and one sample of them as a plain LP and QP, sharing no product code."""

import copy
import itertools

import daqp
import numpy as np
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

import betafield

AXES = ["x", "y", "z", "rx", "ry", "rz"]
RULES = {
    "linear": [(1, 1)],
    "bilinear": [(1, 8 / 9), (0.5, 1)],
    "i_section": [(0, 1), (1, 1 / 1.18)],
    "none": [(0, 1), (1, 0)],
}
DIVISIONS = 4


def random_steel(seed, space=False, random=(), dist="normal"):
    """A study's entries. ``random`` may hold "stiffness", "geometry" and "ratio", and "unequal" lowers compression."""
    rng, variables = np.random.default_rng(seed), {}

    def variable(mean, cov, dist=dist):
        variables[name := f"v{len(variables)}"] = {"dist": dist, "mean": float(mean), "cov": cov}
        return name

    feet = [(0, 0), (5, 0), (2, 4)] if space else [(5 * line,) for line in range(rng.integers(2, 4))]
    up, lean, count = "z" if space else "y", rng.choice([0.0, 0.6]), len(feet)
    nodes = {
        f"n{level}{at}": (np.array([*foot, 3.5 * level]) + lean * rng.uniform(-1, 1, 2 + space)).tolist()
        for level in (0, 1)
        for at, foot in enumerate(feet)
    }
    if "geometry" in random:
        nodes["n11"][0] = variable(nodes["n11"][0], 0.03, "normal")
    members = {f"c{at}": [f"n0{at}", f"n1{at}", f"c{at % 2}"] for at in range(count)}
    beams = {f"b{at}": [f"n1{at}", f"n1{(at + 1) % count}", "b"] for at in range(count - (not space))}
    sections, rule = {}, str(rng.choice([*RULES, ""]))
    for name in ("c0", "c1", "b"):
        fy, size = variable(1, 0.08), rng.uniform(0.8, 1.3)
        section = {"E": variable(2e8, 0.1, "lognormal") if "stiffness" in random else 2e8, "area": 5e-3 * size}
        section |= {"Iz": 8e-5 * size, "Mpz": f"{100 * size} * {fy}"}
        if space:
            section |= {"Iy": 3e-5, "G": 8e7, "J": 4e-5, "Mpy": f"{60 * size} * {fy}", "Tp": f"{40 * size} * {fy}"}
        if rule or {"ratio", "unequal"} & set(random):
            axial = variable(1, 0.08) if "ratio" in random else fy
            section |= {"Np": f"{600 * size} * {axial}", "interaction": rule or "linear"}
            section |= {"compression": f"{450 * size} * {axial}"} if "unequal" in random else {}
        sections[name] = section
    loads = [{"node": "n10", "fx": variable(10 * count, 0.3), f"f{up}": "-" + variable(120, 0.2)}]
    loads += [{"node": "n11", "fy": variable(12, 0.3), "mz": 5.0}] if space else []
    for name in beams:
        at = variable(0.4, 0.05, "normal") if "geometry" in random else 0.4
        point = {"at": at, "fx": 6.0, f"f{up}": "-" + variable(50, 0.25)}
        loads.append({"member": name} | (point if rng.random() < 0.5 else {f"q{up}": "-" + variable(18, 0.25)}))
    fixed = AXES if space else ["x", "y", "rz"]
    model = {"type": "frame", "nodes": nodes, "members": members | beams, "sections": sections, "loads": loads}
    model |= {"supports": {f"n0{at}": fixed for at in range(count)}, "divisions": DIVISIONS}
    if (extra := rng.integers(4)) == 1:
        model["pinned"] = {"b0": ["n10"]}
    elif extra == 2:
        model["supports"]["n01"], model["springs"] = fixed[:-1], {"n01": {"rz": 9000}}
    elif extra == 3 and not space:
        model["supports"]["n01"] = [60, "rz"]
    drift = {"type": "displacement", "node": "n11", "relative_to": "n01", "direction": [1, 0.2, 0.1][: 2 + space]}
    limits = {"drift": drift | {"allowable": 0.03}, "collapse": {"type": "collapse"}, "yield": {"type": "first_yield"}}
    return {"model": model, "variables": variables, "limits": limits}


def posed(entries):
    return betafield.Study(**entries).problem()


def disguised(entries, seed):
    """In mm and N, turned in plan or in its plane, shuffled and reversed, with every column split in two."""
    rng, entries = np.random.default_rng(seed), copy.deepcopy(entries)
    model, drift, degrees = entries["model"], entries["limits"]["drift"], 0 if "springs" in entries["model"] else 37
    size = len(model["nodes"]["n00"])
    turn = Rotation.from_euler("z", degrees, degrees=True).as_matrix()[:size, :size]
    points = {name: np.array(point) for name, point in model["nodes"].items()}
    members, model["orientation"] = {}, {}
    for name, (start, end, section) in model["members"].items():
        pieces = {name: [start, end, section]}
        if name[0] == "c":
            points[name] = 0.7 * points[start] + 0.3 * points[end]
            pieces = {name: [name, start, section], name + "top": [end, name, section]}
        members |= pieces
        if size == 3:
            model["orientation"] |= dict.fromkeys(pieces, (turn @ own_axes(points[end] - points[start])[1]).tolist())
    model["members"] = {name: members[name] for name in rng.permutation(list(members)).tolist()}
    model["nodes"] = {name: (1e3 * turn @ points[name]).tolist() for name in rng.permutation(list(points)).tolist()}
    model["supports"] = {
        node: [axis if axis in AXES else axis + degrees for axis in held] for node, held in model["supports"].items()
    }
    model["springs"] = {node: {"rz": 1e6 * held["rz"]} for node, held in model.get("springs", {}).items()}
    units = {"E": 1e-3, "G": 1e-3, "area": 1e6, "Np": 1e3, "compression": 1e3, "Iz": 1e12, "Iy": 1e12, "J": 1e12}
    for section in model["sections"].values():
        section |= {key: f"{units.get(key, 1e6)} * {value}" for key, value in section.items() if key != "interaction"}
    for load in model["loads"]:
        for kind, unit in ("f", 1e3), ("q", 1.0):
            if parts := {at: load.pop(kind + axis) for at, axis in enumerate(AXES[:size]) if kind + axis in load}:
                for row, axis in enumerate(AXES[:size]):
                    load[kind + axis] = " + ".join(f"({unit * turn[row, at]}) * ({part})" for at, part in parts.items())
        load |= {"mz": 1e6 * load["mz"]} if "mz" in load else {}
    drift |= {"direction": (turn @ drift["direction"]).tolist(), "allowable": 1e3 * drift["allowable"]}
    return entries


def own_axes(chord, toward=None):
    along = np.pad(chord, (0, 3 - len(chord))) / np.linalg.norm(chord)
    if len(chord) == 2:
        return np.array([along, np.cross([0, 0, 1], along), [0, 0, 1]])
    upright = [1, 0, 0] if np.hypot(*along[:2]) < 0.1 else [0, 0, 1]
    side = np.cross(along, upright if toward is None else toward)
    return np.array([along, np.cross(side, along) / np.linalg.norm(side), side / np.linalg.norm(side)])


class PlainFrame:
    """Members are cut at every possible hinge. A piece has N, T, and My and Mz at both ends, as inner forces."""

    def __init__(self, entries, named):
        def value(given, named=named):
            return eval(given, {}, named) if isinstance(given, str) else given

        model = entries["model"]
        points = {name: np.array([*map(value, point)], float) for name, point in model["nodes"].items()}
        means = {name: variable["mean"] for name, variable in entries["variables"].items()}
        drawn = {name: np.array([value(part, means) for part in point]) for name, point in model["nodes"].items()}
        size, forces, pieces = len(points["n00"]), [], []
        for name, (start, end, section) in model["members"].items():
            stops, spread = {0.0: start, 1.0: end}, np.zeros(3)
            for load in (load for load in model["loads"] if load.get("member") == name):
                for at in [value(load["at"])] if "at" in load else np.arange(1, DIVISIONS) / DIVISIONS:
                    stops[at], points[name, at] = (name, at), (1 - at) * points[start] + at * points[end]
                forces += [((name, at), load)] * ("at" in load)
                spread += [value(load.get("q" + axis, 0)) for axis in AXES[:3]]
            pins = model.get("pinned", {}).get(name, ())
            given = {
                key: word if key == "interaction" else value(word) for key, word in model["sections"][section].items()
            }
            axes = own_axes(points[end] - points[start], own_axes(drawn[end] - drawn[start])[1])
            pieces += [(a, b, given, spread, pins, axes) for a, b in itertools.pairwise(map(stops.get, sorted(stops)))]
        row, count = {name: 6 * at for at, name in enumerate(points)}, 6 * len(pieces) + len(model.get("springs", ()))
        matrix, self.loads = np.zeros((6 * len(points), count)), np.zeros(6 * len(points))
        self.flexibility, self.imposed, planes, used = (
            np.zeros((count, count)),
            np.zeros(count),
            [],
            np.ones(count, bool),
        )
        for at, (a, b, given, spread, pins, (x, y, z)) in enumerate(pieces):
            length = np.linalg.norm(points[b] - points[a])
            columns = 6 * at + np.arange(6)
            moments = np.array([[0 * x, -x, -y, 0 * x, -z, 0 * x], [0 * x, x, 0 * x, y, 0 * x, z]])
            pull = np.cross(x, moments.sum(axis=0)) / length + np.outer(np.eye(6)[0], x)
            for node, sign, moment in (a, -1, moments[0]), (b, 1, moments[1]):
                matrix[row[node] : row[node] + 6, columns] = np.hstack([sign * pull, moment]).T
                self.loads[row[node] : row[node] + 3] += spread * length / 2
                used[columns[[1, *([2, 4] if node == a else [3, 5])]]] &= node not in pins
            used[columns[1:4]] &= size == 3
            self.flexibility[columns[0], columns[0]] = length / given["E"] / given["area"]
            self.flexibility[columns[1], columns[1]] = length / given.get("G", 1) / given.get("J", 1)
            for axis, pair, name in (y, columns[2:4], "Iy"), (z, columns[4:], "Iz"):
                soft = length / given["E"] / given.get(name, 1)
                self.flexibility[np.ix_(pair, pair)] = soft / 6 * np.array([[2, 1], [1, 2]])
                self.imposed[pair] = -np.cross(x, spread) @ axis * length**2 / 24 * soft
            rule = RULES[given["interaction"]] if "Np" in given else [(0, 1)]
            for end, (n, m), *signs in itertools.product((0, 1), rule, *[(1, -1)] * 3):
                plane, axial = np.zeros(count + 1), given.get("Np", np.inf)
                plane[columns[0]] = signs[0] * n / (axial if signs[0] > 0 else given.get("compression", axial))
                plane[-1] = plane[columns[0]] * (spread @ x) * length * (0.5 - end)
                plane[columns[[2 + end, 4 + end]]] = m * np.divide(signs[1:], [given.get("Mpy", np.inf), given["Mpz"]])
                planes.append(plane)
            planes += [sign * np.eye(count + 1)[columns[1]] / given.get("Tp", np.inf) for sign in (1, -1)]
        for at, (node, spring) in enumerate(model.get("springs", {}).items(), 6 * len(pieces)):
            matrix[row[node] + 5, at], self.flexibility[at, at] = 1.0, 1 / spring["rz"]
        for node, load in forces + [(load["node"], load) for load in model["loads"] if "node" in load]:
            self.loads[row[node] : row[node] + 6] += [
                value(load.get(kind + axis, 0)) for kind in "fm" for axis in "xyz"
            ]
        self.gauge, drift = np.zeros(len(self.loads)), entries["limits"]["drift"]
        for node, sign in (drift["node"], 1), (drift["relative_to"], -1):
            self.gauge[row[node] :][:size] = sign * np.divide(drift["direction"], np.linalg.norm(drift["direction"]))
        free = np.eye(len(self.loads))
        for node, held in model["supports"].items():
            for axis in held:
                if axis not in AXES:
                    free[row[node] + 1, row[node] : row[node] + 2] = -np.sin(np.radians(axis)), np.cos(np.radians(axis))
                free[row[node] + (AXES.index(axis) if axis in AXES else 0)] = 0.0
        free = free[np.abs(free @ matrix[:, used]).max(axis=1) > 1e-12]
        self.matrix, self.loads, self.gauge = free @ matrix[:, used], free @ self.loads, free @ self.gauge
        self.flexibility, self.imposed = self.flexibility[np.ix_(used, used)], self.imposed[used]
        self.planes = np.unique(np.array(planes)[:, np.append(used, True)] + 0.0, axis=0)

    def load_factor(self):
        equations, cost = np.column_stack([self.matrix, -self.loads]), -np.eye(self.planes.shape[1])[-1]
        found = linprog(cost, self.planes, np.ones(len(self.planes)), equations, 0 * self.loads, bounds=(None, None))
        return found.x[-1]

    def elastic_utilisation(self):
        system = np.block([[self.flexibility, self.matrix.T], [self.matrix, np.zeros((len(self.loads),) * 2)]])
        forces = np.linalg.solve(system, np.append(-self.imposed, self.loads))[: len(self.imposed)]
        return (self.planes @ np.append(forces, 1)).max()

    def displacement(self):
        """The forces are those of least complementary energy. Of the displacements that fit them, the largest."""
        unit, count = 1e-4, len(self.planes)
        rows = np.vstack([self.matrix, 100 * self.planes[:, :-1]])
        upper, lower = (np.append(self.loads, part) for part in (100 * (1 - self.planes[:, -1]), np.full(count, -1e30)))
        sense = np.array([5] * len(self.loads) + [0] * count, np.intc)
        forces, _, flag, _ = daqp.solve(
            self.flexibility / unit, self.imposed / unit, rows, upper, lower, sense, primal_tol=1e-9
        )
        assert flag == 1
        flowing = 100 * self.planes[self.planes @ np.append(forces, 1) > 1 - 1e-8, :-1]
        found = linprog(
            np.append(-self.gauge, np.zeros(len(flowing))),
            A_eq=np.hstack([self.matrix.T, -flowing.T]),
            b_eq=(self.flexibility @ forces + self.imposed) / 1e-2,
            bounds=[(None, None)] * len(self.loads) + [(0, None)] * len(flowing),
        )
        return -found.fun * 1e-2
