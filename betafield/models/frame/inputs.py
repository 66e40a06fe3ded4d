"""The random inputs of limit analysis: the bounds of the yield planes, followed by the distinct terms of the loads.

A mechanism is a vector over the same entries: the flows of its planes, and then the work of a unit of each term. Its
margin is ``sum(bound * |flow|) - sum(term * work)``. Where only bending yields, those are Mp and the hinges' rotations.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import chain

import numpy as np
import scipy.sparse

from betafield.arrays import Floats
from betafield.formulas.tree import Formula, number, symbol
from betafield.mechanics.mechanisms import cleaned
from betafield.models.elastoplastic.structure import ONE
from betafield.models.frame.statics import Statics
from betafield.models.tables import affine
from betafield.reliability.variables.space import RandomSpace

#: The step of a difference quotient, in standard deviations.
_STEP = 1e-5


class Inputs:
    """``formulas`` as functions of the variables, and the independent ``mechanisms`` over them."""

    def __init__(self, statics: Statics, space: RandomSpace) -> None:
        layout = statics.layout
        terms, mix = _terms([load.value for load in layout.loads])
        work = cleaned(statics.work @ mix, abs(statics.work) @ np.abs(mix))
        sizes = np.abs(work).max(axis=0, initial=0.0)
        acting = np.flatnonzero(sizes)
        self.space, self.hinges = space, len(statics.structure.planes)
        self.mechanisms = np.hstack([statics.mechanisms.rotations.toarray(), work[:, acting] / sizes[acting]])
        self.formulas = [plane.upper or ONE for plane in statics.structure.planes] + [terms[term] for term in acting]
        self.scale = np.concatenate([np.ones(self.hinges), sizes[acting]])
        constants, rows, columns, slopes, curved = affine(self.formulas, space)
        self._offset, shape = constants * self.scale, (len(self.formulas), space.size)
        self._matrix = scipy.sparse.csr_array((slopes * self.scale[rows], (rows, columns)), shape=shape)
        self._shifted = np.flatnonzero(self._offset).tolist()
        #: The rows of each formula that is not affine.
        self._curved = defaultdict[Formula, list[int]](list)
        for row in curved:
            self._curved[self.formulas[row]].append(row)
        places = [at for at, own in enumerate(self._curved.values()) for _ in own], list(chain(*self._curved.values()))
        further = scipy.sparse.csr_array((self.scale[places[1]], places), shape=(len(self._curved), shape[0]))
        self._folding = scipy.sparse.vstack([self._matrix.T, self._offset[None], further], format="csr")
        used = {space.names[column] for column in columns.tolist()}.union(*(each.names for each in self._curved))
        self._alike = defaultdict(list)
        self._shift, self._spread = space.mean[:, None].copy(), space.std[:, None].copy()
        for row, (name, marginal) in enumerate(space.marginals.items()):
            if space.nataf and marginal.name != "normal" and marginal.std and name in used:
                law, self._shift[row], self._spread[row] = marginal.standard()
                self._alike[law].append(row)
        #: Whether every margin is a plane in standard normal space.
        self.normal = space.nataf and not self._curved and not self._alike
        #: Whether every margin is a plane in the variables themselves.
        self.affine = not self._curved

    def __call__(self, x: Floats) -> Floats:
        """The inputs (entries, samples) for ``x`` (variables, samples)."""
        values: Floats = self._matrix @ x
        for row in self._shifted:
            values[row] += self._offset[row]
        if self._curved:
            named = dict(zip(self.space.names, x, strict=True))
            for formula, rows in self._curved.items():
                values[rows] = self.scale[rows, None] * formula.evaluate(named)
        return values

    def at(self, u: Floats) -> Floats:
        """The inputs (entries, points) at points (variables, points) of standard normal space."""
        if not self.space.nataf:
            return self(self.space.to_physical(u))
        standard = np.array(self._correlated(u))
        for shape, rows in self._alike.items():
            standard[rows] = shape.from_normal(standard[rows])
        return self(self._shift + self._spread * standard)

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        """Points five standard deviations out along each axis, either way, and the inputs there."""
        points = 5.0 * np.hstack([np.eye(self.space.size), -np.eye(self.space.size)])
        return points, np.nan_to_num(self.at(points), posinf=1e100, neginf=-1e100)

    def weights(self, mechanisms: Floats) -> Floats:
        """What multiplies each input in the margins of ``mechanisms``, as (entries, mechanisms)."""
        return np.hstack([np.abs(mechanisms[:, : self.hinges]), -mechanisms[:, self.hinges :]]).T

    def folded(self, weights: Floats) -> Floats:
        """The same margins as multiples of each variable, of one, and of each formula that is not affine."""
        return np.asarray(self._folding @ weights)

    def margins(self, folded: Floats, u: Floats) -> tuple[Floats, Floats]:
        """Each column's margin at its own point, and the gradient of that in ``u``."""
        if not self.space.nataf:
            margins, gradient = self._margins_at(folded, self.space.to_physical(u))
            return margins, self.space.gradient(u, gradient)
        z = self._correlated(u)
        # A mechanism involves few of the variables, and the others are left at their means.
        needed, x, slopes = folded[: len(z)] != 0, z.copy(), np.ones(z.shape)
        for formula, weight in zip(self._curved, folded[len(z) + 1 :], strict=True):
            needed[[self.space.row[name] for name in formula.names]] |= weight != 0
        for shape, rows in self._alike.items():
            among, column = np.nonzero(needed[rows])
            place = np.array(rows)[among], column
            x[place], slopes[place] = shape.from_normal(z[place]), shape.slope(z[place])
        x, slopes = np.where(needed, self._shift + self._spread * x, self.space.mean[:, None]), slopes * self._spread
        margins, gradient = self._margins_at(folded, x)
        return margins, self._correlated(np.where(gradient != 0, gradient * slopes, 0.0))

    def _margins_at(self, folded: Floats, x: Floats) -> tuple[Floats, Floats]:
        """The same in the variables' own units."""
        gradient, named = folded[: len(x)].copy(), dict(zip(self.space.names, x, strict=True))
        margins = folded[len(x)] + np.where(gradient != 0, gradient * x, 0.0).sum(axis=0)
        for formula, weight in zip(self._curved, folded[len(x) + 1 :], strict=True):
            if not (used := weight != 0).any():
                continue
            margins += np.where(used, weight * formula.evaluate(named), 0.0)
            for name in sorted(formula.names):
                step = _STEP * self.space.std[self.space.row[name]] or _STEP
                up, down = (formula.evaluate({**named, name: named[name] + side}) for side in (step, -step))
                gradient[self.space.row[name]] += np.where(used, weight * (up - down) / (2 * step), 0.0)
        return margins, gradient

    def _correlated(self, u: Floats) -> Floats:
        return u if self.space.factor is None else self.space.factor @ u


def _terms(loads: Sequence[Formula]) -> tuple[list[Formula], Floats]:
    """Distinct terms, and the matrix (loads, terms) that makes ``loads`` of them. Many loads share a variable."""
    parts = [_split(load) for load in loads]
    column = {term: at for at, term in enumerate(dict.fromkeys(term for part in parts for term, _ in part))}
    mix = np.zeros((len(loads), len(column)))
    for row, part in enumerate(parts):
        for term, factor in part:
            mix[row, column[term]] += factor
    return list(column), mix


def _split(formula: Formula, factor: float = 1.0) -> list[tuple[Formula, float]]:
    if (form := formula.affine()) is not None:
        return [(number(1), factor * form[0]), *((symbol(name), factor * slope) for name, slope in form[1].items())]
    if formula.op in ("+", "neg"):
        return [part for term in formula.args for part in _split(term, factor if formula.op == "+" else -factor)]
    if formula.op == "*":
        for scale, rest in (formula.args, formula.args[::-1]):
            if scale.constant is not None:
                return _split(rest, factor * scale.value)
    return [(formula, factor)]
