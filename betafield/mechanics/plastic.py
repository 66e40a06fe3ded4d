"""The exact elastoplastic state of one sample, compiled. Units are those of :mod:`elastic`.

The forces have the least complementary energy among those that balance the loads within the capacities. This QP is
solved by Goldfarb and Idnani's dual method, which has a plain meaning here: start elastic, and let the most
overloaded member flow until its force is back at its capacity, releasing any yielded member that would unload.
If it can flow without changing any force and none unloads, it completes a collapse mechanism.

The state and the stiffness come as :mod:`bundles`, so no index into their arrays may be negative.

A *member* is here any force, or sum of forces, between two yield planes: a bar's axial force, or the moment at a hinge.
"""

import math
from typing import NamedTuple

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.compiled import inner_kernel, plain_kernel
from betafield.mechanics.bundles import bundled
from betafield.mechanics.stiffness import Stiffness, couple

#: The solver is ``WANTING`` if it must be given more rows of the coupling, and then be run again.
CARRIED, COLLAPSED, STUCK, WANTING = range(4)
#: What Python may ask of :func:`solve`.
SETTLE, LOAD_FACTOR, ELONGATIONS = range(3)
#: Flow is a mechanism if its effects on the forces cancel to this fraction, as they do when coordinates that should
#: be in line were rounded; or if the effects themselves are only noise.
LOOSE, NOISE = 1e-6, 1e-10
_LOOSE_SQUARED, _NOISE_SQUARED = LOOSE**2, NOISE**2  # in a kernel, a power is one more function to compile
# As fractions of the largest elastic force: an overload that is rounding, one that is too small to be called a
# collapse, and the extra load that picks the worst of several equally valid displacements.
_ROUNDING, _OVERLOAD, _NUDGE = 1e-13, 1e-11, 1e-8
#: Lets a search for the largest of many numbers use vector instructions. None is NaN, though a bound may be infinite.
_ANY_ORDER = {"nnan", "nsz", "reassoc"}


class State(NamedTuple):
    """One sample's ``elastic`` forces and bounds by member, and the solver's answer.

    The first ``size[0]`` of ``yielded`` and ``signs`` are the mode, and ``flow`` holds the sizes of their plastic
    elongations. After a collapse the next entry is the member that completed the mechanism; as it flows by 1, the
    others flow by ``-shares``. ``triangle`` is the Cholesky factor of the coupling among the yielded members.
    The first ``basic`` members are the structure's own forces, and any others are sums of them. ``gauge`` is
    the one that :func:`solve` takes, or zeros.
    """

    elastic: Floats
    upper: Floats
    lower: Floats
    forces: Floats
    relief: Floats
    excused: Floats
    gauge: Floats
    size: Ints
    yielded: Ints
    signs: Floats
    flow: Floats
    shares: Floats
    triangle: Floats
    basic: int
    redundancy: int


def new_state(members: int, basic: int, redundancy: int, most: int) -> State:
    """Work space with no bounds yet. The solver is stuck if more than ``most`` members yield."""
    elastic, forces, relief, excused, gauge = np.zeros((5, members))
    bounds, size = (np.full(members, np.inf), np.full(members, -np.inf)), min(redundancy, most) + 1
    mode, (signs, flow, shares) = (np.zeros(1, np.int64), np.zeros(size, np.int64)), np.zeros((3, size))
    by_member = elastic, *bounds, forces, relief, excused, gauge
    return bundled(State(*by_member, *mode, signs, flow, shares, np.zeros((size, size)), basic, redundancy))


@inner_kernel(fastmath={"reassoc", "contract"})
def dot(first: Floats, second: Floats) -> float:
    """The sum of products over the length of ``first``."""
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total


@inner_kernel
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    """``target += factor * source``."""
    for at in range(len(target)):
        target[at] += factor * source[at]


@inner_kernel
def superpose(target: Floats, factors: Floats, rows: Floats) -> None:
    """``target += factors @ rows``. Four rows a pass save most loads and stores of the sum."""
    whole = len(factors) - len(factors) % 4
    for row in range(0, whole, 4):
        a, b, c, d = factors[row], factors[row + 1], factors[row + 2], factors[row + 3]
        w, x, y, z = rows[row], rows[row + 1], rows[row + 2], rows[row + 3]
        for at in range(len(target)):
            target[at] = target[at] + a * w[at] + b * x[at] + c * y[at] + d * z[at]
    for row in range(whole, len(factors)):
        add_multiple(target, factors[row], rows[row])


