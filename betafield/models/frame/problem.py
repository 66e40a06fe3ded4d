"""A frame of first order as a reliability problem. Each type of limit is one part of it, on its own yield planes."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Floats
from betafield.models.elastoplastic.problem import ElastoplasticProblem
from betafield.models.frame.collapse import CollapseProblem
from betafield.models.frame.elastic.problem import ElasticProblem, stays_elastic
from betafield.models.frame.left_out import left_out
from betafield.models.frame.planes import capacities_for
from betafield.models.frame.statics import Frame
from betafield.models.frame.structure import Hinged
from betafield.models.parts import InParts
from betafield.models.state import State
from betafield.models.structure_problem import StructureProblem
from betafield.reliability.problem import Problem
from betafield.reliability.results import Caution, Field, Fields

if TYPE_CHECKING:
    from betafield.models.frame.samples import OneByOne, Together


def pose(frame: Frame) -> Problem:
    """The problem that suits a frame."""
    return ElasticProblem(frame) if stays_elastic(frame) else FrameProblem(frame)


class FrameProblem(InParts, StructureProblem):
    """For drawing, at the mean values: the ``frame``, its ``skeleton`` and ``points``, and the names of ``hinges``."""

    def __init__(self, frame: Frame) -> None:
        layout = frame.layout
        super().__init__(frame.space, layout.criteria, layout.sections, frame.points)
        self.frame, self.hinges = frame, layout.names
        kinds = {kind: [at for at, limit in enumerate(self.limits) if limit == kind] for kind in self.limits}
        self.divide([(self._part(kind, checks), checks) for kind, checks in kinds.items()])

    def _part(self, kind: str, checks: list[int]) -> Problem:
        return self.collapse if kind == "collapse" else self._elastoplastic(kind, checks)

    def _elastoplastic(self, kind: str, checks: list[int]) -> ElastoplasticProblem:
        layout, names = self.frame.layout, capacities_for(kind)
        criteria = [layout.criteria[check] for check in checks]
        return ElastoplasticProblem(Hinged(layout, self.space, self.points, criteria, rigid=False, names=names))

    @cached_property
    def collapse(self) -> CollapseProblem:
        """The part for the checks on collapse, which does not depend on stiffness."""
        return CollapseProblem(self.frame, self.limits.count("collapse"))

    @property
    def solver(self) -> "OneByOne | Together":
        """What gives the collapse load factors and the hinges of samples."""
        return self.collapse.solver

    def state(self, check: int, x: Floats) -> State | None:
        part, at = self.places[check]
        # Collapse needs no stiffness, but short of collapse the stiffness decides the forces.
        if part is self.collapse and self.frame.layout.rigidities is not None and np.array_equal(x, self.space.mean):
            part, at = self._elastoplastic("collapse", [check]), 0
        if not (isinstance(part, ElastoplasticProblem) and isinstance(structure := part.structure, Hinged)):
            statics = self.frame.at(x)
            return statics.state() if statics else None
        criterion, analysis = structure.criteria[at], part.analysis
        values, gauge = analysis.inputs.at(x), criterion.gauge
        found = analysis.unyielded(values) if criterion.kind == "first_yield" else analysis.deformed(values, gauge)
        if found is None or not found.factor > 0:
            return None
        return structure.state(x, found.forces / found.factor, found.displacements)

    def safety_factor(self) -> float:
        return self.frame.safety_factor

    def own_mean_fields(self) -> list[Fields]:
        fields = {}
        if self.hinges and self.frame.rigid.spanning.spread.any():
            text = "the most by which safety_factor is too high, as a fraction, because span hinges have fixed places"
            fields["discretisation_error"] = Field(self.frame.discretisation_error, text)
        return [{**fields, **own} for own in self.gathered(lambda part: part.mean_fields())]

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        from betafield.models.frame.cautions import spent_hinges

        (part, _), found = self.places[check], [*self._lasting_cautions, *super().cautions(check, x)]
        found += left_out(self, self.frame, check, x)
        if self.frame.layout.rigidities is not None:
            from betafield.models.frame.elastic.cautions import first_order_cautions

            found += first_order_cautions(self.frame, check, x)
        if not isinstance(part, ElastoplasticProblem):
            return found + spent_hinges(self.frame, x)
        from betafield.models.elastoplastic.cautions import spent

        found += spent(part.analysis, part.analysis.inputs.at(x))
        return found + (self._rounded_line if self.limits[check] == "displacement" else [])

    @cached_property
    def _lasting_cautions(self) -> list[Caution]:
        from betafield.models.frame.cautions import lasting_cautions

        return lasting_cautions(self.frame)

    @cached_property
    def _rounded_line(self) -> list[Caution]:
        from betafield.models.frame.cautions import rounded_line

        return rounded_line(self.frame)

    def describe(self) -> dict[str, str]:
        sizes: dict[str, object] = {"nodes": len(self.points), "members": len(self.skeleton.members)}
        if self.hinges:
            planes, mechanisms = len(self.frame.rigid.planes), self.frame.statics.mechanisms.rotations.shape[0]
            sizes["possible hinges"] = len(self.hinges)
            sizes |= {"independent mechanisms": mechanisms} if self.frame.rigid.bends_only else {"yield planes": planes}
            sizes["redundancy"] = planes - mechanisms
        return {name: str(size) for name, size in sizes.items()}
