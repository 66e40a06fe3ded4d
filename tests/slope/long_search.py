"""A long random search for the least convex slip by Spencer's method. It shares no code with the product.

Slips are polylines whose ends lie on the ground. From the best of many random ones, a random walk moves single corners,
runs of corners and the whole depth, by steps of every size, and doubles the corners twice. Walks take turns at keeping
above each layer's floor, which lets them settle in a thin seam.
"""

# ruff: noqa: NPY002 (these are Numba's own generators)
import math

import numba
import numpy as np

from tests.slope.plain import height

CORNERS = 17
compiled = numba.njit(cache=True, error_model="numpy")


def least_slip(model: dict, walks: int = 12, moves: int = 12_000, seed: int = 0) -> tuple[float, np.ndarray, float]:
    """The least factor, its slip as points, and lambda. A walk solves about ``1.2 * moves`` slips."""
    found = []
    for walk in range(walks):
        side = 1 if walk % 3 < 2 or not _falls(model) else -1
        factor, points, tilt = _walk(*_tables(model, side), -1 - walk % len(model["layers"]), moves, seed + walk)
        found.append((factor, points * [side, 1], tilt))
    return min(found, key=lambda each: each[0])


def _falls(model: dict) -> bool:
    return bool((np.diff(np.array(model["ground"])[:, 1]) < 0).any())


def _tables(model: dict, side: int) -> tuple:
    """Vertical strips, in each of which all lines are straight; mirrored if ``side`` is -1."""
    ground, loads = np.array(model["ground"], float), model.get("loads", [])
    lines = [model["ground"], *(layer["top"] for layer in model["layers"][1:]), model["base"]]
    lines.append(model.get("water_table", -1e6))
    x = [point[0] for line in lines if isinstance(line, list) for point in line]
    x = np.unique(np.clip(x + [load[end] for load in loads for end in ("x1", "x2")], *ground[[0, -1], 0]))

    def levels(x: np.ndarray) -> np.ndarray:
        near, far = (np.array([height(line, x[:-1] + share * np.diff(x)) for line in lines]) for share in (0.25, 0.75))
        return np.array([1.5 * near - 0.5 * far, 1.5 * far - 0.5 * near])

    left, right = (ends[:, None] - ends for ends in levels(x))
    crossing = np.nonzero(left * right < -1e-18)
    x = np.union1d(x, (x[crossing[2]] + np.diff(x)[crossing[2]] * (left / (left - right + 1e-300))[crossing]).round(9))
    x = x[np.diff(x, prepend=-np.inf) > 1e-7]
    ends = levels(x)
    ends[:, :-2], ends[:, -2:] = np.minimum.accumulate(ends[:, :-2], axis=1), np.minimum(ends[:, -2:], ends[:, :1])
    middle = 0.5 * (x[1:] + x[:-1])
    surcharge = sum((load["q"] * ((load["x1"] < middle) & (middle < load["x2"])) for load in loads), 0 * middle)
    if side < 0:
        x, ends, surcharge, ground = -x[::-1], ends[::-1, :, ::-1], surcharge[::-1], ground[::-1] * [-1, 1]
    soil = [(layer["c"], math.tan(math.radians(layer["phi"])), layer["gamma"]) for layer in model["layers"]]
    path = np.vstack([np.r_[0, np.cumsum(np.hypot(*np.diff(ground, axis=0).T))], ground.T])
    numbers = [model.get(key, 0.0) for key in ("gamma_water", "ru", "kh")] + [np.ptp(ground[:, 1])]
    arrays = x, ends[0].T, ((ends[1] - ends[0]) / np.diff(x)).T, surcharge, soil, path, numbers
    return tuple(np.ascontiguousarray(each, float) for each in arrays)


