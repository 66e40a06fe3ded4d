"""The keys of a truss."""

from typing import ClassVar

from pydantic import Field

from betafield.models.limits import LIMIT_TYPES
from betafield.models.load_cases import CasedLoad
from betafield.models.structure_spec import StructureSpec
from betafield.schema import Name, Number


class Load(CasedLoad):
    """A force on a node. Several on one node add up."""

    node: Name = Field(description="The loaded node")
    fx: Number = Field(0.0, description="Force along x")
    fy: Number = Field(0.0, description="Force along y")
    fz: Number = Field(0.0, description="Force along z, in a space truss")


class TrussSpec(StructureSpec):
    """A pin-jointed plane or space truss."""

    limit_types: ClassVar = LIMIT_TYPES
    steps: ClassVar = ("betafield.models.truss.reading:read", "betafield.models.truss.problem:TrussProblem")
    shared_keys: ClassVar = ("limits.*.allowable",)

    loads: tuple[Load, ...] = Field((), description="Forces on nodes")
