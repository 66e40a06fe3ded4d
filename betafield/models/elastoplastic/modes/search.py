"""The modes of every check of a structure, and how much can be vouched for."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from betafield.arrays import Floats
from betafield.models.elastoplastic.analysis import Analysis
from betafield.models.elastoplastic.modes.candidates import TIE, Board
from betafield.models.elastoplastic.modes.enumeration import enumerate_modes
from betafield.models.elastoplastic.modes.openings import cannot_collapse, elastic_limits, first_mode, likely_mechanisms
from betafield.models.elastoplastic.modes.programme import UnsolvedError
from betafield.models.elastoplastic.modes.region import COPIES, MOST_NUMBERS
from betafield.models.elastoplastic.modes.separable import separable_first_yield
from betafield.models.elastoplastic.modes.visit import collapse_label_at
from betafield.models.elastoplastic.modes.walk import Walk
from betafield.models.elastoplastic.rows import WHOLE
from betafield.models.elastoplastic.samples.response import Responder
from betafield.models.formula_shape import telling_directions
from betafield.reliability.first_order.budget import cap_of
from betafield.reliability.first_order.modes import WaysToSafety
from betafield.reliability.first_order.second_opinion import second_opinion
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import CannotFail, Field, Mode, Search, Status

# A walk that has come this far is worth bounding by a local search for mechanisms.
_LONG_WALK = 200
#: In standard deviations: farther than the error of a design point, so that its state has changed.
_JUST_BEYOND = 1e-4
#: A walk among very many rows looks no farther than this beta, so that it can leave out most of them from the start.
LARGE_HORIZON = 10.0


@dataclass(frozen=True)
class _Coverage:
    """``visits`` modes were looked at, which include all that come nearer than ``frontier``."""

    visits: int = 0
    frontier: float = math.inf
    unsolved: float = math.inf


def search_modes(problem: Problem, responder: Responder, request: SearchRequest, pool: Pool) -> list[Search] | None:
    """One search serves all checks. None if its tables would not fit in memory, which leaves it to the general one."""
    analysis, size = responder.analysis, problem.space.size
    inputs, rows = analysis.inputs, len(analysis.members) + len(analysis.vital)
    if inputs.fixed and analysis.structure.size * len(analysis.loads.features) > MOST_NUMBERS:
        return None
    if not analysis.linear:
        numbers = (rows + inputs.size) * (2 * size + inputs.size)
        if numbers > WHOLE and request.max_evaluations is None:
            with np.errstate(all="ignore"):
                if found := separable_first_yield(analysis, request.modes_within):
                    return [found] * problem.checks
        if numbers * COPIES > MOST_NUMBERS:
            return None
    failing, undefined = responder.classify(analysis.inputs.standard_features(np.zeros((problem.space.size, 1))))
    if undefined.any():
        reason = f"an input of the {analysis.structure.noun} is undefined (NaN) at the median values"
        return [Search(status=Status.UNDEFINED_MARGIN, reason=reason)] * problem.checks
    walked = ~analysis.first_yield | analysis.structure.slack.any()
    board = Board(
        problem.space.size,
        request.modes_within,
        failing[:, 0],
        walked,
        np.zeros_like(walked),
        np.full(problem.checks, np.inf),
        LARGE_HORIZON if analysis.linear and rows * size > WHOLE else math.inf,
    )
    walk = Walk(board, pool)
    try:
        with np.errstate(all="ignore"):
            unlisted = elastic_limits(analysis, board)
            coverage = _cover(analysis, request, walk)
    except UnsolvedError:
        reason = "a programme of the mode search could not be solved; use a sampling method"
        return [Search(status=Status.NOT_CONVERGED, reason=reason)] * problem.checks
    except MemoryError:
        reason = "too many members are near yield for a mode search in so many variables; use fewer variables, or mc"
        return [Search(status=Status.BUDGET_EXHAUSTED, reason=reason)] * problem.checks
    searches = [
        _verdict(board, check, coverage, walk.untaken() if walked[check] else unlisted, analysis.linear)
        for check in range(problem.checks)
    ]
    if analysis.linear:
        return searches
    # A nonlinear programme may have several minima, so the general search looks for others.
    first = list(map(analysis.structure.criteria.index, analysis.structure.criteria))
    task = functools.partial(
        _checked, request=request, directions=telling_directions(inputs.curved.formulas, problem.space)
    )
    items = {check: searches[check] for check in first}
    checked = dict(zip(items, pool.map(task, list(items.items())), strict=True))
    return [checked[check] for check in first]


def mode_budget(analysis: Analysis) -> tuple[int, int]:
    """The modes that a walk may visit to prove beta, and then to list further ones: fewer, the more each one costs."""
    size = len(analysis.members) * (analysis.structure.space.size + 10)
    budget = 60_000 / (1 + size / 20_000)
    budget = max(200, round(budget if analysis.linear else budget / (20 if analysis.inputs.fixed else 60)))
    # A linear mode leaves out its far rows, so its cost grows more slowly.
    return max(2000, round(60_000 / (1 + size / 100_000))) if analysis.linear else budget, budget // 10


def _cover(analysis: Analysis, request: SearchRequest, walk: Walk) -> _Coverage:
    board = walk.board
    if request.search == "exhaustive":
        if not board.walked.any():
            return _Coverage(1)
        visits, unsolved = enumerate_modes(analysis, board, walk.pool)
        return _Coverage(visits, unsolved=unsolved)
    if board.walked.sum() > len(analysis.watched) and cannot_collapse(analysis):
        board.settled[:] = [criterion.kind == "collapse" for criterion in analysis.structure.criteria]
    if board.radius < 0 or (start := first_mode(analysis)) is None:
        return _Coverage(1)
    walk.start([start])
    budget, further = (request.max_modes, 0) if request.max_modes else mode_budget(analysis)
    budget = int(min(budget, cap_of(request)))
    _walk_on(walk, min(budget, _LONG_WALK))
    if not walk.finished and analysis.linear and board.collapse_radius >= 0:
        board.add(likely_mechanisms(analysis, board.horizon))
    _walk_on(walk, budget, until_proven=not request.max_modes)
    _walk_on(walk, min(budget, walk.visits + further))
    return _Coverage(walk.visits, min(board.horizon, math.inf if walk.finished else walk.frontier), walk.unsolved)


def _walk_on(walk: Walk, budget: int, until_proven: bool = False) -> None:
    while not walk.finished and walk.visits < budget:
        if until_proven and walk.frontier > walk.board.radius - walk.board.within:
            return
        walk.step(budget - walk.visits)


def _checked(problem: Any, item: tuple[int, Search], request: SearchRequest, directions: list[Floats]) -> Search:
    check, own = item
    found = second_opinion(problem, check, request, own, directions, functools.partial(_named, problem.analysis))
    return replace(found, fields={**found.fields, "modes_examined": own.fields["modes_examined"]})


def _named(analysis: Analysis, mode: Mode) -> Mode:
    """``mode`` with the name of the state just beyond it."""
    if not math.isfinite(mode.beta):
        return mode
    beyond = mode.point + _JUST_BEYOND * mode.alpha
    sides, last = analysis.mode_at(beyond)
    label = analysis.structure.in_words(sides) if last is None else collapse_label_at(analysis, sides, last, beyond)
    return replace(mode, label=label)


def _verdict(board: Board, check: int, coverage: _Coverage, unlisted: Floats, linear: bool) -> Search:
    """What the search shows of one check. Only a ``linear`` one has proofs. ``unlisted`` are the betas left out."""
    modes, best, failing = board.modes(check), float(board.best[check]), bool(board.failing[check])
    if not board.walked[check] or board.settled[check]:
        coverage = _Coverage(coverage.visits)
    fields = {"modes_examined": Field(coverage.visits, "the number of elastoplastic modes that the search looked at")}
    if linear and not modes and min(coverage.frontier, coverage.unsolved) == math.inf:
        if not failing:
            return CannotFail(evaluations=coverage.visits, fields=fields)
        modes = (Mode(-math.inf, np.zeros(board.size), "certain failure"),)
    omitted = 0.0 if failing else float(ndtr(-np.append(unlisted, board.beyond(check))).sum())
    search = (WaysToSafety if failing else Search)(modes, linear, coverage.visits, fields=fields, omitted=omitted)
    if coverage.frontier < best - TIE:
        reason = f"the walk was not finished after {coverage.visits:,} modes"
        if linear:
            bound = -best if failing else max(coverage.frontier - TIE, 0.0)
            found = f" and at most {best:.4f}" if math.isfinite(best) and not failing else ""
            reason = f"after {coverage.visits:,} modes, beta is at least {bound:.4f}{found}"
            fields["beta_lower_bound"] = Field(
                bound, "beta is proven to be at least this, though the search was cut short"
            )
        reason += "; raise max_modes, or use auto" if coverage.frontier < board.horizon else ", where a large walk ends"
        return replace(search, certified=False, status=Status.BUDGET_EXHAUSTED, reason=reason)
    if coverage.unsolved < best:
        reason = "the programme of a mode that may govern could not be solved; use a sampling method"
        return replace(search, certified=False, status=Status.NOT_CONVERGED, reason=reason)
    if linear and coverage.frontier < board.radii[check] - TIE:
        reason = f"beta is proven; modes beyond {coverage.frontier:.2f} may be missing, unless max_modes is raised"
        return replace(search, reason=reason)
    return search
