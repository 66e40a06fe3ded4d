"""Nataf's model: the correlation of normals that gives variables their stated Pearson correlation."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.errors import StudyError, suggest
from betafield.reliability.variables.marginals import GRID, WEIGHTS, Marginal

Pair = tuple[str, str, float]
TERMS = 160
ROUNDING = 1e-9


@dataclass(frozen=True)
class Group:
    """Variables joined by correlation: z[rows] = root @ u[rows], and u[rows] = inverse @ z[rows]."""

    rows: Ints
    root: Floats
    inverse: Floats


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


def correlate(marginals: Mapping[str, Marginal], pairs: Sequence[Pair]) -> list[Group]:
    """The groups of correlated variables. A constant is correlated with nothing."""
    if not pairs:
        return []
    names = list(marginals)
    stated = _stated(marginals, pairs)
    shapes = {row: marginals[names[row]].standard()[0] for row in {row for pair in stated for row in pair}}
    pearsons, normals = np.eye(len(names)), np.eye(len(names))
    for (i, j), pearson in stated.items():
        try:
            if not (shapes[i].has_moments and shapes[j].has_moments):
                raise ValueError("one of them has no finite variance")
            normals[i, j] = normals[j, i] = normal_correlation(shapes[i], shapes[j], pearson)
        except ValueError as error:
            raise StudyError("correlation", f"'{names[i]}' and '{names[j]}' cannot have {pearson:g}: {error}") from None
        pearsons[i, j] = pearsons[j, i] = pearson
    groups = []
    for rows in _connected(normals != 0, set(shapes)):
        values, vectors = np.linalg.eigh(normals[np.ix_(rows, rows)])
        if values[0] < -ROUNDING:
            raise _inconsistent(names, rows[np.argsort(np.abs(vectors[:, 0]))], normals, pearsons)
        kept = values > 1e-13 * values[-1]
        roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
        groups.append(Group(rows, (vectors * roots) @ vectors.T, (vectors / roots) @ vectors.T))
    return groups


def _stated(marginals: Mapping[str, Marginal], pairs: Sequence[Pair]) -> dict[tuple[int, int], float]:
    row = {name: at for at, name in enumerate(marginals)}
    varies = [marginal.std > 0 for marginal in marginals.values()]
    stated: dict[tuple[int, int], float] = {}
    for first, second, pearson in pairs:
        for name in (first, second):
            if name not in row:
                raise StudyError("correlation", f"unknown variable '{name}'" + suggest(name, row))
        if first == second:
            raise StudyError("correlation", f"'{first}' is paired with itself")
        if not abs(pearson) <= 1:
            raise StudyError("correlation", f"'{first}' and '{second}' have {pearson:g}, outside the range -1 to 1")
        i, j = sorted((row[first], row[second]))
        if stated.setdefault((i, j), pearson) != pearson:
            raise StudyError("correlation", f"'{first}' and '{second}' are given two different correlations")
    return {(i, j): pearson for (i, j), pearson in stated.items() if pearson and varies[i] and varies[j]}


def _connected(linked: np.ndarray, waiting: set[int]) -> list[Ints]:
    groups = []
    while waiting:
        reached = newest = linked[min(waiting)]
        while newest.any():
            newest = linked[newest].any(axis=0) & ~reached
            reached = reached | newest
        groups.append(np.flatnonzero(reached))
        waiting = waiting.difference(groups[-1].tolist())
    return groups


def _inconsistent(names: Sequence[str], rows: Ints, normals: Floats, pearsons: Floats) -> StudyError:
    """Name few variables that already contradict each other; ``rows`` has the least involved first."""

    def broken(matrix: Floats, among: Sequence[int]) -> bool:
        return bool(np.linalg.eigvalsh(matrix[np.ix_(among, among)])[0] < -ROUNDING)

    guilty = rows.tolist()
    while len(guilty) > 30 and broken(normals, guilty[len(guilty) // 4 :]):
        guilty = guilty[len(guilty) // 4 :]
    for row in guilty[:60]:
        if broken(normals, rest := [other for other in guilty if other != row]):
            guilty = rest
    listed = ", ".join(f"'{names[row]}'" for row in sorted(guilty)[:12]) + (", ..." if len(guilty) > 12 else "")
    why = "contradict each other" if broken(pearsons, guilty) else "cannot all be reached with these distributions"
    return StudyError(
        "correlation",
        f"the correlations of {listed} {why}: the matrix is not positive semidefinite (a pair left out is 0)",
    )
