"""The slices of a slip of any shape, with all that loads them.

A slice is a Gauss point of the slip, or a force at a point of it: an anchor, or water against a vertical side. With V
the load down and H the load in the way of sliding, on a base of length l at the angle alpha,

    driving = V sin(alpha) + H cos(alpha),    resisting = c l + (V cos(alpha) - H sin(alpha) - u l) tan(phi),

and the couple is the moment of H about the base. ``site.way`` is 1 if the mass slides to the left, and else -1.
Of the sum of driving, ``site.pulled`` is the anchors' part, and ``site.pressed`` what ponded water adds to that of the
buoyant weights.
"""

from typing import NamedTuple

from betafield.mechanics.slices.bishop import COS, GAMMA
from betafield.mechanics.slices.compiling import lean, merged
from betafield.mechanics.slices.section import GRADIENT, SURCHARGE, Section, level, sink, strip_at
from betafield.mechanics.slices.slopes import FAR
from betafield.mechanics.slices.soils import excess_weight, strength_at

#: Columns of ``section.slices``, after those of ``bishop``. EDGE is the x of the slice's right side, until
#: ``balance`` puts the interslice function there.
SIN, TAN, RESISTING, DRIVING, AT_X, AT_Y, COUPLE, EDGE = range(4, 12)
#: The column of ``section.extras.anchors`` that says whether the head is on the mass.
HOLDS = 5
#: A piece of slip, or an open side, under this many hairs long is rounding.
SLIVER = 100

Point = tuple[float, float]
#: A point of the slip: x, y, and the cosine and sine of the angle at which it rises to the right.
Base = tuple[float, float, float, float]


class Column(NamedTuple):
    """The soil over (x + dx, y): it weighs w0 + w1 dx, and twice its moment about y is m0 + m1 dx + m2 dx^2."""

    strip: int
    layer: int
    x: float
    y: float
    gamma: float
    w0: float
    w1: float
    m0: float
    m1: float
    m2: float


@merged
def column_over(section: Section, strip: int, x: float, y: float) -> Column:
    """The column over a point. A point on a line lies in the layer above it."""
    site, layer, gamma, w0, w1, m0, m1, m2 = section.site, -1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    while layer + 1 < site.layers and (layer < 0 or level(section, strip, layer + 1, x) - 2 * site.hair > y):
        layer += 1
        step = section.soil[section.extras.fills[strip, layer], GAMMA] - gamma
        rise, gradient = level(section, strip, layer, x) - y, section.strips[strip, GRADIENT + 2 * layer]
        gamma, w0, w1 = gamma + step, w0 + step * rise, w1 + step * gradient
        m0, m1, m2 = m0 + step * rise * rise, m1 + 2 * step * rise * gradient, m2 + step * gradient * gradient
    return Column(strip, max(layer, 0), x, y, gamma, w0, w1, m0, m1, m2)


@merged
def water_level(section: Section, strip: int, x: float) -> float:
    """The level of the water table, or of the ponded water."""
    return level(section, strip, section.site.layers + 1, x) if section.site.wet else -FAR


@merged
def _put(section: Section, row: int, base: Base, tan_phi: float, hold: float, down: float, push: float) -> None:
    """``hold`` is (c - u tan(phi)) l."""
    slices, cos, sin = section.slices, base[2], section.site.way * base[3]
    slices[row, AT_X], slices[row, AT_Y], slices[row, COS], slices[row, SIN] = base[0], base[1], cos, sin
    slices[row, TAN], slices[row, DRIVING] = tan_phi, down * sin + push * cos
    slices[row, RESISTING] = hold + (down * cos - push * sin) * tan_phi


@merged
def put_slice(section: Section, row: int, column: Column, soil: int, base: Base, length: float, edge: float) -> None:
    """Write the slice that stands for this ``length`` of slip in ``soil``, and whose right side is at ``edge``."""
    site, strip, (x, y, cos, _) = section.site, column.strip, base
    dx, dy, width = x - column.x, y - column.y, length * cos
    over = column.w0 + column.w1 * dx
    weight, moment = excess_weight(section, strip, x, y) if site.weighed else (0.0, 0.0)
    weight += over - column.gamma * dy
    moment += 0.5 * (column.m0 + (column.m1 + column.m2 * dx) * dx + column.gamma * dy * dy) - dy * over
    load, pressure = weight + section.strips[strip, SURCHARGE], site.ru * weight
    push, couple, lift = site.kh * weight, site.kh * moment, 0.0
    if site.wet:
        water = water_level(section, strip, x)
        pressure += site.gamma_water * max(water - y, 0.0)
        if site.ponded:
            ground = level(section, strip, 0, x)
            pond = site.gamma_water * max(water - ground, 0.0)
            # Still water is in equilibrium by itself, so it is taken off every side of the slice.
            load, lift = load + pond, site.buoyed * max(site.still - y, 0.0)
            thrust = (site.buoyed * max(site.still - ground, 0.0) - pond) * site.way * section.strips[strip, GRADIENT]
            push, couple = push + thrust, couple + thrust * (ground - y)
            if pond > 0:
                site.pressed += width * ((pressure - lift) * site.way * base[3] + thrust * cos)
    cohesion, tan_phi = strength_at(section, soil, x, y)
    hold = length * (cohesion - (min(pressure, load) - lift) * tan_phi)
    _put(section, row, base, tan_phi, hold, width * (load - lift), width * push)
    section.slices[row, COUPLE], section.slices[row, EDGE] = width * couple, edge


