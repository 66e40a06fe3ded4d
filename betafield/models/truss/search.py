"""The modes of every check of a truss, and how much can be vouched for."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from betafield.models.truss.candidates import TIE, Board, Candidate
from betafield.models.truss.enumeration import enumerate_modes
from betafield.models.truss.mechanics import Mechanics
from betafield.models.truss.openings import cannot_collapse, elastic_limits, first_mode, likely_mechanisms
from betafield.models.truss.programme import UnsolvedError
from betafield.models.truss.visit import collapse_label_at
from betafield.models.truss.walk import Walk
from betafield.reliability.first_order.modes import WaysToSafety
from betafield.reliability.pool import Pool
from betafield.reliability.problem import SearchRequest
from betafield.reliability.results import CannotFail, Field, Mode, Search, Status

if TYPE_CHECKING:
    from betafield.models.truss.problem import TrussProblem

# A walk that has come this far is worth bounding by a local search for mechanisms.
_LONG_WALK = 200


@dataclass(frozen=True)
class _Coverage:
    """``visits`` modes were looked at, which include all that come nearer than ``frontier``."""

    visits: int = 0
    frontier: float = math.inf
    unsolved: float = math.inf


def search_modes(problem: "TrussProblem", request: SearchRequest, pool: Pool) -> list[Search]:
    """One search serves all checks."""
    mechanics = problem.mechanics
    failing, undefined = problem.responder.classify(
        mechanics.inputs.standard_features(np.zeros((problem.space.size, 1)))
    )
    if undefined.any():
        reason = "an input of the truss is undefined (NaN) at the median values"
        return [Search(status=Status.UNDEFINED_MARGIN, reason=reason)] * problem.checks
    walked = ~mechanics.first_yield | problem.truss.slack.any()
    board = Board(
        problem.space.size,
        request.modes_within,
        failing[:, 0],
        walked,
        np.zeros_like(walked),
        np.full(problem.checks, np.inf),
    )
    walk, general = Walk(board, pool), {}
    try:
        with np.errstate(all="ignore"):
            elastic_limits(mechanics, board)
            coverage = _cover(problem, request, walk)
            if not mechanics.linear:
                general = _second_opinion(problem, request, walk)
    except UnsolvedError:
        reason = "a programme of the mode search could not be solved; use a sampling method"
        return [Search(status=Status.NOT_CONVERGED, reason=reason)] * problem.checks
    return [_verdict(board, check, coverage, general.get(check)) for check in range(problem.checks)]


def mode_budget(mechanics: Mechanics) -> int:
    """How many modes a walk may visit by default: fewer, the more each one costs."""
    size = len(mechanics.members) * (mechanics.truss.space.size + 10)
    budget = 60_000 / (1 + size / 20_000)
    return max(200, round(budget if mechanics.linear else budget / (20 if mechanics.inputs.fixed else 60)))


def _cover(problem: "TrussProblem", request: SearchRequest, walk: Walk) -> _Coverage:
    mechanics, board = problem.mechanics, walk.board
    if request.search == "exhaustive":
        if not board.walked.any():
            return _Coverage(1)
        visits, unsolved = enumerate_modes(problem, board, walk.pool)
        return _Coverage(visits, unsolved=unsolved)
    if board.walked.sum() > len(mechanics.watched) and cannot_collapse(mechanics):
        board.settled[:] = [criterion.kind == "collapse" for criterion in problem.truss.criteria]
    if board.radius < 0 or (start := first_mode(mechanics)) is None:
        return _Coverage(1)
    walk.start([start])
    budget = request.max_modes or mode_budget(mechanics)
    _walk_on(walk, min(budget, _LONG_WALK))
    if not walk.finished and mechanics.linear and board.collapse_radius >= 0:
        board.add(likely_mechanisms(mechanics))
    _walk_on(walk, budget, until_proven=not request.max_modes)
    # Once beta is proven, the further modes get a tenth of the default budget.
    _walk_on(walk, min(budget, walk.visits + budget // 10))
    return _Coverage(walk.visits, math.inf if walk.finished else walk.frontier, walk.unsolved)


def _walk_on(walk: Walk, budget: int, until_proven: bool = False) -> None:
    while not walk.finished and walk.visits < budget:
        if until_proven and walk.frontier > walk.board.radius - walk.board.within:
            return
        walk.step(budget - walk.visits)


def _second_opinion(problem: "TrussProblem", request: SearchRequest, walk: Walk) -> dict[int, Search]:
    """A nonlinear programme may have several minima, so the general search looks for others."""
    from betafield.reliability.first_order.search import general_search

    mechanics, board, criteria = problem.mechanics, walk.board, problem.truss.criteria
    starts = {check: [mode.point for mode in board.modes(check)[:8]] for check in map(criteria.index, criteria)}
    plain = SearchRequest(request.modes_within)
    searches = dict(zip(starts, general_search(problem, walk.pool, plain, starts), strict=True))
    general = {check: searches[criteria.index(criterion)] for check, criterion in enumerate(criteria)}
    for check, search in general.items():
        if search.status != Status.OK:
            continue
        known = board.modes(check)
        for mode in search.modes:
            if math.isfinite(mode.beta) and not any(_covers(other, mode) for other in known):
                sign = -1 if board.failing[check] else 1
                distance, label = abs(mode.beta), _label_at(mechanics, mode)
                board.add([Candidate(check, distance, distance, sign * mode.alpha, label)])
    return general


def _covers(known: Mode, other: Mode) -> bool:
    return bool(abs(other.beta) > abs(known.beta) - 1e-4 and known.alpha @ other.alpha > 0.999)


def _label_at(mechanics: Mechanics, mode: Mode) -> str:
    beyond = mode.point + 1e-4 * mode.alpha
    sides, last = mechanics.mode_at(beyond)
    if last is None:
        return mechanics.truss.in_words(sides)
    return collapse_label_at(mechanics, sides, last, beyond)


def _verdict(board: Board, check: int, coverage: _Coverage, general: Search | None) -> Search:
    """``general`` is the general search's result, which a truss with curved rows has, and a linear one needs not."""
    modes, best, failing = board.modes(check), float(board.best[check]), bool(board.failing[check])
    if not board.walked[check] or board.settled[check]:
        coverage = _Coverage(coverage.visits)
    fields = {"modes_examined": Field(coverage.visits, "the number of elastoplastic modes that the search looked at")}
    if not (modes or general) and min(coverage.frontier, coverage.unsolved) == math.inf:
        if not failing:
            return CannotFail(evaluations=coverage.visits, fields=fields)
        modes = (Mode(-math.inf, np.zeros(board.size), "certain failure"),)
    search = (WaysToSafety if failing else Search)(modes, general is None, coverage.visits, fields=fields)
    if general and (not modes or general.status == Status.UNDEFINED_MARGIN):
        return replace(general, fields={**general.fields, **fields})
    if general:
        return _curved_verdict(search, best, coverage, general)
    if coverage.frontier < best - TIE:
        bound = -best if failing else max(coverage.frontier - TIE, 0.0)
        found = f" and at most {best:.4f}" if math.isfinite(best) and not failing else ""
        reason = f"after {coverage.visits:,} modes, beta is at least {bound:.4f}{found}; raise max_modes, or use auto"
        fields["beta_lower_bound"] = Field(bound, "beta is proven to be at least this, though the search was cut short")
        return replace(search, certified=False, status=Status.BUDGET_EXHAUSTED, reason=reason)
    if coverage.unsolved < best:
        reason = "the programme of a mode that may govern could not be solved; use a sampling method"
        return replace(search, certified=False, status=Status.NOT_CONVERGED, reason=reason)
    if coverage.frontier < board.radii[check] - TIE:
        reason = f"beta is proven; modes beyond {coverage.frontier:.2f} may be missing, unless max_modes is raised"
        return replace(search, reason=reason)
    return search


def _curved_verdict(search: Search, best: float, coverage: _Coverage, general: Search) -> Search:
    search = replace(search, evaluations=search.evaluations + general.evaluations)
    complete = min(coverage.frontier, coverage.unsolved) >= best - TIE
    if complete:
        return search
    if general.status == Status.OK:
        return replace(search, reason="the walk through the modes was not finished; beta is the best of local searches")
    return replace(search, status=general.status, reason=general.reason)
