"""The keys of a ``frame`` model."""

from typing import ClassVar

from pydantic import Field

from betafield.models.plane_loads import LoadSpec, Varying
from betafield.models.skeleton import SkeletonSpec
from betafield.models.spec import LimitSpec
from betafield.schema import Name, Named, Number, Spec


class SectionSpec(Spec):
    """A cross-section."""

    Mp: Varying = Field(description="Plastic moment: one value, or [start, end] varying linearly. 0 is a pin.")


class FrameSpec(SkeletonSpec):
    """A plane frame of rigid-plastic members, which yield in bending only."""

    limit_types: ClassVar = {"collapse": LimitSpec}
    steps: ClassVar = ("betafield.models.frame.reading:read", "betafield.models.frame.problem:FrameProblem")

    sections: Named[SectionSpec] = Field(description="Plastic moments by section name.")
    loads: tuple[LoadSpec, ...] = Field(description="Loads at nodes and on members.")
    pinned: Named[tuple[Name, ...]] = Field({}, description="For a member, the nodes at which its ends are pinned.")
    divisions: Number = Field(20.0, description="Equal parts of a distributed load, with a hinge between each two.")
