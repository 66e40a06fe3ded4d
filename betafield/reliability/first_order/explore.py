"""The general search: every design point of a margin that is known only through its values.

A descent from the origin gives a first point. Rays then give starts for others, and each is followed down. Each point
is tested against saddles. Above all, no beta is reported while any evaluated point contradicts it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.first_order.budget import OVERHEAD, Effort
from betafield.reliability.first_order.descent import Descent, length, on_axes
from betafield.reliability.first_order.local import CLEARLY, MOST_NOISE, Found, LocalSolver
from betafield.reliability.first_order.margin import OutOfBudgetError
from betafield.reliability.first_order.modes import (
    TIE,
    Corner,
    OneOfMany,
    WaysToSafety,
    added_probability,
    certain_failure,
    directed,
    tail,
)
from betafield.reliability.first_order.rays import HORIZON, cast_rays
from betafield.reliability.problem import SearchRequest
from betafield.reliability.results import CannotFail, Field, Mode, Search, Status

# All lengths are distances in standard normal space. The *reach* is the least beta so far plus ``modes_within``.
#: A start or a design point this far beyond the reach is still followed up, as it may slide to within it.
_BEYOND_REACH = 0.5
#: For the same reason, a given start may lie at this multiple of the reach, and a stalled descent at that one.
_FARTHEST_START, _FARTHEST_STALL = 1.5, 1.3
#: Rays run this much past the reach, so that a mode just at the reach is crossed.
_OVERSHOOT = 0.05
#: This multiple of a point of the surface lies beyond it, whatever the rounding.
_JUST_PAST = 1.0001
#: Rays are laid out anew if beta falls under this share of the one that they were laid out for, up to so many times.
_MUCH_NEARER, _MOST_LAYOUTS = 0.7, 4
#: A frugal search that meets an intricate surface gets so many more rays.
_EXTRA_RAYS = 28
#: A fruitless start that needed the slower solvers counts as so many more.
_COST_OF_A_STALL = 2
#: With so many modes, others are likely to lie between the rays. Fresh rays are then cast, up to so many times, until
#: the list grows by less than this factor.
_MANY_MODES, _MOST_FRESH_CASTS, _LIST_SETTLED = 20, 3, 1.05
#: The list ends at one mode for each end of each axis and so many more; or when the calls of the margin times
#: (variables + OVERHEAD), which is their cost, pass this figure. For a formula that is a few seconds.
_SPARE_MODES, _LISTING_WORK = 128, 1_000_000
#: So many are listed whatever they cost: a symmetric pair, and one more.
_ALWAYS_LISTED = 3
#: A mode that is not listed is still worth counting if it has this share of the governing one's probability.
_WORTH_COUNTING = 1e-4

#: How near to a known design point another point must be to count as that one. In turn: a given start, which is exact;
#: a converged descent; the end that a fit foresees; a descent under way, by fine and by frugal steps; and a place
#: where the solvers gave up.
_SAME_START, _SAME_POINT, _SAME_FORESEEN = 1e-3, 0.02, 0.05
_HEADING_THERE, _HEADING_THERE_FRUGAL, _SAME_REGION = 0.1, 0.4, 1.0
#: An error e in beta allows one of about sqrt(2 beta e) along the surface: this times sqrt(e), up to a beta of 8.
_ALONG_SURFACE = 4
#: A crossing is a known point's own if it is within 2.6 degrees of it and not much nearer, or on its tangent plane
#: within this share of beta, which is what the halvings along a ray resolve.
_ON_ITS_RAY, _NOT_MUCH_NEARER, _ON_ITS_PLANE = 0.999, 0.9, 2e-3
#: The same for the planes of a kink or a jump, across which a ray's readings cannot be interpolated.
_ON_A_ROUGH_PLANE = 0.015
#: Readings between two points that show them to lie in one region.
_STEPS_OF_A_WAY = 12

#: The longest step from the origin. From another start it is this share of its distance, but at least so much, which
#: keeps the descent on that start's own branch.
_FIRST_STRIDE, _STRIDE_SHARE, _LEAST_STRIDE = 6.0, 0.3, 0.5
#: A descent that stalls this near to the surface has met it.
_AT_SURFACE = 0.3
#: Saddles left in a row, and descents from contradicting points, before the search gives up on them.
_MOST_SADDLES, _MOST_CONTRADICTIONS = 4, 6
#: An unsettled place within this multiple of beta may hide a nearer design point, so no beta is given.
_MAY_HIDE = 1.1
#: An accuracy worse than this shows in the printed beta, and is mentioned.
_PRINTED = 1e-3
#: No sample comes this far out (P = 6e-16), so a margin may be undefined there.
_NEVER_MET = 8.0


class Explorer:
    """The search of one margin."""

    def __init__(self, solver: LocalSolver, request: SearchRequest, effort: Effort) -> None:
        self.solver, self.margin, self.request, self.effort = solver, solver.margin, request, effort
        self.found: list[Found] = []
        #: Design points too far out to be examined or listed.
        self.further: list[Floats] = []
        #: Points where the surface was met but no design point could be settled.
        self.loose_ends: list[Floats] = []
        #: Whether design points were still turning up when the search stopped listing them.
        self.cut_short = False

    def run(self, starts: Sequence[Floats] = ()) -> Search:
        """The modes, or the reason why none can be vouched for. ``starts`` are tried beside the search's own."""
        margin = self.margin
        if math.isnan(margin.origin):
            return self._undefined()
        if not margin.size:
            kind, modes = (Search, (certain_failure(0),)) if margin.sign < 0 else (CannotFail, ())
            return kind(modes, certified=True, evaluations=margin.evaluations, reason="nothing is random")
        try:
            with np.errstate(all="ignore"):
                if not margin.origin and (mode := self._at_origin()):
                    return Search((mode,), evaluations=margin.evaluations)
                self._explore(starts)
        except OutOfBudgetError as error:
            return self._declined(Status.BUDGET_EXHAUSTED, str(error))
        return self._verdict()

    @property
    def is_intricate(self) -> bool:
        """Whether the surface has shown several design points, a corner or a strong curvature."""
        return self.solver.curved or len(self.found) > 1 or any(found.vertex for found in self.found)

    @property
    def _least(self) -> float:
        return self.found[0].distance if self.found else math.inf

    @property
    def _reach(self) -> float:
        return min(self._least, self.margin.crossed.distance) + self.request.modes_within

    @property
    def _has_listed_enough(self) -> bool:
        """Whether to look only for nearer points from now on: a sum of n kinks has 2^n design points."""
        if self.request.max_modes or len(self.found) + len(self.further) < _ALWAYS_LISTED:
            return False
        size = self.margin.size
        return len(self.found) > 2 * size + _SPARE_MODES or self.margin.calls * (size + OVERHEAD) > _LISTING_WORK

    def _explore(self, starts: Sequence[Floats]) -> None:
        self._follow(np.zeros(self.margin.size))
        for start in sorted(starts, key=length):
            is_near = length(start) <= _FARTHEST_START * self._reach + _BEYOND_REACH
            if is_near and not self._is_known(start, _SAME_START):
                past = _JUST_PAST * start
                crossing = bool(self.margin.beyond(self.margin(past[:, None]))[0])
                self._follow(past if crossing else start, crossing)
        for _ in range(_MOST_LAYOUTS):
            laid_out_for = self._least
            self._follow_rays()
            self._settle_contradictions()
            # Rays laid out for a much farther surface may have stepped over a part of this one.
            if not self._least < _MUCH_NEARER * laid_out_for:
                break
        if self.is_intricate and not self.solver.thorough:  # a few rays can vouch only for a plain surface
            self.effort = replace(self.effort, rays=self.effort.rays + _EXTRA_RAYS, patience=2 * self.effort.patience)
            self._follow_rays()
            self._settle_contradictions()
        if len(self.found) >= _MANY_MODES and self.request.modes_within and not self.found[0].one_of_many:
            self._complete_the_list()
        if self.cut_short:
            self.found[0] = replace(self.found[0], one_of_many=True)
        undefined, harmless = self.margin.undefined, min(self._least, _NEVER_MET)
        if undefined.point is not None and harmless < undefined.distance:  # it may begin nearer than it was seen
            self.margin(undefined.point[:, None] * ((harmless - 2 * TIE) / undefined.distance))

    def _complete_the_list(self) -> None:
        """Cast fresh rays until they bring few new design points; if they never do, say so."""
        for turn in range(1, _MOST_FRESH_CASTS + 1):
            if self.cut_short:
                return
            known = len(self.found)
            aside = np.random.default_rng(turn).standard_normal(self.margin.size)
            self._follow_rays(aside / length(aside))
            self._settle_contradictions()
            if len(self.found) <= _LIST_SETTLED * known:
                return
        self.cut_short = True

    def _follow_rays(self, toward: Floats | None = None) -> None:
        toward = self.found[0].point / self._least if self.found and toward is None else toward
        lists = cast_rays(self.margin, toward, self._reach + _OVERSHOOT, self.effort.rays, self.effort.rings)
        for rank, starts in enumerate(lists):
            patience = self.effort.patience // 2 if rank and self.found else self.effort.patience
            for start in starts:
                if patience <= 0:
                    break
                if not self._is_explained(start.crossing):
                    stalls = self.solver.stalls
                    if not self._follow(start.point, start.crossing is not None):
                        patience -= 1 + _COST_OF_A_STALL * (self.solver.stalls - stalls)

    def _is_explained(self, crossing: Floats | None) -> bool:
        """Whether ``crossing`` is on the ray, the tangent planes or the fitted surface of a known design point."""
        if crossing is None:
            return False
        for found in self.found:
            along = float(crossing @ found.point) / found.distance
            if along > _ON_ITS_RAY * length(crossing) and along > _NOT_MUCH_NEARER * found.distance:
                return True
            depth = along - found.distance
            if found.vertex is not None:
                depth = float((found.vertex.normals @ crossing - found.vertex.offsets).min())
            if abs(depth) < (_ON_ITS_PLANE if found.steepness else _ON_A_ROUGH_PLANE) * found.distance:
                return True
        foreseen = self.solver.foresee(crossing)
        return foreseen is not None and self._is_known(foreseen, _SAME_FORESEEN)

    def _settle_contradictions(self) -> None:
        """Descend from the nearest point seen beyond the surface, for as long as it is nearer than every result."""
        for _ in range(_MOST_CONTRADICTIONS):
            crossed = self.margin.crossed
            if crossed.point is None or not self._is_contradicted():
                return
            self._follow(crossed.point, crossing=True, insist=True)
            if self.margin.crossed is crossed and self._is_contradicted():
                return

    def _is_contradicted(self) -> bool:
        slack = CLEARLY * self.found[0].accuracy if self.found else 0.0
        return self.margin.crossed.distance < self._least - slack

    def _is_known(self, point: Floats, within: float) -> bool:
        return bool(self._near(point, within))

    def _near(self, point: Floats, within: float) -> list[Found]:
        if not self.found:
            return []
        gaps = np.linalg.norm(np.array([found.point for found in self.found]) - point, axis=1).tolist()
        return [found for found, gap in zip(self.found, gaps, strict=True) if gap < within * min(1.0, found.distance)]

    def _follow(self, start: Floats, crossing: bool = False, insist: bool = False, depth: int = 0) -> bool:
        """Descend from ``start``, which is on or beyond the surface if ``crossing``. True if that gives a new mode."""
        if len(self.found) > (self.request.max_modes or math.inf):
            raise OutOfBudgetError(f"there are more than {self.request.max_modes:,} design points")
        abandoned = False

        def abandon(point: Floats) -> bool:
            nonlocal abandoned
            within = _HEADING_THERE if self.solver.thorough else _HEADING_THERE_FRUGAL
            abandoned = not insist and self._is_known(point, within)
            return abandoned

        stride = max(_LEAST_STRIDE, _STRIDE_SHARE * length(start)) if start.any() else _FIRST_STRIDE
        descent = self.solver.descend(start, abandon, stride)
        if abandoned:
            return False
        found = self.solver.accept(descent) or self._after_stall(descent, start, crossing)
        if insist and (found is None or found.distance > length(start) + CLEARLY * found.accuracy):
            found = self.solver.on_rough_surface(start, start)
        if found is None:
            return False
        if found.distance > self._least + self.request.modes_within + _BEYOND_REACH:
            is_new = all(length(found.point - point) > _HEADING_THERE for point in self.further)
            self.further += [found.point] * is_new
            return is_new and self._is_worth_counting(found)
        twins = self._near(found.point, max(_SAME_POINT, _ALONG_SURFACE * math.sqrt(found.accuracy)))
        if any(other.distance <= found.distance + found.accuracy for other in twins):
            return False
        found, nearer = self.solver.examine(found)
        if nearer:
            return depth < _MOST_SADDLES and any([self._follow(point, True, depth=depth + 1) for point in nearer])  # noqa: C419
        wanted = found.distance <= self._reach + found.accuracy
        if wanted and self._has_listed_enough:
            self.cut_short, wanted = True, found.distance < self._least - CLEARLY * found.accuracy
        self.found = [other for other in self.found if not any(other is twin for twin in twins)]
        self.found = sorted([*self.found, found], key=lambda each: each.distance)
        return (wanted or (not twins and self._is_worth_counting(found))) and not found.one_of_many

    def _is_worth_counting(self, found: Found) -> bool:
        """Whether to look on for more modes like this one, which is not asked for: many of them may add up."""
        likely = tail(found.distance) > _WORTH_COUNTING * tail(self._least)
        return likely and self.request.modes_within > 0 and self.solver.thorough and not self._has_listed_enough

    def _after_stall(self, descent: Descent, start: Floats, crossing: bool) -> Found | None:
        """Hand a stalled descent to the slower solvers, if it has met the surface near enough to matter."""
        beyond = [start] * crossing + [descent.point] * (descent.value <= 0 and bool(descent.point.any()))
        nearest = min(beyond, key=length, default=None)
        farthest = math.inf if nearest is None else length(nearest) + _AT_SURFACE
        at_surface = descent.value <= 0 or descent.value < _AT_SURFACE * length(descent.gradient) < math.inf
        stalled = descent.point if at_surface and length(descent.point) <= farthest else nearest
        if stalled is None and self.solver.thorough and not start.any():
            # Limits in parallel stall a descent far from their corner, and may fail in too narrow a cone for any ray.
            return self.solver.on_kink(descent.point)
        if stalled is None or not 0 < length(stalled) <= _FARTHEST_STALL * self._reach + _BEYOND_REACH:
            return None
        if self._is_known(stalled, _HEADING_THERE) or (nearest is not None and self._leads_to_known(nearest)):
            return None
        found = self.solver.on_rough_surface(stalled, nearest)
        if found is None and nearest is not None:
            self.loose_ends.append(nearest)
        return found

    def _leads_to_known(self, point: Floats) -> bool:
        """Whether an arc runs downhill from ``point`` to a known kink or jump, beyond the surface throughout."""
        for found in self.found:
            if not found.steepness and length(point) > found.distance and point @ found.point > 0:
                chord = np.linspace(found.point, point, _STEPS_OF_A_WAY, axis=1)
                radii = (1 + _ON_A_ROUGH_PLANE) * np.linspace(found.distance, length(point), _STEPS_OF_A_WAY)
                if self.margin.beyond(self.margin(chord * radii / np.linalg.norm(chord, axis=0))[1:]).all():
                    return True
        return False

    def _at_origin(self) -> Mode | None:
        """The mode of a margin that is zero at the origin, if there are safe points arbitrarily near."""
        size = self.margin.size
        diagonals = np.random.default_rng(5).standard_normal((size, 8)) / math.sqrt(size)
        values = np.append(on_axes(self.margin, np.zeros(size), [TIE, -TIE]), self.margin(TIE * diagonals))
        if not self.margin.beyond(values).any():
            return None
        alpha = values[:size] - values[size : 2 * size]
        if not 0 < length(alpha) < math.inf:
            alpha = np.hstack([-np.eye(size), np.eye(size), -diagonals])[:, np.nanargmin(values)]
        return directed(0.0, alpha / length(alpha), self.margin.problem.space.names)

    def _verdict(self) -> Search:
        margin = self.margin
        if margin.undefined.distance < min(self._least - TIE, margin.crossed.distance, _NEVER_MET):
            return self._undefined()
        if self.solver.noise > MOST_NOISE and (not self.found or self._is_contradicted()):
            return self._declined(Status.NOT_CONVERGED, "the margin is too noisy or too rough for a design point")
        if not self.found and margin.crossed.point is None:
            wanted = "failing" if margin.sign > 0 else "safe"
            return self._declined(Status.NOT_CONVERGED, f"no {wanted} point was found within a distance of {HORIZON:g}")
        loose = [
            end
            for end in self.loose_ends
            if length(end) < _MAY_HIDE * self._least and not self._is_known(end, _SAME_REGION)
        ]
        if self._is_contradicted() or loose:
            seen = f"the margin changes sign within a distance of {margin.crossed.distance:.4g}"
            return self._declined(Status.NOT_CONVERGED, f"{seen}, but the search found no design point there")
        most = self._least + self.request.modes_within + max(TIE, self.found[0].accuracy)
        modes = tuple(self._mode(found) for found in self.found if found.distance <= most)
        notes = ["on a corner of the limit surface"] if self.found[0].vertex else []
        if self.found[0].one_of_many:
            notes.append("the design points form a ring, or are too many to list, so P_f may be far from Phi(-beta)")
        if self.found[0].accuracy > _PRINTED:
            notes.append(f"the margin is noisy, so beta is good to about {self.found[0].accuracy:.1g}")
        kind = Search if margin.sign > 0 else WaysToSafety
        points = np.array([found.point for found in self.found] + sorted(self.further, key=length))
        distances = np.linalg.norm(points, axis=1)
        omitted = added_probability(points / distances[:, None], distances, len(modes))
        return kind(modes, evaluations=margin.evaluations, reason="; ".join(notes), omitted=omitted)

    def _mode(self, found: Found) -> Mode:
        sign = self.margin.sign
        beta = sign * found.distance
        mode = directed(beta, found.point / beta, self.margin.problem.space.names)
        if found.vertex is None:
            return OneOfMany(**vars(mode)) if found.one_of_many else mode
        planes = zip(found.vertex.offsets.tolist(), found.vertex.normals, strict=True)
        return Corner(**vars(mode), faces=tuple(Mode(sign * offset, sign * normal, "") for offset, normal in planes))

    def _undefined(self) -> Search:
        seen, space = self.margin.undefined, self.margin.problem.space
        if seen.error or seen.point is None:
            return self._declined(Status.MODEL_ERROR, seen.error)
        values = space.to_physical(seen.point)
        rows = sorted(np.argsort(-np.abs(seen.point), kind="stable")[:8])
        place = ", ".join(f"{space.names[row]} = {values[row]:.6g}" for row in rows) or "the only point there is"
        reason = f"the margin is undefined at {place}, which is likelier than any design point found"
        return self._declined(Status.UNDEFINED_MARGIN, reason)

    def _declined(self, status: Status, reason: str) -> Search:
        """No beta. The points found so far go along as modes, for samplers to aim at."""
        margin, crossed = self.margin, self.margin.crossed
        modes = [self._mode(found) for found in self.found]
        fields = {}
        if crossed.point is not None and crossed.distance:
            beta = margin.sign * crossed.distance
            if self._is_contradicted():
                modes.insert(0, Mode(beta, crossed.point / beta, "nearest point seen"))
            if beta > 0:
                fields["beta_upper_bound"] = Field(beta, "distance of the nearest failing point seen")
        kind = Search if margin.sign > 0 else WaysToSafety
        return kind(tuple(modes), evaluations=margin.evaluations, status=status, reason=reason, fields=fields)
