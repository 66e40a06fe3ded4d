"""Sobol's indices by picking and freezing: A and B are independent points, and AB is A with one set taken from B.

Of a margin f with variance V (Saltelli et al., and Jansen):

    first = E[f(B) (f(AB) - f(A))] / V        total = E[(f(A) - f(AB))^2] / 2V

Of an event with probability p, for points A within it, which importance sampling finds however rare it is:

    first = (P(BA within it) - p) / (1 - p)   total = P(AB outside it) / (1 - p)

Blocks are independent, so their scatter gives the errors.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import special
from scipy.stats import qmc

from betafield.arrays import Floats, Ints
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.problem import Problem
from betafield.reliability.results import Estimate, Field, Fields, Status
from betafield.reliability.sampling import crude
from betafield.reliability.sampling.averages import Goal, noted
from betafield.reliability.sampling.checks import Start, each_check
from betafield.reliability.sampling.events import Event
from betafield.reliability.sampling.mixture import Mixture
from betafield.reliability.sampling.rounds import Sampler
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.sobol.groups import Sets, sets_of

#: Each set costs a run a point.
MOST_SETS = 200
#: Blocks from whose scatter an error is taken, and the points of one.
LEAST_BLOCKS, MOST_POINTS = 16, 4096
#: Beyond so many variables, Sobol's sequence gains nothing on plain samples.
_MOST_SEQUENCED = 500
#: The indices of failure are sought to this many times the margin's tolerance.
_COARSER = 4
#: The logarithm of the least probability that a float holds.
_LEAST_LOG = -700.0


def sobol_estimates(
    problem: Problem, pool: Pool, seed: int, goal: Goal, groups: Mapping[str, Sequence[str]], failure: bool
) -> list[Estimate]:
    """``goal.cov`` is the tolerance of an index."""
    sets = sets_of(problem.space, groups)
    rows, cost = sets.rows, len(sets.rows) + 2
    if not 0 < len(rows) <= MOST_SETS:
        reason = f"indices serve 1 to {MOST_SETS} variables and groups, and there are {len(rows)}"
        return [Estimate(status=Status.NOT_APPLICABLE, reason=reason)] * problem.checks
    points = _block(problem, goal, cost)
    if (most := goal.evaluations // (cost * points)) < LEAST_BLOCKS:
        reason = f"indices need {LEAST_BLOCKS * cost * points:,} evaluations at least; raise max_evaluations"
        return [Estimate(status=Status.BUDGET_EXHAUSTED, reason=reason)] * problem.checks
    sampler = Sampler(f"sobol-{points}", functools.partial(_of_margins, rows, points, seed), 1)
    tally, blocks = sampler.run(pool, LEAST_BLOCKS, most, functools.partial(_needed, goal.cov))
    (indices, errors), found = _ratios(tally, blocks), []
    for check in range(problem.checks):
        estimate = replace(crude.counted(tally, check, 2 * points * blocks), evaluations=cost * points * blocks)
        if tally["infinite"][check] and estimate.status == Status.OK:
            reason = "the margin is infinite or undefined at some points, so it has no variance to share"
            estimate = Estimate(evaluations=estimate.evaluations, status=Status.UNDEFINED_MARGIN, reason=reason)
        elif estimate.status == Status.OK:
            fields = _fields("sobol", "the margin", problem, sets, indices[check], errors[check])
            estimate = _held_to(goal.cov, errors[check], replace(estimate, fields=fields))
            estimate = noted(estimate, _largest(problem, sets, indices[check, 1]))
            estimate = noted(estimate, _remarks(problem, sets))
        found.append(estimate)
    if failure:
        checks = [check for check, one in enumerate(found) if one.fields]
        of_failure = functools.partial(_failure_indices, problem, pool, seed, goal, sets)
        for check, more in zip(checks, each_check(problem, pool, seed, goal, of_failure, checks=checks), strict=True):
            found[check] = _joined(found[check], more)
    return found


def _largest(problem: Problem, sets: Sets, totals: Floats) -> str:
    if np.isnan(totals).any():
        return "the margin does not vary in these samples"
    names = [*(problem.space.names[row] for row in sets.singles), *(f"({name})" for name in sets.groups)]
    return "total indices: " + ", ".join(
        f"{names[at]} {totals[at]:.2f}" for at in np.argsort(-totals, kind="stable")[:4]
    )


def _remarks(problem: Problem, sets: Sets) -> str:
    remarks = ["dependent variables have indices only as a group"] * sets.has_webs
    laws = problem.space.marginals.items()
    for name in [name for name, law in laws if not law.has_moments and law.name != "conditional"][:1]:
        remarks.append(f"{name} has no finite variance, so the margin may have none: go by the indices of failure")
    return "; ".join(remarks)


def _block(problem: Problem, goal: Goal, cost: int) -> int:
    """Points in a block: a power of two, as Sobol's sequence needs."""
    room = min(
        MOST_POINTS, 4 * problem.block_size / cost, goal.evaluations / cost / LEAST_BLOCKS, 2**20 / problem.space.size
    )
    return 1 << int(math.log2(max(room, 4)))


