"""All that is worked out once for a frame of fixed geometry, and shared by its searches and samplers."""

import math
from functools import cached_property
from typing import Protocol

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.mechanics.limit_analysis import LimitAnalysis
from betafield.mechanics.neighbours import localised
from betafield.models.frame.inputs import Inputs
from betafield.models.frame.modes.catalogue import Catalogue, signatures
from betafield.models.frame.modes.design_points import design_points
from betafield.models.frame.modes.ranking import Ranking
from betafield.models.frame.statics import Statics
from betafield.reliability.variables.space import RandomSpace


class Analysis:
    """A frame's inputs, its limit analysis, and the means to judge its mechanisms."""

    def __init__(self, statics: Statics, space: RandomSpace) -> None:
        self.statics, self.inputs = statics, Inputs(statics, space)
        self.hinges = self.inputs.hinges
        self.limit = LimitAnalysis(self.inputs.mechanisms, self.hinges, self.inputs(space.mean[:, None])[:, 0])
        self._families = np.unique([hinge.family for hinge in statics.layout.hinges], return_inverse=True)[1]
        self._rankings: dict[int, Ranking] = {}
        self._near = b"", self.limit

    @cached_property
    def elementary(self) -> Floats:
        """The textbook's independent mechanisms: storey sways, joint rotations and beam mechanisms."""
        mechanisms = self.statics.mechanisms
        others = self.inputs.mechanisms[mechanisms.sways :, : self.hinges]
        return self.limit.with_work(np.vstack([localised(mechanisms.storeys), others]))

    def limit_near(self, u: Floats) -> LimitAnalysis:
        """The limit analysis for points like ``u``. In bending alone, the one for the mean is quick anywhere."""
        if self.statics.structure.bends_only:
            return self.limit
        if (near := self._near)[0] != u.tobytes():
            near = self._near = u.tobytes(), self.limit.near(self.inputs.at(u[:, None])[:, 0])
        return near[1]

    def ranking(self, cutoff: float) -> Ranking:
        """The quick estimate that suits betas of up to ``cutoff``."""
        radius = 3 if self.inputs.normal else math.ceil(min(max(cutoff, 3.0), 20.0))
        if radius not in self._rankings:
            self._rankings[radius] = Ranking.of(self.inputs, radius)
        return self._rankings[radius]

    def catalogue(self, mechanisms: Floats, cutoff: float) -> Catalogue:
        """``mechanisms`` with their design points, which are exact up to a beta of ``cutoff``."""
        rotations = mechanisms[:, : self.hinges]
        solved = design_points(self.inputs, mechanisms, cutoff)
        return Catalogue(mechanisms, *solved, signatures(rotations), self._family(rotations))

    def _family(self, flows: Floats) -> Ints:
        """Mechanisms are of one family if the same hinges turn the same way, whichever of their planes flow."""
        if self.statics.structure.bends_only:
            return signatures(flows, self._families)
        turns = self.statics.turns(flows)
        turns[:, 0] *= ~turns[:, 1:].any(axis=1)
        groups = self._families + len(self._families) * np.arange(4)[:, None]
        return signatures(turns.reshape(len(flows), groups.size), groups.ravel())


class Posed(Protocol):
    """The subject of a pool's tasks."""

    @property
    def analysis(self) -> Analysis:
        """The frame."""
