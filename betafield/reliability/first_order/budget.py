"""What a search may spend, and how a request's ``max_evaluations`` is shared among its steps."""

import math
from dataclasses import dataclass, replace

from betafield.reliability.first_order.descent import FINE, FRUGAL, MANY_VARIABLES, Resolution
from betafield.reliability.first_order.margin import CHEAP_BLOCK, COSTLY_BLOCK
from betafield.reliability.problem import Problem, SearchRequest

#: What an evaluation costs whatever its size, counted in variables.
OVERHEAD = 40
#: Evaluations times (variables + OVERHEAD) that a cheap model gets: seconds of work. Each variable still gets so many
#: evaluations, which pay for the rays and about a hundred gradients.
_CHEAP_WORK, _PER_VARIABLE = 200_000_000, 250
#: Under a cap, the rays may take one part in so many.
_SHARE_OF_RAYS = 20


@dataclass(frozen=True)
class Effort:
    """What a search may spend: ``rays`` read at ``rings`` radii, ``patience`` fruitless starts, ``budget`` in all."""

    resolution: Resolution
    rays: int
    rings: int
    patience: int
    budget: int

    @classmethod
    def frugal(cls, size: int) -> "Effort":
        """For a model whose every run counts."""
        return cls(FRUGAL, rays=12 if size == 2 else 2 * size + 4, rings=1, patience=2, budget=2000 + 500 * size)

    @classmethod
    def suited_to(cls, problem: Problem) -> "Effort":
        """By the cost of a run, which ``block_size`` tells, and of a gradient, which grows with the variables."""
        size = problem.space.size
        if problem.block_size <= COSTLY_BLOCK:
            return cls.frugal(size)
        if problem.block_size < CHEAP_BLOCK:
            rays = 24 if size == 2 else 2 * size + 32
            return cls(Resolution(1e-3, 1e-9), rays, rings=3, patience=4, budget=50_000 + 2000 * size)
        rays, budget = 64 if size == 2 else 2 * size + 256, max(_CHEAP_WORK // (size + OVERHEAD), _PER_VARIABLE * size)
        if size > MANY_VARIABLES:
            return cls(FINE, rays, rings=2, patience=2, budget=budget)
        return cls(FINE, rays, rings=10 if size <= 10 else 4, patience=10, budget=budget)

    def within(self, cap: float, size: int) -> "Effort":
        """This effort within ``cap`` evaluations, or the frugal one if the rays would take too many of them."""
        effort = self if cap > _SHARE_OF_RAYS * self.rays * self.rings else self.frugal(size)
        return replace(effort, budget=int(min(effort.budget, cap)))


def cap_of(request: SearchRequest) -> float:
    """``max_evaluations``, or infinity."""
    return math.inf if request.max_evaluations is None else request.max_evaluations


def after(request: SearchRequest, spent: int, shares: int = 1) -> SearchRequest:
    """``request`` with one of so many ``shares`` of the evaluations that are left."""
    left = None if request.max_evaluations is None else max(request.max_evaluations - spent, 0) // shares
    return replace(request, max_evaluations=left)
