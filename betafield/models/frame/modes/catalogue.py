"""Mechanisms with their design points, and the rules for which of them are the modes."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.reliability.first_order.modes import TIE

#: Modes whose margins correlate more than this are variants of one way to collapse.
_VARIANT = 0.9
#: Alphas whose cosine is this near to 1 are one margin. Their projections then differ by sqrt(2 * that) at most.
_PARALLEL, _PROJECTIONS_APART = 1e-9, 5e-5


@functools.cache
def _salts(count: int) -> Ints:
    return np.random.default_rng(0).integers(-(2**62), 2**62, count)


def turn_salts(hinges: int) -> Ints:
    """(2, hinges): what each section adds to a signature if it turns the positive way, and the other."""
    return _salts(2 * hinges).reshape(2, -1)


def signatures(rotations: Floats, groups: Ints | None = None) -> Ints:
    """A hash of which sections, or which ``groups`` of them, turn which way. That determines a simple mechanism."""
    salts = turn_salts(rotations.shape[1])[:, slice(None) if groups is None else groups]
    return (rotations > 0) @ salts[0] + (rotations < 0) @ salts[1]


@dataclass(frozen=True)
class Catalogue:
    """A row for each mechanism. ``family`` is equal among those that differ only in where a span hinge stands."""

    mechanisms: Floats
    beta: Floats
    alpha: Floats
    converged: Bools
    key: Ints
    family: Ints

    def __len__(self) -> int:
        return self.beta.size

    def __getitem__(self, rows: Ints | Bools | slice) -> "Catalogue":
        return Catalogue(*(getattr(self, column.name)[rows] for column in fields(self)))

    @classmethod
    def merged(cls, parts: Sequence["Catalogue"], within: float) -> "Catalogue":
        """The best of each family in ``parts`` that is ``within`` so much of the least beta, nearest first."""
        whole = cls(*(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls)))
        order = np.lexsort((whole.key, np.count_nonzero(whole.mechanisms, axis=1), np.round(whole.beta, 9)))
        order = order[(whole.beta[order] <= whole.least + within + TIE) & (whole.beta[order] < np.inf)]
        return whole[order[np.sort(np.unique(whole.family[order], return_index=True)[1])]]

    @property
    def least(self) -> float:
        """The least beta that is known for sure."""
        return float(self.beta[self.converged].min(initial=np.inf))

    def distinct(self) -> Bools:
        """Of a merged catalogue, the first row of each margin."""
        # Equal margins have equal betas and equal projections of alpha, so only such runs need comparing.
        tie = np.cumsum(np.diff(np.maximum(self.beta, -1e300), prepend=-np.inf) > TIE)
        direction = _salts(self.alpha.shape[1]) / 2**62
        projection = np.where(np.isinf(self.beta), 0.0, self.alpha @ direction / (np.linalg.norm(direction) or 1.0))
        order = np.lexsort((projection, tie))
        apart = (np.diff(tie[order]) > 0) | (np.diff(projection[order]) > _PROJECTIONS_APART)
        edges = np.flatnonzero(np.concatenate([[True], apart, [True]]))
        first = np.ones(len(self), bool)
        for run in np.flatnonzero(np.diff(edges) > 1):
            rows = np.sort(order[edges[run] : edges[run + 1]])
            same = (self.alpha[rows] @ self.alpha[rows].T > 1 - _PARALLEL) | np.isinf(self.beta[rows[0]])
            first[rows] = ~np.triu(same, 1).any(axis=0)
        return first

    def leaders(self, most: int) -> Bools:
        """Of a merged catalogue, up to ``most`` rows that are no variants of a nearer such row."""
        chosen: list[int] = []
        for start in range(0, len(self), 256):
            block = self.alpha[start : start + 256]
            rows = np.flatnonzero((block @ self.alpha[chosen].T <= _VARIANT).all(axis=1))
            while rows.size and len(chosen) < most:
                chosen.append(start + int(rows[0]))
                rows = rows[1:][block[rows[1:]] @ block[rows[0]] <= _VARIANT]
        return np.isin(np.arange(len(self)), chosen)

    def shortened(self, most: int) -> "Catalogue":
        """At most so many rows. Up to half go to leaders, so that variants of one mode cannot crowd out the others."""
        if len(self) <= most:
            return self
        return self[np.sort(np.lexsort((~self.distinct(), ~self.leaders(most // 2)))[:most])]
