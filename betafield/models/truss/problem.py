"""A truss as a reliability problem: what is stored of it, and what is said of it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Floats
from betafield.formulas.quantities import Quantities
from betafield.models.elastoplastic.problem import UNBREAKABLE, ElastoplasticProblem, spelt
from betafield.models.state import State, state_fields
from betafield.models.structure_problem import StructureProblem
from betafield.models.truss.structure import Truss
from betafield.reliability.joints import Joint
from betafield.reliability.results import Caution, Field, Fields

if TYPE_CHECKING:
    from betafield.models.elastoplastic.analysis import Deformed


#: A utilisation under this is of no interest to a design.
_IDLE = 1e-6


class TrussProblem(ElastoplasticProblem, StructureProblem):
    """For pictures: ``skeleton`` (names, ``held``, ``ends``), ``points`` and ``mean_loads``."""

    def __init__(self, truss: Truss) -> None:
        StructureProblem.__init__(self, truss.space, truss.criteria, truss.sections, truss.points)
        super().__init__(truss)
        self.truss = truss

    @property
    def mean_loads(self) -> Floats:
        """By node and axis."""
        return self._loads(self.space.mean)

    def state(self, check: int, x: Floats) -> State | None:
        return self._state(self._deformed(check, x), x)

    def branches(self, x: Floats) -> Floats:
        margins = self.margins(x)
        return np.vstack([margins, self._by_section(x)]) if any(map(self._yields, range(self.checks))) else margins

    def joint(self, check: int) -> Joint:
        rows = range(self.checks, self.checks + len(set(self.skeleton.sections)))
        return Joint(True, tuple(rows)) if self._yields(check) else super().joint(check)

    def _yields(self, check: int) -> bool:
        """Whether the first bar to yield decides."""
        truss, kind = self.truss, self.limits[check]
        return (kind == "first_yield" or (kind == "collapse" and not truss.redundancy)) and not truss.slack.any()

    def _by_section(self, x: Floats) -> Floats:
        """For each section, minus the logarithm of its greatest elastic utilisation."""
        analysis = self.analysis
        features, rows = analysis.inputs.features(x), analysis.inputs.capacities
        forces = analysis.signs[:, None] * analysis.solver.unyielded(features).T[analysis.members]
        capacities = analysis.inputs.values(features)[rows]
        sections = np.unique(self.skeleton.sections, return_inverse=True)[1]
        used = np.full((sections.max() + 1, x.shape[1]), _IDLE)
        with np.errstate(all="ignore"):
            shares = np.where((capacities > 0) & np.isfinite(forces), forces / capacities, 1 / _IDLE)
        np.maximum.at(used, sections[analysis.members], shares)
        return -np.log(used)

    def _deformed(self, check: int, x: Floats) -> "Deformed | None":
        return self.analysis.deformed(self.analysis.inputs.at(x), self.criteria[check].gauge)

    def _loads(self, x: Floats) -> Floats:
        return Quantities(self.truss.loads, self.space.names)(x).reshape(self.points.shape)

    def _state(self, deformed: "Deformed | None", x: Floats) -> State | None:
        if deformed is None or not deformed.factor > 0:
            return None
        analysis, bars, loads = self.analysis, len(self.skeleton.members), self._loads(x)
        values, forces = analysis.inputs.at(x), deformed.forces[:bars] / deformed.factor
        points, capacities = values[analysis.inputs.geometry].reshape(loads.shape), values[analysis.inputs.capacities]
        # A cable that has gone slack uses none of its strength.
        shares = analysis.signs * forces[analysis.members] / np.where(capacities > 0, capacities, np.inf)
        used = np.full(bars, np.nan)
        np.fmax.at(used, analysis.members, np.maximum(shares, 0))
        reactions = self.truss.members.at(points).reactions(forces[:, None], loads)
        sections = np.arange(bars), np.zeros(bars), forces[:, None], used, deformed.yielded[:bars] != 0
        return State(points, loads, reactions, deformed.displacements, *sections)

    def safety_factor(self) -> float:
        factor = self.analysis.load_factor(self.analysis.inputs.offset, UNBREAKABLE)
        return math.inf if factor >= UNBREAKABLE else factor

    def design_fields(self, check: int, x: Floats) -> Fields:
        if (deformed := self._deformed(check, x)) is None:
            return {}
        nodes, members = {"node": self.skeleton.nodes, "axis": self.skeleton.axes}, {"member": self.skeleton.members}
        bars, when = len(self.skeleton.members), "at the design point"
        signs = f"{when}: 1 for a member at its capacity in tension, -1 in compression, else 0"
        return {
            # Where a capacity has run out there may be no state that carries the loads, but there are still these.
            "node_displacement": Field(deformed.displacements, f"displacements {when}", (*nodes,), nodes),
            "node_load": Field(self._loads(x), f"loads {when}", (*nodes,), nodes),
            "member_force": Field(deformed.forces[:bars], f"axial forces {when}", (*members,), members),
            "member_yield": Field(deformed.yielded[:bars], signs, (*members,), members),
            **state_fields(self.skeleton, self._state(deformed, x), when),
        }

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        from betafield.models.truss.cautions import cautions

        return cautions(self.truss, self.analysis, check, x) + super().cautions(check, x)

    def describe(self) -> dict[str, str]:
        return {
            "truss": "plane" if len(self.skeleton.axes) == 2 else "space",
            "nodes": f"{len(self.skeleton.nodes):,}",
            "members": f"{len(self.skeleton.members):,}",
            "redundancy": f"{self.truss.redundancy:,}",
            "modes": spelt(self.truss.mode_count),
        }
