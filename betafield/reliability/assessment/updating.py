"""The variables given the evidence: where they lie, what to store of them, and whether the model can explain it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from betafield.arrays import Floats
from betafield.reliability.assessment.evidence import Measurement
from betafield.reliability.assessment.exploring import Region, explore
from betafield.reliability.assessment.history import History
from betafield.reliability.assessment.particles import Aim, Path, prior_density
from betafield.reliability.first_order.margin import OutOfBudgetError
from betafield.reliability.results import Caution, Estimate, Field, Fields, Status
from betafield.reliability.sampling.averages import UNPREPARED
from betafield.reliability.sampling.events import affordable, squared_norms
from betafield.reliability.sampling.mixture import Bell, Mixture
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.sampling.weights import effective
from betafield.reliability.variables.conditional import Conditional

QUANTILES = (0.001, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99, 0.999)
#: Under these chances of evidence so far from what the model expects: a caution, one that may be unsafe, no result.
SURPRISING, SUSPECT, INEXPLICABLE = 1e-4, 1e-6, 1e-20
#: Effective samples that are wanted for the updated variables, and the fewest that beat the pilot's particles.
WANTED, FEWEST = 40_000, 200
#: The share of the prior in every density, which bounds the weights.
PRIOR_SHARE = 0.05
_KEPT_VALUES = 1 << 22
UNEXPLAINED = "the model cannot explain the evidence: {}; check its values and units, and the variables' distributions"


@dataclass(frozen=True)
class Updated:
    """What is stored of the variables, and what must be said of the evidence; or else ``refusal``."""

    fields: Fields
    cautions: tuple[Caution, ...] = ()
    refusal: Estimate | None = None
    evaluations: int = 0


def posterior(history: History, item: tuple[int, int, int]) -> tuple[Region, Updated]:
    """Where the core lies given the evidence, for a seed, so many particles, and a budget."""
    seed, count, budget = item
    origin = Region((), [Bell(np.zeros(history.size))], np.ones(1))
    if not history.occasions:
        return origin, Updated({})
    aim = Aim(history, budget=budget - count * history.evidence_runs)
    try:
        region = explore(aim, Stream(seed, "posterior", 0), count)
    except OutOfBudgetError:
        return origin, Updated({}, (), UNPREPARED, aim.evaluations)
    if not region.paths:
        refusal = _unexplained("no values of the variables were found that agree with it")
        return origin, Updated({}, (), refusal, aim.evaluations)
    density = Mixture([*origin.bells, *region.bells], np.append(PRIOR_SHARE, (1 - PRIOR_SHARE) * region.shares))
    most = min(affordable(history.model, 8, 1000, 400_000), (aim.budget - aim.evaluations) // history.evidence_runs)
    found = updated(history, (seed, most), density, region.paths[0])
    return region, replace(found, evaluations=found.evaluations + aim.evaluations)


def _unexplained(why: str) -> Estimate:
    return Estimate(status=Status.INVALID_INPUT, reason=UNEXPLAINED.format(why))


def updated(
    history: History, item: tuple[int, int], density: Mixture | None = None, path: Path | None = None
) -> Updated:
    """From a seed and at most so many weighted samples of ``density``; or if they are too uneven, from ``path``."""
    seed, most = item
    stream = Stream(seed, "updated", 0)
    core, logs, misfit, drawn = _weighted(history, stream, density or prior_density(history.size), most)
    log_evidence = float(special.logsumexp(logs)) - math.log(drawn) if logs.size else math.nan
    if path and effective(logs) < FEWEST:
        core, log_evidence = path.cloud.u, path.log_probability
        logs, misfit = np.zeros(core.shape[1]), history.fit(core).misfit
        drawn += core.shape[1]
    if not logs.size:
        return Updated({}, evaluations=drawn * history.evidence_runs)
    weights = special.softmax(logs)
    chance = _chance(history, core, weights, misfit, effective(logs) / 4)
    if chance < INEXPLICABLE:
        refusal = _unexplained(f"it has a chance of under {INEXPLICABLE:g}")
        return Updated({}, (), refusal, drawn * history.evidence_runs)
    text = (
        f"The model gives evidence like this a chance of under {SUSPECT if chance < SUSPECT else SURPRISING:g}, so one "
        "of them is probably wrong. Check the evidence and its errors, and the variables' distributions."
    )
    fields = _fields(history, stream, core, weights)
    fields["log_evidence"] = Field(log_evidence, "natural logarithm of the evidence's probability, or its density")
    fields["updated_samples"] = Field(effective(logs), "effective samples behind the updated variables")
    cautions = (Caution(text, unsafe=chance < SUSPECT),) if chance < SURPRISING else ()
    return Updated(fields, cautions, None, drawn * history.evidence_runs)


def _weighted(history: History, stream: Stream, density: Mixture, most: int) -> tuple[Floats, Floats, Floats, int]:
    """Points that agree with the evidence, their log weights and misfits, and how many were drawn."""
    room = max(_KEPT_VALUES // history.size, 2000)
    core, logs, misfit, drawn = np.empty((history.size, 0)), np.empty(0), np.empty(0), 0
    while drawn < most and logs.size < room and effective(logs) < WANTED:
        u = density.draw(stream, min(most - drawn, room // 2, 1 << 15))
        fit, drawn = history.fit(u, signs=True), drawn + u.shape[1]
        logs = np.append(logs, density.log_weights(u) + fit.log_weight)
        kept = logs > logs.max() - 25
        core, logs, misfit = np.hstack([core, u])[:, kept], logs[kept], np.append(misfit, fit.misfit)[kept]
    return core, logs, misfit, drawn


def _chance(history: History, core: Floats, weights: Floats, misfit: Floats, samples: float) -> float:
    """Of a misfit and a shift of the variables this large. For n readings of a linear model, the least of
    misfit + |u|^2 is chi-squared with n degrees of freedom, and its mean given them is one more for each variable.
    """
    readings, noise = history.readings, math.sqrt(2 * history.size / samples)
    distance = weights @ (misfit + squared_norms(core)) - history.size - 3 * noise
    # Evidence of another kind may move each variable that it names.
    others = [seen for one in history.occasions for seen in one.observations if not isinstance(seen, Measurement)]
    freedom = readings + sum(len(seen.names) for seen in others) + sum(len(one.survived) for one in history.occasions)
    return float(special.chdtrc(freedom, max(distance, 0.0)))


def _fields(history: History, stream: Stream, core: Floats, weights: Floats) -> dict[str, Field]:
    """The variables as they are in the first step; those that are renewed, in a fresh draw."""
    placement, count = history.settings[1].placement, weights.size
    space, draw = placement.space, stream.normals(history.renewed, count)
    names = [space.names[row] for row in space.plain]
    if not names:
        return {}
    after = _summary(placement.physical(core, draw)[space.plain], weights)
    laws = [space.marginals[name] for name in names]
    before = np.empty_like(after)
    if given := [at for at, law in enumerate(laws) if isinstance(law, Conditional)]:
        x = space.to_physical(stream.normals(space.size, size := min(WANTED, max(_KEPT_VALUES // space.size, 2000))))
        before[given] = _summary(x[space.plain[given]], np.full(size, 1 / size))
    for at in set(range(len(laws))) - set(given):
        before[at] = laws[at].mean, laws[at].std, *laws[at].from_normal(special.ndtri(QUANTILES))
    labels: dict[str, Any] = {"variable": names, "quantile": QUANTILES}
    fields = {}
    for name, when, values in (("updated", "given the evidence", after), ("prior", "without the evidence", before)):
        fields[f"{name}_mean"] = Field(values[:, 0], f"mean {when}", ("variable",), labels)
        fields[f"{name}_std"] = Field(values[:, 1], f"standard deviation {when}", ("variable",), labels)
        fields[f"{name}_quantile"] = Field(values[:, 2:], f"quantiles {when}", ("variable", "quantile"), labels)
    return fields


def _summary(x: Floats, weights: Floats) -> Floats:
    """For each row, the mean, the deviation and the quantiles."""
    mean = x @ weights
    found = [mean, np.sqrt(np.square(x - mean[:, None]) @ weights)]
    order = np.argsort(x, axis=1)
    ranks = [np.searchsorted(np.cumsum(weights[row])[:-1], QUANTILES) for row in order]
    return np.column_stack([*found, np.take_along_axis(x, np.take_along_axis(order, np.array(ranks), 1), 1)])
