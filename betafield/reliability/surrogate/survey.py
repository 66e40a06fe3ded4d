"""What the runs so far say: the probability, how far the surrogate may be off, and where to run next.

With the surrogate's mean m and deviation s, a point is on the wrong side with the chance Phi(-|m| / s). Summed over the
safe side, that is the probability that may be gained; over the failing side, what may be lost.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from betafield.arrays import Bools, Floats, Ints
from betafield.reliability.joints import Joint
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.sampling.weights import resample
from betafield.reliability.surrogate.kriging import Kriging, Surrogate
from betafield.reliability.surrogate.population import FARTHEST, Population, draw, farthest, settle

#: Where errors move together, the 95% bound on a gain is 1.96 s times the density, and its mean 0.4 s times it.
TO_A_BOUND = 1.96 * math.sqrt(2 * math.pi)
#: Errors at distant points partly cancel. The surrogate is believed on that down to this share of their sum.
_LEAST_COHERENCE = 0.6
#: A probability is sought down to here, a beta of 7.
FLOOR = 1e-12
#: Of the settings: they are fitted anew when the runs have grown by this factor, or after a miss of so many deviations.
_REFIT, _SURPRISE = 1.15, 4.0
#: The latest forecasts, whose misses tell by how much the surrogate overrates itself.
_REMEMBERED = 10
_SAMPLES, _CANDIDATES, _DIRECTIONS = 4000, 300, 1000
_MOST_FINAL_SAMPLES = 1_000_000
#: A run that falls short of its forecast by this share is a lead, and is followed to so many times its distance.
_LEAD, _ONWARD = 0.05, 1.6
#: Runs at which the model gave no margin, after which their region is taken as it is.
MOST_FAILED = 12


class Runs(NamedTuple):
    """Rows ``u`` of standard normal space, and a column of ``branches`` for each, in units of their typical sizes."""

    u: Floats
    branches: Floats
    joint: Joint

    @property
    def g(self) -> Floats:
        """The margins: NaN for a failed run."""
        return self.joint.margin(self.branches)

    def surrogate(self, settings: Floats | None, anew: bool = False, also_usual: bool = False) -> Surrogate:
        """With a row of ``settings`` for each branch, or fitted ``anew`` from there."""
        answered, usual = ~np.isnan(self.g), Kriging.usual(self.u.shape[1])
        u, krigings = self.u[answered], []
        for row, g in enumerate(self.branches[:, answered]):
            starts = [usual] if settings is None else [settings[row], *[usual] * also_usual]
            krigings.append(Kriging.fit(u, g, starts) if anew else Kriging(u, g, starts[0]))
        return Surrogate(krigings, self.joint)


class Survey(NamedTuple):
    """All are arrays, so that a survey can be saved. The event is failure, or if ``survival`` its rarer opposite."""

    settings: Floats
    #: The number of runs when the settings were fitted, and now.
    counts: Floats
    centres: Floats
    survival: Bools
    #: The event's probability; the most that the surrogate may lose and gain; that which is nearest to a failed run;
    #: and the standard error of the first.
    masses: Floats
    #: The best points to run next, and the mean and deviation of y that are forecast there, with their branch.
    points: Floats
    forecast: Floats
    #: The latest runs less their forecasts, in deviations.
    misses: Floats
    #: The deviation of the summed errors, over the sum of their deviations.
    coherence: Floats

    @property
    def scale(self) -> float:
        """What errors are measured against."""
        return max(float(self.masses[0] + self.masses[3]), FLOOR)

    @property
    def error(self) -> float:
        """The surrogate's share of the interval's half width."""
        return float(self.masses[1:3].max()) / self.scale


class _Judge:
    """The surrogate's word on the points of the population that it saw last."""

    def __init__(self, surrogate: Surrogate, runs: Runs, caution: float, survival: bool) -> None:
        self.surrogate, self.runs, self.caution, self.sign = surrogate, runs, caution, -1 if survival else 1

    def __call__(self, population: Population) -> Floats:
        """The logarithm of each point's chance to be in the event."""
        self.population, self.weights = population, np.exp(population.log_weights)
        mean, deviation, _ = self.surrogate.predict(population.u)
        self.depth = -self.sign * mean / (self.caution * deviation)
        self.unknown = np.zeros(len(mean), bool)
        if (failed := np.isnan(self.runs.g)).any():
            self.unknown = failed[cdist(population.u, self.runs.u).argmin(axis=1)]
        return np.where(self.unknown, 0.0, special.log_ndtr(self.depth))

    def doubt(self) -> Floats:
        """Each point's probability of being on the wrong side. Around failed runs it is explored, for a while."""
        unknown = 0.5 if np.isnan(self.runs.g).sum() < MOST_FAILED else 0.0
        return self.weights * np.where(self.unknown, unknown, special.ndtr(-np.abs(self.depth)))

    def masses(self, coherence: float) -> Floats:
        """As in a ``Survey``, but with the square of the standard error."""
        inside, doubt = (self.depth >= 0) & ~self.unknown, TO_A_BOUND * coherence * self.doubt()
        terms = self.weights * inside
        sums = terms.sum(), doubt[inside].sum(), doubt[~inside].sum(), self.weights[self.unknown].sum()
        return np.array([*sums, terms.size * terms.var()])


