"""Frames with stiffness and with interaction, in a plane and in space, against plain solvers and against themselves."""

import numpy as np
import pytest

from betafield.reliability.pool import Pool
from betafield.reliability.problem import SearchRequest
from tests.frame.frames import draw
from tests.frame.plain import PlainFrame, disguised, posed, random_steel
from tests.truss.comparisons import beta_is_the_distance_to_the_limit

RANDOM = [(), ("stiffness",), ("ratio",), ("geometry",), ("unequal",), ("stiffness", "geometry", "ratio", "unequal")]


def seeds(quick, total):
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(total)]


def searched(problem, within=0.0, how="default"):
    return problem.search(SearchRequest(within, how), Pool(problem))


@pytest.mark.parametrize("seed", seeds(6, 30))
def test_each_sample_equals_a_plain_lp_and_qp(seed):
    entries = random_steel(seed, space=seed % 5 in (1, 3), random=RANDOM[seed % 6])
    problem = posed(entries)
    x, drift = draw(problem, 100, seed, 1.8), problem.problems[0]
    moved = drift.responder.respond(drift.analysis.inputs.features(x))[0]
    factors, margins = problem.solver.load_factors(x), problem.margins(x)
    for check in range(3):
        assert np.array_equal(margins[check] <= 0, problem.classify(check, x)[0])
    assert np.array_equal(np.isinf(moved), factors <= 1)
    for at in np.argsort(factors)[[0, 8, 20, 45, 90]]:
        plain = PlainFrame(entries, dict(zip(problem.space.names, x[:, at], strict=True)))
        assert factors[at] == pytest.approx(plain.load_factor(), rel=1e-6)
        assert np.nanmax(problem.state(1, x[:, at]).utilisation) == pytest.approx(1 / factors[at], rel=1e-6)
        assert np.nanmax(problem.state(2, x[:, at]).utilisation) == pytest.approx(used := plain.elastic_utilisation())
        assert (margins[2, at] <= 0) == (used >= 1)
        if factors[at] > 1:
            assert moved[at] == pytest.approx(plain.displacement(), rel=1e-5)
        for check in range(3):
            state = problem.state(check, x[:, at])
            assert np.abs(state.reactions[~problem.skeleton.supported]).max() < 1e-4


@pytest.mark.parametrize("seed", seeds(1, 10))
def test_the_certified_beta_is_the_distance_to_the_limit(seed):
    problem = posed(random_steel(100 + seed, space=seed % 5 == 4, random=("unequal",) * (seed % 4 == 3)))
    drift, collapse, first = searched(problem)
    assert drift.certified and first.certified and (collapse.certified or problem.frame.rigid.redundancy > 6)
    beta_is_the_distance_to_the_limit(problem, seed)


@pytest.mark.parametrize("seed", seeds(1, 5))
def test_units_rotation_order_and_splitting_change_nothing(seed):
    entries = random_steel(200 + seed, space=seed % 3 == 2)
    plain, other = posed(entries), posed(disguised(entries, seed))
    assert [found.beta for found in searched(other)] == pytest.approx(
        [found.beta for found in searched(plain)], abs=1e-5
    )
    x = draw(plain, 300, seed, 1.5)
    assert other.margins(x)[:2] == pytest.approx(plain.margins(x)[:2], abs=1e-6)
    assert np.array_equal(other.classify(2, x)[0], plain.classify(2, x)[0])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2, 4])
def test_a_curved_search_ends_on_the_limit(seed):
    problem = posed(random_steel(300 + seed, random=RANDOM[seed], dist="lognormal"))
    beta_is_the_distance_to_the_limit(problem, seed, slack=3e-3)
