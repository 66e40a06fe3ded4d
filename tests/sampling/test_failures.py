"""Samples given failure."""

import pytest
from scipy import stats

import betafield
from betafield.reliability.sampling.failures import failing_samples


def test_failing_samples_follow_the_tail():
    normal = {"dist": "normal", "mean": 0, "std": 1}
    limits = {"rare": {"type": "margin", "margin": "4 - a"}, "never": {"type": "margin", "margin": "2 + sin(a)"}}
    problem = betafield.Study(
        variables={"a": normal, "b": normal}, model={"type": "expression"}, limits=limits
    ).problem()
    a, b = failing_samples(problem, 0, 1, 5000)
    assert a.size == 5000
    assert a.mean() == pytest.approx(stats.truncnorm(4, float("inf")).mean(), abs=0.04)
    assert b.std() == pytest.approx(1, abs=0.2)
    assert failing_samples(problem, 1, 1, 100).shape == (2, 0)
