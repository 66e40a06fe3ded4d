"""The search for a non-circular slip, against xslope's and against a far longer independent one.

Speed: the slope is ACADS problem 3a (Giam and Donald, 1989), with a weak seam under its toe. xslope needs a slip to
start from, and gets the one that problem 3b gives, with its default settings. Ours needs none. Our time is the mean
over random samples of the soils, each searched in full. Both are CPU seconds on one thread, by Spencer's method.

Accuracy: the tests' seeded sections that have two to four layers, each searched by us and by the tests'
``long_search``, which tries about 70,000 slips. A positive excess means that the reference found a weaker slip; the
target is under 1%.
"""

import contextlib
import io
import itertools
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from benchmarks.harness import cost, table
from tests.slope.long_search import least_slip
from tests.slope.sections import problem_of, random_slope, soil

GROUND = [[20, 27.75], [43, 27.75], [67.5, 40], [84, 40]]
START = [[41.85, 27.75], [44, 26.5], [63.5, 27], [73.31, 40]]
SEARCH = {"analysis": "spencer", "search": {"shape": "noncircular"}}


def peer_search() -> tuple[float, float]:
    """xslope's factor, and the seconds of its search alone."""
    from xslope.fileio import default_template_path, load_slope_data, save_slope_data_to_xlsx
    from xslope.search import noncircular_search

    materials = [
        {"name": name, "gamma": 18.84, "option": "mc", "c": c, "phi": phi, "u": "none"}
        for name, c, phi in (("clay", 28.5, 20), ("seam", 0, 10))
    ]
    lines = [(0, GROUND), (1, [[20, 27], [84, 27]]), (0, [[20, 26.5], [84, 26.5]])]
    data = {"unit_system": "si", "gamma_water": 9.81, "tcrack_depth": 0, "tcrack_water": 0, "k_seismic": 0}
    data |= {"materials": materials, "max_depth": 20}
    data["profile_lines"] = [{"mat_id": at, "coords": list(map(tuple, points))} for at, points in lines]
    data["non_circ"] = [{"X": x, "Y": y, "Movement": "Free"} for x, y in START]
    found = []
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        save_slope_data_to_xlsx(data, file := str(Path(folder, "slope.xlsx")), template=default_template_path())
        slope = load_slope_data(file)
        seconds = cost(lambda: found.append(noncircular_search(slope, "spencer", diagnostic=False)), 1, False)
    return min(each["FS"] for each in found[0][0]), seconds


def our_search(analysis: str, samples: int = 200) -> tuple[float, float]:
    """The factor at the mean, and the seconds that one searched sample takes."""
    means = {"c": 28.5, "phi": 20, "seam": 10, "gamma": 18.84}
    variables = {name: {"dist": "normal", "mean": mean, "cov": 0.1} for name, mean in means.items()}
    layers = [soil("c", "phi", "gamma"), soil(0, "seam", "gamma", 27), soil("c", "phi", "gamma", 26.5)]
    problem = problem_of(SEARCH | {"ground": GROUND, "base": 20, "layers": layers, "analysis": analysis}, variables)
    x = problem.space.to_physical(np.random.default_rng(0).standard_normal((len(means), samples)))
    return problem.slips(problem.space.mean[:, None]).factor[0], cost(lambda: problem.margins(x), 2, False) / samples


def speed() -> None:
    factor, peer = peer_search()
    rows = [["xslope, spencer", f"{factor:.4f}", 1e3 * peer, 1.0, ""]]
    for analysis, samples, target in (("spencer", 200, "300; aim 1,000"), ("morgenstern_price", 50, "")):
        factor, seconds = our_search(analysis, samples)
        rows.append([f"betafield, {analysis}", f"{factor:.4f}", 1e3 * seconds, peer / seconds, target])
    table("One non-circular search on ACADS 3a", ["solver", "factor", "ms", "xslope's time over this", "target"], rows)


def accuracy(sections: int = 220) -> None:
    models = (model for model in map(random_slope, itertools.count(5000)) if len(model["layers"]) > 1)
    found, mean = [], np.empty((0, 1))
    for model in itertools.islice(models, sections):
        problem, start = problem_of(model | SEARCH), time.process_time()
        factor, middle = problem.slips(mean).factor[0], time.process_time()
        reference = least_slip(model, 9, 6000)[0]
        run, rise = np.abs(np.diff(model["ground"], axis=0)).T
        steepest = np.degrees(np.arctan2(rise, run)).max().round(6)
        found.append([factor, reference, steepest, (time.process_time() - middle) / (middle - start)])
    factor, reference, angle, longer = np.transpose(found)
    # Some sections have no strength at all, and both searches end near 0.
    excess = 100 * (factor - reference) / np.maximum(reference, 0.01)
    rows = []
    for least, most in itertools.pairwise((0, 45, 60, 90)):
        some = excess[(least < angle) & (angle <= most)]
        rows.append([f"{least} to {most}", len(some), (some > 1).sum(), some.max(), f"{np.median(some):.3f}"])
    header = ["steepest face, degrees", "sections", "over 1%", "greatest excess, %", "median excess, %"]
    table(f"The search against an independent one, which takes {np.median(longer):.0f} times as long", header, rows)


if __name__ == "__main__":
    speed()
    accuracy()
