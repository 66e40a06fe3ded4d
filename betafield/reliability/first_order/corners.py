"""Local solvers for limit surfaces that are not smooth: kinks, jumps and plateaus."""

from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.first_order.descent import (
    MANY_VARIABLES,
    MarginFunction,
    Resolution,
    find_design_point,
    length,
    on_axes,
)
from betafield.reliability.first_order.margin import CHEAP_BLOCK, Margin

# Normals, offsets, and the points where they were taken.
_Planes = tuple[Floats, Floats, Floats]

#: The radius of the scatter shrinks to the first, where curvature no longer shows, and grows to the second at most.
_FINEST, _WIDEST = 2e-5, 0.3
#: Differences take this share of the radius, so that few straddle a kink.
_STEP_SHARE = 1e-3
#: The pull halves when a step turns back by this cosine, grows when one goes on by that, and keeps this much at least.
_TURNS_BACK, _GOES_ON, _LEAST_PULL = -0.3, 0.5, 1e-3
#: A step under this share of the pull is no progress.
_AT_REST = 2e-3
#: Planes are searched for missed faces once so many are independent, judged by this least singular value.
_MANY_FACES, _INDEPENDENT = 4, 0.3
#: Normals with these cosines are one face: while planes are gathered, and in the result.
_KNOWN_FACE, _SAME_FACE = 0.99, 1 - 1e-4
#: A least-distance programme with a smaller residual has its point beyond 1e5 times its farthest plane, or none.
_INFEASIBLE = 1e-5
#: The scatter of the clouds that look for an anchor: for a wide region of failure, and then for a narrow one.
_CLOUDS = (0.6, 0.15)
#: A ray that has run this far from the anchor meets no surface.
_NO_SURFACE = 100.0
#: A slope that is wrong by this share moves a plane by less than 1e-6 at the finest radius. Rounding stays below it.
_SLOPE_MISMATCH = 0.02
#: These take a bracket of 0.02 down to 5e-12, which differences of 2e-5 need.
_BISECTIONS, _VALUES_A_CALL = 32, 1024
_ON_GAUGE = Resolution(step=2e-5, tolerance=1e-9, central=False)


@dataclass(frozen=True)
class Vertex:
    """The point nearest to the origin with ``normals @ u >= offsets``; each row is a plane that holds it there."""

    point: Floats
    normals: Floats
    offsets: Floats


def nearest_point(normals: Floats, offsets: Floats) -> tuple[Floats, Floats] | None:
    """The least ``u`` with ``normals @ u >= offsets``, and its multipliers; None if there is none.

    This is Lawson and Hanson's least-distance programme, solved as non-negative least squares.
    """
    from scipy.optimize import nnls

    scale = max(float(offsets.max()), 1e-300)
    if offsets.max() <= 0:
        return np.zeros(normals.shape[1]), np.zeros(len(offsets))
    target = np.zeros(normals.shape[1] + 1)
    target[-1] = 1
    try:
        weights, residual = nnls(np.vstack([normals.T, offsets / scale]), target, maxiter=50 * len(offsets))
    except RuntimeError:
        return None
    if residual < _INFEASIBLE:
        return None
    multipliers = weights * scale / (1 - offsets @ weights / scale)
    return normals.T @ multipliers, multipliers


