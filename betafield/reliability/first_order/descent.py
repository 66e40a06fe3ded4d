"""The local solver: from a start to a point of the limit surface whose normal passes through the origin.

It solves ``min |u|^2 / 2`` subject to ``g(u) = 0`` by sequential quadratic programming. The first step is that of
Hasofer, Lind, Rackwitz and Fiessler; later ones learn the curvature (BFGS) and are shortened until a merit falls.
Every tolerance is a distance in standard normal space, so the margin's scale does not matter.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats, Ints

#: Margins of shape (samples,) at standard normal points of shape (variables, samples).
MarginFunction = Callable[[Floats], Floats]

# Up to this many variables a trial point's differences go in the same call, since calls cost more than points.
_FEW_VARIABLES = 24
#: Above this many variables, no array may grow with their square, and a gradient costs too much to take many.
MANY_VARIABLES = 512
#: Points are made and read in batches of so many numbers, 16 MB.
VALUES_AT_ONCE = 1 << 21
#: A smooth margin's forward and backward differences agree better than this share at the fine step.
_KINK = 0.01
#: Rounding leaves a point about this far off the surface, and the merit this uncertain.
_ON_SURFACE, _MERIT_ROUNDING = 1e-7, 1e-10
#: A descent whose steps are shortened more than this often an iteration is zigzagging across a kink.
_MOST_SHORTENINGS = 0.4
#: Armijo's share of the promised fall in merit that a step must deliver, within so many tries.
_SUFFICIENT_FALL, _MOST_TRIES = 1e-2, 10
#: This near to the surface, a refused step is first projected back on to it.
_NEAR_SURFACE = 0.1
#: Powell's least share of the expected curvature, which keeps the learnt one positive.
_DAMPING = 0.2


@dataclass(frozen=True)
class Resolution:
    """How finely a margin is read: the ``step`` of its differences, and the ``tolerance`` on beta."""

    step: float
    tolerance: float
    central: bool = True
    #: Whether a margin is so cheap that differences may be taken at a point before it is accepted.
    eager: bool = False


FINE = Resolution(step=1e-4, tolerance=1e-11, eager=True)
FRUGAL = Resolution(step=1e-2, tolerance=2e-5, central=False)


@dataclass(frozen=True)
class Descent:
    """Where a descent ended. ``beta`` is signed and ``alpha`` points toward failure; both hold only if ``converged``.

    A converged point is stationary: it may be a saddle, and other design points may be nearer.
    """

    point: Floats
    value: float
    gradient: Floats
    converged: bool
    evaluations: int

    @property
    def beta(self) -> float:
        """The distance from the origin, negative if the origin is on the failing side of the tangent plane."""
        return math.copysign(length(self.point), -float(self.gradient @ self.point))

    @property
    def alpha(self) -> Floats:
        """The unit vector toward failure, such that ``point = beta * alpha``."""
        return self.point / self.beta if abs(self.beta) > 1e-6 else -self.gradient / length(self.gradient)


def length(vector: Floats) -> float:
    """The Euclidean norm, free of overflow."""
    return math.hypot(*vector.tolist())


def batches(count: int, values_each: int) -> Iterator[Ints]:
    """The numbers up to ``count``, in batches that fit ``VALUES_AT_ONCE``."""
    width = max(1, VALUES_AT_ONCE // max(values_each, 1))
    return (np.arange(at, min(at + width, count)) for at in range(0, count, width))


def on_axes(margin: MarginFunction, u: Floats, steps: Sequence[float]) -> Floats:
    """The margins at each of ``steps`` from ``u`` along each axis, step by step."""
    values = []
    for batch in batches(len(steps) * len(u), len(u)):
        points = np.repeat(u[:, None], batch.size, axis=1)
        points[batch % len(u), batch - batch[0]] += np.take(steps, batch // len(u))
        values.append(margin(points))
    return np.concatenate(values)


class _Reader:
    """Values and gradients of a margin, counted."""

    def __init__(
        self, margin: MarginFunction, gradient: Callable[[Floats], Floats | None] | None, size: int, at: Resolution
    ) -> None:
        self.margin, self.exact, self.at, self.size = margin, gradient, at, size
        self.eager = at.eager and gradient is None and size <= _FEW_VARIABLES
        self.evaluations, self.kinked = 0, False
        self._around = np.empty(0)
        self._steps = [at.step, -at.step] if at.central else [at.step]
        if self.eager:
            self._stencil = np.hstack([np.zeros((size, 1)), *(step * np.eye(size) for step in self._steps)])

    def _read(self, points: Floats) -> Floats:
        self.evaluations += points.shape[1]
        return self.margin(points)

    def value(self, u: Floats) -> float:
        values = self._read(u[:, None] + self._stencil if self.eager else u[:, None])
        self._around = values[1:]
        return float(values[0])

    def gradient(self, u: Floats, value: float) -> Floats:
        """The gradient at ``u``, which was the last point given to ``value``."""
        if self.exact is not None and (exact := self.exact(u)) is not None:
            return exact
        rises = (self._around if self.eager else on_axes(self._read, u, self._steps)) - value
        if not self.at.central:
            return rises / self.at.step
        ahead, behind = rises[: self.size], rises[self.size :]
        self.kinked = self.at.step <= FINE.step and length(ahead + behind) > _KINK * length(ahead - behind)
        return (ahead - behind) / (2 * self.at.step)


def find_design_point(
    margin: MarginFunction,
    start: Floats,
    gradient: Callable[[Floats], Floats | None] | None = None,
    *,
    resolution: Resolution = FINE,
    iterations: int = 80,
    stride: float = 6.0,
    abandon: Callable[[Floats], bool] | None = None,
    slope: Floats | None = None,
) -> Descent:
    """Descend from the vector ``start``; ``gradient(u)``, if given, replaces finite differences at a vector ``u``.

    The descent stops unconverged on a kink, a jump or a plateau, and once ``abandon(next point)`` is true.
    No step is longer than ``stride``, or far out, than ``stride / 6`` of the distance from the origin.
    ``slope`` is the gradient at ``start``, if that is known.

    >>> found = find_design_point(lambda u: 3 - u[0] + 0.1 * u[1] ** 2, np.ones(2))
    >>> found.converged, round(found.beta, 6)
    (True, 3.0)
    """
    with np.errstate(all="ignore"):
        reader = _Reader(margin, gradient, len(start), resolution)
        u = np.array(start, dtype=float)
        value = reader.value(u)
        if slope is None:
            slope = reader.gradient(u, value) if math.isfinite(value) else np.zeros_like(u)
        inverse, shortenings = None, 0
        for _ in range(iterations):
            steepness = length(slope)
            if not 0 < steepness < math.inf or shortenings > _MOST_SHORTENINGS * iterations:
                break
            normal, gap = slope / steepness, value / steepness
            if is_stationary(u, normal, gap, resolution.tolerance):
                return Descent(u - gap * normal, 0.0, slope, not reader.kinked, reader.evaluations)
            step, multiplier = _quadratic_step(u, normal, gap, inverse)
            share = min(1.0, stride * max(1.0, length(u) / 6) / (length(step) or 1.0))
            if abandon is not None and abandon(u + step):
                break
            moved, new_value, share, tries = _line_search(reader, u, step, share, normal, gap, steepness, multiplier)
            shortenings += tries
            if not share:
                if inverse is None:
                    break
                inverse = None
                continue
            new_slope = reader.gradient(moved, new_value)
            if abs(gap) < 1:  # far from the surface the multiplier says nothing about its curvature
                change = moved - u + multiplier * (new_slope - slope) / steepness
                inverse = _learn(inverse, moved - u, change, -share * (u + multiplier * normal))
            u, value, slope = moved, new_value, new_slope
        return Descent(u, value, slope, False, reader.evaluations)


def is_stationary(u: Floats, normal: Floats, gap: float, tolerance: float) -> bool:
    """Whether ``u`` is on the surface, and sliding along the tangent plane would gain less than ``tolerance``."""
    if abs(gap) > max(tolerance, _ON_SURFACE):
        return False
    aside = length(u - (u @ normal) * normal)
    return aside * aside <= 2 * tolerance * max(length(u), tolerance)


def _quadratic_step(u: Floats, normal: Floats, gap: float, inverse: Floats | None) -> tuple[Floats, float]:
    """The step to the tangent plane that is best under the learnt curvature, and its Lagrange multiplier."""
    bent_u, bent_normal = _times(inverse, u), _times(inverse, normal)
    multiplier = float((gap - normal @ bent_u) / (normal @ bent_normal))
    return -bent_u - multiplier * bent_normal, multiplier


def _line_search(
    reader: _Reader,
    u: Floats,
    step: Floats,
    share: float,
    normal: Floats,
    gap: float,
    steepness: float,
    multiplier: float,
) -> tuple[Floats, float, float, int]:
    """A point with less merit ``|u|^2 / 2 + c |g|``, its margin, the share of the step taken, and the failed tries."""
    penalty = 2 * max(abs(multiplier), length(u))
    allowed = u @ u / 2 + penalty * (abs(gap) + max(reader.at.tolerance, _MERIT_ROUNDING) / 4)
    fall = _SUFFICIENT_FALL * min(float(u @ step) - penalty * abs(gap), 0.0)
    for tries in range(_MOST_TRIES):
        trial = u + share * step
        value = reader.value(trial)
        if trial @ trial / 2 + penalty * abs(value / steepness) <= allowed + share * fall:
            return trial, value, share, tries
        if not tries and abs(gap) < _NEAR_SURFACE and abs(value / steepness) < 0.5 * share * length(step):
            trial = trial - value / steepness * normal  # a good step along a curved surface also leaves it
            value = reader.value(trial)
            if trial @ trial / 2 + penalty * abs(value / steepness) <= allowed + share * fall:
                return trial, value, share, tries
        share *= 0.5 if tries < 2 else 0.25
    return u, math.nan, 0.0, _MOST_TRIES


def _learn(inverse: Floats | None, step: Floats, change: Floats, expected: Floats) -> Floats | None:
    """The BFGS update of the inverse Hessian, with Powell's damping toward the ``expected`` change of gradient."""
    found, wanted = float(step @ change), float(step @ expected)
    if not (wanted > 0 and math.isfinite(found)):
        return inverse
    if found < _DAMPING * wanted:
        weight = (1 - _DAMPING) * wanted / (wanted - found)
        change, found = weight * change + (1 - weight) * expected, _DAMPING * wanted
    bent = _times(inverse, change)
    half = (1 + change @ bent / found) / (2 * found) * step - bent / found
    update = np.array([[step, half], [half, step]])
    return update if inverse is None else np.concatenate([inverse, update], axis=1)


def _times(inverse: Floats | None, vector: Floats) -> Floats:
    """The inverse Hessian times ``vector``. It is I + A' B, kept as (A, B) so as not to grow with variables squared."""
    return vector if inverse is None else vector + (inverse[1] @ vector) @ inverse[0]
