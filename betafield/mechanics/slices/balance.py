"""The factor of safety of a set of slices.

Spencer, and Morgenstern and Price, put a thrust E and a shear X = lambda f(x) E between the slices: f is 1 for the
first, and a half sine over the mass for the second. Each slice is in equilibrium if

    dE (F cos(alpha) + sin(alpha) tan(phi)) + dX (F sin(alpha) - cos(alpha) tan(phi)) = resisting - F driving,

and F and lambda are those for which E returns to 0 at the far end, and the moments of the whole mass cancel.

These equations have false roots, which lie where some slice has m_alpha = cos(alpha - theta) + sin(alpha - theta)
tan(phi) / F near 0, with tan(theta) = lambda f. So a root is admissible only if m_alpha is 0.2 or more throughout.
False roots that pass this test have a negative lambda, a foot that rises, and are not regular (see ``root_from``).
"""

import math

from betafield.mechanics.slices.bishop import BALANCED, COS, FLOOR, FRICTION, LEAST_M_ALPHA, STRENGTH, solve_sum
from betafield.mechanics.slices.columns import AT_X, AT_Y, COUPLE, DRIVING, EDGE, RESISTING, SIN, TAN
from betafield.mechanics.slices.compiling import lean, merged
from betafield.mechanics.slices.section import Section
from betafield.mechanics.slices.slopes import MORGENSTERN_PRICE

#: The mass of Morgenstern and Price is cut into at least so many pieces, over each of which f counts as straight.
SINE_PIECES = 16
# Newton's last steps on lambda and on ln F: the error left is about their square.
_SETTLED, _MOST_STEPS = 1e-5, 25
# A step changes lambda by at most this, times 1 + its size. Beyond the second, the shear is ten times the thrust.
_LONGEST_STEP, _STEEPEST = 0.3, 10.0
# Further values of lambda from which roots are sought. A search among many slips tries only the first.
_TILTS = (0.05, 0.3, 0.6, 1.0, 2.0, -0.2, -0.5)
# A steep head has a small m_alpha in any method. Where that is allowed, it must reach this share of cos(alpha).
_STEEP_HEAD = 0.9
# Slices whose sines and tangents differ by less are parts of one plane in one soil.
_ALIKE = 1e-6
# Of a count of pieces, and of the cosine of a vertical base.
_ROUNDING = 1e-9

#: The thrust and the moment that are left over; then the derivatives of each by F, and of each by lambda.
Residuals = tuple[float, float, float, float, float, float]


@lean
def simplified(section: Section, count: int, radius: float, tolerance: float) -> float:
    """F with no shear between slices: Bishop's on an arc, or Janbu's for a radius of 0. Infinite if nothing drives."""
    site, slices = section.site, section.slices
    driving = gross = along = 0.0
    for at in range(count):
        cos, friction = slices[at, COS], slices[at, SIN] * slices[at, TAN]
        scale = 1.0 if radius else 1.0 / cos
        slices[at, STRENGTH] = scale * (slices[at, RESISTING] * cos + slices[at, DRIVING] * friction)
        slices[at, FRICTION], slices[at, FLOOR] = friction, min(max(cos, _ROUNDING), LEAST_M_ALPHA)
        drive = slices[at, DRIVING] - slices[at, COUPLE] / radius if radius else slices[at, DRIVING] * scale
        driving, gross, along = driving + drive, gross + abs(drive), along + slices[at, DRIVING]
    site.ill_conditioned = 0
    if count == len(slices):
        return math.nan
    # A mass that anchors drive more than its own loads do is a bearing failure under a plate, whose size is unknown.
    if not driving > BALANCED * gross or (site.searched and site.pulled > max(0.5 * (along - site.pressed), 0.0)):
        return math.inf
    return solve_sum(section, count, 1.0, driving, tolerance)


@merged
def next_piece(first: float, step: float, at: float) -> float:
    """The end of the piece that starts ``at``, or holds it, if pieces go in whole steps from the ``first``."""
    return first + step * (math.floor((at - first) / step + _ROUNDING) + 1)


@merged
def shape_shear(section: Section, count: int, left: float, right: float) -> None:
    """Put f in place of each slice's edge, for a mass from x = ``left`` to ``right``."""
    slices, sine = section.slices, section.site.method == MORGENSTERN_PRICE
    for at in range(count):
        slices[at, EDGE] = math.sin(math.pi * (slices[at, EDGE] - left) / (right - left)) if sine else 1.0


