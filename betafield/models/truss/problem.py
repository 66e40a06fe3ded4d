"""A truss as a reliability problem: what is stored of it, and what is said of it."""

import math

from betafield.arrays import Floats
from betafield.formulas.quantities import Quantities
from betafield.models.doubts import doubts
from betafield.models.elastoplastic.problem import UNBREAKABLE, ElastoplasticProblem, spelt
from betafield.models.truss.structure import Truss
from betafield.reliability.results import Caution, Field, Fields


class TrussProblem(ElastoplasticProblem):
    """For pictures: ``skeleton`` (names, ``held``, ``ends``), and ``points`` and ``mean_loads`` by node and axis."""

    def __init__(self, truss: Truss) -> None:
        super().__init__(truss)
        self.truss, self.skeleton, self.points = truss, truss.skeleton, truss.points
        self.mean_loads = truss.at_mean(truss.loads).reshape(self.points.shape)

    def mean_fields(self) -> list[Fields]:
        factor = self.analysis.load_factor(self.analysis.inputs.offset, UNBREAKABLE)
        text = "the collapse load factor at the mean values"
        shared = {"safety_factor": Field(math.inf if factor >= UNBREAKABLE else factor, text)}
        shared |= self.truss.sections.fields(self.space)
        return [{**shared, **own} for own in super().mean_fields()]

    def design_fields(self, check: int, x: Floats) -> Fields:
        gauge = self.truss.criteria[check].gauge
        state = self.analysis.deformed(self.analysis.inputs.at(x), self.truss.gauges.index(gauge) if gauge else None)
        if state is None:
            return {}
        nodes, members = {"node": self.skeleton.nodes, "axis": self.skeleton.axes}, {"member": self.skeleton.members}
        loads = Quantities(self.truss.loads, self.space.names)(x).reshape(self.points.shape)
        bars = len(self.skeleton.members)
        signs = "at the design point: 1 for a member at its capacity in tension, -1 in compression, else 0"
        return {
            "node_displacement": Field(state.displacements, "displacements at the design point", (*nodes,), nodes),
            "node_load": Field(loads, "loads at the design point", (*nodes,), nodes),
            "member_force": Field(
                state.forces[:bars], "axial forces at the design point, tension positive", (*members,), members
            ),
            "member_yield": Field(state.yielded[:bars], signs, (*members,), members),
        }

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        from betafield.models.truss.cautions import cautions

        return cautions(self.truss, self.analysis, check, x)

    def doubts(self) -> list[str]:
        return doubts(self.skeleton, self.points)

    def describe(self) -> dict[str, str]:
        return {
            "truss": "plane" if len(self.skeleton.axes) == 2 else "space",
            "nodes": f"{len(self.skeleton.nodes):,}",
            "members": f"{len(self.skeleton.members):,}",
            "redundancy": f"{self.truss.redundancy:,}",
            "modes": spelt(self.truss.mode_count),
        }
