"""Stochastic limit analysis, after Nishida, Sun, Ohi and Takanashi.

Limit analysis is run at the mean, and again at the design point of each likely mechanism; the mechanisms one pivot
away are monitored as well, until nothing new appears. Two additions reach what that alone misses: the search also
starts from every elementary mechanism, and it also steps by adding an elementary mechanism to a known one.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.mechanics.neighbours import base_around, is_simple
from betafield.models.frame.analysis import Analysis, Posed
from betafield.models.frame.modes.catalogue import Catalogue, signatures
from betafield.models.frame.modes.ranking import Shortlist, combine, screen_cutoff
from betafield.reliability.first_order.modes import TIE
from betafield.reliability.pool import Pool

#: The search also passes through mechanisms that are this much less likely than those asked for.
_DETOUR = 3.0
#: The search ends after so many rounds of detours that lead to nothing.
_IDLE_ROUNDS = 4
_RESTARTS_A_ROUND = 24
#: The neighbours that a restart brings. All of the likeliest mechanism's must be seen, and with yield planes they are
#: thousands, so it brings so many times more each time that it is repeated, up to a limit.
_NEW_A_RESTART, _GROWTH, _MOST_NEW = 32, 8, 2048
#: In a frame of many yield planes, a mechanism has endless variants. Once so many neighbours have been sifted, rounds
#: that lower beta by less than this count as idle.
_MOST_SIFTED, _PROGRESS = 5_000_000, 1e-3
_SOLVES_A_TASK = 256
_ELEMENTARY_POINTS = 200


@dataclass(frozen=True)
class Findings:
    """A merged catalogue, how many mechanisms were looked at, and whether the search ended by itself."""

    catalogue: Catalogue
    evaluations: int
    finished: bool


def local_search(analysis: Analysis, pool: Pool, within: float, most: int, cap: float = np.inf) -> Findings:
    """The mechanisms ``within`` so much of the least beta, with an effort that is bounded in proportion to ``most``.

    No more than ``cap`` are looked at.
    """
    reach = within + _DETOUR
    fresh, parts = _seeds(analysis), [analysis.catalogue(analysis.elementary[:0], 0.0)]
    seen, done = np.zeros((2, 0), np.int64)
    cutoff, restarts, detours, whole = np.inf, 0, 0, True
    quotas, sifted, betas = dict[int, int](), 0, []
    while True:
        keys, first = np.unique(signatures(fresh[:, : analysis.hinges]), return_index=True)
        room = int(min(keys.size, cap - seen.size))
        first, seen = first[:room], np.union1d(seen, keys[:room])
        batches = [fresh[first[at : at + _SOLVES_A_TASK]] for at in range(0, first.size, _SOLVES_A_TASK)]
        merged = Catalogue.merged(parts + pool.map(functools.partial(_solve, cutoff=cutoff), batches), reach)
        known, edge = merged.shortened(4 * most), merged.least + within + TIE
        whole &= np.count_nonzero(merged.beta <= edge) == np.count_nonzero(known.beta <= edge)
        parts, cutoff = [known], known.least + reach
        waiting, wanted, distinct = ~np.isin(known.key, done), known.beta <= edge, known.distinct()
        finished = not (waiting & wanted).any()
        detours = detours + 1 if finished else 0
        # A list that will be cut short anyway is not worth the whole effort; the best mechanism always is.
        budget = most // 2 if np.count_nonzero(wanted & distinct) > most else 2 * most
        betas.append(known.least)
        stalled = len(betas) > _IDLE_ROUNDS and betas[-1 - _IDLE_ROUNDS] - known.least < _PROGRESS
        if room < keys.size or (stalled and sifted > _MOST_SIFTED and not analysis.statics.structure.bends_only):
            return Findings(known, seen.size, False)
        if not waiting.any() or detours > _IDLE_ROUNDS or (restarts >= budget and not waiting[0]) or edge == -np.inf:
            return Findings(known, seen.size, whole and finished)
        order = np.lexsort((~distinct, ~known.leaders(most // 4), ~wanted, ~waiting))[:_RESTARTS_A_ROUND]
        parents = known[order[waiting[order]]]
        wants = [quotas.get(key, _NEW_A_RESTART) for key in parents.key.tolist()]
        quotas = {int(known.key[0]): min(_GROWTH * quotas.get(int(known.key[0]), _NEW_A_RESTART), _MOST_NEW)}
        items = list(zip(parents.mechanisms, parents.beta[:, None] * parents.alpha, wants, strict=True))
        results = pool.map(functools.partial(_restart, cutoff=cutoff, seen=seen, near=items[0][1]), items)
        found, rest, counts = zip(*results, strict=True)
        fresh, sifted = np.vstack(found), sifted + sum(counts)
        # A restart is repeated for its remaining neighbours only as long as its last ones promised to be wanted.
        done = np.union1d(done, parents.key[np.array(rest) >= screen_cutoff(analysis.inputs, edge)])
        restarts += len(items)


def _seeds(analysis: Analysis) -> Floats:
    """The elementary mechanisms, and those that govern at the mean and when one load at a time is extreme."""
    inputs, limit, ranking = analysis.inputs, analysis.limit, analysis.ranking(4.0)
    points = [inputs(inputs.space.mean[:, None])[:, 0]]
    for term in range(analysis.hinges, ranking.median.size):
        for change in (4 * ranking.rise[term], -4 * ranking.fall[term]):
            points.append(points[0].copy())
            points[-1][term] += change
    if not analysis.statics.structure.bends_only:
        points += _likely_points(analysis)
    governing = [tableau.rotations for factor, tableau in map(limit.solve, points) if np.isfinite(factor)]
    seeds = np.vstack(
        [analysis.elementary, *(limit.with_work(each[None]) for each in governing), limit.rows_of(limit.base)]
    )
    seeds = seeds[[seed[analysis.hinges :].any() and is_simple(limit.base, seed) for seed in seeds]]
    return np.vstack([seeds, -seeds])


def _likely_points(analysis: Analysis) -> list[Floats]:
    """The inputs at the design points of the elementary mechanisms, where limit analysis picks their best planes."""
    working = analysis.elementary[analysis.elementary[:, analysis.hinges :].any(axis=1)]
    found = Catalogue.merged([analysis.catalogue(np.vstack([working, -working]), 0.0)], np.inf)
    found = found[np.isfinite(found.beta)][:_ELEMENTARY_POINTS]
    return list(analysis.inputs.at((found.beta[:, None] * found.alpha).T).T)


def _solve(problem: Posed, mechanisms: Floats, cutoff: float) -> Catalogue:
    solved = problem.analysis.catalogue(mechanisms[problem.analysis.limit.fits(mechanisms)], cutoff)
    return solved[solved.beta <= cutoff]


def _restart(
    problem: Posed, parent: tuple[Floats, Floats, int], cutoff: float, seen: Ints, near: Floats
) -> tuple[Floats, float, int]:
    """The best unseen mechanisms around one and its design point, led by the one that governs there.

    With them come the best estimate among the rest, and the number that were sifted.
    """
    analysis, (mechanism, point, quota) = problem.analysis, parent
    limit = analysis.limit_near(near)
    factor, tableau = limit.solve(analysis.inputs.at(point[:, None])[:, 0])
    base = base_around(limit.release(tableau) if np.isfinite(factor) else limit.base, mechanism)
    governing = [limit.with_work(tableau.rotations[None])] if np.isfinite(factor) else []
    moves, turning = [*governing, limit.rows_of(base), analysis.elementary], np.flatnonzero(mechanism)
    room = 2 * sum(len(some) + int(np.count_nonzero(some[:, turning[turning < limit.hinges]])) for some in moves)
    width = len(turning) + max(int(np.count_nonzero(some, axis=1).max(initial=0)) for some in moves)
    shortlist = Shortlist.empty(room, mechanism.size, width, screen_cutoff(analysis.inputs, cutoff))
    for some in moves:
        combine(mechanism.copy(), some, analysis.ranking(cutoff), shortlist)
    keys, rows = np.unique(shortlist.keys[: shortlist.offered[0]], return_index=True)
    rows = rows[seen[np.searchsorted(seen, keys) % seen.size] != keys]
    rows = rows[np.lexsort((shortlist.estimates[rows], shortlist.keys[rows] != signatures(tableau.rotations[None])))]
    simple = (row for row in rows if is_simple(base, shortlist.mechanism(row)))
    best = [shortlist.mechanism(row) for row in itertools.islice(simple, quota)]
    rest = min(shortlist.estimates[list(itertools.islice(simple, 1))], default=np.inf)
    return np.reshape(best, (-1, mechanism.size)), float(rest), int(shortlist.offered[0])
