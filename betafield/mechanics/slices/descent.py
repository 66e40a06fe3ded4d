"""From a trial arc down to the nearest minimum of the factor of safety.

The factor is smooth except where an end passes a knot of the ground, or the arc touches a layer or a limit; and that
is where minima like to lie. So a coordinate that stands on such a kink is held there until a step off it pays, and
the others take Newton steps on a parabola fitted within the smooth stretch.
"""

import math
from typing import NamedTuple

from betafield.arrays import Floats
from betafield.mechanics.slices.arcs import Ends, chord_between, circle_on, sag_range, touching_sag
from betafield.mechanics.slices.bishop import TOLERANCE
from betafield.mechanics.slices.circles import circle_solver
from betafield.mechanics.slices.compiling import lean
from betafield.mechanics.slices.section import Section

# Steps are shares of the arc's length along the ground. Stopping at this one leaves an error near 1e-12 in F.
_FINEST, _COARSEST = 3e-5, 0.15
# A factor counts as lower only beyond rounding.
_GAIN = 1 - 1e-13
# Within a smooth stretch the factor's curvature over itself stays far under this, so more shows a kink.
_KINKED = 500
# The parabola is trusted for this many steps.
_TRUSTED = 8
Vector = tuple[float, float, float]


class Arc(NamedTuple):
    """A trial arc and its factor of safety."""

    a: float
    b: float
    sag: float
    factor: float


class Bounds(NamedTuple):
    """Where the ends may lie, the line that the arc may not pass (0 for none), and the sag's bound to follow."""

    ends: Ends
    line: int
    follow: int  # -1 the least sag, 1 the greatest, 0 neither


@lean
def no_arc() -> Arc:
    """What any arc that can slide is weaker than."""
    return Arc(math.nan, math.nan, math.nan, math.inf)


@lean
def trial(section: Section, bounds: Bounds, a: float, b: float, sag: float) -> Arc:
    """The nearest arc within ``bounds``. Its factor is infinite if there is none."""
    a, b = min(max(a, bounds.ends[0]), bounds.ends[1]), min(max(b, bounds.ends[2]), bounds.ends[3])
    chord = chord_between(section, a, b)
    low, high = sag_range(section, chord)
    if low > high:
        return Arc(a, b, sag, math.inf)
    follow = bounds.follow
    if bounds.line:
        touch = touching_sag(section, chord, bounds.line, 0.0)
        if touch >= low:
            high = min(high, touch)
        else:
            follow = min(follow, 0)
    sag = high if follow > 0 else low if follow < 0 else min(max(sag, low), high)
    return Arc(a, b, sag, circle_solver(section)(section, circle_on(chord, sag), chord[0], chord[2], TOLERANCE)[0])


@lean
def _band(section: Section, arc: Arc) -> tuple[float, float, int]:
    """The sags between which the arc stays in its deepest layer, and the line under that layer (0 for none)."""
    chord = chord_between(section, arc.a, arc.b)
    low, high = sag_range(section, chord)
    for line in range(1, section.site.layers):
        touch = touching_sag(section, chord, line, 0.0)
        if touch >= arc.sag:
            return low, min(high, touch), line
        low = max(low, touch)
    return low, high, 0


@lean
def _stretch(section: Section, along: float) -> tuple[float, float, bool]:
    """The knots before and after a place on the ground, and whether it is a knot itself."""
    before, after, on = along, along, False
    for at in range(section.site.knots):
        knot = section.knots[at]
        if abs(knot - along) <= section.site.hair:
            on = True
        elif knot < along:
            before = knot
        else:
            after = knot
            break
    return before, after, on


@lean
def _shifted(section: Section, bounds: Bounds, arc: Arc, move: Vector) -> Arc:
    return trial(section, bounds, arc.a + move[0], arc.b + move[1], arc.sag + move[2])


@lean
def _along(axis: int, size: float) -> Vector:
    return size if axis == 0 else 0.0, size if axis == 1 else 0.0, size if axis == 2 else 0.0


@lean
def _better(best: Arc, other: Arc) -> Arc:
    return other if other.factor < best.factor * _GAIN else best


@lean
def _release(section: Section, ends: Ends, arc: Arc, step: float) -> tuple[Arc, Bounds]:
    """Step off each kink where that lowers the factor. Also returns the bounds that then hold the arc."""
    low, high, line = _band(section, arc)
    start = arc
    if arc.sag >= high or arc.sag <= low:
        if arc.sag > low:
            arc = _better(arc, trial(section, Bounds(ends, line, 0), arc.a, arc.b, max(arc.sag - step, low)))
        if arc.sag < high or (line and arc.sag == start.sag):
            under = line if arc.sag < high else 0
            arc = _better(arc, trial(section, Bounds(ends, under, 0), start.a, start.b, start.sag + step))
        if arc.sag > high:
            low, high, line = _band(section, arc)
    bounds = Bounds(ends, line, 1 if arc.sag >= high else -1 if arc.sag <= low else 0)
    for axis in range(2):
        start, place = arc, arc.b if axis else arc.a
        before, after, on = _stretch(section, place)
        reach = step * (arc.b - arc.a)
        for side in range(2 if on else 0):
            move = min(reach, after - place) if side else max(-reach, before - place)
            if move != 0 and ends[2 * axis] <= place + 0.5 * move <= ends[2 * axis + 1]:
                arc = _better(arc, _shifted(section, bounds, start, _along(axis, move)))
    return arc, bounds


# Rows of the work array, after the three of the Hessian.
_GRADIENT, _BACK, _FORTH, _PROBE, _PROBED = 3, 4, 5, 6, 7