@compiled
def _slice(edges, levels, slopes, surcharge, soil, numbers, points, count, slices):
    """Two slices for each stretch in one soil: x, y, cos, sin, tan(phi), resisting, driving, the moment of kh."""
    rows, strip, layers = 0, 0, len(soil)
    for at in range(count - 1):
        x, (x1, y1) = points[at, 0], points[at + 1]
        slope = (y1 - points[at, 1]) / (x1 - x)
        cos = 1 / math.sqrt(1 + slope * slope)
        while x < x1 - 1e-9:
            while strip < len(levels) - 1 and edges[strip + 1] <= x + 1e-9:
                strip += 1
            end, y = min(x1, edges[strip + 1]), y1 + slope * (x - x1)
            for line in range(layers + 2):
                gap = levels[strip, line] + slopes[strip, line] * (x - edges[strip]) - y
                later = gap + (slopes[strip, line] - slope) * (end - x)
                if (line == 0 and min(gap, later) < -1e-8) or (line == layers and max(gap, later) > 1e-8):
                    return 0
                if min(gap, later) < -1e-8 and max(gap, later) > 1e-8:
                    end = x + (end - x) * gap / (gap - later)
            for share in (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3)):
                xs, ys = x + share * (end - x), y + slope * share * (end - x)
                weight, moment, layer = 0.0, 0.0, 0
                for line in range(layers):
                    over = levels[strip, line] + slopes[strip, line] * (xs - edges[strip]) - ys
                    if over > 1e-8 or line == 0:
                        step = soil[line, 2] - (soil[line - 1, 2] if line else 0.0)
                        weight, moment, layer = weight + step * over, moment + step * over * over / 2, line
                if weight <= 1e-5:  # on the ground itself, rounding would put the slip in a layer with no thickness
                    return 0
                head = levels[strip, -1] + slopes[strip, -1] * (xs - edges[strip]) - ys
                load, push, width = weight + surcharge[strip], numbers[2] * weight, (end - x) / 2
                pressure = min(numbers[1] * weight + numbers[0] * max(head, 0.0), load)
                normal, row = (load - push * slope) * cos - pressure / cos, slices[rows]
                row[0], row[1], row[2], row[3], row[4] = xs, ys, cos, slope * cos, soil[layer, 1]
                row[5] = width * (soil[layer, 0] / cos + normal * soil[layer, 1])
                row[6], row[7] = width * (load * slope + push) * cos, width * numbers[2] * moment
                rows += 1
            x = max(end, x + 1e-9)
    return rows


@compiled
def _spencer(slices, rows, factor, theta):
    """Newton's method on the sums of Spencer's side forces Q and of their moments. Infinite without a sound root."""
    for _ in range(20):
        along, across, least = math.cos(theta), math.sin(theta), 1.0
        q = q_f = q_t = m = m_f = m_t = 0.0
        for at in range(rows):
            x, y, cos, sin, tan, resisting, driving, shaking = slices[at]
            cos, sin = cos * along + sin * across, sin * along - cos * across
            inverse, arm = 1 / (factor * cos + sin * tan), x * across - y * along
            force, least = (resisting - factor * driving) * inverse, min(least, cos + sin * tan / factor)
            by_factor, by_theta = -(driving + force * cos) * inverse, -force * (factor * sin - cos * tan) * inverse
            q, q_f, q_t = q + force, q_f + by_factor, q_t + by_theta
            m, m_f = m + force * arm + shaking, m_f + by_factor * arm
            m_t += by_theta * arm + force * (x * along + y * across)
        determinant = q_f * m_t - q_t * m_f
        step, turn = (q_t * m - q * m_t) / determinant, (q * m_f - q_f * m) / determinant
        if abs(step) < 1e-6 * factor and abs(turn) < 1e-6:
            sound = 0 <= math.tan(theta) <= 3 and (determinant * q_f < 0 or slices[0, 3] >= 0)
            return (factor + step if sound and least >= 0.2 else math.inf), theta
        factor, theta = factor + min(max(step, -0.4 * factor), factor), theta + min(max(turn, -0.15), 0.15)
        if not abs(theta) < 1.47:
            break
    return math.inf, theta


