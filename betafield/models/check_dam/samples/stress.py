"""Kernels for the greatest stress along each member. Arrays have one column for each sample."""

import math

import numpy as np

from betafield.arrays import Floats, Ints
from betafield.compiled import plain_kernel
from betafield.models.check_dam.samples.section import factors

# Columns of the table of members: rows of ``values``, the row of ``dents``, and the member's range of span loads.
LENGTH, SQUASH, YIELD_MOMENT, DENT, FIRST_LOAD, END_LOAD = range(6)
# Columns of the table of span loads, all rows of ``values``.
SIZE, FROM, TO, ALONG_FROM, ALONG_TO, ACROSS_FROM, ACROSS_TO = range(7)


@plain_kernel
def _advance(state: tuple[float, ...], h: float) -> tuple[float, float, float]:
    """N, V and M at the distance ``h``, under intensities p + dp h along the member and q + dq h across it."""
    axial, shear, moment, p, dp, q, dq = state
    return axial - h * (p + h * dp / 2), shear + h * (q + h * dq / 2), moment + h * (shear + h * (q / 2 + h * dq / 6))


@plain_kernel
def _peak_in_stretch(state: tuple[float, ...], span: float, a: float, b: float) -> float:
    """The greatest a |N| + b |M| where the load is linear: at an end, or where a N + b M or a N - b M is level."""
    axial, _, moment = _advance(state, span)
    peak = max(a * abs(state[0]) + b * abs(state[2]), a * abs(axial) + b * abs(moment))
    _, shear, _, p, dp, q, dq = state
    for signed in (a, -a):
        c0, c1, c2 = b * shear - signed * p, b * q - signed * dp, b * dq / 2
        discriminant = c1 * c1 - 4 * c2 * c0
        if discriminant >= 0:
            w = -(c1 + math.copysign(math.sqrt(discriminant), c1)) / 2
            for h in (w / c2, c0 / w):
                if 0 < h < span:
                    axial, _, moment = _advance(state, h)
                    peak = max(peak, a * abs(axial) + b * abs(moment))
    return peak


@plain_kernel
def _peak(start: tuple[float, ...], length: float, loads: Ints, values: Floats, s: int, a: float, b: float) -> float:
    """The greatest a |N| + b |M| of sample ``s``, walking from one end of a load to the next."""
    axial, shear, moment = start
    here, peak = 0.0, 0.0
    while here < 1:
        there, p, dp, q, dq = 1.0, 0.0, 0.0, 0.0, 0.0
        for k in range(len(loads)):
            size, first, last = values[loads[k, SIZE], s], values[loads[k, FROM], s], values[loads[k, TO], s]
            along, across = values[loads[k, ALONG_FROM], s], values[loads[k, ACROSS_FROM], s]
            along_rise, across_rise = values[loads[k, ALONG_TO], s] - along, values[loads[k, ACROSS_TO], s] - across
            if first > here:
                there = min(there, first)
            elif last > here:
                there = min(there, last)
                t, inverse = (here - first) / (last - first), 1 / ((last - first) * length)
                p += size * inverse * (along + t * along_rise)
                q += size * inverse * (across + t * across_rise)
                dp += size * inverse * inverse * along_rise
                dq += size * inverse * inverse * across_rise
            elif first == last == here:
                axial -= size * (along + along_rise / 2)
                shear += size * (across + across_rise / 2)
        state, span = (axial, shear, moment, p, dp, q, dq), (there - here) * length
        peak = max(peak, _peak_in_stretch(state, span, a, b))
        axial, shear, moment = _advance(state, span)
        here = there
    return peak


def peak_shears(forces: Floats, values: Floats, members: Ints, loads: Ints) -> Floats:
    """The greatest |V| along each member, in the first sample. Loads across change -V as those along change N."""
    turned = np.ascontiguousarray(loads[:, [SIZE, FROM, TO, ACROSS_FROM, ACROSS_TO, ALONG_FROM, ALONG_TO]])
    own = [(values[row[LENGTH], 0], turned[row[FIRST_LOAD] : row[END_LOAD]]) for row in members]
    return np.array(
        [_peak((-v, 0.0, 0.0), *each, values, 0, 1.0, 0.0) for v, each in zip(forces[1::3, 0], own, strict=True)]
    )


