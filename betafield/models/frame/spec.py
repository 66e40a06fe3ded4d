"""The keys of a ``frame`` model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

from betafield.models.plane_loads import LoadSpec, Varying
from betafield.models.scope import Scope
from betafield.models.skeleton import SkeletonSpec
from betafield.models.spec import Check, LimitSpec
from betafield.schema import Name, Named, Number, Spec

if TYPE_CHECKING:
    from betafield.reliability.problem import Problem


class SectionSpec(Spec):
    """A cross-section."""

    Mp: Varying = Field(description="Plastic moment: one value, or [start, end] varying linearly. 0 is a pin.")


class FrameSpec(SkeletonSpec):
    """A plane frame of rigid-plastic members, which yield in bending only."""

    limit_types: ClassVar = {"collapse": LimitSpec}

    sections: Named[SectionSpec] = Field(description="Plastic moments by section name.")
    loads: tuple[LoadSpec, ...] = Field(description="Loads at nodes and on members.")
    pinned: Named[tuple[Name, ...]] = Field({}, description="For a member, the nodes at which its ends are pinned.")
    divisions: Number = Field(20.0, description="Equal parts of a distributed load, with a hinge between each two.")

    def build(self, scope: Scope, checks: Sequence[Check]) -> "Problem":
        from betafield.models.frame.problem import FrameProblem
        from betafield.models.frame.reading import read_layout

        layout = read_layout(self, scope)
        return FrameProblem(layout, scope.space(), len(checks))
