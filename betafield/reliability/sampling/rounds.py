"""Sampling in rounds of blocks until enough is known."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from betafield.reliability.pool import Combine, Pool, Tally, add
from betafield.reliability.problem import Problem

GROWTH = 8


@dataclass(frozen=True)
class Sampler:
    """``draw(problem, block, samples)`` tallies one block of at most ``block_size``; totals are saved as ``name``."""

    name: str
    draw: Callable[[Any, int, int], Tally]
    block_size: int
    combine: Combine = add

    def run(
        self, pool: Pool, first: int, most: int, needed: Callable[[Tally, int], float] = lambda tally, samples: 0
    ) -> tuple[Tally, int]:
        """The total and its sample count: ``first`` samples, then as many as ``needed`` says, up to ``most``.

        Rounds depend on the tallies alone, so a run that resumes asks for the same blocks and finds them saved.
        """
        total: Tally = {}
        done, goal = 0, first
        while True:
            goal = min(most, -(-goal // self.block_size) * self.block_size)
            for part in self._between(pool, done, goal):
                total = self.combine(total, part) if total else part
            done, wanted = goal, needed(total, goal)
            if done >= min(wanted, most):
                return total, done
            goal = math.ceil(min(1.1 * wanted, GROWTH * done))

    def _between(self, pool: Pool, done: int, goal: int) -> list[Tally]:
        """A last, partial block is kept out of the saved total, which a longer run can then take up."""
        start, (stop, rest) = done // self.block_size, divmod(goal, self.block_size)
        parts = []
        if stop > start:
            task = functools.partial(_draw, self.draw, self.block_size)
            parts.append(pool.fold(self.name, task, range(start, stop), self.combine))
        if rest:
            task = functools.partial(_draw, self.draw, rest)
            parts.append(pool.fold(f"{self.name}-last-{rest}", task, range(stop, stop + 1)))
        return parts


def _draw(draw: Callable[[Problem, int, int], Tally], samples: int, problem: Problem, block: int) -> Tally:
    return draw(problem, block, samples)
