"""Small problems for the tests of the first-order methods."""

import numpy as np

import betafield
from betafield.reliability.pool import Pool
from betafield.reliability.problem import Problem
from betafield.reliability.table import method_spec
from betafield.reliability.variables.families import Normal
from betafield.reliability.variables.space import RandomSpace

CHEAP, MIDDLING, COSTLY = 1 << 16, 512, 8


class BlackBox(Problem):
    """A margin of standard normals that shows nothing but its values, and counts them."""

    def __init__(self, function, size, block_size=CHEAP):
        super().__init__(RandomSpace({f"x{at}": Normal(0.0, 1.0) for at in range(size)}), 1)
        self.function, self.block_size, self.runs = function, block_size, 0

    def margins(self, x):
        self.runs += x.shape[1]
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.function(x), x.shape[1:])[None].astype(float)


def variable(dist, mean, std, **more):
    return {"dist": dist, "mean": mean, "std": std, **more}


def standard(names):
    return {name: variable("normal", 0, 1) for name in names}


def formula(margins, variables="xy", **entries):
    """The problem of one margin, or of a mapping of limits; ``variables`` may be the names of standard normals."""
    margins = margins if isinstance(margins, dict) else {"g": margins}
    limits = {name: {"type": "margin", "margin": m} if isinstance(m, str) else m for name, m in margins.items()}
    variables = variables if isinstance(variables, dict) else standard(variables)
    return betafield.Study(variables=variables, model={"type": "expression"}, limits=limits, **entries).problem()


def solve(problem, method="form", check=-1, **options):
    return method_spec(method)(**options).estimate(problem, Pool(problem), 0)[check]


def values(estimate, name):
    return np.asarray(estimate.fields[name].values)


def nearest_by_rays(function):
    """The signed beta of ``function(x, y)`` from ever denser fans of rays; None if it is above 6."""
    sign = np.sign(function(np.zeros(1), np.zeros(1))[0])

    def first(angles, radii):
        margins = function(np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles)))
        beyond = margins <= 0 if sign > 0 else margins > 0
        return np.where(beyond.any(axis=0), radii[beyond.argmax(axis=0)], np.inf)

    angles = np.linspace(0, 2 * np.pi, 720)
    found = first(angles, np.arange(1, 201) * 0.03)
    if np.isinf(found.min()):
        return None
    for near, width, step in ((0.07, 0.009, 2e-3), (0.005, 0.003, 2e-4)):
        angles = np.add.outer(angles[found < found.min() + near], np.linspace(-width, width, 13)).ravel()
        found = first(angles, found.min() + step * np.arange(-60, 2))
    return sign * found.min()
