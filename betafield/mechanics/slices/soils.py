"""What varies from place to place within a soil. Every slice of a section that is not plain asks here."""

from betafield.mechanics.slices import nodes
from betafield.mechanics.slices.bishop import COHESION, TAN_PHI
from betafield.mechanics.slices.compiling import lean, merged
from betafield.mechanics.slices.grids import locate, value_at, weight_under
from betafield.mechanics.slices.section import Section, level

#: Further columns of ``section.soil``: c's gain by unit of depth, and the level under which it gains.
GROWTH, DATUM = 3, 4


@merged
def strength_at(section: Section, soil: int, x: float, y: float) -> tuple[float, float]:
    """c and tan(phi) of a soil at a point."""
    soils, grids, sample = section.soil, section.extras.grids, section.site.sample
    cohesion, tan_phi, growth = soils[soil, COHESION], soils[soil, TAN_PHI], soils[soil, GROWTH]
    if grids.layout[soil, nodes.ROWS]:
        place = locate(grids, soil, x, y)
        cohesion = value_at(grids, sample, place, nodes.COHESION)
        tan_phi = value_at(grids, sample, place, nodes.TAN_PHI)
        if grids.layout[soil, nodes.GRADED]:
            growth = value_at(grids, sample, place, nodes.GROWTH)
    return max(cohesion + growth * max(soils[soil, DATUM] - y, 0.0), 0.0), tan_phi


@lean
def excess_weight(section: Section, strip: int, x: float, y: float) -> tuple[float, float]:
    """What the column over a point weighs beyond its soils' uniform unit weights, and that weight's moment about y."""
    site, grids, weight, moment = section.site, section.extras.grids, 0.0, 0.0
    for layer in range(site.layers):
        soil, top = section.extras.fills[strip, layer], level(section, strip, layer, x)
        bottom = max(level(section, strip, layer + 1, x), y) if layer + 1 < site.layers else y
        if top > bottom and grids.layout[soil, nodes.WEIGHED]:
            over = weight_under(grids, site.sample, soil, x, top)
            under = weight_under(grids, site.sample, soil, x, bottom)
            weight, moment = weight + over[0] - under[0], moment + over[1] - under[1]
    return weight, moment - weight * y
