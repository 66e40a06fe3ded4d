"""The keys of a ``beam`` model."""

from typing import ClassVar

from pydantic import Field

from betafield.models.spec import LimitSpec, ModelSpec
from betafield.schema import Name, Number, Spec


class ResistanceSpec(Spec):
    """The scatter of each element's resistance about the mean that the design gives it."""

    dist: Name = Field("normal", description="The family, as under variables.")
    cov: Number = Field(description="Coefficient of variation.")
    lower: Number | None = Field(None, description="Lower end, as a fraction of the mean.")
    upper: Number | None = Field(None, description="Upper end, as a fraction of the mean.")


class BeamSpec(ModelSpec):
    """A continuous beam whose elements are sized for a uniform load that moves in from either end."""

    steps = "betafield.models.beam.reading:read", "betafield.models.beam.problem:BeamProblem"
    first_order_caveat = "a beam's modes are strongly curved in the load's position"
    limit_types: ClassVar = {"first_yield": LimitSpec, "collapse": LimitSpec}
    renewed = ("load_position",)

    spans: tuple[Number, ...] = Field(description="Span lengths, from the left.")
    supports: tuple[Name, ...] = Field(description="pin (or roller) or fixed, from the left: one more than spans.")
    elements: Number = Field(description="Equal elements a span; each is judged at its midpoint.")
    load: Number = Field(description="Force per length on the covered part.")
    design_load: Number | None = Field(None, description="The load designed for; by default load at the mean values.")
    design: Name = Field(description="elastic, elastic_once or plastic: how the resistance is shared out.")
    emphasis: tuple[Number, ...] = Field(
        (), description="Factors on the design's shares, evenly spaced from the first element to the last."
    )
    central_factor: Number = Field(description="Summed mean resistances over a uniform beam's summed elastic envelope.")
    resistance: ResistanceSpec = Field(description="The scatter of each element's resistance.")

    def sized_by(self) -> dict[str, float | str]:
        return {"load": self.load} if self.design_load is None else {"design_load": self.design_load}
