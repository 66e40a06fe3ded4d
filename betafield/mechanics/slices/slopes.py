"""A block of slopes as arrays, and the flags that one may come back with. Nothing here is compiled."""

from typing import Any, NamedTuple

from betafield.arrays import Floats, Ints
from betafield.mechanics.slices.nodes import Grids

#: Columns of ``Slopes.scalars``.
GAMMA_WATER, RU, KH, MIN_DEPTH, MAX_DEPTH = range(5)
#: Bits of ``Slopes.flags``: m_alpha was floored, water or a layer was cut off, the slip reached an end of the ground.
ILL_CONDITIONED, PONDED, CROSSED, AT_EDGE = 4, 8, 16, 32
#: Further bits, where the method has no admissible solution: Bishop's factor of a circle stands in; or Janbu's of
#: a given slip does, or shows that a search passed over a weaker one.
STAND_IN, NO_SOLUTION = 64, 128
#: The methods of slices.
BISHOP, SPENCER, MORGENSTERN_PRICE = range(3)
#: Columns of the result for a slope. A polyline has no circle; the x and y of its points, head first, follow FAULT.
FACTOR, XC, YC, RADIUS, ENTRY, EXIT, CRACK, FAULT, POINTS = range(9)
#: Why a given slip has no factor.
FINE, MISSES, RUNS_OFF, UNDER_BASE = range(4)
#: As a level or a limit this stands for "none": far beyond any section, yet safe to square.
FAR = 1e30
#: Lines read off a drawing may overlap by this share of the section's height without comment.
SLACK = 0.002
#: An anchor's head may stand this share of the height in front of the mass that it holds.
OFF_FACE = 0.05


class Extras(NamedTuple):
    """What a plain slope lacks. Arrays have a sample axis as in ``Slopes``."""

    method: int
    noncircular: bool  # the shape that is searched
    ponded: bool
    cracked_or_graded: bool  # whether any sample may have a crack, or a growth of c
    surface: Floats  # x, y of a given slip's points, from left to right; or none
    crack: Floats  # its depth, and the share of it that water fills
    growth: Floats  # of each soil: c's gain by unit of depth, and the level under which it gains
    anchors: Floats  # x, y of the head, x, y of the tip, force
    corners: Floats  # x, y of all the zones' polygons
    starts: Ints  # where each polygon starts among the corners, and where the last ends; no sample axis
    reach: Floats  # the range of x beyond which the zones go on level
    grids: Grids


class Slopes(NamedTuple):
    """The first axis is the sample's, and has length 1 where all are alike. Any consistent units do.

    The lines run from left to right: the ground, the tops of the lower layers, the base, and any water table. A line
    of one point is a level, and all but the ground go on level beyond their ends.
    """

    points: Floats  # x, y of all the lines
    starts: Ints  # where each line starts among the points, and where the last ends; no sample axis
    edges: Floats  # the left and right x of each surcharge
    pressures: Floats
    soil: Floats  # c, tan(phi), gamma of each layer, and then of each zone
    scalars: Floats
    circle: Floats  # one row xc, yc, r; or none, for a search
    spans: Floats  # the ranges of x for a searched slip's entry and exit
    flags: Ints  # one for every sample, to which bits are added; -1 skips the sample
    face: float = 0.0  # 1 if only slips to the left count, -1 to the right, 0 both
    extras: Any = None  # ``Extras``

    @property
    def plain(self) -> bool:
        """Whether circles need none of the extras, so that the smaller and quicker kernel ``bishop`` serves."""
        extras = self.extras
        if extras is None:
            return True
        shaped = extras.ponded or extras.anchors.size or extras.corners.size or extras.grids.layout.any()
        return not (extras.method != BISHOP or shaped or extras.cracked_or_graded)
