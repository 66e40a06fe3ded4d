"""The factor of safety on a given circle, which may cut several separate masses out of the ground."""

import math

from betafield.mechanics.slices.bishop import TOLERANCE, Circle, crossings
from betafield.mechanics.slices.circles import circle_solver
from betafield.mechanics.slices.compiling import lean
from betafield.mechanics.slices.section import GRADIENT, GROUND, LEFT, Section, level
from betafield.mechanics.slices.slopes import FINE, MISSES, RUNS_OFF, UNDER_BASE

# A given circle is taken to meet a toe or the base if it does so within this share of its radius.
ROUNDING = 0.001


@lean
def _depth(section: Section, strip: int, line: int, circle: Circle, x: float) -> float:
    """How far the circle's lower half lies under ``line`` at ``x``."""
    xc, yc, r = circle
    return level(section, strip, line, x) - yc + math.sqrt(max(r * r - (x - xc) ** 2, 0.0))


@lean
def _buried(section: Section, strip: int, circle: Circle) -> tuple[float, float]:
    """The range of x in this strip over which the arc is under the ground; it is empty if there is none."""
    xc, _, r = circle
    left, right = max(section.strips[strip, LEFT], xc - r), min(section.strips[strip + 1, LEFT], xc + r)
    first, second = crossings(section, strip, GROUND, 0.0, circle)
    left, right = first if first > left else left, second if second < right else right
    buried = left < right and _depth(section, strip, GROUND, circle, 0.5 * (left + right)) > 0
    return (left, right) if buried else (0.0, 0.0)


@lean
def _ends_at(section: Section, strip: int, circle: Circle) -> bool:
    """Whether the circle passes through a toe at the strip's left edge: the mass thins to nothing and grows again."""
    xc, _, r = circle
    x = section.strips[strip, LEFT]
    before, after = _depth(section, strip - 1, GROUND, circle, x), _depth(section, strip, GROUND, circle, x)
    cos = math.sqrt(max(1 - ((x - xc) / r) ** 2, 1e-12))
    near, gradient = ROUNDING * r / cos, (x - xc) / (r * cos)
    thins = before > max(after, near) or section.strips[strip - 1, GRADIENT] < gradient
    grows = after > max(before, near) or section.strips[strip, GRADIENT] > gradient
    return min(before, after) < min(near, 10 * ROUNDING * r) and thins and grows


@lean
def _fault(section: Section, circle: Circle, first: int, last: int, left: float, right: float) -> int:
    """What is wrong with the mass from ``left`` to ``right``, which covers the strips ``first`` to ``last``."""
    site, strips = section.site, section.strips
    xc, _, r = circle
    if left <= strips[0, LEFT] and _depth(section, first, GROUND, circle, left) > ROUNDING * r:
        return RUNS_OFF
    if right >= strips[site.strips, LEFT] and _depth(section, last, GROUND, circle, right) > ROUNDING * r:
        return RUNS_OFF
    for strip in range(first, last + 1):
        gradient = strips[strip, GRADIENT + 2 * site.layers]
        x = xc + r * gradient / math.sqrt(1 + gradient * gradient)
        x = min(max(x, left, strips[strip, LEFT]), right, strips[strip + 1, LEFT])
        if _depth(section, strip, site.layers, circle, x) > ROUNDING * r:
            return UNDER_BASE
    return FINE


@lean
def _factor(section: Section, circle: Circle, ends: tuple[float, float]) -> float:
    return circle_solver(section)(section, circle, ends[0], ends[1], TOLERANCE)[0]


@lean
def weakest_mass(section: Section, circle: Circle) -> tuple[float, float, int]:
    """The range of x of the circle's mass of least factor, and FINE or else why the circle has no factor.

    A faulty mass under the level ground beyond a toe is passed over, since it is only the circle's continuation.
    """
    ends, why, strip = (0.0, 0.0), MISSES, 0
    while strip < section.site.strips:
        first, (left, right) = strip, _buried(section, strip, circle)
        strip += 1
        if left >= right:
            continue
        while strip < section.site.strips:
            start, end = _buried(section, strip, circle)
            if start >= end or start > right or _ends_at(section, strip, circle):
                break
            right, strip = end, strip + 1
        fault = _fault(section, circle, first, strip - 1, left, right)
        if fault == FINE:
            if why != FINE or _factor(section, circle, (left, right)) < _factor(section, circle, ends):
                ends, why = (left, right), FINE
            continue
        for at in range(first, strip):
            tilted = section.strips[at, GRADIENT] != 0
            if tilted or level(section, at, GROUND, left) != level(section, first, GROUND, left):
                return left, right, fault
        why = why if why == FINE else fault
    return ends[0], ends[1], why
