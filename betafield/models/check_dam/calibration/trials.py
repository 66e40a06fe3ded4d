"""Monte Carlo at every point of the grid, with the same random numbers at each.

A dent is min(1, scale * D^p * v^q). D^p depends on two of the unknowns and v^q on the other two, so 900 + 900 rows of
powers serve 810,000 points, and a sample at a point costs a product, a minimum and two sums.
"""

import numpy as np

from betafield.arrays import Floats
from betafield.compiled import kernel
from betafield.models.check_dam.calibration.evidence import Evidence, log_moments
from betafield.reliability.sampling.streams import Stream

# Samples at once: a row of velocities stays in the first cache while rows of diameters pass through the second.
_CHUNK = 1024


def common_normals(seed: int, samples: int) -> Floats:
    """(2, samples), adjusted to have exactly no mean, unit variance and no correlation, which lessens the error."""
    normals = Stream(seed, "calibration", 0).normals(2, samples)
    normals -= normals.mean(axis=1, keepdims=True)
    normals[1] -= normals[0] * (normals[0] * normals[1]).sum() / (normals[0] ** 2).sum()
    return normals / normals.std(axis=1, keepdims=True)


@kernel(fastmath=True)
def _add_capped(sizes: Floats, speeds: Floats, caps: Floats, sums: Floats) -> None:
    """Add to ``sums[k, group, i, j]`` the sum of min(sizes[i] * speeds[j], caps[group])^(k + 1)."""
    for j in range(len(speeds)):
        speed = speeds[j]
        for i in range(len(sizes)):
            size = sizes[i]
            for group in range(len(caps)):
                cap, first, second = caps[group], 0.0, 0.0
                for s in range(len(size)):
                    dent = size[s] * speed[s]
                    dent = dent if dent < cap else cap
                    first += dent
                    second += dent * dent
                sums[0, group, i, j] += first
                sums[1, group, i, j] += second


def _powers(means: Floats, stds: Floats, power: float, normals: Floats) -> Floats:
    mu, sigma = (power * part.reshape(-1, 1) for part in log_moments(means[:, None], stds))
    logs = sigma * normals
    logs += mu
    return np.exp(logs, out=logs)


def sampled_moments(evidence: Evidence, rows: list[int]) -> Floats:
    """(2, groups, rows, ...): the dents' mean and deviation on the grid, for these ``rows`` of its first dimension."""
    (size_means, size_stds, *speed_axes), (p, q) = evidence.axes, evidence.powers
    shape = (len(rows), len(size_stds), *map(len, speed_axes))
    scales, normals = evidence.scales, common_normals(evidence.seed, evidence.samples)
    sums = np.zeros((2, len(scales), shape[0] * shape[1], shape[2] * shape[3]))
    for start in range(0, evidence.samples, _CHUNK):
        for_size, for_speed = normals[:, start : start + _CHUNK]
        sizes = _powers(size_means[rows], size_stds, p, for_size)
        _add_capped(sizes, _powers(speed_axes[0], speed_axes[1], q, for_speed), 1 / scales, sums)
    first, second = sums / evidence.samples
    moments = np.array([first, np.sqrt(np.maximum(second - first**2, 0))]) * scales[:, None, None]
    return moments.reshape(2, len(scales), *shape)
