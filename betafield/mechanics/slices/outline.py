"""A surveyed section with its many strips merged into few. The search runs on this, and only ends on the real one."""

import numpy as np

from betafield.arrays import Bools
from betafield.mechanics.slices.compiling import allocating, lean
from betafield.mechanics.slices.ground import surface_layer, trace_ground
from betafield.mechanics.slices.loading import loader
from betafield.mechanics.slices.section import GRADIENT, LEFT, LEVEL, SURCHARGE, Section, level
from betafield.mechanics.slices.slopes import Slopes

#: A section's factor is seldom 1% over its outline's. Beyond this ratio, the outline has misled the search.
MISLED = 1.03
# With more strips than this, an outline is quicker to search than the section.
_SURVEYED = 100
# The outline keeps at most this many corners, each standing out by this share of the section's height.
_CORNERS, _PROMINENCE = 32, 0.001
# It keeps the ends of outcrops wider than this share of the section: rough ground crosses a level top many times.
_OUTCROP = 0.01


@lean
def _chord(section: Section, first: int, end: int, line: int) -> tuple[float, float]:
    """The level at its left end, and the gradient, of ``line`` drawn straight over the strips ``first`` to ``end``."""
    left, right = section.strips[first, LEFT], section.strips[end, LEFT]
    y = level(section, first, line, left)
    return y, (level(section, end - 1, line, right) - y) / (right - left)


@lean
def _most_prominent(section: Section, kept: Bools, lines: int) -> tuple[float, int]:
    """How far at most a line lies from its chord between ``kept`` edges of strips, and at which edge."""
    strips, farthest, where, first = section.strips, 0.0, 0, 0
    for end in range(1, len(kept)):
        for line in range(lines if kept[end] else 0):
            y, gradient = _chord(section, first, end, line)
            for edge in range(first + 1, end):
                x = strips[edge, LEFT]
                for strip in (edge - 1, edge):
                    off = abs(level(section, strip, line, x) - y - gradient * (x - strips[first, LEFT]))
                    farthest, where = (off, edge) if off > farthest else (farthest, where)
        first = end if kept[end] else first
    return farthest, where


@allocating
def _draw_outline(section: Section, outline: Section) -> None:
    """Fill the strips of ``outline``. All lines keep the same edges, so those that touch still do and none cross."""
    strips, count, lines = section.strips, section.site.strips, section.site.layers + 1 + section.site.wet
    kept, first = np.zeros(count + 1, np.bool_), 0
    for edge in range(1, count + 1):
        kept[edge] = edge == count or strips[edge, SURCHARGE] != strips[edge - 1, SURCHARGE]
        if edge == count or surface_layer(section, edge) != surface_layer(section, first):
            if strips[edge, LEFT] - strips[first, LEFT] > _OUTCROP * (strips[count, LEFT] - strips[0, LEFT]):
                kept[first] = kept[edge] = True
            first = edge
    for _ in range(_CORNERS):
        off, edge = _most_prominent(section, kept, lines)
        kept[edge] |= off > _PROMINENCE * section.site.height
    outline.site.strips, first = 0, 0
    for end in range(1, count + 1):
        if kept[end]:
            row = outline.strips[outline.site.strips]
            row[LEFT], row[SURCHARGE] = strips[first, LEFT], strips[first, SURCHARGE]
            for line in range(lines):
                row[LEVEL + 2 * line], row[GRADIENT + 2 * line] = _chord(section, first, end, line)
            outline.site.strips, first = outline.site.strips + 1, end
    outline.strips[outline.site.strips, LEFT] = strips[count, LEFT]


@lean
def load_for_search(section: Section, outline: Section, slopes: Slopes, at: int, shape_flags: int) -> int:
    """As ``loader``, with the ground traced. The ``outline`` is left without strips unless the section needs one."""
    shape_flags = loader(section)(section, slopes, at, shape_flags)
    section.site.searched = outline.site.searched = True
    trace_ground(section)
    outline.site.strips = 0
    if section.site.strips > _SURVEYED and not section.site.zoned:
        loader(outline)(outline, slopes, at, -1)
        _draw_outline(section, outline)
        trace_ground(outline)
    return shape_flags
