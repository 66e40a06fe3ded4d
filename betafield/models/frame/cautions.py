"""Where a frame leaves the theory of rigid-plastic bending."""

from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Floats
from betafield.models.frame.limit_analysis import LimitAnalysis
from betafield.models.frame.statics import Statics
from betafield.reliability.results import Caution

if TYPE_CHECKING:
    from betafield.models.frame.problem import FrameProblem

#: A line of members that turns by less than this in all, in radians, is too flat for an arch: its rise is under 1/40
#: of its span, so that it shortens and snaps through, which rigid members cannot do.
_FLAT = 0.1
#: A load factor that may be too high by this share is worth a caution. The default divisions give 0.005.
_NOTABLE = 0.025


def lasting_cautions(problem: "FrameProblem") -> list[Caution]:
    """Those that follow from the drawing and the mean loads."""
    cautions = [*_flat_arch(problem), *_axial_force(problem)]
    error = problem.mean_fields()[0].get("discretisation_error")
    if error and np.asarray(error.values) > _NOTABLE:
        text = f"with {problem.layout.divisions} divisions a span hinge may stand far from the peak moment"
        cautions.append(Caution(f"{text}, which overstates the strength; raise model.divisions"))
    return cautions


def _flat_arch(problem: "FrameProblem") -> list[Caution]:
    """Compare the strength under each load alone with that of the frame whose slight kinks count as straight."""
    drawn, straight = problem.statics, Statics(problem.statics.shape, _FLAT)
    if straight.sways == drawn.sways:
        return []
    weaker = _factors(straight, problem.mean_capacities) < (1 - _NOTABLE) * _factors(drawn, problem.mean_capacities)
    if not weaker.any():
        return []
    held = drawn.elongations(straight.motions[: straight.sways])
    member = problem.skeleton.members[int(np.abs(held).max(axis=0).argmax())]
    text = (
        f"member {member} is in a nearly straight line whose slight kink carries load as a rigid arch, which no real "
        "member can; if it is a beam, put its nodes on one straight line, or let one end slide"
    )
    return [Caution(text)]


def _factors(statics: Statics, capacities: Floats) -> Floats:
    """The collapse factor of a unit of each load alone; zero if the frame moves without a hinge."""
    loads = statics.work.shape[1]
    try:
        analysis = LimitAnalysis(np.hstack([statics.rotations, statics.work]), capacities.size)
    except np.linalg.LinAlgError:
        return np.zeros(loads)
    return analysis.load_factors(np.vstack([np.tile(capacities[:, None], loads), np.eye(loads)]))


def _axial_force(problem: "FrameProblem") -> list[Caution]:
    mechanics = problem.mechanics
    terms = mechanics.inputs(problem.space.mean[:, None])[mechanics.hinges :, 0]
    forces = problem.statics.axial_forces(problem.mean_loads, terms @ mechanics.analysis.fields.response)
    member = int(np.abs(forces).round(9).argmax())
    if not forces[member]:
        return []
    text = (
        f"the largest axial force at the mean loads is about {float(f'{abs(forces[member]):.3g}'):g} "
        f"({'tension' if forces[member] > 0 else 'compression'} in {problem.skeleton.members[member]}) and was not "
        "checked, as the sections have no axial capacity; check squashing, buckling and the loss of Mp separately"
    )
    return [Caution(text, unsafe=False)]


def spent_hinges(problem: "FrameProblem", x: Floats) -> list[Caution]:
    """A plastic moment whose distribution runs out at ``x``."""
    spent = np.flatnonzero(problem.capacities(x) <= 1e-6 * problem.mean_capacities)
    sections = dict.fromkeys(problem.skeleton.sections[member] for member in problem.hinge_members[spent])
    text = "falls to zero at a likely point of failure, where it counts as a pin; check its distribution's lower tail"
    return [Caution(f"Mp of section {section} {text}", unsafe=False) for section in sections]
