"""The least objective over continuous parameters, from one start.

SciPy's SLSQP comes first, and settles what is smooth. But a beta is often the least of many modes, and several govern
at the optimum; or it is noisy. So linear programmes follow, in a trust region, on the tangents of all points so far
(Kelley's cutting planes).
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import optimize

from betafield.analyses.design.space import Range, Values, values_at
from betafield.analyses.design.terrain import MORE_BETA, ROUNDING, Point, Terrain
from betafield.arrays import Floats

#: The objective is scaled to change by one across the ranges. In that unit, the price of a shortfall of one in beta,
#: at which no gain could pay for it.
_PENALTY = 1e3
_SMOOTH_STEPS = 15
#: From a start that is far too heavy, gains near the optimum look small. So where the objective and its slopes have
#: shrunk by this factor, the descent starts afresh, up to so many times.
_SHRUNK, _MOST_SCALES = 30, 4
#: How far the tangents are trusted for the price of more beta.
_PRICE_RADIUS = 0.1


class _Descent:
    """Points are shares of the ranges. A row holds the objective and then the slacks."""

    def __init__(self, terrain: Terrain, ranges: Mapping[str, Range], start: Values) -> None:
        self.terrain, self.ranges, self.start = terrain, ranges, start
        self.points: dict[bytes, Point] = {}
        self.tangents: dict[bytes, tuple[Floats, Floats, Floats]] = {}
        self.scale = 1.0

    def rows(self, *shares: Floats) -> Floats:
        if new := {z.tobytes(): z for z in shares if z.tobytes() not in self.points}:
            found = self.terrain.at([self.start | values_at(self.ranges, z) for z in new.values()])
            self.points.update(zip(new, found, strict=True))
        size = len(next(iter(self.points.values())).slack)
        points = (self.points[z.tobytes()] for z in shares)
        return np.array(
            [[one.objective, *(one.slack if one.slack.size == size else [math.nan] * size)] for one in points]
        )

    def slopes(self, z: Floats) -> Floats:
        """(row, parameter). Differences go inward at a bound, and away from a design that has no value."""
        if z.tobytes() not in self.tangents:
            steps, here = self.terrain.step * np.eye(len(z)), self.rows(z)[0]
            ahead = np.clip(z + steps, 0, 1) if self.terrain.noise else z + steps * np.where(z < 0.5, 1, -1)
            behind = np.clip(z - steps, 0, 1) if self.terrain.noise else np.tile(z, (len(z), 1))
            rows = self.rows(*ahead, *behind).reshape(2, len(z), -1)
            moved = np.array([np.diag(ahead), np.diag(behind)])[:, :, None]
            moved, rows = np.where(np.isnan(rows), z[:, None], moved), np.where(np.isnan(rows), here, rows)
            with np.errstate(invalid="ignore", divide="ignore"):
                slopes = np.nan_to_num((rows[0] - rows[1]) / (moved[0] - moved[1])).T
            self.tangents[z.tobytes()] = z.copy(), here, slopes
        return self.tangents[z.tobytes()][2]

    def scale_at(self, z: Floats) -> float:
        return float(np.abs(self.slopes(z)[0]).sum() or abs(self.rows(z)[0, 0]) or 1.0)

    def merit(self, z: Floats, penalty: float) -> float:
        self.rows(z)
        point = self.points[z.tobytes()]
        return point.objective / self.scale + penalty * point.shortfall if point.shortfall < math.inf else math.inf

    def smooth(self, z: Floats) -> Floats:
        """The best point that SLSQP passes."""

        def row(at: Floats) -> Floats:
            found = self.rows(np.clip(at, 0, 1))[0]
            return np.append(barred, np.full(len(found) - 1, -10.0)) if np.isnan(found).any() else found

        def slopes(at: Floats) -> Floats:
            return self.slopes(np.clip(at, 0, 1))

        passed, barred = [z], self.rows(z)[0, 0] + 10 * self.scale
        slacks = {"type": "ineq", "fun": lambda at: row(at)[1:], "jac": lambda at: slopes(at)[1:]}
        with warnings.catch_warnings(action="ignore"):  # of steps a rounding error outside the bounds
            found = optimize.minimize(
                lambda at: row(at)[0] / self.scale,
                z,
                jac=lambda at: slopes(at)[0] / self.scale,
                method="SLSQP",
                bounds=[(0, 1)] * len(z),
                constraints=[slacks] if len(row(z)) > 1 else [],
                options={"maxiter": _SMOOTH_STEPS + len(z), "ftol": self.terrain.small_gain / 10},
                callback=lambda at: passed.append(np.clip(at, 0, 1)),
            )
        passed = [np.clip(found.x, 0, 1), *passed[::-1]]
        return (
            passed[0]
            if found.success and self.merit(passed[0], 1.0) < math.inf
            else min(passed, key=lambda at: self.merit(at, 1.0))
        )

    def plan(self, z: Floats, radius: float, more_beta: float = 0.0) -> tuple[Floats, float, float]:
        """The best point by the tangents, the merit that they forecast there, and the penalty that it is taken with."""
        cost, here = self.slopes(z)[0] / self.scale, self.rows(z)[0]
        of_beta = np.arange(len(here) - 1, 0, -1) > len(self.terrain.trials.space.spec.subject_to)
        rows, limits = [np.zeros((0, len(z)))], [np.zeros(0)]
        for place, row, slopes in self.tangents.values():
            heights = row[1:] + slopes[1:] @ (z - place)
            # A tangent that passes under the value here belongs to no mode of a least beta, and would only hinder.
            holds = heights >= here[1:] - 1e-9 - 2 * self.terrain.noise
            rows.append(slopes[1:][holds])
            limits.append((np.maximum(heights, here[1:]) - more_beta * of_beta)[holds])
        falls = -np.column_stack([np.vstack(rows), np.ones(sum(map(len, limits)))])
        bounds = [*zip(np.maximum(-z, -radius), np.minimum(1 - z, radius), strict=True), (0, None)]
        found = optimize.linprog(np.append(cost, _PENALTY), falls, np.concatenate(limits), bounds=bounds)
        if not found.success:
            return z, math.inf, _PENALTY
        penalty = float(np.clip(-2 * found.ineqlin.marginals.sum(), 1e-2, _PENALTY))
        forecast = here[0] / self.scale + cost @ found.x[:-1] + penalty * found.x[-1]
        return np.clip(z + found.x[:-1], 0, 1), forecast, penalty

    def safer(self, z: Floats) -> float:
        """The objective at more beta, by the tangents."""
        (_, plain, _), (_, more, penalty) = (self.plan(z, _PRICE_RADIUS, more_beta) for more_beta in (0.0, MORE_BETA))
        return float(self.rows(z)[0, 0] + self.scale * (more - plain)) if penalty < _PENALTY else math.inf

    def rough(self, z: Floats, radius: float) -> Floats:
        """Steps within a radius that grows while the forecasts hold."""
        noise, least_radius = self.terrain.noise, self.terrain.step * (0.01 if self.terrain.noise else 0.1)
        for _ in range(20 + 3 * len(z) if noise else 40 + 15 * len(z)):
            ahead, forecast, penalty = self.plan(z, radius)
            merit, is_sound = self.merit(z, penalty), self.points[z.tobytes()].shortfall <= ROUNDING + noise / 2
            hope = merit - forecast
            if (
                hope < (max(self.terrain.small_gain, penalty * noise / 2) if is_sound else penalty * ROUNDING / 10)
                or radius < least_radius
            ):
                break
            gain, length = merit - self.merit(ahead, penalty), float(np.abs(ahead - z).max())
            if gain > 0.1 * hope:
                z, radius = ahead, max(radius, 2 * length) if gain > 0.5 * hope else radius
            elif noise or gain == -math.inf:
                radius = 0.4 * length
            else:  # its tangent keeps the next step from the same mistake
                self.slopes(ahead)
                radius = max(0.7 * length, radius / 4)
        return z


def descend(terrain: Terrain, ranges: Mapping[str, Range], start: Values) -> Point:
    """A local optimum over ``ranges``, with the other values of ``start``; or the point that falls least short."""
    descent = _Descent(terrain, ranges, start)
    z = np.array([span.share(float(start[name])) for name, span in ranges.items()])
    if descent.merit(z, 1.0) < math.inf and ranges:
        for _ in range(_MOST_SCALES):
            descent.scale = descent.scale_at(z)
            z = descent.rough(z, 0.1) if terrain.noise else descent.rough(descent.smooth(z), 0.05)
            if max(descent.scale_at(z), abs(descent.rows(z)[0, 0])) * _SHRUNK > descent.scale:
                break
        return replace(descent.points[z.tobytes()], safer=descent.safer(z))
    return descent.points[z.tobytes()]
