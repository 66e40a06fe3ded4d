"""Batches of samples through the exact solver: compiled loops, and the work space that they need."""

import math
from typing import NamedTuple

import numpy as np

from betafield.arrays import Bools, Floats, Ints
from betafield.models.truss.elastic import Influence
from betafield.models.truss.inputs import Inputs
from betafield.models.truss.solver import (
    CARRIED,
    COLLAPSED,
    STUCK,
    State,
    add_multiple,
    displacement,
    has_ties,
    load_factor,
    new_state,
    settle,
)
from betafield.models.truss.stiffness import (
    Stiffness,
    balance,
    couple,
    factorise,
    inner_kernel,
    known_stiffness,
    plain_kernel,
    sampled_stiffness,
)
from betafield.models.truss.structure import Truss

#: A response has a row for each gauge and then these two. ``COLLAPSE`` is 0, or inf like the displacements of a
#: collapsed truss. ``YIELD`` counts yielded members, not slack ones. A sample that is undefined is NaN throughout.
COLLAPSE, YIELD = -2, -1


class Sample(NamedTuple):
    """One sample's input ``values``, and the recipe for them and for its elastic forces and ``gauges``.

    ``rows``, ``starts``, ``columns`` and ``slopes`` are the random part of :class:`Inputs`, and ``marks`` are where
    its capacities, moduli, areas, points, directions and allowables begin. With fixed stiffness the elastic forces
    are ``forces[-1]`` plus ``forces[k]`` times each of the ``loading`` features; otherwise ``forces`` is empty.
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
    free: Ints
    nodes: Ints
    loads: Floats
    gauges: Floats


class Solver:
    """Exact answers for ``features`` of shape (features, samples). Holds work space: one thread at a time."""

    def __init__(self, truss: Truss, inputs: Inputs, mean: Influence) -> None:
        members = len(mean.root)
        rows = np.flatnonzero(inputs.random[: inputs.allowables.start])
        slopes, loads = inputs.slopes[rows], inputs.slopes[inputs.loads]
        loading = np.unique(loads.indices).astype(np.int64)
        if inputs.fixed:
            stiffness, free = known_stiffness(mean.root, mean.coupling), truss.free
            forces = np.vstack([loads[:, loading].toarray().T, inputs.offset[inputs.loads]]) @ mean.carry.T
        else:
            stiffness, forces = sampled_stiffness(truss), np.zeros((0, members))
            free = stiffness.numbers.ravel()[truss.free]
        slack = np.zeros((members, 2), bool)
        for side in np.flatnonzero(truss.slack):
            slack[truss.sides[side][0], int(truss.sides[side][1] > 0)] = True
        parts = inputs.capacities, inputs.moduli, inputs.areas, inputs.points, inputs.directions, inputs.allowables
        sample = Sample(
            *(inputs.offset, rows, slopes.indptr.astype(np.int64), slopes.indices.astype(np.int64), slopes.data),
            values=inputs.offset.copy(),
            marks=np.array([part.start for part in parts]),
            sides=np.array([side[:2] for side in truss.sides], np.int64).reshape(-1, 2),
            slack=slack,
            loading=loading,
            forces=np.ascontiguousarray(forces),
            free=free,
            nodes=np.array([gauge.node for gauge in truss.gauges], np.int64),
            loads=np.zeros(len(free) + 1),
            gauges=mean.gauges.copy(),
        )
        self._work = sample, new_state(members, truss.redundancy), stiffness
        self.rows, self._members = len(truss.gauges) + 2, members

    def respond(self, features: Floats, which: Ints, response: Floats) -> None:
        """Fill in the columns ``which`` of ``response``."""
        _respond(*self._work, features, which, response)

    def load_factors(self, features: Floats, ceilings: Floats) -> Floats:
        """Collapse load factors, up to each sample's ceiling. A capacity below zero is taken as zero."""
        factors = np.array(ceilings, float)
        _load_factors(*self._work, features, factors)
        return factors

    def unyielded(self, features: Floats) -> Floats:
        """Forces (samples, members) if members go slack but none yields; infinite where that leaves a mechanism."""
        forces = np.full((features.shape[1], self._members), np.nan)
        _unyielded(*self._work, features, forces)
        return forces

    def elastic(self, features: Floats, members: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """By sample: roots, elastic forces, gauges, and the coupling of ``members``; NaN if there is no stiffness."""
        found = np.full((features.shape[1], self.rows + len(members), self._members), np.nan)
        _elastic(*self._work, features, members, found)
        return found[:, 0], found[:, 1], found[:, 2 : self.rows], found[:, self.rows :]


_SOUND, _BROKEN, _WEAK, _UNDEFINED = range(4)


@inner_kernel
def _prepare(sample: Sample, state: State, stiffness: Stiffness, features: Floats, at: int) -> int:
    """Set the elastic forces, gauges and bounds of one sample. It is weak if a capacity is below zero."""
    values, marks = sample.values, sample.marks
    for row in range(len(sample.rows)):
        total = sample.offset[sample.rows[row]]
        for entry in range(sample.starts[row], sample.starts[row + 1]):
            total += sample.slopes[entry] * features[sample.columns[entry], at]
        if not math.isfinite(total):
            return _UNDEFINED
        values[sample.rows[row]] = total
    if len(sample.forces):
        for member in range(len(state.elastic)):
            state.elastic[member] = sample.forces[-1, member]
        for row in range(len(sample.loading)):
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
def _respond(sample: Sample, state: State, stiffness: Stiffness, features: Floats, which: Ints, out: Floats) -> None:
    for at in which:
        found = _prepare(sample, state, stiffness, features, at)
        outcome = settle(state, stiffness, 1.0, state.elastic[:0]) if found == _SOUND else COLLAPSED
        if outcome != CARRIED:
            for row in range(len(out)):
                out[row, at] = math.inf if outcome == COLLAPSED and found != _UNDEFINED else math.nan
            continue
        out[COLLAPSE, at], out[YIELD, at] = 0.0, 0.0
        for place in range(state.size[0]):
            out[YIELD, at] += not sample.slack[state.yielded[place], int(state.signs[place] > 0)]
        tied = has_ties(state)
        for row in range(len(sample.gauges)):
            if tied:
                outcome = settle(state, stiffness, 1.0, sample.gauges[row])
            if outcome == CARRIED:
                out[row, at] = displacement(state, sample.gauges[row])
            else:
                out[row, at] = math.inf if outcome == COLLAPSED else math.nan


@plain_kernel
def _load_factors(sample: Sample, state: State, stiffness: Stiffness, features: Floats, factors: Floats) -> None:
    for at in range(len(factors)):
        found = _prepare(sample, state, stiffness, features, at)
        if found == _UNDEFINED:
            factors[at] = math.nan
        else:
            factors[at] = 0.0 if found == _BROKEN else load_factor(state, stiffness, factors[at])


@plain_kernel
def _unyielded(sample: Sample, state: State, stiffness: Stiffness, features: Floats, out: Floats) -> None:
    for at in range(len(out)):
        if _prepare(sample, state, stiffness, features, at) in (_BROKEN, _UNDEFINED):
            continue
        for member in range(out.shape[1]):
            state.lower[member] = 0.0 if sample.slack[member, 0] else -math.inf
            state.upper[member] = 0.0 if sample.slack[member, 1] else math.inf
        outcome = settle(state, stiffness, 1.0, state.elastic[:0])
        for member in range(out.shape[1] if outcome != STUCK else 0):
            out[at, member] = state.forces[member] * stiffness.root[member] if outcome == CARRIED else math.inf


@plain_kernel
def _elastic(sample: Sample, state: State, stiffness: Stiffness, features: Floats, members: Ints, out: Floats) -> None:
    gauges = len(sample.gauges)
    for at in range(len(out)):
        found = _prepare(sample, state, stiffness, features, at)
        if found in (_BROKEN, _UNDEFINED):
            continue
        for member in members:
            couple(stiffness, member)
        for member in range(out.shape[2]):
            out[at, 0, member], out[at, 1, member] = stiffness.root[member], state.elastic[member]
            for row in range(gauges):
                out[at, 2 + row, member] = sample.gauges[row, member]
            for row in range(len(members)):
                out[at, 2 + gauges + row, member] = stiffness.coupling[members[row], member]
