"""What a frame leaves out: shear, torque beside bending, a moment without a capacity, P-delta without stiffness."""

from collections.abc import Iterator

import numpy as np

from betafield.arrays import Floats
from betafield.models.frame.planes import capacities_for
from betafield.models.frame.statics import Frame
from betafield.models.slenderness import SECOND_ORDER, SLIGHT, by_section
from betafield.models.state import State
from betafield.models.structure_problem import StructureProblem
from betafield.reliability.results import Caution

#: A loss of strength that is worth a caution, and the share of Tp that takes about so much off a tube's moment.
_NOTABLE, _SLIGHT_TORQUE = 0.05, 0.3
#: Under this share of Np, a column of usual slenderness is far from buckling.
_HEAVY = 0.2
#: Over a shorter share of a member, the slope of the moments is mostly rounding.
_SHORTEST = 1e-4


def left_out(problem: StructureProblem, frame: Frame, check: int, x: Floats) -> list[Caution]:
    """The cautions of one check at the vector ``x``."""
    layout = frame.layout
    stated = any(kind.shape or kind.has("compression") for kind in layout.sections.kinds.values())
    if not layout.hinges or not (stated or layout.skeleton.dimensions == 3):
        return []
    if (state := problem.state_at(check, x)) is None:
        return []
    forces = _Forces(frame, state, x, problem.limits[check])
    with np.errstate(all="ignore"):
        found = [*forces.shear(), *(forces.heavy_columns() if layout.rigidities is None else ())]
        return [*found, *forces.unlimited_moment(), *forces.torque()] if "T" in state.components else found


class _Forces:
    """Those of a ``state``, scaled back to collapse if they are past it."""

    def __init__(self, frame: Frame, state: State, x: Floats, limit: str) -> None:
        self.frame, self.state, self.x, self.limit, self.skeleton = frame, state, x, limit, frame.layout.skeleton
        self.overload = state.overload

    def _force(self, name: str) -> Floats:
        return self.state.force(name) / self.overload

    def _capacity(self, rule: str) -> Floats:
        """By section; NaN where there is none."""
        values = self.frame.layout.sections.values(rule, self.frame.space, self.x)[self.state.owners]
        return np.where(values > 0, values, np.nan)

    def shear(self) -> Iterator[Caution]:
        """The slope of each moment between two sections, against what a shape's webs carry."""
        state, order = self.state, np.lexsort((self.state.at, self.state.owners))
        owners, steps = state.owners[order], np.diff(state.at[order])
        lengths = np.linalg.norm(np.diff(state.points[self.skeleton.ends], axis=1)[:, 0], axis=1)
        apart = np.where((np.diff(owners) == 0) & (steps > _SHORTEST), steps * lengths[owners[1:]], np.inf)
        text = (
            "a member of {} would yield in shear first, and that is left out; thicken its web, or state a plastic "
            "moment so low that its shear stays within the web's strength"
        )
        for moment, area in ("Mz", "Ay"), ("My", "Az"):
            if moment in state.components:
                shear = np.abs(np.diff(self._force(moment)[order])) / apart
                strength = self._capacity(f"{area} / sqrt(3) * yield_stress")[order][1:]
                yield from by_section(self.skeleton, owners[1:][shear > (1 + SLIGHT) * strength], text)

    def heavy_columns(self) -> Iterator[Caution]:
        """Compression in members with a rigid end, in a frame whose second order cannot be worked out."""
        rigid = self.frame.layout.carried[self.state.owners, 1:5].any(axis=1)
        if (rigid & (-self._force("N") > _HEAVY * self._capacity("squash"))).any():
            text = (
                "members carry over a fifth of Np in compression, and P-delta and buckling were not checked, as a "
                "section has no stiffness; give every section E, area and I, or check those separately"
            )
            yield Caution(text, unsafe=False)

    def unlimited_moment(self) -> Iterator[Caution]:
        """A section that can yield about one axis only, and is bent about the other."""
        for axis, other in "yz", "zy":
            lacking = np.array([not section.has(f"Mp{axis}") for section in self.frame.layout.sections])
            bent = np.abs(self._force(f"M{axis}")) > SECOND_ORDER * self._capacity(f"Mp{other}")
            text = f"a member of {{}} is bent about its own {axis}, and never yields that way; give it Mp{axis}"
            yield from by_section(self.skeleton, self.state.owners[bent & lacking[self.state.owners]], text)

    def torque(self) -> Iterator[Caution]:
        """By von Mises, the shares of a section's strength in torsion and in bending add up as squares."""
        state, sections = self.state, self.frame.layout.sections
        about_z, about_y, twist = (
            np.nan_to_num(np.abs(self._force(force)) / self._capacity(name))
            for force, name in zip(("Mz", "My", "T"), capacities_for(self.limit), strict=True)
        )
        is_round = np.array([bool(section.kind.shape and section.kind.shape.round) for section in sections])
        bent = np.where(is_round[state.owners], np.hypot(about_z, about_y), about_z + about_y)
        bent += np.nan_to_num(np.abs(self._force("N")) / self._capacity("squash"))
        both = np.hypot(np.minimum(bent, state.utilisation / self.overload), twist) > 1 + _NOTABLE
        if not both.any() or self._stands_without_torque():
            return
        text = (
            "a member of {} carries a torque while it is bent or stretched, and the two are taken not to weaken each "
            "other; state its capacities, with Tp, so low that it can carry both at once: 0.7 of each always serves"
        )
        # A stated capacity may have been lowered already.
        stated = np.array(["Tp" in section.kind.given for section in sections])[state.owners]
        yield from by_section(self.skeleton, state.owners[both & ~stated], text)
        yield from by_section(self.skeleton, state.owners[both & stated], text, unsafe=False)

    def _stands_without_torque(self) -> bool:
        """Whether slight torques serve as well. Collapse draws on all of Tp, even where that adds next to nothing."""
        frame = self.frame
        if self.limit != "collapse" or frame.layout.second_order or (statics := frame.at(self.x)) is None:
            return False
        bounds = frame.rigid.bounds(self.x) * np.where(frame.rigid.factors[:, 3] != 0, _SLIGHT_TORQUE, 1.0)
        return statics.collapse(bounds, frame.loads(self.x)).factor * self.overload >= 1 - _NOTABLE
