"""The factor of safety on one circular arc, by any method and with all that a section may hold."""

import math

import numpy as np

from betafield.mechanics.slices.balance import SINE_PIECES, next_piece, rigorous, shape_shear, simplified
from betafield.mechanics.slices.bishop import NODES, STOPS, WEIGHTS, Circle, bishop, crossings, cut_arc, half_tangent
from betafield.mechanics.slices.columns import (
    HOLDS,
    SLIVER,
    Base,
    add_anchor,
    add_step,
    close_end,
    column_over,
    put_slice,
)
from betafield.mechanics.slices.compiling import by_section, lean, merged
from betafield.mechanics.slices.grids import parts_of
from betafield.mechanics.slices.section import GROUND, LEFT, Section, level, strip_at
from betafield.mechanics.slices.slopes import BISHOP, MORGENSTERN_PRICE, OFF_FACE
from betafield.mechanics.slices.soils import DATUM, GROWTH

# Where each Gauss point's share of a piece ends, from -1 to 1.
_EDGES = np.cumsum(WEIGHTS) - 1


@merged
def _base(circle: Circle, t: float) -> Base:
    """The point of the arc at t = tan(alpha / 2)."""
    scale = 1.0 / (1.0 + t * t)
    sin, cos = 2 * t * scale, (1 - t * t) * scale
    return circle[0] + circle[2] * sin, circle[1] - circle[2] * cos, cos, sin


@merged
def _base_at(circle: Circle, x: float) -> Base:
    sin = (x - circle[0]) / circle[2]
    cos = math.sqrt(max(1 - sin * sin, 0.0))
    return x, circle[1] - circle[2] * cos, cos, sin


@lean
def cracked(section: Section, circle: Circle, left: float, right: float, way: float) -> tuple[float, float]:
    """The range of x of the mass, which ends where the arc first lies as deep as the crack, seen from its head."""
    site, strips = section.site, section.strips
    first, last = strip_at(section, left + site.hair), strip_at(section, right - site.hair)
    for turn in range(last - first + 1 if site.crack > 0 else 0):
        strip = last - turn if way > 0 else first + turn
        start, end = max(left, strips[strip, LEFT]), min(right, strips[strip + 1, LEFT])
        x = end if way > 0 else start
        if level(section, strip, GROUND, x) - _base_at(circle, x)[1] < site.crack - SLIVER * site.hair:
            x = crossings(section, strip, GROUND, site.crack, circle)[1 if way > 0 else 0]
        if start <= x <= end:
            return (left, x) if way > 0 else (x, right)
    return left, right


@merged
def _next_stop(section: Section, circle: Circle, start: float, first: float, step: float) -> float:
    """The next t at which a piece must end: at a fixed stop, a whole ``step`` from ``first``, or a datum of c."""
    stop = 0
    while STOPS[stop] <= start:
        stop += 1
    reach = min(STOPS[stop], next_piece(first, step, start))
    for soil in range(len(section.soil) if section.site.graded else 0):
        cos = (circle[1] - section.soil[soil, DATUM]) / circle[2]
        if section.soil[soil, GROWTH] != 0 and 0 < cos < 1:
            t = math.sqrt((1 - cos) / (1 + cos))
            reach = min(reach, -t if -t > start else t if t > start else reach)
    return reach


@merged
def _slice_piece(section: Section, strip: int, circle: Circle, start: float, end: float, count: int) -> int:
    x, y, cos, sin = _base(circle, 0.5 * (start + end))
    column, length = column_over(section, strip, x, y), (end - start) * circle[2] * (1 + cos)
    soil = section.extras.fills[strip, column.layer]
    parts = parts_of(section.extras.grids, soil, length * cos, length * abs(sin))
    if count + 3 * parts > len(section.slices):
        return len(section.slices)
    half = 0.5 * (end - start) / parts
    for part in range(parts if length > SLIVER * section.site.hair else 0):
        middle = start + (2 * part + 1) * half
        for node in range(3):
            base, edge = _base(circle, middle + half * NODES[node]), _base(circle, middle + half * _EDGES[node])[0]
            put_slice(section, count, column, soil, base, half * WEIGHTS[node] * circle[2] * (1 + base[2]), edge)
            count += 1
    return count


