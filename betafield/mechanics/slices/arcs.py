"""Trial arcs, named by their two ends on the ground and by how far they sag.

The ends are distances along the ground, so that a vertical face is like any other. The sag is the arc's greatest
distance from its chord over half the chord: 0 is straight and 1 a half circle. Arcs on one chord never cross, so each
line of the section is first touched at one sag, and each limit on the circle is a bound on the sag.
"""

import math

from betafield.mechanics.slices.bishop import Circle
from betafield.mechanics.slices.compiling import lean, merged
from betafield.mechanics.slices.section import ALONG, GROUND, LEFT, Section, X, Y, level, row_at, strips_between
from betafield.mechanics.slices.slopes import FAR

Chord = tuple[float, float, float, float]
Ends = tuple[float, float, float, float]  # the ranges of the left end and of the right

# The flattest arc, whose factor is within 0.01% of a plane's; and the shortest chord, over the section's height.
FLATTEST, SHORTEST = 0.004, 0.01


@lean
def ground_point(section: Section, along: float) -> tuple[float, float]:
    """The point at a distance ``along`` the ground."""
    path, at = section.path, row_at(section.path, ALONG, 0, section.site.points - 2, along)
    share = (along - path[at, ALONG]) / (path[at + 1, ALONG] - path[at, ALONG])
    return path[at, X] + share * (path[at + 1, X] - path[at, X]), path[at, Y] + share * (path[at + 1, Y] - path[at, Y])


@merged
def chord_between(section: Section, a: float, b: float) -> Chord:
    """The chord from distance ``a`` along the ground to ``b``."""
    xa, ya = ground_point(section, a)
    xb, yb = ground_point(section, b)
    return xa, ya, xb, yb


@merged
def circle_on(chord: Chord, sag: float) -> Circle:
    """The centre and radius of an arc."""
    xa, ya, xb, yb = chord
    quarter = 0.25 / sag
    offset, length = (1 - sag * sag) * quarter, math.sqrt((xb - xa) ** 2 + (yb - ya) ** 2)
    return (
        0.5 * (xa + xb) - offset * (yb - ya),
        0.5 * (ya + yb) + offset * (xb - xa),
        length * (1 + sag * sag) * quarter,
    )


@merged
def _sag(cotangent: float) -> float:
    """The sag of the arc that meets its chord at an angle of this cotangent."""
    root = math.sqrt(1 + cotangent * cotangent)
    return 1.0 / (cotangent + root) if cotangent > 0 else root - cotangent


@merged
def _seen_from(chord: Chord, x: float, y: float) -> tuple[float, float]:
    """For a point: the cotangent of the arc through it is the first over the second, which is positive below."""
    xa, ya, xb, yb = chord
    return (x - xa) * (xb - x) + (y - ya) * (yb - y), (x - xa) * (yb - ya) - (y - ya) * (xb - xa)


@lean
def sag_through(chord: Chord, x: float, y: float) -> float:
    """The sag of the arc through a point; NaN unless that lies under the chord."""
    power, below = _seen_from(chord, x, y)
    return _sag(power / below) if chord[0] < x < chord[2] and below > 0 else math.nan


@lean
def touching_sag(section: Section, chord: Chord, line: int, drop: float) -> float:
    """The least sag that reaches ``line`` lowered by ``drop``: 0 if the chord itself does."""
    xa, _, xb, _ = chord
    strips, hair, most = section.strips, section.site.hair, -1e30
    for strip in strips_between(section, xa, xb):
        left, right = max(xa, strips[strip, LEFT]), min(xb, strips[strip + 1, LEFT])
        if right - left <= hair:
            continue
        y0, y1 = level(section, strip, line, left) - drop - hair, level(section, strip, line, right) - drop - hair
        power0, below0 = _seen_from(chord, left, y0)
        power1, below1 = _seen_from(chord, right, y1)
        if below0 <= 0 or below1 <= 0:
            return 0.0
        # Along the segment the power is a parabola and the depth is straight: their ratio has one peak.
        square, deepening = (right - left) ** 2 + (y1 - y0) ** 2, below1 - below0
        climb = power1 - power0 + square
        pull = (climb * below0 - deepening * power0) / square
        share = min(max(pull / (below0 + math.sqrt(max(below0 * below0 + deepening * pull, 0.0))), 0.0), 1.0)
        most = max(most, (power0 + share * (climb - share * square)) / (below0 + share * deepening))
    return _sag(most)


@lean
def sag_range(section: Section, chord: Chord) -> tuple[float, float]:
    """The sags that keep the arc under the ground, over the base, within the depth limits and free of overhang."""
    site, path = section.site, section.path
    xa, ya, xb, yb = chord
    square = (xb - xa) ** 2 + (yb - ya) ** 2
    if xb - xa <= site.hair or square < (SHORTEST * site.height) ** 2:
        return 1.0, 0.0
    least, clear = math.inf, site.hair * (xb - xa + abs(yb - ya))
    # Of a vertical face at either end, only the side toward the mass counts.
    for at in range(row_at(path, X, 0, site.points - 1, xa + site.hair), site.points):
        power, below = _seen_from(chord, path[at, X], path[at, Y])
        if below > clear and xa - site.hair <= path[at, X] <= xb + site.hair:
            least = min(least, power / below)
        if path[at, X] >= xb - site.hair:
            break
    low = max(FLATTEST, _sag(least))
    high = min(_sag(abs(yb - ya) / (xb - xa)), touching_sag(section, chord, site.layers, 0.0))
    if site.min_depth > 0:
        low = max(low, touching_sag(section, chord, GROUND, site.min_depth))
    if site.max_depth < FAR:
        high = min(high, touching_sag(section, chord, GROUND, site.max_depth))
    return low, high
