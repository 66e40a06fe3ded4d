"""Sharing a request's ``max_evaluations`` among the steps of a search."""

import math
from dataclasses import replace

from betafield.reliability.problem import SearchRequest


def cap_of(request: SearchRequest) -> float:
    """``max_evaluations``, or infinity."""
    return math.inf if request.max_evaluations is None else request.max_evaluations


def after(request: SearchRequest, spent: int, shares: int = 1) -> SearchRequest:
    """``request`` with one of so many ``shares`` of the evaluations that are left."""
    left = None if request.max_evaluations is None else max(request.max_evaluations - spent, 0) // shares
    return replace(request, max_evaluations=left)
