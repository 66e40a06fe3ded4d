"""What a rare-event sampler looks for, and how it asks the model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.reliability.first_order.margin import OutOfBudgetError
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem

UNLIMITED = 1 << 62


@dataclass(frozen=True)
class Event:
    """Failure of a check; or its survival, where that is the rarer and so decides beta.

    A point with an undefined margin counts as a hit. Samplers then seek such points out and can weigh them.
    """

    check: int
    survival: bool = False

    def hits(self, problem: Problem, u: Floats) -> tuple[Bools, Bools]:
        """Which points are hits, and which are undefined."""
        fails, undefined = problem.classify(self.check, problem.space.to_physical(u))
        return (fails != self.survival) | undefined, undefined

    def distances(self, problem: Problem, u: Floats) -> tuple[Floats, Bools]:
        """How far the margin is from a hit, with -inf for a hit; and which points are undefined."""
        margin = problem.margin(self.check, problem.space.to_physical(u))
        undefined = np.isnan(margin)
        return np.where(((margin <= 0) != self.survival) | undefined, -np.inf, np.abs(margin)), undefined


class Probe:
    """Asks the model about an event and counts the evaluations, which never pass ``budget``.

    With a ``pool``, the points go to the workers.
    """

    def __init__(self, problem: Problem, event: Event, pool: Pool | None = None, budget: int = UNLIMITED) -> None:
        self.problem, self.event, self.pool, self.budget = problem, event, pool, budget
        self.block_size = block_within(problem, budget)
        self.size, self.evaluations = problem.space.size, 0

    def hits(self, u: Floats) -> Bools:
        """Which points are hits."""
        return self._ask(self.event.hits, u)[0]

    def distances(self, u: Floats) -> tuple[Floats, Bools]:
        """As :meth:`Event.distances`."""
        return self._ask(self.event.distances, u)

    def _ask(self, question: Callable[[Problem, Floats], Any], u: Floats) -> Any:
        if self.evaluations + u.shape[1] > self.budget:
            raise OutOfBudgetError
        self.evaluations += u.shape[1]
        if self.pool is None:
            return question(self.problem, u)
        step = max(1, self.problem.block_size // 4)
        answers = self.pool.map(question, [u[:, at : at + step] for at in range(0, u.shape[1], step)])
        return tuple(map(np.concatenate, zip(*answers, strict=True)))


def block_within(problem: Problem, budget: int) -> int:
    """The block that sizes the pilots. They take some four blocks, so a small budget makes a model count as costly."""
    return min(problem.block_size, max(32, budget // 16))


def affordable(problem: Problem | Probe, blocks: float, least: int, most: int) -> int:
    """The evaluations in so many ``blocks``, within limits: a block's size tells what the model costs."""
    return int(min(max(blocks * problem.block_size, least), most))


def squared_norms(u: Floats) -> Floats:
    """|u|^2 of each column."""
    return np.einsum("ij,ij->j", u, u)
