"""The modes of limits in series or in parallel, from those of each limit."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.first_order.corners import nearest_point
from betafield.reliability.first_order.descent import length
from betafield.reliability.first_order.modes import Cut, KnownCuts, all_of, faces, failure_cuts, likeliest, planes
from betafield.reliability.first_order.search import general_search
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Search, Status

_MOST_STARTS = 16
#: Betas agree within the first, which is looser than any search. Design points within the second are one.
_SAME_BETA, _SAME_POINT = 1e-3, 0.1


def join_searches(
    problem: Problem,
    pool: Pool,
    request: SearchRequest,
    own: Sequence[Search],
    systems: Sequence[tuple[bool, Sequence[int]]],
) -> list[Search]:
    """The search of each of ``systems``, (in series, checks), which are the checks of ``problem`` after ``own``."""
    groups = {len(own) + at: (series, [own[part] for part in parts]) for at, (series, parts) in enumerate(systems)}
    joined = {check: from_parts(*group, request.modes_within) for check, group in groups.items()}
    starts = {check: _starts(*groups[check]) for check, search in joined.items() if search is None}
    for check, search in zip(starts, general_search(problem, pool, request, starts), strict=True):
        joined[check] = _with_cuts(search, *groups[check])
    return [
        replace(search, evaluations=search.evaluations + sum(part.evaluations for part in groups[check][1]))
        for check, search in joined.items()
        if search is not None
    ]


def from_parts(series: bool, parts: Sequence[Search], within: float) -> Search | None:
    """The system's search, where it follows from those of its parts."""
    betas = [part.beta for part in parts]
    decisive = -math.inf if series else math.inf
    if decisive in betas or len(parts) == 1 or all(beta == -decisive for beta in betas):
        return replace(parts[betas.index(decisive) if decisive in betas else 0], evaluations=0, fields={})
    for part in parts:
        if series and part.status not in (Status.OK, Status.NOT_CONVERGED):
            return Search(status=part.status, reason=f"one of its limits has no result: {part.reason}")
    if not (series and all(beta >= 0 for beta in betas)):
        return None
    kept, omitted = likeliest([mode for part in parts for mode in part.modes], within)
    omitted += sum(part.omitted for part in parts)
    return Search(kept, certified=all(part.certified for part in parts), omitted=omitted)


def _cuts(series: bool, parts: Sequence[Search]) -> list[Cut] | None:
    """The system's failure set from its parts' own planes, if all have them."""
    events = [event for part in parts if part.status == Status.OK and (event := failure_cuts(part)) is not None]
    if len(events) < len(parts):
        return None
    return [cut for event in events for cut in event] if series else all_of(events)


def _design_points(cuts: Sequence[Cut]) -> list[Floats]:
    solved = (nearest_point(*planes(cut)) for cut in cuts if cut)
    return sorted((found[0] for found in solved if found is not None), key=length)


def _starts(series: bool, parts: Sequence[Search]) -> list[Floats]:
    points = _design_points(_cuts(series, parts) or ())[:_MOST_STARTS]
    firsts = [part.modes[0].point for part in parts if math.isfinite(part.beta)]
    return [point for point in points + firsts if point.any()]


def _with_cuts(search: Search, series: bool, parts: Sequence[Search]) -> Search:
    """``search`` with the planes of limits that do not meet at its design points, but take their share all the same.

    Where the parts' own planes cross at the joint design point, they are the system. Otherwise the surfaces
    are curved, and the tangent planes at that point come first.
    """
    cuts = _cuts(series, parts)
    if search.status != Status.OK or cuts is None or not search.modes:
        return search
    if search.modes[0].beta > 0 and not series:
        points = _design_points(cuts)
        if not points or abs(length(points[0]) - search.modes[0].beta) > _SAME_BETA:
            cuts, points = [], []
        for mode in search.modes:
            if all(length(mode.point - point) > _SAME_POINT for point in points):
                slack = [_cut_around(mode.point, failure_cuts(part) or ()) for part in parts]
                cuts.append((*faces(mode), *(plane for cut in slack for plane in cut)))
    omitted = max(search.omitted, sum(part.omitted for part in parts) if series else 0.0)
    return KnownCuts(**vars(search) | {"omitted": omitted}, cuts=tuple(cuts))


def _cut_around(point: Floats, cuts: Sequence[Cut]) -> Cut:
    """The likeliest of ``cuts`` that has ``point`` well inside it, or no planes."""
    return next((cut for cut in cuts if all(np.dot(mode.alpha, point) > mode.beta + _SAME_BETA for mode in cut)), ())