def find_vertex(margin: MarginFunction, start: Floats, radius: float = 0.05, iterations: int = 150) -> Vertex | None:
    """A design point on a kink, by gradient sampling; None if there is no convergence.

    Tangent planes at points scattered within ``radius`` stand in for the surface. Each step pulls the point toward
    the origin and projects it back on to them, and the radius shrinks with the steps.
    """
    random = np.random.default_rng(1)
    size = len(start)
    u, pull, last, calm = start, 1.0, np.zeros(size), 0
    kept = np.empty((size, 0))
    for _ in range(iterations):
        scatter = random.standard_normal((size, min(size + 1, 8) if size <= 24 else 4))
        scatter *= radius / np.sqrt(size) if size < 8 else radius / 3
        points = u[:, None] + np.hstack([scatter, -scatter, kept * radius, scatter[:, :1] - last[:, None]])
        planes = _tangent_planes(margin, points, radius * _STEP_SHARE)
        if not len(planes[1]):
            return None
        pulled = (1 - pull) * u
        (normals, offsets, points), solved = _project(
            margin, planes, pulled, 0.02 * scatter[:, 0], radius * _STEP_SHARE / 10
        )
        if solved is None:
            if radius <= _FINEST:
                return None
            radius = max(radius / 4, _FINEST)
            continue
        step, active = pulled + solved[0] - u, solved[1] > 0
        kept = (points[:, active] - u[:, None]) / radius  # the same offsets will meet the same faces again
        kept /= np.maximum(np.abs(kept).max(axis=0) / 3, 1)
        moved = length(step)
        calm = calm + 1 if radius <= _FINEST and moved <= min(4 * _FINEST, _AT_REST * pull) and active.any() else 0
        if calm == 2:
            return _distinct_faces(u + step, normals[active], offsets[active], solved[1][active])
        turn = float(step @ last) / (moved * length(last) or 1.0)
        if moved > 4 * _FINEST or turn > _GOES_ON:
            pull = (
                max(pull / 2, _LEAST_PULL) if turn < _TURNS_BACK else min(1.0, 1.5 * pull) if turn > _GOES_ON else pull
            )
        last = step / max(moved, 1.0)
        u = u + last
        radius = float(np.clip(moved / 2, max(radius / 8, _FINEST), min(2 * radius, _WIDEST)))
    return None


def _project(
    margin: MarginFunction, planes: _Planes, point: Floats, jitter: Floats, step: float
) -> tuple[_Planes, tuple[Floats, Floats] | None]:
    """The move from ``point`` on to the planes. Where many faces meet, those that it would miss are added first."""
    for _ in range(2 * len(point) + 1):
        normals, offsets, points = planes
        solved = nearest_point(normals, offsets - normals @ point)
        if solved is None or np.linalg.matrix_rank(normals, _INDEPENDENT) < _MANY_FACES:
            break
        normal, offset, at = _tangent_planes(margin, (point + solved[0] + jitter)[:, None], step)
        if not len(offset) or (normals @ normal[0]).max() > _KNOWN_FACE or normal[0] @ (point + solved[0]) >= offset[0]:
            break
        planes = np.vstack([normals, normal]), np.concatenate([offsets, offset]), np.hstack([points, at])
    return (normals, offsets, points), solved


def _tangent_planes(margin: MarginFunction, points: Floats, step: float) -> _Planes:
    """The half-spaces ``normals @ u >= offsets`` where the linearised margins fail, and the points that gave one.

    Differences that straddle a kink mix two faces into a plane that is neither, and may cut the corner off. Whether
    they do is a matter of rounding, so each plane must also foretell one step back along its own normal.
    """
    size, count = points.shape
    if size > MANY_VARIABLES:
        values = np.column_stack([margin(points), [on_axes(margin, point, [step]) for point in points.T]])
    else:
        stencil = points[:, :, None] + step * np.eye(size, size + 1, 1)[:, None, :]
        values = margin(stencil.reshape(size, -1)).reshape(count, size + 1)
    slopes = (values[:, 1:] - values[:, :1]) / step
    largest = np.abs(slopes).max(axis=1)
    usable = np.isfinite(largest) & (largest > 0)
    slopes, gaps = slopes[usable] / largest[usable, None], values[usable, 0] / largest[usable]
    steepness = np.linalg.norm(slopes, axis=1)
    normals = -slopes / steepness[:, None]
    points, offsets = points[:, usable], gaps / steepness + np.einsum("ij,ji->i", normals, points[:, usable])
    if not usable.any():
        return normals, offsets, points
    rises = (margin(points - step * normals.T) - values[usable, 0]) / largest[usable]
    true = np.abs(rises / (step * steepness) - 1) < _SLOPE_MISMATCH
    return normals[true], offsets[true], points[:, true]


