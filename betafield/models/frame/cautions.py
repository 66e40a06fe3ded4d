"""Where a frame leaves the theory of plastic hinges."""

import numpy as np

from betafield.arrays import Floats
from betafield.mechanics.limit_analysis import LimitAnalysis
from betafield.mechanics.mechanisms import STRAIGHT
from betafield.models.frame.statics import FEW_HINGES, FLAT, Frame, Statics
from betafield.models.frame.structure import Hinged
from betafield.models.spent import is_spent, spent_caution
from betafield.reliability.results import Caution

#: A load factor that may be too high by this share is worth a caution. The default divisions give 0.005.
_NOTABLE = 0.025
#: Of forces that differ by a smaller share, the first is named, whatever the rounding.
_EQUAL = 1e-6
_UNCHECKED = {
    0: ("axial force", "Np", "squashing, buckling and the loss of Mp"),
    5: ("torque", "Tp", "torsion"),
}


def lasting_cautions(frame: Frame) -> list[Caution]:
    """Those that follow from the drawing and the mean loads."""
    if not any(kind.has("Mp") or kind.has("compression") for kind in frame.layout.sections.kinds.values()):
        return []
    cautions = [*_flat_arch(frame), *_unchecked(frame)]
    if frame.discretisation_error > _NOTABLE:
        text = f"with {frame.layout.divisions} divisions a span hinge may stand far from the peak moment"
        cautions.append(Caution(f"{text}, which overstates the strength; raise model.divisions"))
    return cautions


def rounded_line(frame: Frame) -> list[Caution]:
    """A kink that collapse takes to be straight, but that a frame with its stiffness takes as it is drawn."""
    text = (
        "members between fixed points are in line but for a slight kink, which carries load as an arch once they "
        "hinge; put their nodes exactly on one line, or give their sections Np"
    )
    return [Caution(text)] if frame.layout.hinges and frame.is_kinked(0.0) else []


def _flat_arch(frame: Frame) -> list[Caution]:
    """Compare the strength under each load alone with that of the frame whose slight kinks count as straight."""
    drawn, mean = frame.statics, frame.space.mean
    if frame.rigid.factors[:, 0].any():  # an arch would draw on all of Np, which overstates it as much
        drawn = Statics(frame, mean, structure=Hinged(frame.layout, frame.space, frame.points, rigid=True, axial=False))
    straight = Statics(frame, mean, FLAT, drawn.structure)
    if straight.mechanisms.sways <= drawn.mechanisms.sways:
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
    bounds, loads = statics.structure.bounds(frame.space.mean), statics.work.shape[1]
    if len(capacities := bounds[0]) > FEW_HINGES:
        scatter = np.random.default_rng(0).standard_normal(loads)
        return np.array([statics.collapse(bounds, case).factor for case in (frame.mean_loads, scatter)])
    try:
        limit = LimitAnalysis(
            np.hstack([statics.mechanisms.rotations.toarray(), statics.work.toarray()]), capacities.size
        )
    except np.linalg.LinAlgError:
        return np.zeros(loads)
    return limit.load_factors(np.vstack([np.tile(capacities[:, None], loads), np.eye(loads)]))


def _unchecked(frame: Frame) -> list[Caution]:
    """The largest axial force, and the largest torque, among the members that have no capacity for it."""
    statics, rigid, found = frame.statics, frame.rigid, []
    for force, (name, key, matter) in _UNCHECKED.items():
        checked = np.bincount(rigid.plane_owners, rigid.factors[:, min(force, 3)] != 0, len(statics.members.ends)) > 0
        if force >= statics.members.forces or (checked | ~frame.layout.carried[:, force]).all():
            continue
        forces = np.where(checked, 0.0, statics.forces(statics.elastic_field)[:, force])
        loads = (statics.unit_loads @ frame.mean_loads)[: len(statics.members.free)]
        member = int(np.argmax(np.abs(forces) >= (1 - _EQUAL) * np.abs(forces).max()))
        if abs(forces[member]) > STRAIGHT * np.abs(loads).max(initial=0.0) * (rigid.lever if force else 1.0):
            way = "" if force else "tension " if forces[member] > 0 else "compression "
            text = (
                f"the largest {name} at the mean loads is about {float(f'{abs(forces[member]):.3g}'):g} "
                f"({way}in {frame.layout.skeleton.members[member]}) and was not checked, as its section has no {key}; "
                f"give it {key}, or check {matter} separately"
            )
            found.append(Caution(text, unsafe=False))
    return found


def spent_hinges(frame: Frame, x: Floats) -> list[Caution]:
    """A capacity whose distribution runs out at ``x``."""
    rigid, mean = frame.rigid, frame.mean_bounds.min(axis=0)
    spent = np.flatnonzero(is_spent(rigid.bounds(x).min(axis=0), mean))
    sections = dict.fromkeys(frame.layout.skeleton.sections[member] for member in rigid.plane_owners[spent])
    what, then = ("Mp", "counts as a pin") if rigid.bends_only else ("a capacity", "carries nothing")
    return [spent_caution(f"{what} of section {section}", then) for section in sections]
