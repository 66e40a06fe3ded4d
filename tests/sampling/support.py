"""Running one sampler, and judging its result."""

from betafield.reliability.pool import Pool
from betafield.reliability.results import Status
from betafield.reliability.table import method_spec

RARE = ("importance", "subset", "directional", "auto")
SAMPLERS = ("mc", *RARE)


def sample(problem, method, seed=1, pool=None, check=-1, **options):
    return method_spec(method)(**options).estimate(problem, pool or Pool(problem), seed)[check]


def assert_near(estimate, pf, cov):
    """An ok result within four of its own standard errors, which are as small as was asked."""
    assert estimate.status == Status.OK, estimate.reason
    assert abs(estimate.pf - pf) <= 4 * estimate.pf_std
    assert estimate.pf_std <= cov * estimate.pf
    assert estimate.pf_lower <= estimate.pf <= estimate.pf_upper