def survey(runs: Runs, last: Survey | None, seed: int, batch: int) -> Survey:
    """Fit the surrogate, going on from the ``last`` survey, and choose the next ``batch`` of points."""
    stream, size = Stream(seed, "active", len(runs.g)), runs.u.shape[1]
    misses = _misses(runs, last) if last else np.empty(0)
    fitted = float(len(runs.g))
    if last is None:
        surrogate = runs.surrogate(None, anew=True)
    elif fitted >= _REFIT * last.counts[0]:
        surrogate = runs.surrogate(last.settings, anew=True, also_usual=True)
    elif (np.abs(misses[: len(runs.g) - int(last.counts[1])]) > _SURPRISE).any():
        surrogate, fitted = runs.surrogate(last.settings, anew=True), last.counts[0]
    else:
        surrogate, fitted = runs.surrogate(last.settings), last.counts[0]
    survival = np.median(surrogate.predict(stream.normals(200, size))[0]) <= 0
    judge = _Judge(surrogate, runs, _caution(misses), bool(survival))
    centres = settle(last.centres if last else np.empty((0, size + 2)), judge, stream, _SAMPLES)
    if (doubt := judge.doubt()).sum() > FLOOR**2:
        points, coherence = _most_telling(surrogate, judge.population.u, doubt, stream, batch)
    else:  # nothing is in doubt, so go to where the event comes nearest
        points, coherence = farthest(centres[:, 2:], runs.u, batch), 1.0
    points = points * np.minimum(FARTHEST / np.linalg.norm(points, axis=1, keepdims=True), 1)
    masses = judge.masses(coherence)
    masses[4] **= 0.5
    counts, forecast = np.array([fitted, len(runs.g)]), np.array(surrogate.predict(points), float)
    settings = np.array([kriging.settings for kriging in surrogate.krigings])
    return Survey(settings, counts, centres, np.array(survival), masses, points, forecast, misses, np.array(coherence))


def final_masses(runs: Runs, last: Survey, seed: int, cov: float) -> Floats:
    """The masses of a survey by fresh samples, enough for this ``cov``."""
    stream, judge = Stream(seed, "active-final", len(runs.g)), _judge_of(runs, last)
    parts: list[Floats] = []
    while True:
        judge(draw(last.centres, stream, 5 * _SAMPLES))
        parts.append(judge.masses(float(last.coherence)))
        masses, samples = np.mean(parts, axis=0), 5 * _SAMPLES * len(parts)
        masses[4] = math.sqrt(masses[4] / len(parts))
        if masses[4] <= cov * max(masses[0], FLOOR) or samples >= _MOST_FINAL_SAMPLES:
            return masses


def _judge_of(runs: Runs, last: Survey) -> _Judge:
    return _Judge(runs.surrogate(last.settings), runs, _caution(last.misses), bool(last.survival))


def _misses(runs: Runs, last: Survey) -> Floats:
    """The newest first. Only runs at the forecast points count."""
    new = np.arange(int(last.counts[1]), len(runs.u))[: len(last.points)]
    if not np.array_equal(runs.u[new], last.points[: len(new)]):
        return last.misses
    mean, deviation, branch = last.forecast[:, : len(new)]
    misses = (_tamed(runs.branches[branch.astype(int), new], last, branch.astype(int)) - mean) / deviation
    return np.append(misses[~np.isnan(misses)], last.misses)[: max(_REMEMBERED, len(new))]


def _tamed(g: Floats, last: Survey, branch: Ints) -> Floats:
    """The y that the surrogate has for each ``g`` of a ``branch``."""
    knee = np.exp(last.settings[branch, -1])
    y: Floats = knee * np.arcsinh(g / knee)
    return y


def _caution(misses: Floats) -> float:
    """The factor on the surrogate's deviations. A gross miss has been learnt from, so it counts as a large one."""
    return max(1.0, math.sqrt(np.mean(np.minimum(misses**2, 2 * _SURPRISE**2)))) if misses.size else 1.0


