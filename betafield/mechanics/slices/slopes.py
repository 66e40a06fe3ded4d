"""A block of slopes as arrays, and the flags that one may come back with. Nothing here is compiled."""

from typing import NamedTuple

from betafield.arrays import Floats, Ints

#: Columns of ``Slopes.scalars``.
GAMMA_WATER, RU, KH, MIN_DEPTH, MAX_DEPTH = range(5)
#: Bits of ``Slopes.flags``: m_alpha was floored, water or a layer was cut off, the slip reached an end of the ground.
ILL_CONDITIONED, PONDED, CROSSED, AT_EDGE = 4, 8, 16, 32
#: Why a given circle has no factor.
FINE, MISSES, RUNS_OFF, UNDER_BASE = range(4)
#: As a level or a limit this stands for "none": far beyond any section, yet safe to square.
FAR = 1e30
#: Lines read off a drawing may overlap by this share of the section's height without comment.
SLACK = 0.002


class Slopes(NamedTuple):
    """The first axis is the sample's, and has length 1 where all are alike. Any consistent units do.

    The lines run from left to right: the ground, the tops of the lower layers, the base, and any water table. A line
    of one point is a level, and all but the ground go on level beyond their ends.
    """

    points: Floats  # x, y of all the lines
    starts: Ints  # where each line starts among the points, and where the last ends; no sample axis
    edges: Floats  # the left and right x of each surcharge
    pressures: Floats
    soil: Floats  # c, tan(phi), gamma of each layer
    scalars: Floats
    circle: Floats  # one row xc, yc, r; or none, for a search
    spans: Floats  # the ranges of x for a searched slip's entry and exit
    flags: Ints  # one for every sample, to which bits are added; -1 skips the sample
