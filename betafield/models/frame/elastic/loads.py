"""What a frame's loads put on its nodes, and on its members as simple spans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats
from betafield.formulas.tree import Formula
from betafield.mechanics.batches import Pattern
from betafield.mechanics.members import Members
from betafield.mechanics.spans import Span, concentrated, distributed
from betafield.models.frame.structure import SAME_PLACE, Hinge, Layout, LineLoad, NodeLoad, PointLoad


@dataclass(frozen=True)
class Loading:
    """``nodal`` (nodes, axes, samples) in global axes, and the ``series`` and ``free`` forces of :class:`Span`.

    Those are (members, terms, 4, samples) and (places, 4, samples), or None if no load stands on a member.
    """

    nodal: Floats
    series: Floats | None
    free: Floats | None


class Loads:
    """The effects of a unit of each load, at these ``places``, which run member by member."""

    def __init__(self, layout: Layout, places: Sequence[Hinge], terms: int) -> None:
        self._layout, self._terms, skeleton = layout, terms, layout.skeleton
        self._after = np.array([place.after or place.end == 1 for place in places])
        self._first = np.searchsorted([place.member for place in places], np.arange(len(skeleton.members) + 1))
        self._spans = not all(isinstance(load, NodeLoad) for load in layout.loads)
        # A plane frame's axes among those of space.
        self._axes = [0, 1, 5] if skeleton.dimensions == 2 else list(range(6))
        nodal = np.arange(skeleton.held.size).reshape(skeleton.held.shape)
        series = nodal.size + np.arange(len(skeleton.members) * terms * 4).reshape(len(skeleton.members), -1)
        self._stops = nodal.size, nodal.size + series.size
        rows = []
        for load in layout.loads:
            if isinstance(load, NodeLoad):
                rows.append(nodal[load.node, [skeleton.axes.index(load.axis)]])
            else:
                free = self._stops[1] + np.arange(*4 * self._first[load.member : load.member + 2])
                rows.append(np.concatenate([*nodal[skeleton.ends[load.member]], series[load.member], free]))
        shape = self._stops[1] + 4 * len(places) if self._spans else nodal.size, len(rows)
        #: From the loads' sizes to all their effects.
        self.pattern = Pattern(np.concatenate(rows), np.repeat(np.arange(len(rows)), list(map(len, rows))), shape)

    def entries(self, members: Members, at: Floats, values: Mapping[str, Floats]) -> Floats:
        """Those of the ``pattern``, for samples of the ``members``, of the places ``at`` and of the variables.

        Here the samples lead each shape. The entries are NaN where a load is off its member.
        """
        parts = []
        for load in self._layout.loads:
            if isinstance(load, NodeLoad):
                parts.append(np.ones((len(at), 1)))
                continue
            span = self._span(load, members, at, values)
            ends = span.ends[..., self._axes] @ members.own_axes[:, load.member]
            parts += [part.reshape(len(at), -1) for part in (ends, span.series, span.free)]
        return np.hstack(parts).T

    def loading(self, effects: Floats) -> Loading:
        """The product of the ``pattern`` and the loads' sizes, in its parts."""
        (nodal, series, free), samples = np.split(effects, self._stops), effects.shape[1]
        nodal = nodal.reshape(*self._layout.moving.shape, samples)
        if not self._spans:
            return Loading(nodal, None, None)
        return Loading(nodal, series.reshape(-1, self._terms, 4, samples), free.reshape(-1, 4, samples))

    def _span(self, load: PointLoad | LineLoad, members: Members, at: Floats, values: Mapping[str, Floats]) -> Span:
        def fractions(*formulas: Formula) -> Floats:
            found = np.stack([np.broadcast_to(formula.evaluate(values), len(at)) for formula in formulas], axis=1)
            on_it = np.diff(found, prepend=-SAME_PLACE, append=1 + SAME_PLACE).min(axis=1, keepdims=True) >= 0
            return np.where(on_it, found, np.nan)

        length, own = members.lengths[:, load.member], slice(*self._first[load.member : load.member + 2])
        unit = np.zeros((len(at), 6))
        if load.axis == "n":
            unit[:, 1] = 1.0
        else:
            unit[:, self._axes] = members.own_axes[:, load.member, :, self._layout.skeleton.axes.index(load.axis)]
        if isinstance(load, LineLoad):
            if load.projected:
                unit *= np.hypot(unit[:, 1:2], unit[:, 2:3])
            return distributed(length, fractions(*load.between), load.shape, unit, at[:, own], self._terms)
        where = fractions(load.at)
        past = np.where(np.abs(at[:, own] - where) <= SAME_PLACE, self._after[own], at[:, own] > where)
        return concentrated(length, where[:, 0], unit, at[:, own], 1.0 * past, self._terms)
