"""Batches of samples through the exact solver: compiled loops, and the work space that they need."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.mechanics import plastic
from betafield.mechanics.plastic import CARRIED, COLLAPSED, STUCK, WANTING, State, add_multiple, settle
from betafield.mechanics.stiffness import (
    Stiffness,
    balance,
    couple,
    factorise,
    inner_kernel,
    plain_kernel,
    sampled_stiffness,
)
from betafield.mechanics.yielding import Yielding, too_many_yield
from betafield.models.truss.inputs import Inputs
from betafield.models.truss.structure import Truss

#: With more loading features, a sparse solve for each sample costs less than adding up their forces.
_MOST_SUPERPOSED = 128
_SOLVES_AT_ONCE = 32

#: A response has a row for each gauge and then these two. ``COLLAPSE`` is 0, or inf like the displacements of a
#: collapsed truss. ``YIELD`` counts yielded members, not slack ones. A sample that is undefined is NaN throughout.
COLLAPSE, YIELD = -2, -1


class Sample(NamedTuple):
    """One sample's input ``values``, and the recipe for them and for its elastic forces and ``gauges``.

    ``rows``, ``starts``, ``columns`` and ``slopes`` are the random part of :class:`Inputs`, and ``marks`` are where
    its capacities, moduli, areas, points, directions and allowables begin. With fixed stiffness the elastic forces
    are ``forces[-1]`` plus ``forces[k]`` times each of the ``loading`` features, or they are ``solved`` beforehand, a
    row for each sample. Otherwise both are empty.
    """

    offset: Floats
    rows: Ints
    starts: Ints
    columns: Ints
    slopes: Floats
    values: Floats
    marks: Ints
    sides: Ints
    slack: Bools
    loading: Ints
    forces: Floats
    solved: Floats
    free: Ints
    nodes: Ints
    loads: Floats
    gauges: Floats


class Solver:
    """Exact answers for ``features`` of shape (features, samples). Holds work space: one thread at a time."""

    def __init__(self, truss: Truss, inputs: Inputs, mean: Yielding, gauges: Floats) -> None:
        self._mean, self._loads = mean, (inputs.offset[inputs.loads, None], inputs.slopes[inputs.loads])
        self.rows, self._members = len(truss.gauges) + 2, len(mean.root)
        rows = np.flatnonzero(inputs.random[: inputs.allowables.start])
        slopes, loading = inputs.slopes[rows], np.unique(self._loads[1].indices).astype(np.int64)
        self._stiffness, free, forces = mean.stiffness, truss.free, np.zeros((0, self._members))
        self._solving = inputs.fixed and len(loading) > _MOST_SUPERPOSED
        if not inputs.fixed:
            self._stiffness = sampled_stiffness(truss.bars(truss.points))
            free = self._stiffness.numbers.ravel()[truss.free]
        elif not self._solving:
            forces = mean.carry(np.hstack([self._loads[1][:, loading].toarray(), self._loads[0]])).T
        sides, slack = (
            np.array([side[:2] for side in truss.sides], np.int64).reshape(-1, 2),
            np.zeros((self._members, 2), bool),
        )
        slack[sides[:, 0], np.maximum(sides[:, 1], 0)] = truss.slack
        parts = inputs.capacities, inputs.moduli, inputs.areas, inputs.points, inputs.directions, inputs.allowables
        self._sample = Sample(
            *(inputs.offset, rows, slopes.indptr.astype(np.int64), slopes.indices.astype(np.int64), slopes.data),
            values=inputs.offset.copy(),
            marks=np.array([part.start for part in parts]),
            sides=sides,
            slack=slack,
            loading=loading,
            forces=np.ascontiguousarray(forces),
            solved=np.zeros((0, 0)),
            free=free,
            nodes=np.array([gauge.node for gauge in truss.gauges], np.int64),
            loads=np.zeros(len(free) + 1),
            gauges=gauges.copy(),
        )

    def respond(self, features: Floats, which: Ints, response: Floats) -> None:
        """Fill in the columns ``which`` of ``response``."""
        self._run(_respond, self._mean.state, features, which, response)

    def load_factors(self, features: Floats, ceilings: Floats) -> Floats:
        """Collapse load factors, up to each sample's ceiling; NaN if left to another method."""
        factors = np.array(ceilings, float)
        self._run(_load_factors, self._mean.quick_state, features, np.arange(len(factors)), factors)
        return factors

    def unyielded(self, features: Floats) -> Floats:
        """Forces (samples, members) if members go slack but none yields; infinite where that leaves a mechanism."""
        forces = np.full((features.shape[1], self._members), np.nan)
        self._run(_unyielded, self._mean.state, features, np.arange(len(forces)), forces)
        return forces

    def elastic(self, features: Floats, members: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """By sample of random stiffness: roots, elastic forces, gauges, and the coupling of ``members``; or NaN."""
        found = np.full((features.shape[1], self.rows + len(members), self._members), np.nan)
        _elastic(self._sample, self._mean.state, self._stiffness, features, members, found)
        return found[:, 0], found[:, 1], found[:, 2 : self.rows], found[:, self.rows :]

    def _run(self, work: Callable[..., Any], state: State, features: Floats, which: Ints, out: Floats) -> None:
        """``work`` returns the place in ``which`` at which it wants rows of the coupling."""
        step, sample = _SOLVES_AT_ONCE if self._solving else max(len(which), 1), self._sample
        for first in range(0, len(which), step):
            part = which[first : first + step]
            if self._solving:
                loads = self._loads[0] + self._loads[1] @ features[:, part]
                sample = sample._replace(solved=np.ascontiguousarray(self._mean.carry(loads).T))
            attempt = functools.partial(work, sample, state, self._stiffness, features, part, out)
            if self._stiffness is self._mean.stiffness:
                self._mean.complete(attempt, len(part))
            elif attempt(0) < len(part):
                raise too_many_yield(len(self._stiffness.coupling))


_SOUND, _BROKEN, _WEAK, _UNDEFINED = range(4)


@inner_kernel
def _prepare(sample: Sample, state: State, stiffness: Stiffness, features: Floats, at: int, place: int) -> int:
    """Set the elastic forces, gauges and bounds of one sample. It is weak if a capacity is below zero."""
    values, marks = sample.values, sample.marks
    for row in range(len(sample.rows)):
        total = sample.offset[sample.rows[row]]
        for entry in range(sample.starts[row], sample.starts[row + 1]):
            total += sample.slopes[entry] * features[sample.columns[entry], at]
        if not math.isfinite(total):
            return _UNDEFINED
        values[sample.rows[row]] = total
    if not len(stiffness.factor):
        given = sample.forces[-1] if len(sample.forces) else sample.solved[place]
        for member in range(len(state.elastic)):
            state.elastic[member] = given[member]
        for row in range(len(sample.forces) - 1):
            add_multiple(state.elastic, features[sample.loading[row], at], sample.forces[row])
    elif factorise(stiffness, values[marks[1] : marks[2]], values[marks[2] : marks[3]], values[marks[3] : marks[4]]):
        _carry_loads(sample, state, stiffness)
    else:
        return _BROKEN
    found = _SOUND
    for side in range(len(sample.sides)):
        member, capacity = sample.sides[side, 0], values[marks[0] + side]
        if capacity < 0:
            found, capacity = _WEAK, 0.0
        if sample.sides[side, 1] > 0:
            state.upper[member] = capacity / stiffness.root[member]
        else:
            state.lower[member] = -capacity / stiffness.root[member]
    return found


@inner_kernel
def _carry_loads(sample: Sample, state: State, stiffness: Stiffness) -> None:
    """The elastic forces under each gauge's unit load, and last under the loads themselves."""
    axes = stiffness.numbers.shape[1]
    for gauge in range(len(sample.nodes) + 1):
        watched = gauge < len(sample.nodes)
        forces = sample.gauges[gauge] if watched else state.elastic
        for row in range(len(sample.free)):
            sample.loads[sample.free[row]] = 0.0 if watched else sample.values[row]
        for axis in range(axes if watched else 0):
            row = stiffness.numbers[sample.nodes[gauge], axis]
            sample.loads[row] = sample.values[sample.marks[4] + gauge * axes + axis]
        for member in range(len(forces)):
            forces[member] = 0.0
        balance(stiffness, sample.loads, forces)


@plain_kernel
def _respond(
    sample: Sample, state: State, stiffness: Stiffness, features: Floats, which: Ints, out: Floats, start: int
) -> int:
    for place in range(start, len(which)):
        at = which[place]
        found = _prepare(sample, state, stiffness, features, at, place)
        outcome = settle(state, stiffness, 1.0, state.elastic[:0]) if found == _SOUND else COLLAPSED
        if outcome == WANTING:
            return place
        if outcome != CARRIED:
            for row in range(len(out)):
                out[row, at] = math.inf if outcome == COLLAPSED and found != _UNDEFINED else math.nan
            continue
        out[COLLAPSE, at], out[YIELD, at] = 0.0, 0.0
        for row in range(state.size[0]):
            out[YIELD, at] += not sample.slack[state.yielded[row], int(state.signs[row] > 0)]
        tied = plastic.has_ties(state)
        for row in range(len(sample.gauges)):
            if tied:
                outcome = settle(state, stiffness, 1.0, sample.gauges[row])
            if outcome == WANTING:
                return place
            if outcome == CARRIED:
                out[row, at] = plastic.displacement(state, sample.gauges[row])
            else:
                out[row, at] = math.inf if outcome == COLLAPSED else math.nan
    return len(which)


@plain_kernel
def _load_factors(
    sample: Sample, state: State, stiffness: Stiffness, features: Floats, which: Ints, out: Floats, start: int
) -> int:
    for place in range(start, len(which)):
        found, factor = _prepare(sample, state, stiffness, features, which[place], place), math.nan
        if found != _UNDEFINED:
            factor = 0.0 if found == _BROKEN else plastic.load_factor(state, stiffness, out[which[place]])
        if factor == -1:
            return place
        out[which[place]] = factor
    return len(which)


@plain_kernel
def _unyielded(
    sample: Sample, state: State, stiffness: Stiffness, features: Floats, which: Ints, out: Floats, start: int
) -> int:
    for place in range(start, len(which)):
        if _prepare(sample, state, stiffness, features, which[place], place) in (_BROKEN, _UNDEFINED):
            continue
        for member in range(out.shape[1]):
            state.lower[member] = 0.0 if sample.slack[member, 0] else -math.inf
            state.upper[member] = 0.0 if sample.slack[member, 1] else math.inf
        outcome, forces = settle(state, stiffness, 1.0, state.elastic[:0]), out[which[place]]
        if outcome == WANTING:
            return place
        for member in range(len(forces) if outcome != STUCK else 0):
            forces[member] = state.forces[member] * stiffness.root[member] if outcome == CARRIED else math.inf
    return len(which)


@plain_kernel
def _elastic(sample: Sample, state: State, stiffness: Stiffness, features: Floats, members: Ints, out: Floats) -> None:
    gauges = len(sample.gauges)
    for at in range(len(out)):
        found = _prepare(sample, state, stiffness, features, at, at)
        if found in (_BROKEN, _UNDEFINED):
            continue
        for member in members:
            couple(stiffness, member)
        for member in range(out.shape[2]):
            out[at, 0, member], out[at, 1, member] = stiffness.root[member], state.elastic[member]
            for row in range(gauges):
                out[at, 2 + row, member] = sample.gauges[row, member]
            for row in range(len(members)):
                out[at, 2 + gauges + row, member] = stiffness.coupling[stiffness.slot[members[row]], member]
