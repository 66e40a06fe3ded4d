"""The calibration grid against a plain NumPy loop over its points.

The survey is the packaged one: two groups, 810,000 points and 10,000 samples a point. The command's wall time
includes its start, the cluster, the store and the ridge, with kernels already compiled. The peer makes the same
dents from the same normals at 2,000 points spread over the grid, on one thread; its time is scaled to the whole grid
and divided by the number of cores, as if it ran in parallel at no cost. Coverage counts synthetic surveys of two
groups whose ridge holds the flow that made them.
"""

import dataclasses
import os
import tempfile

import numpy as np

from benchmarks.harness import cost, peak_memory, table
from betafield.arrays import Floats
from betafield.models.check_dam.calibration.agreement import Agreement
from betafield.models.check_dam.calibration.closed_form import severity
from betafield.models.check_dam.calibration.evidence import Evidence, log_moments
from betafield.models.check_dam.calibration.trials import common_normals, sampled_moments
from betafield.study.examples import example
from betafield.study.survey import load_survey

SURVEY = example("dented_dam_survey")
PEER_POINTS, SURVEYS = 2000, 200


def plain_dents(evidence: Evidence, point: Floats, normals: Floats) -> list[Floats]:
    mu, sigma = log_moments(point[::2], point[1::2])
    blows = np.exp(evidence.powers @ mu + (evidence.powers * sigma) @ normals)
    return [np.minimum(group.scale * blows, 1) for group in evidence.groups]


def plain_loop(evidence: Evidence, points: Floats) -> Floats:
    normals = common_normals(evidence.seed, evidence.samples)
    return np.array([[(each.mean(), each.std()) for each in plain_dents(evidence, at, normals)] for at in points]).T


def whole_run(samples: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        code = (
            "from pathlib import Path; from betafield.analyses.calibrate import calibrate\n"
            "from betafield.study.files.document import read_document\n"
            f"calibrate(read_document(Path({str(SURVEY)!r})) | {{'samples': {samples}}}, {folder!r} + '/out.zarr')"
        )
        return peak_memory(code)


def coverage(evidence: Evidence, truth: Floats, count: int) -> float:
    rng, held, level = np.random.default_rng(1), 0, severity(truth, evidence.powers)
    for _ in range(SURVEYS):
        groups = []
        for at, group in enumerate(evidence.groups):
            dents = plain_dents(evidence, truth, rng.normal(size=(2, count)))[at]
            groups.append(dataclasses.replace(group, mean=dents.mean(), std=dents.std(ddof=1), count=count))
        agreement = Agreement(dataclasses.replace(evidence, groups=tuple(groups)))
        held += (agreement.residuals(level) ** 2).sum() <= agreement.limit
    return held / SURVEYS


def main() -> None:
    evidence, cores = load_survey(SURVEY).evidence, len(os.sched_getaffinity(0))
    rows, index = list(range(evidence.points)), np.random.default_rng(0).integers(30, size=(4, PEER_POINTS))
    points = np.array([axis[at] for axis, at in zip(evidence.axes, index, strict=True)]).T
    gap = np.abs(sampled_moments(evidence, rows)[:, :, *index] - plain_loop(evidence, points)).max()
    ours = cost(lambda: sampled_moments(evidence, rows), repeats=1, warm=False)
    peer = cost(lambda: plain_loop(evidence, points)) * 30**4 / PEER_POINTS
    (small_memory, small_wall), (memory, wall) = whole_run(1000), whole_run(10_000)
    speeds = [
        (f"whole run on {cores} cores, seconds", wall, "60 or less"),
        ("grid alone, times faster than the NumPy loop on one core each", peer / ours, "10 or more"),
        (f"whole run, times faster than the NumPy loop on {cores} cores", peer / cores / wall, ""),
        ("largest difference in a dent's mean or deviation", float(gap), ""),
        ("time at ten times the samples (from 1,000)", wall / small_wall, ""),
        ("memory at ten times the samples", memory / small_memory, ""),
    ]
    table("Calibration: 810,000 points of 10,000 samples", ("", "measured", "target"), speeds)
    cases = [((0.9, 0.2, 7.5, 2.0), 10), ((0.9, 0.2, 7.5, 4.0), 30), ((0.5, 0.3, 7.0, 6.0), 20)]
    shares = [("{} +- {}, {} +- {}".format(*flow), n, coverage(evidence, np.array(flow), n), 0.95) for flow, n in cases]
    table(
        f"Ridges that hold the true flow, of {SURVEYS}", ("diameter, velocity", "dents a group", "share", "aim"), shares
    )


if __name__ == "__main__":
    main()