@inner_kernel(fastmath=_ANY_ORDER)
def largest(values: Floats) -> float:
    """The largest size among ``values``, of which none is NaN."""
    most = 0.0
    for at in range(len(values)):
        most = abs(values[at]) if abs(values[at]) > most else most
    return most


@inner_kernel(fastmath=_ANY_ORDER)
def _overloads(state: State) -> float:
    """Leave each member's overload in ``relief``, or zero if it has none that counts. Returns the largest."""
    forces, upper, lower, excused, overloads = state.forces, state.upper, state.lower, state.excused, state.relief
    for member in range(len(forces)):
        above, below = forces[member] - upper[member], lower[member] - forces[member]
        overload = above if above > below else below
        overloads[member] = overload if overload > excused[member] else 0.0
    return largest(overloads)


@inner_kernel
def _solve_shares(state: State) -> None:
    """Solve with the coupling among the yielded members, in place. The half-way result is the factor's next row."""
    count, triangle, shares = state.size[0], state.triangle, state.shares
    for at in range(count):
        triangle[count, at] = (shares[at] - dot(triangle[at, :at], triangle[count])) / triangle[at, at]
        shares[at] = triangle[count, at]
    for at in range(count - 1, -1, -1):
        shares[at] /= triangle[at, at]
        add_multiple(shares[:at], -shares[at], triangle[at])


@inner_kernel
def _release(state: State, leaving: int) -> None:
    """Let a yielded member be elastic again, and rotate the factor back to a triangle."""
    triangle, count = state.triangle, state.size[0] - 1
    state.size[0] = count
    state.excused[state.yielded[leaving]] = 0.0
    for at in range(leaving, count + 1):
        state.yielded[at], state.signs[at] = state.yielded[at + 1], state.signs[at + 1]
        state.flow[at] = state.flow[at + 1]
    for at in range(leaving, count):
        for column in range(at + 2):
            triangle[at, column] = triangle[at + 1, column]
    for at in range(leaving, count):
        length = math.hypot(triangle[at, at], triangle[at, at + 1])
        cosine, sine = triangle[at, at] / length, triangle[at, at + 1] / length
        for row in range(at, count):
            left, right = triangle[row, at], triangle[row, at + 1]
            triangle[row, at], triangle[row, at + 1] = cosine * left + sine * right, cosine * right - sine * left


@inner_kernel
def _relief(state: State, coupling: Floats, slot: Ints, member: int) -> float:
    """How forces drop as ``member`` flows while the yielded ones hold theirs; returns its own drop, or 0 if loose."""
    count, own = state.size[0], coupling[slot[member]]
    for at in range(count):
        state.shares[at] = own[state.yielded[at]]
    _solve_shares(state)
    for other in range(len(state.relief)):
        state.relief[other] = own[other]
    least = _LOOSE_SQUARED * own[member] + _NOISE_SQUARED
    for at in range(count):
        row, share = coupling[slot[state.yielded[at]]], state.shares[at]
        add_multiple(state.relief, -share, row)
        least += share * share * (_LOOSE_SQUARED * row[state.yielded[at]] + _NOISE_SQUARED)
    # The coupling is a projector, so the pivot is also this square, which suffers no cancellation.
    pivot = dot(state.relief[: state.basic], state.relief)
    return 0.0 if pivot <= least or count == state.redundancy else pivot


@inner_kernel
def _yield_member(state: State, coupling: Floats, slot: Ints, member: int, slight: float) -> int:
    """Let an overloaded member flow until it is at its capacity, unless the structure collapses instead."""
    sign = 1.0 if state.forces[member] > state.upper[member] else -1.0
    bound = state.upper[member] if sign > 0 else state.lower[member]
    count = state.size[0]
    state.yielded[count], state.signs[count], state.flow[count] = member, sign, 0.0
    while True:
        count, pivot = state.size[0], _relief(state, coupling, slot, member)
        overload = sign * (state.forces[member] - bound)
        step, leaving = (overload / pivot if pivot > 0 else math.inf), -1
        if pivot == 0 and overload <= slight:
            state.excused[member] = 2 * slight
            return CARRIED
        least = 0.0 if pivot > 0 else NOISE * max(1.0, largest(state.shares[:count]))
        for at in range(count):
            unloading = sign * state.signs[at] * state.shares[at]
            if unloading > least and state.flow[at] < step * unloading:
                step, leaving = max(state.flow[at], 0.0) / unloading, at
        if step == math.inf:
            return COLLAPSED
        for at in range(count):
            state.flow[at] -= step * sign * state.signs[at] * state.shares[at]
        state.flow[count] += step
        if pivot > 0:
            add_multiple(state.forces, -step * sign, state.relief)
        if leaving < 0:
            if count + 1 == len(state.yielded):
                return STUCK
            state.triangle[count, count] = math.sqrt(pivot)
            state.size[0], state.excused[member] = count + 1, math.inf
            return CARRIED
        _release(state, leaving)