def _of_margins(sets: Sequence[Ints], points: int, seed: int, problem: Problem, block: int, _: int) -> Tally:
    size, stream = problem.space.size, Stream(seed, "sobol", block)
    if size > _MOST_SEQUENCED:
        u = stream.normals(2 * size, points)
    else:
        shares = qmc.Sobol(2 * size, seed=np.random.default_rng([seed, block])).random(points)
        u = special.ndtri(shares.T + 2.0**-31)
    a, b = problem.space.to_physical(u[:size]), problem.space.to_physical(u[size:])
    at_a, at_b = problem.margins(a), problem.margins(b)
    both = np.hstack([at_a, at_b])
    with np.errstate(all="ignore"):
        changes = np.stack([problem.margins(_with(a, b, rows)) - at_a for rows in sets], axis=1)
        # Centred by the block's other points, so that a large mean neither swamps nor biases it.
        centre = (both.sum(axis=1, keepdims=True) - at_a - at_b) / (2 * points - 2)
        first = ((at_b - centre)[:, None] * changes).mean(axis=2)
        tops = np.stack([first, (changes**2).mean(axis=2) / 2], axis=1)
        sums = _sums(tops, ((at_a - at_b) ** 2).mean(axis=1) / 2)
    counts = {"failures": both <= 0, "undefined": np.isnan(both), "infinite": ~np.isfinite(changes).all(axis=1)}
    return {**sums, **{name: np.count_nonzero(which, axis=1) for name, which in counts.items()}}


def _with(points: Floats, others: Floats, rows: Ints) -> Floats:
    mixed = points.copy()
    mixed[rows] = others[rows]
    return mixed


def _sums(tops: Floats, bottoms: Floats) -> Tally:
    """One block's part in the ratios of ``tops`` (checks, 2, sets) to ``bottoms`` (checks)."""
    bottoms = bottoms[:, None, None]
    return {"top": tops, "bottom": bottoms, "top2": tops**2, "bottom2": bottoms**2, "cross": tops * bottoms}


def _ratios(tally: Tally, blocks: int) -> tuple[Floats, Floats]:
    """The ratios of the sums, and the half widths of their 95% intervals."""
    with np.errstate(all="ignore"):
        ratios = tally["top"] / tally["bottom"]
        scatter = np.maximum(tally["top2"] - 2 * ratios * tally["cross"] + ratios**2 * tally["bottom2"], 0)
        return ratios, special.stdtrit(blocks - 1, 0.975) * np.sqrt(scatter * blocks / (blocks - 1)) / tally["bottom"]


def _needed(tolerance: float, tally: Tally, blocks: int) -> float:
    errors = _ratios(tally, blocks)[1]
    return blocks * float(errors[np.isfinite(errors)].max(initial=0) / tolerance) ** 2


def _held_to(tolerance: float, errors: Floats, estimate: Estimate) -> Estimate:
    if (widest := np.nan_to_num(errors).max()) <= tolerance:
        return estimate
    reason = f"an index is known only to {widest:.2g}, and {tolerance:g} was asked; raise max_evaluations or tolerance"
    return replace(estimate, status=Status.BUDGET_EXHAUSTED, reason=reason)


