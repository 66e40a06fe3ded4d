"""Importance sampling of histories. One set answers every step and every period.

A history is a core c with weight w = L phi / q, a plain draw for each step, and a tilted draw with weight v. Let F_s
say that step s fails under the tilted draw, and S_s that steps 1 to s hold under the plain ones. Given c the steps are
independent, so the means of these terms, over that of w, are:

    in step t: w v F_t        up to t: w sum_s v F_s S_(s-1)        given survival: w v F_t S_(t-1), over w S_(t-1)
"""

import functools
import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from betafield.arrays import Floats
from betafield.reliability.assessment.anchors import MINOR, Anchors
from betafield.reliability.assessment.exploring import Region
from betafield.reliability.assessment.history import History, Period, Point, Question
from betafield.reliability.assessment.particles import Particles
from betafield.reliability.assessment.ratios import SUMS, Ratio, stopped_short, summed
from betafield.reliability.assessment.tilts import Tilt, marginal
from betafield.reliability.assessment.updating import PRIOR_SHARE
from betafield.reliability.pool import Pool, Tally
from betafield.reliability.results import Estimate
from betafield.reliability.sampling.averages import UNPREPARED, Goal, noted
from betafield.reliability.sampling.events import affordable
from betafield.reliability.sampling.mixture import Bell, Mixture
from betafield.reliability.sampling.rounds import Sampler
from betafield.reliability.sampling.streams import Stream
from betafield.reliability.sampling.weights import log_mean_weight

Key = tuple[int, int]

#: The share of the cores that follow the evidence alone: if a denominator must be estimated, and if not.
GIVEN_SHARE, GUARD_SHARE = 0.3, 0.1
#: Failure in any step is rare under this probability.
_RARE = 0.01
#: Margins that a block holds at once; the second for a model so cheap that each step's fixed cost would outweigh it.
_BLOCK_VALUES = 1 << 19, 1 << 21
#: Pilots are rough, so their forecast of the variance counts for this much.
_FORECAST_TRUST = 0.5


@dataclass(frozen=True)
class Round:
    """How to sample for some ``questions``. Weights are divided by exp(``log_unit``); steps may share a tilt.

    If ``by_complement``, the chance of survival is taken as one less that of failure, which is the better known.
    """

    questions: Sequence[Question]
    cores: Mixture
    tilts: Mapping[Key, Tilt]
    log_unit: float
    by_complement: bool


