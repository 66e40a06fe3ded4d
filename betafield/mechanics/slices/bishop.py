"""Bishop's simplified method on one circular arc.

With w the weight over a unit width (soil and surcharge), u the pore pressure and M the moment of kh times the soil's
weight about the centre, the factor of safety F solves

    F = integral( (c + (w - u) tan(phi)) / m  dx ) / ( integral( w sin(alpha) dx ) + M / r ),
    m = cos(alpha) + sin(alpha) tan(phi) / F.

The arc is cut wherever the integrands bend or jump, and each piece gets three Gauss points in t = tan(alpha / 2).
So F is that of infinitely many slices, and moves smoothly with the circle and the lines.
"""

import math

import numpy as np

from betafield.mechanics.slices.compiling import lean, merged
from betafield.mechanics.slices.section import GRADIENT, LEFT, SURCHARGE, Section, level, strips_between

Circle = tuple[float, float, float]

# Newton's last step on F, as a share of it: the error left is about its square.
TOLERANCE = 1e-6
# Whitman and Bailey's warning level for m_alpha, the divisor of a slice's strength.
LEAST_M_ALPHA = 0.2
# A driving moment under this share of its parts is the error of the quadrature on a balanced mass.
BALANCED = 1e-5
# A slice with under this share of the strength is the hair that rounding leaves of a layer with no thickness.
_SLIVER = 1e-7
# A step lowers F tenfold at most, so these suffice to reach a factor that counts as zero.
_MOST_STEPS, _NO_STRENGTH = 60, 1e-9
NODES, WEIGHTS = np.polynomial.legendre.leggauss(3)
# Cuts at fixed values of t keep pieces short, and shorter toward a vertical base, where 1 / m changes fast.
STOPS = np.array([-0.97, -0.9, -0.75, -0.5, -0.25, 0.0, 0.25, 0.5, 0.75, 0.9, 0.97, 2.0])
# Columns of ``section.soil``, and of ``section.slices``.
COHESION, TAN_PHI, GAMMA = 0, 1, 2
STRENGTH, COS, FRICTION, FLOOR = 0, 1, 2, 3


@merged
def crossings(section: Section, strip: int, line: int, drop: float, circle: Circle) -> tuple[float, float]:
    """The x at which the circle's lower half meets ``line`` lowered by ``drop``, the left first; or NaN."""
    xc, yc, r = circle
    gradient = section.strips[strip, GRADIENT + 2 * line]
    rise = level(section, strip, line, xc) - drop - yc
    norm = 1.0 + gradient * gradient
    square = r * r * norm - rise * rise
    if square <= 0:
        return math.nan, math.nan
    root = math.sqrt(square)
    first, second = (-gradient * rise - root) / norm, (-gradient * rise + root) / norm
    return (
        xc + first if rise + gradient * first <= 0 else math.nan,
        xc + second if rise + gradient * second <= 0 else math.nan,
    )


@merged
def cut_arc(section: Section, strip: int, circle: Circle, left: float, right: float) -> int:
    """Put the ends of the arc's pieces in this strip into ``section.cuts``, in order, and count them."""
    site, cuts, count = section.site, section.cuts, 0
    for line in range(1, site.layers + 1 + site.wet):
        if line == site.layers:
            continue
        for x in crossings(section, strip, line, 2 * site.hair, circle):
            if left < x < right:
                at = count
                while at > 0 and cuts[at - 1] > x:
                    cuts[at] = cuts[at - 1]
                    at -= 1
                cuts[at] = x
                count += 1
    cuts[count] = right
    return count + 1


@merged
def half_tangent(sine: float) -> float:
    return sine / (1.0 + math.sqrt(max(1.0 - sine * sine, 0.0)))