def _most_telling(surrogate: Surrogate, u: Floats, doubt: Floats, stream: Stream, batch: int) -> tuple[Floats, float]:
    """One after another, the points whose runs would remove most of the doubt; and the coherence of that doubt."""
    candidates = resample(doubt, max(_CANDIDATES, 4 * batch), stream.uniforms(1))
    places, weights = np.unique(candidates, return_counts=True)
    covariance, chosen = surrogate.correlation(u[places]), list[int]()
    coherence = max(math.sqrt(abs(weights @ covariance @ weights)) / weights.sum(), _LEAST_COHERENCE)
    for _ in range(min(batch, len(places))):
        variance = np.maximum(np.diag(covariance), 1e-12)
        left = np.sqrt(np.maximum(variance - covariance**2 / variance[:, None], 0)) @ weights
        left[chosen] = np.inf
        chosen.append(best := int(np.argmin(left)))
        covariance = covariance - np.outer(covariance[best], covariance[best]) / variance[best]
    return u[places[chosen]], coherence


def first_points(size: int, seed: int) -> Floats:
    """The origin, and points in well spread directions from near it to where failure usually lies."""
    directions = farthest(_directions(size, Stream(seed, "active-first", 0)), np.zeros((1, size)), size + 5)
    return np.vstack([np.zeros(size), directions * np.linspace(4.5, 1.5, size + 5)[:, None]])


def looks(runs: Runs, last: Survey, seed: int, radius: float) -> Floats:
    """Points at ``radius`` that are forecast to be safe: along each axis, and in the directions least seen."""
    size, judge = runs.u.shape[1], _judge_of(runs, last)
    around = _directions(size, Stream(seed, "active-look", len(runs.g)))
    u = radius * np.vstack([np.eye(size), -np.eye(size), around])
    judge(Population(u, np.zeros(len(u))))
    unseen = (judge.depth < 0) & (cdist(u, runs.u).min(axis=1) > radius / 5)
    axes, others = u[: 2 * size][unseen[: 2 * size]], u[2 * size :][unseen[2 * size :]]
    others = farthest(others, np.vstack([axes, runs.u]), 6 if size > 1 else 0)
    return np.vstack([axes, others])


def leads(runs: Runs, last: Survey, radius: float) -> Floats:
    """Points that follow up the runs since ``last`` which came out safe, but much less so than forecast.

    Such a run may show the flank of a steeper way of failing. That lies farther along its ray, or between several.
    """
    before = int(last.counts[1])
    judge, u = _judge_of(Runs(runs.u[:before], runs.branches[:, :before], runs.joint), last), runs.u[before:]
    mean, deviation, branch = judge.surrogate.predict(u)
    y = _tamed(runs.branches[branch, np.arange(before, len(runs.u))], last, branch)
    dips = judge.sign * (mean - y)
    is_lead = (judge.sign * y > 0) & (dips > np.maximum(_LEAD * np.abs(mean), 2 * deviation))
    if not is_lead.any():
        return u[:0]
    u, shares = u[is_lead], dips[is_lead] / np.abs(mean[is_lead])
    points = [u[shares.argmax()] * min(_ONWARD, FARTHEST / radius)]
    if (length := np.linalg.norm(between := shares @ u)) > 0:
        points.append(between * radius / length)
    return np.array(points)[cdist(points, runs.u).min(axis=1) > radius / 10]


def audit(runs: Runs, last: Survey, seed: int, radius: float) -> Survey:
    """``last`` with points that test it where it feels sure, within ``radius``.

    They lie in the widest gaps on either side, and on the way to far runs in the event, whose region may begin sooner.
    """
    stream, judge, size = Stream(seed, "active-audit", len(runs.g)), _judge_of(runs, last), runs.u.shape[1]
    judge(draw(last.centres, stream, _SAMPLES))
    count, weights = max(2, len(runs.g) // 48), judge.weights * (judge.depth >= 0)
    inside = judge.population.u[resample(weights, 10 * count, stream.uniforms(1)) if weights.sum() > FLOOR else []]
    u = _directions(size, stream) * radius * stream.uniforms(_DIRECTIONS)[:, None] ** (1 / size)
    judge(Population(u, np.zeros(len(u))))
    points = farthest(np.unique(inside, axis=0), runs.u, count)
    points = np.vstack([points, farthest(u[judge.depth < 0], np.vstack([runs.u, points]), 2 * count)])
    far = runs.u[((runs.g <= 0) != last.survival) & (np.linalg.norm(runs.u, axis=1) > radius + 0.5)]
    far = far * (radius / np.linalg.norm(far, axis=1, keepdims=True))
    judge(Population(far, np.zeros(len(far))))
    unseen = (judge.depth < -2) & (cdist(far, runs.u).min(axis=1, initial=np.inf) > 1)
    points = np.vstack([points, farthest(far[unseen], runs.u, 4 * count)])
    return last._replace(points=points, forecast=np.array(judge.surrogate.predict(points), float))


def _directions(size: int, stream: Stream) -> Floats:
    u = stream.normals(_DIRECTIONS, size)
    return u / np.linalg.norm(u, axis=1, keepdims=True) if size > 1 else np.sign(u)
