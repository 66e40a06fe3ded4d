"""What makes a frame's numbers meaningless."""

from collections.abc import Iterator

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.models.frame.layout import SAME_PLACE, LineLoad, PointLoad
from betafield.models.frame.statics import Shape


def misplaced_loads(shape: Shape) -> Iterator[StudyError]:
    """A fault for each load that is not on its member."""
    for load in shape.layout.loads:
        key = load.key.rpartition(".")[0]
        if isinstance(load, PointLoad) and not 0 <= (at := float(load.at.evaluate(shape.values))) <= 1:
            yield StudyError(f"{key}.at", f"expected a fraction of the member's length, from 0 to 1, got {at:g}")
        if isinstance(load, LineLoad):
            first, last = shape.stretch(load)
            if not -SAME_PLACE <= first <= last <= 1 + SAME_PLACE:
                cause = f"expected two rising fractions of the member's length, from 0 to 1, got {first:g} and {last:g}"
                yield StudyError(f"{key}.between", cause)


def refuse_invalid(shape: Shape, capacities: Floats, loads: Floats) -> None:
    """Refuse a frame whose mean ``capacities`` or ``loads`` cannot be analysed."""
    layout = shape.layout
    for fault in misplaced_loads(shape):
        raise fault
    for at in np.flatnonzero(~np.isfinite(loads)):
        raise StudyError(layout.loads[at].key, "the load is undefined at the mean values")
    for at in np.flatnonzero(~(np.isfinite(capacities) & (capacities > 0))):
        hinge = layout.hinges[at]
        cause = f"the plastic moment must be positive at the mean values, and is {capacities[at]:g} at {hinge.name}"
        raise StudyError(f"model.sections.{layout.skeleton.sections[hinge.member]}.Mp", cause)
