"""Monte Carlo on a dented dam against plain NumPy, and its growth with the number of flows.

The structure is one dented post under 0 to 5 flows. The peer is vectorised NumPy that also shares one history among
the flow counts, but tallies no dents. Growth is measured on the packaged four-row dam. All times are on one thread.
"""

import numpy as np

import betafield
from benchmarks.harness import cost, table
from betafield.arrays import Floats
from betafield.models.check_dam.calibration.evidence import log_moments
from betafield.reliability.problem import Problem
from betafield.study.examples import example

SAMPLES, FLOWS, DIAMETER, WALL, HEIGHT = 1 << 19, 5, 0.6096, 0.022, 3.0
MOMENTS = {"fy": (3e8, 1.5e7), "P": (1.8e5, 5.4e4), "boulder_diameter": (0.9, 0.2), "velocity": (7.5, 4.0)}


def post() -> Problem:
    given = {name: {"dist": "lognormal", "mean": mean, "std": std} for name, (mean, std) in MOMENTS.items()}
    damage = {name: given.pop(name) for name in ("boulder_diameter", "velocity")}
    damage |= {"flows": "n", "boulder_density": 2650, "dynamic_factor": 1.2, "members": {"post": {"dent": 0.05}}}
    model = {
        "type": "check_dam",
        "nodes": {"A": [0, 0], "B": [0, HEIGHT]},
        "supports": {"A": ["x", "y", "rz"]},
        "sections": {"pipe": {"E": 2.05e11, "diameter": DIAMETER, "thickness": WALL, "yield_stress": "fy"}},
        "members": {"post": ["A", "B", "pipe"]},
        "loads": [{"node": "B", "fx": "P"}],
        "damage": damage,
    }
    limits, sweep = {"next": {"type": "first_yield"}}, {"n": list(range(FLOWS + 1))}
    return betafield.Study(variables=given, model=model, limits=limits, sweep=sweep).problem()


def plain_numpy(batch: int = 1 << 14) -> Floats:
    rng, failures, radius = np.random.default_rng(1), np.zeros(FLOWS + 1), (DIAMETER - WALL) / 2

    def draw(name: str) -> Floats:
        return rng.lognormal(*log_moments(*MOMENTS[name]), batch)

    for _ in range(SAMPLES // batch):
        steel, moment, total = draw("fy"), draw("P") * HEIGHT, np.full(batch, 0.05**1.8)
        for flows in range(FLOWS + 1):
            if flows:
                energy = 2650 * np.pi / 12 * draw("boulder_diameter") ** 3.11 * draw("velocity") ** 2
                total += energy * 7.2 / 161 / (1.2 * steel * WALL**2 * DIAMETER**1.11)
            cos = 2 * np.minimum(total ** (1 / 1.8), 0.999) - 1
            half, sin = np.arccos(cos), np.sqrt(1 - cos**2)
            inertia, fibre = half + sin * cos - 2 * sin**2 / half, np.maximum(1 - sin / half, sin / half - cos)
            failures[flows] += np.count_nonzero(moment * fibre >= steel * inertia * radius**2 * WALL)
    return failures / SAMPLES


def main() -> None:
    problem = post()
    ours, peer = cost(lambda: problem.count(1, 0, SAMPLES)), cost(plain_numpy)
    row = (SAMPLES / ours, peer / ours, problem.count(1, 0, SAMPLES)["failures"][-1] / SAMPLES, plain_numpy()[-1])
    table("Dented post, 0 to 5 flows", ("histories a second", "times faster", "last P_f", "NumPy's"), [row])
    rows = []
    for flows in (4, 49):
        dam = betafield.load(example("dented_dam")).with_parameters(repeat_flows=list(range(flows + 1))).problem()
        rows.append((flows + 1, dam.space.size, 20_000 / cost(lambda dam=dam: dam.count(1, 0, 20_000))))
    table("Four-row dam of 16 members", ("flow counts", "variables", "histories a second"), rows)
    study = betafield.load(example("dented_dam"))
    model, shift = study.document["model"], {"dist": "normal", "mean": 0, "std": 0.05}
    moved = study.replace(
        variables=study.document["variables"] | {"shift": shift},
        model=model | {"nodes": model["nodes"] | {"b2": ["2.4 + shift", 2]}},
    )
    fixed, random = (cost(lambda dam=dam: dam.count(1, 0, 5000)) for dam in (study.problem(), moved.problem()))
    table("The same with a random node, and 6 flow counts", ("times slower",), [(random / fixed,)])


if __name__ == "__main__":
    main()
