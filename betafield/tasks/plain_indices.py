"""Sobol's indices for ``verify``, by other samples and another estimator than those of the method.

With independent points A and B, and AB as A with one set of variables from B (Janon et al.):

    first = correlation of f(B) and f(AB)        total = 1 - correlation of f(A) and f(AB)

f is the margin, or 1 where that fails. The errors are those of the jackknife over batches.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.sampling.events import affordable
from betafield.reliability.sobol.groups import sets_of
from betafield.reliability.sobol.options import Sobol
from betafield.tasks.job import Job

STEMS, ORDERS = ("sobol", "sobol_failure"), ("first", "total")
BATCHES = 64
#: With fewer failures or survivals than this, their indices have no trustworthy error.
LEAST_EVENTS = 1000


class Index(NamedTuple):
    """Which index: of the margin or of failure, of which order, and of which variable or group."""

    stem: str
    order: str
    name: str
    group: bool


#: Each index with its standard error.
Indices = dict[Index, tuple[float, float]]


def plain_indices(job: Job, groups: Sequence[int]) -> list[list[Indices]]:
    """Those of each check in each of these groups of cells."""
    return [_of_group(job, group) for group in groups]


def _of_group(job: Job, group: int) -> list[Indices]:
    problem, method = job.problem(group), job.study.methods["sobol"]
    assert isinstance(method, Sobol)
    space, random = problem.space, np.random.default_rng([job.study.seed, group])
    sets = sets_of(space, method.groups)
    points = max(2, affordable(problem, 64, 20_000, 2_000_000) // (len(sets.rows) + 2) // BATCHES)
    batches, failures, centre = [], 0, None
    with np.errstate(all="ignore"):
        for _ in range(BATCHES):
            a, b = (space.to_physical(u) for u in random.standard_normal((2, space.size, points)))
            mixed = (np.where(np.isin(np.arange(space.size), rows)[:, None], b, a) for rows in sets.rows)
            margins = np.stack([problem.margins(x) for x in (b, a, *mixed)])
            centre = margins[0].mean(axis=1, keepdims=True) if centre is None else centre
            failures += (margins[:2] <= 0).sum(axis=(0, 2))
            f = np.stack([margins - centre, margins <= 0], axis=1)
            whole, partly = f[:2, None], f[None, 2:]
            sums = [(whole + partly) / 2, (whole**2 + partly**2) / 2, whole * partly]
            batches.append([one.mean(axis=-1) for one in sums])
        correlations, errors = _jackknifed(np.array(batches))
    labels = [(space.names[row], False) for row in sets.singles] + [(name, True) for name in sets.groups]
    too_few = np.minimum(failures, 2 * points * BATCHES - failures) < LEAST_EVENTS
    errors[:, :, 1, too_few] = np.nan
    found: list[Indices] = [{} for _ in range(problem.checks)]
    for order, at, stem, check in np.argwhere(np.isfinite(errors)).tolist():
        value, error = correlations[order, at, stem, check], errors[order, at, stem, check]
        found[check][Index(STEMS[stem], ORDERS[order], *labels[at])] = 1 - value if order else value, error
    return found


def _jackknifed(batches: Floats) -> tuple[Floats, Floats]:
    """Correlations and their standard errors, from each batch's mean, mean square and mean product."""

    def correlation(mean: Floats, square: Floats, product: Floats) -> Floats:
        return (product - mean**2) / (square - mean**2)

    without_one = np.array([correlation(*means) for means in (batches.sum(axis=0) - batches) / (BATCHES - 1)])
    return correlation(*batches.mean(axis=0)), without_one.std(axis=0) * np.sqrt(BATCHES - 1)
