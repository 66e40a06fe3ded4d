"""Loads between a member's ends. Places are fractions of its length, and the member is simply supported.

Such a load reaches the nodes by the lever rule, adds its free moment to the line between the end moments, and turns
the ends, which is an imposed deformation. :func:`concentrated` and :func:`distributed` give all of that for a load in
the member's own axes. In :func:`free_moment`, a force is positive toward the member's right, which is downward if
it runs from left to right.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from betafield.arrays import Floats

#: A member's curvature times its length, in the first two :func:`waves`, for a unit rotation of each end.
CURVATURES = np.array([[1, 1], [-np.sqrt(3), np.sqrt(3)]])
#: The end moments for those rotations, times L / EI, by virtual work: [[4, -2], [-2, 4]].
BENDING = np.round(CURVATURES.T @ CURVATURES)


def free_moment(at: Floats, where: Floats) -> Floats:
    """The moment ``at`` a place, over the length, due to a unit force ``where``; also the sag due to a unit kink."""
    return np.minimum(at, where) * (1 - np.maximum(at, where))


class Span(NamedTuple):
    """What a load does to a simple span, in the member's own axes. Samples may lead each shape.

    ``ends`` (2, 6) are the forces and moments that it puts on the nodes. ``free`` (places, 4) holds the free N, Mz, My
    and T, which add to those of the member's own forces. Their ``series`` (terms, 4) are their integrals over the
    span's fractions, times each of the :func:`waves`.
    """

    ends: Floats
    free: Floats
    series: Floats

    @property
    def turns(self) -> Floats:
        """(6,): the imposed deformations of a member in space, each times its rigidity over the length."""
        bending = self.series[..., :2, 1:3].swapaxes(-1, -2) @ np.linalg.inv(CURVATURES).T
        turns = np.zeros((*bending.shape[:-2], 6))
        turns[..., 1:5] = bending.reshape(*bending.shape[:-2], 4)
        return turns


def waves(at: Floats, terms: int, integrals: int = 0) -> Floats:
    """(..., terms): the orthonormal Legendre polynomials ``at`` fractions of a span, or their integrals from 0."""
    series = _integrated(terms, integrals)
    return (legendre.legvander(2 * np.ravel(at) - 1, len(series) - 1) @ series).reshape(*np.shape(at), terms)


@cache
def _integrated(terms: int, integrals: int) -> Floats:
    return legendre.legint(np.diag(np.sqrt(2 * np.arange(terms) + 1.0)), integrals, lbnd=-1, scl=0.5).astype(float)


def concentrated(length: ArrayLike, where: ArrayLike, load: Floats, at: Floats, past: Floats, terms: int = 2) -> Span:
    """A ``load`` (6,) of forces and moments ``where``. ``past`` is 1 for each place ``at`` that lies beyond it."""
    length, where = np.asarray(length)[..., None], np.asarray(where)[..., None]
    # Each free force is a step at the load and a triangle under it.
    step = load[..., [0, 5, 4, 3]] * [1, 1, -1, 1]
    peak = -length * load[..., [0, 1, 2, 3]] * [0, 1, 1, 0]
    bends = np.array([False, True, True, False])
    couple = load[..., [0, 5, 4, 3, 3, 3]] * [0, 1, -1, 0, 0, 0] / length
    shared = load * [1, 1, 1, 1, 0, 0]
    ends = np.stack([(1 - where) * shared - couple, where * shared + couple], axis=-2)

    def spread(level: Floats, line: Floats, beyond: Floats, triangle: Floats) -> Floats:
        saw = np.where(bends, line[..., None], ((1 - where) * level)[..., None]) - beyond[..., None]
        return saw * step[..., None, :] + triangle[..., None] * peak[..., None, :]

    (once, whole), (twice, all_twice) = ([waves(x, terms, n) for x in (where[..., 0], np.ones(()))] for n in (1, 2))
    series = spread(whole, whole - all_twice, whole - once, where * all_twice - twice)
    return Span(ends, spread(np.ones_like(at), at, past, free_moment(at, where)), series)


def distributed(
    length: ArrayLike, stretch: Floats, shape: tuple[float, float], load: Floats, at: Floats, terms: int = 2
) -> Span:
    """A ``load`` (6,) a unit length over a ``stretch`` (2,), at whose ends it is multiplied by the ``shape``."""
    length, first, last = np.asarray(length)[..., None], stretch[..., :1], stretch[..., 1:]
    points, weights = legendre.leggauss(terms // 2 + 2)
    points, weights, load = (points + 1) / 2, weights / 2, load[..., None, :]

    def forces(start: Floats, stop: Floats) -> tuple[Floats, Floats]:
        """Places and sizes, along a new first axis, of forces that stand for this part of the load."""
        where = start + np.multiply.outer(points, stop - start)
        share = np.divide(where - first, last - first, out=np.zeros_like(where), where=last > first)
        return where, length * np.multiply.outer(weights, stop - start) * (shape[0] + (shape[1] - shape[0]) * share)

    first, last, _ = np.broadcast_arrays(first, last, length * load[..., 0] * at[..., :0].sum(axis=-1, keepdims=True))
    where, sizes = forces(first, last)
    whole = concentrated(length, where, sizes[..., None] * load, np.zeros(0), np.zeros(0), terms)
    # A free force has a kink at its own place, so the load is split there.
    split, free = np.clip(at, first, np.maximum(first, last)), np.zeros(())
    for past, (where, sizes) in (1.0, forces(first, split)), (0.0, forces(split, last)):
        pull, bend = (sizes * (1 - where - past)).sum(axis=0), (sizes * free_moment(at, where)).sum(axis=0) * -length
        free = free + np.stack([pull, bend, bend, pull], axis=-1) * load[..., :4]
    return Span(whole.ends.sum(axis=0)[..., 0, :, :], free, whole.series.sum(axis=0)[..., 0, :, :])