@compiled
def _settle(edges, levels, slopes, path, floor, ends, points, count):
    """Put the ends on the ground, lift the corners to the floor and on to their lower hull; False if out of order."""
    for end in range(2):
        ends[end] = min(max(ends[end], 0.0), path[0, -1])
        at = min(np.searchsorted(path[0], ends[end], side="right"), path.shape[1] - 1)
        share = (ends[end] - path[0, at - 1]) / (path[0, at] - path[0, at - 1])
        for axis in range(2):
            points[end * (count - 1), axis] = path[axis + 1, at - 1] * (1 - share) + path[axis + 1, at] * share
    for at in range(1, count):
        if points[at, 0] < points[at - 1, 0] + 1e-4:
            return False
    for at in range(1, count - 1):
        strip = min(max(np.searchsorted(edges, points[at, 0]) - 1, 0), len(levels) - 1)
        lowest = levels[strip, floor] + slopes[strip, floor] * (points[at, 0] - edges[strip])
        points[at, 1] = max(points[at, 1], lowest)
    at = 0
    while at < count - 1:
        least, to = math.inf, at + 1
        for other in range(at + 1, count):
            slope = (points[other, 1] - points[at, 1]) / (points[other, 0] - points[at, 0])
            least, to = (slope, other) if slope < least else (least, to)
        for other in range(at + 1, to):
            points[other, 1] = points[at, 1] + least * (points[other, 0] - points[at, 0])
        at = to
    return True


@compiled
def _walk(edges, levels, slopes, surcharge, soil, path, numbers, floor, moves, seed):
    np.random.seed(seed)
    slices, floor = np.empty((4000, 8)), floor - 1
    best, trial, best_ends, ends = np.zeros((CORNERS, 2)), np.zeros((CORNERS, 2)), np.zeros(2), np.zeros(2)
    least, theta, count = math.inf, 0.3, 5
    for move in range(-moves // 4, moves):
        if move in (moves // 3, 2 * moves // 3):
            for at in range(2 * count - 2, 0, -1):
                for axis in range(2):
                    best[at, axis] = 0.5 * (best[at // 2, axis] + best[(at + 1) // 2, axis])
            count = 2 * count - 1
        if move < 0 or least == math.inf:
            ends[0] = np.random.random() * path[0, -1]
            ends[0] = path[0, np.random.randint(path.shape[1])] if np.random.random() < 0.2 else ends[0]
            ends[1] = ends[0] + np.random.random() ** 3 * (path[0, -1] - ends[0])
            _settle(edges, levels, slopes, path, floor, ends, trial, count)
            sag, power = np.random.random() * 0.5 * (ends[1] - ends[0]), 1 + 3 * np.random.random()
            for at in range(1, count - 1):
                share = (at + np.random.uniform(-0.5, 0.5)) / (count - 1)
                trial[at, 0] = trial[0, 0] + share * (trial[count - 1, 0] - trial[0, 0])
                trial[at, 1] = trial[0, 1] + share * (trial[count - 1, 1] - trial[0, 1])
                trial[at, 1] -= sag * (1 - abs(2 * share - 1) ** power)
        else:
            size = (best_ends[1] - best_ends[0]) * 10 ** np.random.uniform(-3.3, -0.7)
            dx, dy, kind = size * np.random.normal(), size * np.random.normal(), np.random.randint(6)
            first = np.random.randint(count)
            last = first if kind < 3 else np.random.randint(first, count)
            first, last = (0, count - 1) if kind == 5 else (first, last)
            bump = np.random.uniform(-0.5, 1.5)
            for at in range(count):
                share = (first <= at <= last) * (1 - abs(at / (count - 1) - bump) if kind == 5 else 1.0)
                trial[at, 0], trial[at, 1] = best[at, 0] + share * dx, best[at, 1] + share * dy * (kind % 4 > 0)
                if at in (0, count - 1):
                    ends[min(at, 1)] = best_ends[min(at, 1)] + share * dx
        if not _settle(edges, levels, slopes, path, floor, ends, trial, count):
            continue
        if math.hypot(trial[count - 1, 0] - trial[0, 0], trial[count - 1, 1] - trial[0, 1]) < 0.01 * numbers[3]:
            continue
        rows = _slice(edges, levels, slopes, surcharge, soil, numbers, trial, count, slices)
        if rows:
            factor, angle = _spencer(slices, rows, min(least, 2.0), theta)
            if factor < least:
                least, theta = factor, angle
                best, trial, best_ends, ends = trial, best, ends, best_ends
    return least, best[:count], math.tan(theta)