def _fields(stem: str, of: str, problem: Problem, sets: Sets, indices: Floats, errors: Floats) -> Fields:
    fields, count = {}, len(sets.singles)
    for at, (order, words) in enumerate({"first": "alone", "total": "with its interactions"}.items()):
        index = f"the share of the variance of {of} that is due to the {{}} {words}"
        for end, values, text in ("", indices[at], index), ("_error", errors[at], f"the 95% error of {index}"):
            each = np.where(problem.space.std > 0, np.nan, 0.0)
            each[sets.singles] = values[:count]
            labels = {"variable": problem.space.names}
            fields[f"{stem}_{order}{end}"] = Field(each, text.format("variable"), ("variable",), labels)
            if sets.groups:
                names = {"sobol_group": list(sets.groups)}
                fields[f"{stem}_group_{order}{end}"] = Field(
                    values[count:], text.format("group"), ("sobol_group",), names
                )
    return fields


def _failure_indices(problem: Problem, pool: Pool, seed: int, goal: Goal, sets: Sets, start: Start) -> Estimate:
    """Survival has the same indices as failure, so the rarer of the two is taken."""
    if start.plan is None or (forecast := start.plan.forecast) is None or not start.plan.complete:
        return Estimate(reason="its regions were not found")
    if not forecast.log_probability > _LEAST_LOG:
        return Estimate(reason="it is too rare to weigh")
    rows, cost = sets.rows, 2 * len(sets.rows) + 1
    points = min(_block(problem, goal, cost), 1024)
    if (most := goal.after(start.evaluations).evaluations // (cost * points)) < LEAST_BLOCKS:
        return Estimate(reason="max_evaluations is too small")
    draw = functools.partial(_of_event, start.event, forecast.mixture, forecast.log_probability, rows, points, seed)
    sampler = Sampler(f"sobol-failure-{start.event.check}-{points}-{forecast.log_probability!r}", draw, 1)
    tally, blocks = sampler.run(pool, LEAST_BLOCKS, most, functools.partial(_needed, _COARSER * goal.cov))
    spent, weight = int(tally["evaluations"]), float(tally["bottom"].sum())
    if tally["undefined"] or weight**2 < LEAST_BLOCKS / 2 * tally["bottom2"].sum():
        return Estimate(evaluations=spent, reason="too few samples carry weight, or some have no margin")
    p = weight / blocks * math.exp(forecast.log_probability)
    (shares,), (errors,) = _ratios(tally, blocks)
    indices = (shares - [[p], [0]]) / (1 - p)
    return Estimate(
        evaluations=spent, fields=_fields("sobol_failure", "failure", problem, sets, indices, errors / (1 - p))
    )


def _of_event(
    event: Event,
    mixture: Mixture,
    log_unit: float,
    sets: Sequence[Ints],
    points: int,
    seed: int,
    problem: Problem,
    block: int,
    _: int,
) -> Tally:
    stream = Stream(seed, "sobol-failure", block)
    a = mixture.draw(stream, points)
    hit, undefined = event.hits(problem, a)
    a, tops, unknown = a[:, hit], np.zeros((1, 2, len(sets))), int(undefined.sum())
    b, weights = stream.normals(*a.shape), np.exp(mixture.log_weights(a) - log_unit) / points
    for at, rows in enumerate(sets if weights.size else ()):
        hits, undefined = event.hits(problem, np.hstack([_with(b, a, rows), _with(a, b, rows)]))
        kept, redrawn = hits.reshape(2, -1)
        tops[0, :, at], unknown = (weights @ kept, weights @ ~redrawn), unknown + int(undefined.sum())
    counts = {"evaluations": np.array(points + 2 * len(sets) * weights.size), "undefined": np.array(unknown)}
    return {**_sums(tops, weights.sum(keepdims=True)), **counts}


def _joined(estimate: Estimate, failure: Estimate) -> Estimate:
    note = "" if failure.fields else f"failure has no indices: {failure.reason or 'nothing is random'}"
    return replace(noted(estimate, note, failure.evaluations), fields={**estimate.fields, **failure.fields})
