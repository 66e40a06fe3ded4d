"""The kernels that Python calls: a block of samples in, each one's slip out."""

import math

import numpy as np

from betafield.arrays import Floats
from betafield.compiled import kernel
from betafield.models.slope.arcs import FLATTEST, chord_between, circle_on
from betafield.models.slope.bishop import TOLERANCE, Circle, bishop
from betafield.models.slope.fixed import FINE, weakest_mass
from betafield.models.slope.ground import trace_ground
from betafield.models.slope.inputs import FAR, GAMMA_WATER, KH, MAX_DEPTH, MIN_DEPTH, RU, Samples
from betafield.models.slope.rules import AT_EDGE, ILL_CONDITIONED
from betafield.models.slope.search import critical_arc
from betafield.models.slope.section import ALONG, Section, cut_strips, lean, spread_loads

# Columns of the result. The ends are the mass's left and right; DIRECTION is 1 where it slides to the left.
FACTOR, XC, YC, RADIUS, LEFT_END, RIGHT_END, DIRECTION, FAULT = range(8)


@lean
def _load_sample(section: Section, samples: Samples, at: int, shape_rules: int) -> int:
    """Set the section to sample ``at``, and return the rules that its shape met: ``shape_rules`` is -1 at first."""
    site, edges = section.site, samples.edges[at % len(samples.edges)]
    if shape_rules < 0 or len(samples.points) > 1 or len(samples.edges) > 1:
        shape_rules = cut_strips(section, samples.points[at % len(samples.points)], samples.starts, edges)
    spread_loads(section, edges, samples.pressures[at % len(samples.pressures)])
    soil, scalars = samples.soil[at % len(samples.soil)], samples.scalars[at % len(samples.scalars)]
    for layer in range(site.layers):
        for column in range(3):
            section.soil[layer, column] = soil[layer, column]
    site.gamma_water, site.ru, site.kh = scalars[GAMMA_WATER], scalars[RU], scalars[KH]
    site.min_depth, site.max_depth = scalars[MIN_DEPTH], scalars[MAX_DEPTH] if scalars[MAX_DEPTH] < FAR else math.inf
    site.direction = 0.0
    samples.flags[at] |= shape_rules
    return shape_rules


@lean
def _record(section: Section, circle: Circle, left: float, right: float, slip: Floats) -> int:
    """Write a slip's row, and return the rule that it met."""
    slip[FACTOR], slip[DIRECTION] = bishop(section, circle, left, right, TOLERANCE)
    slip[XC], slip[YC], slip[RADIUS] = circle
    slip[LEFT_END], slip[RIGHT_END] = left, right
    return ILL_CONDITIONED * section.site.ill_conditioned


@kernel
def on_given_circle(section: Section, samples: Samples, slips: Floats) -> None:
    """Fill ``slips``, which holds NaN, for each sample's own circle."""
    shape_rules = np.int64(-1)
    for at in range(len(slips)):
        if samples.flags[at] >= 0:
            shape_rules = _load_sample(section, samples, at, shape_rules)
            given = samples.circle[at % len(samples.circle), 0]
            circle = (given[0], given[1], given[2])
            left, right, fault = weakest_mass(section, circle)
            slips[at, FAULT] = fault
            if fault == FINE:
                samples.flags[at] |= _record(section, circle, left, right, slips[at])


@kernel
def on_critical_circle(section: Section, samples: Samples, slips: Floats) -> None:
    """Fill ``slips``, which holds NaN, with each sample's critical circle. The factor is infinite if none is driven."""
    shape_rules = np.int64(-1)
    for at in range(len(slips)):
        if samples.flags[at] < 0:
            continue
        shape_rules = _load_sample(section, samples, at, shape_rules)
        if section.site.strips == 0:
            continue
        trace_ground(section)
        spans = samples.spans[at % len(samples.spans)]
        limited = min(spans[0, 1] - spans[0, 0], spans[1, 1] - spans[1, 0]) < FAR
        slips[at, FACTOR], rule = math.inf, 0
        # Which end is the entry depends on the way the mass slides, so limits on the ends need a search for each.
        for entry_is_left in range(2 if limited else 1):
            section.site.direction = (1.0 - 2 * entry_is_left) * limited
            left, right = spans[1 - entry_is_left], spans[entry_is_left]
            arc = critical_arc(section, (left[0], left[1], right[0], right[1]))
            if arc.factor < slips[at, FACTOR]:
                chord = chord_between(section, arc.a, arc.b)
                rule = _record(section, circle_on(chord, arc.sag), chord[0], chord[2], slips[at])
                room = min(arc.a, section.path[section.site.points - 1, ALONG] - arc.b)
                rule |= AT_EDGE * (room <= section.site.hair and arc.sag > FLATTEST)
        samples.flags[at] |= rule
