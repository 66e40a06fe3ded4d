"""Nataf's model: the correlation of normals that gives variables their stated correlation."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError, suggest
from betafield.reliability.variables.marginals import GRID, WEIGHTS, Marginal
from betafield.reliability.variables.root import ROUNDING, Link, Root, symmetric_root

TERMS = 160
KINDS = ("pearson", "spearman", "kendall", "normal")


class Pair(NamedTuple):
    """Each of ``first`` has this correlation with each other variable of ``second``. Copies on one side are alike."""

    first: tuple[str, ...]
    second: tuple[str, ...]
    value: float
    kind: str = "pearson"


@functools.cache
def _hermite() -> Floats:
    """Orthonormal Hermite polynomials of degree 1 and up on the grid, times the roots of its weights."""
    rows = [np.sqrt(WEIGHTS), np.sqrt(WEIGHTS) * GRID]
    for degree in range(1, TERMS):
        rows.append((GRID * rows[-1] - math.sqrt(degree) * rows[-2]) / math.sqrt(degree + 1))
    return np.array(rows[1:])


@functools.lru_cache(maxsize=1024)
def _expansion(shape: Marginal) -> tuple[Floats, Floats]:
    """The standardised variable as a unit vector on the grid, and its Hermite coefficients."""
    values = shape.from_normal(GRID)
    unit = (values - (WEIGHTS * values).sum()) * np.sqrt(WEIGHTS)
    unit /= math.sqrt((unit * unit).sum())
    return unit, (_hermite() * unit).sum(axis=1)


@functools.lru_cache(maxsize=4096)
def normal_correlation(first: Marginal, second: Marginal, pearson: float) -> float:
    """The r that solves pearson = sum_k a_k b_k r^k (Mehler's formula), or a ValueError with the reachable range."""
    if first.name == second.name == "normal":
        return pearson
    (ours, a), (theirs, b) = _expansion(first), _expansion(second)
    least, most = float((ours * theirs[::-1]).sum()), float((ours * theirs).sum())
    if not least - ROUNDING <= pearson <= most + ROUNDING:
        raise ValueError(f"their distributions can only reach a correlation from {least:.4g} to {most:.4g}")
    if not least + 1e-12 < pearson < most - 1e-12:
        return math.copysign(1.0, pearson)
    terms, degrees = a * b, np.arange(1, TERMS + 1)
    low, high, r = -1.0, 1.0, pearson
    for _ in range(60):
        lowered = terms * r ** (degrees - 1)
        miss = r * lowered.sum() - pearson
        if abs(miss) < 1e-15:
            break
        low, high = (r, high) if miss < 0 else (low, r)
        newton = r - miss / max((lowered * degrees).sum(), 1e-300)
        r = newton if low < newton < high else (low + high) / 2
    return float(r)


def correlate(marginals: Mapping[str, Marginal], pairs: Sequence[Pair]) -> Root | None:
    """The root of the normals' correlation matrix; None if nothing is correlated. A constant never is."""
    if not pairs:
        return None
    row = {name: at for at, name in enumerate(marginals)}
    shape_of = functools.cache(lambda name: marginals[name].standard()[0])
    stated: dict[frozenset[tuple[str, ...]], tuple[float, str]] = {}
    links = []
    for first, second, value, kind in pairs:
        for name in (*first, *second):
            if name not in row:
                raise StudyError("correlation", f"unknown variable '{name}'" + suggest(name, row))
        both = f"'{first[0]}' and '{second[-1]}'"
        if first == second and len(first) == 1:
            raise StudyError("correlation", f"'{first[0]}' is paired with itself")
        if not abs(value) <= 1:
            raise StudyError("correlation", f"{both} have {value:g}, outside the range -1 to 1")
        repeated = frozenset((first, second)) in stated
        if stated.setdefault(frozenset((first, second)), (value, kind)) != (value, kind):
            raise StudyError("correlation", f"{both} are given two different correlations")
        if repeated or not (value and marginals[first[0]].std and marginals[second[0]].std):
            continue
        try:
            normal = _of_normals(shape_of(first[0]), shape_of(second[0]), value, kind)
        except ValueError as error:
            raise StudyError("correlation", f"{both} cannot have {value:g}: {error}") from None
        links.append(Link(tuple(row[name] for name in first), tuple(row[name] for name in second), normal, value))
    return symmetric_root(list(marginals), links) if links else None


def _of_normals(first: Marginal, second: Marginal, value: float, kind: str) -> float:
    """The correlation of the underlying normals."""
    if "conditional" in (first.name, second.name):
        raise ValueError("one of them is given other variables; state all its dependence through its parameters")
    if kind == "normal":
        return value
    if "discrete" in (first.name, second.name):
        raise ValueError("a discrete variable takes only the correlation of the underlying normals, of kind normal")
    if kind != "pearson":
        return math.sin(math.pi * value / 2) if kind == "kendall" else 2 * math.sin(math.pi * value / 6)
    if not (first.has_moments and second.has_moments):
        raise ValueError("one of them has no finite variance, so only a rank correlation has a meaning")
    return normal_correlation(first, second, value)
