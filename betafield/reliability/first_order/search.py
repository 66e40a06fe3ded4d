"""The modes of every check: by the model's own search where it has one, and otherwise by the general one."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from betafield.arrays import Floats
from betafield.reliability.first_order.budget import Effort, cap_of
from betafield.reliability.first_order.explore import Explorer
from betafield.reliability.first_order.local import LocalSolver
from betafield.reliability.first_order.margin import COSTLY_BLOCK, Margin
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Search, Status

Item = TypeVar("Item")
Result = TypeVar("Result")


def find_modes(problem: Problem, pool: Pool, request: SearchRequest) -> list[Search]:
    """One search for each check. Methods that make the same request share the work."""

    def search() -> list[Search]:
        own = problem.search(request, pool)
        return general_search(problem, pool, request) if own is None else own

    return declined(problem) or pool.once(
        f"modes {float(request.modes_within)} {request.search} {request.max_modes} {request.max_evaluations}", search
    )


def declined(problem: Problem) -> list[Search]:
    """Searches that say why design points cannot describe ``problem``; none if they can."""
    if rough := problem.space.rough:
        cause = f"'{rough[0]}' is a random field, and design points leave out most of the places where it may be weak"
    elif discrete := problem.space.discrete:
        cause = f"'{discrete[0]}' is discrete, and no design point can stand for its jumps"
    else:
        return []
    reason = f"{cause}; use auto or mc"
    return [Search(status=Status.NOT_APPLICABLE, reason=reason)] * problem.checks


def general_search(
    problem: Problem, pool: Pool, request: SearchRequest, starts: Mapping[int, Sequence[Floats]] | None = None
) -> list[Search]:
    """Searches that use nothing but ``problem.margin``: of every check, or of those that are keys of ``starts``.

    Its values are standard normal points, perhaps none, where the caller suspects a design point.
    """
    starts = dict.fromkeys(range(problem.checks), ()) if starts is None else starts
    return spread(problem, pool, functools.partial(search_check, request=request), list(starts.items()))


def spread(problem: Problem, pool: Pool, task: Callable[..., Result], items: Sequence[Item]) -> list[Result]:
    """``task(problem, item)`` for each check's item. A costly model with few checks gets ``pool=`` for its points."""
    if pool.nests:
        return pool.map(functools.partial(task, pool=pool), items)
    if problem.block_size <= COSTLY_BLOCK and len(items) <= problem.space.size:
        return [task(problem, item, pool=pool) for item in items]
    return pool.map(task, items) if items else []


def search_check(
    problem: Problem, item: tuple[int, Sequence[Floats]], request: SearchRequest, pool: Pool | None = None
) -> Search:
    """The general search of one (check, starts), at the effort that the model can bear."""
    check, starts = item
    if not cap_of(request):
        return Search(status=Status.BUDGET_EXHAUSTED, reason="no evaluations are left for the search")
    effort = Effort.suited_to(problem).within(cap_of(request), problem.space.size)
    solver = LocalSolver(Margin(problem, check, effort.budget, pool), effort.resolution, effort.rings > 1)
    return Explorer(solver, request, effort).run(starts)