@lean
def _fit(section: Section, bounds: Bounds, arc: Arc, step: float, work: Floats) -> tuple[Arc, bool]:
    """Fit a parabola around the arc, in units of ``step``. Returns the best arc met, and whether a kink showed."""
    best, rough = arc, False
    for axis in range(3):
        if axis < 2:
            place, unit = arc.b if axis else arc.a, step * (arc.b - arc.a)
            before, after, held = _stretch(section, place)
        else:
            place, unit, before, after, held = arc.sag, step, 0.0, 0.0, bounds.follow != 0
            if not held:
                before, after, _ = _band(section, arc)
        work[_BACK, axis], work[_FORTH, axis] = (before - place) / unit, (after - place) / unit
        back, forth = max(work[_BACK, axis], -1.0), min(work[_FORTH, axis], 1.0)
        work[0, axis] = work[1, axis] = work[2, axis] = work[_GRADIENT, axis] = work[_PROBE, axis] = 0.0
        if held or back >= 0 or forth <= 0:
            continue
        behind = _shifted(section, bounds, arc, _along(axis, back * unit))
        ahead = _shifted(section, bounds, arc, _along(axis, forth * unit))
        best = _better(_better(best, behind), ahead)
        falling, rising = (behind.factor - arc.factor) / back, (ahead.factor - arc.factor) / forth
        curvature = 2 * (rising - falling) / (forth - back)
        rough |= not curvature < _KINKED * step * step * arc.factor
        if abs(curvature) < math.inf:
            work[axis, axis], work[_GRADIENT, axis] = curvature, rising - 0.5 * curvature * forth
            downhill = forth > -back or (forth == -back and ahead.factor < behind.factor)
            work[_PROBE, axis], work[_PROBED, axis] = (forth, ahead.factor) if downhill else (back, behind.factor)
    for first in range(2):
        for second in range(first + 1, 3):
            one, two, unit = work[_PROBE, first], work[_PROBE, second], step * (arc.b - arc.a)
            if one != 0 and two != 0:
                move = one * unit * (1 - first), (two * (2 - second) + one * first) * unit, two * step * (second - 1)
                corner = _shifted(section, bounds, arc, move)
                best = _better(best, corner)
                twist = (corner.factor - work[_PROBED, first] - work[_PROBED, second] + arc.factor) / (one * two)
                work[first, second] = twist if abs(twist) < math.inf else 0.0
    return best, rough


@lean
def _newton_move(work: Floats) -> Vector:
    """The way to the parabola's least, damped until it is convex and the move is within the trusted steps."""
    g0, g1, g2 = work[_GRADIENT, 0], work[_GRADIENT, 1], work[_GRADIENT, 2]
    slope = math.sqrt(g0 * g0 + g1 * g1 + g2 * g2)
    damping = 1e-6 * slope
    for _ in range(30 if slope > 0 else 0):
        d0 = work[0, 0] + damping
        l1, l2 = work[0, 1] / d0, work[0, 2] / d0
        d1 = work[1, 1] + damping - l1 * work[0, 1]
        l3 = (work[1, 2] - l2 * work[0, 1]) / d1
        d2 = work[2, 2] + damping - l2 * work[0, 2] - l3 * l3 * d1
        if d0 > 0 and d1 > 0 and d2 > 0:
            m2 = -(g2 - l2 * g0 - l3 * (g1 - l1 * g0)) / d2
            m1 = -(g1 - l1 * g0) / d1 - l3 * m2
            m0 = -g0 / d0 - l1 * m1 - l2 * m2
            if max(abs(m0), abs(m1), abs(m2)) <= _TRUSTED:
                return m0, m1, m2
        damping = max(3 * damping, 0.02 * slope)
    return 0.0, 0.0, 0.0


@lean
def _newton(section: Section, bounds: Bounds, arc: Arc, step: float, work: Floats) -> tuple[Arc, float]:
    """The arc after a Newton move that stops at the first kink, and the move's size in steps."""
    move, share, unit = _newton_move(work), 1.0, step * (arc.b - arc.a)
    size = max(abs(move[0]), abs(move[1]), abs(move[2]))
    if size == 0:
        return arc, 0.0
    for axis in range(2):
        if move[axis] != 0:
            share = min(share, work[_FORTH if move[axis] > 0 else _BACK, axis] / move[axis])
    for _ in range(2):
        moved = _shifted(section, bounds, arc, (share * move[0] * unit, share * move[1] * unit, share * move[2] * step))
        if moved.factor < arc.factor * _GAIN:
            return moved, size if share < 1 and share * size < 1 else share * size
        if share * size < 1:
            break
        share *= 0.35
    return arc, 0.0


@lean
def improve(section: Section, ends: Ends, arc: Arc, step: float, work: Floats) -> tuple[Arc, Bounds, float, bool]:
    """One round of the descent: the arc, its bounds, the next step (0 at the end), and whether a kink showed."""
    start = arc
    arc, bounds = _release(section, ends, arc, step)
    probed, rough = _fit(section, bounds, arc, step, work)
    moved, size = _newton(section, bounds, arc, step, work)
    released = arc.factor < start.factor
    if probed.factor < moved.factor:
        return probed, bounds, step, rough
    if step <= _FINEST and size < 1 and not released:
        return moved, bounds, 0.0, rough
    change = min(max(size * 0.5, 0.1), 2.0) if size > 0 else 0.2
    return moved, bounds, min(max(step * max(change, 0.5 * released), _FINEST), _COARSEST), rough
