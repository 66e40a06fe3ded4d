"""The confirming sample against closed forms."""

import math

import pytest
from scipy import stats

from benchmarks.limit_states import tail
from betafield.reliability.pool import Pool
from betafield.reliability.sampling.confirming import Claim, Outcome, confirm
from tests.first_order.support import BlackBox


def judged(function, size, claim, option=None):
    problem = BlackBox(function, size)
    found = confirm(problem, Pool(problem), 1, {0: claim}, option)[0]
    assert found.sample.evaluations == problem.runs
    return found


@pytest.mark.parametrize("beta", [-1, 1, 3.8, 4.7, 7])
@pytest.mark.parametrize(("size", "certified"), [(2, True), (2, False), (30, True)])
def test_a_flat_surface_is_confirmed_right_at_its_target(beta, size, certified):
    found = judged(lambda u: beta - u[0], size, Claim(beta, beta, beta if certified else math.nan))
    assert (found.outcome, found.cautions) == (Outcome.CONFIRMS, ())
    assert abs(found.sample.pf - tail(beta)) < 4 * found.sample.pf_std


def test_a_certified_beta_is_cheap_to_confirm_and_yet_no_proof_of_the_probability():
    assert judged(lambda u: 4.8 - u[0], 2, Claim(4.8, 4.7, 4.8)).sample.evaluations < 20_000
    sphere = judged(lambda u: 25 - (u * u).sum(axis=0), 4, Claim(5, 4.7, 5))
    assert sphere.outcome == Outcome.CONTRADICTS
    assert sphere.sample.pf_lower <= stats.chi2.sf(25, 4) <= sphere.sample.pf_upper


def test_a_rare_region_that_the_search_missed_is_found():
    found = judged(lambda u: 6 - u[0] - 20 * (u[1] > 5), 5, Claim(6, 5.5))
    assert (found.outcome, found.sample.beta) == (Outcome.CONTRADICTS, pytest.approx(5, abs=0.1))


def test_within_the_tolerance_the_claim_stands_with_a_caution():
    found = judged(lambda u: 1.93 - u[0], 2, Claim(2, 2))
    assert (found.outcome, [caution.unsafe for caution in found.cautions]) == (Outcome.CONFIRMS, [False])


def test_too_small_a_budget_confirms_nothing():
    found = judged(lambda u: 5 - u[0], 2, Claim(5, 4.7), 500)
    assert (found.outcome, found.sample.evaluations) == (Outcome.UNDECIDED, 500)