def block_size(history: History) -> int:
    """Histories in a unit of work."""
    values = len(history.questions) + max(history.settings) * (1 + history.renewed) + history.size
    held = affordable(history.model, 8, *_BLOCK_VALUES)
    return max(32, min(affordable(history.model, 1 / 8, 32, 8192), held // values))


def steps_asked(history: History, questions: Sequence[Question]) -> tuple[list[Key], list[Key]]:
    """Each (limit, step) in which failure counts, and each whose survival is needed."""
    failing = {(one.limit, step) for one in questions for step in one.failing}
    plain = [one for one in questions if one.period is not Period.IN_STEP]
    standing = {(one.limit, step) for one in plain for step in one.standing or one.failing}
    return sorted(failing - history.excluded), sorted(standing - history.excluded)


def _weigh(plan: Round, seed: int, purpose: str, history: History, block: int, samples: int) -> Tally:
    stream = Stream(seed, purpose, block)
    core = plan.cores.draw(stream, samples)
    fit = history.fit(core, signs=True)
    agree = np.flatnonzero(fit.gap == 0)
    core, unjudged = core[:, agree], fit.undefined[agree]
    weights = np.exp(plan.cores.log_weights(core) + fit.log_likelihood[agree] - plan.log_unit)
    failing, standing = steps_asked(history, plan.questions)
    tilted = [key for key in failing if key in plan.tilts]
    plain = sorted({*standing, *failing} - ({*tilted} - {*standing}))
    free = sorted({step for _, step in plain if history.is_free(step)})
    margins, runs = history.margins(plain, core, {at: stream.normals(history.renewed, agree.size) for at in free}, True)
    usual, ones = dict(zip(plain, margins, strict=True)), np.ones(agree.size)
    trials = {key: (margin, ones) for key, margin in usual.items()}
    for tilt in dict.fromkeys(plan.tilts[key] for key in tilted) if agree.size else ():
        keys, (z, factors) = [key for key in tilted if plan.tilts[key] is tilt], tilt.draw(core, stream)
        margins, more = history.margins(keys, core, {step: z for _, step in keys}, signs=True)
        trials |= {key: (margin, factors) for key, margin in zip(keys, margins, strict=True)}
        runs += more
    sums, hits = np.zeros((len(plan.questions), SUMS)), np.zeros(len(plan.questions), np.int64)
    for limit in dict.fromkeys(one.limit for one in plan.questions) if agree.size else ():
        asked = {one: at for at, one in enumerate(plan.questions) if one.limit == limit}
        life = _Life(weights, unjudged, not history.occasions, plan.by_complement)
        for step in sorted({step for own, step in (*failing, *standing) if own == limit}):
            life.step(usual.get((limit, step), ones), *trials.get((limit, step), (ones, ones)))
            for period in Period:
                if (at := asked.get(Question(limit, step, period))) is not None:
                    sums[at], hits[at] = life.sums(period)
            # A cumulative question whose last steps the evidence rules out ends with the step before them.
            for one, at in asked.items() if history.excluded else ():
                if one.step > step and (limit, one.step) in history.excluded:
                    sums[at], hits[at] = life.sums(one.period)
    return {"sums": sums, "hits": hits, "evaluations": np.array(runs + samples * history.evidence_runs, np.int64)}


class _Life:
    """The terms of one limit, step after step. Without evidence the mean weight ``is_known`` to be one."""

    def __init__(self, weights: Floats, unjudged: np.ndarray, is_known: bool, by_complement: bool) -> None:
        self._weights, self._unjudged, self._by_complement = weights, unjudged, by_complement
        self._given = np.ones_like(weights) if is_known else weights
        self._standing = self._stood = weights
        self._failed = self._failed_unknown = self._lost = self._lost_before = np.zeros_like(weights)

    def step(self, usual: Floats, trial: Floats, factors: Floats) -> None:
        """Go on by one step, with its margins under the plain draw, and under the tilted one with its weights."""
        self._factors, self._fails = factors, factors * ~(trial > 0)
        self._unknown = self._fails * (np.isnan(trial) | self._unjudged)
        self._stood, self._lost_before = self._standing, self._lost
        self._failed = self._failed + self._stood * self._fails
        self._failed_unknown = self._failed_unknown + self._stood * self._unknown
        self._standing, self._lost = self._stood * (usual > 0), self._lost + self._stood * np.isnan(usual)

    def sums(self, period: Period) -> tuple[Floats, int]:
        """Those of a question that ends with this step, and the histories that fail."""
        weights = self._stood if period is Period.GIVEN_SURVIVAL else self._weights
        given, unjudged = self._given, weights * self._unjudged
        if period is Period.GIVEN_SURVIVAL:
            given = 1 - (self._weights - weights) if self._by_complement else weights
            unjudged = unjudged + self._lost_before
        if period is Period.CUMULATIVE:
            fails, holds, unknown = self._failed, self._standing, self._failed_unknown
        else:
            fails, unknown = weights * self._fails, weights * self._unknown
            holds = weights * (self._factors - self._fails)
        return summed(fails, holds, given, unknown, unjudged), int(np.count_nonzero(fails))


class Weigher:
    """Rounds of histories, each for the questions that are still open and with its cores aimed at those."""

    def __init__(self, pool: Pool, posterior: Region, anchors: Anchors, questions: Sequence[Question]) -> None:
        self.pool, self.posterior, self.anchors, self.questions = pool, posterior, anchors, questions
        self.history: History = pool.subject
        self.parts = [anchors.parts(question) for question in questions]
        self.evaluations = 0
        # A complement needs cores in all the places where the earlier steps fail, unless those hardly count.
        likeliest = max((anchor.log_probability for anchor in anchors.found.values()), default=0.0)
        self._by_complement = not self.history.occasions and math.exp(likeliest) * max(self.history.settings) < _RARE
        self._cores = {
            key: [marginal(bell, self.history.size) for bell in anchor.bells] for key, anchor in anchors.found.items()
        }
        free = {key: tuple(near) for key, near in anchors.around.items() if near and self.history.is_free(key[1])}
        tilts = {near: self._tilt(near) for near in dict.fromkeys(free.values())}
        self.tilts = {key: tilts[near] for key, near in free.items()}
        self._tilted = {key: [self._logs(key, one.cloud) for one in at.paths] for key, at in anchors.found.items()}

    def _tilt(self, keys: Sequence[Key]) -> Tilt:
        near = [self.anchors.found[key] for key in keys]
        shares = np.concatenate([anchor.shares for anchor in near])
        cores = [core for key in keys for core in self._cores[key]]
        return Tilt([bell for anchor in near for bell in anchor.bells], cores, shares)

    def _logs(self, key: Key, cloud: Particles) -> Floats:
        """That part of the log weights of an anchor's particles which is the same in every round."""
        core, z = np.split(cloud.u, [self.history.size])
        return cloud.log_likelihood + (np.log(self.tilts[key].weights(core, z)) if key in self.tilts else 0.0)

    def _round(self, asked: Sequence[int]) -> tuple[Round, Floats]:
        """The round for these questions, and the forecast of variance / P^2 of one history for each."""
        questions, need = [self.questions[at] for at in asked], dict[Key, float]()
        for key, part in (item for at in asked for item in self.parts[at].items() if item[1] > MINOR):
            need[key] = max(need.get(key, 0.0), part)
        is_ratio = self.history.occasions or (any(one.standing for one in questions) and not self._by_complement)
        given = (GIVEN_SHARE if is_ratio else GUARD_SHARE) if need else 1 - PRIOR_SHARE
        bells = [Bell(np.zeros(self.history.size)), *self.posterior.bells]
        shares = [np.array([PRIOR_SHARE]), given * self.posterior.shares]
        for key, part in need.items():
            bells += self._cores[key]
            shares.append((1 - PRIOR_SHARE - given) * part / sum(need.values()) * self.anchors.found[key].shares)
        cores = Mixture(bells, np.concatenate(shares))
        variances = {key: self._variance(key, cores) for key in need}
        forecast = [sum(part**2 * variances.get(key, 0.0) for key, part in self.parts[at].items()) for at in asked]
        log_unit = self.posterior.log_probability if self.posterior.paths else 0.0
        return Round(questions, cores, self.tilts, log_unit, self._by_complement), np.array(forecast)

    def _variance(self, key: Key, cores: Mixture) -> float:
        """The mean square of a term is P E[weight | failure], and the pilots' particles follow that very law.

        They show the large weights that the mixture itself would seldom draw.
        """
        anchor, size, found = self.anchors.found[key], self.history.size, []
        for path, logs in zip(anchor.paths, self._tilted[key], strict=True):
            found.append(log_mean_weight(cores.log_weights(path.cloud.u[:size]) + logs) + path.log_probability)
        return math.expm1(min(max(max(found) - 2 * anchor.log_probability, 0), 100))

    def estimates(self, seed: int, goal: Goal, worst_variance: float) -> list[Estimate]:
        """One for each question. A question is given up once variance / P^2 is seen to pass ``worst_variance``."""
        count = len(self.questions)
        sums, hits, drawn = np.zeros((count, SUMS)), np.zeros(count, np.int64), np.zeros(count, np.int64)
        precision, short = np.zeros(count), np.ones(count)
        asked, size = list(range(count)), goal.terms or affordable(self.history.model, 1 / 8, 500, 4000)
        while asked:
            plan, forecast = self._round(asked)
            size = min(size, (goal.evaluations - self.evaluations) // self._cost(plan))
            if size < 2:
                break
            tally = self._sampled(plan, seed, int(drawn.max()), size)
            sums[asked] += tally["sums"]
            hits[asked] += tally["hits"]
            drawn[asked] += size
            precision[asked] += size / np.maximum(_FORECAST_TRUST * forecast, 1e-9)
            self.evaluations += int(tally["evaluations"])
            needs = {}
            for at, variance in zip(asked, _FORECAST_TRUST * forecast, strict=True):
                ratio = Ratio.of(sums[at], drawn[at])
                unseen = 0.0 if ratio.survival else (goal.cov**-2 - precision[at]) * variance
                short[at] = (
                    goal.terms - size if goal.terms else max(drawn[at] * ((ratio.cov / goal.cov) ** 2 - 1), unseen)
                )
                hopeless = variance > worst_variance or drawn[at] * min(ratio.cov, 0.2) ** 2 > worst_variance
                if short[at] > 0 and not (goal.terms or hopeless or ratio.is_undefined):
                    needs[at] = 1.1 * short[at] + 100
            asked, done = list(needs), int(drawn.max())
            size = int(min(max(min(needs.values(), default=0), done / 2), max(needs.values(), default=0), 4 * done))
        found = [Ratio.of(sums[at], int(drawn[at])).estimate(int(drawn[at]), int(hits[at])) for at in range(count)]
        return [
            noted(stopped_short(one, goal.cov) if lack > 0 else one, "weighted histories")
            if one.samples
            else UNPREPARED
            for one, lack in zip(found, short, strict=True)
        ]

    def _cost(self, plan: Round) -> int:
        """The most evaluations that one history takes."""
        failing, standing = steps_asked(self.history, plan.questions)
        plain = {key[1] for key in failing if key not in self.tilts} | {step for _, step in standing}
        return self.history.evidence_runs + self.history.runs(list(plain)) + len(self.tilts.keys() & {*failing})

    def _sampled(self, plan: Round, seed: int, done: int, size: int) -> Tally:
        # Another budget gives other densities, whose samples must not join a saved total.
        logs = [anchor.log_probability for anchor in self.anchors.found.values()]
        mark = hashlib.sha256(repr((plan.questions, logs, plan.log_unit)).encode()).hexdigest()[:16]
        draw = functools.partial(_weigh, plan, seed, f"histories from {done}")
        return Sampler(f"weights-{done}-{mark}", draw, block_size(self.history)).run(self.pool, size, size)[0]

    def points(self) -> list[Point | None]:
        """For each question, a typical failure of the anchor that has the most of it."""
        found: list[Point | None] = []
        for question, parts in zip(self.questions, self.parts, strict=True):
            key = max(parts, key=parts.__getitem__, default=None)
            centre = self.anchors.found[key].centre if key else None
            step = key[1] if key and key[1] in question.failing else question.step
            found.append(None if centre is None else Point(centre, step))
        return found