def _distinct_faces(point: Floats, normals: Floats, offsets: Floats, multipliers: Floats) -> Vertex:
    kept: list[int] = []
    for row in np.argsort(-multipliers):
        if all(normals[row] @ normals[other] < _SAME_FACE for other in kept):
            kept.append(int(row))
    return Vertex(point, normals[kept], offsets[kept])


def find_vertex_by_sign(margin: Margin, start: Floats) -> Vertex | None:
    """A design point near ``start`` from the margin's sign alone, which is all that a jump or a plateau leaves.

    From an anchor beyond the surface, (distance to a point) / (distance to the surface that way) - 1 is a continuous
    margin with the same zeros, and it is linear wherever the surface is a plane.
    """
    random = np.random.default_rng(2)
    for spread in _CLOUDS:
        cloud = start[:, None] + spread * random.standard_normal((margin.size, 64 + 16 * margin.size))
        cloud = cloud[:, margin.beyond(margin(cloud))]
        if not cloud.size:
            continue
        anchor = cloud.mean(axis=1)
        if not margin.beyond(margin(anchor[:, None]))[0]:
            anchor = cloud[:, np.linalg.norm(cloud - anchor[:, None], axis=0).argmin()]
        gauge = _Gauge(margin, anchor)
        inward = anchor[:, None] / -length(anchor)
        on_surface = anchor + gauge.exits(inward, np.zeros(1), 0.05)[0] * inward[:, 0]
        if not np.isfinite(on_surface).all():
            continue
        smooth = find_design_point(gauge, on_surface, resolution=_ON_GAUGE, iterations=10, stride=0.5)
        if smooth.converged:
            return Vertex(smooth.point, smooth.alpha[None], np.array([smooth.beta]))
        if vertex := find_vertex(gauge, smooth.point if abs(smooth.value) < 0.5 else on_surface, spread / 10, 40):
            return vertex
    return None


@dataclass(frozen=True)
class _Gauge:
    margin: Margin
    anchor: Floats

    def __call__(self, u: Floats) -> Floats:
        rays = u - self.anchor[:, None]
        distances = np.linalg.norm(rays, axis=0)
        exits = self.exits(rays / distances, distances, float(np.ptp(u, axis=1).max()) or 0.02)
        result: Floats = np.where(np.isnan(exits), 0.0, distances / exits) - 1
        return result

    def exits(self, rays: Floats, guesses: Floats, step: float) -> Floats:
        """How far each unit ray from the anchor runs to the surface, sought from ``guesses``; NaN if there is none."""
        inside = self._beyond(guesses * rays)
        same, other = guesses.copy(), np.full(len(guesses), np.nan)
        while step < _NO_SURFACE and (open_ := np.flatnonzero(np.isnan(other))).size:
            tried = np.maximum(guesses[open_] + np.where(inside[open_], step, -step), 0)
            changed = self._beyond(tried * rays[:, open_]) != inside[open_]
            same[open_[~changed]], other[open_[changed]] = tried[~changed], tried[changed]
            step *= 2
        closed = ~np.isnan(other)
        rays, low, high = rays[:, closed], np.minimum(same, other)[closed], np.maximum(same, other)[closed]
        # A call of a cheap margin costs more than hundreds of points do, so it makes several halvings at once.
        is_cheap = self.margin.problem.block_size >= CHEAP_BLOCK
        bits = int(np.clip(np.log2(_VALUES_A_CALL / max(rays.size, 1)), 1, 8)) if is_cheap else 1
        width = high - low
        for _ in range(-(-_BISECTIONS // bits) if closed.any() else 0):
            width = width / 2**bits
            tried = low + width * np.arange(1, 2**bits)[:, None]
            beyond = self._beyond((rays[:, None] * tried).reshape(len(rays), -1)).reshape(tried.shape)
            low = low + width * np.logical_and.accumulate(beyond).sum(axis=0)
        other[closed] = low + width
        return other

    def _beyond(self, offsets: Floats) -> np.ndarray:
        return self.margin.beyond(self.margin(self.anchor[:, None] + offsets))
