"""From a block of slopes to the section of one sample, and from a circle on it to a row of the result."""

import math

from betafield.arrays import Floats
from betafield.mechanics.slices.balance import SINE_PIECES
from betafield.mechanics.slices.bishop import TOLERANCE, Circle, bishop
from betafield.mechanics.slices.circles import cracked, on_arc
from betafield.mechanics.slices.columns import SLIVER, water_level
from betafield.mechanics.slices.compiling import by_section, lean
from betafield.mechanics.slices.grids import further_slices
from betafield.mechanics.slices.nodes import WEIGHED
from betafield.mechanics.slices.section import LEFT, Section, blank_section, cut_strips, level, spread_loads, strip_at
from betafield.mechanics.slices.slopes import (
    CRACK,
    ENTRY,
    EXIT,
    FACTOR,
    GAMMA_WATER,
    ILL_CONDITIONED,
    KH,
    MAX_DEPTH,
    MIN_DEPTH,
    RADIUS,
    RU,
    STAND_IN,
    XC,
    YC,
    Slopes,
)
from betafield.mechanics.slices.soils import DATUM, GROWTH
from betafield.mechanics.slices.zones import inlay_zones, most_zone_lines

# Water is wholly still if it is level and this share of the height deep, and not at all if it falls by as much.
_STILL = 0.05


def section_for(slopes: Slopes, vertices: int = 0) -> Section:
    """A blank section for these slopes, and for polylines of so many ``vertices`` on them."""
    if not (extras := slopes.extras):
        return blank_section(slopes)
    zone_lines = most_zone_lines(extras.corners, extras.starts)
    pieces = SINE_PIECES + 2 * slopes.soil.shape[1] + vertices * (len(slopes.starts) + zone_lines)
    section = blank_section(slopes, zone_lines, 3 * pieces + 4 * extras.anchors.shape[1] + further_slices(extras.grids))
    for name, value in extras.grids.grain._asdict().items():
        section.site[name] = value
    section.site["weighed"] = extras.grids.layout[:, WEIGHED].any()
    return section


@lean
def _load_soil(section: Section, slopes: Slopes, at: int, shape_flags: int) -> int:
    site = section.site
    spread_loads(section, slopes.edges[at % len(slopes.edges)], slopes.pressures[at % len(slopes.pressures)])
    soil, scalars = slopes.soil[at % len(slopes.soil)], slopes.scalars[at % len(slopes.scalars)]
    for row in range(len(soil)):
        for column in range(3):
            section.soil[row, column] = soil[row, column]
    site.gamma_water, site.ru, site.kh = scalars[GAMMA_WATER], scalars[RU], scalars[KH]
    site.min_depth, site.max_depth = scalars[MIN_DEPTH], scalars[MAX_DEPTH]
    site.direction = slopes.face
    slopes.flags[at] |= shape_flags
    return shape_flags


@lean
def _load_plain(section: Section, slopes: Slopes, at: int, shape_flags: int) -> int:
    if shape_flags < 0 or len(slopes.points) > 1 or len(slopes.edges) > 1:
        points, edges = slopes.points[at % len(slopes.points)], slopes.edges[at % len(slopes.edges)]
        shape_flags = cut_strips(section, points, slopes.starts, edges)
    return _load_soil(section, slopes, at, shape_flags)


@lean
def _find_still_water(section: Section) -> None:
    """The level of ponded water that stands still, and the unit weight with which it is taken off the slices.

    The shear between slices is then a share of their effective thrust, as in the same slope with buoyant weights.
    """
    site, lowest, low, high = section.site, math.inf, math.inf, -math.inf
    for strip in range(site.strips):
        for edge in range(strip, strip + 2):
            x = section.strips[edge, LEFT]
            water = water_level(section, strip, x)
            lowest, low, high = min(lowest, level(section, strip, 0, x)), min(low, water), max(high, water)
    ramp = _STILL * site.height
    site.still = low
    site.buoyed = site.gamma_water * min(max((low - lowest) / ramp, 0.0), 1.0) * max(1 - (high - low) / ramp, 0.0)


@lean
def load_full(section: Section, slopes: Slopes, at: int, shape_flags: int) -> int:
    """Set the section to slope ``at``, and return the flags of its shape: ``shape_flags`` is -1 at first."""
    site, extras = section.site, slopes.extras
    site.sample, site.method, site.ponded, site.zoned = at, extras.method, extras.ponded, len(extras.starts) - 1
    if shape_flags < 0 or max(len(slopes.points), len(slopes.edges), len(extras.corners)) > 1:
        site.layers = len(section.soil) - site.zoned
        points, edges = slopes.points[at % len(slopes.points)], slopes.edges[at % len(slopes.edges)]
        shape_flags = cut_strips(section, points, slopes.starts, edges)
        if site.zoned and site.strips:
            corners, reach = extras.corners[at % len(extras.corners)], extras.reach[at % len(extras.reach)]
            inlay_zones(section, site.layers, corners, extras.starts, reach)
    shape_flags = _load_soil(section, slopes, at, shape_flags)
    crack, growth = extras.crack[at % len(extras.crack)], extras.growth[at % len(extras.growth)]
    site.crack, site.crack_water, site.graded = crack[0], crack[1] * (crack[0] > 0), False
    for soil in range(len(section.soil)):
        section.soil[soil, GROWTH], section.soil[soil, DATUM] = growth[soil, 0], growth[soil, 1]
        site.graded |= section.soil[soil, GROWTH] != 0
    for anchor in range(len(section.extras.anchors)):
        for column in range(5):
            section.extras.anchors[anchor, column] = extras.anchors[at % len(extras.anchors), anchor, column]
    if site.ponded:
        _find_still_water(section)
    return shape_flags


@lean
def _record_plain(section: Section, circle: Circle, left: float, right: float, slip: Floats) -> int:
    slip[FACTOR], direction = bishop(section, circle, left, right, TOLERANCE)
    slip[XC], slip[YC], slip[RADIUS] = circle
    slip[ENTRY], slip[EXIT] = (right, left) if direction > 0 else (left, right)
    return ILL_CONDITIONED * section.site.ill_conditioned


@lean
def crack_height(section: Section, x: float, y: float) -> float:
    """The height of the open crack over a slip's head."""
    hair = section.site.hair
    top = min(level(section, strip_at(section, x - hair), 0, x), level(section, strip_at(section, x + hair), 0, x))
    return top - y if top - y > SLIVER * hair else 0.0


@lean
def record_full(section: Section, circle: Circle, left: float, right: float, slip: Floats) -> int:
    """Write the row of the slip on an arc, and return its flags."""
    slip[FACTOR], direction = on_arc(section, circle, left, right, TOLERANCE)
    left, right = cracked(section, circle, left, right, direction)
    xc, yc, r = slip[XC], slip[YC], slip[RADIUS] = circle
    slip[ENTRY], slip[EXIT] = (right, left) if direction > 0 else (left, right)
    slip[CRACK] = crack_height(section, slip[ENTRY], yc - math.sqrt(max(r * r - (slip[ENTRY] - xc) ** 2, 0.0)))
    return ILL_CONDITIONED * section.site.ill_conditioned + STAND_IN * section.site.unsolved


#: ``loader(section)`` and ``recorder(section)`` are the kernels above that suit this section.
loader, recorder = by_section(_load_plain, load_full), by_section(_record_plain, record_full)
