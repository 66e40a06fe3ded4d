"""The keys of a ``frame`` model."""

from typing import ClassVar

from pydantic import Field

from betafield.models.limits import LIMIT_TYPES, Direction
from betafield.models.load_cases import CasedLoad
from betafield.models.plane_loads import LoadSpec, Varying
from betafield.models.structure_spec import StructureSpec
from betafield.schema import Name, Named, Number


class FrameLoad(CasedLoad, LoadSpec):
    """A load at a ``node``, at a point of a ``member``, or distributed along one; in a plane or in space."""

    at_a_point: ClassVar = ("fx", "fy", "fz", "mx", "my", "mz")
    distributed: ClassVar = ("qx", "qy", "qz", "qn")

    fz: Number | None = Field(None, description="Force along z, in space.")
    mx: Number | None = Field(None, description="Moment about x, in space.")
    my: Number | None = Field(None, description="Moment about y, in space.")
    qz: Varying | None = Field(None, description="Force a unit length along z, in space: one value or [start, end].")


class FrameSpec(StructureSpec):
    """A plane or space frame of members that bend."""

    limit_types: ClassVar = LIMIT_TYPES
    steps: ClassVar = ("betafield.models.frame.reading:read", "betafield.models.frame.problem:pose")
    shared_keys: ClassVar = ("limits.*.allowable",)

    loads: tuple[FrameLoad, ...] = Field((), description="Loads at nodes and on members.")
    pinned: Named[tuple[Name, ...]] = Field({}, description="For a member, the nodes at which its ends are pinned.")
    divisions: Number = Field(20.0, description="Equal parts of a distributed load, with a hinge between each two.")
    orientation: Named[Direction] = Field(
        {}, description="For a member in space: degrees by which its section is turned, or where its own y points."
    )
    second_order: bool | Name = Field(False, description="Elastic P-delta, with buckling as failure; or a parameter.")
