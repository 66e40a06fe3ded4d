"""The random numbers: against the published algorithms in plain Python, and against the normal law."""

import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

from betafield.reliability.sampling import generator
from betafield.reliability.sampling.streams import Stream

MASK = (1 << 64) - 1
#: The chance that one of these tests would reject a perfect generator.
UNLUCKY = 1e-4


def xoshiro(state):
    """The words of Blackman and Vigna's xoshiro256++."""

    def rotl(x, k):
        return (x << k | x >> 64 - k) & MASK

    s = [int(word) for word in state]
    while True:
        yield (rotl((s[0] + s[3]) & MASK, 23) + s[0]) & MASK
        t = s[1] << 17 & MASK
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = rotl(s[3], 45)


def uniform(words):
    return ((next(words) >> 12) + 0.5) / 2**52


def ziggurat(word, spare):
    """Marsaglia and Tsang's method, with no shortcuts."""
    edges, heights = generator.EDGES, generator.HEIGHTS
    while True:
        layer = word % 1024
        x = ((word >> 12) / 2**51 - 1) * edges[layer]
        if abs(x) < edges[layer + 1]:
            return x
        while layer == 0:
            beyond = -math.log(uniform(spare)) / edges[1]
            if -2 * math.log(uniform(spare)) > beyond**2:
                return math.copysign(edges[1] + beyond, x)
        if heights[layer] + uniform(spare) * (heights[layer + 1] - heights[layer]) < math.exp(-x * x / 2):
            return x
        word = next(spare)


def test_uniforms_are_the_words_of_xoshiro():
    # The first words from the state 1, 2, 3, 4 can be worked out by hand.
    assert list(itertools.islice(xoshiro([1, 2, 3, 4]), 2)) == [(5 << 23) + 1, (7 << 23) + 96 + 7]
    stream = Stream(1, "test", 0)
    words = xoshiro(stream.state[5, :4].copy())
    assert stream.uniforms(1000).tolist() == [uniform(words) for _ in range(1000)]


def test_normals_are_the_plain_ziggurat_on_those_words():
    stream = Stream(2, "test", 0)
    lanes, spare = [xoshiro(lane) for lane in stream.state[:4].T.copy()], xoshiro(stream.state[5, :4].copy())
    for count in (100_003, 5, 520):
        whole = count - count % 8
        plain = [ziggurat(next(lanes[at % 8] if at < whole else spare), spare) for at in range(count)]
        np.testing.assert_allclose(stream.normals(1, count)[0], plain, rtol=1e-15)


def test_the_layers_have_equal_areas_under_the_curve():
    edges, heights = generator.EDGES, generator.HEIGHTS
    np.testing.assert_allclose(heights[1:], np.exp(-(edges[1:] ** 2) / 2), rtol=1e-13)
    base = edges[1] * heights[1] + math.sqrt(2 * math.pi) * special.ndtr(-edges[1])
    np.testing.assert_allclose(edges[:-1] * np.diff(heights), base, rtol=1e-9)


def test_moments_and_shape():
    z = Stream(3, "test", 0).normals(1, 4_000_000)[0]
    power = np.ones_like(z)
    for order in range(1, 7):
        power *= z
        mean, square = stats.norm.moment(order), stats.norm.moment(2 * order)
        assert abs(power.mean() - mean) < 4 * math.sqrt((square - mean**2) / z.size)
    assert stats.chisquare(np.bincount((2000 * special.ndtr(z)).astype(int))).pvalue > UNLUCKY


def test_tails_beyond_five_sigma():
    out, blocks, far = np.empty(1 << 16), 6000, []
    for block in range(blocks):
        Stream(4, "test", block).fill(out)
        far.append(out[np.abs(out) > 4])
    far, edges = np.concatenate(far), np.array([4, 4.1, 4.5, 5, 5.25, 5.5, np.inf])
    expected = -np.diff(special.ndtr(-edges)) * blocks * out.size
    assert expected[3:].sum() > 100
    for side in (far, -far):
        counts = np.histogram(side, edges)[0]
        assert stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), counts.size) > UNLUCKY
    assert stats.kstest(special.ndtr(-np.abs(far)) / special.ndtr(-4), "uniform").pvalue > UNLUCKY


@pytest.mark.parametrize(
    "rows",
    [
        lambda: [Stream(5, "test", block).normals(1, 10_000)[0] for block in range(64)],
        lambda: [Stream(seed, "test", 0).normals(1, 10_000)[0] for seed in range(64)],
        lambda: [Stream(5, f"test {at}", 0).normals(1, 10_000)[0] for at in range(64)],
        lambda: [Stream(at % 8, "test", at // 8 << 32).normals(1, 10_000)[0] for at in range(64)],
        lambda: Stream(5, "test", 0).normals(10_000, 64).T,
        lambda: np.hstack([Stream(5, "test", block).normals(64, 1) for block in range(3000)]),
    ],
    ids=["blocks", "seeds", "purposes", "far blocks", "lanes", "first draws"],
)
def test_streams_are_independent(rows):
    z = np.array(rows())
    for values in (z, z * z):
        scores = np.corrcoef(values)[np.triu_indices(64, 1)] * math.sqrt(z.shape[1])
        assert np.abs(scores).max() < 5.5
        assert stats.kstest(scores, "norm").pvalue > UNLUCKY


def test_a_stream_refuses_an_array_that_it_could_not_fill():
    with pytest.raises(ValueError, match="contiguous"):
        Stream(1, "test", 0).fill(np.empty((4, 4))[:, :2])
