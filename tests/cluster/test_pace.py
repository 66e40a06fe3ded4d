"""How long tasks are."""

import pytest

from betafield.cluster.pace import Pace


@pytest.mark.parametrize(("threads", "seconds"), [(2, 0.5), (25, 0.5), (100, 2), (1000, 20)])
def test_tasks_grow_with_the_cluster_but_never_far_beyond_what_was_timed(threads, seconds):
    pace, sizes = Pace(), []
    for _ in range(5):
        sizes.append(pace.batch(10**9, threads))
        pace.observe(sizes[-1], sizes[-1] / 64)
    assert sizes[:2] == [1, 16] and sizes[-1] == 64 * seconds
    assert pace.batch(10, threads) <= sizes[-1] // 8
