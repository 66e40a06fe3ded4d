"""The symmetric root of a large correlation matrix, in time and memory that grow with the number of variables.

Single pairs join variables into small *blocks*. The copies of a variable may also all be correlated alike, with each
other or with a further variable: R = blocks + E P E', where a column of E marks one such set. Among m equal blocks that
lie alike in the sets, E acts only on their mean. So the root is that of each block, and one small matrix for the means.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.errors import StudyError

ROUNDING = 1e-9
#: Variables that single pairs may join into one block. Its root takes about half a minute and 1 GB.
MOST_IN_BLOCK = 5000


class Link(NamedTuple):
    """Each row of ``first`` has the correlation ``normal`` with each other row of ``second``, as ``stated`` asks."""

    first: tuple[int, ...]
    second: tuple[int, ...]
    normal: float
    stated: float


@dataclass(frozen=True)
class _Part:
    """A matrix and its pseudo-inverse. For blocks, ``rows`` is (blocks, size) and there is a matrix for each block."""

    rows: Any
    matrix: Floats
    inverse: Floats

    def inverted(self) -> "_Part":
        return _Part(self.rows, self.inverse, self.matrix)


@dataclass(frozen=True)
class Root:
    """A symmetric matrix of ``size`` rows that is never formed. It multiplies arrays with ``@``, from either side.

    Each of ``means`` has the rows of several sets of equal blocks, and what its matrix adds for their scaled means.
    """

    size: int
    blocks: tuple[_Part, ...]
    means: tuple[_Part, ...]
    __array_ufunc__ = None  # so that array @ root comes to us

    def __matmul__(self, other: Any) -> Floats:
        u = other.toarray() if hasattr(other, "toarray") else np.asarray(other, float)
        if len(u) != self.size:
            raise ValueError(f"expected {self.size} rows, got {len(u)}")
        points = u.reshape(self.size, -1)
        if not self.means and self.blocks[0].rows.shape == (1, self.size):
            return self.blocks[0].matrix[0] @ u
        z = points.copy()
        for part in self.blocks:
            z[part.rows] = part.matrix @ points[part.rows]
        for part in self.means:
            added = part.matrix @ np.vstack([points[rows].sum(axis=0) / len(rows) ** 0.5 for rows in part.rows])
            for rows in part.rows:
                z[rows] += added[: rows.shape[1]] / len(rows) ** 0.5
                added = added[rows.shape[1] :]
        return z.reshape(u.shape)

    def __rmatmul__(self, other: Any) -> Floats:
        return (self @ other.T).T

    @property
    def inverse(self) -> "Root":
        """The pseudo-inverse."""
        return Root(self.size, *(tuple(part.inverted() for part in parts) for parts in (self.blocks, self.means)))

    def toarray(self) -> Floats:
        """The dense matrix."""
        return self @ np.eye(self.size)


@dataclass
class _Alike:
    """Equal blocks: their ``rows``, one block's ``normal`` and ``stated`` matrices, and its rows' sets or -1."""

    rows: list[list[int]]
    normal: Floats
    stated: Floats
    sets: Ints


def symmetric_root(names: Sequence[str], links: Sequence[Link]) -> Root:
    """The root of the matrix that ``links`` fill. Any two sets among them are equal or have no row in common."""
    wide = [link for link in links if len(link.first) + len(link.second) > 2]
    sets = {rows: at for at, rows in enumerate(dict.fromkeys(rows for link in wide for rows in link[:2]))}
    between = np.zeros((2, len(sets) + 1, len(sets) + 1))  # the last row and column stand for no set
    set_of = np.full(len(names), -1)
    for rows, at in sets.items():
        set_of[list(rows)] = at
    for first, second, *values in wide:
        between[:, sets[first], sets[second]] = between[:, sets[second], sets[first]] = values
    kinds = _equal_blocks([link for link in links if len(link.first) + len(link.second) == 2], set_of, between)

    # A lone block in a set is all mean: it need not be a correlation matrix without its share of E P E'.
    own = [
        np.zeros((2, *kind.normal.shape))
        if len(kind.rows) == 1 and kind.sets.max() >= 0
        else _roots(kind.normal, kind.stated, [names[row] for row in kind.rows[0]])
        for kind in kinds
    ]
    by_size: dict[int, list[tuple[list[int], Floats]]] = defaultdict(list)
    for kind, roots in zip(kinds, own, strict=True):
        by_size[kind.sets.size] += [(rows, roots) for rows in kind.rows]
    blocks = [
        _Part(np.array([rows for rows, _ in found]), *np.stack([roots for _, roots in found], axis=1))
        for found in by_size.values()
    ]
    touching = [(len(sets) + at, int(one)) for at, kind in enumerate(kinds) for one in kind.sets if one >= 0]
    means = []
    for group in connected([*touching, *((sets[link.first], sets[link.second]) for link in wide)]):
        chosen = [node - len(sets) for node in group if node >= len(sets)]
        means.append(_mean_part([kinds[at] for at in chosen], [own[at] for at in chosen], between, names))
    return Root(len(names), tuple(blocks), tuple(means))


def _equal_blocks(pairs: Sequence[Link], set_of: Ints, between: Floats) -> list[_Alike]:
    in_sets = [(row, row) for row in np.flatnonzero(set_of >= 0).tolist()]
    groups = connected([*in_sets, *((link.first[0], link.second[0]) for link in pairs)])
    _refuse_large(max(map(len, groups)))
    place = {row: (number, at) for number, rows in enumerate(groups) for at, row in enumerate(rows)}
    entries = defaultdict(list)
    for (first,), (second,), normal, stated in pairs:
        entries[place[first][0]].append((place[first][1], place[second][1], normal, stated))
    kinds: dict[Any, _Alike] = {}
    for number, rows in enumerate(groups):
        sets = set_of[rows]
        if (key := (sets.tobytes(), tuple(entries[number]))) not in kinds:
            matrices = np.eye(len(rows)) * (1 - between[:, sets, sets])[:, None, :]
            for i, j, *values in entries[number]:
                matrices[:, i, j] = matrices[:, j, i] = values
            kinds[key] = _Alike([], matrices[0], matrices[1], sets)
        kinds[key].rows.append(rows)
    return list(kinds.values())


def _mean_part(kinds: Sequence[_Alike], own: Sequence[Floats], between: Floats, names: Sequence[str]) -> _Part:
    sets = np.concatenate([kind.sets for kind in kinds])
    _refuse_large(sets.size)
    weights = np.concatenate([np.full(kind.sets.size, len(kind.rows) ** 0.5) for kind in kinds])
    matrices = between[:, sets[:, None], sets] * np.outer(weights, weights)
    done, start = np.zeros(matrices.shape), 0
    for kind, roots in zip(kinds, own, strict=True):
        span = slice(start, start := start + kind.sets.size)
        matrices[:, span, span] += [kind.normal, kind.stated]
        done[:, span, span] = roots
    roots = _roots(
        matrices[0], matrices[1], [names[row] for kind in kinds for row in kind.rows[0]], " and their copies"
    )
    return _Part([np.array(kind.rows) for kind in kinds], *(roots - done))


def _refuse_large(size: int) -> None:
    if size > MOST_IN_BLOCK:
        cause = f"pairs join {size:,} variables into one group, and the limit is {MOST_IN_BLOCK:,}"
        raise StudyError("correlation", f"{cause}; leave out weak pairs, or correlate the copies of one per variable")


def connected(edges: Sequence[tuple[int, int]]) -> list[list[int]]:
    """The groups of nodes that ``edges`` join, each in order."""
    near = defaultdict(list)
    for first, second in edges:
        near[first].append(second)
        near[second].append(first)
    groups = []
    for start in sorted(near):
        group, waiting = [], [start]
        while waiting:
            if (node := waiting.pop()) in near:
                group.append(node)
                waiting += near.pop(node)
        groups.append(sorted(group))
    return [group for group in groups if group]


def _roots(normal: Floats, stated: Floats, names: Sequence[str], more: str = "") -> Floats:
    """The symmetric root of ``normal`` and its pseudo-inverse."""
    values, vectors = np.linalg.eigh(normal)
    if values[0] < -ROUNDING * max(1.0, values[-1] / 1e3):
        raise _inconsistent(names, np.argsort(np.abs(vectors[:, 0])).tolist(), normal, stated, more)
    kept = values > 1e-13 * max(values[-1], 1.0)
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    return np.array([(vectors * roots) @ vectors.T, (vectors / roots) @ vectors.T])


def _inconsistent(names: Sequence[str], guilty: list[int], normal: Floats, stated: Floats, more: str) -> StudyError:
    """Name few variables that already contradict each other; ``guilty`` has the least involved first."""

    def broken(matrix: Floats, among: Sequence[int]) -> bool:
        return bool(among) and bool(np.linalg.eigvalsh(matrix[np.ix_(among, among)])[0] < -ROUNDING)

    while len(guilty) > 30 and broken(normal, guilty[len(guilty) // 4 :]):
        guilty = guilty[len(guilty) // 4 :]
    for row in guilty[:60]:
        if broken(normal, rest := [other for other in guilty if other != row]):
            guilty = rest
    listed = ", ".join(f"'{names[row]}'" for row in sorted(guilty)[:12]) + (", ..." if len(guilty) > 12 else "")
    why = "contradict each other" if broken(stated, guilty) else "cannot all be reached with these distributions"
    return StudyError(
        "correlation",
        f"the correlations of {listed}{more} {why}: the matrix is not positive semidefinite (a pair left out is 0)",
    )
