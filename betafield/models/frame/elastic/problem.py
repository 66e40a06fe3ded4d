"""A frame that is elastic up to its limit, as a reliability problem.

In second order, buckling fails every check. So does the first plastic hinge: the frame is exactly elastic until then,
and carries at least that load, so this errs on the safe side.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.models.frame.statics import Frame
from betafield.models.limits import wrong_way
from betafield.models.state import State
from betafield.models.structure_problem import StructureProblem
from betafield.reliability.results import Caution, Field, Fields

if TYPE_CHECKING:
    from betafield.mechanics.beam_columns import Response
    from betafield.models.frame.elastic.response import Loaded, Responder, Table

_FIRST_HINGE = (
    "with second_order the first plastic hinge counts as collapse, which errs on the safe side: "
    "any reserve beyond it is not used"
)
#: A sample that has buckled is solved at this share of its buckling load, so that its margin still has a slope.
_SHORT_OF_BUCKLING = 0.99
#: A first hinge beyond this share of it is buckling.
_JUST_SHORT = 1 - 1e-6
#: Under this share of the buckling load a margin does not follow it, which spares most frames the search for that load.
_FAR_FROM_BUCKLING = 0.2
#: A frame that is sound under this load factor is taken to be unable to fail.
_UNBREAKABLE = 1e8


def stays_elastic(frame: Frame) -> bool:
    """Whether this is the problem for a frame: it is of second order, or never yields and has no fixed equations."""
    layout = frame.layout
    if layout.second_order or layout.hinges:
        return layout.second_order
    shape = [*layout.geometry, *(spring.stiffness for spring in layout.skeleton.springs)]
    shape += [rigidity for kind in layout.rigidities or () for rigidity in kind]
    return layout.rigidities is not None and any(formula.names for formula in shape)


class ElasticProblem(StructureProblem):
    """For drawing, at the mean values: the ``frame``, its ``skeleton`` and ``points``, and the names of ``hinges``."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self.layout = frame, frame.layout
        super().__init__(frame.space, [each.kind for each in self.layout.criteria], self.layout.sections, frame.points)
        self.hinges, self.second_order = self.layout.names, self.layout.second_order
        size = len(self.skeleton.members) * len(self.skeleton.axes) ** 2 * (8 if self.second_order else 1)
        self.block_size = 1 << max(5, min(16, 23 - size.bit_length()))

    @cached_property
    def responder(self) -> "Responder":
        """What solves samples."""
        from betafield.models.frame.elastic.response import Responder

        return Responder(self.frame, self.layout.second_order)

    def margins(self, x: Floats) -> Floats:
        """The share of the allowable displacement, of the strength and of the buckling load that is left, joined."""
        return self._in_chunks(x, measured=True)

    def signs(self, x: Floats) -> Floats:
        return self._in_chunks(x, measured=False)

    def classify(self, check: int, x: Floats) -> tuple[Bools, Bools]:
        signs = self.signs(x)[check]
        return signs <= 0, np.isnan(signs)

    def response(self, check: int, x: Floats) -> Floats:
        """The displacement that a check watches; infinite where that check fails."""
        gauge, responder, moved = self.layout.criteria[check].gauge, self.responder, []
        assert gauge is not None
        with np.errstate(all="ignore"):
            for start in range(0, x.shape[1], responder.chunk):
                loaded = responder.load(x[:, start : start + responder.chunk])
                response = responder.second(loaded, loaded.axial) if self.second_order else loaded.first
                moved.append(responder.gauged(loaded, response)[self.layout.gauges.index(gauge)])
        return np.where(self.signs(x)[check] <= 0, np.inf, np.concatenate(moved))

    def _in_chunks(self, x: Floats, measured: bool) -> Floats:
        margins, step = np.empty((self.checks, x.shape[1])), self.responder.chunk
        with np.errstate(all="ignore"):
            for start in range(0, x.shape[1], step):
                margins[:, start : start + step] = self._margins(x[:, start : start + step], measured)
        return margins

    def _margins(self, x: Floats, measured: bool) -> Floats:
        """Unless they are ``measured``, only their signs count, and so the buckling load is not sought."""
        loaded = self.responder.load(x)
        if not self.second_order:
            return np.where(loaded.limp, -1.0, self.reserves(loaded, loaded.first))
        axial, unbuckled = loaded.axial, np.ones(x.shape[1])
        if measured:
            unbuckled -= (share := self.responder.equations.buckling(loaded.structure, axial, _FAR_FROM_BUCKLING))
            axial = axial * np.where(share < 1, 1.0, _SHORT_OF_BUCKLING / share)
        response = self.responder.second(loaded, axial)
        # What rounding keeps from being solved here is at its buckling load.
        solved = np.isfinite(response.forces).all(axis=(0, 1))
        margins = _both(np.where(solved, self.reserves(loaded, response), -1.0), unbuckled)
        defined = np.isfinite(loaded.first.forces).all(axis=(0, 1))
        return np.where(loaded.limp, -1.0, np.where(defined, margins, np.nan))

    def reserves(self, loaded: "Loaded", response: "Response") -> Floats:
        """(checks, samples): the margins but for buckling."""
        layout, responder, criteria = self.layout, self.responder, self.layout.criteria
        margins = np.ones((self.checks, loaded.x.shape[1]))
        if layout.hinges:
            forces = responder.section_forces(loaded, response)
            outer = np.array([criterion.kind == "first_yield" for criterion in criteria])
            for first_yield in set(outer):
                used = (responder.elastic if first_yield else responder.plastic).planes(loaded.x, forces).max(axis=0)
                margins[outer == first_yield] = (1 - used) / np.maximum(used, 1)
        if layout.gauges:
            watched = [check for check, criterion in enumerate(criteria) if criterion.gauge]
            moved = responder.gauged(loaded, response)[[layout.gauges.index(c.gauge) for c in criteria if c.gauge]]
            allowed, scale = self.allowables(loaded.x)[watched], self.allowables.mean[watched]
            scale = np.where(scale > 0, scale, responder.members.lengths.mean() / 1000)
            # Near buckling a displacement grows without bound, and the margin must not.
            left = (allowed - moved) / (np.maximum(moved, scale) if layout.second_order else scale)
            margins[watched] = _both(left, margins[watched]) if layout.hinges else left
        return margins

    @cached_property
    def allowables(self) -> "Table":
        """Each check's allowable displacement."""
        from betafield.models.frame.elastic.response import Table

        return Table([criterion.allowable for criterion in self.layout.criteria], self.frame)

    @cached_property
    def load_factors(self) -> tuple[float, float]:
        """The factors on the mean loads at which the frame buckles, and at which it buckles or first hinges."""
        from scipy.optimize import brentq

        responder, x = self.responder, self.space.mean[:, None]
        if not self.second_order:
            return math.inf, math.inf
        loaded = responder.load(x)
        share = float(responder.equations.buckling(loaded.structure, loaded.axial, 1 / _UNBREAKABLE)[0])
        buckling = 1 / share if share > 1 / _UNBREAKABLE else math.inf

        def left(power: float) -> float:
            loaded = responder.load(x, math.exp(power))
            forces = responder.section_forces(loaded, responder.second(loaded, loaded.axial))
            used = np.nan_to_num(responder.plastic.planes(x, forces).max(), nan=_UNBREAKABLE)
            return -math.log(max(used, 1 / _UNBREAKABLE))

        low, high = -math.log(_UNBREAKABLE), math.log(_JUST_SHORT / share)
        if not self.hinges or left(high) > 0:
            return buckling, buckling
        return buckling, math.exp(brentq(left, low, high, xtol=1e-10)) if left(low) > 0 else 0.0

    def state(self, check: int, x: Floats) -> State | None:
        """The frame at the vector ``x``; if it has buckled there, just short of that."""
        responder, x = self.responder, x[:, None]
        loaded = responder.load(x)
        if loaded.limp[0] or not np.isfinite(loaded.first.forces).all():
            return None
        response = loaded.first
        if self.second_order:
            share = responder.equations.buckling(loaded.structure, loaded.axial, _SHORT_OF_BUCKLING)[0]
            loaded = responder.load(x, _SHORT_OF_BUCKLING / share)
            response = responder.second(loaded, loaded.axial)
        points, loads = responder.points(x)[0], loaded.loading.nodal[..., 0]
        members, sways = responder.members.at(points), response.sway_forces
        forces = responder.section_forces(loaded, response)
        strength = responder.elastic if self.limits[check] == "first_yield" else responder.plastic
        used = strength.utilisation(x, forces)
        return State(
            points,
            loads,
            members.reactions(response.forces[..., 0], loads, None if sways is None else sways[..., 0]),
            members.from_freedoms(response.moved[:, 0]),
            responder.owners,
            loaded.at[:, 0],
            forces[:, [0, 1] if members.planes == 1 else [0, 3, 2, 1], 0],
            used,
            used >= 1 - 1e-5,
        )

    def mean_fields(self) -> list[Fields]:
        responder, layout = self.responder, self.layout
        loaded, (buckling, factor) = responder.load(self.space.mean[:, None]), self.load_factors
        shared = {"safety_factor": Field(factor, "the collapse load factor at the mean values")}
        response = loaded.first
        if layout.second_order:
            response = responder.second(loaded, loaded.axial)
            text = "the factor on the mean loads at which the elastic frame buckles"
            shared["buckling_factor"] = Field(buckling, text)
            if layout.hinges:
                shared["second_order_rule"] = Field("first hinge", "what counts as collapse in second order")
        text = "the displacement at the mean values; infinite if the frame collapses"
        moved = {
            gauge: {"mean_displacement": Field(float(value) if factor > 1 else math.inf, text)}
            for gauge, value in zip(layout.gauges, responder.gauged(loaded, response)[:, 0], strict=True)
        }
        return [
            {**shared, **(moved[criterion.gauge] if criterion.gauge else {}), **forces}
            for criterion, forces in zip(layout.criteria, super().mean_fields(), strict=True)
        ]

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        from betafield.models.frame.elastic.cautions import first_order_cautions, limp, second_order_cautions

        found = [*super().cautions(check, x), *limp(self.frame, x)]
        if np.array_equal(x, self.space.mean) and (state := self.mean_state(check)) and state.displacements is not None:
            found += wrong_way(self.layout.criteria[check], self.skeleton, self.space, state.displacements)
        if not self.second_order:
            return found + first_order_cautions(self.frame, check, x)
        found += [Caution(_FIRST_HINGE, unsafe=False)] * bool(self.hinges and self.limits[check] != "first_yield")
        return found + second_order_cautions(self.responder, check, x)

    def describe(self) -> dict[str, str]:
        theory = "second order" + ", up to the first hinge" * bool(self.hinges) if self.second_order else "first order"
        return {
            "frame": "plane" if self.skeleton.dimensions == 2 else "space",
            "analysis": f"elastic, {theory}",
            "nodes": f"{len(self.points):,}",
            "members": f"{len(self.skeleton.members):,}",
        }


def _both(a: Floats, b: Floats) -> Floats:
    """Positive only where both are, and about the lesser near either's zero. Unlike that, it has the slopes of both."""
    total, size = a + b, np.hypot(a, b)
    return np.where(total > 0, 2 * a * b / (total + size), total - size)