@plain_kernel
def settle(state: State, stiffness: Stiffness, factor: float, gauge: Floats) -> int:
    """Solve under ``factor`` times the loads. With a ``gauge`` (else empty), prefer the mode that moves it most."""
    forces, scale = state.forces, factor * largest(state.elastic)
    state.size[0] = 0
    for member in range(len(forces)):
        forces[member], state.excused[member] = factor * state.elastic[member], 0.0
    reach = largest(gauge)
    if reach > 0:
        add_multiple(forces, _NUDGE * scale / reach, gauge)
    for _ in range(100 + 20 * len(forces)):
        worst, most = 0, _overloads(state)
        if not most > _ROUNDING * scale:
            return CARRIED
        while state.relief[worst] < most:
            worst += 1
        if not couple(stiffness, stiffness.factor, worst):
            return WANTING
        outcome = _yield_member(state, stiffness.coupling, stiffness.slot, worst, _OVERLOAD * scale)
        if outcome != CARRIED:
            return outcome
    return STUCK


@inner_kernel
def has_ties(state: State) -> bool:
    """Whether a member is at its capacity without having yielded, so that displacements may not be unique."""
    near, ties = 10 * _OVERLOAD * largest(state.elastic), 0
    forces, upper, lower, excused = state.forces, state.upper, state.lower, state.excused
    for member in range(len(forces)):
        touching = (upper[member] - forces[member] <= near) | (forces[member] - lower[member] <= near)
        ties += touching & (excused[member] < math.inf)
    return ties > 0


@plain_kernel
def displacement(state: State, gauge: Floats) -> float:
    """The displacement along a gauge in the settled mode. Leaves the plastic elongations in ``shares``."""
    for at in range(state.size[0]):
        member = state.yielded[at]
        state.shares[at] = state.elastic[member] - (state.upper if state.signs[at] > 0 else state.lower)[member]
    _solve_shares(state)
    moved = dot(gauge[: state.basic], state.elastic)
    for at in range(state.size[0]):
        moved += gauge[state.yielded[at]] * state.shares[at]
    return moved


@plain_kernel
def load_factor(state: State, stiffness: Stiffness, ceiling: float) -> float:
    """The collapse load factor, or ``ceiling`` if that is less; NaN if the solver is stuck, and -1 if it is wanting.

    Overload the structure, take the factor of the mechanism that forms by virtual work, and repeat until it is carried.
    """
    factor, slight = ceiling, _OVERLOAD * largest(state.elastic)
    for member in range(len(state.elastic)):
        if abs(state.elastic[member]) > slight:
            bound = state.upper[member] if state.elastic[member] > 0 else state.lower[member]
            factor = min(factor, bound / state.elastic[member])
    if factor >= ceiling:
        return ceiling
    factor, bracketed = min(ceiling, max(2 * factor, 1.0)), False
    while True:
        outcome = settle(state, stiffness, factor, state.elastic[:0])
        if outcome >= STUCK:
            return math.nan if outcome == STUCK else -1.0
        if outcome == CARRIED:
            if bracketed or factor >= ceiling:
                return factor
            factor = min(4 * factor, ceiling)
            continue
        count, resisted, work = state.size[0], 0.0, 0.0
        for at in range(count + 1):
            member, rate = state.yielded[at], state.signs[count] * (-state.shares[at] if at < count else 1.0)
            resisted += rate * (state.upper if state.signs[at] > 0 else state.lower)[member]
            work += rate * state.elastic[member]
        if not 0 < resisted < (1 - _ROUNDING) * factor * work:
            return 0.0 if resisted <= 0 else factor
        factor, bracketed = resisted / work, True


@plain_kernel
def solve(state: State, stiffness: Stiffness, task: int, ceiling: float) -> float:
    """``settle``, ``load_factor`` or ``displacement``. With one way in from Python they are compiled once."""
    if task == SETTLE:
        return settle(state, stiffness, 1.0, state.gauge)
    return load_factor(state, stiffness, ceiling) if task == LOAD_FACTOR else displacement(state, state.gauge)
