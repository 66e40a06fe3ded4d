"""A variable whose parameters are formulas of other variables."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from betafield.arrays import Floats
from betafield.formulas.tree import Formula
from betafield.reliability.variables.fitting import fit
from betafield.reliability.variables.marginals import Marginal, Scaled


@dataclass(frozen=True, eq=False)
class Recipe:
    """A family whose ``keys`` are formulas of ``symbols``. All copies of a variable share one."""

    family: str
    keys: Mapping[str, Formula]
    symbols: tuple[str, ...]

    def law(self, values: Sequence[Any]) -> Marginal:
        """The distribution for these numbers, or arrays, of the symbols."""
        named = dict(zip(self.symbols, values, strict=True))
        return fit(self.family, {key: formula.evaluate(named) for key, formula in self.keys.items()})

    def from_normal(self, z: Floats, values: Sequence[Floats]) -> Floats:
        """x for arrays of one shape. Where the others only move and stretch the variable, its tables serve."""
        law = self.law(values)
        if not isinstance(law, Scaled) or not _is_one(shape := law.standard()[0]):
            return law.from_normal(z)
        return law.location + law.scale * (z if shape.name == "normal" else shape.from_many_normals(z))


def _is_one(law: Marginal) -> bool:
    try:
        hash(law)
    except TypeError:  # it holds arrays
        return False
    return True


@dataclass(frozen=True, eq=False)
class Conditional(Marginal):
    """``recipe`` of the variables ``parents``. It has no map of its own from a normal: the space supplies the parents.

    ``mean`` is its mean when the parents are at theirs, and ``std`` is a scale of its whole scatter.
    """

    name = "conditional"
    recipe: Recipe
    parents: tuple[str, ...]
    #: The longest chain of parents above this variable.
    depth: int
    typical: tuple[float, float]

    @property
    def _true_moments(self) -> tuple[float, float]:
        return self.typical

    def _needs_parents(self, _: Floats) -> NoReturn:
        raise TypeError("a variable given other variables can only be mapped by its space")

    _from_normal = _to_normal = _log_pdf = _needs_parents  # type: ignore[assignment]

    def renamed(self, names: Mapping[str, str]) -> "Conditional":
        """The same variable, given the copies that ``names`` maps its parents to."""
        return replace(self, parents=tuple(names.get(parent, parent) for parent in self.parents))


def conditional(family: str, keys: Mapping[str, Formula], parents: Mapping[str, Marginal]) -> Conditional:
    """The variable with these ``keys``. They must make sense when ``parents`` are at their means."""
    recipe = Recipe(family, keys, tuple(parents))
    means, stds = np.array([(parent.mean, parent.std) for parent in parents.values()]).T
    central = recipe.law(means.tolist())
    # How far its median moves with each parent in turn one deviation up and down.
    probes = means[:, None] + np.hstack([np.diag(stds), -np.diag(stds)])
    moved = recipe.from_normal(np.zeros(probes.shape[1]), list(probes)) - central.from_normal(0.0)
    std = math.sqrt(central.std**2 + np.sum(moved[np.isfinite(moved)] ** 2) / 2)
    depth = 1 + max(getattr(parent, "depth", 0) for parent in parents.values())
    # A deviation of zero would pass for a constant, which probes this few cannot show.
    return Conditional(recipe, recipe.symbols, depth, (central.mean, std or abs(central.mean) or 1.0))


def with_parents(names: Collection[str], marginals: Mapping[str, Marginal]) -> set[str]:
    """``names``, and all the variables that they are given."""
    found, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += getattr(marginals.get(name), "parents", ())
    return found