@plain_kernel
def _bound_forces(forces: Floats, length: Floats, loads: Ints, values: Floats, work: Floats) -> None:
    """Upper bounds on |N| and |M| in ``work[:2]``; a load F at the fraction t adds at most F L t (1 - t) to |M|."""
    axial, moment, sag = work[0], work[1], work[2]
    for s in range(len(length)):
        axial[s], moment[s], sag[s] = abs(forces[0, s]), forces[2, s] + forces[1, s] * length[s], 0.0
    for k in range(len(loads)):
        size, first, last = values[loads[k, SIZE]], values[loads[k, FROM]], values[loads[k, TO]]
        p0, p1 = values[loads[k, ALONG_FROM]], values[loads[k, ALONG_TO]]
        q0, q1 = values[loads[k, ACROSS_FROM]], values[loads[k, ACROSS_TO]]
        for s in range(len(length)):
            axial[s] += abs(size[s]) * (abs(p0[s]) + abs(p1[s])) * 0.5
        for s in range(len(length)):
            arm = (1 - first[s]) * (q0[s] + q1[s]) * 0.5 - (last[s] - first[s]) * (q0[s] + 2 * q1[s]) * (1 / 6)
            moment[s] += size[s] * length[s] * arm
        for s in range(len(length)):
            t = min(max(0.5, first[s]), last[s])
            sag[s] += abs(size[s]) * (abs(q0[s]) + abs(q1[s])) * 0.5 * length[s] * t * (1 - t)
    for s in range(len(length)):
        moment[s] = max(abs(moment[s]), abs(forces[2, s])) + sag[s] + 0 * moment[s]  # NaN must survive max


@plain_kernel
def _screen(
    axial: Floats,
    moment: Floats,
    dent: Floats,
    squash: Floats,
    ceilings: Floats,
    floor: float,
    ratio: Floats,
    waiting: Ints,
) -> int:
    """Put bounds in ``ratio``, and list in ``waiting`` the samples that they do not prove to be below ``floor``."""
    bins, doubtful = len(ceilings) - 1, np.uint64(0)
    for s in range(len(ratio)):
        k = np.uint32(np.int32((dent[s] if dent[s] >= 0 else 0.0) * bins))
        ratio[s] = bound = ceilings[k, 0] * axial[s] + ceilings[k, 1] * moment[s]
        waiting[doubtful] = s
        doubtful += np.uint64(not ((bound < floor) & (squash[s] > 0)))
    return int(doubtful)


@plain_kernel
def stress_ratios(
    forces: Floats,
    values: Floats,
    dents: Floats,
    members: Ints,
    loads: Ints,
    table: Floats,
    ceilings: Floats,
    floor: float,
    out: Floats,
    work: Floats,
    waiting: Ints,
) -> None:
    """Stress / yield stress of each member: exact from ``floor`` up, and a bound below it. NaN where undefined.

    ``work`` (3, samples) and ``waiting`` (samples,), which has no sign, are work space.
    """
    samples = out.shape[1]
    for m in range(len(members)):
        own, start, ratio = loads[members[m, FIRST_LOAD] : members[m, END_LOAD]], forces[3 * m : 3 * m + 3], out[m]
        length, dent = values[members[m, LENGTH]], dents[members[m, DENT]]
        squash, yield_moment = values[members[m, SQUASH]], values[members[m, YIELD_MOMENT]]
        _bound_forces(start, length, own, values, work)
        axial, moment = work[0], work[1]
        for s in range(samples):
            axial[s] = axial[s] / squash[s] + 0 * dent[s]
        for s in range(samples):
            moment[s] /= yield_moment[s]
        doubtful = _screen(axial, moment, dent, squash, ceilings, floor, ratio, waiting)
        for s in waiting[:doubtful]:
            a, b = factors(dent[s], table)
            a, b = a / squash[s], b / yield_moment[s]
            if math.isnan(axial[s] + moment[s]):
                ratio[s] = math.nan
            elif not (0 < a < math.inf and 0 < b < math.inf):
                ratio[s] = math.inf
            elif len(own):
                ratio[s] = _peak((start[0, s], start[1, s], start[2, s]), length[s], own, values, s, a, b)
            else:
                ratio[s] = a * abs(start[0, s]) + b * max(abs(start[2, s]), abs(start[2, s] + start[1, s] * length[s]))


@plain_kernel
def tally_failures(ratios: Floats, by_member: Ints, flags: Ints) -> tuple[int, int]:
    """How many samples fail and how many are undefined; each member's failures are added to ``by_member``.

    ``flags`` is a zero for each sample, to work in.
    """
    for m in range(len(ratios)):
        ratio, yielded = ratios[m], 0
        for s in range(len(flags)):
            yielded += ratio[s] >= 1
            flags[s] |= (ratio[s] >= 1) + 2 * (ratio[s] != ratio[s])
        by_member[m] += yielded
    failed, undefined = 0, 0
    for s in range(len(flags)):
        failed += flags[s] == 1
        undefined += flags[s] > 1
    return failed, undefined
