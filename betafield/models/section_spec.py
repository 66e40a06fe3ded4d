"""The keys of a cross-section, which are the same for trusses and frames."""

from pydantic import Field

from betafield.models.plane_loads import Varying
from betafield.schema import Name, Number, Spec


class SectionSpec(Spec):
    """A cross-section. A property that is given replaces the one of the shape. A capacity left out never yields."""

    E: Number | None = Field(None, description="Young's modulus")
    area: Number | None = Field(None, description="Cross-sectional area")
    tension: Number | None = Field(None, description="Yield force in tension")
    compression: Number | None = Field(None, description="Yield force in compression, positive; by default as tension")
    Mp: Varying | None = Field(None, description="Plastic moment: one value, or [start, end]. 0 is a pin")

    shape: Name | None = Field(None, description="tube, circle, box, i_section or rectangle")
    diameter: Number | None = Field(None, description="Outer diameter of a tube or a circle")
    thickness: Number | None = Field(None, description="Wall thickness of a tube or a box")
    width: Number | None = Field(None, description="Overall width of a box, an I-section or a rectangle")
    depth: Number | None = Field(None, description="Overall depth, in the plane of bending of a plane frame")
    flange_thickness: Number | None = Field(None, description="Of an I-section")
    web_thickness: Number | None = Field(None, description="Of an I-section")
    yield_stress: Number | None = Field(None, description="With a shape it gives all capacities; with an area, Np")
    unit_weight: Number | None = Field(None, description="Weight a unit volume. It acts along -y, or -z in space")
    buckling_curve: Name | None = Field(None, description="a0, a, b, c or d of EN 1993-1-1")
    buckling_length: Number | None = Field(None, description="A factor on the member's length; by default 1")
    restraint_spacing: Number | None = Field(
        None, description="In a frame, the distance between braces that stop it buckling sideways; 0 under a floor"
    )

    G: Number | None = Field(None, description="Shear modulus, in a space frame")
    I: Number | None = Field(None, description="Second moment of area; in space about both axes")  # noqa: E741
    Iy: Number | None = Field(None, description="Second moment of area about the member's y axis, the weak one")
    Iz: Number | None = Field(None, description="Second moment of area about the member's z axis, the strong one")
    J: Number | None = Field(None, description="Torsion constant, in a space frame")
    Np: Number | None = Field(None, description="Squash load: the yield force both ways, before any buckling")
    Mpy: Varying | None = Field(None, description="Plastic moment about the member's y axis")
    Mpz: Varying | None = Field(None, description="Plastic moment about the member's z axis")
    Tp: Number | None = Field(None, description="Plastic torque, in a space frame")
    interaction: Name | None = Field(None, description="linear (the default with Np), bilinear, i_section or none")
