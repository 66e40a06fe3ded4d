import pytest

from betafield import Study

TWO_SPANS = {
    "type": "beam",
    "spans": [1, 1],
    "supports": ["pin", "pin", "pin"],
    "elements": 10,
    "load": 1,
    "design": "elastic",
    "central_factor": 1.357,
    "resistance": {"dist": "normal", "cov": 0.1},
}


@pytest.fixture(scope="session")
def beam_study():
    """Makes a study of the two-span beam with some keys changed; ``entries`` are the study's other keys."""

    def make(entries=None, **keys):
        limits = {"first_yield": {"type": "first_yield"}, "collapse": {"type": "collapse"}}
        return Study(**{"model": {**TWO_SPANS, **keys}, "limits": limits, **(entries or {})})

    return make


@pytest.fixture(scope="session")
def beam(beam_study):
    """Makes the problem of such a study: check 0 is first yield and check 1 is collapse."""
    return lambda entries=None, **keys: beam_study(entries, **keys).problem()
