"""Where a frame leaves the theory of rigid-plastic bending."""

import numpy as np

from betafield.arrays import Floats
from betafield.mechanics.limit_analysis import LimitAnalysis, elastic_moments
from betafield.models.frame.statics import FEW_HINGES, Frame, Statics
from betafield.reliability.results import Caution

#: A line of members that turns by less than this in all, in radians, is too flat for an arch: its rise is under 1/40
#: of its span, so that it shortens and snaps through, which rigid members cannot do.
_FLAT = 0.1
#: A load factor that may be too high by this share is worth a caution. The default divisions give 0.005.
_NOTABLE = 0.025


def lasting_cautions(frame: Frame) -> list[Caution]:
    """Those that follow from the drawing and the mean loads."""
    cautions = [*_flat_arch(frame), *_axial_force(frame)]
    if frame.discretisation_error > _NOTABLE:
        text = f"with {frame.layout.divisions} divisions a span hinge may stand far from the peak moment"
        cautions.append(Caution(f"{text}, which overstates the strength; raise model.divisions"))
    return cautions


def _flat_arch(frame: Frame) -> list[Caution]:
    """Compare the strength under each load alone with that of the frame whose slight kinks count as straight."""
    drawn, straight = frame.statics, Statics(frame.layout, frame.statics.values, _FLAT)
    if straight.mechanisms.sways == drawn.mechanisms.sways:
        return []
    if (_factors(straight, frame) >= (1 - _NOTABLE) * _factors(drawn, frame)).all():
        return []
    member = frame.layout.skeleton.members[int(drawn.mechanisms.elongations(straight.mechanisms).argmax())]
    text = (
        f"member {member} is in a nearly straight line whose slight kink carries load as a rigid arch, which no real "
        "member can; if it is a beam, put its nodes on one straight line, or let one end slide"
    )
    return [Caution(text)]


def _factors(statics: Statics, frame: Frame) -> Floats:
    """The collapse factor of a unit of each load alone, or in a large frame of the mean loads and of a mix of them.

    It is zero if the frame moves without a hinge.
    """
    capacities, loads = frame.mean_capacities, statics.work.shape[1]
    if len(capacities) > FEW_HINGES:
        scatter = np.random.default_rng(0).standard_normal(loads)
        return np.array([statics.collapse(capacities, case)[0] for case in (frame.mean_loads, scatter)])
    try:
        limit = LimitAnalysis(
            np.hstack([statics.mechanisms.rotations.toarray(), statics.work.toarray()]), capacities.size
        )
    except np.linalg.LinAlgError:
        return np.zeros(loads)
    return limit.load_factors(np.vstack([np.tile(capacities[:, None], loads), np.eye(loads)]))


def _axial_force(frame: Frame) -> list[Caution]:
    statics, moments = frame.statics, np.zeros(len(frame.layout.hinges))
    if statics.mechanisms.rotations.nnz:
        equations, root = elastic_moments(statics.mechanisms.rotations, frame.mean_capacities)
        moments = root * equations.solve(statics.work @ frame.mean_loads)[0]
    forces = statics.mechanisms.axial_forces(statics.unit_loads[0] @ frame.mean_loads, moments)
    member = int(np.argmax(np.abs(forces) >= (1 - 1e-6) * np.abs(forces).max()))
    if not forces[member]:
        return []
    text = (
        f"the largest axial force at the mean loads is about {float(f'{abs(forces[member]):.3g}'):g} "
        f"({'tension' if forces[member] > 0 else 'compression'} in {frame.layout.skeleton.members[member]}) and was "
        "not checked, as the sections have no axial capacity; check squashing, buckling and the loss of Mp separately"
    )
    return [Caution(text, unsafe=False)]


def spent_hinges(frame: Frame, x: Floats) -> list[Caution]:
    """A plastic moment whose distribution runs out at ``x``."""
    spent = np.flatnonzero(frame.capacities(x) <= 1e-6 * frame.mean_capacities)
    sections = dict.fromkeys(frame.layout.skeleton.sections[member] for member in frame.layout.owners[spent])
    text = "falls to zero at a likely point of failure, where it counts as a pin; check its distribution's lower tail"
    return [Caution(f"Mp of section {section} {text}", unsafe=False) for section in sections]
