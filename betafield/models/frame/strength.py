"""How much of their strength a frame's sections use, for many samples of their forces."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from betafield.arrays import Floats
from betafield.formulas.tree import number
from betafield.mechanics.interaction import yield_planes
from betafield.models.frame.layout import Hinge, Layout
from betafield.models.frame.planes import FORCES, rule_for
from betafield.models.tables import Table
from betafield.reliability.variables.space import RandomSpace

#: The utilisation of a section whose capacity is drawn as zero or less.
_SPENT = 1e9


class Strength:
    """The yield planes of these ``places``, with the capacities ``names`` for Mz, My and T.

    A section without capacity has failed if the frame is ``elastic``, and otherwise only if it has a force.
    """

    def __init__(
        self, layout: Layout, space: RandomSpace, places: Sequence[Hinge], names: tuple[str, ...], *, elastic: bool
    ) -> None:
        self._elastic, unlimited, planes_of = elastic, number(np.inf), functools.cache(yield_planes)
        forces = FORCES[: 2 * layout.skeleton.dimensions - 2]
        capacities, planes, owners = [], [], list[int]()
        for at, place in enumerate(places):
            given = [place.strength.get(name) for name in ("tension", *names[: len(forces) - 1], "compression")]
            capacities += [capacity or unlimited for capacity in given]
            limited = frozenset(force for force, capacity in zip([*forces, "N"], given, strict=True) if capacity)
            rule = rule_for(place.strength, layout.interactions[place.member], names)
            for plane in planes_of(rule, limited):
                planes += [(len(owners), at * len(forces) + forces.index(force), a) for force, a in plane.items()]
                owners.append(at)
        rows, columns, shares = np.reshape(planes, (-1, 3)).T
        shape = len(owners), len(places) * len(forces)
        self._planes = sparse.csr_array((shares, (rows.astype(int), columns.astype(int))), shape=shape)
        self._capacities, self._owners = Table(capacities, space), np.array(owners, np.int64)

    def planes(self, x: Floats, forces: Floats) -> Floats:
        """(planes, samples): each one's utilisation, which is 1 where it yields."""
        capacities = self._capacities(x) if self._elastic else self._capacities(x).clip(0.0)
        capacities = capacities.reshape(len(forces), -1, capacities.shape[1])
        with np.errstate(all="ignore"):
            shares = np.abs(forces) / capacities[:, :-1]
            shares[:, 0] = np.maximum(forces[:, 0] / capacities[:, 0], -forces[:, 0] / capacities[:, -1])
        if self._elastic and (spent := capacities <= 0).any():
            shares = np.where(spent.any(axis=1, keepdims=True), _SPENT, shares)
        return self._planes @ shares.reshape(-1, forces.shape[-1])

    def utilisation(self, x: Floats, forces: Floats) -> Floats:
        """(places,): the greatest of each one's planes in a single sample; NaN if it never yields."""
        found = np.full(len(forces), np.nan)
        np.fmax.at(found, self._owners, self.planes(x, forces)[:, 0])
        return found
