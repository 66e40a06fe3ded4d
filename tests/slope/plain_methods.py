"""A plain solver of thin slices for any slip and all three methods, which shares no code with the kernels."""

import numpy as np
from matplotlib.path import Path
from scipy.optimize import fsolve

from tests.slope.plain import height


def soil_at(model, x, y):
    """c, tan(phi) and gamma at points."""
    found = np.zeros((3, *y.shape))
    points = np.column_stack([np.broadcast_to(x, y.shape).ravel(), y.ravel()])
    for soil in model["layers"] + model.get("zones", []):
        if "polygon" in soil:
            inside = Path(soil["polygon"]).contains_points(points).reshape(y.shape)
        else:
            inside = y < height(soil.get("top", 1e9), x)
        c = soil["c"] + soil.get("c_gradient", 0) * np.maximum(soil.get("c_datum", 0) - y, 0)
        for values, value in zip(found, (c, np.tan(np.radians(soil["phi"])), soil["gamma"]), strict=True):
            np.copyto(values, value, where=inside)
    return found


def plain_solution(model, slip, slices=1500):
    """F on a slip, given as points from its foot on the left; the ground has no vertical face."""
    edges = np.union1d(np.linspace(slip[0][0], slip[-1][0], slices), np.array(slip)[:, 0])
    crack = model.get("tension_crack", {"depth": 0})
    deep = height(model["ground"], edges) - height(slip, edges) >= crack["depth"] - 1e-9
    edges = edges[: np.flatnonzero(deep)[-1] + 1]
    x, dx, dy = 0.5 * (edges[1:] + edges[:-1]), np.diff(edges), np.diff(height(slip, edges))
    y, ground, length = height(slip, x), height(model["ground"], x), np.hypot(dx, dy)
    levels = y + np.outer((np.arange(60) + np.random.default_rng(0).random()) / 60, ground - y)
    weights = soil_at(model, x, levels)[2] * (ground - y) / 60 * dx
    c, tan, _ = soil_at(model, x, y)
    water, unit = height(model.get("water_table", -1e9), x), model.get("gamma_water", 0)
    pond, u = unit * np.maximum(water - ground, 0), unit * np.maximum(water - y, 0)
    # The loads to the right and up, and their moment about the origin.
    right, up = pond * np.diff(height(model["ground"], edges)), -weights.sum(axis=0) - pond * dx
    moment = x @ up - ground @ right + model.get("kh", 0) * (weights * levels).sum()
    right -= model.get("kh", 0) * weights.sum(axis=0)
    filled = crack.get("water", 0) * crack["depth"]
    right[-1] -= unit * filled**2 / 2
    moment += unit * filled**2 / 2 * (y[-1] + filled / 3)
    for anchor in model.get("anchors", []):
        (x0, y0), (x1, y1) = anchor["head"], anchor["tip"]
        at = np.flatnonzero((x > x0) & (y0 + (x - x0) * (y1 - y0) / (x1 - x0) < y))[0]
        force = anchor["force"] * np.array([x1 - x0, y1 - y0]) / np.hypot(x1 - x0, y1 - y0)
        right[at], up[at], moment = right[at] + force[0], up[at] + force[1], moment + x0 * force[1] - y0 * force[0]
    sine = np.sin(np.pi * (edges - edges[0]) / np.ptp(edges))
    shape = sine if model["analysis"] == "morgenstern_price" else np.ones_like(edges)

    def left_over(factor, tilt):
        """The thrust beyond the head, and the forces that the base exerts to the right and up."""
        hold = (c - u * tan) * length / factor
        by_normal = np.array([dx * tan / factor - dy, dy * tan / factor + dx]) / length
        fixed = np.array([hold * dx / length + right, hold * dy / length + up])
        sides = np.array([by_normal, [-np.ones_like(x), -tilt * shape[1:]]]).transpose(2, 1, 0)
        loads = np.array([-fixed, [-np.ones_like(x), -tilt * shape[:-1]]]).transpose(2, 1, 0)
        (normal, by_thrust), (added, carried) = np.linalg.solve(sides, loads).transpose(1, 2, 0)
        thrust = np.cumprod(carried) * np.cumsum(added / np.cumprod(carried))
        return thrust[-1], by_normal * (normal + by_thrust * np.r_[0, thrust[:-1]]) + fixed - [right, up]

    def residuals(unknowns):
        if model["analysis"] == "bishop":  # moments about the centre, where the unbalanced thrust is left out
            base, circle = left_over(unknowns[0], 0.0)[1], model["circle"]
            turning = moment + x @ base[1] - y @ base[0] + circle["yc"] * (base[0] + right).sum()
            return [turning / weights.sum(), unknowns[1]]
        thrust, base = left_over(*unknowns)
        return np.array([thrust, moment + x @ base[1] - y @ base[0]]) / weights.sum()

    return fsolve(residuals, [1.5, 0.25], xtol=1e-7)[0]


def arc_of(model):
    """The points of a given circle that lie under the ground."""
    xc, yc, r = model["circle"].values()
    x = np.linspace(xc - r, xc + r, 200_001)
    x = x[yc - np.sqrt(np.maximum(r**2 - (x - xc) ** 2, 0)) <= height(model["ground"], x)]
    x = np.linspace(x[0], x[-1], 400)
    return np.column_stack([x, yc - np.sqrt(r**2 - (x - xc) ** 2)]).tolist()
