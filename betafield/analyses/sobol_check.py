"""Whether Sobol's indices obey their identities, and agree with a plain estimate that shares no sample with them."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from scipy.special import stdtrit

from betafield.analyses.agreement import Outcome
from betafield.tasks.plain_indices import ORDERS, STEMS, Index, Indices

#: Two indices may differ by this much beyond their errors. Errors above ``VAGUE`` would agree with almost anything.
TOLERANCE, VAGUE = 0.01, 0.1
#: The fewest degrees of freedom that an error of the method has.
FREEDOM = 15
#: The stored arrays, each with the index that it holds.
_ARRAYS = {
    f"{stem}{'_group' * group}_{order}": (stem, order, group)
    for stem, order, group in itertools.product(STEMS, ORDERS, (False, True))
}
FIELDS = tuple(name + end for name in _ARRAYS for end in ("", "_error"))


def stored_indices(values: Mapping[str, Any], place: tuple[int, ...]) -> Indices:
    """Those of one limit in one cell, from a store's arrays."""
    indices, to_deviation = {}, 1 / stdtrit(FREEDOM, 0.975)
    for name, (stem, order, group) in _ARRAYS.items():
        if name in values:
            labels = values["sobol_group" if group else "variable"]
            for label, value, error in zip(labels, values[name][place], values[f"{name}_error"][place], strict=True):
                if not math.isnan(value):
                    indices[Index(stem, order, label, group)] = value, error * to_deviation
    return indices


def judge_indices(found: Indices, plain: Indices, risk: float) -> tuple[Outcome, str]:
    """The outcome, and the first fault. Identities alone can refute the indices, but never bear them out."""
    # Each index stands in three tests at most.
    reach = -stdtrit(FREEDOM, risk / (6 * max(len(found), 1)))
    shared = {index: reach * math.hypot(found[index][1], plain[index][1]) for index in found if index in plain}
    faults = list(_broken_identities(found, reach))
    for index, error in shared.items():
        if abs(found[index][0] - plain[index][0]) > TOLERANCE + error:
            faults.append(f"{_named(index)} is {found[index][0]:.3f}, but plain samples give {plain[index][0]:.3f}")
    if faults:
        return Outcome.DISAGREES, faults[0]
    errors = [error for index, error in shared.items() if index.stem == STEMS[0]]
    return Outcome.AGREES if errors and max(errors) <= VAGUE else Outcome.INCONCLUSIVE, ""


def _broken_identities(found: Indices, reach: float) -> Iterator[str]:
    """0 <= first <= total <= 1 for each set, and the variables' first-order indices add up to 1 at most."""
    for index, (value, deviation) in found.items():
        if abs(value - 0.5) > 0.5 + TOLERANCE + reach * deviation:
            yield f"{_named(index)} is {value:.3f}, which is no share"
        total, its_deviation = found.get(index._replace(order="total"), (math.inf, 0.0))
        if value - total > TOLERANCE + reach * (deviation + its_deviation):
            yield f"{_named(index)} is {value:.3f}, which is more than its total of {total:.3f}"
    for stem in STEMS:
        firsts = [one for index, one in found.items() if (index.stem, index.order, index.group) == (stem, "first", 0)]
        if sum(value - reach * deviation for value, deviation in firsts) > 1 + TOLERANCE:
            yield f"{stem}_first adds up to {sum(value for value, _ in firsts):.3f}, which is more than 1"


def _named(index: Index) -> str:
    return f"{index.stem}{'_group' * index.group}_{index.order} of {index.name}"
