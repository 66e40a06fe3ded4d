"""The best-first walk from mode to mode.

The inputs that a structure can carry form a convex set, which its modes tile. So the modes that come within any
distance of the origin are connected through borders within that distance, and a walk that always crosses the nearest
border has seen them all once the next border is farther. Its best point is then the global one.
"""

import functools
import heapq
import itertools
import math
from collections.abc import Iterable

import numpy as np

from betafield.arrays import Floats
from betafield.models.elastoplastic.analysis import Posed
from betafield.models.elastoplastic.modes.candidates import Board
from betafield.models.elastoplastic.modes.visit import NONE, Findings, visit
from betafield.models.elastoplastic.structure import Sides
from betafield.reliability.pool import Pool

Start = tuple[Sides, Floats]
_LARGEST_BATCH = 256


class Walk:
    """A walk that fills ``board``. It can be stopped, given further starts, and continued."""

    def __init__(self, board: Board, pool: Pool) -> None:
        self.board, self.pool = board, pool
        self.visits = 0
        #: The least distance of a mode whose programmes could not all be solved.
        self.unsolved = math.inf
        self._passed: Floats | float = math.inf
        self._seen: set[Sides] = set()
        # One entry for each mode with borders left to cross: the bound of the next, and where it stands in the list.
        self._borders: list[tuple[float, int, int, Sides, Findings]] = []
        self._tickets = itertools.count()

    @property
    def frontier(self) -> float:
        """Every mode that comes nearer than this has been visited."""
        return self._borders[0][0] if self._borders else math.inf

    @property
    def finished(self) -> bool:
        """Whether nothing that is left could matter."""
        return not self._borders or self.frontier > self.board.radius

    def untaken(self) -> Floats:
        """For each side that the walk did not always let yield, the least distance at which it would have."""
        distances = np.array(self._passed, ndmin=1)
        for _, _, at, _, findings in self._borders:
            adding = at + np.flatnonzero(findings.moves[at:, 0] != NONE)
            np.minimum.at(distances, findings.moves[adding, 0], findings.bounds[adding])
        return distances[np.isfinite(distances)]

    def start(self, starts: Iterable[Start]) -> None:
        """Visit these modes, each from a point in or near it."""
        batch = list(starts)
        if not batch:
            return
        self._seen.update(mode for mode, _ in batch)
        self.visits += len(batch)
        results = self.pool.map(functools.partial(_visit, board=self.board.blank()), batch)
        for (mode, _), findings in zip(batch, results, strict=True):
            self.board.add(findings.candidates)
            self.unsolved = min(self.unsolved, findings.unsolved)
            self._passed, findings.passed = np.minimum(self._passed, findings.passed), math.inf
            self._queue(mode, findings, 0)

    def step(self, most: int) -> None:
        """Cross the nearest borders, ``most`` at most. Batches grow with the walk, so few visits are wasted."""
        batch: list[Start] = []
        size, radius = min(most, 1 + self.visits // 8, _LARGEST_BATCH), self.board.radius
        while len(batch) < size and self._borders and self.frontier <= radius:
            _, _, at, mode, findings = heapq.heappop(self._borders)
            self._queue(mode, findings, at + 1)
            entering, leaving = findings.moves[at].tolist()
            neighbour = tuple(sorted({*mode, entering} - {leaving, NONE}))
            if neighbour not in self._seen:
                self._seen.add(neighbour)
                batch.append((neighbour, findings.point))
        self.start(batch)

    def _queue(self, mode: Sides, findings: Findings, at: int) -> None:
        if at < len(findings.bounds):
            heapq.heappush(self._borders, (float(findings.bounds[at]), next(self._tickets), at, mode, findings))


def _visit(problem: Posed, start: Start, board: Board) -> Findings:
    with np.errstate(all="ignore"):
        return visit(problem.analysis, *start, board)
