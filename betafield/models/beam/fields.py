"""What a beam stores beside its probabilities, laid out alike for every method and element count."""

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.reliability.results import Field

#: Equal steps of loaded length from each end. Bins count along the load's position, so there are twice as many.
STEPS = 40
BIN_EDGES = np.linspace(0, 2, 2 * STEPS + 1)
BIN_CENTRES = (BIN_EDGES[1:] + BIN_EDGES[:-1]) / 2
_LOAD_LABELS = {"load_side": ["left", "right"], "load_end": [(step + 0.5) / STEPS for step in range(STEPS)]}


def bin_of(positions: Floats) -> Ints:
    """The bin of each load position."""
    return np.minimum(positions * STEPS, 2 * STEPS - 1).astype(np.int64)


def by_element(values: Floats, description: str) -> Field:
    """A field with a value for each element, numbered from 1 at the left end."""
    return Field(values, description, ("element",), {"element": range(1, len(values) + 1)})


def by_load(values: Floats, description: str) -> Field:
    """A field from a row for each bin, which may hold a value for each element."""
    sides = np.stack([values[:STEPS], values[: STEPS - 1 : -1]])
    labels: dict = {**_LOAD_LABELS, **({"element": range(1, values.shape[1] + 1)} if values.ndim == 2 else {})}
    return Field(sides, description, tuple(labels), labels)


def probability_fields(pf_by_bin: Floats, first_hinge: Floats) -> dict[str, Field]:
    """The fields that ``exact`` and ``mc`` both give."""
    return {
        "pf_by_load_end": by_load(pf_by_bin, "P_f given the load's side and the fraction of the beam that it covers"),
        "first_hinge": by_element(first_hinge, "probability that the element yields, and is the first to"),
    }
