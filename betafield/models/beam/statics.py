"""A continuous beam under a unit uniform load. Each span is one member. Sagging moments are positive.

The load's *position* runs from 0 to 2 as a long load passes over the beam from left to right. Up to 1 it covers that
fraction of the beam from the left end; beyond 1 it covers the fraction 2 - position from the right end. So a uniform
position is a uniform loaded length from either end, equally likely, and moments are continuous in it.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.mechanics.members import Members
from betafield.mechanics.restraint import restraint


@dataclass(frozen=True)
class Beam:
    """``spans`` on supports that are ``fixed`` or pinned, each cut into ``elements`` equal elements."""

    spans: tuple[float, ...]
    fixed: tuple[bool, ...]
    elements: int

    @property
    def size(self) -> int:
        """Elements in all."""
        return len(self.spans) * self.elements

    @functools.cached_property
    def supports(self) -> Floats:
        """Distances of the supports from the left end."""
        return np.concatenate([[0.0], np.cumsum(self.spans)])

    @property
    def length(self) -> float:
        """The sum of the spans."""
        return float(self.supports[-1])

    @functools.cached_property
    def stations(self) -> Floats:
        """The midpoints of a span's elements, as fractions of it."""
        return (np.arange(self.elements) + 0.5) / self.elements

    @functools.cached_property
    def edges(self) -> Floats:
        """Distances of the elements' ends from the left end."""
        return np.interp(np.arange(self.size + 1) / self.elements, np.arange(len(self.supports)), self.supports)

    @property
    def midpoints(self) -> Floats:
        """Distances of the elements' midpoints from the left end."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @functools.cached_property
    def members(self) -> Members:
        """The spans. Nothing acts along them, so the supports only turn."""
        turning, first = np.outer(np.logical_not(self.fixed), [False, False, True]), np.arange(len(self.spans))
        return Members(np.outer(self.spans, [1.0, 0.0]), np.column_stack([first, first + 1]), turning)

    @functools.cached_property
    def ends(self) -> Ints:
        """For each span, which redundant moment acts at its (left, right) end, from 1; 0 where the end is free to turn.

        Spans share the moment over an inner pin, and have one each at an inner fixed support.
        """
        ends = np.zeros((len(self.spans), 2), np.int64)
        numbers = itertools.count(1)
        for span in range(len(self.spans)):
            ends[span, 0] = next(numbers) if self.fixed[span] else ends[span - 1, 1] if span else 0
            ends[span, 1] = next(numbers) if self.fixed[span + 1] or span + 1 < len(self.spans) else 0
        return ends

    @property
    def redundancy(self) -> int:
        """The degree of static indeterminacy in bending."""
        return int(self.ends.max())

    @property
    def fewest_elements(self) -> int:
        """Elements a span for each part between fixed supports to have more hinges than redundants."""
        cuts = [0, *(at for at in range(1, len(self.spans)) if self.fixed[at]), len(self.spans)]
        return max((b - a - 1 + self.fixed[a] + self.fixed[b]) // (b - a) + 1 for a, b in itertools.pairwise(cuts))

    @property
    def whole_element_positions(self) -> Floats:
        """The positions of all loads that start at either end and cover whole elements."""
        return np.concatenate([self.edges[1:], self.length + self.edges[1:-1]]) / self.length

    def covered(self, positions: Floats) -> tuple[Floats, Floats]:
        """Where the load starts and stops in each span, as fractions of it: two arrays (positions, spans)."""
        front = positions[:, None] * self.length - self.supports[:-1]
        return np.clip((front - self.length) / self.spans, 0, 1), np.clip(front / self.spans, 0, 1)

    def free_moments(self, positions: Floats) -> Floats:
        """Midpoint moments (positions, elements) if every span were simply supported."""
        start, stop = (end[..., None] for end in self.covered(positions))
        t = self.stations
        moments = (stop - start) * (1 - (start + stop) / 2) * t
        moments -= (np.maximum(t - start, 0) ** 2 - np.maximum(t - stop, 0) ** 2) / 2
        return (moments * np.square(self.spans)[:, None]).reshape(len(positions), self.size)

    def restraint_moments(self, end_moments: Floats) -> Floats:
        """Midpoint moments (cases, elements) due to ``end_moments`` of shape (cases, spans, 2)."""
        shapes = np.array([1 - self.stations, self.stations])
        return (end_moments.reshape(-1, 2) @ shapes).reshape(len(end_moments), self.size)


class ElasticBeam:
    """``beam`` with a bending ``stiffness`` for each element; only their ratios matter."""

    def __init__(self, beam: Beam, stiffness: Floats) -> None:
        self.beam = beam
        self._compliance = (stiffness.mean() / stiffness).reshape(-1, beam.elements)
        steps = self._compliance[..., None] * _element_integrals(beam.elements)
        self._before = np.cumsum(steps, axis=1) - steps
        self._whole = steps.sum(axis=1)
        # A span's flexibility for its end moments is the integral of (1 - t, t) times itself, over EI.
        i0, i1, i2, _ = self._whole.T * beam.spans
        flexibility = np.tile(np.eye(3), (len(i0), 1, 1))
        flexibility[:, 1:, 1:] = np.array([[i0 - 2 * i1 + i2, i1 - i2], [i1 - i2, i2]]).T
        forces = restraint(beam.members, np.asarray(np.linalg.inv(flexibility), float))
        self._response = forces[:, 1:, :, 1:].reshape(2 * len(i0), -1)

    def moments(self, positions: Floats) -> Floats:
        """Midpoint moments (positions, elements)."""
        return self.beam.free_moments(positions) + self.beam.restraint_moments(self.end_moments(positions))

    def end_moments(self, positions: Floats) -> Floats:
        """Moments at the spans' ends (positions, spans, 2): the load turns the ends, and the neighbours resist."""
        start, stop = self.beam.covered(positions)
        rotations = self._rotations(stop) - self._rotations(start)
        return (rotations.reshape(len(positions), -1) @ self._response).reshape(rotations.shape)

    def _rotations(self, a: Floats) -> Floats:
        """End rotations (positions, spans, 2) of simply supported spans loaded over the fractions 0 to ``a``.

        The moment over L^2 is a (1 - a / 2) t - t^2 / 2 under the load and a^2 (1 - t) / 2 beyond it.
        """
        n, span = self.beam.elements, np.arange(len(self.beam.spans))
        element = np.minimum(a * n, n - 1).astype(int)
        inside = self._compliance[span, element, None] * (_antiderivatives(a) - _antiderivatives(element / n))
        under = self._before[span, element] + inside
        beyond, a = self._whole - under, a[..., None]
        # The integrals of M / EI and of M t / EI.
        areas = a * (1 - a / 2) * under[..., 1:3] - under[..., 2:] / 2 + a**2 / 2 * (beyond[..., :2] - beyond[..., 1:3])
        areas[..., 0] -= areas[..., 1]
        return areas * np.power(self.beam.spans, 3)[:, None]

    def end_moment_polynomials(self) -> Floats:
        """Coefficients (2 * elements, spans, 2, 5) of the end moments, highest power first.

        While the load's edge crosses one element, each is exactly a quartic in the fraction crossed.
        """
        beam, nodes = self.beam, np.linspace(0, 1, 5)
        edges = np.concatenate([[0.0], beam.whole_element_positions, [2.0]])
        values = np.stack([self.end_moments(edges[:-1] + node * np.diff(edges)) for node in nodes], axis=-1)
        return values @ np.linalg.inv(np.vander(nodes)).T


@functools.lru_cache(maxsize=4)
def _element_integrals(elements: int) -> Floats:
    return np.diff(_antiderivatives(np.linspace(0, 1, elements + 1)), axis=0)


def _antiderivatives(t: Floats) -> Floats:
    """The integrals of 1, t, t^2 and t^3 from 0, along a new last axis."""
    square = t * t
    return np.stack([t, square / 2, square * t / 3, square * square / 4], axis=-1)
