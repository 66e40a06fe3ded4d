"""The quadrature's results as estimates and fields."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtri

from betafield.arrays import Floats
from betafield.models.beam import fields
from betafield.models.beam.quadrature import Hinges, in_batches, over_positions
from betafield.reliability.results import Estimate, Status

#: The tolerance of the first hinge's field, and the greatest error, as a share, with which a P_f is still given.
_HINGE_TOLERANCE, _ACCEPTED = 1e-5, 1e-3
#: An error under this is none: floating-point numbers lose their digits here.
_UNDERFLOW = 1e-290


def estimates(hinges: Hinges, limits: Sequence[str], worst: Callable[[str], Floats]) -> list[Estimate]:
    """P_f of each of ``limits``, for which ``worst`` gives the load's most dangerous positions."""
    beam = hinges.elastic.beam
    # Each panel lies within one bin, and no span is so short that the panels pass over it.
    eighths = np.interp(np.arange(8 * len(beam.spans)) / 8, np.arange(len(beam.supports)), beam.supports) / beam.length
    breaks = np.unique(np.concatenate([fields.BIN_EDGES, eighths, 1 + eighths]).round(12))
    first_hinge = over_positions(hinges.first_hinge, breaks, beam.size, _HINGE_TOLERANCE).parts.sum(axis=0)
    found = {limit: _estimate(hinges, limit, breaks, first_hinge) for limit in set(limits)}
    for limit in [limit for limit, estimate in found.items() if estimate.pf == 0]:
        # Bounded resistances may fail only in a range of positions so narrow that every panel passed over it.
        near = np.clip(worst(limit)[:, None] + np.outer([-1, 1], 0.1 ** np.arange(2, 9)).ravel(), 0, 2)
        found[limit] = _estimate(hinges, limit, np.union1d(breaks, near), first_hinge)
    return [found[limit] for limit in limits]


def _estimate(hinges: Hinges, limit: str, breaks: Floats, first_hinge: Floats) -> Estimate:
    beam = hinges.elastic.beam
    redistributes = limit == "collapse" and beam.redundancy > 0
    integral = over_positions(hinges.collapse if redistributes else hinges.first_yield, breaks, beam.size)
    by_bin = np.bincount(fields.bin_of(integral.centres), integral.parts[:, 0]) / (np.diff(fields.BIN_EDGES) / 2)
    found = fields.probability_fields(by_bin, first_hinge)
    if redistributes:
        single = in_batches(hinges.single_hinge, fields.BIN_CENTRES, beam.size)
        found["single_hinge"] = fields.by_load(single, "probability, given the load, that only this element hinges")
    pf = min(float(integral.parts.sum()), 1.0)
    if not integral.error <= _ACCEPTED * pf + _UNDERFLOW:
        return Estimate(status=Status.NOT_CONVERGED, reason="the quadrature did not converge; use mc")
    return Estimate(
        beta=float(-ndtri(pf)),
        pf=pf,
        pf_std=0.0,
        pf_lower=max(pf - integral.error, 0.0),
        pf_upper=min(pf + integral.error, 1.0),
        evaluations=integral.evaluations,
        fields=found,
    )
