"""What a sample of a random field costs, and what its grid and its search leave undone.

Speed: one sample, drawn, searched and counted, over the same with each field as a plain variable. The slope is a cut in
undrained clay; the files of other studies may be given as arguments. Both are CPU seconds on one thread.

Error: the same realisations on nested grids, against one of 96 cells to a scale whose search has four times the Gauss
points, a first grid four times as fine, and shorter last steps. A positive excess is on the unsafe side. That of beta
is the excess of ln F over the deviation of ln F.
"""

import sys
from unittest import mock

import numpy as np

import betafield
from benchmarks.harness import cost, table
from betafield.models.slope import fields

GROUND = [[-12, 0], [0, 0], [12, 6], [24, 6]]
FINEST, SEARCH = 96, ("_RULE", "_LEAST_RULE", "_SPACING", "_DEEPENING", "_RESOLUTION")


def cut(cells: int | None = None) -> betafield.Study:
    field = {"scale": [36, 5], "cells": cells}
    return betafield.Study(
        title="a cut in clay",
        variables={"cu": {"dist": "lognormal", "mean": 28, "cov": 0.3, "field": field}},
        model={"type": "slope", "ground": GROUND, "base": -4, "layers": [{"c": "cu", "phi": 0, "gamma": 20}]},
        limits={"slip": {"type": "slip"}},
    )


def speed(studies: list[betafield.Study], samples: int = 512) -> None:
    rows = []
    for study in studies:
        plain = {name: variable.model_copy(update={"field": None}) for name, variable in study.variables.items()}
        problems = study.problem(), study.replace(variables=plain).problem()
        varied, uniform = (cost(lambda one=one: one.count(1, 0, samples), 2) / samples for one in problems)
        rows.append([study.title, problems[0].space.size, 1e3 * varied, 1e3 * uniform, varied / uniform, "10"])
    table("One searched sample", ["study", "nodes", "ms", "in uniform soil, ms", "ratio", "target"], rows)


def accuracy(samples: int = 400) -> None:
    fine, rows = cut(FINEST).problem(), []
    x = fine.space.to_physical(np.random.default_rng(0).standard_normal((fine.space.size, samples)))
    nodes = x.reshape(*fine.space.fields["cu"][0].lattice.shape, samples)
    with mock.patch.multiple(fields, **{name: getattr(fields, name) / 4 for name in SEARCH}):
        finest = np.log(fine.slips(x).factor)
    for cells in (12, 24, 48):
        problem, x = cut(cells).problem(), nodes[:: FINEST // cells, :: FINEST // cells].reshape(-1, samples)
        excess, missed = np.log(problem.slips(x).factor) - finest, problem.space.fields["cu"][0].errors["cu"]
        rows.append(
            [cells, 100 * missed, 100 * excess.mean(), 100 * excess.std() / samples**0.5, excess.mean() / finest.std()]
        )
    header = ["cells to a scale", "variance missed, %", "mean excess of F, %", "its standard error", "excess of beta"]
    table("The cut in clay", header, rows)


if __name__ == "__main__":
    speed([cut(), *map(betafield.load, sys.argv[1:])])
    accuracy()
