"""Every simple mechanism of a frame, each exactly once.

The sections are taken in order. One that can still turn is either locked, which removes a degree of freedom, or
declared a hinge, which must stay able to turn. A single degree of freedom left is a mechanism. This visits far fewer
cases than trying all choices of locked sections. A block of work is given by its first few decisions.
"""

import dataclasses
import functools
import math

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.compiled import plain_kernel
from betafield.models.frame.analysis import Posed
from betafield.models.frame.modes.catalogue import Catalogue
from betafield.models.frame.modes.local_search import Findings
from betafield.models.frame.modes.ranking import Ranking, Shortlist, offer, screen_cutoff
from betafield.reliability.pool import Pool, Tally

_CHOICES_A_BLOCK = 2_000_000
_ROOM = 4096
#: What elimination leaves of a rotation of order one that has cancelled.
_ROUND_OFF = 1e-10


@plain_kernel
def _lock(store: Floats, rows: Ints, used: int, section: int, locked: Ints) -> int:
    """Fill ``locked`` with a basis of the span of ``rows`` that keeps ``section`` straight; new rows go at ``used``."""
    lead = rows[0]
    for row in rows:
        if abs(store[row, section]) > abs(store[lead, section]):
            lead = row
    count = 0
    for row in rows:
        if row != lead:
            locked[count] = row
            share = store[row, section] / store[lead, section]
            if share != 0.0:
                for k in range(store.shape[1]):
                    value = store[row, k] - share * store[lead, k]
                    store[used, k] = value if abs(value) > _ROUND_OFF else 0.0
                locked[count] = used
                used += 1
            count += 1
    return used


@plain_kernel
def _turns(store: Floats, rows: Ints, section: int) -> bool:
    for row in rows:  # noqa: SIM110 (Numba has no generators here)
        if store[row, section] != 0.0:
            return True
    return False


@plain_kernel
def _walk(
    store: Floats, bases: Ints, path: Ints, prefix: int, length: int, ranking: Ranking, shortlist: Shortlist
) -> int:
    """Offer the mechanisms whose first ``length`` decisions are the bits of ``prefix`` (1 is a hinge); count them.

    A level is a number of locked sections. ``bases`` has the rows of ``store`` that span the mechanisms at each, and
    is given for the first. ``path`` is zero, and takes where the walk stands at each level, and the hinges so far.
    """
    section, declared, used, hinges = path[0], path[1], path[2], path[3]
    size, trial, entries = len(bases), shortlist.reals[1], shortlist.indices[2]
    level, found, used[0] = 0, 0, size
    while level >= 0:
        rows, made = bases[level, : size - level], level + declared[level]
        while section[level] < ranking.hinges and not _turns(store, rows, section[level]):
            section[level] += 1
        if rows.size == 1 and (made >= length or prefix >> made == 0):
            for k in range(trial.size):
                trial[k], entries[k] = store[rows[0], k], k
            offer(trial, entries, ranking, shortlist)
            found += 1
        if rows.size == 1 or ranking.hinges - section[level] < rows.size - 1:
            level -= 1
            if level >= 0:
                hinges[declared[level] - 1] = section[level] - 1  # what was locked is now a hinge
            continue
        here, before, forced = section[level], declared[level], made < length
        hinges[before] = here
        section[level], declared[level] = here + 1, before + 1
        if forced and (prefix >> made) & 1:
            continue
        if forced:
            section[level] = ranking.hinges + 1
        locked, alive = bases[level + 1, : rows.size - 1], True
        used[level + 1] = _lock(store, rows, used[level], here, locked)
        for hinge in hinges[:before]:
            alive = alive and _turns(store, locked, hinge)
        if alive:
            level += 1
            section[level], declared[level] = here + 1, before
    return found


def enumerate_all(pool: Pool, choices: int, cutoff: float, within: float, most: int) -> Findings:
    """All mechanisms ``within`` so much of the least beta, given that this is no further out than ``cutoff``."""
    length = math.ceil(math.log2(max(choices / _CHOICES_A_BLOCK, 1)))
    task = functools.partial(_block, length=length, cutoff=cutoff, within=within, most=most)
    join = functools.partial(_join, within=within, most=most)
    total = pool.fold(f"frame mechanisms {cutoff:.9g} {within:.9g} {most}", task, range(2**length), join)
    catalogue = _catalogue(total)
    return Findings(catalogue, int(total["count"]), not total["dropped"] <= catalogue.least + within)


def _block(problem: Posed, prefix: int, length: int, cutoff: float, within: float, most: int) -> Tally:
    analysis = problem.analysis
    start = analysis.limit.rows_of(analysis.limit.base)[np.argsort(analysis.limit.base.basic)]
    shortlist = Shortlist.empty(_ROOM, start.shape[1], start.shape[1], screen_cutoff(analysis.inputs, cutoff))
    size = len(start)
    store, bases = np.pad(start, ((0, size * (size - 1) // 2), (0, 0))), np.tile(np.arange(size), (size, 1))
    count = _walk(
        store, bases, np.zeros((4, analysis.hinges + 1), np.int64), prefix, length, analysis.ranking(cutoff), shortlist
    )
    if shortlist.offered[0] > _ROOM:
        locked, hinged = (_block(problem, prefix | bit << length, length + 1, cutoff, within, most) for bit in (0, 1))
        return _join(locked, hinged, within, most)
    found = np.reshape([shortlist.mechanism(row) for row in range(shortlist.offered[0])], (-1, start.shape[1]))
    return _tally([analysis.catalogue(found, cutoff)], count, np.inf, within, most)


def _join(first: Tally, second: Tally, within: float, most: int) -> Tally:
    count, dropped = int(first["count"] + second["count"]), float(min(first["dropped"][()], second["dropped"][()]))
    return _tally([_catalogue(first), _catalogue(second)], count, dropped, within, most)


def _tally(parts: list[Catalogue], count: int, dropped: float, within: float, most: int) -> Tally:
    """``dropped`` is the least beta of a mode for which there was no room."""
    merged = Catalogue.merged(parts, within)
    distinct = merged[merged.distinct()]
    kept = distinct.shortened(most)
    dropped = distinct.beta[~np.isin(distinct.key, kept.key)].min(initial=dropped)
    return {**vars(kept), "count": np.array(count), "dropped": np.array(dropped)}


def _catalogue(tally: Tally) -> Catalogue:
    return Catalogue(*(tally[column.name] for column in dataclasses.fields(Catalogue)))
