"""The slope search against pyslope, against brute force, and the response surface against Monte Carlo.

Speed: the slope is ACADS problem 1a (Giam and Donald, 1989): 10 m high at 1 in 2, with c = 3 kPa, phi = 19.6 degrees
and gamma = 20 kN/m3. pyslope gets the fewest circles, of a rising list, that bring it within 0.5% of our factor. Our
time is the mean over random samples of the soil, each searched in full. Both are CPU seconds on one thread.

Survey: a slope of four points, and the same through 2,000 points with 2 cm of scatter.

Accuracy: random layered sections, each searched by us and by the plain NumPy solver of the tests on a grid of about
3,000 arcs with finer grids around its best three. A positive excess means that brute force found a weaker circle.

Response surface: the packaged example, against its own Monte Carlo run.
"""

import contextlib
import io
from importlib.resources import files

import numpy as np
from pyslope import Material, Slope

import betafield
from benchmarks.harness import cost, table
from betafield.reliability.pool import Pool
from betafield.reliability.table import method_spec
from tests.slope.plain import brute_force
from tests.slope.sections import factor_of, problem_of, random_slope, soil

GROUND = np.array([[0, 0], [10, 0], [30, 10], [50, 10]], float)
SOIL = {"c": 3, "phi": 19.6, "gamma": 20}


def peer_factor(circles: int) -> float:
    slope = Slope(height=10, angle=None, length=20)
    slope.set_materials(Material(unit_weight=20, friction_angle=19.6, cohesion=3, depth_to_bottom=15))
    slope.update_analysis_options(slices=25, iterations=circles, tolerance=0.001, max_iterations=50)
    with contextlib.redirect_stderr(io.StringIO()):
        slope.analyse_slope()
    return float(slope.get_min_FOS())


def our_search(ground: np.ndarray, layers: int = 1, samples: int = 2000) -> tuple[float, float]:
    """The factor at the mean, and the seconds that one searched sample takes."""
    variables = {name: {"dist": "normal", "mean": mean, "cov": 0.1} for name, mean in SOIL.items()}
    soils = [soil("c", "phi", "gamma", 10 - 15 * at / layers if at else None) for at in range(layers)]
    problem = problem_of({"ground": ground.tolist(), "base": -5, "layers": soils}, variables)
    x = problem.space.to_physical(np.random.default_rng(0).standard_normal((3, samples)))
    return problem.slips(problem.space.mean[:, None]).factor[0], cost(lambda: problem.margins(x)) / samples


def speed() -> None:
    factor, seconds = our_search(GROUND)
    circles = next(n for n in (500, 1000, 1500, 2000, 2500, 5000, 10000) if peer_factor(n) < 1.005 * factor)
    peer = cost(lambda: peer_factor(circles), warm=False)
    table(
        "One search on ACADS 1a",
        ["solver", "factor", "ms", "pyslope's time over this", "target"],
        [
            [f"pyslope, {circles:,} circles", f"{peer_factor(circles):.4f}", 1e3 * peer, 1.0, ""],
            ["betafield", f"{factor:.4f}", 1e3 * seconds, peer / seconds, "1,000"],
        ],
    )
    x = np.linspace(0, 50, 41)
    surveyed = np.column_stack([x, np.interp(x, *GROUND.T) + np.random.default_rng(0).normal(0, 0.05, len(x))])
    larger = {"41 ground points": our_search(surveyed, samples=40), "10 layers": our_search(GROUND, 10, 40)}
    rows = [[name, 1e3 * time, time / seconds] for name, (_, time) in larger.items()]
    table("A search at ten times the size", ["section", "ms", "over ACADS 1a"], rows)


def surveyed(points: int = 2000) -> None:
    x = np.linspace(-30, 50, points)
    rough = np.clip(x / 2, 0, 10) + np.random.default_rng(2).normal(0, 0.02, points)
    variables = {
        "c": {"dist": "lognormal", "mean": 10, "cov": 0.25},
        "phi": {"dist": "lognormal", "mean": 25, "cov": 0.1},
    }
    rows = []
    for ground in ([[-30, 0], [0, 0], [20, 10], [50, 10]], np.column_stack([x, rough]).tolist()):
        problem, found = problem_of({"ground": ground, "base": -8, "layers": [soil("c", "phi", 19)]}, variables), []
        seconds = cost(lambda p=problem, to=found: to.extend(method_spec("form")().estimate(p, Pool(p), 1)), 1, False)
        rows.append([len(ground), f"{found[0].beta:.3f}", found[0].evaluations, seconds])
    table("FORM on a surveyed ground line", ["points", "beta", "searches", "CPU seconds"], rows)


def accuracy(sections: int = 100) -> None:
    pairs = np.array([(factor_of(model), brute_force(model)) for model in map(random_slope, range(sections))])
    excess = 100 * (pairs[:, 0] / pairs[:, 1] - 1)
    table(
        "The search against brute force",
        ["sections", "greatest excess, %", "median excess, %", "target"],
        [[sections, excess.max(), float(np.median(excess)), "under 0.5"]],
    )


def response_surface() -> None:
    study, rows = betafield.load(files("betafield") / "examples" / "slope.yaml"), []
    for group, family in enumerate(("normal", "lognormal")):
        problem = study.problem(group)
        fitted, sampled = (
            study.methods[name].estimate(problem, Pool(problem), study.seed)[0] for name in ("response_surface", "mc")
        )
        runs = sampled.evaluations / fitted.evaluations
        rows.append([family, f"{fitted.beta:.3f}", f"{sampled.beta:.3f}", "within 0.05", runs, "over 120"])
    table(
        "The slope example", ["variables", "response surface", "Monte Carlo", "target", "ratio of runs", "target"], rows
    )


if __name__ == "__main__":
    speed()
    surveyed()
    accuracy()
    response_surface()
