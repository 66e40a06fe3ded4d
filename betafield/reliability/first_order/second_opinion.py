"""A model's own list of modes, checked and completed by the general search.

A model's search is exact while its margins are planes. On a curved margin it settles on one design point of perhaps
several, and it sees nothing of a load that has no slope at the origin.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.first_order.margin import Margin
from betafield.reliability.first_order.modes import Corner, OneOfMany, WaysToSafety, likeliest
from betafield.reliability.first_order.scouts import HORIZON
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
    if space.factor is not None or not math.isfinite(reach):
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
    within, margin = request.modes_within, Margin(problem, check)
    starts = [mode.point for mode in own.modes[:_OWN_STARTS] if math.isfinite(mode.beta)]
    starts += _along(margin, directions, own.beta + within)
    listing = problem.space.size <= _MOST_VARIABLES_TO_LIST or own.status != Status.OK or len(directions) > 0
    general = search_check(problem, (check, starts), SearchRequest(within if listing else 0.0))
    evaluations = own.evaluations + margin.evaluations + general.evaluations
    undefined = general.status in (Status.UNDEFINED_MARGIN, Status.MODEL_ERROR)
    if own.status != Status.OK or undefined or isinstance(general, WaysToSafety):
        return replace(general, modes=tuple(map(named, general.modes)), evaluations=evaluations)
    modes = list(own.modes)
    for mode in general.modes:
        twins = [other for other in modes if other.alpha @ mode.alpha > _SAME_DIRECTION]
        if isinstance(mode, OneOfMany) and twins and problem.space.size > _MOST_VARIABLES_TO_LIST:
            continue  # the model lists many modes better than the general search does
        if all(mode.beta < twin.beta - _SAME_BETA for twin in twins) or isinstance(mode, Corner | OneOfMany):
            modes = [other for other in modes if not any(other is twin for twin in twins)] + [named(mode)]
    kept, omitted = likeliest(modes, within)
    joined = replace(own, modes=kept, certified=False, evaluations=evaluations)
    if general.status != Status.OK and kept[0].beta < own.beta - _SAME_BETA:
        return replace(joined, status=general.status, reason=general.reason, fields=general.fields)
    return replace(joined, omitted=max(own.omitted + omitted, general.omitted))


def _along(margin: Margin, directions: Sequence[Floats], reach: float) -> list[Floats]:
    """On each ray, the first failing point of a scan; or the point at ``reach``, if that is nearer."""
    starts = []
    for direction in directions:
        with np.errstate(all="ignore"):
            crossed = _RADII[margin.beyond(margin(np.outer(direction, _RADII)))]
        if math.isfinite(radius := float(np.fmin(crossed.min(initial=math.inf), reach))):
            starts.append(radius * direction)
    return starts
