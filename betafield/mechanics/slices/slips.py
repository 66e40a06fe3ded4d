"""A block of slopes in, and each one's slip out."""

import math

import numpy as np

from betafield.arrays import Floats
from betafield.mechanics.slices.arcs import FLATTEST, chord_between, circle_on
from betafield.mechanics.slices.compiling import entry
from betafield.mechanics.slices.given import weakest_mass
from betafield.mechanics.slices.ground import is_at_edge
from betafield.mechanics.slices.loading import load_full, loader, record_full, recorder, section_for
from betafield.mechanics.slices.outline import load_for_search
from betafield.mechanics.slices.search import Work, blank_work, critical_arc
from betafield.mechanics.slices.section import Section
from betafield.mechanics.slices.slopes import (
    AT_EDGE,
    BISHOP,
    ENTRY,
    EXIT,
    FACTOR,
    FAR,
    FAULT,
    FINE,
    ILL_CONDITIONED,
    NO_SOLUTION,
    POINTS,
    RADIUS,
    XC,
    YC,
    Slopes,
)


def weakest_slips(slopes: Slopes) -> Floats:
    """A row for each slope, with the columns that ``slopes`` names.

    F is infinite if no slip that anything drives was found, and NaN for a skipped slope or a faulty given slip.
    """
    extras = slopes.extras
    if extras and (vertices := extras.surface.shape[1]):
        from betafield.mechanics.slices.surfaces import on_given_surfaces

        slips = _blank_rows(slopes, vertices)
        on_given_surfaces(section_for(slopes, vertices), slopes, slips)
        return slips
    if extras and extras.method != BISHOP and not slopes.circle.size:
        return _rigorous_search(slopes)
    return _on_circles(slopes)


def _blank_rows(slopes: Slopes, vertices: int = 0) -> Floats:
    return np.full((len(slopes.flags), POINTS + 2 * vertices), np.nan)


def _on_circles(slopes: Slopes) -> Floats:
    slopes, slips = slopes._replace(extras=None) if slopes.plain else slopes, _blank_rows(slopes)
    section = section_for(slopes)
    if slopes.circle.size:
        _on_given_circles(section, slopes, slips)
    else:
        _on_critical_circles(section, section_for(slopes), blank_work(section), slopes, slips)
    return slips


def _rigorous_search(slopes: Slopes) -> Floats:
    """A search passes over slips with no admissible solution, so Bishop's critical circle competes with what it finds.

    That circle has the factor of the study's method if this solves it, and else Bishop's and a flag.
    """
    flags, extras = slopes.flags, slopes.extras
    first = slopes._replace(flags=flags.copy())
    circles = _on_circles(first._replace(extras=extras._replace(method=BISHOP)))
    first.flags[flags >= 0] &= ~ILL_CONDITIONED
    _solve_again(section_for(slopes), first, circles)
    slips = _on_polylines(slopes, circles) if extras.noncircular else _on_circles(slopes)
    lower = circles[:, FACTOR] < slips[:, FACTOR]
    slips[lower, :POINTS], slips[lower, POINTS:] = circles[lower], np.nan
    flags[lower] = first.flags[lower] | flags[lower] & NO_SOLUTION
    return slips


def _on_polylines(slopes: Slopes, circles: Floats) -> Floats:
    from betafield.mechanics.slices import convex, moves

    section, outline = section_for(slopes, moves.CORNERS), section_for(slopes, moves.CORNERS)
    slips = _blank_rows(slopes, moves.CORNERS)
    convex.on_critical_polylines(section, outline, moves.blank_work(section), slopes, convex.ROUNDS, circles, slips)
    return slips


@entry
def _solve_again(section: Section, slopes: Slopes, slips: Floats) -> None:
    shape_flags = -1
    for at in range(len(slips)):
        slip = slips[at]
        if slip[FACTOR] < math.inf:
            shape_flags = load_full(section, slopes, at, shape_flags)
            left, right = min(slip[ENTRY], slip[EXIT]), max(slip[ENTRY], slip[EXIT])
            section.site.direction = 1.0 if slip[ENTRY] == right else -1.0
            slopes.flags[at] |= record_full(section, (slip[XC], slip[YC], slip[RADIUS]), left, right, slip)


@entry
def _on_given_circles(section: Section, slopes: Slopes, slips: Floats) -> None:
    shape_flags = -1
    for at in range(len(slips)):
        if slopes.flags[at] >= 0:
            shape_flags = loader(section)(section, slopes, at, shape_flags)
            given = slopes.circle[at % len(slopes.circle)]
            circle = given[0, 0], given[0, 1], given[0, 2]
            left, right, slips[at, FAULT] = weakest_mass(section, circle)
            if slips[at, FAULT] == FINE:
                slopes.flags[at] |= recorder(section)(section, circle, left, right, slips[at])


@entry
def _on_critical_circles(section: Section, outline: Section, work: Work, slopes: Slopes, slips: Floats) -> None:
    shape_flags = -1
    for at in range(len(slips)):
        if slopes.flags[at] < 0:
            continue
        shape_flags = load_for_search(section, outline, slopes, at, shape_flags)
        if section.site.strips == 0:
            continue
        spans = slopes.spans[at % len(slopes.spans)]
        limited = min(spans[0, 1] - spans[0, 0], spans[1, 1] - spans[1, 0]) < FAR or slopes.face != 0
        slips[at, FACTOR], flags = math.inf, 0
        # Which end is the entry depends on the way the mass slides, so limits on the ends need a search for each.
        for entry_is_left in range(2 if limited else 1):
            section.site.direction = outline.site.direction = (1.0 - 2 * entry_is_left) * limited
            if section.site.direction * slopes.face < 0:
                continue
            section.site.foremost = outline.site.foremost = -spans[0, 1] if entry_is_left else spans[0, 0]
            left, right = spans[1 - entry_is_left], spans[entry_is_left]
            arc = critical_arc(section, outline, work, (left[0], left[1], right[0], right[1]))
            if arc.factor < slips[at, FACTOR]:
                chord = chord_between(section, arc.a, arc.b)
                flags = recorder(section)(section, circle_on(chord, arc.sag), chord[0], chord[2], slips[at])
                flags |= AT_EDGE * (is_at_edge(section, arc.a, arc.b) and arc.sag > FLATTEST)
        slopes.flags[at] |= flags
