"""What varies from place to place within a soil. Every slice of a section that is not plain asks here."""

from typing import Any

from betafield.mechanics.slices.bishop import COHESION, TAN_PHI
from betafield.mechanics.slices.section import Section, merged

#: Further columns of ``section.soil``: c's gain by unit of depth, and the level under which it gains.
GROWTH, DATUM = 3, 4


@merged
def strength_at(section: Section, grids: Any, soil: int, x: float, y: float) -> tuple[float, float]:
    """c and tan(phi) of a soil at a point."""
    soils = section.soil
    cohesion = soils[soil, COHESION] + soils[soil, GROWTH] * max(soils[soil, DATUM] - y, 0.0)
    return max(cohesion, 0.0), soils[soil, TAN_PHI]


@merged
def weight_at(section: Section, grids: Any, strip: int, x: float, y: float) -> tuple[float, float]:
    """What the column over a point weighs beyond its soils' uniform unit weights, and that weight's moment about y."""
    return 0.0, 0.0


@merged
def parts_of(section: Section, grids: Any, soil: int, run: float, rise: float) -> int:
    """Into how many equal parts a piece of slip in one soil is cut, each with a Gauss rule of its own."""
    return 1
