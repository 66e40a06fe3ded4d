"""The search of Katsuki et al.: generate every mode with up to NR yielded members, and solve each one's programmes."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from betafield.mechanics.pivots import can_yield_together
from betafield.models.elastoplastic.analysis import Analysis, Posed
from betafield.models.elastoplastic.modes.candidates import Board, Candidate
from betafield.models.elastoplastic.modes.visit import visit
from betafield.reliability.pool import Pool, Tally

_MODES_A_BLOCK = 1024
_COLUMNS = ("check", "distance", "reach", "direction", "label", "edge")


def enumerate_modes(analysis: Analysis, board: Board, pool: Pool) -> tuple[int, float]:
    """Fill ``board``. Returns the number of modes generated, and the least distance of one that was not solved."""
    members = len({member for member, *_ in analysis.structure.sides})
    sizes = range(min(members, analysis.structure.redundancy) + 1)
    blocks = sum(math.ceil(math.comb(members, size) / _sets_a_block(size)) for size in sizes)
    blank = board.blank()
    task, combine = functools.partial(_block, board=blank), functools.partial(_combine, board=blank)
    tally = pool.fold(f"truss modes within {float(board.within)}", task, range(blocks), combine)
    board.add(_candidates(tally))
    return int(tally["modes"]), float(tally["unsolved"])


def _sets_a_block(size: int) -> int:
    return max(1, _MODES_A_BLOCK >> size)


def member_sets(members: int, block: int) -> Iterator[list[int]]:
    """The sets of yielded members of one block. Blocks run through the sizes, and within a size by rank."""
    size = 0
    while block >= (blocks := math.ceil(math.comb(members, size) / _sets_a_block(size))):
        block, size = block - blocks, size + 1
    first = block * _sets_a_block(size)
    for rank in range(first, min(first + _sets_a_block(size), math.comb(members, size))):
        chosen, member, left = [], members, rank
        for place in range(size, 0, -1):  # the combinatorial number system: rank = sum of C(member, place)
            member -= 1
            while math.comb(member, place) > left:
                member -= 1
            chosen.append(member)
            left -= math.comb(member, place)
        yield chosen[::-1]


def _block(problem: Posed, block: int, board: Board) -> Tally:
    analysis, found, origin = problem.analysis, board.blank(), np.zeros(board.size)
    members = np.unique(analysis.members)
    sides = [np.flatnonzero(analysis.members == member).tolist() for member in members]
    yielding = analysis.shape_near(origin).yielding
    modes, unsolved = 0, math.inf
    for chosen in member_sets(len(members), block):
        signed = list(itertools.product(*(sides[at] for at in chosen)))
        modes += len(signed)
        for mode in signed if can_yield_together(yielding, members[chosen]) else ():
            with np.errstate(all="ignore"):
                findings = visit(analysis, mode, origin, board)
            found.add(findings.candidates)
            unsolved = min(unsolved, findings.unsolved)
    return _tally(found, modes, unsolved)


def _combine(total: Tally, part: Tally, board: Board) -> Tally:
    found = board.blank()
    found.add([*_candidates(total), *_candidates(part)])
    return _tally(found, int(total["modes"] + part["modes"]), float(min(total["unsolved"], part["unsolved"])))


def _tally(board: Board, modes: int, unsolved: float) -> Tally:
    live = board.live()
    columns = {name: np.array([getattr(candidate, name) for candidate in live]) for name in _COLUMNS}
    return {**columns, "modes": np.array(modes), "unsolved": np.array(unsolved)}


def _candidates(tally: Tally) -> list[Candidate]:
    return [
        Candidate(int(check), float(distance), float(reach), direction, str(label), bool(edge))
        for check, distance, reach, direction, label, edge in zip(*(tally[name] for name in _COLUMNS), strict=True)
    ]
