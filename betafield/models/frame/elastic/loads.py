"""What a frame's loads put on its nodes, and on its members as simple spans."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.mechanics.batches import Pattern
from betafield.mechanics.members import Members
from betafield.models.frame.layout import Layout, NodeLoad
from betafield.models.frame.spanning import Spanning, on_member


@dataclass(frozen=True)
class Loading:
    """``nodal`` (nodes, axes, samples) in global axes, and the ``series`` and ``free`` forces of :class:`Span`.

    Those are (members, terms, 4, samples) and (places, 4, samples), or None if no load stands on a member.
    """

    nodal: Floats
    series: Floats | None
    free: Floats | None


class Loads:
    """The effects of a unit of each load, at the cuts of ``spanning``."""

    def __init__(self, layout: Layout, spanning: Spanning, terms: int) -> None:
        self._layout, self._terms, self.spanning, skeleton = layout, terms, spanning, layout.skeleton
        self._stops = skeleton.held.size, skeleton.held.size + len(skeleton.members) * terms * 4
        rows, columns = (np.concatenate(each) for each in zip(*self._places(), strict=True))
        self._at_nodes, spans = len(layout.loads) - len(self.spanning.indices), bool(len(self.spanning.indices))
        effects = self._stops[1] + 4 * len(spanning.cuts.places) if spans else self._stops[0]
        #: From the loads' sizes to all their effects.
        self.pattern = Pattern(rows, columns, (effects, len(layout.loads)))

    def _places(self) -> Iterator[tuple[Ints, Ints]]:
        """The rows and columns of the ``entries``."""
        skeleton, spanning = self._layout.skeleton, self.spanning
        nodal = np.arange(skeleton.held.size).reshape(skeleton.held.shape)
        series = np.arange(*self._stops).reshape(len(skeleton.members), -1)
        for at, load in enumerate(self._layout.loads):
            if isinstance(load, NodeLoad):
                yield nodal[load.node, [skeleton.axes.index(load.axis)]], np.array([at])
        for group, cuts in spanning.groups():
            owners, free = spanning.owners[group], self._stops[1] + 4 * cuts[..., None] + np.arange(4)
            for rows in nodal[skeleton.ends[owners]], series[owners], free:
                yield rows.ravel(), np.repeat(spanning.indices[group], rows[0].size)

    def entries(self, members: Members, at: Floats, stretches: Floats) -> Floats:
        """Those of the ``pattern``, for samples of the ``members``, of the places ``at`` and of the loads' own.

        Here the samples lead each shape. The entries are NaN where a load is off its member.
        """
        stretches, parts = stretches.reshape(len(at), -1, 2), [np.ones((len(at), self._at_nodes))]
        stretches = np.where(on_member(stretches)[..., None], stretches, np.nan)
        for each in self.spanning.effects(members, stretches, at, self._terms):
            parts += [part.reshape(len(at), -1) for part in (each.ends, each.series, each.free)]
        return np.hstack(parts).T

    def loading(self, effects: Floats) -> Loading:
        """The product of the ``pattern`` and the loads' sizes, in its parts."""
        (nodal, series, free), samples = np.split(effects, self._stops), effects.shape[1]
        nodal = nodal.reshape(*self._layout.moving.shape, samples)
        if not len(series):
            return Loading(nodal, None, None)
        return Loading(nodal, series.reshape(-1, self._terms, 4, samples), free.reshape(-1, 4, samples))
