"""A weighted mixture of many distributions as one variable, tabulated once so that it costs what any other does."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.variables.marginals import (
    LOG_LARGEST,
    LOG_ROOT_TWO_PI,
    Marginal,
    Range,
    normal_from_tails,
    special,
)

#: Knots in z. They fall on the ends of the sampler's own pieces, which then reproduce the spline exactly.
_KNOTS = np.arange(-68, 69) / 8
#: The step of the values at which the mixture is summed, in asinh(w).
_STEP = 0.03


@dataclass(frozen=True)
class _Warp:
    """x on ``support`` as a function of an unbounded w: y = centre + spread sinh(w), and y is x, a log or a logit."""

    support: Range
    centre: float = 0.0
    spread: float = 1.0

    def unbounded(self, x: Floats) -> Floats:
        low, high = self.support
        if math.isinf(low) and math.isinf(high):
            return x
        x = np.clip(x, low, high)
        if math.isinf(low):
            return -np.log(high - x)
        return np.log(x - low) - (np.log(high - x) if math.isfinite(high) else 0.0)

    def to_w(self, x: Floats) -> Floats:
        return np.arcsinh((self.unbounded(x) - self.centre) / self.spread)

    def to_x(self, w: Floats) -> Floats:
        (low, high), y = self.support, self.centre + self.spread * np.sinh(np.clip(w, -LOG_LARGEST, LOG_LARGEST))
        if math.isinf(low) and math.isinf(high):
            return y
        y = np.clip(y, -LOG_LARGEST, LOG_LARGEST)
        if math.isinf(low) or math.isinf(high):
            return low + np.exp(y) if math.isinf(high) else high - np.exp(-y)
        return np.minimum(low + (high - low) * special().expit(y), high)

    def log_slope(self, x: Floats) -> Floats:
        """log dw/dx."""
        low, high = self.support
        rate = 1.0 if math.isinf(low) and math.isinf(high) else 1 / (x - low) + 1 / (high - x)
        return np.log(rate / np.hypot(self.spread, self.unbounded(x) - self.centre))


@dataclass(frozen=True)
class Tabulated(Marginal):
    """x = warp(w), where w is a cubic spline in z through ``heights`` at the knots, and a straight line beyond them."""

    name = "tabulated"
    warp: _Warp
    heights: tuple[float, ...]

    @property
    def support(self) -> Range:
        return self.warp.support

    @functools.cached_property
    def _spline(self) -> Any:
        return _rising_spline(_KNOTS, np.array(self.heights))

    def _w(self, z: Floats) -> tuple[Floats, Floats]:
        """w and dw/dz."""
        near = np.clip(z, _KNOTS[0], _KNOTS[-1])
        slope = np.maximum(self._spline(near, 1), 1e-9)
        return self._spline(near) + slope * (z - near), slope

    def _from_normal(self, z: Floats) -> Floats:
        return self.warp.to_x(self._w(z)[0])

    def _to_normal(self, x: Floats) -> Floats:
        wanted = self.warp.to_w(x)
        z = np.interp(wanted, self.heights, _KNOTS)
        for _ in range(6):
            w, slope = self._w(z)
            z = z - (w - wanted) / slope
        return np.where(np.isinf(wanted), wanted, z)

    def _log_pdf(self, x: Floats) -> Floats:
        z = self._to_normal(x)
        inside = -0.5 * z * z - LOG_ROOT_TWO_PI - np.log(self._w(z)[1]) + self.warp.log_slope(x)
        return np.where(np.isinf(z), -np.inf, inside)


def _rising_spline(z: Floats, w: Floats) -> Any:
    """The smoothest cubic through the points, with its slopes held back where it might turn (Fritsch and Carlson)."""
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    chords = np.diff(w) / np.diff(z)
    steepest = 3 * np.minimum(np.append(chords, np.inf), np.append(np.inf, chords))
    return CubicHermiteSpline(z, w, np.clip(CubicSpline(z, w)(z, 1), steepest / 30, steepest))


def mixture(normals: Callable[[Floats], Floats], weights: Floats, typical: Marginal, support: Range) -> Tabulated:
    """``normals(x)`` is Phi^-1(F(x)) of each part, of shape (parts, values). ``typical`` is a central part."""
    with np.errstate(all="ignore"):
        low, centre, high = _Warp(support).unbounded(typical.from_normal([-1, 0, 1])).tolist()
        warp = _Warp(support, centre, (high - low) / 2)
        points: dict[float, float] = {}
        for side in (-1, 1):
            for start in range(0, 200, 10):
                w = side * np.sinh(_STEP * np.arange(start, start + 10))
                parts = normals(warp.to_x(w))
                tails = special().ndtr(-np.abs(parts))
                # A part that is undefined lies wholly outside the bounds, and counts on neither side.
                below = weights @ np.where(parts < 0, tails, np.nan_to_num(1 - tails))
                above = weights @ np.where(parts > 0, tails, np.nan_to_num(1 - tails))
                z = normal_from_tails(below / (below + above), above / (below + above))
                points.update(zip(w.tolist(), z.tolist(), strict=True))
                if not side * z[-1] < _KNOTS[-1]:
                    break
    w, z = np.array([point for point in sorted(points.items()) if abs(point[1]) < 20]).T
    # Where x has reached an end to rounding, z stops rising.
    rises = np.diff(z) > 1e-6
    kept = np.append(rises, True) & np.append(True, rises)
    spline, near = _rising_spline(z[kept], w[kept]), np.clip(_KNOTS, z[kept][0], z[kept][-1])
    return Tabulated(warp, tuple((spline(near) + spline(near, 1) * (_KNOTS - near)).tolist()))
