"""Points that a search has found, how far it must still look, and which of them are distinct design points."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.reliability.results import Mode

#: The ``check`` of a collapse, which counts against every check that is walked.
EVERY_CHECK = -1
#: Distances that differ by less than this are tied. It also covers the walk's extra capacities.
TIE = 1e-5
#: Of two points that differ only by rounding, the one inside its mode is listed.
_EDGE_LAST, _SAME_DIRECTION = 1e-7, 1 - 1e-8


@dataclass(frozen=True)
class Candidate:
    """A point at ``distance * direction`` on the other side of a check's limit from the origin.

    A collapse mechanism fails on a whole half-space. Its point is the nearest of that, while ``reach`` is the
    distance to the part where it is the mechanism that forms. A point on an ``edge`` of its mode may be no local
    minimum.
    """

    check: int
    distance: float
    reach: float
    direction: Floats
    label: str
    edge: bool = False


@dataclass
class Board:
    """The candidates of all checks. For a check that is ``failing`` at the origin, they are safe points.

    ``walked`` tells the checks that depend on plastic modes, and ``settled`` those that are known to need no walk.
    ``best`` is each check's least distance so far, and ``size`` is the number of variables. No walk goes beyond
    the ``horizon``.
    """

    size: int
    within: float
    failing: Bools
    walked: Bools
    settled: Bools
    best: Floats
    horizon: float = np.inf
    candidates: list[Candidate] = field(default_factory=list)
    #: How far each check must still be searched.
    radii: Floats = field(init=False)

    def __post_init__(self) -> None:
        self._horizons = np.where(self.walked, self.horizon, np.inf)
        self._tighten()

    def _tighten(self) -> None:
        self.radii = np.minimum(self.best + self.within + TIE, self._horizons)

    @property
    def radius(self) -> float:
        """How far modes must still be searched."""
        return float(self.radii.max(initial=-1.0, where=self.walked & ~self.settled))

    @property
    def collapse_radius(self) -> float:
        """How far collapse mechanisms must still be searched."""
        return float(self.radii.max(initial=-1.0, where=self.walked & ~self.failing))

    def blank(self) -> "Board":
        """A board for a task to fill, which knows the best distances and no more."""
        return replace(self, best=self.best.copy(), candidates=[])

    def add(self, candidates: Iterable[Candidate]) -> None:
        """Keep ``candidates``, and tighten the radii."""
        for candidate in candidates:
            checks = self.walked & ~self.failing if candidate.check == EVERY_CHECK else candidate.check
            self.best[checks] = np.minimum(self.best[checks], candidate.distance)
            self.candidates.append(candidate)
        self._tighten()

    def live(self) -> list[Candidate]:
        """The candidates that are still near enough to matter."""
        radii, shared = self.radii, self.collapse_radius
        return [c for c in self.candidates if c.distance <= (shared if c.check == EVERY_CHECK else radii[c.check])]

    def beyond(self, check: int) -> list[float]:
        """The distances of the mechanisms and the check's own modes that were found, but are too far to be listed."""
        owners = (check, EVERY_CHECK) if self.walked[check] else (check,)
        own = [candidate for candidate in self.candidates if candidate.check in owners and not candidate.edge]
        least = {candidate.label: candidate.distance for candidate in sorted(own, key=lambda c: -c.distance)}
        return [distance for distance in least.values() if distance > self.radii[check]]

    def modes(self, check: int) -> tuple[Mode, ...]:
        """The distinct local design points of a check, nearest first."""
        owners = (check, EVERY_CHECK) if self.walked[check] and not self.failing[check] else (check,)
        radius, best = self.radii[check], self.best[check]
        near = [c for c in self.candidates if c.check in owners and (c.reach <= radius or c.distance <= best)]
        near.sort(key=lambda c: (round(c.distance + _EDGE_LAST * c.edge, 8), c.check, len(c.label), c.label))
        directions, distances = np.array([c.direction for c in near]), np.array([c.distance for c in near])
        collapses = np.array([c.check == EVERY_CHECK for c in near])
        kept = near[:1]
        for at, candidate in enumerate(near[1:], 1):
            cosines = directions[:at] @ candidate.direction
            same = (cosines > _SAME_DIRECTION) & (
                candidate.edge | collapses[at] | (candidate.distance < distances[:at] + TIE)
            )
            # From a point behind a nearer one's tangent plane, the way to that one leads downhill.
            behind = candidate.distance * cosines >= distances[:at] - TIE
            if not (same | behind & (candidate.edge or (collapses[:at] & ~collapses[at]))).any():
                kept.append(candidate)
        sign = -1 if self.failing[check] else 1
        return tuple(Mode(sign * c.distance, sign * c.direction, c.label) for c in kept)
