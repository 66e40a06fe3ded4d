"""What a search may know about a failure set beyond its design points, and that set as planes."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.results import Mode, Search

#: Modes whose betas differ by less than this are tied.
TIE = 1e-6
MOST_CUTS = 4096

#: Modes that must all occur. The first-order failure set is a union of such cuts.
Cut = tuple[Mode, ...]


@dataclass(frozen=True)
class Corner(Mode):
    """A design point where several smooth parts of the limit surface meet; ``faces`` are their tangent planes."""

    faces: Cut = ()


@dataclass(frozen=True)
class OneOfMany(Mode):
    """One of more design points than can be listed, as on a sphere about the origin. No planes stand for them all."""


@dataclass(frozen=True)
class WaysToSafety(Search):
    """A search from an origin that fails. Its modes are the nearest safe points: reaching any one avoids failure."""


@dataclass(frozen=True)
class KnownCuts(Search):
    """A search whose first-order failure set is better told by ``cuts`` than by its design points."""

    cuts: tuple[Cut, ...] = ()


def tail(beta: float) -> float:
    """Phi(-beta)."""
    return 0.5 * math.erfc(beta / math.sqrt(2))


def likeliest(modes: Sequence[Mode], within: float) -> tuple[tuple[Mode, ...], float]:
    """The modes ``within`` so much of the least beta, nearest first, and the most that the others add to P_f."""
    modes = sorted(modes, key=lambda mode: mode.beta)
    kept = tuple(mode for mode in modes if mode.beta <= modes[0].beta + within + TIE)
    return kept, added_probability(*planes(modes), len(kept))


def added_probability(alphas: Floats, betas: Floats, listed: int) -> float:
    """The most that the planes after the first ``listed`` add to the probability of their union.

    Plane j adds no more than its part outside an earlier plane i: Phi(-b_j) Phi((b_i - r b_j) / sqrt(1 - r^2)), r >= 0.
    """
    total = 0.0
    for row in range(listed, len(betas)):
        cosines = np.clip(alphas[:row] @ alphas[row], 0.0, 1 - 1e-15)
        gaps = (betas[:row] - cosines * (betas[row] + TIE)) / np.sqrt(1 - cosines**2)
        total += tail(betas[row]) * tail(-gaps.min(initial=np.inf, where=cosines > 0))
    return total


def directed(beta: float, alpha: Floats, names: Sequence[str]) -> Mode:
    """The mode at ``beta * alpha``, named after the variables that drive it: "S high, R low"."""
    rows = np.argsort(-np.abs(alpha).round(4), kind="stable")[:4]
    words = [
        f"{names[row]} {'high' if alpha[row] > 0 else 'low'}"
        for row in rows
        if abs(alpha[row]) > 0.4 * abs(alpha[rows[0]])
    ]
    return Mode(beta, alpha, ", ".join(words[:3] + ["..."] * (len(words) > 3)))


def certain_failure(size: int) -> Mode:
    """The mode of a margin that is never above zero."""
    return Mode(-np.inf, np.full(size, 1 / np.sqrt(max(size, 1))), "certain failure")


def faces(mode: Mode) -> Cut:
    """The planes that meet at the design point of ``mode``."""
    return mode.faces if isinstance(mode, Corner) else (mode,)


def planes(modes: Sequence[Mode]) -> tuple[Floats, Floats]:
    """``(alphas, betas)``: mode i occurs where ``alphas[i] @ u >= betas[i]``."""
    return np.array([mode.alpha for mode in modes]), np.array([mode.beta for mode in modes])


def failure_cuts(search: Search) -> list[Cut] | None:
    """The first-order failure set; None if it takes too many cuts. Certain failure is one empty cut."""
    if isinstance(search, KnownCuts):
        return list(search.cuts)
    if any(mode.beta == -np.inf for mode in search.modes):
        return [()]
    if isinstance(search, WaysToSafety):
        return all_of([[(face,) for face in faces(mode)] for mode in search.modes])
    return [faces(mode) for mode in search.modes if mode.beta < np.inf]


def all_of(events: Sequence[Sequence[Cut]]) -> list[Cut] | None:
    """The intersection of ``events``, each a union of cuts, as one union of cuts; None if that takes too many."""
    if np.prod([float(len(event)) for event in events]) > MOST_CUTS:
        return None
    return [tuple(itertools.chain(*choice)) for choice in itertools.product(*events)]