@merged
def _slice_piece(
    section: Section, strip: int, circle: Circle, start: float, end: float, count: int
) -> tuple[int, float, float]:
    """Add the slices from t = ``start`` to ``end``; return their new count, and two driving moments over r squared."""
    site, soil, slices = section.site, section.soil, section.slices
    xc, yc, r = circle
    t = 0.5 * (start + end)
    scale = r / (1.0 + t * t)
    x, y = xc + 2 * t * scale, yc - (1 - t * t) * scale
    # Each top adds its step in unit weight, so that the column's weight and moment are polynomials in x - xc.
    layer, gamma, w0, w1, m0, m1, m2 = -1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    while layer + 1 < site.layers and (layer < 0 or level(section, strip, layer + 1, x) - 2 * site.hair > y):
        layer += 1
        step, gamma = soil[layer, GAMMA] - gamma, soil[layer, GAMMA]
        rise, gradient = level(section, strip, layer, xc) - yc, section.strips[strip, GRADIENT + 2 * layer]
        w0, w1 = w0 + step * rise, w1 + step * gradient
        m0, m1, m2 = m0 + step * rise * rise, m1 + 2 * step * rise * gradient, m2 + step * gradient * gradient
    water = head = tilt = 0.0
    if site.wet and level(section, strip, site.layers + 1, x) > y:
        water, head = site.gamma_water, level(section, strip, site.layers + 1, xc) - yc
        tilt = section.strips[strip, GRADIENT + 2 * (site.layers + 1)]
    cohesion, tan_phi, surcharge = soil[layer, COHESION], soil[layer, TAN_PHI], section.strips[strip, SURCHARGE]
    ru, gravity, inertia = site.ru, 0.0, 0.0
    for node in range(3):
        t = 0.5 * (start + end) + 0.5 * (end - start) * NODES[node]
        scale = 1.0 / (1.0 + t * t)
        sin, cos = 2 * t * scale, (1 - t * t) * scale
        across, down, width = r * sin, r * cos, (end - start) * WEIGHTS[node] * scale * cos
        weight = w0 + w1 * across + gamma * down
        pressure = ru * weight + water * (head + tilt * across + down)
        gravity += width * (weight + surcharge) * sin
        inertia += width * (gamma * down * down - m0 - (m1 + m2 * across) * across)
        slices[count, STRENGTH] = width * (cohesion + max(weight + surcharge - pressure, 0.0) * tan_phi)
        slices[count, COS], slices[count, FRICTION] = cos, sin * tan_phi
        slices[count, FLOOR] = min(cos, LEAST_M_ALPHA)
        count += 1
    return count, gravity, inertia


@merged
def solve_sum(section: Section, count: int, direction: float, driving: float, tolerance: float) -> float:
    """The root of S(F) = sum(strength / (F m)) = driving. S falls with F, and 1 / S is nearly straight."""
    slices = section.slices
    strength = cos = friction = 0.0
    for at in range(count):
        strength += slices[at, STRENGTH]
        cos += slices[at, STRENGTH] * slices[at, COS]
        friction += slices[at, STRENGTH] * slices[at, FRICTION]
    if strength <= 0:
        return 0.0
    factor = max(strength / driving - direction * friction / strength, 0.3 * strength / driving) * strength / cos
    for _ in range(_MOST_STEPS):
        total = fall = 0.0
        floored = False
        for at in range(count):
            plain = factor * slices[at, COS] + direction * slices[at, FRICTION]
            least = factor * slices[at, FLOOR]
            low = plain < least
            inverse = 1.0 / (least if low else plain)
            total += slices[at, STRENGTH] * inverse
            fall += slices[at, STRENGTH] * inverse * inverse * (slices[at, FLOOR] if low else slices[at, COS])
            floored |= low & (slices[at, STRENGTH] > _SLIVER * strength)
        section.site.ill_conditioned = floored
        step = total * (total - driving) / (driving * fall)
        factor = max(factor + step, 0.1 * factor)
        if abs(step) < tolerance * factor:
            return factor
        if factor < _NO_STRENGTH:
            return 0.0
    return factor


@lean
def bishop(section: Section, circle: Circle, left: float, right: float, tolerance: float) -> tuple[float, float]:
    """F of the mass over the arc from x = ``left`` to ``right``, and 1 if it slides to the left or else -1.

    F is infinite if nothing drives the mass.
    """
    site, strips = section.site, section.strips
    xc, _, r = circle
    start = half_tangent((left - xc) / r)
    count, stop, gravity, inertia, gross = 0, 0, 0.0, 0.0, 0.0
    for strip in strips_between(section, left, right):
        if strips[strip + 1, LEFT] <= left or strips[strip, LEFT] >= right:
            continue
        pieces = cut_arc(section, strip, circle, max(left, strips[strip, LEFT]), min(right, strips[strip + 1, LEFT]))
        for piece in range(pieces):
            end = min(half_tangent((section.cuts[piece] - xc) / r), 1.0)
            while start < end and count + 3 <= len(section.slices):
                while STOPS[stop] <= start:
                    stop += 1
                reach = min(end, STOPS[stop])
                count, turning, shaking = _slice_piece(section, strip, circle, start, reach, count)
                start, gravity, inertia, gross = reach, gravity + turning, inertia + shaking, gross + abs(turning)
    direction = site.direction if site.direction else (1.0 if gravity >= 0 else -1.0)
    driving = direction * gravity + 0.5 * site.kh * inertia / r
    site.ill_conditioned = 0
    if not driving > BALANCED * gross:
        return math.inf, direction
    return solve_sum(section, count, direction, driving, tolerance), direction
