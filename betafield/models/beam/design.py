"""Sharing a fixed total resistance among the elements, in proportion to a moment envelope (Nishino et al., eq. 5)."""

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.errors import StudyError
from betafield.models.beam.statics import Beam, ElasticBeam

DESIGNS = ("elastic", "elastic_once", "plastic")
# The elastic design creeps toward its limit, so it stops only when no share moves by more than this.
SETTLED = 1e-9
MOST_ROUNDS = 20_000
# An element with less than this fraction of the greatest resistance is a built-in hinge, not a member.
VANISHING = 1e-7
# Newton's method doubles its digits in each round, so it may as well go on until this is all that changes.
_ROUNDING = 1e-14


def allocate(beam: Beam, design: str) -> Floats:
    """Mean resistances for a unit load and a central factor of 1: they sum to a uniform beam's elastic envelope."""
    positions = beam.whole_element_positions
    free = beam.free_moments(positions)

    def envelope(end_moments: Floats) -> Floats:
        moments = beam.restraint_moments(end_moments)
        moments += free
        found = np.maximum(moments.max(axis=0), -moments.min(axis=0))
        if found.min() <= VANISHING * found.max():
            cause = f"the {design} design leaves element {found.argmin() + 1} with no resistance"
            raise StudyError("model.design", f"{cause}; this design does not suit these spans and elements")
        return found

    uniform = shares = envelope(ElasticBeam(beam, np.ones(beam.size)).end_moments(positions))
    if design == "plastic":
        shares = envelope(collapse_end_moments(beam, positions))
    elif design == "elastic":
        for _ in range(MOST_ROUNDS):
            previous, shares = shares, envelope(ElasticBeam(beam, shares).end_moments(positions))
            if np.abs(shares / previous - 1).max() < SETTLED:
                break
        else:
            raise StudyError("model.design", f"the elastic design has not settled in {MOST_ROUNDS} rounds on this beam")
    return shares * (uniform.sum() / shares.sum())


def collapse_end_moments(beam: Beam, positions: Floats) -> Floats:
    """End moments (positions, spans, 2) of a uniform beam that each load just collapses.

    The span that needs the greatest plastic moment has that moment, hogging, at its restrained ends. With one
    redundant this is all. With more, the collapse is partial and leaves moments open: the other spans then follow
    in the order of their needs, each with the end moments that its neighbours have already set.
    """
    start, stop = beam.covered(positions)
    hogging = np.zeros((len(positions), beam.redundancy + 1))
    unset = np.tile(np.arange(beam.redundancy + 1) > 0, (len(positions), 1))
    while unset.any():
        open_ends = unset[:, beam.ends]
        needs = _needed_moment(np.array(beam.spans), start, stop, hogging[:, beam.ends], open_ends)
        needs[~open_ends.any(axis=2)] = -1
        governing = beam.ends[needs.argmax(axis=1)]
        newly = unset & (np.arange(beam.redundancy + 1) == governing[..., None]).any(axis=1)
        hogging = np.where(newly, needs.max(axis=1, keepdims=True), hogging)
        unset &= ~newly
    return -hogging[:, beam.ends]


def _needed_moment(spans: Floats, start: Floats, stop: Floats, hogging: Floats, open_ends: Bools) -> Floats:
    """The least M that, hogging at a span's open ends, keeps its sagging moment at M or below.

    Each round puts the sagging hinge where the shear vanishes and solves that mechanism: Newton's method, from below.
    """
    squares, reaction = spans**2, (stop - start) * (1 - (start + stop) / 2)
    (left, right), (left_open, right_open) = np.moveaxis(hogging, 2, 0), np.moveaxis(open_ends, 2, 0)
    need = np.zeros(start.shape)
    for _ in range(50):
        shear = reaction + (left - right + need * left_open - need * right_open) / squares
        t = np.clip(start + shear, start, stop)
        sagging = squares * (reaction * t - (t - start) ** 2 / 2) - left * (1 - t) - right * t
        previous, need = need, np.maximum(need, sagging / (1 + left_open * (1 - t) + right_open * t))
        if np.all(need - previous <= _ROUNDING * need):
            break
    return need
