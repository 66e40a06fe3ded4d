"""A model's own list of modes, checked and completed by the general search.

A model's search is exact while its margins are planes. On a curved margin it settles on one design point of perhaps
several, and it sees nothing of a load that has no slope at the origin.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.first_order.budget import after, cap_of
from betafield.reliability.first_order.modes import Corner, OneOfMany, WaysToSafety, likeliest
from betafield.reliability.first_order.rays import HORIZON
from betafield.reliability.first_order.search import search_check
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Mode, Search, Status
from betafield.reliability.variables.space import RandomSpace

#: The model's nearest modes are starts, so that the rays are laid out for the right distance.
_OWN_STARTS = 4
#: With more variables, listing every mode a second time would take minutes; only nearer ones are then sought.
_MOST_VARIABLES_TO_LIST = 32
#: Design points within about 6 degrees of each other are one, unless the second is nearer by this much.
_SAME_DIRECTION, _SAME_BETA = 0.995, 1e-3
_RADII = HORIZON * np.linspace(0, 1, 40)[1:] ** 2


def is_light_tailed(space: RandomSpace, reach: float) -> bool:
    """Whether any weighted sum of the variables has one design point at most within ``reach``.

    That holds if they are independent and none grows faster than u^2, as the sum is then concave in the squares u^2.
    """
    if not space.nataf or space.factor is not None or not math.isfinite(reach):
        return False
    radii = np.linspace(1.0, max(reach, 2.0), 8)
    for side in (radii, -radii):
        slopes = np.abs(np.diff(space.to_physical(np.tile(side, (space.size, 1))))) / (radii[1:] + radii[:-1])
        if not (np.diff(slopes) <= 0).all():
            return False
    return True


def second_opinion(
    problem: Problem,
    check: int,
    request: SearchRequest,
    own: Search,
    directions: Sequence[Floats],
    named: Callable[[Mode], Mode],
) -> Search:
    """``own`` with the design points that it missed, each as ``named`` by the model; never certified.

    ``directions`` are unit vectors in which the model suspects failure.
    """
    if own.beta <= 0:
        return replace(own, certified=False)
    within, request = request.modes_within, after(request, own.evaluations)
    starts = [mode.point for mode in own.modes[:_OWN_STARTS] if math.isfinite(mode.beta)]
    directions = directions[: int(min(len(directions), cap_of(request) / (2 * _RADII.size)))]
    starts += [start for ray in directions for start in _along(problem, check, ray, np.fmin(own.beta + within, np.inf))]
    scanned = len(directions) * _RADII.size
    listing = problem.space.size <= _MOST_VARIABLES_TO_LIST or own.status != Status.OK or len(directions) > 0
    plain = SearchRequest(within if listing else 0.0, max_evaluations=after(request, scanned).max_evaluations)
    general = search_check(problem, (check, starts), plain)
    evaluations = own.evaluations + scanned + general.evaluations
    undefined = general.status in (Status.UNDEFINED_MARGIN, Status.MODEL_ERROR)
    if own.status != Status.OK or undefined or isinstance(general, WaysToSafety):
        return replace(general, modes=tuple(map(named, general.modes)) or own.modes, evaluations=evaluations)
    modes = list(own.modes)
    for mode in general.modes:
        twins = [other for other in modes if other.alpha @ mode.alpha > _SAME_DIRECTION]
        if isinstance(mode, OneOfMany) and twins and problem.space.size > _MOST_VARIABLES_TO_LIST:
            continue  # the model lists many modes better than the general search does
        if all(mode.beta < twin.beta - _SAME_BETA for twin in twins) or isinstance(mode, Corner | OneOfMany):
            modes = [other for other in modes if not any(other is twin for twin in twins)] + [named(mode)]
    kept, omitted = likeliest(modes, within)
    joined = replace(own, modes=kept, certified=False, evaluations=evaluations)
    cut_short = general.status == Status.BUDGET_EXHAUSTED and request.max_evaluations is not None
    if cut_short or (general.status != Status.OK and kept[0].beta < own.beta - _SAME_BETA):
        return replace(joined, status=general.status, reason=general.reason, fields=general.fields)
    return replace(joined, omitted=max(own.omitted + omitted, general.omitted))


def _along(problem: Problem, check: int, ray: Floats, reach: float) -> list[Floats]:
    """The first failing point of a scan along ``ray``, or the point at ``reach`` if that is nearer; perhaps neither."""
    with np.errstate(all="ignore"):
        fails = problem.classify(check, problem.space.to_physical(np.outer(ray, _RADII)))[0]
    radius = _RADII[fails].min(initial=reach)
    return [radius * ray] if radius < math.inf else []
