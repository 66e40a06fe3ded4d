"""Dams and surveys that the tests vary."""

import copy
import math

import numpy as np

import betafield
from betafield.reliability.pool import Pool
from betafield.reliability.table import method_spec

PIPE = {"E": 2.05e11, "diameter": 0.6096, "thickness": 0.022, "yield_stress": "fy"}
SMALL_PIPE = {"E": 1.9e11, "diameter": 0.4064, "thickness": 0.0127, "yield_stress": "fy"}


def lognormal(mean, std):
    return {"dist": "lognormal", "mean": mean, "std": std}


POST = {
    "parameters": {"n": 0},
    "variables": {"fy": lognormal(3e8, 1.5e7), "P": lognormal(1.8e5, 5.4e4)},
    "model": {
        "type": "check_dam",
        "nodes": {"A": [0, 0], "B": [0, 3]},
        "supports": {"A": ["x", "y", "rz"]},
        "sections": {"pipe": PIPE},
        "members": {"post": ["A", "B", "pipe"]},
        "loads": [{"node": "B", "fx": "P"}],
        "damage": {
            "flows": "n",
            "boulder_diameter": lognormal(0.9, 0.2),
            "velocity": lognormal(7.5, 4.0),
            "boulder_density": 2650,
            "dynamic_factor": 1.2,
            "members": {"post": {"dent": 0.05}},
        },
    },
    "limits": {"next": {"type": "first_yield"}},
}


def varied(document, changes):
    """A copy with entries set, or dropped by None, under dotted keys."""
    document = copy.deepcopy(document)
    for key, value in changes.items():
        *path, last = key.split(".")
        entry = document
        for step in path:
            entry = entry.setdefault(step, {})
        entry[last] = copy.deepcopy(value)
        if value is None:
            del entry[last]
    return document


FRAME = varied(
    POST,
    {
        "model.nodes": {"A": [0, 0], "B": [0.5, 2], "C": [1, 4], "D": [3, 4], "E": [3.5, 2], "F": [4.5, -0.5]},
        "model.supports": {"A": ["x", "y", "rz"], "F": ["x", "y"]},
        "model.sections.small": SMALL_PIPE,
        "model.members": {
            "low": ["A", "B", "pipe"],
            "high": ["C", "B", "pipe"],
            "top": ["C", "D", "small"],
            "tie": ["E", "B", "small"],
            "back": ["D", "E", "small"],
            "heel": ["F", "E", "pipe"],
        },
        "model.rows": {"front": ["low", "high"], "rear": ["back", "heel"]},
        "model.loads": [{"node": "C", "fx": "P"}],
        "model.damage.members": {},
        "model.damage.rows": {"front": {"dent": 0.1}, "rear": {"dent": 0.2, "exposure": 0.3}},
    },
)
FLOW = {"members": "front", "width": 1.5, "depth": 1.2, "unit_weight": 17000}
SEDIMENT = {"members": "front", "width": 1.5, "depth": 1.4, "unit_weight": 18000, "coefficient": 0.4}


def problem(document, changes=None):
    return betafield.Study(**varied(document, changes or {})).problem()


def at_mean(document, changes=None):
    return {name: field.values for name, field in problem(document, changes).mean_fields()[0].items()}


def sampled(document, changes=None, samples=100_000):
    built = problem(document, changes)
    return method_spec("mc")(samples=samples).estimate(built, Pool(built), 1)


def dent(size, speed, diameter=0.6096, thickness=0.022, stress=3.6e8, exposure=1.0, printed=False):
    """Eq. 1 as the paper lays it out, with no cap."""
    energy = exposure * 2650 * math.pi / 6 * size**3 * speed**2 / 2
    last = (size if printed else diameter) ** 0.8
    return (energy * 7.2 / 161 * (size / diameter) ** 0.11 * last / (stress * thickness**2)) ** (1 / 1.8) / diameter


def ring_stress(axial, moment, ratio, diameter=0.6096, thickness=0.022):
    """Stress in the open ring, from its properties by quadrature."""
    radius, lost = (diameter - thickness) / 2, math.acos(1 - 2 * ratio)
    points, weights = np.polynomial.legendre.leggauss(40)
    y = radius * np.cos(lost + (points + 1) / 2 * (math.pi - lost))
    areas = weights * (math.pi - lost) * radius * thickness
    centroid = areas @ y / areas.sum()
    fibre = max(radius + centroid, radius * math.cos(lost) - centroid)
    bending = (np.abs(moment) + np.abs(axial * centroid)) * fibre / (areas @ (y - centroid) ** 2)
    return np.abs(axial) / areas.sum() + bending


def draw_lognormal(rng, mean, std, size):
    variance = math.log1p((std / mean) ** 2)
    return rng.lognormal(math.log(mean) - variance / 2, math.sqrt(variance), size)


PIPES = {
    "thick": {"diameter": 0.6096, "thickness": 0.022, "yield_stress": 3e8},
    "thin": {"diameter": 0.508, "thickness": 0.0095, "yield_stress": 3e8},
}
SURVEY = {
    "boulder_density": 2650,
    "dynamic_factor": 1.2,
    "groups": {
        "thick": {"pipe": PIPES["thick"], "mean": 0.095, "std": 0.047},
        "thin": {"pipe": PIPES["thin"], "mean": 0.263, "std": 0.132, "count": 30},
    },
    "points": 8,
    "samples": 500,
}
