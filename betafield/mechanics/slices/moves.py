"""The moves that each corner of a trial polyline may make in one step of the descent.

A move stops on the first line that it meets, and a corner on a line moves along it: that is where minima like to lie,
and where the factor has kinks and jumps.
"""

import math
from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.mechanics.slices.arcs import SHORTEST, Ends, ground_point
from betafield.mechanics.slices.columns import Point
from betafield.mechanics.slices.compiling import lean, merged
from betafield.mechanics.slices.ground import blank_stations
from betafield.mechanics.slices.section import ALONG, GRADIENT, LEFT, ON_LINE, Section, X, Y, level, strip_at
from betafield.mechanics.slices.trials import chord_of

#: A slip has at most this many corners, and a corner this many moves, of which the first is to stay.
CORNERS, MOVES = 24, 5
#: Slopes that differ by less are one.
SAME_SLOPE = 1e-9
# As shares of a move along the slip: one across it, which changes F far more; and the shorter move of an end.
_ACROSS, _SHORT_SLIDE = 0.5, 0.35
# Each end may shorten the slip by this share of what it has to spare.
_UNDER_HALF = 0.499

#: Columns of ``starts``, which has a row for each polyline of the pool. PLACE says where in the pool it lies.
START_FACTOR, START_TILT, START_CORNERS, WAY, PLACE = range(5)
_STARTS = 32


class Work(NamedTuple):
    """Work space."""

    moves: Floats  # (corners, moves, 3)
    counts: Ints  # of each corner's moves
    prices: Floats  # of each segment and pair of moves
    links: Floats  # of each corner: its thrust, and what a change of that does to the last thrust and to the moment
    before: Ints  # the best move of the corner before, for each segment and pair of moves
    picked: Ints  # chains of moves
    moved: Floats  # a trial's corners
    stations: Floats
    starts: Floats  # sorted by factor
    pool: Floats  # the corners of each start


def blank_work(section: Section) -> Work:
    """Room for one search."""
    pairs = CORNERS, MOVES, MOVES
    return Work(
        np.empty((CORNERS, MOVES, 3)),
        np.empty(CORNERS, np.int64),
        np.empty((*pairs, 4)),
        np.empty((CORNERS, 3)),
        np.empty(pairs, np.int64),
        np.empty((3, CORNERS), np.int64),
        np.empty((CORNERS, 3)),
        blank_stations(section),
        np.empty((_STARTS, 5)),
        np.empty((_STARTS, CORNERS, 3)),
    )


@lean
def end_at(section: Section, along: float, side: float) -> tuple[float, float, float]:
    """The left (-1) or right (1) end of a slip. A head lies at the bottom of the crack."""
    x, y = ground_point(section, along)
    return x, y - section.site.crack * (side == section.site.way), along


@merged
def _slid(section: Section, along: float, move: float) -> float:
    """A place on the ground after a move, which stops at the first knot."""
    reach = along + move
    for at in range(section.site.knots):
        knot = section.knots[at]
        if abs(knot - along) > section.site.hair and (knot - along) * (reach - knot) > 0:
            reach = knot
    return reach


@lean
def _line_under(section: Section, x: float, y: float) -> int:
    """The deepest line on which a point lies, or 0."""
    strip, found = strip_at(section, x), 0
    for line in range(1, section.site.layers + 1):
        found = line if abs(level(section, strip, line, x) - y) <= ON_LINE * section.site.hair else found
    return found


@lean
def _along_line(section: Section, line: int, x: float, move: float) -> Point:
    """The point after a move along a line, which stops where that bends."""
    site, strips, side = section.site, section.strips, 1 if move > 0 else -1
    strip = strip_at(section, x + side * site.hair)
    gradient = strips[strip, GRADIENT + 2 * line]
    reach = x + move / math.sqrt(1 + gradient * gradient)
    while 0 <= strip + side < site.strips and side * (reach - strips[strip + (side > 0), LEFT]) > 0:
        if abs(strips[strip + side, GRADIENT + 2 * line] - gradient) > SAME_SLOPE:
            reach = strips[strip + (side > 0), LEFT]
            break
        strip += side
    return reach, level(section, strip, line, reach)


@lean
def _stopped(section: Section, x: float, y: float, dx: float, dy: float) -> Point:
    """The point after a move, set back on to the first line that it has passed."""
    site, origin, strip, reach = section.site, strip_at(section, x), strip_at(section, x + dx), y + dy
    for line in range(1, site.layers + 1):
        over, there = y - level(section, origin, line, x), level(section, strip, line, x + dx)
        if abs(over) > ON_LINE * site.hair and over * (reach - there) < 0:
            reach = there
    return x + dx, max(reach, level(section, strip, site.layers, x + dx))


@lean
def lay_moves(section: Section, work: Work, points: Floats, corners: int, ends: Ends, reach: float, free: bool) -> None:
    """List each corner's moves: along its line, or else across the slip; and both ways if it is ``free``."""
    moves, spare = work.moves, max(_UNDER_HALF * (chord_of(points, corners) - SHORTEST * section.site.height), 0.0)
    for at in range(corners):
        x, y, count = points[at, X], points[at, Y], 1
        moves[at, 0, X], moves[at, 0, Y], moves[at, 0, ALONG] = x, y, points[at, ALONG]
        inner = 0 < at < corners - 1
        line, cos, sin = 0, 1.0, 0.0
        if inner:
            run, rise = points[at + 1, X] - points[at - 1, X], points[at + 1, Y] - points[at - 1, Y]
            line, chord = _line_under(section, x, y), math.sqrt(run * run + rise * rise)
            cos, sin = run / chord, rise / chord
        for move in range(4 if free else 2):
            size, along = reach if move & 1 else -reach, 0.0
            if not inner:
                size *= _SHORT_SLIDE if move > 1 else 1.0
                along = _slid(section, points[at, ALONG], max(size, -spare) if at else min(size, spare))
                along = min(max(along, ends[2 if at else 0]), ends[3 if at else 1])
                to = end_at(section, along, 1.0 if at else -1.0)[:2]
            elif line and move < 2:
                to = _along_line(section, line, x, size)
            elif line or move < 2:
                across = size * (_ACROSS if free else 1.0)
                to = _stopped(section, x, y, -sin * across, cos * across)
            else:
                to = _stopped(section, x, y, cos * size, sin * size)
            if abs(to[0] - x) + abs(to[1] - y) > section.site.hair:
                moves[at, count, X], moves[at, count, Y], moves[at, count, ALONG] = to[0], to[1], along
                count += 1
        work.counts[at] = count
