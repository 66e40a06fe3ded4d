"""The kernel that solves many structures of one pattern side by side: a sample in each lane of a vector register.

All numbers lie in the rows of one table, which has a column for each lane. A *step* (to, a, b, sign) adds
sign * row a * row b to row ``to``. :mod:`batches` writes the steps, so the kernel knows nothing of members.
"""

from typing import NamedTuple

from betafield.arrays import Floats, Ints
from betafield.compiled import inner_kernel, plain_kernel
from betafield.mechanics.refinement import MOST_PASSES, SETTLED


class Plan(NamedTuple):
    """The steps that ``assemble`` K and that make one pass to ``solve``, and the pattern of K = L D L.T.

    Column j of L is the table's rows ``starts[j]`` to ``starts[j + 1]``, led by D, and they lie in the matrix rows
    ``below``. Row j of L is ``across[reach[j] : reach[j + 1]]``: pairs of a table row and its column. The table
    goes on at ``parts`` with: 1 / D, k S, S, k, the forces, the displacements, the residual, a correction, its energy,
    a spare row, and the energy of the first pass.
    """

    assemble: Ints
    solve: Ints
    starts: Ints
    below: Ints
    reach: Ints
    across: Ints
    parts: Ints


@inner_kernel
def _run(table: Floats, steps: Ints) -> None:
    for step in range(len(steps)):
        to, a, b, sign = table[steps[step, 0]], table[steps[step, 1]], table[steps[step, 2]], float(steps[step, 3])
        for lane in range(len(to)):
            to[lane] += sign * a[lane] * b[lane]


@inner_kernel
def _clear(table: Floats, start: int, stop: int) -> None:
    for row in range(start, stop):
        for lane in range(table.shape[1]):
            table[row, lane] = 0.0


@inner_kernel
def _fetch(table: Floats, start: int, values: Floats, first: int, count: int) -> None:
    """Rows of ``values`` from the sample ``first`` on; or its one column, in every lane."""
    for row in range(len(values)):
        to = table[start + row]
        if values.shape[1] == 1:
            for lane in range(count):
                to[lane] = values[row, 0]
        else:
            given = values[row, first:]
            for lane in range(count):
                to[lane] = given[lane]


@inner_kernel
def _deliver(table: Floats, start: int, values: Floats, first: int, count: int) -> None:
    for row in range(len(values)):
        to, found = values[row, first:], table[start + row]
        for lane in range(count):
            to[lane] = found[lane]


@inner_kernel
def _factorise(table: Floats, plan: Plan, slots: Ints) -> None:
    starts, below, inverses, spare = plan.starts, plan.below, plan.parts[0], table[plan.parts[9]]
    for column in range(len(starts) - 1):
        for entry in range(starts[column], starts[column + 1]):
            slots[below[entry]] = entry
        for pair in range(plan.reach[column], plan.reach[column + 1]):
            first, earlier = plan.across[pair, 0], plan.across[pair, 1]
            share, pivot = table[first], table[starts[earlier]]
            for lane in range(len(spare)):
                spare[lane] = share[lane] * pivot[lane]
            for entry in range(first, starts[earlier + 1]):
                to, theirs = table[slots[below[entry]]], table[entry]
                for lane in range(len(spare)):
                    to[lane] -= theirs[lane] * spare[lane]
        pivot, inverse = table[starts[column]], table[inverses + column]
        for lane in range(len(spare)):
            inverse[lane] = 1 / pivot[lane]
        for entry in range(starts[column] + 1, starts[column + 1]):
            to = table[entry]
            for lane in range(len(spare)):
                to[lane] *= inverse[lane]


@plain_kernel
def solve(
    plan: Plan,
    table: Floats,
    slots: Ints,
    strains: Floats,
    stiffness: Floats,
    loads: Floats,
    forces: Floats,
    moved: Floats,
    errors: Floats,
) -> None:
    """Bring ``forces`` (cases, rows, samples) into balance with ``loads``, and give the displacements in ``moved``.

    ``errors`` (samples,) becomes the share of error in each solution, or -1 where K is not positive definite.
    """
    parts, lanes, size = plan.parts, table.shape[1], len(slots)
    energy, scale = table[parts[8]], table[parts[10]]
    for first in range(0, len(errors), lanes):
        count = min(lanes, len(errors) - first)
        _clear(table, 0, parts[2])
        _fetch(table, parts[2], strains, first, count)
        _fetch(table, parts[3], stiffness, first, count)
        _run(table, plan.assemble)
        _factorise(table, plan, slots)
        for column in range(size):
            for lane in range(count):
                if not table[plan.starts[column], lane] > 0:
                    errors[first + lane] = -1.0
        for case in range(len(loads)):
            _fetch(table, parts[4], forces[case], first, count)
            _clear(table, parts[5], parts[6])
            for done in range(MOST_PASSES):
                _fetch(table, parts[6], loads[case], first, count)
                _clear(table, parts[7], parts[9])
                _run(table, plan.solve)
                settled = done > 0
                for lane in range(count):
                    if not done:
                        scale[lane] = energy[lane]
                    settled &= errors[first + lane] < 0 or not energy[lane] > SETTLED * scale[lane]
                if settled:
                    break
            for lane in range(count):
                if errors[first + lane] >= 0 and energy[lane] > errors[first + lane] * scale[lane]:
                    errors[first + lane] = energy[lane] / scale[lane]
            _deliver(table, parts[4], forces[case], first, count)
            _deliver(table, parts[5], moved[case], first, count)