@lean
def residuals(section: Section, count: int, factor: float, tilt: float) -> Residuals:
    """What is left over at F = ``factor`` and lambda = ``tilt``; NaN if some m_alpha is not positive."""
    slices, way = section.slices, section.site.way
    thrust = thrust_f = thrust_t = moment = moment_f = moment_t = before = 0.0
    for at in range(count):
        cos, sin, tan, after = slices[at, COS], slices[at, SIN], slices[at, TAN], slices[at, EDGE]
        level, upright = factor * cos + tan * sin, factor * sin - tan * cos
        into, out = level + tilt * before * upright, level + tilt * after * upright
        if out <= 0:
            return math.nan, math.nan, math.nan, math.nan, math.nan, math.nan
        inverse, driving = 1.0 / out, slices[at, DRIVING]
        new = (thrust * into + slices[at, RESISTING] - factor * driving) * inverse
        shear = after * new - before * thrust
        new_f = (thrust_f * into - driving - (new - thrust) * cos - tilt * shear * sin) * inverse
        new_t = (thrust_t * into - shear * upright) * inverse
        x, y = way * slices[at, AT_X], slices[at, AT_Y]
        arm_out, arm_in = x * tilt * after - y, x * tilt * before - y
        moment += arm_out * new - arm_in * thrust + slices[at, COUPLE]
        moment_f += arm_out * new_f - arm_in * thrust_f
        moment_t += arm_out * new_t - arm_in * thrust_t + x * shear
        thrust, thrust_f, thrust_t, before = new, new_f, new_t, after
    return thrust, moment, thrust_f, moment_f, thrust_t, moment_t


@merged
def _is_admissible(section: Section, count: int, factor: float, tilt: float, steep: bool) -> bool:
    slices = section.slices
    for at in range(count):
        cos, sin, tan, lean_of = slices[at, COS], slices[at, SIN], slices[at, TAN], tilt * slices[at, EDGE]
        least = min(LEAST_M_ALPHA, _STEEP_HEAD * cos) if steep and sin > 0 else LEAST_M_ALPHA
        scaled = factor * cos + tan * sin + lean_of * (factor * sin - tan * cos)
        if scaled <= 0 or scaled * scaled < (least * factor) ** 2 * (1 + lean_of * lean_of):
            return False
    return True


@lean
def root_from(section: Section, count: int, factor: float, tilt: float, steep: bool) -> float:
    """F of the admissible root to which Newton's method leads, or NaN. A ``steep`` head is allowed, or not.

    ``site.tilt`` receives lambda. ``site.regular`` says whether more shear steadies the mass against turning, as it
    does where the slices press on each other on the whole.
    """
    site, last_factor, last_tilt = section.site, 2 * factor, 0.0
    for _ in range(_MOST_STEPS):
        thrust, moment, thrust_f, moment_f, thrust_t, moment_t = residuals(section, count, factor, tilt)
        if math.isnan(thrust):
            factor, tilt = 0.5 * (factor + last_factor), 0.5 * (tilt + last_tilt)
            continue
        determinant = thrust_f * moment_t - thrust_t * moment_f
        turn = (thrust * moment_f - moment * thrust_f) / determinant
        longest = _LONGEST_STEP * (1 + abs(tilt))
        turn = min(max(turn, -longest), longest)
        growth = -(thrust + thrust_t * turn) / (thrust_f * factor)
        last_factor, last_tilt = factor, tilt
        factor, tilt = factor / (1 - min(max(growth, -1.0), 0.5)), tilt + turn  # the thrust is nearly straight in 1 / F
        if not abs(tilt) < _STEEPEST:
            break
        if max(abs(growth), abs(turn)) < _SETTLED:
            site.tilt, site.regular = tilt, determinant * thrust_f < 0
            return factor if _is_admissible(section, count, factor, tilt, steep) else math.nan
    return math.nan


@merged
def first_tilt(section: Section, count: int) -> float:
    """A guess of lambda, from the slope of the slip's chord."""
    slices = section.slices
    run, rise = slices[count - 1, AT_X] - slices[0, AT_X], slices[count - 1, AT_Y] - slices[0, AT_Y]
    return min(max(0.8 * section.site.way * rise / run, 0.0), 1.0)


@merged
def has_passive_foot(section: Section, count: int) -> bool:
    """Whether the mass must climb at its foot."""
    return min(section.slices[0, SIN], section.slices[count - 1, SIN]) < -_ALIKE


@lean
def on_plane(section: Section, count: int) -> float:
    """F of a plane in one soil, which the forces between its slices do not change; or NaN for any other slip."""
    slices, resisting, driving = section.slices, 0.0, 0.0
    for at in range(count):
        if abs(slices[at, SIN] - slices[0, SIN]) + abs(slices[at, TAN] - slices[0, TAN]) > _ALIKE:
            return math.nan
        resisting, driving = resisting + slices[at, RESISTING], driving + slices[at, DRIVING]
    return max(resisting, 0.0) / driving if driving > 0 else math.nan


@lean
def rigorous(section: Section, count: int, guess: float) -> float:
    """F of an admissible root near ``guess``, a regular one before any other; or NaN."""
    found = math.nan
    for start in range(2 if section.site.searched else 1 + len(_TILTS)):
        factor = root_from(section, count, guess, _TILTS[start - 1] if start else first_tilt(section, count), True)
        if factor > 0 and section.site.regular:
            return factor
        if math.isnan(found) and (section.site.tilt >= 0 or not has_passive_foot(section, count)):
            found = factor
    return found