@merged
def _add_anchors(section: Section, count: int, circle: Circle, left: float, right: float) -> int:
    """Mark the anchors whose heads are on the mass, and add those of them that leave it through the arc."""
    anchors, slack = section.extras.anchors, OFF_FACE * section.site.height
    for anchor in range(len(anchors)):
        dx, dy = anchors[anchor, 0] - circle[0], anchors[anchor, 1] - circle[1]
        run, rise = anchors[anchor, 2] - anchors[anchor, 0], anchors[anchor, 3] - anchors[anchor, 1]
        square = run * run + rise * rise
        nearest = -(dx * run + dy * rise) / square
        spread = nearest * nearest - (dx * dx + dy * dy - circle[2] ** 2) / square
        along = nearest + math.sqrt(max(spread, 0.0))
        base = _base_at(circle, anchors[anchor, 0] + along * run)
        over = anchors[anchor, 1] > _base_at(circle, anchors[anchor, 0])[1]
        anchors[anchor, HOLDS] = over and left - slack <= anchors[anchor, 0] <= right + slack
        cut = spread > 0 and 0 <= along <= 1 and dy + along * rise < 0 and left <= base[0] <= right
        if cut and anchors[anchor, HOLDS]:
            count = add_anchor(section, count, anchor, base, base[1])
    return count


@merged
def _slice_arc(section: Section, circle: Circle, left: float, right: float) -> int:
    """Fill ``section.slices``, and count them."""
    site, strips, (xc, _, r) = section.site, section.strips, circle
    start = first = half_tangent((left - xc) / r)
    step = (half_tangent((right - xc) / r) - first) / SINE_PIECES if site.method == MORGENSTERN_PRICE else 4.0
    count, site.pulled, site.pressed = 0, 0.0, 0.0
    inner = strip_at(section, left + site.hair)
    for strip in range(inner, strip_at(section, right - site.hair) + 1):
        pieces = cut_arc(section, strip, circle, max(left, strips[strip, LEFT]), min(right, strips[strip + 1, LEFT]))
        for piece in range(pieces):
            end = min(half_tangent((section.cuts[piece] - xc) / r), 1.0)
            while start < end:
                reach = min(end, _next_stop(section, circle, start, first, step))
                count, start = _slice_piece(section, strip, circle, start, reach, count), reach
        if site.ponded and strip > inner:
            count = add_step(section, count, strip, _base_at(circle, strips[strip, LEFT]))
    count = _add_anchors(section, count, circle, left, right)
    return close_end(section, close_end(section, count, _base_at(circle, left), -1.0), _base_at(circle, right), 1.0)


@lean
def on_arc(section: Section, circle: Circle, left: float, right: float, tolerance: float) -> tuple[float, float]:
    """As ``bishop``, by the section's method.

    Where that has no admissible solution, F is infinite in a search; otherwise it is Bishop's, and ``site.unsolved``.
    """
    site = section.site
    way = site.direction if site.direction else 1.0 if left + right >= 2 * circle[0] else -1.0
    # Without these, a mass that slides one way cannot slide the other.
    either = site.kh > 0 or site.crack > 0 or len(section.extras.anchors) > 0
    least, found, ill_conditioned, unsolved = math.inf, way, 0, False
    for _ in range(1 if site.direction else 2):
        site.way = way
        start, end = cracked(section, circle, left, right, way)
        # The search limits the ends of the whole arc, and a crack puts the head in front of its end.
        limited = site.searched and site.crack > 0 and site.direction != 0
        barred = limited and max(way * start, way * end) < site.foremost - site.hair
        count = _slice_arc(section, circle, start, end) if end - start > SLIVER * site.hair and not barred else 0
        guess = factor = simplified(section, count, circle[2], tolerance)
        if site.method != BISHOP and 0 < guess < math.inf:
            shape_shear(section, count, start, end)
            factor = rigorous(section, count, guess)
            site.ill_conditioned = site.ill_conditioned and math.isnan(factor)
        failed = math.isnan(factor) and not math.isnan(guess)
        factor = (math.inf if site.searched else guess) if failed else factor
        if not factor >= least:
            least, found, ill_conditioned, unsolved = factor, way, site.ill_conditioned, failed
        if not (either or guess == math.inf):
            break
        way = -way
    site.ill_conditioned, site.unsolved = ill_conditioned, unsolved
    return least, found


#: ``circle_solver(section)`` is the kernel that gives F on an arc of this section.
circle_solver = by_section(bishop, on_arc)
