"""From a start to a vouched-for local design point: the solver that suits the margin, then the tests of its answer."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.first_order.corners import Vertex, find_vertex, find_vertex_by_sign
from betafield.reliability.first_order.descent import (
    FINE,
    MANY_VARIABLES,
    Descent,
    Resolution,
    find_design_point,
    length,
)
from betafield.reliability.first_order.margin import Margin
from betafield.reliability.first_order.sphere import hessian, tangents

#: The most noise, as a distance in standard normal space, under which a beta is still reported.
MOST_NOISE = 5e-3
#: One distance is less than another only by so many times its accuracy, which is itself an estimate.
CLEARLY = 3
#: Less noise than the first is rounding. Less than the second still allows the tiny steps of the solvers for kinks.
_LEAST_NOISE, _HARMLESS_NOISE = 1e-11, 1e-10
#: Noise is measured on a line of this half-length, this far to either side of the point, which may be on a kink.
_NOISE_LINE, _NOISE_ASIDE = 0.04, 0.06
#: A misfit under this may be mere curvature. If so, a line a tenth as long leaves less than that share of it.
_MAYBE_CURVATURE, _VANISHES = 1e-4, 1e-3
#: Under noise e, central differences are best at a step of about 2 e^(1/3), which is kept between these.
_NOISY_STEPS = (2e-3, 0.3)
#: What a beta is good to at best: on a smooth surface, and on a kink.
_SMOOTH_ACCURACY, _KINK_ACCURACY = 1e-6, 1e-5
#: Two points this near to each other are on the same part of the surface.
_SAME_PART = 0.5
#: A second descent starts this far aside. If it ends more than this share of that aside, the design points are a ring.
_NUDGE, _STAYS_ASIDE = 0.2, 0.02
#: The Hessian's step as a share of beta: for a smooth margin, and for a noisy or costly one.
_FINE_BEND, _COARSE_BEND = 0.01, 0.1
#: 1 + beta k is 1 on a plane and 0 on a ring. It is read if beta has this relative accuracy; a ring is within that
#: of 0, and a surface outside this range is strongly curved.
_READABLE, _RING, _NEARLY_FLAT = 1e-4, 0.01, (0.3, 3.0)
#: With many variables, so many random tangents stand for all.
_SOME_TANGENTS = 32
# With more variables, a second descent costs less than a Hessian.
_HESSIAN_VARIABLES = 24
# How far round the origin from a design point, in radians, the margin is probed.
_ANGLES = np.array([0.003, 0.02, 0.06, 0.15, 0.3])


#: Says of the next point of a descent whether to give up.
Abandon = Callable[[Floats], bool]


@dataclass(frozen=True)
class Found:
    """A point of the surface that is nearest among its neighbours, within ``accuracy``; ``vertex`` if on a kink."""

    point: Floats
    accuracy: float
    vertex: Vertex | None = None
    #: The length of the margin's gradient, where it has one.
    steepness: float = 0.0
    one_of_many: bool = False

    @functools.cached_property
    def distance(self) -> float:
        """From the origin."""
        return length(self.point)


class LocalSolver:
    """Finds and tests local design points of ``margin``. It keeps the resolution that the margin's noise calls for."""

    def __init__(self, margin: Margin, resolution: Resolution, thorough: bool) -> None:
        self.margin, self.resolution, self.thorough = margin, resolution, thorough
        self.noise, self.stalls = 0.0, 0
        #: Whether some design point has shown the surface to be far from a plane.
        self.curved = False
        # Rounding could hide a slope altogether, and the descent would then settle on a wrong point without a stall.
        if resolution.tolerance < (stated := margin.problem.noise) <= MOST_NOISE:
            self.noise = stated
            self._resolve(stated)

    def _resolve(self, noise: float) -> None:
        step = float(np.clip(2 * noise ** (1 / 3), *_NOISY_STEPS))
        self.resolution = Resolution(step, max(2 * noise, 1e-7), eager=self.resolution.eager)

    def descend(
        self, start: Floats, abandon: Abandon | None = None, stride: float = 1.0, slope: Floats | None = None
    ) -> Descent:
        """The smooth solver at the present resolution. A short ``stride`` keeps it on the start's own branch."""
        iterations = 80 if self.thorough else 40
        return find_design_point(
            self.margin,
            start,
            self.margin.gradient if self.margin.size > MANY_VARIABLES else None,
            resolution=self.resolution,
            iterations=iterations,
            stride=stride,
            abandon=abandon,
            slope=slope,
        )

    def foresee(self, crossing: Floats) -> Floats | None:
        """Where a descent from a point of the surface would end, for a solver that can tell without a model run."""
        return None

    def accept(self, descent: Descent) -> Found | None:
        """The end of ``descent``, if it converged to a point where the margin falls away from the origin."""
        if not (descent.converged and descent.beta > 0):
            return None
        accuracy = max(4 * self.resolution.tolerance, _SMOOTH_ACCURACY * max(1.0, descent.beta / 10))
        found = Found(descent.point, accuracy, steepness=length(descent.gradient))
        return found if self._is_crossing(found, descent.alpha) else None

    def on_rough_surface(self, stalled: Floats, beyond: Floats | None) -> Found | None:
        """A design point near where noise, a kink, a jump or a plateau stalled the descent.

        It must account for ``beyond``, a point across the surface, if one is known.
        """
        self.stalls += 1
        self.noise = max(self.noise, self._measure_noise(stalled))
        solvers = [self._through_noise] if self.noise else [self._finely] if self.resolution.step > FINE.step else []
        if self.noise < _HARMLESS_NOISE:
            by_sign = self.thorough and self.margin.size <= MANY_VARIABLES
            solvers += [self.on_kink, self._by_sign] if by_sign else [self.on_kink]
        for solve in solvers:
            found = solve(stalled)
            if found is not None and (beyond is None or self._accounts_for(found, beyond)):
                return found
        return None

    def _accounts_for(self, found: Found, beyond: Floats) -> bool:
        """Whether ``found`` is no farther than ``beyond``, and on the same part of the surface."""
        if found.distance > length(beyond) + CLEARLY * found.accuracy:
            return False
        if length(found.point - beyond) < _SAME_PART:
            return True
        middle = (found.point + beyond) / 2
        outward = middle * length(beyond) / (length(middle) or 1.0)
        return bool(self.margin.beyond(self.margin(np.stack([middle, outward], axis=1))).any())

    def _finely(self, start: Floats) -> Found | None:
        fine = replace(FINE, tolerance=1e-8, eager=False)
        return self.accept(find_design_point(self.margin, start, resolution=fine, iterations=20, stride=1.0))

    def on_kink(self, start: Floats) -> Found | None:
        """The design point that gradient sampling reaches from ``start``."""
        return self._at_vertex(find_vertex(self.margin, start, iterations=150 if self.thorough else 40))

    def _by_sign(self, start: Floats) -> Found | None:
        return self._at_vertex(find_vertex_by_sign(self.margin, start))

    def examine(self, found: Found) -> tuple[Found, list[Floats]]:
        """``found``, marked if it is on a ring, and any points beyond the surface that show it to be a saddle."""
        size, distance = self.margin.size, found.distance
        radius = distance - 2 * found.accuracy
        if size == 1 or radius <= 0:
            return found, []

        def on_sphere(offsets: Floats) -> Floats:
            points = found.point[:, None] + offsets
            return points * (radius / np.sqrt(np.einsum("ij,ij->j", points, points)))

        axes = tangents(found.point / distance, _SOME_TANGENTS if size > MANY_VARIABLES else None)
        if size > _HESSIAN_VARIABLES and found.vertex is None:
            aside = axes @ np.random.default_rng(3).standard_normal(axes.shape[1])
            nudge = _NUDGE * min(1.0, distance / 2) * aside
            again = self.descend(found.point + nudge)
            if again.converged and 0 < again.beta < radius:
                return found, [again.point]
            if again.converged and abs(again.beta - distance) < found.accuracy and self.thorough:
                found = replace(found, one_of_many=length(again.point - found.point) > _STAYS_ASIDE * length(nudge))
        elif size > 2 and found.vertex is None:
            step = (_COARSE_BEND if self.noise or not self.thorough else _FINE_BEND) * distance
            curvature = hessian(lambda offsets: self.margin(on_sphere(offsets)), axes, step, central=False)
            if np.isfinite(curvature).all():
                bends, principal = np.linalg.eigh(curvature)
                suspect = [*range(min(max(1, int((bends < 0).sum())), size - 2)), -1]
                axes = axes @ (principal if self.thorough else principal[:, suspect])
        angles = _ANGLES if self.thorough else _ANGLES[2::2]
        offsets = (axes[:, :, None] * (distance * np.concatenate([angles, -angles]))).reshape(size, -1)
        points = on_sphere(offsets)
        values = self.margin(points)
        beyond = self.margin.beyond(values)
        if beyond.any():
            deepest = int(np.where(beyond, values, np.inf).argmin())
            return found, [points[:, deepest], on_sphere(-offsets[:, [deepest]])[:, 0]]
        if found.steepness and found.accuracy < _READABLE * distance:
            gaps = values.reshape(axes.shape[1], 2, -1)[:, :, angles == _ANGLES[2]].mean(axis=1) / found.steepness
            over_plane = (gaps - 2 * found.accuracy) / (distance * _ANGLES[2] ** 2 / 2)  # this is 1 + beta k
            found = replace(found, one_of_many=found.one_of_many or bool(abs(over_plane.min()) < _RING))
            self.curved |= not _NEARLY_FLAT[0] < over_plane.min() <= over_plane.max() < _NEARLY_FLAT[1]
        return found, []

    def _is_crossing(self, found: Found, inward: Floats) -> bool:
        """Whether the margin does change sign there: it may only touch zero, or seem steep for its noise."""
        short = found.point * max(0.0, 1 - 2 * found.accuracy / found.distance)
        values = self.margin(np.stack([short, found.point + 2 * found.accuracy * inward], axis=1))
        return self.margin.beyond(values).tolist() == [False, True] and not math.isnan(values[0])

    def _at_vertex(self, vertex: Vertex | None) -> Found | None:
        if vertex is None or not length(vertex.point):
            return None
        inward = np.linalg.lstsq(vertex.normals, np.ones(len(vertex.normals)))[0].astype(float)
        found = Found(vertex.point, _KINK_ACCURACY, vertex if len(vertex.normals) > 1 else None)
        return found if self._is_crossing(found, inward) else None

    def _through_noise(self, start: Floats) -> Found | None:
        for noise in (self.noise, 4 * self.noise):
            if noise <= MOST_NOISE:
                self._resolve(noise)
                descent = self.descend(start)
                if found := self.accept(descent):
                    return found
                start = descent.point
        return None

    def _measure_noise(self, point: Floats) -> float:
        """The margin's scatter about a smooth curve, as a distance; zero if it has none.

        Of two lines, a kink or a jump spoils only one. On a shorter line a smooth margin's misfit all but vanishes.
        """
        aside = np.random.default_rng(4).standard_normal(len(point))
        line = point / (length(point) or 1.0) + 0.5 * aside / length(aside)
        noise, side = min(
            (self._scatter(point + side * _NOISE_ASIDE * line, _NOISE_LINE * line), side) for side in (-1, 1)
        )
        if noise < _LEAST_NOISE:
            return 0.0
        if noise >= _MAYBE_CURVATURE:
            return noise
        closer = self._scatter(point + side * _NOISE_ASIDE * line, _NOISE_LINE / 10 * line)
        return 0.0 if closer < _VANISHES * noise else noise

    def _scatter(self, centre: Floats, half: Floats) -> float:
        places = np.sqrt(np.arange(4, 16) + 0.3) - 3  # uneven, so as not to fall in step with a rounded output
        values = self.margin(centre[:, None] + half[:, None] * places)
        rise = np.ptp(values)
        if not 0 < rise < math.inf:
            return 0.0
        powers, values = np.vander(places, 6), (values - values[0]) / rise
        misfit = values - powers @ np.linalg.lstsq(powers, values)[0]
        return 2 * length(half) * length(misfit) / math.sqrt(len(places) - powers.shape[1])
