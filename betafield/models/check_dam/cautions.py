"""Where the assumptions of a check dam fail: no buckling, no shear, a thin ring, and a table that covers the dent."""

import itertools
from collections.abc import Iterator

import numpy as np

from betafield.arrays import Floats
from betafield.mechanics.beam_columns import TERMS
from betafield.models.check_dam.reading import Dam
from betafield.models.check_dam.samples.frames import PROPERTIES, Frames
from betafield.models.check_dam.samples.response import Response, Stage
from betafield.reliability.results import Caution

# EN 1993-1-1 lets second-order effects be left out at this buckling factor, and a tube reach its yield stress if
# D / t is at most 90 * 235 / fy, which is this times E / fy.
_STIFF, _STOCKY = 10.0, 0.1
# The thin ring understates the stress at the surface by about t / D, which may be this much.
_THICK = 0.1
# A member matters from this share of its yield stress, or of the worst member's ratio if that is past yield.
_STRESSED = 0.5
#: What the cautions need of each pipe. A thin ring's greatest shear stress is 2 V / A, and it yields at fy / sqrt(3).
PIPE_TERMS = ("2 * sqrt(3) / (A * fy)", "D0 / t * fy / E", "t / D0", *PROPERTIES)

_BUCKLES = (
    "The frame buckles at under ten times these loads, so its stresses are higher than this first-order analysis "
    "gives. Stiffen or brace it, or check it by a second-order analysis."
)
_SHEAR = "Member '{}' yields in shear, which is not checked, before any yields in bending. Check its shear capacity."
_SLENDER = "Member '{}' has so thin a wall that it may buckle before it yields. Give that stress as its yield_stress."
_SOLID = "Member '{}' has too thick a wall for a thin ring, which understates its stress. Give a dented_section."
_OFF_TABLE = "The dent of member '{}' passes the last row of dented_section, so its capacity is a guess. Add rows."


def doubts(dam: Dam) -> Iterator[str]:
    """Pressure that reaches no listed member although the dam stands at that level, and blows that leave no dent."""
    space, levels = dam.history.space, np.sort(dam.positions[dam.skeleton.ends, 1])
    mean, every = dict(zip(space.names, space.mean, strict=True)), np.unique(levels)
    for key, base, top, listed in dam.loads.faces:
        edges = np.unique(np.clip(every, base.evaluate(mean), top.evaluate(mean)))
        for low, high in itertools.pairwise(edges):
            there = (levels[:, 0] <= low) & (levels[:, 1] >= high)
            if there.any() and not there[listed].any():
                gap = f"none lies between the levels {low:g} and {high:g}, so the pressure there loads nothing"
                yield f"model.{key}.members: {gap}; list the whole face"
                break
    struck = {load.member for load in dam.loads.on_spans if load.source == "boulder"}
    spared = [dam.skeleton.members[at] for at in sorted(struck) if dam.members[at].exposure.constant == 0]
    if any(dam.flows) and spared:
        yield f"model.damage: boulders strike '{spared[0]}', but earlier flows leave it undented; check its exposure"


def cautions(response: Response, stage: Stage, pipes: Floats) -> Iterator[Caution]:
    """The cautions for the one sample of ``stage``, in which ``pipes`` are the ``PIPE_TERMS`` by member."""
    dam, ratios = response.dam, stage.ratios[:, 0]
    if np.isnan(ratios).any():
        return
    per_shear, slenderness, thickness = pipes[:3]
    frame = Frames(response.stability, pipes[3:, :, None]).structure
    if not response.stability.stable(frame, _STIFF * stage.forces[::3, None, :1] * np.eye(TERMS, 1))[0]:
        yield Caution(_BUCKLES)
    shear = response.peak_shears(stage) * per_shear
    stressed = ratios >= _STRESSED * max(ratios.max(), 1)
    for text, found, by in (
        (_SHEAR, shear > max(ratios.max(), _STRESSED), shear),
        (_SLENDER, stressed & (slenderness > _STOCKY), ratios),
        (_SOLID, stressed & (thickness > _THICK) & (not dam.section.size), ratios),
        (_OFF_TABLE, stressed & (stage.dents[response.history_of, 0] > dam.deepest_row), ratios),
    ):
        if found.any():
            yield Caution(text.format(dam.skeleton.members[np.where(found, by, -1).argmax()]))
