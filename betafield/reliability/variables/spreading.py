"""From a space in which each field is one variable to one in which it is spread over the nodes of a grid."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats
from betafield.errors import StudyError
from betafield.reliability.variables.conditional import Conditional
from betafield.reliability.variables.fields import Autocorrelation, Lattice, RandomFields, axis_roots
from betafield.reliability.variables.marginals import Marginal
from betafield.reliability.variables.root import ROUNDING, connected
from betafield.reliability.variables.space import Joint, RandomSpace

#: The nodes of all fields, and of one along an axis. A sample then takes a few milliseconds, and 320 kB.
MOST_NODES, MOST_ALONG = 40_000, 512
#: A field whose correlation stays above this all over its regions is one variable. Beta moves by under 0.3%.
_UNIFORM = 0.985
# What varies within a cell averages out only along a slip of several. So an axis has this many cells at least,
# unless that makes them finer than this share of a scale.
_FEWEST, _FINEST = 3, 0.005
# Steps that even out the correlation of two fields toward the edges of their grid.
_EVENING_STEPS = 3


class Region(NamedTuple):
    """A box in which a model reads ``fields`` together, by its lower left and upper right corners."""

    fields: Collection[str]
    low: tuple[float, float]
    high: tuple[float, float]


class _Group(NamedTuple):
    """Fields that must share their nodes, and where they are read."""

    fields: dict[str, Autocorrelation]
    low: Floats
    high: Floats

    @property
    def varies(self) -> bool:
        across, up = self.high - self.low
        return any(of.along(0, across) * of.along(1, up) < _UNIFORM for of in self.fields.values())

    def lattice(self, fineness: float) -> Lattice:
        """With this share of the cells that the finest field asks for."""
        spans = [(of.cells, (self.high - self.low) / of.scale) for of in self.fields.values()]
        cells = np.max([np.maximum(asked * span, np.minimum(span / _FINEST, _FEWEST)) for asked, span in spans], axis=0)
        nodes = 1 + np.ceil(fineness * np.minimum(cells, MOST_ALONG - 1) - ROUNDING)
        columns, rows = np.maximum(nodes, 2).astype(int).tolist()
        return Lattice(tuple(self.low.tolist()), tuple(self.high.tolist()), (columns, rows))


def spread_fields(space: RandomSpace, fields: Mapping[str, Autocorrelation], regions: Sequence[Region]) -> RandomSpace:
    """``space`` with a variable at each node for those of ``fields`` that vary within their ``regions``."""
    groups = [group for group in _groups(space, fields, regions) if group.varies]
    if not groups:
        return space
    lattices = _lattices(groups)
    nodes = {name: at.names(name) for group, at in zip(groups, lattices, strict=True) for name in group.fields}
    _refuse_ties(space, nodes)
    marginals: dict[str, Marginal] = {}
    for name, law in space.marginals.items():
        for at, node in enumerate(nodes.get(name, [name])):
            here = {parent: nodes[parent][at] for parent in getattr(law, "parents", ()) if parent in nodes}
            marginals[node] = law.renamed(here) if isinstance(law, Conditional) and here else law
    joints = [
        Joint(
            tuple(node for name in group.fields for node in nodes[name]),
            RandomFields(group.fields, lattice, _mixing(space, group.fields, lattice)),
        )
        for group, lattice in zip(groups, lattices, strict=True)
    ]
    pairs = [pair for pair in space.pairs if pair.first[0] not in nodes and pair.second[0] not in nodes]
    return RandomSpace(marginals, pairs, [*space.joints, *joints])


def _groups(space: RandomSpace, fields: Mapping[str, Autocorrelation], regions: Sequence[Region]) -> list[_Group]:
    """Fields belong together if a region reads both, if they are correlated, or if one is given the other."""
    names = [name for name in fields if space.marginals[name].std]
    ties = [
        *(region.fields for region in regions),
        *((*pair.first, *pair.second) for pair in space.pairs if pair.value),
        *((name, *getattr(space.marginals[name], "parents", ())) for name in names),
    ]
    tied = [[at for at, name in enumerate(names) if name in tie] for tie in ties]
    groups = []
    for members in connected([(tie[0], at) for tie in tied for at in tie]):
        group = {names[at]: fields[names[at]] for at in members}
        if read := [region for region in regions if group.keys() & region.fields]:
            _, lows, highs = zip(*read, strict=True)
            groups.append(_Group(group, np.min(lows, axis=0), np.max(highs, axis=0)))
    return groups


def _lattices(groups: Sequence[_Group]) -> list[Lattice]:
    """The grids that were asked for, all made coarser alike until they fit."""
    for step in range(200):
        lattices = [group.lattice(0.97**step) for group in groups]
        if sum(len(group.fields) * at.size for group, at in zip(groups, lattices, strict=True)) <= MOST_NODES:
            break
    return lattices


def _refuse_ties(space: RandomSpace, fields: Collection[str]) -> None:
    """What has one value everywhere cannot follow a field at every point."""
    for names, _ in space.joints:
        if joined := [name for name in names if name in fields]:
            raise StudyError("copulas", f"'{joined[0]}' is a random field, and fields are joined by correlation only")
    others = {name for name, law in space.marginals.items() if name not in fields and law.std}
    if tied := space.joined_across(fields, others):
        cause = "'{}' is a random field and '{}' is not, so their correlation cannot hold at every point".format(*tied)
        remedy = f"if '{tied[1]}' varies too, give it a field; else make the mean of '{tied[0]}' a formula of it"
        raise StudyError("correlation", f"{cause}; {remedy}")


def _mixing(space: RandomSpace, fields: Mapping[str, Autocorrelation], at: Lattice) -> tuple[Floats, Floats] | None:
    """The roots that give ``fields`` their correlation in ``space`` at every node, and their inverses."""
    names, laws = list(fields), list(fields.values())
    units = np.zeros((space.size, len(names)))
    units[[space.row[name] for name in names], range(len(names))] = 1.0
    root = space.scores(units)[[space.row[name] for name in names]]
    wanted = root @ root
    pairs = [(i, j) for i, j in itertools.combinations(range(len(names)), 2) if abs(wanted[i, j]) > ROUNDING]
    if not pairs:
        return None
    unlike = [(i, j) for i, j in pairs if (laws[i].kind, laws[i].scale) != (laws[j].kind, laws[j].scale)]
    matrices = np.repeat(wanted[None], at.size if unlike else 1, axis=0)
    for i, j in unlike:
        matrices[:, i, j] = matrices[:, j, i] = wanted[i, j] * _boost(laws[i], laws[j], at)
    values, vectors = np.linalg.eigh(matrices)
    if values.min() < -ROUNDING:
        i, j = max(unlike, key=lambda pair: np.abs(matrices[:, pair[0], pair[1]]).max())
        most = math.floor(100 / _boost(laws[i], laws[j], at).max()) / 100
        raise StudyError(
            "correlation",
            f"the fields '{names[i]}' and '{names[j]}' vary on scales too unlike for these correlations to hold at "
            f"every point; the two alone reach {most:g} at most, and fields with equal scales have no such limit",
        )
    roots = np.sqrt(np.maximum(values, 0))[:, None]
    inverses = np.divide(1, roots, out=np.zeros(roots.shape), where=roots**2 > ROUNDING)
    return (vectors * roots) @ vectors.swapaxes(1, 2), (vectors * inverses) @ vectors.swapaxes(1, 2)


def _boost(first: Autocorrelation, second: Autocorrelation, lattice: Lattice) -> Floats:
    """By how much two fields' independent normals must be more correlated at each node than the fields are to be.

    Smoothing by the roots A and B turns correlations r into sum_q A_pq B_pq r_q at node p, which is less than r.
    """
    boosts = []
    for axis in range(2):
        overlap = axis_roots(first, lattice, axis)[0] * axis_roots(second, lattice, axis)[0]
        boost = np.ones(len(overlap))
        for _ in range(_EVENING_STEPS):
            boost /= overlap @ boost
        boosts.append(boost)
    return np.outer(*boosts).ravel()
