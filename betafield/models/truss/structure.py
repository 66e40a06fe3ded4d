"""A truss as its study describes it: each bar is one force, and yields by itself."""

from collections.abc import Sequence

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.formulas.tree import Formula
from betafield.mechanics.members import Members
from betafield.models.elastoplastic.structure import ONE, Structure
from betafield.models.limits import Criterion
from betafield.models.sections import Sections
from betafield.reliability.variables.space import RandomSpace


class Truss(Structure):
    """Bars with their ``sections``, and ``loads`` node by node along each global axis.

    ``tensions`` and ``compressions`` are the yield forces by bar, or None. ``points`` (nodes, axes) are at the mean.
    """

    noun = "truss"

    def __init__(
        self, sections: Sections, space: RandomSpace, loads: Sequence[Formula], criteria: Sequence[Criterion]
    ) -> None:
        skeleton = sections.skeleton
        self.sections, self.loads, self.points = sections, loads, skeleton.positions(space.names, space.mean)
        self.tensions, self.compressions = ([bar.get(name) for bar in sections] for name in ("tension", "compression"))
        self.sides = tuple(
            (member, sign, capacity)
            for member, pair in enumerate(zip(self.tensions, self.compressions, strict=True))
            for sign, capacity in zip((1, -1), pair, strict=True)
            if capacity is not None
        )
        acting = np.flatnonzero([load.constant != 0 for load in loads])
        nodes, axes = np.divmod(acting, skeleton.dimensions)
        watched = [node for c in criteria if c.gauge for node in c.gauge.nodes]
        bars = skeleton.joining(self.points, skeleton.moving([*nodes, *watched]))
        stiffness = [(bar.need("E"), bar.need("area")) for bar in sections]
        stiffness += [(spring.stiffness, ONE) for spring in skeleton.springs]
        super().__init__(skeleton, space, criteria, bars, stiffness)
        load, rows, self._factors = self.acting(nodes, axes)
        self.terms = np.column_stack([rows, acting[load], 0 * rows])

    @property
    def unbuckled(self) -> set[str]:
        """The sections that state no capacity in compression."""
        return {name for name, kind in self.sections.kinds.items() if not (kind.curve or "compression" in kind.given)}

    def planes_and_loads(self, members: Members, geometry: Floats) -> tuple[Floats, Floats, Bools]:
        samples = len(geometry)
        return np.zeros((samples, 0, 0)), np.tile(self._factors, (samples, 1)), np.ones(samples, bool)
