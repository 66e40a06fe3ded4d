"""A bundle is its named tuple, to kernels and to Python, and a copy of it points at its own arrays."""

import pickle
from typing import NamedTuple

import numpy as np

from betafield.compiled import plain_kernel
from betafield.mechanics.bundles import bundled


class Counts(NamedTuple):
    table: np.ndarray
    step: int


@plain_kernel
def advance(counts):
    counts.table[1, 2] += counts.step


def test_a_bundle_shares_its_arrays_but_not_with_its_copies():
    counts = bundled(Counts(table := np.zeros((2, 3)), 5))
    advance(counts)
    copy = pickle.loads(pickle.dumps(counts))
    advance(copy)
    assert counts.table is table and table.tolist() == [[0, 0, 0], [0, 0, 5]]
    assert copy.table[1, 2] == 10
