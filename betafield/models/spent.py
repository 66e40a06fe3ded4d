"""The caution for a capacity whose distribution runs out, so that its lower tail decides and not the loads."""

from betafield.arrays import Bools, Floats
from betafield.reliability.results import Caution

#: A capacity under this share of its mean is zero, to the accuracy of a design point.
_SPENT = 1e-5


def is_spent(capacities: Floats, means: Floats) -> Bools:
    """Which ``capacities`` have fallen to zero. A cable never had one in compression."""
    return (means > 0) & (capacities <= _SPENT * means)


def spent_caution(what: str, then: str) -> Caution:
    """``what`` has fallen to zero, and ``then`` says what the model makes of that."""
    remedy = "check its distribution's lower tail, or make it lognormal"
    return Caution(f"{what} falls to zero at a likely point of failure, where it {then}; {remedy}", unsafe=False)