@lean
def _add_force(section: Section, count: int, base: Base, force: tuple[float, float, float]) -> int:
    """Add a force (to the right, up, and the first's moment about the base) among the slices; return their count."""
    slices, way, row = section.slices, section.site.way, 0
    if count == 0 or count == len(slices):
        return count
    while row < count - 1 and slices[row, EDGE] < base[0]:
        row += 1
    _put(section, count, base, slices[row, TAN], 0.0, -force[1], -way * force[0])
    slices[count, COUPLE], slices[count, EDGE] = -way * force[2], base[0]
    sink(slices, count, EDGE)
    return count + 1


@merged
def _thrust(water: float, low: float, high: float, y: float) -> tuple[float, float]:
    """Water's force on a vertical side, over its unit weight, and the force's moment about the level y."""
    depth, wetted = water - low, min(high, water) - low
    if wetted <= 0:
        return 0.0, 0.0
    force = wetted * (depth - 0.5 * wetted)
    return force, wetted * wetted * (0.5 * depth - wetted / 3) + force * (low - y)


@lean
def _add_wall(section: Section, count: int, base: Base, wall: tuple[float, float, float], side: float) -> int:
    """Add the thrust on a wall (its foot, its top, the water's level) of water on its left (-1) or right (1)."""
    site, (low, high, water) = section.site, wall
    force, moment = _thrust(water, low, high, base[1])
    still, turning = _thrust(site.still, low, high, base[1])
    force, moment = site.gamma_water * force - site.buoyed * still, site.gamma_water * moment - site.buoyed * turning
    site.pressed += site.way * side * force * base[2] if site.ponded and water > high else 0.0
    return _add_force(section, count, base, (-side * force, 0.0, -side * moment)) if force != 0 else count


@lean
def add_step(section: Section, count: int, strip: int, base: Base) -> int:
    """Add the thrust of ponded water on a vertical face at the strip's left edge, under which the slip passes."""
    x, y = base[0], base[1]
    before, after = level(section, strip - 1, 0, x), level(section, strip, 0, x)
    if abs(after - before) <= SLIVER * section.site.hair:
        return count
    water = water_level(section, strip - 1 if after > before else strip, x)
    wall = max(min(before, after), y), max(before, after), water
    return _add_wall(section, count, base, wall, -1.0 if after > before else 1.0)


@lean
def add_anchor(section: Section, count: int, anchor: int, base: Base, y: float) -> int:
    """Add an anchor that leaves the mass at the level y."""
    anchors = section.extras.anchors
    run, rise = anchors[anchor, 2] - anchors[anchor, 0], anchors[anchor, 3] - anchors[anchor, 1]
    scale = anchors[anchor, 4] / (run * run + rise * rise) ** 0.5
    section.site.pulled -= section.site.way * scale * (run * base[2] + rise * base[3])
    return _add_force(section, count, base, (scale * run, scale * rise, scale * run * (y - base[1])))


@lean
def add_anchors_across(section: Section, count: int, base: Base, start: Point, way: Point) -> int:
    """Add the anchors that leave the mass across the line from ``start`` along ``way``, left to right."""
    anchors = section.extras.anchors
    for anchor in range(len(anchors)):
        dx, dy = anchors[anchor, 0] - start[0], anchors[anchor, 1] - start[1]
        run, rise = anchors[anchor, 2] - anchors[anchor, 0], anchors[anchor, 3] - anchors[anchor, 1]
        cross = way[0] * rise - way[1] * run
        share, along = (dx * rise - dy * run) / cross, (dx * way[1] - dy * way[0]) / cross
        if anchors[anchor, HOLDS] and cross < 0 and 0 <= share < 1 and 0 <= along <= 1:
            x, y = start[0] + share * way[0], start[1] + share * way[1]
            cut = (x, y if way[0] else base[1], base[2], base[3])
            count = add_anchor(section, count, anchor, cut, y)
    return count


@lean
def close_end(section: Section, count: int, base: Base, side: float) -> int:
    """Add what acts on the left (-1) or right (1) side of the mass, where that is a crack or a vertical face."""
    site, x, y = section.site, base[0], base[1]
    top = level(section, strip_at(section, x - side * site.hair), 0, x)
    if top - y <= SLIVER * site.hair:
        return count
    outside = strip_at(section, x + side * site.hair)
    crack = min(top, level(section, outside, 0, x)) - y
    water = water_level(section, outside, x) if site.ponded or site.crack > 0 else -FAR
    if crack > 0:
        water = max(water, y + site.crack_water * crack) if side == site.way else water
        count = add_anchors_across(section, count, base, (x, y if side > 0 else y + crack), (0.0, side * crack))
    return _add_wall(section, count, base, (y, top, water), side)
