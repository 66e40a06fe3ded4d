"""A plain Bishop solver and a brute-force search, which share no code with the kernels."""

import numpy as np


def height(line, x):
    return np.interp(x, *np.transpose(line)) if isinstance(line, list) else np.full_like(x, line)


def plain_factor(model, xc, yc, r, left, right, slices=4000):
    """F of each arc by thin slices and fixed-point iteration; infinite if it leaves the soil. Takes arrays."""
    xc, yc, r, left, right = (np.atleast_1d(value).astype(float)[:, None] for value in (xc, yc, r, left, right))
    start, end = np.arcsin(np.clip((left - xc) / r, -1, 1)), np.arcsin(np.clip((right - xc) / r, -1, 1))
    angle = start + (end - start) * (np.arange(slices) + 0.5) / slices
    sin, cos = np.sin(angle), np.cos(angle)
    x, y, width = xc + r * sin, yc - r * cos, r * cos * (end - start) / slices
    ground = top = height(model["ground"], x)
    weight, moment, c, tan = np.zeros((4, *x.shape))
    for layer, below in zip(model["layers"], [*model["layers"][1:], {"top": -1e9}], strict=True):
        bottom = np.minimum(height(below["top"], x), top)
        thickness = np.maximum(top - np.maximum(bottom, y), 0)
        weight += layer["gamma"] * thickness
        moment += layer["gamma"] * thickness * (yc - top + thickness / 2)
        c, tan = np.where(y < top, layer["c"], c), np.where(y < top, np.tan(np.radians(layer["phi"])), tan)
        top = bottom
    water = np.minimum(height(model.get("water_table", -1e9), x), ground)
    u = model.get("ru", 0) * weight + model.get("gamma_water", 0) * np.maximum(water - y, 0)
    for load in model.get("loads", []):
        weight = weight + load["q"] * ((x > load["x1"]) & (x < load["x2"]))
    sin = sin * np.sign((weight * sin * width).sum(axis=1, keepdims=True))
    driving = ((weight * sin + model.get("kh", 0) * moment / r) * width).sum(axis=1)
    strength, factor = (c + np.maximum(weight - u, 0) * tan) * width, np.ones(len(x))
    with np.errstate(all="ignore"):
        for _ in range(60):
            m_alpha = np.maximum(cos + sin * tan / factor[:, None], np.minimum(cos, 0.2))
            factor, before = (strength / m_alpha).sum(axis=1) / driving, factor
            if not np.any(np.abs(factor / before - 1)[factor < 50] > 1e-3 / slices):
                break
    inside = np.all((y <= ground + 1e-9) & (y >= height(model.get("base", -1e9), x) - 1e-9), axis=1)
    return np.where(inside & (driving > 1e-6), factor, np.inf)


def factor_on_slip(model, slip, at=0):
    ends = sorted([slip.entry[0, at], slip.exit[0, at]])
    return plain_factor(model, *slip.centre[:, at], slip.radius[at], *ends, slices=20000)[0]


def brute_force(model, stations=22):
    """The least F over a grid of both ends and the arc's angle, and over finer grids around its three best points."""
    ground = np.array(model["ground"], float)
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(ground, axis=0).T))]

    def factors(points, slices):
        (xa, xb), (ya, yb) = (np.interp(points[:, :2].T, along, column) for column in ground.T)
        with np.errstate(all="ignore"):
            half = np.clip(points[:, 2], 0.01, 1) * np.arctan2(xb - xa, np.abs(yb - ya))
            offset, r = 0.5 / np.tan(half), 0.5 * np.hypot(xb - xa, yb - ya) / np.sin(half)
            xc, yc = (xa + xb) / 2 - offset * (yb - ya), (ya + yb) / 2 + offset * (xb - xa)
        found, ok = np.full(len(points), np.inf), xb - xa > 0.2
        found[ok] = plain_factor(model, xc[ok], yc[ok], r[ok], xa[ok], xb[ok], slices)
        return found

    def grid(*axes):
        return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)

    places = np.union1d(along, np.linspace(0, along[-1], stations))
    points, least = grid(places, places, np.linspace(0, 1, 9)), np.inf
    for point in points[np.argsort(factors(points, 30))[:3]]:
        step = np.array([along[-1] / stations, along[-1] / stations, 1 / 8])
        for _ in range(8):
            near = point + grid(*[[-1, 0, 1]] * 3) * step
            point, step = near[np.argmin(factors(near, 300))], step * 0.6
        least = min(least, factors(point[None], 20000)[0])
    return least
