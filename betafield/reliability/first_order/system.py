"""The first-order probability of all likely modes: each limit surface is replaced by its tangent planes."""

import math
from collections.abc import Sequence

from betafield.reliability.first_order.form import unanswered
from betafield.reliability.first_order.modes import Cut, OneOfMany, WaysToSafety, faces, failure_cuts, planes, tail
from betafield.reliability.first_order.search import find_modes
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem, SearchRequest
from betafield.reliability.results import Estimate, Search, Status

#: A smaller probability has underflowed. Above the second, the digits are in the complement.
_SMALLEST, _NEAR_CERTAIN = 1e-300, 0.9
#: Modes left out are mentioned once they may add this share of P_f, which is about the last digit printed.
_NOTABLE = 0.01


def system_estimates(problem: Problem, pool: Pool, request: SearchRequest) -> list[Estimate]:
    """One estimate for each check, over the modes of ``request``."""
    return pool.map(_estimate, find_modes(problem, pool, request))


def _estimate(problem: Problem, search: Search) -> Estimate:
    return system_estimate(search)


def system_estimate(search: Search) -> Estimate:
    """P_f of the modes of ``search`` together, and the beta that goes with it: -Phi^-1(P_f).

    The bounds also allow for the modes that the search saw and left out.
    """
    if search.status != Status.OK:
        return unanswered(search)
    if any(isinstance(mode, OneOfMany) for mode in search.modes):
        reason = "the design points form a ring, or are too many to list; use a sampler"
        return Estimate(evaluations=search.evaluations, status=Status.NOT_APPLICABLE, reason=reason)
    if isinstance(search, WaysToSafety):
        index, (_, least_safe, most_safe) = _generalised([faces(mode) for mode in search.modes], -1.0)
        beta, lower, upper = -index, 1 - most_safe - search.omitted, 1 - least_safe
    else:
        cuts = failure_cuts(search)
        assert cuts is not None
        beta, (_, lower, upper) = _generalised(cuts, 1.0)
        upper += search.omitted
    if math.isinf(beta) and search.modes:  # the probability has underflowed, and the nearest mode rules
        beta = search.modes[0].beta
    pf, count = tail(beta), len(search.modes)
    notes = [f"{count} modes" if count > 1 else "", search.reason]
    if search.omitted > _NOTABLE * min(pf, tail(-beta)):
        notes.append(f"modes left out may change P_f by {search.omitted:.2g}; raise modes_within, or use a sampler")
    lower, upper, reason = min(max(lower, 0.0), pf), max(min(upper, 1.0), pf), "; ".join(filter(None, notes))
    return Estimate(beta, pf, pf_lower=lower, pf_upper=upper, evaluations=search.evaluations, reason=reason)


def _generalised(cuts: Sequence[Cut], side: float) -> tuple[float, tuple[float, float, float]]:
    """The index of the union of ``cuts``, and its probability and bounds. A ``side`` of -1 turns each plane round."""
    if not cuts or not all(cuts):
        return (-math.inf, (1.0, 1.0, 1.0)) if cuts else (math.inf, (0.0, 0.0, 0.0))
    if len(cuts) == len(cuts[0]) == 1:
        return side * cuts[0][0].beta, (tail(side * cuts[0][0].beta),) * 3

    from scipy.special import ndtri

    from betafield.reliability.first_order import multinormal

    turned = [(side * alphas, side * betas) for alphas, betas in map(planes, cuts)]
    rest = None
    if all(len(cut) == 1 for cut in cuts):
        alphas, betas = planes([cut[0] for cut in cuts])
        found = multinormal.union(side * alphas, side * betas)
        if found[0] > _NEAR_CERTAIN:
            rest = multinormal.intersection(-side * alphas, -side * betas)
    else:
        found = multinormal.union_of_intersections(turned)
        if found[0] > _NEAR_CERTAIN and len(cuts) == 1:
            rest = multinormal.union(-turned[0][0], -turned[0][1])[0]
    if rest is not None:
        return float(ndtri(rest)) if rest > _SMALLEST else -math.inf, found
    return float(-ndtri(found[0])) if found[0] > _SMALLEST else math.inf, found
