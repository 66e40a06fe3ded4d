"""A frame that is elastic up to its limit, as a reliability problem.

In second order, buckling fails every check. So does the first plastic hinge: the frame is exactly elastic until then,
and carries at least that load, so this errs on the safe side.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.models.frame.left_out import left_out
from betafield.models.frame.statics import Frame
from betafield.models.state import State, mean_displacement
from betafield.models.structure_problem import StructureProblem
from betafield.models.tables import Table
from betafield.reliability.results import Caution, Field, Fields

if TYPE_CHECKING:
    from betafield.mechanics.beam_columns import Response
    from betafield.models.frame.elastic.response import Loaded, Responder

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
        super().__init__(frame.space, self.layout.criteria, self.layout.sections, frame.points)
        self.hinges, self.second_order = self.layout.names, self.layout.second_order
        self.allowables = Table([criterion.allowable for criterion in self.criteria], self.space)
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
                moved.append(responder.gauged(loaded, responder.respond(loaded))[self.layout.gauges.index(gauge)])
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
        response = self.responder.respond(loaded, axial)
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
            for limit, checks in self._by_capacities.items():
                used = responder.strength(limit).planes(loaded.x, forces).max(axis=0)
                margins[checks] = (1 - used) / np.maximum(used, 1)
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
    def _by_capacities(self) -> dict[str, Bools]:
        """The checks that end at first yield, and those that end at a hinge, if there are any."""
        outer = np.array(self.limits) == "first_yield"
        return {limit: checks for limit, checks in (("first_yield", outer), ("collapse", ~outer)) if checks.any()}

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
            forces = responder.section_forces(loaded, responder.respond(loaded))
            used = np.nan_to_num(responder.strength("collapse").planes(x, forces).max(), nan=_UNBREAKABLE)
            return -math.log(max(used, 1 / _UNBREAKABLE))

        low, high = -math.log(_UNBREAKABLE), math.log(_JUST_SHORT / share)
        if not self.hinges or left(high) > 0:
            return buckling, buckling
        return buckling, math.exp(brentq(left, low, high, xtol=1e-10)) if left(low) > 0 else 0.0

    def state(self, check: int, x: Floats) -> State | None:
        """The frame at the vector ``x``; if it has buckled there, just short of that."""
        responder, x = self.responder, x[:, None]
        loaded = responder.load(x)
        if not loaded.solved:
            return None
        if self.second_order:
            share = responder.equations.buckling(loaded.structure, loaded.axial, _SHORT_OF_BUCKLING)[0]
            loaded = responder.load(x, _SHORT_OF_BUCKLING / share)
        response, points, loads = responder.respond(loaded), responder.points(x)[0], loaded.loading.nodal[..., 0]
        members, sways = responder.members.at(points), response.sway_forces
        reactions = members.reactions(response.forces[..., 0], loads, None if sways is None else sways[..., 0])
        moved, forces = members.from_freedoms(response.moved[:, 0]), responder.section_forces(loaded, response)
        used = responder.strength(self.limits[check]).utilisation(x, forces)
        return responder.cuts.state(points, loads, reactions, moved, loaded.at[:, 0], forces[..., 0], used)

    def safety_factor(self) -> float:
        return self.load_factors[1]

    def own_mean_fields(self) -> list[Fields]:
        responder, layout, shared = self.responder, self.layout, {}
        loaded, (buckling, factor) = responder.load(self.space.mean[:, None]), self.load_factors
        if layout.second_order:
            text = "the factor on the mean loads at which the elastic frame buckles"
            shared["buckling_factor"] = Field(buckling, text)
            if layout.hinges:
                shared["second_order_rule"] = Field("first hinge", "what counts as collapse in second order")
        gauged = responder.gauged(loaded, responder.respond(loaded))[:, 0]
        moved = {
            gauge: mean_displacement(float(value) if factor > 1 else math.inf, "frame")
            for gauge, value in zip(layout.gauges, gauged, strict=True)
        }
        return [{**shared, **(moved[criterion.gauge] if criterion.gauge else {})} for criterion in self.criteria]

    def cautions(self, check: int, x: Floats) -> list[Caution]:
        from betafield.models.frame.elastic.cautions import first_order_cautions, limp, second_order_cautions

        found = [*super().cautions(check, x), *left_out(self, self.frame, check, x), *limp(self.frame, x)]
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
