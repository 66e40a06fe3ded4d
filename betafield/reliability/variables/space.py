"""All variables of a problem, and the map between them and independent standard normals.

The map has two steps. Correlations, copulas and fields turn independent normals u into the variables' normal scores z.
Then x_i = F_i^-1(Phi(z_i)), where F_i may depend on other variables, which are then worked out first.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from betafield.arrays import Floats, Ints
from betafield.errors import StudyError
from betafield.reliability.results import Caution
from betafield.reliability.variables.conditional import Conditional, Recipe
from betafield.reliability.variables.copulas import Copula
from betafield.reliability.variables.data import Fitted
from betafield.reliability.variables.discrete import Discrete
from betafield.reliability.variables.fields import FEW_NODES, RandomFields
from betafield.reliability.variables.marginals import COMPILED_SAMPLES, COMPILED_VALUES, Marginal
from betafield.reliability.variables.nataf import Pair, correlate
from betafield.reliability.variables.root import Root

if TYPE_CHECKING:
    from betafield.reliability.variables.tables import Tables

#: Ten variables for each bar of a 20,000-bar truss. The least batch of samples then takes 400 MB.
MOST_VARIABLES = 200_000
#: Of central differences, in standard deviations.
_STEP = 1e-5
#: From so many data on, the uncertainty of their mean is about 3% of the variance or less.
_MANY_DATA = 30


class Joint(NamedTuple):
    """Variables that a copula joins, or the nodes of random fields, in the order of its map."""

    names: tuple[str, ...]
    copula: Copula


def stem_of(name: str) -> str:
    """The variable that a name such as ``fy[m1]`` is a copy of; any other name as it is."""
    return name.partition("[")[0]


def refuse_too_many(count: int) -> None:
    """Refuse ``count`` variables if they are over the limit."""
    if count > MOST_VARIABLES:
        cause = f"the study has {count:,} random variables, copies included, and the limit is {MOST_VARIABLES:,}"
        raise StudyError("variables", f"{cause}; take 'per' off some variables, or make those that matter least fixed")


class RandomSpace:
    """Points are vectors, or arrays of shape (variables, samples), in the order of ``names``."""

    def __init__(
        self, marginals: Mapping[str, Marginal], pairs: Sequence[Pair] = (), joints: Sequence[Joint] = ()
    ) -> None:
        refuse_too_many(len(marginals))
        self.marginals = dict(marginals)
        self.names = tuple(marginals)
        self.size = len(self.names)
        self.pairs, self.joints = tuple(pairs), tuple(joints)
        self._root = correlate(self.marginals, self.pairs)
        self._copulas = self._copula_rows()
        self._children = self._child_rows()
        #: Whether x_i = F_i^-1(Phi(z_i)) with z = factor @ u. Other spaces have no ``factor``.
        self.nataf = not self._copulas and not self._children

    @functools.cached_property
    def row(self) -> dict[str, int]:
        """The place of each name."""
        return {name: at for at, name in enumerate(self.names)}

    @functools.cached_property
    def mean(self) -> Floats:
        """The means. That of a variable given others is taken with those at their means."""
        return np.array([marginal.mean for marginal in self.marginals.values()], float)

    @functools.cached_property
    def std(self) -> Floats:
        """The standard deviations; zero for a constant."""
        return np.array([marginal.std for marginal in self.marginals.values()], float)

    @property
    def factor(self) -> Root | None:
        """The symmetric root of Nataf's matrix, which favours no order of the variables; None if independent."""
        if not self.nataf:
            raise TypeError("with a copula, or a variable given others, the map has no factor: use to_physical")
        return self._root

    @functools.cached_property
    def normal(self) -> bool:
        """Whether x = mean + std * (factor @ u)."""
        return self.nataf and all(marginal.name == "normal" for marginal in self.marginals.values())

    @functools.cached_property
    def discrete(self) -> tuple[str, ...]:
        """The variables that jump from value to value, so that no slope tells of them."""
        return tuple(name for name, marginal in self.marginals.items() if marginal.name == "discrete")

    @functools.cached_property
    def fields(self) -> dict[str, tuple[RandomFields, slice]]:
        """Each random field that has nodes, with their rows."""
        found = {}
        for names, joint in self.joints:
            if isinstance(joint, RandomFields):
                for name, node in zip(joint.fields, names[:: joint.lattice.size], strict=True):
                    found[name] = joint, slice(self.row[node], self.row[node] + joint.lattice.size)
        return found

    @functools.cached_property
    def rough(self) -> tuple[str, ...]:
        """The fields that fail in so many places that neither design points nor densities around them serve."""
        return tuple(name for name, (joint, _) in self.fields.items() if joint.lattice.size > FEW_NODES)

    @functools.cached_property
    def plain(self) -> Ints:
        """The rows that are no nodes of a field."""
        kept = np.ones(self.size, bool)
        for _, rows in self.fields.values():
            kept[rows] = False
        return np.flatnonzero(kept)

    def named(self, x: Floats) -> dict[str, Floats]:
        """The rows of ``x`` by name, for formulas. A field's is its average over its nodes."""
        averages = {name: x[rows].mean(axis=0) for name, (_, rows) in self.fields.items()}
        return {self.names[row]: x[row] for row in self.plain.tolist()} | averages

    def scores(self, u: ArrayLike) -> Floats:
        """z at ``u``; ``u`` itself, not a copy, if nothing is joined."""
        u = np.asarray(u, float)
        z = self._root @ u if self._root else u.copy() if self._copulas else u
        for copula, rows in self._copulas:
            z[rows] = copula.joined(u[rows])
        return z

    def to_physical(self, u: ArrayLike) -> Floats:
        """The variables at ``u``, as a new array."""
        return self._from_scores(self.scores(u))

    def to_standard(self, x: ArrayLike) -> Floats:
        """The ``u`` of ``x``; the nearest to the origin where constants or full correlation leave a choice."""
        x = np.asarray(x, float)
        z = np.zeros(x.shape)
        for row, marginal in enumerate(self.marginals.values()):
            if marginal.std and not isinstance(marginal, Conditional):
                z[row] = (marginal.inner_normal if isinstance(marginal, Discrete) else marginal.to_normal)(x[row])
        for recipe, rows, parents in self._children:
            z[rows] = 0.0 if recipe.family == "constant" else recipe.law(list(x[parents])).to_normal(x[rows])
        u = self._root.inverse @ z if self._root else z
        for copula, rows in self._copulas:
            u[rows] = copula.parted(z[rows])
        return u

    def gradient(self, u: Floats, slopes: Floats) -> Floats:
        """dg/du at ``u``, for a function g whose dg/dx there is ``slopes``. Both have the same shape."""
        z, slopes = self.scores(u), np.array(slopes, float)
        x = self._from_scores(z) if self._children else z
        for recipe, rows, parents in reversed(self._children):
            steps = _STEP * np.vstack([np.ones(rows.size), np.where(self.std[parents] > 0, self.std[parents], 1.0)])
            points = np.concatenate([z[rows][None], x[parents]])
            own, *others = _differences(lambda at, of=recipe: of.from_normal(at[0], at[1:]), points, steps)
            for sources, change in zip(parents, others, strict=True):
                np.add.at(slopes, sources, _times(slopes[rows], change))
            slopes[rows] = _times(slopes[rows], own)
        _, scale, shapes = self._layout
        slopes = (slopes.T * scale).T
        for shape, rows in shapes.items():
            slopes[rows] = _times(slopes[rows], shape.slope(z[rows]))
        return self._pulled_back(slopes, self._root, u, Copula.joined)

    def per_score(self, u: Floats, slopes: Floats) -> Floats:
        """dg/dz at ``u``, for a function g whose dg/du there is ``slopes``."""
        return self._pulled_back(slopes, self._root and self._root.inverse, self.scores(u), Copula.parted)

    def jacobian(self, u: ArrayLike) -> Floats:
        """dx_i/du_j at the vector ``u``, dense."""
        return self.gradient(np.repeat(np.asarray(u, float)[:, None], self.size, axis=1), np.eye(self.size)).T

    def with_repeats(self, more: Mapping[str, Marginal], rounds: Sequence[Mapping[str, str]]) -> "RandomSpace":
        """This space with copies: each round maps some variables, ours or of ``more``, to their names in one draw.

        A round's copies depend on each other as the originals do, and on the parents that it leaves out.
        """
        originals, marginals = {**self.marginals, **more}, dict(self.marginals)
        pairs, joints = list(self.pairs), list(self.joints)
        for drawn in rounds:
            new = {name: copy for name, copy in drawn.items() if copy not in marginals}
            for name, copy in new.items():
                law = originals[name]
                marginals[copy] = law.renamed(drawn) if isinstance(law, Conditional) else law
            for pair in self.pairs:
                first, second = _renamed(pair.first, new), _renamed(pair.second, new)
                if first and second and len({*first, *second}) > 1:
                    pairs.append(pair._replace(first=first, second=second))
            joints += [Joint(names, of) for old, of in self.joints if len(names := _renamed(old, new)) > 1]
        return RandomSpace(marginals, pairs, joints)

    def joined_across(self, ours: Collection[str], theirs: Collection[str]) -> tuple[str, str] | None:
        """One of ``ours`` and one of ``theirs`` that a correlation or a copula joins, if there are such."""
        sides = [(pair.first, pair.second) for pair in self.pairs if pair.value]
        for first, second in [*sides, *(side[::-1] for side in sides), *((names, names) for names, _ in self.joints)]:
            here, there = [name for name in first if name in ours], [name for name in second if name in theirs]
            if here and there:
                return here[0], there[0]
        return None

    @functools.cached_property
    def fits(self) -> dict[str, tuple[Fitted, list[int]]]:
        """The variables that come from data: by name without the place of a copy, each with the rows of its copies."""
        found: dict[str, tuple[Fitted, list[int]]] = {}
        for row, (name, marginal) in enumerate(self.marginals.items()):
            if isinstance(marginal, Fitted):
                first = next((known for known, (fit, _) in found.items() if fit is marginal), None)
                stem = stem_of(name)
                found.setdefault(first or (name if stem in found else stem), (marginal, []))[1].append(row)
        return found

    def doubts(self) -> list[str]:
        """What looks wrong about the way that variables were given."""
        distinct = {(stem_of(name), id(marginal)): marginal for name, marginal in self.marginals.items()}
        lines = (f"variable '{name}': {line}" for (name, _), marginal in distinct.items() for line in marginal.doubts())
        return list(dict.fromkeys([*lines, *self._unshared_uncertainty()]))

    def _unshared_uncertainty(self) -> Iterator[str]:
        """Few data leave the mean uncertain for all copies of a variable alike, which independent copies ignore."""
        tied = {name for pair in self.pairs if pair.first == pair.second for name in pair.first}
        for name, (fit, rows) in self.fits.items():
            if not fit.predictive or len(rows) == 1 or self.names[rows[0]] in tied:
                continue
            if (n := fit.sample.array.size) < _MANY_DATA:
                yield (
                    f"variable '{name}': the uncertainty of its {n} data is common to the whole field, but here it "
                    "averages out, which overstates beta; give the field a mean that is a variable of its own"
                    if name in self.fields
                    else f"variable '{name}': its copies are independent, although they share the uncertainty of its "
                    f"{n} data; where they carry a load together, give them a correlation of 1 / {n + 1} with each "
                    "other, of kind normal"
                )

    def cautions(self, x: Floats) -> list[Caution]:
        """One for each variable that is far outside its data at ``x``, a likely point of failure."""
        return [caution for name, (fit, rows) in self.fits.items() for caution in fit.cautions(name, x[rows])]

    def _from_scores(self, z: Floats) -> Floats:
        if z.ndim == 2 and z.shape[1] >= COMPILED_SAMPLES and z.size >= COMPILED_VALUES:
            x = self._tables.from_normal(z)
        else:
            shift, scale, shapes = self._layout
            y = z.copy()
            for shape, rows in shapes.items():
                y[rows] = shape.from_normal(z[rows])
            x = np.ascontiguousarray((shift + scale * y.T).T)
        for recipe, rows, parents in self._children:
            x[rows] = recipe.from_normal(z[rows], list(x[parents]))
        return x

    def _pulled_back(
        self, slopes: Floats, root: Root | None, at: Floats, through: Callable[[Copula, Floats], Floats]
    ) -> Floats:
        """``slopes`` times the derivative of a map: ``root``, and ``through`` each copula at ``at``."""
        found = root @ slopes if root else slopes.copy()
        for copula, rows in self._copulas:
            changes = _differences(functools.partial(through, copula), at[rows], np.full(rows.shape, _STEP))
            found[rows] = [_times(slopes[rows], change).sum(axis=0) for change in changes]
        return found

    def _copula_rows(self) -> list[tuple[Copula, Ints]]:
        """Each copula with its rows, of shape (variables, places)."""
        taken = {name for pair in self.pairs if pair.value for name in (*pair.first, *pair.second)}
        rows = defaultdict(list)
        for names, copula in self.joints:
            for name in names:
                if name in taken:
                    cause = f"'{name}' is in a correlation or another copula too, and can only be in one of them"
                    raise StudyError("copulas", cause)
                if isinstance(self.marginals[name], Conditional) and not isinstance(copula, RandomFields):
                    cause = f"'{name}' is given other variables; state all its dependence through its parameters"
                    raise StudyError("copulas", cause)
            taken.update(names)
            rows[copula, len(names)].append([self.row[name] for name in names])
        return [(copula, np.array(found).T) for (copula, _), found in rows.items()]

    def _child_rows(self) -> list[tuple[Recipe, Ints, Ints]]:
        """Each recipe with its rows and its parents' rows, of shape (parents, rows). Parents come first."""
        rows = defaultdict(list)
        for name, marginal in self.marginals.items():
            if isinstance(marginal, Conditional):
                rows[marginal.depth, marginal.recipe].append([self.row[each] for each in (name, *marginal.parents)])
        tables = [(recipe, np.array(rows[depth, recipe]).T) for depth, recipe in sorted(rows, key=lambda key: key[0])]
        return [(recipe, table[0], table[1:]) for recipe, table in tables]

    @functools.cached_property
    def _layout(self) -> tuple[Floats, Floats, dict[Marginal, Ints]]:
        """Shifts, scales, and the rows of each shape that is not normal. A variable given others stays its score."""
        shift, scale = np.zeros(self.size), np.ones(self.size)
        rows: dict[Marginal, list[int]] = {}
        for row, marginal in enumerate(self.marginals.values()):
            if not isinstance(marginal, Conditional):
                shape, shift[row], scale[row] = marginal.standard()
                if shape.name != "normal":
                    rows.setdefault(shape, []).append(row)
        return shift, scale, {shape: np.array(found) for shape, found in rows.items()}

    @functools.cached_property
    def _tables(self) -> "Tables":
        from betafield.reliability.variables.tables import Tables

        return Tables(*self._layout)


def _renamed(names: Sequence[str], new: Mapping[str, str]) -> tuple[str, ...]:
    return tuple(new[name] for name in names if name in new)


def _times(weights: Floats, slopes: Floats) -> Floats:
    """The product, in which what has no weight counts for nothing even where its slope is undefined."""
    with np.errstate(all="ignore"):
        return np.where(weights != 0, weights * slopes, 0.0)


def _differences(function: Callable[..., Floats], points: Floats, steps: Floats) -> Iterator[Floats]:
    """The derivative of ``function`` by each ``points[k]``. ``steps`` has the first two dimensions of ``points``."""
    steps = steps.reshape(steps.shape + (1,) * (points.ndim - 2))
    for axis, step in enumerate(steps):
        move = np.zeros(points.shape)
        move[axis] = step
        with np.errstate(all="ignore"):
            change = (function(points + move) - function(points - move)) / (2 * step)
        yield change
