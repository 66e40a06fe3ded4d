"""The straight runs of a skeleton: members in line, which nothing holds between them, so buckle as one."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.mechanics.members import free_motion
from betafield.models.skeleton import Skeleton
from betafield.models.state import State

#: Members that meet at a smaller angle, in radians, are in line.
_IN_LINE = 0.2
#: In a free motion of unit size, ends that part by less than this move together.
_TOGETHER = 1e-6
#: Moments are averaged over so many points of each member.
_POINTS = 32
#: A length that passes a whole number of spacings by less than this share of one has that number, to its rounding.
_ROUNDED = 0.01


def _hanging(ends: Ints, free: Bools) -> Bools:
    """Of the flattened ``ends``, those whose member leads only to ``free`` tips, and so holds nothing."""
    hanging, counts = np.zeros(len(ends), bool), np.bincount(ends, minlength=len(free))
    # Where one end is left at a node, the sum of their indices is its own.
    np.add.at(sums := np.zeros(len(free), np.int64), ends, np.arange(len(ends)))
    tips = np.flatnonzero(free & (counts == 1)).tolist()
    for tip in tips:
        if counts[tip] == 1:
            node = ends[root := sums[tip] ^ 1]
            hanging[root] = True
            counts[node] -= 1
            sums[node] -= root
            tips += [node] if free[node] and counts[node] == 1 else []
    return hanging


class StraightRuns:
    """Those of a ``skeleton`` whose nodes lie at ``points``. A spring counts as a support. All arrays are by member."""

    def __init__(self, skeleton: Skeleton, points: Floats) -> None:
        moving = skeleton.moving([])[:, : skeleton.dimensions]
        for node, axis, _ in skeleton.springs:
            moving[node, axis : axis + 1] = False
        self._points, self._bars = points, replace(skeleton.joining(points, moving), springs=None)
        ends, free = skeleton.ends.ravel(), np.asarray(moving.all(axis=1))
        self._hanging = _hanging(ends, free)
        #: At each node, the members that lead on to a support; none if anything else holds it.
        self._meeting = np.bincount(ends[~self._hanging], minlength=len(points)) * free

    @cached_property
    def numbers(self) -> Ints:
        """The run that each member is part of."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        pairs = self._joints // 2
        links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(self._bars.ends),) * 2)
        return connected_components(links, directed=False)[1]

    @cached_property
    def lengths(self) -> Floats:
        """The length of that run."""
        return self._summed(self._bars.lengths)

    @cached_property
    def swaying(self) -> Bools:
        """Whether only bending keeps the member's ends from moving sideways."""
        bars = self._bars
        if (motion := free_motion(bars.equilibrium)) is None:
            return np.zeros(len(bars.ends), bool)
        return np.ptp(bars.from_freedoms(motion)[bars.ends], axis=1).max(axis=1) > _TOGETHER

    def bays(self, spacings: Floats) -> tuple[Floats, Floats]:
        """The length that buckles sideways in half a wave, and the number of half waves in the run.

        A run is held at its ends, and at its ``spacings`` unless those are NaN. A cantilever is half of a beam.
        """
        counts = np.where(self._summed(self._tips.sum(axis=1)) > 0, 0.5, 1.0)
        held = np.clip(np.ceil(self.lengths / spacings - _ROUNDED), 1, _POINTS)
        unheld = np.isnan(spacings)
        return np.where(unheld, self.lengths / counts, spacings), np.where(unheld, counts, held)

    def uniform(self, state: State, moments: Floats, counts: Floats) -> Floats:
        """The uniform moment that does as much to buckle a member's worst bay as the ``moments`` of ``state`` do.

        By Rayleigh's method with a twist of sin(pi x / L), that is their root mean square, weighted by its square.
        """
        bars, at = self._bars, (np.arange(_POINTS) + 0.5) / _POINTS
        order, each = np.lexsort((state.at, state.owners)), np.arange(len(bars.ends))[:, None]
        moments = np.interp(2 * each + at, (2 * state.owners + state.at)[order], moments[order])
        starts = self._points[bars.ends[:, 0]] - self._points[self._roots]
        reach = np.linalg.norm(starts[:, None] + np.append(at, [0, 1])[:, None] * bars.chords[:, None], axis=-1)
        np.maximum.at(spans := np.zeros(len(each)), self.numbers, reach.max(axis=1))
        phases = reach[:, :_POINTS] * (counts / spans[self.numbers])[:, None]
        bays = np.unique(self.numbers[:, None] * (_POINTS + 1) + phases.astype(int), return_inverse=True)[1].ravel()
        weights = np.sin(np.pi * phases) ** 2 * bars.lengths[:, None]
        squares = np.bincount(bays, (weights * moments**2).ravel()) / np.bincount(bays, weights.ravel())
        return np.sqrt(np.fmax.reduce(squares[bays].reshape(phases.shape), axis=1))

    def _summed(self, values: Floats) -> Floats:
        return np.bincount(self.numbers, values).astype(float)[self.numbers]

    @cached_property
    def _joints(self) -> Ints:
        """(joints, 2): the ends that meet within a run, as indices into the flattened (members, 2)."""
        ends = self._bars.ends.ravel()
        order = np.argsort(ends, kind="stable")
        meeting, hanging = self._meeting[ends[order]], self._hanging[order]
        inner, outer = order[(meeting == 1) & ~hanging], order[(meeting == 1) & hanging]
        cantilevers = np.column_stack([inner[np.searchsorted(ends[inner], ends[outer])], outer])
        pairs = np.vstack([order[(meeting == 2) & ~hanging].reshape(-1, 2), cantilevers])
        return pairs[np.abs(np.prod(self._bars.along[pairs // 2], axis=1).sum(axis=1)) > np.cos(_IN_LINE)]

    @cached_property
    def _tips(self) -> Bools:
        """(members, 2): the ends of runs that nothing holds."""
        tips = (self._meeting[self._bars.ends.ravel()] == 1) & ~self._hanging
        tips[self._joints] = False
        return tips.reshape(-1, 2)

    @cached_property
    def _roots(self) -> Ints:
        """A node at which the run ends and is held."""
        held, roots = ~self._tips.ravel(), np.zeros(len(self.numbers), np.int64)
        held[self._joints] = False
        roots[self.numbers.repeat(2)[held]] = self._bars.ends.ravel()[held]
        return roots[self.numbers]
