"""What varies from place to place within a soil. Every slice of a section that is not plain asks here.

``grids`` is a ``Grids``, or None: what would read it is then not even compiled.
"""

from typing import Any

from betafield.mechanics.slices import nodes
from betafield.mechanics.slices.bishop import COHESION, TAN_PHI
from betafield.mechanics.slices.grids import locate, parts, value_at, weight_under
from betafield.mechanics.slices.section import Section, lean, level, merged

#: Further columns of ``section.soil``: c's gain by unit of depth, and the level under which it gains.
GROWTH, DATUM = 3, 4


@merged
def strength_at(section: Section, grids: Any, soil: int, x: float, y: float) -> tuple[float, float]:
    """c and tan(phi) of a soil at a point."""
    soils, sample = section.soil, section.site.sample
    cohesion, tan_phi, growth = soils[soil, COHESION], soils[soil, TAN_PHI], soils[soil, GROWTH]
    if grids is not None:  # noqa: SIM102 (Numba prunes only a test that stands alone)
        if grids.layout[soil, nodes.ROWS]:
            place = locate(grids, soil, x, y)
            cohesion = value_at(grids, sample, place, nodes.COHESION)
            tan_phi = value_at(grids, sample, place, nodes.TAN_PHI)
            if grids.layout[soil, nodes.GRADED]:
                growth = value_at(grids, sample, place, nodes.GROWTH)
    return max(cohesion + growth * max(soils[soil, DATUM] - y, 0.0), 0.0), tan_phi


@lean
def _excess_weight(section: Section, strip: int, x: float, y: float) -> tuple[float, float]:
    site, grids, weight, moment = section.site, section.extras.grids, 0.0, 0.0
    for layer in range(site.layers):
        soil, top = section.extras.fills[strip, layer], level(section, strip, layer, x)
        bottom = max(level(section, strip, layer + 1, x), y) if layer + 1 < site.layers else y
        if top > bottom and grids.layout[soil, nodes.WEIGHED]:
            over, under = (
                weight_under(grids, site.sample, soil, x, top),
                weight_under(grids, site.sample, soil, x, bottom),
            )
            weight, moment = weight + over[0] - under[0], moment + over[1] - under[1]
    return weight, moment - weight * y


@merged
def weight_at(section: Section, grids: Any, strip: int, x: float, y: float) -> tuple[float, float]:
    """What the column over a point weighs beyond its soils' uniform unit weights, and that weight's moment about y."""
    if grids is not None:  # noqa: SIM102
        if grids.nodes.shape[2] > nodes.GAMMA:
            return _excess_weight(section, strip, x, y)
    return 0.0, 0.0


@merged
def parts_of(section: Section, grids: Any, soil: int, run: float, rise: float) -> int:
    """Into how many equal parts a piece of slip in one soil is cut, each with a Gauss rule of its own."""
    if grids is not None:
        return parts(grids, soil, run, rise)
    return 1
